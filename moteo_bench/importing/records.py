"""Foreign runs as records: each is stored once, and all of them or none."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np

from moteo_bench.importing.foreign import ForeignRun
from moteo_bench.importing.matching import MatchedProblem
from moteo_bench.importing.points import Sifted, sift
from moteo_bench.problems.errors import InputError
from moteo_bench.render._publish import add_files
from moteo_bench.store import Component, DamagedRecord, KnownFront, RunRecord, RunSpec, Store
from moteo_bench.sweep.runner import objective_labels
from moteo_bench.sweep.specs import digest

LABEL = "imported"
_Series = tuple[str, str, int, str]  # what the runs of one cell of a table share


@dataclass(frozen=True, eq=False)
class Candidate:
    """A foreign run that has passed every check."""

    run: ForeignRun
    matched: MatchedProblem
    budget: int
    final: Sifted

    @property
    def label(self) -> str:
        variant = self.run.variant
        return variant if variant.split()[:1] == [LABEL] else f"{LABEL} {variant}".strip()

    def record(self, seed: int) -> RunRecord:
        run, problem, points = self.run, self.matched.problem, self.final.points
        config = {"imported_from": run.tool}
        algorithm = Component(run.algorithm, digest([run.algorithm, config, {}]), config, [], {})
        key = digest([self.matched.component.id, algorithm.id, seed, self.budget, self.label])
        snapshots = [(n_evals, sift(each, problem)) for n_evals, each in run.snapshots]
        spent = run.n_evals or self.budget
        snapshots.append((spent, self.final))
        fronts = [each.points.F if each.feasible else points.F[:0] for _, each in snapshots]
        doubts = [f"{run.algorithm}, imported from {run.tool}: {doubt}." for doubt in self.final.doubts]
        return RunRecord(
            RunSpec(key, self.matched.component, algorithm, seed, self.budget, self.label),
            status="ok" if self.final.feasible else "infeasible",
            n_evals=spent,
            wall_s=run.wall_s,
            versions={},
            objectives=objective_labels(problem),
            notes=[*getattr(problem, "notes", []), *doubts],
            X=np.empty((len(points.F), 0)) if points.X is None else points.X,
            F=points.F,
            G=np.empty((len(points.F), 0)) if points.G is None else points.G,
            checkpoint_evals=np.array([n_evals for n_evals, _ in snapshots], dtype=np.int64),
            checkpoint_sizes=np.array([len(front) for front in fronts], dtype=np.int64),
            checkpoint_F=np.vstack(fronts),
            n_invalid=self.final.n_invalid,
            n_failed=self.final.n_failed,
            imported_from=f"{run.tool}: {run.path.name}",
        )


def stored_records(store: Store) -> list[RunRecord]:
    records = []
    for key in store.keys():  # noqa: SIM118 (a store is not a dictionary)
        with suppress(FileNotFoundError, DamagedRecord):
            records.append(store.read(key, without=("X", "archive", "checkpoint")))
    return records


def new_records(
    candidates: Sequence[Candidate], stored: Sequence[RunRecord], *, seed_offset: int, overwrite: bool
) -> dict[Candidate, RunRecord]:
    """Those that the study lacks. A run's number is its seed; one that has none gets the next free seed."""
    held: dict[_Series, dict[int, RunRecord]] = defaultdict(dict)
    for record in stored:
        held[_series(record.spec)][record.spec.seed] = record
    taken_by: dict[tuple[_Series, int], Path] = {}
    new = {}
    for candidate in sorted(candidates, key=lambda each: each.run.number is None):
        path, number = candidate.run.path, candidate.run.number
        record = candidate.record(0 if number is None else number + seed_offset)
        series, seed = _series(record.spec), record.spec.seed
        others = held[series]
        if number is None:
            same = (s for s, other in others.items() if (series, s) not in taken_by and _same(other, record))
            free = (s for s in count(1 + seed_offset) if s not in others)
            seed = next(same, next(free))
            record = candidate.record(seed)
        if seed not in others or not _same(others[seed], record):
            if (series, seed) in taken_by:
                raise InputError(
                    f"{taken_by[series, seed]} and {path} are both run {number} of {_in_words(candidate)}. "
                    "Import them apart, the second with another algorithm=NAME or with seed_offset=100."
                )
            if seed in others and not overwrite:
                raise InputError(
                    f"{path}: the study has another run {seed} of {_in_words(candidate)}. Add replace=true "
                    "to replace it, seed_offset=100 to keep both, or algorithm=NAME to compare them."
                )
            new[candidate] = others[seed] = record
        taken_by[series, seed] = path
    return new


def _series(spec: RunSpec) -> _Series:
    return spec.problem.id, spec.algorithm.id, spec.budget, spec.label


def _same(one: RunRecord, other: RunRecord) -> bool:
    return one.status == other.status and np.array_equal(one.F, other.F)


def _in_words(candidate: Candidate) -> str:
    return f"{candidate.run.algorithm} on {candidate.matched.as_typed}"


def store_together(store: Store, records: Sequence[RunRecord], fronts: dict[str, KnownFront]) -> None:
    """All of them arrive in the study, or none, even if the process is killed."""
    with add_files(store.folder) as aside:
        staged = Store(aside)
        for problem_id, front in fronts.items():
            staged.write_front(problem_id, front)
        for record in records:
            staged.write(record)
