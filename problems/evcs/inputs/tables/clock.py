"""A table's times as written, with all that the table and the user say of their clock."""

import re
from dataclasses import dataclass, replace

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import guessed
from moteo_bench.problems.evcs.inputs.tables.headers import phrase
from moteo_bench.problems.evcs.inputs.tables.quantities import (
    find_quantity,
    free_columns,
    lacking,
    leave_out_broken,
    need_quantity,
    override,
    said_choice,
    take,
    unread_numbers,
)
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable
from moteo_bench.problems.evcs.inputs.tables.time_columns import END, TimeColumns, content, find_time_columns
from moteo_bench.problems.evcs.inputs.tables.timestamps import (
    _DOTTED,
    ORDERS,
    Timestamps,
    UnsettledOrderError,
    _are_dotted_times,
    _undotted,
    hour_of_day,
)
from moteo_bench.problems.evcs.inputs.tables.zones import Times, shifted, zone_in_name
from moteo_bench.problems.evcs.reading import refusal

NAMES = (  # for the search for the header
    *(
        "time",
        "date",
        "datetime",
        "timestamp",
        "local_time",
        "hour",
        "year",
        "month",
        "day",
        "hr",
        "mo",
        "dy",
    ),
    *("时间", "日期", "日期时间", "小时", "时刻", "年", "月", "日"),
)
_YEAR, _MONTH = ("year", "yr", "yyyy", "yy", "年"), ("month", "mo", "mm", "mon", "月")
_DAY, _DAY_OF_YEAR = ("day", "dy", "dd", "day_of_month", "日"), ("doy", "day_of_year")
_PERIODS = {48: 48, 49: 48, 50: 48, 96: 96, 100: 96, 144: 144, 288: 288}  # the last number: periods in a day
_ZONE_AFTER = re.compile(r"(z|[a-z]{3}|\+[\d:]+|:\d\d:\d\d-\d\d:?\d\d)$", re.IGNORECASE)
_PLAIN_YEAR, _LEAP_YEAR = 2023, 2024
_DAY_S = 86_400


@dataclass(frozen=True, eq=False)
class Clock:
    """One time for each row of `table`, from which the rows without one are gone."""

    table: InputTable
    quantity: str
    column: Column | None  # None if the rows' order is all that there is
    written: Times
    utc_offset_h: Floats  # NaN where the cell states none
    has_dates: bool = True  # if not, the times are of one day
    has_year: bool = True
    ends: bool = False  # a time closes its interval
    guess: str = ""
    date: Column | None = None  # beside `column`

    @property
    def step_s(self) -> float:
        """The usual time from one row to the next."""
        steps = np.diff(np.unique(self.written)).astype(np.int64)
        return float(np.median(steps)) if len(steps) else 3600.0


def read_clock(table: InputTable, quantity: str, *, of_events: bool = False, name: str = "") -> Clock:
    """The times of a series, or the starts `of_events`: one column, two, a date's numbers, or the order.

    The column `name` is taken if it is there, unless the user names another.
    """
    found = find_time_columns(table, quantity, of_events=of_events, name=name)
    if found is None:
        return _without_column(table, quantity, of_events)
    column = table.column(found.time)
    date = None if found.date is None else table.column(found.date)
    if found.content == "date":
        raise column.error(0, f"'{column.cells[0]}' has no time of day. Give times such as 2024-03-31 14:30.")
    if found.content == "stamp":
        stamps = _stamps(column, quantity)
        clock = Clock(table, quantity, column, stamps.clock, stamps.utc_offset_h, has_year=stamps.has_year)
        clock = replace(clock, ends=stamps.runs_to_24)
    else:
        clock = _by_time_of_day(found, column, date, quantity, of_events)
    broken = np.isnat(clock.written)
    blamed = date if date and broken.any() and np.isnat(_stamps(date, quantity).clock).any() else column
    leave_out_broken(blamed, broken, "without a readable time", "is not a date or a time. Correct it.")
    clock = replace(
        clock,
        table=table.select(~broken),
        written=clock.written[~broken],
        utc_offset_h=clock.utc_offset_h[~broken],
        guess=found.guess or clock.guess,
        date=date,
    )
    return replace(clock, ends=False) if of_events else _with_marks(clock, column)


def _stamps(column: Column, quantity: str, time_of_day: Column | None = None) -> Timestamps:
    order = said_choice(column.table, f"{quantity}_order", ORDERS)
    try:
        return column.timestamps(time_of_day, order=order, forgiving=True)
    except UnsettledOrderError as error:
        fault = f"{error} It may be {'day/month' if error.likely == 'dmy' else 'month/day'}."
        raise refusal(fault, override(column.table, f"{quantity}_order", error.likely)) from None


def _by_time_of_day(
    found: TimeColumns, column: Column, date: Column | None, quantity: str, of_events: bool
) -> Clock:
    table = column.table
    clock = Clock(table, quantity, column, np.array([], "datetime64[s]"), np.full(len(table), np.nan))
    if date and found.content == "clock" and _ZONE_AFTER.search(column.cells[0]):
        stamps = _stamps(date, quantity, column)
        clock = replace(clock, utc_offset_h=stamps.utc_offset_h, has_year=stamps.has_year)
        return replace(clock, written=stamps.clock, ends=stamps.runs_to_24)
    hours = _hours(column) if found.content == "clock" else column.numbers_or_nan()
    days, has_year = _days(table, date, quantity)
    if days is None and not of_events and np.nanmax(hours, initial=0) > max(_PERIODS):
        column.check(np.diff(hours, prepend=-np.inf) > 0, "is out of order. Sort the rows, or add dates.")
        return _without_column(table, quantity, of_events)
    if days is None and not of_events and _rows_a_year(len(table)) and not _are_grouped(table):
        steps = np.diff(hours, prepend=np.nan)[1:]
        column.check(
            np.r_[True, (steps >= 0) | (steps < -20)], "is out of order. Sort the rows, or add dates."
        )
        return _without_column(table, quantity, of_events)
    if found.content == "count":
        hours = _counted_hours(column, hours, of_events)
    hours[~((hours >= 0) & (hours <= 24))] = np.nan
    start = np.zeros(len(table), "datetime64[s]") if days is None else days
    written = np.where(np.isnan(hours), np.datetime64("NaT"), shifted(start, np.nan_to_num(hours)))
    ends = bool((hours == 24).any() and not (hours == 0).any())
    return replace(clock, written=written, has_dates=days is not None, has_year=has_year, ends=ends)


def _hours(column: Column) -> Floats:
    known = {cell: hour_of_day(re.split("[-–~]", cell)[0].strip()) for cell in set(column.cells)}
    return np.array([known[cell] for cell in column.cells], dtype=float)


def _counted_hours(column: Column, numbers: Floats, of_events: bool) -> Floats:
    """Numbers as hours. They may also be 1430 or 14.30 for 14:30, shares of a day, or a day's periods."""
    known = numbers[np.isfinite(numbers)]
    last, are_whole = known.max(initial=0), bool((known % 1 == 0).all())
    if last > 1 and _are_dotted_times(numbers):
        guessed(column.table.key, column.table.source, "times", _DOTTED)
        return _undotted(numbers)
    if not are_whole:
        return numbers * 24 if last <= 1 else numbers
    periods = _PERIODS.get(int(last + (known.min(initial=1) == 0)))
    if periods and not of_events and len(np.unique(known)) >= periods:
        return np.asarray(np.minimum(numbers - known.min(), periods - 1) * 24 / periods)
    if 100 <= last <= 2400 and (known % 100 < 60).all():
        return np.asarray(numbers // 100 + numbers % 100 / 60)
    if minute := find_quantity(column.table, "minute", ("minute", "min", "分")):
        minutes = minute.integers(minimum=0)
        minute.check(minutes <= 60, "is not a minute from 0 to 60. Correct it.")
        # As in EPW, minute 60 closes the hour that hour 1-24 names.
        return np.asarray(numbers + minutes / 60 - (minutes.max() == 60 and known.min() == 1))
    return numbers


def _days(table: InputTable, date: Column | None, quantity: str) -> tuple[Times | None, bool]:
    """Each row's midnight, if the table gives it, and whether its year means anything."""
    if date:
        stamps = _stamps(date, quantity)
        return stamps.clock.astype("datetime64[D]").astype("datetime64[s]"), stamps.has_year
    year, month = find_quantity(table, "year", _YEAR), find_quantity(table, "month", _MONTH)
    day = find_quantity(table, "day", _DAY) if month else None
    if not (year or month) and (at := _unnamed_date(table)) is not None:
        guess = f"{', '.join(table.header[at : at + 3])} are taken as year, month and day, by their values."
        year, month = take(table, "year", at, guess=guess), take(table, "month", at + 1)
        day = take(table, "day", at + 2)
    years = year.integers() if year else np.full(len(table), _LEAP_YEAR)
    if year:
        year.check((years >= 1900) & (years <= 2200), "is not a year. Write all four digits.")
    if month is None:
        if (counted := find_quantity(table, "day", (*_DAY_OF_YEAR, "day"))) is None:
            return None, False
        days = counted.integers(minimum=0)
        counted.check(days < 40_000, "is not the number of a day. Correct it.")
        first = (years - (not year) - 1970).astype("datetime64[Y]").astype("datetime64[D]")
        return (first + days - (days.min() > 0)).astype("datetime64[s]"), year is not None
    months = month.integers()
    month.check((months >= 1) & (months <= 12), "is not a month from 1 to 12. Correct it.")
    first = (12 * (years - 1970) + months - 1).astype("datetime64[M]")
    if day is None and len(table) == 12 * 24:  # one day for each month
        return (first.astype("datetime64[D]") + 14).astype("datetime64[s]"), False
    day = day or need_quantity(table, "day", _DAY)
    dates = first.astype("datetime64[D]") + np.clip(day.integers(), 0, 32) - 1
    day.check(dates.astype("datetime64[M]") == first, "is not a day of its month. Correct it.")
    return dates.astype("datetime64[s]"), year is not None


def _unnamed_date(table: InputTable) -> int | None:
    """The first of three columns in a row that hold what a year, a month and a day do."""
    numbers = {i: values for i, values in unread_numbers(table).items() if not (values % 1).any()}

    def within(i: int, low: int, high: int) -> bool:
        return i in numbers and low <= numbers[i].min() and numbers[i].max() <= high

    found = (i for i in numbers if within(i, 1950, 2100) and within(i + 1, 1, 12) and within(i + 2, 1, 31))
    return next(found, None)


def _are_grouped(table: InputTable) -> bool:
    return any(re.fullmatch("bus|season|母线|节点|季节", phrase(name).split(" ")[0]) for name in table.header)


def _rows_a_year(n_rows: int) -> tuple[int, int] | None:
    """The year and the seconds a row, if so many rows fill a year."""
    for year, n_days in ((_PLAIN_YEAR, 365), (_LEAP_YEAR, 366)):
        if n_rows % n_days == 0 and n_rows // n_days in (24, 48, 96, 144, 288, 1440):
            return year, _DAY_S * n_days // n_rows
    return None


def _without_column(table: InputTable, quantity: str, of_events: bool) -> Clock:
    n_rows, year = len(table), _rows_a_year(len(table))
    if of_events or not (year or n_rows in (24, 48, 96, 288, 1440)):
        raise _no_times(table, quantity, of_events)
    start, step_s = (
        (np.datetime64(str(year[0]), "s"), year[1]) if year else (np.datetime64(0, "s"), _DAY_S // n_rows)
    )
    guess = f"Its {n_rows:,} rows are taken as {'a year from 1 January' if year else 'one day from'} 00:00."
    written = start + step_s * np.arange(n_rows)
    return Clock(table, quantity, None, written, np.full(n_rows, np.nan), bool(year), False, guess=guess)


def _no_times(table: InputTable, quantity: str, of_events: bool) -> InputError:
    if find_quantity(table, "month", _MONTH) and not of_events:
        return InputError(f"{table.source} has dates but no times of day. Give hourly data, or finer.")
    wanted = "the date and time at which each charge began" if of_events else "times such as 2024-03-31 14:00"
    likely = (i for i in free_columns(table)[:60] if content(table, i) in ("stamp", "clock"))
    index = next((i for i in likely if not re.search(rf"{END}|stop|depart", phrase(table.header[i]))), None)
    return lacking(table, quantity, f"'{quantity}', with {wanted}", index)


def _is_hour_ahead(clock: Clock, column: Column) -> bool:
    """Whether a column of local times stands beside another clock's, such as UTC."""
    others = (i for i in free_columns(clock.table)[:60] if i != column.index)
    is_local = "local" in phrase(column.name)
    return any(
        (is_local or zone_in_name(clock.table.header[i]) == 0) and content(clock.table, i) == "stamp"
        for i in others
    )


def _with_marks(clock: Clock, column: Column) -> Clock:
    """Whether a time closes its interval: as the user, the name or the first and last times say."""
    if marks := said_choice(clock.table, f"{clock.quantity}_marks", ("start", "end")):
        return replace(clock, ends=marks == "end")
    name = phrase(column.name)
    is_span = re.search(r":\d\d\s*(-|–|~|to)\s*\S*\s?\d+:\d\d", column.cells[0]) and np.isnan(
        clock.utc_offset_h[0]
    )
    if clock.ends or is_span or re.search("start|begin", name):
        return clock
    if re.search(END, name):
        return replace(clock, ends=True)
    second = clock.written.astype(np.int64)
    first, last = (second.min(), second.max()) if clock.has_dates else (second[0], second[-1])
    # A year in UTC also starts at 01:00 on a clock that is an hour ahead.
    is_ahead = clock.step_s == 3600 and (
        clock.utc_offset_h[0] == 1 or zone_in_name(column.name) or _is_hour_ahead(clock, column)
    )
    if first % _DAY_S == clock.step_s and last % _DAY_S == 0 and not is_ahead:
        guess = "Its times run from just after midnight to midnight, so each is taken to end its interval."
        return replace(clock, ends=True, guess=guess)
    return clock
