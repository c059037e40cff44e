"""The feeder over a set of days, with any plan's stations added."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.network import Branches, Flow
from moteo_bench.problems.evcs.grid.powerflow import _Injections, _injections, _sweep_days


class DaySummary(NamedTuple):
    """Arrays of shape (plans, days).

    A day that did not converge counts as a collapse, so that no figure is NaN: all of its base
    demand is lost, and every voltage is 0 for half of the day.
    """

    loss_mwh: Floats
    fluctuation_pu: Floats
    min_vm_pu: Floats
    max_vm_pu: Floats
    loading: Floats
    converged: Bools


class DayFlows(NamedTuple):
    """Results by hour. A day that did not converge has 0 in every array."""

    summary: DaySummary
    vm_pu: Floats  # (plans, days, 24, buses)
    branches: Branches | None  # (plans, days, 24, branches), if asked for


class DayGrid:
    """`p_mw` and `q_mvar` are the net demand with no stations, of shape (days, 24, buses).

    `allowance` excuses limits that are broken already: how far each bus may lie below the lowest voltage and
    above the highest, in p.u., and a factor on each branch's rating. Only the summary counts it.
    """

    def __init__(
        self,
        feeder: Feeder,
        p_mw: Floats,
        q_mvar: Floats,
        allowance: tuple[Floats, Floats, Floats] | None = None,
    ) -> None:
        if not p_mw.shape == q_mvar.shape == (len(p_mw), 24, len(feeder.bus_ids)):
            raise InputError(
                f"p_mw and q_mvar must have shape (days, 24, {len(feeder.bus_ids)}); "
                f"got {p_mw.shape} and {q_mvar.shape}."
            )
        self.feeder = self._rerated = feeder
        self._allowed_pu, self._rating_factor = np.zeros((2, 0)), None
        if allowance is not None:
            self._allowed_pu = np.empty((2, len(feeder.bus_ids)))
            self._allowed_pu[0], self._allowed_pu[1], self._rating_factor = allowance
            self._rerated = _rerated(feeder, self._rating_factor)
        sweep = self._rerated.sweep
        self.p_mw, self.q_mvar = p_mw, q_mvar
        self._by_day = (sweep.by_day(p_mw), sweep.by_day(q_mvar)) if sweep else None
        collapse = np.broadcast_arrays(np.abs(p_mw).sum(axis=(1, 2)), p_mw.shape[2] / 2, 0.0, 1.0, 0.0)
        self._collapse = np.array(collapse)[:, None]

    def summarise(
        self, bus: Ints, added_mw: Floats, daily_mw: Floats | None = None, added_mvar: Floats | None = None
    ) -> DaySummary:
        """Add `added_mw` and `added_mvar` (plans, devices, days, 24) at the positions `bus` (plans, devices).

        `daily_mw` (plans, devices, 24) is added on every day.
        """
        added = _injections(len(self.feeder.bus_ids), len(self.p_mw), bus, added_mw, daily_mw, added_mvar)
        return self._solve(added, voltages=False, branches=False)[0]

    def solve(
        self,
        bus: Ints,
        added_mw: Floats,
        daily_mw: Floats | None = None,
        added_mvar: Floats | None = None,
        *,
        branches: bool = False,
    ) -> DayFlows:
        """`summarise`, and from the same power flow each hour's voltages, and its branch flows if asked."""
        added = _injections(len(self.feeder.bus_ids), len(self.p_mw), bus, added_mw, daily_mw, added_mvar)
        summary, (vm_pu, *by_branch) = self._solve(added, voltages=True, branches=branches)
        if branches and self._rating_factor is not None:
            by_branch[2] *= self._rating_factor
        return DayFlows(summary, vm_pu, Branches._make(by_branch) if branches else None)

    def _solve(
        self, added: _Injections, *, voltages: bool, branches: bool
    ) -> tuple[DaySummary, list[Floats]]:
        """The summary, and the arrays that are asked for: the voltages, then those of `Branches`."""
        sweep, plan_days = self._rerated.sweep, (len(added.bus), len(self.p_mw))
        if sweep and self._by_day:
            figures, vm, *rows = _sweep_days(
                sweep.tree, *self._by_day, added, self._allowed_pu, voltages=voltages, branches=branches
            )
            blocks = (
                [vm.transpose(0, 2, 1), *(sweep._branches(*rows) if branches else ())] if voltages else []
            )
            hourly = [block.reshape(*plan_days, *block.shape[1:]) for block in blocks]
        else:
            figures, by_branch = np.full((5, *plan_days), np.nan), self.feeder.network.z.shape
            shapes = [self.feeder.bus_ids.shape] * voltages + [by_branch, by_branch, by_branch, ()] * branches
            hourly = [np.empty((*plan_days, 24, *shape)) for shape in shapes]
        unsolved = np.isnan(figures[0])
        if unsolved.any():
            if not sweep or sweep.fallback:
                for plan in np.flatnonzero(unsolved.any(axis=1)).tolist():
                    flow = self._by_hour(added, plan, days := unsolved[plan], branches)
                    figures[:, plan, days] = _figures(flow, self._allowed_pu)
                    for ours, found in zip(hourly, (flow.vm_pu, *(flow.branches or ())), strict=False):
                        ours[plan, days] = found.reshape(-1, *ours.shape[2:])
                unsolved = np.isnan(figures[0])
            figures = np.where(unsolved, self._collapse, figures)
            for values in hourly:
                values[unsolved] = 0.0
        loss, fluctuation, low, high, loading = figures
        return DaySummary(loss, fluctuation, low, high, loading, ~unsolved), hourly

    def _by_hour(self, added: _Injections, plan: int, days: Bools, branches: bool) -> Flow:
        """One plan on some of the days, by whichever solver the feeder needs."""
        p_mw, q_mvar = self.p_mw[days], self.q_mvar[days]
        bus, n = added.bus[plan], p_mw.shape[2]
        p_mw = p_mw + at_buses(added.p_mw[plan][:, days] + added.daily_mw[plan, :, None], bus, n)
        if len(added.q_mvar):
            q_mvar = q_mvar + at_buses(added.q_mvar[plan][:, days], bus, n)
        return self._rerated.power_flow(p_mw.reshape(-1, n), q_mvar.reshape(-1, n), branches=branches)


def _rerated(feeder: Feeder, factor: Floats) -> Feeder:
    old = feeder.network
    network = replace(old, max_i_from=old.max_i_from * factor, max_i_to=old.max_i_to * factor)
    return replace(
        feeder, network=network, general_solver=feeder.general_solver and feeder.solver_for(network)
    )


def _figures(flow: Flow, allowed_pu: Floats) -> Floats:
    """Those of `DaySummary`, from the hours of whole days."""
    below_pu, above_pu = allowed_pu if allowed_pu.size else (0.0, 0.0)
    vm = flow.vm_pu.reshape(-1, 24, flow.vm_pu.shape[1])
    return np.array(
        [
            flow.loss_mw.reshape(-1, 24).sum(axis=1),
            np.abs(vm - vm.mean(axis=1, keepdims=True)).sum(axis=(1, 2)) / 24,
            (vm + below_pu).min(axis=(1, 2)),
            (vm - above_pu).max(axis=(1, 2)),
            flow.loading.reshape(-1, 24).max(axis=1),
        ]
    )


def at_buses(station_mw: Floats, bus: Ints, n_buses: int) -> Floats:
    """One plan's powers of shape (stations, days, 24), as (days, 24, buses)."""
    spread = np.zeros((n_buses, *station_mw.shape[1:]))
    np.add.at(spread, bus, station_mw)
    return spread.transpose(1, 2, 0)
