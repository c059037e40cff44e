"""A thousand placement plans, from variables to objectives and limits, against power-grid-model's flows."""

import numpy as np
import pytest

from benchmarks.test_speed import power_grid_model
from moteo_bench import get_problem


@pytest.mark.parametrize("name", ["dg33", "dg69"])
def test_a_thousand_plans(race, note, name):
    problem = get_problem(name)
    feeder, X = problem.feeder, np.random.default_rng(0).random((1_000, problem.n_var))
    X[:, 1::2] /= 2  # up to 2 MW a unit, so that every flow has a solution
    p_mw, q_mvar = np.tile(feeder.p_mw, (len(X), 1)), np.tile(feeder.q_mvar, (len(X), 1))
    for demand, x in zip(p_mw, X, strict=True):
        for unit in problem.decode(x):
            demand[feeder.bus_ids == unit.bus] -= unit.size
    peer = power_grid_model(feeder, p_mw, q_mvar)
    peer_kw = peer()["source"]["p"][:, 0] / 1e3 - 1e3 * p_mw.sum(axis=1)
    assert note("largest difference, kW", np.abs(problem.evaluate(X)[0][:, 0] - peer_kw).max()) < 0.05
    ours_s, peer_s = race(lambda: problem.evaluate(X), peer, rounds=200)
    note("microseconds a plan", 1e6 * ours_s / len(X))
    assert note("times as fast as power-grid-model", peer_s / ours_s) >= 20
