"""Which columns of a weather table hold the sun and the wind, and in which unit."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.tables import quantities
from moteo_bench.problems.evcs.inputs.tables.headers import MW, PU, key, phrase, unit_in
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable
from moteo_bench.problems.evcs.inputs.weather._components import combined, sun_parts, wind_parts
from moteo_bench.problems.evcs.inputs.weather.file import Series
from moteo_bench.problems.evcs.reading import refusal, together
from moteo_bench.problems.evcs.weather.renewables import KINDS, LABELS, Kind, Quantity
from moteo_bench.problems.parameters import Range

OUTPUT: dict[Kind, tuple[str, ...]] = {
    "pv": ("pv", "solar", "pv_output", "pv_power", "光伏"),
    "wind": ("wind", "wind_output", "wind_power", "风电"),
}
IRRADIANCE = ("poa_global", "G(i)", "ghi", "G(h)", "ALLSKY_SFC_SW_DWN", "irradiance", "辐照度", "总辐射")
SPEED = ("wind_speed", "wspd", "ws", "wind", "WS10m", "风速")

_WM2 = {"wm2": 1.0, "kwm2": 1e3, "wsqm": 1.0}
# Energy in each interval, as Wh/m².
_WHM2 = {"whm2": 1.0, "kwhm2": 1e3, "jm2": 1 / 3600, "kjm2": 1 / 3.6, "jcm2": 1 / 0.36, "mjm2": 1e3 / 3.6}
_MS = (
    dict.fromkeys(("ms", "mps", "ms1", "msec"), 1.0)
    | dict.fromkeys(("kmh", "kph"), 1 / 3.6)
    | dict.fromkeys(("knots", "kn", "kt", "kts"), 1852 / 3600)
    | {"mph": 0.44704}
)
_WEATHER = {"pv": _WM2 | _WHM2, "wind": _MS}
_UNITS = {kind: _WEATHER[kind] | PU | MW for kind in KINDS}
# The first pattern that fits a column is the best.
_WORDS = {
    "pv": (
        r"\b(poa|gti|g i)\b|plane of array|tilted",
        r"\b(ghi|g h|g gh|swgdn|ssrd)\b|glob|short ?wave|sfc sw dwn|总辐射",
        r"irradia|radia[tcç]|insolation|strahlung|rayonnement|solar ?rad|\b(s?rad|irr)\b|辐照|辐射",
    ),
    "wind": (r"wind ?(sp|vel|geschw)|\bw ?spd|\bws ?(\d|$|m|avg)|风速|vitesse|vel.*v(i)?ento",),
}
_STATISTICS = r"\b(max|min|std|stdev|sd|flag|qc|source|uncert\w*|units?|quality|time)\b"
_NOT_WANTED = {
    "pv": rf"{_STATISTICS}|direct|diff|beam|\b(dni|dhi|bni|bhi|net|uv\w?|toa|etrn?|par|g[bdr]|ir)\b|clear|clr"
    r"|long ?wave|reflect|upwell|terrestr|illum|直射|散射",
    "wind": rf"{_STATISTICS}|gust|peak|dir|vertical|chill|\b[uv](\d+m?)?\b|(east|north)ward",
}
_PARTS = {"pv": re.compile(r"\b(dni|dhi)\b"), "wind": re.compile(r"^[uv](\d\d+m?| wind)$")}
_HEIGHT = re.compile(r"(?<![\d.])([1-9]\d{0,2}) ?(?:m|meters?|metres?)\b(?! s)")


@dataclass(frozen=True)
class Hints:
    """What a publisher leaves out of its header, by source."""

    names: Mapping[Kind, tuple[str, ...]] = field(default_factory=dict)
    units: Mapping[Kind, str] = field(default_factory=dict)
    ratings: Mapping[Kind, float] = field(default_factory=dict)  # in the unit of the output's column
    wind_height_m: float | None = None


def read_sources(table: InputTable, hints: Hints, height_m: float, step_s: float) -> dict[Kind, Series]:
    """For each source, its output if the table has it, or else the weather behind it.

    Of speeds at several heights, the one nearest to `height_m` is taken.
    """

    def read(kind: Kind) -> Series | None:
        if quantities.is_switched_off(table, kind):
            return None
        parts, at_m = (sun_parts(table), None) if kind == "pv" else wind_parts(table, height_m)
        is_said = any(quantities.said(table, part) for part in parts)
        if not is_said and (found := _choose(table, kind, hints, height_m, has_parts=bool(parts))):
            return _series(table, kind, *found, hints, step_s)
        return replace(_of_parts(table, kind, parts, step_s), height_m=at_m) if parts else None

    found = together(lambda: read("pv"), lambda: read("wind"))
    return {kind: series for kind, series in zip(KINDS, found, strict=True) if series}


def no_sources(table: InputTable) -> InputError:
    """The refusal of a table with neither source. Output that is 0 for much of the day is PV's."""
    numbers = quantities.unread_numbers(table)
    names = {i: phrase(table.header[i]) for i in numbers}
    likely = [i for i in numbers if re.search(r"power|electr|output|gener|\bcf\b|factor", names[i])]
    index = next(iter(likely or numbers)) if len(likely or numbers) == 1 else None
    wanted = "'ghi_wm2', 'wind_speed_ms', 'pv_pu' or 'wind_pu'"
    if index is None:
        return quantities.lacking(table, "pv", wanted, None)
    kind: Kind = "pv" if (numbers[index] <= 0).mean() > 0.3 else "wind"
    return quantities.lacking(table, kind, wanted, index, _UNITS[kind], likely_unit=_LIKELY[kind])


def _choose(
    table: InputTable, kind: Kind, hints: Hints, height_m: float, *, has_parts: bool
) -> tuple[int, str] | None:
    """A column's position, and the guess behind it."""
    if (index := quantities.said_column(table, kind)) is not None:
        return index, ""
    free = [i for i in quantities.free_columns(table) if table.sample(i).cells]
    names, units = {i: phrase(table.header[i]) for i in free}, _UNITS[kind]
    hinted = [i for name in hints.names.get(kind, ()) for i in free if key(table.header[i]) == key(name)]
    speaks = {"pv": r"\b(pv|solar)\b|光伏", "wind": r"\bwind\b|风电"}[kind]
    own = [i for i in free if re.search(speaks, names[i]) and not re.search(_NOT_WANTED[kind], names[i])]
    named = [
        i for i in free if re.sub(f"(in)?({'|'.join(units)})$", "", key(names[i])) in map(key, OUTPUT[kind])
    ]
    if found := hinted or [i for i in named if unit_in(table.header[i], units) in PU]:
        return found[0], ""
    if found := _weather_columns(table, kind, names):
        heights = {i: _height_m(table.header[i]) for i in found if kind == "wind"}
        index = min(found, key=lambda i: abs(math.log((heights.get(i) or 1e9) / height_m)))
        if index not in named and not re.search("|".join(_WORDS[kind]), names[index]):
            return index, f"'{table.header[index]}' is taken for the {LABELS[kind]} data, by its unit alone."
        is_sure = len(found) == 1 or heights.get(index)
        return index, "" if is_sure else f"'{table.header[index]}' is the first of {len(found)} like columns."
    if has_parts:
        return None
    if named:
        return named[0], ""
    # Synthetic data must not replace a source that the table does seem to hold.
    if found := [i for i in own if unit_in(table.header[i], MW)]:
        return found[0], f"'{table.header[found[0]]}' is taken as the output of a {LABELS[kind]} plant."
    if found := [i for i in own if re.search(r"power|output|gener|\bcf\b|factor", names[i])]:
        raise quantities.lacking(table, kind, f"'{kind}_pu'", found[0], units, likely_unit=_LIKELY[kind])
    if parts := [
        i for i in free if re.search("|".join(_WORDS[kind]), names[i]) or _PARTS[kind].search(names[i])
    ]:
        wanted = "global irradiance, ghi_wm2" if kind == "pv" else "mean wind speed, wind_speed_ms"
        fault = f"{table.source} has '{table.header[parts[0]]}', but no {wanted}."
        numbers = list(quantities.unread_numbers(table))
        if all(i in parts or unit_in(table.header[i], _WM2 | _MS) for i in numbers):
            raise refusal(f"{fault} It may be of no use.", quantities.override(table, kind, "none"))
        raise refusal(
            f"{fault} Its numbers are: {quantities.samples(table, numbers)}. It may be one of them, or none.",
            quantities.override(table, kind, "COLUMN"),
        )
    return None


def _weather_columns(table: InputTable, kind: Kind, names: Mapping[int, str]) -> list[int]:
    wanted = {i: name for i, name in names.items() if not re.search(_NOT_WANTED[kind], name)}
    for pattern in _WORDS[kind]:
        if found := [i for i, name in wanted.items() if re.search(pattern, name)]:
            return found
    return [i for i in wanted if unit_in(table.header[i], _UNITS[kind]) in _WEATHER[kind]]


def _height_m(name: str) -> float | None:
    found = _HEIGHT.search(phrase(name))
    return float(found[1]) if found else None


def _series(table: InputTable, kind: Kind, index: int, guess: str, hints: Hints, step_s: float) -> Series:
    name, units = table.header[index], _UNITS[kind]
    unit = quantities.said_choice(table, f"{kind}_unit", list(units)) or unit_in(name, units)
    is_other = kind in hints.ratings and key(name) not in map(key, hints.names[kind])  # than the plant's
    unit = unit or (None if is_other else hints.units.get(kind)) or _usual_unit(kind, name)
    if unit is None:
        quantities.take(table, kind, index, units, likely_unit=_LIKELY[kind])  # refuses it
    assert unit is not None
    column = table.column(index, 1.0 if unit in MW else units[unit], unit)
    values, more = column.numbers(blank=math.nan), []
    quantity: Quantity = "output_pu"
    if unit in MW:
        rating = quantities.said(table, f"{kind}_rating") or hints.ratings.get(kind)
        if rating is None:
            largest = float(f"{np.nanmax(values, initial=1e-6):.6g}")
            raise refusal(
                f"{table.source}, column '{name}': the {LABELS[kind]} plant's rating is unknown. "
                f"It may be its largest output, {largest:g}.",
                quantities.override(table, f"{kind}_rating", largest),
            )
        Range("", positive=True).check(f"columns.weather.{kind}_rating", rating)
        values = np.where(values == -999, values, values / float(str(rating)))
        more = [quantities.override(table, f"{kind}_rating", rating)]
    elif unit not in PU:
        quantity = "irradiance_wm2" if kind == "pv" else "speed_ms"
        values = values * (3600 / step_s if unit in _WHM2 else 1)
    _check_size(column, kind, values)
    quantities.report(column, kind, guess=guess, more=more)
    height_m = (_height_m(name) or hints.wind_height_m) if quantity == "speed_ms" else None
    return Series(name, quantity, values, height_m)


def _of_parts(table: InputTable, kind: Kind, parts: dict[str, int], step_s: float) -> Series:
    """Without a unit, such parts are in W/m² or m/s."""
    hints = Hints(units={kind: "wm2" if kind == "pv" else "ms"})
    values = {
        part: table.column(index).numbers(blank=math.nan)
        if part == "zenith"
        else _series(table, kind, index, "", hints, step_s).values
        for part, index in parts.items()
    }
    name = " and ".join(table.header[index] for index in parts.values())
    guess = ""
    if kind == "pv" and "zenith" not in parts and not quantities.said(table, "direct"):
        is_clear = re.search(
            r"horizontal|\b(bhi|dirhi|gb [ih]|swdir)\b|^b$", phrase(table.header[parts["direct"]])
        )
        guess = (
            ""
            if is_clear
            else f"{name} are added, as both on the horizontal. A normal beam needs a column zenith."
        )
    more = [
        quantities.override(table, part, quantities.spelling(table, index)) for part, index in parts.items()
    ]
    column = replace(table.column(min(parts.values())), name=name)
    unit = (
        quantities.said(table, f"{kind}_unit")
        or unit_in(table.header[column.index], _WEATHER[kind])
        or hints.units[kind]
    )
    quantities.report(column, kind, unit=str(unit), guess=guess, more=more, settable=False)
    return Series(name, "irradiance_wm2" if kind == "pv" else "speed_ms", combined(values))


def _check_size(column: Column, kind: Kind, values: Floats) -> None:
    """Values that are 100 or 1,000 times off are refused, with the unit that would fit."""
    known = values[values > 0]
    top, likely = float(np.percentile(known, 90)) if len(known) else 0.0, ""
    if column.unit in ("wm2", "wsqm") and 0 < np.nanmax(values, initial=0) < 10:
        finding, likely = "too small for W/m²", "kwm2" if np.nanmax(values) < 1.6 else "mjm2"
    elif column.unit in ("kwm2", "kwhm2") and top > 10_000:
        finding, likely = "too large for its unit", column.unit[1:]
    elif column.unit == "pu" and 1.2 < top <= 100:
        finding, likely = "outside 0 to 1.2 of the rating", "percent"
    if likely:
        raise refusal(
            f"{column.table.source}, column '{column.name}': its values are {finding}. "
            f"It may be in {likely}.",
            quantities.override(column.table, f"{kind}_unit", likely),
        )


def _usual_unit(kind: Kind, name: str) -> str | None:
    """Bare irradiance is safe, since a wrong unit shows in its size. PVGIS and NASA write WS10m in m/s."""
    if kind == "pv":
        return "wm2" if re.search("|".join(_WORDS["pv"]), phrase(name)) else None
    return "ms" if re.fullmatch(r"ws\d+m", key(name)) else None


def _likely_sun(values: Floats) -> str:
    """Output in kW can be of any size, so a size alone tells nothing."""
    return "pu" if values.max() <= 1.2 else "UNIT"


def _likely_wind(values: Floats) -> str:
    """The windiest sites have a mean of about 12 m/s. A larger one may be in any other unit."""
    return "pu" if values.max() <= 1.2 else "ms" if values.mean() < 12 and values.max() < 45 else "UNIT"


_LIKELY = {"pv": _likely_sun, "wind": _likely_wind}
