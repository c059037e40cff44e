"""What the readers understood of a user's files, and what the user said of them beforehand."""

import shlex
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from moteo_bench.problems.errors import InputError

CASE_KEYS: tuple[str, ...] = (
    "feeder",
    "roads",
    "sites",
    "weather",
    "scenarios",
    "charging_log",
    "load_shape",
    "units",
)
CASE_KEYS += ("existing", "tariff", "line_prices")
PLAN_KEY = "plan"  # read apart from the case, by `evaluate`


@dataclass(frozen=True)
class Understood:
    """Where one quantity came from."""

    key: str  # the input's config key, such as `charging_log`
    file: str
    quantity: str
    column: str = ""
    unit: str = ""
    clock: str = ""  # the time zone, and whether a stamp opens or closes its interval
    guess: str = ""  # what was guessed, in words; empty if the file or the user said it all
    override: str = ""  # the arguments that state this reading; with other values they overrule it


@dataclass(frozen=True)
class LeftOut:
    """A part of an input that was not used."""

    key: str
    file: str
    count: float
    what: str  # rows, files, trips, columns
    why: str


class RefusalError(InputError):
    """All that is wrong with some input, and the arguments that would mend it. `refusal` makes one."""

    faults: tuple[str, ...] = ()
    overrides: tuple[str, ...] = ()


def refusal(faults: str | Sequence[str], *overrides: str) -> RefusalError:
    """The error whose message ends with `overrides`, ready for a shell.

    >>> print(refusal("log.csv: 'E' has no unit. It looks like kWh.", "columns.log.energy_unit=kwh"))
    log.csv: 'E' has no unit. It looks like kWh. If so, add: columns.log.energy_unit=kwh
    """
    faults = (faults,) if isinstance(faults, str) else tuple(dict.fromkeys(faults))
    overrides = tuple(dict.fromkeys(overrides))
    lines = [f"{len(faults)} things are wrong.", *(f"- {f}" for f in faults)] if faults[1:] else [*faults]
    if overrides:
        lines.append(f"If so, add: {' '.join(overrides)}")
    error = RefusalError(("\n" if faults[1:] else " ").join(lines))
    error.faults, error.overrides = faults, overrides
    return error


def together(*steps: Callable[[], Any]) -> list[Any]:
    """The results of steps that do not depend on each other, or one refusal with the faults of them all."""
    results, errors = [], []
    for step in steps:
        try:
            results.append(step())
        except InputError as error:
            errors.append(error)
    if len(errors) == 1:
        raise errors[0]
    if errors:
        parts = [error if isinstance(error, RefusalError) else refusal(str(error)) for error in errors]
        raise refusal([f for part in parts for f in part.faults], *(o for p in parts for o in p.overrides))
    return results


@dataclass
class Reading:
    """One reading of a case's files."""

    columns: Mapping[str, Any] = field(default_factory=dict)  # the `columns` key of the config
    understood: list[Understood] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    retold: set[str] = field(default_factory=set)  # the sentences that `noted` made of those two lists
    prefix: str = "problem."  # what the command puts before a key of the settings
    _asked: set[str] = field(default_factory=set)
    _followed: set[str] = field(default_factory=set)
    remarks: list[tuple[str, str]] = field(default_factory=list)  # an input's key, and any other sentence

    @cached_property
    def entries(self) -> dict[str, Any]:
        """`columns` under dotted names, such as `charging_log.energy_unit`."""
        return dict(_flattened(self.columns, ""))

    def said(self, key: str, entry: str, *, follow: bool = True) -> Any:
        """The value of `columns.<key>.<entry>`, or None. An entry that no reader follows is refused."""
        self._asked.add(name := f"{key}.{entry}")
        if follow:
            self._followed.add(name)
        return self.entries.get(name)

    def says_none(self, key: str, quantity: str) -> bool:
        """Whether the user said `none`: the input does not hold this quantity."""
        is_none = str(self.said(key, quantity, follow=False) or "").lower() == "none"
        return is_none and bool(self.said(key, quantity))

    def override(self, key: str, entry: str, value: object) -> str:
        """The argument that sets `columns.<key>.<entry>`."""
        return self.setting(f"columns.{key}.{entry}", value)

    def setting(self, name: str, value: object) -> str:
        """The argument that sets another key of the settings, such as `timezone`."""
        return shlex.quote(f"{self.prefix}{name}={str(value).lower() if isinstance(value, bool) else value}")

    def understand(self, found: Understood) -> None:
        """Record a quantity, in place of what was recorded of it before."""
        for i, old in enumerate(self.understood):
            if (old.key, old.file, old.quantity) == (found.key, found.file, found.quantity):
                self.understood[i] = found
                return
        self.understood.append(found)

    def leave_out(self, part: LeftOut) -> None:
        if part.count and part not in self.left_out:
            self.left_out.append(part)

    def unused(self, keys: Iterable[str]) -> list[str]:
        """A sentence on each entry under `keys` that no reader followed."""
        names = [n for n in self.entries if n.split(".")[0] in keys and n not in self._followed]
        return [self._why_unused(name) for name in names]

    def misspelt(self) -> list[str]:
        """A sentence on each entry that no reader asked for, but that is close to one that it did."""
        unknown = [name for name in self.entries if name not in self._asked]
        return [self._why_unused(name) for name in unknown if self._nearest(name, 0.85)]

    def _known(self, name: str) -> list[str]:
        key = name.split(".")[0]
        return sorted(asked.partition(".")[2] for asked in self._asked if asked.startswith(f"{key}."))

    def _nearest(self, name: str, cutoff: float) -> list[str]:
        return get_close_matches(name.partition(".")[2], self._known(name), n=1, cutoff=cutoff)

    def _why_unused(self, name: str) -> str:
        start, key = f"{self.prefix}columns.{name} is not used", name.split(".")[0]
        if name in self._asked:
            return f"{start}: {self.entries[name]!r} fits no table of {key}. Correct or remove it."
        if not (known := self._known(name)):
            return f"{start}: no table is read for {key}. Remove it."
        nearest = "".join(f" Did you mean '{entry}'?" for entry in self._nearest(name, 0.6))
        return f"{start}.{nearest} This {key} takes: {', '.join(known)}."


def _flattened(columns: Mapping[str, Any], above: str) -> Iterator[tuple[str, Any]]:
    for name, value in columns.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{above}{name}.")
        elif value is not None:
            yield f"{above}{name}", value


def check_columns(columns: object, keys: Sequence[str] = (*CASE_KEYS, PLAN_KEY)) -> None:
    """Refuse a `columns` key of the wrong form, before any file is read."""
    if columns is None:
        return
    example = "such as columns.charging_log.energy_unit=kwh"
    if not isinstance(columns, Mapping):
        raise InputError(f"columns takes an input, a quantity and a value, {example}; got {columns!r}.")
    for name, value in _flattened(columns, ""):
        key, _, entry = name.partition(".")
        if key not in keys:
            nearest = "".join(f" Did you mean '{k}'?" for k in get_close_matches(key, keys, n=1))
            raise InputError(f"columns.{key} is not an input.{nearest} The inputs are: {', '.join(keys)}.")
        if not entry or not isinstance(value, str | int | float) or value == "":
            raise InputError(f"columns.{name} needs a quantity and one value, {example}; got {value!r}.")


_CURRENT: ContextVar[Reading] = ContextVar("reading")


@contextmanager
def reading(
    columns: Mapping[str, Any] | None = None, *, keys: Iterable[str] = CASE_KEYS, prefix: str = "problem."
) -> Iterator[Reading]:
    """Every reader that is called in the block follows `columns`, and reports to the yielded record.

    At its end, the entries under `keys` that no reader followed are refused.
    """
    keys = tuple(keys)
    check_columns(columns, tuple(dict.fromkeys((*keys, *CASE_KEYS, PLAN_KEY))))
    token = _CURRENT.set(record := Reading(columns or {}, prefix=prefix))
    try:
        yield record
    except RefusalError as error:
        if misspelt := record.misspelt():  # it may be the cause
            raise refusal([*misspelt, *error.faults], *error.overrides) from None
        raise
    finally:
        _CURRENT.reset(token)
    if unused := record.unused(keys):
        raise refusal(unused)


@contextmanager
def reading_or_new(columns: Mapping[str, Any] | None, keys: Iterable[str]) -> Iterator[Reading]:
    """The reading under way, or else a new one: for a reader that is also called on its own."""
    if (under_way := _CURRENT.get(None)) is not None:
        yield under_way
    else:
        with reading(columns, keys=keys) as record:
            yield record


def current_reading() -> Reading:
    """The reading under way. A reader that is called on its own gets an empty one."""
    return _CURRENT.get(Reading())
