"""How soon a run's archive reaches each of a ladder of targets, after Hansen et al. (2021)."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from math import inf

import moocore
import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.scoring.indicators import CocoReference, Reference
from moteo_bench.scoring.study import Competitor, Instance, Run, Study

# A target is a gap, and the easiest comes first.
VOLUME_GAPS = 10 ** (np.arange(-1, -31, -1) / 10)  # the share of the reference's hypervolume that is missing
VALUE_GAPS = 10 ** (np.arange(10, -41, -1) / 5)  # above the minimum of one objective: COCO's 51
COCO_GAPS = np.r_[10 ** (np.arange(0, -51, -1) / 10), 0, -(10 ** (np.arange(-25, -19) / 5))]  # COCO's 58
MAX_EXACT_OBJECTIVES = 3
_N_DIRECTIONS = 1_000


@dataclass(frozen=True, eq=False)
class Runtimes:
    """One competitor on one problem."""

    runs: list[Run]
    gaps: Floats
    evaluations: Floats  # (runs, gaps): when the run first came within the gap; inf if it never did

    def expected(self) -> Floats:
        """The expected running time to each target: all evaluations spent on it, over the successes."""
        spent = np.array([run.record.n_evals for run in self.runs])
        total = np.minimum(self.evaluations, spent[:, None]).sum(axis=0)
        successes = np.isfinite(self.evaluations).sum(axis=0)
        return np.where(successes > 0, total / np.maximum(successes, 1), inf)

    def share_reached(self, evaluations: Floats) -> Floats:
        """Of all pairs of a run and a target, after each count of evaluations."""
        times = np.sort(self.evaluations, axis=None)
        return np.searchsorted(times, evaluations, side="right") / len(times)


def runtimes(study: Study, instance: Instance) -> dict[Competitor, Runtimes]:
    """For each competitor whose finished runs all have an archive."""
    gaps, found = _gaps(instance), {}
    for competitor in instance.competitors:
        runs = instance.finished(competitor)
        if all(run.record.archive_found is not None for run in runs):
            rows = [_first_within(gaps, study, instance, run) for run in runs]
            found[competitor] = Runtimes(runs, gaps, np.array(rows))
    return found


def _gaps(instance: Instance) -> Floats:
    if len(instance.objectives) == 1:
        return VALUE_GAPS
    references = (instance.scorer(run).reference for runs in instance.runs.values() for run in runs)
    return COCO_GAPS if all(map(_has_coco_value, references)) else VOLUME_GAPS


def _has_coco_value(reference: Reference | None) -> bool:
    return isinstance(reference, CocoReference) and reference.best_hypervolume is not None


def _first_within(gaps: Floats, study: Study, instance: Instance, run: Run) -> Floats:
    archive, reference = study.archive(run), instance.scorer(run).reference
    assert archive is not None
    evaluations, F = archive
    if len(F) and F.shape[1] == 1:
        places = _places(gaps, len(F), (F[:, 0] - _minimum(instance, run, F)).__getitem__)
    elif len(F) and reference is not None:
        places = study.cache.remember(_volume_places, gaps, reference, F, gaps is COCO_GAPS)
    else:
        return np.full(len(gaps), inf)
    return np.append(evaluations, inf)[places]


def _volume_places(gaps: Floats, reference: Reference, F: Floats, as_coco: bool) -> list[int]:
    return _places(gaps, len(F), _volume_gap(reference, F, as_coco=as_coco))


def _places(gaps: Floats, n_rows: int, gap_after: Callable[[int], float]) -> list[int]:
    """The gap only shrinks along the archive, so the row that meets each target is found by bisection."""
    return [bisect_left(range(n_rows), -gap, key=lambda i: -gap_after(i)) for gap in gaps]


def _minimum(instance: Instance, run: Run, F: Floats) -> float:
    """The true one, or else the best of any run's final set."""
    if instance.optimum is not None:
        return instance.optimum
    problem = run.record.spec.problem.id
    others = (other for runs in instance.runs.values() for other in runs)
    finals = [
        other.front.min() for other in others if len(other.front) and other.record.spec.problem.id == problem
    ]
    return float(min(finals, default=F.min()))


def _volume_gap(reference: Reference, F: Floats, *, as_coco: bool) -> Callable[[int], float]:
    """The gap once the archive holds its rows up to an index."""
    corners = reference.corners(F)
    volume = _running_volume(np.maximum(corners, 0))
    if as_coco:
        assert isinstance(reference, CocoReference) and reference.best_hypervolume is not None
        best = reference.best_hypervolume
        distance = np.minimum.accumulate(np.linalg.norm(np.maximum(-corners, 0), axis=1))
        return lambda i: float(best - volume(i) + distance[i])
    whole = _reference_volume(reference)
    return lambda i: 1 - volume(i) / whole if whole else 1.0


@lru_cache(maxsize=32)
def _reference_volume(reference: Reference) -> float:
    return _running_volume(np.maximum(reference.corners(reference.F), 0))(len(reference.F) - 1)


def _running_volume(corners: Floats) -> Callable[[int], float]:
    """The volume of the boxes up to an index. Beyond three objectives, an estimate in proportion to it."""
    n_obj = corners.shape[1]
    if n_obj <= MAX_EXACT_OBJECTIVES:
        points = -corners
        return cache(lambda i: float(moocore.hypervolume(points[: i + 1], ref=0.0)))
    from moteo_bench.scoring.subsets import directions, reach  # which loads numba

    rays = directions(_N_DIRECTIONS, n_obj)
    largest, volumes = np.zeros(len(rays)), []
    for part in np.array_split(corners, 1 + len(corners) // 500):
        so_far = np.maximum(np.maximum.accumulate(reach(part, rays)), largest)
        largest = so_far[-1]
        volumes += so_far.mean(axis=1).tolist()
    return volumes.__getitem__
