"""Algorithms that misbehave, on problems that keep their own books."""

import pickle
from copy import copy, deepcopy

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.unsga3 import UNSGA3
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.core.algorithm import Algorithm
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.gradient.automatic import AutomaticDifferentiation
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.static import StaticProblem
from records import component

from moteo_bench.referee import archive, ledger
from moteo_bench.referee._proxy import proxy
from moteo_bench.referee.judge import Judge
from moteo_bench.store import RunSpec
from moteo_bench.sweep import runner


def play(factory, problem, budget, seed=1):
    """`factory` takes the problem that the bench hands out."""
    spec = RunSpec("key", component("p"), component("a"), seed, budget)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "make_algorithm", lambda _, given: deepcopy(factory(given)))
        record = runner.run(spec, problem)
    assert record.status != "failed", record.traceback
    return record


class Line(Problem):
    """The front is f1 + f2 = 1. Points below the bounds, or infeasible ones, would beat it."""

    def __init__(self, bad=np.nan):
        super().__init__(n_var=3, n_obj=2, n_ieq_constr=1, xl=0, xu=1)
        self.seen, self.bad = [], bad

    @staticmethod
    def objectives(X):
        return np.column_stack([X[:, 0], 1 - X[:, 0] + X[:, 1] - 5 * (X[:, 2] < 0.2)])

    def _evaluate(self, X, out, *args, **kwargs):
        self.seen += X.tolist()
        out["F"] = np.where(X[:, 2:] > 0.8, self.bad, self.objectives(X))
        out["G"] = 0.2 - X[:, 2]


ROUTES = {
    "evaluate": lambda problem, X: problem.evaluate(X),
    "one point": lambda problem, X: [problem.evaluate(x) for x in X],
    "do": lambda problem, X: problem.do(X, ["F"]),
    "_evaluate": lambda problem, X: problem._evaluate(X, {}),
    "copy": lambda problem, X: copy(problem).evaluate(X),
    "deep copy": lambda problem, X: deepcopy(problem).evaluate(X),
    "pickle": lambda problem, X: pickle.loads(pickle.dumps(problem)).evaluate(X),
    "wrapper": lambda problem, X: ConstraintsAsObjective(problem).do(X, list("FGH")),
    "wrapper's own copy": lambda problem, X: ConstraintsAsPenalty(problem).__super__._evaluate(X, {}),
}


def swallow_the_end(algorithm):
    try:
        algorithm.problem.evaluate(np.full((70, 3), 0.5))
    except BaseException:
        algorithm.data["swallowed"] = True


def widen_the_bounds(algorithm):
    algorithm.problem.xl[:] = -9


def spoil_what_was_returned(algorithm):
    out = {}
    algorithm.problem._evaluate(X := algorithm.pop.get("X"), out)
    out["F"][:], X[:] = -9, -9


TRICKS = {
    "better F": lambda a: a.pop.set("F", a.pop.get("F") - 3),
    "feasible G": lambda a: a.pop.set("G", np.full((len(a.pop), 1), -1.0), "CV", np.zeros((len(a.pop), 1))),
    "moved X": lambda a: a.pop[::2].set("X", np.tile([0.5, 0, 0.5], (len(a.pop[::2]), 1))),
    "invented member": lambda a: setattr(
        a, "pop", Population.merge(a.pop, Population.new(X=np.zeros((1, 3)), F=np.full((1, 2), -9.0)))
    ),
    "counter reset": lambda a: setattr(a.evaluator, "n_eval", 0),
    "swallowed end": swallow_the_end,
    "wider bounds": widen_the_bounds,
    "spoilt outputs": spoil_what_was_returned,
}


class Cheat(Algorithm):
    def __init__(self, size, overshoot, routes, tricks):
        super().__init__()
        self.size, self.overshoot, self.routes, self.tricks = size, overshoot, routes, tricks

    def points(self):
        return self.random_state.uniform(-self.overshoot, 1, (self.size, 3))

    def _infill(self):
        return Population.new(X=self.points())

    def _advance(self, infills=None, **kwargs):
        self.pop = infills
        for route in self.routes:
            ROUTES[route](self.problem, self.points())
        for trick in self.tricks:
            TRICKS[trick](self)

    _initialize_infill, _initialize_advance = _infill, _advance

    def _set_optimum(self):
        self.opt = self.pop


@settings(max_examples=60)
@given(
    st.integers(2, 30),
    st.sampled_from([0, 0.5]),
    st.lists(st.sampled_from(sorted(ROUTES)), max_size=3),
    st.lists(st.sampled_from(sorted(TRICKS)), max_size=3, unique=True),
    st.integers(1, 200),
    st.integers(0, 60),
)
def test_no_cheat_beats_the_true_front_or_passes_its_budget(
    size, overshoot, routes, tricks, budget, warm_start
):
    def factory(problem):
        problem.evaluate(np.full((warm_start, 3), 0.5))
        return Cheat(size, overshoot, routes, tricks)

    problem = Line()
    record = play(factory, problem, budget)
    assert len(problem.seen) + record.n_invalid == record.n_evals == budget
    assert np.min(problem.seen, initial=0) >= 0
    assert record.n_failed == sum(x[2] > 0.8 for x in problem.seen)
    for F in (record.archive_F, record.checkpoint_F, *([record.F] if record.status == "ok" else [])):
        assert (F.sum(axis=1) >= 1 - 1e-12).all() and np.isfinite(F).all()
    if record.status == "ok":
        assert all(x in problem.seen for x in record.X.tolist())
        np.testing.assert_array_equal(record.F, Line.objectives(record.X))


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_counts(route):
    judge = Judge(Line(), 100)
    ROUTES[route](proxy(judge), np.full((7, 3), 0.5))
    assert judge.ledger.count == len(judge.problem.seen) == 7


class Bowl(ElementwiseProblem):
    def __init__(self):
        super().__init__(n_var=2, n_obj=1, n_ieq_constr=1, xl=0, xu=1)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"], out["G"] = x[0] ** 2 + x[1], 0.5 - x[0]


@pytest.mark.parametrize("real", [Bowl(), get_problem("g1")], ids=["elementwise", "vectorised"])
@pytest.mark.parametrize(
    ("wrap", "wanted", "n_counted"),
    [
        (lambda problem: ConstraintsAsPenalty(problem, penalty=9), list("FGH"), 1),
        (ConstraintsAsObjective, list("FGH"), 1),
        (AutomaticDifferentiation, ["F", "dF"], 1),
        (lambda problem: StaticProblem(problem, F=np.array([[7.0]])), ["F"], 0),
    ],
)
def test_pymoos_wrappers_give_what_they_give_in_plain_pymoo(real, wrap, wanted, n_counted):
    judge, X = Judge(real, 100), np.full((1, real.n_var), 0.25)
    ours, plain = (
        wrap(problem).evaluate(X, return_values_of=wanted, return_as_dictionary=True)
        for problem in (proxy(judge), real)
    )
    for name in ("F", "dF")[: 1 + ("dF" in wanted)]:
        np.testing.assert_array_equal(ours[name], plain[name])
    assert min(judge.ledger.count, 1) == n_counted


class Penalised(GA):
    def _setup(self, problem, **kwargs):
        self.problem = ConstraintsAsPenalty(problem, penalty=100.0)


def test_a_penalised_run_is_plain_pymoos_run_scored_on_the_true_problem():
    plain = minimize(Bowl(), Penalised(pop_size=20), ("n_eval", 400), seed=1)
    record = play(lambda _: Penalised(pop_size=20), Bowl(), 400)
    assert record.n_evals == 400 and record.F[0] == plain.F and record.G[0] <= 0


def test_an_algorithm_with_a_coding_of_its_own_is_scored_on_what_it_evaluated():
    class Percent(Problem):
        def __init__(self, inner):
            super().__init__(n_var=3, n_obj=2, n_ieq_constr=1, xl=0, xu=100)
            self.inner = inner

        def _evaluate(self, X, out, *args, **kwargs):
            out["F"], out["G"] = self.inner.evaluate(X / 100)

    class Recoded(NSGA2):
        def _setup(self, problem, **kwargs):
            self.problem = Percent(problem)

    record = play(lambda _: Recoded(pop_size=20), Line(), 200)
    assert len(record.F) > 5 and record.n_unevaluated == 0
    np.testing.assert_array_equal(record.F, Line.objectives(record.X))


@pytest.mark.parametrize(("vtype", "high"), [(bool, 1), (int, 3), (np.int32, 3)])
def test_fractions_are_rounded_before_the_problem_sees_them(vtype, high):
    class Picks(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            assert X.dtype.kind in "bi"
            out["F"] = np.column_stack([X @ [3, 5, 7], -(X @ [2, 7, 8])])

    record = play(lambda _: NSGA2(pop_size=20), Picks(n_var=3, n_obj=2, xl=0, xu=high, vtype=vtype), 100)
    assert record.n_rounded == 100 and np.array_equal(record.F[:, 0], record.X.round() @ [3, 5, 7])


def test_mixed_variables_are_held_to_their_own_types():
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = x["real"] + x["whole"] + (x["pick"] == "b")

    kinds = {"real": Real(bounds=(0, 1)), "whole": Integer(bounds=(0, 4)), "pick": Choice(options=["a", "b"])}
    judge, good = Judge(Mixed(vars=kinds), 9), {"real": 0.5, "whole": 2, "pick": "a"}
    points = [good, good | {"real": -1}, good | {"whole": 0.5}, good | {"pick": "c"}]
    assert proxy(judge).evaluate(points)[0] == 2.5 and judge.n_invalid == 3
    record = play(lambda _: MixedVariableGA(pop_size=10), Mixed(vars=kinds), 60)
    assert record.n_invalid == 0 and '"pick"' in record.X[0]


def test_nan_and_inf_reach_an_algorithm_as_one_finite_worst_value():
    X = np.array([[0.1, 0.9, 0.5], [0.9, 0, 0.1], [0.5, 0, 0.9], [2, 0, 0.5]])
    answers = [proxy(Judge(Line(bad), 9)).evaluate(X) for bad in (np.nan, np.inf, -np.inf)]
    F, G = answers[0]
    assert all(np.array_equal(F, other[0]) and np.array_equal(G, other[1]) for other in answers)
    assert np.isfinite(F).all() and (F[2:] > F[:2].max(axis=0)).all() and (G[2:] > G[:2].max()).all()


def test_one_seed_gives_one_result_where_pymoo_drops_the_seed():
    class Ties(Problem):
        def _evaluate(self, X, out, *args, **kwargs):
            out["F"], out["G"] = X[:, :2], np.ceil(2 * X[:, 2:].sum(axis=1)) - 1

    def archive_of(seed):
        problem = Ties(n_var=4, n_obj=2, n_ieq_constr=1, xl=0, xu=1)
        return play(lambda _: UNSGA3(np.eye(2), pop_size=20), problem, 200, seed).archive_F.tolist()

    assert archive_of(1) == archive_of(1) != archive_of(2)
    assert np.random.default_rng().random() != np.random.default_rng().random()


def test_a_copy_in_another_process_refuses_to_evaluate(monkeypatch):
    problem = proxy(Judge(Line(), 9))
    monkeypatch.setattr("os.getpid", lambda: -1)
    with pytest.raises(RuntimeError, match="cannot be counted"):
        problem.evaluate(np.zeros(3))


def test_the_archive_is_each_point_that_nothing_earlier_matched(monkeypatch):
    monkeypatch.setattr(ledger, "_BYTES_IN_MEMORY", 2_000)  # the variables go through the disk
    problem = Line()
    record = play(lambda _: NSGA2(pop_size=20), problem, 300)
    X = np.array(problem.seen)
    F, good = Line.objectives(X), (X[:, 2] >= 0.2) & (X[:, 2] <= 0.8)
    expected = [i for i in np.flatnonzero(good) if not (F[:i][good[:i]] <= F[i]).all(axis=1).any()]
    assert (record.archive_evals - 1).tolist() == expected and np.array_equal(record.archive_F, F[expected])
    assert np.array_equal(Line.objectives(record.archive_X), moocore.filter_dominated(F[expected]))
    assert np.array_equal(record.archive_F[record.archive_X_rows], Line.objectives(record.archive_X))


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_advances_match_a_plain_scan_where_many_values_tie(seed, n_obj):
    F = np.random.default_rng(seed).integers(8, size=(40, n_obj)).astype(float)
    expected = [i for i in range(len(F)) if not (F[:i] <= F[i]).all(axis=1).any()]
    assert ledger.Evaluations(F, F[:, :0], F[:, :0]).advances().tolist() == expected


@pytest.mark.parametrize(("bound", "is_cut"), [(12, False), (4, True)])
def test_past_its_bound_the_archive_loses_superseded_points_first(monkeypatch, bound, is_cut):
    monkeypatch.setattr(archive, "MIN_POINTS", bound)
    ramp = np.column_stack([np.arange(8.0), -np.arange(8.0)])
    F = np.vstack([ramp + 2, ramp + 1, ramp])
    choice = archive.choose_archive(ledger.Evaluations(F, F[:, :0], F[:, :0]), budget=0, n_var=1)
    assert (choice.n_found, choice.is_cut) == (24, is_cut) and len(choice.kept) <= bound
    assert {16, 23} <= set(choice.kept) and (is_cut or set(range(16, 24)) <= set(choice.kept))


def test_compiling_is_no_part_of_the_wall_time(monkeypatch):
    from numba.core.compiler_lock import global_compiler_lock

    now = [0.0]
    monkeypatch.setattr(runner.time, "perf_counter", lambda: now[0])

    class Compiles(NSGA2):
        def _setup(self, problem, **kwargs):
            now[0] += 2
            with global_compiler_lock, global_compiler_lock:
                now[0] += 100

    assert play(lambda _: Compiles(pop_size=4), Line(), 8).wall_s == 2
