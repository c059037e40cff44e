import numpy as np
import pytest
from pymoo.core.population import Population
from pymoo.optimize import minimize

from moteo_bench import get_algorithm, get_problem
from moteo_bench.algorithms import SitingRepair


def repaired(problem, X):
    return SitingRepair().do(problem, Population.new(X=X)).get("X")


def breaks(problem, X, *limits):
    G = problem.evaluate(X)[1]
    return (G[:, [problem.limit_names.index(name) for name in limits]] > 0).any(axis=1)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("evcs69", {}),
        ("evcs33_exact", {}),
        ("evcs33_free", {}),
        ("evcs33", {"min_stations": 3, "max_stations": 8}),
    ],
)
def test_the_model_agrees_that_spacing_is_mended_and_batteries_stay(name, keys):
    problem = get_problem(name, **keys)
    X = np.random.default_rng(0).random((200, problem.n_var))
    after, spacing = repaired(problem, X), ("min_spacing", "max_spacing")
    assert breaks(problem, X, *spacing).mean() > 0.5 and breaks(problem, after, *spacing).mean() < 0.05
    blocks, new = (each.reshape(200, problem.coding.n_stations, -1) for each in (X, after))
    assert np.array_equal(new[..., 2:], blocks[..., 2:]) and (new[..., 1] >= blocks[..., 1]).all()
    assert np.array_equal(after, repaired(problem, X))


def test_a_good_plan_is_left_alone_and_hopeless_queues_get_chargers():
    problem = get_problem("evcs33")
    good = problem.pareto_set()[::20]
    assert np.array_equal(repaired(problem, good), good)
    problem = get_problem("evcs33", min_chargers=1)
    starved = good.copy()
    starved[:, 1::4] = 0
    assert breaks(problem, starved, "user_time").all()
    assert (problem.evaluate(repaired(problem, starved))[1] < problem.evaluate(starved)[1])[:, 3].all()


@pytest.mark.parametrize("name", ["nsga3_repair", "moteo_gm_repair"])
def test_every_evaluated_plan_is_repaired(name):
    problem, seen = get_problem("evcs33"), []
    problem.callback = lambda X, _: seen.append(X)
    minimize(problem, get_algorithm(name, problem), ("n_eval", 400), seed=1)
    problem.callback = None
    assert breaks(problem, np.vstack(seen), "min_spacing", "max_spacing").mean() < 0.03
    other = get_problem("zdt1")
    with pytest.raises(ValueError, match="placement problems only"):
        minimize(other, get_algorithm(name, other), ("n_eval", 400))
