"""The true front of a station problem with few enough plans to try them all."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, product
from math import comb
from typing import Any

import moocore
import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.known_fronts import changed_settings
from moteo_bench.problems.evcs.problem import EVCSProblem
from moteo_bench.problems.evcs.settings import Settings

MAX_PLANS = 100_000_000


@dataclass(frozen=True, eq=False)
class Enumeration:
    X: Floats
    F: Floats
    n_plans: int  # that meet the spacing rule
    n_feasible: int
    n_breaking: dict[str, int]  # of those plans, by limit

    def to_json(self, settings: Settings) -> str:
        head = {"settings": changed_settings(settings)} | {
            k: v for k, v in vars(self).items() if k not in "XF"
        }
        rows = ",\n".join(
            json.dumps({"x": x, "f": f}) for x, f in zip(self.X.tolist(), self.F.tolist(), strict=True)
        )
        return f'{json.dumps(head)[:-1]}, "front": [\n{rows}\n]}}\n'


def enumerate_front(problem: EVCSProblem, progress: Callable[[Any], Any] = iter) -> Enumeration:
    """Evaluate every plan that meets the spacing rule. `progress` wraps the list of layouts."""
    levels, n = problem.coding.levels, problem.coding.n_stations
    if not levels.all():
        raise InputError("Only a problem with bess_choices and dispatch=auto or price can be enumerated.")
    if problem.coding.is_flexible:
        raise InputError("Only a problem with n_stations, and no existing sites, can be enumerated.")
    if problem.n_var > problem.coding.n_station_var:
        raise InputError("A problem with assets or connection_choices_kw cannot be enumerated.")
    if (size := comb(int(levels[0]), n) * int(levels[1:].prod()) ** n) > MAX_PLANS:
        raise InputError(f"The problem has {size:,} plans, and at most {MAX_PLANS:,} can be enumerated.")
    layouts = np.array(list(combinations(range(levels[0]), n)))
    spaced = (
        sum((limit.g > 0 for limit in problem.model.spacing_limits(layouts)), np.zeros(len(layouts))) == 0
    )
    blocks = np.array(list(product(product([0], *map(range, levels[1:])), repeat=n)))

    X, F = np.empty((0, problem.n_var)), np.empty((0, problem.n_obj))
    n_feasible, n_breaking = 0, np.zeros(problem.n_ieq_constr, dtype=int)
    for layout in progress(layouts[spaced]):
        blocks[:, :, 0] = layout
        new_X = problem.coding.mirror(((blocks + 0.5) / levels).reshape(len(blocks), -1))
        new_F, G = problem.evaluate(new_X)
        feasible = (G <= 0).all(axis=1)
        n_feasible, n_breaking = n_feasible + int(feasible.sum()), n_breaking + (G > 0).sum(axis=0)
        if feasible.any():
            X, F = np.vstack([X, new_X[feasible]]), np.vstack([F, new_F[feasible]])
            kept = moocore.is_nondominated(F) if problem.n_obj > 1 else F.argmin(axis=0)
            X, F = X[kept], F[kept]
    order = np.lexsort(F.T[::-1])
    breaking = dict(zip(problem.limit_names, n_breaking.tolist(), strict=True))
    return Enumeration(X[order], F[order], int(spaced.sum()) * len(blocks), n_feasible, breaking)
