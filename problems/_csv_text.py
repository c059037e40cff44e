"""CSV in which text stays text. A spreadsheet runs a cell that starts with =, +, - or @ as a formula."""

import csv
import io
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame

_NUMBER = r"[-+]?(?:[\d,]*\.?\d+(?:e[-+]?\d+)?|inf)%?"
# A lone sign, or a number with a spread and a verdict as our tables write it, such as "-0.5 (0.1) + *".
_HARMLESS = re.compile(rf"[-+=]|{_NUMBER}(?: \((?:{_NUMBER}|n/a)\))?(?: [-+=?]| worse| better)?(?: \*)?")
_FORMULA = re.compile(r"'*[-+=@\t\r]")


def guarded(cell: Any) -> Any:
    """The cell, with an apostrophe before any text that a spreadsheet would run.

    >>> guarded("=1+1"), guarded("a=1"), guarded("-7"), guarded(-7)
    ("'=1+1", 'a=1', '-7', -7)
    """
    is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not _HARMLESS.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def unguarded(text: str) -> str:
    """The text that `guarded` was given."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as guarded CSV, with numbers at full precision. None is an empty cell."""
    buffer = io.StringIO()
    # The writer quotes a cell that holds a character of the line's end, and a bare \r would start a row.
    writer, lines = csv.writer(buffer, lineterminator="\r\n"), []
    for row in rows:
        writer.writerow(map(guarded, row))
        lines.append(f"{buffer.getvalue()[:-2]}\n")
        buffer.seek(0)
        buffer.truncate()
    return "".join(lines)


def frame_text(frame: "DataFrame") -> str:
    """A data frame as guarded CSV, without its index. A missing value is an empty cell."""
    cells = frame.astype(object).where(frame.notna(), None)
    return csv_text([frame.columns, *cells.to_numpy().tolist()])
