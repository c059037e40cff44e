"""What `siting` learns from the plans that it has evaluated: regressions of results on features."""

from functools import cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve, cholesky, solve_triangular
from threadpoolctl import ThreadpoolController

from moteo_bench._kernels import kernel
from moteo_bench.algorithms.parts.layouts import Layouts
from moteo_bench.algorithms.parts.solutions import Floats, Indices
from moteo_bench.algorithms.siting_parts.features import (
    CHARGERS,
    N_PER_STATION,
    SITE,
    Ground,
    catchments,
    describe,
    n_overall,
)

_SHARE_STEPS = 512
# Queueing formulas to blend: the load over the peak hour's, the least spare capacity, and a power of the
# number of chargers. The first is the estimate to start from.
_FORMULAS = np.array(
    [(busy, spare, power) for busy in (0.75, 0.55, 0.95) for spare in (0.05, 0.3) for power in (0, -1)]
)
_RIDGE_OVERALL, _RIDGE_DISTRICT = 1e-5, 3e-3
_HALF_LIFE = 3_000  # evaluations
_LEAST_WEIGHT = 1e-3


class Waits:
    """A station's part of the mean wait: the blend of queueing formulas that fits the user times seen."""

    def __init__(self, layouts: Layouts) -> None:
        self.layouts = layouts
        self.blend = np.eye(len(_FORMULAS))[0]
        self.error_min = 0.1
        self._gram, self._moment = 1e-3 * np.eye(len(_FORMULAS)), 1e-3 * self.blend
        self._tables = self._formulas(np.linspace(0, 1, _SHARE_STEPS + 1)[:, None], layouts.chargers_of_level)
        self.table: Floats = np.ascontiguousarray(self._tables[..., 0])

    def _formulas(self, share: Floats, chargers: Indices) -> Floats:
        busy, spare, power = _FORMULAS.T
        c = chargers[..., None].astype(float)
        rho = busy * self.layouts.peak_erlangs * share[..., None] / c
        queue = rho ** (np.sqrt(2 * (c + 1)) - 1) / np.maximum(1 - rho, spare)
        return np.asarray(share[..., None] * self.layouts.charge_min / 2 * queue * c ** (power - 1))

    def learn(self, plans: Indices, share: Floats, wait_min: Floats) -> None:
        terms = self._formulas(share, self.layouts.chargers_of_level[plans[..., CHARGERS]]).sum(axis=1)
        estimate, limit = terms @ self.blend, self.layouts.max_user_time_min
        # Long queues are far from any limit, and their errors would drown the rest.
        scale = 1 / (1 + (np.maximum(estimate, wait_min) / (0.4 * limit)) ** 4)
        scaled = terms * scale[:, None]
        self._gram += scaled.T @ scaled
        self._moment += scaled.T @ (wait_min * scale)
        self.error_min += 0.2 * (float(np.median(np.abs(estimate - wait_min))) - self.error_min)

    def fit(self) -> None:
        from scipy.optimize import nnls

        root = cholesky(self._gram + 1e-9 * np.diag(self._gram.diagonal()))
        self.blend = nnls(root, solve_triangular(root, self._moment, trans="T"), maxiter=1_000)[0]
        self.table = (self._tables * self.blend).sum(axis=2)


class Surrogate:
    """Ridge regressions of objectives and limits: one for each zone of the front, with its own weights."""

    def __init__(self, ground: Ground, n_zones: int, n_results: int, n_extra: int = 0) -> None:
        """`n_extra` features, of what no walk changes, come last."""
        self.ground = ground
        ridge = [_RIDGE_OVERALL] * n_overall(ground)
        ridge += [_RIDGE_DISTRICT] * (N_PER_STATION * (ground.district[-1] + 1))
        ridge += [_RIDGE_OVERALL] * n_extra
        self._ridge = np.array(ridge)
        self._gram = np.zeros((n_zones, len(ridge), len(ridge)))
        self._moment = np.zeros((n_zones, len(ridge), n_results))
        self.coefficients = np.zeros_like(self._moment)
        self.n_unfitted = 0
        self._unfitted: list[tuple[Floats, Floats, Floats]] = []

    def learn(
        self, plans: Indices, wait_min: Floats, results: Floats, weights: Floats, extra: Floats | None = None
    ) -> None:
        """`weights` is (plans, zones)."""
        features = _features(self.ground, wait_min, plans, len(self._ridge))
        if extra is not None:
            features[:, len(self._ridge) - extra.shape[1] :] = extra
        self._unfitted.append((features, results, weights))
        self.n_unfitted += len(plans)

    def fit(self) -> None:
        features, results, weights = (np.vstack(part) for part in zip(*self._unfitted, strict=True))
        fading = 0.5 ** (self.n_unfitted / _HALF_LIFE)
        self._unfitted, self.n_unfitted = [], 0
        with _threads().limit(limits=1):  # faster at this size, and the same result on any number of cores
            for zone, weight in enumerate(weights.T):
                rows = weight > _LEAST_WEIGHT
                root = np.sqrt(weight[rows, None])
                weighted = root * features[rows]
                self._gram[zone] = fading * self._gram[zone] + weighted.T @ weighted
                self._moment[zone] = fading * self._moment[zone] + weighted.T @ (root * results[rows])
                steady = self._gram[zone] + np.diag(self._ridge + 1e-10 * self._gram[zone].diagonal())
                factor = cho_factor(steady.T, overwrite_a=True, check_finite=False)
                self.coefficients[zone] = cho_solve(factor, self._moment[zone], check_finite=False)


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


@kernel()
def shares(ground: Ground, plans: Indices) -> tuple[Floats, Floats]:
    """Each plan's mean drive, and each of its stations' share of the drivers."""
    drive, share = np.empty(len(plans)), np.empty(plans.shape[:2])
    scratch = np.empty((2, len(ground.origin_share)))
    for i in range(len(plans)):
        drive[i] = catchments(ground, plans[i], share[i], scratch)
    return drive, share


@kernel()
def _features(ground: Ground, wait_min: Floats, plans: Indices, n_features: int) -> Floats:
    first, n = n_overall(ground), plans.shape[1]
    features, own = np.zeros((len(plans), n_features)), np.empty((n, N_PER_STATION))
    drive, share = shares(ground, plans)
    for i in range(len(plans)):
        describe(ground, wait_min, plans[i], share[i], drive[i], features[i, :first], own)
        for s in range(n):
            for k in range(N_PER_STATION):
                features[i, first + N_PER_STATION * ground.district[plans[i, s, SITE]] + k] += own[s, k]
    return features
