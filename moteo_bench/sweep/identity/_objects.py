"""Python objects in a config. Each stands there as a text that holds a digest of its code and data."""

import inspect
import re
from dataclasses import fields
from typing import Any

from pymoo.core.problem import Problem

from moteo_bench.problems.errors import InputError
from moteo_bench.sweep.identity.code import object_digest
from moteo_bench.sweep.identity.fresh import HELD
from moteo_bench.sweep.targets import FUNCTION, OBJECT, TARGET


def hold(value: object) -> str:
    """The text under which `locate` finds the object, in this process."""
    name = getattr(value, "__name__", None) or getattr(value, "name", "")
    words = f"{type(value).__name__} {name if isinstance(name, str) else ''}"
    token = f"<{' '.join(re.findall(r'[A-Za-z0-9_]+', words))} {object_digest(value)[:16]}>"
    HELD[token] = value
    return token


def as_choice(group: str, choice: Any) -> tuple[str, dict[str, Any]]:
    """A name and a config for a class, a factory, a `solve` function or a problem. It may hold objects."""
    name = re.sub(r"\W", "", getattr(choice, "__name__", type(choice).__name__))
    if group == "problem" and isinstance(choice, Problem):
        if not _is_made_from_settings(choice):
            return name, {OBJECT: hold(choice)}
        values = {entry.name: getattr(choice.settings, entry.name) for entry in fields(choice.settings)}
        return name, {TARGET: _target(type(choice)), **values}
    if not callable(choice):
        raise InputError(f"Give the {group} as a name, a class or a function; got a {type(choice).__name__}.")
    solves = not inspect.isclass(choice) and "evaluate" in inspect.signature(choice).parameters
    return name, {FUNCTION if solves and group == "algorithm" else TARGET: _target(choice)}


def _is_made_from_settings(problem: Any) -> bool:
    return hasattr(problem, "settings_type") and type(problem).__init__.__module__.startswith("moteo_bench.")


def _target(code: Any) -> str:
    """Its path, if it has one."""
    path = getattr(code, "__qualname__", "<")
    return hold(code) if "<" in path or inspect.ismethod(code) else f"{code.__module__}.{path}"
