"""The yearly cost C1 = M1 + M2 + M3 of section 3.1.1."""

import math
from functools import lru_cache

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.evcs.grid._asset_set import capital_recovery as capital_recovery
from moteo_bench.problems.evcs.money.prices import PriceList
from moteo_bench.problems.evcs.plan import Plans
from moteo_bench.problems.evcs.settings import Settings

PARTS = {
    "land_cny": "Land",
    "construction_cny": "Stations and chargers",
    "station_upkeep_cny": "Station upkeep",
    "bess_purchase_cny": "Batteries and inverters",
    "bess_upkeep_cny": "Battery upkeep",
    "bess_replacement_cny": "Battery replacement",
    "bess_disposal_cny": "Battery disposal",
    "loss_change_cny": "Change in network loss",
}


def land_prices(demand: Floats, s: Settings) -> Floats:
    """The assumed price at each site: high for the busiest third, middle for the next, low for the rest."""
    place = np.argsort(np.argsort(-demand, kind="stable"))
    prices = np.array([s.price_list[f"land_{third}_per_m2"] for third in ("high", "middle", "low")])
    return prices[3 * place // len(demand)]


def replacement_years(s: Settings) -> Floats:
    """A battery is not replaced in the year that the system's life ends."""
    return _cycle_ends(s.replacement_y, s.bess_life_y)


def _cycle_ends(cycle_y: float, life_y: float) -> Floats:
    return np.asarray(cycle_y * np.arange(1, math.ceil(round(life_y / cycle_y, 9))))


@lru_cache(typed=True)
def _present_values(rate: float, price_fall: float, cycle_y: float, life_y: float) -> tuple[float, float]:
    """Of 1 in each year of replacement: with the fall in prices, and without."""
    years = _cycle_ends(cycle_y, life_y)
    discount = (1 + rate) ** -years.astype(float)
    return float(((1 - price_fall) ** years * discount).sum()), float(discount.sum())


def yearly_costs(
    plans: Plans,
    land_cny_m2: Floats,
    added_loss_mwh: Floats,
    s: Settings,
    standing: Plans | None = None,
    prices: PriceList | None = None,
) -> dict[str, Floats]:
    """Each of `PARTS` for each plan. `added_loss_mwh` is a day's loss less that with no stations.

    What is `standing` at the plans' sites costs nothing. `prices` take the place of those of `s`.
    """
    prices = prices or s.price_list
    added, new_stations, new_sites = _growth(plans, standing)
    station = capital_recovery(s.discount_rate, s.station_life_y)
    area_m2 = added.chargers * (1 + s.extra_area_share) * s.parking_m2 + s.equipment_m2 * new_sites
    chargers, bess_kw = added.chargers.sum(axis=1), 1e3 * added.bess_mw.sum(axis=1)
    capacity_kw = chargers * s.charger_kw
    built = (
        new_stations * prices["station_price"]
        + chargers * prices["charger_price"]
        + capacity_kw * prices["capacity_per_kw"]
    )
    if prices["connection_charge"]:
        connected_kw = capacity_kw + bess_kw if plans.connection_kw is None else _added_kw(plans, standing, s)
        built += connected_kw * prices["connection_charge"]

    bess = capital_recovery(s.discount_rate, s.bess_life_y)
    battery = 1e3 * added.bess_mwh.sum(axis=1) * prices["battery_per_kwh"]
    inverter = bess_kw * prices["inverter_per_kw"]
    replacements, disposals = _present_values(s.discount_rate, s.price_fall, s.replacement_y, s.bess_life_y)
    purchase = bess * (battery + inverter)
    return {
        "land_cny": station * (land_cny_m2[plans.site] * area_m2).sum(axis=1),
        "construction_cny": station * built,
        "station_upkeep_cny": station * capacity_kw * prices["upkeep_per_kw"],
        "bess_purchase_cny": purchase,
        "bess_upkeep_cny": bess * (battery * s.battery_upkeep_share + inverter * s.inverter_upkeep_share),
        "bess_replacement_cny": purchase * replacements,
        "bess_disposal_cny": purchase * s.disposal_share * disposals,
        "loss_change_cny": 365 * 1e3 * added_loss_mwh * prices["loss_per_kwh"],
    }


def _added_kw(plans: Plans, standing: Plans | None, s: Settings) -> Floats:
    """The power that each plan connects beyond what stands, where a connection limits a site."""

    def connected_kw(sites: Plans) -> Floats:
        limit_kw = np.inf if sites.connection_kw is None else sites.connection_kw
        return np.asarray(np.minimum(sites.chargers * s.charger_kw + 1e3 * sites.bess_mw, limit_kw))

    added_kw = connected_kw(plans) - (connected_kw(standing) if standing else 0.0)
    return np.asarray(added_kw.clip(0).sum(axis=1))


def _growth(plans: Plans, standing: Plans | None) -> tuple[Plans, Ints | int, Bools | bool]:
    """What the plans add, how many stations each opens, and which of their sites are new."""
    if standing is None and plans.all_open:
        return plans, plans.site.shape[1], True
    if standing is None:
        return plans, (plans.chargers > 0).sum(axis=1), plans.built
    added = Plans(
        plans.site,
        np.maximum(plans.chargers - standing.chargers, 0),
        np.maximum(plans.bess_mwh - standing.bess_mwh, 0),
        np.maximum(plans.bess_mw - standing.bess_mw, 0),
    )
    return added, ((plans.chargers > 0) & (standing.chargers == 0)).sum(axis=1), plans.built & ~standing.built
