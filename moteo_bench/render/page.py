"""Self-contained HTML pages. A page's template extends base.html and imports the macros of parts.html."""

import base64
import io
import struct
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import jinja2
from PIL import Image

from moteo_bench.render.files import write_text


@dataclass(frozen=True)
class Picture:
    """A figure as it stands in a page."""

    uri: str
    width_px: int
    height_px: int
    caption: str


def embed(png: Path, caption: str) -> Picture:
    """Read a saved figure for a page."""
    with Image.open(png) as image:
        return _picture(_small_png(image), caption)


def _small_png(image: Image.Image) -> bytes:
    """256 colours make it a third of the size."""
    small, buffer = image.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE), io.BytesIO()
    small.putpalette([255 if value > 250 else value for value in small.getpalette() or []])  # white stays
    small.save(buffer, "png")
    return buffer.getvalue()


def _picture(png: bytes, caption: str) -> Picture:
    width, height = struct.unpack(">II", png[16:24])  # in the header
    uri = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return Picture(uri, round(width * 0.6), round(height * 0.6), caption)


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **values: object) -> str:
    """Fill a template of `templates/`. Every value is escaped."""
    return _environment().get_template(template).render(values)


def write_page(path: Path, template: str, **values: object) -> None:
    write_text(path, render(template, **values))
