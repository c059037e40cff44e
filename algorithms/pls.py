"""Pareto local search: sparse random moves from an archive of every non-dominated point."""

from typing import Any

import numpy as np

from moteo_bench.algorithms.parts import checks
from moteo_bench.algorithms.parts._elite import best_by_weights, merged, random_weights, scaled
from moteo_bench.algorithms.parts._sparse import change_some, slices
from moteo_bench.algorithms.parts.base import ArrayAlgorithm
from moteo_bench.algorithms.parts.solutions import Floats, Solutions

_MARGIN = 0.05  # the rays start so far before the ideal point, in ranges of the front


class PLS(ArrayAlgorithm):
    """Pareto local search for real variables: the simple rival that a new algorithm should beat.

    It follows Paquete, Chiarandini and Stützle (2004), but samples a neighbourhood instead of listing it.
    A parent is the archive's best point for random Tchebycheff weights. Its child has a few variables
    set to a bound, drawn anew, or moved by normal noise. Until a point is feasible, the archive is the
    one with the least violation.

    Parameters
    ----------
    pop_size : int
        Uniform random points to start from.
    archive_size : int
        The most points that the archive, which is the result, may hold. Beyond it the most crowded go.
    n_offspring : int
        Children in a batch.
    n_changes : float
        The mean number of variables that a child changes, at least 1. The number is geometric.
    crossover_prob : float
        The chance that a child first takes a run of adjacent variables from another point of the archive.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> len(minimize(get_problem("zdt1"), PLS(), ("n_eval", 3_000), seed=1).F) > 20
    True
    """

    def __init__(
        self,
        pop_size: int = 100,
        archive_size: int = 2_000,
        n_offspring: int = 20,
        n_changes: float = 2.0,
        crossover_prob: float = 0.2,
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, archive_size, **kwargs)
        self.n_offspring = checks.count("n_offspring", n_offspring)
        self.n_changes = checks.number("n_changes", n_changes, 1_000)
        if n_changes < 1:
            raise ValueError(f"n_changes must be at least 1; got {n_changes!r}.")
        self.crossover_prob = checks.number("crossover_prob", crossover_prob, 1)

    def _start(self, first: Solutions) -> None:
        self.front = first[:0]
        self._accept(first)

    def _propose(self) -> Floats:
        rng, front, n, n_var = self.random_state, self.front, self.n_offspring, len(self.span)
        weights = random_weights(n, front.F.shape[1], rng)
        X: Floats = front.X[best_by_weights(scaled(front.F, front.F) + _MARGIN, weights, 0.0)[0]]
        crossed = rng.random((n, 1)) < self.crossover_prob
        taken = crossed & slices(rng.integers(1, n_var + 1, n) / 1.5, n_var, rng)
        X = np.where(taken, front.X[rng.integers(len(front), size=n)], X)
        change_some(X, np.arange(n), self.xl, self.xu, 1 - 1 / self.n_changes, rng)
        return X

    def _accept(self, new: Solutions) -> None:
        self.members = self.front = merged(self.front, new, self.archive_size)

    def _accept_last(self, new: Solutions) -> None:
        self._accept(new)
