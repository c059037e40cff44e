"""Batteries in sizes that can be ordered, for plans from a search that took any size."""

import moocore
import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.plan import in_steps
from moteo_bench.problems.evcs.problem import EVCSProblem
from moteo_bench.problems.evcs.sizing import battery_steps


def orderable_front(problem: EVCSProblem, X: Floats) -> tuple[Floats, Floats]:
    """X and F of the best trade-offs among feasible plans, once their batteries are rounded to steps.

    Sizes go to the nearest step, or up if that breaks a limit. A plan that breaks one either way stays as
    it is. So do all plans where the search took steps or choices already.
    """
    X = _with_least_connections(problem, np.array(X, dtype=float))
    F, waiting = np.empty((len(X), problem.n_obj)), np.arange(len(X))
    for lift in (0.0, 0.499) if _needs_rounding(problem) else ():
        rounded = in_orderable_sizes(problem, X[waiting], lift)
        new_F, G = problem.evaluate(rounded)
        holds = (G <= 0).all(axis=1)
        X[waiting[holds]], F[waiting[holds]] = rounded[holds], new_F[holds]
        if not len(waiting := waiting[~holds]):
            break
    if len(waiting):
        F[waiting] = problem.evaluate(X[waiting])[0]
    rows = np.flatnonzero(moocore.is_nondominated(F)) if problem.n_obj > 1 else F.argmin(axis=0)
    rows = rows[np.lexsort(F[rows].T[::-1])]
    return X[rows], F[rows]


def in_orderable_sizes(problem: EVCSProblem, X: Floats, lift: float = 0.0) -> Floats:
    """The same plans with each battery at the nearest step, after adding the share `lift` of a step."""
    if not _needs_rounding(problem):
        return X
    coding, plain = problem.coding, problem.coding.mirror(X).clip(0, 1)
    steps = battery_steps(problem.settings, *coding.bess_max)
    blocks = plain[:, : coding.n_station_var].reshape(len(X), coding.n_stations, len(coding.levels))
    sizes = in_steps(blocks[..., 2:4] * coding.bess_max + lift * steps, steps, coding.bess_max)
    blocks[..., 2:4] = sizes / np.maximum(coding.bess_max, 1e-300)
    plain[:, : coding.n_station_var] = blocks.reshape(len(X), coding.n_station_var)
    return coding.mirror(plain)


def _with_least_connections(problem: EVCSProblem, X: Floats) -> Floats:
    """A connection that never binds becomes the smallest choice that does not. Nothing else changes."""
    coding = problem.coding
    if (choices_kw := coding.connection_choices_kw) is None:
        return X
    plans, plain = coding.decode(X), coding.mirror(X).clip(0, 1)
    enough = choices_kw.searchsorted(plans.chargers * problem.settings.charger_kw + 1e3 * plans.bess_mw)
    picks = plain[:, -coding.n_stations :]
    picks[:] = np.minimum(picks, (enough + 0.5) / len(choices_kw))
    return coding.mirror(plain)


def _needs_rounding(problem: EVCSProblem) -> bool:
    coding = problem.coding
    steps = battery_steps(problem.settings, *coding.bess_max)
    return coding.bess_choices is None and not coding.is_flexible and bool((steps != coding.bess_step).any())
