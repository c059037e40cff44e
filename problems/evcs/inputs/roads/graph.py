"""What the road readers share: the unit of length, map distances, and the part that can be driven."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import omitted, setting
from moteo_bench.problems.evcs.inputs.tables.files import listed
from moteo_bench.problems.evcs.inputs.tables.headers import KM
from moteo_bench.problems.evcs.reading import refusal
from moteo_bench.problems.evcs.traffic.roads import Roads

MAX_EDGES = 1_000_000
KM_PER_DEGREE = 111.195
_MAX_USUAL_KM = 100.0  # a median link longer than this was measured in another unit
_DETOUR = (0.9, 1.4)  # a link's usual length over the straight line; narrower than a mile is to a km
NOT_FOR_CARS = (  # values of OpenStreetMap's `highway`
    *("footway", "path", "pedestrian", "steps", "corridor", "elevator", "escalator", "platform", "cycleway"),
    *("bridleway", "track", "bus_guideway", "busway", "raceway", "construction", "proposed", "planned"),
    *("abandoned", "razed", "no", "via_ferrata", *(f"track_grade{grade}" for grade in range(1, 6))),
)


def km_per_unit(stated: str | None, length_unit: str | None, path: Path, usual: float = 1.0) -> float:
    """The size of the unit that the file states, or that `problem.road_unit` gives. Both are keys of KM.

    Without either, the `usual` length of a link narrows the choice, but cannot tell a km from a mile.
    """
    if stated and length_unit and KM[stated] != KM[length_unit]:
        raise InputError(
            f"{path} gives its lengths in {stated}, but problem.road_unit is {length_unit}. Remove that key."
        )
    unit = stated or length_unit
    if not unit:
        likely = "m or ft" if usual > 30 else "km or mi"
        raise refusal(
            f"{path} does not say in which unit its lengths are: km, m, mi or ft. A usual link measures "
            f"{usual:g}, which may be {likely}.",
            setting("road_unit", "UNIT"),
        )
    return KM[unit]


def in_degrees(xy: Floats) -> bool:
    """Whether points are a region's longitudes and latitudes, and not a drawing's own coordinates."""
    centre, span = np.abs(xy.mean(axis=0)).max(), np.ptp(xy, axis=0).max()
    return bool((np.abs(xy) <= [180, 90]).all() and span < min(5.0, centre / 10))


def flat_km(degrees: Floats, latitude: float) -> Floats:
    """Longitudes and latitudes as km on a flat map that is true at `latitude`."""
    return np.asarray(degrees * KM_PER_DEGREE * [np.cos(np.radians(latitude)), 1.0])


def straight_km(degrees: Floats, edges: Ints) -> Floats:
    flat = flat_km(degrees, degrees[:, 1].mean())
    return np.asarray(np.linalg.norm(flat[edges[:, 0]] - flat[edges[:, 1]], axis=1))


def fitting_unit(length: Floats, straight: Floats) -> str | None:
    """The unit in which links are a little longer than the `straight` km between their ends."""
    real = (straight > 0) & (length > 0)
    if not real.any():
        return None
    low, usual, high = np.percentile(length[real] / straight[real], [25, 50, 75])
    fits = (unit for unit in ("km", "m", "mi", "ft") if _DETOUR[0] <= usual * KM[unit] <= _DETOUR[1])
    return next(fits, None) if high < 1.3 * low else None


def numbered(starts: Sequence[str], ends: Sequence[str]) -> tuple[tuple[str, ...], Ints]:
    """The nodes' names, and the edges as positions among them.

    Numbers come in their own order, then names, so that the order of the rows does not matter.
    """
    names = sorted(
        {*starts, *ends}, key=lambda name: (not name.isdecimal(), len(name) * name.isdecimal(), name)
    )
    position = {name: i for i, name in enumerate(names)}
    edges = [(position[a], position[b]) for a, b in zip(starts, ends, strict=True)]
    return tuple(names), np.array(edges, dtype=np.int64)


def _has_reverse(edges: Ints) -> Bools:
    n = edges.max(initial=0) + 1
    return np.isin(edges @ [1, n], edges @ [n, 1])


def both_ways(edges: Ints, length_km: Floats, one_way: Bools) -> tuple[Ints, Floats]:
    """With the way back of each two-way road. A direction with its own row keeps that row's length."""
    back = ~one_way
    back[back] = ~_has_reverse(edges[back])
    return np.concatenate([edges, edges[back, ::-1]]), np.concatenate([length_km, length_km[back]])


def drivable(roads: Roads, path: Path) -> Roads:
    """The largest part in which every node reaches every other, with the shortest of parallel edges."""
    if len(roads.edges) > MAX_EDGES:
        raise InputError(
            f"{path} has more than {MAX_EDGES:,} edges, the limit. Cut it to the area under study."
        )
    order = np.argsort(roads.length_km, kind="stable")
    edges, first = np.unique(roads.edges[order], axis=0, return_index=True)
    length_km = roads.length_km[order][first]
    keep, ramp = usable(roads)
    used = keep[edges].all(axis=1) & (edges[:, 0] != edges[:, 1])
    if not used.any():
        raise InputError(f"{path}: no two nodes reach each other. Check the edges' ends and directions.")
    if not length_km[used].any() or np.median(length_km[used]) > _MAX_USUAL_KM:
        raise InputError(
            f"{path}: the median road is {np.median(length_km[used]):,.0f} km long. Check the lengths' unit."
        )
    dropped = listed(name for name, kept in zip(roads.node_ids, keep, strict=True) if not kept)
    why = f"they cannot both reach and be reached from the other {keep.sum():,} ({dropped})"
    omitted("roads", path, int((~keep).sum()), "nodes", why)
    if roads.demand is not None and (lost := float(roads.demand[~keep].sum())):
        why = f"{lost / roads.demand.sum():.1%} of all, since no road leads from their zone to the rest"
        omitted("roads", path, lost, "trips", why)
    if roads.demand is not None and not roads.demand[keep].any():
        raise InputError(
            f"{path}: no trip starts on the connected roads. Check the trips file's zone numbers."
        )
    return replace(
        roads,
        node_ids=tuple(name for name, kept in zip(roads.node_ids, keep, strict=True) if kept),
        edges=(np.cumsum(keep) - 1)[edges[used]],
        length_km=length_km[used],
        through=roads.through[keep],
        demand=None if roads.demand is None else roads.demand[keep],
        xy=None if roads.xy is None or not np.isfinite(roads.xy[keep]).all() else roads.xy[keep],
        ramp=ramp[keep] if ramp.any() else None,
    )


def usable(roads: Roads) -> tuple[Bools, Bools]:
    """The nodes to keep, and those of them that are only on the way to or from the rest.

    The core is the largest strong component of the through nodes. A zone joins it if it has a way in and
    a way out, or trips and a way in. The one-way ramps on those ways come with it.
    """
    (a, b), n, through = roads.edges.T, len(roads.node_ids), roads.through
    inner = through[a] & through[b]
    graph = coo_array((np.ones(inner.sum()), (a[inner], b[inner])), shape=(n, n))
    part = connected_components(graph, connection="strong")[1]
    core = (part == np.argmax(np.bincount(part, weights=through))) & through

    def reached(sources: Bools, start: Ints, end: Ints) -> Bools:
        """From any of the sources, by way of through nodes."""
        passable = through[start] | sources[start]
        arcs = csr_array((np.ones(passable.sum()), (start[passable], end[passable])), shape=(n, n))
        return np.asarray(dijkstra(arcs, indices=np.flatnonzero(sources), min_only=True) < np.inf)

    leads_in, leads_out = reached(core, b, a), reached(core, a, b)
    round_trip = leads_in & leads_out
    origin = round_trip if roads.demand is None else round_trip | leads_in & (roads.demand > 0)
    on_the_way = leads_in & reached(origin, a, b) | leads_out & reached(round_trip, b, a)
    keep = origin | through & on_the_way
    return keep, keep & ~round_trip
