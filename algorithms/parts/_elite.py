"""An archive of every non-dominated point, and the choice of parents from it by weights."""

import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.algorithms.parts.dominance import first_front, thin
from moteo_bench.algorithms.parts.solutions import Bools, Floats, Indices, Solutions

_AFTER_A_CUT = 0.8  # of the size, so that cuts are rare


def merged(archive: Solutions, new: Solutions, size: int) -> Solutions:
    """The first front of both. Of equals the newer stays, which lets a search cross plateaus.

    Beyond `size` points, the most crowded are dropped.
    """
    if len(archive) == 0 or archive.cv[0] > 0:
        both = first_front(new + archive)
    else:
        both = new[new.cv == 0] + archive
        both = both[_undominated(both.F, len(both) - len(archive))]
    return both[thin(both.F, max(1, int(_AFTER_A_CUT * size)))] if len(both) > size else both


@kernel()
def _undominated(F: Floats, n_new: int) -> Bools:
    """The rows after the first `n_new` are known not to dominate each other."""
    alive = np.ones(len(F), dtype=np.bool_)
    for i in range(n_new):
        for other in range(i + 1, len(F)):
            if not alive[i]:
                break
            better = worse = False
            for j in range(F.shape[1]):
                better |= F[i, j] < F[other, j]
                worse |= F[i, j] > F[other, j]
            alive[other] &= worse
            alive[i] = better or not worse
    return alive


def scaled(F: Floats, front: Floats) -> Floats:
    """Objectives with the front's best at 0 and its worst at 1. Without a range, the unit is the value."""
    best, worst = np.nan_to_num(_ranges(front), posinf=0, neginf=0)
    return np.asarray((F - best) / np.where(worst > best, worst - best, np.abs(best) / 10 + 1e-12))


def _ranges(F: Floats) -> Floats:
    columns = np.ascontiguousarray(F.T)  # numpy reduces a long last axis many times faster
    return np.array([columns.min(axis=1), columns.max(axis=1)])


@kernel()
def best_by_weights(Z: Floats, weights: Floats, augment: float) -> tuple[Indices, Floats]:
    """For each row w of weights, the row z with the least max(w z) + augment · sum(w z), and that value."""
    rows, least = np.zeros(len(weights), np.intp), np.full(len(weights), np.inf)
    for k in range(len(weights)):
        for i in range(len(Z)):
            largest, total = -np.inf, 0.0
            for j in range(Z.shape[1]):
                largest = max(largest, weights[k, j] * Z[i, j])
                total += weights[k, j] * Z[i, j]
            if largest + augment * total < least[k]:
                rows[k], least[k] = i, largest + augment * total
    return rows, least


def random_weights(n: int, n_obj: int, rng: np.random.Generator, concentration: float = 1.0) -> Floats:
    """Tchebycheff weights whose best points lie along random rays from the ideal point.

    The rays are uniform on the simplex. A `concentration` below 1 draws them towards its edges.
    """
    weights = 1 / (rng.standard_gamma(concentration, (n, n_obj)) + 1e-12)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
