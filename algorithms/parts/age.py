"""AGE-MOEA-II's survival with its greedy step compiled. It picks the same points as pymoo's, in less time."""

import numpy as np
from pymoo.algorithms.moo.age import find_corner_solutions, normalize
from pymoo.algorithms.moo.age2 import AGEMOEA2Survival

from moteo_bench._kernels import kernel
from moteo_bench.algorithms.parts.solutions import Bools, Floats

_FLOOR = 1e-8  # pymoo's, against division by zero


class CompiledSurvival(AGEMOEA2Survival):
    def survival_score(self, front: Floats, ideal_point: Floats) -> tuple[Floats, float, Floats]:
        if len(front) < front.shape[1]:
            scored: tuple[Floats, float, Floats] = super().survival_score(front, ideal_point)
            return scored
        shifted = np.round(front, 12) - ideal_point
        corners = find_corner_solutions(shifted)
        unit, scale = normalize(shifted, corners)
        p = self.compute_geometry(unit, corners, front.shape[1])
        try:
            distance = np.maximum(self.pairwise_distances(unit, p), _FLOOR)
        except ZeroDivisionError:  # a point is the ideal one, to within rounding: the front has collapsed
            return np.zeros(len(front)), 1.0, scale
        norm = np.linalg.norm(unit, p, axis=1)
        distance /= np.where(norm < _FLOOR, 1, norm)[:, None]
        return _farthest_first(distance, np.isin(np.arange(len(front)), corners)), p, scale


@kernel()
def _farthest_first(distance: Floats, chosen: Bools) -> Floats:
    """Choose, again and again, the point farthest from its two nearest chosen ones. That is its score."""
    score = np.full(len(chosen), np.inf)
    nearest, second = score.copy(), score.copy()
    newest = np.flatnonzero(chosen)
    while not chosen.all():
        for i in newest:
            second = np.minimum(second, np.maximum(nearest, distance[i]))
            nearest = np.minimum(nearest, distance[i])
        gap = nearest + second if chosen.sum() > 1 else nearest
        best = np.argmax(np.where(chosen, -np.inf, gap))
        score[best], chosen[best], newest = gap[best], True, np.array([best])
    return score
