"""MOALA: the moves of Xiao, Cui, Abu Khurma and Castillo (2025), doi:10.1007/s10462-024-11023-7.

The multi-objective form and the reading of the three rates are a reconstruction.
"""

import math
from typing import Any

import numpy as np

from moteo_bench.algorithms.parts import checks
from moteo_bench.algorithms.parts.archive import crowding_archive, parents, roulette
from moteo_bench.algorithms.parts.base import ArrayAlgorithm
from moteo_bench.algorithms.parts.dominance import beats, best_first, rank
from moteo_bench.algorithms.parts.solutions import Floats, Solutions
from moteo_bench.algorithms.parts.variation import blends

_INDEX = 1.5
_MANTEGNA_SIGMA = (
    math.gamma(1 + _INDEX)
    * math.sin(math.pi * _INDEX / 2)
    / (math.gamma((1 + _INDEX) / 2) * _INDEX * 2 ** ((_INDEX - 1) / 2))
) ** (1 / _INDEX)


class MOALA(ArrayAlgorithm):
    """Multi-objective artificial lemming algorithm.

    Parameters
    ----------
    pop_size : int
        Members of the population.
    archive_size : int
        The most points that the archive, which is the result, may hold.
    migration : float
        The chance to migrate rather than dig.
    suicide : float
        The chance that a lemming beaten by the archive moves although the move is no gain.
    fertility : float
        The share of the population, worst first, that blends of archive members replace.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> len(minimize(get_problem("zdt1"), MOALA(pop_size=20), ("n_gen", 5), seed=1).pop)
    20
    """

    def __init__(
        self,
        pop_size: int = 100,
        archive_size: int = 100,
        migration: float = 0.6,
        suicide: float = 0.6,
        fertility: float = 0.1,
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, archive_size, **kwargs)
        self.migration = checks.number("migration", migration, 1)
        self.suicide = checks.number("suicide", suicide, 1)
        self.n_born = round(checks.number("fertility", fertility, 1) * pop_size)

    def _propose(self) -> Floats:
        rng, x, t = self.random_state, self.members.X, self.t
        n = len(x)
        Z, x_r = self.front.X[roulette(self.front.F, n, rng)], x[rng.integers(n, size=n)]
        F, side = rng.choice([-1, 1]), rng.choice([-1, 1], (n, 1))
        u, w, choice = rng.random((3, n, 1))
        B, R = rng.standard_normal(x.shape), rng.uniform(-1, 1, x.shape)
        levy = rng.normal(0, _MANTEGNA_SIGMA, x.shape) / np.abs(rng.standard_normal(x.shape)) ** (1 / _INDEX)
        spiral = np.linalg.norm(Z - x, axis=1, keepdims=True) * (
            np.sin(2 * np.pi * w) + np.cos(2 * np.pi * w)
        )

        migrate = Z + F * B * (R * (Z - x) + (1 - R) * (x - x_r))
        dig = x + F * u * (1 + np.sin((self.n_iter - 1) / 2)) * (Z - x_r)
        forage = Z + F * u * spiral * x
        evade = Z + side * 2 * (1 - t) * F * levy * (Z - x)
        E = 4 * np.arctan(1 - t) * rng.exponential(size=(n, 1))  # ln(1/u) is exponential
        moved = np.where(
            E > 1, np.where(choice < self.migration, migrate, dig), np.where(choice < 0.5, forage, evade)
        )
        a, b = (parents(self.front, self.members, self.n_born, rng) for _ in range(2))
        return np.vstack([moved, blends(a, b, rng)[: self.n_born]])

    def _accept(self, new: Solutions) -> None:
        old, n = self.members, len(self.members)
        beaten = rank(old + self.front)[:n] > 0
        jumps = beaten & (self.random_state.random(n) < self.suicide)
        lemmings = old.replaced(beats(new[:n], old) | jumps, new[:n])
        self.members = lemmings[best_first(lemmings)[: n - self.n_born]] + new[n:]
        self.front = crowding_archive(self.front + new, self.archive_size)
