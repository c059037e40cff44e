"""Tables of bare numbers, as MATLAB loads them: with their header in a comment, or with none."""

import re
from collections.abc import Sequence
from pathlib import Path

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.feeders.sources import MATRIX, MAX_SCRIPT_BYTES, Place, kind_of_table
from moteo_bench.problems.evcs.inputs.remarks import guessed
from moteo_bench.problems.evcs.inputs.tables.files import read_text
from moteo_bench.problems.evcs.inputs.tables.headers import is_unit
from moteo_bench.problems.evcs.inputs.tables.table import InputTable
from moteo_bench.problems.evcs.reading import current_reading, refusal

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_COMMENT = re.compile(r"[%#]|//")
_HEADER_LINES = 6  # how far above the numbers a header may stand

Row = tuple[int, list[str]]  # its line in the file, and its cells


def read_bare_table(place: Place, kind: str, max_rows: int) -> InputTable | None:
    """The table, or None if the file is an ordinary one with a header row."""
    path, variable = place
    is_script = path.suffix.lower() == ".m"
    if not is_script and (path.suffix.lower().startswith(".xls") or not _starts_with_numbers(path)):
        return None
    text = read_text(path, MAX_SCRIPT_BYTES)
    if text.count("\n") > 2 * max_rows:
        raise InputError(f"{path} has more than {max_rows:,} rows, the limit for this input. Shorten it.")
    start, end, variable = _span(text, variable, kind, path) if is_script else (0, len(text), None)
    source = f"{path}, matrix '{variable}'" if variable else str(path)
    rows = _rows(text[start:end], text.count("\n", 0, start) + 1, source)
    above = text.split("\n")[: rows[0][0] - 1]
    comments = [_COMMENT.split(line, maxsplit=1)[1].strip("%# \t") for line in above if _COMMENT.search(line)]
    nearby = [_COMMENT.split(line, maxsplit=1)[1] for line in above[-_HEADER_LINES:] if _COMMENT.search(line)]
    numbers, cells = [number for number, _ in rows], [cells for _, cells in rows]
    header = _commented_header(nearby, len(cells[0])) or _usual_header(cells, kind, source)
    return InputTable(source, tuple(header), cells, numbers, tuple(comments), " ", key=f"feeder.{kind}")


def _cells(code: str) -> list[str]:
    return [cell for cell in re.split(r"[\s,]+", code) if cell]


def _starts_with_numbers(path: Path) -> bool:
    for line in read_text(path)[:100_000].split("\n"):
        code = _COMMENT.split(line)[0].strip(" \t;")
        if code.strip(","):
            return all(_NUMBER.fullmatch(cell) for cell in _cells(code)) and len(_cells(code)) > 1
    return False


def _span(text: str, variable: str | None, kind: str, path: Path) -> tuple[int, int, str | None]:
    """Where a matrix's numbers stand in a script, and its name. No statement is carried out."""
    code = re.sub(r"%.*", lambda comment: " " * len(comment[0]), text)
    spans = [(m.end(), code.find("]", m.end()), m[1]) for m in MATRIX.finditer(code)]
    if not spans:
        return 0, len(text), None
    variable = current_reading().said(f"feeder.{kind}", "sheet") or variable
    if variable is None:
        spans = [span for span in spans if kind_of_table(span[2]) == kind] or spans
    else:
        spans = [span for span in spans if span[2] == variable]
    spans = [span for span in spans if _NUMBER.match(code[span[0] : span[1]].lstrip(" \t\n."))]
    if not spans:
        raise InputError(f"{path} has no matrix of numbers {variable or ''}. Save the {kind} as CSV.")
    if len({name for _, _, name in spans}) > 1:
        longest = max(spans, key=lambda span: span[1] - span[0])[2]
        raise refusal(
            f"{path} holds several matrices. The {kind} may be '{longest}'.",
            current_reading().override(f"feeder.{kind}", "sheet", longest),
        )
    start, end, name = spans[0]
    if len(spans) > 1 or end < 0 or not re.match(r"\]\s*(;|\n|$)", code[end:]):
        raise InputError(f"{path}: '{name}' is not set once, to plain numbers. Save the {kind} as CSV.")
    return start, end, name


def _rows(text: str, first_line: int, source: str) -> list[Row]:
    rows: list[Row] = []
    for number, line in enumerate(text.split("\n"), first_line):
        for part in _COMMENT.split(line)[0].replace("...", " ").strip("[] \t;").split(";"):
            cells = _cells(part)
            if wrong := [cell for cell in cells if not _NUMBER.fullmatch(cell)]:
                raise InputError(f"{source}, line {number}: '{wrong[0][:40]}' is not a number. Correct it.")
            if cells and rows and len(cells) != len(rows[0][1]):
                raise InputError(
                    f"{source}, line {number}: {len(cells)} numbers, but line {rows[0][0]} has "
                    f"{len(rows[0][1])}. Give every row as many."
                )
            if cells:
                rows.append((number, cells))
    if not rows:
        raise InputError(f"{source} holds no numbers. Give the file with the feeder's data.")
    return rows


def _commented_header(comments: list[str], width: int) -> list[str] | None:
    """The nearest comment with a name for each column. A line of units or of second words joins it."""
    lines = []
    for comment in reversed(comments):
        comment = re.sub(r"\s+(?=[(\[])", "", comment.strip("%# \t"))
        for gap in (r"[\s,;|]+", r"\s*[,;|\t]\s*|\s{2,}"):
            names = [name for name in re.split(gap, comment) if name]
            if len(names) == width and all(re.search(r"[^\W\d_]", name) for name in names):
                lines.append(names)
                break
        else:
            if lines:
                break
    if len(lines) > 1 and (any(map(is_unit, lines[0])) or len(set(lines[0])) < width):
        return [f"{upper} {lower}" for upper, lower in zip(lines[1], lines[0], strict=True)]
    return lines[0] if lines else None


def _usual_header(rows: Sequence[Sequence[str]], kind: str, source: str) -> list[str]:
    """The usual order: buses, then R and X or P and Q. What follows those is too varied to name."""
    width = len(rows[0])
    whole = [all(_NUMBER.fullmatch(row[i]) and float(row[i]) % 1 == 0 for row in rows) for i in range(width)]
    names = []
    if kind in ("buses", "loads") and width == 3 and whole[0]:
        names = ["bus", "p", "q"]
    elif kind in ("lines", "ties") and width >= 4 and whole[:4] == [True, True, False, False]:
        names = ["from", "to", "r", "x"]
    elif kind in ("lines", "ties") and width >= 5 and whole[:5] == [True, True, True, False, False]:
        numbers = [row[0] for row in rows]
        names = ["no", "from", "to", "r", "x"] if len(set(numbers)) == len(numbers) else []
    if names:
        sentence = f"Nothing names the columns, so the first are taken as {', '.join(names)}."
        override = current_reading().override(f"feeder.{kind}", names[-1], f"column_{len(names)}")
        guessed("feeder", source, "order of columns", sentence, override)
    return [*names, *(f"column_{i + 1}" for i in range(len(names), width))]
