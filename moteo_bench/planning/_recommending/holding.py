"""The plans that have been tried, and the best that holds with each remedy."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from moteo_bench.planning._recommending.ladder import Surrogate
from moteo_bench.planning._recommending.trial import Trial
from moteo_bench.planning.choice import Preference
from moteo_bench.planning.operation import Operation, SampledRun, operate
from moteo_bench.planning.studies._reinforcement import Reinforcer
from moteo_bench.planning.studies._remedies import TITLES, Remedies
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs import Plan
from moteo_bench.problems.evcs.cost import capital_recovery
from moteo_bench.problems.evcs.orderable import _with_least_connections


class Held(NamedTuple):
    """A plan that passed."""

    x: Floats
    operation: Operation
    money: float  # with its reinforcement, and for `npv` with the bills of the trial's days
    estimate: float  # the same, on the surrogate's scale


@dataclass(eq=False)
class Holding:
    surrogate: Surrogate
    preference: Preference
    best: dict[str, Held | None] = field(default_factory=dict)  # None for a remedy that was tried in vain

    def __post_init__(self) -> None:
        self._problem = self.surrogate.problem
        self._reinforcer, self._tried = Reinforcer(self._problem.model), dict[bytes, Held | None]()
        self.trial = Trial.of(self._problem.model, self.preference.reliability)

    def operate(self, x: Floats) -> Operation:
        return operate(self._problem, self._plan(x))

    def _plan(self, x: Floats) -> Plan:
        return self._problem.decode(_with_least_connections(self._problem, x[None])[0])

    def held(self, x: Floats, lines: Operation | None = None) -> Held | None:
        """With any reinforcement that the plan of `lines` builds."""
        plan, measures = self._plan(x), lines.plan.reinforcement if lines else ()
        key = f"{plan.to_frame().to_csv()}{plan.assets}{measures}".encode()
        key += np.asarray(plan.schedule_mw, float).tobytes()
        if key not in self._tried:
            operation = operate(self._problem, plan)
            if lines and measures:
                operation = operation.reinforced(lines.model, measures)
            self._tried[key] = self._kept(x, operation, self.trial.passed(operation))
        return self._tried[key]

    def reinforced(self, x: Floats) -> Held | None:
        """With the cheapest reinforcement found that makes it hold."""
        found = self._reinforcer.carry(self.operate(x), self.trial.sample, self.trial.n_spare)
        if not found.operation.plan.reinforcement:
            return None
        return self._kept(x, found.operation, self.trial.passed(found.operation, found.run))

    def _kept(self, x: Floats, operation: Operation, run: SampledRun | None) -> Held | None:
        if run is None:
            return None
        estimate, s = self.surrogate(x[None]), self._problem.settings
        money, years, remedy = operation.total_cost, 1.0, estimate.remedy[0]
        if self.preference.rule == "npv":
            money = -operation.business(run).npv
            years = 1 / capital_recovery(s.discount_rate, s.station_life_y)
        if operation.plan.reinforcement:
            remedy = "both" if remedy == "batteries" else "reinforcement"
        held = Held(x, operation, money, float(estimate.money[0] + years * operation.reinforcement_cost))
        if (old := self.best.get(remedy)) is None or self._rank(held) < self._rank(old):
            self.best[remedy] = held
        return held

    def _rank(self, held: Held) -> tuple[bool, float]:
        return held.operation.total_cost > (self.preference.budget_cny or np.inf), held.money

    def remedies(self) -> tuple[Held, Remedies] | None:
        """The best of all, if any holds. Two remedies together are shown only if they beat each alone."""
        preference, held = self.preference, {name: each for name in TITLES if (each := self.best.get(name))}
        if not held:
            return None
        chosen = min(held, key=lambda name: self._rank(held[name]))
        shown = [name for name in TITLES if name in self.best and (name != "both" or name == chosen)]
        best = {name: held[name].operation if name in held else None for name in shown}
        days = len(self.trial.sample.typical_day), self.trial.n_spare
        return held[chosen], Remedies(preference.rule, preference.reliability, *days, best, chosen)
