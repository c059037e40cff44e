"""The cheapest plan that holds, its remedies, and the result as an object."""

import gc
import json
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import moteo_bench
from moteo_bench import InputError, get_problem
from moteo_bench.algorithms.siting_parts._warm_up import compile_selection, compile_walks, is_compiled
from moteo_bench.algorithms.siting_parts.walk import anneal
from moteo_bench.planning import commands, search
from moteo_bench.planning._files import check_columns
from moteo_bench.planning._recommending.trial import Trial
from moteo_bench.problems.evcs import Constraint, EVCSProblem, Objective, Plan, load_feeder
from moteo_bench.sweep.config import Composer
from moteo_bench.sweep.specs import check_jobs

KEYS = {"scenarios": "one.csv", "n_stations": 1, "n_vehicles": 300, "n_days": 20, "n_test_days": 300}
KEYS |= {"max_user_time_min": 8, "line_prices": "lines.csv"}
QUICK = {"n_evals": 150, "reliability": 0.95}


def net(service_mw=0.0):
    """Bus 1 hangs on a line that carries 0.45 MW. Bus 2 may have a 50 kVA transformer that is overloaded."""
    made = pp.create_empty_network()
    pp.create_buses(made, 2, 10.0)
    pp.create_ext_grid(made, 0)
    pp.create_line_from_parameters(made, 0, 1, 2, 0.3, 0.1, 0, 0.026)
    pp.create_load(made, 1, 0.1 - service_mw)
    if service_mw:
        pp.create_transformer_from_parameters(made, 1, pp.create_bus(made, 0.4), 0.05, 10, 0.4, 1, 4, 0, 0)
        pp.create_load(made, 2, service_mw)
    return made


feeder = cache(lambda service_mw=0.0: load_feeder(net(service_mw)))


def weak(line_price=1e4, service_mw=0.0, **keys):
    Path("lines.csv").write_text(
        "kind,name,max_kv,rating_a,size_mva,price\n"
        f"line,Cable,10,60,,{line_price}\ntransformer,Box,10,,0.5,20000\n"
    )
    return EVCSProblem(feeder(service_mw), **KEYS | keys)


@pytest.mark.parametrize(
    ("remedy", "line_price", "keys"),
    [
        ("reinforcement", 1e4, {}),
        ("batteries", 1e7, {}),
        ("connection", 1e7, {"connection_choices_kw": [240, 330, 1_000]}),
    ],
)
def test_a_line_a_battery_and_a_smaller_connection_each_win_in_turn(remedy, line_price, keys):
    result = moteo_bench.plan(problem := weak(line_price, **keys), **QUICK)
    plan, compared = result.plan, result.search.remedies
    assert compared.chosen == remedy and compared.best["siting"] is None and not result.violations
    uses = [bool(plan.reinforcement), plan.has_battery.any(), "connection_kw" in result.stations]
    assert uses == [remedy == each for each in ("reinforcement", "batteries", "connection")]
    assert result.stress.violation_chance <= 0.05
    costs = [each.total_cost for each in compared.best.values() if each]
    assert len(costs) >= 2 and result.operation.total_cost == min(costs)

    if remedy == "batteries":  # no battery from a grid of sizes is much cheaper at that risk
        for mwh, mw in product((0.1, 0.2, 0.3), (0.05, 0.1)):
            other = moteo_bench.evaluate(problem, Plan([1], plan.chargers, [mwh], [mw]))
            if other.operation.total_cost < 0.97 * min(costs):
                assert other.violations or other.stress.violation_chance > result.stress.violation_chance


def test_reinforcement_is_paid_for_confirmed_and_read_again(quick, monkeypatch):
    weak()
    result = moteo_bench.plan(net(), out="out", **KEYS, **QUICK)
    found, built = result.summary, pd.read_csv("out/reinforcement.csv")
    assert built[["from_bus", "to_bus", "count", "price"]].to_numpy().tolist() == [[0, 1, 1, 20_000]]
    assert found["total_cost"] - found["cost_cny"] == pytest.approx(20_000 * (0.08 / (1 - 1.08**-40) + 0.01))
    assert found["pandapower"]["agrees"] and len(pp.from_json("out/network.json").line) == 2
    assert "1 reinforced line" in found["verdict"] and found["wires"]["confirmed"]
    flows = np.array(found["business"]["cash_flows"])
    assert flows @ 1.08 ** -np.arange(21.0) == pytest.approx(found["business"]["npv"])
    page = Path("out/report.html").read_text("utf-8")
    assert page.index(found["verdict"][:30]) < page.index('class="reinforced"') < page.index("each remedy")

    seen = result.operation.out_of_sample.sample.queues.arrivals.time_h
    assert not np.isin(seen, Trial.of(result.problem.model, 0.95).sample.queues.arrivals.time_h).any()

    monkeypatch.delattr(search, "run")
    assert moteo_bench.plan("out/config.yaml", out=None).operation.total_cost == found["total_cost"]
    for again in (moteo_bench.evaluate("out/config.yaml"), moteo_bench.evaluate(result.problem, result.plan)):
        assert again.operation.total_cost == pytest.approx(found["total_cost"])
        assert again.stress.violation_chance == found["unseen_days"]["violation_chance"]
    assert moteo_bench.evaluate(result.problem, result.stations).stress.violation_chance > 0.05
    with pytest.raises(InputError, match="reinforces 0-1 of another feeder"):
        moteo_bench.evaluate("evcs33", replace(result.plan, bus=[5], chargers=[4]), n_days=1)
    Path("mine.csv").write_text("from_bus,to_bus,how,count\n0,7,like,1\n")
    with pytest.raises(InputError, match="row 2: no line or transformer in service joins the buses 0 and 7"):
        moteo_bench.evaluate("out/config.yaml", reinforcement="mine.csv")


def test_stages_carry_reinforcement_forward(quick):
    weak()
    keys = KEYS | QUICK | {"max_bess_mwh": 0, "n_test_days": 60}
    first, same, more = moteo_bench.stages(net(), demand=[1, 1, 4], **keys)
    assert [len(each.reinforcement) > 0 for each in (first, same, more)] == [True, False, True]
    assert len(same.net.line) == 2 < len(more.net.line) and more.summary["pandapower"]["agrees"]
    assert ".aside" not in Path("out/stage-3/config.yaml").read_text() + json.dumps(more.summary)
    again = moteo_bench.evaluate("out/stage-3/config.yaml")
    assert again.operation.total_cost == pytest.approx(more.operation.total_cost) and not again.violations


def test_later_stages_say_that_their_demand_is_derived(quick):
    weak()
    keys = KEYS | {"n_vehicles": None, "max_loading": 9, "n_test_days": 10}
    first, second = moteo_bench.stages(net(), demand=[1, 2], n_evals=30, recommend="compromise", **keys)
    assert "derived" in first.verdict and "derived" in second.verdict
    assert moteo_bench.evaluate("out/stage-2/config.yaml").summary["demand_is_derived"]


def test_an_existing_violation_is_listed_and_mended_only_on_request():
    Path("sites.csv").write_text("bus\n1\n")
    keys = {"service_mw": 0.07, "sites": "sites.csv", "n_vehicles": 40, "max_bess_mwh": 0}
    result = moteo_bench.plan(weak(**keys), **QUICK)
    assert (
        result.reinforcement.empty
        and result.stress.overload_chance > 0.5 > 0.05 >= result.stress.violation_chance
    )
    assert "apart from existing violations" in result.verdict and "from bus 1 to bus 2" in str(result)

    mended = moteo_bench.plan(weak(existing_violations="mend", **keys), **QUICK)
    assert mended.reinforcement.element.tolist() == ["trafo"] and mended.stress.overload_chance <= 0.05
    assert mended.reinforcement.price.item() == pytest.approx(20_000 * 0.1**0.6)


def test_a_derived_demand_gives_the_break_even_use_and_no_payback():
    plan, keys = Plan([1], [6], [0], [0]), {"max_loading": 9, "n_test_days": 1_000}
    result = moteo_bench.evaluate(weak(n_vehicles=None, **keys), plan)
    assert "breaks even at" in result.verdict and "pays back" not in str(result)
    assert "demand" in [effect.key for effect in result.price_effects]
    needed = result.business.break_even_charges_per_day
    even = moteo_bench.evaluate(weak(n_vehicles=None, charges_per_day=needed, **keys), plan)
    assert abs(even.business.npv) < 0.05 * even.business.investment and "derived" not in even.verdict


def test_growing_pays_only_where_the_existing_site_cannot_serve_the_demand():
    for chargers, pays in ((1, True), (8, False)):
        Path("old.csv").write_text(f"bus,chargers\n1,{chargers}\n")
        problem = weak(existing="old.csv", n_vehicles=900, max_loading=9, n_test_days=60)
        result = moteo_bench.evaluate(problem, Plan([1], [10], [0], [0]))
        assert (result.business.growth_npv > 0) == pays == ("growing pays" in result.verdict)


def other_vehicles_kw(charges_per_day, n_days):
    """The hourly load of the paper's vehicles, drawn anew. Each starts on arrival, as with many chargers."""
    rng = np.random.default_rng(1)
    n = rng.poisson(charges_per_day * n_days)
    hour = np.where(rng.random(n) < 0.5, rng.normal(8, 3, n), rng.normal(18, 2.25, n)) % 24
    start, kwh = (
        24 * rng.integers(n_days, size=n) + hour,
        80 * (0.9 - rng.normal(0.3, 0.15, n).clip(0.1, 0.9)),
    )
    first = np.minimum(kwh, 120 * (1 - start % 1))
    parts = enumerate((first, kwh - first))
    return sum(np.bincount(start.astype(int) + i, part, 24 * n_days + 1) for i, part in parts)[:-1]


def following_kw(load_kw, operation):
    """The controller of docs/operation.md, hour by hour, for one battery and one typical day."""
    s, (kwh, kw) = operation.model.settings, 1e3 * np.r_[operation.plan.bess_mwh, operation.plan.bess_mw]
    planned, usual, e = 1e3 * operation.bess_mw[0, 0], 1e3 * operation.ev_mw[0, 0], s.bess_efficiency
    level = np.where(planned > 0, planned * e, planned / e).cumsum()
    level += kwh * (s.bess_soc_min + s.bess_soc_max) / 2 - (level.min() + level.max()) / 2
    monthly_peak = 1e3 * operation.assessment.service.peak_mw.item()
    peak, stored, powers = (usual * monthly_peak / usual.max() + planned).max(), level[-1], []
    for t, load in enumerate(load_kw.tolist()):
        h = t % 24
        gain = level[h] - level[h - 1] + (level[h - 1] - stored) / 4
        power = gain / e if gain > 0 else gain * e
        if planned[h] < -1e-3:
            power = min(max(min(power, 0) - max(load - usual[h], 0), -load), 0)
        else:
            power = max(power, 0 if planned[h] > 1e-3 else -load)
        power = min(power, peak - load, kw, (s.bess_soc_max * kwh - stored) / e)
        power = max(power, -kw, (s.bess_soc_min * kwh - stored) * e)
        stored += power * e if power > 0 else power / e
        powers.append(power)
    return np.array(powers)


@pytest.mark.parametrize("control", ["schedule", "react"])
def test_bills_are_those_of_a_replay_with_other_vehicles(control):
    Path("tariff.csv").write_text("hour,price_per_kwh\n0-16,0.3\n16-24,1.2\n")
    keys = {"tariff": "tariff.csv", "dispatch": "price", "export_share": 0, "demand_charge": 20}
    problem = weak(battery_control=control, n_test_days=(n_days := 3_000), max_loading=9, **keys)
    result = moteo_bench.evaluate(problem, Plan([1], [8], [1.5], [0.4]))
    case, price = result.business, np.where(np.arange(24) < 16, 0.3, 1.2)

    def bill(meter_kw):
        energy = 365 * (meter_kw.clip(0).reshape(-1, 24) @ price).mean()
        return energy + 12 * 20 * meter_kw.reshape(-1, 720).max(axis=1).mean()

    load = other_vehicles_kw(case.charges_per_day, n_days)
    fixed, following = (
        np.tile(1e3 * result.operation.bess_mw[0, 0], n_days),
        following_kw(load, result.operation),
    )
    replayed = bill(load + (following if control == "react" else fixed))
    assert case.energy_bill + case.demand_charges == pytest.approx(replayed, rel=0.03)
    assert case.battery_saving == pytest.approx(bill(load) - replayed, rel=0.03)
    assert bill(load + following) < 0.9 * bill(load + fixed)


def test_npv_buys_a_battery_that_earns_and_cheapest_does_not():
    Path("tariff.csv").write_text("hour,price_per_kwh\n0-16,0.2\n16-24,2\n")
    problem = weak(tariff="tariff.csv", dispatch="price", max_loading=9, max_bess_mwh=1, n_test_days=60)
    cheapest, paying = (moteo_bench.plan(problem, recommend=rule, **QUICK) for rule in ("cheapest", "npv"))
    assert paying.plan.bess_mwh.sum() == 1 and not cheapest.plan.has_battery.any()
    assert paying.business.npv > cheapest.business.npv
    assert paying.operation.total_cost > cheapest.operation.total_cost


def test_a_battery_that_earns_and_a_line_are_built_together():
    Path("tariff.csv").write_text("hour,price_per_kwh\n0-16,0.2\n16-24,2\n")
    keys = {"tariff": "tariff.csv", "dispatch": "price", "max_bess_mwh": 0.3, "n_test_days": 60}
    result = moteo_bench.plan(weak(n_vehicles=900, **keys), recommend="npv", **QUICK)
    found = result.search.remedies.summary()
    assert found["remedy"] == "both" and result.plan.has_battery.any() and len(result.reinforcement) == 1
    assert found["remedies"]["both"]["npv"] > found["remedies"]["reinforcement"]["npv"]
    assert result.wires.measures == result.plan.reinforcement and "reinforce_for" not in str(result)


def test_a_line_that_only_saves_the_feeders_own_loss_makes_no_plan_cheaper():
    problem, plan = weak(500, n_vehicles=10, n_test_days=5), Plan([1], [1], [0], [0])
    Path("more.csv").write_text("from_bus,to_bus,how,count\n0,1,like,1\n")
    bare, more = (moteo_bench.evaluate(problem, plan, reinforcement=file) for file in (None, "more.csv"))
    before, after = bare.operation, more.operation
    assert before.total_cost < after.total_cost < before.total_cost + after.own_loss_saved
    assert after.own_loss_saved == pytest.approx(365e3 * 0.5 * problem.model.baseline["loss"] / 2, rel=0.01)
    assert more.summary["without_stations"] == bare.summary["without_stations"]


def test_the_high_side_of_a_substation_is_no_site_unless_it_is_listed():
    made = pp.create_empty_network()
    pp.create_buses(made, 3, [230, 230, 10])
    pp.create_ext_grid(made, 0)
    pp.create_line_from_parameters(made, 0, 1, 0.1, 0.1, 0.3, 0, 1)
    pp.create_transformer_from_parameters(made, 1, 2, 0.3, 230, 10, 1, 4, 2, 1)
    pp.create_load(made, 2, 0.1)
    weak()
    keys = KEYS | {"max_bess_mwh": 0, "n_test_days": 20}
    result = moteo_bench.plan(made, **keys, **QUICK)
    assert result.plan is None and "no row covers its 230 kV" in str(result)

    Path("sites.csv").write_text("bus\n1\n2\n")
    assert moteo_bench.plan(made, sites="sites.csv", **keys, **QUICK).plan.bus.tolist() == [1]
    high, low = (moteo_bench.evaluate(made, Plan([bus], [4], [0], [0]), **keys) for bus in (1, 2))
    assert "takes a substation" in str(high) and "substation" not in str(low)

    Path("lines.csv").write_text("kind,name,max_kv,size_mva,price\ntransformer,Box,230,0.3,20000\n")
    built = moteo_bench.plan(made, **keys, **QUICK).operation
    assert built.plan.bus.tolist() == [2] and built.own_loss_saved == 0
    assert built.costs["loss_change_cny"] > 8_760 * 2 * 0.5  # the new transformer's iron


def test_a_connection_is_no_larger_than_it_needs_to_be():
    problem = weak(max_loading=9, connection_choices_kw=[1_000, 2_000, 4_000], n_test_days=20)
    for rule in ("cheapest", "compromise"):
        result = moteo_bench.plan(problem, recommend=rule, n_evals=150, reliability=0.5)
        power_kw = 120 * result.front.chargers_1 + 1e3 * result.front.bess_mw_1
        assert (result.front.connection_kw_1 <= np.maximum(2 * power_kw, 1_000)).all()
        assert result.plan.connection_kw == result.front.connection_kw_1[result.front.recommended].item()


def test_the_default_budget_follows_the_rule_and_is_saved(quick, monkeypatch):
    assert check_jobs(Composer("plan").jobs(["problem=zdt1", "algorithm=nsga2"])).specs[0].budget == 30_000
    weak()
    monkeypatch.setattr(commands, "_N_EVALS_BESIDE_OTHERS", 120)
    moteo_bench.plan(net(), out="out", **KEYS | {"max_loading": 9, "n_test_days": 20}, reliability=0.5)
    monkeypatch.delattr(search, "run")
    assert "tried 120 plans" in moteo_bench.plan("out/config.yaml", weights=[1, 2, 3], out=None).search.how


@pytest.mark.parametrize(
    ("words", "rule"),
    [
        ([], "cheapest"),
        (["recommend=npv"], "npv"),
        (["weights=[3,1,1]"], "compromise"),
        (["problem.objectives=[cost,loss,voltage_fluctuation]"], "compromise"),
        (["objectives=[cost,loss]", "recommend=cheapest"], "cheapest"),
        (["recommend=best"], "value of recommend"),
        (["reliability=99"], "reliability, a share of days"),
    ],
)
def test_the_rule(words, rule):
    job, problem = Composer("plan").jobs(["problem=evcs", *words])[0], weak()
    if " " in rule:
        with pytest.raises(InputError, match=rule):
            commands.preference_of(problem, job)
    else:
        assert commands.preference_of(problem, job).rule == rule


def test_a_users_objective_constraint_and_asset_reach_the_result_and_its_page(capsys):
    problem = get_problem(
        "evcs33",
        objectives=[
            "cost",
            Objective("drop", lambda state: 1 - state.vm_pu.min(axis=(1, 2, 3)), unit="<p.u.>"),
        ],
        constraints=[Constraint("chargers", lambda state: state.plans.chargers.sum(axis=1), at_most=24)],
        assets={"capacitor": {"count": 1, "min_mvar": 0.3, "max_mvar": 1.2}},
        scenarios="one.csv",
        n_days=5,
        n_test_days=20,
    )
    before = gc.get_freeze_count(), gc.isenabled(), problem.n_threads, set(Path().iterdir())
    result = moteo_bench.plan(problem, n_evals=400, **{"algorithm.archive_size": 5})
    assert not {"stress", "check", "growth"} & vars(result).keys() and not capsys.readouterr().out
    assert result.summary["drop"] == pytest.approx(1 - result.summary["min_vm_pu"]) and result.status == 0
    assert before == (gc.get_freeze_count(), gc.isenabled(), problem.n_threads, set(Path().iterdir()))
    assert result.assets.kind.tolist() == ["capacitor"] and result.summary["capacitor_cny"] > 0

    own = {each.column for each in problem.model.reported}
    for key in (result.summary.keys() | set(result.front)) - own:  # no objective may take one of these
        with pytest.raises(InputError, match="another column"):
            check_columns(
                SimpleNamespace(reported=[Objective(key, len)], cost_labels=problem.model.cost_labels)
            )

    page = result.save("kept").read_text("utf-8")
    assert "Drop (&lt;p.u.&gt;)" in page and f"Capacitor, {result.assets['size'][0]:.3g} Mvar</text>" in page
    again = moteo_bench.evaluate(problem, "kept/plan.csv")
    assert again.operation.objective("drop") == pytest.approx(result.summary["drop"])
    bare = moteo_bench.evaluate(problem, result.stations)
    assert (bare.stress.daily_min_vm_pu < again.stress.daily_min_vm_pu).all()
    assert moteo_bench.evaluate(problem, result.stations.assign(chargers=5)).summary["violations"] == [
        "chargers: Chargers is 30, and must be at most 24"
    ]


def test_the_warm_up_compiles_the_very_kernels_that_a_search_needs():
    moteo_bench.plan(weak(), n_evals=200, recommend="compromise")
    before = len(anneal.signatures)
    compile_walks()
    compile_selection()
    assert is_compiled() and len(anneal.signatures) == before == 1
