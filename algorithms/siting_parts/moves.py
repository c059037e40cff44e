"""`siting`'s plans as arrays, and the random changes that need no surrogate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from moteo_bench.algorithms.parts.layouts import SIZE_STEPS, Layouts
from moteo_bench.algorithms.parts.solutions import Bools, Floats, Indices
from moteo_bench.algorithms.siting_parts._assets import AssetMoves, level_of
from moteo_bench.algorithms.siting_parts.features import CHARGERS, EMPTY, ENERGY, SITE


@dataclass(frozen=True, eq=False)
class Drafts:
    """Plans being changed in place, of shape (plans, stations, ...)."""

    site: Indices
    chargers: Indices  # levels
    battery: Floats  # its variables, in [0, 1]
    connection: Indices | None = None  # choices
    assets: Floats | None = None  # (plans, their variables)


@dataclass(frozen=True, eq=False)
class Moves:
    layouts: Layouts
    rng: np.random.Generator
    parents: Callable[[int], Floats]  # draws so many

    @cached_property
    def assets(self) -> AssetMoves | None:
        return AssetMoves(self.layouts.assets, self.rng) if self.layouts.assets else None

    # Plans as variables.

    def decode(self, X: Floats) -> Drafts:
        layouts, levels, X = self.layouts, self.layouts.levels, self.layouts.mirror(X)
        blocks = X[:, : layouts.n_station_var].reshape(len(X), -1, len(levels))
        site, chargers = (level_of(blocks[..., i], levels[i]) for i in (0, 1))
        n_choices = len(layouts.connection_kw)
        connection = level_of(X[:, layouts.asset_columns.stop :], n_choices) if n_choices else None
        assets = X[:, layouts.asset_columns].copy() if self.assets else None
        return Drafts(site, chargers, blocks[..., 2:].copy(), connection, assets)

    def encode(self, drafts: Drafts) -> Floats:
        """One vector for each distinct plan: stations in order, values snapped, no half of a battery."""
        levels = self.layouts.levels
        site, chargers, battery = drafts.site, drafts.chargers, np.clip(drafts.battery, 0, 1)
        if self.layouts.limits_sizes:
            places, wanted = np.arange(site.shape[1])[:, None], np.rint(battery[..., :2] * SIZE_STEPS)
            battery[..., :2] = self.layouts.buildable[places, [0, 1], wanted.astype(np.int64)] / SIZE_STEPS
        if self.layouts.is_flexible:
            chargers = self._settled(site, chargers, battery)
            site = np.where(chargers == EMPTY, 0, site)
            battery[chargers == EMPTY] = 0
        if levels[2]:
            battery[..., 0] = (
                np.minimum(np.floor(battery[..., 0] * levels[2]), levels[2] - 1) + 0.5
            ) / levels[2]
        else:
            battery = np.round(battery * SIZE_STEPS) / SIZE_STEPS
            battery[(battery[..., :2] == 0).any(axis=2), :2] = 0
            if (
                self.layouts.has_hours
            ):  # a station with no battery holds the largest one's, for when it gets one
                largest = battery[np.arange(len(battery)), battery[..., 0].argmax(axis=1)][:, None]
                hours = np.where(largest[..., :1] > 0, largest[..., 2:], 0.5)
                battery[..., 2:] = np.where(battery[..., :1] > 0, battery[..., 2:], hours)
        blocks = np.dstack([(site + 0.5) / levels[0], (chargers + 0.5) / levels[1], battery])
        if self.layouts.is_flexible:  # existing sites stay first, and empty places go last
            site = np.where(chargers == EMPTY, levels[0], site)
            site[:, : len(self.layouts.pinned)] = -1
        order = np.argsort(site, axis=1, kind="stable")
        parts = [np.take_along_axis(blocks, order[..., None], axis=1).reshape(len(blocks), -1)]
        if self.assets and drafts.assets is not None:
            parts.append(self.assets.snapped(drafts.assets))
        if drafts.connection is not None:
            connection = drafts.connection * ((chargers != EMPTY) | (not self.layouts.is_flexible))
            parts.append((np.take_along_axis(connection, order, 1) + 0.5) / len(self.layouts.connection_kw))
        return self.layouts.mirror(np.hstack(parts))

    def _settled(self, site: Indices, chargers: Indices, battery: Floats) -> Indices:
        """One level for each meaning. A battery stands alone only if it has a size, and its site is free."""
        layouts, choices, n = self.layouts, self.layouts.bess_choices, self.layouts.n_stations
        if choices is None:
            has_size = (np.rint(battery[..., :2] * SIZE_STEPS) > 0).all(axis=2)
        else:
            choice = np.minimum(battery[..., 0] * len(choices), len(choices) - 1).astype(np.int64)
            has_size = choices[choice].all(axis=2)
        is_sure = (chargers >= layouts.first_level) | (np.arange(n) < len(layouts.pinned))
        is_alone = ~is_sure & has_size & (chargers != EMPTY)
        comes_first = is_sure[:, None] | (is_alone[:, None] & np.tri(n, k=-1, dtype=bool))
        is_alone &= ~((site[:, :, None] == site[:, None]) & comes_first).any(axis=2)
        idle = np.where(is_alone, layouts.first_level - 1, EMPTY)
        return np.where(is_sure, np.maximum(chargers, layouts.least_level), idle)

    def layout_of(self, X: Floats) -> Floats:
        """The sites that have chargers, in one order. Negative numbers, one for each place, fill it up."""
        layouts = self.layouts
        first_of_blocks = layouts.mirror(X)[:, : layouts.n_station_var : len(layouts.levels)]
        sites = level_of(first_of_blocks, layouts.levels[0]).astype(float)
        if not layouts.is_flexible:
            return sites
        fillers = -1.0 - np.arange(self.layouts.n_stations)
        sites = np.sort(np.where(self._is_station(self.decode(X)), sites, np.inf), axis=1)
        return np.where(np.isinf(sites), fillers, sites)

    def _is_station(self, drafts: Drafts) -> Bools:
        return self.layouts.is_station(drafts.site, drafts.chargers)

    def as_plans(self, X: Floats) -> Indices:
        """The whole numbers that the kernels work on. Hourly powers are left out."""
        drafts, n_choices = self.decode(X), self.layouts.levels[2]
        if n_choices:
            battery = np.floor(drafts.battery[..., :1] * [n_choices, 0])
        else:
            battery = np.rint(drafts.battery[..., :2] * SIZE_STEPS)
        return np.ascontiguousarray(np.dstack([drafts.site, drafts.chargers, battery]), dtype=np.int64)

    def from_plans(self, plans: Indices, parents: Floats) -> Floats:
        """The reverse. Hourly powers, connections and assets come from the parents."""
        drafts, n_choices = self.decode(parents), self.layouts.levels[2]
        battery = drafts.battery
        if n_choices:
            battery[..., 0] = (plans[..., ENERGY] + 0.5) / n_choices
        else:
            battery[..., :2] = plans[..., ENERGY:] / SIZE_STEPS
        return self.encode(replace(drafts, site=plans[..., SITE], chargers=plans[..., CHARGERS]))

    def extra_features(self, X: Floats) -> Floats:
        """The surrogate's features of the assets and the connections."""
        drafts, features = self.decode(X), [np.empty((len(X), 0))]
        if self.assets and drafts.assets is not None:
            features.append(self.assets.features(drafts.assets))
        if drafts.connection is not None:
            kw = (self.layouts.connection_kw / self.layouts.connection_kw.max())[drafts.connection]
            chargers = self.layouts.chargers_of_level[drafts.chargers] * self._is_station(drafts)
            features.append(np.stack([kw, kw * (chargers > 0), chargers / kw], axis=2).sum(axis=1))
        return np.hstack(features)

    def minutes(self, drafts: Drafts, wait_share: float = 1.0) -> Floats:
        """The estimated user time of each plan."""
        drive_min, wait_min = self.layouts.minutes(drafts.site, drafts.chargers)
        own_min = np.take_along_axis(wait_min, drafts.chargers[..., None], axis=2)
        return np.asarray(drive_min + wait_share * own_min.sum(axis=(1, 2)))

    # Moves. Each changes the plans in `rows`, at their station `s`.

    def random(self, n: int) -> Drafts:
        rng, layouts = self.rng, self.layouts
        shape = (n, layouts.n_stations)
        site, chargers = rng.integers(layouts.levels[0], size=shape), np.full(shape, layouts.first_level)
        if layouts.is_flexible:
            count = rng.integers(layouts.min_stations or 1, layouts.n_stations + 1, (n, 1))
            idle = np.where(rng.random(shape) < 0.2, layouts.first_level - 1, EMPTY)
            chargers = np.where(np.arange(layouts.n_stations) < count, chargers, idle)
        site = layouts.repaired(site, np.zeros(n, np.int64), rng, chargers)
        drive_min, wait_min = layouts.minutes(site, chargers)
        allowed_min = (layouts.max_user_time_min - drive_min) * rng.uniform(0.3, 1, n)
        chargers = layouts.sized(wait_min, allowed_min, chargers)
        battery = np.full((*shape, len(layouts.levels) - 2), 0.5)
        size = rng.uniform(-0.3, 1.3, (n, 1, 1)) + rng.normal(0, 0.2, (*shape, 1))
        battery[..., : layouts.n_size_variables] = size
        drafts = Drafts(site, chargers, battery, assets=self.assets.random(n) if self.assets else None)
        if n_choices := len(layouts.connection_kw):  # mostly large ones, which keep the queues short
            drafts = replace(drafts, connection=np.maximum(n_choices - rng.geometric(0.6, shape), 0))
        if layouts.has_hours:
            self._add_wave(drafts, np.arange(n), site[:, 0])
        return drafts

    def _parents(self, n: int) -> Drafts:
        """Empty places get random sites, which a move can then build on."""
        drafts = self.decode(self.parents(n))
        if self.layouts.is_flexible:
            empty = drafts.chargers == EMPTY
            drafts.site[empty] = self.rng.integers(self.layouts.levels[0], size=empty.sum())
        return drafts

    def _any_of(self, wanted: Bools) -> Indices:
        """In each plan a random place, of the wanted ones if there are any."""
        return np.asarray((self.rng.random(wanted.shape) + wanted).argmax(axis=1))

    def varied(self, n: int, n_moves: int) -> Drafts:
        rng, layouts = self.rng, self.layouts
        drafts = self._parents(n)
        before, was_min = np.where(self._is_station(drafts), drafts.site, -1), self.minutes(drafts)
        moves = {
            self._step: 4,
            self._jump: 2,
            self._graft: 2,
            self._take_batteries: 2,
            self._swap_batteries: 0.5,
            self._resize_one: 3,
            self._resize_all: 1.5,
            self._shift_chargers: 1,
            self._clear_batteries: 0.5,
            self._add_wave: 4 * layouts.has_hours,
            self._reschedule: 6 * layouts.has_hours,
        }
        if layouts.is_flexible:
            moves |= {self._open: 1.5, self._close: 1.5, self._add_battery_alone: 1}
        if drafts.connection is not None:
            moves |= {self._reconnect: 8}
        if self.assets:
            moves |= {self._change_assets: sum(moves.values())}
        chance = np.array(list(moves.values())) / sum(moves.values())
        for turn in range(n_moves + 1):
            if layouts.is_flexible:
                s = self._any_of(drafts.chargers != EMPTY)
            else:
                s = rng.integers(layouts.n_stations, size=n)
            chosen = rng.choice(len(moves), size=n, p=chance)
            if turn == 0:  # one move more for some
                chosen[rng.random(n) > 0.3] = -1
            for number, move in enumerate(moves):
                if len(rows := np.flatnonzero(chosen == number)):
                    move(drafts, rows, s[rows])
        while len(rows := np.flatnonzero(self._is_station(drafts).sum(axis=1) < (layouts.min_stations or 0))):
            self._open(drafts, rows, s[rows])
        drafts.site[:] = layouts.repaired(drafts.site, s, rng, drafts.chargers)

        # A changed layout gets chargers for about its parent's user time, or for about the limit.
        after = np.where(self._is_station(drafts), drafts.site, -1)
        moved = np.flatnonzero((after != before).any(axis=1) & (rng.random(n) < 0.85))
        drive_min, wait_min = layouts.minutes(drafts.site[moved], drafts.chargers[moved])
        target_min = np.where(rng.random(len(moved)) < 0.5, was_min[moved], layouts.max_user_time_min)
        drafts.chargers[moved] = layouts.sized(
            wait_min, (target_min - drive_min) * rng.lognormal(0, 0.2, len(moved)), drafts.chargers[moved]
        )
        return drafts

    def _open(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        """Give chargers to a place that has none. An empty one may get a battery like that of `s`."""
        new = self._any_of(~self._is_station(drafts)[rows])
        copies = (drafts.chargers[rows, new] == EMPTY) & (self.rng.random(len(rows)) < 0.5)
        drafts.battery[rows[copies], new[copies]] = drafts.battery[rows[copies], s[copies]]
        drafts.chargers[rows, new] = np.maximum(drafts.chargers[rows, new], self.layouts.first_level)

    def _close(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        """Empty a place, or leave only its battery."""
        drafts.chargers[rows, s] = np.where(
            self.rng.random(len(rows)) < 0.5, self.layouts.first_level - 1, EMPTY
        )

    def _add_battery_alone(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        """At an empty place: the battery of `s`, or one more like it."""
        new = self._any_of(drafts.chargers[rows] == EMPTY)
        is_free = drafts.chargers[rows, new] == EMPTY
        rows, s, new = rows[is_free], s[is_free], new[is_free]
        drafts.chargers[rows, new], drafts.battery[rows, new] = (
            self.layouts.first_level - 1,
            drafts.battery[rows, s],
        )
        moves = self.rng.random(len(rows)) < 0.5
        drafts.battery[rows[moves], s[moves], : self.layouts.n_size_variables] = 0

    def _step(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        """Move a station to one of the nearest sites by road."""
        nth = np.minimum(self.rng.geometric(0.3, len(rows)), self.layouts.levels[0] - 1)
        drafts.site[rows, s] = self.layouts.by_distance[drafts.site[rows, s], nth]

    def _jump(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        drafts.site[rows, s] = self.rng.integers(self.layouts.levels[0], size=len(rows))

    def _graft(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        """Replace the stations round one place by another plan's stations round that place."""
        donors, n = self._parents(len(rows)), self.layouts.n_stations
        pivot = drafts.site[rows, s, None]
        mine, theirs = (
            np.argsort(self.layouts.spacing_km[pivot, site], axis=1)
            for site in (drafts.site[rows], donors.site)
        )
        i, nth = np.nonzero(np.arange(n) < self.rng.integers(1, n + 1, (len(rows), 1)))
        for part in ("site", "chargers", "battery", "connection"):
            if (values := getattr(drafts, part)) is not None:
                values[rows[i], mine[i, nth]] = getattr(donors, part)[i, theirs[i, nth]]

    def _change_assets(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        if self.assets and drafts.assets is not None:
            donors = self.layouts.mirror(self.parents(len(rows)))[:, self.layouts.asset_columns]
            drafts.assets[rows] = self.assets.varied(drafts.assets[rows], donors)

    def _reconnect(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        """Give one site, or now and then every site, the next smaller or larger connection."""
        if drafts.connection is not None:
            shape = (len(rows), 1)
            which = (np.arange(self.layouts.n_stations) == s[:, None]) | (self.rng.random(shape) < 0.15)
            wanted = drafts.connection[rows] + which * self.rng.choice([-1, 1], shape)
            drafts.connection[rows] = wanted.clip(0, len(self.layouts.connection_kw) - 1)

    def _take_batteries(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        """Move each battery towards, or all the way to, that of the nearest station in another plan."""
        rng, donors = self.rng, self._parents(len(rows))
        nearest = self.layouts.spacing_km[drafts.site[rows, :, None], donors.site[:, None]].argmin(axis=2)
        way = np.minimum(rng.uniform(-0.3, 1.5, (len(rows), 1, 1)), 1)
        drafts.battery[rows] += way * (
            np.take_along_axis(donors.battery, nearest[..., None], 1) - drafts.battery[rows]
        )

    def _swap_batteries(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        other = self.rng.integers(self.layouts.n_stations, size=len(rows))
        drafts.battery[rows, s], drafts.battery[rows, other] = (
            drafts.battery[rows, other],
            drafts.battery[rows, s],
        )

    def _resize_one(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        """Change one battery's energy and power, mostly together; now and then remove it."""
        rng, n, k = self.rng, len(rows), self.layouts.n_size_variables
        sigma = 0.5 if self.layouts.levels[2] else 10 ** rng.uniform(-1.3, -0.1, (n, 1))
        together, apart = rng.standard_normal((n, 1)), rng.standard_normal((n, k))
        step = sigma * np.where(rng.random((n, 1)) < 0.6, together, apart)
        drafts.battery[rows, s, :k] = (drafts.battery[rows, s, :k] + step) * (rng.random((n, 1)) > 0.15)

    def _resize_all(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        """Scale all batteries, and the ratio of their power to their energy."""
        rng, n, k = self.rng, len(rows), self.layouts.n_size_variables
        drafts.battery[rows, :, :k] *= rng.lognormal(0, 0.3, (n, 1, 1)) * rng.lognormal(0, 0.1, (n, 1, k))

    def _clear_batteries(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        """Go to an end of the trade-off: no batteries, or the largest everywhere."""
        drafts.battery[rows, :, : self.layouts.n_size_variables] = self.rng.integers(
            2, size=(len(rows), 1, 1)
        )

    def _shift_chargers(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        """Take a charger away, add one, or move one to another station."""
        rng, kind = self.rng, self.rng.random(len(rows))
        layouts, level = self.layouts, drafts.chargers.copy()
        level[rows, s] -= kind < 0.75
        level[rows, rng.integers(layouts.n_stations, size=len(rows))] += kind > 0.5
        least = np.where(layouts.standing > 0, layouts.least_level, layouts.first_level)
        np.copyto(drafts.chargers, level.clip(least, layouts.levels[1] - 1), where=self._is_station(drafts))

    def _add_wave(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        """Where hourly powers are variables: add one to three cycles a day to those of all batteries."""
        rng, shape, k = self.rng, (len(rows), 1, 1), self.layouts.n_size_variables
        days = np.arange(drafts.battery.shape[2] - k) / 24
        angle = 2 * np.pi * (rng.choice([1, 1, 2, 3], shape) * days + rng.random(shape))
        drafts.battery[rows, :, k:] += 10 ** rng.uniform(-1.5, -0.3, shape) * np.sin(angle)

    def _reschedule(self, drafts: Drafts, rows: Indices, s: Indices) -> None:
        """Where hourly powers are variables: raise or lower a few adjacent hours, for one battery or all."""
        rng, n, k = self.rng, len(rows), self.layouts.n_size_variables
        hours = np.arange(drafts.battery.shape[2] - k)
        every_day = rng.random((n, 1)) < 0.5
        apart = np.abs(hours - rng.integers(len(hours), size=(n, 1)))
        apart = np.where(every_day, np.minimum(apart % 24, -apart % 24), apart)
        bump = rng.normal(0, 0.2, (n, 1)) * (apart < rng.integers(1, 5, (n, 1)))
        which = (np.arange(self.layouts.n_stations) == s[:, None]) | (rng.random((n, 1)) < 0.5)
        drafts.battery[rows, :, k:] += which[..., None] * bump[:, None]
