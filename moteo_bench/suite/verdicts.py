"""What `verify` finds, and the check of plans that fronts and runs share."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pymoo.core.problem import Problem

from moteo_bench.problems.arrays import Floats
from moteo_bench.referee.domain import Domain
from moteo_bench.referee.seeds import seeded

TOLERANCE = 1e-5  # relative; the power flow's own is a tenth of it
EQUALITY_TOLERANCE = 1e-4  # pymoo's


@dataclass(frozen=True)
class Verdict:
    subject: str
    verdict: Literal["confirmed", "disputed", "unchecked"]
    reason: str = ""


def judged(subject: str, faults: list[str], otherwise: str = "") -> Verdict:
    return (
        Verdict(subject, "disputed", "; ".join(faults))
        if faults
        else Verdict(subject, "confirmed", otherwise)
    )


def plan_faults(problem: Problem, X: np.ndarray, F: Floats, tolerance: float = TOLERANCE) -> list[str]:
    """What is wrong with the claim that these points are feasible and have these objectives."""
    if len(X) != len(F) or F.shape[1:] != (problem.n_obj,):
        return [f"its points do not each have the problem's {problem.n_obj} objectives"]
    domain = Domain(problem)
    if X.ndim != 2 or X.shape[1] != problem.n_var:
        return [f"its points do not have the problem's {problem.n_var} variables"]
    if outside := int((~domain.admits(X)).sum()) + domain.rounded(X)[1]:
        return [f"{outside} of {len(X)} points are outside the problem's bounds or types"]
    with seeded(0):
        true_F, G, H = problem.evaluate(X.copy(), return_values_of=["F", "G", "H"])
    faults = []
    scale = np.maximum(np.abs(true_F), 1e-6 * np.abs(true_F).max(axis=0))
    own_error = getattr(problem, "objective_error", 1e-12)  # absolute, of a solver inside the problem
    wrong = ~(np.abs(F - true_F) <= tolerance * scale + own_error)
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        faults.append(
            f"{wrong.any(axis=1).sum()} of {len(X)} points have other objectives: f{column + 1} of point "
            f"{row + 1} is {true_F[row, column]:.8g}, not {F[row, column]:.8g}"
        )
    feasible = (tolerance >= G).all(axis=1) & (np.abs(H) <= EQUALITY_TOLERANCE + tolerance).all(axis=1)
    if not feasible.all():
        faults.append(f"{(~feasible).sum()} of {len(X)} points are infeasible")
    return faults
