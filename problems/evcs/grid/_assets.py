"""Devices that a plan places at buses: what each may be, what it feeds in, and what it costs."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.parameters import Range, check_numbers, number, setting

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_UNITS = 100  # of one kind
_POWER_FACTOR = Range("", low=0.1, high=1)


@dataclass(frozen=True)
class PlacedAsset:
    """One unit of an asset in a plan: a row of assets.csv.

    Parameters
    ----------
    kind : str
        Its key in the problem's `assets`.
    bus : int
        Under the user's number.
    size : float
        In the asset's unit: MW or Mvar.
    values : mapping, optional
        Its other variables, such as `power_factor`.

    Examples
    --------
    >>> PlacedAsset("capacitor", bus=30, size=1.2).size
    1.2
    """

    kind: str
    bus: int
    size: float
    values: Mapping[str, float] = field(default_factory=dict)


def assets_frame(units: Sequence[PlacedAsset]) -> "DataFrame":
    """The table of assets.csv."""
    from pandas import DataFrame

    rows = [{"kind": unit.kind, "bus": unit.bus, "size": unit.size, **unit.values} for unit in units]
    return DataFrame(rows, columns=None if rows else ["kind", "bus", "size"])


@dataclass(frozen=True, eq=False)
class Hours:
    """What the units of an asset can follow. Each array broadcasts to (plans, units, days, hours)."""

    pv_pu: Floats  # a PV unit's output over its rating
    wind_pu: Floats
    _bus: Ints
    _base_vm_pu: Callable[[], Floats]

    @property
    def vm_pu(self) -> Floats:
        """The voltage at each unit's bus with nothing built."""
        return self._base_vm_pu().transpose(2, 0, 1)[self._bus]


@dataclass(frozen=True, kw_only=True)
class Asset:
    """A kind of device that the search places and sizes. Subclass it as a frozen, keyword-only dataclass.

    A subclass sets `unit`, and writes `variables` and `power`. It may also write `price` and `add_to`.
    Its fields are its keys in a YAML file.

    Parameters
    ----------
    count : int, default 1
        How many units a plan has. One of size 0 is not built.
    buses : list of int, optional
        Where a unit may stand. The default is every three-phase bus but the slack.
    zones : list of lists of int, optional
        In place of `count` and `buses`: one unit at a bus of each list.
    price_per_kva : float, optional
        The price of one kW or kvar of size, in the case's currency.
    life_y : float, default 20
        Years over which the price is repaid.
    upkeep_share : float, default 0.02
        Yearly upkeep over the price.

    Examples
    --------
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Wind(Asset):
    ...     max_mw: float = 2.0
    ...
    ...     def variables(self):
    ...         return {"size": (0, self.max_mw)}
    ...
    ...     def power(self, units, hours):
    ...         return units["size"] * hours.wind_pu, 0
    >>> Wind(count=2, price_per_kva=7000).label
    'Wind'
    """

    unit: ClassVar[str] = "MW"  # of `size`
    assumed_prices: ClassVar[Mapping[str, float]] = {}  # for `price_per_kva`, by the key `prices`

    count: int = number(1, "Units in a plan", low=1, high=MAX_UNITS, whole=True)
    buses: Sequence[int] | None = setting(None, "Where a unit may stand")
    zones: Sequence[Sequence[int]] | None = setting(None, "Lists of buses, with one unit in each")
    price_per_kva: float | None = number(None, "Price of one kW or kvar of size", "CNY/kVA")
    life_y: float = number(20, "Life of a unit", "years", low=1, high=200)
    upkeep_share: float = number(0.02, "Yearly upkeep over the price", high=1)

    def __post_init__(self) -> None:
        check_numbers(self)

    @property
    def label(self) -> str:
        """What reports call one unit."""
        return re.sub(r"(?<=[a-z])[A-Z](?=[a-z])", lambda first: f" {first[0].lower()}", type(self).__name__)

    def variables(self) -> Mapping[str, Sequence[float]]:
        """What the search chooses for a unit beside its bus.

        Returns
        -------
        mapping
            For `size` and any other name, (low, high) or (low, high, step). Equal ends fix the value.
        """
        raise InputError(f"{type(self).__name__} needs a method `variables`.")

    def power(self, units: Mapping[str, Floats], hours: Hours) -> tuple[ArrayLike, ArrayLike]:
        """What the units feed in. A load's is negative.

        Parameters
        ----------
        units : mapping
            Each variable's values, of shape (plans, units, 1, 1).
        hours : Hours
            Has `pv_pu` and `wind_pu`, the output over the rating, and `vm_pu`, the voltage at each unit's
            bus with nothing built.

        Returns
        -------
        p_mw, q_mvar : array_like
            Each broadcasts to (plans, units, days, hours).
        """
        raise InputError(f"{type(self).__name__} needs a method `power`.")

    def price(self, units: Mapping[str, Floats]) -> ArrayLike:
        """What each unit costs to buy, from variables of shape (plans, units)."""
        return 1e3 * units["size"] * (self.price_per_kva or 0.0)

    def add_to(self, net: Any, bus: int) -> tuple[str, int]:
        """Create one unit in a pandapower net, and return its table and index.

        The table is `sgen`, `load` or `storage`. The unit's powers are then set hour by hour.
        """
        from pandapower import create_sgen

        return "sgen", int(create_sgen(net, bus, p_mw=0.0, name=self.label))


def _mvar_per_mw(power_factor: Floats | float) -> Floats:
    return np.asarray(np.sqrt(1 - power_factor**2) / power_factor)


@dataclass(frozen=True, kw_only=True)
class Generator(Asset):
    """Runs at its size in every hour. Below a power factor of 1 it also feeds in reactive power."""

    assumed_prices: ClassVar[Mapping[str, float]] = {"china": 5_000, "europe": 1_000, "usa": 1_500}

    max_mw: float = number(1.0, "Largest unit", "MW", positive=True)
    min_mw: float = number(0.0, "Smallest unit", "MW")
    step_mw: float = number(0.0, "Step of sizes; 0 allows any", "MW")
    power_factor: float | Sequence[float] = setting(1.0, "One value, or [low, high] to let the search choose")

    def variables(self) -> Mapping[str, Sequence[float]]:
        given = self.power_factor
        ends = given if isinstance(given, Sequence) and len(given) == 2 else (given, given)
        for end in ends:
            _POWER_FACTOR.check("power_factor, or each end of its range,", end)
        return {"size": (self.min_mw, self.max_mw, self.step_mw), "power_factor": ends}  # type: ignore[dict-item]

    def power(self, units: Mapping[str, Floats], hours: Hours) -> tuple[ArrayLike, ArrayLike]:
        return units["size"], units["size"] * _mvar_per_mw(units["power_factor"])


@dataclass(frozen=True, kw_only=True)
class PV(Generator):
    """A generator that follows the sun."""

    assumed_prices: ClassVar[Mapping[str, float]] = {"china": 3_500, "europe": 800, "usa": 1_500}

    def power(self, units: Mapping[str, Floats], hours: Hours) -> tuple[ArrayLike, ArrayLike]:
        p_mw = units["size"] * hours.pv_pu
        return p_mw, p_mw * _mvar_per_mw(units["power_factor"])


@dataclass(frozen=True, kw_only=True)
class Capacitor(Asset):
    """Feeds in its size as reactive power, at any voltage and in every hour."""

    unit: ClassVar[str] = "Mvar"
    assumed_prices: ClassVar[Mapping[str, float]] = {"china": 100, "europe": 25, "usa": 30}

    max_mvar: float = number(1.0, "Largest unit", "Mvar", positive=True)
    min_mvar: float = number(0.0, "Smallest unit", "Mvar")
    step_mvar: float = number(0.0, "Step of sizes; 0 allows any", "Mvar")

    def variables(self) -> Mapping[str, Sequence[float]]:
        return {"size": (self.min_mvar, self.max_mvar, self.step_mvar)}

    def power(self, units: Mapping[str, Floats], hours: Hours) -> tuple[ArrayLike, ArrayLike]:
        return 0.0, units["size"]


@dataclass(frozen=True, kw_only=True)
class Load(Asset):
    """A constant load of a given size, of which the search chooses only the bus."""

    mw: float = number(1.0, "Size of a unit", "MW", positive=True)
    power_factor: float = number(1.0, "Its power factor, lagging", low=0.1, high=1)

    def variables(self) -> Mapping[str, Sequence[float]]:
        return {"size": (self.mw, self.mw)}

    def power(self, units: Mapping[str, Floats], hours: Hours) -> tuple[ArrayLike, ArrayLike]:
        return -units["size"], -units["size"] * _mvar_per_mw(self.power_factor)

    def add_to(self, net: Any, bus: int) -> tuple[str, int]:
        from pandapower import create_load

        return "load", int(create_load(net, bus, p_mw=0.0, name=self.label))


KINDS: dict[str, type[Asset]] = {"generator": Generator, "pv": PV, "capacitor": Capacitor, "load": Load}
