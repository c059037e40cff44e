"""Names of earlier releases, over today's code. Those that took a list of notes still add to it."""

from collections.abc import Sequence
from pathlib import Path

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.evcs.inputs.remarks import noted
from moteo_bench.problems.evcs.inputs.roads._rules import guess_directions
from moteo_bench.problems.evcs.inputs.weather import _site_time
from moteo_bench.problems.evcs.inputs.weather.file import WeatherFile, Zone
from moteo_bench.problems.evcs.weather.settings import WeatherSettings


def unstated_directions(edges: Ints, path: Path, notes: list[str]) -> Bools:
    with noted("roads") as said:
        one_way = guess_directions(edges, path)
    notes += said
    return one_way


def in_one_zone(
    files: Sequence[WeatherFile], settings: WeatherSettings, notes: list[str]
) -> tuple[list[WeatherFile], Zone | None]:
    with noted("weather") as said:
        found = _site_time.in_one_zone(files, settings)
    notes += said
    return found


def check_noon(sun: Floats, name: str, file: WeatherFile, zone: Zone | None, notes: list[str]) -> None:
    with noted("weather") as said:
        _site_time.check_noon(sun, name, file, zone)
    notes += said
