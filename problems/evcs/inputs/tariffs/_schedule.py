"""A tariff as a table of hours or spans, which may differ by season, month or day of the week."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import guessed
from moteo_bench.problems.evcs.inputs.tables._calendar import days_in, months_in
from moteo_bench.problems.evcs.inputs.tables.files import listed
from moteo_bench.problems.evcs.inputs.tables.headers import key, unit_in
from moteo_bench.problems.evcs.inputs.tables.quantities import (
    find_quantity,
    leave_out,
    leave_out_unread,
    need_quantity,
    override,
    report,
    said,
    said_choice,
    unread_numbers,
)
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable
from moteo_bench.problems.evcs.inputs.tables.timestamps import (
    _DOTTED,
    _are_dotted_times,
    _undotted,
    hour_of_day,
)
from moteo_bench.problems.evcs.inputs.tariffs._prices import PRICE, price_column, units_of
from moteo_bench.problems.evcs.inputs.tariffs._week import mean_days
from moteo_bench.problems.evcs.reading import together
from moteo_bench.problems.evcs.weather.record import season_of_month
from moteo_bench.problems.evcs.weather.scenarios import SEASONS

_START = ("start", "from", "start_hour", "from_hour", "start_time", "hour_start")
_HOUR = ("hour", "hours", "hour_of_day", "time", *_START, "hour_ending", "period", "时段", "时间", "小时")
_END = ("end", "to", "until", "end_hour", "to_hour", "end_time", "hour_end")
_MONTH, _SEASON = ("month", "months", "月", "月份"), ("season", "季节")
_DAYS = ("days", "day", "day_type", "day_of_week", "weekday", "weekdays", "type_of_day")
_FIRST = {unit: (f"{unit}_start", f"start_{unit}", f"from_{unit}") for unit in ("month", "weekday")}
_LAST = {unit: (f"{unit}_end", f"end_{unit}", f"to_{unit}") for unit in ("month", "weekday")}
NAMES = (*_HOUR, *_END, *_MONTH, *_SEASON, *_DAYS)
_ALL = ("", "all", "any", "alldays", "everyday", "daily", "allyear", "全年")
_SPAN = re.compile(r"(?<=[\dmM])\s*(?:[-–~]|to)\s*")
_DAY_MIN = 24 * 60


def schedule_prices(table: InputTable, currency: str, southern: bool) -> Floats:
    """Of shape (4 seasons, 24). Every minute needs one price, and a row for all days fills in the rest."""
    table = _one_price_a_row(table, currency)
    hours, price, months, days = together(
        lambda: need_quantity(table, "hour", _HOUR),
        lambda: price_column(table, currency).numbers(),
        lambda: _months(table, southern),
        lambda: _days(table),
    )
    start, length = _spans(hours, find_quantity(table, "end", _END))
    leave_out(table, int((~days.any(axis=1)).sum()), "rows", "for holidays, which are not modelled")
    leave_out_unread(table)

    # The first axis is how many of the months and the days a row narrows down.
    row_at = np.full((3, 12, 7, _DAY_MIN), -1)
    for row in range(len(table)):
        own = row_at[2 - int(months[row].all()) - int(days[row].all())]
        where = np.ix_(months[row], days[row], (start[row] + np.arange(length[row])) % _DAY_MIN)
        if (other := own[where].max(initial=-1)) >= 0:
            raise hours.error(
                row,
                f"'{hours.cells[row]}' has a price already, in row {table.row_numbers[other]}. "
                "Give each hour once, or once for each value in a column season, month or days.",
            )
        own[where] = row
    rows = np.select(list(row_at[::-1] >= 0), list(row_at[::-1]), -1).reshape(12, 7, 24, 60)
    _check_whole(table, rows.min(axis=3) < 0, southern)
    by_minute = price[rows]
    per_kwh = np.where(np.ptp(by_minute, axis=3) == 0, by_minute[..., 0], by_minute.mean(axis=3))
    return mean_days(per_kwh, Path(table.source).name, southern)


def _one_price_a_row(table: InputTable, currency: str) -> InputTable:
    """A table with a column for each month or kind of day, unfolded. Any other stays as it is."""
    bounds = {key(name) for ends in (_FIRST, _LAST) for each in ends.values() for name in each}
    names = {i: table.header[i] for i in unread_numbers(table) if key(table.header[i]) not in bounds}
    wide = [i for i, name in names.items() if months_in(name).any() or days_in(name).any()]
    if len(wide) < 2 or said(table, "price") or table.positions(PRICE[:-1], units_of(currency)):
        return table
    others = [i for i in range(len(table.header)) if i not in wide]
    stated = [names[wide[0]], *table.preamble[-1:]]
    price = next(
        (f"price ({text})" for text in map(_unit_text, stated) if unit_in(text, units_of(currency))), "price"
    )
    when = {
        name: cells
        for name, named in (("months", months_in), ("days", days_in))
        if any(cells := [names[i] if named(names[i]).any() else "" for i in wide])
    }
    return replace(
        table,
        header=(*(table.header[i] for i in others), *when, price),
        rows=[
            [*(row[i] for i in others), *(cells[k] for cells in when.values()), row[at]]
            for row in table.rows
            for k, at in enumerate(wide)
        ],
        row_numbers=np.repeat(table.row_numbers, len(wide)).tolist(),
        _asked=set(),
    )


def _unit_text(name: str) -> str:
    """Such as "€/kWh" in "Weekday (€/kWh)", or "eur_kwh" in "weekday_eur_kwh"."""
    found = re.search(r"(?:[^\W\d_]+|[€£$¢¥])?[ _]?(?:/|per)?[ _]?[km]wh", name, re.IGNORECASE)
    return found[0] if found else ""


def _named(column: Column, named: Callable[[str], Bools], rule: str) -> Bools:
    """For each row, which months or days its cell names."""
    known = {cell: named(cell) | (key(cell) in _ALL) for cell in set(column.cells)}
    column.check(np.array([known[cell].any() or "holiday" in key(cell) for cell in column.cells]), rule)
    return np.array([known[cell] for cell in column.cells])


def _between(table: InputTable, unit: str, lowest: int, size: int) -> Bools | None:
    """For each row, the months or days from a first to a last one, if two columns give these as numbers."""
    first, last = (find_quantity(table, names[unit][0], names[unit]) for names in (_FIRST, _LAST))
    if not (first and last):
        return None
    a, b = (column.integers(minimum=lowest) - lowest for column in (first, last))
    last.check((a < size) & (b < size), f"or its start is above {lowest + size - 1}. Count from {lowest}.")
    return np.asarray((np.arange(size) - a[:, None]) % size <= ((b - a) % size)[:, None])


def _months(table: InputTable, southern: bool) -> Bools:
    """Months come before seasons, which a tariff may define in its own way."""
    if (months := _between(table, "month", 1, 12)) is not None:
        return months
    if column := find_quantity(table, "month", _MONTH):
        named = partial(months_in, southern=southern, numbered=True)
        return _named(column, named, "is not a month. Write one such as 6, Jun or Jun-Sep, or all.")
    if column := find_quantity(table, "season", _SEASON):
        rule = f"is not a season. Write {', '.join(SEASONS)} or all."
        return _named(column, partial(months_in, southern=southern), rule)
    return np.ones((len(table), 12), dtype=bool)


def _days(table: InputTable) -> Bools:
    """Only their number matters to a mean day, so it does no harm if day 0 is a Sunday."""
    if (days := _between(table, "weekday", 0, 7)) is not None:
        return days
    if column := find_quantity(table, "days", _DAYS):
        return _named(column, days_in, "is no kind of day. Write weekday, weekend, Mon-Sat or all.")
    return np.ones((len(table), 7), dtype=bool)


def _spans(hours: Column, ends: Column | None) -> tuple[Ints, Ints]:
    """Each row's first minute and its length. A span may pass midnight."""
    parts = [_SPAN.split(cell, maxsplit=1) for cell in hours.cells]
    times = [(hours, [part[0] for part in parts])]
    if ends or all(len(part) == 2 for part in parts):
        times.append((ends, list(ends.cells)) if ends else (hours, [part[1] for part in parts]))
    start, *stops = _minutes(times)
    if stops:
        end = stops[0]
        end += end % 60 == 59  # as in 07:00-09:59
        return start, (end - start - 1) % _DAY_MIN + 1
    hours.check(np.array([len(part) == 1 for part in parts]), "is a span among single hours. Use one form.")
    step = int(np.gcd.reduce([60, *start]))
    marks = said_choice(hours.table, "time_marks", ["start", "end"])
    if marks is None and "ending" in key(hours.name):
        marks = "end"
    elif marks is None and start.min() > 0 and start.max() == _DAY_MIN:
        marks, guess = "end", "The hours run up to 24, so each marks the end of its interval."
        report(hours, "hour", guess=guess, more=[override(hours.table, "time_marks", "end")])
    return start - step * (marks == "end"), np.full(len(start), step)


def _minutes(times: list[tuple[Column, list[str]]]) -> list[Ints]:
    """The starts, and the ends if there are any. A number is in hours, or has a point for a colon."""
    texts = np.array([[text.strip().replace(",", ".") for text in each] for _, each in times])
    is_number = np.vectorize(lambda text: re.fullmatch(r"\d+(\.\d+)?", text) is not None)(texts)
    hours = np.array([[hour_of_day(text) for text in each] for each in texts.tolist()], dtype=float)
    hours[is_number] = numbers = texts[is_number].astype(float)
    if _are_dotted_times(numbers):
        hours[is_number] = _undotted(numbers)
        guessed("tariff", times[0][0].table.source, "times", _DOTTED)
    minutes = np.rint(60 * hours)
    for (column, _), own, bare in zip(times, minutes, is_number, strict=True):
        column.check(
            (own >= 0) & (own <= _DAY_MIN), "is not a time of day. Write one from 0 to 23, or as 14:30."
        )
        column.check(~bare | (own % 5 == 0), "may be decimal hours, or hours and minutes. Write it as 14:30.")
    return list(minutes.astype(np.int64))


def _check_whole(table: InputTable, missing: Bools, southern: bool) -> None:
    """`missing` has shape (12 months, 7 days, 24)."""
    if not missing.any():
        return
    season = season_of_month(np.arange(1, 13), southern=southern)
    if absent := [name for s, name in enumerate(SEASONS) if missing[season == s].all()]:
        raise InputError(
            f"{table.source} has no prices for {' or '.join(absent)}. Add them, or rows for the season 'all'."
        )
    month = min(np.flatnonzero(missing.any(axis=(1, 2))).tolist(), key=lambda month: season[month])
    day = int(missing[month].any(axis=1).argmax())
    when = ""
    if (missing != missing[month]).any():
        is_seasonal = (missing[season == season[month]] == missing[month]).all()
        when = f" in {SEASONS[season[month]]}" if is_seasonal else f" in month {month + 1}"
    if (missing[month] != missing[month, day]).any():
        when += " on weekdays" if day < 5 else " at weekends"
    hours = np.flatnonzero(missing[month, day]).tolist()
    raise InputError(
        f"{table.source} has no price for hour{'s' * (len(hours) > 1)} {listed(hours)}{when}. "
        "A tariff needs every hour from 0 to 23: add the missing rows, or write spans such as 23-7."
    )
