"""What a user's own case adds to the paper's: connections, limits broken already, demand, prices."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest

from moteo_bench import get_problem
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs import EVCSProblem, Plan
from moteo_bench.problems.evcs.inputs.builtin import FEEDERS
from moteo_bench.problems.evcs.plan import Plans
from moteo_bench.problems.evcs.settings import Settings

TWO = Plan([6, 25], [6, 6], [0, 0], [0, 0])


def small(feeder="ieee33", **keys):
    usual = {
        "n_stations": 2,
        "n_vehicles": 1500,
        "n_days": 4,
        "service_radius_km": 3,
        "max_user_time_min": 12,
    }
    return EVCSProblem(feeder, **usual | keys)


def limit(found, name):
    return next(each for each in found.limits if each.name == name)


def minute_by_minute(time_h, energy_kwh, chargers, limit_kw, step_h=1 / 240):
    """The total time at one station of 120 kW chargers, and its load in each hour of the day."""
    waiting, plugged, total_h, load_kwh, now_h = (
        list(zip(time_h, energy_kwh, strict=True)),
        [],
        0.0,
        np.zeros(24),
        0.0,
    )
    while waiting or plugged:
        while waiting and waiting[0][0] <= now_h + step_h / 2 and len(plugged) < chargers:
            plugged.append(list(waiting.pop(0)))
        for car in plugged:
            given_kwh = min(120, limit_kw / len(plugged)) * step_h
            car[1] -= given_kwh
            load_kwh[int(now_h) % 24] += given_kwh
        now_h += step_h
        total_h += sum(now_h - car[0] for car in plugged if car[1] <= 0.1)
        plugged = [car for car in plugged if car[1] > 0.1]
    return total_h, load_kwh


def test_a_connection_acts_on_time_and_load_as_in_a_simulation_by_small_steps():
    problem = small(connection_kw=400)
    found, arrivals = problem.assess(TWO), problem.model.arrivals
    own = found.service.station_of_origin[0, arrivals.origin] == 0
    total_h, load_kwh = minute_by_minute(arrivals.time_h[own], arrivals.energy_kwh[own], 6, 400)
    assert found.service.wait_h[0, 0] == pytest.approx(
        total_h - arrivals.energy_kwh[own].sum() / 120, rel=0.03
    )
    assert found.service.load_mw[0, 0] == pytest.approx(load_kwh / 4e3, abs=0.005)
    assert found.objectives["user_time"] > small().assess(TWO).objectives["user_time"] + 1
    waits_h = problem.model.queues.waits_h(
        found.service.station_of_origin[0], TWO.chargers, np.full(2, 400.0)
    )
    assert waits_h.sum() == pytest.approx(found.service.wait_h.sum())


def test_a_connection_that_is_too_small_is_infeasible_and_says_what_it_needs():
    problem = small(connection_kw=120)
    found = problem.assess(TWO)
    assert not found.feasible[0]
    assert found.service.load_mw.max() <= 0.12 + 1e-12
    assert found.objectives["npv"] < small().assess(TWO).objectives["npv"]
    broken = limit(found, "user_time")
    needed_kw = int(broken.describe().split("at least ")[1].split(" kW")[0])
    assert "problem.connection_kw" in broken.remedy()
    for kw, holds in ((needed_kw, True), (needed_kw - 10, False)):
        assert limit(problem.assess(replace(TWO, connection_kw=[kw, kw])), "user_time").holds[0] == holds


def test_with_too_few_chargers_as_well_it_still_says_what_the_connection_needs():
    problem = small(connection_kw=50)
    broken = limit(problem.assess(replace(TWO, chargers=[1, 1])), "capacity")
    needed_kw = int(broken.hint.split("at least ")[1].split(" kW")[0])
    assert "more chargers" in broken.hint
    assert needed_kw - 10 < 1e3 * problem.model.busiest_day_mwh / 24 / 2 <= needed_kw


def test_the_search_picks_connections_and_pays_for_them():
    problem = small(connection_choices_kw=[900, 300], connection_charge=100)
    X = np.random.default_rng(0).random((12, problem.n_var))
    plans = [problem.decode(x) for x in X]
    assert {kw for plan in plans for kw in plan.connection_kw} == {300, 900}
    for plan, f in zip(plans, problem.evaluate(X)[0], strict=True):
        found = problem.assess(plan)
        assert found.objectives["cost"][0] == pytest.approx(f[0])
        site_mw = found.service.load_mw[0, :, None] + found.schedule_mw[0]
        assert (site_mw.max(axis=(1, 2)) <= plan.connection_kw / 1e3 + 1e-9).all()
    low, high = (problem.assess(replace(TWO, connection_kw=[300, kw])).costs for kw in (300, 900))
    saved = high["construction_cny"] - low["construction_cny"]
    assert saved[0] == pytest.approx((720 - 300) * 100 * 0.10185, rel=1e-4)


@pytest.fixture(scope="module")
def weak_net():
    """Bus 2 hangs on a line that is too long and too thin for its load. Bus 3 has room."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 10.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0, 1, 1], [1, 2, 3], [0.3, 30, 1], 0.4, 0.1, 0, [1, 0.04, 1])
    pp.create_loads(net, [2, 3], [1.0, 1.0])
    return net


def test_a_limit_that_is_broken_already_may_get_worse_only_by_its_margin(weak_net):
    keys = {"n_stations": 1, "n_vehicles": 400, "max_user_time_min": 100, "risk": 0.1, "n_risk_days": 30}
    problem, away, there = small(weak_net, **keys), Plan([3], [6], [0], [0]), Plan([2], [6], [0], [0])
    overload, sag = problem.model.allowed.violations
    pp.runpp(weak_net, numba=False)  # the load shape peaks at 1
    assert (overload.element, sag.element) == ("the line from bus 1 to bus 2", "bus 2")
    assert overload.value == pytest.approx(weak_net.res_line.loading_percent[1] / 100, rel=1e-5)
    assert sag.allowed == pytest.approx(weak_net.res_bus.vm_pu[2] - 0.005, abs=1e-5)

    def broken(problem, plan):
        return [each.name for each in problem.assess(plan).limits if not each.holds[0]]

    assert broken(problem, away) == []
    assert broken(problem, there) == ["min_voltage", "loading", "risk"]
    assert broken(small(weak_net, **keys, margin_pu=0, margin_loading=0), away) == broken(problem, there)
    assert broken(small(weak_net, **keys, existing_violations="mend"), away) == broken(problem, there)
    found = problem.assess(there)
    assert limit(found, "loading").constraint.where(found, 0) == "of the line from bus 1 to bus 2"
    assert found.branch_loading.max() > overload.allowed


def test_price_dispatch_keeps_what_is_allowed(weak_net):
    keys = {"n_stations": 1, "n_vehicles": 400, "max_user_time_min": 100, "prices": "china"}
    found = small(weak_net, **keys, dispatch="price").assess(Plan([3, 2], [6, 0], [0, 2], [0, 1]))
    assert found.feasible[0]
    assert found.schedule_mw.max() > 0.1


def test_a_shipped_feeder_must_keep_its_limits():
    assert all(Settings(feeder=name).is_built_in for name in FEEDERS)
    assert not Settings(feeder="ieee33.json").is_built_in
    problem = small(min_vm_pu=0.95)
    assert problem.model.allowed.violations == ()
    assert not limit(problem.assess(TWO), "min_voltage").holds[0]


def test_price_dispatch_keeps_the_risk_wherever_levelling_does():
    keys = {"prices": "china", "risk": 0.1, "n_risk_days": 30, "n_vehicles": 500, "max_user_time_min": 30}
    priced, level = (small(dispatch=dispatch, **keys) for dispatch in ("price", "auto"))
    plan = Plan([8, 14], [6, 6], [4, 4], [1.2, 1.2])
    cheapest = small(dispatch="price", **keys | {"risk": None}).assess(plan)
    assert priced.model.risk.margin_pu(cheapest.plans, cheapest.schedule_mw)[0] < 0
    found, levelled = priced.assess(plan), level.assess(plan)
    assert found.feasible[0] and levelled.feasible[0]
    assert levelled.objectives["npv"] < found.objectives["npv"] < cheapest.objectives["npv"]
    assert priced.model.risk.margin_pu(found.plans, found.schedule_mw) == limit(found, "risk").value


def test_demand_can_be_charges_a_day_or_a_share_of_the_fleets():
    def charges(**keys):
        return len(small(n_days=50, **keys).model.arrivals.time_h) / 50

    assert charges(n_vehicles=None, charges_per_day=80) == pytest.approx(80, rel=0.05)
    assert charges(public_share=0.25) == pytest.approx(charges() / 4, rel=0.05)
    with pytest.raises(InputError, match="Remove public_share"):
        small(charges_per_day=80, public_share=0.5)


def test_a_fixed_count_with_an_existing_battery_fills_every_site(tmp_path):
    (path := tmp_path / "old.csv").write_text("bus,chargers,bess_mwh,bess_mw\n6,4,0,0\n18,0,1,0.3\n")
    problem = small(n_stations=4, existing=path)
    plans = problem.coding.decode(np.random.default_rng(0).random((200, problem.n_var)))
    assert plans.built.all()


@pytest.mark.parametrize("make", [EVCSProblem, lambda _, **keys: get_problem("evcs33", **keys)])
def test_a_given_price_counts_even_at_its_default(make):
    def price(**keys):
        return make("ieee33", n_days=1, prices="europe", **keys).settings.price_list["battery_per_kwh"]

    assert [price(battery_cny_kwh=value) for value in (799, 800)] + [price()] == [799, 800, 250]


def test_an_absurd_price_is_refused():
    with pytest.raises(InputError, match="energy_price must be a number, at least 0 and at most 1e"):
        small(energy_price=1e308)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"chargers": [4.9, 4]}, "chargers must be whole numbers from 0; got 4.9"),
        ({"chargers": [-1, 4]}, "chargers must be whole numbers from 0; got -1"),
        ({"chargers": [4]}, "chargers needs one entry a site"),
        ({"bus": [6.5, 25]}, "bus must be whole numbers"),
        ({"bess_mw": [np.nan, 0]}, "bess_mw must be numbers from 0"),
        ({"bess_mwh": ["big", 0]}, "bess_mwh must be numbers from 0"),
        ({"connection_kw": [0, 300]}, "connection_kw must be at least 1 kW"),
        ({"schedule_mw": np.zeros((2, 24))}, "schedule_mw needs one entry a site"),
        ({"schedule_mw": np.zeros((2, 1, 24))}, r"here \(2, 4, 24\); got \(2, 1, 24\)"),
        ({"schedule_mw": np.zeros((2, 4, 23))}, r"here \(2, 4, 24\); got \(2, 4, 23\)"),
    ],
)
def test_a_bad_plan_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        small().assess(replace(TWO, **changes))


def test_no_kernel_is_given_arrays_that_do_not_fit():
    model = small().model
    site, ones = np.array([[0, 9]]), np.ones((1, 2))
    signal, R, ev_mw = np.ones((1, 2, 4, 24)), np.eye(2)[None], np.ones((1, 2, 24))
    for call in (
        lambda: model.assess(Plans(site + 30, site + 1, ones, ones)),
        lambda: model.assess(Plans(site, site + 0.9, ones, ones)),
        lambda: model.assess(Plans(site, site + 1, ones[:, :1], ones)),
        lambda: model.queues.serve(site - 1, site + 1),
        lambda: model.queues.serve(site, site - 1),
        lambda: model.queues.waits_h(np.zeros(3, int), site[0]),
        lambda: model.spacing_limits(site + 30),
        lambda: model.batteries.dispatch(signal, R, ev_mw[..., :12], ones, ones, 3),
        lambda: model.batteries.dispatch_at(site, signal[0], R, ev_mw, ones, ones, 3),
    ):
        with pytest.raises(InputError):
            call()


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"dispatch": "free", "min_stations": 1},
        {"dispatch": "price", "prices": "europe", "risk": 0.1, "n_risk_days": 30, "connection_kw": 200},
        {"assets": {"pv": {}}, "objectives": ["voltage_stability", "coverage", "npv"]},
    ],
)
def test_an_empty_batch_has_no_rows(keys):
    problem = small(**keys)
    F, G = problem.evaluate(np.empty((0, problem.n_var)))
    assert (F.shape, G.shape) == ((0, problem.n_obj), (0, problem.n_ieq_constr))
