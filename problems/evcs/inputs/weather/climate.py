"""A climate from the weather keys. The readers import pandas and pvlib, which the default does without."""

from pathlib import Path

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.builtin import paper_scenarios
from moteo_bench.problems.evcs.reading import CASE_KEYS, PLAN_KEY, reading, reading_or_new
from moteo_bench.problems.evcs.weather.climate import Climate, clustered
from moteo_bench.problems.evcs.weather.record import WeatherRecord
from moteo_bench.problems.evcs.weather.renewables import KINDS, LABELS, Kind
from moteo_bench.problems.evcs.weather.settings import ASSUMED_CORRELATION, WeatherSettings


def load_climate(settings: WeatherSettings, seed: int) -> Climate:
    """Typical days from `scenarios`; else by KFCM from `weather` or set distributions; else Table A2.

    >>> import numpy as np
    >>> climate = load_climate(WeatherSettings(), seed=0)
    >>> days, typical_day = climate.sample(1000, np.random.default_rng(1))
    >>> climate.typical.names, days.wind_pu.shape
    (('spring', 'summer', 'autumn', 'winter'), (1000, 24))
    """
    with reading_or_new(settings.columns, ("weather", "scenarios")):
        climate = _unclustered(settings)
    return clustered(climate, seed) if climate.known and settings.scenarios is None else climate


def cluster_climate(settings: WeatherSettings, seed: int) -> Climate:
    """As `load_climate`, but the typical days are always made by KFCM: from drawn days, if need be."""
    with reading(settings.columns, keys=(*CASE_KEYS, PLAN_KEY), prefix=""):  # as `scenarios` spells its keys
        climate = _unclustered(settings)
    return clustered(climate, seed)


def _unclustered(settings: WeatherSettings) -> Climate:
    given, source, record = paper_scenarios(), "Table A2 of Liu et al. (2025)", None
    if settings.scenarios is not None:
        from moteo_bench.problems.evcs.inputs.weather.scenarios import read_scenarios

        given, source = read_scenarios(settings.scenarios), Path(settings.scenarios).name
    if settings.weather_paths:
        from moteo_bench.problems.evcs.inputs.weather.read import read_weather

        record = read_weather(settings)
        for kind in settings.configured:
            if kind in record.measured:
                keys = "weibull_scale_ms" if kind == "wind" else "beta_a and beta_b"
                raise InputError(
                    f"{LABELS[kind]} data come from both {record.name} and {keys}. Leave out one of them."
                )
    drawn = [_how_drawn(kind, settings, record, source) for kind in KINDS]
    return Climate(given, source, (*(record.notes if record else ()), *drawn), settings, given, record)


def _how_drawn(kind: Kind, settings: WeatherSettings, record: WeatherRecord | None, given: str) -> str:
    label, family = LABELS[kind], "Beta" if kind == "pv" else "Weibull"
    rho = settings.pv_correlation if kind == "pv" else settings.wind_correlation
    link = f"a correlation of {ASSUMED_CORRELATION[kind] if rho is None else rho:g} from hour to hour"
    if record and kind in record.measured:
        family = "Weibull" if record.measured[kind].quantity == "speed_ms" else "Beta"
        link = "the measured correlation between hours" if rho is None else link
        fitted = f"{family} distributions fitted by season and hour"
        return f"Out-of-sample days draw {label} from {fitted}, with {link}."
    if kind in settings.configured:
        return (
            f"Out-of-sample days draw {label} from the {family} distributions in the settings, with {link}."
        )
    lacking = f"The weather has no {label} data, so {given} stands in. " if record else ""
    return (
        f"{lacking}Out-of-sample days draw {label} from {family} distributions whose mean output is that of "
        f"{given}. Their spread is assumed, as is {link}."
    )
