"""Survival by hypervolume contribution."""

import moocore
import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.algorithms.parts.solutions import Floats, Indices

_EXACT_UP_TO = 3  # objectives; beyond them exact contributions take too long


def thin_by_hypervolume(F: Floats, size: int, reference: float = 1.1) -> Indices:
    """The rows of a front that are left after dropping the least contributor until `size` remain.

    Objectives are scaled to the front's own range. Beyond three of them, the shift-based distance to
    the nearest point (Li, Yang and Liu, 2014) stands in for the contribution.
    """
    kept = np.arange(len(F))
    unit = _unit(F)
    if F.shape[1] > _EXACT_UP_TO:
        distance = (np.maximum(unit - unit[:, None], 0) ** 2).sum(axis=2) + np.diag(np.full(len(F), np.inf))
        while len(kept) > size:
            least = distance[kept].min(axis=1).argmin()
            distance[:, kept[least]] = np.inf
            kept = np.delete(kept, least)
        return kept
    order = np.argsort(unit[:, 0], kind="stable")
    front = np.zeros((len(F), 3))  # two objectives make a slab
    front[:, : F.shape[1]] = unit[order]
    kept = _thin(front, np.argsort(front[:, 2], kind="stable"), np.argsort(order), size, float(reference))
    return np.asarray(kept)


@kernel()
def _thin(front: Floats, by_third: Indices, rows: Indices, size: int, reference: float) -> Indices:
    """Dropping a point never lowers another's contribution, so only the least needs to be up to date."""
    known, dropped_then = np.zeros(len(rows)), np.full(len(rows), -1)
    dropped = 0
    while dropped < len(rows) - size:
        least = np.argmin(known)
        row = rows[least]
        if dropped_then[least] == dropped:
            front[row, 1] = known[least] = np.inf  # where it dominates nothing
            dropped += 1
        else:
            x, y, z = front[row]
            known[least] = contribution(front, by_third, row, x, y, z, reference)
            dropped_then[least] = dropped
    return np.flatnonzero(known < np.inf)


@kernel(_nrt=False, error_model="numpy", no_cfunc_wrapper=True)
def contribution(
    front: Floats, by_third: Indices, without: int, x: float, y: float, z: float, reference: float = 1.1
) -> float:
    """The hypervolume that (x, y, z) adds to a front in order of x, less its row `without`.

    It sweeps up the third objective, in the order `by_third`, and allocates nothing.
    """
    volume, level, area, far_x, far_y = 0.0, z, -1.0, reference, reference
    for turn in range(len(front) + 1):
        row = by_third[min(turn, len(front) - 1)]
        top = min(front[row, 2], reference) if turn < len(front) else reference
        if top > level:
            if area < 0:  # what the points up to this level leave free
                area, left, height = 0.0, x, reference
                for other in range(len(front)):
                    if front[other, 2] <= level and front[other, 1] < height and other != without:
                        right = max(front[other, 0], left)
                        area += (right - left) * max(height - y, 0.0)
                        left, height = right, front[other, 1]
                        far_y = height if right == x else far_y
                        if height <= y:
                            far_x = right
                            break
                area += max(reference - left, 0.0) * max(height - y, 0.0)
                if area == 0:
                    break
            volume += area * (top - level)
            level = top
        if front[row, 0] < far_x and front[row, 1] < far_y:
            area = -1.0
    return volume


def worth(F: Floats, reference: float = 1.1) -> Floats:
    """Shares that sum to 1: half spread evenly over a front, and half by hypervolume contribution."""
    shares = np.full(len(F), 1 / len(F))
    if 1 < F.shape[1] <= _EXACT_UP_TO:
        contribution = moocore.hv_contributions(_unit(F), ref=np.full(F.shape[1], reference))
        shares = (shares + contribution / contribution.sum()) / 2
    return shares


def _unit(F: Floats) -> Floats:
    return np.asarray((F - F.min(axis=0)) / np.maximum(np.ptp(F, axis=0), 1e-300))
