"""runs.csv, fronts.csv and solutions.csv."""

from collections.abc import Callable
from pathlib import Path
from typing import TextIO

import numpy as np

from moteo_bench.problems._csv_text import csv_text
from moteo_bench.scoring.study import KEY_COLUMNS, Run, Study


def write_run_files(folder: Path, study: Study) -> None:
    with _opened(folder / "runs.csv") as file:
        file.write(csv_text(study._rows()))
    n_obj = max(len(instance.objectives) for instance in study.instances)
    runs = [run for run in study.runs() if len(run.front)]
    _write_points(folder / "fronts.csv", runs, {"f": (n_obj, lambda run: run.front)})
    runs = [run for run in runs if run.record.status == "ok"]
    n_var = max((_variables(run).shape[1] for run in runs), default=0)
    _write_points(
        folder / "solutions.csv", runs, {"f": (n_obj, lambda run: run.record.F), "x": (n_var, _variables)}
    )


def _opened(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", errors="backslashreplace", newline="")


def _variables(run: Run) -> np.ndarray:
    """Mixed variables are one column of JSON. An imported run may have none."""
    X, n_points = run.record.X, len(run.record.F)
    return X.reshape(n_points, -1) if X.size and len(X) == n_points else np.empty((n_points, 0))


def _write_points(
    path: Path, runs: list[Run], parts: dict[str, tuple[int, Callable[[Run], np.ndarray]]]
) -> None:
    """One row a point. Each part has numbered columns, of which a run may leave the last ones empty."""
    names = [f"{letter}{i + 1}" for letter, (width, _) in parts.items() for i in range(width)]
    with _opened(path) as file:
        file.write(csv_text([[*KEY_COLUMNS, *names]]))
        for run in runs:
            keys = csv_text([run.key_cells])[:-1]
            texts = [_lines(points_of(run), width) for width, points_of in parts.values()]
            file.writelines(f"{keys}{''.join(row)}\n" for row in zip(*texts, strict=True))


def _lines(points: np.ndarray, width: int) -> list[str]:
    """Each point's cells, with a comma before each. Numbers need no quotes and no guard, which is quicker."""
    blanks = "," * (width - points.shape[1])
    if points.dtype.kind == "U":
        return [f",{csv_text([row])[:-1]}{blanks}" for row in points.tolist()]
    return [",".join(["", *map(repr, row)]) + blanks for row in points.tolist()]
