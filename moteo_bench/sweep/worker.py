"""The task of every launcher job: take runs from the queue, and store them."""

import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from moteo_bench.problems.errors import InputError
from moteo_bench.store import _MAX_BYTES, Component, RunRecord, RunSpec, Store, is_finished
from moteo_bench.sweep._apart import ProcessDied, apart, can_fork
from moteo_bench.sweep.identity.code import _is_plug_in, _live_objects, code_digests
from moteo_bench.sweep.identity.fresh import fresh_imports, look_in
from moteo_bench.sweep.queue import RunQueue
from moteo_bench.sweep.runner import run, versions
from moteo_bench.sweep.targets import TARGET
from moteo_bench.sweep.timeout import time_limit

_EDITED = "The code was edited during the sweep. Repeat the command."
_ANY_PROBLEM = {TARGET: "moteo_bench.problems.functions.ZDT", "number": 1}
_ANY_ALGORITHM = {TARGET: "moteo_bench.algorithms.RandomSearch"}


@dataclass(frozen=True)
class Worker:
    store: Store
    queue: RunQueue
    working_folder: Path
    import_path: list[str]  # the sweep's own `sys.path`
    parent: int | None  # the process of the sweep, if it is on this machine
    timeout_s: float | None
    most_runs: int | None
    config_folders: tuple[Path, ...] = ()

    def __call__(self, _: object = None) -> None:
        """A launcher may reuse a process, with the folder and the modules of an earlier sweep."""
        is_elsewhere = os.getpid() != self.parent
        os.chdir(self.working_folder)
        if is_elsewhere:
            sys.path[:] = self.import_path
        look_in(self.config_folders)
        prepared: set[str] = set()
        with fresh_imports() if is_elsewhere else nullcontext(), threadpool_limits(1), self.queue.present():
            for number, spec in islice(self.queue.take(), self.most_runs):
                if is_elsewhere and self.parent and os.name == "posix" and self.parent != os.getppid():
                    os._exit(1)  # the sweep was killed
                if not is_finished(self.store, spec.key):  # another sweep may share the folder
                    last_words = self.queue.last_words(number)
                    if _is_plug_in(spec.problem.config) or _is_plug_in(spec.algorithm.config):
                        record = self._run_apart(spec, last_words, prepared)
                    else:
                        with time_limit(self.timeout_s, last_words if is_elsewhere else None):
                            record = run(spec)
                    self.store.write(_if_it_fits(record))
                self.queue.mark_done(number)

    def _run_apart(self, spec: RunSpec, last_words: Path, prepared: set[str]) -> RunRecord:
        """A plug-in may keep state anywhere, so each of its runs has a process of its own."""
        if can_fork() and (pair := spec.problem.id + spec.algorithm.id) not in prepared:
            prepared.add(pair)
            _warm_up(spec)
        task = partial(_run_clean, spec, self.config_folders, self.timeout_s, last_words)
        try:
            return apart(task, _live_objects(spec.problem.config, spec.algorithm.config))
        except ProcessDied as error:
            return _timed_out(spec, last_words, self.timeout_s) or _died(spec, error)


def _warm_up(spec: RunSpec) -> None:
    """Load once what every fork would: the plug-ins' libraries, and the kernels of the built-in parts."""

    def built_in(part: Component, otherwise: dict[str, Any]) -> Component:
        _is_edited(part)  # imports it
        config = {key: value for key, value in part.config.items() if not _is_plug_in({key: value})}
        return replace(part, config=config if TARGET in config else otherwise)

    problem, algorithm = built_in(spec.problem, _ANY_PROBLEM), built_in(spec.algorithm, _ANY_ALGORITHM)
    run(replace(spec, problem=problem, algorithm=algorithm, budget=min(spec.budget, 300)))


def _run_clean(
    spec: RunSpec, folders: Sequence[Path], timeout_s: float | None = None, last_words: Path | None = None
) -> RunRecord:
    """For a process that does nothing else."""
    look_in(folders)
    with fresh_imports(for_one_run=True), threadpool_limits(1):
        with time_limit(timeout_s, last_words):
            record = run(spec)
        return failed(spec, _EDITED) if _is_edited(spec.problem) or _is_edited(spec.algorithm) else record


def _if_it_fits(record: RunRecord) -> RunRecord:
    size = sum(getattr(value, "nbytes", 0) for value in vars(record).values())
    if size < _MAX_BYTES:
        return record
    return failed(record.spec, f"Its result takes {size >> 20} MB. A stored run may take {_MAX_BYTES >> 20}.")


def _timed_out(spec: RunSpec, last_words: Path, timeout_s: float | None) -> RunRecord | None:
    """The record of a run whose process `time_limit` has ended."""
    if timeout_s and last_words.exists() and (where := last_words.read_text(errors="replace")):
        return failed(spec, f"{where}\nTimedOut: The run took more than timeout_s={timeout_s:g}.", timeout_s)
    return None


def _died(spec: RunSpec, cause: object) -> RunRecord:
    return failed(spec, f"The worker process died or was stopped: {cause}")


def _is_edited(component: Component) -> bool:
    """Whether this process would run other code than the key was made from."""
    try:
        if _live_objects(component.config):  # it has no file to edit
            return False
        return not code_digests(component.config).items() <= component.inputs.items()
    except InputError:  # it cannot be imported here, which its run will record
        return False


def failed(spec: RunSpec, reason: str, wall_s: float = 0.0) -> RunRecord:
    return RunRecord(spec, "failed", 0, wall_s, versions(), traceback=reason)
