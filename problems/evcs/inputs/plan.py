"""A plan as a table: one row a station."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid._assets import PlacedAsset
from moteo_bench.problems.evcs.inputs.tables.headers import BUS, MVAR, MW, MWH, key
from moteo_bench.problems.evcs.inputs.tables.quantities import (
    LikelyUnit,
    find_quantity,
    free_columns,
    need_quantity,
    override,
    said,
    spelling,
)
from moteo_bench.problems.evcs.inputs.tables.table import InputTable, label, read_table
from moteo_bench.problems.evcs.plan import Plan
from moteo_bench.problems.evcs.reading import PLAN_KEY, reading, refusal, together

MAX_STATIONS = 10_000
_CHARGERS = (
    "chargers",
    "n_chargers",
    "num_chargers",
    "number_of_chargers",
    "charger_count",
    "piles",
    "充电桩数",
)
_NAME = ("name", "station", "station_name", "site_name", "label", "名称", "站名")
_BATTERY = ("bess", "battery", "storage", "ess", "储能")
_ENERGY = (*_BATTERY, *(f"{name}_{word}" for name in _BATTERY for word in ("energy", "capacity", "容量")))
_POWER = (*_BATTERY, *(f"{name}_{word}" for name in _BATTERY for word in ("power", "功率")))


def read_plan(
    path: str | Path, columns: Mapping[str, Any] | None = None
) -> tuple[Ints, Ints, Floats, Floats]:
    """Each station's bus, chargers, battery energy in MWh and battery power in MW. No rows: no stations."""
    plan = read_named_plan(path, columns)
    return plan.bus, plan.chargers, plan.bess_mwh, plan.bess_mw


def read_named_plan(path: str | Path, columns: Mapping[str, Any] | None = None) -> Plan:
    """As `read_plan`, with the stations' names if the table has them."""
    with reading(columns, keys=[PLAN_KEY]):
        table = station_table(path, PLAN_KEY)
        buses, sizes = together(lambda: need_quantity(table, "bus", BUS), lambda: read_sizes(table))
        bus = buses.integers(minimum=0)
        buses.check_unique(bus.tolist(), "A bus has at most one station: join the two rows.")
        chargers, bess_mwh, bess_mw = sizes
        connection = find_quantity(table, "connection", ["connection_kw"])
        connection_kw = None if connection is None else connection.numbers(blank=np.inf, minimum=1)
        return Plan(bus, chargers, bess_mwh, bess_mw, name=read_names(table), connection_kw=connection_kw)


def read_assets(path: str | Path, columns: Mapping[str, Any] | None = None) -> tuple[PlacedAsset, ...]:
    """An assets.csv: `kind`, `bus` and `size`. Any other column of numbers is a variable of its assets."""
    with reading(columns, keys=[PLAN_KEY]):
        table = read_table(
            path, ("kind", *BUS, "size"), max_rows=MAX_STATIONS, may_be_empty=True, key=PLAN_KEY
        )
        has_unit = "size" not in map(key, table.header)
        kinds, buses, sizes = together(
            lambda: need_quantity(table, "kind", ["kind", "type", "asset"]),
            lambda: need_quantity(table, "bus", BUS),
            lambda: need_quantity(table, "size", ["size"], MW | MVAR if has_unit else None, likely_unit="mw"),
        )
        free = {table.header[i].strip(): table.column(i) for i in free_columns(table)}
        others = {
            name: column.numbers(blank=np.nan)
            for name, column in free.items()
            if name and np.isfinite(column.numbers_or_nan()).any()
        }
        rows = zip(kinds.cells, buses.integers(minimum=0).tolist(), sizes.numbers().tolist(), strict=True)
        return tuple(
            PlacedAsset(*row, {name: float(v[i]) for name, v in others.items() if not np.isnan(v[i])})
            for i, row in enumerate(rows)
        )


def station_table(path: str | Path, input_key: str) -> InputTable:
    names = (*BUS, *_CHARGERS, *_ENERGY, *_POWER)
    return read_table(path, names, max_rows=MAX_STATIONS, may_be_empty=True, key=input_key)


def read_names(table: InputTable) -> tuple[str, ...] | None:
    """Without the apostrophe that keeps a spreadsheet from taking a name for a formula."""
    column = find_quantity(table, "name", _NAME)
    if column is None or not any(column.cells):
        return None
    return tuple(re.sub(r"^'(?=[=+\-@])", "", cell) for cell in column.cells)


def read_sizes(table: InputTable) -> tuple[Ints, Floats, Floats]:
    """Each row's chargers, and its battery in MWh and MW."""
    counts, energy, power = together(
        lambda: need_quantity(table, "chargers", _CHARGERS),
        lambda: find_quantity(table, "bess_energy", _ENERGY, MWH, likely_unit=_mega_or_kilo("wh")),
        lambda: find_quantity(table, "bess_power", _POWER, MW, likely_unit=_mega_or_kilo("w")),
    )
    chargers = counts.integers(minimum=0)
    if energy and power:
        bess_mwh, bess_mw = energy.numbers(blank=0, minimum=0), power.numbers(blank=0, minimum=0)
        for column, other in ((energy, bess_mw), (power, bess_mwh)):
            column.check(~column.blank | (other == 0), "leaves the battery half given. Fill it in.")
        return chargers, bess_mwh, bess_mw
    if energy:
        need_quantity(table, "bess_power", _POWER, MW, likely_unit=_mega_or_kilo("w"))
    if power:
        need_quantity(table, "bess_energy", _ENERGY, MWH, likely_unit=_mega_or_kilo("wh"))
    for name in table.unread():
        if re.search("^ess|bess|batt|storage|储能|[km]wh$", key(name)) and not said(table, "bess_energy"):
            fault = f"{table.source}, column '{name}': not understood. It may be the battery's energy."
            raise refusal(fault, override(table, "bess_energy", spelling(table, table.header.index(name))))
    return chargers, np.zeros(len(table)), np.zeros(len(table))


def _mega_or_kilo(unit: str) -> LikelyUnit:
    return lambda values: f"k{unit}" if values.max() > 20 else f"m{unit}"


def read_schedule(path: str | Path, buses: Ints, scenarios: Sequence[str]) -> Floats:
    """A storage.csv as hourly battery powers of shape (stations, days, 24). It must give every one."""
    table = read_table(path, ("scenario", "hour", *BUS, "p"))
    station, day, hour = (
        need_quantity(table, name, names)
        for name, names in (("bus", BUS), ("scenario", ["scenario"]), ("hour", ["hour"]))
    )
    names = [label(name) for name in scenarios]
    station.check(np.isin(station.integers(), buses), "is not a bus of the plan. Correct it.")
    day.check(np.isin(day.labels(), names), f"is not a typical day. Use {', '.join(names)}.")
    hour.check(np.isin(hour.integers(), range(24)), "is not an hour from 0 to 23. Correct it.")
    i = [buses.tolist().index(bus) for bus in station.integers()]
    j = [names.index(name) for name in day.labels()]
    hour.check_unique(zip(i, j, hour.integers(), strict=True), "Give each hour of a battery's day once.")
    schedule = np.full((len(buses), len(names), 24), np.nan)
    schedule[i, j, hour.integers()] = need_quantity(table, "p", ["p"], MW).numbers()
    if np.isnan(schedule).any():
        s, d, h = np.argwhere(np.isnan(schedule))[0]
        raise InputError(f"{table.source} has no row for bus {buses[s]}, {scenarios[d]}, hour {h}. Add it.")
    return schedule
