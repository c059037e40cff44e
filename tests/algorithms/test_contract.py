"""What every algorithm of ours must do."""

import moocore
import numpy as np
import pytest
from pymoo.core.evaluator import Evaluator
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem

from moteo_bench import get_problem
from moteo_bench.algorithms import MOALA, MOHFOA, MOMA, MOPSO, MOTEO, MOTEOGM, MOTEOSI, PLS, RandomSearch


@pytest.fixture(params=[MOTEO, MOTEOGM, MOPSO, MOMA, MOHFOA, MOALA, MOTEOSI, PLS, RandomSearch])
def kind(request):
    return request.param


@pytest.mark.parametrize("budget", [7, 100, 1_234])
def test_the_budget_is_met_exactly_and_inside_the_bounds(kind, budget):
    problem, seen = get_problem("zdt4"), []
    problem.callback = lambda X, _: seen.append(X)
    result = minimize(problem, kind(), ("n_eval", budget), seed=1)
    X = np.vstack(seen)
    assert len(X) == result.algorithm.evaluator.n_eval == budget
    assert (problem.xl <= X).all() and (problem.xu >= X).all()
    assert np.array_equal(result.F, problem.evaluate(result.X))


@pytest.mark.parametrize("name", ["tnk", "g6", "g11"])
def test_ask_and_tell_gives_the_same_as_minimize(kind, name):
    problem, algorithm = pymoo_problem(name), kind(pop_size=21)
    algorithm.setup(problem, termination=("n_gen", 12), seed=2)
    while algorithm.has_next():
        points = algorithm.ask()
        Evaluator().eval(problem, points)
        algorithm.tell(infills=points)
    direct = minimize(problem, kind(pop_size=21), ("n_gen", 12), seed=2).algorithm
    assert np.array_equal(algorithm.pop.get("X"), direct.pop.get("X"))
    assert np.array_equal(algorithm.opt.get("CV"), direct.opt.get("CV"))


def test_callbacks_history_and_display(kind, capsys):
    calls = []
    result = minimize(
        get_problem("zdt1"),
        kind(pop_size=10),
        ("n_gen", 4),
        seed=1,
        callback=lambda a: calls.append((a.n_gen, a.pop.get("F").shape[1], len(a.opt) > 0)),
        save_history=True,
        verbose=True,
    )
    assert calls == [(n, 2, True) for n in (1, 2, 3, 4)]
    assert [step.n_gen for step in result.history] == [1, 2, 3, 4]
    assert "igd" in capsys.readouterr().out


def test_constraints_are_kept(kind):
    problem = pymoo_problem("tnk")
    result = minimize(problem, kind(), ("n_eval", 2_000), seed=1)
    assert len(result.X) > 5 and (problem.evaluate(result.X)[1] <= 0).all()


def test_one_objective(kind):
    problem = get_problem("sphere", n_var=5, shift=1)
    early, late = (minimize(problem, kind(), ("n_eval", n), seed=1).F for n in (100, 3_000))
    assert late.shape == (1,) and late[0] < early[0] / 2


def test_many_objectives(kind):
    F = minimize(get_problem("dtlz2", n_obj=5), kind(), ("n_eval", 2_000), seed=1).F
    assert F.shape[1] == 5 and 50 <= len(F) <= kind().archive_size and moocore.is_nondominated(F).all()


class Holed(Problem):
    def __init__(self):
        super().__init__(n_var=3, n_obj=2, xl=np.array([0, 0, 1.0]), xu=1)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = np.where(x[:, 1:2] < 0.5, np.nan, np.column_stack([x[:, 0], 1 - x[:, 0] + x[:, 1]]))
        out["tag"] = 2 * x[:, 0]


def test_nan_never_wins_and_extra_outputs_and_fixed_variables_survive(kind):
    result = minimize(Holed(), kind(), ("n_eval", 1_000), seed=1)
    assert np.isfinite(result.F).all() and (result.X[:, 2] == 1).all()
    assert np.array_equal(result.opt.get("tag"), 2 * result.X[:, 0])


def test_bad_parameters_are_refused(kind):
    with pytest.raises(TypeError, match="popsize"):
        kind(popsize=7)
    with pytest.raises(ValueError, match="pop_size"):
        kind(pop_size=1)
