"""Runs a list of specs through a Hydra launcher, and tries interrupted runs once more."""

import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig
from tqdm import tqdm

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.parameters import Range
from moteo_bench.store import RunSpec, Store
from moteo_bench.sweep.config import Composer
from moteo_bench.sweep.hydra_keys import _own_hydra
from moteo_bench.sweep.overrides import quoted
from moteo_bench.sweep.progress import watching
from moteo_bench.sweep.queue import RunQueue, queued
from moteo_bench.sweep.worker import Worker, _died, _timed_out


@dataclass(frozen=True)
class _Leftovers:
    interrupted: list[RunSpec]  # they began, and did not end
    untouched: list[RunSpec]
    cause: str  # the launcher's error


class Launcher:
    """`in_process` skips the launcher, for a single run or for classes that a worker cannot import."""

    def __init__(
        self,
        composer: Composer,
        config: DictConfig,
        store: Store,
        jobs: int | None,
        in_process: bool,
        timeout_s: float | None = None,
    ) -> None:
        if jobs is not None:
            Range("jobs", low=1, whole=True).check("jobs", jobs)
        if timeout_s is not None:
            Range("time limit", "seconds", positive=True, high=1e8).check("timeout_s", timeout_s)
        self.composer, self.config, self.store = composer, config, store
        self.in_process, self.timeout_s = in_process, timeout_s
        settings = config.hydra.launcher
        self.local = in_process or "submitit" not in settings._target_
        if "n_jobs" in settings and (not isinstance(settings.n_jobs, int) or settings.n_jobs == 0):
            raise InputError("hydra.launcher.n_jobs must be a number of processes, or -1 for all cores.")
        self.n_jobs = jobs or settings.get("array_parallelism") or self._n_processes(default=-1)
        self._has_no_processes = self.local and self._n_processes(default=1) == 1

    def _n_processes(self, default: int) -> int:
        if self.in_process:
            return 1
        from joblib import effective_n_jobs  # slow to import, for a single run

        return int(effective_n_jobs(self.config.hydra.launcher.get("n_jobs", default)))

    def run_all(self, specs: Sequence[RunSpec]) -> None:
        """Afterwards every spec has a record. A run that is interrupted twice is recorded as failed."""
        bar = tqdm(total=len(specs), unit="run", mininterval=1, miniters=1, smoothing=0.02)
        with bar, self.composer.importable():
            waiting = list(specs)
            while waiting:
                first = self._launch(waiting, bar)
                waiting = first.untouched
                # A dead local worker takes its neighbours with it. A cluster's tasks stand alone, so
                # there one submission serves all, with a task for each run.
                retries = [[spec] for spec in first.interrupted] if self.local else [first.interrupted]
                for group in filter(None, retries):
                    second = self._launch(group, bar, a_task_each=True)
                    waiting += second.untouched
                    for spec in second.interrupted:
                        self.store.write(_died(spec, second.cause))
                        bar.update()

    def _launch(self, specs: list[RunSpec], bar: Any, *, a_task_each: bool = False) -> _Leftovers:
        with queued(self.store.folder, specs) as queue, watching(queue, specs, bar):
            worker = Worker(
                Store(self.store.folder.resolve()),
                queue,
                Path.cwd(),
                sys.path.copy(),
                parent=os.getpid() if self.local else None,
                timeout_s=self.timeout_s,
                most_runs=1 if a_task_each else None,
                config_folders=tuple(self.composer.folders),
            )
            cause = ""
            try:
                self._start(worker, len(specs) if a_task_each else min(self.n_jobs, len(specs)))
            except InputError:  # such as a full disk, which no retry mends
                raise
            except Exception as error:
                cause = " ".join(f"{type(error).__name__}: {error}".split())
                if not self.local:
                    queue.wait_for_workers()
            self._record_timeouts(queue, specs)
            taken, done = queue.numbers("taken"), queue.numbers("done")
        if not taken:
            raise InputError(f"The launcher started no run. {cause}")
        untouched = [spec for number, spec in enumerate(specs) if number not in taken]
        return _Leftovers([specs[number] for number in sorted(taken - done)], untouched, cause)

    def _record_timeouts(self, queue: RunQueue, specs: list[RunSpec]) -> None:
        for number in queue.numbers("taken") - queue.numbers("done"):
            if record := _timed_out(specs[number], queue.last_words(number), self.timeout_s):
                self.store.write(record)
                queue.mark_done(number)

    def _start(self, worker: Worker, n_jobs: int) -> None:
        if self.in_process:
            worker()
        elif self.timeout_s and self._has_no_processes:  # only a process of its own can be ended for sure
            from joblib.externals.loky import ProcessPoolExecutor

            with ProcessPoolExecutor(1) as pool:
                pool.submit(worker).result()
        else:
            with _own_hydra():
                self._start_with_hydra(worker, n_jobs)

    def _start_with_hydra(self, worker: Worker, n_jobs: int) -> None:
        config = deepcopy(self.config)
        config.out = str(worker.store.folder).replace("${", r"\${")
        logs = Path(config.hydra.sweep.dir).resolve()
        context = HydraContext(config_loader=self.composer.loader, callbacks=Callbacks(config))
        launcher = Plugins.instance().instantiate_launcher(context, worker, config)
        try:
            for result in launcher.launch([[f"hydra.sweep.dir={quoted(logs)}"]] * n_jobs, initial_job_idx=0):
                _ = result.return_value  # raises what the job raised
        finally:
            with suppress(OSError):
                logs.rmdir()  # it stays if it holds a cluster's logs
