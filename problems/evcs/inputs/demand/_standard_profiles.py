"""A standard load profile: a row for each time of day, and a column for each month and kind of day."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from moteo_bench.problems.evcs.inputs.remarks import note
from moteo_bench.problems.evcs.inputs.tables import quantities
from moteo_bench.problems.evcs.inputs.tables._calendar import DAYS_IN_MONTH, days_in, months_in
from moteo_bench.problems.evcs.inputs.tables.headers import unit_in
from moteo_bench.problems.evcs.inputs.tables.table import InputTable
from moteo_bench.problems.evcs.weather.record import season_of_month
from moteo_bench.problems.evcs.weather.scenarios import SEASONS


def _names_days(cells: Sequence[str]) -> bool:
    return sum(days_in(cell).any() for cell in cells[:100]) > 1


def _joined(months: list[str], days: Sequence[str]) -> list[str]:
    filled = accumulate([*months, *[""] * len(days)], lambda last, month: month or last)
    return [f"{month} {day}" for month, day in zip(filled, days, strict=False)]


def by_season(table: InputTable, units: dict[str, float], southern: bool) -> InputTable:
    """Such a table with a column for each season, the mean over its days. Any other stays as it is.

    The kinds of day may stand in a second row, below months whose cells are merged.
    """
    if quantities.said_column(table, "load") is not None:
        return table
    names, body = list(table.header), table
    if len(table) > 1 and _names_days(table.rows[0]):
        names, body = _joined(names, table.rows[0]), table.select(np.arange(len(table)) > 0)
    elif table.preamble and _names_days(names):
        names = _joined(table.preamble[-1].split(table.delimiter or "\t"), names)
    cover = {
        i: (months_in(name, southern=southern), days_in(name)) for i, name in enumerate(names[:100]) if i
    }
    cover = {i: (months, days) for i, (months, days) in cover.items() if months.any() or days.any()}
    if len(cover) < 2 or all(months.sum() == 3 and not days.any() for months, days in cover.values()):
        return table

    # The days of the year that each column stands for, by month.
    weight = np.array(
        [(m | ~m.any()) * DAYS_IN_MONTH * (d.sum() or 7) for m, d in cover.values()], dtype=float
    )
    values = np.column_stack([body.column(i).numbers(minimum=0) for i in cover])
    season = season_of_month(np.arange(1, 13), southern=southern)
    by_column = [weight[:, season == s].sum(axis=1) for s in range(len(SEASONS))]
    means = [values @ w / w.sum() for w in (w if w.any() else weight.sum(axis=1) for w in by_column)]
    note(
        table.key,
        f"The load has {len(cover)} columns by month or kind of day. Each season takes the mean over its days"
        + ("." if all(w.any() for w in by_column) else ", or that of the year if it has no column."),
    )
    unit = unit_in(names[0], units) or unit_in(names[min(cover)], units) or ""
    return replace(
        body,
        header=("time", *(f"{name}_{unit}".rstrip("_") for name in SEASONS)),
        rows=[
            [time, *(f"{value:.12e}" for value in row)]
            for time, *row in zip(body.cells(0), *means, strict=True)
        ],
        decimal="",
        _asked=set(),
    )
