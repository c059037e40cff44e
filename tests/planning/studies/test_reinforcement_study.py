import json
from functools import cache
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

from moteo_bench.planning.operation import operate
from moteo_bench.planning.studies._reinforcement import study_reinforcement
from moteo_bench.problems.evcs import EVCSProblem, Plan, load_feeder

PRICES = "kind,name,max_kv,rating_a,size_mva,price\nline,Cable,10,60,,1000\ntransformer,Box,110,,5,50000\n"


@cache
def ring():
    """Line 1, from bus 2 to bus 3, carries 0.35 MW. An open tie could relieve it, but must stay open."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [110, 10, 10, 10, 10])
    pp.create_ext_grid(net, 0)
    pp.create_transformer_from_parameters(net, 0, 1, 5, 110, 10, 0.4, 8, 5, 0.15, shift_degree=150)
    a, b, km = [1, 2, 1, 4], [2, 3, 4, 3], [2, 3, 1.5, 0.1]
    pp.create_lines_from_parameters(net, a, b, km, 0.3, 0.1, 200, [0.3, 0.02, 0.3, 0.3])
    pp.create_switch(net, 3, 3, "l", closed=False)
    pp.create_loads(net, [2, 3, 4], [0.5, 0.15, 0.5])
    return load_feeder(net)


def study(mwh=2.0, mw=0.4, chargers=5, **keys):
    Path("prices.csv").write_text(PRICES)
    keys = {"n_vehicles": 500, "n_days": 20, "n_test_days": 10, "line_prices": "prices.csv", **keys}
    problem = EVCSProblem(ring(), n_stations=1, scenarios="one.csv", max_user_time_min=60, **keys)
    operation = operate(problem, Plan(np.array([3]), np.array([chargers]), np.array([mwh]), np.array([mw])))
    found = study_reinforcement(operation)
    assert json.dumps(found.summary()) and len(found.table.rows) == len(found.measures)
    return operation, found


def test_a_second_line_stands_in_for_the_battery():
    operation, found = study()
    assert (found.branches, found.investment, found.confirmed) == (((2, 3),), 3_000, True)
    assert found.with_wires.equipment == pytest.approx(3_000 * (0.08 / (1 - 1.08**-40) + 0.01))
    batteries = sum(cost for name, cost in operation.costs.items() if name.startswith("bess"))
    assert found.with_batteries.equipment == pytest.approx(batteries) and found.plan_keeps_limits
    assert (
        "the line 2–3, for 3,000 CNY" in found.sentence and "dearer than this reinforcement" in found.sentence
    )
    assert not found.broken_already

    pp.runpp(net := found.net, numba=False)  # at the busiest hour
    assert net.storage.empty and 50 < net.res_line.loading_percent.max() < 100
    net.line.loc[net.line.index[-1], "in_service"] = False
    pp.runpp(net, numba=False)
    assert net.res_line.loading_percent.max() > 100


def test_wires_for_the_unseen_days_cost_more_and_carry_them():
    typical, unseen = (study(reinforce_for=days)[1] for days in ("typical", "unseen"))
    assert typical.with_wires.overload_chance > unseen.with_wires.overload_chance == 0
    assert unseen.investment > typical.investment and unseen.confirmed
    assert "on the typical days" in typical.sentence and "and the out-of-sample days" in unseen.sentence


def test_an_infeasible_plan_is_told_what_to_reinforce():
    found = study(mwh=0.0, mw=0.0)[1]
    assert (found.branches, found.plan_keeps_limits, found.with_batteries) == (((2, 3),), False, None)
    assert found.comparison.rows == []


def test_it_says_when_the_feeder_needs_wires_with_no_stations():
    found = study(mwh=0.0, mw=0.0, max_loading=0.38, existing_violations="mend")[1]
    assert found.broken_already and found.confirmed and "with no stations too" in found.sentence


def test_it_names_what_no_wire_mends():
    found = study(min_vm_pu=0.9999, existing_violations="mend")[1]
    assert found.shortfall.startswith("bus 3 stays at 0.99") and not found.measures
    assert found.summary()["found"] is False and "no reinforcement from the price table" in found.sentence


def test_a_battery_that_stands_is_kept():
    Path("old.csv").write_text("bus,chargers,bess_mwh,bess_mw\n3,2,2,0.4\n")
    found = study(existing="old.csv")[1]
    assert (found.needed, found.investment, found.with_batteries) == (False, 0, None)


def test_a_battery_alone_leaves_nothing_to_carry():
    operation, found = study(chargers=0)
    assert not found.needed and found.with_wires.violation_chance == 0
    assert found.with_wires.loss == pytest.approx(365e3 * 0.5 * operation.model.baseline["loss"])
