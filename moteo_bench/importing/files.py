"""Which files under a path hold runs, and which reader each one needs."""

import re
from collections.abc import Sequence
from pathlib import Path

from moteo_bench.importing import jmetal, platemo
from moteo_bench.importing.foreign import ForeignRun
from moteo_bench.importing.names import ProblemNames
from moteo_bench.importing.sets import read_several
from moteo_bench.problems.errors import InputError

_SETS = re.compile(r".+[._](dat|txt)(\.gz|\.xz|\.bz2)?")


def find_files(paths: Sequence[Path], study: Path) -> tuple[list[Path], list[Path]]:
    """The files to read, and those in the folders that are passed over."""
    own_fronts = (study / "fronts.csv").resolve()
    found: dict[Path, Path] = {}
    others = []
    for path in paths:
        if path.resolve() == own_fronts:
            raise InputError(f"{path} is this study's own. Name another folder with out=.")
        if path.is_file():
            chosen = [path]
        elif path.is_dir():
            inside = [file for file in _visible_files(path) if file.resolve() != own_fronts]
            chosen = _with_runs(path, inside)
            others += sorted(set(inside) - set(chosen))
        else:
            raise InputError(f"There is no file or folder {path}.")
        for file in chosen:
            found.setdefault(file.resolve(), file)
    return list(found.values()), [file for file in others if not _belongs_to_a_run(file, found)]


def _visible_files(folder: Path) -> list[Path]:
    files = (path for path in folder.rglob("*") if path.is_file())
    visible = (f for f in files if not any(part.startswith(".") for part in f.relative_to(folder).parts))
    return sorted(visible, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(file)))


def _with_runs(folder: Path, files: list[Path]) -> list[Path]:
    """Any text file might hold moocore's sets, so those are read only where there is nothing else."""
    chosen = [
        f for f in files if platemo.NAME.fullmatch(f.name) or jmetal.is_front(f) or f.name == "fronts.csv"
    ]
    chosen = chosen or [file for file in files if _SETS.fullmatch(file.name)]
    if not chosen:
        raise InputError(
            f"{folder} holds no runs to import: no ALGORITHM_PROBLEM_M2_D30_1.mat, FUN0.csv, FUN.0.tsv, "
            "fronts.csv, *.dat or *.txt. Give a file of another name by its own path."
        )
    return chosen


def _belongs_to_a_run(file: Path, found: dict[Path, Path]) -> bool:
    in_our_study = any((folder / "fronts.csv") in found for folder in file.resolve().parents)
    return in_our_study or file.name.startswith(("VAR", "TIME"))


def read_runs(path: Path, names: ProblemNames, *, variables: bool) -> list[ForeignRun]:
    if path.suffix.lower() == ".mat":
        return platemo.read_platemo(path, names)
    if jmetal.is_front(path):
        return jmetal.read_jmetal(path, names, variables=variables)
    if re.match(r"VAR(?![A-Za-z])", path.name):
        raise InputError(f"{path} holds variables. Name the FUN file beside it, or the folder.")
    return read_several(path, names, variables=variables)
