"""MOTEO-SI: our successor of MOTEO, with no pull towards the origin."""

from dataclasses import replace
from typing import Any

import numpy as np

from moteo_bench.algorithms.parts import checks
from moteo_bench.algorithms.parts._cma import CMA
from moteo_bench.algorithms.parts._elite import merged, scaled
from moteo_bench.algorithms.parts._local_search import LocalSearch
from moteo_bench.algorithms.parts.base import ArrayAlgorithm
from moteo_bench.algorithms.parts.dominance import rank
from moteo_bench.algorithms.parts.hypervolume import thin_by_hypervolume
from moteo_bench.algorithms.parts.solutions import Bools, Floats, Indices, Solutions
from moteo_bench.algorithms.parts.steps import Ranked, Steps, gains

_N_PROBES = 250  # children of the local search, before the others begin
_LOCAL_BATCH, _LOCAL_BATCH_ON_PLATEAUS = 6, 25
_BREED_EVERY = 8  # batches, on plateaus

_CMA_BATCH, _CMA_UNTIL, _MOST_CMA_VARIABLES = 30, 0.7, 50
_FIRST_SIGMA, _LATER_SIGMA, _LAST_SIGMA = 0.2, 0.08, 0.004  # of the range
_MOST_LAG, _PATIENCE = 0.7, 15  # ranges of the archive, and batches in a row

_FIRST_SIZE, _FULL_SIZE_AT = 0.4, 0.7  # shares of the population and of the budget
_FIRST_REFERENCE, _LAST_REFERENCE = 1.5, 1.1  # a far reference point protects the ends of a young front
_FEWEST_MEMBERS, _FEWEST_CHILDREN = 12, 20

_SCOUTS = 0.3  # of the population
_FREE_UNTIL, _SCOUTING_UNTIL = 0.45, 0.7  # shares of the budget
_LEAST_SCOUTED, _MOST_SCOUTED = 0.15, 0.75  # shares of the children
_MEMBERS_WEIGHT = 3  # a gain of the members counts this much more than one of the scouts


class MOTEOSI(ArrayAlgorithm):
    """Three searches that share one archive, and that all move with the problem when it is shifted.

    A population steps along the coordinates or across them, as the problem rewards, and survives by rank
    and hypervolume. Under constraints a second one, the scouts, ignores them at first, and so crosses
    infeasible regions. CMA-ES minimises weighted sums from a state of its own, which no early success of
    the others can trap in a local optimum. A local search makes sparse moves from the archive. It has
    most of the budget where it meets plateaus, as it does when variables stand for choices.

    Parameters
    ----------
    pop_size : int
        Uniform random points to start from, and the size to which the population grows.
    mutant_share : float
        The share of the population's children that change one variable.
    cooling : float
        The weight of MOTEO's term (x − environment) exp(−β t), from 0 to 1.
    archive_size : int
        The most points that the archive, which is the result, may hold. Beyond it the most crowded go.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> len(minimize(get_problem("zdt1"), MOTEOSI(), ("n_eval", 5_000), seed=1).pop)
    100
    """

    def __init__(
        self,
        pop_size: int = 100,
        mutant_share: float = 0.3,
        cooling: float = 0.0,
        archive_size: int = 2_000,
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, archive_size, **kwargs)
        self.mutant_share = checks.number("mutant_share", mutant_share, 1)
        self.cooling = checks.number("cooling", cooling, 1)

    def _start(self, first: Solutions) -> None:
        self.front = merged(first[:0], first, self.archive_size)
        self.local = LocalSearch(self.xl, self.xu, first, self.random_state)
        self.cma: CMA | None = None
        if len(self.span) <= _MOST_CMA_VARIABLES:
            n_obj = first.F.shape[1]
            self._start_cma(np.full(n_obj, 1 / n_obj), np.full(len(self.span), 0.5), _FIRST_SIGMA)
        self.steps = Steps(self.xl, self.xu, first.X, self.mutant_share, self.cooling)
        self.scouts: Ranked | None = None
        self.first_tolerance: float | None = None
        self.scouts_pace = self.members_pace = 0.0  # the recent gain of a child
        self._survive(first)
        if self.problem.has_constraints():
            self._survive_as_scouts(first)

    def _propose(self) -> Floats:
        self.is_probing, on_plateaus = self.local.n_tried < _N_PROBES, self.local.meets_plateaus
        if on_plateaus or self.t > _CMA_UNTIL:
            self.cma = None
        n_local = _LOCAL_BATCH_ON_PLATEAUS if self.is_probing or on_plateaus else _LOCAL_BATCH
        local = self.local.make(self.front, n_local)
        sampled = bred = local[:0]
        if self.cma and not self.is_probing:
            sampled = self.xl + self.span * self.cma.ask(self.random_state)
        if not self.is_probing and (not on_plateaus or self.n_iter % _BREED_EVERY == 0):
            bred = self._breed()
        self.first_sampled, self.first_bred = len(local), len(local) + len(sampled)
        return np.vstack([local, sampled, bred])

    def _accept(self, new: Solutions) -> None:
        self.local.learn(new, self.front)
        is_nearly_full = len(self.front) + len(new) > self.archive_size
        self.front = merged(self.front, new, self.archive_size)
        if self.cma and not self.is_probing:
            self._adapt_cma(self.cma, new[self.first_sampled : self.first_bred])
        if len(new) > self.first_bred:
            self._select(new[self.first_bred :], new[: self.first_bred])
        elif not self.is_probing:  # the probes are close kin, and would crowd out the first members
            self._survive(new + self.members)
        if is_nearly_full:  # a cut by crowding must not lose what hypervolume has chosen
            self.front = merged(self.front, self.members, self.archive_size)

    def _accept_last(self, new: Solutions) -> None:
        self.front = merged(self.front, new, self.archive_size)

    # CMA-ES.

    def _start_cma(self, weights: Floats, mean: Floats, sigma: float) -> None:
        self.cma, self.cma_weights, self.cma_behind = CMA(mean, sigma, _CMA_BATCH), weights, 0

    def _adapt_cma(self, cma: CMA, sampled: Solutions) -> None:
        """A run that converges is followed by one on other weights. One that falls far behind is the last."""
        F, Z = np.where(np.isfinite(sampled.cv[:, None]), sampled.F, 0), scaled(self.front.F, self.front.F)
        values = scaled(F, self.front.F) @ self.cma_weights
        order = np.lexsort((values, sampled.cv))
        cma.tell(order)
        lag = values[order[0]] - (Z @ self.cma_weights).min()
        is_behind = lag > _MOST_LAG or sampled.cv.min() > self.front.cv[0]
        self.cma_behind = self.cma_behind + 1 if is_behind else 0
        if self.cma_behind > _PATIENCE or cma.spread > 1:
            self.cma = None
        elif cma.spread < _LAST_SIGMA:
            weights = self.random_state.dirichlet(np.full(F.shape[1], 2.0))
            best = self.front.X[(Z @ weights).argmin()]
            self._start_cma(weights, (best - self.xl) / np.where(self.span > 0, self.span, 1), _LATER_SIGMA)

    # The population.

    def _breed(self) -> Floats:
        n = max(_FEWEST_CHILDREN, len(self.members) // 2)
        groups = [(Ranked(self.members, self.ranks), n)]
        self.n_scouted = 0
        if self.t >= _SCOUTING_UNTIL:
            self.scouts = None
        if self.scouts is not None:
            self.n_scouted = int(n * self._scout_share())
            groups = [(self.scouts, self.n_scouted), (groups[0][0], n - self.n_scouted)]
        made = []
        for group, count in groups:
            children, kinds, a = self.steps.make(group, count, self.t, self.random_state)
            made.append((children, kinds, group.members.X[a], group.members.F[a]))
        children, self.kinds, self.parent_X, self.parent_F = map(np.concatenate, zip(*made, strict=True))
        return children

    def _scout_share(self) -> float:
        """Scouts have most children while no member is feasible, or while they gain and members do not."""
        if self.members.cv[0] > 0:
            return _MOST_SCOUTED if self.t < _FREE_UNTIL else 0.5
        share = self.scouts_pace / (self.scouts_pace + _MEMBERS_WEIGHT * self.members_pace + 1e-300)
        return min(max(share, _LEAST_SCOUTED), _MOST_SCOUTED)

    def _select(self, new: Solutions, others: Solutions) -> None:
        """Take in the children of `_breed`, and those of the other searches."""
        old, n = Ranked(self.members, self.ranks), len(new)
        # Of equals, the newer stays: that lets the search cross plateaus.
        kept = self._survive(new + others + old.members)
        gained = np.where(kept[:n], gains(new.F, old) if old.members.cv[0] == 0 else 1.0, 0.0)
        if (scouts := self.scouts) is not None:
            rows, rest = slice(self.n_scouted), slice(self.n_scouted, n)
            stayed = self._survive_as_scouts(new + others + scouts.members)
            gained[rows] = np.where(stayed[rows], gains(new.F[rows], scouts), 0.0)
            self.scouts_pace = 0.8 * self.scouts_pace + 0.2 * gained[rows].mean()
            if old.members.cv[0] == 0:
                self.members_pace = 0.8 * self.members_pace + 0.2 * gained[rest].mean()
        self.steps.reward(self.kinds, gained)
        self.steps.remember(new, self.parent_X, self.parent_F)
        self.steps.retire(old.members.X[~kept[n + len(others) :]], most=len(self.members))

    def _survive(self, points: Solutions) -> Bools:
        grown = float(np.interp(self.t, [0, _FULL_SIZE_AT], [_FIRST_SIZE, 1]))
        rows, self.ranks = self._best(points, grown)
        self.members = points[rows]
        return np.bincount(rows, minlength=len(points)) > 0

    def _survive_as_scouts(self, points: Solutions) -> Bools:
        """Scouts overlook violations up to a tolerance, which is endless at first and then falls to 0."""
        tolerance = float(np.finfo(float).max)
        if self.scouts is not None and self.t > _FREE_UNTIL:
            if self.first_tolerance is None:
                cv = self.scouts.members.cv
                self.first_tolerance = float(cv[np.isfinite(cv)].max(initial=0))
            left = max(0.0, (_SCOUTING_UNTIL - self.t) / (_SCOUTING_UNTIL - _FREE_UNTIL))
            tolerance = self.first_tolerance * left**3
        rows, ranks = self._best(replace(points, cv=np.where(points.cv <= tolerance, 0, points.cv)), _SCOUTS)
        self.scouts = Ranked(points[rows], ranks)
        return np.bincount(rows, minlength=len(points)) > 0

    def _best(self, points: Solutions, share: float) -> tuple[Indices, Indices]:
        """The rows that fill this share of the population, best rank first, and their ranks."""
        size = min(len(points), self.pop_size, max(_FEWEST_MEMBERS, round(share * self.pop_size)))
        ranks = rank(points)
        order = np.argsort(ranks, kind="stable")
        last_rank = ranks[order[size - 1]]
        better, last = order[ranks[order] < last_rank], np.flatnonzero(ranks == last_rank)
        if points.cv[last[0]] == 0 and points.F.shape[1] > 1:
            reference = float(np.interp(self.t, [0, 0.8], [_FIRST_REFERENCE, _LAST_REFERENCE]))
            last = last[thin_by_hypervolume(points.F[last], size - len(better), reference)]
        rows = np.concatenate([better, last])[:size]
        return rows, ranks[rows]
