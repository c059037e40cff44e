"""Long tables that mix kinds of rows, such as imports and exports, or the prices of several areas."""

import re

import numpy as np

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import guessed
from moteo_bench.problems.evcs.inputs.tables import quantities
from moteo_bench.problems.evcs.inputs.tables.files import listed
from moteo_bench.problems.evcs.inputs.tables.headers import key, phrase, words
from moteo_bench.problems.evcs.inputs.tables.table import InputTable
from moteo_bench.problems.evcs.inputs.tables.time_columns import content
from moteo_bench.problems.evcs.reading import refusal

_MAX_KINDS = 100


def said_rows(table: InputTable) -> InputTable | None:
    """The rows in which the user's column `where` `equals` a value. None if no column is named."""
    if quantities.is_switched_off(table, "where"):
        return table
    if (index := quantities.said_column(table, "where")) is None:
        return None
    if (value := quantities.said(table, "equals")) is None or key(str(value)) not in map(
        key, set(table.cells(index))
    ):
        raise mixed_rows(table, index, list(dict.fromkeys(table.cells(index))))
    return only_rows(table, index, str(value))


def kinds_of_rows(table: InputTable) -> dict[int, list[str]]:
    """The columns that hold a few words, each of which comes with the same times as the others."""
    searched, numbers = quantities.free_columns(table)[:60], quantities.unread_numbers(table)
    times = [i for i in searched if content(table, i)]
    found = {}
    for index in searched:
        if index in numbers or index in times or re.search("season|季节", phrase(table.header[index])):
            continue
        kinds = list({key(cell): cell for cell in dict.fromkeys(table.cells(index))}.values())
        if times and 1 < len(kinds) <= _MAX_KINDS:
            found[index] = kinds
    repeats = found and len(set(zip(*map(table.cells, times), strict=True))) < 0.9 * len(table)
    return found if repeats else {}


def only_rows(table: InputTable, index: int, kind: str, guess: str = "") -> InputTable:
    column = table.column(index)
    kept = np.array([key(cell) == key(kind) for cell in column.cells])
    if guess:
        guessed(
            table.key, table.source, "rows", guess, " ".join(_overrides(table, index, "_".join(words(kind))))
        )
    quantities.leave_out(table, int((~kept).sum()), "rows", f"'{column.name}' is not '{kind}'")
    return table.select(kept)


def mixed_rows(table: InputTable, index: int, kinds: list[str]) -> InputError:
    return refusal(
        f"{table.source}, column '{table.header[index]}': its rows are of several kinds, "
        f"{listed('_'.join(words(kind)) for kind in kinds)}. The right rows may be those of one, VALUE.",
        *_overrides(table, index, "VALUE"),
    )


def _overrides(table: InputTable, index: int, value: str) -> list[str]:
    column = quantities.spelling(table, index)
    return [quantities.override(table, "where", column), quantities.override(table, "equals", value)]
