"""Public registers of charging stations, such as the AFDC's and the Bundesnetzagentur's."""

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats
from moteo_bench.problems.evcs.inputs.remarks import guessed
from moteo_bench.problems.evcs.inputs.tables import quantities
from moteo_bench.problems.evcs.inputs.tables.headers import key
from moteo_bench.problems.evcs.inputs.tables.table import InputTable
from moteo_bench.problems.parameters import Range

SLOW_KW = 7.2  # of an AC charger whose power is not stated: 30 A at 240 V
_FASTEST_AC_KW = 22.5
_FAST = ("ev_dc_fast_count", "ev_dc_fast_num", "fast_chargers", "dc_chargers")
_SLOW = ("ev_level2_evse_num", "slow_chargers", "ac_chargers")
_POINTS = ("anzahl_ladepunkte", "anzahl_der_ladepunkte", "charging_points")
_POWER = ("nennleistung_ladeeinrichtung", "anschlussleistung", "nennleistung", "station_power")
# A column, the values that mean that a row is of no use, or else those that mean that it is, and the reason.
_FILTERS = (
    ("fuel", ("fuel_type_code",), (), ("elec",), "not electric"),
    (
        "status",
        ("status_code", "status"),
        ("p", "planned", "geplant", "inplanung", "closed"),
        (),
        "not in service",
    ),
    ("access", ("access_code",), ("private",), (), "private"),
)


def open_stations(table: InputTable) -> InputTable:
    """The rows of public charging stations that are built."""
    for quantity, names, barred, needed, why in _FILTERS:
        if column := quantities.find_quantity(table, quantity, names):
            words = [key(cell) for cell in column.cells]
            kept: Bools = np.isin(words, needed) if needed else ~np.isin(words, barred)
            quantities.leave_out(table, int((~kept).sum()), "rows", why)
            table = table.select(kept)
    return table


def register_chargers(table: InputTable, charger_kw: float) -> Floats | None:
    """Each row's chargers of `charger_kw`: a fast one counts as one, and slow ones count by their power.

    None for a table that does not tell them apart.
    """
    fast, slow = (quantities.find_quantity(table, *named) for named in (("fast", _FAST), ("slow", _SLOW)))
    slow_kw = quantities.said(table, "slow_kw")
    if fast or slow:
        Range("", "kW", positive=True).check(f"columns.{table.key}.slow_kw", slow_kw := slow_kw or SLOW_KW)
        n_fast, n_slow = (c.numbers(blank=0, minimum=0) if c else np.zeros(len(table)) for c in (fast, slow))
        ac_kw, fix = n_slow * float(str(slow_kw)), quantities.override(table, "slow_kw", slow_kw)
    elif points := quantities.find_quantity(table, "points", _POINTS):
        power = quantities.need_quantity(table, "power", _POWER, {"kw": 1.0, "": 1.0})
        count, power_kw = points.numbers(minimum=0), power.numbers(minimum=0)
        is_fast = power_kw > _FASTEST_AC_KW * count
        n_fast, n_slow, ac_kw, fix = count * is_fast, count * ~is_fast, power_kw * ~is_fast, ""
    else:
        return None
    sentence = (
        f"The model has one kind of charger, of {charger_kw:g} kW. Each fast charger ({n_fast.sum():,.0f}) "
        f"counts as one. The slow ones ({n_slow.sum():,.0f}, with {ac_kw.sum():,.0f} kW in all) count by "
        "their power, and a station has at least one."
    )
    guessed(table.key, table.source, "chargers", sentence, fix)
    return np.asarray(n_fast + ac_kw / charger_kw)
