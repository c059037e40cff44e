"""One run: an algorithm on a problem, before the referee."""

import platform
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np
from numba.core import event
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from moteo_bench.algorithms.parts.base import ArrayAlgorithm
from moteo_bench.problems._watchers import watched_by
from moteo_bench.problems.suite.shipped import SuiteInstance
from moteo_bench.referee._copies import first_copy
from moteo_bench.referee._proxy import proxy
from moteo_bench.referee.archive import choose_archive
from moteo_bench.referee.domain import as_points
from moteo_bench.referee.holdings import Audit, Holding
from moteo_bench.referee.judge import BudgetSpent, Judge
from moteo_bench.referee.seeds import seeded
from moteo_bench.store import _OUTSIDE, RunRecord, RunSpec
from moteo_bench.sweep.identity.code import _is_plug_in
from moteo_bench.sweep.identity.files import check_files_unchanged
from moteo_bench.sweep.identity.fresh import importable
from moteo_bench.sweep.targets import INFORMED, make_algorithm, make_same_problem
from moteo_bench.sweep.timeout import TimedOut

N_CHECKPOINTS = 20
_MAX_IDLE_ITERATIONS = 10_000
_LIBRARIES = (
    *("moteo-bench", "pymoo", "moocore", "numpy", "numba", "scipy", "pandas", "hydra-core"),
    *("pandapower", "power-grid-model", "pvlib", "coco-experiment"),
)


@importable()
def run(spec: RunSpec, problem: Problem | None = None) -> RunRecord:
    """Never raises for a fault of the algorithm or the problem: that gives a record with status `failed`."""
    match, clock = None, _Clock()
    try:
        if problem is None:
            problem = make_same_problem(spec.problem.config)
            check_files_unchanged(spec.problem, problem)
        match = _Match(spec, problem)
        with seeded(spec.seed), clock.without_compiling(), watched_by(match.judge._watch):
            match.play(clock)
        return match.record(clock.elapsed_s())
    except (Exception, SystemExit, TimedOut):
        count = match.ledger.count if match else 0
        return RunRecord(
            spec, "failed", count, clock.elapsed_s(), versions(), traceback=traceback.format_exc()
        )


class _Clock(event.Listener):
    """Wall time, less the time in which numba compiles or loads kernels."""

    def __init__(self) -> None:
        self._depth, self._paused_at = 0, 0.0
        self.restart()

    def restart(self) -> None:
        self._start = time.perf_counter()

    def elapsed_s(self) -> float:
        return time.perf_counter() - self._start

    @contextmanager
    def without_compiling(self) -> Iterator[None]:
        with event.install_listener("numba:compiler_lock", self):
            yield

    def on_start(self, _: Any) -> None:
        if self._depth == 0:
            self._paused_at = time.perf_counter()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self._start += time.perf_counter() - self._paused_at


class _Match:
    """The algorithm says which points it holds. Their values come from the ledger alone."""

    def __init__(self, spec: RunSpec, problem: Problem) -> None:
        self.spec, self.problem = spec, problem
        self.judge = Judge(problem, spec.budget)
        self.judge.before_batch = self._checkpoint
        self.ledger = self.judge.ledger
        self.algorithm: Algorithm | None = None
        self.marks = np.unique(-(-spec.budget * np.arange(1, N_CHECKPOINTS + 1) // N_CHECKPOINTS))
        self.held_at_marks: list[Holding] = []
        self._step_began = 0  # the count when the present iteration began

    def play(self, clock: _Clock) -> None:
        problem, budget = proxy(self.judge), self.spec.budget
        with suppress(BudgetSpent):
            algorithm = make_algorithm(self.spec.algorithm.config, problem)
            if self.ledger.count == 0:  # what came before was importing
                clock.restart()
            algorithm.setup(problem, termination=("n_eval", budget), seed=self.spec.seed)
            self.algorithm, idle = algorithm, 0
            while self.ledger.count < budget and algorithm.has_next():
                algorithm.next()
                idle = idle + 1 if self.ledger.count == self._step_began else 0
                self._step_began = self.ledger.count
                if idle > _MAX_IDLE_ITERATIONS:
                    raise RuntimeError(f"The algorithm evaluated nothing in {idle - 1:,} iterations.")
        self._checkpoint(budget + 1)

    def _checkpoint(self, evaluations: int) -> None:
        """Note what is held now for every mark below `evaluations` that has nothing yet."""
        done = len(self.held_at_marks)
        if done < len(self.marks) and self.marks[done] < evaluations:
            self.held_at_marks += [self._held()] * (int(np.searchsorted(self.marks, evaluations)) - done)

    def _held(self) -> Holding:
        """A copy of `opt` and `pop`."""
        algorithm, opened = self.algorithm, range(self._step_began, self.ledger.count)
        if isinstance(algorithm, ArrayAlgorithm):
            if algorithm.is_initialized:
                front, members = algorithm.front, algorithm.members
                return Holding(np.vstack([front.X, members.X]), np.vstack([front.F, members.F]), opened)
        elif algorithm is not None:
            groups = [group for group in (algorithm.opt, algorithm.pop) if group is not None]
            if held := [one for group in groups for one in group if np.size(one.F)]:
                unknown = np.full(self.problem.n_obj, np.nan)
                F = np.array([one.F if np.shape(one.F) == unknown.shape else unknown for one in held], float)
                return Holding(deepcopy(as_points([one.X for one in held])), F, opened)
        return Holding(np.empty((0, 0)), np.empty((0, 0)), opened)

    def record(self, wall_s: float) -> RunRecord:
        problem, judge, found = self.problem, self.judge, self.ledger.evaluations()
        audit = Audit(judge)
        backed = [audit.backed(holding) for holding in self.held_at_marks]
        held, n_unevaluated = backed[-1]
        if len(held) == 0:
            raise RuntimeError("The algorithm ended with no evaluated point in `pop` or `opt`.")
        fronts = [found.front(indices) for indices, _ in backed]
        if feasible := len(fronts[-1]) > 0:
            final = fronts[-1][np.lexsort(found.F[fronts[-1]].T[::-1])]
        else:
            final = held[[found.violation[held].argmin()]]
        archive = choose_archive(found, self.spec.budget, problem.n_var)
        return RunRecord(
            self.spec,
            status="ok" if feasible else "infeasible",
            n_evals=self.ledger.count,
            wall_s=wall_s,
            versions=versions(),
            objectives=objective_labels(problem),
            notes=list(getattr(problem, "notes", [])),
            X=self.ledger.variables(final),
            F=found.F[final],
            G=found.G[final],
            H=found.H[final],
            checkpoint_evals=self.marks,
            checkpoint_sizes=np.array([len(front) for front in fronts]),
            checkpoint_F=found.F[np.concatenate(fronts)],
            archive_found=archive.n_found,
            archive_is_cut=archive.is_cut,
            archive_evals=archive.kept + 1,
            archive_F=found.F[archive.kept],
            archive_X=self.ledger.variables(archive.kept[archive.with_variables]),
            archive_X_rows=archive.with_variables,
            n_invalid=judge.n_invalid,
            n_failed=judge.n_failed,
            n_rounded=judge.n_rounded,
            n_unevaluated=n_unevaluated,
            looked_at=sorted(judge.looked_at) + [_OUTSIDE + clause for clause in self._outside_knowledge()],
        )

    def _outside_knowledge(self) -> Iterator[str]:
        if n := self.judge._n_elsewhere:
            yield f"evaluated {n:,} {'plan' if n == 1 else 'plans'} on another station problem"
        config = self.spec.algorithm.config
        # An informed solver may well leap to a good plan, and is ranked apart already.
        if _is_plug_in(config) and not self.judge.looked_at and not config.get(INFORMED):
            instance = getattr(self.problem, "suite_instance", None)
            if isinstance(instance, SuiteInstance):
                X, known = self.ledger.variables(np.arange(self.ledger.count)), instance.front()
                index = first_copy(X, self.ledger.evaluations().F, known.X, known.F)
                if index is not None:
                    yield (
                        "proposed shipped best-known plans, or near copies, that it could not have reached "
                        f"(from evaluation {index + 1:,})"
                    )


def objective_labels(problem: Problem) -> list[str]:
    return list(getattr(problem, "objective_labels", [f"f{i + 1}" for i in range(problem.n_obj)]))


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):  # an extra
            found[name] = version(name)
    return found
