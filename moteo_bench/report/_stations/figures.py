"""The voltages that each algorithm's compromise plan leaves, bus by bus."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from moteo_bench.render import style
from moteo_bench.render.files import safe_name
from moteo_bench.render.table import number
from moteo_bench.report._stations.plans import Compromises, Decoded, Voltages
from moteo_bench.report.score_plots import name_rows
from moteo_bench.report.section import Plot
from moteo_bench.scoring.study import Competitor, Instance

_BEFORE = "Nothing built"
_BEFORE_LOOK = style.Look(style.INK, "", "--")
_N_MARKERS = 5  # on a line


def voltage_plots(
    instance: Instance, found: dict[Competitor, Compromises], decoded: Decoded, looks: dict[str, style.Look]
) -> list[Plot]:
    plans = {c.name: decoded.plans[each.key] for c, each in found.items() if each.key in decoded.plans}
    first = next(iter(plans.values()), None)
    if first is None or any(plan["before"] != first["before"] for plan in plans.values()):
        return []  # repeats of a problem may each have another feeder
    voltages = {_BEFORE: first["before"]} | {name: plan["after"] for name, plan in plans.items()}
    shown = (
        instance.name,
        first["buses"],
        voltages,
        {_BEFORE: _BEFORE_LOOK} | {name: looks[name] for name in plans},
    )
    return [
        Plot(
            f"voltage_profile_{safe_name(instance.name)}",
            "Each bus's mean and lowest voltage over the typical days, before and after each algorithm's "
            "compromise plan is built.",
            partial(_draw_profile, *shown),
        ),
        Plot(
            f"voltage_fluctuation_{safe_name(instance.name)}",
            "Voltage fluctuation of each algorithm's compromise plan: a bus's mean distance from its own "
            "mean of the day, and the sum over the buses.",
            partial(_draw_fluctuation, *shown),
        ),
    ]


def _by_bus(
    axes: Axes, buses: list[int], values: dict[str, list[float]], looks: dict[str, style.Look]
) -> None:
    """Buses stand in the order of their numbers, evenly spaced."""
    order, every = np.argsort(buses), max(1, len(buses) // _N_MARKERS)
    for i, (name, each) in enumerate(values.items()):
        axes.plot(np.array(each)[order], **looks[name].line(), markevery=(i % every, every), linewidth=1)
    ticks = range(0, len(buses), -(-len(buses) // 9))
    axes.set_xticks(ticks, [str(buses[order[tick]]) for tick in ticks])
    axes.set_xlabel("Bus")


def _draw_profile(
    title: str, buses: list[int], voltages: dict[str, Voltages], looks: dict[str, style.Look]
) -> Figure:
    figure, grid = style.panels(2)
    for axes, kind in zip(grid, ("mean", "lowest"), strict=True):
        _by_bus(axes, buses, {name: each[kind] for name, each in voltages.items()}, looks)
        axes.set_ylabel(f"{kind.capitalize()} voltage (p.u.)")
    style.add_title(figure, title)
    style.add_legend(figure, looks)
    return figure


def _draw_fluctuation(
    title: str, buses: list[int], voltages: dict[str, Voltages], looks: dict[str, style.Look]
) -> Figure:
    figure, (by_bus, in_all) = style.panels(2, height_in=max(2.8, 0.9 + 0.2 * len(voltages)))
    values = {name: each["fluctuation"] for name, each in voltages.items()}
    _by_bus(by_bus, buses, values, looks)
    by_bus.set_ylabel("Voltage fluctuation (p.u.)")
    totals = [sum(each) for each in values.values()]
    bars = in_all.barh(range(len(totals)), totals, 0.65, color=[looks[name].colour for name in values])
    in_all.bar_label(bars, list(map(number, totals)), padding=3, fontsize=7)
    name_rows(in_all, list(values))
    in_all.margins(x=0.22)
    in_all.set_xlabel("Sum over the buses (p.u.)")
    style.add_title(figure, title)
    style.add_legend(figure, looks)
    return figure
