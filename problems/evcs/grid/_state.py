"""The feeder under many plans. Each power flow is solved only when something reads its results."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple, Self

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.evcs.grid.days import DayFlows, DayGrid, DaySummary
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.network import Branches


class Detail(IntEnum):
    """How much of a power flow is kept. Each costs more than the one before."""

    SUMMARY, VOLTAGES, BRANCHES = range(3)


class Added(NamedTuple):
    """The demand that many plans add, in the order of the arguments of `DayGrid.summarise`."""

    bus: Ints  # (plans, devices)
    p_mw: Floats  # (plans, devices, days, hours)
    daily_mw: Floats | None = None  # (plans, devices, hours), on every day
    q_mvar: Floats | None = None

    def of(self, rows: Any) -> "Added":
        """Some of the plans."""
        return Added._make(None if each is None else each[rows] for each in self)

    def joined(self, others: "Added | None") -> "Added":
        """With more devices after these."""
        if others is None:
            return self
        ours, theirs = (each._filled() for each in (self, others))
        return Added._make(map(np.hstack, zip(ours, theirs, strict=True)))

    def _filled(self) -> tuple[Ints, Floats, Floats, Floats]:
        daily_mw = np.zeros_like(self.p_mw[:, :, 0]) if self.daily_mw is None else self.daily_mw
        return self.bus, self.p_mw, daily_mw, np.zeros_like(self.p_mw) if self.q_mvar is None else self.q_mvar


@dataclass(frozen=True, eq=False)
class LoadLevels:
    """As `DayGrid`, for days of any number of equal steps, such as one load level."""

    feeder: Feeder
    p_mw: Floats  # (days, steps, buses)
    q_mvar: Floats

    def summarise(
        self, bus: Ints, added_mw: Floats, daily_mw: Floats | None = None, added_mvar: Floats | None = None
    ) -> DaySummary:
        return self.solve(bus, added_mw, daily_mw, added_mvar).summary

    def solve(
        self,
        bus: Ints,
        added_mw: Floats,
        daily_mw: Floats | None = None,
        added_mvar: Floats | None = None,
        *,
        branches: bool = False,
    ) -> DayFlows:
        shape, n_buses = (len(bus), *self.p_mw.shape[:2]), self.p_mw.shape[2]

        def demand(base: Floats, added: Floats | None) -> Floats:
            total = np.repeat(base[None], len(bus), axis=0)
            for device in range(0 if added is None else bus.shape[1]):
                total[np.arange(len(bus)), :, :, bus[:, device]] += added[:, device]  # type: ignore[index]
            return total.reshape(-1, n_buses)

        p_mw = demand(self.p_mw, added_mw if daily_mw is None else added_mw + daily_mw[:, :, None])
        flow = self.feeder.power_flow(p_mw, demand(self.q_mvar, added_mvar), branches=branches)
        solved = np.asarray(flow.converged.reshape(shape).all(axis=2))

        def by_day(values: Floats) -> Floats:
            values = values.reshape(shape + values.shape[1:])
            values[~solved] = 0.0
            return values

        vm_pu = by_day(flow.vm_pu)
        swing_pu = np.zeros(solved.shape)
        if shape[2] > 1:
            swing_pu = np.abs(vm_pu - vm_pu.mean(axis=2, keepdims=True)).sum(axis=3).mean(axis=2)
        loss_mw = np.where(
            solved, by_day(flow.loss_mw).mean(axis=2), np.abs(self.p_mw).sum(axis=2).mean(axis=1)
        )
        summary = DaySummary(
            24 * loss_mw,
            np.where(solved, swing_pu, n_buses / 2),
            vm_pu.min(axis=(2, 3)),
            np.where(solved, vm_pu.max(axis=(2, 3)), 1.0),
            by_day(flow.loading).max(axis=2),
            solved,
        )
        return DayFlows(summary, vm_pu, flow.branches and Branches._make(map(by_day, flow.branches)))


class GridState:
    """`grid` with each plan's added demand, which is given as for `DayGrid.summarise`.

    A day with no power-flow solution has 0 for every voltage and flow. `detail` is what the first power flow
    keeps, which saves a second one. It rises to what has been read.
    """

    def __init__(
        self,
        grid: DayGrid | LoadLevels,
        weight: Floats,
        bus: Ints,
        p_mw: Floats,
        q_mvar: Floats | None = None,
        daily_mw: Floats | None = None,
        *,
        detail: Detail = Detail.SUMMARY,
        days: DaySummary | None = None,
    ) -> None:
        self.grid, self.feeder, self.weight, self.detail = grid, grid.feeder, weight, detail
        self.added = Added(bus, p_mw, daily_mw, q_mvar)
        self._days = days
        self._flows: DayFlows | None = None

    @classmethod
    def with_nothing_built(cls, grid: DayGrid | LoadLevels, weight: Floats | None = None) -> Self:
        """One plan that is empty. Without `weight`, all days count alike."""
        n_days, n_steps, _ = grid.p_mw.shape
        weight = np.full(n_days, 1 / n_days) if weight is None else weight
        return cls(grid, weight, np.zeros((1, 0), np.int64), np.zeros((1, 0, n_days, n_steps)))

    def __len__(self) -> int:
        return len(self.added.bus)

    @property
    def days(self) -> DaySummary:
        """Each day's loss and extremes, of shape (plans, days)."""
        if self._days is None:
            self._days = (
                self._solved(self.detail).summary if self.detail else self.grid.summarise(*self.added)
            )
        return self._days

    @property
    def vm_pu(self) -> Floats:
        """(plans, days, hours, buses), in the order of `feeder.bus_ids`."""
        return self._solved(Detail.VOLTAGES).vm_pu

    @property
    def branch_p_mw(self) -> Floats:
        """(plans, days, hours, branches): into the from-end of each branch of `feeder.network`."""
        return self._branches.p_mw

    @property
    def branch_q_mvar(self) -> Floats:
        return self._branches.q_mvar

    @property
    def branch_loading(self) -> Floats:
        """Current over rating, and 0 for a branch that has no rating."""
        return self._branches.loading

    @property
    def stability(self) -> Floats:
        """(plans, days, hours): the lowest index of any branch, by Chakravorty and Das (2001)."""
        return self._branches.stability

    @property
    def net_demand_mw(self) -> Floats:
        """(plans, days, hours): of all buses together, without the losses."""
        total_mw = self.grid.p_mw.sum(axis=2) + self.added.p_mw.sum(axis=1)
        daily_mw = self.added.daily_mw
        return np.asarray(total_mw if daily_mw is None else total_mw + daily_mw.sum(axis=1)[:, None])

    def mean(self, values: Floats) -> Floats:
        """Of shape (plans, days) or (plans, days, hours): the mean, with each day at its weight."""
        by_day = values.mean(axis=2) if values.ndim == 3 else values
        # A matrix product could round differently in each batch.
        return np.asarray((by_day * self.weight).sum(axis=1))

    @property
    def _branches(self) -> Branches:
        branches = self._solved(Detail.BRANCHES).branches
        assert branches is not None
        return branches

    def _solved(self, detail: Detail) -> DayFlows:
        if self._flows is None or detail > self.detail:
            self.detail = max(self.detail, detail)
            self._flows = self.grid.solve(*self.added, branches=self.detail is Detail.BRANCHES)
            for shared in (self._flows.vm_pu, *(self._flows.branches or ())):
                shared.flags.writeable = False  # so that one objective cannot change another's input
        return self._flows
