"""MOHFOA: a reconstruction from the outline in Electronics 14 (2025) 611, doi:10.3390/electronics14030611."""

from typing import Any

import numpy as np

from moteo_bench.algorithms.parts import checks
from moteo_bench.algorithms.parts.archive import AdaptiveGrid
from moteo_bench.algorithms.parts.base import ArrayAlgorithm
from moteo_bench.algorithms.parts.dominance import beats, best_first, keep_better
from moteo_bench.algorithms.parts.solutions import Floats, Indices, Solutions
from moteo_bench.algorithms.parts.variation import some_coordinates

_RECLUSTER_EVERY = 10  # iterations
_FOOD_MEMORY = 0.8  # weight of earlier iterations in the food level
_LAST_SCOPE = 0.1  # share of a scope that is left at the end of the budget


class MOHFOA(ArrayAlgorithm):
    """Multi-objective hawkfish optimisation.

    All fish start female. The female share p follows dp/dt = −a p (1 − D), where a is
    `sex_change_rate` and the food D is the share of recent moves that improved. Females search
    about their cluster's best. Males swim towards an archive leader and away from their cluster's
    worst.

    Parameters
    ----------
    pop_size : int
        Members of the population.
    archive_size : int
        The most points that the archive, which is the result, may hold.
    n_clusters : int
        Groups of nearby fish. They re-form every ten iterations.
    sex_change_rate : float
        The rate a at which females turn male when food is short, an iteration.
    female_scope : float
        The standard deviation of a female's noise at the start, as a share of the range.
    male_scope : float
        The same for a male. It also scales his step away from his cluster's worst.
    inflation : float
        The margin of the archive's grid, as a share of each objective's range.
    leader_pressure : float
        A cell of the grid gives a leader with a chance in proportion to exp(−this × its count).

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> len(minimize(get_problem("zdt1"), MOHFOA(pop_size=20), ("n_gen", 5), seed=1).pop)
    20
    """

    def __init__(
        self,
        pop_size: int = 100,
        archive_size: int = 100,
        n_clusters: int = 5,
        sex_change_rate: float = 0.01,
        female_scope: float = 0.1,
        male_scope: float = 0.3,
        inflation: float = 0.05,
        leader_pressure: float = 1.8,
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, archive_size, **kwargs)
        self.n_clusters = min(checks.count("n_clusters", n_clusters), pop_size)
        self.sex_change_rate = checks.number("sex_change_rate", sex_change_rate, 1)
        self.female_scope = checks.number("female_scope", female_scope)
        self.male_scope = checks.number("male_scope", male_scope)
        self.grid = AdaptiveGrid(
            n_cells=7,
            inflation=checks.number("inflation", inflation),
            leader_pressure=checks.number("leader_pressure", leader_pressure),
            deletion_pressure=2.0,
        )

    def _start(self, first: Solutions) -> None:
        super()._start(first)
        self.female_share, self.food = 1.0, 1.0
        self.cluster = self._clusters()

    def _clusters(self) -> Indices:
        """Each fish joins the nearest of a few fish drawn at random."""
        unit = self.members.X / np.where(self.span > 0, self.span, 1.0)
        centres = unit[self.random_state.permutation(len(unit))[: self.n_clusters]]
        nearest = ((unit[:, None] - centres) ** 2).sum(axis=2).argmin(axis=1)
        return np.unique(nearest, return_inverse=True)[1]

    def _propose(self) -> Floats:
        rng, x = self.random_state, self.members.X
        n, order = len(x), best_first(self.members)
        best, worst = (
            x[fish[np.unique(self.cluster[fish], return_index=True)[1]][self.cluster]]
            for fish in (order, order[::-1])
        )
        male = np.zeros((n, 1), dtype=bool)
        male[order[: round((1 - self.female_share) * n)]] = True  # the fittest change sex first

        about_best = best + rng.uniform(-1, 1, x.shape) * (best - x)
        towards_leader = x + 2 * rng.random(x.shape) * (self.grid.leaders(self.front, n, rng) - x)
        away_from_worst = self.male_scope * rng.random((n, 1)) * (x - worst)
        scope = np.where(male, self.male_scope, self.female_scope) * _LAST_SCOPE**self.t
        look = scope * self.span * rng.standard_normal(x.shape) * some_coordinates(x.shape, 0.0, rng)
        return np.asarray(np.where(male, towards_leader + away_from_worst, about_best) + look)

    def _accept(self, new: Solutions) -> None:
        self.food += (1 - _FOOD_MEMORY) * (float(beats(new, self.members).mean()) - self.food)
        self.female_share -= self.sex_change_rate * self.female_share * (1 - self.food)
        self.members = keep_better(self.members, new, self.random_state)
        self.front = self.grid.archive(self.front + new, self.archive_size, self.random_state)
        if self.n_iter % _RECLUSTER_EVERY == 0:
            self.cluster = self._clusters()
