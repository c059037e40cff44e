"""Road networks in the TNTP format of the Transportation Networks for Research collection."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import guessed, note, setting
from moteo_bench.problems.evcs.inputs.roads.graph import (
    MAX_EDGES,
    fitting_unit,
    in_degrees,
    km_per_unit,
    straight_km,
)
from moteo_bench.problems.evcs.inputs.tables.files import read_text
from moteo_bench.problems.evcs.inputs.tables.headers import KM
from moteo_bench.problems.evcs.traffic.roads import Roads

_KIND = re.compile(r"(?<![a-z])(net|trips|nodes?)(?=\.)", re.IGNORECASE)


def tntp_files(path: Path) -> dict[str, Path]:
    """The net file, and the trips and node files that stand beside it, by kind."""
    named = _KIND.search(path.name)
    if not named or not path.is_file():
        return {"net": path}
    files = {}
    for file in sorted(path.parent.iterdir()):
        kind = _KIND.search(file.name)
        if kind and _KIND.sub("", file.name).lower() == _KIND.sub("", path.name).lower():
            files[kind[1].lower().replace("nodes", "node")] = file
    if named[1].lower() != "net":
        raise InputError(f"{path} is not the network itself. Give the file whose name ends in _net.tntp.")
    return {"net": path} | {kind: files[kind] for kind in ("trips", "node") if kind in files}


def read_tntp(path: Path, length_unit: str | None) -> Roads:
    files, text = tntp_files(path), read_text(path)
    if text.count("\n") > 2 * MAX_EDGES:
        raise InputError(
            f"{path} has more than {MAX_EDGES:,} links, the limit. Cut it to the area under study."
        )
    links = np.array(list(_rows(text, path, 4, "from-node, to-node, capacity and length"))).reshape(-1, 4)
    stated = _metadata(text, "NUMBER OF LINKS")
    if not len(links) or stated not in (None, len(links)):
        raise InputError(
            f"{path} holds {len(links)} links, and its <NUMBER OF LINKS> is {stated}. "
            "Correct that number, or fetch the whole file again."
        )
    if (links[:, 3] < 0).any() or (links[:, :2] % 1).any():
        raise InputError(
            f"{path}: a link has a negative length, or a node that is not a whole number. Correct it."
        )
    numbers, ends = np.unique(links[:, :2].astype(np.int64), return_inverse=True)
    edges = ends.reshape(-1, 2)
    xy = _coordinates(files["node"], numbers) if "node" in files else None
    length_km = _lengths_km(links[:, 3], edges, xy, text, length_unit, path)
    demand = _trips(files["trips"], numbers) if "trips" in files else None
    if demand is not None:
        note(
            "roads",
            f"Vehicles start in proportion to the trips that leave each zone in {files['trips'].name}.",
        )
    through = numbers >= (_metadata(text, "FIRST THRU NODE") or 0)
    return Roads(tuple(map(str, numbers.tolist())), edges, length_km, through, demand, xy)


def _metadata(text: str, tag: str) -> int | None:
    found = re.search(rf"^\s*<{tag}>[ \t]*(\d{{1,15}})", text[:100_000], re.IGNORECASE | re.MULTILINE)
    return int(found[1]) if found else None


def _rows(text: str, path: Path, width: int, meaning: str) -> Iterator[list[float]]:
    """The first numbers of each data line. A line of words may come before the first."""
    started = False
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.replace(";", " ").split()[:width]
        if not cells or cells[0][0] in "<~#" or (not started and cells[0][0].isalpha()):
            continue
        started = True
        try:
            values = [float(cell) for cell in cells]
        except ValueError:
            values = []
        if len(values) < width or not all(abs(value) < 1e15 for value in values):
            raise InputError(f"{path}, line {number}: it must start with the numbers {meaning}. Correct it.")
        yield values


def _coordinates(path: Path, numbers: Ints) -> Floats:
    points = {node: (x, y) for node, x, y in _rows(read_text(path), path, 3, "node, x and y")}
    return np.array([points.get(node, (np.nan, np.nan)) for node in numbers.tolist()])


def _trips(path: Path, numbers: Ints) -> Floats:
    text = re.sub(r"^[ \t]*[<~#].*", "", read_text(path), flags=re.MULTILINE)
    blocks = re.split(r"origin\s+(\d{1,15})", text, flags=re.IGNORECASE)
    leaving = dict.fromkeys(numbers.tolist(), 0.0)
    for origin, block in zip(blocks[1::2], blocks[2::2], strict=True):
        try:
            flows = [float(flow) for flow in re.findall(r":\s*([^\s;]+)", block)]
        except ValueError:
            flows = [np.nan]
        if not all(0 <= flow < np.inf for flow in flows):
            raise InputError(f"{path}, origin {origin}: a flow is not a number from 0 up. Correct it.")
        if int(origin) in leaving:
            leaving[int(origin)] += sum(flows)
        elif any(flows):
            raise InputError(
                f"{path}: origin {origin} is not a node of the network. Use the matching net file."
            )
    return np.array(list(leaving.values()))


def _lengths_km(
    length: Floats, edges: Ints, xy: Floats | None, text: str, length_unit: str | None, path: Path
) -> Floats:
    """The format has no unit. The user's key decides, then the header, then the nodes' coordinates."""
    header = re.search(rf"length[ _]*[(\[]? *({'|'.join(KM)})\b", text[:100_000], re.IGNORECASE)
    if header or length_unit or xy is None or not np.isfinite(xy).all() or not in_degrees(xy):
        stated = header[1].lower() if header else None
        if header:
            note("roads", f"Road lengths are in {stated}, as the header says.")
        return length * km_per_unit(stated, length_unit, path, float(np.median(length)))
    straight = straight_km(xy, edges)
    if unit := fitting_unit(length, straight):
        how = f"Road lengths are taken as {unit}, which fits the nodes' coordinates."
        guessed("roads", path, "length", how, setting("road_unit", unit))
        return length * KM[unit]
    how = (
        "The file's road lengths fit the nodes' longitudes and latitudes in no unit, so straight lines "
        "between the nodes stand in. Set problem.road_unit to use the file's lengths."
    )
    guessed("roads", path, "length", how, setting("road_unit", "km"))
    return straight
