"""The cells of a delimited text file or a worksheet, as text, from the header row on."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, repeat, takewhile
from pathlib import Path

from moteo_bench.problems.arrays import Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.tables import workbook
from moteo_bench.problems.evcs.inputs.tables.bulk import BULK_ROWS, CellRows, read_in_bulk
from moteo_bench.problems.evcs.inputs.tables.files import decode, read_bytes
from moteo_bench.problems.evcs.inputs.tables.headers import is_unit, key
from moteo_bench.problems.evcs.inputs.tables.numerals import parse
from moteo_bench.problems.evcs.inputs.tables.records import is_json, json_rows
from moteo_bench.problems.evcs.inputs.tables.workbook import open_workbook, sheet_rows

MAX_COLUMNS = 10_000
MAX_UNZIPPED_BYTES = workbook.MAX_UNZIPPED_BYTES
_HEAD_ROWS = 200  # the header is looked for among these
_DELIMITERS = (",", ";", "\t", "|", " ")
_NO_DATA = re.compile(r'^(?:[ \t,;|"]*\n|#)', re.MULTILINE)
_FIGURES = re.compile(r"[-+.]?\d[-+\d.,:/ eETZ]*|[-+]?(?i:nan|inf|infinity)")  # a number, a date or a time
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "合计", "总计")

Row = tuple[int, list[str]]  # its number in the file, and its cells without the empty ones at the end


@dataclass(frozen=True, eq=False)
class CellGrid:
    source: str
    delimiter: str  # empty for a worksheet
    preamble: tuple[str, ...]
    header: list[str]
    rows: list[Row]
    unnamed: int = 0  # empty cells at the end of the header
    bulk: tuple[Ints, CellRows] | None = None  # the numbers and cells of a long table, in place of `rows`
    hashed: tuple[Row, ...] = ()  # start with #, and otherwise look like the rows
    above: tuple[int, ...] = ()  # the numbers of rows above the header that hold only figures
    total: int = 0  # the number of a last row of totals
    has_header: bool = True  # if not, the names are column_1, column_2 and so on


class TwoSheetsError(InputError):
    """A workbook in which several sheets look like the table. `number` counts from 1 to the first."""

    number = 1


class _EmptyTableError(InputError):
    """A file that holds no cell."""


def read_grid(
    path: Path,
    expected: set[str],
    sheet: str | None,
    max_rows: int,
    header_row: int | None = None,
    *,
    in_bulk: bool = False,
    may_lack_header: bool = False,
) -> CellGrid:
    """The table whose header has the most keys among `expected`, or stands in `header_row` (0: none)."""
    find = partial(_head, expected=expected, header_row=header_row, may_lack_header=may_lack_header)
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected Excel file. Save it as plain .xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        book = open_workbook(data, path)
        names = [sheet] if sheet else [s.title for s in book.worksheets if s.sheet_state == "visible"]
        fits = {name: _fit(_filled(sheet_rows(book[name], path)), expected)[0] for name in names}
        best = [name for name in names if fits[name] == max(fits.values())]
        if len(best) > 1 and fits[best[0]]:
            error = TwoSheetsError(f"{path}: sheets '{best[0]}' and '{best[1]}' both look like the table.")
            error.number = [s.title for s in book.worksheets].index(best[0]) + 1
            raise error
        if not best:
            raise InputError(f"{path} has no visible worksheet. Save the table as CSV.")
        rows = _filled(sheet_rows(book[best[0]], path))
        return _finished(_with_body(find(f"{path}, sheet '{best[0]}'", "", rows), rows, max_rows))
    text = decode(data, path)
    del data
    if is_json(text):
        values, (header, *records) = json_rows(text, path)
        grid = CellGrid(str(path), ",", tuple(map(",".join, values)), header, [])
        return _with_body(grid, _filled(enumerate(records, 1)), max_rows)
    delimiter = _delimiter(text[:1_000_000], path, expected)
    if delimiter == "\t" and _is_aligned_by_tabs(text[:1_000_000], path):
        text = _with_single_tabs(text)
    rows = _text_rows(text, delimiter, path, strict=True)
    grid = find(str(path), delimiter, rows)
    *above, body = text.split("\n", grid.rows[0][0])
    grid = replace(grid, unnamed=_unnamed(above[-1] if above else "", delimiter))
    n_lines = body.count("\n") + (not body.endswith("\n"))
    if n_lines > max_rows and n_lines - sum(1 for _ in _NO_DATA.finditer(body)) > max_rows:
        raise _too_long(str(path), max_rows)
    if in_bulk and n_lines > BULK_ROWS:
        names = grid.header + [""] * grid.unnamed
        if bulk := read_in_bulk(body, delimiter, names, lambda cells: cells == names or _is_comment(cells)):
            return _finished(replace(grid, rows=[], bulk=(bulk[0] + len(above) + 1, bulk[1])))
    return _finished(_with_body(grid, rows, max_rows))


def _first_rows(start: str, delimiter: str, path: Path) -> list[Row]:
    return list(islice(_text_rows(start, delimiter, path, strict=False), _HEAD_ROWS))


def _delimiter(start: str, path: Path, expected: set[str]) -> str:
    """The one that fits best. Spaces also split names into expected words, so a header of others wins."""
    heads = {d: _first_rows(start, d, path) for d in _DELIMITERS if d in start.replace("\t", "\t ") + ","}
    fits = {d: _fit(head, expected, may_be_short=d != " ") for d, head in heads.items()}
    best = max((d for d in fits if d != " "), key=lambda d: fits[d])
    if fits[best] >= fits.get(" ", fits[best]) or not heads[best]:
        return best
    header, *rows = (cells for _, cells in heads[best][_header_row(heads[best], expected)[0] :])
    has_words = any(any(map(str.isalpha, cell)) and not _FIGURES.fullmatch(cell) for cell in header)
    is_header = len(header) > 1 and not _is_comment(header) and has_words
    return best if is_header and 2 * sum(len(cells) > 1 for cells in rows) > len(rows) else " "


def _with_single_tabs(text: str) -> str:
    return re.sub(r"\t[\t ]+", "\t", re.sub(r"(?m)^%?[\t ]+", "", text))


def _is_aligned_by_tabs(start: str, path: Path) -> bool:
    """Whether runs of tabs line the columns up for the eye. Then rows and header fit only without them."""

    def widths(text: str) -> list[int]:
        head = _first_rows(text, "\t", path)
        are_data = [_has_number(cells) for _, cells in head]
        starts = [i for i in range(1, len(head)) if are_data[i] and not are_data[i - 1]]
        return [len(cells) for _, cells in head[starts[-1] - 1 :]] if starts else []

    as_written = widths(start) if "\t\t" in start else []
    spills = any(width > as_written[0] for width in as_written)
    return spills and len(set(widths(_with_single_tabs(start)))) == 1


def sheet_names(path: Path) -> list[str]:
    return [sheet.title for sheet in open_workbook(read_bytes(path), path).worksheets]


def _too_long(source: str, max_rows: int) -> InputError:
    return InputError(f"{source} has more than {max_rows:,} rows, the limit for this input. Shorten it.")


def _text_rows(text: str, delimiter: str, path: Path, *, strict: bool) -> Iterator[Row]:
    lines: Iterable[str] = (line[0] for line in re.finditer(r".*\n|.+", text))
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    # A lone quotation mark in a comment must not swallow the lines below it.
    lines = (line.replace('"', "") if line[:1] == "#" and not _is_numbered(line) else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    last = 0
    try:
        for number, cells in _filled((reader.line_num, cells) for cells in reader):
            if strict and number > last + 1 and any(c.count(delimiter) > 1 and "\n" in c for c in cells):
                _require_closed_quotes(text, last, number, path)
            last = number
            yield number, cells
    except csv.Error:
        if strict:
            raise _open_quote(path, last + 1) from None


def _is_numbered(line: str) -> bool:
    return line[1:2].isdecimal() and line.count('"') % 2 == 0


def _require_closed_quotes(text: str, after: int, through: int, path: Path) -> None:
    if sum(line.count('"') for line in islice(io.StringIO(text), after, through)) % 2:
        raise _open_quote(path, after + 1)


def _open_quote(path: Path, row: int) -> InputError:
    return InputError(f"{path}, row {row}: a cell never ends. Close or remove its quotation mark.")


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    for number, raw in rows:
        cells = [cell.strip().strip("\u200b") for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "```")) and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?]|#+)", cells[0])


def _has_number(cells: list[str]) -> bool:
    return any(_FIGURES.fullmatch(cell) for cell in cells)


def _header_row(head: list[Row], expected: set[str]) -> tuple[int, int]:
    """The header's position and its count of expected names; without any, the first full row."""
    hits = [frozenset(map(key, cells)) & expected if expected else frozenset() for _, cells in head]
    # A name may also be a value, such as "summer" or "Total": then it stands among numbers, and recurs.
    among_numbers = [bool(found) and _has_number(cells) for found, (_, cells) in zip(hits, head, strict=True)]
    distinct_rows = {(hits[i], tuple(cells)) for i, (_, cells) in enumerate(head) if among_numbers[i]}
    n_rows = Counter(found for found, _ in distinct_rows)
    scores = [
        0 if among_numbers[i] and (n_rows[hits[i]] > 1 or key(cells[0]) in _TOTALS) else len(hits[i])
        for i, (_, cells) in enumerate(head)
    ]
    if max(scores):
        best = max(range(len(head)), key=lambda i: (scores[i], not _is_comment(head[i][1]), len(head[i][1])))
        return best, scores[best]
    widths = [len(_before_comment(cells)) for _, cells in head]
    usual = Counter(w for w in reversed(widths) if w).most_common(1)
    return next((i for i, width in enumerate(widths) if usual and width >= usual[0][0]), 0), 0


def _fit(rows: Iterable[Row], expected: set[str], *, may_be_short: bool = True) -> tuple[int, int, float]:
    """How well rows read as a table: the names found, the rows that fit the header, their share of numbers.

    A row of data `may_be_short`, since its last cells may be empty.
    """
    head = list(islice(rows, _HEAD_ROWS))
    if not head:
        return 0, -1, 0.0
    at, score = _header_row(head, expected)
    width = len(head[at][1])
    fitting = [
        cells
        for _, cells in head[at:]
        if len(cells) == width > 1 or (may_be_short and 1 < len(cells) < width and _has_number(cells))
    ]
    sample = [cell for cells in fitting[-10:] for cell in cells[:30]]
    n_numbers = sum(parse(cell, ".") is not None or parse(cell, ",") is not None for cell in sample)
    return score, len(fitting), n_numbers / max(len(sample), 1)


def _before_comment(cells: list[str]) -> list[str]:
    return list(takewhile(lambda cell: not _is_comment([cell]), cells))


def _are_figures(cells: list[str]) -> bool:
    """Whether a row holds data alone. Its last cell may end in a comment."""
    texts = [cell.partition(" #")[0].strip() for cell in _before_comment(cells)]
    return any(texts) and all(map(_FIGURES.fullmatch, filter(None, texts)))


def _head(
    source: str,
    delimiter: str,
    rows: Iterator[Row],
    *,
    expected: set[str],
    header_row: int | None,
    may_lack_header: bool,
) -> CellGrid:
    """The grid as far as the search for its header reads, with the header as its first row."""
    head = list(islice(rows, _HEAD_ROWS))
    if not head:
        raise _EmptyTableError(f"{source} is empty. It needs a header row and data.")
    at, score = _header_row(head, expected if header_row is None else set())
    if header_row is None and may_lack_header and not score:
        header_row = 0 if _are_figures(head[at][1]) else None
    if header_row == 0:
        width = max(len(_before_comment(cells)) for _, cells in head[at:]) or len(head[at][1])
        head.insert(at, (head[at][0] - 1, [f"column_{i + 1}" for i in range(width)]))
    elif header_row is not None:
        if header_row not in (numbers := [number for number, _ in head]):
            raise InputError(f"{source}: row {header_row} is empty, or too far down. Correct header_row.")
        at = numbers.index(header_row)
    if len(head[at][1]) > MAX_COLUMNS:
        raise InputError(f"{source} has more than {MAX_COLUMNS:,} columns. Keep those that the study needs.")
    preamble = tuple(_line(cells, delimiter or "\t") for _, cells in head[:at])
    above = tuple(number for number, cells in head[:at] if _are_figures(cells))
    return CellGrid(
        source, delimiter, preamble, head[at][1], head[at:], above=above, has_header=header_row != 0
    )


def _line(cells: list[str], delimiter: str) -> str:
    return delimiter.join(f'"{cell}"' if delimiter in cell else cell for cell in cells)


def _unnamed(header_line: str, delimiter: str) -> int:
    end = header_line[len(header_line.rstrip(f' "{delimiter}')) :]
    return 0 if delimiter == " " else min(end.count(delimiter), MAX_COLUMNS)


def _with_body(grid: CellGrid, rest: Iterator[Row], max_rows: int) -> CellGrid:
    def is_like_data(cells: list[str]) -> bool:
        if grid.delimiter == " " and cells[0] == "#":  # any sentence splits at its spaces
            return len(cells) == len(grid.header) + 1 and _are_figures(cells[1:])
        return 1 < len(cells) <= len(grid.header) + grid.unnamed and _has_number(cells[1:])

    below = (row for row in chain(grid.rows, rest) if row[1] != grid.header)
    kept = (row for row in below if not _is_comment(row[1]) or is_like_data(row[1]))
    body = list(islice(kept, max_rows + 1))
    if len(body) > max_rows:
        raise _too_long(grid.source, max_rows)
    hashed = tuple(row for row in body if _is_comment(row[1]))
    return replace(
        grid, rows=[row for row in body if not _is_comment(row[1])] if hashed else body, hashed=hashed
    )


def _finished(grid: CellGrid) -> CellGrid:
    """A first row of units joins the header, and a last row of totals goes."""
    cells = grid.bulk[1] if grid.bulk else [cells for _, cells in grid.rows]
    header, first, last = grid.header, 0, len(cells)
    if cells and not any(cells[0][len(header) :]) and _is_unit_row(cells[0]):
        header, first = (
            [_with_unit(n, u) for n, u in zip(header, chain(cells[0], repeat("")), strict=False)],
            1,
        )
    if last > first and key(next(filter(None, cells[-1]))) in _TOTALS:
        last -= 1
        grid = replace(grid, total=int(grid.bulk[0][-1]) if grid.bulk else grid.rows[-1][0])
    bulk = grid.bulk and (grid.bulk[0][first:last], grid.bulk[1][first:last])
    return replace(grid, header=header, rows=grid.rows[first:last], bulk=bulk)


def _is_unit_row(cells: list[str]) -> bool:
    """Only units; or no number, and units in several cells."""
    units = sum(map(is_unit, cells))
    return units == sum(bool(key(cell)) for cell in cells) or (units > 1 and not _has_number(cells))


def _with_unit(name: str, unit: str) -> str:
    """A column's name with the unit from the row below, unless its last words already give it."""
    words = re.findall(r"[^\W_]+|%", name)
    stated = any(key(" ".join(words[i:])) == key(unit) for i in range(1, len(words)))
    return name if stated or not key(unit) else f"{name} {unit}"
