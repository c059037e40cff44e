"""A built plan, run through sampled or real days hour by hour."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import Self

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.evcs.case import Case, some_days
from moteo_bench.problems.evcs.grid.days import at_buses
from moteo_bench.problems.evcs.grid.network import Flow
from moteo_bench.problems.evcs.grid.storage import Batteries
from moteo_bench.problems.evcs.model import Assessment, StationModel
from moteo_bench.problems.evcs.operation._corrective_control import CorrectiveControl, GridLimits
from moteo_bench.problems.evcs.operation._standard import Demand, Standard
from moteo_bench.problems.evcs.operation.connections import Connections
from moteo_bench.problems.evcs.operation.controller import Controller, Hours, Meters, Orders, likest_day
from moteo_bench.problems.evcs.operation.shared_connection import Charging, share_connection
from moteo_bench.problems.evcs.plan import Plans
from moteo_bench.problems.evcs.settings import Settings
from moteo_bench.problems.evcs.traffic.queues import Queues, Service
from moteo_bench.problems.evcs.weather.scenarios import Scenarios

_BUS_DAYS_AT_ONCE = 60_000

Progress = Callable[[list[Ints]], Iterable[Ints]]


@dataclass(frozen=True, eq=False)
class Extremes:
    """The feeder in each hour. Arrays have shape (days, 24); an hour with no solution holds NaN."""

    min_vm_pu: Floats
    max_vm_pu: Floats
    min_bus: Ints  # positions among the buses
    max_bus: Ints
    loading: Floats
    loss_mw: Floats

    @classmethod
    def blank(cls, n_days: int) -> Self:
        numbers, buses = np.full((4, n_days, 24), np.nan), np.zeros((2, n_days, 24), np.int64)
        return cls(numbers[0], numbers[1], buses[0], buses[1], numbers[2], numbers[3])

    def record(self, days: Ints, flow: Flow) -> None:
        """Fill in these days from the flow of their hours."""
        case, low, high = np.arange(len(flow.vm_pu)), flow.vm_pu.argmin(axis=1), flow.vm_pu.argmax(axis=1)
        found = flow.vm_pu[case, low], flow.vm_pu[case, high], low, high, flow.loading, flow.loss_mw
        for entry, values in zip(fields(self), found, strict=True):
            getattr(self, entry.name)[days] = values.reshape(-1, 24)

    def off_voltage(self, limits: GridLimits) -> Bools:
        """The hours with a voltage outside its limits, or with no solution."""
        return ~((self.min_vm_pu >= limits.min_vm_pu) & (self.max_vm_pu <= limits.max_vm_pu))

    def overloaded(self, limits: GridLimits) -> Bools:
        return ~(self.loading <= limits.max_loading)

    def broken(self, limits: GridLimits) -> Bools:
        return self.off_voltage(limits) | self.overloaded(limits)


@dataclass(frozen=True, eq=False)
class RunDays:
    """Battery arrays have shape (days, 24, batteries)."""

    with_plan: Extremes
    on_schedule: Extremes  # the same, had the batteries kept their schedules
    without_stations: Extremes
    bess_mw: Floats
    soc: Floats  # at each hour's end
    reacted: Bools  # (days, 24)
    excess: Floats = field(default_factory=lambda: np.zeros((0, 24)))  # by `Standard`: a violation if above 0

    @property
    def violated(self) -> Bools:
        """The days on which the plan breaks a limit, or takes an existing violation past its margin."""
        return np.asarray((self.excess > 0).any(axis=1))


@dataclass(frozen=True, eq=False)
class Simulator:
    """One plan on its feeder. `of` makes one."""

    case: Case
    settings: Settings
    plans: Plans  # of this one plan
    schedule_mw: Floats  # (stations, typical days, 24)
    service: Service | None = None  # what the schedules were made for
    against: Standard | None = None  # None: the limits as set, on this feeder
    assets: Callable[[Scenarios], tuple[Ints, Floats, Floats]] | None = None  # their buses and demand

    @classmethod
    def of(cls, model: StationModel, found: Assessment, against: Standard | None = None) -> Self:
        assets = partial(model.asset_demand, found.plans) if found.plans.assets else None
        plan = found.plans, found.schedule_mw[0], found.service
        return cls(model.case, model.settings, *plan, against, assets)

    @cached_property
    def limits(self) -> GridLimits:
        s = self.settings
        return GridLimits(s.min_vm_pu, s.max_vm_pu, s.max_loading)

    @cached_property
    def standard(self) -> Standard:
        return self.against or Standard(self.limits, self.case.feeder, self.limits)

    @cached_property
    def bus(self) -> Ints:
        return np.asarray(self.case.sites.bus[self.plans.site[0]])

    @cached_property
    def fitted(self) -> Ints:
        """The stations that have a battery."""
        return np.flatnonzero(self.plans.bess_mwh[0] * self.plans.bess_mw[0] > 0)

    @cached_property
    def _typical_demand(self) -> tuple[Floats, Floats]:
        return self.case.demand(self.case.climate.typical)

    @cached_property
    def controller(self) -> Controller:
        s, fitted = self.settings, self.fitted
        p_mw, q_mvar = (demand.mean(axis=(0, 1)) for demand in self._typical_demand)
        mw, mwh = self.plans.bess_mw[0, fitted], self.plans.bess_mwh[0, fitted]
        grid = Connections(self.case.feeder, self.bus[fitted], mw, p_mw, q_mvar, bool(s.volt_var))
        batteries = Batteries(s.bess_soc_min, s.bess_soc_max, s.bess_efficiency)
        return Controller(CorrectiveControl(grid, self.standard.on(self.case.feeder.network)), batteries, mwh)

    @cached_property
    def _connection_kw(self) -> Floats:
        own = self.plans.connection_kw
        return np.full(len(self.bus), self.settings.connection_kw or np.inf) if own is None else own[0]

    def load_mw(self, queues: Queues) -> Floats:
        """The chargers' load, of shape (stations, days, 24). The period of `queues` is all of their days."""
        service = queues.serve(self.plans.site, self.plans.chargers, self._connection_kw[None])
        # `serve` folds a backlog onto the period's start, which a full station cannot deliver.
        most_kw = np.minimum(self.plans.chargers[0] * self.settings.charger_kw, self._connection_kw)
        return np.asarray(
            np.minimum(service.load_mw[0], most_kw[:, None] / 1e3).reshape(
                len(self.bus), queues.arrivals.n_days, 24
            )
        )

    def charge(self, queues: Queues) -> Charging:
        """As `load_mw`, with each vehicle's wait and time at the charger."""
        chargers, kw = self.plans.chargers[0], self._connection_kw
        station = queues.serve(self.plans.site, self.plans.chargers, kw[None]).station_of_origin[0]
        if (chargers * self.settings.charger_kw > kw).any():
            return share_connection(queues.arrivals, station, chargers, self.settings.charger_kw, kw)
        return Charging(self.load_mw(queues), queues.waits_h(station, chargers), queues.duration_h)

    def demand(self, days: Scenarios, ev_mw: Floats) -> tuple[Demand, Demand]:
        """With nothing built, and with all of the plan but its batteries, each of shape (days, 24, buses)."""
        p_mw, q_mvar = alone = self.case.demand(days)
        n = p_mw.shape[2]
        if self.assets:
            bus, more_mw, more_mvar = self.assets(days)
            p_mw, q_mvar = p_mw + at_buses(more_mw[0], bus[0], n), q_mvar + at_buses(more_mvar[0], bus[0], n)
        return alone, (p_mw + at_buses(ev_mw, self.bus, n), q_mvar)

    def run(
        self,
        days: Scenarios,
        typical_day: Ints | None,
        ev_mw: Floats,
        order: Ints,
        progress: Progress = iter,
        *,
        with_baseline: bool = True,
    ) -> RunDays:
        """The days follow each other in `order`. `ev_mw` has shape (stations, days, 24).

        A battery that keeps its schedule takes that of `typical_day`, or else of the typical day most like
        the whole day. One that reacts is told neither. `without_stations` is solved only `with_baseline`.
        """
        controller, n_days, n = self.controller, len(order), len(self.case.feeder.bus_ids)
        typical, typical_mw = self.case.climate.typical, self._typical_demand[0].sum(axis=2)
        courses = controller.orders(self.schedule_mw[self.fitted].transpose(1, 2, 0))
        with_plan, on_schedule, without = (Extremes.blank(n_days) for _ in range(3))
        bess_mw, end_mwh = np.zeros((2, n_days, 24, len(self.fitted)))
        reacted, excess, before_mwh = np.zeros((n_days, 24), bool), np.zeros((n_days, 24)), None
        for rows in progress(np.array_split(order, min(n_days, 1 + n_days * n // _BUS_DAYS_AT_ONCE))):
            alone, demand = self.demand(some := some_days(days, rows), ev_mw[:, rows])
            like = likest_day(alone[0].sum(axis=2), some.season_share.argmax(axis=1), typical, typical_mw)
            fixed = like[:, -1] if typical_day is None else typical_day[rows]
            bess_mw[rows], end_mwh[rows] = courses.p_mw[fixed], courses.end_mwh[fixed]
            if with_baseline:
                without.record(rows, self.standard.today.power_flow(*_hourly(alone)))
            flow, excess[rows] = self._solve(alone, demand, bess_mw[rows])
            on_schedule.record(rows, flow)
            with_plan.record(rows, flow)
            if not (self.settings.batteries_react and len(self.fitted)):
                continue

            is_plain = ((excess[rows] <= 0) & (like == fixed[:, None])).all(axis=1)
            orders = Orders(*(values[like, np.arange(24)] for values in courses))
            before_mwh = courses.end_mwh[like[0, 0], -1] if before_mwh is None else before_mwh
            steered = controller.steer(self._hours(demand, ev_mw[:, rows], orders), before_mwh, is_plain)
            if (changed := (steered.p_mw != bess_mw[rows]).any(axis=(1, 2))).any():
                again = (alone[0][changed], alone[1][changed]), (demand[0][changed], demand[1][changed])
                flow, excess[rows[changed]] = self._solve(*again, steered.p_mw[changed])
                with_plan.record(rows[changed], flow)
            bess_mw[rows], end_mwh[rows], reacted[rows] = steered
            before_mwh = steered.end_mwh[-1, -1]
        return RunDays(with_plan, on_schedule, without, bess_mw, end_mwh / controller.mwh, reacted, excess)

    def _hours(self, demand: Demand, ev_mw: Floats, orders: Orders) -> Hours:
        """Vehicles come first at a station's connection. A battery charges with what they leave."""
        load_mw = ev_mw[self.fitted].transpose(1, 2, 0)
        room_mw = np.maximum(self._connection_kw[self.fitted] / 1e3 - load_mw, 0)
        return Hours(*demand, orders, room_mw, self._meters(load_mw))

    def _meters(self, load_mw: Floats) -> Meters | None:
        """None where a site's bill does not depend on how its battery and its chargers coincide."""
        prices, fitted = self.settings.price_list, self.fitted
        exports_pay_less, has_peaks = prices["export_share"] < 1, prices["demand_charge"] > 0
        if self.service is None or self.settings.dispatch != "price" or not (exports_pay_less or has_peaks):
            return None
        busy_mw = self.service.busy_day_mw[0, fitted, None] + self.schedule_mw[fitted]
        peak_mw = busy_mw.max(axis=(1, 2)) if has_peaks else np.inf
        usual_mw, peak_mw, _ = np.broadcast_arrays(self.service.load_mw[0, fitted].T, peak_mw, load_mw)
        return Meters(load_mw, usual_mw, peak_mw, exports_pay_less)

    def _solve(self, alone: Demand, demand: Demand, bess_mw: Floats) -> tuple[Flow, Floats]:
        """The flow of whole days, and each hour's excess."""
        grid, (p_mw, q_mvar) = self.controller.protection.grid, _hourly(demand)
        if len(self.fitted):
            p_mw = grid.with_batteries(p_mw, bess_mw.reshape(len(p_mw), -1))
        flow, q_mvar = grid.solve(p_mw, q_mvar, branches=self.standard.allowed.by_branch)
        return flow, self.standard.excess(grid.feeder, flow, (p_mw, q_mvar), _hourly(alone)).reshape(-1, 24)


def _hourly(demand: Demand) -> Demand:
    p_mw, q_mvar = (values.reshape(-1, values.shape[2]) for values in demand)
    return p_mw, q_mvar
