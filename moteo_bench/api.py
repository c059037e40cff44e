"""The bench from Python."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from moteo_bench.problems.errors import InputError, unknown
from moteo_bench.sweep.config import Composer, Job
from moteo_bench.sweep.config_file import split_arguments
from moteo_bench.sweep.overrides import quoted
from moteo_bench.sweep.targets import _keys_in, make_algorithm, make_problem

if TYPE_CHECKING:
    from pandas import DataFrame

    from moteo_bench.placement._result import PlacementResult
    from moteo_bench.planning.result import Result

Choice: TypeAlias = str | Callable[..., Any] | Problem


def _config(part: str, name: str, overrides: dict[str, Any]) -> dict[str, Any]:
    """The choice's config, without the keys that are overridden."""
    config: dict[str, Any] = Composer("run").part(part, name)
    accepted = _keys_in(config).accepted
    for key in overrides:
        if accepted is not None and key not in accepted:
            raise unknown(f"key of {name}", key, accepted)
    return {key: value for key, value in config.items() if key not in overrides}


def get_problem(name: str, **overrides: Any) -> Problem:
    """Make a problem by its name on the command line.

    Parameters
    ----------
    name : str
        Such as "zdt1", "evcs33", or "evcs" for a feeder of your own. `moteo-bench list` names them all.
    **overrides
        Its config keys. A value may be an object, such as an `Objective` or a pandapower net.

    Returns
    -------
    pymoo.core.problem.Problem

    Examples
    --------
    >>> get_problem("zdt1", n_var=5).n_var
    5
    """
    return make_problem(_config("problem", name, overrides), **overrides)


def get_algorithm(name: str, problem: Problem | None = None, **overrides: Any) -> Algorithm:
    """Make an algorithm by its name, with the bench's settings.

    Parameters
    ----------
    name : str
        Such as "moteo_gm" or "nsga3".
    problem : pymoo.core.problem.Problem, optional
        Needed where the settings depend on it, as reference directions do.
    **overrides
        Its config keys.

    Returns
    -------
    pymoo.core.algorithm.Algorithm

    Examples
    --------
    >>> len(get_algorithm("nsga3", get_problem("dtlz2")).ref_dirs)
    91
    """
    return make_algorithm(_config("algorithm", name, overrides), problem, **overrides)


def run_study(
    *overrides: str,
    out: str | Path,
    problems: Choice | Iterable[Choice] = (),
    algorithms: Choice | Iterable[Choice] = (),
    seeds: int | Iterable[int] | None = None,
    n_evals: int | None = None,
    config_dir: str | Path | None = None,
    report: bool = True,
) -> "DataFrame":
    """Run every algorithm on every problem with every seed, as `moteo-bench run -m` does.

    Runs that `out` holds already are not repeated. A failed run has the status `failed` and raises nothing.

    Parameters
    ----------
    *overrides : str
        Arguments of the command line, such as "algorithm.mu=0.02,0.1".
    out : str or Path
        The study's folder.
    problems : str, class, function or pymoo problem, or a list of them
        A function takes the problem's keys, and returns it.
    algorithms : str, class or function, or a list of them
        A function returns a pymoo algorithm, or is a solver of the form
        `solve(evaluate, lower, upper, n_evals, seed)`.
    seeds : int or iterable of int, optional
    n_evals : int, optional
        The evaluations that each run may make.
    config_dir : str or Path, optional
        A folder with your own problem/, algorithm/ and experiment/.
    report : bool, default True
        Also write the report, and print its summary.

    Returns
    -------
    DataFrame
        `load_runs(out)`: one row a run.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as out:  # doctest: +ELLIPSIS
    ...     runs = run_study(problems="zdt1", algorithms="nsga2", n_evals=200, out=out, report=False)
    ...     print("Status:", *runs.status)
    Runs: ...
    Status: ok
    """
    from moteo_bench.report import write_report
    from moteo_bench.scoring.study import load_runs
    from moteo_bench.sweep.command import run_sweep

    composer, arguments = Composer("run", config_dir), [f"out={quoted(out)}"]
    for group, choices in (("problem", problems), ("algorithm", algorithms)):
        listed = (
            list(choices) if isinstance(choices, Iterable) and not isinstance(choices, str) else [choices]
        )
        if listed:
            arguments.append(f"{group}={','.join(composer.add(group, choice) for choice in listed)}")
    if seeds is not None:
        if not (numbers := [seeds] if isinstance(seeds, int | np.integer) else list(seeds)):
            raise InputError("seeds is empty.")
        arguments.append(f"seed={','.join(map(str, numbers))}")
    if n_evals is not None:
        arguments.append(f"n_evals={n_evals}")
    outcome = run_sweep(composer, [*arguments, *overrides], multirun=True)
    if report:
        print(write_report(out, instances=outcome.instances or None, config_dir=config_dir))
    return load_runs(out)


def plan(*arguments: Any, config_dir: str | Path | None = None, **keys: Any) -> "Result":
    """Search for station plans and recommend one, as `moteo-bench plan` does.

    Given a problem, a `Feeder` or a net as its first argument, it prints nothing, and writes nothing without
    `out`. Given only the command's own arguments and keys, it is that command: it prints, and writes to the
    folder "out" unless `out` names another, or is None.

    Parameters
    ----------
    *arguments
        First an `EVCSProblem` or its name, a `Feeder`, a pandapower net, or a config file. Then any words
        of the command line, such as "algorithm.pop_size=50".
    config_dir : str or Path, optional
        A folder with your own problem/ and algorithm/.
    **keys
        Keys of the command: `out`, `n_evals`, `seed`, `algorithm`, `recommend` ("cheapest", "npv" or
        "compromise"), `reliability` (a share of days), `weights`, `budget` (a year's cost). Any other is a
        key of the problem, such as `feeder`, `tariff` or `n_stations`.

    Returns
    -------
    Result
        With no plan to recommend, its `plan` is None, and printing it says why.

    Raises
    ------
    InputError
        For bad input, before the search.

    Examples
    --------
    >>> problem = get_problem("evcs33", n_days=5, objectives=["cost", "voltage_deviation"])
    >>> result = plan(problem, n_evals=300)
    >>> len(result.stations), result.folder
    (6, None)
    """
    from moteo_bench.planning import commands, progress

    call = _planner_call("plan", arguments, config_dir, keys)
    with call.composer.importable(), nullcontext() if call.is_command else progress.quietly():
        return commands._planned(call.job, call.problem)


def evaluate(
    problem: Any, plan: Any = None, *arguments: str, config_dir: str | Path | None = None, **keys: Any
) -> "Result | PlacementResult":
    """Assess a plan, as `moteo-bench evaluate` does. It prints nothing, and writes nothing without `out`.

    Parameters
    ----------
    problem
        An `EVCSProblem` or its name, a `Feeder`, a pandapower net, or a config file. Or a
        `PlacementProblem`, whose plan is like assets.csv, and which takes the key `claimed_loss_kw`.
    plan : Plan, DataFrame, str or Path, optional
        A table has the columns of plan.csv. With a config file, the default is the plan that it recommended.
    *arguments : str
        Words of the command line.
    config_dir : str or Path, optional
        A folder with your own problem/.
    **keys
        `out`; the files `assets`, `reinforcement` and `storage` of the plan; or keys of the problem.

    Returns
    -------
    Result
        An infeasible plan raises nothing: see its `violations`. A placement problem gives its own
        kind of result, with `summary`, `assets`, `conclusion` and `save`.

    Examples
    --------
    >>> from moteo_bench.problems.evcs import Plan
    >>> result = evaluate(get_problem("evcs33", n_days=5), Plan([6], [3], [0], [0]))
    >>> [text.split(":")[0] for text in result.violations]
    ['capacity', 'user_time']
    """
    from pandas import DataFrame

    from moteo_bench.planning import commands, progress
    from moteo_bench.problems.evcs import Plan
    from moteo_bench.problems.placement import PlacementProblem

    if isinstance(problem, PlacementProblem):
        from moteo_bench.placement._evaluate import evaluate_placement

        out, claimed_kw = keys.pop("out", None), keys.pop("claimed_loss_kw", None)
        if keys or arguments:
            raise InputError("With a placement problem, the only keys are out and claimed_loss_kw.")
        placed = evaluate_placement(problem, plan, claimed_loss_kw=claimed_kw)
        if out:
            placed.save(out)
        return placed
    if isinstance(plan, DataFrame):
        with tempfile.TemporaryDirectory() as folder:  # so that a table is read as its file would be
            from moteo_bench.problems.evcs.inputs.plan import read_named_plan

            plan.to_csv(path := Path(folder, "the plan's table.csv"), index=False)
            plan = read_named_plan(path)
    if isinstance(plan, str | Path):
        plan, keys = None, keys | {"plan": plan}
    if not isinstance(plan, Plan | None):
        raise InputError(f"plan must be a Plan, a DataFrame or a file's path; got a {type(plan).__name__}.")
    if isinstance(keys.get("assets"), Mapping):  # the kinds, not a plan's file
        keys["problem.assets"] = keys.pop("assets")
    call = _planner_call("evaluate", (problem, *arguments), config_dir, keys)
    with call.composer.importable(), progress.quietly():
        return commands._evaluated(call.job, call.problem, plan)


def stages(*arguments: Any, config_dir: str | Path | None = None, **keys: Any) -> list["Result"]:
    """Plan for growing demand, each stage building on the last, as `moteo-bench stages` does.

    Each stage reads the files of the one before, so it always writes: to `out`, which is "out" by default.

    Parameters
    ----------
    *arguments, config_dir
        As for `plan`.
    **keys
        As for `plan`, with `demand`, each stage's multiple of the problem's demand, and `years`.

    Returns
    -------
    list of Result
        One a stage, up to the first that has no plan.

    Examples
    --------
    >>> first, second = stages(feeder="grid.json", demand=[1, 2], out="stages")  # doctest: +SKIP
    """
    from moteo_bench.planning.stages import make_stages

    if keys.get("out", "") is None:
        raise InputError("stages needs a folder for out: each stage reads the files of the one before.")
    call = _planner_call("stages", arguments, config_dir, keys)
    with call.composer.importable():
        return make_stages(call.job)


class _Call(NamedTuple):
    composer: Composer
    job: Job  # its `out` is None if nothing is to be written
    problem: Any  # the caller's own, unless keys change it
    is_command: bool


def _planner_call(
    command: str, arguments: Iterable[Any], config_dir: str | Path | None, keys: dict[str, Any]
) -> _Call:
    from moteo_bench.render._publish import recover

    words, keys = [f"config={word}" if isinstance(word, Path) else word for word in arguments], dict(keys)
    is_command = command != "evaluate" and not isinstance(keys.get("problem"), Problem)
    if words and (key := _first_argument(words[0], config_dir)):
        keys[key], is_command = words.pop(0), False
    if wrong := [word for word in words if not isinstance(word, str)]:
        raise InputError(
            f"{command} takes a problem, a Feeder, a pandapower net or a config file, and then words such as "
            f"'seed=2'; got a {type(wrong[0]).__name__}."
        )
    words += [f"{key}={keys.pop(key)}" for key in ("config", "trust") if key in keys]
    for path in (
        Path(word.removeprefix("config=")) for word in words if "=" not in word.removeprefix("config=")
    ):
        recover(path if os.path.isdir(path) else path.parent)  # noqa: PTH112 (never raises)
    file, words = split_arguments(words)
    composer = Composer(command, config_dir, file=file)
    keys = _in_full(keys, composer.hydra_config([]).keys())
    if "problem.feeder" in keys and not file and not any(word.startswith("problem=") for word in words):
        keys.setdefault("problem", "evcs")
    problem = keys["problem"] if isinstance(keys.get("problem"), Problem) else None
    if problem is not None:
        keys["problem"] = composer.add("problem", problem)

    has_out = "out" in keys or any(word.startswith("out=") for word in words)
    writes = keys.get("out", "") is not None and (has_out or is_command or command == "stages")
    if not writes:
        keys["out"] = tempfile.gettempdir()  # any folder that passes the check
    elif type(net := keys.get("problem.feeder")).__name__ == "pandapowerNet":
        out = composer.jobs(words, keys=keys | {"problem.feeder": None})[0].values["out"]
        keys["problem.feeder"] = _saved_net(net, out)
    job = composer.jobs(words, keys=keys)[0]
    job = job if writes else replace(job, values=job.values | {"out": None})
    return _Call(composer, job, None if job.overridden["problem"] else problem, is_command and writes)


def _first_argument(value: Any, config_dir: str | Path | None) -> str:
    """The key that it stands for, or nothing if it is a word of the command line."""
    if isinstance(value, str):
        is_name = value.isidentifier() and not os.path.exists(value)  # noqa: PTH110 (never raises)
        return "problem" * (is_name and value in Composer("run", config_dir).options("problem"))
    return (
        "feeder"
        if type(value).__name__ in ("Feeder", "pandapowerNet")
        else "problem" * isinstance(value, Problem)
    )


def _in_full(keys: dict[str, Any], own: Iterable[Any]) -> dict[str, Any]:
    """A key that is not the command's `own` is the problem's."""
    if "budget" in keys:
        keys["budget_cny"] = keys.pop("budget")
    keys = {key if key.split(".")[0] in own else f"problem.{key}": value for key, value in keys.items()}
    if isinstance(keys.get("problem"), Mapping):
        keys |= {f"problem.{key}": value for key, value in keys.pop("problem").items()}
    return keys


def _saved_net(net: Any, out: Path) -> Path:
    """A file named for its content, so that the config of an earlier plan keeps its own net."""
    import pandapower as pp

    from moteo_bench.render.files import write_text

    text = pp.to_json(net)
    return write_text(out / f"feeder-{hashlib.sha256(text.encode()).hexdigest()[:8]}.json", text)
