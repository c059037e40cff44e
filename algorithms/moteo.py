"""MOTEO: Khodadadi, Talatahari and Dadras Eslamlou, Soft Computing 26 (2022) 6659."""

from typing import Any

import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.algorithms.parts import checks
from moteo_bench.algorithms.parts.base import ArrayAlgorithm
from moteo_bench.algorithms.parts.dominance import crowding, front_of_ranked, rank
from moteo_bench.algorithms.parts.solutions import Floats, Indices, Solutions
from moteo_bench.algorithms.parts.variation import gaussian_mutants


class MOTEO(ArrayAlgorithm):
    """Multi-objective thermal exchange optimisation, as published.

    Each child cools from a member towards an environment. The factor (1 − c U) of that
    environment pulls towards x = 0, in the problem's own coordinates.

    Parameters
    ----------
    pop_size : int
        Members of the population.
    crossover_share : float
        Cooled children in an iteration, as a share of the population.
    mutant_share : float
        Mutants in an iteration, as a share of the population.
    mu : float
        The share of the variables that a mutant changes, rounded up.
    sigma : float
        The standard deviation of a mutant's noise, as a share of the range.
    c1 : float
        The constant part of c = c1 + c2 (1 − t), where t is the share of the budget used.
    c2 : float
        The part of c that fades over the run.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> minimize(get_problem("zdt1"), MOTEO(), ("n_eval", 500), seed=1).algorithm.evaluator.n_eval
    500
    """

    def __init__(
        self,
        pop_size: int = 100,
        crossover_share: float = 0.7,
        mutant_share: float = 0.4,
        mu: float = 0.02,
        sigma: float = 0.1,
        c1: float = 1.1,
        c2: float = 2.2,
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, None, **kwargs)
        checks.number("crossover_share", crossover_share, 10, positive=True)
        self.n_pairs = max(1, round(crossover_share * pop_size / 2))
        self.n_mutants = round(checks.number("mutant_share", mutant_share, 10) * pop_size)
        self.mu = checks.number("mu", mu, 1, positive=True)
        self.sigma = checks.number("sigma", sigma, positive=True)
        self.c1, self.c2 = checks.number("c1", c1), checks.number("c2", c2)

    def _start(self, first: Solutions) -> None:
        self._survive(first)

    def _propose(self) -> Floats:
        rng, X, t = self.random_state, self.members.X, self.t
        a = rng.integers(len(X), size=2 * self.n_pairs)
        c = self.c1 + self.c2 * (1 - t)
        beta = (self.ranks[a] + 1) / (self.ranks[-1] + 1)  # members are in order of rank
        U = rng.random((len(a), X.shape[1]))
        children = _cooled(X.take(a, axis=0), self._environments(a), c, U, np.exp(-beta * t))
        mutants = gaussian_mutants(self._sources(), self.mu, self._sigma() * self.span, rng)
        return np.concatenate([children, mutants])

    def _accept(self, new: Solutions) -> None:
        self._survive(self.members + new)

    def _survive(self, points: Solutions) -> None:
        ranks = rank(points)
        kept = np.lexsort((self._tie_break(points, ranks), ranks))[: self.pop_size]
        self.members, self.ranks = points[kept], ranks[kept]
        self.front = front_of_ranked(self.members, self.ranks)

    # The steps that MOTEO-GM changes.

    def _environments(self, a: Indices) -> Floats:
        """x_b for each child: the two members of a pair cool towards each other."""
        return self.members.X[np.roll(a, self.n_pairs)]

    def _sources(self) -> Floats:
        return self.members.X[self.random_state.integers(len(self.members), size=self.n_mutants)]

    def _sigma(self) -> float:
        return self.sigma

    def _tie_break(self, points: Solutions, ranks: Indices) -> Floats:
        return -crowding(points.F, ranks)


@kernel()
def _cooled(x_a: Floats, x_b: Floats, c: float, U: Floats, decay: Floats) -> Floats:
    """Newton's law of cooling, for each child and variable. `decay` is exp(−β t)."""
    children = np.empty(U.shape)
    for i in range(U.shape[0]):
        for j in range(U.shape[1]):
            environment = (1 - c * U[i, j]) * x_b[i, j]
            children[i, j] = environment + (x_a[i, j] - environment) * decay[i]
    return children
