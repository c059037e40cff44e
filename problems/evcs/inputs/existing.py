"""The stations and batteries that are already built, as a table like plan.csv or a list by coordinates."""

from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.inputs._station_lists import open_stations, register_chargers
from moteo_bench.problems.evcs.inputs.plan import read_names, read_sizes
from moteo_bench.problems.evcs.inputs.remarks import note
from moteo_bench.problems.evcs.inputs.roads._coordinates import (
    LATITUDE,
    LONGITUDE,
    is_by_coordinates,
    join_to_buses,
)
from moteo_bench.problems.evcs.inputs.roads.sites import bus_positions
from moteo_bench.problems.evcs.inputs.tables.headers import BUS
from moteo_bench.problems.evcs.inputs.tables.quantities import leave_out, leave_out_unread, need_quantity
from moteo_bench.problems.evcs.inputs.tables.table import InputTable, read_table
from moteo_bench.problems.evcs.plan import Existing
from moteo_bench.problems.evcs.reading import together
from moteo_bench.problems.evcs.settings import MAX_CHARGERS, Settings
from moteo_bench.problems.evcs.traffic.roads import Sites

_MAX_ROWS = 500_000  # a list by coordinates may cover a whole country
_NAMES = (*BUS, *LONGITUDE, *LATITUDE, "chargers", "n_chargers", "bess", "battery", "充电桩数")

_Stations = tuple[Ints, Ints, Floats, Floats, tuple[str, ...] | None]  # bus, chargers, MWh, MW and name


def read_existing(
    path: str | Path,
    feeder: Feeder,
    sites: Sites,
    *,
    charger_kw: float = Settings.charger_kw,
    feeder_crs: str | int | None = None,
) -> Existing | None:
    """None if the table has no rows. Buses go by number or name, or stations by longitude and latitude."""
    table = read_table(path, _NAMES, max_rows=_MAX_ROWS, may_be_empty=True, key="existing")
    if is_by_coordinates(table):
        found = _by_coordinates(table, feeder, sites, charger_kw, feeder_crs) if len(table) else None
    else:
        found = _by_bus(table, feeder, sites)
    if found is None:
        return None
    leave_out_unread(table)
    bus, chargers, bess_mwh, bess_mw, names = found
    site = (bus[:, None] == sites.bus).argmax(axis=1)
    order = np.argsort(site)
    name = tuple(names[row] for row in order) if names else None
    return Existing(site[order], chargers[order], bess_mwh[order], bess_mw[order], name)


def _by_coordinates(
    table: InputTable, feeder: Feeder, sites: Sites, charger_kw: float, crs: str | int | None
) -> _Stations:
    """Stations that are nearest to the same site become one."""
    if not len(table := open_stations(table)):
        raise InputError(f"{table.source} lists no public charging station in service. Leave the file out.")
    joined = join_to_buses(table, feeder, sites.bus, crs)
    table, counted = joined.table, register_chargers(joined.table, charger_kw)
    sizes = read_sizes(table) if counted is None else (counted, np.zeros(len(table)), np.zeros(len(table)))
    names = read_names(table)
    is_built = (sizes[0] > 0) | (sizes[1] * sizes[2] > 0)
    if not is_built.any():
        raise InputError(f"{table.source}: no station near the feeder has a charger. Leave the file out.")
    leave_out(table, int((~is_built).sum()), "rows", "without a charger or a battery")
    rows = np.flatnonzero(is_built)
    bus, station = np.unique(joined.bus[rows], return_inverse=True)
    chargers, bess_mwh, bess_mw = (np.bincount(station, size[rows]).astype(float) for size in sizes)
    if chargers.max() > MAX_CHARGERS:
        raise InputError(f"{table.source}: one bus has over {MAX_CHARGERS:,} chargers. Correct its rows.")
    if len(bus) < len(rows):
        note("existing", f"Existing stations that share a bus are joined: {len(rows):,} become {len(bus):,}.")
    if names:
        names = tuple(_one_name([names[row] for row in rows[station == i]]) for i in range(len(bus)))
    return bus, np.maximum(np.rint(chargers), chargers > 0).astype(np.int64), bess_mwh, bess_mw, names


def _one_name(names: list[str]) -> str:
    first, *others = dict.fromkeys(names)
    return f"{first} and {len(others):,} more" if others else first


def _by_bus(table: InputTable, feeder: Feeder, sites: Sites) -> _Stations | None:
    buses, (chargers, bess_mwh, bess_mw) = together(
        lambda: need_quantity(table, "bus", BUS), lambda: read_sizes(table)
    )
    names = read_names(table)
    if not len(table):
        return None
    bus = bus_positions(buses, feeder)
    buses.check_unique(bus.tolist(), "A bus has at most one station: join the two rows.")
    buses.check(~feeder.is_slack[bus], "is a slack bus, which cannot be a site. Delete the row.")
    buses.check(np.isin(bus, sites.bus), "is not a candidate site. Add it to the table problem.sites.")
    buses.check((chargers > 0) | (bess_mwh * bess_mw > 0), "has no charger and no battery. Delete the row.")
    buses.check(chargers <= MAX_CHARGERS, f"has over {MAX_CHARGERS:,} chargers. Correct the row.")
    return bus, chargers, bess_mwh, bess_mw, names
