"""Results by hour and by branch, reactive injections, and regulators, from both solvers."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from moteo_bench import InputError
from moteo_bench.problems.evcs import load_feeder
from moteo_bench.problems.evcs.grid.days import DayGrid, at_buses
from moteo_bench.problems.evcs.grid.general_flow import GeneralFlow
from moteo_bench.problems.evcs.grid.network import Regulators
from moteo_bench.problems.evcs.grid.powerflow import RadialSweep, can_sweep, summarise_days


@pytest.fixture(scope="module", params=["radial", "meshed"])
def solved(request):
    """With transformers, line charging and ratings. Every other line is written against the flow."""
    net = pandapower.networks.create_cigre_network_mv()
    net.switch = net.switch.iloc[:0]
    net.line = net.line if request.param == "meshed" else net.line.iloc[:12].copy()
    net.line.loc[::2, ["from_bus", "to_bus"]] = net.line.loc[::2, ["to_bus", "from_bus"]].to_numpy()
    pp.runpp(net, numba=False)
    return net, load_feeder(net)


def both_solvers(feeder):
    return feeder, replace(feeder, general_solver=GeneralFlow.from_slacks(feeder.network))


def test_branch_results_are_pandapowers(solved):
    net, feeder = solved
    ends = zip(feeder.network.from_node, feeder.network.to_node, strict=True)
    line_of = {frozenset(pair): i for i, pair in net.line[["from_bus", "to_bus"]].iterrows()}
    expected = []
    for a, b in ends:
        if (i := line_of.get(frozenset((a, b)))) is None:
            row, end = net.res_trafo[net.trafo.lv_bus == b].iloc[0], "hv"
        else:
            row, end = net.res_line.loc[i], "from" if net.line.from_bus[i] == a else "to"
        expected.append([row[f"p_{end}_mw"], row[f"q_{end}_mvar"], row.loading_percent / 100])
    factor = np.linspace(0.2, 1, 31)[:, None]  # more than one block of lanes
    flows = [f.power_flow(factor * f.p_mw, factor * f.q_mvar, branches=True) for f in both_solvers(feeder)]
    for flow in flows:
        np.testing.assert_allclose(np.array(flow.branches[:3])[:, -1].T, expected, atol=1e-4)
    for ours, theirs in zip(*(flow.branches for flow in flows), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4)


def test_the_stability_index_of_ieee33_is_the_published_one():
    for feeder in both_solvers(load_feeder("ieee33")):
        flow = feeder.power_flow(feeder.p_mw, feeder.q_mvar, branches=True)
        assert flow.branches.stability == pytest.approx([0.69511], abs=5e-6)


def test_days_give_what_single_hours_give(solved):
    rng = np.random.default_rng(0)
    for feeder in both_solvers(solved[1]):
        n = len(feeder.bus_ids)
        factor = rng.uniform(0.3, 1, (2, 24, n))
        grid = DayGrid(feeder, factor * feeder.p_mw, factor * feeder.q_mvar)
        bus, (p, q) = np.array([[3, 3], [9, 13], [5, 6]]), rng.uniform(-0.5, 0.5, (2, 3, 2, 2, 24))
        p[2, 0, 1, 7] = 1e4
        days = grid.solve(bus, p, added_mvar=q, branches=True)
        np.testing.assert_array_equal(days.summary, grid.summarise(bus, p, added_mvar=q))
        assert days.summary.converged.tolist() == [[True, True], [True, True], [True, False]]
        assert not any(values[2, 1].any() for values in (days.vm_pu, *days.branches))
        for plan in range(2):
            p_mw, q_mvar = (
                grid.p_mw + at_buses(p[plan], bus[plan], n),
                grid.q_mvar + at_buses(q[plan], bus[plan], n),
            )
            flow = feeder.power_flow(p_mw.reshape(-1, n), q_mvar.reshape(-1, n), branches=True)
            for ours, hourly in zip((days.vm_pu, *days.branches), (flow.vm_pu, *flow.branches), strict=True):
                np.testing.assert_allclose(ours[plan].reshape(hourly.shape), hourly, atol=1e-6)


def test_an_allowance_moves_the_summary_alone(solved):
    rng = np.random.default_rng(0)
    for feeder in both_solvers(solved[1]):
        base = rng.uniform(0.3, 1, (1, 24, 1)) * np.array([feeder.p_mw, feeder.q_mvar])[:, None, None]
        (below, above), factor = rng.uniform(0, 0.02, (2, 15)), rng.uniform(1, 2, len(feeder.network.z))
        plain, allowed = (
            DayGrid(feeder, *base, allowance).solve([[4]], np.ones((1, 1, 1, 24)), branches=True)
            for allowance in (None, (below, above, factor))
        )
        np.testing.assert_allclose(allowed.branches.loading, plain.branches.loading)
        np.testing.assert_array_equal(allowed.vm_pu, plain.vm_pu)
        expected = (
            (plain.vm_pu + below).min(),
            (plain.vm_pu - above).max(),
            (plain.branches.loading / factor).max(),
        )
        np.testing.assert_allclose(np.ravel(allowed.summary[2:5]), expected)


def test_an_empty_batch_works(solved):
    for feeder in both_solvers(solved[1]):
        n, n_branches = len(feeder.bus_ids), len(feeder.network.z)
        flow = feeder.power_flow(np.zeros((0, n)), np.zeros((0, n)), branches=True)
        assert (flow.vm_pu.shape, flow.branches.loading.shape) == ((0, n), (0, n_branches))
        grid = DayGrid(feeder, *np.zeros((2, 1, 24, n)))
        days = grid.solve(np.zeros((0, 2), int), np.zeros((0, 2, 1, 24)), branches=True)
        assert (days.summary.loss_mwh.shape, days.branches.p_mw.shape) == ((0, 1), (0, 1, 24, n_branches))


def test_no_wrong_shape_reaches_a_kernel():
    feeder = load_feeder("ieee33")
    grid, bus, fits = (
        DayGrid(feeder, *np.zeros((2, 4, 24, 33))),
        np.ones((1, 2), int),
        np.zeros((1, 2, 4, 24)),
    )
    by_day = feeder.sweep.by_day(grid.p_mw)
    for call in (
        lambda: grid.summarise(bus, fits[:, :, :3]),
        lambda: grid.summarise(bus, fits[..., :23]),
        lambda: grid.summarise(bus, fits, np.zeros((1, 1, 24))),
        lambda: grid.solve(bus, fits, added_mvar=fits[:, :1]),
        lambda: grid.summarise(33 * bus, fits),
        lambda: grid.summarise(-bus, fits),
        lambda: grid.summarise(1.5 * bus, fits),
        lambda: DayGrid(feeder, *np.zeros((2, 4, 23, 33))),
        lambda: feeder.sweep(np.zeros((30, 32)), np.zeros((30, 32))),
        lambda: summarise_days(feeder.sweep.tree, by_day, by_day[:2], bus, fits),
    ):
        with pytest.raises(InputError, match="must have shape"):
            call()


def regulators(branch, node, *, at_from=False, z_drop=0j, band=(0.99, 1.0)):
    values = branch, at_from, True, node, z_drop, *band, 0.96, 1.06
    return Regulators._make(np.array(each) for each in np.broadcast_arrays(*map(np.atleast_1d, values)))


@pytest.mark.parametrize("at_from", [False, True])
def test_both_solvers_regulate_alike(at_from):
    feeder = load_feeder("ieee33")
    network = replace(
        feeder.network,
        max_i_from=np.full(32, 5.0),
        max_i_to=np.full(32, 5.0),
        regulators=regulators([8, 2, 25], [12, 3, 26], at_from=at_from, z_drop=[0, 0.002 + 0.003j, 0]),
    )
    factor = np.array([[-1.5], [0.0], [0.3], [1.0], [2.5]])
    ours, theirs = (
        solver(factor * feeder.p_mw, factor * feeder.q_mvar, branches=True)
        for solver in (RadialSweep(network), GeneralFlow.from_slacks(network))
    )
    for name in ("vm_pu", "boost", "loss_mw", "loading"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), atol=2e-6)
    np.testing.assert_allclose(ours.branches[:3], theirs.branches[:3], atol=1e-5)
    assert ours.boost[1] == pytest.approx(1)  # within the band
    assert ours.vm_pu[3, [12, 26]] == pytest.approx(0.99)
    assert ours.boost[4, 0] == pytest.approx(1.06)  # at the end of its range


def test_a_regulator_within_a_loop_needs_the_general_solver(solved):
    net, feeder = solved
    network = replace(feeder.network, regulators=regulators(len(feeder.network.z) - 2, 1, at_from=True))
    assert can_sweep(network) == (len(net.line) == 12)
    flow = feeder.solver_for(network)(0.2 * feeder.p_mw, 0.2 * feeder.q_mvar)
    assert flow.vm_pu[0, 1] == pytest.approx(1.0)
