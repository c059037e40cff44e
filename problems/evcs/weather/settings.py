"""The config keys for wind and sun, shared by the station problem and the `scenarios` command."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.reading import check_columns
from moteo_bench.problems.evcs.weather.scenarios import SEASONS
from moteo_bench.problems.parameters import Range, check_numbers, number, setting

# One number; 4, by season; 24, by hour; 4 lists of 24; or each season's name with 1 or 24 numbers.
Seasonal = float | Sequence[Any] | Mapping[str, Any]

ASSUMED_CORRELATION = {"pv": 0.8, "wind": 0.9}

_SEASONAL_RANGES = {
    "weibull_shape": Range("Weibull shape of the wind speed", low=0.5, high=50),
    "weibull_scale_ms": Range("Weibull scale of the wind speed at the hub", "m/s", high=40),
    "beta_a": Range("First Beta parameter of the irradiance", low=0.01, high=1000),
    "beta_b": Range("Second Beta parameter of the irradiance", low=0.01, high=1000),
    "beta_max_wm2": Range("Upper end of the Beta distribution", "W/m²", high=1500),
}


@dataclass(frozen=True, kw_only=True)
class WeatherSettings:
    """Where typical days come from, and how wind and sun become output. With no key set: Table A2.

    >>> WeatherSettings(weibull_scale_ms=[7, 5, 6, 8]).seasonal("weibull_scale_ms")[:, 0]
    array([7., 5., 6., 8.])
    """

    weather: str | Path | Sequence[str | Path] | None = setting(
        None, "A weather file, or a list such as [pv.csv,wind.csv]"
    )
    scenarios: str | Path | None = setting(None, "Typical days, as in scenarios.csv")
    columns: Mapping[str, Any] | None = setting(None, "Your word on any table's columns, units and clock")
    n_typical_days: int = number(4, "Typical days that KFCM makes", "", "paper", low=1, high=100, whole=True)

    # What a weather file may leave unsaid.
    timezone: str | None = setting(None, "The site's zone, such as Asia/Shanghai; unset, that of the files")
    utc_offset_h: float | None = number(None, "Local time less UTC, all year", "h", low=-12, high=14)
    latitude_deg: float | None = number(
        None,
        "Latitude, for the seasons and a set Beta's daylight; unset, the file's or 25",
        "°",
        low=-90,
        high=90,
    )
    hour_ending: bool = setting(False, "The times of a plain weather table end their intervals")
    wind_height_m: float | None = number(
        None, "Height of the wind speed to read; unset, the file's or 10", "m", low=1, high=300
    )

    wind_cut_in_ms: float = number(3.0, "Wind speed at which a turbine starts", "m/s", high=15)
    wind_rated_ms: float = number(12.0, "Wind speed of rated output", "m/s", positive=True, high=30)
    wind_cut_out_ms: float = number(25.0, "Wind speed at which a turbine stops", "m/s", high=60)
    hub_height_m: float = number(50.0, "Hub height of a turbine", "m", low=1, high=300)
    wind_shear: float = number(0.143, "Exponent of wind speed against height", high=1)
    pv_knee_wm2: float = number(150.0, "Irradiance below which PV output is quadratic", "W/m²", high=1500)
    pv_rated_wm2: float = number(1000.0, "Irradiance of rated PV output", "W/m²", low=100, high=1500)

    kfcm_fuzzifier: float = number(
        1.2, "KFCM's exponent m; at the usual 2, memberships come out nearly equal", low=1.01, high=5
    )
    kfcm_width_pu: float | None = number(
        None,
        "σ of KFCM's kernel; unset, the days' median distance from their mean",
        "p.u.",
        low=0.01,
        high=1000,
    )
    kfcm_restarts: int = number(10, "Random starts of KFCM", low=1, high=1000, whole=True)
    n_sampled_days: int = number(
        1460, "Days drawn for KFCM when there is no weather file", low=4, high=20_000, whole=True
    )

    # Distributions set by hand. Each takes the forms of `Seasonal`.
    weibull_shape: Seasonal = setting(2.0, "Weibull shape of wind speed, also round a typical day")
    weibull_scale_ms: Seasonal | None = setting(None, "Weibull scale of wind speed at the hub", "m/s")
    beta_a: Seasonal | None = setting(None, "First Beta parameter of irradiance")
    beta_b: Seasonal | None = setting(None, "Second Beta parameter of irradiance")
    beta_max_wm2: Seasonal = setting(1000.0, "Upper end of that Beta: noon's, unless given by hour", "W/m²")

    wind_correlation: float | None = number(
        None,
        f"Correlation of wind from hour to hour; unset, measured or {ASSUMED_CORRELATION['wind']}",
        high=1,
    )
    pv_correlation: float | None = number(
        None, f"Correlation of sun from hour to hour; unset, measured or {ASSUMED_CORRELATION['pv']}", high=1
    )
    pv_clear_share: float = number(0.75, "A typical day's PV output over a clear day's", low=0.1, high=1)
    pv_concentration: float = number(
        4.0, "Beta a + b of PV output round a typical day; more is steadier", low=0.1, high=1000
    )

    def __post_init__(self) -> None:
        check_numbers(self)
        check_columns(self.columns)
        self._check_files()
        self._check_clock()
        if not self.wind_cut_in_ms < self.wind_rated_ms < self.wind_cut_out_ms:
            raise InputError(
                "wind_cut_in_ms, wind_rated_ms and wind_cut_out_ms must rise in that order; got "
                f"{self.wind_cut_in_ms}, {self.wind_rated_ms} and {self.wind_cut_out_ms}."
            )
        if self.pv_knee_wm2 > self.pv_rated_wm2:
            raise InputError(
                f"pv_knee_wm2 ({self.pv_knee_wm2}) must not be above pv_rated_wm2 ({self.pv_rated_wm2})."
            )
        if (self.beta_a is None) != (self.beta_b is None):
            raise InputError("Set both beta_a and beta_b, or neither.")
        for key in _SEASONAL_RANGES:
            if getattr(self, key) is not None or getattr(WeatherSettings, key) is not None:
                self.seasonal(key)

    @property
    def weather_paths(self) -> tuple[Path, ...]:
        if isinstance(self.weather, str | Path):
            return (Path(self.weather),)
        return tuple(Path(path) for path in self.weather or ())

    @property
    def zone(self) -> str | float | None:
        """The site's time zone, if it is set: a name, or hours ahead of UTC."""
        return self.timezone or self.utc_offset_h

    @property
    def configured(self) -> tuple[Literal["pv", "wind"], ...]:
        """The sources whose distributions are set by hand."""
        pv: tuple[Literal["pv"], ...] = () if self.beta_a is None else ("pv",)
        return pv if self.weibull_scale_ms is None else (*pv, "wind")

    def seasonal(self, key: str) -> Floats:
        """A Weibull or Beta key by season and hour: shape (4, 24), or (4, 1) if no hours were given."""
        value = getattr(self, key)
        if isinstance(value, Mapping):
            by_season = [value[season] for season in SEASONS] if set(value) == set(SEASONS) else []
        else:
            by_season = list(value) if _is_list(value) and len(value) == 4 else [value] * 4
        rows = [list(row) if _is_list(row) else [row] for row in by_season]
        if not rows or any(len(row) not in (1, 24) for row in rows):
            raise InputError(
                f"{key} must be one number, 4 numbers ({', '.join(SEASONS)}), 24 numbers (hours 0-23), "
                "4 lists of 24, or each season's name with 1 or 24 numbers."
            )
        for row in rows:
            for entry in row:
                _SEASONAL_RANGES[key].check(key, entry)
        return np.array(np.broadcast_arrays(*rows), dtype=float)

    def _check_files(self) -> None:
        weather: Any = self.weather
        if weather is not None and not all(map(_is_path, weather if _is_list(weather) else [weather])):
            raise InputError(f"weather must be a file's path or a list of paths; got {self.weather!r}.")
        if self.scenarios is not None and not _is_path(self.scenarios):
            raise InputError(f"scenarios must be the path of a scenarios.csv; got {self.scenarios!r}.")

    def _check_clock(self) -> None:
        if self.timezone is None:
            return
        if self.utc_offset_h is not None:
            raise InputError("Set timezone or utc_offset_h, not both.")
        try:
            ZoneInfo(self.timezone)
        except (KeyError, OSError, TypeError, ValueError):
            raise InputError(
                f"Unknown timezone {self.timezone!r}. Give a name such as Asia/Shanghai, or set utc_offset_h."
            ) from None


def _is_list(value: object) -> bool:
    return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)


def _is_path(value: object) -> bool:
    return isinstance(value, str | Path) and bool(str(value).strip())
