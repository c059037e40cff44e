"""The placement problem and its shipped plans, against pandapower and published values."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pymoo.optimize import minimize

from moteo_bench import InputError, get_algorithm, get_problem
from moteo_bench.problems.evcs import Objective
from moteo_bench.problems.placement import PlacementProblem
from moteo_bench.problems.placement._known import all_known
from moteo_bench.suite.verdicts import plan_faults
from moteo_bench.sweep.config import Composer

KNOWN = {each.name: each for each in all_known()}


def solved_by_pandapower(problem, X, factor=1.0, sun=1.0):
    """Each plan's loss in kW, and its voltages."""
    net = problem.feeder.to_pandapower()
    net.load.scaling = factor
    pp.create_sgens(net, net.bus.index, 0.0)
    for x in X:
        net.sgen[["p_mw", "q_mvar"]] = 0.0
        for unit in problem.decode(x):
            keys = problem.settings.assets[unit.kind]
            power_factor = unit.values.get("power_factor", keys.get("power_factor", 1))
            power = unit.size * (1 + 1j * np.tan(np.arccos(power_factor)))
            power *= {"generator": 1, "pv": sun, "capacitor": 1j, "load": -1}[keys.get("kind", unit.kind)]
            net.sgen.loc[net.sgen.bus == unit.bus, ["p_mw", "q_mvar"]] += power.real, power.imag
        pp.runpp(net, numba=False)
        yield 1e3 * net.res_line.pl_mw.sum(), net.res_bus.vm_pu.to_numpy()


@pytest.mark.parametrize("name", KNOWN)
def test_pandapower_confirms_the_shipped_plans(name):
    problem = PlacementProblem(**KNOWN[name].settings)
    X, F = problem.pareto_set(), problem.pareto_front()
    assert plan_faults(problem, X, F) == []
    for f, (loss_kw, vm_pu) in zip(F[::100], solved_by_pandapower(problem, X[::100]), strict=True):
        assert f[:2] == pytest.approx([loss_kw, ((1 - vm_pu) ** 2).sum()][: len(f)], rel=1e-5, abs=2e-7)
        assert 0.9 <= vm_pu.min() <= vm_pu.max() <= 1.1


def test_every_named_instance_has_its_optimum_or_front():
    composer = Composer("run")
    named = [n for n in composer.options("problem") if n.startswith(("dg", "cap", "stations"))]
    assert [get_problem(name).known.name for name in named] == named
    assert get_problem("dg33", min_vm_pu=0.97).pareto_front() is None


def test_the_published_optima_are_proven(shared):
    for row in pd.read_csv(shared / "data" / "expected" / "placement.csv").query("count > 0").itertuples():
        name = {"generator": "dg", "capacitor": "cap"}[row.kind] + row.feeder[-2:]
        known = KNOWN[name if row.count == 3 else f"{name} count={row.count}"]
        assert known.is_proven and round(known.best_found, 3) == row.loss_kw
        buses = [unit.bus for unit in PlacementProblem(**known.settings).decode(known.x)]
        assert buses == [int(bus) for bus in row.buses.split()]


def test_a_load_curve_with_every_kind_of_unit_matches_pandapower():
    assets = {
        "generator": {"count": 2, "power_factor": [0.8, 1]},
        "pv": {"power_factor": 0.9},
        "capacitor": {},
        "station": {"kind": "load", "mw": 0.3, "power_factor": 0.95, "zones": [[8, 9, 10], [20, 21]]},
    }
    drop = Objective("drop", lambda state: 1 - state.vm_pu.min(axis=(1, 2, 3)))
    curves = {"load_curve": [0.5, 1.2], "durations": [3, 1], "pv_curve": [0.8, 0.1]}
    problem = get_problem(
        "placement", feeder="ieee33:211kw", assets=assets, objectives=["loss", drop], **curves
    )
    X = np.random.default_rng(0).random((2, problem.n_var))
    light, heavy = solved_by_pandapower(problem, X, 0.5, 0.8), solved_by_pandapower(problem, X, 1.2, 0.1)
    for x, f, (low_kw, _), (high_kw, vm_pu) in zip(X, problem.evaluate(X)[0], light, heavy, strict=True):
        assert f == pytest.approx([(3 * low_kw + high_kw) / 4, 1 - vm_pu.min()], rel=1e-5)
        first, second = (unit.bus for unit in problem.decode(x) if unit.kind == "station")
        assert first in (8, 9, 10) and second in (20, 21)


@pytest.mark.parametrize("name", Composer("run").options("algorithm"))
def test_every_algorithm_runs(name):
    problem = get_problem("stations33")
    result = minimize(problem, get_algorithm(name, problem), ("n_eval", 220), seed=1)
    assert (problem.evaluate(np.atleast_2d(result.X))[1] <= 0).all(axis=1).any()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"assets": {"generator": {"count": 33}}}, "count is 33, but there are only 32 candidate buses"),
        ({"assets": {"load": {"zones": [[2], [2]]}}}, "zones"),
        ({"assets": {"capacitor": {"buses": [1, 2]}}}, "bus 1 is a slack bus"),
        ({"assets": None}, "needs something to place"),
        ({"objectives": ["cost"]}, "Unknown objective 'cost'"),
        ({"load_curve": []}, "load_curve needs one value"),
        ({"load_curve": 1.2}, "load_curve must be a list"),
        ({"load_curve": [1, 0.5], "durations": [8760]}, "durations needs one value for each load level"),
        ({"objectives": [Objective("flat", lambda state: state.vm_pu)]}, "one value a plan"),
    ],
)
def test_bad_input_names_its_cause(keys, message):
    with pytest.raises(InputError, match=message):
        get_problem("dg33", **keys)
