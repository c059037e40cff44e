"""jMetal's `ALGORITHM/PROBLEM/FUN0.csv` and jMetalPy's `FUN.0.tsv`, with the `VAR` and `TIME` beside them."""

import re
from math import nan
from pathlib import Path

from moteo_bench.importing._numbers import read_rows
from moteo_bench.importing.foreign import ForeignRun, Points
from moteo_bench.importing.names import ProblemNames
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError

TOOL = "jMetal"
NAME = re.compile(r"FUN(?![A-Za-z])(?P<tag>.*?)(\.(csv|tsv|txt|dat))?")
_PICTURES = (".png", ".pdf", ".eps", ".svg", ".jpg", ".html")


def is_front(path: Path) -> bool:
    return bool(NAME.fullmatch(path.name)) and path.suffix not in _PICTURES


def read_jmetal(path: Path, names: ProblemNames, *, variables: bool) -> list[ForeignRun]:
    named = NAME.fullmatch(path.name)
    assert named is not None
    tag = named["tag"].strip("._-")
    algorithm, problem, number = _labels(path, tag, names)
    F = read_rows(path)
    X = _variables(path, len(F)) if variables and len(F) else None
    run = ForeignRun(
        TOOL,
        path,
        Points(F, X),
        problem,
        algorithm,
        number,
        n_obj=F.shape[1] or None,
        n_var=None if X is None else X.shape[1],
        wall_s=_runtime_s(path.with_name(f"TIME.{tag}")),
    )
    return [run]


def _labels(path: Path, tag: str, names: ProblemNames) -> tuple[str, str, int | None]:
    """The algorithm, the problem and the run's number: from the folders, or as in FUN.NSGAII.ZDT1."""
    folder = path.absolute().parent
    if tag.isdecimal() or not tag:
        problem_folders = (names.ours(each.name) for each in folder.parent.iterdir() if each.is_dir())
        in_study = names.ours(folder.name) or folder.parent.parent.name == "data" or any(problem_folders)
        number = int(tag) if tag else None
        return (folder.parent.name, folder.name, number) if in_study else ("", "", number)
    algorithm, problem = names.split(tag)
    if not problem and "." in tag:
        algorithm, _, problem = tag.rpartition(".")
    if numbered := re.fullmatch(r"(.+)[._](\d+)", algorithm):
        return numbered[1], problem, int(numbered[2])
    return algorithm, problem, None


def _variables(front: Path, n_points: int) -> Floats | None:
    path = front.with_name(front.name.replace("FUN", "VAR", 1))
    if not path.is_file():
        return None
    try:
        X = read_rows(path)
        if len(X) != n_points:
            raise InputError(f"{path} has {len(X)} points, and {front.name} has {n_points}.")
    except InputError as error:
        raise InputError(f"{error} To import the objectives alone, add variables=false.") from None
    return X


def _runtime_s(path: Path) -> float:
    try:
        return float(path.read_text("utf-8"))
    except (OSError, ValueError):
        return nan
