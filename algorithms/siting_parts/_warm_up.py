"""Compiling the walks without a problem, so that another core can do it while the model's kernels compile."""

from pathlib import Path

import numpy as np

from moteo_bench.algorithms.parts.dominance import best_first
from moteo_bench.algorithms.parts.hypervolume import thin_by_hypervolume
from moteo_bench.algorithms.parts.layouts import Layouts
from moteo_bench.algorithms.parts.solutions import Solutions
from moteo_bench.algorithms.siting_parts.guide import Guide
from moteo_bench.algorithms.siting_parts.moves import Moves
from moteo_bench.algorithms.siting_parts.walk import anneal

_SITES, _PLANS = 6, 40


def is_compiled() -> bool:
    """Whether the walks are in memory or in numba's cache."""
    folder, name = anneal.stats.cache_path, anneal.py_func.__qualname__
    return bool(anneal.signatures or (folder and any(Path(folder).glob(f"*{name}*.nbi"))))


def compile_walks() -> None:
    """Learn from random results, and walk once, on a street with one station."""
    plans, place = _random_front(), np.arange(float(_SITES))
    km, evenly = np.abs(place[:, None] - place), np.full(_SITES, 1 / _SITES)
    layouts = Layouts(1, np.array([_SITES, 3, 0, 0]), 2, np.arange(2, 5), 1.0, km, km, evenly, 1.0, 20.0, 9.0)
    guide = Guide(Moves(layouts, np.random.default_rng(0), lambda n: plans.X[:n]), 2, 1)
    guide.learn(plans, plans)
    guide.propose(2, plans, np.arange(1.0, _PLANS + 1), [plans, plans])


def compile_selection() -> None:
    thin_by_hypervolume((plans := _random_front()).F, _PLANS // 2)
    best_first(plans)


def _random_front() -> Solutions:
    rng = np.random.default_rng(0)
    F = np.sort(rng.random((_PLANS, 2)), axis=0) * [1, -1]
    outputs = {"F": F, "G": -np.ones((_PLANS, 1)), "H": np.zeros((_PLANS, 0))}
    return Solutions.of(rng.random((_PLANS, 4)), outputs)
