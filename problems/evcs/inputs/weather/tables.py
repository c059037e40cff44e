"""Weather in tables: plain ones, and those of the publishers that pvlib does not read as they are."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from moteo_bench.problems.evcs.inputs.tables import clock, quantities
from moteo_bench.problems.evcs.inputs.tables.headers import key
from moteo_bench.problems.evcs.inputs.tables.local_time import Zoned, report_clock, zoned
from moteo_bench.problems.evcs.inputs.tables.table import InputTable, read_table
from moteo_bench.problems.evcs.inputs.tables.zones import spelt, zone_named
from moteo_bench.problems.evcs.inputs.weather import sources
from moteo_bench.problems.evcs.inputs.weather.file import Series, WeatherFile
from moteo_bench.problems.evcs.inputs.weather.publishers import PLAIN, Publisher, publisher_of
from moteo_bench.problems.evcs.reading import together
from moteo_bench.problems.evcs.weather.renewables import Kind
from moteo_bench.problems.evcs.weather.settings import WeatherSettings

OUTPUT = sources.OUTPUT
HOUR = ("hour", "hr", "hour_of_day", "小时", "时")
_NAMES = (
    *(*OUTPUT["pv"], *OUTPUT["wind"], *sources.IRRADIANCE, *sources.SPEED, "electricity"),
    *(
        *clock.NAMES,
        *HOUR,
        "Date (MM/DD/YYYY)",
        "Time (HH:MM)",
        "MESS_DATUM",
        "valid_time",
        "MM",
        "DD",
        "HH",
        "WG",
    ),
)
_DWD_IN_UTC = np.datetime64("2000-01-01")  # its 10-minute data are in CET before this


def read_weather_table(path: Path, settings: WeatherSettings) -> WeatherFile:
    """The lines above the header tell the publisher, and with it the clock and the units."""
    several = len(settings.weather_paths) > 1
    table = read_table(path, _NAMES, key="weather", one_of_several=several, is_record=True)
    publisher = publisher_of(table)
    table = _hourly_part(table, publisher)
    clocks: list[clock.Clock] = []

    def read_times() -> None:
        clocks.append(clock.read_clock(table, "time", name=publisher.time_name))
        if not clocks[0].has_dates:
            raise quantities.lacking(table, "date", "'date', and too few rows for a year", None)

    def read_series() -> dict[Kind, Series]:
        rows, step_s = (clocks[0].table, clocks[0].step_s) if clocks else (table, 3600.0)
        return _series(rows, publisher, settings, step_s)

    _, series = together(read_times, read_series)
    times = clocks[0]
    if not quantities.said(table, "time_marks"):
        times, series = _with_usual_marks(times, series, publisher, settings)
    zone = _zoned(times, publisher)
    report_clock(times, zone)
    quantities.leave_out_unread(times.table)
    offsets = zone.utc_offset_h
    # A column of zones names the site's only where the times are in UTC, and it says something else.
    named_site = (zone_named(zone.site.cells[0]) or None) if zone.site and not offsets.any() else None
    return WeatherFile(
        path.name,
        publisher.format,
        times.written,
        series,
        utc_offset_h=None if np.isnan(offsets[0]) else offsets if np.ptp(offsets) else float(offsets[0]),
        zone=named_site if publisher.zone is None else publisher.zone,
        hour_ending=times.ends,
        typical_year=publisher.typical_year or not times.has_year,
        latitude_deg=publisher.latitude_deg,
        longitude_deg=publisher.longitude_deg,
        unread=tuple(table.unread()),
    )


def _with_usual_marks(
    times: clock.Clock, series: dict[Kind, Series], publisher: Publisher, settings: WeatherSettings
) -> tuple[clock.Clock, dict[Kind, Series]]:
    """A publisher's habit, or the key `hour_ending`, comes before a guess from the times."""
    if publisher.ending:
        ends = {
            kind: kind in publisher.ending and "instant" not in one.column for kind, one in series.items()
        }
        series = {kind: replace(one, hour_ending=ends[kind]) for kind, one in series.items()}
        return replace(times, ends=any(ends.values()), guess=""), series
    if publisher.format == PLAIN and settings.hour_ending:
        return replace(times, ends=True, guess=""), series
    if publisher.format != PLAIN and times.guess and times.column:
        return replace(times, ends=False, guess=""), series
    return times, series


def _hourly_part(table: InputTable, publisher: Publisher) -> InputTable:
    """Without the legend that PVGIS puts below, or the daily table that Open-Meteo does."""
    if publisher.format == "PVGIS":
        legend = re.compile(r"PVGIS|[A-Za-z][\w()]*: ", re.IGNORECASE)
        return table.select(not any(map(legend.match, row)) for row in table.rows)
    if publisher.format == "Open-Meteo" and "time" in (first := table.cells(0)):
        return table.select(np.arange(len(table)) < first.index("time"))
    return table


def _series(
    table: InputTable, publisher: Publisher, settings: WeatherSettings, step_s: float
) -> dict[Kind, Series]:
    if publisher.hints.ratings and publisher.format == "Renewables.ninja":
        for i, name in enumerate(table.header):  # the weather behind the plant, which is of its kind only
            if key(name).startswith(("irradiance", "windspeed")) and name not in table.named_by_user:
                table.column(i)
    height_m = settings.wind_height_m or settings.hub_height_m
    if not (series := sources.read_sources(table, publisher.hints, height_m, step_s)):
        raise sources.no_sources(table)
    return series


def _zoned(times: clock.Clock, publisher: Publisher) -> Zoned:
    zone = zoned(times)
    stated = np.isfinite(zone.utc_offset_h)
    if zone.said is None and publisher.utc_offset_h is not None and not stated.any():
        # Open-Meteo's days start at local midnight. Its Python client gives the same hours in UTC.
        first_h = int(times.written[0].astype(np.int64)) % 86_400 / 3600
        if publisher.format == "Open-Meteo" and first_h and (first_h + publisher.utc_offset_h) % 24 == 0:
            guess = "Its times start at the site's midnight in UTC, so they are taken as UTC."
            return Zoned(np.zeros(len(stated)), "UTC", guess=guess)
        if publisher.format == "DWD" and times.step_s == 600 and times.written.min() < _DWD_IN_UTC:
            return Zoned(
                (times.written < _DWD_IN_UTC).astype(float), "CET before 2000 and UTC since, by its format"
            )
        words = f"{spelt(publisher.utc_offset_h)}, as the file's header states"
        return Zoned(np.full(len(stated), publisher.utc_offset_h), words)
    if times.column:
        column = times.table.column(times.column.index)
        column.check(stated == stated[0], "differs from the first row in having a UTC offset or none.")
    return zone
