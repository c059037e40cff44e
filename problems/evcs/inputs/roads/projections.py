"""Coordinate systems, and a feeder and its roads on one map."""

import importlib
from dataclasses import replace
from typing import Any

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.inputs.remarks import guessed, noted, setting
from moteo_bench.problems.evcs.inputs.roads.graph import in_degrees
from moteo_bench.problems.evcs.reading import refusal
from moteo_bench.problems.evcs.traffic.roads import DRAWING, LON_LAT, Roads

_LEAST_PROJECTED = 10_000.0  # eastings and northings are larger than a drawing's coordinates
_MARGIN_DEGREES = 0.05
_MOST_CANDIDATES = 300


def geo_library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            'Maps and projections need an extra. In a clone, run: pip install ".[geo]"'
        ) from None


def checked_crs(value: str | int | None, key: str) -> str | None:
    """A user's coordinate system in one spelling: EPSG:25832 for 25832."""
    if value is None:
        return None
    text = f"EPSG:{value}" if str(value).isdecimal() else str(value)
    if text.lower() in (DRAWING, "false"):
        return DRAWING
    if text.upper() == LON_LAT:
        return LON_LAT
    pyproj = geo_library("pyproj")
    try:
        return str(pyproj.CRS(text).to_string())
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{key} is '{value}', which is no coordinate system. Give one such as EPSG:25832."
        ) from None


def to_lon_lat(xy: Floats, crs: str) -> Floats:
    """Points as longitudes and latitudes; inf where the system cannot hold them."""
    if crs.upper() == LON_LAT:
        return xy
    transformer = geo_library("pyproj").Transformer.from_crs(crs, LON_LAT, always_xy=True)
    return np.column_stack(transformer.transform(xy[:, 0], xy[:, 1]))


def is_projected(xy: Floats) -> bool:
    """Whether points look like eastings and northings: large, and far from their origin."""
    return bool(np.abs(xy.mean(axis=0)).max() > max(_LEAST_PROJECTED, 2 * np.ptp(xy, axis=0).max()))


def is_geographic(xy: Floats | None, crs: str | None) -> bool:
    return xy is not None and crs != DRAWING and (crs is not None or in_degrees(xy) or is_projected(xy))


def _overlap(points: Floats, others: Floats) -> bool:
    low, high = others.min(axis=0) - _MARGIN_DEGREES, others.max(axis=0) + _MARGIN_DEGREES
    return bool(((low <= points) & (points <= high)).all(axis=1).any())


def on_one_map(feeder: Feeder, roads: Roads, feeder_crs: str | int | None) -> tuple[Feeder, Roads]:
    """Both in longitudes and latitudes, where their systems differ and are known."""
    own = checked_crs(feeder_crs, "feeder_crs")
    if own not in (None, DRAWING) and feeder.xy is None:
        raise InputError(f"Feeder {feeder.name} has no coordinates at all its buses. Remove feeder_crs.")
    if own == DRAWING or (roads.crs == DRAWING and roads.xy is not None):
        return replace(feeder, xy=None), roads
    if feeder.xy is None or roads.xy is None:
        return feeder, roads
    theirs = roads.crs or (LON_LAT if in_degrees(roads.xy) else None)
    if own is None and in_degrees(feeder.xy):
        own = LON_LAT
    elif own is None and theirs and _overlap(to_lon_lat(feeder.xy, theirs), to_lon_lat(roads.xy, theirs)):
        own, sentence = theirs, f"The buses' coordinates are taken to be in the roads' system, {theirs}."
        with noted("feeder") as notes:
            guessed("feeder", feeder.name, "crs", sentence, setting("feeder_crs", theirs))
        feeder = replace(feeder, notes=(*feeder.notes, *notes))
    if own is None or theirs is None:
        return feeder, roads
    assert feeder.xy is not None
    buses, nodes = to_lon_lat(feeder.xy, own), to_lon_lat(roads.xy, theirs)
    for xy, key, crs in ((buses, "feeder_crs", own), (nodes, "road_crs", theirs)):
        if not (np.abs(xy) <= [180, 90]).all():
            raise InputError(f"The coordinates are not in {crs}. Correct problem.{key}.")
    return replace(feeder, xy=buses), replace(roads, xy=nodes, crs=LON_LAT)


def _buses_in_degrees(feeder: Feeder, feeder_crs: str | int | None, near: Floats) -> Floats:
    """The buses' longitudes and latitudes. Points that are `near` them help to name an unstated system."""
    crs = checked_crs(feeder_crs, "feeder_crs")
    if feeder.xy is not None and crs != DRAWING:
        if (np.abs(feeder.xy) <= [180, 90]).all():
            return feeder.xy
        if crs and np.isfinite(degrees := to_lon_lat(feeder.xy, crs)).all():
            return degrees
        if not crs and is_projected(feeder.xy):
            likely = _likely_crs(feeder.xy, near) or "EPSG:CODE"
            fault = f"Feeder {feeder.name} states no coordinate system. It may be {likely}."
            raise refusal(fault, setting("feeder_crs", likely))
    raise InputError(
        f"Feeder {feeder.name} has no coordinates on the earth, so places cannot be joined to it by "
        "longitude and latitude. Give its buses lon and lat, or give the list a column `bus`."
    )


def apart(feeder: Feeder, roads: Roads) -> InputError:
    """The refusal of a feeder and roads that both lie on the earth, but not together."""
    assert feeder.xy is not None and roads.xy is not None
    fault = (
        f"Feeder {feeder.name} lies near {_centre(feeder.xy)} and the roads near {_centre(roads.xy)}, "
        "so no bus has a road node."
    )
    nodes = roads.xy if roads.crs in (None, DRAWING) else to_lon_lat(roads.xy, str(roads.crs))
    for key, whose, unknown, known in (
        ("feeder_crs", "feeder's", feeder.xy, nodes),
        ("road_crs", "roads'", nodes, feeder.xy),
    ):
        if is_projected(unknown) and in_degrees(known):
            crs = _likely_crs(unknown, known) or "EPSG:CODE"
            return refusal(f"{fault} The {whose} coordinates may be in {crs}.", setting(key, crs))
    return refusal(
        f"{fault} Give their systems as problem.feeder_crs and problem.road_crs, or their ties as "
        "problem.sites. Or they may be unrelated, and joined by number, as synthetic data.",
        setting("feeder_crs", DRAWING),
    )


def _centre(xy: Floats) -> str:
    return "({:.7g}, {:.7g})".format(*xy.mean(axis=0))


def _likely_crs(projected: Floats, degrees: Floats) -> str | None:
    """The first system in use there that puts the two sets of points together. UTM is tried first."""
    try:
        import pyproj
    except ImportError:
        return None
    lon, lat = degrees.mean(axis=0)
    area = pyproj.aoi.AreaOfInterest(lon, lat, lon, lat)
    local = pyproj.database.query_crs_info("EPSG", pyproj.enums.PJType.PROJECTED_CRS, area)
    utm = (32600 if lat > 0 else 32700) + int((lon + 180) // 6) + 1
    x, y = projected[:1000].T
    for code in [utm, utm - 1, utm + 1, *(info.code for info in local[:_MOST_CANDIDATES])]:
        try:
            points = np.column_stack(pyproj.Proj(f"EPSG:{code}")(x, y, inverse=True))
        except pyproj.exceptions.ProjError:
            continue
        if _overlap(points, degrees):
            return f"EPSG:{code}"
    return None
