"""Which roads cars may use, and in which direction: OpenStreetMap's rule, for every format."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Bools, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import guessed
from moteo_bench.problems.evcs.inputs.roads.graph import NOT_FOR_CARS, _has_reverse
from moteo_bench.problems.evcs.reading import current_reading

Tags = Mapping[str, str]
Attribute = Callable[[str, tuple[str, ...]], Sequence[str] | None]  # a quantity and its names: the cells

_MODES = ("motorcar", "motor_vehicle", "vehicle", "access")  # from the most specific to the least
_BARRED = {"no", "private", "emergency", "agricultural", "forestry", "military", "delivery", "psv", "bus"}
_MAY_BE_OPENED = ("pedestrian", "path", "footway", "cycleway", "bridleway", "track", "busway")
_CARS = re.compile(
    r"all|c|driv(e|ing)|(passenger|private|motor)?_?(auto|automobile|car|vehicle)s?|carpool|[sh]ov\w*"
)
# A shapefile cuts names to ten letters.
_ATTRIBUTES = {
    "class": ("highway", "fclass", "link_type_name", "facility_type"),
    "uses": ("allowed_uses", "allowed_us"),
    "motor_vehicle": ("motor_vehicle", "motor_vehi"),
    **{tag: (tag,) for tag in ("motorcar", "vehicle", "access", "service", "junction", "area", "other_tags")},
}


def is_open_to_cars(tags: Tags) -> bool:
    """The most specific of the access tags decides. Only one that names motor traffic opens a path.

    >>> is_open_to_cars({"highway": "residential", "access": "private", "motorcar": "yes"})
    True
    >>> is_open_to_cars({"highway": "residential", "access": "yes", "vehicle": "no"})
    False
    """
    kind = tags.get("highway", "")
    mode = next((mode for mode in _MODES if tags.get(mode)), None)
    values = {value.strip() for value in tags[mode].split(";")} if mode else set()
    is_invited = mode in _MODES[:2] and bool(values & {"yes", "designated", "permissive"})
    if tags.get("area") == "yes" or (mode and values <= _BARRED):
        return False
    if kind in NOT_FOR_CARS:
        return is_invited and kind.partition("_grade")[0] in _MAY_BE_OPENED
    return is_invited or tags.get("service") != "emergency_access"


def implies_one_way(tags: Tags) -> bool:
    """For a road that does not state its direction."""
    return tags.get("highway") == "motorway" or tags.get("junction") in ("roundabout", "circular")


def tags_of_rows(attribute: Attribute, n_rows: int) -> list[dict[str, str]]:
    """The columns of a table or a map as each row's tags. GMNS's `allowed_uses` stands for `motorcar`."""
    rows: list[dict[str, str]] = [{} for _ in range(n_rows)]
    for quantity, names in _ATTRIBUTES.items():
        for tags, cell in zip(rows, attribute(quantity, names) or (), strict=False):
            if not (cell := cell.lower()):
                continue
            if quantity == "other_tags":  # as GDAL packs those that have no column
                tags |= dict(re.findall(r'"([^"]*)"=>"([^"]*)"', cell)) | tags
            elif quantity == "uses":
                tags["motorcar"] = "yes" if any(map(_CARS.fullmatch, re.findall(r"\w+", cell))) else "no"
            else:
                tags["highway" if quantity == "class" else quantity] = cell
    return rows


def guess_directions(edges: Ints, path: Path) -> Bools:
    """Which rows are one-way where no column says: all, if the table lists most roads once each way."""
    reading, paired = current_reading(), _has_reverse(edges)
    if not isinstance(directed := reading.said("roads", "directed"), bool | None):
        raise InputError(f"columns.roads.directed must be true or false; got {directed!r}.")
    if directed is None and not paired.all():
        directed = bool(paired.mean() > 1 / 3)
        sentence = "No column marks one-way roads, so each row is a two-way road."
        if directed:
            sentence = (
                f"Many roads have a row for each direction, so the other {(~paired).sum():,} are one-way."
            )
        guessed("roads", path, "direction", sentence, reading.override("roads", "directed", directed))
    return np.full(len(edges), bool(directed))
