"""MOMA: Zervoudakis and Tsafarakis, Computers & Industrial Engineering 145 (2020) 106559."""

from typing import Any

import numpy as np

from moteo_bench.algorithms.parts import checks
from moteo_bench.algorithms.parts.archive import crowding_archive, parents
from moteo_bench.algorithms.parts.base import ArrayAlgorithm
from moteo_bench.algorithms.parts.dominance import beats, best_first, keep_better
from moteo_bench.algorithms.parts.solutions import Floats, Solutions
from moteo_bench.algorithms.parts.variation import blends, gaussian_mutants


class MOMA(ArrayAlgorithm):
    """Multi-objective mayfly algorithm.

    The first half of the members are males, and female i follows male i. Velocities are in the
    unit box, because dance, flight and visibility depend on scale.

    Parameters
    ----------
    pop_size : int
        Members of the population.
    archive_size : int
        The most points that the archive, which is the result, may hold.
    inertia : float
        The share of a mayfly's velocity that it keeps.
    a1 : float
        A male's pull towards his own best point.
    a2 : float
        A male's pull towards a leader from the archive.
    a3 : float
        A female's pull towards her mate.
    visibility : float
        A pull fades as exp(−this × distance²).
    dance : float
        The largest random step of a male whom his leader does not beat, as a share of the range.
    flight : float
        The largest random step of a female whom her mate does not beat, as a share of the range.
    damping : float
        The factor by which dance and flight shrink in each iteration.
    n_children : int
        Blends of two archive members in an iteration.
    mu : float
        The share of the variables that a mutant changes, rounded up.
    sigma : float
        The standard deviation of a mutant's noise, as a share of the range.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> len(minimize(get_problem("zdt1"), MOMA(pop_size=20), ("n_gen", 5), seed=1).pop)
    20
    """

    def __init__(
        self,
        pop_size: int = 100,
        archive_size: int = 100,
        inertia: float = 0.8,
        a1: float = 1.0,
        a2: float = 1.5,
        a3: float = 1.5,
        visibility: float = 2.0,
        dance: float = 0.77,
        flight: float = 0.77,
        damping: float = 0.99,
        n_children: int = 20,
        mu: float = 0.02,
        sigma: float = 0.1,
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, archive_size, **kwargs)
        self.inertia, self.damping = (
            checks.number("inertia", inertia, 1),
            checks.number("damping", damping, 1),
        )
        self.a1, self.a2, self.a3 = checks.number("a1", a1), checks.number("a2", a2), checks.number("a3", a3)
        self.visibility = checks.number("visibility", visibility)
        self.dance, self.flight = checks.number("dance", dance), checks.number("flight", flight)
        self.n_children = checks.count("n_children", n_children, low=0)
        self.mu = checks.number("mu", mu, 1, positive=True)
        self.sigma = checks.number("sigma", sigma, positive=True)
        self.n_males = (pop_size + 1) // 2

    def _start(self, first: Solutions) -> None:
        super()._start(first)
        self.best, self.V = first, np.zeros_like(first.X)

    def _attraction(self, step: Floats) -> Floats:
        z = step / np.where(self.span > 0, self.span, 1.0)
        return np.asarray(np.exp(-self.visibility * (z**2).sum(axis=1, keepdims=True)) * z)

    def _propose(self) -> Floats:
        rng, m = self.random_state, self.n_males
        males, females = self.members[:m], self.members[m:]
        mates, leaders = males[: len(females)], self.front[rng.integers(len(self.front), size=m)]
        R = rng.uniform(-1, 1, self.V.shape) * self.damping ** (self.n_iter - 2)
        male_pull = self.a1 * self._attraction(self.best.X[:m] - males.X)
        male_pull += self.a2 * self._attraction(leaders.X - males.X)
        female_pull = self.a3 * self._attraction(mates.X - females.X)
        self.V = self.inertia * self.V + np.vstack(
            [
                np.where(beats(leaders, males)[:, None], male_pull, self.dance * R[:m]),
                np.where(beats(mates, females)[:, None], female_pull, self.flight * R[m:]),
            ]
        )
        moved = self.members.X + self.V * self.span
        self.V[(moved < self.xl) | (moved > self.xu)] *= -1

        a, b = (parents(self.front, self.members, (self.n_children + 1) // 2, rng) for _ in range(2))
        sources = parents(self.front, self.members, m // 2, rng)
        mutants = gaussian_mutants(sources, self.mu, self.sigma * self.span, rng)
        return np.vstack([moved, blends(a, b, rng)[: self.n_children], mutants])

    def _accept(self, new: Solutions) -> None:
        rng, n, m = self.random_state, len(self.members), self.n_males
        best = keep_better(self.best, new[:n], rng) + new[n:]
        V = np.vstack([self.V, np.zeros_like(new.X[n:])])
        newcomers = n + rng.permutation(len(new) - n)
        males, females = np.r_[:m, newcomers[::2]], np.r_[m:n, newcomers[1::2]]
        kept = np.r_[males[best_first(new[males])[:m]], females[best_first(new[females])[: n - m]]]
        self.members, self.best, self.V = new[kept], best[kept], V[kept]
        self.front = crowding_archive(self.front + new, self.archive_size)
