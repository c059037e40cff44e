"""Quality indicators of a front, through moocore. Every objective is minimised."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, nan

import moocore
import numpy as np

from moteo_bench.problems.arrays import Floats

REFERENCE_POINT = 1.1
# On 100 points the exact hypervolume takes milliseconds with 6 objectives and a second with 8.
MAX_EXACT_OBJECTIVES = 6
# moocore's estimate samples directions, which loses accuracy in many dimensions.
MAX_MOOCORE_OBJECTIVES = 15
N_SAMPLES = 2**15
SHARE_KEY = "hv_share"  # the column of runs.csv with a run's hypervolume over that of the reference front
MAX_SHARE_OBJECTIVES = 4  # beyond, the hypervolume of a whole reference front takes too long


@dataclass(frozen=True)
class Indicator:
    key: str  # its column in runs.csv
    title: str
    in_prose: str
    sign: int  # +1 if more is better, -1 if less is
    worst: float  # the score of a run without a feasible point
    function: Callable[[Floats, Floats], float] | None = None  # a user's own, of a front and the reference


HV = Indicator("hv", "Hypervolume", "hypervolume", +1, 0.0)
IGD = Indicator("igd", "IGD", "IGD", -1, inf)
IGD_PLUS = Indicator("igd_plus", "IGD+", "IGD+", -1, inf)
BEST_F = Indicator("best_f", "Best value", "best value", -1, inf)
INDICATORS = (HV, IGD, IGD_PLUS, BEST_F)  # those that runs.csv always has
EPSILON = Indicator("epsilon", "Additive epsilon", "additive epsilon", -1, inf)
GD = Indicator("gd", "GD", "GD", -1, inf)
_SPACING = Indicator("spacing", "Spacing", "spacing", -1, inf)
_SPREAD = Indicator("spread", "Spread", "spread", -1, inf)
HV_GAP = Indicator("hv_gap", "Gap to COCO's reference", "gap to COCO's reference", -1, inf)


def nondominated(F: Floats) -> Floats:
    """The finite, distinct, non-dominated rows of `F`, in lexicographic order.

    >>> nondominated(np.array([[2, 1], [1, 2], [2, 2], [0, np.nan]])).tolist()
    [[1.0, 2.0], [2.0, 1.0]]
    """
    F = np.asarray(F, dtype=float)
    F = F[np.isfinite(F).all(axis=1)]
    if len(F) == 0:
        return F
    if F.shape[1] == 1:
        return F[[F.argmin()]]
    F = F[moocore.is_nondominated(F)]
    ordered: Floats = F[np.lexsort(F.T[::-1])]
    return ordered


class Reference:
    """A reference front, and the indicators that are measured against it.

    Objectives are scaled so that the front's ideal point is 0 and its nadir point is 1. Where the front has
    no range, the unit is the size of its value, or 1 if that is 0. The fronts to be scored must be finite.
    Without `normalise` they keep their units, and so does a `reference_point` that is given.

    >>> reference = Reference("analytic", np.array([[0.0, 10.0], [2.0, 0.0]]))
    >>> round(reference.hypervolume(np.array([[1.0, 5.0]])), 6)
    0.36
    """

    def __init__(
        self,
        kind: str,
        F: Floats,
        *,
        reference_point: float | Sequence[float] | None = None,
        normalise: bool = True,
    ) -> None:
        self.kind = kind
        self.F = nondominated(F)
        self.ideal: Floats = self.F.min(axis=0)
        self.nadir: Floats = self.F.max(axis=0)
        size, span = np.abs(self.ideal), self.nadir - self.ideal
        unit = np.where(span > 1e-12 * size, span, np.where(size > 0, size, 1.0))
        self._origin: Floats = self.ideal if normalise else np.zeros_like(unit)
        self._unit: Floats = unit if normalise else np.ones_like(unit)
        if reference_point is None:
            reference_point = REFERENCE_POINT if normalise else self.ideal + REFERENCE_POINT * unit
        self.reference_point: Floats = np.broadcast_to(reference_point, self.ideal.shape).astype(float)
        self.targets = self.scale(self.F)  # what distances are measured to

    @property
    def _rests_on(self) -> tuple[object, ...]:
        return (
            self.kind,
            self.F,
            self.targets,
            self.ideal,
            self.nadir,
            self._origin,
            self._unit,
            self.reference_point,
        )

    def scale(self, F: Floats) -> Floats:
        return (F - self._origin) / self._unit

    def corners(self, F: Floats) -> Floats:
        """The sides of the box between each point and the reference point. One beyond it has a side ≤ 0."""
        return self.reference_point - self.scale(F)

    def hypervolume(self, F: Floats) -> float:
        """The volume that `F` dominates. Beyond six objectives, a repeatable estimate of it."""
        if len(F) == 0:
            return HV.worst
        corners = self.corners(F)
        corners = corners[(corners > 0).all(axis=1)]
        if len(corners) == 0:
            return HV.worst
        if F.shape[1] <= MAX_EXACT_OBJECTIVES:
            return float(moocore.hypervolume(-corners, ref=0.0))
        if F.shape[1] <= MAX_MOOCORE_OBJECTIVES:
            return float(moocore.hv_approx(-corners, ref=0.0, nsamples=N_SAMPLES))
        return _sampled_volume(corners)

    @cached_property
    def volume(self) -> float:
        """The hypervolume of the reference front itself, or NaN with too many objectives."""
        return self.hypervolume(self.F) if self.F.shape[1] <= MAX_SHARE_OBJECTIVES else nan

    def igd(self, F: Floats) -> float:
        """The mean distance from a reference point to the nearest point of `F`."""
        return float(moocore.igd(self.scale(F), self.targets)) if len(F) else IGD.worst

    def igd_plus(self, F: Floats) -> float:
        """As `igd`, counting only the objectives in which the point of `F` is worse."""
        return float(moocore.igd_plus(self.scale(F), self.targets)) if len(F) else IGD_PLUS.worst

    def epsilon(self, F: Floats) -> float:
        """The least amount by which `F` must improve in all objectives to dominate the reference front."""
        return float(moocore.epsilon_additive(self.scale(F), self.targets)) if len(F) else EPSILON.worst

    def gd(self, F: Floats) -> float:
        """The mean distance from a point of `F` to the nearest reference point."""
        return float(moocore.igd(self.targets, self.scale(F))) if len(F) else GD.worst

    def spacing(self, F: Floats) -> float:
        """Schott's: the sample standard deviation of each point's city-block distance to its nearest.

        A single point gets the worst score, or a front would gain by collapsing.
        """
        return float(_to_nearest(self.scale(F), p=1).std(ddof=1)) if len(F) > 1 else _SPACING.worst

    def spread(self, F: Floats) -> float:
        """Δ, which is 0 for even gaps that reach the extremes of the reference front.

        With two objectives it is that of Deb et al. (2002), on the gaps between neighbours. With more it is
        that of Zhou et al. (2006), on each point's distance to its nearest.
        """
        if len(F) == 0:
            return _SPREAD.worst
        points, extremes = self.scale(F), self.targets[self.targets.argmax(axis=0)]
        if F.shape[1] == 2 or len(F) == 1:
            points = points[points[:, 0].argsort()]
            gaps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        else:
            gaps = _to_nearest(points, p=2)
        if F.shape[1] == 2:
            missed = np.linalg.norm(points[[-1, 0]] - extremes, axis=1).sum()
        else:
            missed = np.linalg.norm(points - extremes[:, None], axis=2).min(axis=1).sum()
        unevenness = np.abs(gaps - gaps.sum() / max(len(gaps), 1)).sum()
        return float((missed + unevenness) / whole) if (whole := missed + gaps.sum()) else 0.0


def _to_nearest(points: Floats, *, p: int) -> Floats:
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points).query(points, k=2, p=p)[0])[:, 1]


class CocoReference(Reference):
    """COCO's rule, of Brockhoff et al. (2022): its own ideal and nadir points, and the reference point 1.

    `ends` are the two ends of the true front. `F`, the pooled front, serves figures and distances.
    """

    def __init__(self, ends: Floats, F: Floats, best_hypervolume: float | None) -> None:
        super().__init__("coco", ends, reference_point=1.0)
        self.F = nondominated(np.vstack([ends, F]))
        self.targets = self.scale(self.F)
        self.best_hypervolume = best_hypervolume
        self.volume = nan if best_hypervolume is None else best_hypervolume

    @property
    def _rests_on(self) -> tuple[object, ...]:
        return *super()._rests_on, self.best_hypervolume

    def hypervolume(self, F: Floats) -> float:
        """Where no point dominates the nadir point, minus the distance to the region that does."""
        if len(F) == 0:
            return -inf
        beyond = np.maximum(-self.corners(F), 0)
        return super().hypervolume(F) or -float(np.linalg.norm(beyond, axis=1).min())


class PlatemoReference(Reference):
    """PlatEMO's rule: distances in the objectives' own units, and a hypervolume on a scale of its own."""

    def __init__(self, kind: str, F: Floats) -> None:
        super().__init__(kind, F, normalise=False)
        if kind == "platemo":  # its samples may repeat a point, which then counts again
            self.targets = F

    def corners(self, F: Floats) -> Floats:
        low = F.min(axis=0, initial=0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.nan_to_num(1 - (F - low) / (1.1 * (self.nadir - low)), nan=0.0))


def _sampled_volume(corners: Floats) -> float:
    """The volume of the union of the boxes from 0 to each corner, by Karp and Luby's sampling."""
    rng = np.random.default_rng(0)
    volumes = corners.prod(axis=1)
    boxes = rng.choice(len(corners), size=4096, p=volumes / volumes.sum())
    samples = corners[boxes] * rng.random((len(boxes), corners.shape[1]))
    covers = (samples[:, None] <= corners).all(axis=2).sum(axis=1)
    return float(volumes.sum() * np.mean(1 / covers))
