"""Bounded sets of non-dominated points, and the choice of leaders from them."""

from dataclasses import dataclass

import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.algorithms.parts.dominance import best_first, crowding, first_front, thin
from moteo_bench.algorithms.parts.solutions import Floats, Indices, Solutions


def crowding_archive(points: Solutions, size: int) -> Solutions:
    """The first front, cut to `size` by crowding distance."""
    front = first_front(points)
    return front[thin(front.F, size)] if len(front) > size else front


def roulette(values: Floats, n: int, rng: np.random.Generator) -> Indices:
    """Draw rows in proportion to crowding distance. An extreme row counts twice the largest finite one."""
    return spin(roulette_wheel(values), n, rng)


def roulette_wheel(values: Floats) -> Floats:
    """Where each row's sector ends."""
    wheel: Floats = _add_up_sectors(crowding(values))
    return wheel


def spin(wheel: Floats, n: int, rng: np.random.Generator) -> Indices:
    return np.asarray(wheel.searchsorted(rng.random(n) * wheel[-1], side="right"))


@kernel()
def _add_up_sectors(distance: Floats) -> Floats:
    largest = end = 0.0
    for value in distance:
        if np.isfinite(value):
            largest = max(largest, value)
    extreme = 2 * largest if largest > 0 else 1.0
    for i, value in enumerate(distance):
        end += value if np.isfinite(value) else extreme
        distance[i] = end
    return distance


def best_tenth(members: Solutions) -> Solutions:
    return members[best_first(members)[: max(2, len(members) // 10)]]


def parents(archive: Solutions, members: Solutions, n: int, rng: np.random.Generator) -> Floats:
    """Uniform draws from the archive, or from the best members while the archive is a single point."""
    pool = archive if len(archive) > 1 else best_tenth(members)
    return pool.X[rng.integers(len(pool), size=n)]


@dataclass(frozen=True)
class AdaptiveGrid:
    """MOPSO's adaptive grid over the archive's range in each objective."""

    n_cells: int
    inflation: float
    leader_pressure: float
    deletion_pressure: float

    def archive(self, points: Solutions, size: int, rng: np.random.Generator) -> Solutions:
        """The first front, cut to `size` one point at a time, from crowded cells first."""
        front = first_front(points)
        if len(front) <= size:
            return front
        draws = rng.random((len(front) - size, 2))
        return front[_delete(*self._cells(front.F), self.deletion_pressure, draws)]

    def leaders(self, archive: Solutions, n: int, rng: np.random.Generator) -> Floats:
        """A cell with probability ∝ exp(−pressure · count), then a uniform member of it."""
        if len(archive) == 1:
            return np.repeat(archive.X, n, axis=0)
        cell, count = self._cells(archive.F)
        chance = (np.exp(-self.leader_pressure * (count - count.min())) / count)[cell]
        return archive.X[rng.choice(len(archive), size=n, p=chance / chance.sum())]

    def _cells(self, F: Floats) -> tuple[Indices, Indices]:
        share = (F - F.min(axis=0)) / np.maximum(np.ptp(F, axis=0), 1e-300)
        place = np.floor((share + self.inflation) / (1 + 2 * self.inflation) * self.n_cells)
        _, cell, count = np.unique(
            np.minimum(place, self.n_cells - 1), axis=0, return_inverse=True, return_counts=True
        )
        return cell.ravel(), count


@kernel()
def _delete(cell: Indices, count: Indices, pressure: float, draws: Floats) -> Indices:
    alive = np.ones(len(cell), dtype=np.bool_)
    for u, v in draws:
        wheel = np.cumsum(np.exp(pressure * (count - count.max())) * (count > 0))
        chosen = np.searchsorted(wheel, u * wheel[-1], side="right")
        alive[np.flatnonzero(alive & (cell == chosen))[int(v * count[chosen])]] = False
        count[chosen] -= 1
    return np.flatnonzero(alive)
