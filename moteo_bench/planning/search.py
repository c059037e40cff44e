"""A plan's search: found among the stored ones, or else run and stored."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from pymoo.core.problem import Problem
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from moteo_bench.algorithms.siting_parts._warm_up import compile_selection, compile_walks, is_compiled
from moteo_bench.planning.progress import is_quiet
from moteo_bench.problems.evcs import EVCSProblem
from moteo_bench.render.background import in_background
from moteo_bench.render.table import paragraph
from moteo_bench.store import Component, DamagedRecord, RunRecord, RunSpec, Store
from moteo_bench.sweep.config import Job
from moteo_bench.sweep.config_file import file_keys
from moteo_bench.sweep.runner import run
from moteo_bench.sweep.specs import _without_later_defaults, digest

_ARRAYS = ("X", "F", "G", "H", "checkpoint", "archive")
_FIRST_RUN = (
    "This is the first plan since installing, so the power flow and the search are being compiled for this "
    "machine. That takes 10 to 20 seconds, and the result is kept for later runs."
)
_MAIN, _FURTHER = "search", "search/remedies"
_SITING = Component("siting", "siting", {"_target_": "moteo_bench.algorithms.Siting"}, [], {})
_FURTHER_SHARE, _LEAST_FURTHER = 0.4, 1_500  # of the main search's evaluations


@dataclass(frozen=True, eq=False)
class Searches:
    """Each is stored in `out` at once, if there is one. One in a folder of `others` is taken from there."""

    out: Path | None = None
    others: Sequence[Path] = ()
    _made: list[tuple[str, RunRecord]] = field(default_factory=list)

    def main(self, spec: RunSpec, problem: Problem) -> RunRecord:
        return self._get(_MAIN, spec, problem)

    def further(self, spec: RunSpec, depends_on: list[Any], problem: Problem, name: str) -> RunRecord:
        """A shorter search by `siting`, on a problem that is derived from that of `spec`."""
        inputs = spec.problem.inputs | {"derived": digest([name, depends_on])}
        budget = max(round(_FURTHER_SHARE * spec.budget), min(spec.budget, _LEAST_FURTHER))
        derived = replace(spec.problem, inputs=inputs)
        return self._get(
            _FURTHER,
            replace(spec, key=digest([spec.key, inputs]), problem=derived, algorithm=_SITING, budget=budget),
            problem,
        )

    def store_in(self, folder: Path) -> None:
        for room, record in self._made if folder != self.out else ():
            Store(folder / room).write(record)

    def _get(self, room: str, spec: RunSpec, problem: Problem) -> RunRecord:
        for folder in filter(None, [self.out, *self.others]):
            if record := _stored(spec, Store(folder / room)):
                if room == _MAIN and not is_quiet():
                    print("The search is stored already.")
                break
        else:
            folder, record = None, _run(spec, problem)
        if self.out and folder is not self.out:
            Store(self.out / room).write(record)
        self._made.append((room, record))
        return record


@contextmanager
def compiling_meanwhile(job: Job) -> Iterator[None]:
    """For the block that first builds a problem, which compiles the model: another core compiles `siting`."""
    if job.names["algorithm"] != _SITING.name or is_compiled():
        yield
        return
    print(paragraph(_FIRST_RUN), file=sys.stderr)
    with in_background([compile_walks, compile_selection]) as results:
        yield
        import_module("pandapower")  # the report needs it, and the other core is still at work
        list(results)


def searched(spec: RunSpec, problem: EVCSProblem, out: Path, others: Iterable[Path] = ()) -> RunRecord:
    """The search is stored in `out`. One that is in a folder of `others` is copied from there."""
    return Searches(out, list(others)).main(spec, problem)


def _run(spec: RunSpec, problem: Problem) -> RunRecord:
    bar, own = tqdm(total=spec.budget, unit="plan", mininterval=1, delay=2 * is_quiet()), problem.callback
    with bar, threadpool_limits(1):
        problem.callback = lambda X, _: bar.update(len(X))
        try:
            return run(spec, problem)
        finally:
            problem.callback = own


def _stored(spec: RunSpec, store: Store) -> RunRecord | None:
    """A run's key holds its paths as they were typed. Here the same files count by any path."""
    wanted = _identity(spec)
    for key in sorted(store.keys(), key=lambda key: key != spec.key):
        try:
            head = store.read(key, without=_ARRAYS)
            if head.status != "failed" and _identity(head.spec) == wanted:
                return store.read(key)
        except DamagedRecord:
            continue
    return None


def _identity(spec: RunSpec) -> str:
    digested = spec.problem.inputs.keys() & file_keys()
    config = {
        key: value
        for key, value in _without_later_defaults(spec.problem.config).items()
        if key not in digested
    }
    problem = replace(spec.problem, id="", config=config, overridden=[])
    return digest([vars(problem), spec.algorithm.id, spec.seed, spec.budget])
