"""Subset selection: the points of a large front that score best by an indicator."""

from collections.abc import Callable
from functools import cache

import moocore
import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.problems.arrays import Floats, Ints

N_DIRECTIONS = 5_000
_MAX_CANDIDATES = 1_500
_MAX_PASSES = 20
Cost = Callable[[Floats, Floats], Floats]  # of shape (points, targets)


def by_hypervolume(corners: Floats, k: int, *, quick: bool = False) -> Ints:
    """The `k` boxes, each from 0 to a corner, with the largest union. No box may hold another.

    Exact in two dimensions. In three, the least contributors are dropped one by one, and then exchanged
    while that helps. Beyond, the volume is sampled along directions. `quick` drops in a few large steps.

    >>> by_hypervolume(np.array([[1.0, 9.0], [5.0, 5.0], [6.0, 4.0], [9.0, 2.0]]), 2).tolist()
    [1, 3]
    """
    n, n_obj = corners.shape
    if n <= k:
        return np.arange(n)
    if n_obj == 2:
        order = np.argsort(-corners[:, 0])
        return np.sort(order[_best_staircase(corners[order, 0], corners[order, 1], k)])
    if n_obj > 3:
        return _by_sampled_volume(corners, k, quick)
    kept = np.arange(n) if n <= 4 * k else _by_sampled_volume(corners, 3 * k, quick=True)
    spare = kept
    while (excess := len(kept) - k) > 0:
        order = _contributions(corners[kept]).argsort()
        kept = np.delete(kept, order[: 1 + excess // 3 if quick else 1])
    return kept if quick else _exchanged(corners, kept, spare)


def _contributions(corners: Floats) -> Floats:
    return np.asarray(moocore.hv_contributions(-corners, ref=np.zeros(corners.shape[1])))


def _exchanged(corners: Floats, kept: Ints, candidates: Ints) -> Ints:
    for _ in range(_MAX_PASSES):
        before = kept
        for newcomer in np.setdiff1d(candidates, kept):
            both = np.append(kept, newcomer)
            gains = _contributions(corners[both])
            if gains.min() < gains[-1] * (1 - 1e-9):
                kept = np.delete(both, gains.argmin())
        if kept is before:
            break
    return np.sort(kept)


@kernel()
def _best_staircase(width: Floats, height: Floats, k: int) -> Ints:
    """Dynamic programming on boxes of falling width and rising height, in O(nk).

    After Bringmann, Friedrich and Klitzke, GECCO 2014. Box i after box j adds
    width[i]·(height[i] − height[j]). That is a line in width[i] for each j, so the best is on their hull.
    """
    n = len(width)
    area = width * height  # of the best choice so far that ends with each box
    previous = np.zeros((k, n), dtype=np.int64)
    hull = np.zeros(n, dtype=np.int64)
    for step in range(1, k):
        longer = np.zeros(n)
        first = size = 0
        for i in range(step, n):
            c = i - 1
            while size - first >= 2:
                a, b = hull[size - 2], hull[size - 1]
                if (area[b] - area[a]) * (height[c] - height[a]) > (area[c] - area[a]) * (
                    height[b] - height[a]
                ):
                    break
                size -= 1
            hull[size] = c
            size += 1
            while size - first >= 2:
                a, b = hull[first], hull[first + 1]
                if area[b] - area[a] < width[i] * (height[b] - height[a]):
                    break
                first += 1
            j = previous[step, i] = hull[first]
            longer[i] = area[j] + width[i] * (height[i] - height[j])
        area = longer
    chosen = np.zeros(k, dtype=np.int64)
    chosen[-1] = k - 1 + area[k - 1 :].argmax()
    for step in range(k - 1, 0, -1):
        chosen[step - 1] = previous[step, chosen[step]]
    return chosen


@cache
def directions(n: int, n_obj: int) -> Floats:
    """Always the same `n` unit vectors, spread evenly over the positive orthant."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    normal = ndtri(0.5 + 0.5 * qmc.Halton(n_obj, seed=0).random(n))
    return np.asarray(normal / np.linalg.norm(normal, axis=1, keepdims=True))


def reach(corners: Floats, rays: Floats) -> Floats:
    """Of shape (boxes, rays). A union's volume is in proportion to its mean largest reach."""
    length = corners[:, :1] / rays[:, 0]
    for j in range(1, corners.shape[1]):
        np.minimum(length, corners[:, j : j + 1] / rays[:, j], out=length)
    return np.asarray(length ** corners.shape[1])


def _by_sampled_volume(corners: Floats, k: int, quick: bool) -> Ints:
    rays = directions(N_DIRECTIONS, corners.shape[1])
    corners = corners / corners.max(axis=0)
    return _serving_best(corners, rays, lambda some, targets: -reach(some, targets), k, quick)


def by_distance(points: Floats, targets: Floats, k: int, *, plus: bool = False) -> Ints:
    """The `k` points with the least IGD to `targets`, or with `plus` the least IGD+."""

    def distance(some: Floats, aims: Floats) -> Floats:
        squares = np.zeros((len(some), len(aims)))
        for j in range(some.shape[1]):
            gap = some[:, j : j + 1] - aims[:, j]
            squares += (np.maximum(gap, 0) if plus else gap) ** 2
        return np.sqrt(squares)

    return _serving_best(points, targets, distance, k)


def by_epsilon(points: Floats, targets: Floats, k: int) -> Ints:
    """The `k` points with the least additive epsilon. A high power stands in for the maximum over targets."""

    def shortfall(some: Floats, aims: Floats) -> Floats:
        worst = some[:, :1] - aims[:, 0]
        for j in range(1, some.shape[1]):
            np.maximum(worst, some[:, j : j + 1] - aims[:, j], out=worst)
        return np.asarray(np.maximum(worst, 0) ** 8)

    return _serving_best(points, targets, shortfall, k)


def _serving_best(points: Floats, targets: Floats, cost_of: Cost, k: int, quick: bool = False) -> Ints:
    """The `k` points for which the sum over targets of the cheapest point's cost is least: k-median."""
    if len(points) <= k:
        return np.arange(len(points))
    targets = targets[:: -(-len(targets) // N_DIRECTIONS)]
    candidates = np.arange(len(points))
    if len(points) > max(_MAX_CANDIDATES, 2 * k):  # keep those that are the cheapest for some target
        parts = np.array_split(targets, -(-len(targets) // 250))
        cheapest = np.unique(np.concatenate([cost_of(points, part).argmin(axis=0) for part in parts]))
        candidates = np.union1d(cheapest, np.linspace(0, len(points) - 1, k).astype(int))
    cost = cost_of(points[candidates], targets)
    starts = [_greedy(cost, k)]
    if points.shape[1] == 2:
        starts.append(np.linspace(0, len(candidates) - 1, k).round().astype(np.int64))
    if not quick and k > 1:
        starts = [_swapped(cost, start) for start in starts]
    return np.sort(candidates[min(starts, key=lambda chosen: cost[chosen].min(axis=0).sum())])


@kernel(fastmath=True)
def _greedy(cost: Floats, k: int) -> Ints:
    """Add the point that saves most. A saving only shrinks, so an old figure is a bound on the new one."""
    chosen = np.zeros(k, dtype=np.int64)
    chosen[0] = cost.sum(axis=1).argmin()
    paid = cost[chosen[0]].copy()
    saving = np.full(len(cost), 1e300)
    counted_at = np.zeros(len(cost), dtype=np.int64)
    for step in range(1, k):
        saving[chosen[step - 1]] = -1.0
        best = saving.argmax()
        while counted_at[best] < step:
            total = 0.0
            for t in range(len(paid)):
                total += max(paid[t] - cost[best, t], 0.0)
            saving[best], counted_at[best] = total, step
            best = saving.argmax()
        chosen[step] = best
        for t in range(len(paid)):
            paid[t] = min(paid[t], cost[best, t])
    return chosen


@kernel()
def _swapped(cost: Floats, chosen: Ints) -> Ints:
    """Exchange points while that helps: FasterPAM, of Schubert and Rousseeuw (2021)."""
    n, n_targets = cost.shape
    server = np.zeros(n_targets, dtype=np.int64)  # the place in `chosen` of each target's cheapest point
    first, second = np.zeros(n_targets), np.zeros(n_targets)
    for t in range(n_targets):
        server[t], first[t], second[t] = _two_cheapest(cost, chosen, t)
    since_last_swap = 0
    for turn in range(_MAX_PASSES * n):
        new = turn % n
        since_last_swap += 1
        if since_last_swap > n:
            break
        gain, loss = 0.0, np.zeros(len(chosen))
        for t in range(n_targets):
            if cost[new, t] < first[t]:
                gain += first[t] - cost[new, t]
            else:
                loss[server[t]] += min(cost[new, t], second[t]) - first[t]
        place = loss.argmin()
        if loss[place] < gain * (1 - 1e-9):
            old, chosen[place], since_last_swap = chosen[place], new, 0
            for t in range(n_targets):
                if min(cost[old, t], cost[new, t]) <= second[t]:
                    server[t], first[t], second[t] = _two_cheapest(cost, chosen, t)
    return chosen


@kernel()
def _two_cheapest(cost: Floats, chosen: Ints, t: int) -> tuple[int, float, float]:
    server, first, second = 0, np.inf, np.inf
    for place in range(len(chosen)):
        value = cost[chosen[place], t]
        if value < first:
            server, first, second = place, value, first
        elif value < second:
            second = value
    return server, first, second
