"""The files of the `weather` key, joined into whole days in local time."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import note, noted, omitted
from moteo_bench.problems.evcs.inputs.tables.files import decode, read_bytes
from moteo_bench.problems.evcs.inputs.tables.local_time import LOCAL, said_zone
from moteo_bench.problems.evcs.inputs.tables.table import MAX_ROWS
from moteo_bench.problems.evcs.inputs.tables.zones import offsets_h, spelt
from moteo_bench.problems.evcs.inputs.weather._site_time import check_noon, in_one_zone
from moteo_bench.problems.evcs.inputs.weather.file import TYPICAL_YEAR, Series, Times, WeatherFile, Zone
from moteo_bench.problems.evcs.inputs.weather.hours import MAX_YEARS, Hourly, hourly
from moteo_bench.problems.evcs.inputs.weather.pvlib_formats import read_with_pvlib
from moteo_bench.problems.evcs.inputs.weather.srw import read_srw
from moteo_bench.problems.evcs.inputs.weather.tables import read_weather_table
from moteo_bench.problems.evcs.reading import Understood, current_reading, refusal, together
from moteo_bench.problems.evcs.weather.record import Measured, WeatherRecord, season_of_month
from moteo_bench.problems.evcs.weather.renewables import KINDS, LABELS, Kind, hub_speed_factor
from moteo_bench.problems.evcs.weather.scenarios import SEASONS
from moteo_bench.problems.evcs.weather.settings import WeatherSettings

MAX_FILES = 2 * MAX_YEARS
MIN_SEASON_DAYS = 14  # fewer can neither stand for a season nor fit its distributions
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_STANDARD_HEIGHT_M = 10.0

Part = tuple[WeatherFile, Series, Hourly]


def read_weather(settings: WeatherSettings) -> WeatherRecord:
    """Read `settings.weather`. Several files may hold different sources, different years, or both."""
    with noted("weather", settings.columns) as notes:
        record = _read_record(settings)
    return replace(record, notes=tuple(notes))


def _read_record(settings: WeatherSettings) -> WeatherRecord:
    paths = settings.weather_paths
    if len(paths) > MAX_FILES:
        raise InputError(f"weather lists {len(paths):,} files; the limit is {MAX_FILES}. Join them.")
    files = together(*(partial(_read_file, path, settings) for path in paths))
    name = " and ".join(file.name for file in files) if len(files) < 3 else f"{len(files)} weather files"
    for file in files:
        note("weather", _format_note(file))
    files, zone = in_one_zone(files, settings)
    parts = {kind: found for kind in KINDS if (found := _parts(kind, files, zone))}
    days = _calendar([part[2] for found in parts.values() for part in found], name)
    values = {kind: _joined(found, days, zone, settings) for kind, found in parts.items()}
    southern = _is_southern(files, settings)
    season = season_of_month(days.astype("datetime64[M]").astype(np.int64) % 12 + 1, southern=southern)
    kept = _usable_days(np.isfinite(list(values.values())), season, name)
    measured = {kind: Measured(parts[kind][0][1].quantity, values[kind][kept]) for kind in parts}
    if "pv" in measured:
        check_noon(measured["pv"].values, name, parts["pv"][0][0], zone)
    typical_year = all(part[2].typical_year for found in parts.values() for part in found)
    dates = tuple(map(str, days[kept]))
    return WeatherRecord(name, season[kept], measured, southern, (), dates, typical_year)


def _read_file(path: Path, settings: WeatherSettings) -> WeatherFile:
    file = _in_fixed_format(path, settings)
    file = _as_said(file) if file else read_weather_table(path, settings)
    if file.format in ("NSRDB", "WIND Toolkit") and len(settings.weather_paths) == 1:
        # They omit 29 February. A typical year has no hole there, and wraps round New Year.
        file = replace(file, typical_year=len(np.unique(file.clock.astype("datetime64[D]"))) == 365)
    site = (file.latitude_deg or 0, file.longitude_deg or 0, file.zone if isinstance(file.zone, float) else 0)
    if not (np.abs(site) <= (90, 360, 14)).all():
        raise InputError(
            f"{path}: the latitude, longitude or time zone in its header is impossible. Correct it."
        )
    return file


def _in_fixed_format(path: Path, settings: WeatherSettings) -> WeatherFile | None:
    """None for a table. One with too many rows is left to the reader of tables, which refuses it unparsed."""
    data = read_bytes(path)
    if data.startswith(_WORKBOOK_MARKS) or data.count(b"\n") > MAX_ROWS:
        return None
    if path.suffix.lower() == ".srw":
        return read_srw(decode(data, path), path, settings.wind_height_m or settings.hub_height_m)
    return read_with_pvlib(decode(data, path), path)


def _as_said(file: WeatherFile) -> WeatherFile:
    """A file in a fixed format, under the user's word on its clock and its sources; reported."""
    record, zone = current_reading(), said_zone("weather", "time")
    if zone is None:
        zone = LOCAL if file.utc_offset_h is None else float(np.mean(file.utc_offset_h))
        reason = "by its format"
    else:
        offsets = None if zone == LOCAL else offsets_h(file.clock, zone, wall=True)
        file, reason = replace(file, utc_offset_h=offsets), "as set"
    marks = record.said("weather", "time_marks") or ("end" if file.hour_ending else "start")
    fixes = (
        record.override("weather", "time_zone", spelt(zone)),
        record.override("weather", "time_marks", marks),
    )
    if marks not in ("start", "end"):
        raise refusal(f"{fixes[1]} is not known. Choose start or end.")
    words = f"{spelt(zone)}, {reason}; a time {marks}s its interval"
    record.understand(Understood("weather", file.name, "time", clock=words, override=" ".join(fixes)))
    series = {kind: one for kind, one in file.series.items() if not record.says_none("weather", kind)}
    if not series:
        raise InputError(f"Neither the sun nor the wind of {file.name} is read. Leave the file out.")
    for kind, one in series.items():
        record.understand(Understood("weather", file.name, kind, one.column, one.quantity.rpartition("_")[2]))
    return replace(file, series=series, hour_ending=marks == "end")


def _format_note(file: WeatherFile) -> str:
    start = f"{file.name} was read as {file.format}"
    ending = [kind for kind, one in file.series.items() if one.hour_ending is not False]
    if not (file.hour_ending and ending):
        return f"{start}."
    whose = "" if len(ending) == len(file.series) else f" of its {LABELS[ending[0]]} data"
    return f"{start}, with each time{whose} as the end of its interval."


def _parts(kind: Kind, files: Sequence[WeatherFile], zone: Zone | None) -> list[Part]:
    """The files that give a source. A plant's output is preferred to the weather behind it."""
    having = [file for file in files if kind in file.series]
    chosen = [file for file in having if file.series[kind].quantity == "output_pu"] or having
    for file in having:
        if file not in chosen:
            why = f"its {LABELS[kind]} data, since {chosen[0].name} has output"
            omitted("weather", file.name, 1, "columns", why)
    return [(f, f.series[kind], hourly(f, f.series[kind], zone_known=zone is not None)) for f in chosen]


def _calendar(series: Sequence[Hourly], name: str) -> Times:
    """Every local day that a dated file may touch, or else the days of a typical year."""
    dated = [one for one in series if not one.typical_year]
    if not dated:
        return np.datetime64(str(TYPICAL_YEAR), "D") + np.arange(365)
    first = min(one.start for one in dated).astype("datetime64[D]")
    last = max(one.start + 3600 * len(one.values) for one in dated).astype("datetime64[D]")
    if last - first > np.timedelta64(366 * MAX_YEARS, "D"):
        raise InputError(
            f"{name} run from {first} to {last}; the limit is {MAX_YEARS} years. Check the dates."
        )
    return np.asarray(np.arange(first - 1, last + 2))


def _joined(parts: Sequence[Part], days: Times, zone: Zone | None, settings: WeatherSettings) -> Floats:
    """One source from all of its files, of shape (days, 24)."""
    hours = (days.astype("datetime64[s]")[:, None] + 3600 * np.arange(24)).ravel()
    joined = np.full(len(hours), np.nan)
    for file, series, means in parts:
        values = means.at(hours, zone)
        note("weather", means.note)
        if series.quantity == "speed_ms":
            stated_m = settings.wind_height_m or series.height_m
            height_m = stated_m or _STANDARD_HEIGHT_M
            values = values * hub_speed_factor(height_m, settings)
            guess = "" if stated_m else f"The wind speed is taken as measured at {height_m:g} m."
            fix = current_reading().setting("wind_height_m", f"{height_m:g}")
            found = Understood(
                "weather", file.name, "wind height", series.column, f"{height_m:g} m", "", guess, fix
            )
            current_reading().understand(found)
            note(
                "weather",
                f"Wind speed at {height_m:g} m is taken "
                f"to a hub of {settings.hub_height_m:g} m with a shear exponent of {settings.wind_shear:g}.",
            )
        # Yearly downloads may share the hours round New Year.
        if np.count_nonzero(np.abs(values - joined) > 1e-9) > 24:
            raise InputError(
                f"{file.name}, column '{series.column}', covers the same hours as an earlier file, "
                "with other values. Give one file for each source and year."
            )
        joined = np.where(np.isnan(joined), values, joined)
    return joined.reshape(-1, 24)


def _is_southern(files: Sequence[WeatherFile], settings: WeatherSettings) -> bool:
    stated = [x for x in (settings.latitude_deg, *(file.latitude_deg for file in files)) if x is not None]
    if not stated:
        guess, fix = (
            "The site is taken as north of the equator.",
            current_reading().setting("latitude_deg", 45),
        )
        current_reading().understand(
            Understood("weather", files[0].name, "seasons", guess=guess, override=fix)
        )
    elif stated[0] < 0:
        note("weather", "The site is south of the equator, so summer is December to February.")
    return bool(stated) and stated[0] < 0


def _usable_days(present: Bools, season: Ints, name: str) -> Bools:
    """The complete days of the seasons that have enough. `present` has shape (sources, days, 24)."""
    complete = present.all(axis=(0, 2))
    if not present.any(axis=2).all(axis=0).any():
        raise InputError(f"The wind and PV data of {name} share no dates. Give both for the same year.")
    count = np.bincount(season[complete], minlength=len(SEASONS))
    if count.max() < MIN_SEASON_DAYS:
        raise InputError(
            f"{name}: only {complete.sum()} days are complete, and a season needs {MIN_SEASON_DAYS}. "
            "Give more days, best a whole year."
        )
    touched = np.flatnonzero(present.all(axis=0).sum(axis=1) >= 12)  # a time zone may spill a few hours over
    omitted("weather", name, int(touched[-1] - touched[0] + 1 - complete.sum()), "days", "hours are missing")
    if thin := [f"{SEASONS[s]} ({count[s]})" for s in np.flatnonzero(count < MIN_SEASON_DAYS)]:
        why = f"their season has fewer than {MIN_SEASON_DAYS}"
        omitted("weather", name, int(count[count < MIN_SEASON_DAYS].sum()), "days", why)
        note(
            "weather",
            f"Seasons left out for having fewer than {MIN_SEASON_DAYS} complete days: {', '.join(thin)}. "
            "Yearly figures treat the other seasons as the whole year.",
        )
    return np.asarray(complete & (count[season] >= MIN_SEASON_DAYS))
