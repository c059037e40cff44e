"""From the arguments of `tune` to each algorithm's search space and training runs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from typing import Any

from moteo_bench.problems.errors import InputError, unknown
from moteo_bench.problems.parameters import Range
from moteo_bench.sweep.config import Composer, Job
from moteo_bench.sweep.overrides import Axis, parse, quoted
from moteo_bench.sweep.targets import SEARCH_SPACE, TUNED_ON, _keys_in
from moteo_bench.tuning.space import Space, read_space, value_at, with_values

FIRST_SEED = 1_000_001  # far from the seeds that anyone types for a study
DEFAULT_BUDGET = 10_000
# No preset has these shifts or sizes.
DEFAULT_PROBLEMS = (
    ("problem=zdt1,zdt3", "problem.shift=1001"),
    ("problem=dtlz2,wfg4", "problem.n_var=18"),
)
_SPACE_KEY = f"algorithm.{SEARCH_SPACE}."


@dataclass(frozen=True, kw_only=True)
class TuneSettings:
    """The keys that `tune` adds to those of `run`.

    Parameters
    ----------
    n_trials : int
        Trials for each algorithm. The first has the defaults.
    n_seeds : int
        Training seeds, counted from 1,000,001. `seed` names others, with a warning if they are lower.
    sampler_seed : int
        Seed of Optuna's sampler.
    suffix : str
        Ends the name of the tuned algorithm.
    """

    n_trials: int = 40
    n_seeds: int = 3
    sampler_seed: int = 0
    suffix: str = "tuned"

    def __post_init__(self) -> None:
        Range("trials", low=2, high=100_000, whole=True).check("n_trials", self.n_trials)
        Range("seeds", low=1, high=1000, whole=True).check("n_seeds", self.n_seeds)
        Range("seed", high=2**32 - 1, whole=True).check("sampler_seed", self.sampler_seed)
        if not re.fullmatch(r"[A-Za-z0-9_]{1,40}", str(self.suffix)) or self.suffix is None:
            raise InputError(f"suffix must be letters, digits and _; got {self.suffix!r}.")


@dataclass(frozen=True)
class Training:
    """One algorithm's part of the search."""

    name: str
    space: Space
    jobs: list[Job]  # of its first trial: one for each training problem and seed
    written: dict[str, Any]  # its YAML file, with the keys that the user set

    def jobs_with(self, values: dict[str, Any]) -> list[Job]:
        return [
            replace(
                job,
                values=job.values | {"algorithm": with_values(job.values["algorithm"], values)},
                overridden=job.overridden | {"algorithm": [*job.overridden["algorithm"], *values]},
            )
            for job in self.jobs
        ]

    def default(self, key: str) -> Any:
        return value_at(self.jobs[0].values["algorithm"], key)


def read_arguments(composer: Composer, arguments: Sequence[str]) -> tuple[TuneSettings, list[Training]]:
    axes = parse(arguments, composer.loader)
    own_keys = [entry.name for entry in fields(TuneSettings)]
    settings = TuneSettings(**{key: _one_value(axes.pop(key)) for key in own_keys if key in axes})
    _check_keys(composer, axes, own_keys)
    if "algorithm" not in axes:
        raise InputError("Name the algorithms to tune, as in algorithm=moteo_gm,nsga2.")
    names = dict.fromkeys(map(str, axes.pop("algorithm").values))
    space_keys = [key for key in axes if key.startswith(_SPACE_KEY)]
    changes = {key.removeprefix(_SPACE_KEY): _one_value(axes.pop(key)) for key in space_keys}

    shared = [axis.text for axis in axes.values()]
    if "seed" not in axes:
        shared.append(f"seed=range({FIRST_SEED},{FIRST_SEED + settings.n_seeds})")
    if "problem" in axes or "experiment" in axes:
        series: Sequence[Sequence[str]] = [shared]
    else:
        series = [(*problems, f"n_evals={DEFAULT_BUDGET}", *shared) for problems in DEFAULT_PROBLEMS]
    trainings = []
    for name in names:
        choice = f"algorithm={quoted(name)}"
        jobs = [job for each in series for job in composer.jobs([*each, choice], multirun=True)]
        trainings.append(_training(composer, name, jobs, changes))
    return settings, trainings


def _check_keys(composer: Composer, axes: dict[str, Axis], own_keys: list[str]) -> None:
    """`run` would refuse a misspelt key too, but could not suggest one of ours."""
    known = [*map(str, composer.hydra_config([])), "experiment", *own_keys]
    for key, axis in axes.items():
        if not axis.for_hydra and "." not in key and key not in known and get_close_matches(key, own_keys):
            raise unknown("key", key, own_keys)


def _one_value(axis: Axis) -> Any:
    if len(axis.values) > 1:
        raise InputError(f"'{axis.text}' takes one value.")
    return None if axis.prefix == "~" else axis.values[0]


def _training(composer: Composer, name: str, jobs: list[Job], changes: dict[str, Any]) -> Training:
    """A key that the user sets is held at that value, and leaves the search."""
    held: dict[str, Any] = {}
    for key in dict.fromkeys(key for job in jobs for key in job.overridden["algorithm"]):
        held[key], *others = (value_at(job.values["algorithm"], key) for job in jobs)
        if any(other != held[key] for other in others):
            raise InputError(
                f"algorithm.{key} takes one value in `tune`. To search among several, "
                f"write '{_SPACE_KEY}{key}={{choices:[a,b]}}'."
            )
    written = composer.part("algorithm", name, resolve=False)
    if TUNED_ON in written:
        raise InputError(f"{name} is tuned already. Tune the algorithm that it came from, with more trials.")
    entries = written.pop(SEARCH_SPACE, None) or {}
    if isinstance(entries, dict):
        entries = entries | changes
    space = read_space(name, entries, _keys_in(written).accepted)
    space = {key: each for key, each in space.items() if not {key, key.partition(".")[0]} & held.keys()}
    if not space:
        raise InputError(
            f"Every key in the search space of {name} is held fixed, so there is nothing to tune."
        )
    whole_keys = {key.partition(".")[0] for key in held}
    written |= {key: jobs[0].values["algorithm"].get(key) for key in sorted(whole_keys)}
    training = Training(name, space, jobs, written)
    training.jobs_with(dict.fromkeys(space))  # refuses a dotted key that leads nowhere
    return training
