"""Where `siting` sends its walks, and which evaluated plans each surrogate learns from."""

import numpy as np

from moteo_bench.algorithms.parts.solutions import Bools, Floats, Indices, Solutions
from moteo_bench.algorithms.siting_parts._search_tasks import SearchTasks
from moteo_bench.algorithms.siting_parts._surrogate import Surrogate, Waits, shares
from moteo_bench.algorithms.siting_parts.features import CHARGERS, SITE, ground_of
from moteo_bench.algorithms.siting_parts.moves import Moves
from moteo_bench.algorithms.siting_parts.tried import TRIED_BYTES, mark_tried
from moteo_bench.algorithms.siting_parts.walk import anneal

# Distances between results are shares of each objective's range over the front.
_MIDDLES, _ZONE_WIDTH = np.array([0.1, 0.28, 0.46, 0.7]), 0.13  # of zones along the first objective
_NEAR, _END_NEAR = 0.02, 0.01  # a plan so far behind the front, or behind an end, has half the weight
_OWN_WEIGHT, _FAR = 0.3, 0.2  # the least weight of a zone's own disappointments, unless they are far off
_REFIT = 500  # evaluations between fits, at most

# The share of plans that seek the best value of one objective grows as the rest of the front settles.
_END_EVALUATIONS, _END_SHARES = (8_000, 16_000), (0.15, 0.7)
_VOLUME_SHARE = 0.8  # of other walks: they raise the parent's hypervolume, and the rest a weighted sum
_STEPS, _END_STEPS = 30, 70  # of the mean walk
_NEW_LAYOUT, _END_NEW_LAYOUT = 0.2, 0.3  # the share of walks that must find sites not yet tried
_SURPLUS = 1.2  # walks for each plan wanted: some find nothing new, or no gain
_N_DIRECTIONS = 60


class Guide:
    """Each zone has its own surrogate: first the best end in each objective, then parts of the front."""

    def __init__(self, moves: Moves, n_obj: int, n_limits: int) -> None:
        self.moves, self.layouts, self.rng, self.n_obj = moves, moves.layouts, moves.rng, n_obj
        self.ground = ground_of(self.layouts)
        self.waits = Waits(self.layouts)
        n_extra = moves.extra_features(np.zeros((1, self.layouts.n_var))).shape[1]
        self.surrogate = Surrogate(self.ground, n_obj + len(_MIDDLES), n_obj + n_limits, n_extra)
        self.tried = np.zeros(TRIED_BYTES, np.uint8)
        self.binds = np.zeros(n_limits, dtype=bool)  # the limits that are worth a surrogate
        self.unit, self.best = np.ones(n_obj), np.full(n_obj, np.inf)
        self.progress = np.ones(n_obj)  # how often each end has lately improved
        self.n_learnt = 0
        self._zone_of: dict[bytes, int] = {}  # of each plan last proposed

    # Learning.

    def learn(self, new: Solutions, front: Solutions) -> None:
        """Take in a batch. `front` has taken it in already."""
        plans = self.moves.as_plans(new.X)
        mark_tried(self.ground, self.tried, plans)
        usable = np.isfinite(new.cv) & self.layouts.spaced(plans[..., SITE], plans[..., CHARGERS])
        if not usable.any():
            return
        new, plans, best = new[usable], plans[usable], front.F.min(axis=0)
        span = np.ptp(front.F if len(front) > 1 else new.F, axis=0)
        self.unit = np.where(span > 1e-9 * np.abs(best), span, np.abs(best) + (best == 0))
        self.progress += 0.02 * ((best < self.best - 1e-5 * self.unit) + 0.01 - self.progress)
        self.best = best

        G = new.outputs["G"]
        self.binds |= (G > 0).any(axis=0)
        if (column := self.layouts.user_time_column) is not None:
            drive_min, share = shares(self.ground, plans)
            self.waits.learn(plans, share, (1 + G[:, column]) * self.layouts.max_user_time_min - drive_min)
            self.binds[column] = False
        results, extra = np.hstack([new.F, G]), self.moves.extra_features(new.X)
        self.surrogate.learn(plans, self.waits.table, results, self._weights(new, front), extra)
        self.n_learnt += len(plans)
        if self.surrogate.n_unfitted >= min(0.1 * self.n_learnt, _REFIT):
            self.surrogate.fit()
            self.waits.fit()

    def _weights(self, new: Solutions, front: Solutions) -> Floats:
        """How much each plan counts in each zone."""
        behind = (new.F.T[:, :, None] - front.F.T[:, None]) / self.unit[:, None, None]
        behind_ends, behind_front = behind.max(axis=2), behind.min(axis=0).max(axis=1)
        gaps = np.column_stack([*behind_ends, *[behind_front] * len(_MIDDLES)]).clip(0)
        gaps += 0.1 * (new.cv - front.cv[0]).clip(0)[:, None]
        weights: Floats = 1 / (1 + (gaps / np.repeat([_END_NEAR, _NEAR], [self.n_obj, len(_MIDDLES)])) ** 2)
        weights[:, self.n_obj :] *= np.exp(-((self._from_middles(new.F) / _ZONE_WIDTH) ** 2) / 2)
        for i, x in enumerate(new.X):
            if (zone := self._zone_of.get(x.tobytes())) is not None and gaps[i, zone] < _FAR:
                weights[i, zone] = max(weights[i, zone], _OWN_WEIGHT)
        return weights

    def _from_middles(self, F: Floats) -> Floats:
        place = np.clip((F[:, :1] - self.best[0]) / self.unit[0], 0, 1)
        return np.asarray(np.abs(place - _MIDDLES))

    # Proposing.

    def ends(self, n: int) -> Indices:
        """For each of `n` new plans, the objective whose best value it seeks, or -1."""
        chance = self.progress + 0.1 * self.progress.mean()
        end = self.rng.choice(self.n_obj, size=n, p=chance / chance.sum())
        share = np.interp(self.n_learnt, _END_EVALUATIONS, _END_SHARES) if self.n_obj > 1 else 1
        return np.where(self.rng.random(n) < share, end, -1)

    def leader(self, leaders: Solutions, n: int) -> Indices:
        """Draws that favour the first rows."""
        return (self.rng.geometric(0.25, n) - 1) % len(leaders)

    def propose(self, wanted: int, front: Solutions, wheel: Floats, leaders: list[Solutions]) -> Floats:
        """New plans, the most promising first. `front` is in order of its first objective."""
        if not self.n_learnt:
            return front.X[:0]
        rng, n_obj, n = self.rng, self.n_obj, int(_SURPLUS * wanted)
        rows, end = np.searchsorted(wheel, rng.random(n) * wheel[-1]), self.ends(n)
        X, G = front.X[rows], front.outputs["G"][rows]
        scaled = np.zeros((len(front), max(n_obj, 3)))
        scaled[:, :n_obj] = (front.F - self.best) / self.unit
        weights = self._directions(scaled, rows)
        zone = np.where(end < 0, n_obj + self._from_middles(front.F[rows]).argmin(axis=1), end)
        for j, best in enumerate(leaders):
            at = np.flatnonzero(end == j)
            nth = self.leader(best, len(at))
            X[at], G[at] = best.X[nth], best.outputs["G"][nth]
            weights[at] = np.eye(n_obj)[j] + 0.003 * weights[at]
        by_volume: Bools = (end < 0) & (rng.random(n) < _VOLUME_SHARE) & (n_obj <= 3 and len(front) > 1)
        weights[by_volume] *= 0.1  # a slope for where a plan adds no volume

        limit_min = self.layouts.max_user_time_min
        n_steps = np.where(end < 0, _STEPS, _END_STEPS) * rng.lognormal(-0.5, 1, n)
        tasks = SearchTasks(
            front=scaled,
            by_third=np.argsort(scaled[:, 2], kind="stable"),
            zone=zone,
            weights=weights,
            row=np.where(by_volume, rows, -1),
            proximity_penalty=np.where((end < 0) & ~by_volume, rng.lognormal(0, 1, n), 0.0),
            limits=np.ascontiguousarray(G[:, self.binds]),
            allowed_min=np.maximum(limit_min + self.waits.error_min * rng.normal(0, 1.5, n), limit_min / 2),
            n_steps=2 + n_steps.astype(np.int64),
            temperature=10 ** rng.uniform(-3.5, -2, n) * np.minimum(n_steps / 100, 2),
            new_layout=rng.random(n) < np.where(end < 0, _NEW_LAYOUT, _END_NEW_LAYOUT),
        )
        plans = self.moves.as_plans(X)
        scores = anneal(self.ground, self.waits.table, self._models(), plans, tasks, self.tried, rng)
        X = self.moves.from_plans(plans, X)
        self._zone_of = {x.tobytes(): number for x, number in zip(X, zone.tolist(), strict=True)}
        order = np.argsort(np.where(by_volume, scores, -1), kind="stable")
        return np.asarray(X[order[np.isfinite(scores[order])]])

    def _models(self) -> Floats:
        objectives, limits = np.split(self.surrogate.coefficients, [self.n_obj], axis=2)
        wanted = np.dstack([objectives / self.unit, limits[..., self.binds]])
        return np.ascontiguousarray(wanted.transpose(0, 2, 1))

    def _directions(self, F: Floats, rows: Indices) -> Floats:
        """For each row, weights under which it is about the best of the front."""
        weights = self.rng.dirichlet(np.full(self.n_obj, 0.7), _N_DIRECTIONS)
        values = np.einsum("pj,wj->pw", F[:, : self.n_obj], weights)
        regret = values[rows] - values.min(axis=0)
        return np.asarray(weights[(regret + 0.01 * self.rng.random(regret.shape)).argmin(axis=1)])
