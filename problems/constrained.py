"""The constrained suites MW, C-DTLZ and DC-DTLZ: pymoo's formulas, with fronts that are computed here."""

from copy import copy
from functools import partial
from typing import Any

import numpy as np
import pymoo.problems
from pymoo.core.problem import Problem

from moteo_bench.problems import fronts
from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError, unknown
from moteo_bench.problems.functions import N_OBJ, N_VAR, KnownFrontFunction, member
from moteo_bench.problems.parameters import Range

_SCALABLE_MW = (4, 8, 14)
# The number of variables that set the distance, as published.
_DISTANCE_VARIABLES = {"c1dtlz1": 5, "c1dtlz3": 10, "c2dtlz2": 10, "c3dtlz1": 5, "c3dtlz4": 5} | {
    f"dc{kind}dtlz{base}": count for kind in (1, 2, 3) for base, count in ((1, 5), (3, 10))
}
_ROUNDING = 1e-12  # a front lies on its constraints, and some of its points are feasible nowhere near


class MW(KnownFrontFunction):
    """The constrained problems of Ma and Wang (2019).

    Parameters
    ----------
    number : int
        1 to 14.
    n_obj : int, optional
        Objectives. Problems 4, 8 and 14 take 2 to 15, and 3 by default. The others have two.
    n_var : int, optional
        Variables. By default 15, or `n_obj` + 12 if that is more.

    Examples
    --------
    >>> MW(5).pareto_front().max(axis=0).round(6).tolist()
    [1.0, 1.0]
    """

    def __init__(self, number: int, n_obj: int | None = None, n_var: int | None = None) -> None:
        name = member("mw", number, range(1, 15))
        if n_obj is None:
            n_obj = 3 if number in _SCALABLE_MW else 2
        N_OBJ.check("n_obj", n_obj)
        if n_obj != 2 and number not in _SCALABLE_MW:
            raise InputError(f"{name} has two objectives; got n_obj={n_obj}. Use mw4, mw8 or mw14.")
        n_var = max(15, n_obj + 12) if n_var is None else n_var
        Range("variables", low=n_obj + 2, high=N_VAR.high, whole=True).check("n_var", n_var)
        inner = pymoo.problems.get_problem(name, n_var=n_var, n_obj=n_obj)
        super().__init__(inner, partial(_mw_front, number, inner))
        self.number = number

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        super()._evaluate(_inside_root(self.number, x, self.xu[0]), out)


def _inside_root(number: int, x: Floats, xu: float) -> Floats:
    """MW6 and MW11 take the root of xu² − x², which rounding makes negative at the bound."""
    return np.minimum(x, xu * (1 - 1e-15)) if number in (6, 11) else x


def _mw_front(number: int, inner: Problem) -> Floats:
    if number == 4:
        return fronts.simplex(inner.n_obj)
    if number == 8:
        F = fronts.sphere(inner.n_obj)
        return np.asarray(F[np.sin(6 * np.arcsin(F[:, -1])) ** 2 <= 0.5 + _ROUNDING])
    if number == 14:
        x = np.linspace(0, 1.5, 150_001)
        last = 6 - np.exp(x) - 1.5 * np.sin(1.1 * np.pi * x**2)
        pieces = x[last <= np.minimum.accumulate(last)]
        positions = fronts.grid(pieces, pieces, inner.n_obj - 1)
        return _mw_at(inner, positions, np.ones(len(positions)))[0]

    position = np.linspace(0, inner.xu[0], 2_001)
    if number == 5:  # the points at which the feasible region touches the unit circle
        angles = np.cbrt(np.arange(8) * np.pi / 6) / 2
        position = np.r_[position, np.cos(angles), np.sin(angles)]
    elif number == 10:  # it raises the position to this power
        position = position ** (1 / inner.n_var)
    elif number == 11:  # the isolated point (1, 1)
        position = np.r_[position, 1]
    position = _inside_root(number, np.sort(position), inner.xu[0])[:, None]
    rows, g = _candidate_distances(inner, position)
    F, G = _mw_at(inner, position[rows], g)
    return fronts.filtered(F[(G <= _ROUNDING).all(axis=1)])


def _candidate_distances(inner: Problem, position: Floats) -> tuple[Ints, Floats]:
    """Rows of `position`, with the distances at which a best point can lie: 1, and on a constraint."""
    scan = np.linspace(1, 2.2, 241)
    violated = np.array([_mw_at(inner, position, np.full(len(position), g))[1] > 0 for g in scan])
    steps, rows, constraints = np.nonzero(violated[:-1] & ~violated[1:])
    low, high = scan[steps], scan[steps + 1]
    for _ in range(42):
        middle = (low + high) / 2
        still = _mw_at(inner, position[rows], middle)[1][np.arange(len(rows)), constraints] > 0
        low, high = np.where(still, middle, low), np.where(still, high, middle)
    return np.r_[np.arange(len(position)), rows], np.r_[np.ones(len(position)), high]


def _mw_at(inner: Problem, position: Floats, g: Floats) -> tuple[Floats, Floats]:
    """Objectives and constraints, which depend on the other variables only through the distance g ≥ 1."""
    held, out = copy(inner), dict[str, Floats]()
    held.g1 = held.g2 = held.g3 = lambda _: g
    held._evaluate(position, out)
    return out["F"], out["G"]


class ConstrainedDTLZ(KnownFrontFunction):
    """C-DTLZ (Jain and Deb, 2014) and DC-DTLZ (Li, Chen, Fu and Yao, 2019), by pymoo's names.

    Parameters
    ----------
    function : str
        pymoo's name, such as `c2dtlz2` or `dc1dtlz3`.
    n_obj : int
        Objectives, 2 to 15.
    n_var : int, optional
        Variables. By default `n_obj` + 4, but + 9 for `c2dtlz2` and those on DTLZ3.

    Examples
    --------
    >>> ConstrainedDTLZ("c3dtlz4", n_obj=2).pareto_front().max(axis=0).tolist()
    [2.0, 2.0]
    """

    def __init__(self, function: str, n_obj: int = 3, n_var: int | None = None) -> None:
        if function not in _DISTANCE_VARIABLES:
            raise unknown("function", function, _DISTANCE_VARIABLES)
        N_OBJ.check("n_obj", n_obj)
        n_var = n_obj - 1 + _DISTANCE_VARIABLES[function] if n_var is None else n_var
        Range("variables", low=n_obj, high=N_VAR.high, whole=True).check("n_var", n_var)
        inner = pymoo.problems.get_problem(function, n_var=n_var, n_obj=n_obj)
        super().__init__(inner, partial(_dtlz_front, function, inner))


def _dtlz_front(function: str, inner: Problem) -> Floats:
    from pymoo.problems.many.cdtlz import constraint_c2

    W = fronts.simplex(inner.n_obj)
    if function == "c3dtlz1":
        return np.asarray(W / (1 + W.min(axis=1, keepdims=True)))
    if function == "c3dtlz4":
        return np.asarray(W / np.sqrt((W**2).sum(axis=1) - 0.75 * (W**2).max(axis=1))[:, None])
    F = 0.5 * W if function.endswith("dtlz1") else fronts.sphere(inner.n_obj)
    if function == "c2dtlz2":
        return np.asarray(F[constraint_c2(F, inner.r) <= 0])
    if function.startswith(("dc1", "dc3")):
        return _in_allowed_positions(function, inner, F)
    return F


def _in_allowed_positions(function: str, inner: Problem, F: Floats) -> Floats:
    """DTLZ's front `F`, squeezed into the bands of position that DC1 or DC3 allows."""
    heads = F[:, :0:-1]  # position j parts objective M − j from the rest before it
    if function.endswith("dtlz1"):
        rest = np.cumsum(F[:, :-1], axis=1)[:, ::-1]
        position = rest / np.maximum(rest + heads, 1e-300)
    else:
        rest = np.sqrt(np.cumsum(F[:, :-1] ** 2, axis=1)[:, ::-1])
        position = np.arctan2(heads, rest) * 2 / np.pi
    least_cosine, n_banded = (0.95, 1) if function.startswith("dc1") else (0.5, inner.n_obj - 1)
    fine = np.linspace(0, 1, 200_001)
    allowed = fine[np.cos(5 * np.pi * fine) >= least_cosine]
    position[:, :n_banded] = allowed[(position[:, :n_banded] * (len(allowed) - 1)).round().astype(int)]
    X = np.full((len(F), inner.n_var), 0.5)
    X[:, : inner.n_obj - 1] = position
    return np.unique(inner.evaluate(X, return_values_of=["F"]).round(12), axis=0)
