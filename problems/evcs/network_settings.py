"""The config keys that name the feeder and the roads, and say how to read them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from moteo_bench.problems.parameters import number, setting


@dataclass(frozen=True, kw_only=True)
class NetworkSettings:
    feeder: Any = setting(None, "A built-in feeder's name, a path, a pandapower net or a Feeder")
    roads: str | Path | None = setting(None, "A road network. Without one, vehicles drive along the feeder")
    road_unit: str | None = setting(None, "km, m, mi or ft, for a road file that states no unit")
    sites: str | Path | None = setting(None, "A table of candidate sites. Without one, every suitable bus")

    # What a feeder's tables, or a map, may leave unsaid.
    feeder_kv: float | None = number(None, "Nominal line-to-line voltage", "kV", positive=True, high=1_200)
    feeder_mva: float | None = number(None, "Base of per-unit impedances", "MVA", positive=True)
    slack_bus: int | str | None = setting(None, "The substation of a feeder in tables or from PyPSA")
    feeder_crs: str | int | None = setting(
        None, "The system of the buses' coordinates, such as EPSG:25832; `none` if they are only a drawing"
    )
    road_crs: str | int | None = setting(None, "The system of the roads' coordinates")

    # How the feeder's own loads and generators change from hour to hour.
    feeder_profiles: bool | None = setting(
        None, "Whether to use the feeder's own time series. By default they are used if it has any"
    )
    profile_days: int = number(
        12, "Typical days taken from the feeder's profiles", low=4, high=100, whole=True, later=True
    )
    generators: str | None = setting(
        None,
        "`pv` or `wind` gives that type to the feeder's generators that have neither a type nor a profile; "
        "`fixed` holds all at the file's power",
    )
