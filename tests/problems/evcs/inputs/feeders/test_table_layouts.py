"""Feeders as people keep them: side tables, bare numbers, unstated units and other programs' files."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.case import input_files, load_case
from moteo_bench.problems.evcs.inputs.feeders.read import load_feeder
from moteo_bench.problems.evcs.reading import reading
from moteo_bench.problems.evcs.settings import Settings

BUSES = "bus,vn_kv,p_kw,q_kvar\n1,11,0,0\n2,11,300,100\n3,11,400,150\n"
LINES = "from_bus,to_bus,r_ohm,x_ohm\n1,2,0.8,0.4\n2,3,1.1,0.5\n"


def by_hand(load_mva=(0.3 + 0.1j, 0.4 + 0.15j)):
    """The loss of BUSES and LINES in MW."""
    z, v = np.array([0.8 + 0.4j, 1.1 + 0.5j]) / 11**2, np.ones(2, dtype=complex)
    for _ in range(50):
        current = np.cumsum(np.conj(np.array(load_mva) / v)[::-1])[::-1]
        v = 1 - np.cumsum(z * current)
    return pytest.approx(z.real @ abs(current) ** 2, rel=1e-5)


def nominal(feeder):
    return feeder.power_flow(feeder.p_mw, feeder.q_mvar)


@pytest.fixture
def folder(write, tmp_path):
    def folder(**files):
        for name, text in files.items():
            write(text, name.replace("_m", ".m") if name.endswith("_m") else f"{name}.csv")
        return tmp_path

    return folder


@pytest.fixture
def mended(pasted):
    """The case that loads once the end of the first refusal is added, and that refusal."""

    def mended(path, **settings):
        with pytest.raises(InputError) as refused:
            load_case(Settings(feeder=path))
        return load_case(Settings(feeder=path, **pasted(refused.value) | settings)), refused.value

    return mended


@pytest.mark.parametrize("codes", ["311", "133", "100", "011"])
def test_the_rarest_type_is_the_slack(folder, codes):
    rows = [f"{row},{code}" for row, code in zip(BUSES.split(), ["type", *codes], strict=True)]
    feeder = load_feeder(folder(buses="\n".join(rows), lines=LINES))
    assert feeder.is_slack.tolist() == [True, False, False]
    assert nominal(feeder).loss_mw[0] == by_hand()


def test_side_tables_are_read_or_named(folder):
    path = folder(
        buses=BUSES,
        lines=LINES,
        loads="bus,p_mw,q_mvar,status\n3,0.2,0.1,1\n3,0.1,0,1\n2,9,9,0\n",
        generators="bus,rating_kw,type\n2,250,Solar\n3,50,diesel\n",
        tie_lines="from,to,r_ohm,x_ohm\n1,3,2,2\n",
        switches="name,state\na,open\n",
    )
    case = load_case(Settings(feeder=path))
    assert nominal(case.feeder).loss_mw[0] == by_hand([0.05 + 0.1j, 0.65 + 0.25j])
    assert case.existing_mw("pv").tolist() == [0, 0.25, 0] and case.fixed_generation_mw == 0.05
    assert case.feeder.link_closed.tolist() == [True, True, False]
    left_out = {(part.file, part.what, part.why) for part in case.reading.left_out}
    assert {
        ("loads.csv", "rows", "out of service"),
        (path.name, "files", "not read: switches.csv"),
    } <= left_out
    without = Settings(feeder=path, columns={"feeder": {"loads": {"file": "none"}}})
    assert load_case(without).feeder.load_p_mw.sum() == pytest.approx(0.7)
    assert [file.stem for file in input_files(without)["feeder"]] == [
        "buses",
        "generators",
        "lines",
        "tie_lines",
    ]


def test_nothing_is_counted_twice(folder, mended):
    path = folder(buses=BUSES, lines=LINES, loads=BUSES, generators="kind,bus,rating_kw\npv,2,100\n")
    case, error = mended(path, units=path / "generators.csv")
    assert "the same loads" in str(error)
    assert (case.feeder.p_mw.sum(), case.pv_mw.sum()) == pytest.approx((0.7, 0.1))


def test_a_time_series_is_no_table_of_loads(folder):
    feeder = load_feeder(folder(buses=BUSES, lines=LINES, load="hour,load_kw\n0,500\n1,400\n"))
    assert nominal(feeder).loss_mw[0] == by_hand() and "time series" in feeder.notes[0]


@pytest.mark.parametrize(
    "transformers",
    [
        "from,to,rating_kva,vk_percent,vkr_percent,tap\n3,4,630,5,3,0.9523809523809523\n",
        "hv_bus,lv_bus,kVA,R (%),X (%),vn_hv_kv,vn_lv_kv\n3,4,630,3,4,10.476190476190476,0.4\n",
    ],
)
def test_a_table_of_transformers(folder, transformers):
    buses = "bus,vn_kv,p_kw,q_kvar\n1,11,0,0\n2,11,0,0\n3,11,0,0\n4,0.4,300,80\n"
    with pytest.raises(InputError, match=r"no load is left, because all 0\.3 MW"):
        load_feeder(folder(buses=buses, lines=LINES))
    net = pp.create_empty_network()
    pp.create_buses(net, 2, [11, 0.4])
    pp.create_line_from_parameters(net, pp.create_bus(net, 11), 0, 1, 1.9, 0.9, 0, 1)
    pp.create_transformer_from_parameters(net, 0, 1, 0.63, 11 / 1.05, 0.4, 3, 5, 0, 0)
    pp.create_ext_grid(net, 2)
    pp.create_load(net, 1, 0.3, 0.08)
    pp.runpp(net, numba=False)
    flow = nominal(load_feeder(folder(transformers=transformers)))
    assert flow.vm_pu[0, 3] == pytest.approx(net.res_bus.vm_pu[1], abs=1e-6)


def test_a_feeder_without_load_gets_no_plan(folder):
    with pytest.raises(InputError, match="has no load"):
        load_case(Settings(feeder=folder(buses="bus,kV,kW,kvar\n1,11,0,0\n2,11,0,0\n3,11,0,0", lines=LINES)))


def test_near_ideal_regulators_solve_here_and_in_plain_runpp(folder):
    lines = "from,to,r_ohm,x_ohm,rating_kva,vk_percent,tap\n1,2,,,4000,0.001,0.95\n2,3,0.8,0.4,,,\n"
    lines += "3,4,,,3000,0.005,0.97\n4,5,0.5,0.5,,,\n"
    buses = "bus,vn_kv,p_kw,q_kvar\n" + "".join(f"{i},11,{200 * (i in (3, 5))},0\n" for i in range(1, 6))
    feeder = load_feeder(folder(buses=buses, lines=lines))
    vm_pu = nominal(feeder).vm_pu[0]
    assert (vm_pu[1], vm_pu[3] / vm_pu[2]) == pytest.approx((1 / 0.95, 1 / 0.97), rel=1e-5)
    net = pp.from_json_string(pp.to_json(feeder.to_pandapower()))
    pp.runpp(net, numba=False)
    np.testing.assert_allclose(net.res_bus.vm_pu, vm_pu, atol=1e-6)


def test_headers_in_comments(folder):
    path = folder(
        linedata3_m="% 11 kV feeder\n% Sr  fb  tb  R (ohm)  X (ohm)\n1 1 2 0.8 0.4\n2\t2\t3 1.1 0.5 % end\n",
        loaddata3_m="%Bus P Q\n%no kW kvar\nloads = [1 0 0; 2 300 100\n 3 400 150];\n",
        load_flow_m="m = load('linedata3.m');\n",
    )
    assert nominal(load_feeder(path)).loss_mw[0] == by_hand()


def test_a_script_s_matrices_with_no_header_and_an_open_tie(write, mended):
    text = "clc\nLineData = [\n1 1 2 .8 .4 1 400\n2 2 3 1.1 .5 1 400\n3 1 3 2 2.5 0 150];\n"
    case, error = mended(write(text + "BusData = [1 0 0; 2 300 100; 3 400 150];\n", "run.m"), feeder_kv=11)
    assert len(error.faults) == 5 and "problem.feeder_kv=KV" in error.overrides
    assert nominal(case.feeder).loss_mw[0] == by_hand()
    assert "taken as no, from, to, r, x" in " ".join(found.guess for found in case.reading.understood)


def test_unmarked_ties_are_pointed_out(folder):
    path = folder(buses=BUSES, lines=LINES + "1,3,2,2\n")
    assert "add problem.columns.feeder.lines.ties=1" in " ".join(load_feeder(path).notes)
    with reading({"feeder": {"lines": {"ties": 1}}}):
        assert nominal(load_feeder(path)).loss_mw[0] == by_hand()


def test_a_textbook_s_tables_are_offered_per_unit(folder, mended):
    path = folder(
        bus_data="Bus,Type,Vsp,Pg,Pd,Qd\n1,Slack,1.02,0,0,0\n2,PV,1.01,0.2,0,0\n3,PQ,1,0,0.6,0.25\n",
        line_data="From,To,R,X,B\n1,2,0.02,0.06,-15\n2,3,0.01,0.04,-23.5\n",
    )
    feeder = mended(path)[0].feeder
    assert feeder.p_mw.tolist() == pytest.approx([0, -20, 60])
    assert nominal(feeder).vm_pu[0, :2] == pytest.approx([1.02, 1.01])
    assert feeder.network.z == pytest.approx([0.0002 + 0.0006j, 0.0001 + 0.0004j])
    assert not feeder.network.y_from.any()


def test_the_user_names_the_slack_and_sites_name_buses(folder, write):
    path = folder(
        nodes="node,kv,p_kw,q_kvar\nEnd,11,400,150\nMid,11,300,100\nSub,11,0,0\n",
        lines="from,to,r_ohm,x_ohm\nMid,Sub,0.8,0.4\nEnd,Mid,1.1,0.5\n",
    )
    case = load_case(Settings(feeder=path, slack_bus="Sub", sites=write("bus\nmid\n", "sites.csv")))
    assert nominal(case.feeder).loss_mw[0] == by_hand() and case.sites.bus.tolist() == [1]
    with pytest.raises(InputError, match="for a feeder in tables"):
        load_feeder("ieee33", kv=11)


def test_a_matpower_case_in_kw_and_ohms(write, mended):
    bus = "1 3 0 0 0 0 1 1 0 11; 2 1 300 100 0 0 1 1 0 11; 3 1 400 150 0 0 1 1 0 11"
    branch = "1 2 0.8 0.4 0 0 0 0 0 0 1; 2 3 1.1 0.5 0 0 0 0 0 0 1"
    path = write(f"mpc.baseMVA = 10;\nmpc.bus = [{bus}];\nmpc.gen = [];\nmpc.branch = [{branch}];\n", "c.m")
    case, error = mended(path, columns={"feeder": {"p_unit": "kw", "r_unit": "ohm"}})
    assert str(error).endswith("problem.columns.feeder.p_unit=kw")
    assert nominal(case.feeder).loss_mw[0] == by_hand()


@pytest.mark.parametrize("infer_string", [False, True])
def test_a_pypsa_folder_with_time_series(folder, infer_string):
    times = pd.date_range("2021-06-01", periods=48, freq="h")
    shape = np.tile(np.linspace(0.5, 1, 24), 2)
    path = folder(
        buses="name,v_nom\nsub,11\na,11\nb,11\nlv,0.4\n",
        lines="name,bus0,bus1,r,x,type,length\n0,sub,a,0.8,0.4,,\n1,a,b,,,48-AL1/8-ST1A 10.0,2\n",
        transformers="name,bus0,bus1,r,x,s_nom,tap_ratio\nt,b,lv,0.01,0.04,0.4,0.975\n",
        loads="name,bus,p_set,q_set\nshop,a,0.3,0.1\nhomes,lv,,\n",
        generators="name,bus,control,p_nom,carrier\nroof,a,,0.2,solar\ngrid,sub,Slack,,\n",
        snapshots=pd.DataFrame({"snapshot": times}).to_csv(),
        shapes="name,geometry\narea,\n",
        **{
            "loads-p_set": pd.DataFrame({"homes": 0.25 * shape}).to_csv(),
            "generators-p_max_pu": pd.DataFrame({"roof": 0.8 * (times.hour == 12)}).to_csv(),
        },
    )
    with pd.option_context("future.infer_string", infer_string):
        case = load_case(Settings(feeder=path))
    p_mw = case.demand(case.climate.typical)[0]
    assert case.climate.typical.names == ("2021-06-01", "2021-06-02")
    assert p_mw[0, :, 3] == pytest.approx(0.25 * shape[:24])
    assert p_mw[0, [11, 12], 1] == pytest.approx([0.3, 0.3 - 0.16])
    network = case.feeder.network
    assert network.z == pytest.approx([(0.8 + 0.4j) / 121, 2 * (0.5939 + 0.35j) / 121, 0.025 + 0.1j])
    assert network.tap[2] == pytest.approx(0.975) and "Files not read: shapes.csv." in case.notes


@pytest.mark.parametrize("save", [pp.to_json, pp.to_excel, None])
@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_a_tap_characteristic_sets_the_impedance(tmp_path, save):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, [20, 0.4])
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 0.3, 0.2)
    pp.create_transformer(net, 0, 1, "0.4 MVA 20/0.4 kV", tap_pos=1)
    curve = pp.control.SplineCharacteristic(net, [-2, 0, 2], [5, 6, 9])
    net.trafo[["tap_dependent_impedance", "vk_percent_characteristic"]] = True, curve.index
    path = tmp_path / ("net.json" if save is pp.to_json else "net.xlsx")
    if save:
        save(net, str(path))
    assert load_feeder(path if save else net).to_pandapower().trafo.vk_percent[0] == pytest.approx(7.25)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("case.raw", "0, 100.0", "PSS/E.*psse2mpc"),
        ("grid_EQ.xml", '<rdf:RDF xmlns:cim="x">', "CGMES.*from_cim"),
        ("input.json", '{"type": "input", "is_batch": false, "data": {}}', "power-grid-model.*buses.csv"),
        ("net.nc", "x", "PyPSA.*export_to_csv_folder"),
    ],
)
def test_other_programs_files_are_named(write, name, text, message):
    with pytest.raises(InputError, match=message):
        load_feeder(write(text, name))


@pytest.mark.parametrize(
    ("name", "n_buses", "net_mw"),
    [
        ("cases/feeders/bare_numbers", 4, 1.5),
        ("cases/feeders/no_load_left", 5, 0.2),
        ("cases/feeders/regulator_collapse", 5, 1.0),
        ("cases/feeders/side_tables_ignored", 4, 2.8),
        ("cases/feeders/type_3_means_pq", 4, 1.5),
    ],
)
def test_shared_cases(shared, name, n_buses, net_mw):
    feeder = load_feeder(shared / name)
    assert (len(feeder.bus_ids), feeder.is_slack.sum()) == (n_buses, 1)
    assert feeder.p_mw.sum() == pytest.approx(net_mw)
    assert 0.97 < nominal(feeder).vm_pu.min() <= nominal(feeder).vm_pu.max() < 1.08


def test_students_tables(shared, mended):
    feeder = load_feeder(shared / "data/feeders/three_tables")
    flow = nominal(feeder)
    assert (flow.loss_mw[0], flow.vm_pu.min()) == pytest.approx((0.2110, 0.9038), abs=5e-5)
    assert feeder.has_ratings
    path = shared / "data/feeders/nodes_and_lines"
    load_kw = pd.read_csv(path / "Nodes_34.csv").PD
    assert mended(path, feeder_kv=11)[0].feeder.load_p_mw == pytest.approx(load_kw / 1e3)


def test_a_sheet_without_a_header_reads_as_the_same_rows_in_text(tmp_path):
    rows = pd.DataFrame([[1, 1, 2, 0.8, 0.4, 300, 100], [2, 2, 3, 1.1, 0.5, 400, 150]])
    rows.to_excel(tmp_path / "data.xlsx", header=False, index=False)
    rows.to_csv(tmp_path / "data.csv", header=False, index=False)
    said = {
        "r_unit": "ohm",
        "x_unit": "ohm",
        "p": "column_6",
        "p_unit": "kw",
        "q": "column_7",
        "q_unit": "kvar",
    }
    for name in ("data.xlsx", "data.csv"):
        case = load_case(Settings(feeder=tmp_path / name, feeder_kv=11, columns={"feeder": {"lines": said}}))
        assert nominal(case.feeder).loss_mw[0] == by_hand()


def test_columns_may_start_with_their_unit(folder):
    path = folder(buses=BUSES, lines=LINES, gen="Bus ID,Gen ID,MW Inj,MVAR Inj\n3,2,0.05,0.01\n")
    assert nominal(load_feeder(path)).loss_mw[0] == by_hand((0.3 + 0.1j, 0.35 + 0.14j))


def test_a_bus_keeps_its_leading_zeros(folder):
    feeder = load_feeder(folder(buses=BUSES.replace("\n3,", "\n007,"), lines=LINES.replace(",3,", ",7,")))
    assert (feeder.bus_ids.tolist(), feeder.bus_names) == ([1, 2, 7], ("1", "2", "007"))
