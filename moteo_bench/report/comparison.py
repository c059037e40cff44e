"""Each algorithm against a chosen one, problem by problem."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import unknown
from moteo_bench.render.table import Cell, Table, number
from moteo_bench.report.notes import front_kind, scoring_note
from moteo_bench.report.section import Section, counted, listed
from moteo_bench.scoring._identical import groups, variant_originals
from moteo_bench.scoring.indicators import (
    BEST_F,
    HV,
    Indicator,
)
from moteo_bench.scoring.statistics import RankTest, mean_std, median_iqr, rank_tests, vargha_delaney
from moteo_bench.scoring.study import Competitor, Instance, Study
from moteo_bench.scoring.variants import settings, switches_on

DEFAULT_BASELINE = "moteo_gm"
MAX_PROBLEMS_IN_WORDS = 4
SWITCH_KEY = "The mechanisms that are on: R roulette, G Gaussian mutation, C crowding distance."
Summary = Callable[[Floats], tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Entry:
    """A competitor's scores on one instance, and how they compare with the baseline's."""

    scores: Floats
    outcome: RankTest | None = None
    a12: float | None = None  # the chance that one of its runs beats one of the baseline's
    is_copy: bool = False  # its runs are identical to another's, so it shares that one's test

    @property
    def sign(self) -> str:
        if self.outcome is None or self.a12 is None:
            return ""
        if not self.outcome.enough_runs:
            return "?"
        return "=" if not self.outcome.significant else "+" if self.a12 > 0.5 else "-"


Row = dict[Competitor, Entry]


def choose_baseline(study: Study, against: str | None) -> Competitor:
    """The competitor of that name. Of an algorithm's variants, the one nearest to its defaults."""
    variants = [c for c in study.competitors if c.algorithm.name == (against or DEFAULT_BASELINE)]
    if not variants and against is not None:
        for competitor in study.competitors:
            if competitor.name == against:
                return competitor
        names = {name for c in study.competitors for name in (c.name, c.algorithm.name)}
        raise unknown("algorithm to test against", against, names)
    defaults = {
        (c.algorithm.name, key): value
        for c in study.competitors
        for key, value in settings(c.algorithm.config).items()
        if key not in c.algorithm.overridden
    }

    def remoteness(c: Competitor) -> tuple[int, ...]:
        config = settings(c.algorithm.config)
        changed = sum(defaults.get((c.algorithm.name, key), value) != value for key, value in config.items())
        absences = sum(not instance.finished(c) for instance in study.instances)
        return absences, changed, -len(switches_on(c.algorithm) or ()), bool(c.label)

    return min(variants or study.competitors, key=remoteness)


def compare(
    instance: Instance,
    indicator: Indicator,
    competitors: list[Competitor],
    baseline: Competitor,
    alpha: float,
) -> Row:
    """Test each competitor against the baseline. These tests are one family for Holm's correction.

    Variants with identical runs share one test, and those identical to the baseline need none.
    """
    scores = {competitor: instance.scores(competitor, indicator) for competitor in competitors}
    row = {competitor: Entry(values) for competitor, values in scores.items()}
    if baseline in scores:
        original = variant_originals(instance, sorted(scores, key=lambda each: each is not baseline))
        others = [each for each in groups(original) if each is not original[baseline]]
        tests = rank_tests([(scores[other], scores[baseline]) for other in others], alpha=alpha)
        outcomes = dict(zip(others, tests, strict=True))
        for other in scores.keys() - {baseline}:
            a12 = vargha_delaney(indicator.sign * scores[original[other]], indicator.sign * scores[baseline])
            outcome = outcomes.get(original[other], RankTest(1.0, 1.0, significant=False, enough_runs=True))
            row[other] = Entry(scores[other], outcome, a12, is_copy=other not in outcomes)
    return row


def comparison_section(study: Study, baseline: Competitor, alpha: float) -> Section:
    results = {
        indicator: {
            instance: compare(instance, indicator, instance.competitors, baseline, alpha)
            for instance in study.instances
            if indicator in instance.indicators and instance.competitors
        }
        for indicator in study.indicators
    }
    order = sorted(study.competitors, key=lambda competitor: competitor is not baseline)
    tables: list[Table] = []
    details: list[Table] = []
    for indicator, rows in results.items():
        if not rows:
            continue
        notes = [scoring_note(indicator, list(rows)), *_test_notes(rows, baseline, alpha)]
        medians = _overview(indicator, rows, order, "median", "IQR", median_iqr, notes)
        (tables if indicator in (study.rule.chosen[0], BEST_F) else details).append(medians)
        details.append(_overview(indicator, rows, order, "mean", "std", mean_std, notes))
        details.append(_tests(indicator, rows, notes))
    main = {i: results[i.indicators[0]][i] for i in study.instances if i.competitors}
    if len(main) <= MAX_PROBLEMS_IN_WORDS:
        findings = [_finding(instance, row, baseline) for instance, row in main.items()]
    else:
        findings = _tally(list(main.values()), baseline)
    return Section("Comparison", [*findings, *_of_copies(study)], tables, details)


def _of_copies(study: Study) -> list[str]:
    problems: dict[str, list[str]] = defaultdict(list)
    for instance in study.instances:
        for members in groups(variant_originals(instance, instance.competitors)).values():
            if len(members) > 1:
                problems[listed([member.name for member in members], 8)].append(instance.name)
    return [
        f"On {listed(names)}, {who} have identical runs: what differs between them had no effect. They are "
        "tested as one."
        for who, names in problems.items()
    ]


def _test_notes(rows: dict[Instance, Row], baseline: Competitor, alpha: float) -> list[str]:
    signs = {entry.sign for row in rows.values() for entry in row.values()}
    notes = []
    if signs != {""}:
        notes.append(
            f"Against {baseline.name}: + significantly better, - significantly worse, = no significant "
            f"difference. Two-sided rank-sum tests at {alpha:g}, Holm-corrected within each problem."
        )
    if "?" in signs:
        notes.append("? means too few seeds: no result could have been significant.")
    if untested := [instance.name for instance, row in rows.items() if baseline not in row and len(row) > 1]:
        notes.append(f"No tests on {listed(untested)}, where {baseline.name} has no finished run.")
    if len({switches_on(competitor.algorithm) for row in rows.values() for competitor in row} - {None}) > 1:
        notes.append(SWITCH_KEY)
    return notes


def _leaders(indicator: Indicator, centres: dict[Competitor, float]) -> list[Competitor]:
    """Those with the best value, unless all are level."""
    best = max(indicator.sign * value for value in centres.values())
    leaders = [competitor for competitor, value in centres.items() if indicator.sign * value == best]
    return leaders if len(leaders) < len(centres) else []


def _overview(
    indicator: Indicator,
    rows: dict[Instance, Row],
    order: list[Competitor],
    centre: str,
    spread: str,
    summary: Summary,
    notes: list[str],
) -> Table:
    """One row a problem and one column a competitor."""
    shown = [competitor for competitor in order if any(competitor in row for row in rows.values())]
    keys = ["Problem"] if indicator is BEST_F else ["Problem", "Front"]
    cells: list[list[Cell]] = []
    best = set()
    for r, (instance, row) in enumerate(rows.items()):
        values = {competitor: summary(entry.scores) for competitor, entry in row.items()}
        texts = {c: f"{number(a)} ({number(b, 2)}) {row[c].sign}".strip() for c, (a, b) in values.items()}
        cells.append([*[instance.name, front_kind(instance)][: len(keys)], *map(texts.get, shown)])
        leaders = _leaders(indicator, {competitor: pair[0] for competitor, pair in values.items()})
        best |= {(r, len(keys) + shown.index(leader)) for leader in leaders}
    tallies = [Counter(row[c].sign for row in rows.values() if c in row) for c in shown]
    totals = [f"{t['+']}/{t['=']}/{t['-']}" if t.keys() & {"+", "=", "-"} else None for t in tallies]
    if len(rows) > 1 and any(totals):
        cells.append([*["Count +/=/-", None][: len(keys)], *totals])
    return Table(
        f"{indicator.key}_{centre}",
        f"{indicator.title}: {centre} ({spread}), the best of each row marked",
        [*keys, *(competitor.name for competitor in shown)],
        cells,
        notes,
        frozenset(best),
        n_keys=len(keys),
    )


def _tests(indicator: Indicator, rows: dict[Instance, Row], notes: list[str]) -> Table:
    """One row a problem and competitor, with every figure as a number."""
    cells = [
        [
            instance.name,
            competitor.name,
            front_kind(instance),
            len(entry.scores),
            *mean_std(entry.scores),
            *median_iqr(entry.scores),
            *((entry.outcome.p, entry.outcome.p_holm) if entry.outcome else (None, None)),
            entry.a12,
            entry.sign,
        ]
        for instance, row in rows.items()
        for competitor, entry in row.items()
    ]
    columns = ["Problem", "Algorithm", "Front", "Runs", "Mean", "Std", "Median", "IQR", "p", "p Holm", "A12"]
    effect = "A12 is Vargha and Delaney's effect size: the chance that a run beats one it is tested against."
    title = f"{indicator.title}: tests and effect sizes"
    return Table(f"{indicator.key}_tests", title, [*columns, "Sign"], cells, [*notes, effect], n_keys=2)


def _finding(instance: Instance, row: Row, baseline: Competitor) -> str:
    indicator = instance.indicators[0]
    medians = {competitor: float(np.median(entry.scores)) for competitor, entry in row.items()}
    what = "final value" if indicator is BEST_F else indicator.in_prose
    if not any(len(run.front) for competitor in row for run in instance.finished(competitor)):
        return f"On {instance.name}, no run found a feasible point."
    if leaders := _leaders(indicator, medians):
        verb = "has" if len(leaders) == 1 else "share"
        names = listed([leader.name for leader in leaders])
        text = f"On {instance.name}, {names} {verb} the best median {what}, {number(medians[leaders[0]])}."
    else:
        first = next(iter(row))
        who = first.name if len(row) == 1 else "every algorithm"
        text = f"On {instance.name}, {who} has a median {what} of {number(medians[first])}."
        text += " The IGD tables say more." * (indicator is HV and medians[first] == 0)
    phrases = {
        "-": f"{baseline.name} is significantly better than",
        "+": f"{baseline.name} is significantly worse than",
        "=": f"The tests cannot tell {baseline.name} from",
        "?": f"There are too few seeds to test {baseline.name} against",
    }
    for sign, phrase in phrases.items():
        if names := listed([c.name for c, entry in row.items() if entry.sign == sign and not entry.is_copy]):
            text += f" {phrase} {names}."
    return text


def _tally(rows: list[Row], baseline: Competitor) -> list[str]:
    rows = [{competitor: entry for competitor, entry in row.items() if not entry.is_copy} for row in rows]
    signs = Counter(entry.sign for row in rows for entry in row.values())
    findings = []
    if tested := signs["+"] + signs["="] + signs["-"]:
        findings.append(
            f"In {counted(tested, 'test')} against another algorithm on one problem, {baseline.name} is "
            f"significantly better in {signs['-']} and significantly worse in {signs['+']}; in "
            f"{signs['=']} the test cannot tell them apart."
        )
    winners = Counter(c.name for row in rows for c, entry in row.items() if entry.sign == "+")
    if winners:
        wins = [f"{name} on {counted(n, 'problem')}" for name, n in winners.most_common()]
        findings[0] += f" It is beaten by {listed(wins, limit=4)}."
    if signs["?"]:
        findings.append(f"There are too few seeds for {counted(signs['?'], 'test')} against {baseline.name}.")
    return findings
