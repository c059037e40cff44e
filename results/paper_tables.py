"""The figures behind docs/claims.md: two tables of the report under the paper's numbers, and two more."""

from dataclasses import replace

import numpy as np

from moteo_bench import get_problem
from moteo_bench.render import style
from moteo_bench.render.table import Cell, Table, number
from moteo_bench.report._stations import stations_section
from moteo_bench.report._stations.plans import compromises, decode
from moteo_bench.scoring._published import published
from moteo_bench.scoring.statistics import median_iqr, rank_tests
from moteo_bench.scoring.study import Study

PAPER_SIX = ("moteo_gm", "nsga3", "mopso", "moma", "mohfoa", "moala")


def station_tables(study: Study) -> list[Table]:
    study = published(study)
    section = stations_section(study, decode(study), style.looks({c.name: c.name for c in study.competitors}))
    made = {table.name: table for table in section.details}
    return [
        replace(made["compromise_medians"], name="table_4"),
        replace(made["compromise_sites"], name="table_5"),
        _claims(study),
        _lowest(study),
    ]


def _claims(study: Study) -> Table:
    rows: list[list[Cell]] = []
    for instance in study.instances:
        problem, rivals = get_problem(instance.problem.name), compromises(instance)
        chosen = [pair for each in rivals.values() for pair in zip(each.runs, each.rows, strict=True)]
        plans = [problem.assess(problem.decode(run.record.X[row])) for run, row in chosen]
        ours = rivals.pop(next(c for c in rivals if c.algorithm.name.startswith("moteo_gm"))).F
        for column, objective in enumerate(problem.objectives):
            theirs = {rival.name: each.F[:, column] for rival, each in rivals.items()}
            tests = rank_tests([(ours[:, column], values) for values in theirs.values()], alpha=0.05)
            others: list[tuple[str, float, float | None]] = [
                (name, np.median(theirs[name]), test.p_holm) for name, test in zip(theirs, tests, strict=True)
            ]
            if before := problem.model.baseline.get(objective.name):
                others.append(("no stations", before, None))
            rows += [
                [
                    instance.name,
                    f"{objective.name} against {name}",
                    f"{np.median(ours[:, column]) / value - 1:+z.2%}",
                    p,
                ]
                for name, value, p in others
            ]
        charge = problem.model.batteries.state_of_charge
        soc = np.array([charge(plan.schedule_mw[0], plan.plans.bess_mwh[0]) for plan in plans])
        span = f"{soc.min():.2%} to {soc.max():.2%}"
        rows.append([instance.name, f"state of charge in all {len(soc)} plans", span, None])
    note = (
        "Changes are between medians over seeds. p is a rank-sum test's, Holm-corrected over the five rivals."
    )
    title = "MOTEO-GM's compromise plans against the others"
    return Table("claims", title, ["Case", "Figure", "Value", "p"], rows, [note], n_keys=2)


def _lowest(study: Study) -> Table:
    rows = []
    for instance in study.instances:
        for competitor, each in compromises(instance).items():
            ends = np.array([run.record.F.min(axis=0) for run in each.runs])
            spreads = (f"{number(median)} ({number(iqr, 3)})" for median, iqr in map(median_iqr, ends.T))
            rows.append([instance.name, competitor.name, *spreads])
    title = "The lowest value of each objective on a run's front: median (IQR)"
    return Table("lowest", title, ["Case", "Algorithm", *study.instances[0].objectives], rows, n_keys=2)
