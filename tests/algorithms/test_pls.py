import moocore
import numpy as np
import pytest
from pymoo.optimize import minimize

from moteo_bench.algorithms import MOTEOSI, PLS
from moteo_bench.problems.functions import ZDT


@pytest.mark.parametrize("kind", [PLS, MOTEOSI])
def test_the_result_is_every_non_dominated_point_evaluated(kind):
    problem, seen = ZDT(1, n_var=4), []
    problem.callback = lambda X, out: seen.append(out["F"])
    F = minimize(problem, kind(), ("n_eval", 2_013), seed=1).F
    expected = moocore.filter_dominated(np.vstack(seen))
    assert np.array_equal(np.unique(F, axis=0), np.unique(expected, axis=0)) and len(F) > 100


def test_a_child_is_one_variable_from_a_point_of_the_archive():
    algorithm = PLS(n_changes=1, crossover_prob=0).setup(ZDT(1), termination=("n_gen", 9), seed=1)
    algorithm.next()
    children = algorithm.ask().get("X")
    assert ((children[:, None] != algorithm.opt.get("X")).sum(axis=2).min(axis=1) == 1).all()
    with pytest.raises(ValueError, match="n_changes"):
        PLS(n_changes=0.5)
