"""From a table's times to the local time of the site."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.tables.bulk import distinct
from moteo_bench.problems.evcs.inputs.tables.clock import Clock
from moteo_bench.problems.evcs.inputs.tables.headers import phrase
from moteo_bench.problems.evcs.inputs.tables.quantities import (
    find_quantity,
    free_columns,
    is_switched_off,
    override,
    report,
    spelling,
    take,
)
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable
from moteo_bench.problems.evcs.inputs.tables.zones import (
    Times,
    Zone,
    offsets_h,
    shifted,
    spelt,
    zone_in_name,
    zone_named,
)
from moteo_bench.problems.evcs.reading import Understood, current_reading, refusal

LOCAL = "local"  # as a zone: the times are the site's, whatever they say
_ZONE_NAMES = ("timezone", "tz", "utc_offset", "utc_offset_h", "start_time_zone", "tzid", "时区")
_MAX_ZONES = 600
_QUIETEST_H = 3.5  # of load and of charging, in local time


@dataclass(frozen=True, eq=False)
class Zoned:
    """What is known of the zone of each row's time."""

    utc_offset_h: Floats  # NaN where nothing states it
    words: str
    said: Zone | None = None  # by the user
    site: Column | None = None  # a column that names the site's zone
    guess: str = ""
    in_header: bool = False  # publishers use one zone for many places


def said_zone(key: str, quantity: str) -> Zone | None:
    """The user's `columns.<key>.<quantity>_zone`: a zone, or `LOCAL`."""
    record = current_reading()
    if (value := record.said(key, f"{quantity}_zone")) is None:
        return None
    zone = LOCAL if str(value).lower() == LOCAL else zone_named(str(value))
    if zone is None:
        raise refusal(
            f"{record.override(key, f'{quantity}_zone', value)} is not a time zone. "
            "Give a name such as Europe/Rome, or UTC, UTC+8 or local."
        )
    return zone


def zoned(clock: Clock) -> Zoned:
    """The zone as the user says; else as the cells, the column's name or a column of zones do."""
    table, offsets = clock.table, clock.utc_offset_h.copy()
    site, said = _zone_column(table), said_zone(table.key, clock.quantity)
    if said == LOCAL:
        return Zoned(np.full(len(offsets), np.nan), "local time, as set", said)
    if said is not None:
        return Zoned(offsets_h(clock.written, said, wall=True), f"{spelt(said)}, as set", said, site)
    if not (bare := np.isnan(offsets)).any():
        return Zoned(offsets, "the offsets that the times state" if offsets.any() else "UTC", None, site)
    for column in filter(None, (clock.column, clock.date)):
        if (zone := zone_in_name(column.name)) is not None:
            offsets[bare] = offsets_h(clock.written[bare], zone, wall=True)
            return Zoned(offsets, f"{spelt(zone)}, as the header states", None, site, in_header=True)
    if site is None:
        return Zoned(offsets, "local time" if bare.all() else "local time, or the offset that a time states")
    offsets[bare] = _column_offsets_h(site, clock.written, wall=True)[bare]
    guess = f"Column '{site.name}' was not used to move the times: they are taken as local, and not as UTC."
    is_the_sites = "/" in site.cells[0] or "offset" in site.name.lower()
    return Zoned(offsets, f"the zone in '{site.name}'", None, site, guess if is_the_sites else "")


def local_times(clock: Clock, site_zone: Zone | None, weights: Floats | None = None) -> Times:
    """Each row's time on the site's wall clock, and a report of how it was read.

    People charge and cook by their own clock. So times from a zone far from `site_zone` stay as they are.
    `weights` are the rows' loads: they tell the likely zone of a table that is refused for being in UTC.
    """
    zone = zoned(clock)
    own, is_known = zone.utc_offset_h, ~np.isnan(zone.utc_offset_h)
    utc = shifted(clock.written, -np.nan_to_num(own))
    wanted = np.full(len(own), np.nan)
    if zone.site:
        wanted = _column_offsets_h(zone.site, utc)
        if "offset" not in zone.site.name.lower():  # "UTC" says how a time is written, not where the site is
            wanted[_name_utc(zone.site)] = np.nan
        if 0 < np.isnan(wanted).mean() < 0.5:
            wanted = np.where(np.isnan(wanted), _of_row_before(wanted, ~np.isnan(wanted), utc), wanted)
    if (open_ := is_known & np.isnan(wanted)).any():
        as_written = settled_offsets_h(own, utc)
        at_site = None if site_zone is None else offsets_h(utc, site_zone)
        is_far = at_site is not None and np.median(np.abs(at_site - own)[open_]) > 1
        if as_written is not None and (at_site is None or (is_far and zone.said is None)):
            wanted[open_] = as_written[open_]
            if is_far:
                guess = "Its times are of a place far from the set timezone, so they keep their own hours."
                zone = replace(zone, guess=guess)
            elif zone.in_header:
                guess = (
                    "The zone in its header is taken as the site's; if the site has another, set timezone."
                )
                zone = replace(zone, guess=guess)
        elif at_site is None:
            raise _in_utc(clock, utc[open_], None if weights is None else weights[open_])
        else:
            wanted[open_] = at_site[open_]
    moved = np.nan_to_num(wanted - own)
    report_clock(clock, replace(zone, words=zone.words + ", moved to local time" * bool(moved.any())))
    return shifted(clock.written, moved)


def settled_offsets_h(own: Floats, utc: Times) -> Floats | None:
    """The local offsets, as far as the rows' own ones tell them. None if UTC hides them.

    An offset other than 0 marks a local clock, and a few rows in UTC take that of the row before.
    """
    known, in_utc = ~np.isnan(own), own == 0
    if not in_utc.any():
        return own
    local = known & ~in_utc
    if local.sum() > 1 and (offsets_h(utc[known], "Europe/London") == own[known]).all():
        return own
    return np.where(in_utc, _of_row_before(own, local, utc), own) if local.sum() > in_utc.sum() else None


def _of_row_before(offsets: Floats, is_source: Bools, utc: Times) -> Floats:
    """For each row, the offset of the last row before it in time that `is_source`."""
    sources = np.flatnonzero(is_source)
    sources = sources[np.argsort(utc[sources], kind="stable")]
    return np.asarray(offsets[sources[np.maximum(np.searchsorted(utc[sources], utc) - 1, 0)]])


def report_clock(clock: Clock, zone: Zoned) -> None:
    table, quantity = clock.table, clock.quantity
    is_series = quantity == "time"
    words = zone.words + f"; a time {'ends' if clock.ends else 'starts'} its interval" * is_series
    guess = " ".join(filter(None, (clock.guess, zone.guess)))
    stated = np.unique(zone.utc_offset_h)
    fixed = spelt(float(stated[0])) if len(stated) == 1 and stated[0] == 0 else LOCAL
    more = [override(table, f"{quantity}_zone", fixed if zone.said is None else spelt(zone.said))]
    if zone.said is None and fixed == LOCAL and "moved" in words:
        more = []
    if is_series and clock.column:
        more.append(override(table, "time_marks", "end" if clock.ends else "start"))
    if clock.date:
        more.insert(0, override(table, "date", spelling(table, clock.date.index)))
        report(clock.date, "date")
    if clock.column:
        report(clock.column, quantity, clock=words, guess=guess, more=more)
    else:
        file = Path(table.source).name
        current_reading().understand(Understood(table.key, file, quantity, "", "", words, guess, more[0]))


def _zone_column(table: InputTable) -> Column | None:
    if is_switched_off(table, "timezone"):
        return None
    if column := find_quantity(table, "timezone", _ZONE_NAMES):
        return column
    for i in free_columns(table)[:60]:
        name, cells = phrase(table.header[i]), table.sample(i).cells
        are_zones = all(
            len(cell) > 2 and cell[0].isalpha() and zone_named(cell) is not None for cell in cells
        )
        if cells and (are_zones or re.search("time ?zone", name)) and not re.search(r"\bend", name):
            return take(table, "timezone", i)
    return None


def _name_utc(column: Column) -> Bools:
    which, names = distinct(column.cells)
    return np.array([zone_named(name) == 0 for name in names])[which]


def _column_offsets_h(column: Column, times: Times, *, wall: bool = False) -> Floats:
    """NaN where a cell is empty, or an abbreviation that several zones share."""
    which, names = distinct(column.cells)
    if len(names) == 2 and "" in names:  # one zone, stated in some rows only
        names = [max(names)] * 2
    if len(names) > _MAX_ZONES:
        fault = column.error(0, "it holds too many different values for time zones.")
        raise refusal(f"{fault} It may be of no use.", override(column.table, "timezone", "none"))
    offsets = np.full(len(times), np.nan)
    for k, name in enumerate(names):
        zone = -6.0 if name.upper() == "CST" and "CDT" in map(str.upper, names) else zone_named(name)
        if zone is not None:
            offsets[which == k] = offsets_h(times[which == k], zone, wall=wall)
        elif re.fullmatch(r"\w\w+/[\w/+-]+", name):
            fault = column.error(
                int(np.argmax(which == k)), f"'{name}' is not a time zone such as Asia/Shanghai."
            )
            raise refusal(f"{fault} The column may be of no use.", override(column.table, "timezone", "none"))
    return offsets


def _in_utc(clock: Clock, utc: Times, weights: Floats | None) -> InputError:
    hour = utc.astype(np.int64) % 86_400 // 3600
    by_hour = np.bincount(hour, None if weights is None else np.nan_to_num(weights), 24)
    smooth = sum(np.roll(by_hour, k) * (3 - abs(k)) for k in range(-2, 3))
    offset = (round(_QUIETEST_H - 0.5 - int(np.argmin(smooth))) + 11) % 24 - 11
    name = f", column '{clock.column.name}'" if clock.column else ""
    return refusal(
        f"{clock.table.source}{name}: the times are in UTC, and the study needs local hours. Best set the "
        f"site's timezone, such as Europe/Rome. By its quietest hours, it may be {spelt(float(offset))}.",
        current_reading().setting("utc_offset_h", offset),
    )
