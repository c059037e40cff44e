"""Solvers with a loop of their own, a function or a program, as pymoo algorithms."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.referee._program import Program
from moteo_bench.referee.judge import BudgetSpent, Judge
from moteo_bench.referee.ledger import EQUALITY_TOLERANCE

_ALWAYS_GIVEN = ("evaluate", "lower", "upper", "n_evals", "seed")
GIVEN_TO_FUNCTIONS = (*_ALWAYS_GIVEN, "n_obj", "n_constr")


class _OwnLoop(Algorithm):
    """The whole search is one iteration. It ends with the points that it names, or else with its best."""

    def _solve(self, facts: dict[str, Any]) -> Any:
        """`facts` has a value for each of GIVEN_TO_FUNCTIONS. Returns the final points, or None."""
        raise NotImplementedError

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        if getattr(problem, "vars", None) or not problem.has_bounds():
            raise InputError("a function or a program needs numeric variables with bounds.")
        if not np.isfinite(getattr(self.termination, "n_max_evals", np.inf)):
            raise InputError("a function or a program needs a budget: terminate by ('n_eval', N).")

    def next(self) -> None:
        problem, n_evals = self.problem, int(self.termination.n_max_evals)
        self._initialize()
        self._judge: Judge = getattr(problem, "_judge", None) or Judge(problem, n_evals)
        self._is_spent = False
        lower, upper = (np.broadcast_to(bound, problem.n_var).astype(float) for bound in problem.bounds())
        n_constr = problem.n_ieq_constr + problem.n_eq_constr
        facts = self._evaluate, lower, upper, n_evals, self.seed or 0, problem.n_obj, n_constr
        try:
            final = self._solve(dict(zip(GIVEN_TO_FUNCTIONS, facts, strict=True)))
        except (BudgetSpent, Exception):  # a library may turn the first into an error of its own
            if not self._is_spent:
                raise
            final = None
        self._hold(None if final is None else np.atleast_2d(self._points(final, "The final X")))
        self.termination.terminate()
        self.termination.update(self)

    def _evaluate(self, X: Any) -> tuple[Floats, Floats]:
        X = self._points(X, "The X of evaluate(X)")
        try:
            outputs = self._judge.evaluate(X if X.ndim == 2 else X[None], ())
        except BudgetSpent:
            self._is_spent = True
            raise
        F, G, H = outputs["F"], outputs["G"], outputs["H"]
        if H.shape[1]:
            G = np.hstack([G, np.abs(H) - EQUALITY_TOLERANCE])
        return (F, G) if X.ndim == 2 else (F[0], G[0])

    def _points(self, given: Any, what: str) -> Floats:
        n_var = self.problem.n_var
        try:
            X = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            raise ValueError(f"{what} must be one array of numbers; got a {type(given).__name__}.") from None
        if X.ndim not in (1, 2) or X.shape[-1] != n_var:
            raise ValueError(f"{what} must be {n_var} variables, or a row of them a point; got {X.shape}.")
        return X

    def _hold(self, X: Floats | None) -> None:
        ledger = self._judge.ledger
        if ledger.count == 0:
            raise RuntimeError("The solver ended without evaluating a point.")
        found = ledger.evaluations()
        rows = np.arange(ledger.count)
        if X is not None:
            X = self._judge.domain.rounded(X)[0]
            rows = ledger.point_finder()(X, ledger.count)
            X, rows = X[rows < 0], rows[rows >= 0]
            if len(rows) == 0:
                raise RuntimeError("The solver's final X holds no point that it evaluated.")
        best = found.front(rows)
        best = best if len(best) else rows[[found.violation[rows].argmin()]]
        self.pop = self.opt = Population.new(
            X=ledger.variables(best), F=found.F[best], G=found.G[best], H=found.H[best]
        )
        if X is not None and len(X):  # the referee counts them as never evaluated
            unknown = Population.new(X=X, F=np.full((len(X), self.problem.n_obj), np.nan))
            self.pop = Population.merge(self.opt, unknown)
        self.evaluator.n_eval, self.is_initialized = ledger.count, True


class FunctionSolver(_OwnLoop):
    """`solve(evaluate, lower, upper, n_evals, seed)`, which may name `n_obj`, `n_constr` and its own keys."""

    def __init__(self, solve: Callable[..., Any], keys: Mapping[str, Any]) -> None:
        super().__init__()
        self._function, self._keys = solve, keys
        signature = inspect.signature(solve)
        self._named = [name for name in GIVEN_TO_FUNCTIONS if name in (*_ALWAYS_GIVEN, *signature.parameters)]
        try:
            signature.bind(**dict.fromkeys(self._named), **keys)
        except TypeError as error:
            raise InputError(
                f"its function must be like solve({', '.join(_ALWAYS_GIVEN)}): {error}."
            ) from None

    def _solve(self, facts: dict[str, Any]) -> Any:
        return self._function(**{name: facts[name] for name in self._named}, **self._keys)


class ProgramSolver(_OwnLoop):
    """A program that speaks the line protocol of docs/solvers.md."""

    def __init__(self, command: Sequence[str], silence_s: float) -> None:
        super().__init__()
        self._command, self._silence_s = command, silence_s

    def _solve(self, facts: dict[str, Any]) -> Any:
        n_var, n_evals = len(facts["lower"]), facts["n_evals"]
        with Program(self._command, self._silence_s) as program:
            sizes = [n_var, facts["n_obj"], facts["n_constr"], n_evals, facts["seed"]]
            program.send([sizes, facts["lower"].tolist(), facts["upper"].tolist()])
            while request := program.receive(n_var, most=n_evals + 1):
                word, X = request
                if word == "result":
                    return X
                program.send(np.hstack(facts["evaluate"](X)).tolist())
        return None
