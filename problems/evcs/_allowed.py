"""The grid's limits by bus and branch. One that the feeder breaks already may get no worse than a margin."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.grid._objectives import Allowance, branch_name
from moteo_bench.problems.evcs.grid._state import GridState
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.network import Network
from moteo_bench.problems.evcs.settings import Settings

ROUNDING = 1e-7  # with a margin of 0, the feeder as it is must still pass


class Violation(NamedTuple):
    """A limit that one bus or branch breaks on a typical day with nothing built."""

    element: str
    value: float
    limit: float
    constraint: str  # its name
    allowed: float  # under a plan


@dataclass(frozen=True, eq=False)
class Allowed:
    min_vm_pu: Floats  # (buses,)
    max_vm_pu: Floats
    max_loading: Floats  # (branches,)
    rating: Floats  # (branches,): the rated current that `max_loading` refers to
    violations: tuple[Violation, ...] = ()  # those that are tolerated

    def allowance(self, feeder: Feeder, s: Settings) -> Allowance | None:
        """For `DayGrid`. A branch that `feeder` has uprated may carry the same current as before."""
        if not self.violations:
            return None
        rated, n = rating(feeder.network), len(self.rating)
        factor, is_eased = np.ones(len(rated)), np.flatnonzero(self.max_loading > s.max_loading)
        factor[is_eased] = (self.max_loading / s.max_loading * self.rating)[is_eased] / rated[:n][is_eased]
        return s.min_vm_pu - self.min_vm_pu, self.max_vm_pu - s.max_vm_pu, np.maximum(factor, 1.0)


def rating(network: Network) -> Floats:
    return np.minimum(network.max_i_from, network.max_i_to)


def allowed_on(today: GridState, s: Settings) -> Allowed:
    """`today` is the feeder with nothing built."""
    feeder, days = today.feeder, today.days
    low, high = (np.full(len(feeder.bus_ids), float(limit)) for limit in (s.min_vm_pu, s.max_vm_pu))
    most = np.full(len(feeder.network.z), float(s.max_loading))
    is_within = (days.min_vm_pu >= s.min_vm_pu) & (days.max_vm_pu <= s.max_vm_pu)
    if (
        not s.tolerates_violations
        or not days.converged.all()
        or (is_within & (days.loading <= most[0])).all()
    ):
        return Allowed(low, high, most, rating(feeder.network))

    def bus_name(position: int) -> str:
        return f"bus {feeder.bus_ids[position]}"

    violations = []
    for name, limits, values, way, margin, called in (
        ("loading", most, today.branch_loading, 1, s.margin_loading, partial(branch_name, feeder)),
        ("min_voltage", low, today.vm_pu, -1, s.margin_pu, bus_name),
        ("max_voltage", high, today.vm_pu, 1, s.margin_pu, bus_name),
    ):
        worst, limit = way * (way * values).max(axis=(0, 1, 2)), float(limits[0])
        for i in np.argsort(-way * worst, kind="stable")[: (way * (worst - limit) > 0).sum()]:
            limits[i] = worst[i] + way * (margin + ROUNDING)
            violations.append(Violation(called(int(i)), float(worst[i]), limit, name, float(limits[i])))
    return Allowed(low, high, most, rating(feeder.network), tuple(violations))
