"""The body of a long text table, through pandas' parser."""

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from moteo_bench.problems.arrays import Ints

BULK_ROWS = 5_000  # from here on a table is long


class CellRows(Sequence[list[str]]):
    """Rows of cells that are kept by column, so that a column comes without a loop over the rows."""

    def __init__(self, columns: Sequence[NDArray[np.object_]]) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return len(self.columns[0])

    @overload
    def __getitem__(self, at: int) -> list[str]: ...

    @overload
    def __getitem__(self, at: slice | Ints) -> "CellRows": ...

    def __getitem__(self, at: Any) -> Any:
        cells = [column[at] for column in self.columns]
        return CellRows(cells) if isinstance(at, slice | np.ndarray) else cells


def distinct(cells: Sequence[str]) -> tuple[Ints, list[str]]:
    """Each cell's position among the distinct cells, and those in the order in which they first occur."""
    if len(cells) < BULK_ROWS:  # a small table does without pandas
        position = {cell: i for i, cell in enumerate(dict.fromkeys(cells))}
        return np.array([position[cell] for cell in cells], dtype=np.int64), list(position)
    import pandas as pd

    which, texts = pd.factorize(np.array(cells, dtype=object))
    return which, texts.tolist()


def read_in_bulk(
    body: str, delimiter: str, names: list[str], is_skipped: Callable[[list[str]], bool]
) -> tuple[Ints, CellRows] | None:
    """The lines of `body` that hold data, counted from 0, and their cells.

    None unless every line is one row that is no wider than the header: the rest takes the careful way.
    """
    import pandas as pd

    if delimiter == " " or "\n#" in body or '\n"#' in body or body.startswith(("#", '"#')):
        return None
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            frame = pd.read_csv(
                io.BytesIO(body.encode()),
                sep=delimiter,
                header=None,
                names=range(len(names)),
                index_col=False,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except (ValueError, pd.errors.ParserWarning):
        return None
    if len(frame) != body.count("\n") + (not body.endswith("\n")):
        return None
    strip = (lambda cell: cell.strip().strip("\u200b")) if "\u200b" in body else str.strip
    rows = CellRows([np.array(list(map(strip, frame.pop(i).tolist())), object) for i in range(len(names))])
    first = rows.columns[0]
    empty = np.flatnonzero(first == "")
    for column in rows.columns[1:]:
        empty = empty[column[empty] == ""]
    kept = np.ones(len(first), dtype=bool)
    kept[empty] = False
    starts = {cell for cell in set(first) if cell == names[0] or cell.startswith(("#", "`"))}
    for i in np.flatnonzero(pd.Series(first).isin(starts).to_numpy() & kept).tolist():
        kept[i] = not is_skipped([column[i] for column in rows.columns])
    lines = np.flatnonzero(kept)
    return lines, rows if kept.all() else rows[lines]
