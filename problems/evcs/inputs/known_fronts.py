"""The fronts that ship with the package."""

import json
import warnings
from dataclasses import fields
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.operation_settings import OperationSettings
from moteo_bench.problems.evcs.settings import Settings
from moteo_bench.problems.suite.shipped import SuiteInstance, find_instance

_N_PROBES = 8
_TOLERANCE = 1e-5


def search_settings(settings: Settings) -> dict[str, Any]:
    """The keys that decide F and G, without the later ones that are at their defaults."""
    afterwards = {entry.name for entry in fields(OperationSettings)} - {"connection_kw", "reinforced"}
    values = {entry: getattr(settings, entry.name) for entry in fields(settings)}
    return {
        entry.name: value
        for entry, value in values.items()
        if entry.name not in afterwards and not (entry.metadata.get("later") and value == entry.default)
    }


def suite_instance(problem: Problem) -> SuiteInstance | None:
    """The instance of the suite that this problem is, if it is one unchanged.

    Some plans of its front are evaluated again: a subclass may have changed the objectives, and a numpy
    with other random streams would draw other vehicles.
    """
    instance = find_instance(search_settings(problem.settings))
    if instance is None:
        return None
    front = instance.front()
    if (front.X.shape[1], front.F.shape[1]) == (problem.n_var, problem.n_obj):
        rows = np.linspace(0, len(front.X) - 1, _N_PROBES).astype(int)
        found = problem.do(front.X[rows], ["F", "G"])
        if (
            np.allclose(found["F"], front.F[rows], rtol=_TOLERANCE, atol=0)
            and (found["G"] <= _TOLERANCE).all()
        ):
            return instance
    warnings.warn(
        f"This problem has the keys of {instance.name}, but gives other results. It has no known front.",
        stacklevel=2,
    )
    return None


def shipped_front(problem: Problem) -> Floats | None:
    """The exact or best-known front, if the problem is an instance of the suite."""
    instance = suite_instance(problem)
    return None if instance is None else instance.front().F


def changed_settings(settings: Settings) -> Any:
    """The settings that differ from their defaults, as JSON holds them."""

    def plain(value: Any) -> Any:
        return json.loads(json.dumps(value, default=str))

    values = {
        entry.name: (plain(getattr(settings, entry.name)), plain(entry.default)) for entry in fields(settings)
    }
    return {key: value for key, (value, default) in values.items() if value != default}
