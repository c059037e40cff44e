"""The problem that an algorithm is given: like the real one, but every evaluation goes to the judge."""

from copy import copy
from inspect import ismethod
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from moteo_bench.referee.judge import Judge


class _Proxy(Problem):
    """The judge sits below `_evaluate`, in the class.

    So copies keep it, and pymoo's wrappers, which build on the class, work as they do on any problem.
    """

    _judge: Judge

    # The real problem's own versions of these run on the judge's side.
    evaluate = Problem.evaluate
    _evaluate_vectorized = Problem._evaluate_vectorized

    def do(self, X: Any, return_values_of: list[str], *args: Any, **kwargs: Any) -> Any:
        if "_judge" in vars(type(self)) and "_evaluate" not in vars(self) and isinstance(X, np.ndarray):
            # No wrapper stands in between, and the real problem has shaped the outputs already.
            return self._judge.evaluate(X, return_values_of, *args, **kwargs)
        return Problem.do(self, X, return_values_of, *args, **kwargs)

    def _evaluate(self, x: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        one_point = isinstance(x, dict) or (self.elementwise and np.ndim(x) < 2)
        if hasattr(x, "_value"):
            self._evaluate_traced(x, out, one_point)
        elif one_point:
            outputs = self._judge.evaluate([x], out, *args, **kwargs)
            out.update({name: values[0] for name, values in outputs.items()})
        else:
            out.update(self._judge.evaluate(x, out, *args, **kwargs))

    def _evaluate_elementwise(self, X: Any, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if type(self)._evaluate is _Proxy._evaluate and not hasattr(X, "_value"):
            # As one batch, so that the real problem's runner can share it among processes.
            out.update(self._judge.evaluate(X, out, *args, **kwargs))
        else:
            Problem._evaluate_elementwise(self, X, out, *args, **kwargs)

    def _evaluate_traced(self, x: Any, out: dict[str, Any], one_point: bool) -> None:
        """pymoo's automatic gradients trace the problem's own code. The plain values are paid for first."""
        from autograd.tracer import getval

        self._judge.evaluate([getval(x)] if one_point else getval(x), ())
        self._judge.problem._evaluate(x, out)

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> Any:
        """pymoo's verbose output asks for it. Making it is the problem's doing, not the algorithm's."""
        return self._judge.problem._calc_pareto_front(*args, **kwargs)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """pickle cannot name a class that was made at run time."""
        if "_judge" in vars(type(self)):
            return _empty_proxy, (self._judge,), self.__getstate__()
        return super().__reduce_ex__(protocol)


def _empty_proxy(judge: Judge) -> Problem:
    real = type(judge.problem)
    bases = (_Proxy,) if real is Problem else (_Proxy, real)
    noted = {name: _noted(judge, name) for name in getattr(real, "inside_knowledge", ())}
    return object.__new__(type(real.__name__, bases, {"_judge": judge, **noted}))


def _noted(judge: Judge, name: str) -> property:
    """The real problem's attribute. Reading it, or calling it if it is a method, goes on the record."""

    def call(*args: Any, **kwargs: Any) -> Any:
        judge.looked_at.add(name)
        return getattr(judge.problem, name)(*args, **kwargs)

    def read(_: Problem) -> Any:
        value = getattr(judge.problem, name)
        if ismethod(value):
            return call
        judge.looked_at.add(name)
        return value

    return property(read)


def proxy(judge: Judge) -> Problem:
    problem, real = _empty_proxy(judge), judge.problem
    # A method that was set on the real problem itself would bypass the class.
    vars(problem).update({name: value for name, value in vars(real).items() if name not in _ROUTES})
    problem.xl, problem.xu = copy(real.xl), copy(real.xu)
    problem.callback = None  # the real problem calls it
    return problem


_ROUTES = ("evaluate", "do", "_evaluate", "_evaluate_vectorized", "_evaluate_elementwise")
