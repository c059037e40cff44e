"""A table, and its CSV, Markdown, terminal and xlsx forms."""

import math
import re
import sys
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import xlsxwriter

from moteo_bench.problems._csv_text import csv_text
from moteo_bench.store import atomic

Cell = str | int | float | None
TERMINAL_WIDTH = 120
MAX_COLUMN_WIDTH = 40
GAP = 2
PAGE_WIDTH, TIGHT_PAGE_WIDTH = 140, 185  # characters across an HTML page, in the usual and the tight style


class Numeral(str):
    """A number that is written out already. It stands to the right, as numbers do."""


def number(value: float, digits: int = 4) -> str:
    """A number for reading.

    >>> number(0.5), number(1234567.8), number(1.5e-7, 2), number(float("nan"))
    ('0.5000', '1,234,568', '1.5e-07', 'n/a')
    """
    if math.isnan(value):
        return "n/a"
    if value == 0:
        return "0"
    if 10**digits - 0.5 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}".removesuffix(".")


def cell_text(cell: Cell) -> str:
    """A cell for reading, on one line."""
    if cell is None:
        return ""
    return number(cell) if isinstance(cell, float) else " ".join(str(cell).split())


@dataclass(frozen=True)
class PageLayout:
    """How a table stays within the width of a page."""

    blocks: list[list[int]]  # groups of columns, one below the other
    tight: bool  # smaller type, and a spread below its value

    def lines(self, text: str) -> list[str]:
        """
        >>> PageLayout([], tight=True).lines("0.6596 (0.0012) +")
        ['0.6596', '(0.0012) +']
        """
        with_spread = re.fullmatch(r"(\S+) (\(\S+\)(?: .)?)", text) if self.tight else None
        return list(with_spread.groups()) if with_spread else [text]


@dataclass(frozen=True)
class Table:
    """Rows of cells. Numbers are rounded for reading, and keep their precision in CSV and xlsx."""

    name: str  # the stem of its files and the name of its sheet: letters, digits and `_`, at most 31
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()
    best: frozenset[tuple[int, int]] = frozenset()  # the (row, column) of each cell to set in bold
    n_keys: int = 1  # leading columns that name a row; they repeat when a wide table is split

    def texts(self) -> list[list[str]]:
        return [[cell_text(cell) for cell in row] for row in self.rows]

    def is_numeric(self, column: int) -> bool:
        return not any(
            isinstance(row[column], str) and not isinstance(row[column], Numeral) for row in self.rows
        )

    def numeric(self) -> list[bool]:
        return [self.is_numeric(column) for column in range(len(self.columns))]

    def on_page(self) -> PageLayout:
        every, texts = list(range(len(self.columns))), self.texts()
        if sum(column_widths(self.columns, texts)) + GAP * len(every) <= PAGE_WIDTH:
            return PageLayout([every], tight=False)
        tight = PageLayout([every], tight=True)
        longest = [[max(tight.lines(text), key=len) for text in row] for row in texts]
        widths = column_widths(self.columns, longest)
        n_blocks = len(self.blocks(widths, TIGHT_PAGE_WIDTH))
        # The narrowest limit that needs no more blocks makes them about equally wide.
        splits = (self.blocks(widths, limit) for limit in range(TIGHT_PAGE_WIDTH // 2, TIGHT_PAGE_WIDTH + 1))
        return PageLayout(next(blocks for blocks in splits if len(blocks) == n_blocks), tight=True)

    def blocks(self, widths: Sequence[int], limit: int) -> list[list[int]]:
        """Split the columns into groups that are at most `limit` wide. Each starts with the keys."""
        keys = list(range(self.n_keys))
        blocks = [keys.copy()]
        for column in range(self.n_keys, len(self.columns)):
            if blocks[-1] != keys and sum(widths[i] + GAP for i in blocks[-1]) + widths[column] > limit:
                blocks.append(keys.copy())
            blocks[-1].append(column)
        return blocks


def column_widths(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[int]:
    """The characters that each column needs, if headers wrap at spaces and long cells anywhere."""
    return [
        min(
            MAX_COLUMN_WIDTH,
            max([1, math.ceil(len(title) / 2) + 1, *map(len, title.split()), *(len(row[i]) for row in rows)]),
        )
        for i, title in enumerate(header)
    ]


def to_csv(table: Table) -> str:
    """The header and rows. A best cell that is text ends in `*`."""
    rows = (
        (
            f"{cell} *" if isinstance(cell, str) and (r, c) in table.best else cell
            for c, cell in enumerate(row)
        )
        for r, row in enumerate(table.rows)
    )
    return csv_text([table.columns, *map(list, rows)])


def to_markdown(table: Table) -> str:
    def escaped(text: str) -> str:
        text = re.sub(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", cell_text(text))
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    rows = [
        [escaped(title) for title in table.columns],
        ["---:" if table.is_numeric(c) else "---" for c in range(len(table.columns))],
    ]
    for r, row in enumerate(table.texts()):
        rows.append([f"**{escaped(t)}**" if (r, c) in table.best else escaped(t) for c, t in enumerate(row)])
    grid = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join([f"**{escaped(table.title)}**", grid, *map(escaped, table.notes)]) + "\n"


def printable(text: str) -> str:
    """`text` with escapes for control characters and for what the console cannot encode."""
    encoding = getattr(sys.stdout, "encoding", None) or "ascii"
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def paragraph(text: str) -> str:
    """`text` wrapped for the terminal."""
    return textwrap.fill(printable(text), TERMINAL_WIDTH, break_on_hyphens=False)


def labelled(label: str, text: str, indent: int = 13) -> str:
    """`text` wrapped for the terminal, with a label in its margin."""
    first, rest = f"{label} ".ljust(indent), " " * indent
    return textwrap.TextWrapper(TERMINAL_WIDTH, first, rest, break_on_hyphens=False).fill(printable(text))


def to_text(table: Table) -> str:
    """The title and grid for a terminal of 120 columns. A best cell ends in `*`."""
    header = [printable(title) for title in table.columns]
    rows = [
        [printable(text) + " *" * ((r, c) in table.best) for c, text in enumerate(row)]
        for r, row in enumerate(table.texts())
    ]
    widths = column_widths(header, rows)
    pads = [str.rjust if table.is_numeric(c) else str.ljust for c in range(len(header))]
    grids = []
    for block in table.blocks(widths, TERMINAL_WIDTH):
        lines = []
        for row in (header, ["-" * width for width in widths], *rows):
            wrapped = [textwrap.wrap(row[c], widths[c], break_on_hyphens=False) for c in block]
            for parts in zip_longest(*wrapped, fillvalue=""):
                cells = (pads[c](part, widths[c]) for c, part in zip(block, parts, strict=True))
                lines.append((" " * GAP).join(cells).rstrip())
        grids.append("\n".join(lines))
    return "\n".join([paragraph(table.title), "\n\n".join(grids)])


def write_workbook(path: Path, tables: Iterable[Table]) -> None:
    """Write one sheet a table. Text is never read as a formula, link or number."""
    with atomic(path) as scratch, xlsxwriter.Workbook(scratch, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        head = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
        for table in tables:
            sheet = book.add_worksheet(table.name)
            for c, width in enumerate(column_widths(table.columns, table.texts())):
                sheet.set_column(c, c, width + GAP)
                sheet.write_string(0, c, table.columns[c], head)
            for r, row in enumerate(table.rows):
                for c, cell in enumerate(row):
                    look = bold if (r, c) in table.best else None
                    if isinstance(cell, str):
                        sheet.write_string(r + 1, c, cell, look)
                    elif cell is not None and math.isfinite(cell):
                        sheet.write_number(r + 1, c, cell, look)
                    elif cell is not None:
                        sheet.write_string(r + 1, c, cell_text(cell), look)
            for r, note in enumerate([table.title, *table.notes], start=len(table.rows) + 2):
                sheet.write_string(r, 0, note)
            sheet.freeze_panes(1, table.n_keys)
