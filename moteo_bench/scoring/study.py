"""A folder of stored runs, read and scored."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from moteo_bench._cache import Cache
from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.scoring.indicators import (
    BEST_F,
    HV_GAP,
    INDICATORS,
    SHARE_KEY,
    Indicator,
    Reference,
    nondominated,
)
from moteo_bench.scoring.references import choose_reference, known_front
from moteo_bench.scoring.repeats import join_repeats
from moteo_bench.scoring.rule import Rule, make_rule
from moteo_bench.scoring.scorer import Scorer
from moteo_bench.scoring.variants import InstanceKey, Names, natural_order, switches_on
from moteo_bench.store import Component, DamagedRecord, KnownFront, RunRecord, RunSpec, Store

if TYPE_CHECKING:
    from pandas import DataFrame

KEY_COLUMNS = ["problem", "algorithm", "variant", "seed"]
SCORE_COLUMNS = [*(indicator.key for indicator in INDICATORS), SHARE_KEY]
RUN_COLUMNS = [*KEY_COLUMNS, "status", "n_evals", "wall_s", *SCORE_COLUMNS]


@dataclass(frozen=True, eq=False)
class Competitor:
    """An algorithm in one configuration, under one label."""

    name: str  # unique in the study
    algorithm: Component
    label: str


@dataclass(frozen=True, eq=False)
class Run:
    record: RunRecord  # without its archive: `Study.archive` reads that
    variant: str
    front: Floats  # the points that the hypervolume scores; none if the run is infeasible or failed
    scores: dict[str, float]  # by indicator key; none if the run failed
    scorer: Scorer | None = None  # repeats of one problem each have their own reference

    @property
    def key_cells(self) -> tuple[str, str, str, int]:
        spec = self.record.spec
        return spec.problem.name, spec.algorithm.name, self.variant, spec.seed


@dataclass(frozen=True, eq=False)
class Instance:
    """A problem in one configuration, at one budget. Only runs on the same instance are compared."""

    name: str  # unique in the study
    problem: Component
    budget: int
    objectives: list[str]  # axis labels
    reference: Reference | None  # None with one objective, or if no run is feasible
    runs: dict[Competitor, list[Run]]
    rule: Rule = field(default_factory=Rule)
    optimum: float | None = None  # with one objective, its true minimum if that is known
    known: KnownFront | None = None
    cache: Cache = field(default_factory=Cache)

    @cached_property
    def indicators(self) -> tuple[Indicator, ...]:
        """Those that apply to every run, the main one first."""
        each = [self.scorer(run).indicators for runs in self.runs.values() for run in runs]
        return min(each, key=len)

    def scorer(self, run: Run) -> Scorer:
        return run.scorer or Scorer(self.rule, len(self.objectives), self.reference)

    @property
    def competitors(self) -> list[Competitor]:
        """Those with a run that did not fail."""
        return [competitor for competitor in self.runs if self.finished(competitor)]

    def finished(self, competitor: Competitor) -> list[Run]:
        return [run for run in self.runs.get(competitor, []) if run.scores]

    def scores(self, competitor: Competitor, indicator: Indicator) -> Floats:
        return np.array([run.scores[indicator.key] for run in self.finished(competitor)])

    def progress(self, run: Run, indicator: Indicator | None = None) -> tuple[list[int], list[float]]:
        """The evaluations spent at each checkpoint of a run, and an indicator there, or the main one."""
        checkpoints, indicator = run.record.checkpoints(), indicator or self.indicators[0]
        scores = self.cache.remember(_progress, self.scorer(run), indicator, [F for _, F in checkpoints])
        return [n_evals for n_evals, _ in checkpoints], scores


@dataclass(frozen=True, eq=False)
class Study:
    """Scored runs, in an order that does not depend on how they were launched."""

    instances: list[Instance]
    competitors: list[Competitor]
    damaged: list[str]  # a message for each file that was left out
    rule: Rule = field(default_factory=Rule)
    store: Store | None = None
    cache: Cache = field(default_factory=Cache)
    is_published: bool = False  # its names are those of the literature, not keys

    def runs(self) -> Iterator[Run]:
        for instance in self.instances:
            for runs in instance.runs.values():
                yield from runs

    @property
    def indicators(self) -> list[Indicator]:
        """All that some problem is scored by."""
        used = {indicator for instance in self.instances for indicator in instance.indicators}
        return [indicator for indicator in (*self.rule.chosen, HV_GAP, BEST_F) if indicator in used]

    def archive(self, run: Run) -> tuple[Ints, Floats] | None:
        """When each point of the run's archive was found, and its objectives. None if it has no archive."""
        if self.store is None or run.record.archive_found is None:
            return None
        record = self.store.read(run.record.spec.key, without=("X", "archive_X", "checkpoint"))
        return record.archive_evals, record.archive_F

    def table(self) -> "DataFrame":
        """One row a run, with the columns of runs.csv."""
        from pandas import DataFrame

        columns, *rows = self._rows()
        return DataFrame(rows, columns=columns).astype(
            dict.fromkeys(columns[RUN_COLUMNS.index("wall_s") :], float)
        )

    def _rows(self) -> Iterator[list[Any]]:
        """The header and rows of runs.csv. A number that is not known is None."""
        keys = [*SCORE_COLUMNS, *(each.key for each in self.indicators if each not in INDICATORS)]
        yield [*RUN_COLUMNS, *keys[len(SCORE_COLUMNS) :]]
        for run in self.runs():
            numbers = (run.record.wall_s, *(run.scores.get(key, np.nan) for key in keys))
            known = (None if np.isnan(number) else float(number) for number in numbers)
            yield [*run.key_cells, run.record.status, run.record.n_evals, *known]


def load_runs(folder: str | Path, **rule: Any) -> "DataFrame":
    """Read and score the runs of a study.

    Parameters
    ----------
    folder : str or Path
        The study's `out` folder. Nothing is written there, and its cache is not read.
    **rule
        The scoring keys of `report`, such as ``points="archive"``.

    Returns
    -------
    DataFrame
        One row a run, with the columns of runs.csv. `wall_s` is in seconds, and `best_f` in the objective's
        unit. A damaged record is left out, with a warning.

    Examples
    --------
    >>> import tempfile, moteo_bench
    >>> with tempfile.TemporaryDirectory() as out:
    ...     _ = moteo_bench.run_study(algorithms="random", n_evals=100, out=out, report=False)
    ...     runs = moteo_bench.load_runs(out, indicators=["hv", "spread"])
    Runs: 0 stored, 1 to do.
    >>> runs.problem[0], runs.columns[-1]
    ('zdt1', 'spread')
    """
    study = load_study(folder, make_rule(**rule))
    for message in study.damaged:
        warnings.warn(f"{message}; it is left out.", stacklevel=2)
    return study.table()


def load_study(folder: str | Path, rule: Rule | None = None, *, cache: Cache | None = None) -> Study:
    """Read and score every run stored in `folder`."""
    store, rule, cache = Store(folder), rule or Rule(), cache or Cache()
    damaged: list[str] = []
    records = sorted(_read_records(store, damaged), key=lambda record: record.spec.seed)
    specs = [record.spec for record in records]
    counts_for = join_repeats(specs, rule)
    own_names = Names(specs)
    names = Names([_as_repeat(spec, counts_for[spec.problem.id]) for spec in specs])
    competitors = {
        key: Competitor(names.competitor[key], algorithm, label=key[1])
        for key, algorithm in names.algorithms.items()
    }
    order = sorted(competitors.values(), key=_competitor_order)

    grouped: dict[InstanceKey, dict[str, list[RunRecord]]] = defaultdict(lambda: defaultdict(list))
    for record in records:
        problem_id = record.spec.problem.id
        grouped[counts_for[problem_id].id, record.spec.budget][problem_id].append(record)
    instances = []
    for key in sorted(grouped, key=lambda key: (natural_order(names.instance[key]), key)):
        objectives = _objectives([record for group in grouped[key].values() for record in group])
        runs: dict[Competitor, list[Run]] = defaultdict(list)
        for problem_id, group in sorted(grouped[key].items(), reverse=True):
            known = known_front(_stored_front(store, problem_id, damaged), group, rule)
            scored = _scored(group, len(objectives), known, store, rule, own_names, cache)
            for run in scored:
                runs[competitors[run.record.spec.algorithm.id, run.record.spec.label]].append(run)
        in_order = {c: sorted(runs[c], key=_run_order) for c in order if c in runs}
        reference = scored[0].scorer.reference if scored[0].scorer else None
        optimum = float(known.F.min()) if known and len(objectives) == 1 else None
        instances.append(
            Instance(
                names.instance[key],
                names.problems[key],
                key[1],
                objectives,
                reference,
                in_order,
                rule,
                optimum,
                known,
                cache,
            )
        )
    return Study(instances, order, list(dict.fromkeys(damaged)), rule, store, cache)


def _as_repeat(spec: RunSpec, joined: Component) -> RunSpec:
    return spec if joined.config == spec.problem.config else replace(spec, problem=joined)


def _scored(
    records: list[RunRecord],
    n_obj: int,
    known: KnownFront | None,
    store: Store,
    rule: Rule,
    names: Names,
    cache: Cache,
) -> list[Run]:
    """The runs on one problem at one budget."""
    use_archive = rule.points == "archive" or (known is not None and known.kind == "coco")
    fronts = [_points(record, store, use_archive).reshape(-1, n_obj) for record in records if n_obj]
    fronts = fronts or [record.F for record in records]  # every run failed
    reference = choose_reference(records[0].spec.problem, n_obj, known, lambda: np.vstack(fronts), rule)
    scorer = Scorer(rule, n_obj, reference)
    runs = []
    for record, points in zip(records, fronts, strict=True):
        rows, scores = ([], {}) if record.status == "failed" else cache.remember(_scores, scorer, points)
        runs.append(Run(record, names.variant(record.spec), points[rows], dict(scores), scorer))
    return runs


def _scores(scorer: Scorer, points: Floats) -> tuple[list[int], dict[str, float]]:
    """The rows that the hypervolume scores, and every score."""
    front, scores = scorer.scores(points)
    row_of = {point.tobytes(): row for row, point in enumerate(points)}
    return [row_of[point.tobytes()] for point in front], scores


def _progress(scorer: Scorer, indicator: Indicator, fronts: list[Floats]) -> list[float]:
    return [scorer.score(indicator, nondominated(F), quick=True) for F in fronts]


def _points(record: RunRecord, store: Store, use_archive: bool) -> Floats:
    """A run that has no archive is scored on its final set."""
    final = record.F if record.status == "ok" else record.F[:0]
    if use_archive and record.archive_found:
        archive = store.read(record.spec.key, without=("X", "archive_X", "checkpoint")).archive_F
        return nondominated(np.vstack([archive, final]))
    return nondominated(final)


def _read_records(store: Store, damaged: list[str]) -> list[RunRecord]:
    if not store.folder.is_dir():
        raise InputError(f"There is no folder {store.folder}. Name the `out` folder of a run.")
    records = []
    for key in store.keys():  # noqa: SIM118 (a store is not a dictionary)
        try:
            with suppress(FileNotFoundError):  # removed since it was listed
                record = store.read(key, without=("archive_X",))  # the rest is read to find any damage
                records.append(replace(record, archive_F=np.empty((0, 0)), archive_evals=np.empty(0, int)))
        except DamagedRecord as error:
            damaged.append(str(error))
    if not records:
        cause = f"no readable run: {damaged[0]}" if damaged else "no runs"
        raise InputError(
            f"{store.folder} holds {cause}. Make some with `moteo-bench run out={store.folder}`."
        )
    return records


def _stored_front(store: Store, problem_id: str, damaged: list[str]) -> KnownFront | None:
    try:
        return store.read_front(problem_id)
    except DamagedRecord as error:
        damaged.append(str(error))
        return None


def _competitor_order(competitor: Competitor) -> tuple[object, ...]:
    on = switches_on(competitor.algorithm) or ()
    return natural_order(competitor.algorithm.name), len(on), natural_order(competitor.name), competitor.name


def _run_order(run: Run) -> tuple[object, ...]:
    return run.record.spec.seed, natural_order(run.variant)


def _objectives(records: list[RunRecord]) -> list[str]:
    for record in records:
        if record.objectives:
            return record.objectives
    return [f"f{i + 1}" for i in range(max(record.F.shape[1] for record in records))]
