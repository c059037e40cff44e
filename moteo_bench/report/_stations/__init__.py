"""On a station problem: each algorithm's compromise plan, its sites, and the voltages that it leaves.

These are Tables 4 and 5 and Figure 10 of Liu et al. (2025). The objectives are stored. Sites and voltages
need the problem, which `plans` builds again where that is safe.
"""

from collections.abc import Mapping

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.render import style
from moteo_bench.render.table import Cell, Table, number
from moteo_bench.report._stations.figures import voltage_plots
from moteo_bench.report._stations.plans import Compromises, Decoded, compromises
from moteo_bench.report.section import Section, listed
from moteo_bench.scoring._compromise import CHOICES
from moteo_bench.scoring.statistics import median_iqr
from moteo_bench.scoring.study import Competitor, Instance, Study

TITLE = "Compromise plans"
_Cases = dict[Instance, dict[Competitor, Compromises]]


def stations_section(study: Study, decoded: Decoded, looks: dict[str, style.Look]) -> Section:
    cases = {instance: found for instance in study.instances if (found := compromises(instance))}
    if not cases:
        return Section(TITLE)
    rule = (
        f"A run's compromise is the plan of its final set with {CHOICES[study.rule.choice].in_words} "
        f"(choice={study.rule.choice}). All objectives weigh alike."
    )
    scores = dict.fromkeys("hypervolume" if instance.reference else "best value" for instance in cases)
    shown = (
        f"The plan shown is that of the feasible run with the median {' or '.join(scores)}, the worse of two."
    )
    notes = [rule, shown]
    if lacking := [f"{c.name} on {i.name}" for i, found in cases.items() for c in i.runs if c not in found]:
        notes.append(f"No feasible plan: {listed(lacking)}.")
    findings = [
        f"The sites and voltages of the plans on {instance.name} are left out: {reason.rstrip('.')}."
        for instance, found in cases.items()
        for reason in dict.fromkeys(decoded.refusals.get(each.key) for each in found.values())
        if reason
    ]
    baselines = _baselines(cases, decoded)
    details = [
        _sites(cases, decoded, notes),
        _assets(cases, decoded, notes),
        _medians(cases, [rule, *baselines]),
    ]
    plots = [
        plot for instance, found in cases.items() for plot in voltage_plots(instance, found, decoded, looks)
    ]
    plans = _plans(cases, [*notes, *baselines])
    return Section(TITLE, findings, [plans], [table for table in details if table.rows], plots)


def _objectives(cases: _Cases) -> list[str]:
    return list(dict.fromkeys(label for instance in cases for label in instance.objectives))


def _by_objective(cases: _Cases, instance: Instance, cells: list[Cell]) -> list[Cell]:
    return list(map(dict(zip(instance.objectives, cells, strict=True)).get, _objectives(cases)))


def _lowest(cases: _Cases, values: Mapping[Instance, Floats]) -> frozenset[tuple[int, int]]:
    """The cells that are best on their problem, given each problem's rows. Three columns come before."""
    best, start = set(), 0
    for instance, rows in values.items():
        for r, c in np.argwhere((rows == rows.min(axis=0)) & (rows < rows.max(axis=0))).tolist():
            best.add((start + r, 3 + _objectives(cases).index(instance.objectives[c])))
        start += len(rows)
    return frozenset(best)


def _plans(cases: _Cases, notes: list[str]) -> Table:
    rows: list[list[Cell]] = [
        [
            instance.name,
            competitor.name,
            each.seed,
            *_by_objective(cases, instance, each.F[each.middle].tolist()),
        ]
        for instance, found in cases.items()
        for competitor, each in found.items()
    ]
    best = _lowest(
        cases, {i: np.array([each.F[each.middle] for each in found.values()]) for i, found in cases.items()}
    )
    columns = ["Problem", "Algorithm", "Seed", *_objectives(cases)]
    title = "Each algorithm's compromise plan, the lowest values marked"
    return Table("compromise_plans", title, columns, rows, notes, best, n_keys=2)


def _medians(cases: _Cases, notes: list[str]) -> Table:
    rows: list[list[Cell]] = []
    for instance, found in cases.items():
        for competitor, each in found.items():
            cells: list[Cell] = [
                f"{number(mid)} ({number(iqr, 2)})" for mid, iqr in map(median_iqr, each.F.T)
            ]
            rows.append([instance.name, competitor.name, len(each.F), *_by_objective(cases, instance, cells)])
    medians = {
        i: np.array([np.median(each.F, axis=0) for each in found.values()]) for i, found in cases.items()
    }
    columns = ["Problem", "Algorithm", "Feasible runs", *_objectives(cases)]
    title = "The compromise plans of all runs: median (IQR), the lowest marked"
    return Table("compromise_medians", title, columns, rows, notes, _lowest(cases, medians), n_keys=2)


def _baselines(cases: _Cases, decoded: Decoded) -> list[str]:
    values = {
        instance.name: decoded.plans[each.key]["baseline"]
        for instance, found in cases.items()
        for each in found.values()
        if each.key in decoded.plans
    }
    return [
        f"{name} with nothing built: " + "; ".join(f"{label} {number(x)}" for label, x in each.items()) + "."
        for name, each in values.items()
        if each
    ]


def _rows(cases: _Cases, decoded: Decoded, part: str) -> list[list[Cell]]:
    return [
        [instance.name, competitor.name, each.seed, *row]
        for instance, found in cases.items()
        for competitor, each in found.items()
        for row in decoded.plans.get(each.key, {}).get(part, ())
    ]


def _sites(cases: _Cases, decoded: Decoded, notes: list[str]) -> Table:
    columns = [
        "Problem",
        "Algorithm",
        "Seed",
        "Bus",
        "Chargers",
        "Capacity (kW)",
        "Battery (MWh)",
        "Battery (MW)",
    ]
    title = "Sites and sizes of the compromise plans"
    return Table("compromise_sites", title, columns, _rows(cases, decoded, "sites"), notes, n_keys=2)


def _assets(cases: _Cases, decoded: Decoded, notes: list[str]) -> Table:
    columns = ["Problem", "Algorithm", "Seed", "Kind", "Bus", "Size", "Unit"]
    title = "Further assets of the compromise plans"
    return Table("compromise_assets", title, columns, _rows(cases, decoded, "assets"), notes, n_keys=2)
