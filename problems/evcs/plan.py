"""Plans, and their encoding as one real vector in the unit box."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid._asset_set import AssetSet, Placements, pick
from moteo_bench.problems.evcs.grid._assets import PlacedAsset

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Plan:
    """What to build, one entry a site. Sizes include what already stands.

    Parameters
    ----------
    bus : array_like of int
        Under the user's numbers.
    chargers : array_like of int
        A site with none holds a battery alone.
    bess_mwh, bess_mw : array_like
        The battery's energy and power, or 0.
    schedule_mw : array_like of shape (sites, typical days, 24), optional
        The batteries' power, with charging positive. The default leaves it to the problem's `dispatch`.
    name : tuple of str, optional
        Empty for a site that has none.
    connection_kw : array_like, optional
        The most that each site draws, or inf. The default is the problem's `connection_kw`.
    assets : sequence of PlacedAsset, optional
        The generators, capacitors and other units.
    reinforcement : tuple, optional
        The lines and transformers that it builds, as `plan` gives them.

    Examples
    --------
    >>> plan = Plan(bus=[6, 25], chargers=[8, 5], bess_mwh=[2.0, 0], bess_mw=[0.5, 0])
    >>> plan.has_battery
    array([ True, False])
    """

    bus: Ints
    chargers: Ints
    bess_mwh: Floats
    bess_mw: Floats
    schedule_mw: Floats | None = None
    name: tuple[str, ...] | None = None
    connection_kw: Floats | None = None
    assets: tuple[PlacedAsset, ...] = ()
    reinforcement: tuple[Any, ...] = ()

    def __post_init__(self) -> None:
        def take(key: str, wanted: str, is_valid: Callable[[Floats], Bools], kind: type = np.float64) -> None:
            try:
                values = np.asarray(given := getattr(self, key), dtype=np.float64)
            except (TypeError, ValueError):
                raise InputError(f"A plan's {key} must be {wanted}; got {given!r}.") from None
            if values.ndim != (3 if key == "schedule_mw" else 1) or len(values) != len(
                np.atleast_1d(self.bus)
            ):
                raise InputError(f"A plan's {key} needs one entry a site; got shape {values.shape}.")
            for value in values[~is_valid(values)]:
                raise InputError(f"A plan's {key} must be {wanted}; got {value:g}.")
            object.__setattr__(
                self, key, np.asarray(given if np.asarray(given).dtype == kind else values, kind)
            )

        take("bus", "whole numbers", lambda v: (v == v.round()) & (abs(v) < 2**63), np.int64)
        take(
            "chargers", "whole numbers from 0", lambda v: (v == v.round()) & (v >= 0) & (v < 2**31), np.int64
        )
        for key in ("bess_mwh", "bess_mw"):
            take(key, "numbers from 0", lambda v: np.isfinite(v) & (v >= 0))
        if self.schedule_mw is not None:
            take("schedule_mw", "finite numbers", np.isfinite)
        if self.connection_kw is not None:
            take("connection_kw", "at least 1 kW", lambda v: v >= 1)
        if self.name is not None and len(self.name) != len(self):
            raise InputError(f"A plan's name needs one entry a site; got {self.name!r}.")
        object.__setattr__(self, "assets", tuple(self.assets))

    def __len__(self) -> int:
        return len(self.bus)

    @property
    def has_battery(self) -> Bools:
        return self.bess_mwh * self.bess_mw > 0

    def to_frame(self) -> "DataFrame":
        """The table of plan.csv."""
        from pandas import DataFrame

        columns = {key: getattr(self, key) for key in ("bus", "chargers", "bess_mwh", "bess_mw")}
        for key in ("bess_mwh", "bess_mw"):  # 0.175, where decoding gave 0.17500000000000002
            short = np.round(columns[key], 6)
            columns[key] = np.where(np.isclose(short, columns[key], rtol=1e-15, atol=0), short, columns[key])
        if self.connection_kw is not None and np.isfinite(self.connection_kw).any():
            columns["connection_kw"] = np.where(np.isinf(self.connection_kw), np.nan, self.connection_kw)
        return DataFrame(columns | ({"name": self.name} if any(self.name or ()) else {}))


@dataclass(frozen=True, eq=False)
class Existing:
    """What is already built, one entry a site."""

    site: Ints
    chargers: Ints
    bess_mwh: Floats
    bess_mw: Floats
    name: tuple[str, ...] | None = None


@dataclass(frozen=True, eq=False)
class Plans:
    """Many plans as arrays of shape (plans, stations), with sites in place of buses.

    A place with no chargers and no battery is empty, and its site means nothing.
    """

    site: Ints
    chargers: Ints
    bess_mwh: Floats
    bess_mw: Floats
    schedule_mw: Floats | None = None
    connection_kw: Floats | None = None  # inf where there is no limit
    assets: Placements | None = None

    def check(self, n_sites: int, n_days: int) -> None:
        """Refuse arrays that do not fit each other or the case, which a kernel would read beyond."""
        shape, schedule = self.site.shape, self.schedule_mw
        sizes = [
            self.chargers,
            self.bess_mwh,
            self.bess_mw,
            *([] if self.connection_kw is None else [self.connection_kw]),
        ]
        if len(shape) != 2 or any(each.shape != shape for each in sizes):
            raise InputError("The arrays of Plans must all have one shape, (plans, stations).")
        if self.site.dtype.kind != "i" or np.count_nonzero(self.site.astype(np.uint64) >= n_sites):
            raise InputError(f"Plans.site must hold whole numbers from 0 to {n_sites - 1}.")
        if schedule is not None and schedule.shape != (*shape, n_days, 24):
            raise InputError(
                f"A plan's schedule_mw must have shape (sites, typical days, hours), "
                f"here {(shape[1], n_days, 24)}; got {schedule.shape[1:]}."
            )

    def capacity_kw(self, charger_kw: float) -> Floats:
        """The power that each plan's chargers can give at once."""
        if self.connection_kw is None:
            return np.asarray(self.chargers.sum(axis=1) * charger_kw)
        return np.asarray(np.minimum(self.chargers * charger_kw, self.connection_kw).sum(axis=1))

    @property
    def all_open(self) -> bool:
        """Whether every place has chargers."""
        return bool(np.count_nonzero(self.chargers) == self.chargers.size)

    @property
    def built(self) -> Bools:
        return np.asarray((self.chargers > 0) | (self.bess_mwh > 0))

    def __getitem__(self, rows: Any) -> "Plans":
        """Some of the plans, or with two indices some of their stations."""
        return Plans(
            self.site[rows],
            self.chargers[rows],
            self.bess_mwh[rows],
            self.bess_mw[rows],
            None if self.schedule_mw is None else self.schedule_mw[rows],
            None if self.connection_kw is None else self.connection_kw[rows],
            None if self.assets is None else self.assets[rows[0] if isinstance(rows, tuple) else rows],
        )

    def ordered(self, key_of_site: Ints) -> "Plans":
        """Each plan's stations in one fixed order, so that no result depends on how they were listed.

        Empty places come last.
        """
        n_plans, n_stations = self.site.shape
        keys = key_of_site.take(self.site)
        if not self.all_open:
            keys[~self.built] = key_of_site.max() + 1
        order = keys.argsort(axis=1, kind="stable")
        flat = order + n_stations * np.arange(n_plans)[:, None]
        schedule = self.schedule_mw
        return Plans(
            self.site.take(flat),
            self.chargers.take(flat),
            self.bess_mwh.take(flat),
            self.bess_mw.take(flat),
            None if schedule is None else schedule[np.arange(n_plans)[:, None], order],
            None if self.connection_kw is None else self.connection_kw.take(flat),
            self.assets,
        )


def in_steps(sizes: Floats, step: Floats, most: Floats, least: Floats | float = 0.0) -> Floats:
    """The nearest batteries that are `least` plus whole steps. The last axis is MWh and MW.

    A step of 0 allows any size. No battery has energy without power, or the reverse.

    >>> in_steps(np.array([[1.26, 0.44], [0.04, 0.5]]), np.array([0.1, 0.25]), np.array([4.0, 1.2]))
    array([[1.3, 0.5],
           [0. , 0. ]])
    """
    unit = np.where(step > 0, step, 1.0)
    n_steps = np.minimum(np.rint((sizes - least) / unit), np.floor((most - least) / unit + 1e-9))
    sizes = np.where(step > 0, np.where(n_steps > 0, (least + n_steps * unit).round(9), 0.0), sizes)
    sizes = np.maximum(sizes, least)
    return np.asarray(np.maximum(sizes * (sizes[..., :1] * sizes[..., 1:] > 0), least))


@dataclass(frozen=True, eq=False)
class Encoding:
    """One block of variables a station: site, chargers, battery, then any hourly powers.

    The assets' variables follow the blocks. Last comes one for each block, if it picks a connection.

    The battery takes two variables, energy and power, or one that picks from `bess_choices`.
    A variable that picks from n things splits [0, 1] into n equal parts.

    With `min_stations` the encoding is flexible: the lowest values of the chargers' variable leave its block
    empty, and the next give it a battery alone. If that leaves too few stations, the blocks with the highest
    values get the fewest chargers. The first blocks belong to the `existing` sites, which can only grow.
    """

    n_stations: int
    n_sites: int
    charger_choices: Ints
    bess_max: Floats  # MWh and MW
    bess_choices: Floats | None
    n_free_days: int  # days whose hourly battery powers are variables
    min_stations: int | None = None
    existing: Existing | None = None
    bess_step: Floats = field(default_factory=lambda: np.zeros(2))  # MWh and MW; 0 allows any size
    assets: AssetSet | None = None
    connection_choices_kw: Floats | None = None
    mirrored: Bools | None = None  # (n_var,): the variables that run from 1 to 0
    opens_every_block: bool = False  # each block that does not exist already is a station

    @property
    def is_flexible(self) -> bool:
        return self.min_stations is not None

    @property
    def idle_levels(self) -> tuple[int, int]:
        """How many values of the chargers' variable mean an empty block, and how many a battery alone."""
        n = len(self.charger_choices)
        return ((n + 1) // 2, (n + 7) // 8) if self.is_flexible else (0, 0)

    @cached_property
    def least_sizes(self) -> Floats:
        """What stands in each block already: chargers, MWh and MW."""
        least = np.zeros((self.n_stations, 3))
        if old := self.existing:
            least[: len(old.site)] = np.column_stack([old.chargers, old.bess_mwh, old.bess_mw])
        return least

    @cached_property
    def levels(self) -> Ints:
        """For each variable of a block, how many values it picks from; 0 if it is continuous."""
        battery = [0, 0] if self.bess_choices is None else [len(self.bess_choices)]
        chargers = sum(self.idle_levels) + len(self.charger_choices)
        return np.array([self.n_sites, chargers, *battery, *[0] * (24 * self.n_free_days)])

    @property
    def n_station_var(self) -> int:
        """Those of the blocks."""
        return self.n_stations * len(self.levels)

    @cached_property
    def n_var(self) -> int:
        n_connections = 0 if self.connection_choices_kw is None else self.n_stations
        return self.n_station_var + (self.assets.n_var if self.assets else 0) + n_connections

    def mirror(self, X: Floats) -> Floats:
        """Between the problem's variables and the plain encoding, either way."""
        return X if self.mirrored is None else np.where(self.mirrored, 1 - X, X)

    def decode(self, X: Floats) -> Plans:
        if X.ndim != 2 or X.shape[1] != self.n_var:
            raise InputError(f"X must have shape (plans, {self.n_var}); got {X.shape}.")
        if np.count_nonzero(np.isfinite(X)) < X.size:
            raise InputError("A variable is not a finite number.")
        X = np.minimum(np.maximum(self.mirror(X), 0.0), 1.0)
        blocks = X[:, : self.n_station_var].reshape(len(X), self.n_stations, len(self.levels))
        if self.bess_choices is None:
            bess = blocks[..., 2:4] * self.bess_max
        else:
            bess = self.bess_choices[pick(blocks[..., 2], len(self.bess_choices))]
        site, level = pick(blocks[..., 0], self.n_sites), pick(blocks[..., 1], self.levels[1])
        if self.is_flexible or np.count_nonzero(self.bess_step):
            bess = in_steps(bess, self.bess_step, self.bess_max, self.least_sizes[:, 1:])
        if self.is_flexible:
            if self.existing:
                site[:, : len(self.existing.site)] = self.existing.site
            chargers = self._flexible_chargers(level, blocks[..., 1])
            bess *= self._may_hold_a_battery(site, level, chargers, bess[..., 0] > 0)[..., None]
        else:
            chargers = self.charger_choices[level]
        schedule_mw = None
        if self.n_free_days:
            share = 2 * blocks[..., -24 * self.n_free_days :] - 1
            schedule_mw = (share * bess[..., 1:]).reshape(*site.shape, self.n_free_days, 24)
        choices_kw = self.connection_choices_kw
        connection_kw = (
            None if choices_kw is None else choices_kw[pick(X[:, -self.n_stations :], len(choices_kw))]
        )
        assets = self.assets.decode(X[:, self.n_station_var :]) if self.assets else None
        return Plans(site, chargers, bess[..., 0], bess[..., 1], schedule_mw, connection_kw, assets)

    def _flexible_chargers(self, level: Ints, variable: Floats) -> Ints:
        standing, choice = self.least_sizes[:, 0].astype(np.int64), level - sum(self.idle_levels)
        rank = np.argsort(-np.where(standing > 0, 2, variable), axis=1, kind="stable").argsort(axis=1)
        is_needed = (rank < (self.min_stations or 0)) & (standing == 0)
        if self.opens_every_block:
            is_needed = ~self.least_sizes.any(axis=1)
        chosen = self.charger_choices[np.maximum(choice, 0)] * ((choice >= 0) | is_needed)
        return np.asarray(np.maximum(chosen, standing))

    def _may_hold_a_battery(self, site: Ints, level: Ints, chargers: Ints, has_size: Bools) -> Bools:
        """A battery may stand alone only at a site that no station and no earlier battery has."""
        is_sure = (chargers > 0) | self.least_sizes.any(axis=1)
        is_alone = ~is_sure & has_size & (level >= self.idle_levels[0])
        comes_first = is_sure[:, None] | (is_alone[:, None] & np.tri(self.n_stations, k=-1, dtype=bool))
        is_taken = ((site[:, :, None] == site[:, None]) & comes_first).any(axis=2)
        return np.asarray(is_sure | (is_alone & ~is_taken))
