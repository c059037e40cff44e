"""Catchments, and first-come-first-served queues at the stations."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numba.cpython.unsafe.numbers import trailing_zeros

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.evcs.vehicles import Arrivals

CACHE_BYTES = 64_000_000


@dataclass(frozen=True, eq=False)
class Service:
    """What the stations of each plan do. Totals are over all simulated days."""

    load_mw: Floats  # (plans, stations, hours)
    wait_h: Floats  # (plans, stations)
    drive_km: Floats  # (plans,)
    station_of_origin: Ints  # (plans, origins)


class Queues:
    """Serves one set of arrivals with any plan.

    The days run on without a break, and the load is folded onto `period_h` hours: with 24 it is the
    mean day. A queue depends only on its catchment and its charger count, so results are cached
    under a 64-bit hash of that pair. The cache is emptied when it passes `CACHE_BYTES`.
    """

    def __init__(
        self, arrivals: Arrivals, distance_km: Floats, charger_kw: float, period_h: int = 24
    ) -> None:
        self.arrivals, self.distance_km, self.period_h = arrivals, distance_km, period_h
        self.duration_h = arrivals.energy_kwh / charger_kw
        self.mw_per_busy_h = charger_kw / 1e3 * period_h / (24 * arrivals.n_days)
        self.count = np.bincount(arrivals.origin, minlength=distance_km.shape[1])
        self._by_origin = np.argsort(arrivals.origin, kind="stable").astype(np.uint32)
        self._first = np.r_[0, np.cumsum(self.count)]
        self._hashes = np.random.default_rng(0).integers(2**64, size=len(self.count) + 1, dtype=np.uint64)
        self._cache: dict[int, Floats] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cache": {}}

    def serve(self, site: Ints, chargers: Ints) -> Service:
        """`site` and `chargers` have shape (plans, stations)."""
        station, drive_km, hashes = _catchments(self.distance_km, self.count, self._hashes, site, chargers)
        if len(self._cache) * (8 * self.period_h + 250) > CACHE_BYTES:
            self._cache = {}
        cache, keys = self._cache, hashes.ravel().tolist()  # another thread may replace self._cache
        if missing := {key: i for i, key in enumerate(keys) if key not in cache}:
            rows = _simulate(
                self.arrivals.time_h,
                self.duration_h,
                self._by_origin,
                self._first,
                station,
                chargers,
                np.array(list(missing.values())),
                self.period_h,
            )
            cache.update(zip(missing, rows, strict=True))
        table = np.array([cache[key] for key in keys]).reshape(*site.shape, self.period_h + 1)
        return Service(table[..., :-1] * self.mw_per_busy_h, table[..., -1], drive_km, station)

    def waits_h(self, station_of_origin: Ints, chargers: Ints) -> Floats:
        """Each arrival's wait under one plan."""
        waits = np.zeros(len(self.duration_h))
        for station, count in enumerate(chargers):
            served = np.flatnonzero(station_of_origin[self.arrivals.origin] == station)
            time_h = self.arrivals.time_h[served]
            waits[served] = start_times(time_h, self.duration_h[served], count) - time_h
        return waits


@njit(cache=True, nogil=True)
def _catchments(distance_km: Floats, count: Ints, hashes: Any, site: Ints, chargers: Ints) -> Any:
    station, drive_km = np.zeros((len(site), len(count)), np.int64), np.zeros(len(site))
    keys = chargers.astype(np.uint64) * (hashes[-1] | np.uint64(1))
    for plan in range(len(site) if site.shape[1] else 0):
        nearest = distance_km[site[plan, 0]].copy()
        for s in range(1, site.shape[1]):
            for origin, distance in enumerate(distance_km[site[plan, s]]):
                station[plan, origin] = s if distance < nearest[origin] else station[plan, origin]
                nearest[origin] = min(distance, nearest[origin])
        for origin in range(len(count)):
            drive_km[plan] += count[origin] * nearest[origin]
            keys[plan, station[plan, origin]] += hashes[origin]
    return station, drive_km, keys


@njit(cache=True, nogil=True, fastmath={"nnan", "nsz"})
def start_times(time_h: Floats, duration_h: Floats, chargers: int) -> Floats:
    """When each charge starts, first come first served. `time_h` must rise."""
    start = np.empty(len(time_h))
    free = np.zeros(chargers)  # when each charger comes free, kept in rising order
    for i in range(len(time_h)):
        start[i] = max(time_h[i], free[0])
        end = start[i] + duration_h[i]
        for c in range(1, chargers):
            free[c - 1], end = min(end, free[c]), max(end, free[c])
        free[chargers - 1] = end
    return start


@njit(cache=True, nogil=True)
def _simulate(
    time_h: Floats,
    duration_h: Floats,
    by_origin: Any,
    first: Ints,
    station: Ints,
    chargers: Ints,
    which: Ints,
    period_h: int,
) -> Floats:
    """For each flat (plan, station) index in `which`: busy charger-hours by hour, then the total wait."""
    rows = np.zeros((len(which), period_h + 1))
    marked = np.zeros(
        len(time_h) // 64 + 1, np.uint64
    )  # a bit an arrival: reading them off merges the origins
    times, durations = np.empty(len(time_h)), np.empty(len(time_h))
    for row, index in enumerate(which):
        plan, s = divmod(index, chargers.shape[1])
        for origin in np.flatnonzero(station[plan] == s):
            for i in by_origin[first[origin] : first[origin + 1]]:
                marked[i >> 6] |= np.uint64(1) << np.uint64(i & 63)
        n = 0
        for word in range(len(marked)):
            bits, marked[word] = marked[word], 0
            while bits:
                i = np.uint64(64 * word) + trailing_zeros(bits)
                times[n], durations[n] = time_h[i], duration_h[i]
                bits &= bits - np.uint64(1)
                n += 1
        if n:
            start = start_times(times[:n], durations[:n], chargers[plan, s])
            rows[row, period_h] = _add_busy_hours(times, start, durations, rows[row, :period_h])
    return rows


@njit(cache=True, nogil=True)
def _add_busy_hours(time_h: Floats, start: Floats, duration_h: Floats, busy: Floats) -> float:
    """Fold the charges onto `busy`, and return their total wait."""
    # A charge switches one charger on, then off: for part of that hour, and for all later hours.
    n_periods = int((start[-1] + duration_h[: len(start)].max()) // len(busy)) + 1
    switched = np.zeros((n_periods * len(busy), 2))
    wait_h = 0.0
    for i, on in enumerate(start):
        off = on + duration_h[i]
        hour_on, hour_off = np.uint32(on), np.uint32(off)
        switched[hour_on, 0] += 1
        switched[hour_on, 1] += hour_on - on
        switched[hour_off, 0] -= 1
        switched[hour_off, 1] -= hour_off - off
        wait_h += on - time_h[i]
    charging = 0.0
    for period in range(n_periods):
        for hour in range(len(busy)):
            charging += switched[period * len(busy) + hour, 0]
            busy[hour] += charging + switched[period * len(busy) + hour, 1]
    return wait_h
