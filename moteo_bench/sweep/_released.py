"""Names of earlier releases that today's code does not use."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from moteo_bench.sweep.identity.fresh import look_in


def make_importable(folders: Sequence[Path]) -> None:
    """Put these folders at the end of `sys.path`, for good."""
    look_in(folders)
    sys.path += [entry for entry in map(os.fspath, folders) if entry not in sys.path]
