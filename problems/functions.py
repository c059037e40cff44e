"""ZDT, DTLZ, WFG and three single-objective functions: pymoo's formulas, with our fronts and shifts."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymoo.problems
from pymoo.core.problem import Problem

from moteo_bench.problems import fronts
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError, unknown
from moteo_bench.problems.parameters import Range

N_VAR = Range("variables", low=2, high=10_000, whole=True)
N_OBJ = Range("objectives", low=2, high=15, whole=True)


class KnownFrontFunction(Problem):
    """A pymoo problem under a front that is dense, deterministic and needs no download."""

    front_kind = "analytic"

    def __init__(self, inner: Problem, front: Callable[[], Floats | None]) -> None:
        super().__init__(inner.n_var, inner.n_obj, inner.n_ieq_constr, xl=inner.xl, xu=inner.xu, vtype=float)
        self.inner, self.front = inner, front

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        self.inner._evaluate(x, out)

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> Floats | None:
        return self.front()


class _Shiftable(KnownFrontFunction):
    """A function whose variables from `first` on are best at 0, or at `optimum` when shifted.

    A shift draws each of them from the middle 60% of its range. Where 0 is the lower bound, the
    function sees |x − optimum|; elsewhere x − optimum. The front stays as it is.
    """

    def __init__(self, inner: Problem, front: Callable[[], Floats], first: int, shift: int | None) -> None:
        super().__init__(inner, front)
        self.optimum = np.zeros(self.n_var)
        if shift is not None:
            Range("seed", whole=True).check("shift", shift)
            # A stream of its own: with the optimiser's, seed=shift would start on the optimum's ray.
            place = np.random.default_rng([shift, 0x5817F7]).uniform(0.2, 0.8, self.n_var)
            self.optimum[first:] = (self.xl + place * (self.xu - self.xl))[first:]

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        z = x - self.optimum
        super()._evaluate(np.where(self.xl == 0, np.abs(z), z), out)


def member(family: str, number: int, numbers: tuple[int, ...] | range) -> str:
    if number not in numbers:
        raise unknown("problem", f"{family}{number}", [f"{family}{n}" for n in numbers])
    return f"{family}{number}"


class ZDT(_Shiftable):
    """The two-objective problems of Zitzler, Deb and Thiele (2000).

    Parameters
    ----------
    number : int
        1, 2, 3, 4 or 6.
    n_var : int
        Variables.
    shift : int, optional
        The seed of a move of the optimum to a random point in the middle 60% of each range. The front stays.

    Examples
    --------
    >>> problem = ZDT(1, shift=7)
    >>> problem.evaluate(problem.optimum).tolist()
    [0.0, 1.0]
    """

    def __init__(self, number: int, n_var: int = 30, shift: int | None = None) -> None:
        N_VAR.check("n_var", n_var)
        inner = pymoo.problems.get_problem(member("zdt", number, (1, 2, 3, 4, 6)), n_var=n_var)
        super().__init__(inner, partial(fronts.zdt, number), 1, shift)


class DTLZ(KnownFrontFunction):
    """The scalable problems of Deb, Thiele, Laumanns and Zitzler (2005).

    Parameters
    ----------
    number : int
        1 to 7.
    n_obj : int
        Objectives, 2 to 15.
    n_var : int, optional
        Variables. By default `n_obj` + 9, but + 4 for DTLZ1 and + 19 for DTLZ7.

    Examples
    --------
    >>> DTLZ(2, n_obj=5).n_var
    14
    """

    def __init__(self, number: int, n_obj: int = 3, n_var: int | None = None) -> None:
        name = member("dtlz", number, range(1, 8))
        N_OBJ.check("n_obj", n_obj)
        n_var = n_obj - 1 + {1: 5, 7: 20}.get(number, 10) if n_var is None else n_var
        Range("variables", low=n_obj, high=N_VAR.high, whole=True).check("n_var", n_var)
        inner = pymoo.problems.get_problem(name, n_var=n_var, n_obj=n_obj)
        super().__init__(inner, partial(fronts.dtlz, number, n_obj))


class WFG(KnownFrontFunction):
    """The scalable problems of Huband, Hingston, Barone and While (2006).

    Parameters
    ----------
    number : int
        1 to 9.
    n_obj : int
        Objectives, 2 to 15.
    n_var : int, optional
        Variables. By default `k` + 20.
    k : int, optional
        Variables that set the position on the front: a multiple of `n_obj` − 1. By default twice that, and
        at least 4.

    Examples
    --------
    >>> WFG(4).n_var
    24
    """

    def __init__(self, number: int, n_obj: int = 3, n_var: int | None = None, k: int | None = None) -> None:
        name = member("wfg", number, range(1, 10))
        N_OBJ.check("n_obj", n_obj)
        usual_k = max(4, 2 * (n_obj - 1))
        k = usual_k if k is None else k
        Range("position variables", low=1, high=N_VAR.high - 2, whole=True).check("k", k)
        if k % (n_obj - 1):
            raise InputError(f"k must be a multiple of n_obj − 1 = {n_obj - 1}; got {k}.")
        n_var = k + 20 if n_var is None else n_var
        Range("variables", low=k + 1, high=N_VAR.high, whole=True).check("n_var", n_var)
        if number in (2, 3) and (n_var - k) % 2:
            raise InputError(f"n_var of {name} must be {'odd' if k % 2 else 'even'}; got {n_var}.")
        # pymoo refuses k below 4, although its formulas hold there.
        inner = pymoo.problems.get_problem(name, n_var=usual_k + 20, n_obj=n_obj, k=usual_k)
        inner.n_var, inner.k, inner.l = n_var, k, n_var - k
        inner.xl, inner.xu = np.zeros(n_var), 2.0 * np.arange(1, n_var + 1)
        super().__init__(inner, partial(fronts.wfg, number, n_obj))


class _CentredSphere(Problem):
    """pymoo's Sphere has its optimum at 0.5, not at the origin."""

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = (x**2).sum(axis=1)


class SingleObjective(_Shiftable):
    """The functions of Appendix A of Liu et al. (2025). Each has the minimum 0.

    Parameters
    ----------
    function : str
        `sphere`, `ackley` or `rastrigin`.
    n_var : int
        Variables.
    shift : int, optional
        The seed of a move of the optimum to a random point in the middle 60% of each range.

    Examples
    --------
    >>> problem = SingleObjective("sphere", shift=1)
    >>> problem.evaluate(problem.optimum).tolist()
    [0.0]
    """

    def __init__(self, function: str, n_var: int = 30, shift: int | None = None) -> None:
        N_VAR.check("n_var", n_var)
        if function == "sphere":
            inner = _CentredSphere(n_var=n_var, xl=-5.12, xu=5.12)
        elif function in ("ackley", "rastrigin"):
            inner = pymoo.problems.get_problem(function, n_var=n_var)
        else:
            raise unknown("function", function, ["sphere", "ackley", "rastrigin"])
        super().__init__(inner, partial(np.zeros, (1, 1)), 0, shift)
