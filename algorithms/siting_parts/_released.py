"""Names that `siting`'s parts had in an earlier release, as adapters over today's."""

from typing import Any

from moteo_bench.algorithms.parts.hypervolume import contribution
from moteo_bench.algorithms.parts.solutions import Bools, Floats, Indices
from moteo_bench.algorithms.siting_parts._search_tasks import SearchTasks, task_score
from moteo_bench.algorithms.siting_parts.features import Ground
from moteo_bench.algorithms.siting_parts.walk import anneal

__all__ = ["Errands", "contribution", "score_of", "walk"]


class Errands(SearchTasks):
    """`SearchTasks`, with the old names of two fields."""

    def __new__(
        cls,
        front: Floats,
        by_third: Indices,
        zone: Indices,
        weights: Floats,
        row: Indices,
        leash: Floats,
        limits: Floats,
        allowed_min: Floats,
        n_steps: Indices,
        heat: Floats,
        new_layout: Bools,
    ) -> "Errands":
        fields = (front, by_third, zone, weights, row, leash, limits, allowed_min, n_steps, heat, new_layout)
        return cls._make(fields)

    @property
    def leash(self) -> Floats:
        return self.proximity_penalty

    @property
    def heat(self) -> Floats:
        return self.temperature


def score_of(errands: Errands, i: int, change: Floats, minutes: float) -> float:
    return float(task_score(SearchTasks(*errands), i, change, minutes))


def walk(
    ground: Ground, wait_min: Floats, models: Floats, plans: Indices, errands: Errands, tried: Any, rng: Any
) -> Floats:
    scores: Floats = anneal(ground, wait_min, models, plans, SearchTasks(*errands), tried, rng)
    return scores
