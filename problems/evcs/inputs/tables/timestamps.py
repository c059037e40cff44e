"""Dates and times of day in their common spellings."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.tables import numerals
from moteo_bench.problems.evcs.inputs.tables.bulk import distinct
from moteo_bench.problems.evcs.inputs.tables.zones import ABBREVIATIONS

ORDERS = ("dmy", "mdy", "ymd")
_DOTTED = "A point in a time is taken for a colon, so that 22.30 is 22:30. Write colons to say otherwise."
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:^|(?<=[ t_,]))(?P<h>\d{1,2})"
    r"(?:[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    rf" ?(?P<zone>{'|'.join(ABBREVIATIONS)}|cst|ist|ast|dst|uhr)?"
    r" ?(?:(?P<sign>[+-])(?P<oh>\d{1,2}):?(?P<om>\d\d)?)?(?(sign)(?: [a-z]{3,4})?)$"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t:_ ]?(\d\d):?(\d\d)?(\d\d)?(z)?)?")
_ISO_HOUR = re.compile(r"[\d/-]{8,10} \d\d?:00", re.ASCII)  # needs no spelling out
_AS_NUMBER = re.compile(
    r"(?P<whole>\d{8,14})([.,]0+)?|(?P<grouped>\d{1,3}([.,]\d{3}){2,4})|(?P<digits>\d[.,]\d{9})e\+09"
)
_INTERVAL = re.compile(r"(.*\d:\d\d.*?) (?:[-–]|to) .*\d:\d\d.*")
_YEAR_LAST = re.compile(r"(.*) (\d\d?:\d\d\S*(?: \S+)?) ((?:19|20)\d\d)")  # as C and Java print dates
_MINUTES = re.compile(r"([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?![\d:])(.*)", re.DOTALL | re.ASCII)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(of|at)\b")
_ISO = "Write it as 2024-03-31 14:30."
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH_DAYS = 25_569
_YEARS = range(1901, 2261)  # exports write 1900 or 9999 for no date
_DAY_S = 86_400
_LEAP_YEAR = 2024
_LONGEST = 120  # characters of a date and time

Fail = Callable[[int, str], InputError]


@dataclass(frozen=True, eq=False)
class Timestamps:
    """Times as the file writes them. 24:00 is midnight of the next day."""

    clock: NDArray[np.datetime64]  # in seconds, not shifted by any offset
    utc_offset_h: Floats  # NaN where the cell states none; 0 for Z, UTC and Unix times
    has_time: bool  # False if no cell gives a time of day
    has_year: bool = True  # dates without one are put in a leap year
    runs_to_24: bool = False  # midnight is written 24:00, and never 00:00


class UnsettledOrderError(InputError):
    """Dates that read as day/month and as month/day. `likely` keeps them closer together."""

    likely = "dmy"


def parse_timestamps(
    cells: Sequence[str], fail: Fail, *, order: str | None = None, forgiving: bool = False
) -> Timestamps:
    """Read a column. `fail(i, message)` makes the error for its i-th cell.

    `order` is one of `ORDERS`. If `forgiving`, a cell that is no date gives NaT, and a year may be missing.
    """
    hours, first, which, within_s = _whole_hours(cells)
    days, seconds, offsets = [], np.full(len(hours), np.nan), np.full(len(hours), np.nan)
    broken = np.zeros(len(hours), dtype=bool)
    for k, hour in enumerate(hours):
        text = _spelled_out(hour)
        if clock := _CLOCK.search(text):
            second = _seconds(clock)
            seconds[k], offsets[k], broken[k] = second or 0, _offset_h(clock), second is None
            text = text[: clock.start()].removesuffix("t").strip(" _,")
        days.append(text)
    second = np.nan_to_num(seconds)[which] + within_s
    wrong = broken[which] | (second > _DAY_S)
    if wrong.any() and not forgiving:
        raise fail(i := int(wrong.argmax()), f"'{cells[i]}' has no valid time of day. {_ISO}")
    first_row: dict[str, int] = {}
    for text, row in zip(days, first.tolist(), strict=True):
        first_row.setdefault(text, row)
    yearless = forgiving and 2 * sum(len(_parts(text)) == 2 for text in first_row) > len(first_row)
    number = _day_numbers(first_row, cells, fail, order, forgiving, f"/{_LEAP_YEAR}" * yearless)
    day = np.array([number.get(text, np.nan) for text in days])[which]
    wrong |= np.isnan(day)
    times = (np.nan_to_num(day) * _DAY_S + np.round(second)).astype(np.int64).astype("datetime64[s]")
    times[wrong] = np.datetime64("NaT")
    runs_to_24 = bool((second == _DAY_S).any() and second[~wrong].all())
    return Timestamps(times, offsets[which], bool(np.isfinite(seconds).any()), not yearless, runs_to_24)


def _whole_hours(cells: Sequence[str]) -> tuple[list[str], Ints, Ints, Floats]:
    """The distinct cells once their minutes and seconds are taken out: a long column has few.

    With them come the first row of each, the one that each row has, and each row's seconds past it.
    """
    import pandas as pd

    head, heads = distinct([cell.partition(":")[0] for cell in cells])
    tail, tails = distinct([cell.partition(":")[2] for cell in cells])
    within_s, after = np.zeros(len(tails)), []
    for k, text in enumerate(tails):
        if found := _MINUTES.fullmatch(text):
            within_s[k] = 60 * int(found[1]) + float((found[2] or "0").replace(",", "."))
            text = f"00{found[3]}"
        after.append(text and f":{text}")
    rest, rests = distinct(after)
    which, pairs = pd.factorize(head * len(rests) + rest[tail])
    first = np.zeros(len(pairs), dtype=np.int64)
    first[which[::-1]] = np.arange(len(which))[::-1]
    hours = [heads[pair // len(rests)] + rests[pair % len(rests)] for pair in pairs.tolist()]
    return hours, first, which, within_s[tail]


def hour_of_day(cell: str) -> float | None:
    """The hour of a time without a date, such as 14:30 or 2:30 PM; None for anything else."""
    clock = _CLOCK.fullmatch(unicodedata.normalize("NFKC", cell).lower())
    seconds = _seconds(clock) if clock else None
    return None if seconds is None else seconds / 3600


def _are_dotted_times(hours: Floats) -> bool:
    """Whether numbers are times with a point for a colon, such as 22.30, and not decimal hours.

    >>> _are_dotted_times(np.array([6.3, 22])), _are_dotted_times(np.array([6.5, 22]))
    (True, False)
    """
    minutes = set((100 * (hours[np.isfinite(hours)] % 1)).round(6).tolist()) - {0}
    are_usual = minutes <= {15, 30, 45} or minutes == {10, 20, 30, 40, 50}
    return bool(minutes) and minutes <= set(range(60)) and (are_usual or len(minutes) > 10)


def _undotted(hours: Floats) -> Floats:
    return np.asarray(hours // 1 + np.round(100 * (hours % 1)) / 60)


def _spelled_out(cell: str) -> str:
    """Lower-case text, with compact forms, Excel day numbers and Unix times written as ISO."""
    if _ISO_HOUR.fullmatch(cell):
        return cell
    text = " ".join(unicodedata.normalize("NFKC", cell).lower().split())
    if not text.isascii():
        text = re.sub(r"(上午|下午) ?([\d:]+)", lambda m: f" {m[2]} {'am' if m[1] == '上午' else 'pm'}", text)
        text = text.translate(str.maketrans("年月日−", "-- -")).strip()
    if len(text) > _LONGEST:
        return ""
    text = re.sub(r" ?[(\[][^()]*[)\]]", "", text)  # JavaScript adds the zone's long name
    if m := _INTERVAL.fullmatch(text):
        text = m[1]
    if m := _YEAR_LAST.fullmatch(text):
        text = f"{m[1]} {m[3]} {m[2]}"
    if m := _AS_NUMBER.fullmatch(numerals.tidy(text)):  # a spreadsheet took 2023060100 for a quantity
        text = re.sub(r"\D", "", m["grouped"] or m["whole"] or m["digits"])
    if m := _COMPACT.fullmatch(text):
        day = f"{m[1]}-{m[2]}-{m[3]}"
        return f"{day} {m[4]}:{m[5] or '00'}:{m[6] or '00'}{m[7] or ''}" if m[4] else day
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):
        seconds = round((float(text.replace(",", ".")) - _EXCEL_EPOCH_DAYS) * 86_400)
        return str(np.datetime64(seconds, "s")).lower().removesuffix("t00:00:00" if text.isdigit() else "")
    if re.fullmatch(r"1\d{9}(\d{3}|\.\d+)?", text):
        return f"{np.datetime64(int(text[:10]), 's')}z".lower()
    return text


def _seconds(clock: re.Match[str]) -> float | None:
    hour, minute, second = int(clock["h"]), int(clock["m"] or 0), float((clock["s"] or "0").replace(",", "."))
    if clock["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (clock["half"] == "p")
    total = 3600 * hour + 60 * minute + second
    return total if minute < 60 and second < 61 and total <= 86_400 else None


def _offset_h(clock: re.Match[str]) -> float:
    if clock["sign"]:
        return (int(clock["oh"]) + int(clock["om"] or 0) / 60) * (1 if clock["sign"] == "+" else -1)
    return ABBREVIATIONS.get(clock["zone"], np.nan)


def _day_numbers(
    first_row: dict[str, int], cells: Sequence[str], fail: Fail, order: str | None, forgiving: bool, year: str
) -> dict[str, int]:
    """Days since 1970 of each distinct date. One order of day and month must fit them all."""
    orders = [order] if order else ["dmy", "mdy"]
    readings = {text: {o: _day(text + year, o, said=bool(order)) for o in orders} for text in first_row}
    for text, days in readings.items():
        i = first_row[text]
        if all(day is None for day in days.values()):
            if forgiving:
                continue
            raise fail(i, f"{repr(cells[i]) if cells[i] else 'an empty cell'} is not a date. {_ISO}")
        if not (orders := [o for o in orders if days[o] is not None]):
            raise fail(i, f"'{cells[i]}' has day and month in another order than the rows above. {_ISO}")
    by_order = {o: {text: day for text in readings if (day := readings[text][o]) is not None} for o in orders}
    one, other = by_order[orders[0]], by_order[orders[-1]]
    if differing := [first_row[text] for text in one if one[text] != other[text]]:
        message = f"'{cells[differing[0]]}' could be day/month or month/day, and no row settles it."
        error = UnsettledOrderError(str(fail(differing[0], message)))
        error.likely = min(orders, key=lambda o: max(by_order[o].values()) - min(by_order[o].values()))
        raise error
    return one


def _parts(text: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", _WEEKDAY.sub(" ", text))


def _day(text: str, order: str, *, said: bool) -> int | None:
    parts = _parts(text)
    numbers = [part for part in parts if part.isdecimal() and len(part) <= 4]
    named = [_MONTHS.index(part[:3]) + 1 for part in parts if part[:3] in _MONTHS]
    if len(parts) != 3 or len(numbers) + len(named) != 3 or len(named) > 1:
        return None
    if named:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        month = str(named[0])
    elif len(numbers[0]) == 4 or order == "ymd":
        year, month, day = numbers
    elif order == "dmy" or ("." in text and not said):  # no country writes month.day.year
        day, month, year = numbers
    else:
        month, day, year = numbers
    full_year = int(year)
    if len(year) > 1 and full_year < 100:  # some exports pad 14 to 0014
        full_year += 2000 if full_year < 70 else 1900
    try:
        return date(full_year, int(month), int(day)).toordinal() - _EPOCH if full_year in _YEARS else None
    except ValueError:
        return None
