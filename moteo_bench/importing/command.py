"""`import`: read and check every file, and only then add the runs to the study."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from moteo_bench.importing import summary
from moteo_bench.importing._numbers import KEY
from moteo_bench.importing.files import find_files, read_runs
from moteo_bench.importing.foreign import ForeignRun
from moteo_bench.importing.labels import few, with_algorithms, with_problems, with_sizes
from moteo_bench.importing.matching import Matcher, choose_budget
from moteo_bench.importing.names import ProblemNames
from moteo_bench.importing.points import in_our_coding, sift_final
from moteo_bench.importing.records import Candidate, new_records, store_together, stored_records
from moteo_bench.problems.errors import InputError, unknown
from moteo_bench.problems.evcs.inputs.remarks import noted
from moteo_bench.problems.evcs.reading import reading
from moteo_bench.problems.parameters import Range, setting
from moteo_bench.render._publish import check_inputs, locked, recover
from moteo_bench.render.table import paragraph, to_text
from moteo_bench.store import KnownFront, RunRecord, Store
from moteo_bench.sweep.config import Composer
from moteo_bench.sweep.identity.fresh import fresh_imports
from moteo_bench.sweep.overrides import parse, quoted
from moteo_bench.sweep.true_fronts import true_front

_REPORTED = ("runs.csv", "fronts.csv", "solutions.csv", "runtimes.csv", "scoring.json", "tables")
_MAX_FILE_NOTES = 10


@dataclass(frozen=True, kw_only=True)
class ImportSettings:
    """The keys of `import`, beside `out` and the problem's own."""

    problem: str | None = setting(None, "The problem of all runs, in place of the files' name for it")
    algorithm: str | None = setting(None, "The algorithm of all runs, in place of the files' name for it")
    n_evals: int | None = setting(
        None, "The budget under which the runs are compared, in place of the files'"
    )
    variables: bool = setting(True, "Read the variables, and check the objectives against them")
    skip_unknown: bool = setting(False, "Leave out runs on unknown problems, rather than refuse all")
    seed_offset: int = setting(0, "Added to each run's number, which becomes its seed")
    replace: bool = setting(False, "Replace a stored run that has the same number and other points")
    columns: Mapping[str, Any] | None = setting(
        None, "Your word on a table's columns, as in columns.runs.f1=cost"
    )

    def __post_init__(self) -> None:
        for key in ("problem", "algorithm"):
            name = getattr(self, key)
            if name is not None and not (isinstance(name, str) and name.strip()):
                raise InputError(f"{key} must be a name; got {name!r}.")
        for key in ("variables", "skip_unknown", "replace"):
            if not isinstance(getattr(self, key), bool):
                raise InputError(f"{key} must be true or false.")
        if self.n_evals is not None:
            Range("budget", low=1, whole=True).check("n_evals", self.n_evals)
        Range("seeds", whole=True).check("seed_offset", self.seed_offset)


def import_runs(
    paths: str | Path | Sequence[str | Path],
    *overrides: str,
    out: str | Path,
    config_dir: str | Path | None = None,
    **settings: Any,
) -> int:
    """Add other tools' runs to a study, as `moteo-bench import --no-report` does.

    Every file is checked before any run is stored. What was understood is printed.

    Parameters
    ----------
    paths : str, Path or a sequence of them
        Files or folders, in the formats of docs/import.md.
    *overrides : str
        Settings of the problem, such as ``"problem.n_var=10"``.
    out : str or Path
        The study's folder. It need not exist.
    config_dir : str or Path, optional
        A folder of plug-in problems.
    **settings
        The command's keys: `problem`, `algorithm`, `n_evals` (evaluations a run), `variables`,
        `skip_unknown`, `seed_offset`, `replace` and `columns`.

    Returns
    -------
    int
        The number of runs that are new to the study.

    Examples
    --------
    >>> import contextlib, io, tempfile
    >>> with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
    ...     _ = (front := Path(folder, "mine_zdt1.dat")).write_text("0.1 0.8\\n0.6 0.3\\n")
    ...     n_new = import_runs(front, out=Path(folder, "study"), n_evals=1000)
    >>> n_new
    1
    """
    listed = [paths] if isinstance(paths, str | Path) else paths
    return import_files(Composer("run", config_dir), listed, [*overrides, f"out={quoted(out)}"], settings)[1]


def import_files(
    composer: Composer,
    paths: Sequence[str | Path],
    arguments: Sequence[str],
    keywords: dict[str, Any],
    *,
    before_report: bool = False,
) -> tuple[Path, int]:
    """Returns the study's folder and the number of new runs.

    `before_report`, an input that the study's report would replace is refused.
    """
    if not paths:
        raise InputError("Name the file or folder to import: moteo-bench import PATH out=DIR")
    with fresh_imports():
        settings, problem_settings, store = _parsed(composer, arguments, keywords)
        files, others = find_files([Path(path).expanduser() for path in paths], store.folder)
        check_inputs(store.folder, _REPORTED if before_report else (), files)
        runs, notes = _read(composer, files, others, settings)
        recover(store.folder)
        stored = stored_records(store)
        matcher = Matcher(composer, problem_settings, (record.spec for record in stored))
        candidates, fronts = _checked(runs, matcher, stored, settings.n_evals)
    choose = partial(new_records, candidates, seed_offset=settings.seed_offset, overwrite=settings.replace)
    if new := choose(stored):
        with locked(store.folder):  # another import may have taken the same seeds since
            if new := choose(stored_records(store)):
                store_together(store, list(new.values()), fronts)

    notes += summary.guesses(candidates, budget_given=settings.n_evals is not None)
    notes += _without_company(candidates, stored)
    print("\n".join([to_text(summary.table(candidates, new)), *map(paragraph, notes)]), flush=True)
    for warning in summary.warnings(candidates):
        print(paragraph(f"Warning: {warning}"), file=sys.stderr)
    return store.folder, len(new)


def _parsed(
    composer: Composer, arguments: Sequence[str], keywords: dict[str, Any]
) -> tuple[ImportSettings, list[str], Store]:
    """The command's own settings, the problem's overrides, and the study."""
    values, problem_settings, out = dict(keywords), [], []
    for key, axis in parse(arguments, composer.loader).items():
        if len(axis.values) > 1:
            raise InputError(f"'{axis.text}' takes one value. Put quotes round a text that has commas.")
        if key.startswith("problem."):
            problem_settings.append(axis.text)
        elif key.startswith("columns."):
            values["columns"] = {
                **(values.get("columns") or {}),
                key.removeprefix("columns."): axis.values[0],
            }
        elif key == "out":
            out.append(axis.text)
        else:
            values[key] = axis.values[0]
    keys = [entry.name for entry in fields(ImportSettings)]
    if misspelt := values.keys() - set(keys):
        raise unknown("key", min(misspelt), [*keys, "out"])
    if isinstance(values.get("n_evals"), float) and values["n_evals"].is_integer():  # 3e4
        values["n_evals"] = int(values["n_evals"])
    return ImportSettings(**values), problem_settings, Store(composer.jobs(out)[0].values["out"])


def _read(
    composer: Composer, files: list[Path], others: list[Path], settings: ImportSettings
) -> tuple[list[ForeignRun], list[str]]:
    names = ProblemNames(composer.options("problem"))
    notes = [f"Files that were passed over: {few([file.name for file in others], 3)}."] if others else []
    runs = []
    with reading(settings.columns, keys=[KEY], prefix=""), noted(KEY) as on_files:
        for file in tqdm(files, unit="file", delay=3, leave=False, disable=None):
            runs += read_runs(file, names, variables=settings.variables)
    notes += on_files[:_MAX_FILE_NOTES]
    if more := on_files[_MAX_FILE_NOTES:]:
        notes.append(f"There are {len(more):,} more notes on files. To see them, import fewer at a time.")
    if not settings.variables:
        runs = [_without_variables(run) for run in runs]
    runs = with_problems(runs, settings.problem, names, notes, skip_unknown=settings.skip_unknown)
    return with_sizes(with_algorithms(runs, settings.algorithm, notes)), notes


def _without_variables(run: ForeignRun) -> ForeignRun:
    snapshots = [(n_evals, replace(points, X=None)) for n_evals, points in run.snapshots]
    return replace(run, final=replace(run.final, X=None), snapshots=snapshots)


def _checked(
    runs: list[ForeignRun], matcher: Matcher, stored: list[RunRecord], n_evals: int | None
) -> tuple[list[Candidate], dict[str, KnownFront]]:
    budgets: dict[str, set[int]] = defaultdict(set)
    for record in stored:
        budgets[record.spec.problem.id].add(record.spec.budget)
    fronts: dict[str, KnownFront | None] = {}
    candidates = []
    for run in runs:
        run = in_our_coding(run)
        matched = matcher.match(run)
        component, problem = matched.component, matched.problem
        if component.id not in fronts:
            fronts[component.id] = true_front(component.name, problem)
        budget = choose_budget(run, n_evals, budgets[component.id])
        candidates.append(
            Candidate(run, matched, budget, sift_final(run, component, problem, fronts[component.id]))
        )
    return candidates, {id: front for id, front in fronts.items() if front is not None}


def _without_company(candidates: list[Candidate], stored: list[RunRecord]) -> Iterator[str]:
    """Runs that meet none of the study's own, although it has some on a problem of that name."""
    own = [record.spec for record in stored if not record.imported_from]
    met, names = {(spec.problem.id, spec.budget) for spec in own}, {spec.problem.name for spec in own}
    apart = [
        f"problem={each.matched.as_typed.replace(' ', ' problem.')} n_evals={each.budget}"
        for each in candidates
        if each.run.problem in names and (each.matched.component.id, each.budget) not in met
    ]
    if apart:
        yield (
            "The study's own runs differ in the problem's settings or the budget, so they are not compared "
            f"with these. To compare, run with: {few(apart, 3)}."
        )
