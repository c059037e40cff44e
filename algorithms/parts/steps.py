"""MOTEO-SI's ways to make a child, and what it learns about them. None depends on where the origin is."""

from dataclasses import dataclass

import numpy as np

from moteo_bench.algorithms.parts.solutions import Floats, Indices, Solutions
from moteo_bench.algorithms.parts.variation import some_coordinates

GRAFT, APPROACH, SLIDE, NUDGE, MUTATE = range(5)
_PRIOR = np.array([6, 1, 1.5, 1])  # weights of the steps before MUTATE, which has a fixed share
_UNEARNED = 0.2  # the part of their chances that follows the prior, whatever they gain
_MEMORY = 0.9  # what is left of a gain after one iteration

_AT_AN_END = 0.1  # the chance that a parent is the best in one objective
_NEIGHBOURS, _FEWEST_NEIGHBOURS = 0.15, 6  # a share of the members, and a count
_REUSED, _UNIFORM = 0.4, 0.15  # shares of the mutants; the rest get normal noise
_LOG_SIGMA = (-2.0, -0.3)  # of the range
_LENGTH_CLASSES = 10 ** np.linspace(-11 / 6, -0.5, 5)  # edges, as shares of the range
_SAME = 1e-12  # of the range


@dataclass(frozen=True)
class Ranked:
    """Members in the order of their ranks."""

    members: Solutions
    ranks: Indices

    @property
    def n_leaders(self) -> int:
        return max(int((self.ranks == 0).sum()), len(self.ranks) // 10, 2)


class Steps:
    """Makes children, and favours the kinds of step that have lately gained most."""

    def __init__(self, xl: Floats, xu: Floats, first: Floats, mutant_share: float, cooling: float) -> None:
        self.xl, self.xu, self.span = xl, xu, xu - xl
        self.mutant_share, self.cooling = mutant_share, cooling
        self.retired = first  # the members that were dropped last
        self.lengths = np.sqrt(_LENGTH_CLASSES[:-1] * _LENGTH_CLASSES[1:])  # each class's latest success
        self.gained, self.tried = np.ones(MUTATE), np.ones(MUTATE)
        self.usual_gain = 0.0

    def chances(self) -> Floats:
        earned = _PRIOR * (self.gained / self.tried) ** 2
        shares = _UNEARNED * _PRIOR / _PRIOR.sum() + (1 - _UNEARNED) * earned / earned.sum()
        return np.append((1 - self.mutant_share) * shares, self.mutant_share)

    def make(
        self, group: Ranked, n: int, t: float, rng: np.random.Generator
    ) -> tuple[Floats, Indices, Indices]:
        """Children within the bounds, the kind of step that made each, and its parent's row."""
        X = group.members.X
        size, n_var = X.shape
        kinds = np.searchsorted(np.cumsum(self.chances())[:-1], rng.random(n), side="right")
        leaders = rng.integers(group.n_leaders, size=n)
        a = _parents(group, kinds, leaders, rng)
        r1, r2 = _two_of(size, n, rng)
        parent, local = X[a], _neighbour_differences(group.members, a, rng)
        choice, u = rng.random((2, n, 1))
        some = some_coordinates((n, n_var), float(n_var) ** rng.uniform(-1.2, 0.2, (n, 1)), rng)

        # A scale of 1 jumps between evenly spaced local optima, and 0 copies from the leader.
        environment = X[leaders] + np.where(choice < 0.5, choice < 0.25, 0.8 * u) * (X[r1] - X[r2])
        beta = (group.ranks[a, None] + 1) / (group.ranks[-1] + 1)
        cooled = environment + self.cooling * (parent - environment) * np.exp(-beta * t)
        behind = np.where(choice < 0.5, self.retired[rng.integers(len(self.retired), size=n)], X[r2])

        options = np.empty((MUTATE + 1, n, n_var))
        options[GRAFT] = np.where(some, cooled, parent)
        options[APPROACH] = parent + (0.3 + 0.6 * u) * (X[leaders] - parent + X[r1] - behind)
        options[SLIDE] = parent + (0.1 + 0.8 * u) * local
        options[NUDGE] = parent + (0.1 + 0.9 * u) * local * some
        options[MUTATE] = self._mutants(parent, rng)
        children = np.clip(options[kinds, np.arange(n)], self.xl, self.xu)
        unmoved = (np.abs(children - parent) <= _SAME * self.span).all(axis=1)
        children[unmoved] = options[MUTATE, unmoved]
        return children, kinds, a

    def _mutants(self, X: Floats, rng: np.random.Generator) -> Floats:
        """One coordinate changes: by a length that succeeded before, by normal noise, or to anywhere."""
        n = len(X)
        rows, j = np.arange(n), rng.integers(X.shape[1], size=n)
        choice, noise = rng.random(n), rng.standard_normal(n)
        reused = np.sign(noise) * self.lengths[rng.integers(len(self.lengths), size=n)]
        step = np.where(choice < _REUSED, reused, noise * 10 ** rng.uniform(*_LOG_SIGMA, n))
        anywhere = self.xl[j] + self.span[j] * rng.random(n)
        mutants = X.copy()
        mutants[rows, j] = np.where(choice > 1 - _UNIFORM, anywhere, X[rows, j] + step * self.span[j])
        return mutants

    def reward(self, kinds: Indices, gains: Floats) -> None:
        """Gains shrink as a search converges, so each counts against the recent mean."""
        self.usual_gain = 0.8 * (self.usual_gain or gains.mean()) + 0.2 * gains.mean()
        relative = gains / self.usual_gain if self.usual_gain > 0 else gains
        # The constants make a step that nobody has tried for long look untested, not bad.
        self.gained = _MEMORY * self.gained + np.bincount(kinds, relative, MUTATE + 1)[:MUTATE] + 0.005
        self.tried = _MEMORY * self.tried + np.bincount(kinds, minlength=MUTATE + 1)[:MUTATE] + 0.1

    def remember(self, children: Solutions, parent_X: Floats, parent_F: Floats) -> None:
        """Note the length of each step along one coordinate that led to a better point."""
        moved = np.abs(children.X - parent_X) / np.maximum(self.span, 1e-300)
        better = (parent_F >= children.F).all(axis=1) & (parent_F > children.F).any(axis=1)
        lengths = moved[better & ((moved > _SAME).sum(axis=1) == 1)].max(axis=1)
        lengths = lengths[(_LENGTH_CLASSES[0] < lengths) & (lengths < _LENGTH_CLASSES[-1])]
        self.lengths[np.searchsorted(_LENGTH_CLASSES, lengths) - 1] = lengths

    def retire(self, X: Floats, most: int) -> None:
        self.retired = np.vstack([X, self.retired])[:most]


def gains(children: Floats, group: Ranked) -> Floats:
    """The most by which each row of objectives dominates a first-rank member, as a share of the ranges."""
    F = group.members.F
    ranges = np.ptp(F, axis=0)
    with np.errstate(invalid="ignore", over="ignore"):
        lead = (F[group.ranks == 0] - children[:, None]) / np.where(ranges > 0, ranges, 1)
        most = np.where((lead >= 0).all(axis=2), lead.mean(axis=2), 0).max(axis=1)
    return np.asarray(np.minimum(most, 1e6))


def _parents(group: Ranked, kinds: Indices, leaders: Indices, rng: np.random.Generator) -> Indices:
    """Any member for a step that draws on a leader, and a leader for the others."""
    n, F = len(kinds), group.members.F
    a = rng.integers(len(F), size=n)
    a = np.where((kinds > APPROACH) & (a >= group.n_leaders), leaders, a)
    if F.shape[1] == 1:
        return a
    ends = F[: group.n_leaders].argmin(axis=0)
    return np.where(rng.random(n) < _AT_AN_END, ends[rng.integers(len(ends), size=n)], a)


def _two_of(size: int, n: int, rng: np.random.Generator) -> tuple[Indices, Indices]:
    first = rng.integers(size, size=n)
    return first, (first + rng.integers(1, size, size=n)) % size


def _neighbour_differences(members: Solutions, a: Indices, rng: np.random.Generator) -> Floats:
    """For each of the rows `a`, the difference of two members whose objectives are near its own."""
    from scipy.spatial.distance import cdist

    F = np.where(np.isfinite(members.F), members.F, 0)
    unit = (F - F.min(axis=0)) / np.maximum(np.ptp(F, axis=0), 1e-300)
    count = min(len(F) - 1, max(_FEWEST_NEIGHBOURS, int(_NEIGHBOURS * len(F))))
    near = np.argsort(cdist(unit[a], unit), axis=1, kind="stable")[:, 1 : count + 1]
    first, second = (near[np.arange(len(a)), place] for place in _two_of(count, len(a), rng))
    return np.asarray(members.X[first] - members.X[second])
