"""The figures of `moteo-bench scenarios`. Draw them inside `style.theme()`."""

from collections.abc import Iterator

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.weather.climate import Climate
from moteo_bench.problems.evcs.weather.renewables import LABELS, Kind
from moteo_bench.problems.evcs.weather.scenarios import SEASONS, Scenarios
from moteo_bench.problems.evcs.weather.typical_days import Clustering, profiles
from moteo_bench.render import style

_COLOURS: dict[Kind, str] = {"pv": "#D55E00", "wind": "#0072B2"}
_DASHES: dict[Kind, str] = {"pv": "-", "wind": "--"}
_MAX_PANELS = 12
_DRAWN_DAYS = 4000
_HOUR_MIDDLES = np.arange(24) + 0.5
_BAND = (0.05, 0.95)


def draw(climate: Climate, clustering: Clustering, rng: np.random.Generator) -> Iterator[tuple[str, Figure]]:
    """Each figure with the stem of its files."""
    drawn, _ = climate.sample(_DRAWN_DAYS, rng)
    yield "typical_days", _typical_days(clustering, climate.source)
    yield "seasons", _seasons(climate.typical)
    yield "duration_curves", _duration_curves(clustering, drawn)
    yield "distributions", _distributions(clustering, drawn)


def _typical_days(clustering: Clustering, source: str) -> Figure:
    typical = clustering.typical
    shown = min(len(typical.names), _MAX_PANELS)
    figure, grid = style.panels(shown, columns=2 if shown == 4 else 3, height_in=2.1 if shown > 3 else 2.8)
    for day, axes in enumerate(grid):
        for kind in clustering.kinds:
            members = profiles(clustering.days, (kind,))[clustering.labels == day]
            _band(axes, members, _COLOURS[kind])
            mean = profiles(typical, (kind,))[day]
            sns.lineplot(x=_HOUR_MIDDLES, y=mean, color=_COLOURS[kind], linestyle=_DASHES[kind], ax=axes)
        _day_axes(axes, f"{typical.names[day]}: {typical.weight[day]:.0%} of the year", "Output (p.u.)")
    part = f" (the {shown} heaviest of {len(typical.names)})" if shown < len(typical.names) else ""
    figure.suptitle(style.label(f"Typical days{part}: {source}", 20 + int(10 * figure.get_figwidth())))
    lines = [Line2D([], [], color=_COLOURS[k], ls=_DASHES[k], label=LABELS[k]) for k in clustering.kinds]
    band = Patch(color=style.GREY, alpha=0.3, label="5–95% of the cluster's days")
    figure.legend(handles=[*lines, band], loc="outside lower center", ncols=3)
    return figure


def _seasons(typical: Scenarios) -> Figure:
    figure, (axes,) = style.panels(height_in=1.2 + 0.25 * len(typical.names))
    sns.heatmap(
        365 * typical.weight[:, None] * typical.season_share,
        vmin=0,
        cmap="Blues",
        annot=True,
        fmt=".0f",
        xticklabels=SEASONS,
        yticklabels=typical.names,
        cbar_kws={"label": "Days a year"},
        ax=axes,
    )
    axes.grid(visible=False)
    axes.tick_params(axis="y", rotation=0)
    axes.set(title="The seasons that each typical day stands for", xlabel="Season", ylabel="Typical day")
    return figure


def _duration_curves(clustering: Clustering, drawn: Scenarios) -> Figure:
    figure, grid = style.panels(len(clustering.kinds))
    share = (np.arange(1000) + 0.5) / 1000
    for kind, axes in zip(clustering.kinds, grid, strict=True):
        for name, days, look in (
            ("All clustered days", clustering.days, {"color": style.GREY, "linewidth": 3}),
            ("Out-of-sample days", drawn, {"color": style.INK, "linestyle": ":"}),
            ("Typical days", clustering.typical, {"color": _COLOURS[kind]}),
        ):
            output, weight = profiles(days, (kind,)).ravel(), np.repeat(days.weight, 24)
            exceeded = np.quantile(output, 1 - share, weights=weight, method="inverted_cdf")
            sns.lineplot(x=8760 * share, y=exceeded, label=name, estimator=None, ax=axes, **look)
        axes.set(xlabel="Time above this output (hours a year)", ylabel=f"Output of {LABELS[kind]} (p.u.)")
        axes.set(xlim=(0, 8760), ylim=(-0.02, 1.02))
    figure.suptitle("Duration curves: the area under each is the yearly energy")
    return figure


def _distributions(clustering: Clustering, drawn: Scenarios) -> Figure:
    """Each season's days beside those that the distributions give."""
    days = clustering.days
    seasons = np.flatnonzero(days.season_share.any(axis=0) & drawn.season_share.any(axis=0))
    cells = [(kind, season) for kind in clustering.kinds for season in seasons]
    figure, grid = style.panels(len(cells), columns=len(seasons), height_in=2.3)
    for (kind, season), axes in zip(cells, grid, strict=True):
        seen, sampled = (profiles(some, (kind,))[some.season_share[:, season] > 0] for some in (days, drawn))
        _band(axes, seen, _COLOURS[kind])
        sns.lineplot(x=_HOUR_MIDDLES, y=seen.mean(axis=0), color=_COLOURS[kind], linewidth=2, ax=axes)
        for line in (sampled.mean(axis=0), *np.quantile(sampled, _BAND, axis=0)):
            axes.plot(_HOUR_MIDDLES, line, color=style.INK, linestyle=":", linewidth=1)
        _day_axes(axes, SEASONS[season], f"Output of {LABELS[kind]} (p.u.)")
    figure.suptitle("Mean and 5–95% range by season and hour")
    handles = [
        *(Line2D([], [], color=_COLOURS[k], label=f"Clustered days, {LABELS[k]}") for k in clustering.kinds),
        Line2D([], [], color=style.INK, linestyle=":", label="Out-of-sample days"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return figure


def _band(axes: Axes, days: Floats, colour: str) -> None:
    axes.fill_between(_HOUR_MIDDLES, *np.quantile(days, _BAND, axis=0), color=colour, alpha=0.17, linewidth=0)


def _day_axes(axes: Axes, title: str, ylabel: str) -> None:
    axes.set(title=title, xlabel="Local time (h)", xlim=(0, 24), xticks=range(0, 25, 6), ylim=(-0.02, 1.02))
    spec = axes.get_subplotspec()
    if spec is None or spec.is_first_col():
        axes.set_ylabel(ylabel)
