"""The yearly cost C1 = M1 + M2 + M3 of section 3.1.1."""

import math

import numpy as np

from moteo_bench.problems.arrays import Floats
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


def capital_recovery(rate: float, years: float) -> float:
    """The yearly payment that repays 1 over `years`.

    >>> round(capital_recovery(0.08, 20), 5)
    0.10185
    """
    return -rate / math.expm1(-years * math.log1p(rate)) if rate else 1 / years


def land_prices(demand: Floats, s: Settings) -> Floats:
    """The assumed price at each site: high for the busiest third, middle for the next, low for the rest."""
    place = np.argsort(np.argsort(-demand, kind="stable"))
    prices = np.array([s.land_high_cny_m2, s.land_middle_cny_m2, s.land_low_cny_m2], dtype=float)
    return prices[3 * place // len(demand)]


def yearly_costs(plans: Plans, land_cny_m2: Floats, added_loss_mwh: Floats, s: Settings) -> dict[str, Floats]:
    """Each of `PARTS` for each plan. `added_loss_mwh` is a day's loss less that with no stations."""
    station = capital_recovery(s.discount_rate, s.station_life_y)
    area_m2 = plans.chargers * (1 + s.extra_area_share) * s.parking_m2 + s.equipment_m2
    chargers = plans.chargers.sum(axis=1)
    capacity_kw = chargers * s.charger_kw
    built = plans.site.shape[1] * s.station_cny + chargers * s.charger_cny + capacity_kw * s.capacity_cny_kw

    bess = capital_recovery(s.discount_rate, s.bess_life_y)
    battery = 1e3 * plans.bess_mwh.sum(axis=1) * s.battery_cny_kwh
    inverter = 1e3 * plans.bess_mw.sum(axis=1) * s.inverter_cny_kw
    # A battery is not replaced in the year that the system's life ends.
    years = s.replacement_y * np.arange(1, math.ceil(round(s.bess_life_y / s.replacement_y, 9)))
    discount = (1 + s.discount_rate) ** -years.astype(float)
    return {
        "land_cny": station * (land_cny_m2[plans.site] * area_m2).sum(axis=1),
        "construction_cny": station * built,
        "station_upkeep_cny": station * capacity_kw * s.upkeep_cny_kw,
        "bess_purchase_cny": bess * (battery + inverter),
        "bess_upkeep_cny": bess * (battery * s.battery_upkeep_share + inverter * s.inverter_upkeep_share),
        "bess_replacement_cny": bess * (battery + inverter) * ((1 - s.price_fall) ** years * discount).sum(),
        "bess_disposal_cny": bess * (battery + inverter) * s.disposal_share * discount.sum(),
        "loss_change_cny": 365 * 1e3 * added_loss_mwh * s.loss_cny_kwh,
    }
