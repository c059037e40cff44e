"""How results depend on a numeric key, wherever runs differ in that key alone."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from math import inf, isfinite

import numpy as np
from matplotlib.figure import Figure

from moteo_bench.problems.arrays import Floats
from moteo_bench.render import style
from moteo_bench.render.files import safe_name
from moteo_bench.render.table import Cell, Table
from moteo_bench.report.notes import scoring_note
from moteo_bench.report.score_plots import score_axis, score_title
from moteo_bench.report.section import Plot, Section, listed, verdict
from moteo_bench.scoring._identical import groups, originals
from moteo_bench.scoring.indicators import HV
from moteo_bench.scoring.statistics import MIN_BOOTSTRAP_RUNS, RankTest, bootstrap_medians, rank_tests
from moteo_bench.scoring.study import Competitor, Instance, Study
from moteo_bench.scoring.variants import fingerprint, settings
from moteo_bench.store import Component

COST = "lowest cost"
MAX_TICKS = 10
Points = dict[float, tuple[Instance, Competitor]]  # by the key's value
_Outcomes = dict[tuple["KeySweep", str], RankTest | None]  # None where all runs are identical


@dataclass(frozen=True, eq=False)
class KeySweep:
    """Runs that differ in one key alone."""

    key: str  # with `problem.` or `algorithm.` in front
    problem: str  # the names, without that key
    algorithm: str
    points: Points

    @property
    def first(self) -> tuple[Instance, Competitor]:
        return next(iter(self.points.values()))

    @property
    def measures(self) -> list[str]:
        instance, _ = self.first
        return [instance.indicators[0].in_prose, *([COST] if _cost_column(instance) is not None else [])]

    def samples(self, measure: str) -> list[Floats]:
        return [_sample(instance, competitor, measure) for instance, competitor in self.points.values()]

    @cached_property
    def alike(self) -> dict[float, list[float]]:
        """The values that give identical runs, under the one that stands for them."""
        runs = {value: instance.finished(competitor) for value, (instance, competitor) in self.points.items()}
        return groups(originals(runs))

    def distinct_samples(self, measure: str) -> list[Floats]:
        return [_sample(*self.points[value], measure) for value in self.alike]


def _spelt(values: list[float]) -> str:
    return " = ".join(f"{value:g}" for value in values)


def _cost_column(instance: Instance) -> int | None:
    """The place of cost among a station problem's several objectives."""
    names = instance.problem.config.get("objectives")
    return names.index("cost") if isinstance(names, list) and len(names) > 1 and "cost" in names else None


def _sample(instance: Instance, competitor: Competitor, measure: str) -> Floats:
    if measure != COST:
        return instance.scores(competitor, instance.indicators[0])
    column = _cost_column(instance)
    runs = instance.finished(competitor)
    return np.array([run.record.F[:, column].min() if run.record.status == "ok" else inf for run in runs])


def _numbers(component: Component) -> Iterator[tuple[str, float, str]]:
    """Each numeric key, its value, and a fingerprint of all else. Some numbers only name a problem."""
    for key, value in settings(component.config).items():
        if type(value) in (int, float) and isfinite(value) and key not in ("shift", "instance", "function"):
            yield key, value, fingerprint(component, without=[key])


def _shared_words(names: list[str]) -> str:
    return " ".join(word for word in names[0].split(" ") if all(word in name.split(" ") for name in names))


def find_sweeps(study: Study) -> list[KeySweep]:
    groups: dict[tuple[object, ...], Points] = defaultdict(dict)
    algorithm_keys = {competitor: list(_numbers(competitor.algorithm)) for competitor in study.competitors}
    for instance in study.instances:
        problem_keys = list(_numbers(instance.problem))
        for competitor in instance.competitors:
            cell = instance, competitor
            for key, value, rest in algorithm_keys[competitor]:
                groups[f"algorithm.{key}", rest, instance].setdefault(value, cell)
            for key, value, rest in problem_keys:
                fixed = competitor.algorithm.id, instance.budget, instance.indicators
                groups[f"problem.{key}", rest, fixed].setdefault(value, cell)
    return [
        KeySweep(
            str(group[0]),
            _shared_words([instance.name for instance, _ in points.values()]),
            _shared_words([competitor.name for _, competitor in points.values()]),
            dict(sorted(points.items(), key=lambda item: item[0])),
        )
        for group, points in sorted(groups.items(), key=lambda item: str(item[0][0]))
        if len(points) > 1
    ]


def sensitivity_section(study: Study, looks: dict[str, style.Look], alpha: float) -> Section:
    sweeps = find_sweeps(study)
    if not sweeps:
        return Section("Sensitivity")
    questions = [(sweep, measure) for sweep in sweeps for measure in sweep.measures]
    testable = [(sweep, measure) for sweep, measure in questions if len(sweep.alike) > 1]
    tests = rank_tests([sweep.distinct_samples(measure) for sweep, measure in testable], alpha=alpha)
    outcomes: _Outcomes = dict.fromkeys(questions) | dict(zip(testable, tests, strict=True))

    instances = [instance for sweep in sweeps for instance, _ in sweep.points.values()]
    notes = [scoring_note(each, instances) for each in dict.fromkeys(i.indicators[0] for i in instances)]
    caveat = (
        " Each value of a problem's key is another problem, and its hypervolume has its own reference front."
    )
    together = defaultdict(list)
    for sweep in sweeps:
        together[sweep.key, sweep.problem, tuple(sweep.measures)].append(sweep)
    plots: list[Plot] = []
    for (key, problem, measures), lines in together.items():
        caption = (
            f"Medians against {key}, with {1 - alpha:.0%} bootstrap bands from {MIN_BOOTSTRAP_RUNS} seeds up."
        )
        caption += caveat * (key.startswith("problem.") and HV.in_prose in measures)
        name = f"sensitivity_{safe_name(key.replace('.', '_'))}_{safe_name(problem)}"
        name += f"_{len(plots)}" * any(plot.name == name for plot in plots)
        plots.append(Plot(name, caption, partial(_draw, lines, looks, alpha)))
    if any(caveat in plot.caption for plot in plots):
        notes.append(caveat.strip())
    tables, details = [_tests(outcomes, alpha, notes)], [_values(questions, alpha, notes)]
    return Section("Sensitivity", _findings(outcomes), tables, details, plots)


def _tests(outcomes: _Outcomes, alpha: float, notes: list[str]) -> Table:
    rows: list[list[Cell]] = []
    for (sweep, measure), outcome in outcomes.items():
        sign = -1 if measure == COST else sweep.first[0].indicators[0].sign
        medians = [sign * np.median(sample) for sample in sweep.distinct_samples(measure)]
        pairs = zip(sweep.alike.values(), medians, strict=True)
        best = [_spelt(values) for values, median in pairs if median == max(medians)]
        rows.append(
            [
                *(sweep.key, sweep.problem, sweep.algorithm, measure, len(medians)),
                ", ".join(best) if len(best) < len(medians) else "all level",
                *((outcome.p, outcome.p_holm) if outcome else (None, None)),
                _verdict(outcome),
            ]
        )
    columns = ["Key", "Problem", "Algorithm", "Measure", "Values", "Best median at", "p", "p Holm", "Verdict"]
    method = f"Kruskal-Wallis tests (rank-sum for two values) at {alpha:g}, Holm-corrected over all rows."
    if any(len(sweep.alike) < len(sweep.points) for sweep, _ in outcomes):
        method += " Values that give identical runs count as one."
    return Table("sensitivity", "Does the key matter?", columns, rows, [method, *notes], n_keys=4)


def _verdict(outcome: RankTest | None) -> str:
    return verdict(outcome, "matters") if outcome else "identical runs"


def _bands(sweep: KeySweep, measure: str, alpha: float) -> list[tuple[float, float, float]]:
    samples = sweep.distinct_samples(measure)
    return [bootstrap_medians([sample], lambda m: m[0], alpha=alpha) for sample in samples]


def _others(sweep: KeySweep, value: float) -> str:
    return ", ".join(f"{other:g}" for other in sweep.alike[value] if other != value)


def _values(questions: list[tuple[KeySweep, str]], alpha: float, notes: list[str]) -> Table:
    rows: list[list[Cell]] = [
        [sweep.key, sweep.problem, sweep.algorithm, measure, value, *band, _others(sweep, value) or None]
        for sweep, measure in questions
        for value, band in zip(sweep.alike, _bands(sweep, measure, alpha), strict=True)
    ]
    columns = ["Key", "Problem", "Algorithm", "Measure", "Value", "Median", "Low", "High", "Same runs at"]
    method = (
        f"Low and High bound the {1 - alpha:.0%} bootstrap interval, which needs {MIN_BOOTSTRAP_RUNS} seeds."
    )
    return Table("sensitivity_values", "The median at each value", columns, rows, [method, *notes], n_keys=4)


def _findings(outcomes: _Outcomes) -> list[str]:
    found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for (sweep, measure), outcome in outcomes.items():
        who = f" for {sweep.algorithm}" * (len({s.algorithm for s, _ in outcomes if s.key == sweep.key}) > 1)
        if outcome:
            found[sweep.key][_verdict(outcome)].append(f"the {measure} on {sweep.problem}{who}")
        if measure != COST:
            found[sweep.key]["identical runs"] += [
                f"at {_spelt(values)} on {sweep.problem}{who}"
                for values in sweep.alike.values()
                if len(values) > 1
            ]
    phrases = {
        "matters": "{} significantly changes",
        "not significant": "{} shows no significant effect on",
        "too few seeds": "There are too few seeds to test the effect of {} on",
        "identical runs": "{} gives identical runs, which count as one value,",
    }
    return [
        " ".join(
            f"{phrase.format(key)} {listed(cases[word], 4)}."
            for word, phrase in phrases.items()
            if cases[word]
        )
        for key, cases in found.items()
    ]


def _draw(sweeps: list[KeySweep], looks: dict[str, style.Look], alpha: float) -> Figure:
    instance, _ = sweeps[0].first
    if sweeps[0].key.startswith("problem."):
        lines = {sweep.algorithm: looks[sweep.first[1].name] for sweep in sweeps}
    else:  # a line runs through several variants, so it takes the look of their algorithm
        lines = style.looks({sweep.algorithm: sweep.first[1].algorithm.name for sweep in sweeps})
    values = sorted({value for sweep in sweeps for value in sweep.alike})
    figure, grid = style.panels(len(sweeps[0].measures))
    for axes, measure in zip(grid, sweeps[0].measures, strict=True):
        drawn = []
        for sweep in sweeps:
            median, low, high = np.array(_bands(sweep, measure, alpha)).T
            look = lines[sweep.algorithm]
            axes.fill_between(list(sweep.alike), low, high, color=look.colour, alpha=0.18, linewidth=0)
            axes.plot(list(sweep.alike), median, **look.line())
            for value, y in zip(sweep.alike, median, strict=True):
                if others := _others(sweep, value):
                    side = "right" if value == values[-1] else "left"
                    note = style.label(f"same runs at {others}", 32)
                    axes.annotate(note, (value, y), (0, 5), textcoords="offset points", ha=side, fontsize=6.5)
            drawn += [median, low, high]
        indicator, column = instance.indicators[0], _cost_column(instance)
        title = score_title(instance, indicator)
        if measure == COST and column is not None:
            title = style.label(f"Lowest on the front: {instance.objectives[column]}", 26)
        score_axis(axes, "y", title, np.concatenate(drawn), indicator)
        logarithmic = values[0] > 0 and values[-1] >= 20 * values[0]
        if logarithmic:
            style.log_scale(axes, "x")
        places = np.log(values) if logarithmic else np.array(values, dtype=float)
        if np.diff(places).min(initial=inf) * MAX_TICKS >= np.ptp(places):
            axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.set_xlabel(style.label(sweeps[0].key))
    style.add_title(figure, sweeps[0].problem)
    style.add_legend(figure, lines)
    return figure
