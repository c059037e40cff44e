"""Names of earlier releases that have lost their job, as adapters over today's code. moves.txt leads here."""

from dataclasses import fields, replace
from typing import Any

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs._objectives import ALWAYS_REPORTED, BUILT_IN
from moteo_bench.problems.evcs.grid import _criteria
from moteo_bench.problems.evcs.grid._objectives import grid_constraints
from moteo_bench.problems.evcs.limits import _risk_constraint, _service_constraints, _spacing_constraints

OBJECTIVES = {name: (BUILT_IN[name].column, BUILT_IN[name].title) for name in ALWAYS_REPORTED}
MAXIMISED = frozenset(name for name in ALWAYS_REPORTED if BUILT_IN[name].maximise)


def _built_in(name: str, bound: float) -> _criteria.Constraint:
    no_sample: Any = None
    every = [
        *_spacing_constraints(1),
        *_service_constraints(1, 1),
        *grid_constraints(1, 1, 1),
        _risk_constraint(no_sample),
    ]
    found = {each.name: each for each in every}[name]
    return replace(found, at_least=bound) if found.is_minimum else replace(found, at_most=bound)


class Limit(_criteria.Limit):
    """One of the built-in limits, by its name."""

    def __init__(self, name: str, value: Floats, bound: float, g: Floats, **rest: Any) -> None:
        super().__init__(name, value, bound, g, **{"constraint": _built_in(name, bound), **rest})


def limit(name: str, values: Floats, bound: float, scale: float) -> _criteria.Limit:
    """A built-in limit, from `values` for each plan, or for each plan and station."""
    found = replace(_built_in(name, bound), scale=scale)
    by_station = _criteria.StationConstraint(
        **{entry.name: getattr(found, entry.name) for entry in fields(found)}
    )
    return by_station.grade((values if values.ndim == 2 else values[:, None]).astype(float))
