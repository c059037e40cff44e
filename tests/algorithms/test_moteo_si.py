import numpy as np
import pytest
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from moteo_bench.algorithms import MOTEOSI
from moteo_bench.algorithms.parts.steps import APPROACH, SLIDE
from moteo_bench.problems.constrained import MW
from moteo_bench.problems.functions import DTLZ, ZDT


class Valley(Problem):
    """Two ellipsoids whose axes differ thirtyfold, along the coordinates or turned."""

    def __init__(self, turned):
        super().__init__(n_var=8, n_obj=2, xl=-5, xu=5)
        self.axes = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0] if turned else np.eye(8)

    def _evaluate(self, x, out, *args, **kwargs):
        z = (x - 1) @ self.axes
        rest = ((z[:, 1:] * np.geomspace(1, 30, 7)) ** 2).sum(axis=1)
        out["F"] = np.column_stack([(z[:, 0] - 1) ** 2 + rest, (z[:, 0] + 1) ** 2 + rest])


def test_steps_across_the_coordinates_are_chosen_where_the_problem_is_turned():
    def share(turned):
        seen = []
        minimize(
            Valley(turned),
            MOTEOSI(),
            ("n_eval", 7_000),
            seed=1,
            callback=lambda a: seen.append(a.steps.chances()),
        )
        return np.mean(seen, axis=0)[[APPROACH, SLIDE]].sum()

    assert share(True) > 1.3 * share(False)


class Moat(Problem):
    """The front lies where the last variables are 0.1. A wide band, worst in its middle, bars the way."""

    def __init__(self):
        super().__init__(n_var=11, n_obj=2, n_ieq_constr=1, xl=0, xu=1)

    def _evaluate(self, x, out, *args, **kwargs):
        distance = np.linalg.norm(x[:, 1:] - 0.1, axis=1)
        out["F"] = np.column_stack([x[:, 0] + distance, 1 - x[:, 0] + distance])
        out["G"] = (distance - 0.1) * (1.1 - distance)


@pytest.mark.parametrize("seed", range(3))
def test_an_infeasible_band_is_crossed(seed):
    result = minimize(Moat(), MOTEOSI(), ("n_eval", 5_000), seed=seed)
    assert (result.G <= 0).all() and result.F.sum(axis=1).max() < 1.2


def test_the_narrow_feasible_region_of_mw1_is_found():
    F = minimize(MW(1), MOTEOSI(), ("n_eval", 12_000), seed=200).F
    assert np.ptp(F[:, 0]) > 0.8 and np.median(F[:, 1] + 0.85 * F[:, 0]) < 1.02


@pytest.mark.parametrize("keys", [{"mutant_share": 0}, {"mutant_share": 1}, {"cooling": 1}, {"pop_size": 4}])
def test_each_parameter_changes_the_search(keys):
    plain, changed = (minimize(ZDT(1), MOTEOSI(**given), ("n_eval", 500), seed=1).F for given in ({}, keys))
    assert np.isfinite(changed).all() and not np.array_equal(plain, changed)


class Terraces(Problem):
    """ZDT1, or the same with each variable rounded to tenths."""

    def __init__(self, rounded):
        super().__init__(n_var=10, n_obj=2, xl=0, xu=1)
        self.inner, self.decimals = ZDT(1, n_var=10), 1 if rounded else 16

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = self.inner.evaluate(x.round(self.decimals))


@pytest.mark.parametrize("rounded", [False, True])
def test_the_local_search_has_most_of_the_budget_on_plateaus_only(rounded):
    local = minimize(Terraces(rounded), MOTEOSI(), ("n_eval", 2_000), seed=1).algorithm.local
    assert local.meets_plateaus == (local.n_tried > 1_000) == rounded


def test_cma_is_dropped_where_it_falls_behind():
    def lasts(problem):
        alive = []
        minimize(
            problem, MOTEOSI(), ("n_eval", 6_000), seed=1, callback=lambda a: alive.append(a.cma and a.t)
        )
        return max(filter(None, alive))

    assert lasts(ZDT(4, shift=1)) < 0.6 < lasts(DTLZ(2))
