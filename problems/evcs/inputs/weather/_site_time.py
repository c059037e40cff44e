"""The local time of the site that weather files describe, and the sun as a check on it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import note
from moteo_bench.problems.evcs.inputs.tables.local_time import settled_offsets_h
from moteo_bench.problems.evcs.inputs.tables.zones import Zone, shifted, spelt
from moteo_bench.problems.evcs.inputs.weather.file import WeatherFile
from moteo_bench.problems.evcs.reading import Understood, current_reading, refusal
from moteo_bench.problems.evcs.weather.settings import WeatherSettings

_USUAL_NOON_H = 12.25  # clocks run ahead of the sun more often than behind it


def in_one_zone(
    files: Sequence[WeatherFile], settings: WeatherSettings
) -> tuple[list[WeatherFile], Zone | None]:
    """The site's zone: the setting, else the first that a file states, else the nearest meridian's.

    Without any, the files' own offsets must be local, and the files come back in local time.
    """
    placed = [file for file in files if file.utc_offset_h is not None]
    zone, reason, guess = settings.zone, "as set", ""
    east = [f.longitude_deg for f in placed if f.longitude_deg is not None]
    if zone is None and (stating := [file for file in files if file.zone is not None]):
        zone, reason = stating[0].zone, f"as {stating[0].name} states"
    elif zone is None and east:
        zone, reason = float(round(((east[0] + 180) % 360 - 180) / 15)), "by the longitude"
        guess = f"Local time is taken as {spelt(zone)}, from the longitude; timezone takes a zone's name."
    if zone is None:
        files = [_in_its_own_time(file) for file in files]
    elif placed:
        note("weather", f"Local time is {spelt(zone)}, {reason}.")
        name, value = ("timezone", zone) if isinstance(zone, str) else ("utc_offset_h", f"{zone:g}")
        fix, words = current_reading().setting(name, value), f"{spelt(zone)}, {reason}"
        current_reading().understand(
            Understood("weather", placed[0].name, "local time", "", "", words, guess, fix)
        )
    for file in files:
        if file.utc_offset_h is None:
            note("weather", f"The times in {file.name} are taken as local time.")
    return list(files), zone


def _in_its_own_time(file: WeatherFile) -> WeatherFile:
    if file.utc_offset_h is None:
        return file
    own = np.broadcast_to(file.utc_offset_h, file.clock.shape).astype(float)
    if (local := settled_offsets_h(own, utc := shifted(file.clock, -own))) is None:
        raise _in_utc(file)
    usual = float(np.median(local))
    return replace(
        file, clock=shifted(utc, np.where(np.abs(local - usual) > 1, usual, local)), utc_offset_h=None
    )


def _in_utc(file: WeatherFile) -> InputError:
    fault = f"{file.name} is in UTC and does not say where the site is."
    if "pv" not in file.series:
        fix = current_reading().setting("timezone", "ZONE")
        return refusal(f"{fault} It may be in a zone such as Europe/Rome, ZONE.", fix)
    hour = (file.clock.astype(np.int64) - file.hour_ending) // 3600 % 24
    sun = np.clip(np.nan_to_num(file.series["pv"].values), 0, 1600)
    offset = _offset_h(_noon_h(np.bincount(hour, sun, 24).astype(float)))
    return refusal(
        f"{fault} Best set its timezone, such as Europe/Rome. "
        f"By its sunshine, it may be {spelt(float(offset))}.",
        current_reading().setting("utc_offset_h", offset),
    )


def _noon_h(by_hour: Floats) -> float:
    return float(np.angle(by_hour @ np.exp(2j * np.pi * (np.arange(24) + 0.5) / 24)) * 12 / np.pi % 24)


def _offset_h(noon_h: float) -> int:
    return (round(_USUAL_NOON_H - noon_h) + 11) % 24 - 11


def check_noon(sun: Floats, name: str, file: WeatherFile, zone: Zone | None) -> None:
    """A wrong clock shows as sunshine at the wrong time of day."""
    if not sun.any() or 11 <= (noon_h := _noon_h(sun.mean(axis=0))) <= 14:
        return
    hour, minute = divmod(round(60 * noon_h), 60)
    finding = f"The sunshine in {name} is centred on {hour:02}:{minute:02} local time."
    record = current_reading()
    if file.utc_offset_h is None:
        fixes = [record.override("weather", "time_zone", "UTC")]
        fixes += [record.setting("utc_offset_h", _offset_h(noon_h))] * (zone is None)
        error = refusal(f"{finding} Its times may be in UTC.", *fixes)
    else:
        fix = record.override("weather", "time_zone", "local")
        error = refusal(f"{finding} Check the site's timezone. Or its times may be local already.", fix)
    if not 9 <= noon_h <= 16:
        raise error
    note("weather", str(error))
