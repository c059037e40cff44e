import json
from dataclasses import replace
from pathlib import Path

import moocore
import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from scipy.stats import binomtest

from moteo_bench import get_problem
from moteo_bench.cli import main
from moteo_bench.planning import search
from moteo_bench.planning.choice import compromise
from moteo_bench.planning.crosscheck import cross_check, export
from moteo_bench.planning.operation import operate
from moteo_bench.planning.studies._out_of_sample import stress_test
from moteo_bench.problems.evcs import Plan
from moteo_bench.store import Store

OBJECTIVES = ["cost_cny", "loss_mwh", "voltage_fluctuation_pu", "user_time_min"]
HEADER = "bus,chargers,bess_mwh,bess_mw\n"
TOWN = [
    "problem=evcs",
    f"problem.feeder={Path(__file__).parents[2]}/examples/town/feeder",
    "problem.n_days=10",
]
RISKY = Plan(np.array([2, 21, 24, 6, 9, 29]), np.full(6, 5), np.zeros(6), np.zeros(6))


def summary(out="out"):
    return json.loads(Path(out, "summary.json").read_text())


def test_plan_writes_files_that_agree_with_each_other():
    assert main(["plan", "problem=evcs69", "n_evals=600", "problem.n_test_days=50"]) == 0
    found = summary()
    assert found["feasible"] and found["violations"] == []
    assert found["pandapower"]["agrees"] and found["pandapower"]["hours_solved"] == 96
    parts = [value for key, value in found.items() if key.endswith("_cny") and key != "cost_cny"]
    assert sum(parts) == pytest.approx(found["cost_cny"])

    steps = pd.read_csv("out/plan.csv").bess_mwh / 0.05
    assert steps.any() and steps.to_numpy() == pytest.approx(steps.round())
    buses, storage, pareto = (pd.read_csv(f"out/{name}.csv") for name in ("buses", "storage", "pareto"))
    assert " ".join(buses) == "scenario hour bus p_mw q_mvar ev_mw bess_mw vm_pu" and len(buses) == 96 * 69
    assert " ".join(storage) == "scenario hour bus p_mw soc" and storage.soc.between(0.2, 0.9 + 1e-9).all()
    assert buses.ev_mw.sum() / 4 == pytest.approx(found["ev_energy_mwh"])
    assert pareto[pareto.recommended][OBJECTIVES].iloc[0].tolist() == pytest.approx(
        [found[k] for k in OBJECTIVES]
    )

    net, profiles = pp.from_json("out/network.json"), pd.read_csv("out/profiles.csv")
    for row in profiles.query("scenario == 'summer' and hour == 13").to_dict("records"):
        net[row["element"]].loc[row["index"], ["p_mw", "q_mvar"]] = row["p_mw"], row["q_mvar"]
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(
        net.res_bus.vm_pu, buses.query("scenario == 'summer' and hour == 13").vm_pu, atol=1e-6
    )

    html = Path("out/report.html").read_text("utf-8")
    assert html.count('src="data:image/png') == 5 and "://" not in html
    assert len(list(Path("out/figures").glob("*.pdf"))) == 8 and not Path("out/stations.geojson").exists()
    assert "stands in" in html


@pytest.mark.parametrize("dispatch", ["auto", "free"])
def test_evaluate_repeats_the_plans_objectives(quick, dispatch):
    assert quick("plan", "n_evals=600", f"dispatch={dispatch}", "weights=[0,1,1]") == 0
    assert pd.read_csv("out/storage.csv").p_mw.abs().max() > 0.01
    more = ["storage=out/storage.csv"] * (dispatch == "free")
    assert quick("evaluate", "plan=out/plan.csv", f"dispatch={dispatch}", "out=again", *more) == 0
    assert [summary("again")[k] for k in OBJECTIVES] == pytest.approx(
        [summary()[k] for k in OBJECTIVES], rel=1e-9
    )


def test_choosing_again_does_not_search_again(quick, monkeypatch, capsys):
    assert quick("plan", "n_evals=600", "weights={cost:1}") == 0
    pareto = pd.read_csv("out/pareto.csv")
    assert summary()["cost_cny"] == pytest.approx(pareto.cost_cny.min())
    monkeypatch.delattr(search, "run")
    cap = pareto.cost_cny.median()
    assert quick("plan", "n_evals=600", "weights={loss:1}", f"budget_cny={cap + 1}") == 0
    assert summary()["loss_mwh"] <= pareto[pareto.cost_cny <= cap + 1].loss_mwh.min() + 1e-9
    assert summary()["cost_cny"] <= cap + 1
    assert quick("plan", "n_evals=600", "budget_cny=5") == 1
    assert "cheapest" in capsys.readouterr().err


def test_the_choice_is_among_all_plans_found_though_few_are_shown(quick):
    any_size = ["problem.bess_step_mwh=0", "problem.bess_step_mw=0"]
    assert quick("plan", "n_evals=600", "algorithm.archive_size=6", "weights=[2,1,1]", *any_size) == 0
    store, pareto = Store("out/search"), pd.read_csv("out/pareto.csv")
    F = store.read(store.keys()[0]).archive_F
    F = F[moocore.is_nondominated(F)]
    best = F[((F - F.min(axis=0)) / np.ptp(F, axis=0) * [2, 1, 1]).max(axis=1).argmin()]
    assert len(F) > 20 and len(pareto) == 6
    assert pareto[pareto.recommended][OBJECTIVES[:3]].to_numpy() == pytest.approx(best[None])
    assert pareto[OBJECTIVES[:3]].min().to_numpy() == pytest.approx(F.min(axis=0))


def test_weights_pull_the_choice_along_the_front():
    F = np.column_stack([np.linspace(0, 1e6, 101), np.linspace(3, 2, 101)])
    assert [compromise(F, np.array(w)) for w in ([1, 1], [3, 1], [0, 1])] == [50, 25, 100]


def test_with_no_feasible_plan_the_branches_to_reinforce_are_named(quick, capsys):
    keys = ["problem.min_vm_pu=0.99", "problem.max_bess_mwh=0.1", "problem.n_vehicles=1000"]
    keys += ["problem.existing_violations=mend", "recommend=compromise"]
    assert quick("plan", *TOWN, *keys, "n_evals=200") == 1
    error = " ".join(capsys.readouterr().err.split())
    assert error.index("with no stations at all") < error.index("No feasible plan")
    assert "min_voltage" in error and "problem.min_vm_pu" in error and ".." not in error
    assert not Path("out/plan.csv").exists() and not summary("out/closest")["feasible"]

    wires, page = summary("out/closest")["wires"], Path("out/closest/report.html").read_text("utf-8")
    for each in wires["measures"]:
        assert f"Line {each['from_bus']}–{each['to_bus']}: " in error and f"{each['price']:,.0f} CNY" in error
    assert f"{sum(each['price'] for each in wires['measures']):,.0f} CNY" in page.split("<h2>The plan")[0]
    assert page.split('class="reinforced" d="')[1].split('"')[0].count("M") == len(wires["measures"])
    lowest = []
    for name in ("network", "reinforced"):
        pp.runpp(net := pp.from_json(f"out/closest/{name}.json"), numba=False)
        lowest.append(net.res_bus.vm_pu.min())
    assert lowest[0] < 0.99 <= lowest[1]


def test_batteries_that_neither_pay_nor_keep_a_limit_are_pointed_out(quick, capsys):
    keys = [*TOWN, "problem.n_stations=2", "n_evals=400"]
    assert quick("plan", *keys, "weights={loss:1}") == 0
    printed, first = " ".join(capsys.readouterr().out.split()), summary()
    assert printed.count(f"batteries cost {first['wires']['with_batteries']['equipment']:,.0f} CNY") == 2
    assert quick("plan", *keys, printed.split("choose again with '")[1].split("'")[0]) == 0
    assert summary()["business"]["npv"] > first["business"]["npv"] and summary()["feasible"]


@pytest.mark.parametrize("command", ["plan", "stages"])
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["problem.tariff=tariff.csv"], "no price for hours 7, 8"),
        (["problem.existing=built.csv"], "'99' is not a supplied bus"),
        (["problem.min_stations=5", "problem.max_stations=3"], "min_stations (5) is above max_stations (3)"),
    ],
)
def test_bad_input_gives_one_message_before_the_search(command, keys, message, monkeypatch, capsys):
    monkeypatch.delattr(search, "run")
    Path("tariff.csv").write_text("hour,price_per_kwh\n9-7,0.4\n")
    Path("built.csv").write_text("bus,chargers\n99,3\n")
    assert main([command, *keys]) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1 and not Path("out").exists()


def test_evaluate_reports_a_collapse_in_full_and_keeps_text_as_text():
    Path("plan.csv").write_text(HEADER + "18,200,1,0.5\n17,3,0,0\n")
    keys = [
        "problem.n_vehicles=30000",
        "problem.max_chargers=200",
        "problem.n_days=3",
        "problem.n_test_days=3",
    ]
    assert main(["evaluate", "plan=plan.csv", "problem.scenarios=one.csv", *keys]) == 0
    found = summary()
    assert {text.split(":")[0] for text in found["violations"]} >= {
        "min_spacing",
        "min_voltage",
        "convergence",
    }
    assert found["feasible"] is False and found["loss_mwh"] is None
    html = Path("out/report.html").read_text("utf-8")
    assert "NOT feasible" in html and "&lt;b&gt;day" in html and "<b>day" not in html


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("99,5,0,0", "no supplied bus 99"),
        ("1,5,0,0", "slack"),
        ("2,11,0,0", "outside 3 to 10"),
        ("2,5,9,1", "max_bess_mwh"),
    ],
)
def test_a_bad_plan_is_refused(row, message, capsys):
    Path("plan.csv").write_text(HEADER + row)
    assert main(["evaluate", "plan=plan.csv"]) == 2
    assert message in capsys.readouterr().err and not Path("out").exists()


def test_a_plan_with_no_rows_is_the_feeder_alone():
    Path("plan.csv").write_text(HEADER)
    assert main(["evaluate", "plan=plan.csv", "problem.n_test_days=20"]) == 0
    found = summary()
    assert (found["loss_mwh"], found["min_vm_pu"]) == pytest.approx((2.4726, 0.9175), abs=5e-5)
    assert (found["cost_cny"], found["ev_energy_mwh"], found["feasible"]) == (0, 0, False)


def test_the_cross_check_can_fail():
    operation = operate(get_problem("evcs33", scenarios="one.csv"), RISKY)
    assert not cross_check(replace(operation, vm_pu=operation.vm_pu + 1e-4), *export(operation)).agrees


def test_unseen_days_are_fresh_and_average_to_the_typical_ones():
    problem = get_problem("evcs33", risk=0.05, min_vm_pu=0.905, battery_control="schedule")
    operation, model = operate(problem, RISKY), problem.model
    sample = model.unseen_days()
    station_mw, _ = sample.station_mw(operation.assessment.plans, operation.assessment.schedule_mw)
    np.testing.assert_allclose(station_mw[0].mean(axis=1), operation.ev_mw[:, 0], atol=0.04)
    assert station_mw[0].std(axis=1).max() > 0.05
    for seen in (model.arrivals, model.risk.sample.queues.arrivals):
        assert not np.isin(sample.queues.arrivals.time_h, seen.time_h).any()
    assert [limit.name for limit in operation.broken] == ["risk"]
    stress = stress_test(operation)
    interval = binomtest(round(stress.voltage_violation_chance * stress.days), stress.days).proportion_ci()
    assert stress.voltage_violation_interval == pytest.approx(tuple(interval)) and interval.low > 0.05


def test_the_risk_limit_holds_on_unseen_days(quick):
    keys = ["problem.min_vm_pu=0.905", "problem.n_test_days=1000", "n_evals=400", "weights={cost:1}"]
    chance = {}
    for risk in ("null", "0.05"):
        assert (
            main(
                [
                    "plan",
                    "problem.scenarios=one.csv",
                    *keys,
                    f"problem.risk={risk}",
                    "problem.n_risk_days=200",
                ]
            )
            == 0
        )
        chance[risk] = summary()["unseen_days"]["voltage_violation_chance_on_schedule"]
    assert chance["0.05"] <= 0.05 < chance["null"]


@pytest.mark.parametrize("meshed", [False, True])
def test_a_feeder_alone_is_enough(quick, meshed, capsys):
    net = pandapower.networks.case33bw() if meshed else pandapower.networks.mv_oberrhein()
    net.line["in_service"] = True
    pp.to_json(net, "grid.json")
    assert (
        quick("plan", "problem=evcs", "problem.feeder=grid.json", "problem.n_stations=4", "n_evals=200") == 0
    )
    printed = " ".join(capsys.readouterr().out.split())
    assert "derived" in printed and "slower" not in printed
    assert summary()["feasible"] and summary()["pandapower"]["agrees"]


def test_a_study_of_outside_roads_weather_and_charges(quick, shared):
    files = {
        "roads": "roads/SiouxFalls_net.tntp",
        "weather": "weather/pvgis_tmy.csv",
        "charging_log": "charging/desl_level3.xlsx",
    }
    keys = [f"problem.{key}={shared / 'data' / name}" for key, name in files.items()]
    assert (
        main(["plan", "problem=evcs", "problem.feeder=ieee33", "problem.pv_buses=[17]", "n_evals=300", *keys])
        == 0
    )
    assert summary()["feasible"] and "1,878 charges" in " ".join(summary()["notes"])
