"""A problem's assets on its feeder: their variables, and the powers and costs of many plans' units."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError, unknown
from moteo_bench.problems.evcs.grid._assets import KINDS, MAX_UNITS, Asset, Hours, PlacedAsset
from moteo_bench.problems.evcs.grid._criteria import call, from_mapping, listed
from moteo_bench.problems.evcs.grid._state import Added, GridState, LoadLevels
from moteo_bench.problems.evcs.grid.days import DayGrid
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.storage import shared_resistance

_SLACK = 1e-9  # by which a size from a table may pass its range


@dataclass(frozen=True, eq=False)
class Placements:
    """The assets of many plans, as arrays of shape (plans, units). A unit of size 0 is not built."""

    kind: tuple[str, ...]  # of each unit
    bus: Ints  # positions in the feeder's `bus_ids`
    values: Mapping[str, Floats]  # by variable; NaN for a unit whose kind has no such variable

    @classmethod
    def none(cls, n_plans: int) -> "Placements":
        return cls((), np.zeros((n_plans, 0), np.int64), {"size": np.zeros((n_plans, 0))})

    @property
    def size(self) -> Floats:
        return self.values["size"]

    def __getitem__(self, rows: Any) -> "Placements":
        return Placements(self.kind, self.bus[rows], {name: v[rows] for name, v in self.values.items()})

    def of(self, kind: str) -> "Placements":
        """Only the units of one kind."""
        own = self.columns(kind)
        values = {name: v[:, own] for name, v in self.values.items()}
        return Placements((kind,) * len(own), self.bus[:, own], values)

    def columns(self, kind: str) -> list[int]:
        return [i for i, each in enumerate(self.kind) if each == kind]


@dataclass(frozen=True)
class Variable:
    low: float
    high: float
    step: float = 0.0

    @property
    def levels(self) -> int:
        """How many values it takes; 0 if it is continuous."""
        if self.low == self.high:
            return 1
        return int((self.high - self.low) / self.step + 1e-9) + 1 if self.step else 0

    def decode(self, x: Floats) -> Floats:
        if not self.levels:
            return self.low + x * (self.high - self.low)
        return np.asarray((self.low + pick(x, self.levels) * self.step).round(12))


@dataclass(frozen=True, eq=False)
class Slot:
    """The place of one unit in a plan. Its variables are the bus, and then each of `free`."""

    kind: str
    candidates: Ints
    free: Mapping[str, Variable]
    first: int


class AssetSet:
    """`given` maps each kind's name to an `Asset`, or to the keys of a built-in one.

    A price that is not given is the one assumed for `region`, times `exchange_rate`.
    """

    def __init__(self, given: Any, feeder: Feeder, region: str = "china", exchange_rate: float = 1.0) -> None:
        if not isinstance(given, Mapping | None):
            raise InputError(f"assets must be a mapping, such as {{pv: {{count: 2}}}}; got {given!r}.")
        self.feeder, self.n_var = feeder, 0
        self.kinds: dict[str, Asset] = {}
        self.notes: list[str] = []
        self.variables: dict[str, dict[str, Variable]] = {}
        self.slots: list[Slot] = []
        for name, each in (given or {}).items():
            try:
                self._add(name, self._priced(name, _made(name, each), region, exchange_rate))
            except InputError as error:
                raise InputError(f"Asset {name!r}: {error}") from None
        self._names = list(dict.fromkeys(["size", *(n for own in self.variables.values() for n in own)]))

    def __len__(self) -> int:
        return len(self.slots)

    def _priced(self, name: str, asset: Asset, region: str, exchange_rate: float) -> Asset:
        if asset.price_per_kva is not None or region not in asset.assumed_prices:
            return asset
        price = float(asset.assumed_prices[region] * exchange_rate)
        self.notes.append(
            f"The price of {name} is assumed: {price:,.10g} a k{asset.unit.removeprefix('M')}. "
            f"Set problem.assets.{name}.price_per_kva."
        )
        return replace(asset, price_per_kva=price)

    def _add(self, name: str, asset: Asset) -> None:
        self.kinds[name], self.variables[name] = asset, _variables(asset)
        free = {key: variable for key, variable in self.variables[name].items() if variable.levels != 1}
        for candidates in self._candidates(asset):
            self.slots.append(Slot(name, candidates, free, self.n_var))
            self.n_var += 1 + len(free)

    def _candidates(self, asset: Asset) -> list[Ints]:
        """Of each unit."""
        if asset.zones is None:
            suitable = np.flatnonzero(self.feeder.suits_a_station)
            buses = suitable if asset.buses is None else self._positions(asset.buses, "buses")
            if len(buses) < asset.count:
                raise InputError(f"count is {asset.count}, but there are only {len(buses)} candidate buses.")
            return [buses] * asset.count
        zones = [self._positions(zone, "zones") for zone in listed("zones", asset.zones, "[[2,3],[19,20]]")]
        if asset.buses is not None or asset.count not in (1, len(zones)) or not 0 < len(zones) <= MAX_UNITS:
            raise InputError(f"zones needs 1 to {MAX_UNITS} lists, and takes the place of count and buses.")
        for i, zone in enumerate(zones):
            if len(zone) <= sum(np.isin(other, zone).any() for other in zones[:i]):
                raise InputError(
                    f"earlier zones could take every bus of zone {i + 1}. List it first, or widen it."
                )
        return zones

    def _positions(self, buses: Any, key: str) -> Ints:
        buses = buses.tolist() if isinstance(buses, np.ndarray) else listed(key, buses, "[6,18,30]")
        if not buses or not all(isinstance(bus, Real) for bus in buses):
            raise InputError(f"{key} must list bus numbers; got {buses!r}.")
        return self._off_the_slack(list(dict.fromkeys(buses)), key)

    def _off_the_slack(self, buses: Sequence[int], key: str) -> Ints:
        positions = self.feeder.positions(buses, key)
        for bus in self.feeder.bus_ids[positions[self.feeder.is_slack[positions]]]:
            raise InputError(f"{key}: bus {bus} is a slack bus, where a unit has no effect.")
        return positions

    def decode(self, X: Floats) -> Placements:
        """From variables in [0, 1]. A unit whose bus one of its kind has taken moves to the next one."""
        bus = np.empty((len(X), len(self.slots)), np.int64)
        values = {name: np.full(bus.shape, np.nan) for name in self._names}
        first_of_kind: dict[str, int] = {}
        for i, unit in enumerate(self.slots):
            n, taken = len(unit.candidates), bus[:, first_of_kind.setdefault(unit.kind, i) : i]
            choice = pick(X[:, unit.first], n)
            for _ in range(taken.shape[1]):
                if not (is_taken := (taken == unit.candidates[choice, None]).any(axis=1)).any():
                    break
                choice = (choice + is_taken) % n
            bus[:, i] = unit.candidates[choice]
            for name, variable in self.variables[unit.kind].items():
                values[name][:, i] = variable.low
            for column, (name, variable) in enumerate(unit.free.items(), unit.first + 1):
                values[name][:, i] = variable.decode(X[:, column])
        return Placements(tuple(unit.kind for unit in self.slots), bus, values)

    def units(self, placements: Placements, row: int = 0) -> tuple[PlacedAsset, ...]:
        """Those that one plan builds, by kind and then by bus."""
        built = []
        for kind in self.kinds:
            own = [i for i in placements.columns(kind) if placements.size[row, i]]
            for i in sorted(own, key=lambda i: self.feeder.bus_ids[placements.bus[row, i]]):
                values = {name: float(placements.values[name][row, i]) for name in self.variables[kind]}
                bus = int(self.feeder.bus_ids[placements.bus[row, i]])
                built.append(PlacedAsset(kind, bus, values.pop("size"), values))
        return tuple(built)

    def place(self, units: Sequence[PlacedAsset]) -> Placements:
        """One plan's units, checked against what the problem allows."""
        for unit in units:
            if not isinstance(unit, PlacedAsset):
                raise InputError(f"A plan's assets must be PlacedAsset objects; got {unit!r}.")
            if unit.kind not in self.kinds:
                raise InputError(
                    f"The plan has a unit of {unit.kind!r}, which is not among the problem's assets "
                    f"({', '.join(self.kinds) or 'none'}). Add it to problem.assets."
                )
        bus = self._off_the_slack([unit.bus for unit in units], "The plan's assets")
        values = {name: np.full((1, len(units)), np.nan) for name in self._names}
        for i, unit in enumerate(units):
            for name, value in self._checked_values(unit).items():
                values[name][0, i] = value
        placements = Placements(tuple(unit.kind for unit in units), bus[None], values)
        for kind in self.kinds:
            own = placements.of(kind)
            self._check_buses(kind, own.bus[own.size != 0])
        return placements

    def _checked_values(self, unit: PlacedAsset) -> dict[str, float]:
        variables, where = self.variables[unit.kind], f"The plan's {unit.kind} at bus {unit.bus}"
        for name in unit.values.keys() - variables.keys():
            raise InputError(f"{where} has {name}, which is not among its variables: {', '.join(variables)}.")
        fixed = {name: variable.low for name, variable in variables.items() if variable.levels == 1}
        values = {**fixed, **unit.values, "size": unit.size}
        for name, variable in variables.items():
            if not isinstance(value := values.get(name), Real):
                raise InputError(f"{where} needs a number for {name}.")
            is_left_out = name == "size" and value == 0
            if not (variable.low - _SLACK <= float(value) <= variable.high + _SLACK or is_left_out):
                raise InputError(
                    f"{where} has {name} = {value:g}, outside {variable.low:g} to {variable.high:g}. "
                    f"Correct it, or change problem.assets.{unit.kind}."
                )
        return values

    def _check_buses(self, kind: str, buses: Ints) -> None:
        """Each needs a unit of its own that may stand there."""
        from scipy.optimize import linear_sum_assignment

        own = [unit for unit in self.slots if unit.kind == kind]
        if len(buses) > len(own):
            raise InputError(
                f"The plan has {len(buses)} units of {kind}, and the problem allows {len(own)}. "
                f"Raise problem.assets.{kind}.count."
            )
        is_barred = np.array([~np.isin(buses, unit.candidates) for unit in own])
        units, places = linear_sum_assignment(is_barred)
        for bus in self.feeder.bus_ids[buses[places[is_barred[units, places]]]]:
            raise InputError(
                f"The plan has a {kind} at bus {bus}, which is no candidate, or whose zone has one already."
            )

    def _by_kind(self, placements: Placements) -> Iterator[tuple[str, list[int], dict[str, Floats]]]:
        for kind, variables in self.variables.items():
            own = placements.columns(kind)
            values = placements.values if own else dict.fromkeys(variables, placements.size)  # none is built
            yield kind, own, {name: values[name][:, own] for name in variables}

    def demand(
        self,
        placements: Placements,
        grid: DayGrid | LoadLevels,
        pv_pu: Floats | None = None,
        wind_pu: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """What the units add to the demand of `grid`, in MW and Mvar, of shape (plans, units, days, hours).

        Without `pv_pu` or `wind_pu`, each of shape (days, hours), such a unit runs at its rating.
        """
        steps = grid.p_mw.shape[:2]
        pv_pu, wind_pu = (np.ones(steps) if each is None else each for each in (pv_pu, wind_pu))
        powers = np.empty((2, *placements.bus.shape, *steps))
        for kind, own, values in self._by_kind(placements):
            units = {name: value[..., None, None] for name, value in values.items()}
            hours = Hours(pv_pu, wind_pu, placements.bus[:, own], partial(_base_vm_pu, grid))
            fed = call(f"Asset {kind!r}: power", self.kinds[kind].power, units, hours)
            if not isinstance(fed, tuple | list) or len(fed) != 2:
                raise InputError(f"Asset {kind!r}: power must return a pair, (p_mw, q_mvar).")
            for power, part in zip(powers, fed, strict=True):
                part = _checked(part, (*values["size"].shape, *steps), f"Asset {kind!r}: power")
                power[:, own] = np.where(units["size"] != 0, -part, 0.0)
        return powers[0], powers[1]

    def added(
        self, placements: Placements, grid: DayGrid | LoadLevels, pv_pu: Floats, wind_pu: Floats
    ) -> Added:
        """`demand`, with the buses."""
        p_mw, q_mvar = self.demand(placements, grid, pv_pu, wind_pu)
        return Added(placements.bus, p_mw, q_mvar=q_mvar)

    def prices(self, placements: Placements) -> dict[str, Floats]:
        """By kind, what each plan pays for its units."""
        prices = {}
        for kind, _, units in self._by_kind(placements):
            called = f"Asset {kind!r}: price"
            each = _checked(call(called, self.kinds[kind].price, units), units["size"].shape, called)
            prices[kind] = np.where(units["size"] != 0, each, 0.0).sum(axis=1)
        return prices

    def yearly_costs(self, placements: Placements, discount_rate: float) -> dict[str, Floats]:
        """By kind: the price repaid over the life, and the upkeep."""
        return {
            kind: price * (capital_recovery(discount_rate, asset.life_y) + asset.upkeep_share)
            for (kind, price), asset in zip(self.prices(placements).items(), self.kinds.values(), strict=True)
        }

    def add_to(
        self, net: Any, placements: Placements, p_mw: Floats, q_mvar: Floats
    ) -> list[tuple[str, Ints, Floats, Floats]]:
        """Create the first plan's units in a pandapower net. The powers are those of `demand`.

        Each entry is a table's name, its rows' index, and their powers in that table's own sign, of shape
        (days, hours, rows).
        """
        entries = []
        for i in np.flatnonzero(placements.size[0]):
            kind = placements.kind[i]
            table, index = self.kinds[kind].add_to(net, int(self.feeder.bus_ids[placements.bus[0, i]]))
            if table not in ("sgen", "load", "storage"):
                raise InputError(
                    f"Asset {kind!r}: add_to must create a sgen, load or storage; got {table!r}."
                )
            p, q = ((-1 if table == "sgen" else 1) * power[0, i, ..., None] for power in (p_mw, q_mvar))
            entries.append((table, np.array([index]), p, q))
        return entries

    def facts(self, first: int = 0) -> dict[str, Any]:
        """What the `siting` algorithm knows of the assets, whose variables start at `first`."""
        units, by_candidates = [], {}
        for unit in self.slots:
            if (key := unit.candidates.tobytes()) not in by_candidates:
                R = shared_resistance(self.feeder.network, unit.candidates)
                shared = R[:, unit.candidates]
                own = shared.diagonal()
                by_candidates[key] = {"resistance": R, "spacing": (own[:, None] + own - 2 * shared).clip(0)}
            free = unit.free.values()
            units.append(
                {
                    "kind": unit.kind,
                    "columns": first + unit.first + np.arange(1 + len(free)),
                    "levels": np.array([len(unit.candidates), *(variable.levels for variable in free)]),
                    "bus": unit.candidates,
                    "low": np.array([variable.low for variable in free]),
                    "high": np.array([variable.high for variable in free]),
                    **by_candidates[key],
                }
            )
        return {"first": first, "units": units}


def capital_recovery(rate: float, years: float) -> float:
    """The yearly payment that repays 1 over `years`.

    >>> round(capital_recovery(0.08, 20), 5)
    0.10185
    """
    return -rate / math.expm1(-years * math.log1p(rate)) if rate else 1 / years


def _base_vm_pu(grid: DayGrid | LoadLevels) -> Floats:
    return np.asarray(GridState.with_nothing_built(grid).vm_pu[0])


def pick(x: Floats, n: int) -> Ints:
    """Which of `n` equal parts of [0, 1] each value lies in."""
    return np.asarray(np.minimum((x * n).astype(np.int64), n - 1))


def _made(name: Any, given: Any) -> Asset:
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError("its name must be letters, digits and underscores.")
    if isinstance(given, Asset):
        return given
    if not isinstance(given, Mapping | None):
        raise InputError(f"give an Asset, or a mapping such as {{count: 2}}; got {given!r}.")
    keys = dict(given or {})
    if not isinstance(kind := keys.pop("kind", name), str) or kind not in KINDS:
        raise InputError(f"{unknown('kind', kind, KINDS)} For your own, add `_target_: module.Class`.")
    return from_mapping(KINDS[kind], keys, kind)


def _variables(asset: Asset) -> dict[str, Variable]:
    given = call("variables", asset.variables)
    if not isinstance(given, Mapping) or "size" not in given or {"kind", "bus"} & given.keys():
        raise InputError("variables must return a mapping that has `size`, and neither `kind` nor `bus`.")
    for name, ends in given.items():
        is_range = isinstance(ends, Sequence) and len(ends) in (2, 3)
        is_range = is_range and all(isinstance(end, Real) and math.isfinite(end) for end in ends)
        if not is_range or ends[0] > ends[1] or min(ends[2:], default=0) < 0:
            raise InputError(
                f"{name} needs a range (low, high) or (low, high, step) that rises; got {ends!r}."
            )
    return {name: Variable(*map(float, ends)) for name, ends in given.items()}


def _checked(found: Any, shape: tuple[int, ...], called: str) -> Floats:
    """As numbers that broadcast to `shape` with the plan as their first axis."""
    values = np.asarray(found)
    is_whole = values.ndim == len(shape) and all(
        n in (1, m) for n, m in zip(values.shape, shape, strict=True)
    )
    is_shared = values.shape == shape[max(len(shape) - values.ndim, 2) :]  # by all plans and units
    if values.dtype.kind not in "fiub" or not (is_whole or is_shared):
        raise InputError(
            f"{called} must give numbers that broadcast to shape {shape}; "
            f"got {values.dtype} of shape {values.shape}."
        )
    return values.astype(np.float64, copy=False)
