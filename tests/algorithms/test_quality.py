import moocore
import numpy as np
import pytest
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from moteo_bench import get_algorithm, get_problem
from moteo_bench.algorithms import MOTEO, MOTEOGM, MOTEOSI, Siting


def median_igd(problem, algorithm, budget, seeds):
    fronts = (minimize(problem, algorithm, ("n_eval", budget), seed=seed).F for seed in range(seeds))
    return np.median([moocore.igd(F, problem.pareto_front()) for F in fronts])


@pytest.mark.parametrize(("optimum", "low", "high"), [(0, 0.006, 0.048), (0.35, 0.100, 0.123)])
def test_moteo_is_within_the_range_of_its_authors_code(optimum, low, high):
    problem = get_problem("zdt1")
    problem.optimum[1:] = optimum
    assert low <= median_igd(problem, MOTEO(), 33_100, 15) <= high


@pytest.mark.parametrize("name", ["zdt1", "zdt2"])
def test_moteo_gm_converges(name):
    assert median_igd(get_problem(name), MOTEOGM(), 30_000, 5) <= 0.008


@pytest.mark.parametrize("name", ["moteo_gm", "nsga3", "mopso", "moma", "mohfoa", "moala"])
def test_the_papers_six_clearly_beat_random_search(name):
    problem = get_problem("zdt1")
    floor = median_igd(problem, get_algorithm("random"), 10_000, 3)
    assert median_igd(problem, get_algorithm(name, problem), 10_000, 1) < floor / 4


@pytest.mark.parametrize("switch", ["roulette", "gaussian", "crowding"])
def test_each_switch_changes_the_search(switch):
    on, off = (
        minimize(get_problem("zdt1"), MOTEOGM(**{switch: state}), ("n_eval", 2_000), seed=1).F
        for state in (True, False)
    )
    assert not np.array_equal(on, off)


class Moved(Problem):
    """ZDT4 with its box and its optimum moved together."""

    def __init__(self, by):
        self.inner, self.by = get_problem("zdt4"), by
        super().__init__(n_var=10, n_obj=2, xl=self.inner.xl + by, xu=self.inner.xu + by)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = self.inner.evaluate(x - self.by)


@pytest.mark.parametrize(("kind", "invariant"), [(MOTEOSI, True), (MOTEOGM, False)])
def test_only_moteo_si_ignores_where_the_origin_is(kind, invariant):
    here, there = (minimize(Moved(by), kind(), ("n_gen", 16), seed=1).pop.get("X") - by for by in (0, 64))
    assert np.allclose(here, there) == invariant


def test_moteo_si_solves_a_shifted_multimodal_problem():
    assert median_igd(get_problem("zdt4", shift=200), MOTEOSI(), 20_000, 1) < 0.005


def test_siting_nears_the_exact_front_and_evaluates_no_plan_twice():
    problem, seen = get_problem("evcs33_exact"), []
    front = problem.pareto_front()
    problem.callback = lambda X, _: seen.extend(X)
    F = minimize(problem, Siting(), ("n_eval", 5_000), seed=200).F
    plans = {np.hstack([p.bus, p.chargers, p.bess_mwh]).tobytes() for p in map(problem.decode, seen)}
    assert len(plans) == len(seen) == 5_000
    corner = front.min(axis=0) + 1.1 * np.ptp(front, axis=0)
    assert 0.985 < moocore.hypervolume(F, ref=corner) / moocore.hypervolume(front, ref=corner) <= 1


def test_siting_stops_when_it_has_tried_every_plan():
    problem = get_problem(
        "evcs33_exact", n_stations=1, charger_choices=[20], bess_choices=[[0, 0]], max_user_time_min=60
    )
    assert minimize(problem, Siting(), ("n_eval", 1_000), seed=1).algorithm.evaluator.n_eval == 32


@pytest.mark.parametrize(
    "keys",
    [
        {"dispatch": "free"},
        {"objectives": ["cost"]},
        {"objectives": ["cost", "loss", "voltage_fluctuation", "user_time"]},
        {"max_bess_mwh": 0},
    ],
)
def test_siting_takes_every_form_of_the_problem(keys):
    problem = get_problem("evcs33", **keys)
    result = minimize(problem, Siting(), ("n_eval", 600), seed=1)
    assert result.algorithm.evaluator.n_eval == 600 and (problem.evaluate(result.X)[1] <= 0).all()
