"""Every price in force, with its origin: the user's own, or else a region's starting point."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from importlib.resources import files

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.money.settings import REGIONS, MoneySettings

CNY_KEYS = {  # each key's twin of the first release, which holds the default
    "land_high_per_m2": "land_high_cny_m2",
    "land_middle_per_m2": "land_middle_cny_m2",
    "land_low_per_m2": "land_low_cny_m2",
    "station_price": "station_cny",
    "charger_price": "charger_cny",
    "capacity_per_kw": "capacity_cny_kw",
    "upkeep_per_kw": "upkeep_cny_kw",
    "battery_per_kwh": "battery_cny_kwh",
    "inverter_per_kw": "inverter_cny_kw",
    "loss_per_kwh": "loss_cny_kwh",
}
_ABOUT = {
    entry.name: entry.metadata["range"]
    for entry in fields(MoneySettings)
    if "range" in entry.metadata and entry.name != "exchange_rate"
}
PRICE_KEYS = frozenset([*_ABOUT, *CNY_KEYS.values()])  # the keys that a price list speaks for
SET, ASSUMED = "set", "assumed"
BATTERY_CYCLES = 6_000  # assumed: a battery is worn out when it has given its size so many times
_CODES = {
    "RMB": "CNY",
    "YUAN": "CNY",
    "¥": "CNY",
    "元": "CNY",
    "EURO": "EUR",
    "€": "EUR",
    "$": "USD",
    "£": "GBP",
}
_IN_WORDS = {"CNY": "yuan", "EUR": "euros", "USD": "US dollars"}


@dataclass(frozen=True)
class Price:
    key: str
    value: float
    unit: str
    meaning: str
    source: str  # SET, ASSUMED, or a citation


@dataclass(frozen=True, eq=False)
class PriceList:
    """It has `energy_price` only where no tariff applies, and one of `charging_fee` and `charging_price`."""

    currency: str
    region: str
    exchange_rate: float
    by_key: Mapping[str, Price]
    warning: str | None = None  # if figures in one currency are only labelled as another

    def __getitem__(self, key: str) -> float:
        return self.by_key[key].value

    def __contains__(self, key: str) -> bool:
        return key in self.by_key

    @property
    def rows(self) -> list[Price]:
        return list(self.by_key.values())

    def scaled(self, key: str, factor: float) -> "PriceList":
        """With one price changed. Wear follows the battery's price, unless it is set."""
        follows = key == "battery_per_kwh" and self.by_key["wear_per_kwh"].source != SET
        keys = [key, "wear_per_kwh"] if follows else [key]
        changed = {each: replace(self.by_key[each], value=self[each] * factor) for each in keys}
        return replace(self, by_key={**self.by_key, **changed})


def currency_code(name: str) -> str:
    """One spelling for a currency.

    >>> [currency_code(name) for name in ("rmb", "€", "chf")]
    ['CNY', 'EUR', 'CHF']
    """
    return _CODES.get(name.strip().upper(), name.strip().upper())


@cache
def shipped_rows(name: str, region: str) -> list[dict[str, str]]:
    """A region's rows of a table that ships with the package."""
    text = (files("moteo_bench.problems.evcs") / "data" / name).read_text("utf-8")
    return [row for row in csv.DictReader(text.splitlines()) if row["region"] == region]


def list_prices(s: MoneySettings) -> PriceList:
    """`s` is a whole `Settings`. A `cny` key counts as set if it is not at its default: see `spell_out`."""
    region, rate = s.prices or "china", s.exchange_rate or 1.0
    currency = (s.currency or REGIONS[region]).strip()
    defaults = {entry.name: entry.default for entry in fields(s)}
    starting = {key: (float(defaults[old]), ASSUMED) for key, old in CNY_KEYS.items()}  # type: ignore[arg-type]
    for row in shipped_rows("prices.csv", region):
        starting[row["key"]] = float(row["value"]), row["source"]

    given = {key: getattr(s, key) for key in _ABOUT if getattr(s, key) is not None}
    for key, old in CNY_KEYS.items():
        if (value := getattr(s, old)) != defaults[old] and given.setdefault(key, value) != value:
            raise InputError(f"{key} ({given[key]:g}) and {old} ({value:g}) are the same price. Keep one.")
    if given.keys() & {"charging_fee", "charging_price"}:
        starting = {key: pair for key, pair in starting.items() if not key.startswith("charging_")}
    if s.tariff:
        starting.pop("energy_price", None)

    found = {key: (value * rate, source) for key, (value, source) in starting.items()}
    found |= {key: (float(value), SET) for key, value in given.items()}
    found.setdefault("export_share", (1.0, ASSUMED))
    found.setdefault("wear_per_kwh", (found["battery_per_kwh"][0] / BATTERY_CYCLES, ASSUMED))
    if not s.tariff and not s.prices:
        found.setdefault("energy_price", (found["loss_per_kwh"][0], ASSUMED))
    by_key = {
        key: Price(key, found[key][0], about.unit.replace("CNY", currency), about.meaning, found[key][1])
        for key, about in _ABOUT.items()
        if key in found
    }
    unconverted = [key for key, (value, _) in starting.items() if value and key not in given]
    if s.prices and not s.tariff and "energy_price" not in found:
        unconverted.append("tariff")
    is_mixed = unconverted and not s.exchange_rate and currency_code(currency) != REGIONS[region]
    return PriceList(
        currency, region, rate, by_key, _mixed(currency, region, unconverted) if is_mixed else None
    )


def _mixed(currency: str, region: str, keys: list[str]) -> str:
    own = [name for name, code in REGIONS.items() if code == currency_code(currency)]
    return (
        f"The prices that you did not set are figures in {_IN_WORDS[REGIONS[region]]}, which are only "
        f"labelled {currency}: {', '.join(keys)}. Set them, or add problem.exchange_rate"
        f"{f' or problem.prices={own[0]}' if own else ''}."
    )
