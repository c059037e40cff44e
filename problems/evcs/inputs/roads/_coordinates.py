"""Lists of places by longitude and latitude, joined to a feeder's buses."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.inputs.remarks import guessed
from moteo_bench.problems.evcs.inputs.roads.graph import flat_km
from moteo_bench.problems.evcs.inputs.roads.projections import _buses_in_degrees
from moteo_bench.problems.evcs.inputs.tables import quantities
from moteo_bench.problems.evcs.inputs.tables.headers import BUS
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable
from moteo_bench.problems.parameters import Range

LONGITUDE = ("lon", "longitude", "lng", "long", "längengrad", "laengengrad", "经度")
LATITUDE = ("lat", "latitude", "breitengrad", "纬度")
REACH_KM = 0.5  # the farthest that a place may lie from its bus, unless the user says otherwise
_HIGHEST_KV = 36.0  # of a bus that a station connects to, where the feeder has such buses
_MAX_LISTED = 30


@dataclass(frozen=True, eq=False)
class Joined:
    """The rows that lie near a bus."""

    table: InputTable
    bus: Ints  # positions in the feeder
    distance_km: Floats


def is_by_coordinates(table: InputTable) -> bool:
    """Whether the table gives places by longitude and latitude, and names no bus."""

    def has(quantity: str, names: tuple[str, ...]) -> bool:
        if quantities.is_switched_off(table, quantity):
            return False
        return quantities.said_column(table, quantity) is not None or bool(table.positions(names))

    return not has("bus", BUS) and has("lon", LONGITUDE) and has("lat", LATITUDE)


def lon_lat(table: InputTable) -> tuple[Column | None, Column | None]:
    return quantities.find_quantity(table, "lon", LONGITUDE), quantities.find_quantity(table, "lat", LATITUDE)


def join_to_buses(table: InputTable, feeder: Feeder, allowed: Ints, crs: str | int | None) -> Joined:
    """Each row goes to the nearest of the `allowed` buses. Rows too far from any are counted and left out."""
    lon, lat = lon_lat(table)
    assert lon and lat
    points = np.column_stack([lon.numbers_or_nan(), lat.numbers_or_nan()])
    bad_lon, bad_lat = ~(np.abs(points) <= [180, 90]).T
    broken, rule = bad_lon | bad_lat, "is not a coordinate in degrees. Correct it, or delete the row."
    quantities.leave_out_broken(lon if bad_lon.any() else lat, broken, "without coordinates", rule)
    table, points = table.select(~broken), points[~broken]

    reach_km = quantities.said(table, "reach_km")
    if reach_km is not None:
        Range("", "km", positive=True).check(f"columns.{table.key}.reach_km", reach_km)
    reach_km = float(str(reach_km or REACH_KM))
    if (is_low := feeder.vn_kv[allowed] <= _HIGHEST_KV).any():
        allowed = allowed[is_low]
    allowed = allowed[np.lexsort((feeder.bus_ids[allowed], -feeder.vn_kv[allowed]))]
    buses, first = np.unique(_buses_in_degrees(feeder, crs, points)[allowed], axis=0, return_index=True)
    latitude = buses[:, 1].mean()
    km, nearest = KDTree(flat_km(buses, latitude)).query(flat_km(points, latitude))
    is_near = km <= reach_km
    if not is_near.any():
        raise InputError(
            f"{table.source}: no row lies within {reach_km:g} km of a bus of {feeder.name}; the nearest is "
            f"{km.min():,.1f} km away. Check the coordinates, or raise columns.{table.key}.reach_km."
        )
    quantities.leave_out(table, int((~is_near).sum()), "rows", f"over {reach_km:g} km from any suitable bus")
    joined = Joined(table.select(is_near), allowed[first[nearest[is_near]]], km[is_near])
    fix = quantities.override(table, "reach_km", f"{reach_km:g}")
    guessed(table.key, table.source, "bus", _in_words(joined, feeder), fix)
    return joined


def _in_words(joined: Joined, feeder: Feeder) -> str:
    rows = np.sort(np.argsort(-joined.distance_km, kind="stable")[:_MAX_LISTED]).tolist()
    joins = ", ".join(
        f"row {joined.table.row_numbers[i]} to bus {feeder.bus_ids[joined.bus[i]]} "
        f"({1e3 * joined.distance_km[i]:,.0f} m)"
        for i in rows
    )
    nearer = f", and {len(joined.bus) - len(rows):,} that are nearer" * (len(joined.bus) > len(rows))
    return (
        f"Each place is joined to the nearest suitable bus: {joins}{nearer}. A column `bus` says otherwise."
    )
