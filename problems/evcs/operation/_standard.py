"""What counts as a violation on sampled and real days, where the feeder may break a limit by itself."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.evcs._allowed import ROUNDING, rating
from moteo_bench.problems.evcs.grid._state import GridState
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.network import Flow, Network
from moteo_bench.problems.evcs.model import StationModel
from moteo_bench.problems.evcs.operation._corrective_control import GridLimits

Demand = tuple[Floats, Floats]  # MW and Mvar, of shape (hours, buses)
NO_SOLUTION = 1.0  # the excess of an hour that has none


def along(old: Network, new: Network) -> Ints:
    """For each branch of `new`, one of `old` with the same ends. Reinforcement opens no new route."""
    return _routes(old, new)[2]


def _routes(old: Network, new: Network) -> tuple[Ints, Ints, Ints]:
    """The route of each old branch and of each new one, then `along`."""
    ends = np.sort([np.r_[old.from_node, new.from_node], np.r_[old.to_node, new.to_node]], axis=0)
    route = np.unique(ends[0] * old.n_nodes + ends[1], return_inverse=True)[1]
    of_old, of_new = np.split(route, [len(old.z)])
    branch = np.zeros(route.max() + 1, np.int64)
    branch[of_old] = np.arange(len(of_old))
    return of_old, of_new, branch[of_new]


def on_routes(loading: Floats, old: Network, new: Network) -> Floats:
    """Loadings by branch of `old`, as those that the same current on each route gives in `new`."""
    if new is old:
        return loading
    of_old, of_new, branch = _routes(old, new)
    before, after = (np.bincount(at, rating(n).clip(max=1e9)) for at, n in ((of_old, old), (of_new, new)))
    return np.asarray(loading[..., branch] * (before / after)[of_new].clip(max=1))


class Reserve(NamedTuple):
    """How much worse the worst phase is than the balanced model, which must keep that clear of its limits."""

    low_pu: float | Floats  # by bus
    high_pu: float | Floats
    loading: float | Floats  # by branch of today's feeder


_NO_RESERVE = Reserve(0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Standard:
    """An element that today's feeder takes past its limit may go further by a margin, and no more.

    That holds for its worst typical hour at all times, and for any other hour in that hour.
    """

    limits: GridLimits  # as set
    today: Feeder  # with nothing built
    allowed: GridLimits  # by bus and by branch of `today`, from the typical days
    margins: tuple[float, float] | None = None  # of voltage and loading; None if violations must be mended
    reserve: Reserve = _NO_RESERVE  # with nothing built
    more_pu: tuple[float | Floats, float | Floats] = (0.0, 0.0)  # what a plan adds to its voltages' gaps

    @classmethod
    def of(cls, model: StationModel, reserve: Reserve | None = None) -> Self:
        """`model` is that of today's feeder."""
        s, today = model.settings, GridState.with_nothing_built(model.grid)
        limits = GridLimits(s.min_vm_pu, s.max_vm_pu, s.max_loading)
        margins = (s.margin_pu + ROUNDING, s.margin_loading + ROUNDING) if s.tolerates_violations else None
        standard = cls(limits, model.case.feeder, limits, margins, reserve or _NO_RESERVE)
        standard = replace(standard, allowed=standard._strict)
        if not (margins and today.days.converged.all() and (reserve or model.allowed.violations)):
            return standard
        vm_pu, loading = (each.reshape(-1, each.shape[-1]) for each in (today.vm_pu, today.branch_loading))
        low, high, most = vars(standard._eased(vm_pu, loading)).values()
        return replace(standard, allowed=GridLimits(low.min(axis=0), high.max(axis=0), most.max(axis=0)))

    def widened_to(self, own: Reserve) -> Self:
        """With a plan's own gaps in voltage. They grow where a regulator's taps run out on one phase."""
        (low_pu, high_pu), today = self.more_pu, self.reserve
        low_pu, high_pu = (
            np.maximum(low_pu, own.low_pu - today.low_pu),
            np.maximum(high_pu, own.high_pu - today.high_pu),
        )
        return replace(self, more_pu=(low_pu, high_pu))

    def on(self, network: Network) -> GridLimits:
        """`allowed`, for the branches of a network that may be reinforced."""
        return self._carried_over(self.allowed, network)

    def in_hours(self, network: Network, alone: Demand) -> GridLimits:
        """The limits by hour and element, in hours whose demand with nothing built is `alone`."""
        if self.margins is None:
            return self.on(network)
        flow = self.today.power_flow(*alone, branches=True)
        assert flow.branches is not None
        return self._carried_over(self._eased(flow.vm_pu, flow.branches.loading), network)

    def excess(self, feeder: Feeder, flow: Flow, demand: Demand, alone: Demand) -> Floats:
        """Each hour's worst excess, as `GridLimits` scales it. `flow` is that of `demand` on `feeder`.

        It needs its branches if `allowed` is by branch.
        """
        excess = self.on(feeder.network).worst(flow)
        if self.margins and len(hours := np.flatnonzero(excess > 0)):
            limits = self.in_hours(feeder.network, (alone[0][hours], alone[1][hours]))
            excess[hours] = limits.worst(feeder.power_flow(demand[0][hours], demand[1][hours], branches=True))
        return np.asarray(np.nan_to_num(excess, nan=NO_SOLUTION))

    @property
    def _strict(self) -> GridLimits:
        limits, (low_pu, high_pu, gap) = self.limits, self.reserve
        return GridLimits(limits.min_vm_pu + low_pu, limits.max_vm_pu - high_pu, limits.max_loading - gap)

    def _eased(self, vm_pu: Floats, loading: Floats) -> GridLimits:
        """`allowed` by hour, with the margin wherever these figures of today's feeder are past a limit."""
        assert self.margins is not None
        (margin_pu, margin), strict, allowed = self.margins, self._strict, self.allowed
        return GridLimits(
            np.minimum(allowed.min_vm_pu, np.where(vm_pu < strict.min_vm_pu, vm_pu - margin_pu, np.inf)),
            np.maximum(allowed.max_vm_pu, np.where(vm_pu > strict.max_vm_pu, vm_pu + margin_pu, 0)),
            np.maximum(allowed.max_loading, np.where(loading > strict.max_loading, loading + margin, 0)),
        )

    def _carried_over(self, limits: GridLimits, network: Network) -> GridLimits:
        """To the plan's feeder. A reinforced route may carry what it could before, or its new rating."""
        old, (low_pu, high_pu) = self.today.network, self.more_pu
        limits = GridLimits(limits.min_vm_pu + low_pu, limits.max_vm_pu - high_pu, limits.max_loading)
        if network is old or not limits.by_branch:
            return limits
        gap = on_routes(np.broadcast_to(self.reserve.loading, old.z.shape), old, network)
        before = on_routes(np.asarray(limits.max_loading), old, network)
        return replace(limits, max_loading=np.maximum(before, self.limits.max_loading - gap))
