"""Batteries that react, and their inverters' volt-var control."""

from copy import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.control import DERController
from pandapower.control.controller.DERController import QModelQVCurve

from moteo_bench import InputError, get_problem
from moteo_bench.problems.evcs import EVCSProblem, Plan, load_feeder
from moteo_bench.problems.evcs.grid.days import at_buses
from moteo_bench.problems.evcs.operation.connections import Connections
from moteo_bench.problems.evcs.operation.controller import Hours
from moteo_bench.problems.evcs.operation.running import Simulator

PLAN = Plan(np.array([3, 17, 33]), np.array([8, 3, 5]), np.array([0, 4.0, 2.0]), np.array([0, 0.6, 0.3]))
N_DAYS = 6


@pytest.fixture(scope="module")
def problem():
    return get_problem("evcs33", n_days=10, n_test_days=N_DAYS, min_vm_pu=0.925, max_vm_pu=1.02)


@pytest.fixture(scope="module")
def sample(problem):
    return problem.model.unseen_days()


def build(problem, plan=PLAN, **keys):
    found = problem.assess(plan)
    return Simulator(problem.model.case, replace(problem.settings, **keys), found.plans, found.schedule_mw[0])


def run(built, sample, ev_mw=None):
    ev_mw = built.charge(sample.queues).load_mw if ev_mw is None else ev_mw
    return built.run(sample.days, sample.typical_day, ev_mw, np.arange(N_DAYS))


@pytest.mark.parametrize("keys", [{}, {"volt_var": True, "connection_kw": 300}])
def test_the_controller_uses_nothing_from_later_hours(problem, sample, keys):
    built, rng = build(problem, **keys), np.random.default_rng(0)
    ev_mw = built.charge(sample.queues).load_mw
    first = run(built, sample, ev_mw)
    assert first.reacted.any(axis=1).sum() >= 2
    for now in (0, 11, 43, 90):
        is_later = np.arange(24 * N_DAYS).reshape(-1, 24) > now
        pv_pu, wind_pu, other_mw = (
            np.where(is_later, rng.random(values.shape), values)
            for values in (sample.days.pv_pu, sample.days.wind_pu, ev_mw)
        )
        days = replace(sample.days, pv_pu=pv_pu, wind_pu=wind_pu)
        label = rng.integers(4, size=N_DAYS)  # it describes a whole day, so it must not count either
        second = run(built, replace(sample, days=days, typical_day=label), other_mw)
        change = np.abs(second.bess_mw - first.bess_mw)
        assert change[~is_later].max() < 1e-5 < 0.05 < change[is_later].max()


def test_it_follows_the_typical_day_that_today_resembles(problem):
    """All four typical days are put into one season, so only the weather so far can tell them apart."""
    case, built = problem.model.case, build(problem, min_vm_pu=0.5, max_vm_pu=1.5)
    typical = replace(case.climate.typical, season_share=np.tile([1.0, 0, 0, 0], (4, 1)))
    built = replace(built, case=replace(case, climate=replace(case.climate, typical=typical)))
    for day in range(4):
        found = built.run(typical, None, np.zeros((3, 4, 24)), np.roll(np.arange(4), -day))
        assert found.bess_mw[day] == pytest.approx(built.schedule_mw[1:, day].T, abs=1e-9)


def test_a_battery_makes_up_a_gap_gently(problem):
    """It starts 1 MWh below an idle course, and closes a quarter of what is left in each hour."""
    controller, demand = build(problem).controller, np.zeros((1, 24, 33))
    orders = controller.orders(np.zeros((1, 24, 2)))
    hours = Hours(demand, demand, orders, np.full((1, 24, 2), np.inf))
    found = controller.steer(hours, orders.end_mwh[0, -1] - [1, 0], np.array([False]))
    assert found.p_mw[0, :, 0] == pytest.approx(0.25 * 0.75 ** np.arange(24) / 0.95)
    assert not found.p_mw[0, :, 1].any() and not found.reacted.any()


@settings(max_examples=15)
@given(
    sizes=st.lists(st.tuples(st.floats(0.05, 4), st.floats(0.02, 1.2)), min_size=3, max_size=3),
    efficiency=st.floats(0.7, 1),
    min_vm_pu=st.floats(0.9, 0.96),
    connection_kw=st.sampled_from([None, 200.0]),
    busier=st.floats(0, 8),  # enough for hours with no solution
)
def test_energy_is_conserved_within_the_batteries_limits(
    problem, sample, sizes, efficiency, min_vm_pu, connection_kw, busier
):
    mwh, mw = np.array(sizes).T
    keys = {"bess_efficiency": efficiency, "min_vm_pu": min_vm_pu, "connection_kw": connection_kw}
    other = copy(problem)
    other.model = problem.model.under()
    other.model.batteries = replace(problem.model.batteries, efficiency=efficiency)
    other.model = other.model.under(case=other.model.case)  # which dispatches with those batteries
    built = build(other, replace(PLAN, bess_mwh=mwh, bess_mw=mw), **keys)
    ev_mw = busier * built.charge(sample.queues).load_mw
    found = run(built, sample, ev_mw)

    power, soc = found.bess_mw.reshape(-1, 3), found.soc.reshape(-1, 3)
    gain = np.where(power > 0, power * efficiency, power / efficiency) / mwh
    assert np.diff(soc, axis=0) == pytest.approx(gain[1:], abs=2e-6)
    assert (np.abs(power) <= mw + 1e-9).all() and 0.2 - 2e-6 <= soc.min() <= soc.max() <= 0.9 + 2e-6
    if connection_kw:
        assert (power <= np.maximum(0.2 - ev_mw.reshape(3, -1).T, 0) + 1e-9).all()


def test_the_voltages_are_those_of_the_powers_and_better_than_on_schedule(problem, sample):
    built = build(problem)
    found, station_mw = run(built, sample), built.charge(sample.queues).load_mw
    station_mw[1:] += found.bess_mw.transpose(2, 0, 1)
    p_mw, q_mvar = built.case.demand(sample.days)
    p_mw = p_mw + at_buses(station_mw, built.bus, 33)
    vm_pu = problem.feeder.power_flow(p_mw.reshape(-1, 33), q_mvar.reshape(-1, 33)).vm_pu
    assert found.with_plan.min_vm_pu.ravel() == pytest.approx(vm_pu.min(axis=1))
    reacting, fixed = (each.broken(built.limits).sum() for each in (found.with_plan, found.on_schedule))
    assert reacting < fixed


def test_a_battery_relieves_an_overloaded_line_and_no_more():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 10.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0, 1], [1, 2], 0.5, 0.2, 0.1, 0, [1, 0.05])
    pp.create_load(net, 2, 0.3)
    problem = EVCSProblem(net, n_stations=1, n_vehicles=50, n_days=2, n_test_days=N_DAYS)
    built = build(problem, Plan(np.array([2]), np.array([6]), np.array([2.0]), np.array([0.5])))
    ev_mw = np.zeros((1, N_DAYS, 24))
    ev_mw[0, :, 3] = 0.9
    found = run(built, problem.model.unseen_days(), ev_mw)
    assert (found.on_schedule.loading[:, 3] > 1.1).all()
    assert found.with_plan.loading[:, 3] == pytest.approx(0.995, abs=0.005)
    assert np.flatnonzero(found.reacted.any(axis=0)).tolist() == [3]


def test_volt_var_matches_pandapowers_controller():
    feeder, buses, mw = load_feeder("ieee33"), [18, 22, 33], np.array([1.2, 0.3, 0.4])
    grid = Connections(feeder, feeder.positions(buses, ""), mw, feeder.p_mw, feeder.q_mvar, volt_var=True)
    loads = np.array([1.4, -1.0])  # they reach the curve's end, both slopes and the band between them
    flow, q_mvar = grid.solve(np.outer(loads, feeder.p_mw), np.outer(loads, feeder.q_mvar))
    fed_mvar = (np.outer(loads, feeder.q_mvar) - q_mvar)[:, grid.bus]
    assert fed_mvar[0, 2] == pytest.approx(0.44 * 0.4, abs=1e-4) and fed_mvar[1, 0] < -0.1

    net = feeder.to_pandapower()
    inverters = pp.create_sgens(net, buses, 0.0, sn_mva=mw)
    curve = QModelQVCurve({"vm_points_pu": [0.92, 0.98, 1.02, 1.08], "q_points_pu": [0.44, 0, 0, -0.44]})
    DERController(net, inverters, q_model=curve, max_q_error=1e-5)
    for case, load in enumerate(loads):
        net.load["scaling"] = load
        pp.runpp(net, run_control=True, numba=False)
        assert np.abs(flow.vm_pu[case] - net.res_bus.vm_pu.loc[feeder.bus_ids]).max() < 1e-4
        assert fed_mvar[case] == pytest.approx(net.sgen.q_mvar, abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"battery_control": "reakt"}, "Did you mean 'react'"),
        ({"reinforce_for": "all"}, "typical"),
        ({"volt_var": "yes"}, "true or false"),
        ({"connection_kw": 0}, "at least 1"),
        ({"line_prices": 5}, "a file's path"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        EVCSProblem("ieee33", **keys)
