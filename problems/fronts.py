"""Dense, deterministic true fronts of the test problems, from their formulas alone."""

from math import comb

import moocore
import numpy as np

from moteo_bench.problems.arrays import Floats

CURVE_POINTS = 1_000
SURFACE_POINTS = 5_000
_FINE = np.linspace(0, 1, 200_001)


def curve(F: Floats) -> Floats:
    """The non-dominated part of a finely sampled curve, at even steps along its pieces."""
    F = F[moocore.is_nondominated(F)]
    steps = np.linalg.norm(np.diff(F, axis=0) / np.maximum(np.ptp(F, axis=0), 1e-300), axis=1)
    along = np.r_[0, np.cumsum(np.where(steps > 0.01, 0, steps))]  # a gap between pieces has no length
    return np.asarray(F[np.unique(np.searchsorted(along, np.linspace(0, along[-1], CURVE_POINTS)))])


def zdt(number: int) -> Floats:
    if number in (1, 4):
        return curve(np.column_stack([_FINE**2, 1 - _FINE]))
    if number == 3:
        return curve(np.column_stack([_FINE**2, 1 - _FINE - _FINE**2 * np.sin(10 * np.pi * _FINE**2)]))
    least = 0.0 if number == 2 else (1 - np.exp(-4 * _FINE) * np.sin(6 * np.pi * _FINE) ** 6).min()
    f1 = least + (1 - least) * _FINE
    return curve(np.column_stack([f1, 1 - f1**2]))


def simplex(n_obj: int) -> Floats:
    """Das-Dennis points that sum to 1. Beyond ten objectives, a second layer lies halfway to the centre."""
    from pymoo.util.ref_dirs import get_reference_directions  # slow to import

    def layer(most: int) -> Floats:
        partitions = max(p for p in range(1, CURVE_POINTS) if comb(p + n_obj - 1, p) <= most)
        return np.asarray(get_reference_directions("das-dennis", n_obj, n_partitions=partitions))

    outer = layer(CURVE_POINTS if n_obj == 2 else SURFACE_POINTS)
    if n_obj <= 10:
        return outer
    return np.vstack([outer, (layer(SURFACE_POINTS - len(outer)) + 1 / n_obj) / 2])


def sphere(n_obj: int) -> Floats:
    points = simplex(n_obj)
    return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True))


def _evenly(values: Floats, n: int) -> Floats:
    return np.asarray(values[np.linspace(0, len(values) - 1, n).round().astype(int)])


def grid(first: Floats, others: Floats, n_axes: int) -> Floats:
    """An even grid of about `SURFACE_POINTS` over the given values of the first and the other axes."""
    n = CURVE_POINTS if n_axes == 1 else max(2, int(SURFACE_POINTS ** (1 / n_axes)))
    axes = [_evenly(first, n), *[_evenly(others, n)] * (n_axes - 1)]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, n_axes)


def _record_lows(y: Floats) -> Floats:
    """The values of `_FINE` at which `y` is lower than ever before: the pieces of a broken front."""
    return _FINE[y <= np.minimum.accumulate(y)]


def _products(a: Floats, b: Floats) -> Floats:
    """The shape that DTLZ and WFG share: a1·a2·…, …, a1·b2, b1."""
    ones = np.ones((len(a), 1))
    return np.asarray((np.hstack([ones, np.cumprod(a, axis=1)]) * np.hstack([b, ones]))[:, ::-1])


def filtered(F: Floats) -> Floats:
    """The non-dominated rows."""
    F = np.round(F, 12)  # cos(π/2) is not quite 0
    return np.asarray(F[moocore.is_nondominated(F)])


def dtlz(number: int, n_obj: int) -> Floats | None:
    """None for DTLZ5 and DTLZ6 beyond three objectives, where the front is not the published curve."""
    if number == 1:
        return 0.5 * simplex(n_obj)
    if number <= 4:
        return sphere(n_obj)
    if number <= 6:
        angles = np.full((CURVE_POINTS, n_obj - 1), np.pi / 4)
        angles[:, 0] = np.linspace(0, np.pi / 2, CURVE_POINTS)
        return filtered(_products(np.cos(angles), np.sin(angles))) if n_obj <= 3 else None
    pieces = _record_lows(-_FINE * (1 + np.sin(3 * np.pi * _FINE)))
    x = grid(pieces, pieces, n_obj - 1)
    return filtered(np.column_stack([x, 2 * n_obj - (x * (1 + np.sin(3 * np.pi * x))).sum(axis=1)]))


def wfg(number: int, n_obj: int) -> Floats:
    """For WFG3 this is the published line. Beyond two objectives its true front has a flag besides."""
    scale = 2.0 * np.arange(1, n_obj + 1)
    if number >= 4:
        return scale * sphere(n_obj)
    if number == 3:
        x = np.full((CURVE_POINTS, n_obj - 1), 0.5)
        x[:, 0] = np.linspace(0, 1, CURVE_POINTS)
        return scale * _products(x, 1 - x)

    def last(x: Floats) -> Floats:
        if number == 1:
            return np.asarray(1 - x - np.cos(10 * np.pi * x + np.pi / 2) / (10 * np.pi))
        return np.asarray(1 - x * np.cos(5 * np.pi * x) ** 2)

    first = _FINE if number == 1 else _record_lows(last(_FINE))
    # Beyond eight objectives, a grid would hold nothing but corners.
    x = grid(first, _FINE, n_obj - 1) if n_obj <= 8 else _convex_positions(simplex(n_obj), first, last(first))
    shape = _products(1 - np.cos(x * np.pi / 2), 1 - np.sin(x * np.pi / 2))
    shape[:, -1] = last(x[:, 0])
    return filtered(scale * shape)


def _convex_positions(directions: Floats, first: Floats, last: Floats) -> Floats:
    """The positions at which WFG's convex shape lies nearest to each direction.

    The first position takes the values `first`, and gives the last objective the values `last`.
    """
    n_axes = directions.shape[1] - 1
    x, total = np.empty((len(directions), n_axes)), np.ones(len(directions))
    for j in range(1, n_axes + 1):  # each position scales the objectives before j, and sets objective j
        values, new = (first, last) if j == n_axes else (_FINE, 1 - np.sin(_FINE * np.pi / 2))
        old = 1 - np.cos(values * np.pi / 2)
        wanted = np.arctan2(directions[:, :j].sum(axis=1), directions[:, j] * total)
        i = np.searchsorted(np.arctan2(old, new), wanted).clip(max=len(values) - 1)
        x[:, -j], total = values[i], total * old[i] + new[i]
    return x
