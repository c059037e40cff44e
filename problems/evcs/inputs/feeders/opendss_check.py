"""A plan in OpenDSS itself: unbalanced, hour by hour, with the circuit's regulators at work."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.evcs.case import Case
from moteo_bench.problems.evcs.inputs.feeders._opendss.hours import (
    PhaseHours,
    with_stations,
    without_stations,
)
from moteo_bench.problems.evcs.operation.equipment import Measure
from moteo_bench.problems.evcs.settings import Settings


@dataclass(frozen=True)
class UnbalancedCheck:
    """The extremes over all typical days. Voltages are as in `Voltmeter`. NaN if no hour was solved."""

    hours: int
    hours_solved: int
    min_vm_pu: float
    min_bus: str
    min_phase: str
    min_day: str
    min_hour: int
    max_vm_pu: float
    max_bus: str
    max_phase: str
    loss_mwh: float  # a day
    max_loading: float  # the highest current in one phase over its rating
    worst_line: str
    min_vm_without_pu: float  # with no stations
    max_vm_without_pu: float
    loss_without_mwh: float
    max_loading_without: float
    within_limits: bool
    outside_today: int = 0  # phases and branches that are judged against their state with no stations
    breach: str = ""  # the worst, in words

    @property
    def sentence(self) -> str:
        if not self.hours_solved:
            return "OpenDSS finds no unbalanced power flow with this plan in any hour."
        verdict = "keeps within" if self.within_limits else "breaks"
        why = f": {self.breach}" * bool(self.breach)
        text = (
            f"In OpenDSS, unbalanced, the plan {verdict} the grid's limits{why}. The lowest voltage is "
            f"{self.min_vm_pu:.3f} p.u., on phase {self.min_phase} of bus {self.min_bus} "
            f"({self.min_vm_without_pu:.3f} with no stations), and the highest {self.max_vm_pu:.3f}. "
        )
        if self.worst_line:
            text += (
                f"The busiest phase of {self.worst_line} carries {self.max_loading:.0%} of its rating "
                f"(the highest with no stations is {self.max_loading_without:.0%}). "
            )
        text += f"Loss is {self.loss_mwh:.3g} MWh a day ({self.loss_without_mwh:.3g} with no stations)."
        if n := self.outside_today:
            which = "One phase or branch is" if n == 1 else f"{n:,} phases and branches are"
            text += f" {which} outside the limits already, and may get worse by no more than the margin."
        if self.hours_solved < self.hours:
            text += f" {self.hours - self.hours_solved} of {self.hours} hours have no solution."
        return text


def check_unbalanced(
    case: Case,
    settings: Settings,
    bus: Ints,
    station_mw: Floats,
    station_mvar: Floats | None = None,
    measures: Iterable[Measure] = (),
) -> UnbalancedCheck | None:
    """None unless the feeder is an OpenDSS circuit.

    `bus` holds the stations' positions among the feeder's buses, and `station_mw` and `station_mvar` their
    net load, of shape (stations, days, 24). A station draws evenly on the phases of its bus. `measures` are
    the reinforcements that come with them.
    """
    if case.feeder.opendss_script is None:
        return None
    return _checked(case, settings, with_stations(case, bus, station_mw, station_mvar, measures))


def _checked(case: Case, settings: Settings, built: PhaseHours) -> UnbalancedCheck:
    days, without = case.climate.typical, without_stations(case)
    solved = ~np.isnan(built.loss_mw)
    day, hour, low = np.unravel_index(np.nan_to_num(built.vm_pu, nan=np.inf).argmin(), built.vm_pu.shape)
    high = np.nan_to_num(built.vm_pu).max(axis=(0, 1)).argmax()
    loading = np.nan_to_num(built.loading).max(axis=(0, 1))
    (min_vm_pu, max_vm_pu), (min_without_pu, max_without_pu) = built.voltage_range(), without.voltage_range()
    breach, outside_today = _judged(built, without, settings)
    return UnbalancedCheck(
        hours=solved.size,
        hours_solved=int(solved.sum()),
        min_vm_pu=min_vm_pu,
        min_bus=built.nodes[low][0],
        min_phase=built.nodes[low][1],
        min_day=days.names[day],
        min_hour=int(hour),
        max_vm_pu=max_vm_pu,
        max_bus=built.nodes[high][0],
        max_phase=built.nodes[high][1],
        loss_mwh=float(built.loss_mw.sum(axis=1) @ days.weight),
        max_loading=float(loading.max(initial=0)),
        worst_line=built.branches[loading.argmax()] if built.branches else "",
        min_vm_without_pu=min_without_pu,
        max_vm_without_pu=max_without_pu,
        loss_without_mwh=float(without.loss_mw.sum(axis=1) @ days.weight),
        max_loading_without=float(np.nan_to_num(without.loading).max(initial=0)),
        within_limits=bool(solved.all() and not breach),
        outside_today=outside_today,
        breach=breach,
    )


def _judged(built: PhaseHours, without: PhaseHours, s: Settings) -> tuple[str, int]:
    """The worst breach in words, if any, and how many limits are measured from an existing violation."""
    breaches, outside_today = [(0.0, "")], 0
    limits = -s.min_vm_pu, s.max_vm_pu, s.max_loading
    margins = s.margin_pu, s.margin_pu, s.margin_loading
    for now, today, limit, margin in zip(built.extremes(), without.extremes(), limits, margins, strict=True):
        allowed = {
            name: worst + margin for name, worst in today.items() if worst > limit and s.tolerates_violations
        }
        for name, worst in now.items():
            if worst > (most := allowed.get(name, limit)):
                breaches.append((worst - most, _breach(name, abs(worst), abs(most))))
        outside_today += len(allowed)
    return max(breaches)[1], outside_today


def _breach(name: str | tuple[str, str], value: float, limit: float) -> str:
    if isinstance(name, str):
        return f"a phase of {name} carries {value:.1%} of its rating, against a limit of {limit:.1%}"
    return f"phase {name[1]} of bus {name[0]} reaches {value:.4f} p.u., against a limit of {limit:.4f}"
