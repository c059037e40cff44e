"""Whether a plan holds: it is run, with its real controller, through sampled days kept for choosing."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import bdtr

from moteo_bench.planning.operation import Operation, SampledRun
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.case import some_days
from moteo_bench.problems.evcs.model import StationModel
from moteo_bench.problems.evcs.risk import CONFIDENCE, SampledDays, sample_days

_STREAM = 102  # of random numbers, apart from those of the search and of the out-of-sample days
_MOST_ADDED_DAYS = 3_000
_SUSPECTS = 40  # the days that are tried first


def days_and_spare(reliability: float, n_test_days: int) -> tuple[int, int]:
    """How many days choose, and on how many a plan may break a limit and still be that reliable.

    A choice pushes against its own days, so it takes `CONFIDENCE` rather than the plain share.

    >>> days_and_spare(0.99, 1000), days_and_spare(0.99, 20)
    ((1000, 4), (299, 0))
    """
    if reliability == 0:
        return n_test_days, n_test_days
    needed = math.log(1 - CONFIDENCE) / math.log(reliability) if reliability < 1 else math.inf
    n = max(n_test_days, math.ceil(min(needed, _MOST_ADDED_DAYS)))
    return n, max(int((bdtr(np.arange(n), n, 1 - reliability) <= 1 - CONFIDENCE).sum()) - 1, 0)


@dataclass(eq=False)
class Trial:
    sample: SampledDays
    n_spare: int
    _worst: Floats = field(init=False)  # for each day, the best rank that it had among a run's worst days

    def __post_init__(self) -> None:
        self._worst = np.full(len(self.sample.typical_day), np.inf)

    @staticmethod
    def of(model: StationModel, reliability: float) -> "Trial":
        n_days, n_spare = days_and_spare(reliability, model.settings.n_test_days)
        rng = np.random.default_rng(np.random.SeedSequence(model.settings.seed, spawn_key=(_STREAM,)))
        return Trial(sample_days(model.case, model.fleet, n_days, rng), n_spare)

    def run(self, operation: Operation) -> SampledRun:
        run = operation.run(self.sample)
        rank = (-run.days.excess.max(axis=1)).argsort(kind="stable").argsort()
        self._worst = np.where(run.days.violated, np.minimum(self._worst, rank), self._worst)
        return run

    def passed(self, operation: Operation, run: SampledRun | None = None) -> SampledRun | None:
        """The plan's run, if it keeps every limit, also in OpenDSS. `run` is one that was made already."""
        if operation.broken or (run is None and self._fails_early(operation)):
            return None
        run = run or self.run(operation)
        keeps_phases = operation.unbalanced is None or operation.unbalanced.within_limits
        return run if run.days.violated.sum() <= self.n_spare and keeps_phases else None

    def _fails_early(self, operation: Operation) -> bool:
        """On the days that were worst for other plans, which rejects most plans at a small cost."""
        n = min(_SUSPECTS + 2 * self.n_spare, int(np.isfinite(self._worst).sum()))
        if n <= self.n_spare:
            return False
        days, sample, built = (
            np.sort(self._worst.argsort(kind="stable")[:n]),
            self.sample,
            operation.quick_simulator,
        )
        some = some_days(sample.days, days), sample.typical_day[days], built.load_mw(sample.queues)[:, days]
        return bool(built.run(*some, np.arange(n), with_baseline=False).violated.sum() > self.n_spare)
