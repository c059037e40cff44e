"""Config keys as dataclass fields that carry their unit, range and source."""

import math
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal

from moteo_bench.problems.errors import InputError

Source = Literal["paper", "cited", "assumed"]


@dataclass(frozen=True)
class Range:
    """What is known of a numeric key besides its value."""

    meaning: str
    unit: str = ""
    source: Source = "assumed"
    low: float = 0.0
    high: float = math.inf
    positive: bool = False
    whole: bool = False

    def check(self, key: str, value: object) -> None:
        """Raise an `InputError` that names `key` unless `value` is in range."""
        if isinstance(value, Integral if self.whole else Real) and not isinstance(value, bool):
            size = float(value)
            if math.isfinite(size) and self.low <= size <= self.high and (size > 0 or not self.positive):
                return
        limits = ["above 0" if self.positive else f"at least {self.low:,.10g}"]
        if math.isfinite(self.high):
            limits.append(f"at most {self.high:,.10g}")
        kind = "a whole number" if self.whole else "a number"
        unit = f" ({self.unit})" if self.unit else ""
        raise InputError(f"{key} must be {kind}, {' and '.join(limits)}{unit}; got {value!r}.")


def number(
    default: float | None, meaning: str, unit: str = "", source: Source = "assumed", **limits: Any
) -> Any:
    """A numeric field. A default of None means that the value is derived or optional."""
    return field(default=default, metadata={"range": Range(meaning, unit, source, **limits)})


def check_numbers(record: Any) -> None:
    """Check every `number` field of a dataclass."""
    for entry in fields(record):
        value = getattr(record, entry.name)
        if "range" in entry.metadata and not (value is None and entry.default is None):
            entry.metadata["range"].check(entry.name, value)
