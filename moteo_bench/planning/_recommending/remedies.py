"""The best plan that holds, with each remedy for a grid that is too weak.

1. The best plan with the grid's limits left out is tried first. If it holds, no remedy is needed.
2. Otherwise, searches for money against a surrogate of the strain on the grid give a ladder for each remedy.
3. The lowest rung that passes the trial is found by bisection, and improved while a neighbour passes too.
4. Plans without batteries that are too cheap to hold get the reinforcement that makes them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import moocore
import numpy as np
from pymoo.core.problem import Problem

from moteo_bench.planning._recommending.ladder import DesignHours, Estimates, Ladder, Surrogate
from moteo_bench.planning._recommending.neighbours import Neighbours
from moteo_bench.planning._recommending.trial import Trial
from moteo_bench.planning.choice import Preference, best_found
from moteo_bench.planning.operation import Operation, SampledRun, operate
from moteo_bench.planning.progress import step
from moteo_bench.planning.studies._reinforcement import Reinforcer
from moteo_bench.planning.studies._remedies import TITLES, Remedies
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs import EVCSProblem
from moteo_bench.problems.evcs.cost import capital_recovery
from moteo_bench.problems.evcs.orderable import in_orderable_sizes
from moteo_bench.store import RunRecord

_MOST_STEPS = 30  # of one descent
_TRIES = {"siting": 12, "connection": 12, "batteries": 5}  # of cheaper neighbours, in one step
_GAIN_TO_TRY = 0.002  # of the money
_REINFORCED = 4  # plans along the ladder


class Held(NamedTuple):
    """A plan that passed."""

    x: Floats
    operation: Operation
    money: float  # with its reinforcement, and for `npv` with the bills of the trial's days


@dataclass(eq=False)
class RemedySearch:
    """`search` solves another problem, and stores the run under a name."""

    problem: EVCSProblem
    preference: Preference
    search: Callable[[Problem, str], RunRecord]
    best: dict[str, Held | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._trial = Trial.of(self.problem.model, self.preference.reliability)
        self._surrogate = Surrogate(self.problem, self.preference.rule, self.preference.budget_cny)
        self._near, self._tried = Neighbours(self.problem), dict[bytes, Held | None]()

    def run(self, X: Floats) -> None:
        """`X` are the plans to start from."""
        ladders = self._ladders()
        if self.preference.objective not in self.preference.objectives:  # so `X` need not come near the best
            X = np.vstack([X, self._searched(Ladder(self._surrogate, {}), self.preference.objective)])
        X = np.vstack(
            [X, *(ladder.as_evaluated(X) for name, ladder in ladders.items() if name != "batteries")]
        )
        pool = self._surrogate(X)
        starts = [start for each in (list(TITLES), ["siting"]) if (start := self._descended(pool, each))]
        for start in starts:
            self._keep(start.remedy[0], self._held(start.X[0]))
        if failing := [start.X[0] for start in starts if not self._held(start.X[0])] if starts else [X[0]]:
            step("The best plan breaks a limit too often, so comparing remedies")
            self._compare(ladders, X, failing[0])

    def _ladders(self) -> dict[str, Ladder]:
        """Of the remedies that the problem's variables allow."""
        coding, without = self.problem.coding, self._near.without
        held = {"siting": without(batteries=True, connections=True)}
        if coding.connection_choices_kw is not None:
            held["connection"] = without(batteries=True, connections=False)
        if (coding.bess_max if coding.bess_choices is None else coding.bess_choices).any():
            held["batteries"] = {}
        return {name: Ladder(self._surrogate, values) for name, values in held.items()}

    def _searched(self, ladder: Ladder, name: str) -> Floats:
        if (record := self.search(ladder, name)).status == "failed":
            raise RuntimeError(f"The search for remedies failed.\n{record.traceback}")
        X = best_found(record)[0] if record.status == "ok" else record.X
        return in_orderable_sizes(self.problem, ladder.as_evaluated(X))

    def _compare(self, ladders: dict[str, Ladder], X: Floats, failing: Floats) -> None:
        run = self._trial.last or self._trial.run(self._operate(failing))
        self._surrogate.design = DesignHours.of(self.problem.model, run)
        pool = self._surrogate(np.vstack([X, failing, *map(self._searched, ladders.values(), ladders)]))
        bare = self._rungs(pool, ["siting"])
        for x in bare.X[_spread(len(bare.X), 3)] if "batteries" in ladders else ():
            pool = pool.joined(self._surrogate(self._near.with_batteries(x)))
        for name in ladders:
            self._keep(name, self._climbed(self._rungs(pool, [name]), name))
        self._keep("reinforcement", self._reinforced(self._rungs(pool, ["siting", "connection"])))

    def remedies(self) -> tuple[Held, Remedies] | None:
        """The best of all, if any holds."""
        preference, held = self.preference, {name: each for name in TITLES if (each := self.best.get(name))}
        if not held:
            return None
        cap = preference.budget_cny or np.inf
        chosen = min(held, key=lambda name: (held[name].operation.total_cost > cap, held[name].money))
        best = {name: held[name].operation if name in held else None for name in TITLES if name in self.best}
        days = len(self._trial.sample.typical_day), self._trial.n_spare
        return held[chosen], Remedies(preference.rule, preference.reliability, *days, best, chosen)

    def _keep(self, remedy: str, found: Held | None) -> None:
        old = self.best.get(remedy)
        self.best[remedy] = found if old is None or (found and found.money < old.money) else old

    def _operate(self, x: Floats) -> Operation:
        return operate(self.problem, self.problem.decode(x))

    def _held(self, x: Floats) -> Held | None:
        plan = self.problem.decode(x)
        key = (
            f"{plan.to_frame().to_csv()}{plan.assets}".encode()
            + np.asarray(plan.schedule_mw, float).tobytes()
        )
        if key not in self._tried:
            run = self._trial.passed(operation := operate(self.problem, plan))
            self._tried[key] = Held(x, operation, self._money(operation, run)) if run else None
        return self._tried[key]

    def _money(self, operation: Operation, run: SampledRun) -> float:
        return -operation.business(run).npv if self.preference.rule == "npv" else operation.total_cost

    def _descended(self, pool: Estimates, remedies: list[str]) -> Estimates | None:
        """The best plan with one of these remedies that neighbours lead to, whatever the grid's limits."""
        best = None
        for _ in range(_MOST_STEPS):
            rows = np.flatnonzero(pool.feasible & np.isin(pool.remedy, remedies))
            if not len(rows) or (best is not None and pool.money[rows].min() >= best.money[0] - 1e-6):
                break
            best = pool.take([rows[pool.money[rows].argmin()]])
            pool = self._surrogate(self._near.around(best.X[0]))
        return best

    def _rungs(self, pool: Estimates, remedies: list[str]) -> Estimates:
        """From the cheapest to the least straining."""
        pool = pool.take(pool.feasible & np.isin(pool.remedy, remedies))
        if len(pool.X):
            pool = pool.take(moocore.is_nondominated(np.column_stack([pool.money, pool.strain])))
        return pool.take(pool.money.argsort(kind="stable"))

    def _climbed(self, rungs: Estimates, remedy: str) -> Held | None:
        low, high, best = 0, len(rungs.X), None
        middle = min(int((rungs.strain > 0).sum()), high - 1)
        while low < high:
            if held := self._held(rungs.X[middle]):
                best, high = held, middle
            else:
                low = middle + 1
            middle = (low + high) // 2
        for _ in range(_MOST_STEPS):
            if best is None:
                break
            now, around = self._surrogate(best.x[None]), self._surrogate(self._near.around(best.x))
            gains = around.money < now.money[0] - _GAIN_TO_TRY * abs(best.operation.total_cost)
            cheaper = self._rungs(around.take(gains).joined(rungs.take(rungs.money < now.money[0])), [remedy])
            sure = int((cheaper.strain > now.strain[0]).sum())  # the rungs from here on strain no more
            order = range(min(sure, len(cheaper.X) - 1), -1, -1)
            tried = (self._held(cheaper.X[row]) for row in order[: _TRIES[remedy]])
            if (better := next((each for each in tried if each and each.money < best.money), None)) is None:
                break
            best = better
        return best

    def _reinforced(self, rungs: Estimates) -> Held | None:
        reinforcer, trial, best = Reinforcer(self.problem.model, self._trial.reserve), self._trial, None
        s, is_npv = self.problem.settings, self.preference.rule == "npv"
        unaided = [each for name in ("siting", "connection") if (each := self.best.get(name))]
        bound = min((self._surrogate(each.x[None]).money[0] for each in unaided), default=np.inf)
        rungs = rungs.take(rungs.money < bound)
        for row in _spread(len(rungs.X), _REINFORCED):
            if rungs.money[row] >= bound or self._held(rungs.X[row]):
                continue
            found = reinforcer.carry(self._operate(rungs.X[row]), trial.sample, trial.n_spare)
            if found.operation.plan.reinforcement and (run := trial.passed(found.operation, found.run)):
                held = Held(rungs.X[row], found.operation, self._money(found.operation, run))
                best = held if best is None or held.money < best.money else best
                years = 1 / capital_recovery(s.discount_rate, s.station_life_y) if is_npv else 1.0
                bound = min(bound, rungs.money[row] + years * found.operation.reinforcement_cost)
        return best


def _spread(n: int, most: int) -> np.ndarray:
    """At most `most` of `n` rows, from the first on and closer together there."""
    return np.unique((np.linspace(0, 0.8, most) ** 1.5 * n).astype(np.int64))[:n]
