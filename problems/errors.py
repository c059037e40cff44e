"""The one error for bad input."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """Input that the user can correct. The message names the cause and the fix."""


def unknown(kind: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one.

    >>> unknown("problem", "zdt", ["zdt1", "sphere"])
    InputError("Unknown problem 'zdt'. Did you mean 'zdt1'?")
    """
    names = sorted(choices)
    nearest = get_close_matches(str(name).lower(), names, n=1, cutoff=0.6 if len(names) > 1 else 0)
    hint = f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(names) or 'none'}."
    return InputError(f"Unknown {kind} '{name}'. {hint}")


def _refuse_unknown(kind: str, names: Iterable[Any], choices: Collection[str]) -> None:
    if misspelt := set(names) - set(choices):
        raise unknown(kind, min(misspelt, key=str), choices)
