"""The search for wires against every cheaper choice, and its networks against pandapower."""

from copy import deepcopy
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandapower as pp
import pytest

from moteo_bench.problems.evcs import load_feeder
from moteo_bench.problems.evcs.inputs._reinforcement import build_into, read_elements
from moteo_bench.problems.evcs.operation._corrective_control import GridLimits
from moteo_bench.problems.evcs.operation.equipment import Equipment, measures_for
from moteo_bench.problems.evcs.operation.reinforcement import MAX_CIRCUITS, ReinforcementSearch

PRICES = [
    Equipment("cable", False, 20, 0.42, 140.0, 100.0, 0.122 + 0.112j, 304, ""),
    Equipment("small", True, 110, 4, 150.0, 150.0, np.nan, 0, ""),
    Equipment("large", True, 110, 10, 260.0, 260.0, np.nan, 0, ""),
]


empty_net = cache(pp.create_empty_network)  # it is slow to make


def small_net(seed, meshed):
    """A transformer feeds a line that forks. The mesh joins the two ends."""
    rng, net = np.random.default_rng(seed), deepcopy(empty_net())
    pp.create_buses(net, 5, [110, 20, 20, 20, 20])
    pp.create_ext_grid(net, 0)
    pp.create_transformer_from_parameters(net, 0, 1, 10, 110, 20, 0.4, 8, 10, 0.15)
    a, b = [1, 2, 2, 3][: 3 + meshed], [2, 3, 4, 4][: 3 + meshed]
    km, rating_ka = rng.uniform(1, 5, len(a)), rng.uniform(0.1, 0.35, len(a))
    pp.create_lines_from_parameters(net, a, b, km, 0.5, 0.35, 10, rating_ka)
    p_mw = rng.uniform(1.5, 4.5, 3)
    pp.create_loads(net, [2, 3, 4], p_mw, q_mvar=0.3 * p_mw)
    return net


def search_in(net, min_vm_pu=0.93):
    feeder = load_feeder(net)
    return feeder, ReinforcementSearch(*read_elements(feeder, 1.0), PRICES, GridLimits(min_vm_pu, 1.05, 1.0))


def solved(feeder, measures):
    net = feeder.to_pandapower()
    build_into(net, measures)
    pp.runpp(net, numba=False)
    loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()) / 100
    return net.res_bus.vm_pu.loc[feeder.bus_ids].to_numpy(), loading


def cheaper_choices(search, price):
    options = [
        [None, *(way for way in measures_for(asset, PRICES, MAX_CIRCUITS) if way.price < price)]
        for asset in search.assets
    ]
    choices = ([way for way in choice if way] for choice in product(*options))
    return [choice for choice in choices if sum(way.price for way in choice) < price - 1e-6]


@pytest.mark.parametrize(("seed", "meshed"), list(product(range(2), [False, True])))
def test_no_cheaper_choice_suffices_and_pandapower_confirms_it(seed, meshed):
    feeder, search = search_in(small_net(seed, meshed))
    demand = feeder.p_mw[None], feeder.q_mvar[None]
    found = search.cheapest(*demand)
    assert found.suffices and found.measures

    vm_pu, loading = solved(feeder, found.measures)
    assert vm_pu.min() >= 0.93 and loading <= 1
    for choice in cheaper_choices(search, sum(way.price for way in found.measures)):
        assert not search.limits.kept(search.solve(choice, *demand)).all(), choice


def test_each_kind_of_measure_gives_pandapowers_flow():
    net = small_net(0, meshed=True)
    net.line.loc[0, ["parallel", "max_loading_percent"]] = 2, 40
    feeder, search = search_in(net)
    line, *_, transformer = search.assets
    ways = [way for asset in (line, transformer) for way in measures_for(asset, PRICES, 2) if way.count == 2]
    assert [way.how for way in ways] == ["like", "beside", "instead", "like", "beside"]
    assert [way.price for way in ways] == pytest.approx([*np.array([280, 280, 200]) * line.km, 520, 300])
    for way in ways:
        flow, built = search.solve([way], feeder.p_mw[None], feeder.q_mvar[None]), feeder.to_pandapower()
        build_into(built, [way])
        pp.runpp(built, numba=False)
        assert flow.vm_pu[0] == pytest.approx(built.res_bus.vm_pu, abs=1e-7)
        table, results = built[way.asset.table], built[f"res_{way.asset.table}"]
        route = results.loading_percent[[way.asset.index, *table.index[-2:]]]
        allowed = 100 if way.asset.is_transformer else 40
        assert flow.branch_loading[0, way.asset.branches[0]] == pytest.approx(route.max() / allowed, rel=1e-5)


def test_transformers_in_parallel_differ_by_at_most_three_to_one():
    old = search_in(small_net(0, meshed=False))[1].assets[-1]
    rows = [replace(PRICES[1], rating=mva) for mva in (0.63, 3.2, 3.4, 30, 40)]
    assert [way.equipment.rating for way in measures_for(old, rows, 1) if way.how == "beside"] == [3.4, 30]


def test_it_mends_hours_with_no_solution_and_with_too_high_a_voltage():
    feeder, search = search_in(small_net(1, meshed=False), min_vm_pu=0.85)
    for factor, is_solved in ((4, False), (-1.5, True)):
        demand = factor * feeder.p_mw[None], factor * feeder.q_mvar[None]
        before = feeder.power_flow(*demand)
        assert before.converged[0] == is_solved and not before.vm_pu.max() < 1.05
        found = search.cheapest(*demand)
        assert found.suffices and search.limits.kept(found.flow).all()


def test_it_says_when_nothing_suffices():
    feeder, search = search_in(small_net(0, meshed=False), min_vm_pu=0.999)
    demand = feeder.p_mw[None], feeder.q_mvar[None]
    found = search.cheapest(*demand)
    assert not found.suffices and feeder.power_flow(*demand).vm_pu.min() < 0.98 < found.flow.vm_pu.min()
