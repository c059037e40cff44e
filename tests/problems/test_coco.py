import copy
import pickle
import re
import sys

import moocore
import numpy as np
import pytest
from pymoo.optimize import minimize

from moteo_bench.algorithms.baselines import gde3
from moteo_bench.problems.coco import BBOBBiobj
from moteo_bench.problems.errors import InputError

cocoex = pytest.importorskip("cocoex")


@pytest.mark.parametrize(("function", "instance", "n_var"), [(1, 1, 2), (17, 4, 5), (55, 10, 3), (57, 2, 2)])
def test_a_runs_score_is_the_one_in_cocos_log(function, instance, n_var, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem, seen = BBOBBiobj(function, instance, n_var), []
    problem.callback = lambda X, out: seen.append((X, out["F"]))
    minimize(problem, gde3(20), ("n_eval", 1_000), seed=1)
    X, F = map(np.vstack, zip(*seen, strict=True))
    known = problem.coco_reference()
    assert list(tmp_path.iterdir()) == []
    volume = moocore.hypervolume((F - known["ideal"]) / (known["nadir"] - known["ideal"]), ref=1)

    name, year = ("bbob-biobj", "year: 2016") if function <= 55 else ("bbob-biobj-ext", "")
    suite = cocoex.Suite(name, year, f"dimensions: {n_var} function_indices: {function}")
    observed = suite.get_problem_by_function_dimension_instance(function, n_var, instance)
    observer = cocoex.Observer("bbob-biobj", "")
    observed.observe_with(observer)
    assert np.array_equal([observed(x) for x in X], F)
    observed.free()
    last_line = next(tmp_path.rglob("*_hyp.dat")).read_text().splitlines()[-1].split()
    assert volume > 0 and last_line[0] == "1000"
    assert (known["hypervolume"] or 1) - volume == pytest.approx(float(last_line[1]), abs=1e-9)


def test_reference_values_are_cocos_and_a_placeholder_is_none(shared):
    lines = (shared / "data/fronts/bbob_biobj_reference_hv.txt").read_text().splitlines()
    checked = set()
    for name, value in map(str.split, lines[::97]):
        function, instance, n_var = map(int, re.findall(r"\d+", name))
        if function <= 55 and n_var <= 20:
            found = BBOBBiobj(function, instance, n_var).coco_reference()["hypervolume"]
            assert found == (None if value == "1.0" else pytest.approx(float(value), abs=1e-14))
            checked.add(found is None)
    assert checked == {True, False}


def test_copies_and_pickles_evaluate_alike():
    problem, X = BBOBBiobj(7, 2, 5), np.random.default_rng(0).uniform(-5, 5, (3, 5))
    F = problem.evaluate(X)
    for instance in range(1, 16):  # more problems than are kept open
        for function in (1, 2, 3):
            BBOBBiobj(function, instance, 5).evaluate(X)
    for twin in (copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert np.array_equal(twin.evaluate(X), F)


@pytest.mark.parametrize("keys", [{"function": 93}, {"instance": 0}, {"n_var": 7}, {"bound": 1}])
def test_bad_keys_are_refused(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        BBOBBiobj(**keys)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cocoex", None)
    with pytest.raises(InputError, match=r"\[coco\]"):
        BBOBBiobj()
