"""Runs that found plans beyond a best-known front."""

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.render.table import Cell, Table
from moteo_bench.report.section import Section, listed
from moteo_bench.scoring.indicators import Reference, nondominated
from moteo_bench.scoring.study import Run, Study

TITLE = "Beyond the best-known fronts"
LEAST_GAIN = 5e-4
_ROUNDING = 1e-5


def additions_section(study: Study) -> Section:
    rows: list[list[Cell]] = []
    findings = []
    for instance in study.instances:
        if instance.known is None or not instance.known.suite_instance:
            continue
        reference, gains = Reference(instance.known.kind, instance.known.F), {}
        for competitor in instance.competitors:
            for run in instance.finished(competitor):
                n_new, gain = study.cache.remember(_addition, reference, _evaluated(study, run))
                if gain >= LEAST_GAIN:
                    rows.append([instance.name, competitor.name, run.record.spec.seed, n_new, 100 * gain])
                    gains[f"{competitor.name} (seed {run.record.spec.seed})"] = gain
        if gains:
            who = listed(sorted(gains, key=gains.__getitem__, reverse=True), 3)
            findings.append(
                f"On {instance.name}, {who} added to the {instance.known.kind} front: up to "
                f"{max(gains.values()):.2%} more hypervolume. Check it with `moteo-bench verify`."
            )
    note = (
        "A new plan beats a plan of the suite's front in every objective, or all of them in one. These runs' "
        f"new plans add {LEAST_GAIN:.2%} or more to its hypervolume. "
        "Scores stay relative to the front as it ships."
    )
    columns = ["Problem", "Algorithm", "Seed", "New plans", "Hypervolume added (%)"]
    table = Table("additions", "Runs that add to a best-known front", columns, rows, [note], n_keys=3)
    return Section(TITLE, findings, details=[table] if rows else [])


def _evaluated(study: Study, run: Run) -> Floats:
    archive = study.archive(run) if len(run.front) else None
    return np.vstack([run.front, archive[1]]) if archive and len(archive[1]) else run.front


def _addition(reference: Reference, F: Floats) -> tuple[int, float]:
    """How many of these points beat a point or an end of the front, and the share of hypervolume they add.

    A shipped front is thinned, so any good run has plans in its gaps. Those are not new.
    """
    F = nondominated(F)
    to_beat = reference.F - _ROUNDING * np.abs(reference.F)
    is_new = np.any(to_beat.min(axis=0) > F, axis=1)
    for part in np.array_split(to_beat, 1 + len(to_beat) // 100):
        is_new |= np.any(np.all(F[:, None] <= part, axis=2), axis=1)
    new = F[is_new]
    if len(new) == 0:
        return 0, 0.0
    return len(new), reference.hypervolume(np.vstack([reference.F, new])) / reference.volume - 1
