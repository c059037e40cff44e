"""With one objective and a known optimum: how close each algorithm comes, how often, and how soon."""

from dataclasses import dataclass
from math import inf

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.render.table import Cell, Table, number
from moteo_bench.report.section import Section, counted, listed
from moteo_bench.scoring.indicators import BEST_F
from moteo_bench.scoring.study import Competitor, Instance, Run, Study

TITLE = "Against the optimum"
TOLERANCE = 1e-4  # of the optimum: a run within it has reached it


@dataclass(frozen=True, eq=False)
class _Runs:
    """One competitor on one problem."""

    gap: Floats  # each run's best value above the optimum, as a share of it; inf if it has none
    evaluations: Floats  # when each came within the tolerance; inf if never, and NaN if that is not stored
    spent: Floats

    @property
    def reached(self) -> int:
        return int((self.gap <= TOLERANCE).sum())

    @property
    def share(self) -> float:
        return self.reached / len(self.gap)

    @property
    def median_evaluations(self) -> float | None:
        return float(np.median(self.evaluations[self.gap <= TOLERANCE])) if self.reached else None

    @property
    def expected_evaluations(self) -> float | None:
        return float(np.minimum(self.evaluations, self.spent).sum() / self.reached) if self.reached else None


_Results = dict[Instance, dict[Competitor, _Runs]]


def optimum_section(study: Study) -> Section:
    """A gap is relative, so a problem whose optimum is 0 has none."""
    results = {
        instance: {c: _runs(study, runs, instance.optimum) for c, runs in instance.runs.items()}
        for instance in study.instances
        if instance.optimum
    }
    if not results:
        return Section(TITLE)
    notes = [
        f"A run reaches the optimum if it evaluates a feasible point within {TOLERANCE:.2%} of it. "
        + " ".join(f"{instance.name}: {_optimum(instance)}." for instance in results)
    ]
    return Section(
        TITLE,
        [_finding(instance, row) for instance, row in results.items()],
        [_shares(study, results, notes)],
        [_details(results, notes)],
    )


def _runs(study: Study, runs: list[Run], optimum: float) -> _Runs:
    def gap_and_time(run: Run) -> tuple[float, float]:
        best = run.scores.get(BEST_F.key, inf)
        if (archive := study.archive(run) if run.scores else None) is None:
            gap = (best - optimum) / abs(optimum)
            return gap, np.nan if gap <= TOLERANCE else inf
        gaps = (np.append(archive[1], best) - optimum) / abs(optimum)
        return gaps.min(), np.append(archive[0], run.record.n_evals * 1.0)[gaps <= TOLERANCE].min(initial=inf)

    gap, evaluations = np.array([gap_and_time(run) for run in runs]).T
    return _Runs(gap, evaluations, np.array([run.record.n_evals for run in runs], dtype=float))


def _optimum(instance: Instance) -> str:
    assert instance.known is not None and instance.optimum is not None
    kinds = {"exact": "proven", "best-known": "best known, not proven"}
    return f"{number(instance.optimum, 6)} ({kinds.get(instance.known.kind, instance.known.kind)})"


def _finding(instance: Instance, row: dict[Competitor, _Runs]) -> str:
    start = f"On {instance.name}, the optimum is {_optimum(instance)}."
    if not (most := max(runs.share for runs in row.values())):
        nearest = min(row, key=lambda competitor: row[competitor].gap.min())
        gap = row[nearest].gap.min()
        return f"{start} No run reaches it" + (
            f"; {nearest.name} comes within {gap:.2%}." if gap < inf else "."
        )
    leaders = listed([competitor.name for competitor, runs in row.items() if runs.share == most])
    text = f"{start} It is reached most often by {leaders}, in {most:.0%} of runs"
    if never := sum(not runs.reached for runs in row.values()):
        text += f", and never by {never} of {counted(len(row), 'algorithm')}"
    beaten = min(runs.gap.min() for runs in row.values()) < -TOLERANCE
    return f"{text}." + " A run is below it: check that with `moteo-bench verify`." * bool(beaten)


def _shares(study: Study, results: _Results, notes: list[str]) -> Table:
    rows: list[list[Cell]] = [
        [c.name, *(round(100 * row[c].share) if c in row else None for row in results.values())]
        for c in study.competitors
        if any(c in row for row in results.values())
    ]
    columns = ["Algorithm", *(instance.name for instance in results)]
    return Table("optimum_reached", "Runs that reach the optimum (%)", columns, rows, notes)


def _details(results: _Results, notes: list[str]) -> Table:
    rows: list[list[Cell]] = [
        [
            *(instance.name, competitor.name, len(runs.gap), runs.reached),
            *(round(100 * float(summary(runs.gap)), 4) + 0.0 for summary in (np.min, np.median, np.max)),
            *(runs.median_evaluations, runs.expected_evaluations),
        ]
        for instance, row in results.items()
        for competitor, runs in row.items()
    ]
    columns = ["Problem", "Algorithm", "Runs", "Reached", "Best gap (%)", "Median gap (%)", "Worst gap (%)"]
    columns += ["Median evaluations", "Expected evaluations"]
    how = (
        "The median is over the runs that reach the optimum. The expected number is all evaluations spent "
        "until then, by every run, over the runs that reach it."
    )
    return Table(
        "optimum", "Gap to the optimum, and evaluations taken", columns, rows, [*notes, how], n_keys=2
    )
