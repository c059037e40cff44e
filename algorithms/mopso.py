"""MOPSO: Coello, Pulido and Lechuga, IEEE Transactions on Evolutionary Computation 8 (2004) 256."""

from typing import Any

import numpy as np

from moteo_bench.algorithms.parts import checks
from moteo_bench.algorithms.parts.archive import AdaptiveGrid
from moteo_bench.algorithms.parts.base import ArrayAlgorithm
from moteo_bench.algorithms.parts.dominance import keep_better
from moteo_bench.algorithms.parts.solutions import Floats, Solutions


class MOPSO(ArrayAlgorithm):
    """Multi-objective particle swarm with a grid archive.

    Parameters
    ----------
    pop_size : int
        Members of the population.
    archive_size : int
        The most points that the archive, which is the result, may hold.
    w : float
        Inertia: the share of a particle's velocity that it keeps.
    w_damping : float
        The factor by which the inertia shrinks in each iteration.
    c1 : float
        The pull towards a particle's own best point.
    c2 : float
        The pull towards a leader from the archive.
    n_cells : int
        Cells of the archive's grid along each objective.
    inflation : float
        The margin of the archive's grid, as a share of each objective's range.
    leader_pressure : float
        A cell of the grid gives a leader with a chance in proportion to exp(−this × its count).
    deletion_pressure : float
        A cell of a full archive loses a point with a chance in proportion to exp(this × its count).
    mutation_exponent : float
        The chance and the reach of a mutation are (1 − t) to this power, where t is the share of the budget
        used.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> len(minimize(get_problem("zdt1"), MOPSO(archive_size=5), ("n_gen", 20), seed=1).F)
    5
    """

    def __init__(
        self,
        pop_size: int = 100,
        archive_size: int = 100,
        w: float = 0.5,
        w_damping: float = 0.99,
        c1: float = 1.0,
        c2: float = 2.0,
        n_cells: int = 7,
        inflation: float = 0.1,
        leader_pressure: float = 2.0,
        deletion_pressure: float = 2.0,
        mutation_exponent: float = 10.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, archive_size, **kwargs)
        self.w, self.w_damping = checks.number("w", w, 1), checks.number("w_damping", w_damping, 1)
        self.c1, self.c2 = checks.number("c1", c1), checks.number("c2", c2)
        self.mutation_exponent = checks.number("mutation_exponent", mutation_exponent)
        self.grid = AdaptiveGrid(
            checks.count("n_cells", n_cells),
            checks.number("inflation", inflation),
            checks.number("leader_pressure", leader_pressure),
            checks.number("deletion_pressure", deletion_pressure),
        )

    def _start(self, first: Solutions) -> None:
        super()._start(first)
        self.best, self.V = first, np.zeros_like(first.X)

    def _propose(self) -> Floats:
        rng, X = self.random_state, self.members.X
        self.V = (
            self.w * self.w_damping ** (self.n_iter - 2) * self.V
            + self.c1 * rng.random(X.shape) * (self.best.X - X)
            + self.c2 * rng.random(X.shape) * (self.grid.leaders(self.front, len(X), rng) - X)
        )
        moved = np.clip(X + self.V, self.xl, self.xu)

        p = (1 - self.t) ** self.mutation_exponent
        self.mutated = np.flatnonzero(rng.random(len(X)) < p)
        mutants = moved[self.mutated]
        i, j = np.arange(len(mutants)), rng.integers(X.shape[1], size=len(mutants))
        reach = p * self.span[j]
        mutants[i, j] = rng.uniform(
            np.maximum(mutants[i, j] - reach, self.xl[j]), np.minimum(mutants[i, j] + reach, self.xu[j])
        )
        return np.vstack([moved, mutants])

    def _accept(self, new: Solutions) -> None:
        rng, n = self.random_state, len(self.members)
        rows = np.arange(n)
        rows[self.mutated] = np.arange(n, len(new))
        self.members = keep_better(new[:n], new[rows], rng)
        self.best = keep_better(self.best, self.members, rng)
        self.front = self.grid.archive(self.front + self.members, self.archive_size, rng)
