"""Files with one point a line, read as every other table is."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import guessed
from moteo_bench.problems.evcs.inputs.tables import quantities
from moteo_bench.problems.evcs.inputs.tables.cells import _EmptyTableError
from moteo_bench.problems.evcs.inputs.tables.files import listed, read_bytes
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable, read_table
from moteo_bench.problems.evcs.reading import refusal

KEY = "runs"  # of every imported table, under `columns`
MAX_CELLS = 10_000_000
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)


def read_points(path: Path, names: Iterable[str] = ()) -> InputTable | None:
    """None for a file that holds nothing, as jMetal leaves after a run without a feasible point.

    `names` are those that a header may hold. A comment that holds them makes no header of itself.
    """
    if path.is_file() and not path.stat().st_size:
        return None
    names = names if _has_words(_within_limit(path)) else ()
    try:
        table = read_table(path, names, may_be_empty=True, key=KEY, one_of_several=True, may_lack_header=True)
    except _EmptyTableError:
        return None
    if not table.has_header:
        return _with_commented_header(table) or _without_pandas_labels(table)
    figures = [cell for cell in table.header if re.fullmatch(r"[-+.]?\d[-+.,\deE]*", cell)]
    is_named = any(table.positions([name]) for name in names) or (not table and table.header[0][:1] == "#")
    if figures and not is_named and quantities.said(table, "header_row") is None:
        raise InputError(
            f"{table.source}: {' '.join(table.header)[:40]!r} is not a row of numbers, nor a header."
        )
    return table


def _within_limit(path: Path) -> bytes:
    """A file's content. Each cell takes about 100 bytes once it is read, so they are counted first."""
    data = read_bytes(path)
    if len(data) > 2 * MAX_CELLS:
        is_gap = np.zeros(256, dtype=bool)
        is_gap[list(b" \t\r\n,;|")] = True
        gaps = is_gap[np.frombuffer(data, np.uint8)]
        if np.count_nonzero(gaps[1:] > gaps[:-1]) > MAX_CELLS:
            raise InputError(
                f"{path} has more than {MAX_CELLS:,} cells, the limit. Split it into several files."
            )
    return data


def _has_words(data: bytes) -> bool:
    """Whether the start of a file holds more than numbers and comments."""
    start = data[:100_000].replace(b"\0", b"")
    return re.search(rb"[a-df-zA-DF-Z]", re.sub(rb"(?i)#(?![,;\t])[^\r\n]*|nan|inf", b"", start)) is not None


def _with_commented_header(table: InputTable) -> InputTable | None:
    """numpy writes its header as a comment. It matters where it names more than objectives."""
    names = re.split(r"[\s,;]+", table.preamble[-1].strip('#" ')) if table.preamble else []
    is_header = len(names) == len(table.header) and any(re.fullmatch(r"(?i)f_?\d+", name) for name in names)
    if not is_header or all(re.fullmatch(r"(?i)f_?\d+", name) for name in names):
        return None
    return replace(table, header=tuple(names), has_header=True)


def _without_pandas_labels(table: InputTable) -> InputTable:
    """pandas names the columns of an array 0, 1, …, and writes no other number without its point."""
    if len(table) < 2 or quantities.said(table, "header_row") is not None:
        return table
    first, second = list(table.rows[0]), table.rows[1]
    names = first[1:] if first[0] == "" else first
    if names != [str(i) for i in range(len(names))] or all(map(str.isdecimal, second)):
        return table
    others = (cell for row in table.rows[1:] for cell in row[len(first) - len(names) :])
    if first[0] and any(map(str.isdecimal, others)):
        return table
    row, is_header = table.row_numbers[0], not first[0] or table.delimiter != " "
    sentence = f"Row {row} ({' '.join(names[:3])}) is taken as {'a header' if is_header else 'a point'}."
    fix = quantities.override(table, "header_row", 0 if is_header else row)
    guessed(KEY, table.source, "header", sentence, fix)
    if not is_header:
        return table
    return replace(table.select(np.arange(len(table)) > 0), header=tuple(first), has_header=True)


def _counts_rows(table: InputTable, index: int) -> bool:
    cells = table.cells(index)
    return cells[0] in ("0", "1") and cells == [str(int(cells[0]) + i) for i in range(len(cells))]


def without_index(table: InputTable) -> list[int]:
    """The positions of the columns, but for a first one that only numbers the rows."""
    columns = list(range(len(table.header)))
    if quantities.is_switched_off(table, "index"):
        return columns
    index = quantities.said_column(table, "index")
    if index is None and table.has_header and not table.header[0]:
        index = 0
    elif index is None and len(columns) > 1 and len(table) > 2 and _counts_rows(table, 0):
        raise refusal(
            f"{table.source}: its first column counts the rows. If it holds values all the same, add "
            f"{quantities.override(table, 'index', 'none')}. It may be an index.",
            quantities.override(table, "index", "column_1"),
        )
    return [i for i in columns if i != index]


def _values(column: Column) -> Floats:
    """A failed evaluation is NaN. An empty cell is refused, since a row may have been cut short."""
    values = column.numbers_or_nan()
    is_stated = np.isfinite(values)
    for i in np.flatnonzero(~is_stated).tolist():
        cell = column.cells[i].partition(" #")[0].strip()
        with suppress(ValueError):
            values[i] = float(cell)
            is_stated[i] = np.isfinite(values[i]) or _NOT_FINITE.fullmatch(cell)
        is_stated[i] |= cell.lower() in ("na", "n/a", "#n/a")
    column.check(is_stated, "stands where a number is needed. Correct it, or delete the row.")
    return values


def matrix(table: InputTable, columns: list[int]) -> Floats:
    """These columns as numbers, one row a point."""
    if table.delimiter != ";" and not table.decimal:
        with suppress(ValueError):  # plain numbers need no closer look
            plain = np.array([table.column(i).cells for i in columns], dtype=float)
            return np.ascontiguousarray(plain.reshape(len(columns), len(table)).T)
    values = [_values(table.column(i)) for i in columns]
    return np.column_stack(values) if values else np.empty((len(table), 0))


def _all_points(table: InputTable) -> Floats:
    if (
        table.preamble
        and not table.has_header
        and re.fullmatch(r"[-+.\d][-+.,;\deE\s]*", last := table.preamble[-1])
    ):
        raise InputError(
            f"{table.source}: row {table.row_numbers[0]} has more numbers than the row above, {last[:40]!r}."
        )
    return matrix(table, without_index(table))


def sets_of(table: InputTable) -> list[Floats]:
    """The sets of points that blank lines or comments keep apart. Between commas, that is only a guess."""
    points, said = _all_points(table), quantities.said_choice(table, "blank_rows", ("split", "skip"))
    sets = np.split(points, np.flatnonzero(np.diff(table.row_numbers) > 1) + 1)
    if said or len(sets) == 1 or table.delimiter in (" ", "\t"):
        return [points] if said == "skip" else sets
    sizes, split = [len(each) for each in sets], quantities.override(table, "blank_rows", "split")
    sentence = f"Its blank rows part {len(sets):,} runs, of {listed(sizes)} points."
    if min(sizes) == 1 < max(sizes):
        raise refusal(
            f"{table.source}: with {split}, {sentence.lower()} They may also be stray, in one run.",
            quantities.override(table, "blank_rows", "skip"),
        )
    guessed(KEY, table.source, "runs", sentence, split)
    return sets


def read_rows(path: Path) -> Floats:
    """All the points of a file, whatever keeps them apart."""
    table = read_points(path)
    return _all_points(table) if table else np.empty((0, 0))
