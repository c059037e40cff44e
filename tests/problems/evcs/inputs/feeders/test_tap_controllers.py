"""pandapower's tap controllers, read as data, against pandapower running them."""

import copy

import numpy as np
import pandapower as pp
import pytest

from moteo_bench.problems.evcs import load_feeder
from moteo_bench.problems.evcs.inputs.feeders.pandapower_network import _tap_positions


@pytest.fixture(scope="module")
def town():
    """Two transformers side by side with taps on the high side, and a third with taps on the low side."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, [110, 20, 20, 0.4])
    pp.create_ext_grid(net, 0)
    for ends, kind in [((0, 1), "25 MVA 110/20 kV")] * 2 + [((2, 3), "0.63 MVA 20/0.4 kV")]:
        pp.create_transformer(net, *ends, kind)
    net.trafo.loc[2, ["tap_side", "tap_pos"]] = "lv", 1
    pp.create_line(net, 1, 2, 9, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_loads(net, [1, 2, 3], [20, 6, 0.4], [8, 2, 0.1])
    pp.create_sgen(net, 2, 2.5, scaling=0)
    return net


def solved(net, factor, **options):
    net = copy.deepcopy(net)
    net.load["scaling"] = factor
    pp.runpp(net, numba=False, **options)
    return net


@pytest.mark.parametrize("save", [None, pp.to_json, pp.to_excel])
def test_taps_follow_their_controllers(town, tmp_path, save):
    net = copy.deepcopy(town)
    pp.control.ContinuousTapControl(net, [0, 1], 1.02, tol=1e-7)
    pp.control.DiscreteTapControl(net, 2, 0.99, 1.02)
    if save:
        save(net, str(path := tmp_path / ("net.json" if save is pp.to_json else "net.xlsx")))
    feeder = load_feeder(path if save else net)
    assert feeder.sweep and "regulated_bus" not in net.trafo
    assert all(words in " ".join(feeder.notes) for words in ("(2) follow their targets", "`scaling` of 0"))
    factor = np.array([0.1, 1.7])
    flow = feeder.power_flow(*(factor[:, None] * power for power in (feeder.p_mw, feeder.q_mvar)))
    assert flow.vm_pu[:, [1, 3]] == pytest.approx(np.array([[1.02, 1.02], [1.02, 0.99]]), abs=1e-6)
    if save:
        return
    own = feeder.to_pandapower()
    for case, taps in _tap_positions(feeder, own, flow.boost).iterrows():
        theirs = solved(net, factor[case], run_control=True)
        assert flow.vm_pu[case, :3] == pytest.approx(theirs.res_bus.vm_pu[:3], abs=1e-5)
        assert abs(taps[2] - theirs.trafo.tap_pos[2]) < 1  # ours has no steps
        own.trafo["tap_pos"] = taps
        at_our_taps = solved(own, factor[case])
        assert flow.vm_pu[case] == pytest.approx(at_our_taps.res_bus.vm_pu, abs=1e-6)
        loading = max(at_our_taps[f"res_{kind}"].loading_percent.max() for kind in ("line", "trafo"))
        assert flow.loading[case] == pytest.approx(loading / 100, rel=1e-5)


def test_a_tap_changer_within_a_loop_keeps_its_tap(town):
    net = copy.deepcopy(town)
    pp.control.DiscreteTapControl(net, 0, 1.01, 1.03)  # the one beside it has no controller
    feeder = load_feeder(net)
    assert "keep their tap: 0." in " ".join(feeder.notes)
    vm_pu = feeder.power_flow(feeder.p_mw, feeder.q_mvar).vm_pu[0]
    assert vm_pu == pytest.approx(solved(net, 1.0).res_bus.vm_pu, abs=1e-6)
