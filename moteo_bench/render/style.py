"""The look that all figures share. Make and save them inside `with theme():`."""

import io
import textwrap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import count, pairwise
from math import ceil, floor, log10
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator
from PIL import Image

from moteo_bench.store import atomic

PAGE_WIDTH_IN = 7.2  # two columns of a journal
COLUMN_WIDTH_IN = 4.6
DPI = 200
INK = "#222222"
GREY = "#9a9a9a"

# Okabe and Ito's colours, then Paul Tol's. No 14 colours are distinct to every eye, so markers differ too.
_BUILT_IN = {
    "moteo_gm": ("#D55E00", "o"),
    "nsga3": ("#0072B2", "s"),
    "mopso": ("#009E73", "^"),
    "moma": ("#E69F00", "D"),
    "mohfoa": ("#CC79A7", "v"),
    "moala": ("#56B4E9", "P"),
    "moteo": ("#882255", "X"),
    "nsga2": ("#332288", "<"),
    "smsemoa": ("#999933", ">"),
    "agemoea2": ("#44AA99", "p"),
    "gde3": ("#AA4499", "d"),
    "random": ("#777777", "h"),
    "moteo_si": ("#000000", "*"),
    "siting": ("#117733", "H"),
}
_SPARE = (("#663333", "8"), ("#EE3377", "d"), ("#225555", "X"), ("#6699CC", "p"), ("#997700", "*"))
_DASHES = ("-", "--", "-.", ":")
_SMALL_FONT = str(Path(__file__).with_name("data") / "DejaVuSans-Latin.ttf")
_CJK_FONTS = ("Noto Sans CJK SC", "Microsoft YaHei", "PingFang SC", "WenQuanYi Zen Hei")
# seaborn's "ticks" style at the size of a paper, spelt out because importing seaborn takes a second.
_PAPER = {
    **dict.fromkeys(("text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"), ".15"),
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize", "legend.title_fontsize"), 8.64),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 7.92),
    **dict.fromkeys(("figure.facecolor", "axes.facecolor", "patch.edgecolor"), "white"),
    **dict.fromkeys(("xtick.direction", "ytick.direction"), "out"),
    **dict.fromkeys(("xtick.minor.width", "ytick.minor.width", "patch.linewidth"), 0.8),
    **dict.fromkeys(("xtick.minor.size", "ytick.minor.size"), 3.2),
    "grid.linestyle": "-",
    "lines.linewidth": 1.2,
    "lines.markersize": 4.8,
    "lines.solid_capstyle": "round",
    "patch.force_edgecolor": True,
}


@dataclass(frozen=True)
class Look:
    colour: str
    marker: str
    dashes: str = "-"

    def line(self) -> dict[str, Any]:
        """Keywords for `Axes.plot`."""
        return {"color": self.colour, "marker": self.marker, "linestyle": self.dashes, "markersize": 4}


def looks(algorithms: Mapping[str, str]) -> dict[str, Look]:
    """A look for each competitor, given the name of its algorithm.

    A built-in algorithm has the same look in every study. Its further variants are dashed; they and the
    plug-ins take colours and markers that no algorithm of this study has.
    """
    free = [pair for name, pair in _BUILT_IN.items() if name not in algorithms.values()]
    result: dict[str, Look] = {}
    seen = set()
    for competitor, algorithm in algorithms.items():
        if algorithm in _BUILT_IN and algorithm not in seen:
            result[competitor] = Look(*_BUILT_IN[algorithm])
        else:
            pairs = [*free, *_SPARE] if algorithm in _BUILT_IN else [*_SPARE, *free]
            taken = {(look.colour, look.marker) for look in result.values()}
            for turn in count():  # once the pairs run out, colours come round again with other markers
                lap, i = divmod(turn, len(pairs))
                pair = pairs[i][0], pairs[(i + lap) % len(pairs)][1]
                if pair not in taken or lap == len(pairs):
                    break
            dashes = _DASHES[1 + len(result) % 3] if algorithm in seen else "-"
            result[competitor] = Look(*pair, dashes)
        seen.add(algorithm)
    return result


@cache
def _fonts() -> list[str]:
    installed = set(font_manager.get_font_names())
    return ["DejaVu Sans", *(name for name in _CJK_FONTS if name in installed)]


@cache
def _glyphs() -> set[int]:
    fonts = (font_manager.get_font(font_manager.findfont(name)) for name in _fonts())
    return {code for font in fonts for code in font.get_charmap()}


def label(text: str, width: int = 44) -> str:
    """A user's text for a figure: wrapped, and with the code point of any character that no font has."""
    drawable = "".join(c if ord(c) in _glyphs() or c.isspace() else f"[U+{ord(c):04X}]" for c in text)
    return textwrap.fill(drawable, width, break_on_hyphens=False)


@contextmanager
def theme() -> Iterator[None]:
    """Set the look for the block only. No text is read as mathtext, so use `log_scale` for log axes."""
    settings: dict[Any, Any] = {
        **_PAPER,
        "font.family": _fonts(),
        "text.parse_math": False,
        "text.usetex": False,
        "axes.formatter.use_mathtext": False,
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-4, 5),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.linewidth": 0.7,
        "grid.color": "#ebebeb",
        "grid.linewidth": 0.6,
        "xtick.major.size": 3,
        "ytick.major.size": 3,
        "xtick.major.width": 0.7,
        "ytick.major.width": 0.7,
        "figure.titlesize": 9.5,
        "legend.frameon": False,
        "pdf.fonttype": 42,  # journals refuse Type 3 fonts
        "savefig.bbox": "standard",
    }
    with mpl.rc_context(settings):
        yield


def _settings_in_force() -> str:
    """All that a figure's look rests on, with the fonts and the user's own settings of matplotlib."""
    with theme():
        return repr([(key, mpl.rcParams[key]) for key in mpl.rcParams if key != "backend"])


def panels(n: int = 1, *, columns: int = 3, height_in: float = 2.8) -> tuple[Figure, list[Axes]]:
    """A figure with `n` axes in rows of at most `columns`. `height_in` is a row's."""
    columns = min(n, columns)
    rows = ceil(n / columns)
    size = (COLUMN_WIDTH_IN if columns == 1 else PAGE_WIDTH_IN, rows * height_in)
    figure = Figure(figsize=size, dpi=DPI, layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    return figure, [figure.add_subplot(grid[divmod(i, columns)]) for i in range(n)]


def linear_scale(axes: Axes, which: str) -> None:
    """Give the "x" or "y" axis a few ticks, and write large numbers out instead of a factor in a corner."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    large = max(map(abs, axes.get_xlim() if which == "x" else axes.get_ylim())) >= 1e4
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(lambda value, _: tick_text(value, large=large))


def tick_text(value: float, *, large: bool) -> str:
    for size, suffix in ((1e12, ""), (1e6, "M"), (1e3, "k")):
        if large and abs(value) >= size:
            return f"{value / size:.8g}{suffix}" if suffix else f"{value:.8g}"
    return "−" * bool(value < 0) + f"{abs(value):.8g}"


def log_scale(axes: Axes, which: str, *, zero_below: float | None = None) -> None:
    """Make the "x" or "y" axis logarithmic. With `zero_below` it goes on, linearly, from there to 0."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    set_scale = axes.set_xscale if which == "x" else axes.set_yscale
    if zero_below is None:
        set_scale("log")
        low, high = axis.get_view_interval()
        subs = (1, 3) if high < 500 * low else (1,)
        axis.set_major_locator(LogLocator(subs=subs, numticks=5 if which == "x" else 7))
    else:
        top = floor(log10(max(axis.get_data_interval())))
        bottom = max(floor(log10(zero_below)), -200)  # any lower, and matplotlib loses the limits
        stride = max(1, ceil((top - bottom) / 3))
        set_scale("symlog", linthresh=10.0**bottom, linscale=stride * 0.7)
        axis.set_major_locator(FixedLocator([0, *(10.0**power for power in range(top, bottom - 1, -stride))]))
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axes.minorticks_off()


def add_title(figure: Figure, text: str) -> None:
    title = label(text, int(figure.get_figwidth() * 11))
    figure.suptitle(title)
    figure.set_figheight(figure.get_figheight() + 0.16 * title.count("\n"))


def add_legend(figure: Figure, entries: Mapping[str, Look]) -> None:
    """Put a legend below the axes, and make the figure taller by its height."""
    labels = [label(name) for name in entries]
    longest = max(len(line) for text in labels for line in text.splitlines())
    fitting = max(1, int((figure.get_figwidth() - 0.1) / (0.47 + 0.066 * longest)))
    rows = ceil(len(labels) / fitting)
    handles = [Line2D([], [], **look.line()) for look in entries.values()]
    columns = ceil(len(labels) / rows)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, columnspacing=1.2)
    lines = max(text.count("\n") + 1 for text in labels)
    figure.set_figheight(figure.get_figheight() + 0.1 + 0.17 * rows * lines)


def _thin_ticks(axes: Axes) -> None:
    """Keep every second or third tick of the x axis if their labels would touch."""
    low, high = sorted(axes.get_xlim())
    labels = [each for each in axes.get_xticklabels() if low <= each.get_position()[0] <= high]
    boxes = [each.get_window_extent().padded(DPI / 50) for each in labels]
    stride = 1
    while any(a.overlaps(b) for a, b in pairwise(boxes[::stride])):
        stride += 1
    if stride > 1:
        kept = labels[::stride]
        axes.set_xticks([each.get_position()[0] for each in kept], [each.get_text() for each in kept])


def save(figure: Figure, stem: Path) -> tuple[Path, Path]:
    """Write `stem`.png and `stem`.pdf, and return their paths."""
    png, pdf = (stem.with_name(f"{stem.name}.{suffix}") for suffix in ("png", "pdf"))
    for path, content in zip((png, pdf), _rendered(figure)[1:], strict=True):
        with atomic(path) as scratch:
            scratch.write_bytes(content)
    return png, pdf


def _rendered(figure: Figure) -> tuple[Image.Image, bytes, bytes]:
    """The figure as pixels, as a PNG file and as a PDF file."""
    figure.set_dpi(DPI)
    canvas, png, pdf = FigureCanvasAgg(figure), io.BytesIO(), io.BytesIO()
    if engine := figure.get_layout_engine():  # once, instead of in an extra drawing for each file
        engine.execute(figure)
        figure.set_layout_engine(None)
    for axes in figure.axes:
        _thin_ticks(axes)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.save(png, "png", dpi=(DPI, DPI), compress_level=3)
    _use_the_small_font(figure)
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return image, png.getvalue(), pdf.getvalue()


def _use_the_small_font(figure: Figure) -> None:
    """Where it has the glyphs. Cutting the whole font for a PDF takes a quarter of a figure's time."""
    has = {"\n", *map(chr, font_manager.get_font(_SMALL_FONT).get_charmap())}
    for text in figure.findobj(Text):
        font = text.get_fontproperties()
        is_plain = (font.get_family()[0], font.get_weight(), font.get_style()) == (
            "DejaVu Sans",
            "normal",
            "normal",
        )
        if is_plain and text.get_text() and has.issuperset(text.get_text()):
            font = font.copy()  # matplotlib's caches hold the original as a key
            font.set_file(_SMALL_FONT)
            text.set_fontproperties(font)
