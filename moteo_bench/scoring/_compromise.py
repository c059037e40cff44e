"""Rules that pick one compromise from a front. Every objective is minimised, and all weigh alike."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from moteo_bench.problems.arrays import Floats


@dataclass(frozen=True)
class Choice:
    in_words: str  # what the compromise has
    regret: Callable[[Floats, Floats], Floats]  # of each point of a front, given the reference front

    def pick(self, F: Floats, reference: Floats) -> int:
        return int(self.regret(F, reference).argmin())


def _shortfall(F: Floats, scale: Floats) -> Floats:
    span = np.ptp(scale, axis=0)
    return np.asarray((F - scale.min(axis=0)) / np.where(span > 0, span, np.inf))


def _asf(F: Floats, reference: Floats) -> Floats:
    """Wierzbicki's achievement scalarising function. A small share of the sum breaks its ties."""
    shortfall = _shortfall(F, reference)
    return np.asarray(shortfall.max(axis=1) + 1e-9 * shortfall.sum(axis=1))


def _fuzzy(F: Floats, _: Floats) -> Floats:
    """A membership falls in a line from 1 at the front's best value to 0 at its worst."""
    return np.asarray(_shortfall(F, F).sum(axis=1))


def _topsis(F: Floats, _: Floats) -> Floats:
    """Hwang and Yoon's, in which each objective is divided by its Euclidean norm."""
    points = F / np.maximum(np.linalg.norm(F, axis=0), 1e-300)
    to_best, to_worst = (np.linalg.norm(points - end, axis=1) for end in (points.min(0), points.max(0)))
    return np.asarray(to_best / np.maximum(to_best + to_worst, 1e-300))


CHOICES = {
    "asf": Choice(
        "the least worst shortfall from the ideal point, with objectives scaled to the reference front", _asf
    ),
    "fuzzy": Choice("the largest sum of linear fuzzy memberships over that run's front", _fuzzy),
    "topsis": Choice("the highest TOPSIS closeness on that run's front, with vector normalisation", _topsis),
}
