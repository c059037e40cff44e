"""A rate of OpenEI's Utility Rate Database, in JSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import omitted
from moteo_bench.problems.evcs.inputs.tables.files import decode, listed, read_bytes
from moteo_bench.problems.evcs.inputs.tables.headers import key
from moteo_bench.problems.evcs.inputs.tables.records import MAX_JSON_CHARACTERS, is_json
from moteo_bench.problems.evcs.inputs.tariffs._prices import require_currency
from moteo_bench.problems.evcs.reading import Understood, current_reading, refusal

Rate = dict[str, Any]
_NOT_READ = {
    "demand charges; problem.demand_charge takes one": ("demandratestructure", "flatdemandstructure"),
    "fixed and minimum charges": (
        "fixedchargefirstmeter",
        "fixedmonthlycharge",
        "mincharge",
        "minmonthlycharge",
    ),
    "monthly fuel adjustments": ("fueladjustmentsmonthly",),
}


def find_rate(path: Path) -> Rate | None:
    """The file's rate, or the one that the user names among several. None for a file of another kind."""
    data = read_bytes(path)
    if b"energyweekdayschedule" not in data[:MAX_JSON_CHARACTERS].replace(b"\0", b"").lower():
        return None
    if not is_json(text := decode(data, path)) or len(text) > MAX_JSON_CHARACTERS:
        return None
    try:
        rates = _rates(json.loads(text), depth=3)
    except (ValueError, RecursionError):  # which the reader of tables reports
        return None
    record, names = current_reading(), ("label", "name", "ratename")
    if (said := record.said("tariff", "rate")) is not None:
        named = [rate for rate in rates if any(key(str(rate.get(name))) == key(str(said)) for name in names)]
        rates = named or rates * 2
    if len(rates) > 1:
        choices = dict.fromkeys(" ".join(str(rate[name]) for name in names if name in rate) for rate in rates)
        fault = f"{path} holds these rates: {listed(choices)}. Yours may be one, by its label or name, RATE."
        raise refusal(fault, record.override("tariff", "rate", "RATE"))
    return rates[0] if rates else None


def _rates(part: Any, depth: int) -> list[Rate]:
    if isinstance(part, dict) and "energyweekdayschedule" in (
        rate := {k.lower(): v for k, v in part.items()}
    ):
        return [rate]
    inner = part.values() if isinstance(part, dict) else part if isinstance(part, list) else ()
    return [rate for each in inner for rate in _rates(each, depth - 1)] if depth else []


def rate_prices(rate: Rate, path: Path, currency: str) -> Floats:
    """The first tier's price with its adjustment, of shape (12 months, 7 days, 24)."""
    record = current_reading()
    if record.said("tariff", "price_unit") is None and str(rate.get("country") or "USA").upper() == "USA":
        require_currency(str(path), "USD", currency)
    try:
        periods = rate["energyratestructure"]
        price = np.array(
            [float(tiers[0].get("rate") or 0) + float(tiers[0].get("adj") or 0) for tiers in periods]
        )
        weekday = rate["energyweekdayschedule"]
        period = np.stack([weekday] * 5 + [rate.get("energyweekendschedule") or weekday] * 2, axis=1)
        period = period.astype(float).astype(int)
        if period.shape != (12, 7, 24) or period.min() < 0 or not np.isfinite(price).all():
            raise ValueError
        per_kwh = price[period]
    except (KeyError, IndexError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"{path}: its rate needs `energyratestructure`, and schedules that name one of those periods for "
            "each of 12 months and 24 hours. Download it again."
        ) from None
    record.understand(Understood("tariff", path.name, "price", "energyratestructure", "kwh", "local time"))
    omitted(
        "tariff", path, sum(len(tiers) - 1 for tiers in periods), "tiers", "only each period's first is read"
    )
    for what, names in _NOT_READ.items():
        omitted("tariff", path, sum(bool(rate.get(name)) for name in names), "entries", what)
    return np.asarray(per_kwh)
