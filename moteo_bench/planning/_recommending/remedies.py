"""The best plan that holds, with each remedy for a grid that is too weak.

1. The best plan with the grid's limits left out is sought and tried first. If it holds, no remedy is needed.
2. Otherwise, searches for money against a surrogate of the strain on the grid give a ladder for each remedy.
3. The lowest rung that passes the trial is found by bisection, and improved while a neighbour passes too.
4. Plans that are too cheap to hold get the reinforcement that makes them, and are improved likewise.
5. Batteries are resized while that gains, by the trial alone.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from pymoo.core.problem import Problem

from moteo_bench.planning._recommending.holding import Held, Holding
from moteo_bench.planning._recommending.ladder import DesignHours, Estimates, Ladder, Surrogate
from moteo_bench.planning._recommending.neighbours import Neighbours
from moteo_bench.planning.choice import Preference, best_found
from moteo_bench.planning.progress import step
from moteo_bench.planning.studies._remedies import TITLES, Remedies
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs import EVCSProblem
from moteo_bench.problems.evcs.orderable import in_orderable_sizes
from moteo_bench.store import RunRecord

_MOST_STEPS = 30  # of one descent
_TRIES, _TRIES_WITH_BATTERIES = 12, 5  # of cheaper neighbours, in one step
_GAIN_TO_TRY = 0.002  # of the money
_REINFORCED = 4  # plans along the ladder, and as many of the cheapest layouts
_RESIZE = [(0, 0), *((a, b) for x in (0.6, 0.85, 1.15) for a, b in ((x, x), (x, 1), (1, x)))]  # energy, power
_ENLARGE = [(1.5, 1.2), (2.2, 1.5), (3.3, 1.8)]
_BARE = ["siting", "connection"]  # the remedies with no new batteries


@dataclass(eq=False)
class RemedySearch:
    """`search` solves another problem, and stores the run under a name."""

    problem: EVCSProblem
    preference: Preference
    search: Callable[[Problem, str], RunRecord]
    failed: Floats | None = None  # the best plan with the grid's limits left out, if it does not hold

    def __post_init__(self) -> None:
        self._surrogate = Surrogate(self.problem, self.preference.rule, self.preference.budget_cny)
        self._near, self._plans = Neighbours(self.problem), Holding(self._surrogate, self.preference)
        self._may_pay = self.preference.rule == "npv"  # otherwise, batteries are only a remedy

    def run(self, X: Floats) -> tuple[Held, Remedies] | None:
        """`X` are the plans to start from. Returns the best plan that holds, if any does."""
        ladders, plans = self._ladders(), self._plans
        relaxed = Ladder(self._surrogate, self._near.without(batteries=not self._may_pay, connections=False))
        X = np.vstack([X, self._searched(relaxed, "money")])
        X = np.vstack([X, *(ladders[name].as_evaluated(X) for name in _BARE if name in ladders)])
        pool = self._surrogate(X)
        starts = [start.X[0] for each in (list(TITLES), ["siting"]) if (start := self._descended(pool, each))]
        if failing := [x for x in starts if not plans.held(x)] if starts else [X[0]]:
            self.failed = failing[0]
            step("The best plan breaks a limit too often, so comparing remedies")
            self._compare(ladders, X, failing[0])
        for name in ("batteries", "both"):
            if best := plans.best.get(name):
                self._resize(best)
        return plans.remedies()

    def _ladders(self) -> dict[str, Ladder]:
        """Of the remedies that the problem's variables allow."""
        coding, without = self.problem.coding, self._near.without
        ladders = {"siting": Ladder(self._surrogate, without(batteries=True, connections=True))}
        if coding.connection_choices_kw is not None and len(coding.connection_choices_kw) > 1:
            held = without(batteries=True, connections=False)
            ladders["connection"] = Ladder(self._surrogate, held, "connection")
        if (coding.bess_max if coding.bess_choices is None else coding.bess_choices).prod(axis=-1).any():
            ladders["batteries"] = Ladder(self._surrogate, {})
        return ladders

    def _searched(self, ladder: Ladder, name: str) -> Floats:
        if (record := self.search(ladder, name)).status == "failed":
            raise RuntimeError(f"The search for remedies failed.\n{record.traceback}")
        X = best_found(record)[0] if record.status == "ok" else record.X
        return in_orderable_sizes(self.problem, ladder.as_evaluated(X))

    def _descended(self, pool: Estimates, remedies: list[str]) -> Estimates | None:
        """The best plan with one of these remedies that neighbours lead to, whatever the grid's limits."""
        best = None
        for _ in range(_MOST_STEPS):
            pool = pool.best_first(remedies)
            if not len(pool.X) or (best is not None and pool.money[0] >= best.money[0] - 1e-6):
                break
            best = pool.take([0])
            pool = self._surrogate(self._near.around(best.X[0]))
        return best

    def _compare(self, ladders: dict[str, Ladder], X: Floats, failing: Floats) -> None:
        plans, surrogate = self._plans, self._surrogate
        plans.best = dict.fromkeys([*ladders, "reinforcement"]) | plans.best
        surrogate.design = DesignHours.of(self.problem.model, plans.trial.run(plans.operate(failing)))
        pool = surrogate(np.vstack([X, failing, *map(self._searched, ladders.values(), ladders)]))
        bare = pool.rungs(["siting"])
        for x in bare.X[_spread(len(bare.X), 3)] if "batteries" in ladders else ():
            pool = pool.joined(surrogate(self._near.with_batteries(x)))
        for name in ladders:
            self._climb(pool.rungs([name]), name)
        for x in pool.rungs(_BARE).X[:1]:
            pool = pool.joined(surrogate(self._near.around(x)))
        self._reinforce(pool, _BARE, rivals=_BARE)
        self._reinforce(pool, ["batteries"], rivals=list(TITLES))

    def _climb(self, rungs: Estimates, remedy: str) -> None:
        low, high, best = 0, len(rungs.X), None
        middle = min(int((rungs.strain > 0).sum()), high - 1)
        while low < high:
            if held := self._plans.held(rungs.X[middle]):
                best, high = held, middle
            else:
                low = middle + 1
            middle = (low + high) // 2
        if best is None and remedy == "batteries" and len(rungs.X):  # the surrogate trusts them too much
            larger = (self._plans.held(self._near.scaled(rungs.X[-1], *each)) for each in _ENLARGE)
            best = next(filter(None, larger), None)
        if best:
            self._improve(best, rungs, [remedy])

    def _improve(self, best: Held, rungs: Estimates, remedies: list[str]) -> None:
        """By cheaper neighbours and lower rungs, while one passes with the same reinforcement."""
        n_tries = _TRIES_WITH_BATTERIES if "batteries" in remedies else _TRIES
        for _ in range(_MOST_STEPS):
            now, around = self._surrogate(best.x[None]), self._surrogate(self._near.around(best.x))
            gains = around.money < now.money[0] - _GAIN_TO_TRY * abs(best.operation.total_cost)
            cheaper = around.take(gains).joined(rungs.take(rungs.money < now.money[0])).rungs(remedies)
            sure = int((cheaper.strain > now.strain[0]).sum())  # the rungs from here on strain no more
            if not (better := self._first_better(best, cheaper.X[: sure + 1][::-1][:n_tries])):
                break
            best = better

    def _resize(self, best: Held) -> None:
        """The surrogate misjudges what batteries hold and earn, so the trial decides on their sizes."""
        sizes = [each for each in _RESIZE if self._may_pay or max(each) <= 1]
        for _ in range(_MOST_STEPS):
            if not (better := self._first_better(best, (self._near.scaled(best.x, *each) for each in sizes))):
                break
            best = better

    def _first_better(self, best: Held, X: Iterable[Floats]) -> Held | None:
        tried = (self._plans.held(x, best.operation) for x in X)
        return next((each for each in tried if each and each.money < best.money), None)

    def _reinforce(self, pool: Estimates, remedies: list[str], rivals: list[str]) -> None:
        """Only a plan that may beat the best with each of the `rivals` is worth its reinforcement."""
        plans, found = self._plans, list[Held]()

        def bound() -> float:
            every = [*found, *map(plans.best.get, rivals)]
            return min((each.estimate for each in every if each), default=np.inf)

        pool = pool.take(pool.money < bound()).best_first(remedies)
        rungs, built = pool.rungs(remedies), self.problem.coding.decode(pool.X)
        # The strain does not tell what it costs to mend, since other sites may need a shorter line.
        layouts = np.unique(np.sort(np.where(built.built, built.site, -1)), axis=0, return_index=True)[1]
        some = rungs.take(_spread(len(rungs.X), _REINFORCED)).joined(
            pool.take(np.sort(layouts)[:_REINFORCED])
        )
        for money, row in zip(*np.unique(some.money, return_index=True), strict=True):
            if money < bound() and not plans.held(some.X[row]) and (held := plans.reinforced(some.X[row])):
                found.append(held)
        if found:
            self._improve(min(found, key=lambda held: held.money), rungs, remedies)


def _spread(n: int, most: int) -> np.ndarray:
    """At most `most` of `n` rows, from the first on and closer together there."""
    return np.unique((np.linspace(0, 0.8, most) ** 1.5 * n).astype(np.int64))[:n]
