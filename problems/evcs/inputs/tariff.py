"""The price of energy by season and hour: from a table, a dated series or a rate of the URDB."""

from pathlib import Path

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.inputs.demand.load_columns import one_row_a_time
from moteo_bench.problems.evcs.inputs.remarks import noted
from moteo_bench.problems.evcs.inputs.tables import clock
from moteo_bench.problems.evcs.inputs.tables._rows import said_rows
from moteo_bench.problems.evcs.inputs.tables.quantities import leave_out_unread
from moteo_bench.problems.evcs.inputs.tables.table import read_table
from moteo_bench.problems.evcs.inputs.tables.zones import Zone
from moteo_bench.problems.evcs.inputs.tariffs._prices import PRICE
from moteo_bench.problems.evcs.inputs.tariffs._schedule import NAMES, schedule_prices
from moteo_bench.problems.evcs.inputs.tariffs._series import is_series, series_prices
from moteo_bench.problems.evcs.inputs.tariffs._urdb import find_rate, rate_prices
from moteo_bench.problems.evcs.inputs.tariffs._week import mean_days
from moteo_bench.problems.evcs.money.tariff import Tariff


def read_tariff(
    path: str | Path, currency: str, zone: Zone | None = None, *, southern: bool = False
) -> Tariff:
    """Each season's mean day, in `currency`. Its notes say what was averaged or left out.

    `zone` is the site's, for a series in UTC. If `southern`, summer is December to February.
    """
    path = Path(path).expanduser()
    with noted("tariff") as notes:
        if rate := find_rate(path):
            per_kwh = mean_days(rate_prices(rate, path, currency), path.name, southern)
        else:
            per_kwh = _from_table(path, currency, zone, southern)
    spread = f"{per_kwh.min():.4g} to {per_kwh.max():.4g} {currency}/kWh"
    return Tariff(per_kwh, f"the tariff in {path.name}, {spread}", tuple(notes))


def _from_table(path: Path, currency: str, zone: Zone | None, southern: bool) -> Floats:
    table = read_table(path, (*NAMES, *PRICE[:-1], *clock.NAMES), key="tariff")
    table = one_row_a_time(said_rows(table) or table, "price")
    if not is_series(table):
        return schedule_prices(table, currency, southern)
    per_kwh = series_prices(table, currency, zone, southern)
    leave_out_unread(table)
    return per_kwh
