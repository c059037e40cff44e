"""The front as scatter charts in SVG's coordinates, one dot a plan."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from matplotlib.ticker import MaxNLocator

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.model import Assessment
from moteo_bench.problems.evcs.settings import Settings
from moteo_bench.render.style import tick_text

_LEFT, _RIGHT, _TOP, _BOTTOM = 66, 368, 10, 196  # of the plot, in a chart of 380 by 240


@dataclass(frozen=True)
class ChartAxis:
    label: str
    start: int
    end: int
    places: list[float]  # of the plans
    ticks: list[tuple[float, str]]


def charts(settings: Settings, found: Assessment) -> list[tuple[ChartAxis, ChartAxis]]:
    """Each pair of up to three objectives; of more, the first against each other one."""
    names = list(settings.searched)
    pairs = list(combinations(names, 2)) if len(names) <= 3 else [(names[0], name) for name in names[1:]]
    return [
        (
            _axis(x.title, found.value(x.name), _LEFT, _RIGHT),
            _axis(y.title, found.value(y.name), _BOTTOM, _TOP),
        )
        for x, y in pairs
    ]


def _axis(label: str, values: Floats, start: int, end: int) -> ChartAxis:
    margin = 0.05 * (np.ptp(values) or abs(values[0]) or 1.0)
    span = values.min() - margin, values.max() + margin
    ticks = np.array(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]).tick_values(*span))
    ticks = ticks[(span[0] <= ticks) & (ticks <= span[1])]
    texts = [tick_text(tick, large=bool(np.abs(span).max() >= 1e4)) for tick in ticks]
    places, tick_places = (np.interp(x, span, (start, end)).round(1).tolist() for x in (values, ticks))
    return ChartAxis(label, start, end, places, list(zip(tick_places, texts, strict=True)))
