"""Optuna's `study.trials_dataframe()`, saved as a table: one run, with a row a trial."""

import re
from pathlib import Path

import numpy as np

from moteo_bench.importing._columns import numbered
from moteo_bench.importing._numbers import KEY, matrix
from moteo_bench.importing.foreign import ForeignRun, Points
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.inputs.remarks import guessed, note, omitted
from moteo_bench.problems.evcs.inputs.tables import quantities
from moteo_bench.problems.evcs.inputs.tables.files import listed
from moteo_bench.problems.evcs.inputs.tables.headers import key, words
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable

_FINISHED = ("complete", "fail", "pruned")  # states in which a trial has cost an evaluation


def holds_trials(table: InputTable) -> bool:
    starts = {(words(name) or [""])[0] for name in table.header}
    return bool(starts & {"value", "values"}) and bool(starts & {"state", "params"})


def read_trials(table: InputTable, path: Path, *, variables: bool) -> ForeignRun:
    state = quantities.find_quantity(table, "state", ["state"])
    states = (
        [key(cell).removeprefix("trialstate") for cell in state.cells] if state else ["complete"] * len(table)
    )
    if state:
        state.check(
            np.isin(states, (*_FINISHED, "running", "waiting")), "is no state of a trial. Correct it."
        )
    objectives = numbered(table, "f") or _under(table, "value", "values")
    names = listed(table.header[i] for i in objectives)
    guessed(KEY, path, "objectives", f"It gives no directions, so {names} count as minimised.")
    omitted(KEY, path, len(table) - states.count("complete"), "trials", "not complete")
    table = table.select([each == "complete" for each in states])

    columns = numbered(table, "x") if variables else []
    if variables and len(columns) != len(parameters := _under(table, "params")) and parameters:
        columns = columns if quantities.said(table, "x1") else []
        if not columns:
            fix = quantities.override(table, "x1", "COLUMN")
            note(
                KEY, f"{path.name}: its parameters are not all named x0, x1, …, and are not read. Add {fix}."
            )
    constraints = quantities.find_quantity(table, "constraints", ["system_attrs_constraints"])
    X = matrix(table, columns) if columns and len(table) else None
    points = Points(matrix(table, objectives), X, _lists(constraints) if constraints and len(table) else None)
    n_evals = sum(each in _FINISHED for each in states) or None
    n_var = None if X is None else X.shape[1]
    return ForeignRun("Optuna", path, points, n_obj=len(objectives), n_var=n_var, n_evals=n_evals)


def _under(table: InputTable, *starts: str) -> list[int]:
    return [i for i, name in enumerate(table.header) if (words(name) or [""])[0] in starts]


def _lists(column: Column) -> Floats:
    """Cells such as "(0.5, -1.0)". Optuna counts a trial without them as infeasible."""
    number = r"(?<![\w.])[-+]?(?:\d+\.?\d*(?:e[-+]?\d+)?|nan|inf)"
    rows = [[float(text) for text in re.findall(number, cell)] for cell in column.cells]
    width = max(1, *map(len, rows))
    return np.array([row + [np.nan] * (width - len(row)) for row in rows])
