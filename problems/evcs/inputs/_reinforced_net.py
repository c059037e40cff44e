"""Reinforcement as new rows of a pandapower net."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from moteo_bench.problems.evcs.operation.equipment import Measure


def new_name(old: str, index: int) -> str:
    """Of the row `index` that reinforces a branch. One of an OpenDSS circuit may have a part for each phase.

    >>> new_name("l7a + l7b", 40), first_name("new41_new40_l7a")
    ('new40_l7a + new40_l7b', 'l7a')
    """
    return " + ".join(f"new{index}_{part}" for part in old.split(" + "))


def first_name(name: str) -> str:
    """Of the branch that stood there before any reinforcement."""
    return re.sub(r"\b(new\d+_)+", "", name)


def build_into(net: Any, measures: Iterable[Measure]) -> None:
    """Carry out the measures in a pandapower net of the feeder."""
    for measure in measures:
        asset, bought, table = measure.asset, measure.equipment, net[measure.asset.table]
        rows = table.index.max() + 1 + np.arange(measure.count)
        old = table["name"][asset.index] if "name" in table else None
        old = old if isinstance(old, str) and old else f"{asset.buses[0]}-{asset.buses[1]}"
        values: dict[str, Any] = {"name": [new_name(old, row) for row in rows], "parallel": 1}
        if measure.how != "like" and asset.is_transformer:
            iron_kw = table.pfe_kw[asset.index] * measure.size_over_old
            values |= {"sn_mva": bought.rating, "pfe_kw": iron_kw, "std_type": None}
        elif measure.how != "like":
            values |= {
                "r_ohm_per_km": bought.z_ohm_km.real,
                "x_ohm_per_km": bought.z_ohm_km.imag,
                "c_nf_per_km": bought.c_nf_km,
                "g_us_per_km": 0.0,
                "length_km": asset.km,
                "max_i_ka": bought.rating,
                "df": 1.0,
                "std_type": None,
            }
        new = table.loc[[asset.index] * measure.count].set_axis(rows)
        values = {column: value for column, value in values.items() if column in table}
        if measure.how == "instead":
            table.loc[asset.index, "in_service"] = False
        net[asset.table] = pd.concat([table, new.assign(**values).astype(table.dtypes)])
