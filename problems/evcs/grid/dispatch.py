"""The compiled dispatch: each battery in turn takes the power p that minimises Σ (load + p)² over a day.

At a level λ a battery charges where its load is below λ and discharges where it is above, with a dead
band for its losses. The optimal λ changes only when the battery is full or empty. A forward pass finds
the stored energy for a grid of λ, one a lane. A backward pass interpolates in it, so the result is a blend
of feasible days and keeps every limit.

The forward pass counts energy in whole units. That is twice as fast as float64, and unlike float32 it
adds exactly, so rounding breaks no limit.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from moteo_bench._kernels import kernel
from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.evcs.grid.lanes import (
    LANES,
    bits_above,
    entry,
    greater,
    largest,
    lesser,
    magnitude,
    put,
    rounded,
    row,
    smallest,
    zero_rows,
)

_GRID = np.linspace(0, 1, LANES)[None].copy()
_HOUR = np.arange(48, dtype=np.uint64) % 24
_UNITS = 2**24  # in an hour of the day's largest load. No sum over a day then overflows an int32
_TOGETHER = 8  # days in work at once: the processor overlaps their steps, where one day's wait for each other


class Stations(NamedTuple):
    """The stations of many plans. All arrays are C-contiguous."""

    signal: Floats  # (sites, days, 24): (Rp) of the base load
    site: Ints  # (plans, stations)
    R: Floats  # (plans, stations, stations)
    ev_mw: Floats  # (plans, stations, 24)
    usable_mwh: Floats  # (plans, stations)
    mw: Floats


# One battery's day while it is in work. Energies are in units.
_DAY = np.dtype(
    [
        ("plan", np.int64),
        ("day", np.int64),
        ("unit_mwh", np.float64),
        ("most_gain", np.int64),  # in an hour
        ("most_drain", np.int64),
        ("full", np.float64),
        ("empty", np.int64),  # the hour that starts with an empty battery
        ("energy", np.float64),  # where the backward pass stands
    ]
)
# Its table has a lane a level. Row n is the energy n hours after `empty`, before the limits of the last
# of them. The next rows are the levels, and the hourly loads, as energy gained by charging or by discharging.
_CHARGE_BELOW, _DISCHARGE_ABOVE, _LOAD_CHARGING, _LOAD_DISCHARGING = range(25, 29)
_GAINS = _TOGETHER  # one more table serves all days in turn: each hour's gain, and in row 24 their sum


def level_in_turns(stations: Stations, efficiency: float, passes: int) -> Floats:
    """The schedules, of shape (plans, stations, days, 24)."""
    schedule = np.zeros((*stations.site.shape, *stations.signal.shape[1:]))
    days, stored = np.empty(_TOGETHER, _DAY), np.empty((_TOGETHER, 24))
    tables = zero_rows(_TOGETHER + 1, 29, dtype=np.int32)
    _take_turns(stations, float(efficiency), passes, days, tables, stored, schedule)
    return schedule


@kernel(_nrt=False, error_model="numpy")
def _take_turns(
    stations: Stations, eta: float, passes: int, days: Any, tables: Any, stored: Floats, schedule: Floats
) -> None:
    n_plans, n_stations, n_days, _ = schedule.shape
    for first in range(0, n_plans * n_days, _TOGETHER):
        n_together = min(_TOGETHER, n_plans * n_days - first)
        first_plan, first_day = divmod(first, n_days)
        for _ in range(passes):
            for i in range(n_stations):
                plan, day, n_in_work = first_plan, first_day, np.int64(0)
                for _ in range(n_together):
                    usable, mw = stations.usable_mwh[plan, i], stations.mw[plan, i]
                    if min(usable, mw) > 0 and stations.R[plan, i, i] >= 1e-12:
                        days[n_in_work].plan, days[n_in_work].day = plan, day
                        load = _load(stations, schedule, plan, i, day)
                        _in_units(days, tables, n_in_work, load, usable, mw, eta)
                        n_in_work += 1
                    plan, day = (plan, day + 1) if day + 1 < n_days else (plan + 1, 0)
                for d in range(n_in_work):
                    _forward(days, tables, d)
                _backward(days, tables, n_in_work, stored)
                for d in range(n_in_work):
                    mwh = row(stored, d) * days[d].unit_mwh
                    put(schedule, (days[d].plan, i, days[d].day), greater(mwh * (1 / eta), mwh * eta))


@kernel(inline="always")
def _load(stations: Stations, schedule: Floats, plan: int, i: int, day: int) -> Any:
    """(Rp) at station i without its own battery, as the power there that would cause as much."""
    seen = row(stations.signal, (stations.site[plan, i], day))
    for j in range(schedule.shape[1]):
        seen = seen + stations.R[plan, i, j] * (
            row(stations.ev_mw, (plan, j)) + row(schedule, (plan, j, day))
        )
    return seen * (1 / stations.R[plan, i, i]) - row(schedule, (plan, i, day))


@kernel(inline="always")
def _in_units(days: Any, tables: Any, d: int, load: Any, usable_mwh: float, mw: float, eta: float) -> None:
    lowest, highest = smallest(load), largest(load)
    level = lowest + (highest - lowest) * row(_GRID, 0)
    band = (1 - eta * eta) / (1 + eta * eta) * magnitude(level)
    unit_mwh = max(highest, -lowest, 1e-100) * (1 / (eta * _UNITS))
    gain_per_mw, drain_per_mw = eta / unit_mwh, (1 / eta) / unit_mwh
    put(tables, (d, _CHARGE_BELOW), rounded((level - band) * gain_per_mw))
    put(tables, (d, _DISCHARGE_ABOVE), rounded((level + band) * drain_per_mw))
    put(tables, (d, _LOAD_CHARGING), rounded(load * gain_per_mw))
    put(tables, (d, _LOAD_DISCHARGING), rounded(load * drain_per_mw))
    day = days[d]
    day.unit_mwh, day.energy = unit_mwh, 0.0
    day.most_gain = int(min(mw * gain_per_mw, 2.0**30))
    day.most_drain = int(min(mw * drain_per_mw, 2.0**30))
    day.full = int(min(usable_mwh / unit_mwh, 2.0**30))


@kernel(inline="always")
def _forward(days: Any, tables: Any, d: int) -> None:
    day = days[d]
    most_gain, most_drain, full = day.most_gain, day.most_drain, int(day.full)
    charge_below, discharge_above = row(tables, (d, _CHARGE_BELOW)), row(tables, (d, _DISCHARGE_ABOVE))
    net = rounded(0.0)
    for t in range(24):
        charge = greater(charge_below - entry(tables, (d, _LOAD_CHARGING), t), 0)
        wanted = lesser(charge, discharge_above - entry(tables, (d, _LOAD_DISCHARGING), t))
        gain = lesser(greater(wanted, -most_drain), most_gain)
        put(tables, (_GAINS, t), gain)
        net = net + gain
    put(tables, (_GAINS, 24), net)

    # The battery is empty when an unbounded one, at the level that balances the day, is lowest.
    # That level lies between those of lanes k and k + 1.
    k = _lane_up_to(net, -1)
    weight, next_weight = entry(tables, (_GAINS, 24), k + 1), -entry(tables, (_GAINS, 24), k)
    empty, energy, least = 0, 0, 0
    for t in range(23):
        energy += weight * entry(tables, (_GAINS, t), k) + next_weight * entry(tables, (_GAINS, t), k + 1)
        empty, least = (t + 1, energy) if energy < least else (empty, least)
    day.empty = empty

    held = rounded(0.0)
    for n in range(24):
        reached = held + row(tables, (_GAINS, _HOUR[np.uint64(empty + n)]))
        put(tables, (d, n + 1), reached)
        held = lesser(greater(reached, 0), full)


@kernel(_nrt=False, error_model="numpy", fastmath={"contract", "nnan", "nsz"})
def _backward(days: Any, tables: Any, n_in_work: int, stored: Floats) -> None:
    """From an empty battery at the end, find the energy before each hour. `stored` gets the hour's change."""
    for n in range(23, -1, -1):
        for d in range(n_in_work):
            day = days[d]
            j = _lane_up_to(row(tables, (d, n + 1)), int(day.energy))
            low, high = float(entry(tables, (d, n + 1), j)), float(entry(tables, (d, n + 1), j + 1))
            held_low = min(max(float(entry(tables, (d, n), j)), 0.0), day.full)
            held_high = min(max(float(entry(tables, (d, n), j + 1)), 0.0), day.full)
            before = held_low + (held_high - held_low) / max(high - low, 1.0) * (day.energy - low)
            stored[d, _HOUR[np.uint64(day.empty + n)]] = day.energy - before
            day.energy = before


@kernel(inline="always")
def _lane_up_to(rising: Any, value: int) -> Any:
    """The last lane that is at most `value`, among those that have a next. If none is, the first."""
    return np.int64(trailing_zeros(bits_above(rising, value) >> 1 | 1 << LANES - 2))
