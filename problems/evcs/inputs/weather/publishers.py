"""What the lines above a weather table's header say: its publisher, and with it the site, clock and units."""

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.tables.headers import key
from moteo_bench.problems.evcs.inputs.tables.numerals import parse, tidy
from moteo_bench.problems.evcs.inputs.tables.quantities import find_quantity
from moteo_bench.problems.evcs.inputs.tables.table import InputTable
from moteo_bench.problems.evcs.inputs.tables.zones import Zone, zone_named
from moteo_bench.problems.evcs.inputs.weather.sources import Hints
from moteo_bench.problems.evcs.weather.renewables import Kind

PLAIN = "a plain table"
NSRDB_WIND_HEIGHT_M = 2.0
_NUMBER = r"([-+]?\d+(?:[.,]\d+)?)"
_NASA_SUN = {"whm2": "whm2", "wm2": "wm2", "mjhr": "mjm2", "mjm2hr": "mjm2", "kwhrm2": "kwhm2"}


@dataclass(frozen=True)
class Publisher:
    format: str = PLAIN
    hints: Hints = field(default_factory=Hints)
    time_name: str = ""  # the column to read, where there are two
    utc_offset_h: float | None = None  # of the rows
    zone: Zone | None = None  # of the site
    ending: tuple[Kind, ...] = ()  # the sources whose values are means of the interval before their time
    typical_year: bool = False
    latitude_deg: float | None = None
    longitude_deg: float | None = None


def publisher_of(table: InputTable) -> Publisher:
    head = "\n".join(table.preamble).replace("−", "-")
    facts, names = _facts(table), {key(name) for name in table.header}
    if "latitude (decimal degrees)" in head.lower():
        return _pvgis(head, names)
    if "renewables.ninja" in head.lower():
        return _ninja(table, head, names)
    if "datemmddyyyy" in names:
        return _tmy3(table)
    if re.search(r"NASA/POWER|-END HEADER-", head, re.IGNORECASE):
        return _nasa_power(table, head)
    if "messdatum" in names:
        return _dwd()
    if names >= {"mm", "dd", "hh", "b", "d"}:
        return _reference_year()
    if "ssrd" in names or (names & {"validtime", "latitude"} and names & {"u10", "u100"}):
        return _era5(table)
    latitude = _fact(facts, "lat(itude)?(dd|deg|degn)?")
    west = _fact(facts, "lon(g|gitude)?degw")
    longitude = _fact(facts, "lon(g|gitude)?(dd|deg|dege)?") if west is None else -west
    if "utcoffsetseconds" in facts:
        offset_s = _fact(facts, "utcoffsetseconds")
        if offset_s is None or offset_s % 900 or abs(offset_s) > 14 * 3600:
            raise _impossible(table)
        # One offset holds for all rows, even across a change to summer time.
        zone = zone_named(facts.get("timezone", "")) or offset_s / 3600 or None
        return Publisher(
            "Open-Meteo", Hints(), "", offset_s / 3600, zone, ("pv",), False, latitude, longitude
        )
    if size_kw := _fact(facts, "dcsystemsizekw"):
        hints = Hints({"pv": ("AC System Output (W)",)}, ratings={"pv": 1e3 * size_kw})
        return Publisher("PVWatts", hints, typical_year=True, latitude_deg=latitude, longitude_deg=longitude)
    return _with_zones(table, facts, latitude, longitude)


def _with_zones(
    table: InputTable, facts: Mapping[str, str], latitude: float | None, longitude: float | None
) -> Publisher:
    """NSRDB, the WIND Toolkit and SAM state the zone of the rows and that of the site. So may any table."""
    rows, site = (
        _zone(next((facts[name] for name in names if name in facts), ""))
        for names in (("datatimezone", "timezone"), ("sitetimezone", "localtimezone"))
    )
    form, hints = PLAIN, Hints()
    if "siteid" in facts:
        form, rows = "WIND Toolkit", 0.0 if rows is None else rows
    elif "locationid" in facts and "source" in facts:
        is_nsrdb = "nsrdb" in facts["source"].lower()
        form = "NSRDB" if is_nsrdb else "SAM's CSV"
        hints = Hints(units={"wind": "ms"}, wind_height_m=NSRDB_WIND_HEIGHT_M if is_nsrdb else None)
    if form != PLAIN and rows is None:
        raise _impossible(table)
    offset_h = None if isinstance(rows, str) else rows
    zone = (rows or None) if site is None else site
    return Publisher(form, hints, "", offset_h, zone, latitude_deg=latitude, longitude_deg=longitude)


def _impossible(table: InputTable) -> InputError:
    return InputError(f"{table.source}: the time zone in its header is impossible. Download it again.")


def _pvgis(head: str, names: set[str]) -> Publisher:
    peak_kw = _stated(head, r"\(kWp\)")
    hints = Hints({"pv": ("P",)}, {"pv": "w"}, {"pv": 1e3 * peak_kw}) if peak_kw and "p" in names else Hints()
    return Publisher(
        "PVGIS",
        hints,
        utc_offset_h=0.0,
        typical_year="timeutc" in names,
        latitude_deg=_stated(head, r"latitude \(decimal degrees\)"),
        longitude_deg=_stated(head, r"longitude \(decimal degrees\)"),
    )


def _ninja(table: InputTable, head: str, names: set[str]) -> Publisher:
    capacity_kw = _stated(head, "capacity") if "electricity" in names else 1.0
    title = re.search(r"renewables\.ninja\s+(solar|wind)", head, re.IGNORECASE)
    if title and not capacity_kw:
        raise InputError(
            f"{table.source}: its # lines do not give the capacity of a PV or wind plant. Download it "
            "again with its header, or keep only the columns local_time and pv_pu or wind_pu."
        )
    hints = Hints(units={"wind": "ms"})
    if title and capacity_kw:
        kind: Kind = "pv" if title[1].lower() == "solar" else "wind"
        hints = Hints({kind: ("electricity", "national")}, {kind: "kw"}, {kind: capacity_kw})
    stated = re.search(r"local.time in ([\w/+-]+)", head, re.IGNORECASE)
    zone = zone_named(stated[1]) if stated else None
    site = _stated(head, r"\blat"), _stated(head, r"\blon")
    return Publisher("Renewables.ninja", hints, "time", 0.0, zone, (), False, *site)


def _tmy3(table: InputTable) -> Publisher:
    """The first line ends with the time zone, latitude, longitude and height."""
    cells = _cells(table)[-1] if table.preamble else []
    try:
        zone, latitude, longitude, _ = (float(cell.replace(",", ".")) for cell in cells[-4:])
    except ValueError:
        return Publisher("TMY3", ending=("pv", "wind"), typical_year=True)
    return Publisher(
        "TMY3", Hints(wind_height_m=10.0), "", zone, zone, ("pv", "wind"), True, latitude, longitude
    )


def _nasa_power(table: InputTable, head: str) -> Publisher:
    """Its times are UTC where it says so, and otherwise solar time: that of the nearest 15° meridian."""
    stated = re.search(r"ALLSKY_SFC_SW_DWN.*\((.+)\)", head, re.IGNORECASE)
    if stated and key(stated[1]) not in _NASA_SUN and "hr" in map(key, table.header):
        raise InputError(
            f"{table.source}, column 'ALLSKY_SFC_SW_DWN': its unit is {stated[1]}. "
            "Download hourly data for the community Renewable Energy, which is in Wh/m^2."
        )
    longitude = _stated(head, "longitude")
    solar = None if longitude is None else float(round(longitude / 15))
    return Publisher(
        "NASA POWER",
        Hints(units={"pv": _NASA_SUN.get(key(stated[1]), "wm2")} if stated else {}),
        utc_offset_h=0.0 if re.search(r"\bUTC\b", head, re.IGNORECASE) else solar,
        latitude_deg=_stated(head, "latitude"),
        longitude_deg=longitude,
    )


def _dwd() -> Publisher:
    """Germany's station files: in UTC, with means and sums of the interval that ends at MESS_DATUM."""
    hints = Hints({"pv": ("FG_LBERG", "GS_10"), "wind": ("F", "FF", "FF_10")}, {"pv": "jcm2", "wind": "ms"})
    return Publisher("DWD", hints, "MESS_DATUM", 0.0, "Europe/Berlin", ("pv", "wind"), latitude_deg=51.0)


def _reference_year() -> Publisher:
    """Germany's test reference years: hours 1 to 24 in CET, with the wind at 10 m."""
    hints = Hints({"wind": ("WG",)}, {"wind": "ms"}, wind_height_m=10.0)
    return Publisher(
        "DWD's test reference year", hints, "HH", 1.0, "Europe/Berlin", ("pv", "wind"), True, 51.0
    )


def _era5(table: InputTable) -> Publisher:
    """In UTC. `ssrd` is the energy of the hour that ends at its time, and the wind is that moment's."""
    site = []
    for quantity, names in (("lat", ("latitude", "lat")), ("lon", ("longitude", "lon"))):
        column = find_quantity(table, quantity, names)
        site.append(_number(column.cells[0]) if column else None)
    hints = Hints({"pv": ("ssrd",)}, {"pv": "jm2"})
    return Publisher("ERA5", hints, "valid_time", 0.0, None, ("pv",), False, *site)


def _cells(table: InputTable) -> list[list[str]]:
    lines = (line.replace("−", "-")[:50_000] for line in table.preamble)
    return [
        next(csv.reader([line.replace("\n", " ")], delimiter=table.delimiter or "\t"), []) for line in lines
    ]


def _facts(table: InputTable) -> dict[str, str]:
    """The values above the header by their names' keys. A name stands before its value, or above it."""
    rows = _cells(table)
    facts: dict[str, str] = {}
    for cells in rows:
        cells = [part.strip() for cell in cells for part in re.split(r":\s|=", cell) if part.strip()]
        facts |= {key(name): value for name, value in pairwise(cells)}
    for names, values in pairwise(cells for cells in rows if any(map(key, cells))):
        if len(names) > 3 and all(_number(name) is None for name in names):
            facts |= {key(name): value for name, value in zip(names, values, strict=False)}
    return facts


def _number(text: str) -> float | None:
    return next((value for mark in ".," if (value := parse(tidy(text), mark)) is not None), None)


def _zone(text: str) -> Zone | None:
    return zone_named(text if (hours := _number(text)) is None else f"{hours:g}")


def _fact(facts: Mapping[str, str], name: str) -> float | None:
    values = (_number(text) for known, text in facts.items() if re.fullmatch(name, known))
    return next((value for value in values if value is not None), None)


def _stated(head: str, name: str) -> float | None:
    found = re.search(rf"{name}[\s:;,\"']+{_NUMBER}", head, re.IGNORECASE)
    return float(found[1].replace(",", ".")) if found else None
