"""Relatives of the suite's cases."""

import numpy as np
import pytest
from pymoo.optimize import minimize

from moteo_bench import InputError, get_algorithm, get_problem


def test_a_number_draws_one_relative_and_another_number_another():
    base, one, same, other = (get_problem("evcs33", instance=n) for n in (None, 1, 1, 2))
    X = np.random.default_rng(0).random((5, base.n_var))
    assert np.array_equal(np.hstack(one.evaluate(X)), np.hstack(same.evaluate(X)))
    assert one.pareto_front() is None and one.coding.mirrored.sum() == base.n_var / 2
    for near in (base, other):
        a, b = one.model, near.model
        assert not np.allclose(a.case.origin_share, b.case.origin_share)
        assert not np.allclose(a.case.sites.land_cny_m2, b.case.sites.land_cny_m2)
        assert a.settings.evening_h != b.settings.evening_h
        assert not np.array_equal(a.case.pv_mw, b.case.pv_mw) and a.case.pv_mw.sum() == b.case.pv_mw.sum()


@pytest.mark.parametrize(
    ("name", "number"), [("evcs85", 0), ("evcs85", 3), ("evcs118", 1), ("evcs33_free", 2)]
)
def test_siting_finds_feasible_plans_on_relatives_of_the_tightest_cases(name, number):
    problem = get_problem(name, instance=number)
    result = minimize(problem, get_algorithm("siting", problem), ("n_eval", 1000), seed=1)
    assert (problem.evaluate(result.X)[1] <= 0).all()


def test_a_case_whose_relatives_have_no_feasible_plan_is_refused():
    with pytest.raises(InputError, match="no feasible plan"):
        get_problem("evcs33_exact", instance=1, min_vm_pu=0.999, n_days=1)
