"""`siting` and the repair with assets, connections, mirrored variables and a user's criteria."""

import itertools

import numpy as np
import pytest
from pymoo.core.population import Population
from pymoo.optimize import minimize

from moteo_bench import get_problem
from moteo_bench.algorithms import Siting, SitingRepair
from moteo_bench.algorithms.parts.layouts import Layouts
from moteo_bench.algorithms.siting_parts.moves import Moves
from moteo_bench.problems.evcs import Constraint, Objective

ASSETS = {"generator": {"count": 2, "max_mw": 1}, "capacitor": {"max_mvar": 1.2, "step_mvar": 0.3}}


@pytest.fixture(scope="module")
def problem():
    keys = {"assets": ASSETS, "connection_choices_kw": [300, 600, 1200], "instance": 5, "n_days": 5}
    return get_problem("evcs34_train", **keys)


def test_a_vector_keeps_its_plan_when_siting_writes_it_anew(problem):
    rng = np.random.default_rng(0)
    moves = Moves(Layouts(**problem.siting_facts()), rng, lambda n: X[:n])
    X = moves.encode(moves.random(50))
    drafts = moves.decode(X)
    for part in (drafts.site, drafts.chargers, drafts.battery, drafts.connection):
        part[:] = part[:, ::-1].copy()
    distinct = [len(set(sites)) == len(sites) for sites in drafts.site.tolist()]
    assert np.array_equal(moves.encode(drafts)[distinct], X[distinct]) and sum(distinct) > 40
    plans = problem.coding.decode(X)
    assert np.array_equal(plans.site, drafts.site[:, ::-1])
    assert np.array_equal(plans.connection_kw, np.array([300, 600, 1200])[drafts.connection[:, ::-1]])


def test_assets_and_connections_are_searched(problem):
    result = minimize(problem, Siting(), ("n_eval", 1_500), seed=1)
    cheapest, least_loss = (problem.decode(result.X[row]) for row in result.F.argmin(axis=0)[:2])
    least, most = (sum(u.size for u in p.assets if u.kind == "generator") for p in (cheapest, least_loss))
    assert most > max(1.2, 3 * least)
    assert (result.G <= 0).all() and cheapest.connection_kw.mean() < 1200


def test_the_repair_mends_spacing_and_changes_only_sites_and_chargers(problem):
    X = np.random.default_rng(0).random((100, problem.n_var))
    after = SitingRepair().do(problem, Population.new(X=X)).get("X")
    before_G, after_G = (problem.evaluate(each)[1][:, :2].max(axis=1) for each in (X, after))
    assert (before_G > 0).mean() > 0.5 and (after_G > 0).mean() < 0.05
    changed = np.flatnonzero((after != X).any(axis=0))
    assert changed.max() < problem.coding.n_station_var and set(changed % 4) <= {0, 1}


def test_a_users_objective_and_constraint_steer_it():
    def chargers(state):
        return state.plans.chargers.sum(axis=1)

    problem = get_problem(
        "evcs34_train",
        n_days=5,
        objectives=["cost", Objective("chargers", chargers, maximise=True)],
        constraints=[Constraint("cap", chargers, at_most=37)],
    )
    assert minimize(problem, Siting(), ("n_eval", 1_200), seed=1).F[:, 1].min() == -37


def test_without_stations_it_finds_the_enumerated_optimum():
    problem = get_problem(
        "placement", feeder="ieee33", assets={"capacitor": {"count": 2, "max_mvar": 1.2, "step_mvar": 0.3}}
    )
    levels = np.concatenate([unit["levels"] for unit in problem.siting_facts()["assets"]["units"]])
    X = (np.array(list(itertools.product(*map(range, levels)))) + 0.5) / levels
    F, G = problem.evaluate(X)
    result = minimize(problem, Siting(), ("n_eval", 1_200), seed=1)
    assert result.F[0] == pytest.approx(F[(G <= 0).all(axis=1)].min()) and len(X) > 20 * 1_200
    assert np.array_equal(SitingRepair().do(problem, Population.new(X=X[:9])).get("X"), X[:9])
