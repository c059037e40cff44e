"""The choices in scoring a study. They are made when it is reported, never when it is run."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from importlib import import_module
from numbers import Real
from typing import Any

from moteo_bench.problems.errors import InputError, _refuse_unknown, unknown
from moteo_bench.problems.parameters import Range, setting
from moteo_bench.scoring._compromise import CHOICES
from moteo_bench.scoring.indicators import _SPACING, _SPREAD, EPSILON, GD, HV, IGD, IGD_PLUS, Indicator

MAX_POINTS = 100
BUILT_IN = {indicator.key: indicator for indicator in (HV, IGD, IGD_PLUS, EPSILON, GD, _SPACING, _SPREAD)}
_LATER = {"spacing", "spread"}  # users' own indicators had these names first, and keep them
_TAKEN = {*BUILT_IN, "best_f", "hv_gap", "problem", "algorithm", "variant", "seed", "status", "n_evals"}
_TAKEN = (_TAKEN | {"wall_s", "hv_share"}) - _LATER


@dataclass(frozen=True, kw_only=True)
class Rule:
    """How a study's runs are scored. Its fields are keys of `report`."""

    points: str = setting(
        "final", "What is scored: the `final` set, or the `archive` of all that a run evaluated"
    )
    max_points: int | None = setting(MAX_POINTS, "A larger set is cut to this size; null keeps all", "points")
    reference_point: float | Sequence[float] | None = setting(
        None,
        "Of the hypervolume: one number, or one an objective; null is 1.1. With `normalise=false` it is in "
        "the objectives' units, and by default the same point",
    )
    normalise: bool | str = setting(
        True,
        "Scale the reference front's ideal point to 0 and its nadir point to 1; where it has no range, the "
        "unit is the size of its value. `false` keeps the objectives' units, and `platemo` gives PlatEMO's "
        "numbers",
    )
    indicators: str | Sequence[str | Callable[..., float]] = setting(
        ("hv", "igd", "igd_plus"),
        "Those that get tables; the first leads the report. Also `epsilon` (additive), `gd`, `spacing`, "
        "`spread`, or your own `module.function`",
    )
    front: str = setting(
        "best-known",
        "`pooled` scores the suite's instances against the study's own runs instead. Analytic and enumerated "
        "fronts stay",
    )
    instances: str | Sequence[str] | None = setting(
        None, "Problem keys whose values count as repeats of one problem; null is as each run was made"
    )
    choice: str = setting("asf", "How a run's compromise plan is picked: `asf`, `fuzzy` or `topsis`")

    def __post_init__(self) -> None:
        if self.points not in ("final", "archive"):
            raise InputError(f"points must be final or archive; got {self.points!r}.")
        if self.front not in ("best-known", "pooled"):
            raise InputError(f"front must be best-known or pooled; got {self.front!r}.")
        if not isinstance(self.choice, str) or self.choice not in CHOICES:
            raise InputError(f"choice must be asf, fuzzy or topsis; got {self.choice!r}.")
        if self.max_points is not None:
            Range("points", low=1, whole=True).check("max_points", self.max_points)
        if not isinstance(self.normalise, bool) and self.normalise != "platemo":
            raise InputError(f"normalise must be true, false or platemo; got {self.normalise!r}.")
        if self.reference_point is not None:
            self._check_reference_point()
        if not self.chosen:
            raise InputError(f"indicators is empty. Choose from: {', '.join(BUILT_IN)}.")

    def _check_reference_point(self) -> None:
        if self.normalise == "platemo":
            raise InputError("normalise=platemo has its own reference point. Leave out reference_point.")
        values = _listed(self.reference_point)
        numbers = all(isinstance(v, Real) and not isinstance(v, bool) and math.isfinite(v) for v in values)
        if not values or not numbers:
            raise InputError(
                f"reference_point must be a number or a list of them; got {self.reference_point!r}."
            )
        if self.normalise and min(values) <= 0:
            raise InputError(
                "reference_point must be above 0, the ideal point. For raw units, add normalise=false."
            )

    @cached_property
    def chosen(self) -> tuple[Indicator, ...]:
        """The indicators that get tables. The first leads the report."""
        found = dict.fromkeys(_indicator(entry) for entry in _listed(self.indicators))
        if len({indicator.key for indicator in found}) < len(found):
            raise InputError("Two of your indicators have the same name. Rename one.")
        return tuple(found)

    @property
    def _rests_on(self) -> tuple[object, ...]:
        """What a score depends on, besides its points and its reference."""
        return self.max_points, self.normalise, self.chosen

    def instance_keys(self) -> list[str]:
        return [str(key).removeprefix("problem.") for key in _listed(self.instances)]


def make_rule(**keys: Any) -> Rule:
    names = [entry.name for entry in fields(Rule)]
    _refuse_unknown("key", keys, names)
    return Rule(**keys)


def _listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return list(value) if hasattr(value, "__len__") and not isinstance(value, str) else [value]


def _indicator(entry: Any) -> Indicator:
    """A user's function takes a front and the reference front. Less is better, unless it has `maximise`."""
    if not callable(entry) and "." not in str(entry):
        if not isinstance(entry, str) or entry not in BUILT_IN:
            raise unknown("indicator", entry, BUILT_IN)
        return BUILT_IN[entry]
    function = entry if callable(entry) else _imported(str(entry))
    name = getattr(function, "__name__", "own")
    key = re.sub(r"[^a-z0-9_]", "", name.lower())[:20] or "own"  # it names columns, files and sheets
    sign = +1 if getattr(function, "maximise", False) else -1
    return Indicator(f"own_{key}" if key in _TAKEN else key, name, name, sign, -sign * math.inf, function)


def _imported(path: str) -> Any:
    module, _, name = path.rpartition(".")
    try:
        function = getattr(import_module(module), name)
    except Exception as error:
        raise InputError(f"Cannot import the indicator {path}: {error}") from error
    if not callable(function):
        raise InputError(f"The indicator {path} is not a function.")
    return function
