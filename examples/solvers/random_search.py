"""Random search as a plain function. random_search.c and random_search.m draw the same points."""

from collections.abc import Callable
from typing import Any

import numpy as np


def solve(
    evaluate: Callable[..., Any],
    lower: np.ndarray,
    upper: np.ndarray,
    n_evals: int,
    seed: int,
    batch: int = 50,
) -> None:
    state = seed + 1
    for done in range(0, n_evals, batch):
        U = np.empty((min(batch, n_evals - done), len(lower)))
        for place in np.ndindex(U.shape):
            state = 48271 * state % 2147483647  # a generator that every language can repeat
            U[place] = state / 2147483647
        evaluate(lower + (upper - lower) * U)  # returns F and G, which random search ignores
