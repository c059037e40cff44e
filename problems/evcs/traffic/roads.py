"""Road networks, candidate sites on them, and shortest distances."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.evcs.grid.feeder import Feeder

LON_LAT = "EPSG:4326"
DRAWING = "none"  # in place of a coordinate system: the points are not on the earth

_DISTANCES_AT_ONCE = 1_000_000  # bounds the memory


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
    crs: str | None = None  # of `xy`, where it is known
    ramp: Bools | None = None  # per node: it only leads to or from the rest, not both

    @property
    def round_trip(self) -> Bools:
        """The nodes that a car can reach from the rest, and leave again."""
        return np.ones(len(self.node_ids), dtype=bool) if self.ramp is None else ~self.ramp


@dataclass(frozen=True, eq=False)
class Sites:
    """Where a station can stand: one row a site, and at most one site a bus."""

    bus: Ints  # positions in the feeder's `bus_ids`
    node: Ints  # positions in the roads' `node_ids`
    land_cny_m2: Floats  # NaN where not given
    notes: tuple[str, ...] = ()

    def __getitem__(self, rows: Ints) -> "Sites":
        return Sites(self.bus[rows], self.node[rows], self.land_cny_m2[rows], self.notes)


def synthetic_roads(feeder: Feeder, road_km: float, extra: Ints) -> Roads:
    """A node at every bus, and a two-way road beside every line, open ties included, and each `extra` pair.

    Parts of the feeder that no line joins get a road between their first buses.
    """
    n = len(feeder.bus_ids)
    pairs = np.vstack([feeder.links, extra])
    part = connected_components(csr_array((np.ones(len(pairs)), pairs.T), shape=(n, n)), directed=False)[1]
    first = np.unique(part, return_index=True)[1]
    pairs = np.vstack([pairs, np.column_stack([first[:-1], first[1:]])])
    length_km = np.full(len(pairs), float(road_km))
    known = np.flatnonzero(np.isfinite(feeder.link_km))
    length_km[known] = feeder.link_km[known]
    lengths = "as long as the line" if (length_km[known] > 0).any() else f"{road_km:g} km long"
    note = f"No roads were given. A road beside each power line and open tie stands in, {lengths}."
    if len(first) > 1:
        note += f" Roads of {road_km:g} km join the feeder's {len(first)} separate parts."
    return Roads(
        node_ids=tuple(map(str, feeder.bus_ids)),
        edges=np.vstack([pairs, pairs[:, ::-1]]),
        length_km=np.tile(length_km, 2),
        through=np.ones(n, dtype=bool),
        demand=np.maximum(feeder.load_p_mw, 0),
        xy=feeder.xy,
        notes=(note,),
    )


def distances_km(roads: Roads, targets: Ints) -> Floats:
    """The shortest drive from every node to each target, as (targets, nodes); inf if there is none."""
    n = len(roads.node_ids)
    # Edges out of a node that routes may not pass through start from a twin, which no edge enters.
    start = np.arange(n) + n * ~roads.through
    shortest = np.argsort(roads.length_km, kind="stable")
    edges, first = np.unique(roads.edges[shortest], axis=0, return_index=True)  # of parallel roads
    length_km = np.maximum(roads.length_km[shortest][first], 1e-12)  # a sparse 0 would mean "no road"
    backwards = csr_array((length_km, (edges[:, 1], start[edges[:, 0]])), shape=(2 * n, 2 * n))
    distance = np.empty((len(targets), n))
    for some in np.array_split(np.arange(len(targets)), 1 + distance.size // _DISTANCES_AT_ONCE):
        # Rounded, so that equal routes tie exactly.
        distance[some] = dijkstra(backwards, indices=targets[some])[:, start].round(9)
    distance[np.arange(len(targets)), targets] = 0.0
    return distance


def tour(distance_km: Floats) -> Ints:
    """An order of places in which neighbours are close: nearest neighbour first, then 2-opt."""
    n = len(distance_km)
    order, left = [int(distance_km.sum(axis=1).argmax())], np.ones(n, dtype=bool)
    while len(order) < n:
        left[order[-1]] = False
        order.append(int(np.where(left, distance_km[order[-1]], np.inf).argmin()))
    path, improved = np.array(order), True
    while improved:
        improved = False
        for i in range(1, n - 1):
            before, ends, after = path[i - 1], path[i + 1 :], path[i + 2 :]
            change = distance_km[before, ends] - distance_km[before, path[i]]
            change[:-1] += distance_km[path[i], after] - distance_km[ends[:-1], after]
            if change.min() < -1e-9:
                end = i + 2 + int(change.argmin())
                path[i:end], improved = path[i:end][::-1].copy(), True
    return path
