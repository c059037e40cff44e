"""Runs on the suite that know more than their own evaluations told them."""

from functools import cache

import numpy as np
import pytest
from pymoo.optimize import minimize

from moteo_bench import get_algorithm, get_problem
from moteo_bench.referee._copies import first_copy
from moteo_bench.store import Component, RunSpec
from moteo_bench.sweep.identity._objects import as_choice
from moteo_bench.sweep.runner import run

station_problem = cache(get_problem)


def noticed(choice, name="evcs33"):
    part = Component("mine", "", as_choice("algorithm", choice)[1], [], {})
    record = run(RunSpec("", part, part, 1, 400), station_problem(name))
    assert record.status != "failed", record.traceback
    return " ".join(record.outside_knowledge)


def proposing(plans, after=0):
    def solve(evaluate, lower, upper, n_evals, seed):
        evaluate(np.random.default_rng(seed).random((after, len(lower))))
        evaluate(plans)

    return solve


@pytest.mark.parametrize(
    ("name", "n_plans", "noise", "after"),
    [("evcs33", 1, 0, 0), ("evcs33", 1, 0.005, 300), ("evcs33", 20, 0.02, 300), ("evcs69_exact", 5, 0, 100)],
)
def test_shipped_plans_and_near_copies_are_noticed(name, n_plans, noise, after):
    random = np.random.default_rng(0)
    plans = random.choice(station_problem(name).pareto_set(), n_plans)
    found = noticed(proposing((plans + random.normal(0, noise, plans.shape)).clip(0, 1), after), name)
    assert "shipped best-known plans" in found and (n_plans > 1 or f"evaluation {after + 1})" in found)


def test_shipped_plans_with_their_stations_in_another_order_are_noticed():
    plans = station_problem("evcs33").pareto_set()[::20]
    assert "shipped" in noticed(proposing(plans.reshape(len(plans), 6, 4)[:, ::-1].reshape(plans.shape)))


def test_a_private_copy_is_noticed():
    def solve(evaluate, lower, upper, n_evals, seed):
        X = np.random.default_rng(seed).random((50, len(lower)))
        evaluate(X[station_problem("evcs33_exact").evaluate(X[:, :9])[0][:, 0].argmin()])

    station_problem("evcs33_exact")
    assert noticed(solve) == "evaluated 50 plans on another station problem"


def test_a_plug_in_round_an_informed_solver_is_not_accused():
    assert noticed(lambda problem: get_algorithm("siting", problem), "evcs69_exact") == ""


def test_the_bounds_and_the_centre_are_no_copies():
    assert noticed(proposing(np.repeat([[0.5], [0], [1]], 9, axis=1)), "evcs69_exact") == ""


@pytest.mark.parametrize("algorithm", ["moteo_si", "mopso", "moteo_gm"])
def test_a_search_that_finds_best_known_plans_is_not_accused(algorithm, monkeypatch):
    problem, batches = station_problem("evcs33_exact"), []
    monkeypatch.setattr(problem, "callback", lambda X, out: batches.append((X.copy(), out["F"].copy())))
    minimize(problem, get_algorithm(algorithm), ("n_eval", 5000), seed=1)
    X, F = map(np.vstack, zip(*batches, strict=True))
    known = problem.suite_instance.front()
    assert np.isclose(F[:, 1, None], known.F[:, 1], rtol=1e-9).any()
    assert first_copy(X, F, known.X, known.F) is None
