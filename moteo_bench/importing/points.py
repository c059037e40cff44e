"""Which of a foreign run's points count, and whether they belong to our problem."""

from dataclasses import dataclass, field, replace

import moocore
import numpy as np
from pymoo.core.problem import Problem

from moteo_bench.importing import platemo
from moteo_bench.importing.foreign import ForeignRun, Points
from moteo_bench.importing.sets import OUR_TOOL
from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.store import Component, KnownFront

# Text files round their numbers. These allow for six digits.
VALUE_TOLERANCE = 1e-3  # of an objective's size in the set
BOUND_TOLERANCE = 1e-5  # of a variable's range
CONSTRAINT_TOLERANCE = 1e-4
BEYOND_FRONT = 0.02  # of the true front's range, in every objective

# PlatEMO keeps these variables between 0 and 1, and stretches the first, or all, in the formula.
_STRETCHED_IN_PLATEMO = {
    "mw6": (1, 1.0999),
    "mw11": (1, 1.9999**0.5),
    "mw13": (1, 1.5),
    "mw14": (None, 1.5),
}
# A converged population can hide these differences, so they are always told.
_OTHER_IN_PLATEMO = {
    "wfg1": "it rounds its flat bias to four decimals, so a run can get much nearer to the front",
    "c2dtlz2 n_obj=2": "its feasible regions have the radius 0.5, and ours 0.2",
    "c1dtlz3": "its distance function is a tenth of ours",
    **dict.fromkeys(("dc1dtlz1", "dc2dtlz1", "dc3dtlz1"), "its constraints have other constants"),
    **dict.fromkeys(
        ("dc1dtlz3", "dc2dtlz3", "dc3dtlz3"),
        "its constraints have other constants, and its distance function is a tenth of ours",
    ),
    **dict.fromkeys(("mw6", "mw11", "mw13"), "its distance variables end at 1, so it is a little easier"),
}


@dataclass(frozen=True, eq=False)
class Sifted:
    """A set's feasible, non-dominated points; failing that, its least infeasible one."""

    points: Points
    feasible: bool
    n_invalid: int = 0  # outside the bounds
    n_failed: int = 0  # not finite
    n_infeasible: int = 0
    n_dominated: int = 0  # or repeated
    doubts: list[str] = field(default_factory=list)  # the same words for all runs that share the cause
    largest_error: float | None = None  # between their objectives and ours; None if there are no variables


def in_our_coding(run: ForeignRun) -> ForeignRun:
    if run.tool != platemo.TOOL or run.problem not in (*_STRETCHED_IN_PLATEMO, "mw4"):
        return run

    def recoded(points: Points) -> Points:
        if points.X is None:
            return points
        X = points.X.copy()
        if run.problem == "mw4":  # its position variables run the other way
            X[:, : points.F.shape[1] - 1] = 1 - X[:, : points.F.shape[1] - 1]
        else:
            n_stretched, factor = _STRETCHED_IN_PLATEMO[run.problem]
            X[:, :n_stretched] *= factor
        return replace(points, X=X)

    return replace(run, final=recoded(run.final), snapshots=[(n, recoded(p)) for n, p in run.snapshots])


def agrees(points: Points, problem: Problem) -> bool:
    rows = np.flatnonzero(np.isfinite(points.F).all(axis=1) & _inside(points, problem))
    return len(rows) > 0 and _error(points.F[rows], _evaluate(points, rows, problem)[0]) <= VALUE_TOLERANCE


def sift_final(run: ForeignRun, component: Component, problem: Problem, front: KnownFront | None) -> Sifted:
    """The file's objectives are kept even where ours differ: the run never saw ours."""
    points, doubts, error = run.final, [], None
    finite, inside = np.isfinite(points.F).all(axis=1), _inside(points, problem)
    if finite.any() and not (finite & inside).any():
        raise InputError(
            f"{run.path}: no point lies within the bounds of {component.name}. "
            "If the variables are only coded otherwise, add variables=false."
        )
    other = _OTHER_IN_PLATEMO.get(component.name) or _OTHER_IN_PLATEMO.get(
        f"{component.name} n_obj={problem.n_obj}"
    )
    if run.tool == platemo.TOOL and other:
        doubts.append(f"PlatEMO's problem differs from ours: {other}")
    rows = np.flatnonzero(finite & inside)
    if points.X is not None and len(rows):
        F, violation = _evaluate(points, rows, problem)
        error = _error(points.F[rows], F)
        if error > VALUE_TOLERANCE and not doubts:
            doubts.append("the file's problem differs from ours: its variables give other objectives here")
        if points.G is None and problem.n_constr:
            G = np.full((len(points.F), 1), np.inf)
            G[rows, 0] = np.where(violation > CONSTRAINT_TOLERANCE, violation, 0)
            points = replace(points, G=G)
        elif (violation[_violation(points)[rows] == 0] > CONSTRAINT_TOLERANCE).any():
            doubts.append(
                "the file's problem differs from ours: points that it calls feasible are not so here"
            )
    elif points.G is None and problem.n_constr and len(rows) and run.tool != OUR_TOOL:
        doubts.append("the file has no constraint values or variables, so its points are taken as feasible")
    sifted = sift(points, problem)
    if sifted.feasible and front is not None and _beats(sifted.points.F, front):
        doubts.append("points lie beyond the true front, so the file's problem is not ours")
    return replace(sifted, doubts=doubts, largest_error=error)


def sift(points: Points, problem: Problem) -> Sifted:
    points = replace(points, F=points.F.reshape(-1, problem.n_obj))
    finite, inside, violation = (
        np.isfinite(points.F).all(axis=1),
        _inside(points, problem),
        _violation(points),
    )
    valid = np.flatnonzero(finite & inside)
    feasible = kept = valid[violation[valid] == 0]
    if len(feasible) and problem.n_obj == 1:
        kept = feasible[[points.F[feasible].argmin()]]
    elif len(feasible):
        kept = feasible[moocore.is_nondominated(points.F[feasible])]
        kept = kept[np.lexsort(points.F[kept].T[::-1])]
    elif len(valid):
        kept = valid[[violation[valid].argmin()]]
    return Sifted(
        Points(points.F[kept], *(None if part is None else part[kept] for part in (points.X, points.G))),
        feasible=len(feasible) > 0,
        n_invalid=int((finite & ~inside).sum()),
        n_failed=int((~finite).sum()),
        n_infeasible=len(valid) - len(feasible),
        n_dominated=max(0, len(feasible) - len(kept)),
    )


def _violation(points: Points) -> Floats:
    if points.G is None:
        return np.zeros(len(points.F))
    return np.asarray(np.where(np.isnan(points.G), np.inf, np.maximum(points.G, 0)).sum(axis=1))


def _bounds(problem: Problem) -> tuple[Floats, Floats]:
    low = -np.inf if problem.xl is None else problem.xl
    high = np.inf if problem.xu is None else problem.xu
    return np.asarray(low, dtype=float), np.asarray(high, dtype=float)


def _inside(points: Points, problem: Problem) -> Bools:
    if points.X is None:
        return np.ones(len(points.F), dtype=bool)
    if getattr(problem, "vars", None):
        raise InputError("Variables of mixed types cannot be read from a file. Add variables=false.")
    low, high = _bounds(problem)
    margin = BOUND_TOLERANCE * np.where(np.isfinite(high - low), high - low, 1)
    return np.asarray(
        (np.isfinite(points.X) & (low - margin <= points.X) & (high + margin >= points.X)).all(1)
    )


def _evaluate(points: Points, rows: Ints, problem: Problem) -> tuple[Floats, Floats]:
    """Our objectives and our largest violation of a constraint."""
    assert points.X is not None
    X = np.clip(points.X[rows], *_bounds(problem))
    if problem.vtype in (int, bool):
        X = np.rint(X).astype(problem.vtype)
    try:
        with np.errstate(all="ignore"):
            F, G, H = problem.evaluate(X, return_values_of=["F", "G", "H"])
    except Exception as error:
        raise InputError(
            f"The problem raised {type(error).__name__}: {error}, given the file's variables. "
            "To import the objectives alone, add variables=false."
        ) from error
    return F, np.nan_to_num(np.hstack([G, np.abs(H)]), nan=np.inf).max(axis=1, initial=0)


def _error(theirs: Floats, ours: Floats) -> float:
    """The largest difference, as a share of the objective's size. An objective near 0 gets a floor."""
    size = np.maximum(np.abs(theirs).max(axis=0), max(1e-3 * np.abs(theirs).max(), 1e-6))
    return float(np.nan_to_num(np.abs(theirs - ours) / size, nan=np.inf).max())


def _beats(F: Floats, front: KnownFront) -> bool:
    """Whether a point is clearly better in every objective than a point of a front that is proven."""
    if front.kind not in ("analytic", "exact"):
        return False
    margin = np.maximum(BEYOND_FRONT * np.ptp(front.F, axis=0), 1e-6)
    sample = front.F[:: max(1, len(front.F) // 1000)] - margin
    return any((point < sample).all(axis=1).any() for point in F)
