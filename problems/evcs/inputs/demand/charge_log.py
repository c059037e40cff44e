"""A log of charges: when each vehicle arrived, and how much energy it took."""

import re
from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import note, noted
from moteo_bench.problems.evcs.inputs.tables import clock, quantities
from moteo_bench.problems.evcs.inputs.tables.headers import KWH, phrase, unit_in
from moteo_bench.problems.evcs.inputs.tables.local_time import local_times
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable, read_table
from moteo_bench.problems.evcs.inputs.tables.zones import Zone
from moteo_bench.problems.evcs.reading import refusal, together
from moteo_bench.problems.evcs.traffic.vehicles import ChargeLog

LONG_GAP_DAYS = 7  # more days in a row than this without a charge are a hole in the record
MAX_CHARGE_KWH = 2_000.0
_KEY = "charging_log"
_DAY_S = 86_400
_USUAL_KWH = (0.2, MAX_CHARGE_KWH / 2)  # the range of a log's median charge
_STARTS = ("arrival", "plug_in", "connection", "start", "session_start", "charge_start", "charging_start")
_NAMES = (
    *clock.NAMES,
    *(f"{start}_{word}" for start in _STARTS for word in ("datetime", "time", "date", "")),
    *("energy", "total_energy", "consumption", "kwh", "kwh_delivered", "开始时间", "电量", "充电量"),
)
_ENERGY = r"energ|consum|verbrauch|lademenge|^menge$|电量|充电量"
_GIVEN = r"deliver|charged|consum|dispens|suppl|provid|total"
_NOT_CHARGED = (
    r"request|demanded|need|price|cost|fee|tarif|rate\b|capac|batter|saving|mile|\bkm\b|\bsoc\b|start|stop"
    r"|\bend\b|initial|final|\b(max|min|avg|mean|eur|usd|gbp|cny|source|type)\b|cumul|remain|单价|费"
)


def read_charge_log(path: str | Path, zone: Zone | None = None) -> ChargeLog:
    """The charges that delivered energy, in order of arrival, with their local hour of the day.

    `zone` is the site's, for a log in UTC.
    """
    with noted(_KEY) as notes:
        table = read_table(path, _NAMES, key=_KEY, is_record=True)
        (table, seconds), column = together(lambda: _arrivals(table, zone), lambda: _energy_column(table))
        energy_kwh = _energy_kwh(table.column(column.index, column.scale, column.unit))
        quantities.leave_out_unread(table)
        charged = np.flatnonzero(energy_kwh > 0)
        rows = charged[np.lexsort((energy_kwh[charged], seconds[charged]))]
        seconds, energy_kwh = seconds[rows], energy_kwh[rows]
        if repeats := _count_repeats(table, rows, seconds, energy_kwh):
            note(_KEY, f"Rows of the log that repeat another ({repeats:,}) are counted as charges.")
        days = np.unique(seconds // _DAY_S)
        idle = np.diff(days) - 1
        if missing := int(idle[idle > LONG_GAP_DAYS].sum()):
            note(
                _KEY,
                f"The log's gaps of over {LONG_GAP_DAYS} days, {missing:,} days in all, are not counted.",
            )
    n_days = int(days[-1] - days[0]) + 1 - missing
    return ChargeLog(seconds % _DAY_S / 3600, energy_kwh, n_days, tuple(notes))


def _arrivals(table: InputTable, zone: Zone | None) -> tuple[InputTable, Ints]:
    """The rows that have an arrival, and each one as seconds of local time."""
    read = clock.read_clock(table, "arrival", of_events=True)
    if not read.has_dates:
        assert read.column is not None
        wanted = f"'date' or 'day' beside '{read.column.name}', to count the charges of a day"
        raise quantities.lacking(table, "date", wanted, None)
    return read.table, local_times(read, zone).astype(np.int64)


def _energy_column(table: InputTable) -> Column:
    """The user's; else the one whose name speaks of energy, and not of a wish, a price or a meter."""
    numbers = quantities.unread_numbers(table)
    index = quantities.said_column(table, "energy")
    if index is None:
        index = _likeliest_energy(table, numbers)
    name = table.header[index]
    if unit_in(name, KWH) or quantities.said(table, "energy_unit") or index not in numbers:
        return quantities.take(table, "energy", index, KWH)
    # A charge of 10 Wh or of 10,000 kWh does not occur, so the numbers tell the unit.
    unit = _likely_unit(numbers[index])
    column = table.column(index, KWH[unit], unit)
    guess = f"'{name}' has no unit, and is taken as {'kWh' if unit == 'kwh' else 'Wh'} by its size."
    quantities.report(column, "energy", guess=guess)
    return column


def _likeliest_energy(table: InputTable, numbers: dict[int, Floats]) -> int:
    names = {i: phrase(table.header[i]) for i in quantities.free_columns(table)}
    names = {i: name for i, name in names.items() if not re.search(_NOT_CHARGED, name)}

    def merit(i: int) -> tuple[bool, ...]:
        has_unit, is_energy = bool(unit_in(table.header[i], KWH)), bool(re.search(_ENERGY, names[i]))
        is_plain = re.fullmatch("(energy )?(in )?[km]?wh", names[i]) is not None
        return (
            has_unit or is_energy,
            i in numbers,
            has_unit,
            is_plain,
            bool(re.search(_GIVEN, names[i])),
            is_energy,
        )

    ranked = sorted(names, key=merit, reverse=True)
    if not ranked or not merit(ranked[0])[0]:
        likely = [
            i for i in ranked if i in numbers and re.search("total|charge|amount|volume|usage", names[i])
        ]
        likely = [i for i in likely if not re.search("time|durat|id$", names[i])]
        index = likely[0] if len(likely) == 1 else None
        raise quantities.lacking(table, "energy", "'energy_kwh'", index, KWH, likely_unit=_likely_unit)
    if len(ranked) > 1 and merit(ranked[0]) == merit(ranked[1]):
        raise quantities._undecided(table, "energy", [i for i in ranked if merit(i) == merit(ranked[0])])
    return ranked[0]


def _likely_unit(values: Floats) -> str:
    return "wh" if (values > 0).any() and np.median(values[values > 0]) > 500 else "kwh"


def _energy_kwh(column: Column) -> Floats:
    """Each row's energy, and 0 for the rows that are left out."""
    table, blank = column.table, column.blank
    energy_kwh = np.where(blank, 0.0, column.numbers_or_nan())
    if (charged := energy_kwh > 0).any():
        usual = float(np.median(energy_kwh[charged]))
        if not _USUAL_KWH[0] < usual < _USUAL_KWH[1]:
            fault = f"{table.source}, column '{column.name}': the median charge would be {usual:,.6g} kWh."
            for unit, scale in KWH.items():
                if _USUAL_KWH[0] < usual / column.scale * scale < _USUAL_KWH[1]:
                    fix = quantities.override(table, "energy_unit", unit)
                    raise refusal(f"{fault} It may be in {unit}.", fix)
            raise InputError(f"{fault} Give the energy of each charge.")
    broken = ~((energy_kwh >= 0) & (energy_kwh <= MAX_CHARGE_KWH))
    rule = f"is not an energy from 0 to {MAX_CHARGE_KWH:,.0f} kWh. Correct it, or delete the row."
    quantities.leave_out_broken(column, broken, "with a negative, unreadable or impossible energy", rule)
    if not charged.any():
        raise InputError(f"{table.source}, column '{column.name}': no charge has any energy. Fill it in.")
    quantities.leave_out(table, int((energy_kwh == 0).sum()), "rows", "without energy")
    return np.where(broken, 0.0, energy_kwh)


def _count_repeats(table: InputTable, rows: Ints, seconds: Ints, energy_kwh: Floats) -> int:
    """Only rows that share their second and their energy can be equal."""
    same = (np.diff(seconds) == 0) & (np.diff(energy_kwh) == 0)
    suspects = np.zeros(len(table), dtype=bool)
    suspects[rows[np.r_[same, False] | np.r_[False, same]]] = True
    alike = table.select(suspects)
    return len(alike) - len(set(zip(*map(alike.cells, range(len(table.header))), strict=True)))
