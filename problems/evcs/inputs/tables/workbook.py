"""The cells of an .xlsx workbook, as text."""

import io
import warnings
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from moteo_bench.problems.evcs.inputs.tables._packed import (
    MAX_WORKBOOK_BYTES,
    check_workbook,
    damaged_workbook,
)

MAX_UNZIPPED_BYTES = MAX_WORKBOOK_BYTES


def open_workbook(data: bytes, path: Path) -> Any:
    import openpyxl

    check_workbook(data, path)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise
        raise damaged_workbook(path) from None


def sheet_rows(sheet: Any, path: Path) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs write wrong ones
    try:
        yield from ((n, [_cell_text(c) for c in row]) for n, row in enumerate(sheet.iter_rows(), 1))
    except Exception:
        raise damaged_workbook(path) from None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime):  # Excel's fractions of a day fall just short of whole seconds
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, time):
        return value.isoformat("seconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in (cell.number_format or ""):
            return f"{value * 100:.12f}%"
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." else text  # 1.2340 cannot be taken for thousands
    return str(value)
