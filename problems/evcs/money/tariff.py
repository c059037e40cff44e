"""The price of energy by season and hour."""

from dataclasses import dataclass

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.money.prices import SET, PriceList, shipped_rows
from moteo_bench.problems.evcs.weather.scenarios import SEASONS, Scenarios

_SOURCES = {
    "china": "State Grid Beijing's tariff for public chargers, 2016",
    "usa": "Southern California Edison's TOU-EV-4, 2019, as each season's mean day",
}


@dataclass(frozen=True, eq=False)
class Tariff:
    per_kwh: Floats  # (4 seasons, 24)
    source: str
    notes: tuple[str, ...] = ()  # what its reader averaged or left out

    def on(self, days: Scenarios) -> Floats:
        """Prices of shape (days, 24). A day that stands for several seasons gets their blend."""
        return np.asarray(np.einsum("ds,sh->dh", days.season_share, self.per_kwh))


def starting_tariff(prices: PriceList) -> Tariff:
    """The tariff where no file is given: one price, or else that of the region."""
    per_kwh = np.empty((len(SEASONS), 24))
    if "energy_price" in prices:
        flat = prices.by_key["energy_price"]
        per_kwh[:] = flat.value
        origin = "" if flat.source == SET else f" ({flat.source})"
        return Tariff(per_kwh, f"one price, {flat.value:.4g} {flat.unit}{origin}")
    for row in shipped_rows("tariffs.csv", prices.region):  # each holds until the next
        seasons = slice(None) if row["season"] == "all" else SEASONS.index(row["season"])
        per_kwh[seasons, int(row["from_hour"]) :] = float(row["price_per_kwh"]) * prices.exchange_rate
    return Tariff(per_kwh, _SOURCES[prices.region])
