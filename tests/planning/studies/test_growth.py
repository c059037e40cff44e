import json
from copy import deepcopy
from functools import cache

import numpy as np
import pandapower as pp
import pytest

from moteo_bench import get_problem
from moteo_bench.planning.operation import operate
from moteo_bench.planning.studies.growth import growth_margins
from moteo_bench.problems.evcs import EVCSProblem, Plan
from moteo_bench.problems.evcs.operation.growth import MoreVehicles

PLAN = Plan(np.array([2, 16, 32]), np.array([9, 5, 6]), np.array([0, 1.0, 0]), np.array([0, 0.2, 0]))


@cache
def rated():
    """Two branches from a substation: a long one to bus 16, and a thin one to bus 32."""
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 10.0, index=[1, 2, 16, 32])
    pp.create_ext_grid(net, 1)
    pp.create_lines_from_parameters(net, [1, 2, 2], [2, 16, 32], [1, 9, 2], 0.5, 0.3, 0, [1, 1, 0.11])
    pp.create_loads(net, [2, 16, 32], 1.0, q_mvar=0.3)
    return net


def operated(load=1.0, **keys):
    net = deepcopy(rated())
    net.load["scaling"] = load
    keys = {"n_stations": 3, "n_vehicles": 600, "n_days": 10, "scenarios": "one.csv", **keys}
    return operate(EVCSProblem(net, existing_violations="mend", **keys), PLAN)


def breaks(operation, name):
    return name in [limit.name for limit in operation.broken]


def test_the_feeders_load_breaks_each_limit_where_a_scaled_net_does():
    found = growth_margins(operated())
    assert [each.limit for each in found.load] == ["min_voltage", "loading", "max_voltage"]
    for first in found.load[:2]:
        for more, is_broken in ((0, False), (0.01, True)):
            assert breaks(operated(1 + first.growth + more), first.limit) == is_broken
    assert found.load[1].where == "the line from bus 2 to bus 32" and found.load[0].where == "bus 16"
    assert f"{found.load[0].growth:.0%} more load on the feeder" in found.sentence
    assert json.dumps(found.summary(), allow_nan=False) and len(found.table.rows) >= 4


def test_charging_demand_breaks_the_drivers_limit_where_a_larger_fleet_does():
    """A larger fleet is another sample, so the two agree only within its noise."""

    def fleet_of(factor):
        keys = {"n_days": 100, "n_vehicles": round(2_000 * factor), "max_user_time_min": 9}
        return operate(get_problem("evcs33", scenarios="one.csv", **keys), PLAN)

    first = next(each for each in growth_margins(fleet_of(1)).charging if each.limit == "user_time")
    assert first.breaks and first.growth > 0
    assert [breaks(fleet_of(share * (1 + first.growth)), "user_time") for share in (0.95, 1.05)] == [0, 1]


def test_more_demand_adds_charges_and_keeps_the_old_ones():
    model = get_problem("evcs33", n_days=20).model
    vehicles, own = MoreVehicles(model), model.arrivals.time_h
    fewer, more = (vehicles(percent).arrivals.time_h for percent in (-40, 130))
    assert np.isin(fewer, own).all() and np.isin(own, more).all()
    assert [len(fewer) / len(own), len(more) / len(own)] == pytest.approx([0.6, 2.3], rel=0.03)
    assert vehicles.busiest_day_mwh(130) == pytest.approx(vehicles(130).busiest_day_mwh)


def test_a_broken_limit_gives_the_cut_that_mends_it():
    first = (found := growth_margins(operated(min_vm_pu=0.96))).load[0]
    assert first.growth < 0 and f"needs {-first.growth:.0%} less load" in found.sentence
    assert not breaks(operated(1 + first.growth, min_vm_pu=0.96), "min_voltage")
    assert "less charging demand does not mend the lower voltage limit" in found.sentence
