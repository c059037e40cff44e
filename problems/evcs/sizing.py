"""Defaults that depend on the size of the feeder and the roads.

They come from a reference layout: stations placed greedily to shorten the drive, within the
spacing rule. Sizes and limits are then set so that this layout is feasible with room to spare.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.case import Case
from moteo_bench.problems.evcs.grid.days import DayGrid
from moteo_bench.problems.evcs.settings import MAX_STATIONS, Settings
from moteo_bench.problems.evcs.traffic.vehicles import Fleet

_VEHICLES_PER_MW = 2_000 / 3.715  # the paper's, on the IEEE-33 feeder
_HOSTING_CAPACITY_USED = 0.8
_BESS_HOURS = 4 / 1.2  # the paper's largest battery
_USUAL_MOST, _ROOM_TO_GROW = 8, 4  # stations
_MOST_STEPS = 80  # up to the largest battery


@dataclass(frozen=True)
class Sizes:
    """The keys of these names, as given or derived."""

    n_stations: int
    service_radius_km: float
    n_vehicles: int
    min_chargers: int
    max_chargers: int
    max_bess_mw: float
    max_bess_mwh: float
    max_user_time_min: float

    def shown(self) -> dict[str, float]:
        """The values that say something of the plans, by key."""
        return dict(vars(self))


@dataclass(frozen=True)
class FreeSizes(Sizes):
    """With a free count or existing sites. `n_stations` is only that of the reference layout."""

    min_stations: int
    max_stations: int
    bess_step_mwh: float
    bess_step_mw: float

    def shown(self) -> dict[str, float]:
        counts = {"min_stations": self.min_stations, "max_stations": self.max_stations}
        return counts | {key: value for key, value in vars(self).items() if key != "n_stations"}


def derive_sizes(case: Case, grid: DayGrid, s: Settings) -> Sizes:
    min_stations, n_stations, max_stations = _counts(case, s)
    reference = _Reference(case, grid, s, n_stations)
    n_vehicles = s.n_vehicles or reference.n_vehicles()
    radius_km = s.service_radius_km or reference.radius_km
    most_min = s.max_user_time_min or max(5, math.ceil(1.25 * reference.drive_min() + 2))

    if s.charger_choices:
        fewest, most = min(s.charger_choices), max(s.charger_choices)
    elif s.min_chargers and s.max_chargers:
        fewest, most = s.min_chargers, s.max_chargers
    else:
        busy = reference.busy_chargers(n_vehicles)
        mean, busiest = busy.mean() * (n_stations / max_stations), busy.max()
        for n in range(min_stations, n_stations):  # fewer stations are busier
            fewer = _Reference(case, grid, replace(s, service_radius_km=radius_km), n)
            if fewer.drive_min() < most_min:
                busiest = max(busiest, fewer.busy_chargers(n_vehicles).max())
                break
        fewest = s.min_chargers or max(1, int(min(mean / 2, s.max_chargers or math.inf)))
        most = s.max_chargers or max(fewest, math.ceil(1.5 * busiest + 2 * math.sqrt(busiest) + 1))
    if s.bess_choices:
        mwh, mw = np.max(s.bess_choices, axis=0).tolist()
    else:
        mw = most * s.charger_kw / 1e3 if s.max_bess_mw is None else s.max_bess_mw
        mwh = round(mw * _BESS_HOURS, 3) if s.max_bess_mwh is None else s.max_bess_mwh
    step_mwh, step_mw = battery_steps(s, mwh, mw).tolist()
    sizes = Sizes(
        n_stations=n_stations,
        service_radius_km=radius_km,
        n_vehicles=n_vehicles,
        min_chargers=fewest,
        max_chargers=most,
        max_bess_mw=mw,
        max_bess_mwh=mwh,
        max_user_time_min=most_min,
    )
    if not s.count_is_free and not case.existing:
        return sizes
    return FreeSizes(
        **vars(sizes),
        min_stations=min_stations,
        max_stations=max_stations,
        bess_step_mwh=step_mwh,
        bess_step_mw=step_mw,
    )


def _counts(case: Case, s: Settings) -> tuple[int, int, int]:
    """The fewest stations, those of the reference layout, and the most sites."""
    n_sites, old = len(case.sites.bus), case.existing
    n_standing, n_open = (len(old.site), int((old.chargers > 0).sum())) if old else (0, 0)
    low, high = ("min_stations", "max_stations") if s.count_is_free else ("n_stations", "n_stations")
    if (getattr(s, low) or 0) > n_sites:
        raise InputError(f"{low} is {getattr(s, low)}, but there are only {n_sites} candidate sites.")
    if (most := getattr(s, high) or MAX_STATIONS) < n_standing:
        raise InputError(
            f"{high} is {most}, but {n_standing} sites exist already, and they count. Raise problem.{high}."
        )
    if not s.count_is_free:
        n_stations = max(most - (n_standing - n_open), 1)
        return n_stations, n_stations, most
    fewest = s.min_stations or 1
    if not s.max_stations:
        most = min(most, max(_USUAL_MOST, s.n_stations or 0, max(fewest, n_standing) + _ROOM_TO_GROW))
    usual = s.n_stations or (fewest + most) // 2
    fewest, most = max(fewest, n_open), min(most, n_sites)
    return fewest, min(max(usual, fewest), most), most


def battery_steps(s: Settings, max_mwh: float, max_mw: float) -> Floats:
    """The steps in MWh and MW: as set, or else round numbers. With `bess_choices` there are none."""
    steps = []
    for unit, most in (("mwh", max_mwh), ("mw", max_mw)):
        step = getattr(s, f"bess_step_{unit}")
        if step and 0 < most < step:
            raise InputError(f"bess_step_{unit} ({step:g}) is above max_bess_{unit} ({most:g}).")
        if step is None and most > 0 and not s.bess_choices:
            step = _round_up(most / _MOST_STEPS)
        steps.append(step or 0.0)
    return np.array(steps, dtype=float)


def _round_up(value: float) -> float:
    """To 1, 2.5 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(value))
    return _two_digits(next(m * power for m in (1, 2.5, 5, 10) if m * power >= value * (1 - 1e-9)))


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


@dataclass
class _Reference:
    case: Case
    grid: DayGrid
    settings: Settings
    n_stations: int

    def _drive_km(self, sites: Ints) -> float:
        return float(self.case.distance_km[sites].min(axis=0) @ self.case.origin_share)

    def _greedy(self, radius_km: float) -> Ints:
        """Each new station stands between R and 2R from the nearest one so far, so all keep the rule."""
        case, sites = self.case, list[int]()
        drive_km, gap_km = np.full(len(case.origin_share), np.inf), np.full(len(case.spacing_km), np.inf)
        if old := case.existing:
            sites = old.site[old.chargers > 0].tolist()
            drive_km = case.distance_km[sites].min(axis=0, initial=np.inf)
            gap_km = case.spacing_km[sites].min(axis=0, initial=np.inf)
        for _ in range(self.n_stations - len(sites)):
            allowed = np.flatnonzero((radius_km <= gap_km) & ((gap_km <= 2 * radius_km) | (not sites)))
            if len(allowed) == 0:
                break
            sites.append(self._best_addition(allowed, drive_km) if sites else self._centre)
            drive_km = np.minimum(drive_km, case.distance_km[sites[-1]])
            gap_km = np.minimum(gap_km, case.spacing_km[sites[-1]])
        return np.array(sites)

    def _best_addition(self, allowed: Ints, drive_km: Floats | float) -> int:
        """The site that shortens the mean drive most. Sites are taken in blocks, to bound the memory."""
        case, blocks = self.case, np.split(allowed, np.arange(256, len(allowed), 256))
        mean_km = [np.minimum(case.distance_km[block], drive_km) @ case.origin_share for block in blocks]
        return int(allowed[np.concatenate(mean_km).argmin()])

    @cached_property
    def _centre(self) -> int:
        return self._best_addition(np.arange(len(self.case.spacing_km)), np.inf)

    @cached_property
    def radius_km(self) -> float:
        """Of many radii, the one whose layout is complete and gives the shortest drive."""
        gaps = self.case.spacing_km
        if (least_km := gaps.min(where=gaps > 1e-6, initial=np.inf)) == np.inf:
            return 1.0
        radii = {_two_digits(radius) for radius in np.geomspace(least_km / 1.5, gaps.max() / 1.5, 40)}
        layouts = {radius: self._greedy(radius) for radius in radii}
        return min(radii, key=lambda r: (-len(layouts[r]), self._drive_km(layouts[r]), -r))

    @cached_property
    def sites(self) -> Ints:
        return self._greedy(self.settings.service_radius_km or self.radius_km)

    def drive_min(self) -> float:
        return 60 * self._drive_km(self.sites) / self.settings.speed_kmh

    @cached_property
    def _mw_per_charge(self) -> Floats:
        """Each station's hourly load at one charge a day in all, of shape (stations, 24)."""
        case = self.case
        sample = Fleet(self.settings, 2_000, case.origin_share, case.log)
        arrivals = sample.draw(math.ceil(20_000 / sample.charges_per_day), np.random.default_rng(0))
        hourly = np.bincount((arrivals.time_h % 24).astype(int), arrivals.energy_kwh, 24) / len(
            arrivals.time_h
        )
        share = np.bincount(case.distance_km[self.sites].argmin(axis=0), case.origin_share, len(self.sites))
        return np.asarray(np.outer(share, hourly) / 1e3, dtype=float)

    def load_mw(self, n_vehicles: int) -> Floats:
        return (
            self._mw_per_charge
            * Fleet(self.settings, n_vehicles, self.case.origin_share, self.case.log).charges_per_day
        )

    def busy_chargers(self, n_vehicles: int) -> Floats:
        """Those in use at each station in its peak hour."""
        return np.asarray(self.load_mw(n_vehicles).max(axis=1) * 1e3 / self.settings.charger_kw)

    def n_vehicles(self) -> int:
        """The paper's vehicles per MW of load, or fewer if the feeder cannot host them."""
        s = self.settings
        if s.charges_per_day and not self.case.log:
            return max(1, round(s.charges_per_day / Fleet(s, 1, self.case.origin_share).charge_chance))
        most = min(_VEHICLES_PER_MW * np.maximum(self.case.feeder.load_p_mw, 0).sum(), 500_000)
        counts = np.maximum(most * np.geomspace(1, 0.01, 40), 1)
        load_mw = np.array([self.load_mw(round(count)) / _HOSTING_CAPACITY_USED for count in counts])
        n_days = len(self.case.climate.typical.names)
        days = self.grid.summarise(
            np.tile(self.case.sites.bus[self.sites], (len(counts), 1)),
            np.repeat(load_mw[:, :, None], n_days, axis=2),
        )
        fits = ((days.min_vm_pu >= s.min_vm_pu) & (days.loading <= s.max_loading)).all(axis=1)
        return max(1, round(_two_digits(counts[fits.argmax() if fits.any() else -1])))
