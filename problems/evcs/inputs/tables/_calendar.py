"""Months, seasons and days of the week, as tariffs and standard load profiles name them."""

import re
import unicodedata

import numpy as np

from moteo_bench.problems.arrays import Bools
from moteo_bench.problems.evcs.weather.record import season_of_month

DAYS_IN_MONTH = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_MONTHS = (
    *("jan(uary?)?", "feb(ruary?)?", "mar(ch)?|märz|maerz", "apr(il)?", "ma[yi]", "jun[ei]?", "jul[yi]?"),
    *("aug(ust)?", "sep(t|tember)?", "o[ck]t(ober)?", "nov(ember)?", "de[cz](ember)?"),
)
_DAYS = (
    *("mon(day)?|montag", "tue(s|sday)?", "wed(nesday)?", "thu(rs|rsday)?", "fri(day)?|freitag"),
    *("sat(urday)?|sa|samstag", "sun(day)?|so|ft|sonntag"),
)
_SEASONS = ("spring|frühling|春季?", "summer|sommer|夏季?", "autumn|fall|herbst|秋季?", "winter|冬季?")
_WEEKDAYS = r"week ?days?|work(ing)? ?days?|werktage?|wt|wd|工作日"
_WEEKENDS = r"week ?ends?|wochenende|we|周末"
_THROUGH = r"\s*(?:[-–~]|\bto\b|\bthrough\b|\bbis\b)\s*"


def months_in(text: str, *, southern: bool = False, numbered: bool = False) -> Bools:
    """Which of the 12 months a text names, by name, span or season; if `numbered`, also by number.

    >>> np.flatnonzero(months_in("Nov-Jan, summer")) + 1
    array([ 1,  6,  7,  8, 11, 12])
    """
    names = [f"{name}|0?{i}月?" if numbered else f"{name}|{i}月" for i, name in enumerate(_MONTHS, 1)]
    season = season_of_month(np.arange(1, 13), southern=southern)
    return _named(text, names) | _named(text, _SEASONS)[season]


def days_in(text: str) -> Bools:
    """Which days a text names, from Monday on. German profiles count a holiday (FT) as a Sunday.

    >>> days_in("Mon-Fri").sum() == days_in("weekday_price").sum() == 5
    np.True_
    """
    return _named(text, _DAYS) | _named(text, (_WEEKDAYS, _WEEKENDS))[[0] * 5 + [1] * 2]


def _named(text: str, names: tuple[str, ...] | list[str]) -> Bools:
    """A span may pass the end of the year or the week."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("_", " ")
    hits = sorted(
        (found.start(), found.end(), i)
        for i, name in enumerate(names)
        for found in re.finditer(rf"(?<![a-zäöü\d])(?:{name})(?![a-zäöü\d])\.?", text)
    )
    named = np.zeros(len(names), dtype=bool)
    for k, (start, _, i) in enumerate(hits):
        first = hits[k - 1][2] if k and re.fullmatch(_THROUGH, text[hits[k - 1][1] : start]) else i
        named[(first + np.arange((i - first) % len(names) + 1)) % len(names)] = True
    return named
