"""Every evaluation of a run, in order, with the values that the problem returned."""

import json
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import moocore
import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.referee.domain import is_numeric

EQUALITY_TOLERANCE = 1e-4  # pymoo's
_BYTES_IN_MEMORY = 128 << 20


class _Rows:
    """A table that grows. Past `_BYTES_IN_MEMORY` it lives in a temporary file."""

    def __init__(self, width: int, expected: int) -> None:
        self._count = 0
        self._room = np.empty((min(expected, _BYTES_IN_MEMORY // (8 * max(width, 1))), width))

    @property
    def filled(self) -> Floats:
        return self._room[: self._count]

    def add(self, rows: np.ndarray) -> None:
        end = self._count + len(rows)
        if end > len(self._room):
            shape = (2 * end, self._room.shape[1])
            with tempfile.TemporaryFile() as file:
                larger = np.memmap(file, float, "w+", shape=shape) if shape[1] else np.empty(shape)
            larger[: self._count] = self.filled
            self._room = larger.view(np.ndarray)
        if rows.size:
            self._room[self._count : end] = rows
        self._count = end


class Ledger:
    """An evaluation's index is its place in the run, from 0."""

    def __init__(self, widths: Mapping[str, int], budget: int) -> None:
        self.count, self._budget = 0, budget
        self._values = {name: _Rows(width, budget) for name, width in widths.items()}
        self._numbers: _Rows | None = None
        self._types: set[np.dtype[Any]] = set()
        self._texts: list[str] = []

    def add(self, X: np.ndarray, outputs: Mapping[str, Floats]) -> None:
        for name, rows in self._values.items():
            rows.add(outputs[name])
        if is_numeric(X) and not self._texts:
            self._numbers = self._numbers or _Rows(X.shape[1], self._budget)
            self._numbers.add(X)
            self._types.add(X.dtype)
        else:
            earlier = self._numbers.filled if self._numbers else ()
            self._texts += map(_as_text, [*earlier, *X])
            self._numbers = None
        self.count += len(X)

    def variables(self, indices: Ints) -> np.ndarray:
        """Mixed variables come as JSON text, since only a pickle could store their objects."""
        if self._numbers is None:
            return np.array([self._texts[i] for i in indices], dtype=str)
        return self._numbers.filled[indices].astype(np.result_type(*self._types))

    def evaluations(self) -> "Evaluations":
        return Evaluations(*(self._values[name].filled for name in "FGH"))

    def were_at(self, indices: Ints, X: np.ndarray) -> Bools:
        """Whether each of these evaluations was of the point beside it. False for mixed variables."""
        if self._numbers is None or X.shape != (len(indices), self._numbers.filled.shape[1]):
            return np.zeros(len(indices), dtype=bool)
        return np.asarray((self._numbers.filled[indices] == X).all(axis=1))

    def point_finder(self) -> Callable[[np.ndarray, int], Ints]:
        """A function that gives each point's latest evaluation before a count, or -1."""
        if self._numbers is None:
            by_text = RowIndex(_text_codes(self._texts))
            return lambda X, before: by_text.latest(_text_codes(map(_as_text, X)), before)
        return RowIndex(self._numbers.filled).latest


class RowIndex:
    """Finds rows of a table by their values."""

    def __init__(self, table: Floats) -> None:
        self._table = table
        self._place_bits = np.uint64(len(table).bit_length())
        self._factors = np.random.default_rng(0).integers(2**64, size=table.shape[1], dtype=np.uint64) | 1
        blocks = np.array_split(table, 1 + table.size // 30_000)
        # A row's hash with its place in the lowest bits: equal rows sort together, the latest last.
        hashes = np.concatenate([self._hashes(block) for block in blocks])
        self._keys = np.sort(hashes + np.arange(len(table), dtype=np.uint64))

    def _hashes(self, rows: Floats) -> np.ndarray:
        bits = np.add(rows, 0.0, order="C").view(np.uint64)  # the sum turns -0.0 into 0.0
        bits ^= bits >> 32
        return np.asarray(np.einsum("ij,j->i", bits, self._factors) >> self._place_bits << self._place_bits)

    def latest(self, rows: np.ndarray, before: int) -> Ints:
        """The place of the last equal row among the first `before`, or -1."""
        if not is_numeric(rows) or rows.shape[1] != self._table.shape[1] or before == 0:
            return np.full(len(rows), -1)
        rows = rows.astype(float, copy=False)
        keys = self._keys[np.searchsorted(self._keys, self._hashes(rows) + np.uint64(before)) - 1]
        places = (keys - (keys >> self._place_bits << self._place_bits)).astype(np.int64)
        return np.where((places < before) & (self._table[places] == rows).all(axis=1), places, -1)


@dataclass(frozen=True, eq=False)
class Evaluations:
    """One row an evaluation. An invalid or failed one is infinite throughout."""

    F: Floats
    G: Floats
    H: Floats

    @cached_property
    def violation(self) -> Floats:
        total = np.where(np.isfinite(self.F[:, 0]), 0.0, np.inf)
        if self.G.size:
            total += np.maximum(self.G, 0).sum(axis=1)
        if self.H.size:
            total += np.maximum(np.abs(self.H) - EQUALITY_TOLERANCE, 0).sum(axis=1)
        return total

    def front(self, indices: Ints) -> Ints:
        """The feasible, distinct, non-dominated ones of these evaluations."""
        feasible: Ints = indices[self.violation[indices] == 0]
        if len(feasible) < 2:
            return feasible
        if self.F.shape[1] == 1:
            return np.asarray(feasible[self.F[feasible].argmin(axis=0)])
        return np.asarray(feasible[moocore.is_nondominated(self.F[feasible])])

    def advances(self) -> Ints:
        """The feasible evaluations that no earlier one dominated or equalled."""
        feasible = np.flatnonzero(self.violation == 0)
        if len(feasible) < 2:
            return feasible
        F = self.F[feasible]
        if F.shape[1] == 2:
            return np.asarray(feasible[_advances_of_two(F)])
        # With its place in the run as one more objective, only an earlier point can dominate a point.
        return np.asarray(feasible[moocore.is_nondominated(np.column_stack([F, feasible]))])


@kernel()
def _advances_of_two(F: Floats) -> Bools:
    """Keeps the front so far in order of the first objective, so a point needs only its neighbours."""
    first, second, size = np.empty(len(F)), np.empty(len(F)), 0
    advances = np.zeros(len(F), dtype=np.bool_)
    for i in range(len(F)):
        after = np.searchsorted(first[:size], F[i, 0], side="right")
        if after > 0 and second[after - 1] <= F[i, 1]:
            continue
        advances[i] = True
        start = after - 1 if after > 0 and first[after - 1] == F[i, 0] else after
        end = after
        while end < size and second[end] >= F[i, 1]:
            end += 1
        if end - start != 1:  # the point takes the place of all from start to end
            first[start + 1 : size + 1 - (end - start)] = first[end:size].copy()
            second[start + 1 : size + 1 - (end - start)] = second[end:size].copy()
            size += 1 - (end - start)
        first[start], second[start] = F[i, 0], F[i, 1]
    return advances


def _text_codes(texts: Iterable[str]) -> Floats:
    """Each text's hash, as two numbers that floats hold exactly."""
    return np.array([divmod(hash(text), 2**32) for text in texts], dtype=float).reshape(-1, 2)


def _as_text(x: Any) -> str:
    return json.dumps(x, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
