"""Annealing on the surrogate: from a parent to the most promising plan nearby that is still untried."""

from typing import Any

import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.algorithms.parts.solutions import Floats, Indices
from moteo_bench.algorithms.siting_parts._search_tasks import SearchTasks, task_score
from moteo_bench.algorithms.siting_parts.features import (
    ALL_CHARGERS,
    CHARGERS_ON_LAND,
    N_PER_STATION,
    SITE,
    Ground,
    catchments,
    describe,
    n_overall,
    step_kernel,
)
from moteo_bench.algorithms.siting_parts.steps import (
    change_batteries,
    change_count,
    fit_chargers,
    move_station,
    settle,
    shift_charger,
)
from moteo_bench.algorithms.siting_parts.tried import is_untried

_COUNT_SHARE = 0.15  # of steps, where the count is free: they open or close a site


@kernel(_nrt=False, no_cfunc_wrapper=True, fastmath={"reassoc"})
def _predict(
    district: Indices, coefficients: Floats, plan: Indices, overall: Floats, own: Floats, results: Floats
) -> None:
    """`coefficients` is (results, features)."""
    for j in range(len(results)):
        total = 0.0
        for k in range(len(overall)):
            total += coefficients[j, k] * overall[k]
        for s in range(len(plan)):
            first = np.uintp(len(overall) + N_PER_STATION * district[plan[s, SITE]])
            for k in range(N_PER_STATION):
                total += coefficients[j, first + np.uintp(k)] * own[s, k]
        results[j] = total


@step_kernel
def _copy(plan: Indices, share: Floats, to_plan: Indices, to_share: Floats) -> None:
    for s in range(len(plan)):
        to_share[s] = share[s]
        for part in range(4):
            to_plan[s, part] = plan[s, part]


@step_kernel
def _land_markup(model: Floats, weights: Floats) -> float:
    """How much more a charger costs on the dearest land than on free land, as far as has been learnt."""
    per_charger, on_land = 0.0, 0.0
    for j in range(len(weights)):
        per_charger += weights[j] * model[j, ALL_CHARGERS]
        on_land += weights[j] * model[j, CHARGERS_ON_LAND]
    return min(max(on_land / per_charger, 0.0), 10.0) if per_charger > 0 else 0.0


@kernel(error_model="numpy", no_cfunc_wrapper=True)
def anneal(
    ground: Ground, wait_min: Floats, models: Floats, plans: Indices, tasks: SearchTasks, tried: Any, rng: Any
) -> Floats:
    """Replace each parent in `plans` by its walk's find. Returns the change in score: inf with no find.

    `models` is (zones, objectives then limits, features). Only the change from the parent is taken from
    them, which cancels most of their error.
    """
    n, n_results = plans.shape[1], models.shape[1]
    overall, own = np.empty(n_overall(ground)), np.empty((n, N_PER_STATION))
    scratch, scores = np.empty((2, len(ground.origin_share))), np.empty(len(plans))
    now, plan = np.empty((n, 4), np.int64), np.empty((n, 4), np.int64)
    now_share, share = np.empty(n), np.empty(n)
    start, change = np.empty(n_results), np.empty(n_results)
    count_is_free = ground.min_stations < n
    for i in range(len(plans)):
        model, found, n_steps = models[tasks.zone[i]], plans[i], tasks.n_steps[i]
        novelty = tasks.zone[i] if tasks.new_layout[i] else -1
        markup = _land_markup(model, tasks.weights[i])

        now_drive = catchments(ground, found, now_share, scratch)
        _copy(found, now_share, now, now_share)
        minutes = describe(ground, wait_min, now, now_share, now_drive, overall, own)
        _predict(ground.district, model, now, overall, own, start)
        change.fill(0.0)
        parent_score = task_score(tasks, i, change, minutes)
        now_score, best_score = parent_score, np.inf
        for step in range(n_steps):
            _copy(now, now_share, plan, share)
            drive, kind = now_drive, rng.random()
            if count_is_free and rng.random() < _COUNT_SHARE:
                if not change_count(ground, plan, rng):
                    continue
                drive = catchments(ground, plan, share, scratch)
                fit_chargers(ground, wait_min, plan, share, tasks.allowed_min[i] - drive, markup)
            elif kind < 0.5:
                if not move_station(ground, plan, rng):
                    continue
                drive = catchments(ground, plan, share, scratch)
                if kind < 0.45:
                    fit_chargers(ground, wait_min, plan, share, tasks.allowed_min[i] - drive, markup)
            elif kind < 0.93:
                change_batteries(ground, plan, rng)
            else:
                shift_charger(ground, plan, rng)
            if not settle(ground, plan):
                continue

            minutes = describe(ground, wait_min, plan, share, drive, overall, own)
            _predict(ground.district, model, plan, overall, own, change)
            for j in range(n_results):
                change[j] -= start[j]
            score = task_score(tasks, i, change, minutes)
            if score < best_score and is_untried(ground, tried, plan, novelty, np.bool_(False)):
                best_score = score
                _copy(plan, share, found, share)
            if score <= now_score - tasks.temperature[i] * (1 - step / n_steps) ** 2 * np.log(
                1 - rng.random()
            ):
                now_drive, now_score = drive, score
                _copy(plan, share, now, now_share)
        is_untried(ground, tried, found, novelty, np.bool_(True))
        scores[i] = best_score - parent_score
    return scores
