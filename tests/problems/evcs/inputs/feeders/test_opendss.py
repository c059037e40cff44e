import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.case import load_case
from moteo_bench.problems.evcs.inputs.feeders import opendss
from moteo_bench.problems.evcs.inputs.feeders.opendss_check import check_unbalanced
from moteo_bench.problems.evcs.inputs.feeders.opendss_script import _vocabulary, engine
from moteo_bench.problems.evcs.inputs.feeders.read import feeder_files, load_feeder
from moteo_bench.problems.evcs.operation.equipment import Asset, Equipment, Measure
from moteo_bench.problems.evcs.settings import Settings

pytest.importorskip("opendssdirect")

BALANCED = """Clear
New Circuit.town basekv=11 bus1=sub pu=1.02 r1=0 x1=0.00001 r0=0 x0=0.00001
New Linecode.cable nphases=3 r1=0.4 x1=0.3 r0=0.4 x0=0.3 c1=200 c0=200 units=km normamps=150
/* New Load.old bus1=7
   kw=9000 */
New Line.a sub 7 cable 3 units=km ! by position
New Line.b bus1=7 bus2=mill linec=cable
~ len=2000 units=m // shortened names
New Line.tie bus1=sub bus2=mill linecode=cable length=1 units=km
Open Line.tie 2
New Load.homes bus1=7 kv=11 kw=(400 2 *) kvar=200
New Capacitor.c bus1=mill kv=11 kvar=150
New PVSystem.roof bus1=mill kv=11 pmpp=300 kva=300
"""
BANK = "".join(
    f"New Transformer.reg{k} phases=1 buses=[mill.{k} millr.{k}] kvs=[6.351 6.351] kvas=[900 900] xhl=0.01 "
    f"%loadloss=0.0001 taps=[1 {tap}]\n"
    for k, tap in ((1, 1.0), (2, 1.02), (3, 1.04))
)
LATERAL = """New Line.spur phases=1 bus1=7.2 bus2=farm.2 r1=0.8 x1=0.3 r0=0.8 x0=0.3 length=4
New Load.farm phases=1 bus1=farm.2 kv=6.351 kw=400 kvar=0 vminpu=0.7
"""


def in_opendss(text, *more):
    """The script as it stands: each node's voltage, and the loss in W."""
    dss = engine()
    dss.Text.Commands([line for line in text.split("\n") if not line.startswith(("/*", "   kw"))])
    dss.Text.Commands(["set voltagebases=[11]", "calcv"] * ("Calcv" not in text))
    dss.Text.Commands([*more, "set tolerance=1e-9 maxiterations=99 maxcontroliter=99", "solve"])
    return dict(
        zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusMagPu(), strict=True)
    ), dss.Circuit.Losses()[0]


def gap_pu(feeder, vm_pu, p_mw, q_mvar):
    ours = feeder.power_flow(p_mw, q_mvar).vm_pu[0]
    return np.abs(ours - [vm_pu[f"{name}.1"] for name in feeder.bus_names]).max()


def random_circuit(rng):
    """Balanced, with a weak source, a regulator, a loop, and branches and devices of every kind."""
    u, steady = rng.uniform, "vminpu=0.5 vmaxpu=1.5"
    lines = [
        f"New Circuit.random basekv=33 bus1=grid pu={u(0.99, 1.03)} mvasc3={u(150, 900)} mvasc1=150",
        f"New Transformer.t windings=3 buses=[grid m0 aux] conns=[{rng.choice(['delta', 'wye'])} wye delta] "
        f"kvs=[33 {u(11, 11.4)} 6.6] kvas=[12000 12000 3000] xhl=8 xht=14 xlt=9 %imag=0.4 %noloadloss=0.1",
        f"New Load.aux bus1=aux conn=delta kv=6.6 kw={u(100, 600)} {steady}",
    ]
    line = "r1={} x1={} r0=1 x0=1.5 c1={} c0=5 length={} units=kft"
    kinds = [
        "Line.{0} bus1={1} bus2={0} " + line.format(*u([0.05, 0.05, 3, 2], [0.1, 0.1, 90, 6]))
        for _ in range(5)
    ]
    kinds += ["Reactor.{0} bus1={1} bus2={0} r=0.1 x=0.8", "Line.{0} bus1={1} bus2={0} switch=y"]
    kinds += ["Capacitor.{0} bus1={1} bus2={0} kv=0.5 kvar=600"]
    for i, kind in enumerate(rng.permutation(kinds), 1):
        lines.append("New " + kind.format(f"m{i}", f"m{rng.integers(max(i - 2, 0), i)}"))
        lines.append(f"New Load.m{i} bus1=m{i} kv=11 kw={u(50, 300)} pf={u(0.85, 1)} {steady}")
    return "\n".join(
        [
            *lines,
            "New Line.loop bus1=m1 bus2=m5 " + line.format(0.1, 0.1, 10, 9),
            "New Transformer.r buses=[m8 r] kvs=[11 11] kvas=[5000 5000] xhl=0.1 %loadloss=0.01 numtaps=400",
            f"New RegControl.r transformer=r winding=2 vreg={u(119, 123)} band=0.1 ptratio=52.9 ctprim=100 "
            f"r={u(0, 4)} x={u(0, 4)}",
            "New Transformer.lv buses=[r lv] conns=[delta wye] kvs=[11 0.4] kvas=[800 800]",
            f"~ taps=[{u(0.97, 1.03)} 1]",
            f"New Load.lv bus1=lv kv=0.4 kw={u(300, 600)} pf=0.9 {steady}",
            f"New Capacitor.c bus1=m3 kv=12 kvar={u(100, 600)} conn={rng.choice(['delta', 'wye'])}",
            f"New Generator.g bus1=m6 kv=11 kw={u(100, 900)} pf=0.95 {steady}",
            "Set voltagebases=[33 11 6.6 0.4]\nCalcv",
            f"Set year={rng.integers(1, 6)} %growth=3\nSolve loadmult={u(0.8, 1.2)}",
        ]
    )


@pytest.mark.parametrize("seed", range(3))
def test_generated_balanced_circuits_agree_with_opendss(write, seed):
    text = random_circuit(np.random.default_rng(seed))
    feeder = load_feeder(write(text, "random.dss"))
    vm_pu, loss_w = in_opendss(text)
    assert gap_pu(feeder, vm_pu, feeder.p_mw, feeder.q_mvar) < 0.002
    assert feeder.power_flow(feeder.p_mw, feeder.q_mvar).loss_mw[0] == pytest.approx(loss_w / 1e6, rel=0.02)
    vm_pu, _ = in_opendss(text, "New Generator.ev bus1=lv kv=0.4 kw=-700 kvar=0 vminpu=0.5")
    added_mw = 0.7 * (np.array(feeder.bus_names) == "lv")
    assert gap_pu(feeder, vm_pu, feeder.p_mw + added_mw, feeder.q_mvar) < 0.002
    assert [feeder.bus_names[i] for i in np.flatnonzero(feeder.is_slack)] == ["grid"]
    assert {"loop", "lv"} <= set(feeder.branch_names)


def test_the_shared_circuits_give_opendss_s_results(shared):
    folder = shared / "cases" / "circuits"
    for case in pd.read_csv(folder / "expected.csv").itertuples():
        feeder = load_feeder(folder / case.file)
        flow = feeder.power_flow(feeder.p_mw, feeder.q_mvar)
        assert [flow.vm_pu.min(), flow.vm_pu.max()] == pytest.approx(case[2:4], abs=2e-4), case.file
        powers_kw = 1e3 * (flow.loss_mw[0] + np.array([0, feeder.p_mw.sum()]))
        assert powers_kw == pytest.approx(case[4:], rel=1e-3, abs=0.01), case.file
    flow = feeder.power_flow(
        [np.add(feeder.p_mw, [0, 0, 2]), 0.3 * feeder.p_mw], [[1], [0.3]] * feeder.q_mvar
    )
    assert (case.file, flow.vm_pu.min(axis=1)) == (
        "weak_source.dss",
        pytest.approx([0.8469, 0.9769], abs=2e-4),
    )


def test_a_gap_that_unbalance_does_not_explain_is_refused(write, monkeypatch):
    class WithoutCapacitors(opendss.Equivalent):
        def __init__(self, *args):
            super().__init__(*args)
            self.net.shunt["in_service"] = False

    monkeypatch.setattr(opendss, "Equivalent", WithoutCapacitors)
    with pytest.raises(InputError, match=r"OpenDSS gives .* Unbalance does not explain that gap"):
        load_feeder(write(BALANCED + "Capacitor.c.kvar=900", "town.dss"))


def test_a_balanced_circuit_gives_opendss_s_own_flow(write):
    feeder = load_feeder(write(BALANCED, "town.dss"))
    vm_pu, loss_w = in_opendss(BALANCED)
    flow = feeder.power_flow(feeder.p_mw, feeder.q_mvar)
    assert dict(zip(feeder.bus_names, feeder.bus_ids, strict=True)) == {"7": 7, "sub": 11, "mill": 12}
    assert flow.vm_pu[0] == pytest.approx([vm_pu[f"{name}.1"] for name in feeder.bus_names], abs=1e-5)
    assert flow.loss_mw[0] == pytest.approx(loss_w / 1e6, rel=2e-3)
    assert feeder.link_km.tolist() == [3, 2, 1] and feeder.elements.kind.tolist() == ["", "pv"]


def test_a_plan_is_checked_phase_by_phase(write, one_day):
    text = BALANCED + BANK + LATERAL
    shape = write("hour,load_pu\n" + "".join(f"{hour},{1 if hour == 19 else 0.5}\n" for hour in range(24)))
    s = Settings(feeder=write(text, "town.dss"), scenarios=one_day, load_shape=shape)
    case = load_case(s)
    names = case.feeder.bus_names
    assert sorted(names[i] for i in case.sites.bus) == ["7", "mill", "millr"]
    vm_pu = case.feeder.power_flow(case.feeder.p_mw, case.feeder.q_mvar).vm_pu[0]
    assert vm_pu[names.index("millr")] / vm_pu[names.index("mill")] == pytest.approx(1.02, abs=1e-4)

    station_mw = np.full((1, 1, 24), 0.9)
    check = check_unbalanced(case, s, np.array([names.index("mill")]), station_mw)
    night = text + "PVSystem.roof.irradiance=0\n"
    without, built = in_opendss(night)[0], in_opendss(night + "New Load.ev bus1=mill kv=11 kw=900 kvar=0")[0]
    assert (check.min_bus, check.min_phase, check.min_hour, check.hours_solved) == ("farm", "B", 19, 24)
    assert check.min_vm_pu == pytest.approx(built["farm.2"], abs=2e-4)
    assert check.min_vm_without_pu == pytest.approx(without["farm.2"], abs=2e-4)
    assert check.worst_line == "line.a"
    assert "phase B of bus farm" in check.sentence
    assert check.max_loading > 1 and not check.within_limits  # on phase B alone
    for min_vm_pu, within in ((0.95, True), (0.96, False)):
        limits = replace(s, min_vm_pu=min_vm_pu, max_loading=1.3)
        assert (
            check_unbalanced(case, limits, np.array([names.index("mill")]), station_mw).within_limits
            == within
        )
    assert (
        check_unbalanced(load_case(Settings(feeder="ieee33")), s, np.array([1]), np.zeros((1, 4, 24))) is None
    )


def test_the_check_builds_what_the_plan_builds(write, one_day):
    text = BALANCED + "New Transformer.t buses=[mill lv] kvs=[11 0.4] kvas=[500 500]\n"
    text += "Set voltagebases=[11 0.4]\nCalcv\nSet year=4\nSolve loadmult=1.5\nDisable PVSystem.roof\n"
    shape = write("hour,load_pu\n" + "".join(f"{hour},1\n" for hour in range(24)))
    s = Settings(feeder=write(text, "town.dss"), scenarios=one_day, load_shape=shape)
    case = load_case(s)
    cable = Equipment("cable", False, 20, 0.4, 1, 1, 0.1 + 0.1j, 0, "")
    measures = [
        Measure(Asset(table, index, (0, 0), (0,), 11, 0.5, 1, km, True, 60, 1), how, 1, cable)
        for table, index, km, how in (
            ("line", 0, 3, "like"),
            ("line", 1, 2, "instead"),
            ("trafo", 0, 1, "like"),
        )
    ]
    lv, station = np.array([case.feeder.bus_names.index("lv")]), np.full((1, 1, 24), 0.6)
    check = check_unbalanced(case, s, lv, station, station / 3, measures)
    vm_pu, _ = in_opendss(
        text,
        "New Line.a2 sub 7 cable 3 units=km",
        "Edit Line.b r1=0.1 x1=0.1 c1=0 c0=0 length=2 units=km",
        "New Transformer.t2 buses=[mill lv] kvs=[11 0.4] kvas=[500 500]",
        "New Generator.ev bus1=lv kv=0.4 kw=-600 kvar=-200",
    )
    assert (check.min_bus, check.min_vm_pu) == ("lv", pytest.approx(vm_pu["lv.1"], abs=2e-4))


def test_only_the_circuit_is_loaded(write, tmp_path, monkeypatch):
    (tmp_path / "Parts").mkdir()
    write("New Generator.g bus1=7 kv=11 kw=50 userm=missing.so debugtrace=yes", "Parts/Gen.DSS")
    write("0.5\n", "Parts/shape.txt")
    write("sub 0 0\n7, 1, 0\nmill 2 1\n", "xy.csv")
    script = (
        "Redirect parts\\gen.dss\nBuscoords XY.csv\nSet DataPath=elsewhere demandinterval=true\n"
        "var @do=dblsave\nNew Loadshape.s npts=1 mult=(file=parts\\Shape.txt)\n~ action=dblsave\n~ act=@do\n"
        "New Monitor.m line.a\nNew Energymeter.e line.a action=zonedump\nEstimate\nSolve mode=yearly\n"
        "Export voltages\nSave circuit\nShow losses\nDOScmd echo written > note.txt\n"
        "Clear\nNew Circuit.other\n"
    )
    path = write(BALANCED + script, "town.dss")
    monkeypatch.chdir(tmp_path / "Parts")
    before = sorted(tmp_path.rglob("*"))
    feeder = load_feeder(path)
    assert sorted(tmp_path.rglob("*")) == before and Path.cwd() == tmp_path / "Parts"
    assert [file.name for file in feeder_files(path)] == ["town.dss", "Gen.DSS", "xy.csv", "shape.txt"]
    assert "new generator.g bus1=7 kv=11 kw=50" in feeder.opendss_script
    verbs = {command.split()[0] for command in feeder.opendss_script}
    assert verbs == {
        "new",
        "~",
        "open",
        "set",
        "var",
        "allocateloads",
        "makebuslist",
        "calcvoltagebases",
        "solve",
    }
    assert not re.search("action|debugtrace|userm|datapath|demandinterval", " ".join(feeder.opendss_script))
    assert feeder.xy.tolist() == [[1, 0], [0, 0], [2, 1]]
    assert all(word in " ".join(feeder.notes) for word in ("doscmd", "export", "mode=yearly", "usermodel="))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("New Line.a bus1=a", "defines no circuit"),
        (BALANCED + "Redirect lost.dss", "line 14: there is no file lost.dss"),
        ("Redirect town.dss", "redirect to itself"),
        (BALANCED + "New Line.c bus1=7 colour=red", "line 14: a line has no property 'colour'"),
        (BALANCED + "New Line.c bus1=7 bus2=8 linecode=lost", "line 14: OpenDSS says.*lost"),
        (
            BALANCED + "New Transformer.auto phases=1 buses=[mill.1 x.1] kvs=[6.35 6.35]\n"
            "New Transformer.tap phases=1 buses=[mill.1 x.2] kvs=[6.35 7]",
            "Split the buses x",
        ),
        (
            BALANCED + "New Loadshape.s npts=2 mult=(file=lost.csv)\n~ useactual=y",
            "line 15: this shape gives",
        ),
        (BALANCED + "New UPFC.u bus1=7", "upfc is not modelled"),
        (BALANCED + "New Line.c bus1=7 bus2=8 r1==(1)", "line 14: an '=' stands where"),
        (BALANCED + "New Line.c bus1=7 bus2=8 phases=30000", "line 14: OpenDSS crashed, or needed more"),
    ],
)
def test_a_faulty_script_is_refused_with_its_line(write, text, message):
    with pytest.raises(InputError, match=message):
        load_feeder(write(text, "town.dss"))


def test_a_missing_extra_is_named(write, monkeypatch):
    path = write(BALANCED, "town.dss")
    _vocabulary.cache_clear()
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    with pytest.raises(InputError, match=r'pip install "\.\[opendss\]"'):
        load_feeder(path)


@pytest.mark.parametrize(
    ("switching", "load_mw"), [("Open load.b 1", 1), ("Open load.b 1\nClose load.b 1", 1.5)]
)
def test_an_open_load_draws_nothing_whatever_the_engines_memory_held(
    tmp_path, monkeypatch, switching, load_mw
):
    monkeypatch.setenv("MALLOC_PERTURB_", "1")  # glibc then fills new memory with huge numbers
    lines = [
        "New Circuit.c basekv=11 bus1=s",
        "New Line.l bus1=s bus2=end length=1 r1=0.3 x1=0.3 units=km",
        "New Load.a bus1=end kv=11 kw=1000",
        "New Load.b bus1=end kv=11 kw=500",
        switching,
        "Solve",
    ]
    (tmp_path / "c.dss").write_text("\n".join(lines))
    assert load_feeder(tmp_path / "c.dss").p_mw.sum() == pytest.approx(load_mw)
