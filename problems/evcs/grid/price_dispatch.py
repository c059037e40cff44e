"""`dispatch=price`: each battery takes its cheapest day within what the grid and the others leave."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.evcs.grid._state import Added
from moteo_bench.problems.evcs.grid.cheapest_day import (
    BUSY,
    EV,
    HIGH,
    LOW,
    POWER,
    Terms,
    Workspace,
    cheapest_day,
    workspace_for,
)
from moteo_bench.problems.evcs.grid.days import DayGrid, DaySummary
from moteo_bench.problems.evcs.grid.lanes import greater, largest, lesser, put, row
from moteo_bench.problems.evcs.grid.linear_limits import LOADING, MAX_VOLTAGE, MIN_VOLTAGE, LinearLimits

_MAX_CORRECTIONS = 6
_FIRST_MARGIN = np.array([1e-4, 1e-4, 2e-3])  # inside each limit, which spares most plans a correction
_LARGEST_CORRECTION = np.array([0.02, 0.02, 0.2])
_TINY = 1e-9


class PricedSites(NamedTuple):
    """The sites of many plans, of shape (plans, stations), or with 24 hours more."""

    site: Ints
    ev_mw: Floats
    busy_mw: Floats  # the load that counts towards the demand charge
    usable_mwh: Floats
    mw: Floats

    def of_plans(self, rows: Ints) -> "PricedSites":
        """Some of the plans, in C-contiguous arrays."""
        return PricedSites._make(np.ascontiguousarray(values[rows]) for values in self)


@dataclass(frozen=True, eq=False)
class PriceDispatch:
    grid: DayGrid
    bus_of_site: Ints
    room: LinearLimits
    limits: tuple[float, float, float]  # as for `linearised`
    terms: Terms
    tariff_of_day: Ints

    def run(
        self, sites: PricedSites, others: Added | None = None, reserve_pu: Floats | None = None
    ) -> tuple[Floats, DaySummary]:
        """The schedules, and their AC power flow.

        `room` holds the limits, linearised. On a day that it allows and the power flow does not, its bounds
        are drawn in by the difference, and the plan is dispatched again. So it also comes to know of
        `others`, the demand of the plans' assets. Each plan's voltages keep `reserve_pu` away from their
        limits, if they can.
        """
        n_plans, n_days = len(sites.site), len(self.tariff_of_day)
        reserve = np.zeros((n_plans, 1, 3))
        if reserve_pu is not None:
            reserve[..., :LOADING] = reserve_pu[:, None, None]
        margin = np.tile(_FIRST_MARGIN, (n_plans, n_days, 1)) + reserve
        rows = np.arange(n_plans)
        schedule_mw, expected, days = self._once(sites, others, rows, margin)
        some = days
        for attempt in range(_MAX_CORRECTIONS):
            low, high, loading = self.limits
            excess = np.dstack([low - some.min_vm_pu, some.max_vm_pu - high, some.loading - loading])
            excess += reserve[rows]
            is_missed = (excess > 0) & (expected <= _TINY)
            again = is_missed.any(axis=(1, 2)) & (sites.usable_mwh[rows] * sites.mw[rows]).any(axis=1)
            if not again.any():
                break
            error = np.minimum(excess * 1.5**attempt - expected + _FIRST_MARGIN, _LARGEST_CORRECTION)
            margin[rows] += error * is_missed
            rows = rows[again]
            schedule_mw[rows], expected, some = self._once(sites, others, rows, margin)
            for whole, part in zip(days, some, strict=True):
                whole[rows] = part
        return schedule_mw, days

    def _once(
        self, sites: PricedSites, others: Added | None, rows: Ints, margin: Floats
    ) -> tuple[Floats, Floats, DaySummary]:
        """Also returns how far `room` expects each limit, less its margin, to be passed on each day."""
        sites, margin = sites.of_plans(rows), margin[rows]
        (n_plans, n_stations), n_rows = sites.site.shape, self.room.effect.shape[1]
        schedule_mw, expected = (
            np.zeros((n_plans, n_stations, len(self.tariff_of_day), 24)),
            np.empty_like(margin),
        )
        own = np.abs(self.room.effect[sites.site, self.bus_of_site[sites.site]])
        order = own.argsort(axis=1, kind="stable")
        work = _Work(
            day=workspace_for(self.terms),
            unbound=np.zeros((len(self.terms.per_kwh), n_stations, 24)),
            reach=np.empty((2, n_rows)),
            watched=np.empty(n_rows, np.int64),
            slack=np.empty((n_rows, 2, 24)),
        )
        _dispatch(
            self.room, self.terms, self.tariff_of_day, sites, order, margin, work, schedule_mw, expected
        )
        added = Added(self.bus_of_site[sites.site], schedule_mw, sites.ev_mw).joined(
            others and others.of(rows)
        )
        return schedule_mw, expected, self.grid.summarise(*added)


class _Work(NamedTuple):
    day: Workspace
    unbound: Floats  # (tariffs, stations, 24): each battery's day if the grid set no bounds
    reach: Floats  # (2, rows): the most that a plan can add to each row, and take from it
    watched: Ints  # the rows that the plan could pass on the day in work
    slack: Floats  # (watched rows, 2, 24): up to the high bound, and down to the low one


@kernel(_nrt=False, error_model="numpy")
def _dispatch(
    linear: LinearLimits,
    terms: Terms,
    tariff_of_day: Ints,
    sites: PricedSites,
    order: Ints,
    margin: Floats,
    work: _Work,
    schedule: Floats,
    expected: Floats,
) -> None:
    """`order` lists each plan's batteries from the one that strains the grid least, which is served first."""
    n_plans, n_stations, n_days, _ = schedule.shape
    hours = work.day.hours
    for plan in range(n_plans):
        _find_reach(linear, sites, plan, work.reach)
        for i in range(n_stations):
            for tariff in range(len(terms.per_kwh)):
                put(work.unbound, (tariff, i), 0.0)
                if min(sites.usable_mwh[plan, i], sites.mw[plan, i]) > 0:
                    put(hours, LOW, -sites.mw[plan, i])
                    put(hours, HIGH, sites.mw[plan, i])
                    _solve(terms, tariff, sites, plan, i, work.day)
                    put(work.unbound, (tariff, i), row(hours, POWER))

        for day in range(n_days):
            tariff = tariff_of_day[day]
            n = _watch(linear, margin[plan, day], day, work, expected[plan, day])
            for i in range(n_stations):
                put(schedule, (plan, i, day), row(work.unbound, (tariff, i)))
                _add(
                    linear,
                    sites.site[plan, i],
                    row(sites.ev_mw, (plan, i)) + row(schedule, (plan, i, day)),
                    n,
                    work,
                )
            if _is_passed(n, work):
                for i in range(n_stations):
                    _add(linear, sites.site[plan, i], 0.0 - row(schedule, (plan, i, day)), n, work)
                    put(schedule, (plan, i, day), 0.0)
                for turn in range(2 * n_stations):
                    is_back = turn >= n_stations  # duties go first to the batteries that can help most
                    i = order[plan, 2 * n_stations - 1 - turn if is_back else turn]
                    if min(sites.usable_mwh[plan, i], sites.mw[plan, i]) > 0:
                        _take_turn(linear, terms, tariff, sites, plan, i, day, is_back, n, work, schedule)
            for k in range(n):
                for side in range(2):
                    kind = _kind(linear, work.watched[k], side)
                    passed = largest(0.0 - row(work.slack, (k, side)))
                    expected[plan, day, kind] = max(expected[plan, day, kind], passed)


@kernel(inline="always")
def _kind(linear: LinearLimits, r: int, side: int) -> int:
    return LOADING if r >= linear.n_buses else MAX_VOLTAGE if side else MIN_VOLTAGE


@kernel(inline="always")
def _solve(terms: Terms, tariff: int, sites: PricedSites, plan: int, i: int, space: Workspace) -> None:
    put(space.hours, EV, row(sites.ev_mw, (plan, i)))
    put(space.hours, BUSY, row(sites.busy_mw, (plan, i)))
    cheapest_day(terms, tariff, sites.usable_mwh[plan, i], sites.mw[plan, i], space)


@kernel(_nrt=False)
def _find_reach(linear: LinearLimits, sites: PricedSites, plan: int, reach: Floats) -> None:
    reach[:] = 0.0
    for i in range(sites.site.shape[1]):
        effect, out = linear.effect[sites.site[plan, i]], sites.mw[plan, i]
        most = largest(row(sites.ev_mw, (plan, i))) + out
        for r in range(len(effect)):
            reach[0, r] += max(effect[r] * most, -effect[r] * out)
            reach[1, r] += max(effect[r] * out, -effect[r] * most)


@kernel(_nrt=False)
def _watch(linear: LinearLimits, margin: Floats, day: int, work: _Work, expected: Floats) -> int:
    """List the rows within the plan's reach, and count them. `expected` gets the nearest of the others."""
    n = 0
    expected[:] = -1.0
    for r in range(linear.effect.shape[1]):
        above, below = _kind(linear, r, 0), _kind(linear, r, 1)
        up, down = (
            row(linear.high, (day, r)) - margin[above],
            (0.0 - margin[below]) - row(linear.low, (day, r)),
        )
        over, under = largest(work.reach[0, r] - up), largest(work.reach[1, r] - down)
        if max(over, under) > 0:
            work.watched[n] = r
            put(work.slack, (n, 0), up)
            put(work.slack, (n, 1), down)
            n += 1
        else:
            expected[above] = max(expected[above], over)
            expected[below] = max(expected[below], under)
    return n


@kernel(inline="always")
def _add(linear: LinearLimits, site: int, power: Any, n: int, work: _Work) -> None:
    for k in range(n):
        change = linear.effect[site, work.watched[k]] * power
        put(work.slack, (k, 0), row(work.slack, (k, 0)) - change)
        put(work.slack, (k, 1), row(work.slack, (k, 1)) + change)


@kernel(inline="always")
def _is_passed(n: int, work: _Work) -> bool:
    for k in range(n):  # noqa: SIM110  numba has no generators
        if largest(0.0 - lesser(row(work.slack, (k, 0)), row(work.slack, (k, 1)))) > 0:
            return True
    return False


@kernel(_nrt=False, error_model="numpy")
def _take_turn(
    linear: LinearLimits,
    terms: Terms,
    tariff: int,
    sites: PricedSites,
    plan: int,
    i: int,
    day: int,
    has_duties: bool,
    n: int,
    work: _Work,
    schedule: Floats,
) -> None:
    """Give battery `i` its cheapest day beside the others'. Without duties, it only makes nothing worse."""
    site, mw, hours = sites.site[plan, i], sites.mw[plan, i], work.day.hours
    now = row(schedule, (plan, i, day))
    more, less = mw - now, mw + now
    for k in range(n):
        effect = linear.effect[site, work.watched[k]]
        if abs(effect) > _TINY:
            more = lesser(more, row(work.slack, (k, int(effect < 0))) * (1 / abs(effect)))
            less = lesser(less, row(work.slack, (k, int(effect > 0))) * (1 / abs(effect)))
    low, high = lesser(now - less, mw if has_duties else 0.0), greater(now + more, -mw if has_duties else 0.0)
    high = greater(high, lesser(low, 0.0))
    low = lesser(low, high)

    new = row(work.unbound, (tariff, i))
    if largest(greater(new - high, low - new)) > _TINY:
        put(hours, LOW, low)
        put(hours, HIGH, high)
        _solve(terms, tariff, sites, plan, i, work.day)
        new = row(hours, POWER)
    _add(linear, site, new - now, n, work)
    put(schedule, (plan, i, day), new)
