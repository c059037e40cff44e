"""Moves that change few variables. Each works in place, on some rows of an array of points."""

import numpy as np

from moteo_bench.algorithms.parts.solutions import Bools, Floats, Indices

_TO_A_BOUND, _TO_ANYWHERE = 0.2, 0.3  # shares of the changes; the rest add normal noise
_LOG_SIGMA = (-1.8, -0.5)  # of the range


def change_some(
    X: Floats, rows: Indices, xl: Floats, xu: Floats, another: float, rng: np.random.Generator
) -> None:
    """Change one variable of each row, and again and again with the chance `another`."""
    rows = np.repeat(rows, rng.geometric(1 - another, len(rows)))
    j = rng.integers(X.shape[1], size=len(rows))
    kind, place, size = rng.random((3, len(rows)))
    low, high, old = xl[j], xu[j], X[rows, j]
    sigma = 10 ** (_LOG_SIGMA[0] + size * (_LOG_SIGMA[1] - _LOG_SIGMA[0]))
    new = np.where(
        kind < _TO_A_BOUND + _TO_ANYWHERE,
        np.where(kind < _TO_A_BOUND, np.where(place < 0.5, low, high), low + place * (high - low)),
        (old + sigma * (high - low) * rng.standard_normal(len(rows))).clip(low, high),
    )
    X[rows, j] = np.where(new == old, low + size * (high - low), new)  # it was at that bound already


def slices(lengths: Floats, n_var: int, rng: np.random.Generator) -> Bools:
    """For each length, a mask of so many adjacent variables, or of fewer where they meet an end."""
    first = rng.integers(n_var, size=len(lengths)) - np.floor(rng.random(len(lengths)) * lengths)
    offset = np.arange(n_var) - first[:, None]
    return np.asarray((offset >= 0) & (offset < lengths[:, None]))
