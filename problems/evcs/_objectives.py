"""The station model's built-in objectives. Each reads an `Assessment`."""

from operator import attrgetter

from moteo_bench.problems.evcs.grid._criteria import Objective
from moteo_bench.problems.evcs.grid._objectives import GRID_OBJECTIVES

BUILT_IN = GRID_OBJECTIVES | {
    each.name: each
    for each in (
        Objective("cost", attrgetter("yearly_cost"), unit="CNY a year", column="cost_cny"),
        Objective("user_time", attrgetter("user_time_min"), unit="minutes a charge", column="user_time_min"),
        Objective("npv", attrgetter("npv"), unit="CNY", maximise=True, label="Net present value"),
        Objective("coverage", attrgetter("coverage"), unit="share of demand", maximise=True),
    )
}
ALWAYS_REPORTED = ("cost", "loss", "voltage_fluctuation", "user_time", "npv")
