"""The planner's charts."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from moteo_bench.planning.inputs import arrivals_per_hour
from moteo_bench.planning.operation import Operation
from moteo_bench.planning.studies._out_of_sample import Stress
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs import Objective
from moteo_bench.problems.evcs._objectives import BUILT_IN
from moteo_bench.problems.evcs.model import StationModel
from moteo_bench.render.style import GREY, INK, PAGE_WIDTH_IN, label, linear_scale, panels

_BLUE, _RED = "#0072B2", "#D55E00"
# From Okabe and Ito's and Paul Tol's colour-blind-safe sets.
_STATION_COLOURS = [
    _BLUE,
    "#E69F00",
    "#009E73",
    "#882255",
    "#56B4E9",
    "#CC79A7",
    "#999933",
    "#332288",
    _RED,
    "#555555",
]
_EDGES = np.arange(25)
MAX_DAYS = 4  # shown side by side


def station_colours(n: int) -> Floats:
    if n <= len(_STATION_COLOURS):
        return np.array([to_rgb(colour) for colour in _STATION_COLOURS[:n]])
    import seaborn as sns

    return np.array(sns.color_palette("husl", n))


def _days_shown(operation: Operation) -> list[int]:
    """All typical days, or of many the ones with the lowest voltage."""
    return sorted(np.argsort(np.nan_to_num(operation.vm_pu).min(axis=(1, 2)))[:MAX_DAYS].tolist())


def _hours(axes: Axes) -> None:
    axes.set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel="Hour of the day")


def _share_y(axes: list[Axes], title: str) -> None:
    limits = [each.get_ylim() for each in axes]
    for each in axes:
        each.set_ylim(np.min(limits), np.max(limits))
        each.tick_params(labelleft=each is axes[0])
    axes[0].set_ylabel(title)


def _legend(figure: Figure, axes: Axes) -> None:
    handles, names = axes.get_legend_handles_labels()
    columns = min(len(names), int(figure.get_figwidth()) - 1)
    figure.legend(handles, names, loc="outside lower center", ncols=columns)
    figure.set_figheight(figure.get_figheight() + 0.17 * -(-len(names) // columns))


def trade_offs(front: pd.DataFrame, objectives: Sequence[Objective | str], currency: str = "CNY") -> Figure:
    pairs = list(combinations([BUILT_IN[each] if isinstance(each, str) else each for each in objectives], 2))
    figure, axes = panels(len(pairs), height_in=2.5)
    chosen = front[front.recommended]
    for each, pair in zip(axes, pairs, strict=True):
        (x, x_label), (y, y_label) = ((objective.column, objective.title) for objective in pair)
        each.scatter(front[x], front[y], s=10, c=GREY, lw=0, label="Other plans on the front")
        each.scatter(chosen[x], chosen[y], s=130, c=_RED, marker="*", ec="white", lw=0.5, label="Recommended")
        each.set(
            xlabel=label(x_label.replace("CNY", currency)), ylabel=label(y_label.replace("CNY", currency))
        )
        linear_scale(each, "x")
        linear_scale(each, "y")
    _legend(figure, axes[0])
    return figure


def voltages(operation: Operation) -> Figure:
    """The paper's Figure 10."""
    days, s = _days_shown(operation), operation.model.settings
    figure, axes = panels(len(days), columns=MAX_DAYS, height_in=2.5)
    for each, day in zip(axes, days, strict=True):
        vm, without = operation.vm_pu[day], operation.vm_without_pu[day]
        hours = np.arange(24) + 0.5
        each.fill_between(
            hours, vm.min(axis=1), vm.max(axis=1), color=_BLUE, alpha=0.15, lw=0, label="All buses"
        )
        each.plot(hours, vm.min(axis=1), c=_BLUE, label="Lowest bus")
        each.plot(hours, without.min(axis=1), c=INK, ls="--", lw=0.9, label="Lowest bus, no stations")
        each.axhline(s.min_vm_pu, c=_RED, lw=0.9, label="Limit")
        if np.nan_to_num(operation.vm_pu).max() > s.max_vm_pu - 0.03:
            each.axhline(s.max_vm_pu, c=_RED, lw=0.9)
        each.set_title(label(operation.model.typical.names[day], 18))
        _hours(each)
    _share_y(axes, "Voltage (p.u.)")
    _legend(figure, axes[0])
    return figure


def charging_demand(operation: Operation) -> Figure:
    """The paper's Figure 13."""
    figure, (axes,) = panels(height_in=2.7)
    figure.set_figwidth(PAGE_WIDTH_IN)
    below = np.zeros(24)
    for bus, load, colour in zip(
        operation.plan.bus, operation.ev_mw[:, 0], station_colours(len(operation.bus)), strict=True
    ):
        if bus in operation.plan.bus[operation.plan.chargers > 0]:
            axes.bar(_EDGES[:-1], load, 0.9, below, align="edge", color=colour, lw=0, label=f"Bus {bus}")
        below = below + load
    axes.set_ylabel("Mean charging load (MW)")
    _hours(axes)
    _legend(figure, axes)
    return figure


def batteries(operation: Operation) -> Figure:
    """The paper's Figure 15."""
    days, plan, s = _days_shown(operation), operation.plan, operation.model.settings
    figure, axes = panels(2 * len(days), columns=len(days), height_in=2.0)
    power, charge, colours = axes[: len(days)], axes[len(days) :], station_colours(len(plan))
    for upper, lower, day in zip(power, charge, days, strict=True):
        for i in np.flatnonzero(plan.has_battery):
            soc = 100 * operation.soc[i, day]
            upper.stairs(
                operation.bess_mw[i, day],
                _EDGES,
                baseline=None,
                color=colours[i],
                lw=1,
                label=f"Bus {plan.bus[i]}",
            )
            lower.plot(_EDGES, np.r_[soc[-1], soc], c=colours[i], lw=1)
        for level in (s.bess_soc_min, s.bess_soc_max):
            lower.axhline(100 * level, c=INK, ls=":", lw=0.8)
        upper.set_title(label(operation.model.typical.names[day], 18))
        lower.set_ylim(0, 100)
        _hours(upper)
        _hours(lower)
        upper.set_xlabel("")
    _share_y(power, "Power (MW); charging is +")
    _share_y(charge, "State of charge (%)")
    _legend(figure, power[0])
    return figure


def daily_shapes(model: StationModel) -> Figure:
    """Load, generation and arrivals by the hour, where a wrong clock or scale shows."""
    load_mw, generation_mw = model.case.load_and_generation_mw(model.typical)
    shapes = {"Load (MW)": load_mw} | ({"Generation (MW)": generation_mw} if generation_mw.any() else {})
    figure, axes = panels(len(shapes) + 1, height_in=2.2)
    middles = _EDGES[:-1] + 0.5
    for each, (title, days) in zip(axes, shapes.items(), strict=False):
        each.plot(middles, days.T, c=_BLUE, lw=0.6, alpha=0.5)
        each.plot(middles, model.typical.weight @ days, c=_BLUE, lw=2)
        each.set_ylabel(title)
        each.set_ylim(bottom=min(0, days.min()))
    axes[-1].stairs(arrivals_per_hour(model), _EDGES, fill=True, color=_BLUE)
    axes[-1].set_ylabel("Vehicles arriving an hour")
    for each in axes:
        _hours(each)
    return figure


def cost_parts(operation: Operation) -> Figure:
    figure, (axes,) = panels(height_in=2.5)
    figure.set_figwidth(PAGE_WIDTH_IN)
    labels = operation.model.cost_labels
    costs = {label(labels[name]): value for name, value in operation.costs.items() if np.isfinite(value)}
    costs |= {"Reinforcement": operation.reinforcement_cost} if operation.plan.reinforcement else {}
    bars = axes.barh(list(costs), list(costs.values()), color=_BLUE)
    for bar, value in zip(bars, costs.values(), strict=True):
        place = max(value, 0), bar.get_y() + bar.get_height() / 2
        axes.annotate(f"{value:,.0f}", place, (3, 0), textcoords="offset points", va="center")
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.set_xlabel(label(f"{operation.model.settings.price_list.currency} a year"))
    axes.yaxis.grid(False)
    linear_scale(axes, "x")
    return figure


def unseen_voltages(operation: Operation, stress: Stress) -> Figure:
    figure, (axes,) = panels(height_in=2.6)
    figure.set_figwidth(PAGE_WIDTH_IN)
    curves: list[tuple[Floats, dict[str, Any]]] = [
        (stress.daily_min_vm_pu, {"c": _BLUE, "label": "With the plan"}),
        (stress.daily_min_vm_without_pu, {"c": INK, "ls": "--", "lw": 0.9, "label": "No stations"}),
    ]
    if stress.reacting_share and stress.daily_min_vm_on_schedule_pu is not None:
        fixed = {"c": GREY, "lw": 0.9, "zorder": 1.5, "label": "On fixed schedules"}
        curves.append((stress.daily_min_vm_on_schedule_pu, fixed))
    for daily, look in curves:
        axes.step(np.sort(daily), 100 * np.arange(1, len(daily) + 1) / len(daily), where="post", **look)
    axes.axvline(operation.model.settings.min_vm_pu, c=_RED, lw=0.9, label="Limit")
    axes.set(xlabel="Lowest voltage of the day (p.u.)", ylabel="Days at or below it (%)", ylim=(0, 101))
    _legend(figure, axes)
    return figure
