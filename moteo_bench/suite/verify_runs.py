"""Checks a study's stored runs, and the fronts that they are scored against, by evaluating them again."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import moocore
import numpy as np
from pymoo.core.problem import Problem
from tqdm import tqdm

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.referee.archive import most_with_variables
from moteo_bench.store import Component, DamagedRecord, RunRecord, RunSpec, Store
from moteo_bench.suite.verdicts import TOLERANCE, Verdict, judged, plan_faults
from moteo_bench.sweep._trust import rebuild
from moteo_bench.sweep.config import Composer
from moteo_bench.sweep.identity.code import code_digests
from moteo_bench.sweep.specs import _id_of, digest
from moteo_bench.sweep.true_fronts import true_front

_OTHER_REVISION_TOLERANCE = 5e-4


@dataclass(frozen=True, eq=False)
class _Rebuilt:
    problem: Problem
    is_other_revision: bool


def verify_runs(store: Store, composer: Composer, trust: bool) -> Iterator[Verdict]:
    by_problem: dict[str, list[RunSpec]] = defaultdict(list)
    for key in store.keys():  # noqa: SIM118 (a store is not a dictionary)
        try:
            spec = store._head(key).spec
            by_problem[digest(vars(spec.problem) | {"overridden": None})].append(spec)
        except DamagedRecord as error:
            yield Verdict(store.path(key).name, "disputed", str(error))
    for specs in tqdm(by_problem.values(), unit="problem", delay=2):
        component = specs[0].problem
        try:
            rebuilt = _rebuild(component, composer, trust)
        except InputError as error:
            yield from (Verdict(_subject(spec), "unchecked", str(error)) for spec in specs)
            continue
        yield from _verify_reference(store, component, rebuilt.problem)
        for spec in sorted(specs, key=lambda spec: (spec.algorithm.name, spec.seed)):
            try:
                yield _verify_run(store.read(spec.key), rebuilt)
            except (DamagedRecord, IndexError, ValueError) as error:
                yield Verdict(_subject(spec), "disputed", f"its arrays do not fit together ({error})")


def _subject(spec: RunSpec) -> str:
    label = f" {spec.label}" if spec.label else ""
    return f"{spec.algorithm.name}{label} on {spec.problem.name}, seed {spec.seed} ({spec.key[:8]})"


def _rebuild(component: Component, composer: Composer, trust: bool) -> _Rebuilt:
    problem = rebuild(component, composer.folders[0], trust=trust)
    model = getattr(problem, "model_revision", 0)
    today = code_digests(component.config).get("revision"), str(model) if model else None
    return _Rebuilt(problem, (component.inputs.get("revision"), component.inputs.get("model")) != today)


def _verify_reference(store: Store, component: Component, problem: Problem) -> Iterator[Verdict]:
    subject = f"The reference front of {component.name}"
    try:
        stored, today = store.read_front(component.id), true_front(component.name, problem)
    except DamagedRecord as error:
        yield Verdict(subject, "disputed", str(error))
        return
    if stored is None:
        return
    if today is None or stored.suite_version not in (None, today.suite_version):
        yield Verdict(subject, "unchecked", "this release does not have that front")
        return
    same = stored.F.shape == today.F.shape and stored.hypervolume == today.hypervolume
    same = same and np.allclose(
        np.sort(stored.F, axis=0), np.sort(today.F, axis=0), TOLERANCE, equal_nan=True
    )
    same = same and _covers(stored.F, today.F) and _covers(today.F, stored.F)
    same = same and stored.suite_instance in ("", today.suite_instance)
    yield judged(subject, [] if same else ["it is not the problem's own"])


def _verify_run(record: RunRecord, rebuilt: _Rebuilt) -> Verdict:
    spec, subject = record.spec, _subject(record.spec)
    faults = []
    ids = [digest([part.name, part.config, part.inputs]) for part in (spec.problem, spec.algorithm)]
    if ids[0] != spec.problem.id:  # later keys at their defaults are stored where they were typed
        ids[0] = _id_of(spec.problem.name, spec.problem.config, spec.problem.inputs)
    if (
        ids != [spec.problem.id, spec.algorithm.id]
        or digest([*ids, spec.seed, spec.budget, spec.label]) != spec.key
    ):
        faults.append("its key is not that of its problem, algorithm, seed and budget")
    if record.n_evals > spec.budget and not record.imported_from:
        faults.append(f"it spent {record.n_evals:,} evaluations of {spec.budget:,}")
    faults += [f"it {clause}" for clause in record.outside_knowledge]
    if record.status != "ok" and len(record.archive_F) == 0:
        return judged(subject, faults, "it claims no point")
    is_mixed = record.X.dtype.kind == "U"
    if not faults and (is_mixed or (record.imported_from and record.X.size == 0)):
        return Verdict(subject, "unchecked", "it has mixed variables" if is_mixed else "it has no variables")

    final = slice(None) if record.status == "ok" else slice(0)
    X, F = record.X[final], record.F[final]
    if len(record.archive_X):
        X, F = np.vstack([X, record.archive_X]), np.vstack([F, record.archive_F[record.archive_X_rows]])
    tolerance = _OTHER_REVISION_TOLERANCE if rebuilt.is_other_revision else TOLERANCE
    if wrong := plan_faults(rebuilt.problem, X, F, tolerance):
        if rebuilt.is_other_revision and not faults:
            return Verdict(subject, "unchecked", f"it is of another revision of the problem, and {wrong[0]}")
        return judged(subject, faults + wrong)
    earlier = [part for part in (record.archive_F, record.checkpoint_F) if len(part)]
    if record.archive_found and earlier and not _covers(F, np.vstack(earlier)):
        if len(record.archive_X) >= 0.9 * most_with_variables(X.shape[1]):
            return judged(subject, faults, f"{len(X):,} points; the rest of its archive has no variables")
        faults.append("its archive or checkpoints hold points that are better than all of its plans")
    return judged(subject, faults, f"{len(X):,} points")


def _covers(front: Floats, points: Floats) -> bool:
    """Whether each of the points is, but for rounding, no better than some point of the front."""
    front, points = (part[np.isfinite(part).all(axis=1)] for part in (front, points))
    unit = np.maximum(np.abs(front).max(axis=0), 1e-300)
    if front.shape[1] == 1:
        return bool((front.min() - points.min()) / unit[0] <= TOLERANCE)
    return bool(moocore.epsilon_additive(front / unit, points / unit) <= TOLERANCE)
