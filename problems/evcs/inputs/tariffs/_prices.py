"""The unit and the currency of a tariff's prices."""

import re
from dataclasses import replace

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.inputs.tables import quantities
from moteo_bench.problems.evcs.inputs.tables.headers import key, phrase, unit_in
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable
from moteo_bench.problems.evcs.money.prices import currency_code
from moteo_bench.problems.evcs.reading import current_reading, refusal

PRICE = ("price", "tariff", "rate", "energy_price", "energy_charge", "electricity_price", "cost", "电价", "")
_DOLLARS = ("usd", "aud", "cad", "nzd", "sgd", "hkd", "twd", "mxn")
_CURRENCIES = (
    *("cny", "rmb", "yuan", "eur", "euro", "gbp", "chf", "jpy", "inr", "krw", "brl", "zar"),
    *("sek", "nok", "dkk", "pln", "czk", "huf", "ron", *_DOLLARS),
)
_HUNDREDTHS = ("ct", "c", "cent", "cents", "p", "pence")
_SIGNS = "€£$"
_SPEAKS_OF_PRICE = r"price|preis|prix|precio|prezzo|prijs|pris|tarif|\b(rate|lmp|lbmp|rrp|spp)\b|电价"


def units_of(currency: str) -> dict[str, float]:
    moneys = {name: 1.0 for name in (*_CURRENCIES, key(currency)) if name} | dict.fromkeys(_HUNDREDTHS, 0.01)
    units = {"kwh": 1.0, "mwh": 1e-3}
    return units | {
        f"{name}_{per}": size * units[per] for name, size in moneys.items() for per in ("kwh", "mwh")
    }


def price_column(table: InputTable, currency: str) -> Column:
    """The user's, or the one that is named as a price. Its numbers come per kWh, in `currency`."""
    units = units_of(currency)
    column = quantities.find_quantity(table, "price", PRICE, units, likely_unit=_likely_unit)
    if column is None:
        names = {i: table.header[i] for i in quantities.unread_numbers(table)}
        spoken = [i for i in names if re.search(_SPEAKS_OF_PRICE, phrase(names[i]))]
        found = [i for i in names if unit_in(names[i], units) and re.search(r"/|per", names[i])] or spoken
        if len(found) > 1:
            raise quantities._undecided(table, "price", found)
        if not found:
            raise quantities.lacking(table, "price", "'price_per_kwh'", None, units)
        column = quantities.take(table, "price", found[0], units, likely_unit=_likely_unit)
    _check_currency(column, currency)
    return replace(column, cells=[cell.strip(f"{_SIGNS} ") for cell in column.cells])


def _likely_unit(prices: Floats) -> str:
    """From 2 to 60, a price may be in hundredths a kWh, or a MWh."""
    size = abs(prices).mean()
    return "kwh" if size < 2 else "mwh" if size > 60 else "UNIT"


def _check_currency(column: Column, currency: str) -> None:
    """The name or the cells may state one. A currency in the user's `price_unit` overrules them."""
    table, named = column.table, column.unit.rpartition("_")[0]
    if named and quantities.said(table, "price_unit") is not None:
        return
    if "¢" in column.name:
        fault = f"{table.source}, column '{column.name}': it may be in hundredths of {currency}."
        raise refusal(fault, quantities.override(table, "price_unit", f"ct_{column.unit[-3:]}"))
    stated = [word for word in (named, *phrase(column.name).split()) if word in _CURRENCIES]
    stated += [sign for sign in _SIGNS if sign in column.name + column.cells[0]]
    if beside := quantities.find_quantity(table, "currency", ["currency"]):
        stated += sorted(set(beside.cells) - {""})
    for each in stated:
        require_currency(f"{table.source}, column '{column.name}'", each, currency)


def require_currency(where: str, named: str, currency: str) -> None:
    code = "USD" if named == "$" else currency_code(named)
    is_a_dollar = named == "$" and (currency_code(currency).lower() in _DOLLARS or "$" in currency)
    if code != currency_code(currency) and not is_a_dollar:
        raise refusal(
            f"{where}: the other prices are in {currency}. They may all be meant in {code}.",
            current_reading().setting("currency", code),
        )
