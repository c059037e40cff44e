"""`run`: do the runs of a sweep that the study does not have yet."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from moteo_bench.problems.errors import InputError, _refuse_unknown
from moteo_bench.referee.judge import _Transposed
from moteo_bench.store import Component, DamagedRecord, RunRecord, RunSpec, Store, is_finished
from moteo_bench.sweep.config import Composer, Job
from moteo_bench.sweep.identity.code import _live_objects
from moteo_bench.sweep.identity.fresh import fresh_imports
from moteo_bench.sweep.launch import Launcher
from moteo_bench.sweep.specs import check_jobs
from moteo_bench.sweep.targets import LABEL
from moteo_bench.sweep.true_fronts import true_front

_MAX_CAUSES = 10


@dataclass(frozen=True)
class SweepResult:
    folder: Path
    n_failed: int
    instances: tuple[str, ...] = ()  # the problem keys whose values count as repeats


def run_sweep(composer: Composer, arguments: Sequence[str], *, multirun: bool) -> SweepResult:
    with fresh_imports():
        jobs = composer.jobs(arguments, multirun=multirun)
        settings = jobs[0].values
        _check_instances(jobs)
        store, others = Store(settings["out"]), _other_studies(settings["reuse"])
        sweep = check_jobs(jobs, cache(lambda: _stored_problems(store, *others)))
        names = {spec.problem.id: spec.problem.name for spec in sweep.specs}
        known = {id: true_front(name, sweep.problems[id]) for id, name in names.items()}
        launcher = _launcher(composer, arguments, store, settings, sweep.specs)

        for problem_id, front in known.items():
            if front is not None:
                store.write_front(problem_id, front)
        waiting = [spec for spec in sweep.specs if not _is_stored(spec, store, others)]
        print(f"Runs: {len(sweep.specs) - len(waiting)} stored, {len(waiting)} to do.", flush=True)
        if waiting:
            launcher.run_all(waiting)
    heads = (store._head(spec.key) for spec in waiting)
    failures = [record for record in heads if record.status == "failed"]
    _tell_causes(failures)
    return SweepResult(store.folder, len(failures), tuple(settings["instances"]))


def _tell_causes(failures: list[RunRecord]) -> None:
    """A problem that cannot be scored is bad input, although only a run can find that out."""
    first: dict[tuple[str, str, str], int] = {}
    for record in failures:
        spec, cause = record.spec, record.cause
        if transposed := cause.partition(f"{_Transposed.__name__}: ")[2]:
            raise InputError(f"Problem {spec.problem.name}: {transposed}")
        first.setdefault((spec.algorithm.name, spec.problem.name, cause), spec.seed)
    for (algorithm, problem, cause), seed in list(first.items())[:_MAX_CAUSES]:
        print(f"Failed: {algorithm} on {problem}, first with seed {seed}: {cause}", file=sys.stderr)


def _stored_problems(*stores: Store) -> list[Component]:
    found = {}
    for store in stores:
        for key in store.keys():  # noqa: SIM118 (a store is not a dictionary)
            with suppress(DamagedRecord, FileNotFoundError):
                problem = store._head(key).spec.problem
                found[problem.id] = problem
    return list(found.values())


def _check_instances(jobs: list[Job]) -> None:
    problem_keys = {key for job in jobs for key in job.values["problem"] if not key.startswith("_")}
    _refuse_unknown("problem key in instances", jobs[0].values["instances"], problem_keys)


def _other_studies(reuse: Any) -> list[Store]:
    others = [Store(str(folder)) for folder in np.atleast_1d(reuse or [])]
    for other in others:
        if not other.folder.is_dir():
            raise InputError(f"reuse: there is no study in {other.folder}.")
    return others


def _launcher(
    composer: Composer, arguments: Sequence[str], store: Store, settings: dict[str, Any], specs: list[RunSpec]
) -> Launcher:
    timeout_s = settings["timeout_s"]
    in_main = any(_live_objects(spec.problem.config, spec.algorithm.config) for spec in specs)
    nothing_to_launch = len(specs) == 1 and not timeout_s and not composer.changed_hydra_keys(arguments)
    config = composer.hydra_config(arguments)
    return Launcher(composer, config, store, settings["jobs"], in_main or nothing_to_launch, timeout_s)


def _is_stored(spec: RunSpec, store: Store, others: list[Store]) -> bool:
    """Copies the run from another study, and gives it today's labels."""
    try:
        if (record := store.read(spec.key)).status != "failed":
            if _labels(record.spec) != _labels(spec):
                store.write(_relabelled(record, spec))
            return True
    except FileNotFoundError:
        pass
    except DamagedRecord as error:
        print(f"{error}. It is run again.", file=sys.stderr)
    for other in others:
        if is_finished(other, spec.key):
            store.write(_relabelled(other.read(spec.key), spec))
            return True
    return False


def _labels(spec: RunSpec) -> tuple[object, object]:
    return spec.problem.config.get(LABEL), spec.algorithm.config.get(LABEL)


def _relabelled(record: RunRecord, spec: RunSpec) -> RunRecord:
    return record if _labels(record.spec) == _labels(spec) else replace(record, spec=spec)


def store_front(store: Store, problem_id: str, problem: Problem) -> None:
    """Keep the problem's true front with the runs, since reports read the store alone."""
    if (front := true_front(problem.name(), problem)) is not None:
        store.write_front(problem_id, front)
