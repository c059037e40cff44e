"""Objectives and constraints: named functions from the state of many plans to one value a plan."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from moteo_bench._kernels import kernel
from moteo_bench.problems.arrays import Bools, Floats
from moteo_bench.problems.errors import InputError, unknown
from moteo_bench.problems.parameters import Range

_ROUNDING = 1e-12  # is no breach
_ANY_NUMBER, _ABOVE_0 = Range("", low=-1e300, high=1e300), Range("", positive=True, high=1e300)

T = TypeVar("T")


@dataclass(frozen=True)
class _Criterion:
    name: str
    function: Callable[[Any], ArrayLike]
    _: KW_ONLY
    unit: str = ""
    label: str = ""
    concerns_grid: bool = False

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.isidentifier()):
            raise InputError(f"{self} needs a name of letters, digits and underscores.")
        if not callable(self.function):
            raise InputError(f"{self} needs a function; got {self.function!r}.")
        for entry in fields(self):
            kind, value = type(entry.default), getattr(self, entry.name)
            if kind in (str, bool) and not isinstance(value, kind):
                wanted = "text" if kind is str else "true or false"
                raise InputError(f"{self}: {entry.name} must be {wanted}; got {value!r}.")
        self._default("label", self.name[0].upper() + self.name[1:].replace("_", " "))

    def __str__(self) -> str:
        return f"{type(self).__name__} {self.name!r}"

    def _default(self, key: str, value: str) -> None:
        object.__setattr__(self, key, getattr(self, key) or value)

    def in_currency(self, currency: str) -> Self:
        return replace(self, unit=self.unit.replace("CNY", currency)) if "CNY" in self.unit else self

    def values(self, state: Any) -> Floats:
        """The function's result, checked to be one number for each plan of `state`."""
        found = np.asarray(call(self, self.function, state))
        if found.dtype.kind not in "fiub":
            raise InputError(f"{self} must return numbers; got {found.ravel().tolist()[:1]}.")
        if found.shape != (len(state),):
            raise InputError(
                f"{self} must return one value a plan, of shape ({len(state)},); got shape "
                f"{found.shape}. The first axis of each array is the plan: sum or average over the others."
            )
        return found.astype(np.float64, copy=False)


@dataclass(frozen=True, kw_only=True)
class Objective(_Criterion):
    """A quantity to minimise or maximise.

    Parameters
    ----------
    name : str
        Letters, digits and underscores.
    function : callable
        Takes the `Assessment` of many plans, and returns one value a plan. NaN is a failed evaluation.
    unit : str, optional
        Such as "t a year". "CNY" stands for the case's currency.
    maximise : bool, default False
        If true, `F` holds the negative. Reports show the true value.
    label : str, optional
        What reports call it. The default is made from the name.
    column : str, optional
        Its key in summary.json and pareto.csv. The default is the name.
    concerns_grid : bool, default False
        It reads only voltages and flows, so reports can show its value with nothing built.

    Examples
    --------
    >>> Objective("worst_drop", lambda state: 1 - state.vm_pu.min(axis=(1, 2, 3)), unit="p.u.").title
    'Worst drop (p.u.)'
    """

    maximise: bool = False
    column: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._default("column", self.name)

    @property
    def sign(self) -> float:
        """`F` holds the true value times this."""
        return -1.0 if self.maximise else 1.0

    @property
    def title(self) -> str:
        """The label with the unit, for an axis or a column of true values."""
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def f_label(self) -> str:
        """The title of its column of `F`."""
        return f"Negative {self.title[0].lower()}{self.title[1:]}" if self.maximise else self.title


@dataclass(frozen=True, kw_only=True)
class Constraint(_Criterion):
    """A quantity that a feasible plan keeps at or below, or at or above, a bound.

    Parameters
    ----------
    name : str
        Letters, digits and underscores.
    function : callable
        Takes the `Assessment` of many plans, and returns one value a plan. NaN is a failed evaluation.
    at_most, at_least : float
        The bound, in `unit`. Give one of the two.
    unit : str, optional
        Such as "m²". "CNY" stands for the case's currency.
    scale : float, optional
        The breach that counts as 1 in `G`. The default is the size of the bound, or 1 if that is 0.
    label : str, optional
        The subject of a sentence, as in "The land that is used". The default is made from the name.
    title : str, optional
        A few words for a table's row. The default is the label.
    breach : str, optional
        What a plan breaks, as in "the cap on land".
    raise_keys, lower_keys : str, optional
        The problem's keys that would ease it, with spaces between them.
    concerns_grid : bool, default False
        It depends on the feeder's voltages or flows, so more load can break it and reinforcement mend it.
    where : callable, optional
        Takes an `Assessment` and a plan's row, and names the worst place, as in "at bus 18".

    Examples
    --------
    >>> Constraint("chargers", lambda state: state.plans.chargers.sum(axis=1), at_most=24).bound
    24.0
    """

    at_most: float | None = None
    at_least: float | None = None
    scale: float | None = None
    title: str = ""
    breach: str = ""
    raise_keys: str = ""
    lower_keys: str = ""
    where: Callable[[Any, int], str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.at_most is None) == (self.at_least is None):
            raise InputError(f"{self} needs one of at_most and at_least. A range is two constraints.")
        for key, kind in (("at_most", _ANY_NUMBER), ("at_least", _ANY_NUMBER), ("scale", _ABOVE_0)):
            if getattr(self, key) is not None:
                kind.check(f"{self}: {key}", getattr(self, key))
        self._default("title", self.label)
        self._default("breach", f"the limit on {self.name.replace('_', ' ')}")

    @property
    def is_minimum(self) -> bool:
        return self.at_most is None

    @cached_property
    def bound(self) -> float:
        return float(self.at_most or self.at_least or 0.0)

    def check(self, state: Any) -> "Limit":
        """How each plan of `state` stands against the bound."""
        return self.grade(self.values(state))

    def grade(self, values: Floats) -> "Limit":
        """As `check`, from the function's values."""
        return Limit(self.name, values, self.bound, _excess(values, *self._terms), self)

    @cached_property
    def _terms(self) -> tuple[float, float, float]:
        """The sign of a breach, the scale and the bound."""
        return -1.0 if self.is_minimum else 1.0, float(self.scale or abs(self.bound) or 1.0), self.bound


class StationConstraint(Constraint):
    """Its function gives a value for each plan and station, and each station's breach adds to `G`.

    A station's NaN means that the limit does not apply to it. If it applies to none, the value is NaN.
    """

    def values(self, state: Any) -> Floats:
        return np.asarray(self.function(state), dtype=np.float64)

    def grade(self, values: Floats) -> "Limit":
        worst, g = np.empty(len(values)), np.empty(len(values))
        _grade(np.ascontiguousarray(values), *self._terms, worst, g)
        return Limit(self.name, worst, self.bound, g, self)


@kernel(error_model="numpy")
def _excess(value: Any, sign: float, scale: float, bound: float) -> Any:
    return sign * (value - bound) / scale - _ROUNDING


@kernel(error_model="numpy")
def _grade(values: Floats, sign: float, scale: float, bound: float, worst: Floats, g: Floats) -> None:
    """Set each plan's worst value, and `g`: the sum of its breaches, or else its least slack."""
    for plan in range(len(values)):
        worst[plan], breach = np.nan, 0.0
        for value in values[plan]:
            if math.isnan(value):
                continue
            if math.isnan(worst[plan]) or sign * value > sign * worst[plan]:
                worst[plan] = value
            breach += max(_excess(value, sign, scale, bound), 0.0)
        g[plan] = breach if breach > 0 else _excess(worst[plan], sign, scale, bound)
        if math.isnan(worst[plan]):
            g[plan] = -1.0


class Kind(NamedTuple):
    subject: str
    unit: str
    is_minimum: bool
    raise_keys: str = ""
    lower_keys: str = ""


@dataclass(frozen=True, eq=False)
class Limit:
    """How many plans stand against one constraint. It holds where `g` is at most 0."""

    name: str
    value: Floats
    bound: float
    g: Floats
    constraint: Constraint
    hint: str = ""  # what the first plan would need

    @property
    def holds(self) -> Bools:
        """False also where the function gave NaN."""
        return self.g <= 0

    @property
    def kind(self) -> Kind:
        c = self.constraint
        return Kind(c.label, c.unit, c.is_minimum, c.raise_keys, c.lower_keys)

    def describe(self, row: int = 0) -> str:
        """One plan's value beside the bound."""
        c = self.constraint
        value, bound = (f"{x:.5g} {c.unit}".strip() for x in (self.value[row], self.bound))
        side, hint = "at least" if c.is_minimum else "at most", self.hint and f". {self.hint}"
        return f"{c.label} is {value}, and must be {side} {bound}{'' if row else hint}"

    def remedy(self, count_is_free: bool = False) -> str:
        ways = [("raise", self.constraint.raise_keys), ("lower", self.constraint.lower_keys)]
        if count_is_free:
            bounds = {"raise": "max_stations", "lower": "min_stations"}
            ways = [(verb, keys.replace("n_stations", bounds[verb])) for verb, keys in ways]
        return (
            ", or ".join(f"{verb} problem.{' or problem.'.join(keys.split())}" for verb, keys in ways if keys)
            or f"ease the constraint {self.name}"
        )


def read_objectives(given: Any, built_in: Mapping[str, Objective]) -> tuple[Objective, ...]:
    """From a list of names, objects, and mappings of `Objective`'s arguments."""
    found = []
    for each in listed("objectives", given, "[cost,loss]"):
        if isinstance(each, Objective | Mapping):
            found.append(own := _made(Objective, each))
            if own.name not in built_in or own.function is not built_in[own.name].function:
                _check_unused(own, [*built_in, *(other.column for other in built_in.values())])
        elif isinstance(each, str) and each in built_in:
            found.append(built_in[each])
        else:
            raise unknown("objective", each, built_in)
    if not found:
        raise InputError(f"objectives must name one or more of {', '.join(built_in)}, each once.")
    for key in ("name", "column"):
        _check_once("objectives", [getattr(each, key) for each in found])
    return tuple(found)


def read_constraints(given: Any, taken: Iterable[str] = ()) -> tuple[Constraint, ...]:
    """From a list of objects, and mappings of `Constraint`'s arguments. `taken` are the built-in names."""
    example = "[{name: land, _function_: land.area, at_most: 900}]"
    found = tuple(_made(Constraint, each) for each in listed("constraints", given or (), example))
    for each in found:
        _check_unused(each, list(taken))
    _check_once("constraints", [each.name for each in found])
    return found


def call(owner: object, function: Callable[..., T], *arguments: Any) -> T:
    """A user's function. A fault in it is blamed on `owner` by name."""
    try:
        return function(*arguments)
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, NameError, TypeError, ValueError) as error:
        raise InputError(f"{owner} failed: {type(error).__name__}: {error}") from error


def listed(key: str, value: Any, example: str) -> Sequence[Any]:
    if isinstance(value, str) or not isinstance(value, Sequence):
        raise InputError(f"{key} must be a list, such as {example}; got {value!r}.")
    return value


def from_mapping(kind: type[T], keys: Mapping[str, Any], called: str) -> T:
    """A dataclass from a config's keys, with one message for a key that is misspelt or missing."""
    entries = {entry.name: entry for entry in fields(kind)}  # type: ignore[arg-type]
    for key in keys.keys() - entries.keys():
        raise InputError(f"{called}: {unknown('key', key, entries)}")
    for key, entry in entries.items():
        if key not in keys and entry.default is entry.default_factory is MISSING:
            raise InputError(f"{called} needs the key {key}.")
    return kind(**keys)


def _made(kind: type[T], given: Any) -> T:
    if isinstance(given, kind):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"{given!r} is no {kind.__name__}. Give one, or a mapping of its arguments.")
    keys = {"function" if key == "_function_" else key: value for key, value in given.items()}
    called = f"{kind.__name__} {keys.get('name', 'without a name')!r}"
    if not callable(keys.get("function")):
        raise InputError(f"{called} needs a function. In a YAML file, write `_function_: module.name`.")
    return from_mapping(kind, keys, called)


def _check_unused(own: _Criterion, taken: Sequence[str]) -> None:
    for name in (own.name, getattr(own, "column", own.name)):
        if name in taken:
            raise InputError(f"{own}: a built-in one is called {name}. Choose another name.")


def _check_once(key: str, names: Sequence[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{key} names {name} twice. Give each once.")
