"""What counts as a violation on sampled and real days, where the feeder may break a limit by itself."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.network import Flow, Network
from moteo_bench.problems.evcs.model import StationModel
from moteo_bench.problems.evcs.operation._corrective_control import GridLimits

Demand = tuple[Floats, Floats]  # MW and Mvar, of shape (hours, buses)
NO_SOLUTION = 1.0  # the excess of an hour that has none


def on_routes(loading: Floats, old: Network, new: Network) -> Floats:
    """Loadings by branch of `old`, as those that the same current on each route gives in `new`."""
    if new is old:
        return loading
    ends = np.sort([np.r_[old.from_node, new.from_node], np.r_[old.to_node, new.to_node]], axis=0)
    route = np.unique(ends, axis=1, return_inverse=True)[1].ravel()
    of_old, of_new = np.split(route, [len(old.z)])
    before, after = (np.bincount(at, rating(n).clip(max=1e9)) for at, n in ((of_old, old), (of_new, new)))
    branch = np.zeros(len(before), np.int64)
    branch[of_old] = np.arange(len(of_old))  # reinforcement opens no new route
    return np.asarray(loading[..., branch[of_new]] * (before / after)[of_new].clip(max=1))


class Reserve(NamedTuple):
    """What to keep clear of each limit, for a worst phase that the balanced model does not see."""

    vm_pu: Floats  # above the lowest voltage, by bus
    loading: Floats  # by branch of today's feeder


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
    reserve: Reserve | None = None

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
            loading = np.maximum(
                on_routes(np.asarray(loading), self.today.network, network), self.limits.max_loading
            )
        return GridLimits(low, high, loading)

    def in_hours(self, network: Network, alone: Demand) -> GridLimits:
        """The limits by hour and element, in hours whose demand with nothing built is `alone`."""
        allowed, limits, old = self.allowed, self.limits, self.today.network
        if self.margins is None and self.reserve is None:
            return allowed
        flow = self.today.power_flow(*alone, branches=True)
        assert flow.branches is not None
        vm_pu, loading, (margin_pu, margin) = (
            flow.vm_pu,
            flow.branches.loading,
            self.margins or (-np.inf, -np.inf),
        )
        low = np.minimum(allowed.min_vm_pu, np.where(vm_pu < limits.min_vm_pu, vm_pu - margin_pu, np.inf))
        high = np.maximum(allowed.max_vm_pu, np.where(vm_pu > limits.max_vm_pu, vm_pu + margin_pu, 0))
        most = np.maximum(allowed.max_loading, np.where(loading > limits.max_loading, loading + margin, 0))
        if self.reserve is None:
            return GridLimits(low, high, np.maximum(on_routes(most, old, network), limits.max_loading))
        kept = np.minimum(self.reserve.loading, most - loading - margin).clip(0)
        return GridLimits(
            low + np.minimum(self.reserve.vm_pu, vm_pu - low - margin_pu).clip(0),
            high,
            np.maximum(on_routes(most, old, network), limits.max_loading) - on_routes(kept, old, network),
        )

    def excess(self, feeder: Feeder, flow: Flow, demand: Demand, alone: Demand) -> Floats:
        """Each hour's worst excess, as `GridLimits` scales it. `flow` is that of `demand` on `feeder`."""
        near = self.limits
        if self.reserve:
            near = GridLimits(
                near.min_vm_pu + self.reserve.vm_pu,
                near.max_vm_pu,
                near.max_loading - self.reserve.loading.max(),
            )
        excess = np.maximum(near.voltage_excess(flow.vm_pu).max(axis=1), near.loading_excess(flow.loading))
        if (self.margins or self.reserve) and len(hours := np.flatnonzero(excess > 0)):
            limits = self.in_hours(feeder.network, (alone[0][hours], alone[1][hours]))
            excess[hours] = limits.worst(feeder.power_flow(demand[0][hours], demand[1][hours], branches=True))
        return np.asarray(np.nan_to_num(excess, nan=NO_SOLUTION))
