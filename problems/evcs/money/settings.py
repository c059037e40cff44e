"""The config keys of money. Amounts are in `currency`, and one that is None comes from `prices`."""

import math
from dataclasses import dataclass
from pathlib import Path

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.parameters import number, setting

REGIONS = {"china": "CNY", "europe": "EUR", "usa": "USD"}
_MAX_CURRENCY_LENGTH = 12


@dataclass(frozen=True, kw_only=True)
class MoneySettings:
    """Read the amounts from `Settings.price_list`, which fills in those that are not set."""

    prices: str | None = setting(
        None, "Region whose starting prices and tariff apply; the paper's if not set", choices=list(REGIONS)
    )
    currency: str | None = setting(None, "Name of the currency; that of `prices` if not set")
    exchange_rate: float | None = number(
        None, "Units of `currency` for one of the starting prices' currency", positive=True
    )

    tariff: str | Path | None = setting(None, "Table of the price of energy by hour")
    energy_price: float | None = number(None, "Price of energy in every hour", "CNY/kWh")
    export_share: float | None = number(None, "Share of the tariff that exported energy earns", high=1)
    demand_charge: float | None = number(None, "Charge on a site's monthly peak", "CNY/kW a month")
    connection_charge: float | None = number(None, "Charge on connected power, paid once", "CNY/kW")
    charging_fee: float | None = number(None, "What drivers pay on top of the tariff", "CNY/kWh")
    charging_price: float | None = number(None, "What drivers pay in all", "CNY/kWh")
    wear_per_kwh: float | None = number(None, "Wear of a battery by the energy that it gives", "CNY/kWh")

    # The same as the keys with `cny` in their names.
    land_high_per_m2: float | None = number(None, "Land at the busiest third of sites", "CNY/m²")
    land_middle_per_m2: float | None = number(None, "Land at the middle third", "CNY/m²")
    land_low_per_m2: float | None = number(None, "Land at the other sites", "CNY/m²")
    station_price: float | None = number(None, "Fixed cost of a station", "CNY")
    charger_price: float | None = number(None, "Price of a charger", "CNY")
    capacity_per_kw: float | None = number(None, "Investment per kW of chargers", "CNY/kW")
    upkeep_per_kw: float | None = number(None, "Lifetime upkeep per kW of chargers", "CNY/kW")
    battery_per_kwh: float | None = number(None, "Price of a battery", "CNY/kWh")
    inverter_per_kw: float | None = number(None, "Price of an inverter", "CNY/kW")
    loss_per_kwh: float | None = number(None, "Price of lost energy", "CNY/kWh")

    def check_money(self) -> None:
        name = self.currency
        if name is not None and not (
            isinstance(name, str) and name.isprintable() and 0 < len(name.strip()) <= _MAX_CURRENCY_LENGTH
        ):
            raise InputError(f"currency must be a short name, such as EUR; got {name!r}.")
        if self.exchange_rate and name is None and not math.isclose(self.exchange_rate, 1):
            raise InputError("exchange_rate turns the starting prices into yours. Add problem.currency.")
        for one, other in (("tariff", "energy_price"), ("charging_fee", "charging_price")):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise InputError(f"{one} and {other} say the same thing in two ways. Keep one.")
