"""`tune`: each algorithm's trials, in rounds, through the ordinary launcher and store."""

import shlex
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from moteo_bench.problems.errors import InputError
from moteo_bench.render.table import number, paragraph, to_text
from moteo_bench.store import KnownFront, RunSpec, Store, is_finished
from moteo_bench.sweep.config import Composer
from moteo_bench.sweep.identity.fresh import fresh_imports
from moteo_bench.sweep.launch import Launcher
from moteo_bench.sweep.overrides import quoted
from moteo_bench.sweep.specs import check_jobs
from moteo_bench.sweep.true_fronts import true_front
from moteo_bench.tuning import results
from moteo_bench.tuning.objective import TrialScorer
from moteo_bench.tuning.results import Tuned
from moteo_bench.tuning.search import ParameterSearch, Trial, import_optuna
from moteo_bench.tuning.training import FIRST_SEED, Training, TuneSettings, read_arguments

STORE = "training"  # a study of its own below `out`, so that no report of the test runs holds a trial


def tune(
    algorithms: str | Iterable[str], *overrides: str, out: str | Path, config_dir: str | Path | None = None
) -> list[Tuned]:
    """Search for algorithms' parameters, as `moteo-bench tune` does.

    Parameters
    ----------
    algorithms : str or iterable of str
        Their names. Each needs a search space in its YAML file.
    *overrides : str
        Further arguments of the command, such as "n_trials=20" or "problem=zdt1,zdt3".
    out : str or Path
        The folder for the tuned YAML files, the trials and their runs.
    config_dir : str or Path, optional
        A folder with your own `algorithm`, `problem` or `experiment` files.

    Returns
    -------
    list of Tuned
        For each algorithm its new `name`, the `path` of its YAML file, the best `values`, their training
        `score` and the `default_score`.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> small = "n_trials=2", "n_seeds=1", "problem=zdt1", "n_evals=200", "jobs=1"
    >>> with TemporaryDirectory() as folder:
    ...     (tuned,) = tune("moteo_gm", *small, out=folder)  # doctest: +ELLIPSIS
    Trials for each algorithm: 2...
    >>> tuned.name, tuned.score >= tuned.default_score
    ('moteo_gm_tuned', True)
    """
    names = [algorithms] if isinstance(algorithms, str) else list(algorithms)
    arguments = [f"algorithm={','.join(names)}", f"out={quoted(out)}", *overrides]
    return tune_algorithms(Composer("run", config_dir), arguments)


def tune_algorithms(composer: Composer, arguments: Sequence[str]) -> list[Tuned]:
    import_optuna()
    with fresh_imports():
        settings, trainings = read_arguments(composer, arguments)
        values = trainings[0].jobs[0].values
        folder: Path = values["out"]
        _check_names(composer, folder, trainings, settings)
        store = Store(folder / STORE)
        launcher = _launcher(composer, arguments, store, values)
        first, *_ = [check_jobs(training.jobs) for training in trainings]
        names = {spec.problem.id: spec.problem.name for spec in first.specs}
        fronts = {id: true_front(name, first.problems[id]) for id, name in names.items()}
        record = results.training_record(first.specs, settings)
        _announce(trainings, record, len(first.specs))
        searches = _search(trainings, settings, fronts, launcher)
    tuned = [results.write_result(folder, search, settings, record) for search in searches]
    print(f"\n{to_text(results.summary(tuned))}")
    _conclude(composer, folder, searches, tuned)
    return tuned


def _check_names(composer: Composer, folder: Path, trainings: list[Training], settings: TuneSettings) -> None:
    """`run` refuses two files of one name."""
    for training in trainings:
        name = results.tuned_name(training.name, settings)
        for path in composer.files("algorithm", name):
            if path.parents[1] != folder.resolve():
                raise InputError(f"There is an algorithm {name} already, in {path}. Choose another suffix=.")


def _launcher(composer: Composer, arguments: Sequence[str], store: Store, values: dict[str, Any]) -> Launcher:
    jobs, timeout_s = values["jobs"], values["timeout_s"]
    for key in ("reuse", "variant"):
        if values[key]:
            raise InputError(f"{key} has no effect in `tune`. Leave it out.")
    in_process = jobs == 1 and not timeout_s and not composer.changed_hydra_keys(arguments)
    return Launcher(composer, composer.hydra_config(arguments), store, jobs, in_process, timeout_s)


def _announce(trainings: list[Training], record: dict[str, Any], n_runs: int) -> None:
    lines = [
        f"Trials for each algorithm: {record['n_trials']}. Runs in a trial: {n_runs}, "
        f"at n_evals={','.join(map(str, record['n_evals']))}.",
        f"Training problems: {'; '.join(record['problems'])}. Test on others.",
        f"Training seeds: {', '.join(map(str, record['seeds']))}.",
        *(f"Keys of {training.name}: {', '.join(training.space)}." for training in trainings),
    ]
    print("\n".join(map(paragraph, lines)), flush=True)
    if min(record["seeds"]) < FIRST_SEED:
        warning = (
            "Warning: a study is likely to use these seeds too, which flatters the tuned algorithm. "
            "Without seed=, the training seeds are apart."
        )
        print(paragraph(warning), file=sys.stderr)


def _search(
    trainings: list[Training],
    settings: TuneSettings,
    fronts: dict[str, KnownFront | None],
    launcher: Launcher,
) -> list[ParameterSearch]:
    """In each round every algorithm has one trial, and their runs share the cores."""
    store = launcher.store
    for problem_id, front in fronts.items():
        if front is not None:
            store.write_front(problem_id, front)
    scorers = {
        ParameterSearch(training, settings.sampler_seed): TrialScorer(fronts) for training in trainings
    }
    for _ in range(settings.n_trials):
        asked = {search: search.ask() for search in scorers}
        planned = {search: _specs(search.training, values) for search, values in asked.items()}
        waiting = [
            spec for specs, _ in planned.values() for spec in specs if not is_finished(store, spec.key)
        ]
        if waiting:
            launcher.run_all(waiting)
        for search, (specs, error) in planned.items():
            records = [store.read(spec.key) for spec in specs]
            if failed := [record for record in records if record.status == "failed"]:
                error = failed[0].cause
            trial = search.tell(asked[search], None if error else scorers[search].score(records), error)
            print(paragraph(_line(search, trial, settings.n_trials)), flush=True)
    return list(scorers)


def _specs(training: Training, values: dict[str, Any]) -> tuple[list[RunSpec], str]:
    """A trial's runs, or the reason why the algorithm refuses its values."""
    try:
        return check_jobs(training.jobs_with(values)).specs, ""
    except InputError as error:
        return [], str(error)


def _line(search: ParameterSearch, trial: Trial, n_trials: int) -> str:
    start = f"{search.training.name} {trial.number}/{n_trials}"
    if trial.score is None:
        return f"{start}: failed with {results.in_words(trial.values)}. {trial.error}"
    mark = ", the best so far," if trial is search.best else ""
    return f"{start}: {number(trial.score)}{mark} with {results.in_words(trial.values)}"


def _conclude(composer: Composer, folder: Path, searches: list[ParameterSearch], tuned: list[Tuned]) -> None:
    for search in searches:
        if n_failed := sum(trial.score is None for trial in search.trials):
            counted = f"{n_failed} of the {len(search.trials)} trials of {search.training.name}"
            print(
                paragraph(f"Warning: {counted} failed. {folder / 'trials'} has the causes."), file=sys.stderr
            )
    if written := [result for result in tuned if result.path]:
        print(paragraph(f"Wrote {', '.join(str(result.path) for result in written)}. To use:"))
        names = ",".join(result.name for result in written)
        place = "" if folder.resolve() in composer.folders else f"--config-dir {shlex.quote(str(folder))} "
        print(f"  moteo-bench run -m {place}algorithm={names} problem=... 'seed=range(30)' out=...")
        own = [
            each for each in composer.folders if each not in (Path.cwd().resolve(), Path("conf").resolve())
        ]
        if place and own:
            print(paragraph(f"To use it with the plug-ins of {own[0]}, copy it into {own[0] / 'algorithm'}."))
