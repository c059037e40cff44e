"""Batch AC power flow of radial and weakly meshed networks, by a backward/forward sweep."""

from typing import NamedTuple

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid._sweep import (
    MAX_SWEEPS,
    QUICK_STEP_PU,
    QUICK_SWEEPS,
    SLOW_STEP_PU,
    _solve_cases,
    _summarise,
    _workspace,
)
from moteo_bench.problems.evcs.grid.general_flow import GeneralFlow
from moteo_bench.problems.evcs.grid.lanes import (
    LANES,
    zero_rows,
)
from moteo_bench.problems.evcs.grid.network import Branches, Flow, Network, _demands
from moteo_bench.problems.evcs.grid.tree import MAX_LOOPS, Tree, as_tree, can_sweep, is_radial

__all__ = ["RadialSweep", "Tree", "can_sweep", "is_radial", "summarise_days"]
__all__ += ["MAX_SWEEPS", "QUICK_STEP_PU", "QUICK_SWEEPS", "SLOW_STEP_PU"]


class RadialSweep:
    """Solves many cases of one network. Time and memory are linear in nodes and cases.

    Near voltage collapse the loops can fail to settle although a solution exists. `fallback` gets such cases.
    """

    def __init__(self, network: Network) -> None:
        if not can_sweep(network):
            raise ValueError(f"The sweep needs a connected network with at most {MAX_LOOPS} loops.")
        self.tree, self._regulated = as_tree(network), network.regulators.branch
        self.fallback = GeneralFlow.from_slacks(network) if len(self.tree.loops.outlet) else None

    def __call__(self, p_mw: Floats, q_mvar: Floats, *, branches: bool = False) -> Flow:
        tree = self.tree
        p, q = p_mw, q_mvar = _demands(p_mw, q_mvar, len(tree.row_of_bus))
        if (n := len(p)) < LANES:
            p, q = (np.resize(power, (LANES, power.shape[1])) for power in (p, q))
        vm, totals = np.empty(p.shape), np.empty((len(p), 2 + len(tree.taps.sensed)))
        by_branch, stability = _branch_rows(tree, -(-len(p) // LANES) * branches)
        _solve_cases(tree, _workspace(tree), p, q, vm, totals, by_branch, stability)
        loss_mw, loading = totals[:n, :2].T.copy()
        flow = Flow(
            vm[:n],
            loss_mw,
            ~np.isnan(loss_mw),
            loading,
            boost=totals[:n, 2:],
            branches=self._by_case(by_branch, stability, n) if branches else None,
        )
        if self.fallback and not flow.converged.all():
            failed = ~flow.converged
            again = self.fallback(p_mw[failed], q_mvar[failed], branches=branches)
            for name in ("vm_pu", "loss_mw", "converged", "loading", "boost"):
                getattr(flow, name)[failed] = getattr(again, name)
            for ours, theirs in zip(flow.branches or (), again.branches or (), strict=True):
                ours[failed] = theirs
        return flow

    def _by_case(self, by_branch: Floats, stability: Floats, n: int) -> Branches:
        def joined(blocks: Floats) -> Floats:
            cases = blocks.reshape(-1, *blocks.shape[2:])
            if n > LANES:  # the last block overlaps the one before
                cases[n - LANES : n] = cases[-LANES:]
            return cases[:n]

        return Branches._make(map(joined, self._branches(by_branch, stability)))

    def _branches(self, by_branch: Floats, stability: Floats) -> Branches:
        """What the kernels wrote, as (blocks, 24, branches). A regulator's loading is its branch's."""
        n = by_branch.shape[2] - len(self._regulated)
        p_mw, q_mvar, loading = by_branch.transpose(0, 1, 3, 2)
        loading[..., self._regulated] = np.maximum(loading[..., self._regulated], loading[..., n:])
        return Branches(p_mw[..., :n], q_mvar[..., :n], loading[..., :n], stability)

    def by_day(self, values: Floats) -> Floats:
        """Powers of shape (days, 24, buses) in the layout of `summarise_days`: (days, nodes, 24)."""
        laid_out: Floats = zero_rows(len(values), len(self.tree.parent))
        np.add.at(laid_out.transpose(1, 0, 2), self.tree.row_of_bus, values.transpose(2, 0, 1))
        return laid_out


def summarise_days(
    tree: Tree, p: Floats, q: Floats, bus: Ints, added_mw: Floats, daily_mw: Floats | None = None
) -> Floats:
    """Sweep each plan's days and return the five figures of `days.DaySummary`, as (5, plans, days).

    `p` and `q` come from `RadialSweep.by_day`; for the rest see `DayGrid.summarise`. A day with an
    hour that did not converge has a NaN loss, and its other figures mean nothing.
    """
    if not p.shape == q.shape == (len(p), len(tree.parent), LANES):
        raise InputError(f"p and q must have shape (days, {len(tree.parent)}, 24); got {p.shape}, {q.shape}.")
    added = _injections(len(tree.row_of_bus), len(p), bus, added_mw, daily_mw, None)
    p, q = (np.ascontiguousarray(power, dtype=np.float64) for power in (p, q))
    return _sweep_days(tree, p, q, added, np.zeros((2, 0)), voltages=False, branches=False)[0]


class _Injections(NamedTuple):
    """What plans add to the demand, checked so that no kernel reads outside an array."""

    bus: Ints  # (plans, devices)
    p_mw: Floats  # (plans, devices, days, 24)
    daily_mw: Floats  # (plans, devices, 24)
    q_mvar: Floats  # as `p_mw`, or of no plans


def _injections(
    n_buses: int, n_days: int, bus: Ints, added_mw: Floats, daily_mw: Floats | None, added_mvar: Floats | None
) -> _Injections:
    bus = np.asarray(bus)
    if bus.ndim != 2 or (bus.size and (bus.dtype.kind not in "iu" or bus.min() < 0 or bus.max() >= n_buses)):
        raise InputError(f"bus must have shape (plans, devices), and hold positions from 0 to {n_buses - 1}.")

    def checked(name: str, power: Floats, *shape: int) -> Floats:
        power = np.ascontiguousarray(power, dtype=np.float64)
        if power.shape != (*bus.shape, *shape):
            raise InputError(f"{name} must have shape {(*bus.shape, *shape)}; got {power.shape}.")
        return power

    return _Injections(
        bus.astype(np.int64, order="C", copy=False),
        checked("added_mw", added_mw, n_days, LANES),
        np.zeros((*bus.shape, LANES)) if daily_mw is None else checked("daily_mw", daily_mw, LANES),
        _NO_POWER if added_mvar is None else checked("added_mvar", added_mvar, n_days, LANES),
    )


def _sweep_days(
    tree: Tree,
    p: Floats,
    q: Floats,
    added: _Injections,
    allowed_pu: Floats,
    *,
    voltages: bool,
    branches: bool,
) -> tuple[Floats, Floats, Floats, Floats]:
    """The summary; then, in one block for each plan and day, the voltages and the `_branch_rows`."""
    n_blocks = len(added.bus) * len(p)
    summary, vm = (
        np.empty((5, len(added.bus), len(p))),
        np.empty((n_blocks * voltages, len(tree.row_of_bus), LANES)),
    )
    results = summary, vm, *_branch_rows(tree, n_blocks * branches)
    _summarise(
        tree, _workspace(tree), p, q, tree.row_of_bus.take(added.bus), *added[1:], allowed_pu, *results
    )
    return results


def _branch_rows(tree: Tree, n_blocks: int) -> tuple[Floats, Floats]:
    """Room for the branches' P, Q and loading, and for the stability index."""
    return np.empty((3, n_blocks, len(tree.row_of_branch), LANES)), np.empty((n_blocks, LANES))


_NO_POWER = np.zeros((0, 0, 0, LANES))
