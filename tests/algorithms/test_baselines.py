import numpy as np
import pytest
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem

from moteo_bench.algorithms import baselines
from moteo_bench.algorithms.parts.directions import directions
from moteo_bench.problems.functions import DTLZ, ZDT

NEWER = ["moead", "rvea", "spea2", "ctaea"]
WITHOUT_SBX = ["nsde", "cmopso"]


def make(name, problem, **keys):
    return getattr(baselines, name)(*[problem] * (name not in ("nsga2", "gde3", "nsde")), **keys)


def final_X(name, problem, n_gen=4, **keys):
    return minimize(problem, make(name, problem, pop_size=12, **keys), ("n_gen", n_gen), seed=1).pop.get("X")


@pytest.mark.parametrize(("n_obj", "count", "interior"), [(8, 156, 36), (10, 275, 55), (15, 135, 15)])
@pytest.mark.parametrize("name", ["nsga3", "moead", "rvea", "ctaea"])
def test_many_objectives_get_the_published_directions(name, n_obj, count, interior):
    algorithm = make(name, DTLZ(2, n_obj))
    W = algorithm.ref_dirs
    assert len(np.unique(W, axis=0)) == algorithm.pop_size == count
    assert (W > 0).all(axis=1).sum() == interior and np.allclose(W.sum(axis=1), 1)


def test_another_population_gets_the_directions_that_fit():
    assert [len(directions(8, size)) for size in (40, 50, 156, 200)] == [36, 44, 156, 156]
    assert len(directions(3, 50, n_partitions=4, inner_partitions=2)) == 15 + 6
    with pytest.raises(ValueError, match="156 directions"):
        directions(8, 100, n_partitions=3, inner_partitions=2)


@pytest.mark.parametrize("problem", [ZDT(4, n_var=5), DTLZ(2)], ids=["tchebycheff", "pbi"])
def test_moead_follows_pymoos_step_by_step(problem):
    operators = {"crossover": SBX(prob=0.8, eta=7), "mutation": PM(prob_var=0.3, eta=11)}
    theirs = MOEAD(directions(problem.n_obj, 12), n_neighbors=4, **operators)
    keys = {"crossover_prob": 0.8, "crossover_eta": 7, "mutation_prob": 0.3, "mutation_eta": 11}
    expected = minimize(problem, theirs, ("n_gen", 12), seed=1).pop.get("X")
    np.testing.assert_allclose(final_X("moead", problem, 12, n_neighbors=4, **keys), expected, atol=1e-9)


class WithUnits(Problem):
    def __init__(self, hole_from=1.0):
        super().__init__(n_var=2, n_obj=2, xl=0, xu=1)
        self.hole_from = hole_from

    def _evaluate(self, x, out, *args, **kwargs):
        F = np.column_stack([1e6 * x[:, 0], 1 - x[:, 0] + x[:, 1]])
        out["F"] = np.where(x[:, 1:] > self.hole_from, np.nan, F)


@pytest.mark.parametrize("name", ["moead", "rvea", "ctaea", "cmopso"])
def test_members_spread_over_objectives_of_unlike_size(name):
    problem = WithUnits()
    pop = minimize(problem, make(name, problem, pop_size=12), ("n_gen", 30), seed=1).pop
    assert np.diff(np.sort(np.r_[0, pop.get("X")[:, 0], 1])).max() < 0.4
    assert np.array_equal(pop.get("F"), problem.evaluate(pop.get("X")))


def test_moead_collapses_without_that_scaling_and_ignores_nan():
    X = final_X("moead", WithUnits(hole_from=0.8), 30, normalise=False)
    assert np.median(X[:, 0]) < 0.01 and X[:, 1].max() <= 0.8


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", NEWER + WITHOUT_SBX)
def test_constraints_are_met_and_the_seed_alone_decides(name):
    problem = pymoo_problem("tnk")
    first, second = (final_X(name, problem, 15) for _ in range(2))
    assert np.array_equal(first, second)
    assert (problem.evaluate(first)[1] <= 0).all(axis=1).mean() >= 0.5


@pytest.mark.parametrize("name", ["nsga2", "nsga3", "smsemoa", *NEWER])
def test_each_operator_key_changes_the_search_of_its_own_run_only(name):
    problem = ZDT(1, n_var=5)
    plain = final_X(name, problem, 3)
    for key, value in {
        "crossover_prob": 0.2,
        "crossover_eta": 2,
        "mutation_prob": 1,
        "mutation_eta": 2,
    }.items():
        assert not np.array_equal(plain, final_X(name, problem, 3, **{key: value}))
        with pytest.raises(ValueError, match=key):
            make(name, problem, **{key: -1})
    assert np.array_equal(plain, final_X(name, problem, 3))


@pytest.mark.parametrize(
    ("name", "keys"),
    [("gde3", {"F": 0.5}), ("nsde", {"F": 0.5}), ("nsde", {"CR": 0.1}), ("cmopso", {"mutation_rate": 0})],
)
def test_other_keys_change_the_search(name, keys):
    assert not np.array_equal(final_X(name, ZDT(1)), final_X(name, ZDT(1), **keys))


def test_cmopso_cuts_its_leaders_by_the_seed():
    """On DTLZ2 they outgrow the population at once."""
    first, second, fewer = (final_X("cmopso", DTLZ(2), 8, elite_size=size) for size in (6, 6, 2))
    assert np.array_equal(first, second) and not np.array_equal(first, fewer)


def test_rvea_spends_its_whole_budget():
    result = minimize(ZDT(1), baselines.rvea(ZDT(1), pop_size=10), ("n_eval", 50), seed=1)
    assert result.algorithm.evaluator.n_eval == 50


def test_rvea_keeps_its_directions_while_an_objective_has_no_spread():
    survival = baselines.rvea(ZDT(1)).survival
    before = survival.V
    survival.ideal, survival.nadir = np.zeros(2), np.array([0.0, 1.0])
    survival.adapt()
    assert np.array_equal(survival.V, before)
