"""The user's hourly load shapes: one for all, one a season, one a bus, or a dated series."""

from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.inputs.builtin import rts_load_shapes
from moteo_bench.problems.evcs.inputs.demand import load_columns, load_scale
from moteo_bench.problems.evcs.inputs.demand._standard_profiles import by_season
from moteo_bench.problems.evcs.inputs.demand.load_columns import (
    ANY,
    NAMES,
    SEASON,
    LoadColumn,
    _one_kind_of_row,
    find_load_columns,
    one_row_a_time,
)
from moteo_bench.problems.evcs.inputs.demand.load_series import dated_series
from moteo_bench.problems.evcs.inputs.remarks import note, noted
from moteo_bench.problems.evcs.inputs.roads.sites import bus_positions
from moteo_bench.problems.evcs.inputs.tables import quantities
from moteo_bench.problems.evcs.inputs.tables.clock import Clock, read_clock
from moteo_bench.problems.evcs.inputs.tables.headers import BUS, key
from moteo_bench.problems.evcs.inputs.tables.local_time import local_times
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable, read_table
from moteo_bench.problems.evcs.inputs.tables.zones import Times, Zone
from moteo_bench.problems.evcs.reading import Understood, current_reading, together
from moteo_bench.problems.evcs.weather.record import season_of_month
from moteo_bench.problems.evcs.weather.scenarios import SEASONS, LoadShapes

MAX_FACTOR = load_columns.MAX_FACTOR
_KEY = "load_shape"


def read_load_shapes(
    path: str | Path, feeder: Feeder, zone: Zone | None = None, *, southern: bool = False
) -> LoadShapes:
    """Load over nominal load by season and hour. Buses without a shape keep that of the RTS-79.

    `zone` is the site's, for a series in UTC. If `southern`, a dated series has its summer from December.
    """
    with noted(_KEY) as notes:
        table = one_row_a_time(read_table(path, NAMES, key=_KEY, is_record=True))
        table = _one_kind_of_row(by_season(table, load_columns.UNITS, southern))
        grouping = [
            quantities.find_quantity(table, "bus", BUS),
            quantities.find_quantity(table, "season", ("season", "季节")),
        ]
        clock, columns = together(lambda: read_clock(table, "time"), lambda: find_load_columns(table, feeder))
        table = clock.table
        by_bus, of_season = (column and table.column(column.index) for column in grouping)
        values = [load_scale.load_values(column.of(table)) for column in columns]
        times = _interval_times(clock, zone, values[0])
        season = _seasons(of_season, times if clock.has_dates else None, southern, len(table))
        bus = _buses(by_bus, feeder, len(table))
        buses = [bus if one.bus == ANY else np.full(len(bus), one.bus) for one in columns]
        factors = load_scale.factors(clock, times.astype(np.int64) // 3600, columns, values, buses, feeder)
        shapes = _shapes(clock, times, season, buses, columns, factors)
        quantities.leave_out_unread(table)
        complete = {at: _year(days, clock.has_dates, table, feeder, at) for at, days in shapes.items()}
        if clock.has_dates:
            _report_seasons(table, shapes, southern)
    common = complete.pop(ANY, rts_load_shapes().common)
    own = {int(feeder.bus_ids[at]): shape for at, shape in complete.items()}
    series = None
    if clock.has_dates and all(one.season == ANY for one in columns):
        series = dated_series(Path(table.source).name, times, season, buses, factors, feeder.bus_ids)
    return LoadShapes(common, own, tuple(notes), series)


def _report_seasons(table: InputTable, shapes: dict[int, dict[int, Floats]], southern: bool) -> None:
    words = f"summer is {'December to February' if southern else 'June to August'}"
    fix = current_reading().setting("latitude_deg", -35 if southern else 45)
    current_reading().understand(
        Understood(_KEY, Path(table.source).name, "seasons", clock=words, override=fix)
    )
    seasonal = [days for days in shapes.values() if ANY not in days]
    if absent := ", ".join(name for i, name in enumerate(SEASONS) if any(i not in days for days in seasonal)):
        note(_KEY, f"The load has no whole day in {absent}: the other seasons' mean stands in.")


def _interval_times(clock: Clock, zone: Zone | None, load: Floats) -> Times:
    """A local time inside each row's interval."""
    if clock.step_s > 3660 and clock.has_dates:
        raise InputError(
            f"{clock.table.source} has a row every {clock.step_s / 3600:.3g} hours. "
            "Give hourly data, or finer."
        )
    return np.asarray(local_times(clock, zone, load) - int(clock.ends * min(clock.step_s, 3600) // 2))


def _buses(named: Column | None, feeder: Feeder, n_rows: int) -> Ints:
    bus = np.full(n_rows, ANY)
    if named and (single := ~named.blank & np.array([key(cell) != "all" for cell in named.cells])).any():
        bus[single] = bus_positions(named.table.select(single).column(named.index), feeder)
    return bus


def _seasons(named: Column | None, times: Times | None, southern: bool, n_rows: int) -> Ints:
    if named:
        known = SEASON | {"": ANY, "all": ANY}
        season = np.array([known.get(key(cell).removesuffix("季"), -2) for cell in named.cells])
        if times is None or (season > -2).all():
            named.check(season > -2, f"is not a season. Write {', '.join(SEASONS)} or all.")
            return season
    if times is None:
        return np.full(n_rows, ANY)
    return season_of_month(times.astype("datetime64[M]").astype(np.int64) % 12 + 1, southern=southern)


def _shapes(
    clock: Clock,
    times: Times,
    season: Ints,
    buses: list[Ints],
    columns: list[LoadColumn],
    factors: list[Floats],
) -> dict[int, dict[int, Floats]]:
    """The mean day of each bus position and season that the table gives."""
    second = times.astype(np.int64)
    hour = second // 3600 % 24
    if not clock.has_dates:
        hour[second >= 86_400] = ANY  # the closing point of a curve from 0 to 24
    shapes: dict[int, dict[int, Floats]] = {}
    for one, at, factor in zip(columns, buses, factors, strict=True):
        column = one.of(clock.table)
        seasons = season if one.season == ANY else np.full(len(at), one.season)
        order = np.lexsort((second, seasons, at))
        same = (np.diff(at[order]) == 0) & (np.diff(seasons[order]) == 0)
        if not clock.has_dates:  # a dated series repeats an hour when summer time ends
            repeated = np.isin(np.arange(len(at)), order[1:][same & (np.diff(second[order]) == 0)])
            column.check(
                ~repeated, "is a second value for its hour. Keep one, or add a column season or bus."
            )
        for rows in np.split(order, np.flatnonzero(~same) + 1):
            days = shapes.setdefault(int(at[rows[0]]), {})
            if int(seasons[rows[0]]) in days:
                raise column.error(rows[0], "another column gives the same shape. Keep one.")
            if (day := _day(column, rows, hour, factor, clock.has_dates)) is not None:
                days[int(seasons[rows[0]])] = day
    return shapes


def _day(column: Column, rows: Ints, hour: Ints, factor: Floats, dated: bool) -> Floats | None:
    """The mean of each hour. None for the ragged end of a dated series."""
    known: Bools = (hour[rows] != ANY) & ~np.isnan(factor[rows])
    count = np.bincount(hour[rows][known], minlength=24)
    if count.all():
        return np.asarray(np.bincount(hour[rows][known], factor[rows][known]) / count)
    if dated and len(rows) < len(hour):
        return None
    raise column.error(
        rows[0], f"the shape that starts here has no value for hour {np.argmin(count)}. Give all 24."
    )


def _year(days: dict[int, Floats], dated: bool, table: InputTable, feeder: Feeder, bus: int) -> Floats:
    """All four seasons. Those that a dated series misses take the mean of the others."""
    if dated and days:
        days = {ANY: np.mean(list(days.values()), axis=0)} | days
    for i, name in enumerate(SEASONS):
        if i not in days and ANY not in days:
            whose = "" if bus == ANY else f" of bus {feeder.bus_ids[bus]}"
            raise InputError(
                f"{table.source}: the shape{whose} has no whole day in {name}. Add its 24 hours."
            )
    return np.array([days[i if i in days else ANY] for i in range(len(SEASONS))])
