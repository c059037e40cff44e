"""Dated prices, such as a day-ahead market's, as each season's mean day."""

from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import note
from moteo_bench.problems.evcs.inputs.tables import quantities
from moteo_bench.problems.evcs.inputs.tables._rows import kinds_of_rows, mixed_rows
from moteo_bench.problems.evcs.inputs.tables.clock import read_clock
from moteo_bench.problems.evcs.inputs.tables.local_time import local_times
from moteo_bench.problems.evcs.inputs.tables.table import InputTable
from moteo_bench.problems.evcs.inputs.tables.time_columns import content
from moteo_bench.problems.evcs.inputs.tables.zones import Zone
from moteo_bench.problems.evcs.inputs.tariffs._prices import price_column
from moteo_bench.problems.evcs.reading import together
from moteo_bench.problems.evcs.weather.record import season_of_month
from moteo_bench.problems.evcs.weather.scenarios import SEASONS

_LEAST_SERIES_ROWS = 23  # a day's hours, as summer time begins


def is_series(table: InputTable) -> bool:
    """Whether its rows are dated. One date in a table of hours may only say from when a tariff holds."""
    if len(table) < _LEAST_SERIES_ROWS:
        return False
    held = {i: content(table, i) for i in range(min(len(table.header), 60))}
    dates = [i for i, kind in held.items() if kind in ("stamp", "date")]
    if "stamp" in held.values() and any(len(set(table.cells(i))) > len(SEASONS) for i in dates):
        return True
    by_parts = bool(table.positions(["year"]) and table.positions(["month"]) and table.positions(["day"]))
    return by_parts or len(table) in (8760, 8784) or any(len(set(table.cells(i))) > 1 for i in dates)


def series_prices(table: InputTable, currency: str, zone: Zone | None, southern: bool) -> Floats:
    """Of shape (4 seasons, 24). A season without a whole day takes the mean of the others."""
    if not quantities.is_switched_off(table, "where"):
        for index, kinds in kinds_of_rows(table).items():
            if len(kinds) * table.cells(index).count(kinds[0]) < 1.5 * len(table):  # no rare flag
                raise mixed_rows(table, index, kinds)
    clock, found = together(lambda: read_clock(table, "time"), lambda: price_column(table, currency))
    if clock.step_s > 3660:
        raise InputError(
            f"{table.source} has a row every {clock.step_s / 3600:.3g} hours. Give hourly prices."
        )
    column = found if len(clock.table) == len(table) else price_column(clock.table, currency)
    price, blank = column.numbers_or_nan(), column.blank
    quantities.leave_out_broken(
        column, np.isnan(price) & ~blank, "with an unreadable price", "is not a number."
    )
    quantities.leave_out(table, int(blank.sum()), "rows", "without a price")

    times = local_times(clock, zone, price) - int(clock.ends * clock.step_s // 2)
    times, price = times[~np.isnan(price)], price[~np.isnan(price)]
    season = season_of_month(times.astype("datetime64[M]").astype(np.int64) % 12 + 1, southern=southern)
    slot = 24 * season + times.astype(np.int64) // 3600 % 24
    count, total = (np.bincount(slot, w, 24 * len(SEASONS)).reshape(-1, 24) for w in (None, price))
    if not count.sum(axis=0).all():
        hour = np.argmin(count.sum(axis=0))
        raise InputError(f"{table.source} has no price for hour {hour} of any day. Give whole days.")
    whole = count.min(axis=1) > 0
    means = np.where(whole[:, None], total / np.maximum(count, 1), total.sum(axis=0) / count.sum(axis=0))

    first, last = (time.astype("datetime64[D]") for time in (times.min(), times.max()))
    absent = ", ".join(name for name, has in zip(SEASONS, whole, strict=True) if not has)
    stand_in = f" The mean of all days stands in for {absent}." * bool(absent)
    note(
        "tariff",
        f"The {len(price):,} prices of {Path(table.source).name}, {first} to {last}, run from "
        f"{price.min():.4g} to {price.max():.4g} a kWh. They are averaged by season and hour, which hides "
        f"single days' peaks from the batteries.{stand_in} No network charge or tax is added.",
    )
    return np.asarray(means)
