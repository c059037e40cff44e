"""One plan's business case, and the prices that move it most."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.cost import capital_recovery, replacement_years, yearly_costs
from moteo_bench.problems.evcs.model import Assessment, StationModel
from moteo_bench.problems.evcs.money.accounts import Accounts, CashFlow, MeterReadings, owners_cost
from moteo_bench.problems.evcs.settings import Settings


@dataclass(frozen=True)
class Business:
    """Amounts are in `currency`, before tax, at today's prices. Those down to `upkeep` are a year's."""

    currency: str
    energy_kwh: float  # sold to drivers
    revenue: float
    energy_bill: float  # energy bought at the sites, less what exports earn
    demand_charges: float
    battery_saving: float  # of those two, against the same stations with no batteries
    battery_wear: float  # beyond what the regular replacements pay for
    upkeep: float
    investment: float
    npv: float
    payback_y: float | None  # None: never
    cost_per_kwh: float | None  # the price to drivers at which the NPV is 0
    years: float
    cash_flows: list[float]  # not discounted: the investment, then each year's
    notes: tuple[str, ...]
    charges_per_day: float = math.nan
    break_even_charges_per_day: float | None = None  # at which the NPV is 0; None if a charge earns nothing
    growth_npv: float | None = None  # with existing sites: the NPV less that of those sites alone

    def summary(self) -> dict[str, Any]:
        return asdict(self) | {"notes": list(self.notes)}


@dataclass(frozen=True)
class PriceEffect:
    """The NPV and the yearly cost, with one price, or the demand, lower and higher."""

    key: str
    meaning: str
    npv_low: float
    npv_high: float
    cost_low: float
    cost_high: float


@dataclass(frozen=True, eq=False)
class _Books:
    """One plan's costs and cash flow, under prices that may be changed."""

    model: StationModel
    found: Assessment
    row: int
    meters: MeterReadings | None
    reinforcement: float  # its price

    def cash_flow(self, accounts: Accounts, *, with_batteries: bool = True) -> CashFlow:
        found, row = self.found, slice(self.row, self.row + 1)
        if self.meters:
            meters = replace(self.meters, bess_mw=self.meters.bess_mw * with_batteries)
            return accounts.metered(meters, found.plans.bess_mwh[row])
        every = accounts.cash_flow(found.service, found.schedule_mw * with_batteries, found.plans.bess_mwh)
        return CashFlow(*(values[row] for values in vars(every).values()))

    def costs(self, s: Settings, changed: dict[str, Floats] | None = None) -> dict[str, Floats]:
        """The model's yearly costs, of which some may be `changed`, and that of the reinforcement."""
        own = {name: values[[self.row]] for name, values in (self.found.costs | (changed or {})).items()}
        return own | {"reinforcement": np.array([self.reinforcement * reinforcement_share(s)])}

    def per_demand(self) -> float:
        """What all charges earn in a year over their energy. Nothing else is taken to follow the demand."""
        idle = self.cash_flow(self.model.accounts, with_batteries=False)
        return float((idle.revenue - idle.energy_bill)[0])


def reinforcement_share(s: Settings) -> float:
    """A year's cost of a line or transformer over its price."""
    return capital_recovery(s.discount_rate, s.line_life_y) + s.line_upkeep_share


def business(
    model: StationModel,
    found: Assessment,
    row: int = 0,
    *,
    meters: MeterReadings | None = None,
    reinforcement: float = 0.0,
    standing: MeterReadings | None = None,
) -> Business:
    """The business case of one of the assessed plans.

    Bills come from the `meters` of simulated days, or else from the typical days. `reinforcement` is the
    price of what the plan builds in the grid, and `standing` the meters of the existing sites alone.
    """
    s, accounts, books = model.settings, model.accounts, _Books(model, found, row, meters, reinforcement)
    flow, idle = books.cash_flow(accounts), books.cash_flow(accounts, with_batteries=False)
    saving = idle.energy_bill + idle.demand_charges - flow.energy_bill - flow.demand_charges
    yearly, annuity = books.costs(s), 1 / capital_recovery(s.discount_rate, s.station_life_y)
    costs = {name: float(values[0]) for name, values in yearly.items()}
    bought = [(reinforcement, s.line_life_y, s.line_upkeep_share)]
    for kind, prices in (model.assets.prices(found.assets) if model.assets else {}).items():
        asset = model.assets.kinds[kind]
        bought.append((float(prices[row]), asset.life_y, asset.upkeep_share))
    upkeep = costs["station_upkeep_cny"] + costs["bess_upkeep_cny"] + sum(p * share for p, _, share in bought)
    flows = _cash_flows(costs, float(flow.margin[0]) - upkeep, s)
    for price, life_y, _ in bought:  # the years that it lacks, or has left, are settled at the end
        lacking_share = capital_recovery(s.discount_rate, life_y) * annuity - 1
        flows[0] -= price
        flows[-1] -= price * lacking_share * (1 + s.discount_rate) ** (len(flows) - 1)

    npv, growth_npv, sold_kwh = float(accounts.npv(flow, yearly)[0]), None, float(flow.energy_kwh[0])
    if standing and (old := model.case.existing):
        growth_npv = npv - annuity * float(accounts.metered(standing, old.bess_mwh[None]).margin[0])
    charges, earned = float(model.fleet.charges_per_day), books.per_demand() * annuity
    lacking = -(npv if growth_npv is None else growth_npv)
    outgoings = owners_cost(yearly) + flow.revenue - flow.margin
    return Business(
        currency=accounts.prices.currency,
        energy_kwh=sold_kwh,
        revenue=float(flow.revenue[0]),
        energy_bill=float(flow.energy_bill[0]),
        demand_charges=float(flow.demand_charges[0]),
        battery_saving=float(saving[0]),
        battery_wear=float(flow.battery_wear[0]),
        upkeep=upkeep,
        investment=0.0 - float(flows[0]),
        npv=npv,
        payback_y=payback_y(flows),
        cost_per_kwh=float(outgoings[0]) / sold_kwh if sold_kwh else None,
        years=float(s.station_life_y),
        cash_flows=flows.tolist(),
        notes=tuple(_notes(books)),
        charges_per_day=charges,
        break_even_charges_per_day=max(charges * (1 + lacking / earned), 0.0) if earned > 0 else None,
        growth_npv=growth_npv,
    )


def payback_y(flows: Floats) -> float | None:
    """When the sum of the cash flows stops being negative for good. A year's flow comes in evenly.

    >>> payback_y(np.array([-100.0, 40, 40, 40]))
    2.5
    """
    total = np.nan_to_num(np.cumsum(flows), nan=-1.0)
    if (total >= 0).all():
        return 0.0
    last = int(np.flatnonzero(total < 0)[-1])
    return None if last == len(flows) - 1 else float(last - total[last] / flows[last + 1])


def _cash_flows(costs: dict[str, float], yearly: float, s: Settings) -> Floats:
    """`yearly` is what each year leaves before any purchase. Discounted, the flows add up to the NPV."""
    rate, life_y, last = s.discount_rate, s.station_life_y, math.ceil(s.station_life_y)
    discount = (1 + rate) ** -np.arange(last + 1.0)
    annuity = 1 / capital_recovery(rate, life_y)
    flows = np.full(last + 1, yearly)
    flows[0] = -(costs["land_cny"] + costs["construction_cny"]) * annuity
    flows[-1] *= (annuity - discount[1:-1].sum()) / discount[-1]  # the last year may be a part of one

    price = costs["bess_purchase_cny"] / capital_recovery(rate, s.bess_life_y)
    renewals = [(age, (1 - s.price_fall) ** age + s.disposal_share) for age in replacement_years(s).tolist()]
    batteries = np.zeros(last + 1)
    for start in np.arange(0, life_y - 1e-9, s.bess_life_y).tolist():
        for age, share in [(0, 1.0), *renewals]:
            if (when := start + age) < life_y - 1e-9:
                year = math.ceil(when - 1e-9)
                batteries[year] += price * share * (1 + rate) ** (year - when)
    # Where a battery system outlives the stations, the years that it has left are credited at the end.
    used = sum(costs[f"bess_{part}_cny"] for part in ("purchase", "replacement", "disposal")) * annuity
    batteries[-1] -= (batteries @ discount - used) / discount[-1]
    return np.asarray(flows - batteries)


def _notes(books: _Books) -> Iterator[str]:
    model, found, row, prices = books.model, books.found, books.row, books.model.accounts.prices
    if books.meters:
        yield f"Revenue and bills are those of {len(books.meters.order):,} simulated days, hour by hour."
    yield f"Energy is bought at {model.tariff.source}."
    paid = prices.by_key["charging_price" if "charging_price" in prices else "charging_fee"]
    besides = " on top of that" * (paid.key == "charging_fee")
    yield f"Drivers pay {paid.value:.4g} {paid.unit}{besides} (problem.{paid.key})."
    if (found.service.load_mw[row, :, None] + found.schedule_mw[row] < -1e-6).any():
        yield (
            f"Batteries feed the grid in some hours, and that earns {prices['export_share']:.0%} of the "
            "tariff (problem.export_share)."
        )
    if found.schedule_mw[row].any() and model.settings.dispatch == "auto" and np.ptp(model.tariff.per_kwh):
        yield "The batteries serve the grid and ignore the tariff. problem.dispatch=price follows it."
    if model.case.existing:
        yield "Revenue and bills are those of all sites, but what already stands counts as paid for."
    if books.reinforcement:
        yield "The stations' owner pays for the reinforcement."
    yield "Demand and prices stay as they are for all years. Tax and the network's loss are left out."


def price_effects(
    model: StationModel,
    found: Assessment,
    change: float = 0.2,
    *,
    meters: MeterReadings | None = None,
    reinforcement: float = 0.0,
) -> list[PriceEffect]:
    """The first plan's results with the demand and each price lower and higher by the share `change`.

    The largest effect comes first, and one of 0 is left out. The plan and its batteries' powers stay as they
    are. The other arguments are those of `business`.
    """
    books = _Books(model, found, 0, meters, reinforcement)
    lower, higher = (dict(_with_each_times(books, 1 + way * change)) for way in (-1, 1))
    effects = [
        PriceEffect(*about, lower[about][0], higher[about][0], lower[about][1], higher[about][1])
        for about in lower
        if not np.allclose(lower[about], higher[about], rtol=1e-9, atol=1e-6)
    ]
    return sorted(effects, key=lambda effect: -abs(effect.npv_high - effect.npv_low))


def _with_each_times(books: _Books, factor: float) -> Iterator[tuple[tuple[str, str], tuple[float, float]]]:
    """Each figure's key and meaning, with the NPV and the yearly cost."""
    model, base, plans = books.model, books.model.accounts, books.found.plans
    added_mwh = books.found.objectives["loss"] - model.baseline["loss"]

    def results(accounts: Accounts, land_factor: float = 1.0, books: _Books = books) -> tuple[float, float]:
        land, standing = model.case.sites.land_cny_m2 * land_factor, model.standing(plans.site)
        changed = yearly_costs(plans, land, added_mwh, accounts.settings, standing, accounts.prices)
        costs = books.costs(accounts.settings, changed)
        npv = accounts.npv(books.cash_flow(accounts), costs)
        return float(npv[0]), float(sum(part[0] for part in costs.values()))

    (npv, cost), s = results(base), base.settings
    more = (factor - 1) * books.per_demand() / capital_recovery(s.discount_rate, s.station_life_y)
    yield ("demand", "Charging demand"), (npv + more, cost)
    yield ("land", "Land"), results(base, factor)
    dearer = replace(books, reinforcement=books.reinforcement * factor)
    yield ("line_prices", "Lines and transformers"), results(base, books=dearer)
    tariff = replace(base.tariff, per_kwh=base.tariff.per_kwh * factor)
    yield ("tariff", "Price of energy"), results(replace(base, tariff=tariff))
    settings = replace(s, discount_rate=min(s.discount_rate * factor, 1))
    yield ("discount_rate", "Discount rate"), results(replace(base, settings=settings))
    for price in base.prices.rows:
        if not price.key.startswith(("land_", "energy_", "export_")):
            changed = replace(base, prices=base.prices.scaled(price.key, factor))
            yield (price.key, price.meaning), results(changed)
