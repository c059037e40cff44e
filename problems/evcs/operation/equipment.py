"""Lines and transformers: those that stand, those that can be bought, and the ways to reinforce one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from moteo_bench.problems.arrays import Ints
from moteo_bench.problems.evcs.grid.network import Network

_ECONOMY_OF_SCALE = 0.6  # assumed: the six-tenths rule of cost estimation
_MOST_UNLIKE = 3.0  # transformers in parallel should differ in size by at most 3 to 1
_BRANCH_FIELDS = ("from_node", "to_node", "z", "y_from", "y_to", "tap", "max_i_from", "max_i_to")


@dataclass(frozen=True)
class Equipment:
    """A row of the price table."""

    name: str
    is_transformer: bool
    max_kv: float  # of the line, or of the transformer's higher side
    rating: float  # a line's kA, or a transformer's MVA
    price: float  # per km, or per transformer
    replacing_price: float  # of a line that takes an old one's place
    z_ohm_km: complex  # NaN for a row that only gives a price
    c_nf_km: float
    source: str


@dataclass(frozen=True)
class GridElement:
    """A line or transformer of the feeder."""

    table: str  # "line", "trafo" or "trafo3w" of its pandapower net
    index: int
    buses: tuple[int, int]  # the user's numbers
    branches: tuple[int, ...]  # of the network
    kv: float
    rating: float  # of one circuit, as `Equipment.rating`; NaN if it has none
    circuits: int
    km: float  # 1 for a transformer
    km_is_known: bool
    hz: float
    allowed_share: float  # of a rating

    @property
    def is_transformer(self) -> bool:
        return self.table != "line"


@dataclass(frozen=True)
class Measure:
    """`count` new ones: "like" the old one, or of `equipment`, "beside" it or "instead"."""

    asset: GridElement
    how: str
    count: int
    equipment: Equipment

    @property
    def price(self) -> float:
        """One like the old costs in proportion above its row's size. A transformer costs less below it."""
        row, scale = self.equipment, 1.0
        if self.how == "like" and (size := self.asset.rating / row.rating) > 1:
            scale = size
        elif self.how == "like" and self.asset.is_transformer and size < 1:
            scale = size**_ECONOMY_OF_SCALE
        return (
            self.count * self.asset.km * scale * (row.replacing_price if self.how == "instead" else row.price)
        )

    @property
    def row(self) -> dict[str, Any]:
        """Of reinforcement.csv."""
        return {
            "element": self.asset.table,
            "index": self.asset.index,
            "from_bus": self.asset.buses[0],
            "to_bus": self.asset.buses[1],
            "how": self.how,
            "count": self.count,
            "equipment": self.equipment.name,
            "length_km": None if self.asset.is_transformer else self.asset.km,
            "price": self.price,
        }

    @property
    def size_over_old(self) -> float:
        """Of one new transformer, or of a line that is like the old."""
        return 1.0 if self.how == "like" else self.equipment.rating / self.asset.rating


def measures_for(asset: GridElement, prices: Sequence[Equipment], most: int) -> list[Measure]:
    """The ways with up to `most` new circuits, from the rows of the lowest voltage that suffices.

    A line of unknown length can only be doubled: another type's impedance would rest on a guess.
    """
    rows = [row for row in prices if row.is_transformer == asset.is_transformer and row.max_kv >= asset.kv]
    rows = [row for row in rows if row.max_kv == min(other.max_kv for other in rows)]
    if not rows:
        return []
    enough = [row for row in rows if not row.rating < asset.rating] or [max(rows, key=lambda row: row.rating)]
    ways = [("like", min(enough, key=lambda row: row.price))]
    if asset.table == "trafo" and np.isfinite(asset.rating):
        fitting = [row for row in rows if 1 / _MOST_UNLIKE <= row.rating / asset.rating <= _MOST_UNLIKE]
        ways += [("beside", row) for row in fitting if row.rating != asset.rating]
    elif asset.table == "line" and asset.km_is_known:
        ways += [(how, row) for row in rows if np.isfinite(row.z_ohm_km) for how in ("beside", "instead")]
    return [Measure(asset, how, count, row) for count in range(1, most + 1) for how, row in ways]


def reinforced(network: Network, measures: Iterable[Measure]) -> tuple[Network, Ints]:
    """The network with these measures, and for each branch at its new end the old one that it runs beside.

    A new transformer has the old one's ratio and per-unit impedance, so that they share the load by size.
    """
    values = {name: getattr(network, name).copy() for name in _BRANCH_FIELDS}
    beside = []
    for measure in measures:
        asset, row, at = measure.asset, measure.equipment, list(measure.asset.branches)
        if measure.how == "like" or asset.is_transformer:
            factor = 1 + measure.count * measure.size_over_old / asset.circuits
            values["z"][at] /= factor
            for name in ("y_from", "y_to", "max_i_from", "max_i_to"):
                values[name][at] *= factor
            continue
        if measure.how == "beside":
            beside.append(at[0])
            values = {name: np.append(column, column[at]) for name, column in values.items()}
            at = [-1]
        half_charging = 1j * np.pi * asset.hz * row.c_nf_km * 1e-9 * asset.km * asset.kv**2 * measure.count
        rating = np.sqrt(3) * asset.kv * row.rating * asset.allowed_share * measure.count
        values["z"][at] = row.z_ohm_km * asset.km / asset.kv**2 / measure.count
        values["y_from"][at] = values["y_to"][at] = half_charging
        values["max_i_from"][at] = values["max_i_to"][at] = rating
    return replace(network, **values), np.array(beside, dtype=np.int64)
