"""A year's bills and revenue of many plans, and their net present value."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.evcs.cost import capital_recovery
from moteo_bench.problems.evcs.money.prices import PriceList
from moteo_bench.problems.evcs.money.tariff import Tariff
from moteo_bench.problems.evcs.settings import Settings
from moteo_bench.problems.evcs.traffic.queues import DAYS_A_MONTH, Service
from moteo_bench.problems.evcs.weather.scenarios import Scenarios

KWH_A_YEAR = 365e3  # in one MWh a day


@dataclass(frozen=True, eq=False)
class CashFlow:
    """A year's amounts, one for each plan."""

    energy_kwh: Floats  # sold to drivers
    revenue: Floats
    energy_bill: Floats
    demand_charges: Floats
    battery_wear: Floats  # beyond what the regular replacements pay for

    @property
    def margin(self) -> Floats:
        return self.revenue - self.energy_bill - self.demand_charges - self.battery_wear


@dataclass(frozen=True, eq=False)
class MeterReadings:
    """One plan's sites over simulated days. Powers have shape (sites, days, 24)."""

    days: Scenarios
    order: Ints  # in which the days follow each other
    ev_mw: Floats
    bess_mw: Floats


@dataclass(frozen=True, eq=False)
class Accounts:
    """Each site has one meter, behind which stand its chargers and its battery."""

    settings: Settings
    prices: PriceList
    tariff: Tariff
    days: Scenarios

    @cached_property
    def _per_mw(self) -> Floats:
        """What one MW costs a year, in each hour of each typical day."""
        return KWH_A_YEAR * self.days.weight[:, None] * self.tariff.on(self.days)

    @cached_property
    def _seasons(self) -> list[tuple[float, np.ndarray]]:
        """Each season's share of the year, and the typical days that one of its months can expect."""
        parts = self.days.season_share.T * self.days.weight
        return [
            (part.sum(), np.flatnonzero(part >= min(part.sum() / DAYS_A_MONTH, part.max())))
            for part in parts
            if part.any()
        ]

    def cash_flow(self, service: Service, schedule_mw: Floats, bess_mwh: Floats) -> CashFlow:
        prices, ev_mw = self.prices, service.load_mw
        energy_kwh = KWH_A_YEAR * _totals(ev_mw)
        if "charging_price" in prices:
            revenue = energy_kwh * prices["charging_price"]
        else:
            revenue = energy_kwh * prices["charging_fee"] + _totals(ev_mw * self._per_mw.sum(axis=0))

        billed_mw = ev_mw[:, :, None] + schedule_mw
        if prices["export_share"] < 1:
            billed_mw = np.maximum(billed_mw, prices["export_share"] * billed_mw)
        energy_bill = _totals(billed_mw.sum(axis=1) * self._per_mw)

        charges = self._demand_charges(service, schedule_mw)
        return CashFlow(energy_kwh, revenue, energy_bill, charges, self._wear(schedule_mw, bess_mwh))

    trade = cash_flow  # its first name

    def metered(self, meters: MeterReadings, bess_mwh: Floats) -> CashFlow:
        """Of one plan, from each hour of simulated days rather than from the mean day."""
        prices, own = self.prices, replace(self, days=meters.days)
        ev_mw, net_mw = meters.ev_mw, meters.ev_mw + meters.bess_mw
        energy_kwh = KWH_A_YEAR * ev_mw.sum(axis=(0, 2)) @ meters.days.weight
        if "charging_price" in prices:
            revenue = energy_kwh * prices["charging_price"]
        else:
            revenue = energy_kwh * prices["charging_fee"] + (ev_mw * own._per_mw).sum()
        energy_bill = (np.maximum(net_mw, prices["export_share"] * net_mw) * own._per_mw).sum()
        daily_mw = net_mw.max(axis=2).clip(0)[:, meters.order]
        months = np.array_split(daily_mw, max(round(len(meters.order) / DAYS_A_MONTH), 1), axis=1)
        charges = 12e3 * prices["demand_charge"] * np.mean([month.max(axis=1).sum() for month in months])
        wear = own._wear(meters.bess_mw[None], bess_mwh)[0]
        return CashFlow(*np.array([[energy_kwh], [revenue], [energy_bill], [charges], [wear]]))

    def _wear(self, schedule_mw: Floats, bess_mwh: Floats) -> Floats:
        prices = self.prices
        given_kwh = -KWH_A_YEAR * (np.minimum(schedule_mw, 0).sum(axis=3) * self.days.weight).sum(axis=2)
        paid_for = 1e3 * bess_mwh * prices["battery_per_kwh"] / self.settings.replacement_y
        return np.asarray(np.maximum(given_kwh * prices["wear_per_kwh"] - paid_for, 0).sum(axis=1))

    def _demand_charges(self, service: Service, schedule_mw: Floats) -> Floats:
        if not self.prices["demand_charge"]:
            return np.zeros(len(schedule_mw))
        peak_mw = (service.busy_day_mw[:, :, None] + schedule_mw).max(axis=3).clip(0)
        monthly_mw = sum(share * peak_mw[..., days].max(axis=2) for share, days in self._seasons)
        return np.asarray(12e3 * self.prices["demand_charge"] * np.sum(monthly_mw, axis=1))

    def npv(self, trade: CashFlow, costs: dict[str, Floats]) -> Floats:
        """Over a station's life. `costs` are the yearly `cost.PARTS`."""
        s = self.settings
        return (trade.margin - owners_cost(costs)) / capital_recovery(s.discount_rate, s.station_life_y)


def owners_cost(costs: dict[str, Floats]) -> Floats:
    """The yearly cost without the network's loss, which the grid's operator bears."""
    return np.asarray(sum(part for name, part in costs.items() if name != "loss_change_cny"))


def _totals(values: Floats) -> Floats:
    return np.asarray(values.sum(axis=2).sum(axis=1))
