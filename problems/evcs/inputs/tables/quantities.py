"""Which column holds a quantity, and in which unit: as the user says, or else as the header does."""

import re
from collections.abc import Callable, Mapping, Sequence
from difflib import SequenceMatcher
from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import omitted
from moteo_bench.problems.evcs.inputs.tables.files import listed
from moteo_bench.problems.evcs.inputs.tables.headers import key, phrase, unit_in, words
from moteo_bench.problems.evcs.inputs.tables.numerals import parse, tidy
from moteo_bench.problems.evcs.inputs.tables.ragged import are_few
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable
from moteo_bench.problems.evcs.reading import Understood, current_reading, refusal

Units = Mapping[str, float]
LikelyUnit = str | Callable[[Floats], str]  # a key of the units or UNIT, or a rule on the bare numbers
Suggest = Callable[[], int | None]  # the position of the likeliest column
_WITH_UNIT = re.compile(r" ?(%|[kmg]?wh?)$", re.IGNORECASE)
_LABEL = re.compile(r"\b(id|no|nr|number|name|index|code|type|status|bus|node)$")
_CLEAR_LEAD = 0.15  # in likeness, of the best column over the next
_NOT_TEXT = ("true", "false", "null", "none", "inf", "nan")  # to Hydra, or to `columns`


def find_quantity(
    table: InputTable,
    quantity: str,
    names: Sequence[str],
    units: Units | None = None,
    *,
    likely_unit: LikelyUnit = "",
) -> Column | None:
    """The column that `columns.<key>.<quantity>` names, or else the one at `table.positions`; reported.

    A column without a unit is refused, with the override that sets `likely_unit`.
    """
    if is_switched_off(table, quantity):
        return None
    index = said_column(table, quantity)
    found = table.positions(names, units or [""]) if index is None else [index]
    if len(found) > 1:
        raise _twice(table, quantity, found)
    return take(table, quantity, found[0], units, likely_unit=likely_unit) if found else None


def need_quantity(
    table: InputTable,
    quantity: str,
    names: Sequence[str],
    units: Units | None = None,
    *,
    likely_unit: LikelyUnit = "",
    suggest: Suggest | None = None,
) -> Column:
    """As `find_quantity`, for one that must be there. The refusal offers the likeliest column."""
    if column := find_quantity(table, quantity, names, units, likely_unit=likely_unit):
        return column
    index = suggest() if suggest else None
    index = _most_alike(table, (quantity, *names), is_amount=bool(units)) if index is None else index
    wanted = " or ".join(f"'{names[0]}_{unit}'".replace("_'", "'") for unit in list(units or [""])[:3])
    raise lacking(table, quantity, wanted, index, units, likely_unit=likely_unit)


def lacking(
    table: InputTable,
    quantity: str,
    wanted: str,
    index: int | None,
    units: Units | None = None,
    *,
    likely_unit: LikelyUnit = "",
) -> InputError:
    """The refusal of a table without the column `wanted`, which may be the one at `index`."""
    present = ", ".join(name[:40] for name in table.header[:20] if name)
    fault = f"{table.source} has no column {wanted}; its header reads: {present}."
    if index is None:
        columns = list(unread_numbers(table)) if units else free_columns(table)
        fault += f" Its other columns hold: {samples(table, columns)}." if columns and len(table) else ""
        return refusal(f"{fault} It may have another name, COLUMN.", override(table, quantity, "COLUMN"))
    overrides, unit = [override(table, quantity, spelling(table, index))], ""
    if units and _unit(table, quantity, index, units) is None:
        overrides.append(
            override(table, f"{quantity}_unit", unit := _likely(table, index, units, likely_unit))
        )
    return refusal(f"{fault} It may be '{table.header[index]}'{unit and f', in {unit}'}.", *overrides)


def _undecided(table: InputTable, quantity: str, columns: Sequence[int]) -> InputError:
    """The refusal of a table in which several columns may hold a quantity. It picks none."""
    return refusal(
        f"{table.source} has several columns that may be the {quantity}: {samples(table, columns)}. "
        "It may be one of them, COLUMN.",
        override(table, quantity, "COLUMN"),
    )


def take(
    table: InputTable,
    quantity: str,
    index: int,
    units: Units | None = None,
    *,
    likely_unit: LikelyUnit = "",
    guess: str = "",
) -> Column:
    """The column at `index` as a quantity, reported. `guess` says why it was chosen, if not by its name."""
    unit = _unit(table, quantity, index, units) if units else ""
    if units and unit is None:
        if strange := re.search(r"[(\[]([^\d()\[\]]+)[)\]]", table.header[index]):
            raise refusal(
                f"{table.source}, column '{table.header[index]}': '{strange[1]}' is not a unit that is read. "
                f"Convert it. It may also be one of {listed(filter(None, units))}, UNIT.",
                override(table, f"{quantity}_unit", "UNIT"),
            )
        likely = _likely(table, index, units, likely_unit)
        raise refusal(
            f"{table.source}, column '{table.header[index]}': it has no unit ({listed(units)}). "
            f"It holds: {samples(table, [index])}. It may be in {likely}.",
            override(table, f"{quantity}_unit", likely),
        )
    column = table.column(index, units[unit or ""] if units else 1.0, unit or "")
    report(column, quantity, guess=guess)
    return column


def report(
    column: Column,
    quantity: str,
    *,
    unit: str = "",
    clock: str = "",
    guess: str = "",
    more: Sequence[str] = (),
    settable: bool = True,
) -> None:
    """Record how a column was read, in place of any earlier record. `more` are further overrides."""
    table = column.table
    overrides = [override(table, quantity, spelling(table, column.index))]
    if column.unit:
        overrides.append(override(table, f"{quantity}_unit", column.unit))
    current_reading().understand(
        Understood(
            table.key.split(".")[0],
            Path(table.source).name,
            quantity,
            column.name,
            unit or column.unit,
            clock,
            guess,
            " ".join([*overrides, *more] if settable else more),
        )
    )


def leave_out(table: InputTable, count: float, what: str, why: str) -> None:
    """Record rows or columns that were not used. A count of 0 is not recorded."""
    omitted(table.key, table.source, count, what, why)


def leave_out_unread(table: InputTable) -> None:
    names = table.unread()
    leave_out(table, len(names), "columns", f"not read: {listed(names)}")


def leave_out_broken(column: Column, broken: Bools, why: str, rule: str) -> None:
    """Count a few broken rows of a log or a series. Many are refused: the first cell, then `rule`."""
    if not are_few(count := int(broken.sum()), len(broken)):
        column.check(~broken, f"{rule} Rows like it: {count:,} of {len(broken):,}.")
    rows = listed(column.table.row_numbers[i] for i in np.flatnonzero(broken).tolist())
    leave_out(column.table, count, "rows", f"{why} (rows {rows})")


def said(table: InputTable, entry: str) -> object:
    """The user's `columns.<key>.<entry>` for this table, or None."""
    return current_reading().said(table.key, entry)


def said_choice(table: InputTable, entry: str, choices: Sequence[str]) -> str | None:
    """As `said`, for an entry that takes one of a few words."""
    if (value := said(table, entry)) is None:
        return None
    for choice in choices:
        if choice and key(choice) == key(str(value)):
            return choice
    raise refusal(
        f"{override(table, entry, value)} is not known. Choose from: {', '.join(filter(None, choices))}."
    )


def override(table: InputTable, entry: str, value: object) -> str:
    return current_reading().override(table.key, entry, value)


def is_switched_off(table: InputTable, quantity: str) -> bool:
    return current_reading().says_none(table.key, quantity)


def said_column(table: InputTable, quantity: str) -> int | None:
    """The position of the column that the user named, by its name or as `column_3`."""
    value = current_reading().said(table.key, quantity, follow=False)
    if value is None:
        return None
    text = str(value).strip()
    found = [i for i, name in enumerate(table.header) if name == text]
    found = found or [i for i, name in enumerate(table.header) if key(name) == key(text) != ""]
    if not found and (number := re.fullmatch(r"(?:column)?([1-9][0-9]{0,5})", key(text))):
        found = [i for i in [int(number[1]) - 1] if i < len(table.header)]
    if not found and table.one_of_several:
        return None
    said(table, quantity)
    if len(found) > 1:
        raise _twice(table, quantity, found)
    if not found:
        raise lacking(table, quantity, f"'{text}'", _most_alike(table, [text]))
    return found[0]


def unread_numbers(table: InputTable) -> dict[int, Floats]:
    """A sample of each column that is still free and holds numbers, by its position."""
    found: dict[int, Floats] = {}
    for i in free_columns(table):
        cells = [_WITH_UNIT.sub("", cell) for cell in table.sample(i).cells]
        texts = [tidy(cell) for cell in cells]
        point, comma = (np.array([parse(text, mark) for text in texts], dtype=float) for mark in ".,")
        numbers = np.where(np.isnan(point), comma, point)
        if 2 * np.isfinite(numbers).sum() > len(cells):
            found[i] = numbers[np.isfinite(numbers)]
    return found


def samples(table: InputTable, columns: Sequence[int]) -> str:
    """Candidates for the user to choose among: each as an override spells it, with some of its cells."""

    def sample(index: int) -> str:
        cells = list(dict.fromkeys(cell[:20] for cell in table.sample(index).cells))
        name, spelt = table.header[index][:40], spelling(table, index)
        some = ", ".join(cells[:: len(cells) // 3 + 1])
        return f"{spelt} ({some})" if key(spelt) == key(name) else f"{spelt} ('{name}': {some})"

    return listed(map(sample, columns))


def free_columns(table: InputTable) -> list[int]:
    """The positions of the columns that are not read yet, and that the user has given to no quantity."""
    given = {key(value) for value in table.named_by_user}
    names = enumerate(table.header)
    return [i for i, name in names if not table.is_read(i) and not given & {key(name), f"column{i + 1}"}]


def spelling(table: InputTable, index: int) -> str:
    """A column's name in a form that needs no quotes in any shell, or else its number."""
    name = table.header[index]
    text = "_".join(words(name))
    unique = sum(key(other) == key(name) for other in table.header) == 1
    plain = text[:1].isalpha() and text not in _NOT_TEXT and len(text) <= 40 and key(text) == key(name)
    return text if unique and plain and text.isascii() else f"column_{index + 1}"


def _twice(table: InputTable, quantity: str, found: Sequence[int]) -> InputError:
    first, second = (table.header[i] for i in found[:2])
    return refusal(
        f"{table.source}: columns '{first}' and '{second}' give the same: {samples(table, found)}. "
        "The right one may be any of them, COLUMN.",
        override(table, quantity, "COLUMN"),
    )


def _unit(table: InputTable, quantity: str, index: int, units: Units) -> str | None:
    stated = said_choice(table, f"{quantity}_unit", list(units)) or unit_in(table.header[index], units)
    return stated or ("" if "" in units else None)


def _likely(table: InputTable, index: int, units: Units, likely_unit: LikelyUnit) -> str:
    if isinstance(likely_unit, str):
        return likely_unit or next(iter(units))
    values = table.column(index).numbers_or_nan()
    return likely_unit(values[np.isfinite(values)]) if np.isfinite(values).any() else next(iter(units))


def _most_alike(table: InputTable, names: Sequence[str], *, is_amount: bool = False) -> int | None:
    """The unread column whose name holds one of `names`, or is spelt nearly as one. None if it has a rival.

    An amount is never in a column of labels, such as "Gen ID".
    """

    def likeness(header: str, name: str) -> float:
        holds = key(name) in words(header) or (len(key(name)) > 3 and key(name) in key(header))
        return holds + SequenceMatcher(None, key(header), key(name)).ratio()

    columns = unread_numbers(table) if is_amount and len(table) else range(len(table.header))
    scores = {
        i: max(likeness(header, name) for name in names if name)
        for i, header in enumerate(table.header[:200])
        if key(header) and i in columns and not table.is_read(i)
        if not (is_amount and _LABEL.search(phrase(header)))
    }
    best, *others = sorted(scores, key=lambda i: -scores[i]) or [-1]
    is_clear = best >= 0 and not (others and scores[others[0]] > scores[best] - _CLEAR_LEAD)
    return best if is_clear and scores[best] >= 0.7 else None
