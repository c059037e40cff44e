"""Rows that do not fit their table."""

import re

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import guessed, omitted
from moteo_bench.problems.evcs.inputs.tables.cells import CellGrid, Row
from moteo_bench.problems.evcs.inputs.tables.files import listed
from moteo_bench.problems.evcs.reading import current_reading, refusal

MAX_BROKEN_SHARE = 0.05


def are_few(n_broken: int, n_rows: int) -> bool:
    """Whether so many broken rows of a log or a series are accidents, and no sign of a wrong reading."""
    return n_broken <= max(3, MAX_BROKEN_SHARE * n_rows) and 2 * n_broken < n_rows


def even_rows(grid: CellGrid, key: str, is_record: bool) -> tuple[list[int], list[list[str]]]:
    """The rows' numbers, and their cells at the header's width. Remarks under no name are cut off."""
    width, rows = len(grid.header), _with_hashed(grid, key)

    def spills(cells: list[str]) -> bool:
        is_remark = len(cells) <= width + grid.unnamed and not cells[width].isdecimal()
        return bool(grid.delimiter) and not is_remark and not cells[width].startswith("#")

    long = {number: len(cells) for number, cells in rows if len(cells) > width and spills(cells)}
    if long and not (is_record and are_few(len(long), len(rows))):
        raise InputError(
            f"{grid.source}, row {min(long)}: {long[min(long)]} cells, but the header names {width} columns. "
            f"Name every column, and put quotation marks round a cell that holds '{grid.delimiter}'."
        )
    omitted(key, grid.source, len(long), "rows", f"more cells than the header (rows {listed(long)})")
    rows = [row for row in rows if row[0] not in long]
    for _, cells in rows:
        if len(cells) != width:
            cells[:] = cells[:width] + [""] * (width - len(cells))
    return [number for number, _ in rows], [cells for _, cells in rows]


def _with_hashed(grid: CellGrid, key: str) -> list[Row]:
    """A row that starts with # is commented out, unless that begins a name such as "#1 Market Street"."""
    if not grid.hashed:
        return grid.rows
    record = current_reading()
    if (said := record.said(key, "hash_rows")) not in (None, "data", "comments"):
        raise refusal(f"columns.{key}.hash_rows must be data or comments; got {said!r}.")
    has_names = not any(re.fullmatch(r"[-+.]?\d[-+\d.,:/ eETZ]*", cells[0]) for _, cells in grid.rows[:50])
    kept = [
        (number, cells)
        for number, cells in grid.hashed
        if said == "data" or (not said and has_names and cells[0][1:2].isdecimal())
    ]
    if kept and not said:
        sentence = f"Rows that start with # and a number are taken as data (rows {listed(dict(kept))})."
        guessed(key, grid.source, "rows with #", sentence, record.override(key, "hash_rows", "comments"))
    dropped = sorted(dict(grid.hashed).keys() - dict(kept).keys())
    why = (
        f"they start with # (rows {listed(dropped)}); {record.override(key, 'hash_rows', 'data')} reads them"
    )
    omitted(key, grid.source, len(dropped), "rows", why)
    return sorted([*grid.rows, *kept])
