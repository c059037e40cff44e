"""A plan's business case in sentences and tables."""

from collections.abc import Sequence

import numpy as np

from moteo_bench.planning.operation import Operation
from moteo_bench.problems.evcs.money.business import Business, PriceEffect
from moteo_bench.render.table import Cell, Numeral, Table

PRICE_CHANGE = 0.2
_MOST_PRICES = 6


def amount(value: float) -> Numeral:
    """Money, in whole units."""
    return Numeral(f"{value:z,.0f}" if np.isfinite(value) else "n/a")


def rounded(value: float) -> str:
    """To three digits, as one would say it.

    >>> rounded(1_912_345), rounded(86_449), rounded(262.4)
    ('1.91 million', '86,400', '262')
    """
    if not np.isfinite(value):
        return "n/a"
    value = float(f"{value:.3g}")
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:,g} {word}"
    return f"{value:z,.0f}"


def verdict(operation: Operation, case: Business, battery_cost: float | None = None) -> str:
    """`battery_cost` is the batteries' part of the yearly cost, with the land of lone ones."""
    money, rate = case.currency, operation.model.settings.discount_rate
    investment = f"{amount(case.investment)} {money}"
    value = (
        f"At {100 * rate:g}% over {case.years:g} years, the net present value is {amount(case.npv)} {money}."
    )
    s, needed = operation.model.settings, case.break_even_charges_per_day
    charges = f"{case.charges_per_day:,.0f}"
    if operation.model.case.existing:
        if case.growth_npv is None:
            return f"The additions take {investment}."
        pays = "pays" if case.growth_npv > 0 else "does NOT pay by itself"
        text = (
            f"The additions take {investment}. Growing {pays}: against the existing sites serving all that "
            f"they can of the same demand, its net present value is {amount(case.growth_npv)} {money}."
        )
        if case.growth_npv < 0 and needed is not None:
            text += f" It would pay if it raised the demand from {charges} to {needed:,.0f} charges a day."
        return text + _of_batteries(case, battery_cost)
    if s.demand_is_derived:
        even = (
            "No demand would repay it" if needed is None else f"It breaks even at {needed:,.0f} charges a day"
        )
        return (
            f"The investment is {investment}. {even}. The demand of {charges} a day is derived from the "
            "feeder, and is no forecast: give yours as problem.charges_per_day, or as problem.n_vehicles "
            f"with problem.public_share.{_of_batteries(case, battery_cost)}"
        )
    pays = "does NOT pay back" if case.payback_y is None else f"pays back in {case.payback_y:.1f} years"
    text = f"The investment of {investment} {pays}. {value}"
    if case.npv < 0 and case.cost_per_kwh is not None:
        paid = case.revenue / case.energy_kwh
        text += f" To break even, drivers would pay {case.cost_per_kwh:.3g} {money}/kWh, not {paid:.3g}."
    return text + _of_batteries(case, battery_cost)


def _of_batteries(case: Business, cost: float | None) -> str:
    if cost is None:
        return ""
    change = "take {} off" if case.battery_saving >= 0 else "add {} to"
    wear = f" and {amount(case.battery_wear)} in wear" * (case.battery_wear >= 0.5)
    return (
        f" The batteries cost {amount(cost)} {case.currency} a year{wear}, "
        f"and {change.format(amount(abs(case.battery_saving)))} the bills."
    )


def accounts(operation: Operation, case: Business) -> Table:
    money = case.currency
    yearly = {
        "Revenue from drivers": case.revenue,
        "Energy bill": -case.energy_bill,
        "Demand charges": -case.demand_charges,
        "Upkeep": -case.upkeep,
        "Battery wear, beyond replacements": -case.battery_wear,
    }
    rows: list[list[Cell]] = [["Investment", amount(case.investment), money]]
    rows += [[name, amount(value), f"{money} a year"] for name, value in yearly.items() if value]
    if operation.plan.has_battery.any():
        rows.append(["Batteries' saving, within those bills", amount(case.battery_saving), f"{money} a year"])
    rows.append([f"Net present value over {case.years:g} years", amount(case.npv), money])
    if case.growth_npv is not None:
        rows.append(["Less that of the existing sites alone", amount(case.growth_npv), money])
    if case.break_even_charges_per_day is not None:
        rows.append(["Use at which it breaks even", amount(case.break_even_charges_per_day), "charges a day"])
    s, notes = operation.model.settings, case.notes
    if not operation.model.case.existing:  # else these would set all sites' income against the growth alone
        years = Numeral("never" if case.payback_y is None else f"{case.payback_y:.1f}")
        rows += [["Payback", years, "years" * (case.payback_y is not None)]] * (not s.demand_is_derived)
        if case.cost_per_kwh is not None:
            rows.append(["Levelised cost of charging", Numeral(f"{case.cost_per_kwh:.3f}"), f"{money}/kWh"])
    if s.demand_is_derived:
        notes = (f"These rest on a derived demand of {case.charges_per_day:,.0f} charges a day.", *notes)
    return Table("business", "The business case", ["", "This plan", ""], rows, notes)


def sensitivity(case: Business, effects: Sequence[PriceEffect]) -> Table:
    rows = [
        [effect.meaning, amount(effect.npv_low - case.npv), amount(effect.npv_high - case.npv)]
        for place, effect in enumerate(effects)
        if place < _MOST_PRICES or effect.key == "demand"
    ]
    columns = [
        f"Change in net present value ({case.currency})",
        *(f"{way}{PRICE_CHANGE:.0%}" for way in "−+"),
    ]
    note = "One changes at a time. The plan, its batteries' powers and its monthly peaks stay as they are."
    return Table("prices", "What moves it most", columns, rows, [note])
