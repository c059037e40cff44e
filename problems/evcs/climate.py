"""The typical days that a search sees, and fresh days that it never saw.

Every worker of a sweep loads the default climate, so scipy, pandas and pvlib are imported only where needed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from moteo_bench.problems.arrays import Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.builtin import paper_scenarios
from moteo_bench.problems.evcs.renewables import KINDS, LABELS, Kind, output_pu
from moteo_bench.problems.evcs.scenarios import SEASONS, Scenarios
from moteo_bench.problems.evcs.weather import WeatherRecord
from moteo_bench.problems.evcs.weather_settings import ASSUMED_CORRELATION, WeatherSettings

if TYPE_CHECKING:
    from moteo_bench.problems.evcs.day_model import DayModel
    from moteo_bench.problems.evcs.typical_days import Clustering


@dataclass(frozen=True, eq=False)
class Climate:
    """Typical days, and a model of the days round them.

    >>> climate = load_climate(WeatherSettings(), seed=0)
    >>> days, typical_day = climate.sample(1000, np.random.default_rng(1))
    >>> climate.typical.names, days.wind_pu.shape
    (('spring', 'summer', 'autumn', 'winter'), (1000, 24))
    """

    typical: Scenarios
    source: str  # where the typical days came from
    notes: tuple[str, ...]  # sentences for a planner
    settings: WeatherSettings
    given: Scenarios  # Table A2 or the scenarios file: stands in for a source of which nothing else is known
    record: WeatherRecord | None = None
    clustering: Clustering | None = None  # if the typical days were made here

    @property
    def known(self) -> tuple[Kind, ...]:
        """The sources that have distributions of their own, from a weather file or from config."""
        measured = self.record.measured if self.record else {}
        return tuple(kind for kind in KINDS if kind in measured or kind in self.settings.configured)

    @cached_property
    def model(self) -> DayModel:
        """The distributions, fitted at first use."""
        from moteo_bench.problems.evcs.day_model import model_round, seasonal_model

        if self.known:
            return seasonal_model(self.record, _by_season(self.given), self.settings)
        return model_round(self.given, self.settings)

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Scenarios, Ints]:
        """`n` fresh days of equal weight, and for each the index of the typical day that it belongs to."""
        from moteo_bench.problems.evcs.typical_days import nearest_centre, profiles

        days, group = self.model.sample(n, rng)
        if self.clustering:
            return days, nearest_centre(days, self.clustering.kinds, self.clustering.centres)
        if self.known:
            return days, nearest_centre(days, self.known, profiles(self.typical, self.known))
        return days, group


def load_climate(settings: WeatherSettings, seed: int) -> Climate:
    """Typical days from `scenarios`; else by KFCM from `weather` or set distributions; else Table A2."""
    climate = _unclustered(settings)
    return _clustered(climate, seed) if climate.known and settings.scenarios is None else climate


def cluster_climate(settings: WeatherSettings, seed: int) -> Climate:
    """As `load_climate`, but the typical days are always made by KFCM: from drawn days, if need be."""
    return _clustered(_unclustered(settings), seed)


def _unclustered(settings: WeatherSettings) -> Climate:
    given, source, record = paper_scenarios(), "Table A2 of Liu et al. (2025)", None
    if settings.scenarios is not None:
        from moteo_bench.problems.evcs.readers.scenarios import read_scenarios

        given, source = read_scenarios(settings.scenarios), Path(settings.scenarios).name
    if settings.weather_paths:
        from moteo_bench.problems.evcs.readers.weather import read_weather

        record = read_weather(settings)
        for kind in settings.configured:
            if kind in record.measured:
                keys = "weibull_scale_ms" if kind == "wind" else "beta_a and beta_b"
                raise InputError(
                    f"{LABELS[kind]} data come from both {record.name} and {keys}. Leave out one of them."
                )
    drawn = [_how_drawn(kind, settings, record, source) for kind in KINDS]
    return Climate(given, source, (*(record.notes if record else ()), *drawn), settings, given, record)


def _clustered(climate: Climate, seed: int) -> Climate:
    from moteo_bench.problems.evcs.typical_days import cluster_days

    settings, record, rng = climate.settings, climate.record, np.random.default_rng(seed)
    if record is None:
        days, kinds = climate.model.sample(settings.n_sampled_days, rng)[0], KINDS
        origin = "from the set distributions" if climate.known else f"round {climate.source}"
        source = f"KFCM on {settings.n_sampled_days:,} days drawn {origin}"
    else:
        days, kinds = _recorded_days(climate, record), tuple(k for k in KINDS if k in record.measured)
        source = f"KFCM on {len(record.season):,} days of {record.name}"
    clustering = cluster_days(days, kinds, settings, rng)
    notes = climate.notes
    if (found := len(clustering.typical.names)) < settings.n_typical_days:
        notes += (
            f"KFCM found only {found} distinct groups of days, not {settings.n_typical_days}. "
            "If the days do differ, lower kfcm_fuzzifier.",
        )
    return replace(climate, typical=clustering.typical, source=source, notes=notes, clustering=clustering)


def _recorded_days(climate: Climate, record: WeatherRecord) -> Scenarios:
    """The record's days as output. A source that it lacks takes its mean for each day's season."""
    pv_pu, wind_pu = (
        output_pu(record.measured[kind].quantity, record.measured[kind].values, climate.settings)
        if kind in record.measured
        else climate.model.mean_pu(kind)[record.season]
        for kind in KINDS
    )
    names = tuple(f"day {day + 1}" for day in range(len(record.season)))
    return Scenarios(names, record.weight, pv_pu, wind_pu, np.eye(len(SEASONS))[record.season])


def _by_season(days: Scenarios) -> Scenarios:
    """The mean day of each season. A season with no share in `days` takes the mean of all."""
    part = days.season_share.T * days.weight
    weight = part.sum(axis=1)
    mean = np.where(weight[:, None] > 0, part, days.weight)
    mean /= mean.sum(axis=1, keepdims=True)
    return Scenarios(SEASONS, weight, mean @ days.pv_pu, mean @ days.wind_pu, np.eye(len(SEASONS)))


def _how_drawn(kind: Kind, settings: WeatherSettings, record: WeatherRecord | None, given: str) -> str:
    label, family = LABELS[kind], "Beta" if kind == "pv" else "Weibull"
    rho = settings.pv_correlation if kind == "pv" else settings.wind_correlation
    link = f"a correlation of {ASSUMED_CORRELATION[kind] if rho is None else rho:g} from hour to hour"
    if record and kind in record.measured:
        family = "Weibull" if record.measured[kind].quantity == "speed_ms" else "Beta"
        link = "the measured correlation between hours" if rho is None else link
        return f"Unseen days draw {label} from {family} distributions fitted by season and hour, with {link}."
    if kind in settings.configured:
        return f"Unseen days draw {label} from the {family} distributions in the settings, with {link}."
    lacking = f"The weather has no {label} data, so {given} stands in. " if record else ""
    return (
        f"{lacking}Unseen days draw {label} from {family} distributions whose mean output is that of "
        f"{given}. Their spread is assumed, as is {link}."
    )
