"""Sun and wind that a table gives in parts: direct and diffuse irradiance, or the wind's u and v."""

import re
from collections.abc import Mapping

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.inputs.tables import quantities
from moteo_bench.problems.evcs.inputs.tables.headers import phrase
from moteo_bench.problems.evcs.inputs.tables.table import InputTable

_NO_MEAN = r"\b(max|min|std|stdev|sd|flag|qc|source|uncert\w*|units?|quality|instant|toa)\b|clear|clr|gust"
_NORMAL = r"normal|\b(dni|bni|gb n)\b"
_SUN = {
    "direct": rf"\b(direct|direkt\w*|beam|bhi|dirhi|gb [ih]|swdir|fdir)\b|{_NORMAL}|^b$|直射",
    "diffuse": r"\b(diffuse?\w*|dhi|gd [ih]|swdifd?)\b|^d$|散射",
    "reflected": r"^gr i$",
}
_AXIS = re.compile(r"\b([uv])(?: ?(\d{1,3}) ?m?)?\b")


def _free_names(table: InputTable) -> dict[int, str]:
    names = {i: phrase(table.header[i]) for i in quantities.unread_numbers(table)}
    return {i: name for i, name in names.items() if not re.search(_NO_MEAN, name)}


def sun_parts(table: InputTable) -> dict[str, int]:
    """The columns that add up to global irradiance, or none. A direct normal one needs the sun's zenith."""
    names, parts = _free_names(table), {}
    for part, pattern in (_SUN | {"zenith": r"zenith|\bsza\b"}).items():
        found = sorted((i for i in names if re.search(pattern, names[i])), key=lambda i: _is_normal(names[i]))
        if (index := quantities.said_column(table, part)) is not None or found:
            parts[part] = found[0] if index is None else index
    if not {"direct", "diffuse"} <= parts.keys():
        return {}
    if _is_normal(phrase(table.header[parts["direct"]])):
        return parts if "zenith" in parts else {}
    return {part: index for part, index in parts.items() if part != "zenith"}


def _is_normal(name: str) -> bool:
    return re.search(_NORMAL, name) is not None


def wind_parts(table: InputTable, height_m: float) -> tuple[dict[str, int], float | None]:
    """The eastward and northward speeds nearest to `height_m`, or none; and their height, if it is stated."""
    said = {axis: index for axis in "uv" if (index := quantities.said_column(table, axis)) is not None}
    by_height: dict[float | None, dict[str, int]] = {}
    for i, name in _free_names(table).items():
        found = _AXIS.search(name.replace("eastward", "u").replace("northward", "v"))
        if found and (found[2] or "wind" in name or re.fullmatch(r"[uv]( m s)?", name)):
            height = found[2] or next(iter(re.findall(r"\b([1-9]\d{0,2}) ?m\b(?! s)", name)), 0)
            by_height.setdefault(float(height) or None, {}).setdefault(found[1], i)
    if len(said) == 2:
        stated = re.search(r"[1-9]\d{1,2}", table.header[said["u"]])
        return said, float(stated[0]) if stated else None
    pairs = [height for height, parts in by_height.items() if len(parts) == 2]
    nearest = min(pairs, key=lambda height: abs(np.log((height or 1e9) / height_m)), default=None)
    return by_height[nearest] if pairs else {}, nearest


def combined(parts: Mapping[str, Floats]) -> Floats:
    """The speed or the global irradiance. A fill value in any part leaves a gap."""
    if "u" in parts:
        return np.where(
            np.abs(list(parts.values())).max(axis=0) < 99, np.hypot(parts["u"], parts["v"]), np.nan
        )
    share = np.maximum(np.cos(np.radians(parts["zenith"])), 0) if "zenith" in parts else 1.0
    total = parts["direct"] * share + parts["diffuse"] + parts.get("reflected", 0.0)
    return np.where(np.min(list(parts.values()), axis=0) > -99, total, np.nan)
