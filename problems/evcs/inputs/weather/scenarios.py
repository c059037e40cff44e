"""Typical days as a table: one row for each scenario and hour."""

import re
from pathlib import Path

import numpy as np

from moteo_bench.problems._csv_text import unguarded
from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.tables.headers import PU
from moteo_bench.problems.evcs.inputs.tables.quantities import leave_out_unread, need_quantity
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable, read_table
from moteo_bench.problems.evcs.inputs.weather.tables import HOUR, OUTPUT
from moteo_bench.problems.evcs.reading import together
from moteo_bench.problems.evcs.weather.scenarios import SEASONS, Scenarios

MAX_SCENARIOS = 10_000
SHARE_COLUMNS = tuple(f"{season}_share" for season in SEASONS)
_SCENARIO = ("scenario", "typical_day", "season", "day", "场景")
_WEIGHT = ("weight", "probability", "days", "权重", "概率")
_SEASON_WORDS = ("spring|春", "summer|夏", "autumn|fall|秋", "winter|冬")
_WEIGHT_TOTALS = (1, 100, 365, 366)  # shares, percent or days
_ROUNDING = 0.02


def read_scenarios(path: str | Path) -> Scenarios:
    """Read the columns `scenario, weight, hour, pv_pu, wind_pu`, with rows in any order.

    The optional `SHARE_COLUMNS` pick a day's load shape. Without them, a scenario named after a season
    takes that season's, and any other takes the mean of the four.
    """
    names = (*_SCENARIO, *_WEIGHT, *HOUR, *OUTPUT["pv"], *OUTPUT["wind"], *SHARE_COLUMNS)
    table = read_table(path, names, max_rows=24 * MAX_SCENARIOS, key="scenarios")
    named, hour, pv, wind, column = together(
        lambda: need_quantity(table, "scenario", _SCENARIO),
        lambda: need_quantity(table, "hour", HOUR),
        lambda: need_quantity(table, "pv", OUTPUT["pv"], PU),
        lambda: need_quantity(table, "wind", OUTPUT["wind"], PU),
        lambda: need_quantity(table, "weight", _WEIGHT, {"": 1.0} | PU),
    )
    scenario, row = _layout(table, named, hour)
    pv_pu, wind_pu = _output_pu(pv)[row], _output_pu(wind)[row]
    weight = _per_scenario(column, row)
    if not any(abs(weight.sum() / total - 1) <= _ROUNDING for total in _WEIGHT_TOTALS):
        raise InputError(
            f"{table.source}, column '{column.name}': the scenarios' weights sum to {weight.sum():.4g}. "
            "Make them sum to 1, to 100 (percent) or to 365 (days)."
        )
    season_share = _season_share(table, scenario, row)
    leave_out_unread(table)
    return Scenarios(scenario, weight / weight.sum(), pv_pu, wind_pu, season_share)


def _layout(table: InputTable, named: Column, column: Column) -> tuple[tuple[str, ...], Ints]:
    """The scenarios' names, and the table's row for each scenario and hour."""
    labels = [unguarded(" ".join(label.split())) for label in named.labels()]
    hours = column.hours()
    column.check(hours == np.round(hours), "is not a whole hour. Give one row for each hour.")
    first = int(hours.min() == 1 and hours.max() == 24)  # hours 1-24 name the end of each hour
    column.check(hours - first < 24, "is past the day's last hour. Number the hours 0 to 23.")
    hour = hours.astype(np.int64) - first
    column.check_unique(zip(labels, hour.tolist(), strict=True), "Give each hour of a scenario once.")
    number = {name: i for i, name in enumerate(dict.fromkeys(labels))}
    row = np.full((len(number), 24), -1)
    row[[number[name] for name in labels], hour] = np.arange(len(table))
    if (row < 0).any():
        day, lacking = np.argwhere(row < 0)[0]
        raise InputError(
            f"{table.source}: scenario '{list(number)[day]}' has no hour {lacking + first}. "
            "Give all 24 hours of each scenario."
        )
    return tuple(number), row


def _output_pu(column: Column) -> Floats:
    values = column.numbers(minimum=0)
    column.check(values <= 1 + 1e-9, "is above the rating. Give output over rating, from 0 to 1.")
    return np.minimum(values, 1.0)


def _per_scenario(column: Column, row: Ints) -> Floats:
    """A value that a scenario states once, or repeats in each of its rows."""
    values = column.numbers(blank=np.nan)
    column.check(~(values < 0), "is below 0. Correct it.")
    stated = values[row[np.arange(len(row)), np.isfinite(values[row]).argmax(axis=1)]]
    expected = np.empty_like(values)
    expected[row] = stated[:, None]
    column.check(np.isfinite(expected), "stands where a number is needed. Fill it in.")
    column.check(
        ~(np.abs(values - expected) > 1e-9), "differs from its scenario's other rows. Give one value."
    )
    return np.asarray(stated)


def _season_share(table: InputTable, names: tuple[str, ...], row: Ints) -> Floats:
    if not any(table.positions([name]) for name in SHARE_COLUMNS):
        named = np.array([[_mentions(name, words) for words in _SEASON_WORDS] for name in names])
        share = np.where(named.any(axis=1, keepdims=True), named, 1.0)
        return np.asarray(share / share.sum(axis=1, keepdims=True))
    share = np.column_stack(
        [_per_scenario(need_quantity(table, name, [name]), row) for name in SHARE_COLUMNS]
    )
    total = share.sum(axis=1)
    if (wrong := np.abs(total - 1) > _ROUNDING).any():
        raise InputError(
            f"{table.source}: the season shares of scenario '{names[wrong.argmax()]}' sum to "
            f"{total[wrong][0]:.4g}. Make them sum to 1, or remove the four columns."
        )
    return np.asarray(share / total[:, None])


def _mentions(name: str, words: str) -> bool:
    return re.search(f"(?<![a-z])({words})(?![a-z])", name.lower()) is not None
