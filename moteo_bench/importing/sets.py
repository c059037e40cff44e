"""Files that hold several runs: moocore's sets, and tables such as our own fronts.csv."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

import numpy as np

from moteo_bench.importing import _columns, _optuna
from moteo_bench.importing._numbers import KEY, matrix, read_points, sets_of
from moteo_bench.importing.foreign import ForeignRun, Points
from moteo_bench.importing.names import ProblemNames
from moteo_bench.problems._csv_text import unguarded
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import guessed, omitted
from moteo_bench.problems.evcs.inputs.tables import quantities
from moteo_bench.problems.evcs.inputs.tables._packed import OPENERS
from moteo_bench.problems.evcs.inputs.tables.headers import key
from moteo_bench.problems.evcs.inputs.tables.table import InputTable, read_table
from moteo_bench.problems.evcs.reading import reading

OUR_TOOL = "moteo-bench"
_KEYS = ("problem", "algorithm", "variant", "seed")
_Key = tuple[str, ...]  # a run's cells under `_KEYS`
_Facts = dict[_Key, tuple[str, int]]  # each run's status and evaluations


def read_several(path: Path, names: ProblemNames, *, variables: bool = True) -> list[ForeignRun]:
    if not (table := read_points(path, _columns.NAMES)):
        raise InputError(f"{path} holds no points.")
    if _optuna.holds_trials(table):
        runs = [_optuna.read_trials(table, path, variables=variables)]
    elif table.has_header or quantities.said(table, "f1"):
        runs = _read_table(table, path, variables)
    else:
        runs = [ForeignRun("moocore", path, Points(F), n_obj=F.shape[1]) for F in sets_of(table)]
    stem = Path(path.stem).stem if path.suffix.lower() in OPENERS else path.stem
    algorithm, problem = names.split(stem)
    return [replace(run, problem=run.problem or problem, algorithm_guess=algorithm) for run in runs]


def _read_table(table: InputTable, path: Path, variables: bool) -> list[ForeignRun]:
    is_ours = tuple(map(key, table.header[: len(_KEYS)])) == _KEYS
    keys, spent = _keys(table), _evaluations(table)
    columns = {letter: _columns.numbered(table, letter) for letter in "fxg"}
    if not columns["f"] and not (is_ours and table.positions(["status"])):
        columns["f"] = _columns.other_numbers(table, columns["x"] + columns["g"])
    if not columns["f"]:
        raise InputError(
            f"{path} holds no points. It needs rows of numbers alone, or a header such as "
            "problem,algorithm,seed,f1,f2 above them."
        )
    columns["x"] *= variables
    by_run: dict[_Key, list[int]] = defaultdict(list)
    for row, run_key in enumerate(keys):
        by_run[run_key].append(row)
    facts = _facts_of_runs(path.with_name("runs.csv")) if is_ours else {}
    for run_key in _infeasible_runs(facts, by_run):
        by_run.setdefault(run_key, [])
    runs = []
    for run_key, rows in by_run.items():
        points = _points(table.select(np.bincount(rows, minlength=len(table)) > 0), columns, run_key)
        if len(counts := {spent[row] for row in rows}) > 1:
            guessed(
                KEY, path, "n_evals", "A run's rows differ in n_evals. They count as one set, at the largest."
            )
        n_evals = facts[run_key][1] if run_key in facts else max(counts)
        runs.append(
            replace(_run(OUR_TOOL if is_ours else "table", path, run_key, points), n_evals=n_evals or None)
        )
    quantities.leave_out_unread(table)
    return _with_budgets(runs) if is_ours else runs


def _keys(table: InputTable) -> list[_Key]:
    """Each row's run. Our tables put an apostrophe before a name that a spreadsheet would compute."""
    labels = []
    for name in _KEYS:
        column = quantities.find_quantity(table, name, _columns.LABELS[name])
        if column is None or not any(column.cells):
            labels.append([""] * len(table))
        elif name == "seed":
            labels.append([str(seed) for seed in column.integers(minimum=0).tolist()])
        else:
            is_named = np.array([bool(cell) or name == "variant" for cell in column.cells])
            column.check(is_named, "stands where a name is needed. Fill it in.")
            labels.append([unguarded(normalize("NFC", cell).replace("\xa0", " ")) for cell in column.cells])
    return list(zip(*labels, strict=True))


def _evaluations(table: InputTable) -> list[int]:
    """0 where a row does not say. A count is whole, so 25.000 and 25,000 are both thousands."""
    if (column := quantities.find_quantity(table, "n_evals", _columns.LABELS["n_evals"])) is None:
        return [0] * len(table)
    cells = [re.sub(r"^([1-9]\d{0,2})[.,](\d{3})$", r"\1\2", cell) or "0" for cell in column.cells]
    return list(replace(column, cells=cells).integers(minimum=0).tolist())


def _points(rows: InputTable, columns: dict[str, list[int]], run_key: _Key) -> Points:
    """A table of several problems leaves the last columns of the smaller ones empty."""
    used = {letter: [i for i in columns[letter] if any(rows.cells(i))] for letter in "fxg"}
    filled = [any(row[i] for i in used["f"]) for row in rows.rows]
    whose = " ".join(filter(None, run_key))
    omitted(KEY, rows.source, filled.count(False), "rows", f"without objectives{whose and f' ({whose})'}")
    F, X, G = (matrix(rows.select(filled), used[letter]) for letter in "fxg")
    return Points(F, X if X.size else None, G if G.size else None)


def _run(tool: str, path: Path, run_key: _Key, points: Points) -> ForeignRun:
    """Our variant column names the problem's settings and the budget, where runs differ in them."""
    problem, algorithm, variant, seed = run_key
    words = re.split(r"\s+(?=problem\.|algorithm\.|n_evals=)", variant)
    budgets = [word.removeprefix("n_evals=") for word in words if re.fullmatch(r"n_evals=\d+", word)]
    return ForeignRun(
        tool,
        path,
        points,
        problem,
        algorithm,
        number=int(seed) if seed else None,
        n_obj=points.F.shape[1] or None,
        n_var=None if points.X is None else points.X.shape[1],
        budget=int(budgets[0]) if budgets else None,
        problem_settings=tuple(word for word in words if re.match(r"problem\.[\w.]+=", word)),
        variant=" ".join(word for word in words if not word.startswith(("problem.", "n_evals="))),
    )


def _with_budgets(runs: list[ForeignRun]) -> list[ForeignRun]:
    """None of our runs passes its budget, and nearly all reach it."""
    series = [(run.problem, run.problem_settings, run.own_label, run.budget) for run in runs]
    most: dict[tuple[object, ...], int] = defaultdict(int)
    for one, run in zip(series, runs, strict=True):
        most[one] = max(most[one], run.n_evals or 0)
    return [
        replace(run, budget=run.budget or most[one] or None) for one, run in zip(series, runs, strict=True)
    ]


def _facts_of_runs(path: Path) -> _Facts:
    if not path.is_file() or not path.stat().st_size:
        return {}
    with reading(keys=()):  # the user's word on columns is meant for the table of points
        table = read_table(path, _columns.NAMES, may_be_empty=True)
        if not len(table) or not all(table.positions([name]) for name in (*_KEYS, "status", "n_evals")):
            return {}
        status = quantities.need_quantity(table, "status", ["status"]).cells
        return dict(zip(_keys(table), zip(status, _evaluations(table), strict=True), strict=True))


def _infeasible_runs(facts: _Facts, listed: Collection[_Key]) -> list[_Key]:
    """fronts.csv has no line for them. Those of a series that the user has cut out of it stay out."""
    cut_out = {run[:-1] for run, (status, _) in facts.items() if status == "ok"} - {
        run[:-1] for run in listed
    }
    return [run for run, (status, _) in facts.items() if status == "infeasible" and run[:-1] not in cut_out]
