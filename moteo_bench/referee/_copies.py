"""Tells a run that was given the best-known plans from one that found them.

A search gets near a good plan in small steps, and has no reason to hit its variables to the digit. A copy
arrives in one leap. Variables are between 0 and 1.
"""

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints

_NEAR = 0.06  # root mean square over the variables
_SAME = 1e-4  # variables that are nearer are no stronger evidence
_ODDS = 1e10  # against a leap. A run has ten thousand tries at a thousand plans
_MANY, _WINDOW = 10, 100  # so many leaps among so many evaluations are no luck, even in a small space


def first_copy(X: Floats, F: Floats, known_X: Floats, known_F: Floats) -> int | None:
    """The first evaluation that is a known plan, or nearly one, and that the run could not have reached."""
    found = (_first_near_copy(X, known_X), _first_recoded_copy(X, F, known_F))
    return min((index for index in found if index is not None), default=None)


def _first_near_copy(X: Floats, known: Floats) -> int | None:
    """A point that matches a plan's variables far better than any before it, or than chance."""
    chance = np.random.default_rng(0).random((100, X.shape[1]))
    points = np.vstack([chance, np.nan_to_num(X).clip(0, 1)])
    nearest, distance = _nearest(points, known)
    nearest_yet = np.minimum.accumulate(distance)
    for index in 1 + np.flatnonzero(distance[1:] < 0.75 * nearest_yet[:-1]):
        plan = known[nearest[index]]
        telling = ~np.isin(plan, (0, 0.5, 1))  # any solver may try the bounds and the centre
        errors = np.abs(points[: index + 1, telling] - plan[telling])
        if index >= len(chance) and telling.any() and np.mean(errors[-1] ** 2) < _NEAR**2:
            log_volumes = np.log(np.maximum(errors, _SAME)).sum(axis=1)
            if log_volumes[:-1].min() - log_volumes[-1] > np.log(_ODDS):
                return int(index) - len(chance)
    return None


def _nearest(points: Floats, known: Floats) -> tuple[Ints, Floats]:
    """Each point's nearest known plan, and the distance to it."""
    plans, places = known.astype(np.float32), []
    offsets = (plans**2).sum(axis=1) / 2
    for start in range(0, len(points), 256):
        places.append((offsets - points[start : start + 256].astype(np.float32) @ plans.T).argmin(axis=1))
    nearest = np.concatenate(places)
    return nearest, np.linalg.norm(points - known[nearest], axis=1)


def _first_recoded_copy(X: Floats, F: Floats, known_F: Floats) -> int | None:
    """Many points with a known plan's objectives, each far from every earlier miss: stations reordered."""
    weights = 1 / np.maximum(np.abs(known_F).max(axis=0), 1e-300)
    known, sums = np.sort(known_F @ weights), np.where(np.isfinite(F), F, 0) @ weights
    place = np.searchsorted(known, sums - 1e-8).clip(max=len(known) - 1)
    is_hit = np.abs(known[place] - sums) < 1e-8
    hits = np.flatnonzero(is_hit)
    hits = np.sort(hits[np.unique(place[hits], return_index=True)[1]])
    leaps: list[int] = []
    for index in hits.tolist():
        moved = (np.abs(X[:index][~is_hit[:index]] - X[index]) > _NEAR).mean(axis=1)
        if moved.min(initial=1) > 0.4:
            leaps.append(index)
            if len(leaps) >= _MANY and index - leaps[-_MANY] < _WINDOW:
                return leaps[-_MANY]
    return None
