"""How much more demand a plan carries on the typical days, and what breaks first."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from moteo_bench.planning.operation import Operation
from moteo_bench.planning.progress import counted
from moteo_bench.problems.evcs import Constraint
from moteo_bench.problems.evcs.grid._criteria import Limit
from moteo_bench.problems.evcs.model import Assessment, StationModel
from moteo_bench.problems.evcs.operation.growth import RISES, MoreVehicles, breaking_point, with_more_load
from moteo_bench.render.table import Cell, Table

_MOST_CHARGES = 5_000_000  # in one simulation, which bounds the growth that is tried for a large fleet
_KEYS = ("limit", "growth", "breaks", "where")
_PROBE = RISES[0]


@dataclass(frozen=True)
class Threshold:
    limit: str
    growth: float | None  # the most with which it holds, as a share; None if less demand does not mend it
    breaks: bool  # false if it holds as far as was tried
    where: str  # the bus or branch at which it breaks
    constraint: Constraint | None = None
    place: str = ""  # `where`, with its preposition

    @property
    def text(self) -> str:
        if self.growth is None:
            return "broken, also with less"
        return f"{self.growth:+.0%}" if self.breaks else f"{self.growth:+.0%} or more"

    @property
    def what(self) -> str:
        return f"{self.constraint.breach if self.constraint else self.limit} {self.place}".strip()

    @property
    def concerns_grid(self) -> bool:
        return bool(self.constraint and self.constraint.concerns_grid)


@dataclass(frozen=True)
class GrowthMargins:
    """Each holds its limits in the order in which they break."""

    charging: tuple[Threshold, ...]
    load: tuple[Threshold, ...]  # the feeder's own

    def summary(self) -> dict[str, Any]:
        return {
            name: {
                "growth": found[0].growth,
                "breaks_first": found[0].limit if found[0].breaks else None,
                "where": found[0].where or None,
                "limits": [{key: getattr(each, key) for key in _KEYS} for each in found],
            }
            for name, found in (("charging_demand", self.charging), ("feeder_load", self.load))
            if found
        }

    @property
    def sentence(self) -> str:
        parts = [_verdict(self.charging[0], "charging demand")] if self.charging else []
        grid = next((each for each in self.charging if each.concerns_grid), None)
        if grid and grid is not self.charging[0] and self.charging[0].breaks:
            if grid.breaks and (grid.growth or 0) > 0:
                parts.append(f"With {grid.growth:.0%} more it reaches {grid.what}.")
            elif not grid.breaks and grid.growth:
                parts.append(f"With no more chargers, the grid still holds at {grid.growth:.0%} more.")
        parts.append(_verdict(self.load[0], "load on the feeder"))
        text = " ".join(parts)
        return f"On the typical days, {text[0].lower()}{text[1:]}"

    @property
    def table(self) -> Table:
        by_limit = [{each.limit: each for each in found} for found in (self.charging, self.load)]
        rows: list[list[Cell]] = []
        for name, one in (by_limit[0] | by_limit[1]).items():
            cells = (
                ", ".join(filter(None, [t.text, t.where])) if (t := each.get(name)) else ""
                for each in by_limit
            )
            rows.append([one.constraint.title if one.constraint else name, *cells])
        note = (
            "Each is the most growth with which that limit holds on the typical days, while the other demand "
            "stays as it is. The sizes are fixed, and the batteries are dispatched anew. Full chargers cap a "
            "station's load, so growth is tried only up to their capacity, and more chargers would reach the "
            "grid's limits sooner."
        )
        columns = ["Limit", "Charging demand", "The feeder's own load"]
        return Table("growth", "How much more demand the plan carries", columns, rows, [note])


def _verdict(first: Threshold, demand: str) -> str:
    if first.growth is None:
        return f"Less {demand} does not mend {first.what}."
    if not first.breaks:
        return f"The plan carries at least {first.growth:.0%} more {demand}."
    if first.growth < 0:
        return f"The plan needs {-first.growth:.0%} less {demand} to keep {first.what}."
    more = f"{first.growth:.0%}" if first.growth else "under 1%"
    return f"The plan carries {more} more {demand} before it breaks {first.what}."


def growth_margins(operation: Operation) -> GrowthMargins:
    model, plans = operation.model, operation.assessment.plans
    load = _thresholds(operation, partial(with_more_load, model), RISES[-1])
    if not operation.plan.chargers.any():
        return GrowthMargins((), load)
    vehicles, n_charges, s = MoreVehicles(model), max(len(model.arrivals.time_h), 1), model.settings
    most = min(max(RISES[0], 100 * (_MOST_CHARGES // n_charges - 1)), RISES[-1])
    capacity_mwh = plans.capacity_kw(s.charger_kw)[0] * s.service_h / 1e3
    # Demand that the chargers cannot serve never reaches the grid, so no more than that is tried.
    too_much = breaking_point(lambda percent: vehicles.busiest_day_mwh(percent) <= capacity_mwh, most)[1]
    return GrowthMargins(
        _thresholds(operation, vehicles, most if too_much is None else max(too_much, 0)), load
    )


def _thresholds(
    operation: Operation, grown: Callable[[int], StationModel], most: int
) -> tuple[Threshold, ...]:
    """Of each limit that the growth moves, or that stands at some place in the grid, in order of breaking."""

    @cache
    def assessed(percent: int) -> Assessment:
        today = operation.assessment
        return grown(percent).assess(today.plans, with_npv=False) if percent else today

    def limit(name: str, percent: int) -> Limit:
        return next(each for each in assessed(percent).limits if each.name == name)

    def is_solved(percent: int) -> bool:
        return bool(assessed(percent).days.converged.all())

    def holds(constraint: Constraint, percent: int) -> bool:
        """A day with no solution is no proof that a limit of the grid holds."""
        return bool(limit(constraint.name, percent).holds[0]) and (
            is_solved(percent) or not constraint.concerns_grid
        )

    found, now = [], {each.name: each for each in operation.assessment.limits if not np.isnan(each.value[0])}
    for probed in counted([each for each in assessed(_PROBE).limits if each.name in now], "Growth"):
        constraint, today = probed.constraint, now[probed.name]
        if probed.g[0] == today.g[0] and not (constraint.where and (today.value[0] or not is_solved(0))):
            continue
        good, bad = breaking_point(partial(holds, constraint), most)
        place = (
            constraint.where(assessed(bad), 0)
            if constraint.where and bad is not None and is_solved(bad)
            else ""
        )
        growth = None if good is None else good / 100
        found.append(
            Threshold(probed.name, growth, bad is not None, place.partition(" ")[2], constraint, place)
        )
    return tuple(
        sorted(found, key=lambda t: (-np.inf if t.growth is None else t.growth, not t.breaks, not t.where))
    )
