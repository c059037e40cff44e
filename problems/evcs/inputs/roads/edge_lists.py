"""Roads as a table of links, alone or in a GMNS folder with its nodes, units and demand."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import guessed, note, omitted, setting
from moteo_bench.problems.evcs.inputs.roads._rules import (
    guess_directions,
    implies_one_way,
    is_open_to_cars,
    tags_of_rows,
)
from moteo_bench.problems.evcs.inputs.roads.graph import (
    MAX_EDGES,
    both_ways,
    fitting_unit,
    in_degrees,
    km_per_unit,
    numbered,
    straight_km,
    usable,
)
from moteo_bench.problems.evcs.inputs.roads.projections import checked_crs, to_lon_lat
from moteo_bench.problems.evcs.inputs.tables.headers import FROM, KM, LENGTH, TO, key
from moteo_bench.problems.evcs.inputs.tables.quantities import (
    find_quantity,
    lacking,
    leave_out,
    leave_out_unread,
    need_quantity,
    report,
)
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable, label, read_table
from moteo_bench.problems.evcs.reading import refusal, together
from moteo_bench.problems.evcs.traffic.roads import DRAWING, Roads

FROM_NODE = (*FROM, "from_node_id", "start_node_id", "origin", "node_a", "a_node", "a", "fnode")
TO_NODE = (*TO, "to_node_id", "end_node_id", "destination", "node_b", "b_node", "b", "tnode")
_LINKS = re.compile(r"(?<![a-z])(link|edge|net)(s?)(?![a-z])", re.IGNORECASE)
_WRONG_BY = 2.5  # lengths so many times off the map's are in another unit


def edge_list_files(path: Path) -> dict[str, Path]:
    """The table of links, and those of GMNS that stand beside it under a like name."""
    if path.is_dir():
        links = [
            file for file in sorted(path.iterdir()) if re.fullmatch(r"(link|edge)s?\.csv", file.name.lower())
        ]
        if len(links) != 1:
            raise InputError(f"{path} is a folder without one link.csv. Give the path of the roads' file.")
        path = links[0]
    files = {"links": path}
    if path.is_file() and _LINKS.search(path.name):
        beside = {file.name.lower(): file for file in path.parent.iterdir()}
        for kind, word in (("nodes", r"node\2"), ("config", "config"), ("demand", "demand")):
            if file := beside.get(_LINKS.sub(word, path.name, count=1).lower()):
                files[kind] = file
    if path.stem.lower() != "link":
        files = {kind: file for kind, file in files.items() if kind in ("links", "nodes")}
    return files


def read_edge_list(path: Path, length_unit: str | None, crs: str | None = None) -> Roads:
    files = edge_list_files(path)
    table = read_table(files["links"], (*FROM_NODE, *TO_NODE, *LENGTH), max_rows=MAX_EDGES, key="roads")
    table, implied = _open_to_cars(table)
    starts, ends, column = together(
        lambda: need_quantity(table, "from", FROM_NODE).labels(),
        lambda: need_quantity(table, "to", TO_NODE).labels(),
        lambda: (find_quantity if "nodes" in files else need_quantity)(
            table, "length", LENGTH, KM | {"": 1.0}
        ),
    )
    names, edges = numbered(starts, ends)
    config = _config(files.get("config"))
    crs = crs or _config_crs(config)
    xy, through, zones = _coordinates(table, edges, len(names)), np.ones(len(names), dtype=bool), None
    if "nodes" in files and xy is None:
        xy, through, zones = _nodes(files["nodes"], names)
    on_earth = None
    if xy is not None and np.isfinite(xy).all() and crs != DRAWING and (crs or in_degrees(xy)):
        on_earth = straight_km(to_lon_lat(xy, crs) if crs and not in_degrees(xy) else xy, edges)
    length_km = _lengths_km(table, column, on_earth, length_unit, config.get("longlength"))
    one_way, backwards = _directions(table, edges, implied)
    edges[backwards] = edges[backwards, ::-1]
    leave_out_unread(table)
    edges, length_km = both_ways(edges, length_km, one_way)
    demand = None
    if "demand" in files:
        connected = usable(Roads(names, edges, length_km, through))[0]
        demand = _demand(files["demand"], zones or names, connected)
    return Roads(names, edges, length_km, through, demand, xy, crs=crs)


def _open_to_cars(table: InputTable) -> tuple[InputTable, Bools]:
    """The rows that cars may use, and which of those are one-way unless they say otherwise."""

    def cells(quantity: str, names: tuple[str, ...]) -> Sequence[str] | None:
        column = find_quantity(table, quantity, names)
        return column.cells if column else None

    tags = tags_of_rows(cells, len(table))
    is_open = np.array([is_open_to_cars(each) for each in tags])
    if not is_open.any():
        raise InputError(f"{table.source}: no link allows cars. Write auto or all under allowed_uses.")
    leave_out(table, int((~is_open).sum()), "rows", "not public roads for cars")
    return table.select(is_open), np.array([implies_one_way(each) for each in tags])[is_open]


def _config(path: Path | None) -> dict[str, str]:
    if path is None:
        return {}
    table = read_table(path, ("long_length", "crs"), may_be_empty=True, key="roads.config")
    return dict(zip(map(key, table.header), table.rows[0], strict=True)) if len(table) else {}


def _config_crs(config: dict[str, str]) -> str | None:
    try:
        return checked_crs(config.get("crs") or None, "crs")
    except InputError:  # then the coordinates are used as they stand
        return None


def _lengths_km(
    table: InputTable,
    column: Column | None,
    straight: Floats | None,
    length_unit: str | None,
    configured: str | None,
) -> Floats:
    """The unit is the column's, else the user's, else that of config.csv, else what fits the map."""
    source = Path(table.source)
    if column is None or column.blank.all():
        if straight is None:
            raise lacking(table, "length", "'length_km'", None)
        sentence = "The links have no lengths, so straight lines between their nodes stand in."
        guessed("roads", source, "length", sentence)
        return straight
    length = column.numbers(minimum=0, blank=None if straight is None else np.nan) / column.scale
    unit = column.unit or length_unit
    if not unit:
        stated = {"foot": "ft", "meter": "m", "metre": "m", "kilometer": "km", "kilometre": "km"}
        unit = stated.get(key(configured or ""), key(configured or ""))
        unit, why = (unit, "as config.csv says") if unit in KM else (None, "")
        fits = None if straight is None else fitting_unit(length, straight)
        if unit and fits and not 1 / _WRONG_BY < KM[unit] / KM[fits] < _WRONG_BY:
            raise refusal(
                f"{source}: config.csv gives lengths in {unit}, but the nodes' coordinates fit {fits}. "
                "The coordinates may be right.",
                setting("road_unit", fits),
            )
        if not unit and fits:
            unit, why = fits, "which fits the nodes' coordinates"
        if not unit:
            likely = "m or ft" if np.nanmedian(length) > 30 else "km or mi"
            fault = (
                f"{source}, column '{column.name}': it has no unit (km, m, mi, ft). It may be in {likely}."
            )
            raise refusal(fault, setting("road_unit", "UNIT"))
        guess = f"Road lengths are taken as {unit}, {why}."
        report(column, "length", unit=unit, guess=guess, more=[setting("road_unit", unit)])
    elif not column.unit:
        report(column, "length", unit=unit, more=[setting("road_unit", unit)])
    length_km = length * km_per_unit(unit, length_unit, source)
    if straight is not None and (blank := np.isnan(length_km)).any():
        note("roads", f"Straight lines stand in for the links that have no length ({blank.sum():,}).")
        length_km[blank] = straight[blank]
    return length_km


def _directions(table: InputTable, edges: Ints, implied: Bools) -> tuple[Bools, Bools]:
    """Which rows are one-way, and which of those run from `to` to `from` (OpenStreetMap's -1)."""
    backwards = np.zeros(len(table), dtype=bool)
    column = find_quantity(table, "one_way", ("one_way", "is_one_way", "directed", "单行"))
    if column and not (column.blank.all() and key(column.name) == "directed"):
        backwards = np.array([label(cell) in ("-1", "-1.0") for cell in column.cells])
        one_way = backwards.copy()
        one_way[~backwards] = table.select(~backwards).column(column.index).flags(blank=False)
        return one_way | implied & column.blank, backwards
    if column := find_quantity(table, "two_way", ("two_way", "bidirectional", "both_ways", "双向")):
        return ~column.flags(blank=True) | implied & column.blank, backwards
    if column := find_quantity(table, "direction", ("direction",)):
        words = np.array([key(cell) for cell in column.cells])
        one_way = np.isin(words, ("oneway", "forward"))
        column.check(
            one_way | np.isin(words, ("twoway", "both", "")), "is not clear. Write one-way or two-way."
        )
        return one_way | implied & column.blank, backwards
    return guess_directions(edges, Path(table.source)) | implied, backwards


def _coordinates(table: InputTable, edges: Ints, n_nodes: int) -> Floats | None:
    xy = np.full((n_nodes, 2), np.nan)
    for end, side in enumerate(("from", "to")):
        for axis, names in enumerate((("x", "lon"), ("y", "lat"))):
            spellings = [*(f"{side}_{name}" for name in names), *(f"{name}_{side}" for name in names)]
            if (column := find_quantity(table, spellings[0], spellings)) is None:
                return None
            xy[edges[~column.blank, end], axis] = column.numbers(blank=np.nan)[~column.blank]
    return xy


def _nodes(path: Path, names: tuple[str, ...]) -> tuple[Floats | None, Bools, tuple[str, ...] | None]:
    """Each node's coordinates, whether routes may pass it, and its zone."""
    ids, x_names = ("node_id", "node", "id", "osmid"), ("x_coord", "x", "lon", "longitude")
    table = read_table(path, (*ids, *x_names), max_rows=MAX_EDGES, key="roads.nodes")
    node, x = find_quantity(table, "node", ids), find_quantity(table, "x", x_names)
    y = find_quantity(table, "y", ("y_coord", "y", "lat", "latitude"))
    if not (node and x and y):
        omitted("roads", path, 1, "files", "no columns node_id, x and y")
        return None, np.ones(len(names), dtype=bool), None
    row = {name: i for i, name in enumerate(node.labels())}
    rows = np.array([row.get(name, -1) for name in names])
    xy = np.column_stack([x.numbers(blank=np.nan), y.numbers(blank=np.nan)])[rows]
    xy[rows < 0] = np.nan

    def cells(quantity: str) -> list[str]:
        column = find_quantity(table, quantity, (quantity,))
        return [label(column.cells[i]) if column and i >= 0 else "" for i in rows]

    zones = cells("zone_id")
    return (
        xy,
        np.array([key(kind) != "centroid" for kind in cells("node_type")]),
        tuple(zones) if any(zones) else None,
    )


def _demand(path: Path, zones: tuple[str, ...], connected: Bools) -> Floats | None:
    """The trips that leave each zone, spread evenly over its connected nodes."""
    origins, volumes = (
        ("o_zone_id", "orig_taz", "origin", "from_zone_id"),
        ("volume", "total", "trips", "demand"),
    )
    table = read_table(path, (*origins, *volumes), key="roads.demand")
    origin, volume = find_quantity(table, "origin", origins), find_quantity(table, "trips", volumes)
    if not (origin and volume):
        omitted("roads", path, 1, "files", "no columns o_zone_id and volume")
        return None
    known, zone_of_node = np.unique(zones, return_inverse=True)
    takes = connected | (np.bincount(zone_of_node, connected) == 0)[zone_of_node]
    position = {zone: i for i, zone in enumerate(known.tolist())}
    at, trips = (
        np.array([position.get(zone, -1) for zone in origin.labels()]),
        volume.numbers(blank=0.0, minimum=0),
    )
    if lost := float(trips[at < 0].sum()):
        leave_out(table, lost, "trips", f"{lost / trips.sum():.1%} of all, since their zone has no road node")
    note("roads", f"Vehicles start in proportion to the trips that leave each zone in {path.name}.")
    per_node = np.bincount(at[at >= 0], trips[at >= 0], len(known)) / np.bincount(zone_of_node, takes)
    return np.asarray(per_node[zone_of_node] * takes)
