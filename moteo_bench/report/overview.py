"""What was run: counts, failures, run times, settings and reference fronts."""

from collections import Counter, defaultdict
from functools import partial

import numpy as np

from moteo_bench.render import style
from moteo_bench.render.files import safe_name
from moteo_bench.render.table import Cell, Table, number
from moteo_bench.report.cautions import failure_rows, referee_rows, referee_table
from moteo_bench.report.front_plots import MAX_OBJECTIVES_SHOWN, draw_attainment, draw_fronts
from moteo_bench.report.score_plots import draw_boxes, draw_convergence
from moteo_bench.report.section import Plot, Section, counted, listed
from moteo_bench.scoring.study import Instance, Study
from moteo_bench.scoring.variants import settings, spelt


def scope(study: Study) -> str:
    """The size of the study, in a sentence."""

    def span(values: set[int], noun: str) -> str:
        return (
            counted(max(values), noun) if len(values) == 1 else f"{min(values):,} to {max(values):,} {noun}s"
        )

    seeds = [len(runs) for instance in study.instances for runs in instance.runs.values()]
    names = {competitor.algorithm.name for competitor in study.competitors}
    algorithms = counted(len(names), "algorithm")
    if len(study.competitors) > len(names):
        algorithms += f" in {len(study.competitors)} variants"
    return (
        f"{counted(sum(seeds), 'run')}: {algorithms} on {counted(len(study.instances), 'problem')}, with "
        f"{span(set(seeds), 'seed')} and {span({i.budget for i in study.instances}, 'evaluation')}."
    )


def runs_section(study: Study) -> Section:
    rows: list[list[Cell]] = []
    infeasible: Counter[str] = Counter()
    for instance in study.instances:
        for competitor, runs in instance.runs.items():
            finished = instance.finished(competitor)
            feasible = sum(len(run.front) > 0 for run in finished)
            infeasible[competitor.name] += len(finished) - feasible
            rate = feasible / len(finished) if finished else None
            times = [run.record.wall_s for run in finished if not np.isnan(run.record.wall_s)]
            wall_s = float(np.median(times)) if times else None
            rows.append(
                [instance.name, competitor.name, len(runs), len(runs) - len(finished), feasible, rate, wall_s]
            )
    columns = ["Problem", "Algorithm", "Runs", "Failed", "Feasible", "Feasibility rate", "Median time (s)"]
    note = (
        "The rate and the time are over the runs that did not fail. Times depend on the machine and its load."
    )
    details = [Table("feasibility", "Feasibility and run time", columns, rows, [note], n_keys=2)]
    if failures := failure_rows(study):
        details.append(
            Table("failures", "Failed runs", ["Problem", "Algorithm", "Seeds", "Error"], failures, n_keys=2)
        )
    if remarks := referee_rows(study):
        details.append(referee_table(remarks))
    findings = []
    if infeasible.total():
        who = listed([f"{n} of {name}" for name, n in infeasible.most_common() if n])
        findings.append(
            f"{counted(infeasible.total(), 'run')} found no feasible point and got the worst score: {who}."
        )
    return Section("Runs and settings", findings, details=[*details, _problems(study), _algorithms(study)])


def _problems(study: Study) -> Table:
    rows: list[list[Cell]] = []
    for instance in study.instances:
        row: list[Cell] = [instance.name, instance.budget, len(instance.objectives)]
        if reference := instance.reference:
            corners = ("; ".join(map(number, point)) for point in (reference.ideal, reference.nadir))
            rows.append([*row, reference.kind, len(reference.F), *corners])
        else:
            rows.append([*row, "none", None, None, None])
    columns = ["Problem", "Evaluations", "Objectives", "Front", "Points", "Ideal", "Nadir"]
    return Table("problems", "Problems and their reference fronts", columns, rows)


def _algorithms(study: Study) -> Table:
    rows = [
        [
            c.name,
            " ".join(f"{key}={spelt(value)}" for key, value in sorted(settings(c.algorithm.config).items())),
        ]
        for c in study.competitors
    ]
    return Table("algorithms", "Algorithms and their settings", ["Algorithm", "Settings"], rows)


def problem_notes(study: Study) -> dict[str, str]:
    """Each note that a problem left in its runs, with the problems that it is about."""
    names: dict[str, dict[str, None]] = defaultdict(dict)
    for instance in study.instances:
        for run in (run for runs in instance.runs.values() for run in runs):
            for note in run.record.notes:
                names[note][instance.name] = None
    return {note: listed(list(each)) for note, each in names.items()}


def _has_repeats(instance: Instance) -> bool:
    return len({run.record.spec.problem.id for runs in instance.runs.values() for run in runs}) > 1


def problem_plots(instance: Instance, looks: dict[str, style.Look]) -> list[Plot]:
    if not any(len(run.front) for runs in instance.runs.values() for run in runs):
        return []
    looks = {competitor.name: looks[competitor.name] for competitor in instance.runs}  # all that it rests on
    figures = {
        "box": ("Final scores: each run, the median, the quartiles and the range.", draw_boxes),
        "convergence": (
            "The set held at each checkpoint: the median over the runs, in a band from quartile to quartile.",
            draw_convergence,
        ),
    }
    # Each of COCO's instances has its front in another place.
    if instance.reference and not (instance.reference.kind == "coco" and _has_repeats(instance)):
        n_obj = len(instance.objectives)
        shown = " Far-off points lie outside the axes."
        shown += " Each panel is a projection." * (n_obj > 2)
        shown += f" Only the first {MAX_OBJECTIVES_SHOWN} objectives are drawn." * (
            n_obj > MAX_OBJECTIVES_SHOWN
        )
        figures["fronts"] = (f"The front of each algorithm's median run by hypervolume.{shown}", draw_fronts)
        # Projected on two of its objectives, a DTLZ or WFG front fills the corner and shows nothing.
        if n_obj == 2 or instance.reference.kind != "analytic":
            caption = f"Median attainment surfaces: what half of the runs reach.{shown}"
            figures["attainment"] = (caption, draw_attainment)
    return [
        Plot(f"{kind}_{safe_name(instance.name)}", caption, partial(draw, instance, looks))
        for kind, (caption, draw) in figures.items()
    ]
