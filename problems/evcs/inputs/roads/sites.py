"""Candidate sites, which tie buses to road nodes: from a table, or by the map or equal numbers."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.inputs.remarks import guessed, noted, omitted, setting
from moteo_bench.problems.evcs.inputs.roads._coordinates import (
    LATITUDE,
    LONGITUDE,
    is_by_coordinates,
    join_to_buses,
    lon_lat,
)
from moteo_bench.problems.evcs.inputs.roads.graph import flat_km, in_degrees
from moteo_bench.problems.evcs.inputs.roads.projections import apart, is_geographic, to_lon_lat
from moteo_bench.problems.evcs.inputs.tables.headers import BUS, key
from moteo_bench.problems.evcs.inputs.tables.quantities import (
    find_quantity,
    is_switched_off,
    leave_out_unread,
    need_quantity,
    override,
    spelling,
)
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable, label, read_table
from moteo_bench.problems.evcs.money.prices import currency_code
from moteo_bench.problems.evcs.reading import refusal, together
from moteo_bench.problems.evcs.traffic.roads import DRAWING, LON_LAT, Roads, Sites

MAX_SITES = 500_000  # rows: a list by coordinates may cover a whole country
REACH_KM = 0.5  # the farthest that a site's bus may lie from its road node
_NODE = ("road_node", "node", "road_node_id", "node_id", "road", "osmid", "道路节点")
_LAND = ("land", "land_price", "price", "land_cost", "地价")
_CNY_M2 = {f"{money}_{area}": 1.0 for money in ("cny", "rmb", "yuan") for area in ("m2", "sqm")}


def read_sites(
    path: str | Path,
    feeder: Feeder,
    roads: Roads | None,
    currency: str = "CNY",
    feeder_crs: str | int | None = None,
) -> Sites:
    """A table of bus or coordinates, road node and land price. Without roads, a site's node is its bus."""
    with noted("sites") as notes:
        names = (*BUS, *_NODE, *_LAND, *LONGITUDE, *LATITUDE)
        table, joined = read_table(path, names, max_rows=MAX_SITES, key="sites"), None
        if is_by_coordinates(table):
            table, joined = _one_a_bus(table, feeder, feeder_crs)

        def place() -> tuple[Ints, Ints]:
            if joined is None:
                places = need_quantity(table, "bus", BUS)
                bus = bus_positions(places, feeder)
                places.check_unique(bus.tolist(), "A bus has at most one site: keep one row.")
                places.check(~feeder.is_slack[bus], "is a slack bus, which cannot be a site. Delete the row.")
            else:
                places, bus = need_quantity(table, "lon", LONGITUDE), joined
            return bus, bus if roads is None else _site_nodes(places, bus, feeder, roads)

        (bus, node), land = together(place, lambda: _land_prices(table, currency))
        leave_out_unread(table)
    return Sites(bus, node, land, tuple(notes))


def _one_a_bus(table: InputTable, feeder: Feeder, crs: str | int | None) -> tuple[InputTable, Ints]:
    joined = join_to_buses(table, feeder, np.flatnonzero(feeder.suits_a_station), crs)
    by_distance = np.argsort(joined.distance_km, kind="stable")
    kept = np.zeros(len(joined.bus), dtype=bool)
    kept[by_distance[np.unique(joined.bus[by_distance], return_index=True)[1]]] = True
    omitted("sites", table.source, int((~kept).sum()), "rows", "another site is nearer to the same bus")
    return joined.table.select(kept), joined.bus[kept]


def _site_nodes(buses: Column, bus: Ints, feeder: Feeder, roads: Roads) -> Ints:
    """The named node; else the nearest to the site's longitude and latitude, or to its bus."""
    table, node, whose = buses.table, None, "longitude and latitude"
    if (nodes := find_quantity(table, "road_node", _NODE)) is None:
        lon, lat = lon_lat(table)
        if (
            lon
            and lat
            and roads.xy is not None
            and roads.crs != DRAWING
            and (roads.crs or in_degrees(roads.xy))
        ):
            degrees = to_lon_lat(roads.xy, roads.crs or LON_LAT)
            points = np.column_stack([lon.numbers(), lat.numbers()])
            latitude = degrees[:, 1].mean()
            node = _within_reach(flat_km(points, latitude), flat_km(degrees, latitude), roads)
        elif (nearest := _nearest_nodes(feeder, roads)) is not None:
            node, whose = nearest[bus], "bus"
    if node is not None:
        buses.check(node >= 0, f"lies over {REACH_KM:g} km from any road node. Give its road_node.")
        sentence = f"Each site stands at the road node that is nearest to its {whose}."
        guessed("sites", table.source, "road_node", sentence, override(table, "road_node", "COLUMN"))
        return node
    nodes = nodes or need_quantity(table, "road_node", _NODE)
    position = _open_nodes(roads)
    node = np.array([position.get(name, -1) for name in nodes.labels()], dtype=np.int64)
    nodes.check(node >= 0, "is not a node of the connected roads. Correct it, or delete the row.")
    return node


def _land_prices(table: InputTable, currency: str) -> Floats:
    """Like the keys of that name, land_cny_m2 is taken to be in `currency`."""
    unit = f"{key(currency_code(currency)) or 'cny'}_m2"
    if price := find_quantity(table, "land", _LAND, _CNY_M2 | {unit: 1.0}):
        return price.numbers(blank=np.nan, minimum=0)
    for name in () if is_switched_off(table, "land") else table.unread():
        if key(name).startswith(tuple(key(word) for word in _LAND)) and "use" not in key(name):
            raise refusal(
                f"{table.source}, column '{name}': give land prices in {currency}/m², as land_{unit}. "
                "They may be in the money of the other prices, per m².",
                override(table, "land", spelling(table, table.header.index(name))),
                override(table, "land_unit", unit),
            )
    return np.full(len(table), np.nan)


def bus_positions(column: Column, feeder: Feeder) -> Ints:
    """Where a column's buses stand in the feeder's `bus_ids`. It holds their numbers, or their names."""
    ids = feeder.bus_ids
    rule = f"is not a supplied bus of {feeder.name}, numbered {ids.min()} to {ids.max()}. Correct it."
    if feeder.bus_names and not all(cell.isdecimal() for cell in column.labels()):
        position = {label(name).lower(): i for i, name in enumerate(feeder.bus_names)}
        found = np.array([position.get(name.lower(), -1) for name in column.labels()], dtype=np.int64)
        if (found >= 0).any():
            column.check(found >= 0, f"names no supplied bus of {feeder.name}. Correct it.")
            return found
    numbers = column.integers()
    column.check(np.isin(numbers, ids), rule)
    return feeder.positions(numbers, column.table.source)


def tie_sites(feeder: Feeder, roads: Roads) -> Sites:
    """Sites without a site table: by shared map coordinates, or else by equal numbers."""
    node, rule = _nearest_nodes(feeder, roads), f"the nearest road node within {REACH_KM:g} km on the map"
    if node is None:
        if is_geographic(feeder.xy, None) and is_geographic(roads.xy, roads.crs):
            raise apart(feeder, roads)
        position = _open_nodes(roads)
        node = np.array([position.get(str(bus), -1) for bus in feeder.bus_ids.tolist()], dtype=np.int64)
        rule = "the road node with the same number, which is synthetic and no real geography"
    bus = np.flatnonzero((node >= 0) & feeder.suits_a_station)
    if len(bus) < 2:
        raise InputError(
            f"Feeder {feeder.name} and the roads share neither map coordinates nor node numbers. "
            "Set problem.sites to a table with the columns bus and road_node."
        )
    sentence = (
        f"There is no site table, so {len(bus):,} of the {len(node):,} buses are candidate sites, each at "
        f"{rule}. Set problem.sites to give the real ties."
    )
    with noted("sites") as notes:
        guessed("sites", "", "road_node", sentence, setting("sites", "FILE"))
        omitted(
            "sites", feeder.name, int(((node < 0) & feeder.suits_a_station).sum()), "buses", "no road node"
        )
    return Sites(bus, node[bus], np.full(len(bus), np.nan), tuple(notes))


def _open_nodes(roads: Roads) -> dict[str, int]:
    return {roads.node_ids[i]: i for i in np.flatnonzero(roads.round_trip).tolist()}


def _within_reach(points_km: Floats, nodes_km: Floats, roads: Roads) -> Ints:
    """Each point's nearest node that a station can stand at, or -1."""
    allowed = np.flatnonzero(roads.round_trip)
    km, nearest = KDTree(nodes_km[allowed]).query(points_km)
    return np.where(km <= REACH_KM, allowed[nearest], -1).astype(np.int64)


def _nearest_nodes(feeder: Feeder, roads: Roads) -> Ints | None:
    """Each bus's node, or -1. None unless both sets of coordinates belong to one map."""
    if feeder.xy is None or roads.xy is None:
        return None
    on_earth = (roads.crs == LON_LAT or in_degrees(roads.xy)) and (np.abs(feeder.xy) <= [180, 90]).all()
    if on_earth:
        buses, nodes = (flat_km(xy, roads.xy[:, 1].mean()) for xy in (feeder.xy, roads.xy))
    else:  # the roads' own lengths give the map's scale
        drawn = np.linalg.norm(roads.xy[roads.edges[:, 0]] - roads.xy[roads.edges[:, 1]], axis=1)
        real = (drawn > 0) & (roads.length_km > 0)
        if not real.any():
            return None
        scale = np.median(roads.length_km[real] / drawn[real])
        buses, nodes = feeder.xy * scale, roads.xy * scale
    node = _within_reach(buses, nodes, roads)
    near = node >= 0
    # Two unrelated drawings can overlap by chance, so there most buses must fit, and at several nodes.
    is_real = on_earth or (is_geographic(feeder.xy, None) and is_geographic(roads.xy, roads.crs))
    return node if (near.any() if is_real else near.mean() > 0.5 and len(set(node[near])) > 2) else None
