"""Catchments, and first-come-first-served queues at the stations."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from moteo_bench._catchments import nearest_stations
from moteo_bench._kernels import kernel
from moteo_bench.problems.arrays import Bools, Complexes, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.traffic._connection import serve_sharing
from moteo_bench.problems.evcs.traffic.row_cache import RowCache
from moteo_bench.problems.evcs.traffic.vehicles import Arrivals

CACHE_BYTES = 64_000_000
DAYS_A_MONTH = 30


@dataclass(frozen=True, eq=False)
class Service:
    """What the stations of each plan do. Totals are over all simulated days."""

    load_mw: Floats  # (plans, stations, hours)
    wait_h: Floats  # (plans, stations), with the time by which a shared connection makes charges longer
    drive_km: Floats  # (plans,)
    station_of_origin: Ints  # (plans, origins)
    peak_mw: Floats | None = None  # (plans, stations): a month's highest hour, as the mean over months

    def user_time_min(self, speed_kmh: float, n_charges: int) -> Floats:
        """The mean time of a charge's drive and wait."""
        return np.asarray(60 * (self.drive_km / speed_kmh + self.wait_h.sum(axis=1)) / max(n_charges, 1))

    @property
    def busy_day_mw(self) -> Floats:
        """The load, scaled up to `peak_mw`."""
        if self.peak_mw is None:
            return self.load_mw
        highest_mw = self.load_mw.max(axis=2, initial=1e-300)
        return np.asarray(self.load_mw * (self.peak_mw / highest_mw)[..., None])


class Queues:
    """Serves one set of arrivals with any plan.

    The days run on without a break, and the load is folded onto `period_h` hours: with 24 it is the
    mean day. A queue depends only on its catchment, chargers and connection, so results are cached
    under a 64-bit hash of those. The cache takes at most `CACHE_BYTES`.
    A site with no chargers serves nobody. `with_peaks` adds each station's `peak_mw`.
    """

    def __init__(
        self,
        arrivals: Arrivals,
        distance_km: Floats,
        charger_kw: float,
        period_h: int = 24,
        with_peaks: bool = False,
    ) -> None:
        self.arrivals, self.distance_km, self.period_h = arrivals, distance_km, period_h
        self.duration_h = arrivals.energy_kwh / charger_kw
        self.mw_per_busy_h = charger_kw / 1e3 * period_h / (24 * arrivals.n_days)
        self._busy_h, self._longest_h = self.duration_h.sum(), self.duration_h.max(initial=0)
        self.count = np.bincount(arrivals.origin, minlength=distance_km.shape[1])
        self._by_origin = _sets_by_origin(arrivals.origin, len(self.count))
        self._hashes = np.random.default_rng(0).integers(2**64, size=len(self.count) + 1, dtype=np.uint64)
        self.charger_kw, self.with_peaks = charger_kw, with_peaks
        self._cache = RowCache(period_h + 1 + with_peaks, CACHE_BYTES)

    def serve(self, site: Ints, chargers: Ints, connection_kw: Floats | None = None) -> Service:
        """All have shape (plans, stations). A station's chargers share its `connection_kw`."""
        if site.ndim != 2 or site.shape != chargers.shape or chargers.dtype.kind not in "iu":
            raise InputError("site and chargers must be whole numbers, both of shape (plans, stations).")
        station, drive_km, hashes = _catchments(self.distance_km, self.count, self._hashes, site, chargers)
        if (limit_kw := self._binding_kw(chargers, connection_kw)) is not None:
            hashes += limit_kw.view(np.uint64) * (self._hashes[0] | np.uint64(1))
        keys = hashes.ravel()
        rows, is_missing = self._cache.get(keys)
        if len(missing := is_missing.nonzero()[0]):
            missing_keys = keys[missing].tolist()
            one_with_key = dict(zip(missing_keys, missing.tolist(), strict=True))
            new = np.array(list(one_with_key.values()))
            rows[new] = new_rows = self._rows(station, chargers, limit_kw, new)
            self._cache.put(keys[new], new_rows)
            rows[missing] = rows[[one_with_key[key] for key in missing_keys]]
        table, n = rows.reshape(*site.shape, self._cache.width), self.period_h
        peak_mw = table[..., -1] * (self.charger_kw / 1e3) if self.with_peaks else None
        return Service(table[..., :n] * self.mw_per_busy_h, table[..., n].copy(), drive_km, station, peak_mw)

    def waits_h(self, station_of_origin: Ints, chargers: Ints, connection_kw: Floats | None = None) -> Floats:
        """Each arrival's wait under one plan, as `Service.wait_h` counts it."""
        if station_of_origin.shape != self.count.shape or chargers.min(initial=0) < 0:
            raise InputError(
                f"Give a station for each of the {len(self.count)} origins, and chargers from 0."
            )
        waits_h, limit_kw = np.zeros(len(self.duration_h)), self._binding_kw(chargers[None], connection_kw)
        self._rows(station_of_origin[None], chargers[None], limit_kw, np.arange(len(chargers)), waits_h)
        return waits_h

    def _binding_kw(self, chargers: Ints, connection_kw: Floats | None) -> Floats | None:
        """Each connection that is below its chargers' power, and 0 for the others."""
        if connection_kw is None:
            return None
        if not (connection_kw >= 1).all():
            raise InputError("A connection must be at least 1 kW.")
        return np.where(connection_kw < chargers * self.charger_kw, connection_kw, 0.0)

    def _rows(
        self,
        station: Ints,
        chargers: Ints,
        limit_kw: Floats | None,
        which: Ints,
        waits_h: Floats | None = None,
    ) -> Floats:
        """As `_simulate`, also for stations whose connection binds."""
        if limit_kw is None:
            return self._simulate(station, chargers, which, waits_h)
        rows, is_shared = np.empty((len(which), self._cache.width)), limit_kw.take(which) > 0
        rows[~is_shared] = self._simulate(station, chargers, which[~is_shared], waits_h)
        for row in np.flatnonzero(is_shared):
            plan, place = divmod(which[row], chargers.shape[1])
            own = (station[plan] == place).take(self.arrivals.origin).nonzero()[0]
            rows[row], own_waits_h = self._share(own, int(chargers[plan, place]), limit_kw[plan, place])
            if waits_h is not None:
                waits_h[own] = own_waits_h
        return rows

    def _share(self, own: Ints, chargers: int, limit_kw: float) -> tuple[Floats, Floats]:
        """One station's row, and its arrivals' waits. What is owed a period after the end is not sold."""
        n_days, period_h, time_h = self.arrivals.n_days, self.period_h, self.arrivals.time_h[own]
        load_kwh = np.zeros(period_h * (24 * n_days // period_h + 1))
        _, off_h = serve_sharing(
            time_h, self.arrivals.energy_kwh[own], chargers, float(self.charger_kw), limit_kw, load_kwh
        )
        waits_h, busy_h = (off_h - time_h - self.duration_h[own]).clip(0), load_kwh / self.charger_kw
        folded_h = busy_h.reshape(-1, period_h).sum(axis=0)
        totals = [waits_h.sum()]
        if self.with_peaks:
            n_months = max(n_days // DAYS_A_MONTH, 1)
            totals.append(busy_h[: 24 * DAYS_A_MONTH * n_months].reshape(n_months, -1).max(axis=1).mean())
        return np.append(np.minimum(folded_h, limit_kw / 1e3 / self.mw_per_busy_h), totals), waits_h

    def _simulate(self, station: Ints, chargers: Ints, which: Ints, waits_h: Floats | None = None) -> Floats:
        """For each flat (plan, station) index in `which`: busy charger-hours by hour, then the total wait.

        `with_peaks`, the chargers in use in a month's highest hour follow.
        """
        plan, place = np.divmod(which, chargers.shape[1])
        counts = chargers[plan, place].astype(np.int64)
        fewest = counts.min(initial=2**31, where=counts > 0)
        last_end_h = 24 * self.arrivals.n_days + self._busy_h / fewest + self._longest_h
        queue = _Queue(
            time_h=self.arrivals.time_h,
            duration_h=self.duration_h,
            marked=np.zeros(len(self.duration_h) // 64 + 1, np.uint64),
            ends=np.empty(len(self.duration_h) + counts.max(initial=0) + 2),
            switches=np.zeros(int(last_end_h) + self.period_h + 1, np.complex128),
        )
        rows = np.zeros((len(which), self.period_h + 1))
        n_months = max(self.arrivals.n_days // DAYS_A_MONTH, 1)
        peaks = np.zeros((len(which), n_months + 1)) if self.with_peaks else None  # and the days left over
        _run_queues(queue, *self._by_origin, station[plan] == place[:, None], counts, rows, waits_h, peaks)
        return rows if peaks is None else np.column_stack([rows, peaks[:, :-1].mean(axis=1)])


class _Queue(NamedTuple):
    """All arrivals, and room to simulate one station."""

    time_h: Floats
    duration_h: Floats
    marked: Any  # a bit an arrival, set for the station's own: reading them off merges its origins
    ends: Floats  # of the charges so far, rising
    switches: Complexes  # by hour: the sum of 1 + j time over chargers that go on, less those that go off


def _sets_by_origin(origin: Ints, n_origins: int) -> tuple[Any, Any, Any]:
    """Each origin's arrivals as the words of `_Queue.marked` that are not 0: (first entry, word, bits)."""
    arrival = np.argsort(origin, kind="stable")
    origin, word = origin[arrival], arrival // 64
    new_word = np.flatnonzero(np.diff(origin, prepend=-1) | np.diff(word, prepend=-1))
    bits = np.bitwise_or.reduceat(np.uint64(1) << (arrival % 64).astype(np.uint64), new_word)
    first = np.searchsorted(origin[new_word], np.arange(n_origins + 1))
    return first.astype(np.uint64), word[new_word].astype(np.uint32), bits


@kernel()
def _catchments(distance_km: Floats, count: Ints, hashes: Any, site: Ints, chargers: Ints) -> Any:
    """Each origin's nearest station, each plan's total drive, and the hash of each station's queue."""
    station, drive_km = np.zeros((len(site), len(count)), np.int64), np.zeros(len(site))
    keys, nearest_km = np.zeros(site.shape, np.uint64), np.zeros(len(count))
    for plan in range(len(site)):
        for s in range(site.shape[1]):
            if chargers[plan, s] < 0 or not 0 <= site[plan, s] < len(distance_km):
                raise InputError("A plan has a site that the case does not have, or fewer than 0 chargers.")
            keys[plan, s] = np.uint64(chargers[plan, s]) * (hashes[-1] | np.uint64(1))
        if chargers[plan].any():
            drive_km[plan] = nearest_stations(
                distance_km, count, site[plan], chargers[plan], station[plan], nearest_km
            )
            for origin in range(len(count)):
                keys[plan, station[plan, origin]] += hashes[origin]
    return station, drive_km, keys


@kernel(_nrt=False)
def _run_queues(
    queue: _Queue,
    first: Any,
    word: Any,
    bits: Any,
    serves_origin: Bools,
    chargers: Ints,
    rows: Floats,
    waits_h: Floats | None,
    peaks: Floats | None,
) -> None:
    period_h, switches = rows.shape[1] - 1, queue.switches
    for row in range(len(rows)):
        if chargers[row] == 0:
            continue
        for origin in range(serves_origin.shape[1]):
            if serves_origin[row, origin]:
                for entry in range(first[origin], first[origin + 1]):
                    queue.marked[word[entry]] |= bits[entry]
        rows[row, period_h], last_end_h = _run_queue(queue, chargers[row], waits_h)
        charging = 0.0
        for start in range(0, int(last_end_h) + 1, period_h):
            for place in range(period_h):
                hour = np.uint64(start + place)
                net, switches[hour] = switches[hour], 0
                charging += net.real  # at the hour's end
                before_switching_h = net.imag - hour * net.real
                rows[row, place] += charging - before_switching_h
                if peaks is not None:
                    month = min((start + place) // (24 * DAYS_A_MONTH), peaks.shape[1] - 1)
                    peaks[row, month] = max(peaks[row, month], charging - before_switching_h)


@kernel(fastmath={"nnan", "nsz"}, _nrt=False)
def _run_queue(queue: _Queue, chargers: int, waits_h: Floats | None) -> tuple[float, float]:
    """Serve and unmark the marked arrivals. Returns their total wait, and when the last charge ends.

    With c chargers, a vehicle starts no sooner than the c-th latest end so far. A new end is rarely before
    the latest three, so they are sorted without a branch, and the rest by insertion.
    """
    time_h, duration_h, marked, ends, switches = queue
    one, two, c = np.uint64(1), np.uint64(2), np.uint64(chargers)  # unsigned, so not tested for wrapping
    n_ends = c + two
    for place in range(n_ends):
        ends[place] = 0.0
    latest = second = wait_h = 0.0
    for word in range(len(marked)):
        bits, marked[word] = marked[word], 0
        while bits:
            i = np.uint64(64 * word) + trailing_zeros(bits)
            bits &= bits - one
            on = max(time_h[i], ends[n_ends - c])
            off = on + duration_h[i]
            switches[np.uint32(on)] += complex(1, on)
            switches[np.uint32(off)] -= complex(1, off)
            wait_h += on - time_h[i]
            if waits_h is not None:
                waits_h[i] = on - time_h[i]

            latest, earlier = max(off, latest), min(off, latest)
            second, earlier = max(earlier, second), min(earlier, second)
            ends[n_ends], ends[n_ends - one] = latest, second
            k = n_ends - two
            while ends[k - one] > earlier:
                ends[k] = ends[k - one]
                k -= one
            ends[k] = earlier
            n_ends += one
    return wait_h, latest
