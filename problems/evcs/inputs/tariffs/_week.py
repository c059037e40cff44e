"""From prices by month and day of the week to each season's mean day."""

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.inputs.remarks import note
from moteo_bench.problems.evcs.inputs.tables._calendar import DAYS_IN_MONTH
from moteo_bench.problems.evcs.weather.record import season_of_month
from moteo_bench.problems.evcs.weather.scenarios import SEASONS


def mean_days(per_kwh: Floats, name: str, southern: bool) -> Floats:
    """Prices of shape (12 months, 7 days, 24) as (4 seasons, 24). A price that never changes stays exact."""
    season = season_of_month(np.arange(1, 13), southern=southern)
    means, by_month = np.empty((len(SEASONS), 24)), False
    for s in range(len(SEASONS)):
        own = per_kwh[season == s]
        mean = np.average(own.mean(axis=1), axis=0, weights=DAYS_IN_MONTH[season == s])
        means[s] = np.where(np.ptp(own, axis=(0, 1)) == 0, own[0, 0], mean)
        by_month |= bool(np.ptp(own, axis=0).any())
    averaged = ["the days of the week"] * bool(np.ptp(per_kwh, axis=1).any()) + ["its months"] * by_month
    if averaged:
        note(
            "tariff",
            f"The prices of {name} run from {per_kwh.min():.4g} to {per_kwh.max():.4g} a kWh. "
            f"The model has one day a season, so each hour is averaged over {' and '.join(averaged)}.",
        )
    return means
