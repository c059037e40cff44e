"""What the `siting` solver knows of a station problem: where sites lie, and how much demand is near them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from moteo_bench._catchments import nearest_stations
from moteo_bench._kernels import kernel
from moteo_bench.algorithms.parts.solutions import Bools, Floats, Indices

SIZE_STEPS = 200  # battery sizes are multiples of 1/200 of their range
_BUSY_SHARE = 0.75  # the load that an average driver meets, over the peak hour's
_REPAIR_STEPS = 3  # per station


@dataclass(frozen=True, eq=False)
class Layouts:
    """A problem's `siting_facts()`. No objective or constraint of the model is among them.

    A station is a block of variables: site, chargers, then its battery. With `min_stations`, a block may
    also be empty or hold a battery alone, by the lowest levels of its chargers. Methods then need `chargers`,
    which are those levels. Without them, every block counts as a station.

    The variables of the `assets` follow the blocks, and then those of the `connections`.
    """

    n_stations: int
    levels: Indices  # per variable of a block: how many values it picks from, or 0 if it is continuous
    n_size_variables: int  # of the battery; any further ones are its hourly powers
    charger_choices: Indices
    radius_km: float
    spacing_km: Floats  # (sites, sites)
    drive_min: Floats  # (sites, origins)
    origin_share: Floats
    peak_erlangs: float  # busy chargers in the peak hour, in all
    charge_min: float
    max_user_time_min: float
    land_cny_m2: Floats | None = None  # per site
    resistance: Floats | None = None  # (sites, sites): what two sites' paths to the substation share
    bess_choices: Floats | None = None  # (choices, 2): MWh and MW
    user_time_column: int | None = None  # of G
    bess_max: Floats | None = None  # MWh and MW
    bess_step: Floats | None = None  # MWh and MW; 0 allows any size
    min_stations: int | None = None
    idle_levels: tuple[int, int] | None = None  # of the chargers: for an empty block, and a battery alone
    existing_site: Indices | None = None  # of the first blocks
    least_sizes: Floats | None = None  # (blocks, 3): the chargers, MWh and MW that exist
    assets: Mapping[str, Any] | None = None
    connections: Mapping[str, Any] | None = None  # `columns`, one for each block, and `choices_kw`
    mirrored: Bools | None = None  # the variables that run from 1 to 0

    @property
    def n_station_var(self) -> int:
        return self.n_stations * len(self.levels)

    @property
    def asset_columns(self) -> slice:
        units = self.assets["units"] if self.assets else ()
        return slice(self.n_station_var, self.n_station_var + sum(len(unit["columns"]) for unit in units))

    @property
    def n_var(self) -> int:
        return int(self.asset_columns.stop) + self.n_stations * (self.connections is not None)

    @property
    def connection_kw(self) -> Floats:
        """The choices, if there are any."""
        return np.asarray(self.connections["choices_kw"] if self.connections else (), dtype=float)

    def mirror(self, X: Floats) -> Floats:
        """From the problem's variables to those that all run from 0 to 1, and back."""
        return X if self.mirrored is None else np.where(self.mirrored, 1 - X, X)

    @property
    def is_flexible(self) -> bool:
        return self.min_stations is not None

    @property
    def first_level(self) -> int:
        """The lowest level that builds chargers. The one below it is a battery alone."""
        return sum(self.idle_levels or ())

    @property
    def pinned(self) -> Indices:
        """The sites of the blocks that cannot move."""
        return np.zeros(0, np.int64) if self.existing_site is None else self.existing_site

    @cached_property
    def standing(self) -> Indices:
        """The chargers that exist in each block."""
        counts = np.zeros(self.n_stations) if self.least_sizes is None else self.least_sizes[:, 0]
        return counts.astype(np.int64)

    @cached_property
    def chargers_of_level(self) -> Indices:
        """A station is at an idle level only if it exists and has fewer chargers than any choice."""
        fewest = self.standing.min(where=self.standing > 0, initial=self.charger_choices[0])
        return np.asarray(np.r_[np.full(self.first_level, fewest), self.charger_choices])

    @cached_property
    def least_level(self) -> Indices:
        """For each block, the highest level that adds no charger to those that exist."""
        level = self.first_level - 1 + np.searchsorted(self.charger_choices, self.standing, side="right")
        return np.where(np.arange(self.n_stations) < len(self.pinned), level, 0)

    @property
    def limits_sizes(self) -> bool:
        """Whether steps or existing batteries rule out some sizes of the range."""
        return not self.levels[2] and (self.bess_step is not None or self.is_flexible)

    @cached_property
    def buildable(self) -> Indices:
        """For each block's energy and power, the size in `SIZE_STEPS` that each such size comes to."""
        wanted = np.broadcast_to(np.arange(SIZE_STEPS + 1.0), (self.n_stations, 2, SIZE_STEPS + 1))
        if self.bess_max is None:
            return wanted.astype(np.int64)
        unit = np.maximum(self.bess_max[:, None], 1e-300) / SIZE_STEPS
        least = (
            0.0 if self.least_sizes is None else np.minimum(self.least_sizes[:, 1:, None], unit * SIZE_STEPS)
        )
        least, step = least / unit, 0.0 if self.bess_step is None else self.bess_step[:, None] / unit
        step = np.clip(step, 1, SIZE_STEPS)
        n_steps = np.minimum(np.rint((wanted - least) / step), np.floor((SIZE_STEPS - least) / step + 1e-9))
        sizes = np.where(n_steps > 0, np.rint(least + n_steps * step), np.floor(least + 1e-9))
        return np.ascontiguousarray(sizes * (self.bess_max[:, None] > 0), dtype=np.int64)

    def is_station(self, site: Indices, chargers: Indices | None) -> Bools:
        if chargers is None or not self.is_flexible:
            return np.ones(site.shape, dtype=bool)
        return np.asarray((chargers >= self.first_level) | (self.standing > 0))

    @property
    def has_hours(self) -> bool:
        """Whether hourly battery powers are variables."""
        return len(self.levels) > 2 + self.n_size_variables

    @cached_property
    def by_distance(self) -> Indices:
        """For each site, all sites from the nearest to the farthest."""
        order: Any = np.empty(self.spacing_km.shape, np.int32)  # by rows, to spare a large feeder's memory
        for site, distances_km in enumerate(self.spacing_km):
            order[site] = np.argsort(distances_km, kind="stable")
        return np.asarray(order)

    def repaired(
        self, site: Indices, keep: Indices, rng: np.random.Generator, chargers: Indices | None = None
    ) -> Indices:
        """Move stations a short way until the spacing rule holds, if it can. Station `keep` moves last."""
        draws = rng.random((len(site), _REPAIR_STEPS * self.n_stations, 2))
        site, n_pinned = site.copy(), len(self.pinned)
        site[:, :n_pinned] = self.pinned
        roads = self.spacing_km, self.by_distance, float(self.radius_km)
        fixed: Indices = _repair(site, self.is_station(site, chargers), n_pinned, keep, *roads, draws)
        return fixed

    def spaced(self, site: Indices, chargers: Indices | None = None) -> Bools:
        """Whether each layout keeps the spacing rule."""
        if self.n_stations == 1:
            return np.ones(len(site), dtype=bool)
        between_km = self.spacing_km[site[:, :, None], site[:, None]]
        is_station = self.is_station(site, chargers)
        is_other = is_station[:, None] & ~np.eye(self.n_stations, dtype=bool)
        gap = np.where(is_other, between_km, np.inf).min(axis=2) / self.radius_km
        is_exempt = ~is_station | (self.standing > 0) | np.isinf(gap)
        return np.asarray((is_exempt | ((gap >= 1 - 1e-12) & (gap <= 2 + 2e-12))).all(axis=1))

    def minutes(self, site: Indices, chargers: Indices | None = None) -> tuple[Floats, Floats]:
        """Each plan's mean drive, and each station's part of the mean wait for each level of chargers.

        The wait is Sakasegawa's (1977) approximation of a queue, halved for nearly equal charging times.
        """
        drive_min, share = _catchments(
            site, self.is_station(site, chargers), self.drive_min, self.origin_share
        )
        c = self.chargers_of_level
        rho = _BUSY_SHARE * self.peak_erlangs * share[..., None] / c
        wait_min = self.charge_min / 2 * rho ** (np.sqrt(2 * (c + 1)) - 1) / (c * np.maximum(1 - rho, 0.02))
        return drive_min, share[..., None] * wait_min

    def sized(self, wait_min: Floats, allowed_min: Floats, chargers: Indices | None = None) -> Indices:
        """Levels of chargers: each is added where it saves most waiting, until the wait is allowed."""
        level = np.full(wait_min.shape[:2], self.first_level)
        if chargers is not None:
            level = np.where(self.standing > 0, self.least_level, np.minimum(level, chargers))
        _add_chargers(wait_min, self.chargers_of_level, allowed_min, level)
        return level


@kernel()
def _catchments(
    site: Indices, is_station: Bools, drive_min: Floats, origin_share: Floats
) -> tuple[Floats, Floats]:
    drive, share = np.zeros(len(site)), np.zeros(site.shape)
    station, nearest = np.empty(len(origin_share), np.int64), np.empty(len(origin_share))
    for plan, sites in enumerate(site):
        drive[plan] = nearest_stations(drive_min, origin_share, sites, is_station[plan], station, nearest)
        for origin, weight in enumerate(origin_share):
            share[plan, station[origin]] += weight
    return drive, share


@kernel()
def _add_chargers(wait: Floats, counts: Indices, allowed: Floats, choice: Indices) -> None:
    for plan in range(len(wait)):
        excess = 0.0
        for s, c in enumerate(choice[plan]):
            excess += wait[plan, s, c]
        excess -= allowed[plan]
        while excess > 0:
            best, most = -1, 1e-3  # minutes a charger; less is not worth buying
            for s, c in enumerate(choice[plan]):
                if c + 1 < len(counts):
                    saving = (wait[plan, s, c] - wait[plan, s, c + 1]) / max(counts[c + 1] - counts[c], 1)
                    best, most = (s, saving) if saving > most else (best, most)
            if best < 0:
                break
            excess -= wait[plan, best, choice[plan, best]] - wait[plan, best, choice[plan, best] + 1]
            choice[plan, best] += 1


@kernel()
def _gap(sites: Indices, is_station: Bools, n_pinned: int, s: int, at: int, spacing: Floats) -> float:
    """The road from site `at` to the nearest station other than `s`. An existing battery's site is taken."""
    gap = np.inf
    for other, site in enumerate(sites):
        if other != s and (is_station[other] or (other < n_pinned and site == at)):
            gap = min(gap, spacing[at, site])
    return gap


@kernel()
def _repair(
    site: Indices,
    is_station: Bools,
    n_pinned: int,
    keep: Indices,
    spacing: Floats,
    by_distance: Indices,
    radius: float,
    draws: Floats,
) -> Indices:
    low, high = radius * (1 - 1e-12), 2 * radius * (1 + 1e-12)
    for plan, sites in enumerate(site):
        is_open = is_station[plan]
        for pick, skip in draws[plan] if is_open.sum() > 1 else draws[plan, :0]:
            wrong = [
                s
                for s in range(n_pinned, len(sites))
                if is_open[s] and not low <= _gap(sites, is_open, n_pinned, s, sites[s], spacing) <= high
            ]
            if not wrong:
                break
            if len(wrong) > 1 and keep[plan] in wrong:
                wrong.remove(keep[plan])
            s, passed = wrong[int(pick * len(wrong))], int(-np.log2(1 - skip))
            for candidate in by_distance[sites[s]]:
                if low <= _gap(sites, is_open, n_pinned, s, candidate, spacing) <= high:
                    sites[s], passed = candidate, passed - 1
                    if passed < 0:
                        break
    return site
