"""The one way from an algorithm to its problem."""

import os
import threading
import uuid
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from moteo_bench.problems.arrays import Bools, Ints
from moteo_bench.referee.domain import Domain, as_points
from moteo_bench.referee.ledger import Ledger
from moteo_bench.referee.penalty import Penalty

_ELSEWHERE = "The algorithm evaluates in another process, where its evaluations cannot be counted."
_JUDGES: "weakref.WeakValueDictionary[str, Judge]" = weakref.WeakValueDictionary()


class BudgetSpent(BaseException):
    """Ends a run from inside an evaluation. No `except Exception` in an algorithm can swallow it."""


class _Transposed(ValueError):
    """The problem gives a column for each point, which pymoo would reshape into nonsense."""


class Judge:
    """Holds a run to its budget, and writes each evaluation into the ledger.

    - Of a batch that would pass the budget, only the part that fits is evaluated.
    - Where the problem declares integers or booleans, it sees the nearest ones.
    - An *invalid* point, outside the problem's domain, never reaches the problem.
    - An evaluation has *failed* if an objective is not finite, or a constraint is not a number.

    Invalid and failed points cost an evaluation each, and the algorithm gets a `Penalty` for them.
    """

    def __init__(self, problem: Problem, budget: int) -> None:
        self.problem, self.budget = problem, budget
        self._widths = {"F": problem.n_obj, "G": problem.n_ieq_constr, "H": problem.n_eq_constr}
        self.ledger = Ledger(self._widths, budget)
        self.n_invalid = self.n_failed = self.n_rounded = 0
        self.looked_at: set[str] = set()  # of the problem's `inside_knowledge`
        self._n_elsewhere = 0  # plans that another station model assessed for the algorithm
        self._is_evaluating, self._is_plain = False, _is_plain(problem)
        self.before_batch: Callable[[int], None] = lambda count_afterwards: None
        self.domain = Domain(problem)
        self._penalty = Penalty(self.ledger)
        self._process, self._lock, self._token = os.getpid(), threading.RLock(), uuid.uuid4().hex
        _JUDGES[self._token] = self

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle of a judge is the same judge."""
        return _same_judge, (self._token,)

    def _watch(self, model: object, n_plans: int) -> None:
        """Told of each assessment by any station model in this process."""
        if not self._is_evaluating and model is not getattr(self.problem, "model", None):
            self._n_elsewhere += n_plans

    def evaluate(self, X: Any, wanted: Iterable[str], *args: Any, **kwargs: Any) -> dict[str, Any]:
        if os.getpid() != self._process:
            raise RuntimeError(_ELSEWHERE)
        with self._lock:
            asked, left = as_points(X), self.budget - self.ledger.count
            self.before_batch(self.ledger.count + min(len(asked), left))
            if len(asked) <= left:
                return self._evaluate(asked, wanted, args, kwargs)
            self._evaluate(asked[:left], wanted, args, kwargs)
            raise BudgetSpent

    def _evaluate(
        self, asked: np.ndarray, wanted: Iterable[str], args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> dict[str, Any]:
        X, n_rounded = self.domain.rounded(asked)
        valid = self.domain.admits(X)
        n, n_valid = len(X), int(np.count_nonzero(valid))
        self.n_rounded += n_rounded
        self.n_invalid += n - n_valid
        outputs: dict[str, Any] = {}
        try:
            if n_valid:
                points = X[valid] if n_valid < n else X.copy()  # the problem may write into them
                points = self.domain.typed(points) if n_rounded else points
                self._is_evaluating = True
                outputs = self._ask(points, list(dict.fromkeys([*"FGH", *wanted])), args, kwargs)
        finally:  # a batch on which the problem raises is paid for, too
            self._is_evaluating = False
            if n_valid < n:
                outputs = {name: _spread(values, valid) for name, values in outputs.items()}
            for name, width in self._widths.items():
                if name not in outputs:
                    outputs[name] = np.full((n, width), np.nan)
            failed = _mark_failures(outputs)
            self.n_failed += len(failed) - (n - n_valid)
            if n:
                self.ledger.add(X, outputs)
        if n_valid == 0:  # pymoo gives inf for an output that was asked for and not set
            outputs = {name: np.full(n, np.inf) for name in wanted} | outputs
        if len(failed):
            for name, row in zip("FGH", self._penalty.values(), strict=True):
                outputs[name][failed] = row
        return outputs

    def _ask(self, X: np.ndarray, names: list[str], args: Any, kwargs: dict[str, Any]) -> dict[str, Any]:
        """As pymoo's `evaluate`, which is slow on one point, and hides the shapes that the problem gave."""
        problem, n = self.problem, len(X)
        if not self._is_plain or len(names) > 3 or X.shape != (n, problem.n_var) or X.dtype.hasobject:
            return dict(
                problem.evaluate(X, *args, return_values_of=names, return_as_dictionary=True, **kwargs)
            )
        out: dict[str, Any] = dict.fromkeys(names)
        problem._evaluate(X, out, *args, **(kwargs if problem.requires_kwargs else {}))
        for name, width in self._widths.items():
            values = out.get(name)
            if values is None:
                out[name] = np.full((n, width), np.inf) if width else np.empty((n, 0))
            elif getattr(values, "shape", None) == (n, width):
                out[name] = np.array(values, dtype=float)
            elif getattr(values, "shape", None) == (width, n) and min(n, width) > 1:
                raise _Transposed(
                    f"its {name} has the shape {values.shape} for {n} points, so it is transposed. "
                    "Give one row a point, as np.column_stack does."
                )
            else:
                out[name] = np.array(problem._format_dict({name: values}, n, [])[name], dtype=float)
        if len(out) > 3:
            more = {name: values for name, values in out.items() if name not in self._widths}
            out = {name: out[name] for name in names} | _as_arrays(problem._format_dict(more, n, []))
        if problem.callback is not None:
            problem.callback(X, out)
        return out


def _is_plain(problem: Problem) -> bool:
    """Whether pymoo's own steps lead from `evaluate` to one call of `_evaluate`."""
    steps = ("evaluate", "do", "_evaluate_vectorized", "_format_dict")
    are_pymoos = all(getattr(getattr(problem, s), "__func__", None) is getattr(Problem, s) for s in steps)
    return are_pymoos and not problem.elementwise and problem.replace_nan_values_by is None


def _as_arrays(outputs: dict[str, Any]) -> dict[str, Any]:
    """Of floats, where they are numbers."""
    arrays = {name: np.array(values) for name, values in outputs.items()}
    for name, values in arrays.items():
        with suppress(TypeError, ValueError):
            arrays[name] = values.astype(float)
    return arrays


def _same_judge(token: str) -> Judge:
    if token not in _JUDGES:
        raise RuntimeError(_ELSEWHERE)
    return _JUDGES[token]


def _spread(values: np.ndarray, valid: Bools) -> np.ndarray:
    """The valid points' values in their places among all points."""
    spread = np.full((len(valid), *values.shape[1:]), np.nan, float if values.dtype.kind == "f" else object)
    spread[valid] = values
    return spread


def _mark_failures(outputs: dict[str, Any]) -> Ints:
    """Set every value of a point without a result to +inf, and return those points' rows."""
    F, G, H = outputs["F"], outputs["G"], outputs["H"]
    if np.isfinite(F).all() and not (G.size and np.isnan(G).any()) and not (H.size and np.isnan(H).any()):
        return np.empty(0, dtype=np.int64)
    failed = ~np.isfinite(F).all(axis=1) | np.isnan(G).any(axis=1) | np.isnan(H).any(axis=1)
    F[failed] = G[failed] = H[failed] = np.inf
    return np.flatnonzero(failed)
