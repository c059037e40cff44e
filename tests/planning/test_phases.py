"""Plans on unbalanced circuits, against OpenDSS on scripts that are written by hand."""

import json
from pathlib import Path

import numpy as np
import pytest

import moteo_bench
from moteo_bench import get_problem
from moteo_bench.planning.operation import standard_of
from moteo_bench.problems.evcs import Plan
from moteo_bench.problems.evcs.inputs.feeders.opendss_script import engine
from moteo_bench.problems.evcs.operation._hosting_capacity import hosting_capacity

pytest.importorskip("opendssdirect")

SOURCE = "new circuit.c basekv=12.47 bus1=source pu=1 mvasc3=1e6 mvasc1=1e6\n"
WIRE = "r1=0.3 x1=0.4 r0=0.9 x0=1.2 units=km"
# Phase B carries 125 A of its 150 A. The balanced model sees a third of that.
LOPSIDED = f"""{SOURCE}new line.a bus1=source bus2=far {WIRE} length=1 normamps=150
new load.lopsided bus1=far.2 phases=1 kv=7.2 kw=900 kvar=0
"""
# Under a station's load, phase B's regulator runs out of taps long before the others.
REGULATED = f"{SOURCE}new line.a bus1=source bus2=near {WIRE} length=16\n" + "".join(
    f"new transformer.r{k} phases=1 buses=[near.{k} out.{k}] kvs=[7.2 7.2] kvas=[20000 20000] xhl=0.01 "
    f"%loadloss=0.0001\nnew regcontrol.r{k} transformer=r{k} winding=2 vreg=120 band=1 ptratio=60\n"
    for k in (1, 2, 3)
)
REGULATED += f"""new line.b bus1=out bus2=far {WIRE} length=1
new load.lopsided bus1=far.2 phases=1 kv=7.2 kw=330 kvar=100 vminpu=0.6
new load.even bus1=far kv=12.47 kw=900 kvar=300 vminpu=0.6
"""
BASES = "set voltagebases=[12.47]\ncalcvoltagebases\n"
KEYS = {"feeder": "grid.dss", "scenarios": "one.csv", "load_shape": "flat.csv", "n_stations": 1, "n_days": 10}


def write(circuit):
    Path("grid.dss").write_text(circuit + BASES)
    Path("flat.csv").write_text("hour,factor\n" + "".join(f"{hour},1\n" for hour in range(24)))


def in_opendss(circuit, station_kw):
    """The lowest voltage and the highest loading of any phase, with a station at bus far."""
    dss, station = engine(), f"new load.ev bus1=far kv=12.47 conn=delta kw={station_kw} kvar=0 vminpu=0.6\n"
    dss.Text.Commands(f"{circuit}{station}{BASES}set maxcontroliter=99 maxiterations=99\nsolve".split("\n"))
    return min(dss.Circuit.AllBusMagPu()), max(dss.PDElements.AllPctNorm()) / 100


def test_a_weak_phase_of_an_opendss_circuit_fails_the_plan(quick, capfd):
    Path("grid.dss").write_text(
        "new circuit.c basekv=12.47 bus1=source pu=1 mvasc3=1e6 mvasc1=1e6\n"
        "new line.a bus1=source bus2=near r1=0.3 x1=0.4 r0=0.9 x0=1.2 length=2 units=km\n"
        "new line.b bus1=near bus2=far r1=0.3 x1=0.4 r0=0.9 x0=1.2 length=4 units=km\n"
        "new load.even bus1=near phases=3 kv=12.47 kw=300 kvar=50\n"
        "new load.lopsided bus1=far.2 phases=1 kv=7.2 kw=900 kvar=200\n"
        "set voltagebases=[12.47]\ncalcvoltagebases\n"
    )
    keys = ["problem=evcs", "problem.feeder=grid.dss", "problem.n_stations=1", "problem.n_vehicles=100"]
    keys += ["problem.min_vm_pu=0.97", "problem.existing_violations=mend", "weights={cost:1}", "n_evals=100"]
    assert quick("plan", *keys) == 1
    found = json.loads(Path("out/summary.json").read_text())
    assert found["opendss"]["min_vm_pu"] < 0.97 < found["min_vm_pu"] and not found["feasible"]
    assert (found["opendss"]["min_bus"], found["opendss"]["min_phase"]) == ("far", "B")
    for text in (capfd.readouterr().out, Path("out/report.html").read_text("utf-8").split("<h2>The plan")[0]):
        text = " ".join(text.split())
        assert text.index("NOT feasible") < text.index("The plan has") < text.index("phase B of bus far")
        assert "more charging demand" not in text


def test_sampled_days_and_hosting_capacity_are_those_of_the_worst_phase():
    write(LOPSIDED)
    problem = get_problem("evcs", n_vehicles=500, n_test_days=100, **KEYS)
    room_kw = hosting_capacity(problem.model, standard_of(problem.model)).load_kw.item()
    assert in_opendss(LOPSIDED, 0.97 * room_kw)[1] < 1 < in_opendss(LOPSIDED, 1.03 * room_kw)[1]

    result = moteo_bench.evaluate(problem, Plan([problem.site_buses[0]], [8], [0], [0]))
    peak_kw = 1e3 * result.operation.out_of_sample.charging.load_mw[0].max(axis=1)
    assert 0.1 < result.stress.violation_chance == pytest.approx((peak_kw > room_kw).mean(), abs=0.03)
    assert not result.violations and not result.stress.overload_chance and "(far)" in str(result)


def test_a_gap_between_phases_that_grows_with_the_load_counts_and_pandapower_follows_the_taps():
    write(REGULATED)
    Path("sites.csv").write_text("bus\nfar\n")
    keys = {"n_vehicles": 1_500, "n_test_days": 40, "sites": "sites.csv", "min_vm_pu": 0.79}
    problem = get_problem("evcs", **keys, **KEYS)
    result = moteo_bench.evaluate(problem, Plan(problem.site_buses, [20], [0], [0]))
    peak_kw = 1e3 * result.operation.out_of_sample.charging.load_mw[0].max(axis=1)
    true_chance = np.mean([in_opendss(REGULATED, kw)[0] < 0.79 for kw in peak_kw])
    assert 0.05 < true_chance == pytest.approx(result.stress.violation_chance, abs=0.03)
    assert result.check.agrees and not result.stress.voltage_violation_chance


def test_later_stages_are_checked_on_the_circuit_with_earlier_reinforcement(quick):
    write(LOPSIDED)
    Path("lines.csv").write_text("kind,name,max_kv,rating_a,price\nline,Wire,15,150,1000\n")
    keys = {"n_vehicles": 1_200, "n_test_days": 30, "max_bess_mwh": 0, "line_prices": "lines.csv"}
    stages = moteo_bench.stages(demand=[1, 1, 8], n_evals=20, reliability=0.9, **KEYS, **keys)
    circuit = LOPSIDED
    for number, result in enumerate(stages):
        for k in range(result.reinforcement["count"].sum()):
            circuit += f"new line.n{number}{k} bus1=source bus2=far {WIRE} length=1 normamps=150\n"
        low_pu, loading = in_opendss(circuit, 1e3 * result.operation.ev_mw.max())
        assert (result.unbalanced.min_vm_pu, result.unbalanced.max_loading) == pytest.approx(
            (low_pu, loading), rel=1e-3
        )
        assert result.status == 0
    assert [len(each.reinforcement) for each in stages] == [1, 0, 1]
