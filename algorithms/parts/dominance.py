"""Constrained dominance, and the orders and survivals that rest on it."""

import moocore
import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.algorithms.parts.solutions import Bools, Floats, Indices, Solutions


def beats(a: Solutions, b: Solutions) -> Bools:
    """Row by row: feasible first, then less violation, then Pareto dominance."""
    dominates = (a.F <= b.F).all(axis=1) & (a.F < b.F).any(axis=1)
    return np.where((a.cv == 0) & (b.cv == 0), dominates, a.cv < b.cv)


def keep_better(old: Solutions, new: Solutions, rng: np.random.Generator) -> Solutions:
    """Row by row, the one that beats the other, and by a fair coin where neither does."""
    coin = rng.random(len(old)) < 0.5
    return old.replaced(beats(new, old) | (coin & ~beats(old, new)), new)


def rank(points: Solutions) -> Indices:
    """Each point's front under `beats`, counted from 0."""
    if not points.cv.any():
        return _pareto_rank(points.F)
    feasible = points.cv == 0
    ranks = np.full(len(points), -1)
    ranks[feasible] = _pareto_rank(points.F[feasible])
    ranks[~feasible] = ranks.max() + 1 + _places(points.cv[~feasible])
    return ranks


def _pareto_rank(F: Floats) -> Indices:
    if F.shape[1] == 1 or len(F) == 0:
        return _places(F[:, 0].copy())
    ranks: Indices = _rank_of_two(F, _by_rows(F)) if F.shape[1] == 2 else moocore.pareto_rank(F)
    return ranks.astype(np.intp, copy=False)


def _by_rows(F: Floats) -> Indices:
    """The order of two columns by the first, then by the second: that of complex numbers."""
    return np.ascontiguousarray(F, dtype=np.float64).view(np.complex128)[:, 0].argsort()


@kernel()
def _rank_of_two(F: Floats, order: Indices) -> Indices:
    """Jensen's sweep. For a population, calling moocore takes longer than all of this."""
    ranks = np.empty(len(F), np.intp)
    lowest = np.empty(len(F))  # each front's second objective so far. It rises from front to front
    n_fronts, last = 0, -1
    for i in order:
        if last >= 0 and F[i, 0] == F[last, 0] and F[i, 1] == F[last, 1]:
            ranks[i] = ranks[last]
            continue
        ranks[i] = np.searchsorted(lowest[:n_fronts], F[i, 1], side="right")
        lowest[ranks[i]] = F[i, 1]
        n_fronts, last = max(n_fronts, ranks[i] + 1), i
    return ranks


def _places(values: Floats) -> Indices:
    """How many different values are below each."""
    places: Indices = _count_rises(values, values.argsort())
    return places


@kernel()
def _count_rises(values: Floats, order: Indices) -> Indices:
    places = np.zeros(len(values), np.intp)
    for k in range(1, len(order)):
        places[order[k]] = places[order[k - 1]] + (values[order[k]] > values[order[k - 1]])
    return places


def first_front(points: Solutions) -> Solutions:
    """The points that none beats, each objective vector once. With none feasible, the least infeasible."""
    feasible = points[points.cv == 0] if points.cv.any() else points
    if len(feasible) == 0:
        return points[np.argmin(points.cv, keepdims=True)]
    if feasible.F.shape[1] == 1:
        return feasible[np.argmin(feasible.F, axis=0)]
    return feasible[moocore.is_nondominated(feasible.F)]


def front_of_ranked(points: Solutions, ranks: Indices) -> Solutions:
    """`first_front`, quickly, of points whose `rank` is known."""
    if points.cv[best := ranks.argmin(axis=0, keepdims=True)] > 0:
        return points[best]
    return points[_first_of_equals(points.F, points.F[:, 0].argsort(kind="stable"), ranks == 0)]


@kernel()
def _first_of_equals(F: Floats, order: Indices, chosen: Bools) -> Bools:
    """Unmark each row that equals an earlier chosen one. `order` is by the first column, and stable."""
    for place, i in enumerate(order):
        for later in order[place + 1 :]:
            if not chosen[i] or F[later, 0] != F[i, 0]:
                break
            differs = False
            for m in range(F.shape[1]):
                differs |= F[later, m] != F[i, m]
            chosen[later] &= differs
    return chosen


def crowding(values: Floats, ranks: Indices | None = None) -> Floats:
    """Deb's crowding distance of each row among those of its rank. Extreme rows get infinity."""
    ranks = np.zeros(len(values), dtype=np.intp) if ranks is None else ranks
    distance: Floats = _crowding(values, values.argsort(axis=0, kind="stable"), ranks)
    return distance


@kernel()
def _crowding(values: Floats, order: Indices, ranks: Indices) -> Floats:
    distance = np.zeros(len(values))
    below, above = np.empty(len(values)), np.empty(len(values))
    for m in range(values.shape[1]):
        first, last = np.full(ranks.max() + 1, -1), np.full(ranks.max() + 1, -1)
        for i in order[:, m]:
            if last[ranks[i]] < 0:
                first[ranks[i]] = i
            else:
                below[i], above[last[ranks[i]]] = values[last[ranks[i]], m], values[i, m]
            last[ranks[i]] = i
        for i, r in enumerate(ranks):
            span = values[last[r], m] - values[first[r], m]
            if i == first[r] or i == last[r]:
                distance[i] = np.inf
            elif 0 < span < np.inf:
                distance[i] += (above[i] - below[i]) / span
    return distance


def best_first(points: Solutions) -> Indices:
    """NSGA-II's order: by rank, then by falling crowding distance."""
    ranks = rank(points)
    return np.lexsort((-crowding(points.F, ranks), ranks))


def thin(F: Floats, size: int) -> Indices:
    """The rows left after dropping the most crowded one, again and again, until `size` remain."""
    kept: Indices = _thin(F, np.argsort(F, axis=0, kind="stable"), size)
    return kept


@kernel()
def _thin(F: Floats, order: Indices, size: int) -> Indices:
    n, n_obj = F.shape
    below, above = np.full((n, n_obj), -1), np.full((n, n_obj), -1)  # a linked list per objective
    span = np.empty(n_obj)
    for m in range(n_obj):
        below[order[1:, m], m], above[order[:-1, m], m] = order[:-1, m], order[1:, m]
        span[m] = max(F[order[-1, m], m] - F[order[0, m], m], 1e-300)
    alive = np.ones(n, dtype=np.bool_)
    for _ in range(n - size):
        worst, least = -1, np.inf
        for i in np.flatnonzero(alive):
            distance = 0.0
            for m in range(n_obj):
                inner = below[i, m] >= 0 and above[i, m] >= 0
                distance += (F[above[i, m], m] - F[below[i, m], m]) / span[m] if inner else np.inf
            if distance <= least:
                worst, least = int(i), distance
        alive[worst] = False
        for m in range(n_obj):
            if below[worst, m] >= 0:
                above[below[worst, m], m] = above[worst, m]
            if above[worst, m] >= 0:
                below[above[worst, m], m] = below[worst, m]
    return np.flatnonzero(alive)
