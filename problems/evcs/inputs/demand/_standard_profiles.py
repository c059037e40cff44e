"""A standard load profile: a row for each time of day, and a column for each month and kind of day."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from moteo_bench.problems.evcs.inputs.remarks import note
from moteo_bench.problems.evcs.inputs.tables import quantities
from moteo_bench.problems.evcs.inputs.tables._calendar import DAYS_IN_MONTH, days_in, months_in
from moteo_bench.problems.evcs.inputs.tables.headers import unit_in
from moteo_bench.problems.evcs.inputs.tables.table import InputTable
from moteo_bench.problems.evcs.weather.record import season_of_month
from moteo_bench.problems.evcs.weather.scenarios import SEASONS

_MOST_ROWS = 300  # a day in steps of five minutes


def _names_days(cells: Sequence[str]) -> bool:
    return sum(bool(days_in(cell).any()) for cell in cells[:100]) > 1


def _joined(months: list[str], days: Sequence[str]) -> list[str]:
    filled = [*months, *[""] * len(days)]
    for i in range(1, len(filled)):
        filled[i] = filled[i] or filled[i - 1]
    return [f"{month} {day}" if days_in(day).any() else day for month, day in zip(filled, days, strict=False)]


def by_season(table: InputTable, units: dict[str, float], southern: bool) -> InputTable:
    """Such a table with a column for each season, the mean over its days. Any other stays as it is.

    The kinds of day may stand in a second row, below months whose cells are merged.
    """
    if len(table) > _MOST_ROWS or quantities.said_column(table, "load") is not None:
        return table
    names, body = list(table.header), table
    if len(table) > 1 and _names_days(table.rows[0]):
        names, body = _joined(names, table.rows[0]), table.select(np.arange(len(table)) > 0)
    elif table.preamble and _names_days(names):
        names = _joined(table.preamble[-1].split(table.delimiter or "\t"), names)
    cover = {i: (months_in(name, southern=southern), days_in(name)) for i, name in enumerate(names[:100])}
    cover = {i: (months, days) for i, (months, days) in cover.items() if months.any() or days.any()}
    others = [i for i in range(len(names)) if i not in cover and any(body.cells(i))]
    are_seasons = all(months.sum() == 3 and not days.any() for months, days in cover.values())
    if len(cover) < 2 or len(others) != 1 or are_seasons:  # the one other column holds the times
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
    unit = unit_in(names[others[0]], units) or unit_in(names[min(cover)], units) or ""
    return replace(
        body,
        header=("time", *(f"{name}_{unit}".rstrip("_") for name in SEASONS)),
        rows=[
            [time, *(f"{value:.12e}" for value in row)]
            for time, *row in zip(body.cells(others[0]), *means, strict=True)
        ],
        decimal="",
        _asked=set(),
    )
