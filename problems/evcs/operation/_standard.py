"""What counts as a violation on sampled and real days, where the feeder may break a limit by itself."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.network import Flow, Network
from moteo_bench.problems.evcs.model import StationModel
from moteo_bench.problems.evcs.operation._corrective_control import GridLimits

Demand = tuple[Floats, Floats]  # MW and Mvar, of shape (hours, buses)
NO_SOLUTION = 1.0  # the excess of an hour that has none


def eased_loading(loading: Floats, limit: float | Floats, old: Network, new: Network) -> Floats:
    """The limits by branch of `old`, for those of `new`. Each route may carry the same current as before."""
    if new is old:
        return loading
    ends = np.sort([np.r_[old.from_node, new.from_node], np.r_[old.to_node, new.to_node]], axis=0)
    route = np.unique(ends, axis=1, return_inverse=True)[1].ravel()
    of_old, of_new = np.split(route, [len(old.z)])
    before, after = (np.bincount(at, rating(n).clip(max=1e9)) for at, n in ((of_old, old), (of_new, new)))
    branch = np.zeros(len(before), np.int64)
    branch[of_old] = np.arange(len(of_old))  # reinforcement opens no new route
    return np.asarray(np.maximum(loading[..., branch[of_new]] * (before / after)[of_new].clip(max=1), limit))


def rating(network: Network) -> Floats:
    return np.minimum(network.max_i_from, network.max_i_to)


@dataclass(frozen=True, eq=False)
class Standard:
    """An element that today's feeder takes past its limit may go further by a margin, and no more.

    That holds for its worst typical hour at all times, and for any other hour in that hour.
    """

    limits: GridLimits  # as set
    today: Feeder  # with nothing built
    allowed: GridLimits  # by bus and by branch of `today`, from the typical days
    margins: tuple[float, float] | None = None  # of voltage and loading; None if violations must be mended

    @classmethod
    def of(cls, model: StationModel) -> Self:
        """`model` is that of today's feeder."""
        s, allowed = model.settings, model.allowed
        limits = GridLimits(s.min_vm_pu, s.max_vm_pu, s.max_loading)
        eased = GridLimits(allowed.min_vm_pu, allowed.max_vm_pu, allowed.max_loading)
        margins = (s.margin_pu, s.margin_loading) if s.tolerates_violations else None
        return cls(limits, model.case.feeder, eased if allowed.violations else limits, margins)

    def on(self, network: Network) -> GridLimits:
        """`allowed`, for the branches of a network that may be reinforced."""
        low, high, loading = self.allowed.min_vm_pu, self.allowed.max_vm_pu, self.allowed.max_loading
        if np.ndim(loading):
            loading = eased_loading(np.asarray(loading), self.limits.max_loading, self.today.network, network)
        return GridLimits(low, high, loading)

    def in_hours(self, network: Network, alone: Demand) -> GridLimits:
        """The limits by hour and element, in hours whose demand with nothing built is `alone`."""
        allowed, limits = self.allowed, self.limits
        if self.margins is None:
            return allowed
        flow, (margin_pu, margin) = self.today.power_flow(*alone, branches=True), self.margins
        assert flow.branches is not None
        vm_pu, loading = flow.vm_pu, flow.branches.loading
        most = np.maximum(allowed.max_loading, np.where(loading > limits.max_loading, loading + margin, 0))
        return GridLimits(
            np.minimum(allowed.min_vm_pu, np.where(vm_pu < limits.min_vm_pu, vm_pu - margin_pu, np.inf)),
            np.maximum(allowed.max_vm_pu, np.where(vm_pu > limits.max_vm_pu, vm_pu + margin_pu, 0)),
            eased_loading(most, limits.max_loading, self.today.network, network),
        )

    def excess(self, feeder: Feeder, flow: Flow, demand: Demand, alone: Demand) -> Floats:
        """Each hour's worst excess, as `GridLimits` scales it. `flow` is that of `demand` on `feeder`."""
        voltage, loading = self.limits.voltage_excess(flow.vm_pu), self.limits.loading_excess(flow.loading)
        excess = np.maximum(voltage.max(axis=1), loading)
        if self.margins and len(hours := np.flatnonzero(excess > 0)):
            limits = self.in_hours(feeder.network, (alone[0][hours], alone[1][hours]))
            excess[hours] = limits.worst(feeder.power_flow(demand[0][hours], demand[1][hours], branches=True))
        return np.asarray(np.nan_to_num(excess, nan=NO_SOLUTION))
