"""Roads as lines on a map: GeoJSON, GeoPackage and shapefiles."""

import json
import warnings
from functools import partial
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import guessed, omitted, setting
from moteo_bench.problems.evcs.inputs.roads._rules import (
    guess_directions,
    implies_one_way,
    is_open_to_cars,
    tags_of_rows,
)
from moteo_bench.problems.evcs.inputs.roads.edge_lists import FROM_NODE, TO_NODE
from moteo_bench.problems.evcs.inputs.roads.graph import (
    MAX_EDGES,
    in_degrees,
    numbered,
)
from moteo_bench.problems.evcs.inputs.roads.projections import geo_library, to_lon_lat
from moteo_bench.problems.evcs.inputs.tables.files import MAX_BYTES, listed, read_bytes, read_text
from moteo_bench.problems.evcs.inputs.tables.headers import KM, key
from moteo_bench.problems.evcs.inputs.tables.table import label
from moteo_bench.problems.evcs.reading import Understood, current_reading, refusal
from moteo_bench.problems.evcs.traffic.roads import DRAWING, LON_LAT, Roads

SNAP_M = 1.0  # a line's end so near another line joins it
# GDAL picks a driver by content, and some drivers open what a file names. So the content is checked first.
_FIRST_BYTES = {".gpkg": b"SQLite format 3\0", ".shp": b"\0\0\x27\x0a"}
_FORWARD, _BACKWARD = ("yes", "true", "1", "f", "ft", "y"), ("-1", "t", "tf", "reverse")
_BOTH = ("no", "false", "0", "b", "n", "both", "", "none", "nan", "<na>", "reversible", "alternating")


def read_map_lines(path: Path, length_unit: str | None, crs: str | None) -> Roads:
    shapely = geo_library("shapely")
    lines, tags = _roads_for_cars(_features(path), path)
    parts, feature = shapely.get_parts(lines.geometry.to_numpy(), return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    crs = crs or _stated_crs(lines, xy, path, length_unit)
    metres = _metres(xy, crs, length_unit, path)
    one_way, backwards = _directions(lines, tags, path)
    length_m: Floats
    if ends := _named_ends(lines, xy, feature[part], path):
        names, edges, node_xy = ends
        part_m = shapely.length(shapely.linestrings(metres, indices=part))
        length_m = np.bincount(feature, part_m, len(lines)).astype(float)
        of_edge = np.arange(len(lines))
    else:
        edges, length_m, of_part, at = _junctions(metres, part, path)
        names, of_edge = tuple(str(i + 1) for i in range(len(at))), feature[of_part]
        node_xy = _back(at, metres, xy)
    if one_way is None:
        one_way = guess_directions(edges, path) if ends else np.zeros(len(lines), dtype=bool)
        one_way |= np.array([implies_one_way(each) for each in tags])
        if not ends:
            guessed("roads", path, "one_way", "No column marks one-way roads.")
    edges[backwards[of_edge]] = edges[backwards[of_edge], ::-1]
    back = ~one_way[of_edge]
    edges, length_km = np.vstack([edges, edges[back, ::-1]]), np.r_[length_m, length_m[back]] / 1e3
    return Roads(names, edges, length_km, np.ones(len(names), dtype=bool), None, node_xy, crs=crs)


def _features(path: Path) -> Any:
    geopandas = geo_library("geopandas")
    try:
        with warnings.catch_warnings(action="ignore"):
            if path.suffix.lower() in _FIRST_BYTES:
                return geopandas.read_file(path.resolve(), layer=_layer(path), engine="pyogrio")
            text = read_text(path)  # and not by GDAL, which would fetch a linked coordinate system
            _check_count(text.count('"Feature"'), path)
            content = json.loads(text)
            stated = (content.get("crs") or {}).get("properties", {}).get("name")
            features = [{"properties": {}} | feature for feature in content["features"]]
            return geopandas.GeoDataFrame.from_features(features, crs=stated)
    except InputError:
        raise
    except Exception as error:  # GDAL, PROJ, GEOS and the JSON parser each have their own
        raise InputError(
            f"{path} cannot be read as a map of features ({type(error).__name__}: {str(error)[:200]}). "
            "Export it again, as GeoJSON or GeoPackage."
        ) from None


def _check_count(count: int, path: Path) -> None:
    if count > MAX_EDGES:
        raise InputError(
            f"{path} has more than {MAX_EDGES:,} features, the limit. Cut it to the area under study."
        )


def _layer(path: Path) -> str:
    if not read_bytes(path).startswith(_FIRST_BYTES[path.suffix.lower()]):
        raise InputError(f"{path} is not what its name says, or is damaged. Export it again.")
    if any(
        file.stat().st_size > MAX_BYTES
        for file in path.parent.iterdir()
        if file.name.lower() == f"{path.stem.lower()}.dbf"
    ):
        raise InputError(f"{path}: its .dbf is over {MAX_BYTES // 10**6} MB. Cut it to the area under study.")
    pyogrio, reading = geo_library("pyogrio"), current_reading()
    layers = dict(pyogrio.list_layers(path.resolve()).tolist())
    found = [name for name, kind in layers.items() if "Line" in str(kind)] or list(layers)
    if (said := reading.said("roads", "layer")) is not None:
        if (found := [str(said)])[0] not in layers:
            raise InputError(f"{path} has no layer '{said}'. Its layers are: {listed(layers)}.")
    elif len(found) > 1:
        likely = next(
            (name for name in found if any(w in name.lower() for w in ("road", "edge", "street"))), found[0]
        )
        fault = f"{path} has several layers of lines: {listed(found)}. The roads may be '{likely}'."
        raise refusal(fault, reading.override("roads", "layer", likely))
    if others := [name for name in layers if name != found[0]]:
        omitted("roads", path, len(others), "layers", f"not read: {listed(others)}")
    _check_count(
        pyogrio.read_info(path.resolve(), layer=found[0], force_feature_count=True)["features"], path
    )
    return str(found[0])


def _column(lines: Any, quantity: str, names: tuple[str, ...], path: Path) -> list[str] | None:
    """An attribute as text, found as a table's column is."""
    reading, columns = (
        current_reading(),
        {key(str(name)): name for name in lines.columns if name != "geometry"},
    )
    if (said := reading.said("roads", quantity)) is not None:
        if str(said).lower() in ("none", "false"):
            return None
        if key(str(said)) not in columns:
            raise InputError(f"{path} has no attribute '{said}'. It has: {listed(columns.values())}.")
        names = (str(said),)
    if (name := next((columns[key(name)] for name in names if key(name) in columns), None)) is None:
        return None
    reading.understand(
        Understood("roads", path.name, quantity, name, override=reading.override("roads", quantity, name))
    )
    return [label(str(value).strip()) for value in lines[name].astype(object).where(lines[name].notna(), "")]


def _roads_for_cars(features: Any, path: Path) -> tuple[Any, list[dict[str, str]]]:
    is_line = np.zeros(len(features), dtype=bool)
    if "geometry" in features:
        is_line = (features.geom_type.isin(["LineString", "MultiLineString"]) & ~features.is_empty).to_numpy()
    tags = tags_of_rows(partial(_column, features, path=path), len(features))
    # In an OpenStreetMap export, a line with no class is a wall, a stream or a railway.
    has_classes = any("highway" in each for each in tags)
    is_open = [is_open_to_cars(each) and ("highway" in each or not has_classes) for each in tags]
    closed = is_line & ~np.array(is_open, dtype=bool)
    omitted("roads", path, int((~is_line).sum()), "features", "not lines")
    omitted("roads", path, int(closed.sum()), "features", "not public roads for cars")
    if not (is_line & ~closed).any():
        raise InputError(f"{path} holds no lines that are roads. Give the file with the roads' centre lines.")
    return features[is_line & ~closed], list(compress(tags, is_line & ~closed))


def _stated_crs(lines: Any, xy: Floats, path: Path, length_unit: str | None) -> str | None:
    could_be_degrees = (np.abs(xy) <= [180, 90]).all()
    if lines.crs is not None and (could_be_degrees or not lines.crs.is_geographic):
        return LON_LAT if lines.crs.equals(LON_LAT, ignore_axis_order=True) else str(lines.crs.to_string())
    if length_unit:
        return None
    if could_be_degrees and path.suffix.lower() in (".geojson", ".json"):  # as its standard says
        return LON_LAT
    if in_degrees(xy):
        sentence = "The file states no coordinate system. Its points are taken as longitudes and latitudes."
        guessed("roads", path, "crs", sentence, setting("road_crs", LON_LAT))
        return LON_LAT
    raise refusal(
        f"{path} states no coordinate system that fits its points. Give it as problem.road_crs, such as "
        "EPSG:25832. Or the points may be in metres on a flat map.",
        setting("road_unit", "m"),
    )


def _metres(xy: Floats, crs: str | None, length_unit: str | None, path: Path) -> Floats:
    """The points on a flat map that is true at their centre. Web Mercator's own metres are far from true."""
    if crs is None or crs == DRAWING:
        return xy * 1e3 * KM[length_unit or "m"]
    degrees = to_lon_lat(xy, crs)
    if not (np.abs(degrees) <= [180, 90]).all():
        raise InputError(f"{path}: its coordinates are not in {crs}. Correct problem.road_crs.")
    lon, lat = np.median(degrees, axis=0)
    local = geo_library("pyproj").Proj(proj="aeqd", lon_0=lon, lat_0=lat, ellps="WGS84")
    return np.column_stack(local(*degrees.T))


def _back(points: Floats, metres: Floats, xy: Floats) -> Floats:
    """Points of the flat map in the file's coordinates: a vertex exactly, any other from the nearest one."""
    nearest = KDTree(metres).query(points)[1]
    slope = np.linalg.lstsq(metres - metres.mean(axis=0), xy - xy.mean(axis=0), rcond=None)[0]
    return np.asarray(xy[nearest] + (points - metres[nearest]) @ slope)


def _directions(lines: Any, tags: list[dict[str, str]], path: Path) -> tuple[Bools | None, Bools]:
    cells = _column(lines, "one_way", ("oneway", "is_one_way", "directed"), path)
    if current_reading().says_none("roads", "one_way"):
        cells = ["no"] * len(lines)
    if cells is None and any("oneway" in each for each in tags):
        cells = [each.get("oneway", "") for each in tags]
    if cells is None:
        return None, np.zeros(len(lines), dtype=bool)
    words = np.array(
        [
            cell.lower().removesuffix(".0") or "yes" * implies_one_way(each)
            for cell, each in zip(cells, tags, strict=True)
        ]
    )
    if unclear := sorted(set(words.tolist()) - {*_FORWARD, *_BACKWARD, *_BOTH}):
        raise refusal(
            f"{path}: its marks of one-way roads are not clear: {listed(unclear)}. Write yes, no or -1. "
            "Or all roads may be two-way.",
            current_reading().override("roads", "one_way", "none"),
        )
    return ~np.isin(words, _BOTH), np.isin(words, _BACKWARD)


def _named_ends(
    lines: Any, xy: Floats, feature: Ints, path: Path
) -> tuple[tuple[str, ...], Ints, Floats] | None:
    """The nodes' names, the edges and the nodes' points, if attributes name each line's ends."""
    starts, ends = _column(lines, "from", FROM_NODE, path), _column(lines, "to", TO_NODE, path)
    if not (starts and ends and all(starts) and all(ends)):
        return None
    names, edges = numbered(starts, ends)
    rows = np.arange(len(lines))
    points = xy[
        np.column_stack([np.searchsorted(feature, rows), np.searchsorted(feature, rows, "right") - 1])
    ]
    node_xy = pd.DataFrame(points.reshape(-1, 2)).groupby(edges.ravel()).median().to_numpy()
    # House numbers and cross streets go by such names, too.
    near = np.linalg.norm(node_xy[edges] - points, axis=2) <= 1e-3 * np.ptp(xy, axis=0).max()
    return (names, edges, node_xy) if near.mean() > 0.8 and len(names) < 2 * len(lines) else None


def _junctions(metres: Floats, part: Ints, path: Path) -> tuple[Ints, Floats, Ints, Floats]:
    """The edges between junctions, their lengths and lines, and the junctions' points.

    Lines meet at a vertex that they share, and where one ends on another. Else they cross on a bridge.
    """
    shapely = geo_library("shapely")
    lines = shapely.linestrings(metres, indices=part)
    is_first, is_last = np.r_[True, part[1:] != part[:-1]], np.r_[part[1:] != part[:-1], True]
    along = np.cumsum(np.r_[0, np.linalg.norm(np.diff(metres, axis=0), axis=1)])
    along -= along[is_first][part]
    _, vertex, uses = np.unique(metres.round(2), axis=0, return_inverse=True, return_counts=True)
    shared = uses[vertex.ravel()] > 1
    at = is_first | is_last | shared
    stops = [(part[at], along[at], metres[at])]

    def add(line: Ints, points: Any) -> None:
        stops.append((line, shapely.line_locate_point(lines[line], points), shapely.get_coordinates(points)))

    tree, loose = shapely.STRtree(lines), np.flatnonzero((is_first | is_last) & ~shared)
    ends = shapely.points(metres[loose])
    end, line = tree.query(ends, "dwithin", SNAP_M)
    other = line != part[loose[end]]
    add(line[other], ends[end[other]])

    a, b = tree.query(lines, "crosses")
    a, b = a[a < b], b[a < b]
    points, pair = shapely.get_parts(shapely.intersection(lines[a], lines[b]), return_index=True)
    points, pair = (values[shapely.get_type_id(points) == 0] for values in (points, pair))
    bare = KDTree(np.vstack([stop[2] for stop in stops])).query(shapely.get_coordinates(points))[0] > SNAP_M
    if (said := current_reading().said("roads", "crossings")) not in (None, "join", "bridge"):
        raise InputError(f"columns.roads.crossings must be join or bridge; got {said!r}.")
    if said == "join":
        add(np.r_[a[pair[bare]], b[pair[bare]]], np.tile(points[bare], 2))
    elif bare.any() and said is None:
        sentence = (
            f"Where lines cross without a shared point ({bare.sum():,} places), one is taken as a bridge."
        )
        override = current_reading().override("roads", "crossings", "join")
        guessed("roads", path, "crossings", sentence, override)

    line, along, xy = (np.concatenate(values) for values in zip(*stops, strict=True))
    by_place = np.lexsort(xy.T[::-1])  # so that the nodes' numbers do not depend on the order of the lines
    line, along, xy = line[by_place], along[by_place], xy[by_place]
    close = KDTree(xy).query_pairs(SNAP_M, output_type="ndarray")
    node = connected_components(coo_array((np.ones(len(close)), close.T), shape=(len(xy), len(xy))))[1]
    order = np.lexsort((along, line))
    start, stop = (rows[np.diff(line[order]) == 0] for rows in (order[:-1], order[1:]))
    edges = np.column_stack([node[start], node[stop]]).astype(np.int64)
    return edges, along[stop] - along[start], line[start], xy[np.unique(node, return_index=True)[1]]
