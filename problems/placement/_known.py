"""The optima, bounds and fronts that ship. results/make_placement.py makes them."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from moteo_bench.problems.placement._settings import PlacementSettings
from moteo_bench.problems.suite.shipped import PlanFront, deciding_settings, read_front

DATA = Path(__file__).parent / "data"
PROOF_GAP = 1e-4  # of the loss: a plan this close to the lower bound is the optimum


@dataclass(frozen=True, eq=False)
class Known:
    """With the loss alone, the best plan and a lower bound in kW. Otherwise a front in NAME.csv."""

    name: str
    settings: dict[str, Any]
    x: list[float] | None = None
    best_found: float | None = None
    lower_bound: float | None = None

    @property
    def is_proven(self) -> bool:
        return is_proven(self.best_found, self.lower_bound)

    def front(self) -> PlanFront:
        if self.x is None:
            return read_front(DATA / f"{self.name}.csv")
        return PlanFront(np.array([self.x]), np.array([[self.best_found]]))


def is_proven(best_found: float | None, lower_bound: float | None) -> bool:
    return best_found is not None and lower_bound is not None and lower_bound >= best_found * (1 - PROOF_GAP)


@cache
def all_known() -> list[Known]:
    return [Known(**entry) for entry in json.loads((DATA / "known.json").read_text("utf-8"))]


def find_known(settings: PlacementSettings) -> Known | None:
    """The instance that has these settings, under whatever name."""
    try:
        wanted = deciding_settings(vars(settings))
    except TypeError:  # a key that JSON cannot hold, so none of ours
        return None
    return next((each for each in all_known() if each.settings == wanted), None)
