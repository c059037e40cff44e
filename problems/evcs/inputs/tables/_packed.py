"""Limits on files that grow when they are opened: compressed text, workbooks and MATLAB files."""

import bz2
import gzip
import io
import lzma
import math
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from moteo_bench.problems.errors import InputError

MAX_UNPACKED_BYTES = 100_000_000
MAX_WORKBOOK_BYTES = 300_000_000
MAX_WORKBOOK_CELLS = 10_000_000
MAX_MAT_VALUES = 10_000_000
MAX_MAT_ARRAYS = 500_000
OPENERS: dict[str, Callable[[Any], Any]] = {".gz": gzip.open, ".xz": lzma.open, ".bz2": bz2.open}

_FAR_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*\s)?r=["']([A-Z]{2,3})(\d+)""")  # beyond column Z
_FAR_ROW = re.compile(rb"""<(?:\w+:)?row\s(?:[^<>]*\s)?r=["']\d{8}""")
_INT32, _MATRIX, _COMPRESSED = 5, 14, 15  # types of element in a MAT-file of version 5 to 7
_OBJECTS = (b"\0\1IM", b"\1\0MI")  # an array of bytes that starts so holds the file's objects


def unpacked(data: bytes, path: Path, max_bytes: int) -> bytes:
    """The content of a file, unpacked if its name ends as one of `OPENERS`."""
    if (opener := OPENERS.get(path.suffix.lower())) is None:
        return data
    limit = min(max_bytes, MAX_UNPACKED_BYTES)
    try:
        with opener(io.BytesIO(data)) as file:
            data = bytes(file.read(limit + 1))
    except (OSError, EOFError, MemoryError, lzma.LZMAError, zlib.error):
        raise InputError(f"{path} cannot be unpacked. Download or pack it again.") from None
    if len(data) > limit:
        raise _too_large(path, limit)
    return data


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(
        f"{path} unpacks to more than {limit / 1e6:,.0f} MB, the limit. Keep only what the study needs."
    )


def check_workbook(data: bytes, path: Path) -> None:
    """Refuse an .xlsx file that is too large unpacked, or whose rows are mostly formatted empty cells."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as book:
            if sum(part.file_size for part in book.infolist()) > MAX_WORKBOOK_BYTES:
                raise _too_large(path, MAX_WORKBOOK_BYTES)
            n_cells = 0
            for name in book.namelist():
                for width in _row_widths(book.read(name)):
                    if (n_cells := n_cells + width) > MAX_WORKBOOK_CELLS:
                        raise InputError(
                            f"{path} spans more than {MAX_WORKBOOK_CELLS:,} cells, the limit. Formatted "
                            "empty cells count: delete the columns past the table, or save it as CSV."
                        )
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError):
        raise damaged_workbook(path) from None


def damaged_workbook(path: Path) -> InputError:
    return InputError(f"{path} is not an .xlsx workbook, or is damaged. Save it again as .xlsx or CSV.")


def _row_widths(sheet: bytes) -> Iterator[int]:
    """A reader fills each row up to its last cell, and the sheet up to its last row. These sum to that."""
    from openpyxl.utils import column_index_from_string

    row, width = b"", 0
    for cell in _FAR_CELL.finditer(sheet):
        column = column_index_from_string(cell[1].decode())
        yield abs(column - width * (cell[2] == row))
        row, width = cell[2], column
    if _FAR_ROW.search(sheet):
        yield MAX_WORKBOOK_CELLS + 1


def check_mat(data: bytes, path: Path) -> None:
    """Refuse a MATLAB file by the sizes that its arrays state. A damaged one is left to its reader."""
    n_values = 0
    for n_arrays, size in enumerate(_array_sizes(data, path), 1):
        n_values += size
        if n_values > MAX_MAT_VALUES or n_arrays > MAX_MAT_ARRAYS:
            raise too_many_values(path)


def too_many_values(path: Path) -> InputError:
    return InputError(
        f"{path} holds more than {MAX_MAT_VALUES:,} values or {MAX_MAT_ARRAYS:,} arrays, the limit. "
        "Save only what the study needs."
    )


def _array_sizes(data: bytes, path: Path) -> Iterator[int]:
    """A sparse array counts in full, since its readers fill it."""
    try:
        if 0 in data[:4]:  # version 4 has no text at its start
            from scipy.io import whosmat

            yield from (math.prod(map(int, shape)) for _, shape, _ in whosmat(io.BytesIO(data)))
        elif data[124:128] in (b"\0\2IM", b"\2\0MI"):
            yield from _hdf5_sizes(data)
        else:
            yield from _version_5_sizes(data, path)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, RuntimeError, struct.error, zlib.error):
        return


def _hdf5_sizes(data: bytes) -> list[int]:
    import h5py

    sizes = []

    def add(_: str, part: Any) -> None:
        if isinstance(part, h5py.Dataset):
            sizes.append(part.size or 0)
        elif "MATLAB_sparse" in part.attrs:
            sizes.append(int(part.attrs["MATLAB_sparse"]) * len(part["jc"]))

    with h5py.File(io.BytesIO(data)) as file:
        file.visititems(add)
    return sizes


def _version_5_sizes(data: bytes, path: Path) -> Iterator[int]:
    order, room = "<" if data[126:128] == b"IM" else ">", MAX_UNPACKED_BYTES
    waiting = [memoryview(data)[128:]]
    while waiting:
        for kind, body in _elements(waiting.pop(), order):
            if kind == _COMPRESSED:
                waiting.append(memoryview(zlib.decompressobj().decompress(body, room + 1)))
                if (room := room - len(waiting[-1])) < 0:
                    raise _too_large(path, MAX_UNPACKED_BYTES)
            elif kind == _MATRIX:
                parts = _elements(body, order)
                _, (of_shape, shape), _, (_, values) = (next(parts, (0, body[:0])) for _ in range(4))
                holds_objects = values[:4] in _OBJECTS
                waiting.append(values[8:] if holds_objects else body)
                is_sized = of_shape == _INT32 and not (holds_objects and len(values) >= _size(shape, order))
                yield _size(shape, order) if is_sized else 0
            elif not kind:  # no element has this type
                break


def _size(shape: memoryview, order: str) -> int:
    return abs(math.prod(struct.unpack_from(f"{order}{min(len(shape) // 4, 64)}i", shape)))


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element shares its eight bytes with its tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (kind != _COMPRESSED) * (-size % 8)
