"""Road files: finds out their format, and reads them."""

import re
from dataclasses import replace
from pathlib import Path

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import noted
from moteo_bench.problems.evcs.inputs.roads.edge_lists import edge_list_files, read_edge_list
from moteo_bench.problems.evcs.inputs.roads.graph import drivable
from moteo_bench.problems.evcs.inputs.roads.projections import checked_crs
from moteo_bench.problems.evcs.inputs.roads.tntp import read_tntp, tntp_files
from moteo_bench.problems.evcs.inputs.tables.headers import KM, key
from moteo_bench.problems.evcs.traffic.roads import Roads

_FORMATS = {
    "tntp": r".*\.tntp(\..*)?",
    "graphml": r".*\.graphml",
    "osm": r".*\.osm(\.xml|\.bz2|\.gz)?",
    "map": r".*\.(geojson|json|gpkg|shp)",
    "xml": r".*\.xml",
}
_SUMO = "a SUMO network. SUMO's tools/net/net2geojson.py -n FILE -o roads.geojson converts it"
_FOREIGN = {
    r".*\.net\.xml(\.gz)?": _SUMO,
    r".*\.pbf": "OpenStreetMap's binary form. Cut and convert it: osmium extract -b BOX FILE -o roads.osm",
    r".*\.(gpickle|pkl|pickle)": "a pickle, which can run any code. Save it with osmnx.save_graphml",
    r".*\.zip": "an archive. Unpack it, and give the file with the roads",
    r".*\.(kml|kmz|gml|gdb|dxf|fgb|parquet)": "not a road format. Convert it: ogr2ogr roads.gpkg FILE",
    r".*\.(dbf|shx|prj)": "a part of a shapefile. Give the .shp beside it",
}
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def read_roads(path: str | Path, length_unit: str | None = None, crs: str | int | None = None) -> Roads:
    """The roads that can be driven. docs/roads.md has the formats.

    `length_unit` (km, m, mi or ft) is for files that state none, and `crs` that of their coordinates.
    """
    path = Path(path).expanduser()
    unit = None if length_unit is None else key(str(length_unit))
    if unit is not None and unit not in KM:
        raise InputError(f"problem.road_unit is '{length_unit}'. Choose km, m, mi or ft.")
    crs = checked_crs(crs, "road_crs")
    with noted("roads") as notes:
        roads = _read(path, unit, crs)
        roads = drivable(replace(roads, crs=crs or roads.crs), path)
    return replace(roads, notes=tuple(notes))


def _read(path: Path, unit: str | None, crs: str | None) -> Roads:
    found = _format(path)
    if found == "graphml":
        from moteo_bench.problems.evcs.inputs.roads.graphml import read_graphml

        return read_graphml(path, unit)
    if found == "osm":
        from moteo_bench.problems.evcs.inputs.roads.osm import read_osm

        return read_osm(path)
    if found == "map":
        from moteo_bench.problems.evcs.inputs.roads.map_lines import read_map_lines

        return read_map_lines(path, unit, crs)
    return read_tntp(path, unit) if found == "tntp" else read_edge_list(path, unit, crs)


def road_files(path: str | Path) -> list[Path]:
    """Every file that `read_roads` reads."""
    path = Path(path).expanduser()
    found = _format(path)
    if path.suffix.lower() == ".shp" and path.is_file():
        beside = (file for file in sorted(path.parent.iterdir()) if file.stem == path.stem)
        return [path, *(file for file in beside if file.suffix.lower() in _SHAPEFILE_PARTS)]
    if found in ("tntp", "edges"):
        return list((tntp_files if found == "tntp" else edge_list_files)(path).values())
    return [path]


def _format(path: Path) -> str:
    name = path.name.lower()
    for pattern, what in _FOREIGN.items():
        if re.fullmatch(pattern, name):
            raise InputError(f"{path} is {what}.")
    found = next((found for found, pattern in _FORMATS.items() if re.fullmatch(pattern, name)), "edges")
    if found != "xml":
        return found
    try:
        with path.open("rb") as file:
            head = file.read(20_000)
    except OSError:  # which the reader reports
        head = b""
    if re.search(rb"<net[\s>]", head):
        raise InputError(f"{path} is {_SUMO}.")
    return "osm" if re.search(rb"<osm[\s>]", head) else "graphml"
