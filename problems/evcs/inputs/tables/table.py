"""The one reader for every table that a user supplies."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import omitted
from moteo_bench.problems.evcs.inputs.tables import headers, numerals
from moteo_bench.problems.evcs.inputs.tables.bulk import CellRows, distinct
from moteo_bench.problems.evcs.inputs.tables.cells import TwoSheetsError, read_grid
from moteo_bench.problems.evcs.inputs.tables.files import listed
from moteo_bench.problems.evcs.inputs.tables.headers import key, spellings, unit_in
from moteo_bench.problems.evcs.inputs.tables.layout import (
    said_decimal,
    said_header_row,
    said_names,
    said_sheet,
)
from moteo_bench.problems.evcs.inputs.tables.ragged import even_rows
from moteo_bench.problems.evcs.inputs.tables.timestamps import Timestamps, hour_of_day, parse_timestamps
from moteo_bench.problems.evcs.reading import current_reading, refusal

MAX_ROWS = 2_000_000
_YES = {"1", "true", "yes", "y", "t", "on", "closed", "wahr", "vrai", "是"}
_NO = {"0", "false", "no", "n", "f", "off", "open", "falsch", "faux", "否"}


def read_table(
    path: str | Path,
    names: Iterable[str] = (),
    *,
    sheet: str | None = None,
    max_rows: int = MAX_ROWS,
    may_be_empty: bool = False,
    key: str = "",
    one_of_several: bool = False,
    is_record: bool = False,
    may_lack_header: bool = False,
) -> "InputTable":
    """Read delimited text or an .xlsx sheet, however it was saved.

    The encoding and delimiter are detected. Titles above the header, empty rows, `#` lines, repeats
    of the header and a last row of totals are skipped, and a row of units below the header joins it.
    `names` are column names, without units, that the header may hold: they pick its row and the sheet.
    `key` is the table's place under the config's `columns`, such as `sites` or `feeder.lines`. If it is
    `one_of_several` under that key, a column that the user names need not be in it. If it `is_record`,
    such as a log or a series, it `may_lack_header`, and a few rows with too many cells are left out.

        table = read_table("loads.csv", ["bus", "p"], key="feeder.loads")
        bus = need_quantity(table, "bus", ["bus", "node"]).integers()
        p_mw = need_quantity(table, "p", ["p", "load"], headers.MW).numbers()  # from "P (kW)", "load_mw", ...

    Every failure is an `InputError` that names the file and, where there is one, the row and column.
    """
    path, named = Path(path).expanduser(), said_names(key)
    expected = spellings(names) | {headers.key(name) for name in named}
    place = said_sheet(path, key) or sheet, max_rows, said_header_row(key)
    try:
        grid = read_grid(path, expected, *place, in_bulk=True, may_lack_header=is_record or may_lack_header)
    except TwoSheetsError as error:
        fix = current_reading().override(key, "sheet", "SHEET")
        raise refusal(f"{error} It may be either, SHEET.", *([fix] if key else [])) from None
    numbers, rows = (grid.bulk[0].tolist(), grid.bulk[1]) if grid.bulk else even_rows(grid, key, is_record)
    if not rows and not may_be_empty:
        raise InputError(f"{grid.source} has no data below a header row. Add the header or the rows.")
    omitted(key, grid.source, bool(grid.total) * 1, "rows", f"taken for totals (row {grid.total})")
    omitted(key, grid.source, len(grid.above), "rows", f"above the table (rows {listed(grid.above)})")
    return InputTable(
        grid.source,
        tuple(grid.header),
        rows,
        numbers,
        grid.preamble,
        grid.delimiter,
        key=key,
        one_of_several=one_of_several,
        named_by_user=named,
        decimal=said_decimal(key),
        has_header=grid.has_header,
    )


@dataclass(frozen=True, eq=False)
class InputTable:
    """Cells as text, under a header. Columns convert them."""

    source: str  # the file, and the sheet of a workbook
    header: tuple[str, ...]
    rows: Sequence[Sequence[str]]
    row_numbers: Sequence[int]  # as an editor shows them
    preamble: tuple[str, ...]  # the lines above the header
    delimiter: str  # empty for a worksheet
    _asked: set[int] = field(default_factory=set)
    key: str = ""  # its place under the config's `columns`
    one_of_several: bool = False
    named_by_user: tuple[str, ...] = ()
    decimal: str = ""  # the mark, if the user gives it
    has_header: bool = True  # if not, the names are column_1, column_2 and so on

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, index: int, scale: float = 1.0, unit: str = "") -> "Column":
        self._asked.add(index)
        return Column(self, self.header[index], self.cells(index), scale, unit, index)

    def cells(self, index: int) -> list[str]:
        if isinstance(self.rows, CellRows):
            return list(self.rows.columns[index].tolist())
        return [row[index] for row in self.rows]

    def sample(self, index: int) -> "Column":
        """Some filled cells of a column, to tell what it holds. This does not count as reading it."""
        rows = sorted({*range(min(len(self), 30)), *range(0, len(self), len(self) // 97 + 1)})
        rows = [i for i in rows if not numerals.is_blank(self._cell(i, index))]
        few = replace(
            self,
            header=(self.header[index],),
            rows=[[self._cell(i, index)] for i in rows],
            row_numbers=[self.row_numbers[i] for i in rows],
            _asked=set(),
        )
        return few.column(0)

    def _cell(self, i: int, index: int) -> str:
        return str(self.rows.columns[index][i] if isinstance(self.rows, CellRows) else self.rows[i][index])

    def is_read(self, index: int) -> bool:
        return index in self._asked

    def positions(self, names: Sequence[str], units: Iterable[str] = ("",)) -> list[int]:
        """The columns under the first of `names` that occurs, whatever its case and punctuation.

        A name with one of the `units` comes before a bare one. Columns that the user gave away are passed by.
        """
        given = {key(value) for value in self.named_by_user}
        keys = {
            i: key(name) for i, name in enumerate(self.header) if not given & {key(name), f"column{i + 1}"}
        }
        ends = {word + key(unit) for unit in units for word in (("", "in") if unit else ("",))}
        for name in names:
            wanted = {key(name) + end for end in ends}
            if found := [i for i in keys if keys[i] in wanted]:
                return found
        return [i for name in names for i in keys if name and keys[i] == key(name) and not self.is_read(i)][
            :1
        ]

    def find(self, *names: str, units: Mapping[str, float] | None = None) -> "Column | None":
        """The column at `positions`, in its unit. `find_quantity` also follows the user, and reports."""
        scales = units or {"": 1.0}
        if len(found := self.positions(names, scales)) > 1:
            first, second = (self.header[i] for i in found[:2])
            raise InputError(f"{self.source}: columns '{first}' and '{second}' give the same. Keep one.")
        if not found:
            return None
        if (unit := unit_in(name := self.header[found[0]], scales) or "") not in scales:
            raise InputError(f"{self.source}, column '{name}': it has no unit ({listed(scales)}). Add one.")
        return self.column(found[0], scales[unit], unit)

    def require(self, *names: str, units: Mapping[str, float] | None = None) -> "Column":
        """As `find`, for a column that must be there."""
        if (column := self.find(*names, units=units)) is None:
            raise self.missing(f"'{names[0]}'")
        return column

    def missing(self, wanted: str) -> InputError:
        """The error for a table without the column `wanted`."""
        present = ", ".join(name[:40] for name in self.header[:20] if name)
        return InputError(
            f"{self.source} has no column {wanted}. Add or rename one; its header reads: {present}."
        )

    def unread(self) -> list[str]:
        """The names of the columns that hold something and have not been asked for."""
        return [
            name
            for i, name in enumerate(self.header)
            if key(name) and i not in self._asked and any(self.cells(i))
        ]

    def unread_note(self) -> list[str]:
        """A sentence on the `unread` columns, if there are any."""
        names = self.unread()
        return [f"Columns not read in {Path(self.source).name}: {listed(names)}."] if names else []

    def select(self, keep: Iterable[bool]) -> "InputTable":
        """The rows where `keep` is true, under their old numbers."""
        kept = np.flatnonzero(keep if isinstance(keep, np.ndarray) else list(keep))
        if len(kept) == len(self):
            return self
        rows = self.rows[kept] if isinstance(self.rows, CellRows) else [self.rows[i] for i in kept.tolist()]
        return replace(self, rows=rows, row_numbers=np.asarray(self.row_numbers)[kept].tolist())

    @cached_property
    def decimal_marks(self) -> set[str]:
        rows = self.rows[:10_000]
        return numerals.decimal_marks(chain(*(rows.columns if isinstance(rows, CellRows) else rows)))


@dataclass(frozen=True, eq=False)
class Column:
    table: InputTable
    name: str
    cells: Sequence[str]
    scale: float
    unit: str  # the key of `units` that the name ends in
    index: int = -1  # its position in the table

    def error(self, i: int, message: str) -> InputError:
        """The error for the i-th cell."""
        return InputError(
            f"{self.table.source}, row {self.table.row_numbers[i]}, column '{self.name}': {message}"
        )

    def check(self, ok: Bools, rule: str) -> None:
        """Refuse the first cell that is not `ok`. The message is the cell, then `rule`."""
        if not ok.all():
            i = int(np.argmin(ok))
            raise self.error(i, f"{repr(self.cells[i][:60]) if self.cells[i] else 'an empty cell'} {rule}")

    def check_unique(self, values: Iterable[object], fix: str) -> None:
        seen: dict[object, int] = {}
        for i, value in enumerate(values):
            if seen.setdefault(value, i) != i:
                raise self.error(
                    i, f"'{self.cells[i]}' repeats row {self.table.row_numbers[seen[value]]}. {fix}"
                )

    @property
    def blank(self) -> Bools:
        """Which cells are empty, or hold a mark such as NA or a dash."""
        which, texts = self._distinct
        return np.array([numerals.is_blank(text) for text in texts], dtype=bool)[which]

    def numbers(self, *, blank: float | None = None, minimum: float | None = None) -> Floats:
        """Finite values, scaled by the unit. Blank cells take the value `blank`, or are refused."""
        empty = self.blank
        if blank is None:
            self.check(~empty, "stands where a number is needed. Fill it in, or delete the row.")
        values = self.numbers_or_nan()
        self.check(empty | np.isfinite(values), "is not a number. Write a plain one, such as 12.5.")
        if minimum is not None:
            self.check(empty | (values >= minimum), f"is below {minimum / self.scale:g}. Correct it.")
        values[empty] = blank
        return values

    def numbers_or_nan(self) -> Floats:
        """As `numbers`, with NaN for every cell that is not a number."""
        which, texts = self._distinct
        plain = numerals.plain_values(texts, point_is_decimal=self._decimal_marks == {"."})
        values = _scaled(np.array(plain, dtype=float), self.scale)
        if np.isnan(values).any():
            first_row = np.unique(which, return_index=True)[1]
            for k in np.flatnonzero(np.isnan(values)).tolist():
                values[k] = self._number(int(first_row[k]))
        return np.where(np.isfinite(values), values, np.nan)[which]

    def integers(self, *, minimum: int | None = None) -> Ints:
        values = self.numbers(minimum=minimum)
        self.check(
            (values == np.round(values)) & (np.abs(values) < 2**53), "is not a whole number. Correct it."
        )
        return values.astype(np.int64)

    def labels(self) -> list[str]:
        """Names or numbers as text, with 7, 07 and 7.0 all as '7'."""
        self.check(
            np.array([bool(cell) for cell in self.cells]), "stands where a name is needed. Fill it in."
        )
        return [label(cell) for cell in self.cells]

    def flags(self, *, blank: bool) -> Bools:
        """Cells such as 1/0, true/false, yes/no or closed/open."""
        words = [label(cell).lower() for cell in self.cells]
        yes, no, empty = np.array([w in _YES for w in words]), np.array([w in _NO for w in words]), self.blank
        self.check(np.logical_or(yes, no) | empty, "is neither yes nor no. Write 1 or 0.")
        return np.asarray(np.where(empty, blank, yes), dtype=bool)

    def hours(self) -> Floats:
        """Times of day from 0 to 24, written as 14.5, 14:30, 2:30 PM or the start of 14:30-15:00."""
        clock = [hour_of_day(re.split("[-–~]", cell)[0].strip()) for cell in self.cells]
        hours = self.numbers() if clock[0] is None else np.array(clock, dtype=float)
        self.check((hours >= 0) & (hours <= 24), "is not a time of day. Write one from 0 to 24, or as 14:30.")
        return hours

    def timestamps(
        self, time_of_day: "Column | None" = None, *, order: str | None = None, forgiving: bool = False
    ) -> Timestamps:
        """Dates with times, or dates whose times stand in a second column."""
        cells = self.cells
        if time_of_day is not None:
            days = (re.sub(r"[ T]00:00(:00)?$", "", cell) for cell in cells)
            cells = [f"{d} {t}" for d, t in zip(days, time_of_day.cells, strict=True)]
        return parse_timestamps(cells, self.error, order=order, forgiving=forgiving)

    @cached_property
    def _distinct(self) -> tuple[Ints, list[str]]:
        return distinct(self.cells)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        if marks := set(self.table.decimal) or numerals.decimal_marks(self._distinct[1]):
            return marks
        # Outside a semicolon file, a comma in another column is too little to make 1.234 thousands.
        if self.table.delimiter != ";" and "," in self.table.decimal_marks and "." in "".join(self.cells):
            return set()
        return self.table.decimal_marks

    def _number(self, i: int) -> float:
        text, scale = numerals.tidy(self.cells[i]), self.scale
        if text.endswith("%") and self.unit in ("", "pu", "percent", "pct"):
            text, scale = text[:-1].strip(), 0.01
        elif self.unit and text.lower().endswith(self.unit):
            text = text[: -len(self.unit)].strip()
        elif self.unit.startswith(("cny", "rmb", "yuan")):
            text = text.strip("¥元 ")
        marks = ".,"
        if numerals.has_two_readings(text):
            if len(self._decimal_marks) == 1:
                marks = "".join(self._decimal_marks)
            elif "," in text or self.table.delimiter == ";" or self.table.decimal_marks == {","}:
                whole = re.sub("[.,]", "", text)
                fault = self.error(i, f"'{text}' could be a decimal or thousands. It may be {whole}.")
                fix = current_reading().override(
                    self.table.key, "decimal", "point" if "," in text else "comma"
                )
                raise refusal(str(fault), *([fix] if self.table.key else []))
        for mark in marks:
            if (value := numerals.parse(text, mark)) is not None:
                return float(_scaled(value, scale))
        return np.nan


def _scaled(values: Floats | float, scale: float) -> Floats:
    # Dividing by 1000 gives the double nearest to the decimal; multiplying by 0.001 may not.
    return np.asarray(values / round(1 / scale) if scale in (1e-2, 1e-3, 1e-6) else values * scale)


def label(cell: str) -> str:
    """A node's name, with whole numbers in one spelling."""
    whole = re.fullmatch(r"\+?0*(\d+)([.,]0{1,2})?", numerals.tidy(cell))
    return whole[1] if whole else cell
