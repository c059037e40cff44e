"""Hydra's override syntax, parsed into the grid of settings that it stands for."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString, Transformer
from hydra.errors import HydraException

from moteo_bench.problems.errors import InputError
from moteo_bench.sweep.hydra_keys import _own_hydra

MAX_RUNS = 1_000_000
_SHORT = {"dispatch": "problem.dispatch", "objectives": "problem.objectives", "budget": "budget_cny"}
_PLAIN_TEXT = re.compile(r"(?P<key>[+\w./]+)=(?![\[{'\"]|[a-z_]+\()(?P<text>.+)")


@dataclass(frozen=True)
class Axis:
    """One key and the values that it takes. `prefix` is Hydra's `+`, `++` or `~`."""

    key: str
    values: tuple[Any, ...]
    prefix: str
    text: str

    @property
    def for_hydra(self) -> bool:
        return self.key.startswith(("hydra.", "hydra/"))


def quoted(text: object) -> str:
    """Text as an override's value, with no character special."""
    return QuotedString(str(text).replace("${", r"\${"), Quote.single).with_quotes()


@_own_hydra()
def parse(arguments: Iterable[str], loader: Any) -> dict[str, Axis]:
    """The axes by key. A later argument replaces an earlier one of the same key."""
    parser = OverridesParser.create(config_loader=loader)
    axes = (_axis(_parse_one(parser, argument)) for argument in arguments)
    return {axis.key: axis for axis in axes}


def check_size(axes: Sequence[Axis]) -> None:
    if (size := prod(len(axis.values) for axis in axes)) > MAX_RUNS:
        raise InputError(f"This sweep has {size:,} runs. The limit is {MAX_RUNS:,}; split it.")


def _parse_one(parser: OverridesParser, argument: str) -> Override:
    if "=" not in argument and not argument.startswith("~"):
        raise InputError(f"'{argument}' is not of the form key=value. See moteo-bench --help.")
    try:
        return parser.parse_overrides([argument])[0]
    except RecursionError:
        raise InputError(f"'{argument[:40]}...' nests too deeply.") from None
    except HydraException as error:
        # Hydra wants quotes round a path or a name with brackets or non-ASCII letters. Supply them.
        if plain := _PLAIN_TEXT.fullmatch(argument):
            return parser.parse_overrides([f"{plain['key']}={quoted(plain['text'])}"])[0]
        raise InputError(f"Cannot read '{argument}': {str(error).splitlines()[0]}") from None


def _axis(override: Override) -> Axis:
    text, key = str(override.input_line), override.key_or_group
    if not override.is_sweep_override():
        values = [override.value()]
    elif override.is_discrete_sweep():
        values = []
        for value in override.sweep_iterator(Transformer.identity):
            values.append(Override._convert_value(value))
            if len(values) > MAX_RUNS:
                raise InputError(f"'{text}' has more than {MAX_RUNS:,} values.")
        if not values:
            raise InputError(f"'{text}' has no values.")
    else:
        raise InputError(f"'{text}' is not a finite sweep. List the values, or use range().")
    prefix = "~" if override.is_delete() else "+" if override.is_add() or override.is_force_add() else ""
    return Axis(_SHORT.get(key, key), tuple(values), prefix, text)


def instance_keys(given: object) -> list[str]:
    """The value of `instances` as a list of problem keys.

    >>> instance_keys("problem.shift"), instance_keys(None)
    (['shift'], [])
    """
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    if not all(isinstance(key, str) for key in listed):
        raise InputError(f"instances names keys of the problem, as in instances=shift; got {given!r}.")
    return [str(key).removeprefix("problem.") for key in listed]
