"""Objectives, constraints and assets, against pandapower and figures worked out by hand."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pandapower as pp
import pytest

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs import (
    Asset,
    Constraint,
    EVCSProblem,
    Objective,
    PlacedAsset,
    Plan,
    load_feeder,
)
from moteo_bench.problems.evcs.grid._asset_set import AssetSet
from moteo_bench.problems.evcs.grid._assets import assets_frame
from moteo_bench.problems.evcs.grid._objectives import GRID_OBJECTIVES
from moteo_bench.problems.evcs.grid._state import GridState, LoadLevels
from moteo_bench.problems.evcs.grid.days import DayGrid
from moteo_bench.problems.evcs.inputs.plan import read_assets

SIZES = {"n_vehicles": 600, "min_chargers": 2, "max_chargers": 8, "service_radius_km": 3, "n_days": 5}
ASSETS = {
    "generator": {"count": 2, "max_mw": 1.5, "power_factor": [0.8, 1]},
    "pv": {"buses": [18, 33]},
    "capacitor": {"max_mvar": 1.2, "step_mvar": 0.15},
    "mill": {"kind": "load", "mw": 0.2, "power_factor": 0.9, "zones": [[3, 4], [19, 20]]},
}


def small(**keys):
    return EVCSProblem("ieee33", **{"n_stations": 2, "max_user_time_min": 30} | SIZES | keys)


def variables(problem, n, seed=0):
    return np.random.default_rng(seed).random((n, problem.n_var))


def chargers(state):
    return state.plans.chargers.sum(axis=1)


@pytest.fixture(scope="module")
def with_assets():
    objectives = ["cost", "voltage_deviation", "voltage_deviation_abs", "voltage_stability", "coverage"]
    return small(assets=ASSETS, objectives=objectives)


@pytest.mark.parametrize("hours", [1, 24])
def test_the_bare_ieee33_has_the_published_indices(hours):
    feeder = load_feeder("ieee33")
    demand = (np.tile(each, (1, hours, 1)) for each in (feeder.p_mw, feeder.q_mvar))
    state = GridState.with_nothing_built((DayGrid if hours == 24 else LoadLevels)(feeder, *demand))
    found = {name: each.values(state)[0] for name, each in GRID_OBJECTIVES.items()}
    assert found["voltage_deviation"] == pytest.approx(0.11709, abs=5e-6)
    assert found["voltage_deviation_abs"] == pytest.approx(1.7009, abs=5e-5)
    assert found["voltage_stability"] == pytest.approx(0.69511, abs=5e-6)
    assert found["loss"] / 24 == pytest.approx(0.20268, abs=5e-6)


def test_voltages_and_flows_with_assets_are_pandapowers(with_assets):
    model, day, hour = with_assets.model, 1, 12
    plan = with_assets.decode(variables(with_assets, 1, seed=3)[0])
    found, net = with_assets.assess(plan), with_assets.feeder.to_pandapower()
    for table, index, p, q in model.case.element_powers(model.typical, net):
        net[table].loc[index, "p_mw"], net[table].loc[index, "q_mvar"] = p[day, hour], q[day, hour]
    pp.create_loads(net, plan.bus, found.service.load_mw[0, :, hour] + found.schedule_mw[0, :, day, hour])
    for unit in plan.assets:
        p_mw = unit.size * {"generator": 1, "pv": model.typical.pv_pu[day, hour], "mill": -1}.get(
            unit.kind, 0
        )
        angle = np.arccos(unit.values.get("power_factor", 0.9))
        pp.create_sgen(net, unit.bus, p_mw, unit.size if unit.kind == "capacitor" else p_mw * np.tan(angle))
    pp.runpp(net, numba=False)
    lines = net.res_line[net.line.in_service]
    assert {unit.kind for unit in plan.assets} == set(ASSETS)
    assert found.vm_pu[0, day, hour] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)
    assert found.branch_p_mw[0, day, hour] == pytest.approx(lines.p_from_mw.to_numpy(), abs=1e-5)
    assert found.branch_q_mvar[0, day, hour] == pytest.approx(lines.q_from_mvar.to_numpy(), abs=1e-5)
    supplied_mw = net.res_ext_grid.p_mw.sum() - lines.pl_mw.sum()
    assert found.net_demand_mw[0, day, hour] == pytest.approx(supplied_mw, abs=1e-6)

    fed_mw = net.sgen.p_mw.sum()
    net.sgen = net.sgen[:0]
    _, p, q = model.asset_demand(found.plans, model.typical)
    for table, index, p_mw, q_mvar in model.assets.add_to(net, found.assets, p, q):
        net[table].loc[index, "p_mw"], net[table].loc[index, "q_mvar"] = p_mw[day, hour], q_mvar[day, hour]
    pp.runpp(net, numba=False)
    assert found.vm_pu[0, day, hour] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-6)
    assert found.asset_p_mw[0, :, day, hour].sum() == pytest.approx(fed_mw)


def test_a_plan_keeps_its_results_through_decode_and_its_table(with_assets, tmp_path):
    X = variables(with_assets, 6)
    F, G = pickle.loads(pickle.dumps(with_assets)).evaluate(X)
    for x, f, g in zip(X, F, G, strict=True):
        plan = with_assets.decode(x)
        assets_frame(plan.assets).to_csv(tmp_path / "assets.csv", index=False)
        assert read_assets(tmp_path / "assets.csv") == plan.assets
        found = with_assets.assess(plan)
        assert [
            each.sign * found.objectives[each.name][0] for each in with_assets.objectives
        ] == pytest.approx(f)
        assert [limit.g[0] for limit in found.limits] == pytest.approx(g, abs=1e-9)


def test_units_keep_to_their_buses_steps_and_ranges(with_assets):
    placed = with_assets.coding.decode(variables(with_assets, 300)).assets
    bus = {kind: with_assets.feeder.bus_ids[placed.of(kind).bus] for kind in ASSETS}
    assert (bus["generator"][:, 0] != bus["generator"][:, 1]).all()
    assert set(bus["generator"].ravel()) == set(range(2, 34))
    assert [set(column) for column in (*bus["pv"].T, *bus["mill"].T)] == [{18, 33}, {3, 4}, {19, 20}]
    assert set(placed.of("capacitor").size.ravel()) == {0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 1.05, 1.2}
    assert 0.8 <= placed.of("generator").values["power_factor"].min() < 0.81


def test_an_assets_cost_is_its_annuity_and_upkeep():
    problem = small(assets={"capacitor": {"price_per_kva": 50, "life_y": 10, "upkeep_share": 0.01}})
    plan = Plan([6], [4], [0], [0], assets=[PlacedAsset("capacitor", 30, 0.8)])
    found = problem.assess(plan)
    assert found.costs["capacitor_cny"][0] == pytest.approx(40_000 * (0.149029 + 0.01), rel=1e-5)
    assert found.objectives["cost"][0] == pytest.approx(sum(part[0] for part in found.costs.values()))
    assert problem.assess(replace(plan, assets=())).costs["capacitor_cny"][0] == 0
    assert problem.model.cost_labels["capacitor_cny"] == "Capacitor"


def test_coverage_is_the_share_of_the_load_within_reach():
    problem = small(objectives=["coverage"], coverage_km=2)  # a kilometre a line, with the open ties
    load = dict(zip(problem.feeder.bus_ids, problem.feeder.p_mw, strict=True))
    found = problem.assess(Plan([18, 25], [4, 4], [0, 0], [0, 0]))
    assert found.objectives["coverage"][0] == pytest.approx(
        sum(load[b] for b in (16, 17, 18, 32, 33, 23, 24, 25, 28, 29, 30)) / 3.715
    )
    assert problem.objective_labels == ["Negative coverage (share of demand)"]


def test_own_objectives_and_constraints_are_columns_of_f_and_g():
    most = Objective("most", chargers, maximise=True)
    problem = small(
        objectives=["cost", most], constraints=[{"name": "few", "function": chargers, "at_most": 8}]
    )
    X = variables(problem, 20)
    F, G = problem.evaluate(X)
    counts = np.array([problem.decode(x).chargers.sum() for x in X])
    assert F[:, 1].tolist() == (-counts).tolist()
    assert G[:, problem.limit_names.index("few")] == pytest.approx((counts - 8) / 8, abs=1e-9)
    found = problem.assess(Plan([6, 26], [5, 5], [0, 0], [0, 0]))
    assert found.limits[-1].describe() == "Few is 10, and must be at most 8"
    assert not found.feasible[0]


def test_a_nan_reaches_f_and_g_and_is_not_feasible():
    def unknown_above_8(state):
        return np.where(chargers(state) > 8, np.nan, 1.0)

    problem = small(
        objectives=[Objective("odd", unknown_above_8)],
        constraints=[Constraint("odd", unknown_above_8, at_most=2)],
    )
    F, G = problem.evaluate(np.array([np.zeros(8), np.ones(8)]))
    assert np.isnan(F[:, 0]).tolist() == np.isnan(G[:, -1]).tolist() == [False, True]
    assert problem.assess(Plan([6], [8], [0], [0])).limits[-1].holds[0]
    assert not problem.assess(Plan([6, 9], [8, 8], [0, 0], [0, 0])).limits[-1].holds[0]


def test_voltages_are_solved_only_if_read_and_then_once(monkeypatch):
    plain, reading = small(), small(objectives=["loss", "voltage_deviation"])
    calls = []
    for name in ("summarise", "solve"):
        method = getattr(DayGrid, name)
        monkeypatch.setattr(DayGrid, name, lambda *a, m=method, **k: calls.append(m.__name__) or m(*a, **k))
    F = [problem.evaluate(variables(problem, 3))[0] for problem in (plain, reading)]
    assert calls == ["summarise", "solve"]
    assert F[0][:, 1].tolist() == F[1][:, 0].tolist()


def test_risk_counts_the_assets():
    keys = {"risk": 0.1, "n_risk_days": 30, "assets": {"capacitor": {"max_mvar": 2}}}
    problem, plan = small(**keys), Plan([18], [6], [0], [0])
    helped = replace(plan, assets=[PlacedAsset("capacitor", 17, 0.6)])
    margins = [problem.assess(each).limits[-1].value[0] for each in (plan, helped)]
    assert margins[1] > margins[0] + 0.01


@dataclass(frozen=True, kw_only=True)
class Flat(Asset):
    def variables(self):
        return {"size": (0, 1)}

    def power(self, units, hours):
        return units["size"][:, :, 0, 0], 0


class Brittle(Flat):
    def power(self, units, hours):
        return np.where(units["size"] > 0.5, np.nan, 0.0), 0


def test_an_assets_nan_is_a_failed_evaluation():
    problem = small(assets={"brittle": Brittle()})
    F, G = problem.evaluate(np.array([np.full(10, 0.4), np.full(10, 0.6)]))
    assert np.isfinite(np.hstack([F, G])[0]).all() and np.isnan(np.hstack([F, G])[1]).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"objectives": [Objective("low", lambda s: s.vm_pu.min())]},
            r"Objective 'low' must return one value a",
        ),
        ({"objectives": [Objective("one", lambda s: [0.0])]}, r"'one'.*shape \(2,\); got shape \(1,\)"),
        ({"objectives": [Objective("none", lambda s: None)]}, "'none' must return numbers"),
        ({"objectives": [Objective("typo", lambda s: s.vm)]}, "'typo' failed: AttributeError"),
        ({"objectives": [Objective("a", chargers), Objective("a", chargers)]}, "names a twice"),
        ({"objectives": [Objective("loss", chargers)]}, "a built-in one is called loss"),
        ({"objectives": [{"name": "a", "function": "os.getcwd"}]}, "'a' needs a function"),
        ({"objectives": [{"name": "a", "function": chargers, "maximize": True}]}, "Did you mean 'maximise'"),
        ({"constraints": [Constraint("loading", chargers, at_most=1)]}, "a built-in one is called loading"),
        ({"constraints": [{"name": "a", "function": chargers}]}, "'a' needs one of at_most and at_least"),
        (
            {"constraints": [Constraint("a", lambda s: s.plans.chargers, at_most=1)]},
            "'a' must return one value",
        ),
        ({"assets": {"pv": {"buses": [99]}}}, "Asset 'pv': buses: feeder ieee33 has no supplied bus 99"),
        ({"assets": {"pv": {"buses": [1]}}}, "bus 1 is a slack bus"),
        ({"assets": {"pv": {"count": 3, "buses": [5, 6]}}}, "only 2 candidate buses"),
        ({"assets": {"pv": {"zones": [[2, 3], [2]]}}}, "could take every bus of zone 2"),
        ({"assets": {"pv": {"min_mw": 2}}}, "Asset 'pv': size needs a range"),
        ({"assets": {"pv": {"power_factor": 1.2}}}, "Asset 'pv': power_factor"),
        ({"assets": {"capacitors": {}}}, "Did you mean 'capacitor'"),
        ({"assets": {"land": {"kind": "pv"}}}, "a part of the cost has that name"),
        ({"assets": {"flat": Flat()}}, "Asset 'flat': power must give numbers that broadcast"),
        ({"assets": ["pv"]}, "assets must be a mapping"),
    ],
)
def test_bad_extensions_are_refused_before_the_search(keys, message):
    with pytest.raises(InputError, match=message):
        small(**keys)


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ([("wind", 5, 1)], "'wind', which is not among"),
        ([("capacitor", 1, 1)], "bus 1 is a slack bus"),
        ([("capacitor", 99, 1)], "no supplied bus 99"),
        ([("capacitor", 5, 1200)], "size = 1200, outside 0 to 1.2"),
        ([("generator", 5, 1)], "needs a number for power_factor"),
        ([("pv", 5, 1)], "bus 5, which is no candidate"),
        ([("mill", 3, 0.2), ("mill", 4, 0.2)], "whose zone has one already"),
        ([("capacitor", 5, 1), ("capacitor", 6, 1)], "2 units of capacitor"),
    ],
)
def test_a_plans_units_are_checked(units, message):
    with pytest.raises(InputError, match=message):
        AssetSet(ASSETS, load_feeder("ieee33")).place([PlacedAsset(*unit) for unit in units])


def test_the_released_way_to_make_a_limit_still_works():
    from moteo_bench.problems.evcs.limits import Limit, limit

    found = limit("min_spacing", np.array([[1.0, 1.5, 3.0]]), 2.0, 2.0)
    assert found.g[0] == pytest.approx(0.75) and found.kind.is_minimum
    low = Limit("min_voltage", np.array([0.88]), 0.9, np.array([0.2]))
    assert low.describe() == "The lowest voltage is 0.88 p.u., and must be at least 0.9 p.u."


def test_sizes_in_a_table_may_be_in_kw(tmp_path):
    (tmp_path / "a.csv").write_text("kind,bus,size_kw,source\ngenerator,6,2575,a paper\n")
    assert read_assets(tmp_path / "a.csv") == (PlacedAsset("generator", 6, 2.575),)
