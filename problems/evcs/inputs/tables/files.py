"""Opening input files: existence, size limits and text encodings."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.tables._packed import unpacked

MAX_BYTES = 200_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, max_bytes: int = MAX_BYTES) -> bytes:
    """The content of a file that exists, is not empty and is within the limit. .gz and its like unpack."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file in it.")
        if not path.is_file():
            raise InputError(f"There is no file {path}. Check the path; it is relative to {Path.cwd()}.")
        size = path.stat().st_size
        if size > max_bytes:
            raise InputError(
                f"{path} has {size / 1e6:,.0f} MB, and the limit is {max_bytes / 1e6:,.0f} MB. "
                "Keep only the rows and columns that the study needs."
            )
        if size == 0:
            raise InputError(f"{path} is empty. Save or export it again.")
        return unpacked(path.read_bytes(), path, max_bytes)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its name and permissions.") from None


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """A text file in UTF-8, UTF-16, GBK or Windows-1252, with every line ending as a newline."""
    return decode(read_bytes(path, max_bytes), path)


def decode(data: bytes, path: Path) -> str:
    """The text of a file's content. `path` names it in an error."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        text = text.rstrip("\0\x1a").replace("\ufeff", "")
        if "\0" not in text:
            return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path} is not a text file, or is damaged. Save it again as UTF-8 text.")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    head = data[:2000]
    if head.count(0) > len(head) / 4:
        return ("utf-16-le",) if head[1::2].count(0) > head[::2].count(0) else ("utf-16-be",)
    # Common Chinese characters are two high bytes each; an accented Latin letter mostly stands alone.
    runs = re.findall(rb"[\x80-\xff]+", data[:1_000_000])
    if sum(len(run) for run in runs if len(run) > 1) > sum(len(run) == 1 for run in runs):
        return "utf-8", "gb18030", "cp1252", "latin-1"
    return "utf-8", "cp1252", "latin-1"


def listed(items: Iterable[object]) -> str:
    """The first few items, for a message about a file."""
    names = [str(item) for item in items]
    return ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")
