"""What each annealing walk searches for, and how a plan scores by that."""

from typing import NamedTuple

from moteo_bench.algorithms.parts.hypervolume import contribution
from moteo_bench.algorithms.parts.solutions import Bools, Floats, Indices
from moteo_bench.algorithms.siting_parts.features import step_kernel

_REFERENCE = 1.1
_PENALTY = 10.0  # ranges of an objective, for a limit broken by its own scale


class SearchTasks(NamedTuple):
    """One task for each walk."""

    front: Floats  # (plans, 3): scaled to its own range, in order of the first objective
    by_third: Indices  # its rows in order of the third
    zone: Indices  # whose surrogate it uses
    weights: Floats  # (walks, objectives)
    row: Indices  # of a parent in the front whose hypervolume is to grow, or -1
    proximity_penalty: Floats  # on the squared distance from the parent's objectives
    limits: Floats  # (walks, limits): the parent's values
    allowed_min: Floats  # of user time
    n_steps: Indices
    temperature: Floats  # at the first step
    new_layout: Bools  # whether the sites must be new to the zone


@step_kernel
def task_score(tasks: SearchTasks, i: int, change: Floats, minutes: float) -> float:
    """How bad a plan looks to walk `i`, given the predicted change in each result from the parent's."""
    n_obj, row, front = tasks.weights.shape[1], tasks.row[i], tasks.front
    score = _PENALTY * max(minutes / tasks.allowed_min[i] - 1, 0.0)
    for j in range(n_obj):
        score += change[j] * (tasks.weights[i, j] + tasks.proximity_penalty[i] * change[j])
    for j in range(n_obj, len(change)):
        score += _PENALTY * max(tasks.limits[i, j - n_obj] + change[j], 0.0)
    if row >= 0:
        x, y = front[row, 0] + change[0], front[row, 1] + change[1]
        z = front[row, 2] + change[2] if n_obj == 3 else 0.0
        score -= contribution(front, tasks.by_third, row, x, y, z, _REFERENCE) ** (1 / 3)
    return float(score)
