"""What `tune` writes: a YAML file for each algorithm, and a table of the trials."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from moteo_bench.render._publish import publish
from moteo_bench.render.files import write_text
from moteo_bench.render.table import Table, to_csv
from moteo_bench.scoring.variants import Names, spelt
from moteo_bench.store import RunSpec
from moteo_bench.sweep.targets import TUNED_ON
from moteo_bench.tuning.objective import INFEASIBLE
from moteo_bench.tuning.search import ParameterSearch
from moteo_bench.tuning.space import with_values
from moteo_bench.tuning.training import TuneSettings


@dataclass(frozen=True)
class Tuned:
    """The outcome for one algorithm. Without a trial that found a feasible point, `path` is None."""

    algorithm: str
    name: str  # for `algorithm=` in `run`
    path: Path | None
    values: dict[str, Any]  # of the best trial; none if the defaults were best
    score: float | None
    default_score: float | None


def tuned_name(algorithm: str, settings: TuneSettings) -> str:
    return f"{algorithm}_{settings.suffix}"


def training_record(specs: Sequence[RunSpec], settings: TuneSettings) -> dict[str, Any]:
    """It stays in the config of every run of the tuned algorithm, so a report can tell of an overlap."""
    return {
        "problems": list(Names(list(specs)).instance.values()),
        "problem_ids": list(dict.fromkeys(spec.problem.id for spec in specs)),
        "seeds": sorted({spec.seed for spec in specs}),
        "n_evals": sorted({spec.budget for spec in specs}),
        "n_trials": settings.n_trials,
    }


def write_result(
    folder: Path, search: ParameterSearch, settings: TuneSettings, record: dict[str, Any]
) -> Tuned:
    """Each tuned name is a result of its own, so tuning one algorithm leaves the others' files alone."""
    algorithm, best = search.training.name, search.best
    name = tuned_name(algorithm, settings)
    files = f"algorithm/{name}.yaml", f"trials/{name}.csv"
    path, first = folder / files[0], search.trials[0].score
    text = _yaml(search, record) if best and best.score != INFEASIBLE else None
    with publish(folder, f"tune-{name}", names=files) as result:
        result.keep_last = path.is_file() and path.read_bytes() != (text or "").encode()  # a study may use it
        write_text(result.aside / files[1], to_csv(_trials(search)))
        if text is not None:
            write_text(result.aside / files[0], text)
    if best is None or text is None:
        return Tuned(algorithm, name, None, {}, None, first)
    return Tuned(algorithm, name, path, best.values, best.score, first)


def _yaml(search: ParameterSearch, record: dict[str, Any]) -> str:
    assert search.best is not None
    config = with_values(search.training.written, search.best.values) | {TUNED_ON: record}
    about = f"{search.training.name}, tuned: the best of {len(search.trials)} trials"
    return f"# {about}\n{OmegaConf.to_yaml(config)}"


def _trials(search: ParameterSearch) -> Table:
    keys = list(search.training.space)
    rows = []
    for trial in search.trials:
        values = [trial.values.get(key, search.training.default(key)) for key in keys]
        cells = [json.dumps(value) if isinstance(value, list | dict | bool) else value for value in values]
        rows.append([trial.number, trial.score, *cells, trial.error])
    return Table("trials", "Trials", ["trial", "score", *keys, "error"], rows)


def summary(results: Sequence[Tuned]) -> Table:
    rows = [[result.algorithm, result.default_score, result.score, _outcome(result)] for result in results]
    title = "Scores on the training runs. The best of many trials is flattered there: judge it in a study."
    return Table("tuned", title, ["Algorithm", "Defaults", "Best", "Parameters"], rows)


def _outcome(result: Tuned) -> str:
    if result.path is None:
        return "none: every trial failed or was infeasible"
    return in_words(result.values)


def in_words(values: dict[str, Any]) -> str:
    return " ".join(f"{key}={spelt(value)}" for key, value in values.items()) or "the defaults"
