"""A plan as a table: one row a station."""

import re
from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.readers.headers import BUS, MW, MWH, key
from moteo_bench.problems.evcs.readers.table import read_table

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
_BATTERY = ("bess", "battery", "storage", "ess", "储能")
_ENERGY = (*_BATTERY, *(f"{name}_{word}" for name in _BATTERY for word in ("energy", "capacity", "容量")))
_POWER = (*_BATTERY, *(f"{name}_{word}" for name in _BATTERY for word in ("power", "功率")))


def read_plan(path: str | Path) -> tuple[Ints, Ints, Floats, Floats]:
    """Each station's bus, chargers, battery energy in MWh and battery power in MW."""
    table = read_table(path, (*BUS, *_CHARGERS, *_ENERGY, *_POWER), max_rows=MAX_STATIONS)
    buses = table.require(*BUS)
    bus = buses.integers(minimum=0)
    buses.check_unique(bus.tolist(), "A bus has at most one station: join the two rows.")
    chargers = table.require(*_CHARGERS).integers(minimum=0)
    energy, power = table.find(*_ENERGY, units=MWH), table.find(*_POWER, units=MW)
    if energy and power:
        bess_mwh, bess_mw = energy.numbers(blank=0, minimum=0), power.numbers(blank=0, minimum=0)
        for column, other in ((energy, bess_mw), (power, bess_mwh)):
            column.check(~column.blank | (other == 0), "leaves the battery half given. Fill it in.")
        return bus, chargers, bess_mwh, bess_mw
    if energy or power:
        raise table.missing("'bess_mw' or 'bess_kw'" if energy else "'bess_mwh' or 'bess_kwh'")
    for name in table.unread():
        if re.search("^ess|bess|batt|storage|储能|[km]wh$", key(name)):
            raise InputError(f"{table.source}, column '{name}': not understood. Name it bess_mwh or bess_mw.")
    return bus, chargers, np.zeros(len(bus)), np.zeros(len(bus))
