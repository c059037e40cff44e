"""PyPSA's folders, against PyPSA's own power flow."""

import numpy as np
import pandas as pd
import pytest

from moteo_bench.problems.evcs import load_feeder

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def random_network(pypsa, rng, model):
    n, u = pypsa.Network(), rng.uniform
    n.set_snapshots(pd.date_range("2030-06-01", periods=8, freq="3h"))
    mv, lv = [f"m{i}" for i in range(6)], ["a", "b", "c"]
    n.add("Bus", ["hv", *mv, *lv], v_nom=[110, *[21] * 6, 0.4, 0.4, 0.42], v_mag_pu_set=u(1, 1.02))
    n.add(
        "TransformerType",
        "own",
        s_nom=0.5,
        vsc=6,
        vscr=1,
        pfe=1,
        i0=0.9,
        tap_side=1,
        tap_neutral=1,
        tap_step=2,
    )
    n.add(
        "Transformer",
        ["main", "standard", "own"],
        bus0=["hv", "m2", "m3"],
        bus1=["m0", "a", "b"],
        type=[
            rng.choice(["25 MVA 110/20 kV", "40 MVA 110/10 kV", "63 MVA 110/20 kV"]),
            "0.4 MVA 10/0.4 kV",
            "own",
        ],
        num_parallel=[1, u(1, 2), 2],
        tap_position=rng.integers(-1, 2, 3),
        model=model,
    )
    plain = {"s_nom": 0.6, "r": 0.01, "x": 0.05, "g": 0.002, "b": u(-0.02, 0.02), "tap_ratio": u(0.97, 1.03)}
    n.add("Transformer", "plain", bus0="c", bus1="m5", tap_side=rng.integers(2), model=model, **plain)
    n.add(
        "Line",
        [f"line {i}" for i in range(6)],
        bus0=[*(mv[rng.integers(i)] for i in range(1, 6)), "m0"],
        bus1=[*mv[1:], "m5"],
        type=["", "", *rng.choice(n.line_types.index[n.line_types.f_nom == 50], 4)],
        length=u(1, 4, 6),
        num_parallel=u(1, 2, 6),
        r=[u(0.3, 1), u(0.3, 1), 0, 0, 0, 0],
        x=[u(0.3, 1), u(0.3, 1), 0, 0, 0, 0],
    )
    n.add("Generator", "grid", bus="hv", control="Slack")
    n.add(
        "Generator", ["chp", "roof"], bus=["m4", "m1"], carrier=["gas", "solar"], p_nom=3, p_set=[u(0, 1), 0]
    )
    n.add("Load", lv, bus=lv, p_set=pd.DataFrame(u(0.05, 0.3, (8, 3)), n.snapshots, lv), q_set=0.04)
    n.add("Load", "works", bus="m5", p_set=u(3, 8), q_set=2)
    n.add("StorageUnit", "battery", bus="m3", p_set=pd.Series(u(-1, 1, 8), n.snapshots))
    n.add("Store", "store", bus="m2", p_set=u(-1, 1))
    n.add("Link", "converter", bus0="m1", bus1="m4", p_set=u(0, 1), efficiency=0.9)
    n.add("ShuntImpedance", "capacitor", bus="m4", b=u(0, 0.003))
    return n


@pytest.mark.parametrize(("seed", "model"), [(0, "t"), (1, "pi")])
def test_generated_networks_agree_with_pypsa(tmp_path, seed, model):
    n = random_network(pytest.importorskip("pypsa"), np.random.default_rng(seed), model)
    n.export_to_csv_folder(tmp_path)
    n.lpf()  # whose angles carry the transformers' shifts
    assert n.pf(use_seed=True).converged.all(axis=None)

    feeder = load_feeder(tmp_path)
    elements, factors = (
        feeder.elements,
        np.pad(feeder.profiles.factors[0], ((0, 0), (0, 1)), constant_values=1),
    )
    at = np.eye(len(feeder.bus_ids))[elements.bus]
    p_mw = (factors[:, elements.p_profile] * elements.p_mw) @ at
    flow = feeder.power_flow(p_mw, (factors[:, elements.q_profile] * elements.q_mvar) @ at)
    expected = n.buses_t.v_mag_pu[list(feeder.bus_names)].to_numpy().repeat(3, axis=0)
    np.testing.assert_allclose(flow.vm_pu, expected, atol=1e-4, rtol=0)
    assert {"main", "line 2"} <= set(feeder.branch_names)


def test_the_shared_folders_give_pypsa_s_results(shared):
    cases = shared / "cases" / "pypsa"
    for folder, rows in pd.read_csv(cases / "expected.csv").groupby("folder"):
        feeder = load_feeder(cases / folder)
        vm_pu = pd.Series(feeder.power_flow(feeder.p_mw, feeder.q_mvar).vm_pu[0], feeder.bus_names)
        assert vm_pu[rows.bus].tolist() == pytest.approx(rows.vm_pu.tolist(), abs=1e-5), folder
    feeder = load_feeder(cases / "zero_circuits")
    assert feeder.power_flow(feeder.p_mw, feeder.q_mvar).loss_mw[0] == pytest.approx(0.02502, abs=1e-5)
