from dataclasses import fields

import moocore
import numpy as np
import pytest
from pymoo.optimize import minimize

from moteo_bench import get_problem
from moteo_bench.algorithms import Siting
from moteo_bench.algorithms.parts.hypervolume import contribution
from moteo_bench.algorithms.parts.layouts import Layouts
from moteo_bench.algorithms.siting_parts._surrogate import shares


@pytest.fixture(scope="module")
def search():
    """A search on a case that no figure is reported for, and all that the problem returned in it."""
    problem, calls = get_problem("evcs33", seed=7, n_days=20, n_stations=5), []
    problem.callback = lambda X, out: calls.append((X, out["F"], out["G"]))
    result = minimize(problem, Siting(archive_size=20), ("n_eval", 2_017), seed=3)
    problem.callback = None
    return problem, result, *map(np.vstack, zip(*calls, strict=True))


@pytest.mark.parametrize("n_obj", [2, 3])
def test_a_contribution_is_moocores(n_obj):
    rng = np.random.default_rng(n_obj)
    for size in (2, 5, 40):
        front = np.zeros((size, 3))
        front[:, :n_obj] = rng.dirichlet(np.ones(n_obj), size).round(2)  # with ties
        front = front[front[:, 0].argsort()]
        for _ in range(60):
            point, row = (
                np.r_[rng.uniform(-0.1, 1.2, n_obj).round(2), np.zeros(3 - n_obj)],
                rng.integers(size),
            )
            rest = np.delete(front, row, axis=0)
            added = moocore.hypervolume(np.vstack([rest, point]), ref=1.1) - moocore.hypervolume(
                rest, ref=1.1
            )
            assert contribution(front, front[:, 2].argsort(), row, *point) == pytest.approx(added, abs=1e-12)


def test_every_evaluation_is_counted_and_new(search):
    _, result, X, _, _ = search
    assert len(X) == len(np.unique(X, axis=0)) == result.algorithm.evaluator.n_eval == 2_017


def test_the_front_keeps_the_best_value_of_each_objective(search):
    _, result, _, F, G = search
    assert len(result.F) == 20
    assert result.F.min(axis=0).tolist() == F[(G <= 0).all(axis=1)].min(axis=0).tolist()


def test_the_learnt_waits_beat_the_formula_that_they_start_from(search):
    problem, result, X, _, G = search
    guide, X = result.algorithm.guide, X[(G <= 0).all(axis=1)][-300:]
    true_min = problem.model.assess(problem.coding.decode(X)).objectives["user_time"]
    plans = guide.moves.as_plans(X)
    drive_min, share = shares(guide.ground, plans)
    table = guide.waits.table
    learnt_min = drive_min + table[np.rint(share * (len(table) - 1)).astype(int), plans[..., 1]].sum(axis=1)
    formula_min = guide.moves.minutes(guide.moves.decode(X))
    assert np.abs(learnt_min - true_min).mean() < np.abs(formula_min - true_min).mean()


def test_a_seed_repeats_and_the_budget_does_not_steer(search):
    problem, _, X, _, _ = search
    seen = []
    problem.callback = lambda X, _: seen.append(X)
    minimize(problem, Siting(archive_size=20), ("n_eval", 500), seed=3)
    problem.callback = None
    np.testing.assert_array_equal(np.vstack(seen), X[:500])


def test_it_finds_the_cheapest_plan_of_the_enumerated_front():
    problem = get_problem("evcs33_exact")
    F = minimize(problem, Siting(), ("n_eval", 2_000), seed=5).F
    assert F[:, 0].min() == pytest.approx(problem.pareto_front()[:, 0].min(), rel=1e-4)


def test_with_free_dispatch_it_learns_to_use_batteries():
    problem = get_problem("evcs33", dispatch="free", n_days=10, n_stations=4)
    F = minimize(problem, Siting(), ("n_eval", 1_500), seed=1).F
    assert F[:, 2].min() < 0.75 * problem.model.baseline["voltage_fluctuation"]


@pytest.mark.parametrize(
    ("keys", "parameters"),
    [
        ({"max_bess_mwh": 0, "max_bess_mw": 0}, {}),
        ({"objectives": ["loss", "user_time"], "n_stations": 1, "max_chargers": 30}, {"n_offspring": 1}),
        ({"bess_choices": [[0, 0], [2, 0.5]], "dispatch": "free"}, {"archive_size": 1, "pop_size": 4}),
        ({"service_radius_km": 50}, {}),  # no layout keeps the spacing rule
        ({"n_vehicles": 30_000, "n_days": 1, "max_chargers": 90}, {}),  # the power flow collapses
    ],
)
def test_odd_problems_and_parameters_use_their_budget(keys, parameters):
    problem = get_problem("evcs33", **{"n_days": 5} | keys)
    assert minimize(problem, Siting(**parameters), ("n_eval", 250), seed=1).algorithm.evaluator.n_eval == 250


def test_the_facts_of_the_first_release_are_enough():
    problem = get_problem("evcs33", n_days=5)
    facts = {f.name: problem.siting_facts()[f.name] for f in fields(Layouts) if f.default is not None}
    problem.siting_facts = lambda: facts
    assert len(minimize(problem, Siting(), ("n_eval", 400), seed=1).F) > 10


def test_a_search_task_keeps_its_released_names():
    from moteo_bench.algorithms.siting_parts.errands import Errands, score_of

    one, row = np.ones(1), np.zeros(1, np.int64)
    task = Errands(
        np.zeros((1, 3)),
        row,
        row,
        np.ones((1, 2)),
        row - 1,
        2 * one,
        np.ones((1, 0)),
        one,
        row,
        heat=one,
        new_layout=row > 0,
    )
    assert (task.leash[0], task.heat[0]) == (2, 1)
    assert score_of(task, 0, np.array([0.5, 0.0]), 0.0) == 0.5 * (1 + 2 * 0.5)
