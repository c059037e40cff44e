"""Friedman ranks across problems, and their critical-difference diagram."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from moteo_bench.render import style
from moteo_bench.render.table import Cell, Table, number
from moteo_bench.report.notes import scoring_note
from moteo_bench.report.section import Plot, Section, listed, p_text
from moteo_bench.report.shift import is_shifted
from moteo_bench.scoring._identical import distinct
from moteo_bench.scoring.indicators import BEST_F, Indicator
from moteo_bench.scoring.statistics import friedman
from moteo_bench.scoring.study import Competitor, Instance, Study


@dataclass(frozen=True)
class Ranking:
    indicator: Indicator
    scope: str  # "all", "unshifted" or "shifted"
    instances: list[Instance]
    ranks: dict[Competitor, float]  # the best first
    p: float
    critical_difference: float
    significant: bool
    left_out: list[str]
    copies: Sequence[str] = ()  # variants that are not ranked, since another has their runs

    @property
    def enough_problems(self) -> bool:
        """Whether even the first and last on every problem would differ significantly."""
        return self.critical_difference < len(self.ranks) - 1

    @property
    def problems(self) -> str:
        return f"{len(self.instances)} {'' if self.scope == 'all' else self.scope + ' '}problems"

    def groups(self) -> list[tuple[float, float]]:
        """The widest ranges of mean rank within which no difference is significant."""
        values = list(self.ranks.values())
        reach = self.critical_difference if self.significant else np.inf
        groups: list[tuple[float, float]] = []
        for low in values:
            members = [value for value in values if low <= value <= low + reach]
            if len(members) > 1 and (not groups or members[-1] > groups[-1][1]):
                groups.append((low, members[-1]))
        return groups


def complete_block(
    fields: dict[Instance, list[Competitor]], *, least: int
) -> tuple[list[Competitor], list[Instance]]:
    """The largest set of competitors and problems in which each has run on each, with `least` of both."""
    first = next(iter(fields.values()), [])
    on_all = [competitor for competitor in first if all(competitor in field for field in fields.values())]
    blocks: list[tuple[list[Competitor], list[Instance]]] = [([], [])]
    for field in dict.fromkeys(map(tuple, [on_all, *fields.values()])):
        instances = [instance for instance, present in fields.items() if set(field) <= set(present)]
        if len(field) >= least and len(instances) >= least:
            blocks.append((list(field), instances))
    return max(blocks, key=lambda block: len(block[0]) * len(block[1]))


def _rank(indicator: Indicator, scope: str, instances: list[Instance], alpha: float) -> Ranking | None:
    whole, block = complete_block({instance: instance.competitors for instance in instances}, least=2)
    field = distinct({c: [run for i in block for run in i.finished(c)] for c in whole})
    ranked = distinct({i: [run for c in field for run in i.finished(c)] for i in block})
    if min(len(field), len(ranked)) < 2:
        return None
    medians = np.array([[np.median(instance.scores(c, indicator)) for c in field] for instance in ranked])
    result = friedman(-indicator.sign * medians, alpha=alpha)
    ranks = dict(sorted(zip(field, result.mean_ranks.tolist(), strict=True), key=lambda pair: pair[1]))
    left_out = [instance.name for instance in instances if instance not in block]
    left_out += dict.fromkeys(
        c.name for instance in instances for c in instance.competitors if c not in whole
    )
    copies = [c.name for c in whole if c not in field] + [i.name for i in block if i not in ranked]
    significant = result.p < alpha and result.critical_difference < len(field) - 1
    return Ranking(
        indicator, scope, ranked, ranks, result.p, result.critical_difference, significant, left_out, copies
    )


def ranks_section(study: Study, looks: dict[str, style.Look], alpha: float) -> Section:
    findings, tables, details, plots = [], [], [], []
    for indicator in study.indicators:
        scored = [i for i in study.instances if indicator in i.indicators and i.competitors]
        shifted = [instance for instance in scored if is_shifted(instance)]
        scopes = {"all": scored}
        if 0 < len(shifted) < len(scored):
            scopes |= {"unshifted": [i for i in scored if i not in shifted], "shifted": shifted}
        rankings = [r for scope, each in scopes.items() if (r := _rank(indicator, scope, each, alpha))]
        if not rankings:
            continue
        if indicator not in (study.rule.chosen[0], BEST_F):
            details.append(_table(rankings, alpha))
            continue
        tables.append(_table(rankings, alpha))
        findings += [_finding(ranking) for ranking in rankings]
        for ranking in rankings:
            caption = (
                f"Mean rank by median {indicator.in_prose} over {ranking.problems}. A bar joins algorithms "
                f"that do not differ significantly (Friedman and Nemenyi tests at {alpha:g})."
            )
            name = f"critical_difference_{indicator.key}_{ranking.scope}"
            plots.append(Plot(name, caption, partial(_draw, ranking, looks)))
    return Section("Ranks across problems", findings, tables, details, plots)


def _table(rankings: list[Ranking], alpha: float) -> Table:
    indicator = rankings[0].indicator
    competitors = list(dict.fromkeys(c for ranking in rankings for c in ranking.ranks))
    rows: list[list[Cell]] = [[c.name, *(ranking.ranks.get(c) for ranking in rankings)] for c in competitors]
    best = {
        (competitors.index(competitor), column)
        for column, ranking in enumerate(rankings, start=1)
        for competitor, rank in ranking.ranks.items()
        if min(ranking.ranks.values()) == rank < max(ranking.ranks.values())
    }
    notes = []
    for ranking in rankings:
        test = "Friedman" if len(ranking.ranks) > 2 else "sign"
        note = f"{ranking.problems}: {test} test {p_text(ranking.p)}, "
        note += f"Nemenyi critical difference {number(ranking.critical_difference, 3)} at {alpha:g}."
        note += "" if ranking.enough_problems else " Too few problems for any difference to be significant."
        note += f" Left out for missing runs: {listed(ranking.left_out)}." if ranking.left_out else ""
        note += (
            f" Left out as copies of a ranked variant: {listed(ranking.copies)}." if ranking.copies else ""
        )
        notes.append(note)
    instances = [instance for ranking in rankings for instance in ranking.instances]
    return Table(
        f"{indicator.key}_ranks",
        f"{indicator.title}: mean Friedman rank of the per-problem medians (1 is best)",
        ["Algorithm", *(ranking.scope.capitalize() for ranking in rankings)],
        rows,
        [*notes, scoring_note(indicator, instances)],
        frozenset(best),
    )


def _finding(ranking: Ranking) -> str:
    top = min(ranking.ranks.values())
    leaders = [competitor.name for competitor, rank in ranking.ranks.items() if rank == top]
    text = (
        f"By {ranking.indicator.in_prose} over {ranking.problems}, {listed(leaders)} "
        f"{'has' if len(leaders) == 1 else 'share'} the best mean rank, {top:.2f} of {len(ranking.ranks)}"
    )
    if not ranking.enough_problems:
        return f"{text}, but these are too few problems to test a ranking."
    behind = [c.name for c, rank in ranking.ranks.items() if rank - top > ranking.critical_difference]
    if not ranking.significant or not behind:
        return f"{text}, but no difference in rank is significant."
    level = [c.name for c in ranking.ranks if c.name not in leaders + behind]
    if not level:
        return f"{text}, significantly ahead of all others."
    return f"{text}. That is significantly ahead of {listed(behind)}, but not of {listed(level)}."


def _draw(ranking: Ranking, looks: dict[str, style.Look]) -> Figure:
    """Demšar's diagram: an axis of ranks, a line from each rank to its name, and bars across the lines."""
    k, groups = len(ranking.ranks), ranking.groups()
    names = [style.label(f"{c.name} ({rank:.2f})", 30) for c, rank in ranking.ranks.items()]
    step = max(name.count("\n") for name in names) * 0.7 + 1
    half, first_row = (k + 1) // 2, 1.2 + 0.45 * len(groups)
    depth = first_row + step * (half - 0.5)
    figure, (axes,) = style.panels(height_in=0.75 + 0.2 * depth)
    figure.set_figwidth(style.PAGE_WIDTH_IN)
    margin = 0.03 * (k - 1)
    for i, (competitor, rank) in enumerate(ranking.ranks.items()):
        look, left = looks[competitor.name], i < half
        y, end = first_row + step * (i if left else k - 1 - i), 1 - margin if left else k + margin
        axes.plot([rank, rank, end], [0, y, y], **look.line(), markevery=[0, 2], clip_on=False, zorder=3)
        axes.annotate(
            names[i],
            (end, y),
            (-6 if left else 6, 0),
            textcoords="offset points",
            ha="right" if left else "left",
            va="center",
            annotation_clip=False,
        )
    for i, (low, high) in enumerate(groups):
        ends = [low - margin / 6, high + margin / 6]
        axes.plot(
            ends,
            [0.7 + 0.45 * i] * 2,
            color=style.INK,
            linewidth=2.5,
            solid_capstyle="butt",
            zorder=4,
            clip_on=False,
        )
    axes.set(xlim=(1, k), ylim=(depth, 0), yticks=[], xticks=range(1, k + 1, 1 + k // 20))
    axes.xaxis.set(ticks_position="top", label_position="top")
    axes.set_xlabel(
        f"Mean rank by {ranking.indicator.in_prose}, {ranking.problems} "
        f"(critical difference {ranking.critical_difference:.2f})"
    )
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set_visible(True)
    axes.grid(visible=False)
    return figure
