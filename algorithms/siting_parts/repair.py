"""What `siting` does to a plan for free, as a pymoo `Repair` for any algorithm."""

import zlib
from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair

from moteo_bench.algorithms.parts.layouts import Layouts
from moteo_bench.algorithms.parts.solutions import Floats, Indices
from moteo_bench.algorithms.siting_parts._assets import level_of

WAIT_DOUBT = 0.7  # the true wait is rarely below this share of its estimate


class SitingRepair(Repair):
    """Moves stations a short way until they keep the spacing rule, then adds chargers to hopeless queues.

    It never calls the model. A variable that needs no repair keeps its value, and the same points always
    get the same repair. An algorithm that uses it is ranked among the informed solvers. The variables of
    assets and connections need no repair, so on a placement problem it changes nothing.

    Examples
    --------
    >>> from moteo_bench import get_problem
    >>> from pymoo.algorithms.moo.nsga2 import NSGA2
    >>> from pymoo.optimize import minimize
    >>> minimize(get_problem("evcs33"), NSGA2(repair=SitingRepair()), ("n_eval", 200), seed=1).F.shape[1]
    3
    """

    def __init__(self) -> None:
        super().__init__()
        self._problem: Problem | None = None

    def prepare(self, problem: Problem) -> None:
        """Learn the problem's roads and demand, or refuse it."""
        if not hasattr(problem, "siting_facts"):
            raise ValueError("SitingRepair repairs the station and placement problems only.")
        facts = problem.siting_facts()
        self._problem, self._layouts = problem, Layouts(**facts) if "n_stations" in facts else None

    def _do(self, problem: Problem, X: Floats, **kwargs: Any) -> Floats:
        if problem is not self._problem:
            self.prepare(problem)
        if len(X) == 0 or (layouts := self._layouts) is None:
            return X
        levels, plain = layouts.levels[:2], np.array(layouts.mirror(X), dtype=float)
        columns = np.arange(layouts.n_station_var).reshape(layouts.n_stations, -1)[:, :2]  # sites, chargers
        before = level_of(plain[:, columns].clip(0, 1), levels)

        rng = np.random.default_rng(zlib.crc32(before.tobytes()))
        no_favourite = np.full(len(X), -1)
        site, chargers = np.ascontiguousarray(before.transpose(2, 0, 1))
        site = layouts.repaired(site, no_favourite, rng, chargers)
        after = np.dstack([site, self._chargers(layouts, site, chargers)])
        is_changed = np.zeros(plain.shape, dtype=bool)
        plain[:, columns], is_changed[:, columns] = (after + 0.5) / levels, after != before
        return np.where(is_changed, layouts.mirror(plain), X)

    @staticmethod
    def _chargers(layouts: Layouts, site: Indices, chargers: Indices) -> Indices:
        drive_min, wait_min = layouts.minutes(site, chargers)
        allowed_min = layouts.max_user_time_min - drive_min
        own_min = np.take_along_axis(wait_min, chargers[..., None], axis=2).sum(axis=(1, 2))
        hopeless = np.flatnonzero((WAIT_DOUBT * own_min > allowed_min) & (allowed_min > 0))
        enough = chargers.copy()
        enough[hopeless] = layouts.sized(wait_min[hopeless], allowed_min[hopeless], chargers[hopeless])
        return np.maximum(chargers, enough)
