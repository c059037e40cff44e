"""Checks that a study's tables are those that its stored runs give."""

import csv
import math
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from moteo_bench.problems._csv_text import unguarded
from moteo_bench.report import write_report_of
from moteo_bench.report.choices import read_choices
from moteo_bench.scoring.rule import BUILT_IN, make_rule
from moteo_bench.scoring.study import KEY_COLUMNS
from moteo_bench.suite.verdicts import Verdict, judged

_TOLERANCE = 1e-7
_MAX_FAULTS = 5
Rows = list[list[str]]


def verify_tables(folder: Path) -> Iterator[Verdict]:
    """Write the report again elsewhere, with the keys that it had, and compare the CSV files."""
    if not (folder / "runs.csv").exists():
        return
    choices = read_choices(folder)
    if choices is None:  # the first release wrote it, and scored by the pooled front
        choices = {"version": None, "against": None, "alpha": 0.05, "rule": {"front": "pooled"}}
    named = choices["rule"].get("indicators", ["hv"])
    built_in = [key for key in named if key in BUILT_IN]
    rule = make_rule(**choices["rule"] | {"indicators": built_in or ["hv"]})
    with TemporaryDirectory() as scratch:
        fresh = Path(scratch)
        write_report_of(folder, fresh, choices["against"], choices["alpha"], False, rule)
        faults = _run_faults(_rows(folder / "runs.csv"), _rows(fresh / "runs.csv"))
        if choices["version"] != version("moteo-bench") or built_in != named:
            why = "another release wrote them" if built_in == named else "they use an indicator of your own"
            yield judged("runs.csv", faults, f"the other tables were not compared, since {why}")
            return
        yield judged("runs.csv", faults)
        for path in sorted(fresh.rglob("*.csv")):
            name = path.relative_to(fresh).as_posix()
            if name != "runs.csv" and (folder / name).exists():
                yield judged(name, _table_faults(_rows(folder / name), _rows(path)))


def _rows(path: Path) -> Rows:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        return [list(map(unguarded, row)) for row in csv.reader(file) if row] or [[]]


def _same(claimed: str, true: str) -> bool:
    try:
        return claimed == true or math.isclose(float(claimed), float(true), rel_tol=_TOLERANCE, abs_tol=1e-12)
    except ValueError:
        return False


def _run_faults(claimed: Rows, true: Rows) -> list[str]:
    """Rows are matched by their keys, so a sorted copy passes."""

    def by_key(rows: Rows) -> list[tuple[tuple[str, ...], dict[str, str]]]:
        records = [dict(zip(rows[0], row, strict=False)) for row in rows[1:]]
        return [(tuple(record.get(column, "") for column in KEY_COLUMNS), record) for record in records]

    missing, faults = dict(by_key(true)), []
    for key, row in by_key(claimed):
        who = f"{' '.join(filter(None, key[1:3]))} on {key[0]}, seed {key[3]}"
        if (true_row := missing.pop(key, None)) is None:
            faults.append(f"{who} is no stored run, or stands twice")
            continue
        faults += [
            f"{who} has {column} = {true_row[column] or 'nothing'}, not {value or 'nothing'}"
            for column, value in row.items()
            if column in true_row and not _same(value, true_row[column])
        ]
    if missing:
        faults.insert(
            0, f"it lacks {len(missing)} of the stored runs (if they are newer, write the report again)"
        )
    return _first(faults)


def _table_faults(claimed: Rows, true: Rows) -> list[str]:
    if list(map(len, claimed)) != list(map(len, true)):
        return ["it has other rows or columns than the runs give"]
    return _first(
        [
            f"row {number}, {column}: {right or 'nothing'}, not {cell or 'nothing'}"
            for number, (row, true_row) in enumerate(zip(claimed, true, strict=True), start=1)
            for column, cell, right in zip(true[0], row, true_row, strict=True)
            if not _same(cell, right)
        ]
    )


def _first(faults: list[str]) -> list[str]:
    return faults[:_MAX_FAULTS] + [f"and {len(faults) - _MAX_FAULTS:,} more"] * (len(faults) > _MAX_FAULTS)
