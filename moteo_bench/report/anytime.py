"""Speed to a target: expected running times, and the ECDF of targets reached over all problems."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from moteo_bench.problems._csv_text import csv_text
from moteo_bench.problems.arrays import Floats
from moteo_bench.render import style
from moteo_bench.render.files import write_text
from moteo_bench.render.table import Cell, Table
from moteo_bench.report.ranks import complete_block
from moteo_bench.report.section import Plot, Section, counted, listed
from moteo_bench.scoring.anytime import COCO_GAPS, MAX_EXACT_OBJECTIVES, VALUE_GAPS, VOLUME_GAPS, Runtimes
from moteo_bench.scoring.study import KEY_COLUMNS, Competitor, Instance, Study

TITLE = "Speed to a target"
GAPS_SHOWN = (0.1, 0.01, 0.001)
BUDGET_SHARES = (0.1, 0.3, 1.0)
Times = dict[Instance, dict[Competitor, Runtimes]]
_TARGETS = (
    (
        VOLUME_GAPS,
        "the share of the reference front's hypervolume that is missing: 30 targets from 0.79 to 0.001",
    ),
    (COCO_GAPS, "on COCO's problems, the hypervolume below COCO's reference: its 58 targets"),
    (VALUE_GAPS, "with one objective, the distance to the minimum: 51 targets from 100 to 1e-8"),
)


def anytime_section(study: Study, times: Times, looks: dict[str, style.Look]) -> Section:
    times = {instance: row for instance, row in times.items() if row}
    if not times:
        return Section(TITLE)
    notes = _notes(times)
    competitors, instances = complete_block({instance: list(row) for instance, row in times.items()}, least=1)
    block = {instance: {c: times[instance][c] for c in competitors} for instance in instances}
    left_out = [i.name for i in study.instances if i not in block]
    left_out += [c.name for c in study.competitors if c not in competitors]
    scope = f"Each of {counted(len(block), 'problem')} counts alike."
    if left_out:
        scope += f" Left out for missing runs or archives: {listed(left_out)}."
    caption = f"The share of all pairs of a run and a target that is reached. {scope}"
    details = [_ecdf_table(block, competitors, [scope, *notes]), _ert_table(times, notes)]
    plot = Plot("ecdf", caption, partial(_draw, block, competitors, looks))
    return Section(TITLE, details=details, plots=[plot])


def _notes(times: Times) -> list[str]:
    used = [each.gaps for row in times.values() for each in row.values()]
    meanings = [meaning for gaps, meaning in _TARGETS if any(gaps is other for other in used)]
    note = f"From every non-dominated point that a run evaluated. A target is a gap: {'; '.join(meanings)}."
    if any(len(instance.objectives) > MAX_EXACT_OBJECTIVES for instance in times):
        note += f" Beyond {MAX_EXACT_OBJECTIVES} objectives the gap is estimated by sampling."
    return [note]


def _ecdf_table(block: Times, competitors: list[Competitor], notes: list[str]) -> Table:
    rows: list[list[Cell]] = []
    for competitor in competitors:
        shares = [
            row[competitor].share_reached(i.budget * np.array(BUDGET_SHARES)) for i, row in block.items()
        ]
        rows.append([competitor.name, *np.mean(shares, axis=0).tolist()])
    rows.sort(key=lambda row: row[:0:-1], reverse=True)
    columns = ["Algorithm", *(f"After {share:.0%} of the budget" for share in BUDGET_SHARES)]
    return Table("ecdf", "Share of targets reached", columns, rows, notes)


def _ert_table(times: Times, notes: list[str]) -> Table:
    rows = []
    for instance, row in times.items():
        for competitor, each in row.items():
            cells: list[Cell] = [instance.name, competitor.name, len(each.runs)]
            for target in (np.abs(each.gaps - gap).argmin() for gap in GAPS_SHOWN):
                cells += [float(each.expected()[target]), int(np.isfinite(each.evaluations[:, target]).sum())]
            rows.append(cells)
    columns = [name for gap in GAPS_SHOWN for name in (f"ERT to {gap:g}", f"Runs within {gap:g}")]
    method = (
        "The expected running time (ERT) is all evaluations that the runs spent before the target, over the "
        "runs that reached it. runtimes.csv has every run and target."
    )
    title = "Expected running time, in evaluations"
    return Table("ert", title, ["Problem", "Algorithm", "Runs", *columns], rows, [method, *notes], n_keys=2)


def write_runtimes(path: Path, times: Times) -> Path:
    def rows() -> Iterator[list[object]]:
        yield [*KEY_COLUMNS, "gap", "n_evals"]
        for each in (each for row in times.values() for each in row.values()):
            for run, evaluations in zip(each.runs, each.evaluations.tolist(), strict=True):
                for gap, n_evals in zip(each.gaps.tolist(), evaluations, strict=True):
                    yield [*run.key_cells, gap, int(n_evals) if n_evals < np.inf else None]

    return write_text(path, csv_text(rows()))


def _draw(block: Times, competitors: list[Competitor], looks: dict[str, style.Look]) -> Figure:
    last = max(2, *(instance.budget for instance in block))
    grid = np.geomspace(max(1, last / 1000), last, 200)
    curves: dict[Competitor, Floats] = {
        c: np.mean([row[c].share_reached(grid) for row in block.values()], axis=0) for c in competitors
    }
    best_first = sorted(curves, key=lambda competitor: -curves[competitor][-1])
    figure, (axes,) = style.panels(height_in=3.4)
    figure.set_figwidth(style.PAGE_WIDTH_IN if len(competitors) > 6 else style.COLUMN_WIDTH_IN)
    for i, competitor in enumerate(best_first):
        marks = list(range(len(grid) - 1 - 3 * i % 40, len(grid) // 3, -40))  # staggered
        axes.step(
            grid, curves[competitor], where="post", **looks[competitor.name].line(), markevery=marks, lw=1
        )
    axes.set(xlabel="Evaluations", ylabel="Share of targets reached", xlim=(grid[0], last * 1.05))
    axes.set_ylim(0, min(1.02, max(0.05, 1.08 * curves[best_first[0]][-1])))
    style.log_scale(axes, "x")
    style.add_legend(figure, {competitor.name: looks[competitor.name] for competitor in best_first})
    return figure
