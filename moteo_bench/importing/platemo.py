"""PlatEMO's `ALGORITHM_PROBLEM_M2_D30_1.mat`."""

import re
import warnings
from math import nan
from pathlib import Path
from typing import Any

import numpy as np

from moteo_bench.importing.foreign import ForeignRun, Points
from moteo_bench.importing.names import ProblemNames
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.tables._packed import MAX_MAT_VALUES, check_mat, too_many_values
from moteo_bench.problems.evcs.inputs.tables.files import read_bytes

TOOL = "PlatEMO"
NAME = re.compile(r"(?P<names>.+_.+)_M(?P<n_obj>\d+)(_D\d+)?_(?P<number>\d+)\.mat")


def read_platemo(path: Path, names: ProblemNames) -> list[ForeignRun]:
    named = NAME.fullmatch(path.name)
    algorithm, problem = _algorithm_and_problem(named["names"], path, names) if named else ("", "")
    contents = _load(path)
    try:
        *earlier, (n_evals, final) = _snapshots(contents, path)
    except InputError:
        raise
    except (KeyError, ValueError, TypeError, AttributeError, IndexError):
        raise InputError(
            f"{path} is no run of PlatEMO: it needs `result`, a cell of evaluation counts and of "
            "populations whose members have `dec`, `obj` and `con`."
        ) from None
    assert final.X is not None
    if named and int(named["n_obj"]) != final.F.shape[1]:
        raise InputError(f"{path} holds {final.F.shape[1]} objectives, but its name says {named['n_obj']}.")
    run = ForeignRun(
        TOOL,
        path,
        final,
        problem,
        algorithm,
        number=int(named["number"]) if named else None,
        n_obj=final.F.shape[1],
        n_var=final.X.shape[1],
        n_evals=n_evals,
        wall_s=_runtime_s(contents),
        snapshots=[(count, points) for count, points in earlier if count is not None],
    )
    return [run]


def _algorithm_and_problem(both: str, path: Path, names: ProblemNames) -> tuple[str, str]:
    """Either name may hold underscores. PlatEMO names the folder after the algorithm."""
    folder = path.absolute().parent.name
    algorithm, problem = names.split(both)
    if problem and algorithm and both.endswith(problem):
        return algorithm, problem
    if both.startswith(f"{folder}_"):
        return folder, both.removeprefix(f"{folder}_")
    algorithm, _, problem = both.partition("_")
    return algorithm, problem


def _load(path: Path) -> dict[str, Any]:
    import pandas as pd

    check_mat(read_bytes(path), path)
    # Importing mat-io turns this option on for the whole process. The context puts it back.
    with pd.option_context("future.infer_string", True):
        from matio import load_from_mat

    try:
        with warnings.catch_warnings(action="ignore"):
            return dict(load_from_mat(str(path)))
    except PermissionError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in the decoder
        raise InputError(f"{path} is not a readable MATLAB file ({type(error).__name__}: {error}).") from None


def _snapshots(contents: dict[str, Any], path: Path) -> list[tuple[int | None, Points]]:
    saved: list[tuple[int | None, Any]]
    if "result" in contents:
        saved = [
            (int(count.item()), population) for count, population in contents["result"] if np.size(count)
        ]
    else:  # PlatEMO 1 kept the last population alone
        saved = [(None, contents["Population"])]
    members = [_members(population) for _, population in saved]
    # One object may stand in many places, so the file's own sizes do not bound this.
    if sum(np.prod(part.shape) for each in members for member in each for part in member) > MAX_MAT_VALUES:
        raise too_many_values(path)
    return [
        (count, Points(*(np.vstack([_real(member[i]) for member in each]) for i in range(3))))
        for (count, _), each in zip(saved, members, strict=True)
    ]


def _members(population: Any) -> list[tuple[Any, ...]]:
    """Each solution's objectives, variables and constraints. Octave saves structs in place of objects."""
    fields = (getattr(member, "properties", member) for member in np.ravel(population))
    return [tuple(member[name] for name in ("obj", "dec", "con")) for member in fields]


def _real(values: Any) -> Floats:
    """A root of a negative number is complex in MATLAB. Here it is not a number."""
    row = np.ravel(values.toarray() if hasattr(values, "toarray") else values)
    return np.where(row.imag == 0, row.real, nan).astype(float)


def _runtime_s(contents: dict[str, Any]) -> float:
    try:
        return float(np.ravel(contents["metric"]["runtime"].item())[-1])
    except (KeyError, ValueError, TypeError, IndexError):
        return nan
