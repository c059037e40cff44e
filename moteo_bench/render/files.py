"""Writing a result's text files and tables."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path

from moteo_bench.render.latex import latex_document, to_latex
from moteo_bench.render.table import Table, to_csv, to_markdown, write_workbook
from moteo_bench.store import atomic


def write_text(path: Path, text: str) -> Path:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")
    return path


def safe_name(text: str) -> str:
    """A file name for `text` that is valid everywhere. A digest stands in for what had to go.

    >>> safe_name("zdt1 shift=3"), safe_name("../<b>")
    ('zdt1-shift-3', 'b-9f46aef2')
    """
    if len(text) <= 80 and re.fullmatch(r"[a-z0-9_]+( [a-z0-9_.]+=[a-z0-9_.]+)*", text):
        return re.sub("[ =]", "-", text)
    stem = re.sub(r"[^a-z0-9_]+", "-", text.lower())[:60].strip("-")
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]
    return f"{stem}-{digest}".lstrip("-")


def write_tables(folder: Path, tables: Sequence[Table], *, data: Sequence[Table] = ()) -> list[Path]:
    """Write each table as CSV, Markdown and LaTeX, and all of them as tables.xlsx and tables.tex.

    `data` are the same tables with keys in place of published names, for CSV and xlsx.
    """
    data = data or tables
    forms = {"csv": (to_csv, data), "md": (to_markdown, tables), "tex": (to_latex, tables)}
    written = [
        write_text(folder / f"{table.name}.{suffix}", form(table))
        for suffix, (form, chosen) in forms.items()
        for table in chosen
    ]
    write_workbook(folder / "tables.xlsx", data)
    return [*written, folder / "tables.xlsx", write_text(folder / "tables.tex", latex_document(tables))]
