"""MOTEO-SI's local search, which makes sparse moves from the best points of its archive."""

import numpy as np

from moteo_bench.algorithms.parts._elite import best_by_weights, random_weights, scaled
from moteo_bench.algorithms.parts._sparse import change_some, slices
from moteo_bench.algorithms.parts.solutions import Floats, Solutions

_CHANGE, _SHIFT, _SPLICE, _REPLAY, _BLEND, _MIX = range(6)
_CHANCES = np.array([5, 1, 1.5, 1.5, 1.5, 1.5]) / 12
_ANOTHER = 0.3  # the chance that a change of one variable is followed by another

# Together these three make about half of the parents the best in one objective, or nearly so.
_MARGIN, _AUGMENT, _CONCENTRATION = 0.4, 0.7, 0.7
_N_GAUGES = 48  # fixed weights by which a gain is measured
_FROM_NEAR_MISSES, _N_NEAR_MISSES, _FORGOTTEN = 0.3, 8, 0.03
_N_LEAST_INFEASIBLE = 3
_FEWEST_LEVEL, _LEVEL_SHARE = 2, 0.004  # of the moves: with so many that change nothing, there are plateaus
_N_REPLAYS, _LONGEST_REPLAY = 30, 6  # moves, and variables in one


class LocalSearch:
    """Children of the archive's best points for random weights, and of near misses.

    A near miss would improve the archive, but breaks a constraint. A second move may mend it, and so
    reach what no single feasible move can. While nothing is feasible, they are the least infeasible points.
    """

    def __init__(self, xl: Floats, xu: Floats, first: Solutions, rng: np.random.Generator) -> None:
        self.xl, self.xu, self.rng = xl, xu, rng
        self.gauges = random_weights(_N_GAUGES, first.F.shape[1], rng)
        self.near_misses = first[:0]
        self.replays = np.empty((0, len(xl)))  # the values that recent successes set; NaN elsewhere
        self.n_stalled = 0  # batches since the least violation last fell
        self.n_tried = self.n_level = 0

    @property
    def meets_plateaus(self) -> bool:
        return self.n_level >= max(_FEWEST_LEVEL, _LEVEL_SHARE * self.n_tried)

    def make(self, archive: Solutions, n: int) -> Floats:
        rng, Z = self.rng, scaled(archive.F, archive.F) + _MARGIN
        weights = random_weights(n, Z.shape[1], rng, _CONCENTRATION)
        parents = archive[best_by_weights(Z, weights, _AUGMENT)[0]]
        if len(self.near_misses):
            missed = rng.random(n) < (1 if archive.cv[0] > 0 else _FROM_NEAR_MISSES)
            parents = parents.replaced(missed, self.near_misses[rng.integers(len(self.near_misses), size=n)])
        neighbours = best_by_weights(Z, weights * rng.lognormal(0, 0.5, weights.shape), _AUGMENT)[0]
        donors = archive.X[np.where(rng.random(n) < 0.5, neighbours, rng.integers(len(archive), size=n))]

        self.parents, self.kinds = parents, rng.choice(len(_CHANCES), n, p=_CHANCES)
        X = self._moved(parents.X, donors).clip(self.xl, self.xu)
        self.kinds[(X == parents.X).all(axis=1) | (donors == X).all(axis=1)] = _CHANGE
        change_some(X, np.flatnonzero(self.kinds == _CHANGE), self.xl, self.xu, _ANOTHER, rng)
        return X

    def _moved(self, X: Floats, donors: Floats) -> Floats:
        """Every kind of move but `_CHANGE`."""
        rng, (n, n_var), kind = self.rng, X.shape, self.kinds[:, None]
        u, v = rng.random((2, n, 1))
        draws = rng.random(X.shape)
        lengths = np.where(kind == _SHIFT, 2 * (n_var / 2) ** u**2 - 0.5, n_var**u)
        adjacent = slices(np.ceil(lengths[:, 0]), n_var, rng)
        shift = rng.standard_normal((n, 1)) * 20**-v * (self.xu - self.xl)
        n_different = np.maximum((donors != X).sum(axis=1, keepdims=True), 1)
        taken = np.where(kind == _SPLICE, adjacent, (kind == _MIX) & (draws < n_different ** (u - 1)))

        moved = np.where(taken, donors, X)
        moved += ((kind == _SHIFT) & adjacent) * shift
        moved += ((kind == _BLEND) & (draws < 2 * u)) * (2 * v - 1) * (donors - X)
        if len(self.replays):
            values = self.replays[rng.integers(len(self.replays), size=n)]
            moved = np.where((kind == _REPLAY) & ~np.isnan(values), values, moved)
        return moved

    def learn(self, new: Solutions, archive: Solutions) -> None:
        """Take in a batch that begins with the children of `make`, before it joins the archive."""
        pool = new + self.near_misses
        if archive.cv[0] > 0:
            gains = 1.0 * (new.cv < archive.cv[0])
            self.n_stalled = 0 if gains.any() else self.n_stalled + 1
            noise = self.rng.lognormal(0, min(0.03 * self.n_stalled, 0.4), len(pool))
            self.near_misses = pool[np.argsort(pool.cv * noise, kind="stable")[:_N_LEAST_INFEASIBLE]]
            if not new.cv.all():
                self.near_misses = pool[:0]
        else:
            promise = self._promise(pool, archive)
            gains = np.where(new.cv == 0, promise[: len(new)], 0.0)
            rows = np.flatnonzero((promise > 0) & (pool.cv > 0) & (self.rng.random(len(pool)) > _FORGOTTEN))
            self.near_misses = pool[rows[np.argsort(pool.cv[rows] / promise[rows])[:_N_NEAR_MISSES]]]
        self._remember(new[: len(self.kinds)], gains[: len(self.kinds)])

    def _promise(self, points: Solutions, archive: Solutions) -> Floats:
        """How much each point, if feasible, would lower the archive's mean best value over the gauges."""
        best = best_by_weights(scaled(archive.F, archive.F) + _MARGIN, self.gauges, 0.0)[1]
        usable = np.isfinite(points.cv)
        Z = scaled(np.where(usable[:, None], points.F, archive.F[0]), archive.F) + _MARGIN
        values = (Z.T[:, :, None] * self.gauges.T[:, None]).max(axis=0)
        return np.asarray(np.maximum(best - values, 0).mean(axis=1) * usable)

    def _remember(self, children: Solutions, gains: Floats) -> None:
        X = children.X
        has_moved = (np.abs(X - self.parents.X) > 1e-3 * (self.xu - self.xl)).any(axis=1)
        is_level = (children.F == self.parents.F).all(axis=1) & np.isfinite(children.cv)
        self.n_tried, self.n_level = self.n_tried + len(X), self.n_level + int((has_moved & is_level).sum())

        changed = self.parents.X != X
        worth_it = (gains > gains.mean()) & (changed.sum(axis=1) <= _LONGEST_REPLAY) & (self.kinds != _REPLAY)
        self.replays = np.vstack([np.where(changed, X, np.nan)[worth_it], self.replays])[:_N_REPLAYS]
