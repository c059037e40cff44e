"""Hosting capacity: the constant load that each bus alone can add in every typical hour.

Each bus's load is raised in one hour, at first the feeder's peak, until a limit binds. The result is then
tried in all hours. If one of them breaks a limit, the search is repeated in the worst. Every figure is that
of a full AC power flow, and all buses are solved side by side.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.evcs.grid._objectives import branch_name
from moteo_bench.problems.evcs.grid.days import DayGrid
from moteo_bench.problems.evcs.model import StationModel
from moteo_bench.problems.evcs.operation._corrective_control import GridLimits
from moteo_bench.problems.evcs.operation._standard import Standard

if TYPE_CHECKING:
    from pandas import DataFrame

METHOD = (
    "The constant load, at unity power factor, that one bus alone can add in every typical hour before a "
    "limit binds, by AC power flow of the feeder with no stations. The figures of two buses cannot be added. "
    "A limit that is broken today is judged as in a plan: where it must be mended, no bus can add any load."
)
_BY_PHASE = (
    " Each element keeps in reserve what its worst phase is worse in OpenDSS today. There may still be much "
    "less room for a load on one phase, or behind a regulator. To be sure, evaluate a plan there."
)
_TOLERANCE = 1e-3  # of a bus's load
_LEAST_MW = 1e-6
_DROP_PU = 0.1  # a usual margin of voltage, which weighs as much as a branch's whole rating
_ROUNDING_PU = 1e-12  # a slack may stand exactly at a limit
_UNSOLVED = 10.0  # the excess of a power flow that has no solution
_BATCH_VALUES = 500_000  # cases times buses


@dataclass(frozen=True, eq=False)
class HostingCapacity:
    """One entry for each bus that is no slack."""

    position: Ints  # in the feeder's `bus_ids`
    bus: Ints
    load_kw: Floats
    limit: tuple[str, ...]  # min_voltage, max_voltage, loading or convergence
    element: tuple[str, ...]  # the bus or the branch at which it binds
    method: str = METHOD

    def table(self) -> "DataFrame":
        """As hosting_capacity.csv."""
        import pandas as pd

        return pd.DataFrame({name: getattr(self, name) for name in ("bus", "load_kw", "limit", "element")})


def hosting_capacity(model: StationModel, standard: Standard | None = None) -> HostingCapacity:
    """`standard` may keep a reserve for the worst phase."""
    feeder, trials = model.case.feeder, _Trials(model, (standard or Standard.of(model)).allowed)
    bus = np.flatnonzero(~feeder.is_slack)
    load_mw, binding = np.zeros(len(bus)), np.zeros(len(bus), dtype=np.int64)
    today, broken = trials.in_every_hour(np.zeros(1, np.int64), np.zeros(1))
    if today.max() > 0:
        binding[:] = broken[0, today.argmax()]
    else:
        hour, start_mw = np.full(len(bus), trials.p_mw.sum(axis=1).argmax()), trials.first_mw(bus)
        load_mw[:], todo = np.inf, np.arange(len(bus))
        while len(todo):
            found_mw, binding[todo] = _largest_in_hour(trials, bus[todo], hour[todo], start_mw[todo])
            load_mw[todo] = np.minimum(found_mw, load_mw[todo] * (1 - _TOLERANCE))  # so each round gains
            todo = todo[trials.may_break(bus[todo], load_mw[todo])]
            excess = trials.in_every_hour(bus[todo], load_mw[todo])[0]
            hour[todo], start_mw[todo] = excess.argmax(axis=1), load_mw[todo]
            todo = todo[(excess.max(axis=1) > 0) & (load_mw[todo] > _LEAST_MW)]
    named = {index: trials.name(index) for index in set(binding.tolist())}
    limit, element = (tuple(named[index][part] for index in binding.tolist()) for part in (0, 1))
    method = METHOD + _BY_PHASE * bool(standard and feeder.opendss_script)
    return HostingCapacity(bus, feeder.bus_ids[bus], 1e3 * load_mw, limit, element, method)


def _largest_in_hour(trials: "_Trials", bus: Ints, hour: Ints, start_mw: Floats) -> tuple[Floats, Ints]:
    """The load that just keeps the limits, and the limit that a little more breaks.

    The bracket doubles until it holds that load. It then shrinks by false position, every third step by half.
    """
    ends_mw, excess = np.array([np.zeros(len(bus)), np.full(len(bus), np.inf)]), np.zeros((2, len(bus)))
    excess[0], binding = trials.in_one_hour(bus, ends_mw[0], hour)
    rows, trial_mw, step = np.arange(len(bus)), start_mw, 0
    while len(rows):
        found, limit = trials.in_one_hour(bus[rows], trial_mw, hour[rows])
        breaks = found > 0
        ends_mw[breaks * 1, rows], excess[breaks * 1, rows], binding[rows[breaks]] = (
            trial_mw,
            found,
            limit[breaks],
        )
        rows = rows[ends_mw[1, rows] > ends_mw[0, rows] * (1 + _TOLERANCE) + _LEAST_MW]
        (low, high), (slack, over) = ends_mw[:, rows], excess[:, rows]
        share = (
            0.5
            if (step := step + 1) % 3 == 0
            else np.clip(-slack / np.maximum(over - slack, 1e-12), 0.05, 0.95)
        )
        trial_mw = np.where(np.isinf(high), 2 * low, low + share * (high - low))
    return ends_mw[0], binding


class _Trials:
    """Power flows with one more load. The limits are numbered: each bus's lowest and highest voltage, each
    branch's loading, and last the existence of a solution. A limit holds where its excess is at most 0.
    """

    def __init__(self, model: StationModel, allowed: GridLimits) -> None:
        self._model, self._feeder, self._allowed = model, model.case.feeder, allowed
        self._n_buses, self._grid, s = len(self._feeder.bus_ids), model.grid, model.settings
        if allowed.by_branch:
            below_pu, above_pu = s.min_vm_pu - allowed.min_vm_pu, allowed.max_vm_pu - s.max_vm_pu
            allowance = (
                np.asarray(below_pu),
                np.asarray(above_pu),
                np.asarray(allowed.max_loading / s.max_loading),
            )
            self._grid = DayGrid(self._feeder, model.grid.p_mw, model.grid.q_mvar, allowance)
        self.p_mw, self._q_mvar = (
            each.reshape(-1, self._n_buses) for each in (model.grid.p_mw, model.grid.q_mvar)
        )

    def first_mw(self, bus: Ints) -> Floats:
        """A load that lowers the voltage by `_DROP_PU` at most: a collapse is slow to find."""
        net = self._feeder.network
        ends = net.from_node.astype(np.int32), net.to_node.astype(np.int32)
        graph = coo_array((np.abs(net.z) + 1e-9, ends), shape=(net.n_nodes, net.n_nodes))
        impedance = dijkstra(graph, directed=False, indices=net.slack_node, min_only=True)
        return np.asarray(np.clip(_DROP_PU / impedance[net.node_of_bus[bus]], _LEAST_MW, 1e3))

    def in_one_hour(self, bus: Ints, load_mw: Floats, hour: Ints) -> tuple[Floats, Ints]:
        """For each case, the largest excess and its limit."""
        allowed, excess, limit = self._allowed, np.empty(len(bus)), np.empty(len(bus), dtype=np.int64)
        size = 24 * max(1, _BATCH_VALUES // (24 * self._n_buses))
        for rows in (slice(start, start + size) for start in range(0, len(bus), size)):
            p_mw = self.p_mw[hour[rows]]
            p_mw[np.arange(len(p_mw)), bus[rows]] += load_mw[rows]
            flow = self._feeder.power_flow(p_mw, self._q_mvar[hour[rows]], branches=True)
            assert flow.branches is not None
            each = np.hstack(
                [
                    allowed.min_vm_pu - flow.vm_pu,
                    flow.vm_pu - allowed.max_vm_pu,
                    _DROP_PU * (flow.branches.loading / allowed.max_loading - 1),
                ]
            )
            limit[rows] = np.where(flow.converged, each.argmax(axis=1), each.shape[1])
            excess[rows] = np.where(flow.converged, each.max(axis=1) - _ROUNDING_PU, _UNSOLVED)
        return excess, limit

    def in_every_hour(self, bus: Ints, load_mw: Floats) -> tuple[Floats, Ints]:
        """The same, of shape (cases, hours)."""
        n = len(self.p_mw)
        excess, limit = self.in_one_hour(bus.repeat(n), load_mw.repeat(n), np.tile(np.arange(n), len(bus)))
        return excess.reshape(-1, n), limit.reshape(-1, n)

    def may_break(self, bus: Ints, load_mw: Floats) -> Bools:
        """A quick look at every hour, by the summaries on which the search judges a plan."""
        grid, s = self._grid, self._model.settings
        added_mw = np.broadcast_to(load_mw[:, None, None, None], (len(bus), 1, len(grid.p_mw), 24))
        days = grid.summarise(bus[:, None], added_mw)
        breaks = (days.min_vm_pu < s.min_vm_pu) | (days.max_vm_pu > s.max_vm_pu)
        breaks |= days.loading > s.max_loading
        return np.asarray((breaks | ~days.converged).any(axis=1))

    def name(self, limit: int) -> tuple[str, str]:
        feeder, (kind, at) = self._feeder, divmod(limit, self._n_buses)
        if kind < 2:
            return ("min_voltage", "max_voltage")[kind], f"bus {feeder.bus_ids[at]}"
        if (branch := limit - 2 * self._n_buses) < len(feeder.network.z):
            return "loading", branch_name(feeder, branch)
        return "convergence", "the whole feeder"
