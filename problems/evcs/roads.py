"""Road networks, candidate sites on them, and shortest distances."""

from dataclasses import dataclass

from moteo_bench.problems.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Roads:
    """A directed road graph. A two-way road is two edges."""

    node_ids: tuple[str, ...]
    edges: Ints  # (edges, 2) positions in `node_ids`, from and to
    length_km: Floats
    through: Bools  # per node: whether a route may pass through it
    demand: Floats | None = None  # per node: relative weight as an origin of vehicles
    xy: Floats | None = None  # (nodes, 2) map coordinates
    notes: tuple[str, ...] = ()  # what was left out or assumed, a sentence each


@dataclass(frozen=True, eq=False)
class Sites:
    """Where a station can stand: one row a site, and at most one site a bus."""

    bus: Ints  # positions in the feeder's `bus_ids`
    node: Ints  # positions in the roads' `node_ids`
    land_cny_m2: Floats  # NaN where not given
    notes: tuple[str, ...] = ()
