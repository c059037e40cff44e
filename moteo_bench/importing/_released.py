"""Names of earlier releases, over today's code."""

import gzip
import lzma
import re
from pathlib import Path

from moteo_bench.importing._numbers import read_points, read_rows, sets_of
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.inputs.tables.files import read_text

__all__ = ["PACKED", "numbers", "read_rows", "read_sets", "read_text"]

PACKED = {".gz": gzip.decompress, ".xz": lzma.decompress}


def numbers(line: str) -> list[float]:
    """A comma parts the numbers, unless something else does: then it is a decimal comma."""
    if re.search(r";|\d\s+[-+\d]", line):
        line = line.replace(",", ".")
    return [float(word) for word in re.split(r"[\s,;]+", line) if word]


def read_sets(path: Path) -> list[Floats]:
    table = read_points(path)
    return sets_of(table) if table else []
