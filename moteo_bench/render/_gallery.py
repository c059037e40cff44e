"""A page's figures: drawn on all cores, and only where what they show has changed."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from moteo_bench._cache import Cache
from moteo_bench.render import style
from moteo_bench.render.background import in_background
from moteo_bench.render.page import Picture, _picture, _small_png

_FORMS = ("png", "pdf", "small")  # the last is for the page


@dataclass(frozen=True)
class Plot:
    """A figure that is yet to be drawn."""

    name: str  # the stem of its files
    caption: str
    draw: Callable[[], Figure]


@contextmanager
def drawing(plots: Sequence[Plot], folder: Path, cache: Cache) -> Iterator[dict[str, Picture]]:
    """Write the plots to `folder` while the block runs. After it, the dictionary has their pictures by name.

    A plot is taken from the cache if its `draw` is one of our functions with the same arguments as before.
    """
    look = cache.key(style._settings_in_force()) if plots else None
    keys = {plot.name: cache.key(plot.draw, look) for plot in plots}
    files = {name: _cached(cache, key) for name, key in keys.items()}
    missing = [plot for plot in plots if not files[plot.name]]
    if missing:
        import matplotlib.backends.backend_pdf  # noqa: F401 (once, rather than in each worker)
    pictures: dict[str, Picture] = {}
    with in_background([partial(_draw, plot, cache) for plot in missing]) as results:
        yield pictures
        for plot, (drawn, data) in zip(missing, results, strict=True):
            files[plot.name] = drawn
            cache.data |= data
            if key := keys[plot.name]:
                cache.files |= {f"{key}.{form}": content for form, content in drawn.items()}
    for plot in plots:
        folder.mkdir(exist_ok=True)
        for form in _FORMS[:2]:
            (folder / f"{plot.name}.{form}").write_bytes(files[plot.name][form])
        pictures[plot.name] = _picture(files[plot.name]["small"], plot.caption)


def _cached(cache: Cache, key: str | None) -> dict[str, bytes]:
    found = {form: content for form in _FORMS if key and (content := cache.file(f"{key}.{form}"))}
    return found if len(found) == len(_FORMS) else {}


def _draw(plot: Plot, cache: Cache) -> tuple[dict[str, bytes], dict[str, Any]]:
    """The figure's files, and the scores that a worker had to work out for it."""
    n_known = len(cache.data)
    with style.theme():
        image, png, pdf = style._rendered(plot.draw())
    files = dict(zip(_FORMS, (png, pdf, _small_png(image)), strict=True))
    return files, dict(islice(cache.data.items(), n_known, None))
