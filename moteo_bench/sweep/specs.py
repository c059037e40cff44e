"""Checks every job of a sweep before any run starts, and gives each run the key that it is stored under."""

import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pymoo.core.problem import Problem
from pymoo.problems.dyn import DynamicProblem

from moteo_bench.problems.errors import InputError
from moteo_bench.referee._proxy import proxy
from moteo_bench.referee.judge import BudgetSpent, Judge
from moteo_bench.store import Component, RunSpec
from moteo_bench.sweep._apart import ProcessDied, apart, can_fork
from moteo_bench.sweep.config import Job
from moteo_bench.sweep.identity.code import _is_plug_in, _live_objects, code_digests
from moteo_bench.sweep.identity.files import file_digests
from moteo_bench.sweep.identity.revisions import readers_revision
from moteo_bench.sweep.targets import LABEL, TARGET, _keys_in, make_algorithm, make_same_problem

# How pymoo and our own classes refuse a value or a problem. pymoo also raises plain `Exception`.
_REFUSALS = (ValueError, TypeError, AssertionError, FileNotFoundError)
_N_EVALS = 30_000  # for a job of `plan` that leaves it to the rule


@dataclass(frozen=True)
class CheckedSweep:
    specs: list[RunSpec]
    problems: dict[str, Problem]  # by id


def check_jobs(jobs: Sequence[Job], stored: Callable[[], Iterable[Component]] = tuple) -> CheckedSweep:
    """Build each problem and set each algorithm up on it. A run that several jobs name is kept once.

    `stored` gives the problems that the study has already.
    """
    components: dict[str, Component] = {}  # by the text of their part of a job
    problems: dict[str, Problem] = {}
    tried: set[tuple[str, str]] = set()
    specs: dict[str, RunSpec] = {}
    for job in jobs:
        text = {part: repr((job.names[part], job.values[part], job.overridden[part])) for part in job.names}
        if text["problem"] not in components:
            component, built = problem_component(job)
            components[text["problem"]] = _as_stored(component, stored)
            problems[components[text["problem"]].id] = built
        if text["algorithm"] not in components:
            config = job.values["algorithm"]
            components[text["algorithm"]] = _component(
                job, "algorithm", code_digests(config) | file_digests(config)
            )
        problem, algorithm = components[text["problem"]], components[text["algorithm"]]
        if (problem.id, algorithm.id) not in tried:
            _try_apart(algorithm, problem.name, problems[problem.id])
            tried.add((problem.id, algorithm.id))
        seed, budget = job.values["seed"], job.values["n_evals"] or _N_EVALS
        label = "" if job.values.get("variant") is None else str(job.values["variant"])
        key = digest([problem.id, algorithm.id, seed, budget, label])
        instances = [name for name in job.values.get("instances", ()) if name in job.values["problem"]]
        specs.setdefault(key, RunSpec(key, problem, algorithm, seed, budget, label, instances))
    return CheckedSweep(list(specs.values()), problems)


def problem_component(job: Job) -> tuple[Component, Problem]:
    """The job's problem, as runs name it and as it is built."""
    config = job.values["problem"]
    inputs = code_digests(config)
    built = build_problem(job)
    inputs |= file_digests(config, built)
    if revision := readers_revision(built):
        inputs["readers"] = revision
    if corrected := getattr(built, "model_revision", 0):
        inputs["model"] = str(corrected)
    return _component(job, "problem", inputs), built


def build_problem(job: Job) -> Problem:
    try:
        problem = make_same_problem(job.values["problem"])
        if isinstance(problem, DynamicProblem) and getattr(problem, "_time", None) is None:
            raise InputError(
                "it is dynamic, and a run is scored against one front. Fix its time, as in problem.time=0.5."
            )
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"Problem {job.names['problem']}: {cause}") from error
    return problem


def _try_apart(algorithm: Component, name: str, problem: Problem) -> None:
    """Setting a plug-in up may leave state, which its runs would inherit."""
    trial, live = partial(_try_setup, algorithm, name, problem), _live_objects(algorithm.config)
    if live or (_is_plug_in(algorithm.config) and can_fork()):
        with suppress(ProcessDied):  # its runs will record that
            apart(trial, live)
    else:
        trial()


def _try_setup(algorithm: Component, name: str, problem: Problem) -> None:
    step = f"Algorithm {algorithm.name}"
    untouched = proxy(Judge(problem, budget=0))
    try:
        made = make_algorithm(algorithm.config, untouched)
        step += f" cannot take problem {name}"
        module = type(made).__module__
        if module.startswith("pymoo.algorithms.soo") and "random_search" not in module and problem.n_obj > 1:
            raise ValueError("it handles one objective only.")
        made.setup(untouched, termination=("n_eval", 1), seed=0)
    except BudgetSpent:  # it starts to evaluate at once, so only its runs can tell
        pass
    except Exception as error:
        # Any other error is a fault of the algorithm. Its runs will record it, and the others go on.
        if isinstance(error, _REFUSALS) or type(error) is Exception:
            raise InputError(f"{step}: {error}") from error


def _component(job: Job, part: str, inputs: dict[str, str]) -> Component:
    name, overridden = job.names[part], sorted(set(job.overridden[part]))
    config = _without_later_defaults(job.values[part], but=overridden)
    return Component(name, _id_of(name, config, inputs), config, overridden, inputs)


def _id_of(name: str, config: dict[str, Any], inputs: dict[str, str]) -> str:
    return digest([name, _without_later_defaults(config), inputs])


def _without_later_defaults(config: dict[str, Any], but: Sequence[str] = ()) -> dict[str, Any]:
    """A key that is newer than some stored runs is left out while it has its default."""
    later = _keys_in(config).later
    return {
        key: value
        for key, value in config.items()
        if key not in later or key in but or _canonical(value) not in (None, _canonical(later[key]))
    }


def _as_stored(problem: Component, stored: Callable[[], Iterable[Component]]) -> Component:
    """An earlier release put a later key into the id wherever it was given, even at its default."""
    if not _keys_in(problem.config).later:
        return problem
    alike = [other for other in stored() if other.config.get(TARGET) == problem.config[TARGET]]
    same = {
        digest([other.name, other.config, other.inputs]): other.config
        for other in alike
        if _id_of(other.name, other.config, other.inputs) == problem.id
    }
    if problem.id in same or not same:
        return problem
    return replace(problem, id=min(same), config=same[min(same)] | problem.config)


def _canonical(value: Any) -> Any:
    """2.0 is 2, a key that is None is as good as absent, and a label decides nothing."""
    if isinstance(value, dict):
        return {
            str(key): _canonical(item) for key, item in value.items() if item is not None and key != LABEL
        }
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def digest(value: Any) -> str:
    """The id of a component, or the key of a run."""
    return hashlib.sha256(json.dumps(_canonical(value), sort_keys=True).encode()).hexdigest()[:24]
