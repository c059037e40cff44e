"""The prices of lines and transformers: the user's table, or the one that ships with the package."""

import csv
from importlib.resources import files
from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.tables.headers import KA, KV, MVA, key
from moteo_bench.problems.evcs.inputs.tables.quantities import find_quantity, leave_out_unread, need_quantity
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable, read_table
from moteo_bench.problems.evcs.operation.equipment import Equipment
from moteo_bench.problems.evcs.reading import together

MAX_ROWS = 200
_KINDS = dict.fromkeys(("line", "cable", "overhead", "overheadline", "线路", "电缆"), False)
_KINDS |= dict.fromkeys(("transformer", "trafo", "变压器"), True)
_PRICE = ("price", "cost", "unit_price", "unit_cost", "price_per_km", "cost_per_km", "单价")
_OHM_KM = {"ohm_per_km": 1.0, "ohm_per_mile": 1 / 1.609344}
_OPTIONAL = {  # quantity: its names and units
    "rating": (("rating", "max_i", "ampacity", "current"), KA),
    "size": (("size", "sn", "capacity"), MVA),
    "r": (("r", "resistance"), _OHM_KM),
    "x": (("x", "reactance"), _OHM_KM),
    "c": (("c", "capacitance"), {"nf_per_km": 1.0, "uf_per_km": 1e3}),
    "replacing_price": (("replacing_price", "replacing_cost"), None),
}


def shipped_line_prices(region: str, exchange_rate: float = 1.0) -> tuple[Equipment, ...]:
    """
    >>> [row.price for row in shipped_line_prices("europe") if row.is_transformer]
    [10000.0, 1000000.0]
    """
    text = (files("moteo_bench.problems.evcs") / "data" / "line_prices.csv").read_text("utf-8")
    return tuple(
        Equipment(
            name=row["name"],
            is_transformer=row["kind"] == "transformer",
            max_kv=float(row["max_kv"]),
            rating=float(row["size_mva"]) if row["size_mva"] else float(row["rating_a"]) / 1e3,
            price=exchange_rate * float(row["price"]),
            replacing_price=exchange_rate * float(row["replacing_price"] or row["price"]),
            z_ohm_km=complex(*(float(row[f"{part}_ohm_per_km"] or "nan") for part in "rx")),
            c_nf_km=float(row["c_nf_per_km"] or 0),
            source=row["source"],
        )
        for row in csv.DictReader(text.splitlines())
        if row["region"] == region
    )


def read_line_prices(path: str | Path) -> tuple[Equipment, ...]:
    """A line's price is per km, and a transformer's per unit. docs/wires.md has the columns."""
    table = read_table(path, ("kind", "name", "max_kv", *_PRICE), max_rows=MAX_ROWS, key="line_prices")
    if (region := find_quantity(table, "region", ["region"])) and len(set(region.cells)) > 1:
        raise InputError(f"{table.source} has prices of several regions. Keep the rows of one.")
    kind, kv, price = together(
        lambda: need_quantity(table, "kind", ("kind", "category", "element", "类型")),
        lambda: need_quantity(table, "max", ("max", "voltage", "vn", "un", "电压"), KV, likely_unit="kv"),
        lambda: need_quantity(table, "price", _PRICE),
    )
    found = {quantity: find_quantity(table, quantity, *spelt) for quantity, spelt in _OPTIONAL.items()}
    names, sources = (find_quantity(table, text, (text,)) for text in ("name", "source"))
    leave_out_unread(table)

    kind.check(
        np.array([key(cell) in _KINDS for cell in kind.cells]), "is no kind. Write line or transformer."
    )
    is_transformer, every = np.array([_KINDS[key(cell)] for cell in kind.cells]), np.ones(len(table), bool)
    max_kv, prices = _positive(table, kv, "max_kv", every), _positive(table, price, "price", every)
    rating_ka = _positive(table, found["rating"], "rating_a", ~is_transformer)
    size_mva = _positive(table, found["size"], "size_mva", is_transformer)
    given = [~column.blank for column in (found["r"], found["x"]) if column]
    has_z = np.any([~every, *given], axis=0) & ~is_transformer
    r, x = (_positive(table, found[part], f"{part}_ohm_per_km", has_z) for part in "rx")
    c = found["c"].numbers(blank=0.0, minimum=0) if found["c"] else np.zeros(len(table))
    replacing = _positive(table, found["replacing_price"], "replacing_price", ~every)
    return tuple(
        Equipment(
            name=(names and names.cells[i]) or f"{kind.cells[i]} of row {table.row_numbers[i]}",
            is_transformer=bool(is_transformer[i]),
            max_kv=float(max_kv[i]),
            rating=float(size_mva[i] if is_transformer[i] else rating_ka[i]),
            price=float(prices[i]),
            replacing_price=float(prices[i] if np.isnan(replacing[i]) else replacing[i]),
            z_ohm_km=complex(r[i], x[i]),
            c_nf_km=float(c[i]),
            source=(sources and sources.cells[i]) or Path(table.source).name,
        )
        for i in range(len(table))
    )


def _positive(table: InputTable, column: Column | None, name: str, needed: Bools) -> Floats:
    """A column's numbers. They are NaN where it is empty, as it may be in rows that do not need it."""
    if column is None:
        if needed.any():
            raise InputError(
                f"{table.source}, row {table.row_numbers[int(needed.argmax())]}: add a column '{name}'."
            )
        return np.full(len(table), np.nan)
    values = column.numbers(blank=np.nan)
    column.check((values > 0) | (column.blank & ~needed), "stands where a number above 0 is needed.")
    return values
