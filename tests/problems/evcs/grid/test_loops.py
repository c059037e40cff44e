"""The sweep on networks with loops, against pandapower and power-grid-model."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from hypothesis import given
from hypothesis import strategies as st

from moteo_bench.problems.evcs import load_feeder
from moteo_bench.problems.evcs.grid.days import DayGrid
from moteo_bench.problems.evcs.grid.general_flow import GeneralFlow
from moteo_bench.problems.evcs.grid.network import Network
from moteo_bench.problems.evcs.grid.powerflow import RadialSweep
from moteo_bench.problems.evcs.grid.tree import MAX_LOOPS, can_sweep, count_loops, is_radial


def random_network(rng, n_slacks, n_loops, n_nodes=25):
    """Branches run either way, in parallel or from a node to itself, with shunts, taps and phase shifts."""
    new = np.arange(n_slacks, n_nodes)
    ends = np.vstack([np.column_stack([new, rng.integers(new)]), rng.integers(n_nodes, size=(n_loops, 2))])
    name = rng.permutation(n_nodes)
    a, b = name[rng.permuted(ends, axis=1)].T
    angle = np.radians(rng.choice([0, 30, 150], n_nodes))  # of each node at no load
    shift = angle[a] - angle[b] + rng.normal(0, 0.003, len(a))

    def impedances(size, count):
        return size * (rng.uniform(0.1, 1, count) + 1j * rng.uniform(0.1, 1, count))

    return Network(
        node_of_bus=rng.integers(n_nodes, size=30),
        y_shunt=impedances(0.03, n_nodes),
        slack_node=name[:n_slacks],
        slack_vm_pu=rng.uniform(1, 1.04, n_slacks),
        from_node=a,
        to_node=b,
        z=impedances(0.01, len(a)),
        y_from=impedances(0.02, len(a)),
        y_to=impedances(0.02, len(a)),
        tap=rng.uniform(0.99, 1.01, len(a)) * np.exp(1j * shift * (a != b)),
        max_i_from=rng.choice([2, 5, np.inf], len(a)),
        max_i_to=rng.choice([2, 5, np.inf], len(a)),
        slack_va_rad=angle[name[:n_slacks]] + rng.normal(0, 0.01, n_slacks),
    )


@given(st.integers(0, 10_000), st.integers(1, 3), st.sampled_from([0, 1, 8, MAX_LOOPS]), st.integers(1, 60))
def test_the_sweep_alone_matches_power_grid_model_on_random_networks(seed, n_slacks, n_loops, n_cases):
    rng = np.random.default_rng(seed)
    network = random_network(rng, n_slacks, n_loops)
    p_mw, q_mvar = rng.normal(0.1, 0.2, (2, n_cases, 30))
    sweep = RadialSweep(network)
    sweep.fallback = None
    ours, theirs = sweep(p_mw, q_mvar), GeneralFlow.from_slacks(network)(p_mw, q_mvar)
    assert ours.converged.all() and is_radial(network) == (n_loops == 0)
    # Loops settle less evenly: the worst of 650 such networks was off by 3e-6 p.u., and 2e-4 of a loading.
    gap_pu, of_loss, of_loading = (5e-6, 2e-5, 3e-4) if n_loops else (1e-6, 1e-5, 1e-5)
    np.testing.assert_allclose(ours.vm_pu, theirs.vm_pu, atol=gap_pu, rtol=0)
    np.testing.assert_allclose(ours.loss_mw, theirs.loss_mw, rtol=of_loss)
    np.testing.assert_allclose(ours.loading, theirs.loading, rtol=of_loading)


def test_too_many_loops_and_islands_are_refused():
    rng = np.random.default_rng(0)
    radial = random_network(rng, 2, 0)
    island = replace(radial, slack_node=radial.slack_node[:1])
    for network in (random_network(rng, 1, MAX_LOOPS + 1), island):
        assert not can_sweep(network)
        with pytest.raises(ValueError, match=f"connected network with at most {MAX_LOOPS} loops"):
            RadialSweep(network)


@pytest.fixture(scope="module")
def meshed33():
    net = pandapower.networks.case33bw()
    net.line["in_service"] = True
    return load_feeder(net)


def test_two_substations_joined_by_six_ties_match_pandapower():
    net = pandapower.networks.mv_oberrhein()
    net.switch["closed"] = True
    feeder = load_feeder(net)
    feeder.sweep.fallback = None
    flow = feeder.power_flow(feeder.p_mw, feeder.q_mvar)
    pp.runpp(net, numba=False)
    assert count_loops(feeder.network) == 6
    np.testing.assert_allclose(flow.vm_pu[0], net.res_bus.vm_pu[feeder.bus_ids], atol=1e-6, rtol=0)
    assert flow.loss_mw[0] == pytest.approx(net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum(), rel=1e-5)


NEAR_COLLAPSE = 6.3  # times the nominal load


def test_a_case_that_the_loops_cannot_settle_is_solved_all_the_same(meshed33):
    p_mw, q_mvar = NEAR_COLLAPSE * meshed33.p_mw[None], NEAR_COLLAPSE * meshed33.q_mvar[None]
    alone = RadialSweep(meshed33.network)
    alone.fallback = None
    assert not alone(p_mw, q_mvar).converged[0]
    net = meshed33.to_pandapower()
    net.load[["p_mw", "q_mvar"]] *= NEAR_COLLAPSE
    pp.runpp(net, numba=False, max_iteration=50)
    np.testing.assert_allclose(meshed33.power_flow(p_mw, q_mvar).vm_pu[0], net.res_bus.vm_pu, atol=1e-6)


def test_days_add_up_their_hours_whatever_the_batch(meshed33):
    """An ordinary day, one that needs the fallback, and one with no solution."""
    rng = np.random.default_rng(0)
    factor = rng.uniform(0.3, 1, (3, 24, 1))
    factor[1, 18], factor[2, 18] = NEAR_COLLAPSE, 50
    p_mw, q_mvar = factor * meshed33.p_mw, factor * meshed33.q_mvar
    bus, added_mw = np.array([[17, 17], [5, 30]]), rng.normal(0, 0.02, (2, 2, 3, 24))
    daily_mw = rng.uniform(0, 0.02, (2, 2, 24))
    grid = DayGrid(meshed33, p_mw, q_mvar)
    days = grid.summarise(bus, added_mw, daily_mw)
    assert days.converged.tolist() == [[True, True, False]] * 2 and np.isfinite(days).all()
    assert np.array_equal(np.array(days)[:, 1:], grid.summarise(bus[1:], added_mw[1:], daily_mw[1:]))
    for plan, day in np.ndindex(2, 2):
        p = p_mw[day].copy()
        np.add.at(p.T, bus[plan], added_mw[plan, :, day] + daily_mw[plan])
        flow = GeneralFlow.from_slacks(meshed33.network)(p, q_mvar[day])
        vm = flow.vm_pu
        expected = flow.loss_mw.sum(), np.abs(vm - vm.mean(axis=0)).sum() / 24, vm.min(), vm.max()
        assert np.array(days)[:4, plan, day] == pytest.approx(expected, rel=5e-6)
