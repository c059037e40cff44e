"""Variation operators that several algorithms share."""

import math

import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.algorithms.parts.solutions import Floats, Indices


def gaussian_mutants(X: Floats, mu: float, sigma: Floats, rng: np.random.Generator) -> Floats:
    """Add normal noise, with `sigma` per variable, to ceil(mu · n) distinct coordinates of each row."""
    count = math.ceil(round(mu * X.shape[1], 9))  # 0.07 * 100 is a little above 7
    draws = rng.random(X.shape)
    columns = draws.argmin(axis=1, keepdims=True) if count == 1 else draws.argsort(axis=1)[:, :count]
    mutants = X.copy()
    _add_noise(mutants, columns, sigma, rng.standard_normal(columns.shape))
    return mutants


@kernel()
def _add_noise(X: Floats, columns: Indices, sigma: Floats, normal: Floats) -> None:
    for i in range(len(X)):
        for k, j in enumerate(columns[i]):
            X[i, j] += sigma[j] * normal[i, k]


def blends(a: Floats, b: Floats, rng: np.random.Generator) -> Floats:
    """U a + (1 − U) b for each pair of rows, followed by their mirrors."""
    U = rng.random(a.shape)
    return np.vstack([U * a + (1 - U) * b, U * b + (1 - U) * a])


def some_coordinates(shape: tuple[int, ...], share: float | Floats, rng: np.random.Generator) -> Floats:
    """A mask that is 1 with probability `share`, and at least once in every row."""
    draws = rng.random(shape)
    return np.asarray((draws < share) | (draws == draws.min(axis=1, keepdims=True)), dtype=np.float64)
