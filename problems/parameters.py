"""Config keys as dataclass fields that carry their unit, range and source."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from textwrap import indent, wrap
from typing import Any, Literal

from moteo_bench.problems.errors import InputError, unknown

Source = Literal["paper", "cited", "assumed"]
_LARGEST = 1e15  # so that products of a few keys stay finite


@dataclass(frozen=True)
class Range:
    """What is known of a numeric key besides its value."""

    meaning: str
    unit: str = ""
    source: Source = "assumed"
    low: float = 0.0
    high: float = _LARGEST
    positive: bool = False
    whole: bool = False

    def check(self, key: str, value: object) -> None:
        """Raise an `InputError` that names `key` unless `value` is in range."""
        is_number = isinstance(value, Integral if self.whole else Real) and not isinstance(value, bool)
        size: Any = value if is_number else math.nan
        if self.low <= size <= self.high and abs(size) < math.inf and (size > 0 or not self.positive):
            return
        limits = ["above 0" if self.positive else f"at least {self.low:,.10g}"]
        if self.high != _LARGEST or size > _LARGEST:
            limits.append(f"at most {self.high:,.10g}")
        kind = "a whole number" if self.whole else "a number"
        unit = f" ({self.unit})" if self.unit else ""
        raise InputError(f"{key} must be {kind}, {' and '.join(limits)}{unit}; got {value!r}.")


def number(
    default: float | None,
    meaning: str,
    unit: str = "",
    source: Source = "assumed",
    *,
    later: bool = False,
    **limits: Any,
) -> Any:
    """A numeric field. A default of None means that the value is derived or optional.

    A `later` key is newer than some stored runs, so it enters a run's key only when it is not at its default.
    """
    about = {"meaning": meaning, "unit": unit, "later": later}
    return field(default=default, metadata=about | {"range": Range(meaning, unit, source, **limits)})


def setting(
    default: Any, meaning: str, unit: str = "", *, choices: Sequence[Any] = (), later: bool = False
) -> Any:
    """A field that is not a number. For `later` see `number`."""
    about = {"meaning": meaning, "unit": unit, "later": later, "choices": tuple(choices)}
    return field(default=default, metadata=about)


def parameters_section(kind: Any, first: str) -> str:
    """The numpydoc Parameters of a class that takes the fields of the dataclass `kind`."""
    lines = ["Parameters", "----------"]
    for entry in sorted(fields(kind), key=lambda entry: entry.name != first):
        about = entry.metadata
        takes = "{" + ", ".join(map(repr, about["choices"])) + "}, " if about.get("choices") else ""
        if "range" in about:
            takes = "int, " if about["range"].whole else "float, "
        default = "optional" if entry.default is None else f"default {entry.default!r}"
        unit = f", in {about['unit']}" if about.get("unit") else ""
        meaning = f"{about.get('meaning', '').rstrip('.')}{unit}."
        lines += [f"{entry.name} : {takes}{default}", *(f"    {line}" for line in wrap(meaning, 96))]
    return indent("\n".join(lines), "    ")


def check_numbers(record: Any) -> None:
    """Check each field of a dataclass against its range or choices. None gives a `later` key its default."""
    for entry in fields(record):
        value, about = getattr(record, entry.name), entry.metadata
        if value is None and (about.get("later") or entry.default is None):
            object.__setattr__(record, entry.name, entry.default)
        elif "range" in about:
            about["range"].check(entry.name, value)
        elif about.get("choices") and value not in about["choices"]:
            raise unknown(entry.name, value, map(str, about["choices"]))
        elif isinstance(entry.default, bool) and not isinstance(value, bool):
            raise InputError(f"{entry.name} must be true or false; got {value!r}.")
