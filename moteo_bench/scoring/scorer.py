"""One run's points, cut and scored by a rule."""

import math
from dataclasses import dataclass

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.scoring.indicators import (
    _SPACING,
    _SPREAD,
    BEST_F,
    EPSILON,
    GD,
    HV,
    HV_GAP,
    IGD,
    IGD_PLUS,
    SHARE_KEY,
    CocoReference,
    Indicator,
    Reference,
)
from moteo_bench.scoring.rule import Rule


@dataclass(frozen=True, eq=False)
class Scorer:
    """Each indicator scores the subset that suits it best. The fronts must be finite and non-dominated."""

    rule: Rule
    n_obj: int
    reference: Reference | None  # None with one objective, or if no run is feasible

    @property
    def indicators(self) -> tuple[Indicator, ...]:
        """Those that get tables, the main one first."""
        if self.n_obj == 1:
            return (BEST_F,)
        if isinstance(self.reference, CocoReference) and self.reference.best_hypervolume is not None:
            return (*self.rule.chosen, HV_GAP)
        return self.rule.chosen

    def scores(self, F: Floats) -> tuple[Floats, dict[str, float]]:
        """The points that the hypervolume scores, and every score by its key."""
        if self.n_obj == 1:
            return F, {BEST_F.key: self.score(BEST_F, F)}
        front = self._subset(HV, F)
        scores = {}
        for indicator in dict.fromkeys((HV, IGD, IGD_PLUS, *self.indicators)):
            has_own_subset = indicator in (IGD, IGD_PLUS, EPSILON, GD)
            scores[indicator.key] = self.score(indicator, F if has_own_subset else front)
        whole = self.reference.volume if self.reference else 1.0
        scores[SHARE_KEY] = max(scores[HV.key], 0.0) / whole if whole else math.nan
        return front, scores

    def score(self, indicator: Indicator, F: Floats, *, quick: bool = False) -> float:
        reference = self.reference
        if len(F) and indicator is BEST_F:
            return float(F.min())
        if reference is None or (len(F) == 0 and indicator is not HV):
            return indicator.worst
        F = self._subset(indicator, F, quick)
        if indicator.function:
            return _own_score(indicator, reference.scale(F), reference.targets.copy())
        if indicator is HV_GAP:
            assert isinstance(reference, CocoReference) and reference.best_hypervolume is not None
            return reference.best_hypervolume - reference.hypervolume(F)
        measures = {
            HV: reference.hypervolume,
            IGD: reference.igd,
            IGD_PLUS: reference.igd_plus,
            EPSILON: reference.epsilon,
            GD: reference.gd,
            _SPACING: reference.spacing,
            _SPREAD: reference.spread,
        }
        return measures[indicator](F)

    def _subset(self, indicator: Indicator, F: Floats, quick: bool = False) -> Floats:
        reference, k = self.reference, self.rule.max_points
        if reference is None or k is None or len(F) <= k or isinstance(reference, CocoReference):
            return F
        from moteo_bench.scoring import subsets  # which loads numba

        points = reference.scale(F)
        if indicator in (IGD, IGD_PLUS):
            return F[subsets.by_distance(points, reference.targets, k, plus=indicator is IGD_PLUS)]
        if indicator is EPSILON:
            return F[subsets.by_epsilon(points, reference.targets, k)]
        if indicator is GD:
            from scipy.spatial import KDTree

            distances: Floats = KDTree(reference.targets).query(points)[0]
            return F[np.sort(distances.argsort()[:k])]
        corners = reference.corners(F)
        margin = corners.min(axis=1)
        inside = np.flatnonzero(margin > 0)
        if len(inside) <= k:  # points beyond the reference point add nothing, so the nearest fill up
            return F[np.sort(np.argsort(-margin)[:k])]
        return F[inside[subsets.by_hypervolume(corners[inside], k, quick=quick)]]


def _own_score(indicator: Indicator, front: Floats, reference: Floats) -> float:
    assert indicator.function is not None
    try:
        score = float(indicator.function(front, reference))
    except Exception as error:
        raise InputError(
            f"The indicator {indicator.title}(front, reference) raised {type(error).__name__}: {error}"
        ) from error
    if math.isnan(score):
        raise InputError(f"The indicator {indicator.title} gave NaN for a front of {len(front)} points.")
    return score
