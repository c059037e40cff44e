from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest

from moteo_bench import get_problem
from moteo_bench.planning.operation import operate
from moteo_bench.planning.studies._out_of_sample import stress_test
from moteo_bench.problems.evcs import Plan
from moteo_bench.problems.evcs.grid.days import at_buses

PLAN = Plan(np.array([3, 17, 33]), np.array([8, 3, 5]), np.array([0, 4.0, 2.0]), np.array([0, 0.6, 0.3]))


def stressed(plan=PLAN, **keys):
    operation = operate(get_problem("evcs33", n_days=10, n_test_days=60, min_vm_pu=0.915, **keys), plan)
    return operation, stress_test(operation)


def test_on_schedule_each_battery_repeats_its_typical_day():
    operation, found = stressed(battery_control="schedule")
    model, assessed = operation.model, operation.assessment
    sample = model.unseen_days()
    p_mw, q_mvar = model.case.demand(sample.days)
    p_mw = p_mw + at_buses(sample.station_mw(assessed.plans, assessed.schedule_mw)[0][0], operation.bus, 33)
    vm_pu = model.case.feeder.power_flow(p_mw.reshape(-1, 33), q_mvar.reshape(-1, 33)).vm_pu
    lowest = vm_pu.reshape(60, -1).min(axis=1)
    n_bad = int((lowest < 0.915).sum())
    assert found.daily_min_vm_pu == pytest.approx(lowest, abs=1e-9) and n_bad > 3
    assert (found.worst_vm_pu, found.worst_bus) == (pytest.approx(lowest.min()), 1 + vm_pu.argmin() % 33)
    assert found.voltage_violation_chance == n_bad / 60
    assert found.voltage_violation_interval == pytest.approx(binomtest(n_bad, 60).proportion_ci())

    reacting = stressed()[1]
    assert reacting.daily_min_vm_on_schedule_pu == pytest.approx(lowest, abs=1e-9)
    assert reacting.voltage_violation_chance < n_bad / 60 / 2 and reacting.worst_vm_pu > lowest.min()
    assert f"on {n_bad / 60:.1%} of days" in reacting.how and "whatever the day brings" in found.how


def test_volt_var_and_a_shared_connection_raise_the_voltage_at_a_price():
    plain, supported = (stressed(battery_control="schedule", volt_var=on)[1] for on in (False, True))
    assert (supported.daily_min_vm_pu > plain.daily_min_vm_pu).all() and "volt-var" in supported.how

    bare = replace(PLAN, bess_mwh=np.zeros(3), bess_mw=np.zeros(3))
    free, shared = (stressed(bare, connection_kw=kw)[1] for kw in (None, 300))
    assert shared.worst_vm_pu > free.worst_vm_pu and shared.wait_p95_min > free.wait_p95_min
    assert shared.charge_min > shared.charge_min_at_full_power == free.charge_min
    assert free.how == "" and "share 300 kW" in shared.how
