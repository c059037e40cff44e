"""What MOTEO-GM's three mechanisms give, alone and together."""

from collections import defaultdict
from dataclasses import astuple, dataclass
from functools import partial
from math import isfinite, isnan

import numpy as np
from matplotlib.figure import Figure

from moteo_bench.problems.arrays import Floats
from moteo_bench.render import style
from moteo_bench.render.files import safe_name
from moteo_bench.render.table import Cell, Table
from moteo_bench.report.comparison import SWITCH_KEY, Row, compare
from moteo_bench.report.notes import front_kind, scoring_note
from moteo_bench.report.score_plots import boxes, curves, name_rows
from moteo_bench.report.section import Plot, Section, listed
from moteo_bench.scoring.statistics import MIN_BOOTSTRAP_RUNS, bootstrap_medians, median_iqr
from moteo_bench.scoring.study import Competitor, Instance, Study
from moteo_bench.scoring.variants import SWITCHES, fingerprint, switches_on

Combination = tuple[str, ...]
NONE: Combination = ()
ALL: Combination = tuple(SWITCHES.values())


@dataclass(frozen=True)
class Synergy:
    """The joint gain minus the sum of the single gains. A gain is the improvement of the median over none."""

    joint_gain: float
    value: float
    low: float
    high: float

    @property
    def verdict(self) -> str:
        if not isfinite(self.value):
            return "undefined"
        if isnan(self.low) or isnan(self.high):
            return "no interval"
        return "positive" if self.low > 0 else "negative" if self.high < 0 else "unclear"


@dataclass(frozen=True)
class Ablation:
    name: str
    instance: Instance
    variants: dict[Combination, Competitor]
    against_all: Row
    synergies: dict[Combination, Synergy]


def _letters(combination: Combination) -> str:
    return "+".join(combination) or "none"


def _synergy(gains: dict[Combination, Floats], combination: Combination, alpha: float) -> Synergy:
    """`gains` holds scores with the sign that makes more better."""
    samples = [gains[combination], gains[NONE], *(gains[(letter,)] for letter in combination)]
    joint = float(np.median(samples[0])) - float(np.median(samples[1]))
    return Synergy(
        joint, *bootstrap_medians(samples, lambda m: m[0] - m[1] - (m[2:] - m[1]).sum(axis=0), alpha=alpha)
    )


def _ablations(instance: Instance, alpha: float) -> list[Ablation]:
    families: dict[str, dict[Combination, Competitor]] = defaultdict(dict)
    for competitor in instance.competitors:
        if (on := switches_on(competitor.algorithm)) is not None:
            families[fingerprint(competitor.algorithm, without=SWITCHES)].setdefault(on, competitor)
    complete = [variants for variants in families.values() if len(variants) == 2 ** len(SWITCHES)]
    indicator = instance.indicators[0]
    ablations = []
    for variants in complete:
        gains = {on: indicator.sign * instance.scores(c, indicator) for on, c in variants.items()}
        ablations.append(
            Ablation(
                instance.name if len(complete) == 1 else f"{instance.name}, {variants[ALL].name}",
                instance,
                variants,
                compare(instance, indicator, list(variants.values()), variants[ALL], alpha),
                {on: _synergy(gains, on, alpha) for on in variants if len(on) > 1},
            )
        )
    return ablations


def ablation_section(study: Study, looks: dict[str, style.Look], alpha: float) -> Section:
    ablations = [ablation for instance in study.instances for ablation in _ablations(instance, alpha)]
    if not ablations:
        return Section("Ablation")
    instances = [ablation.instance for ablation in ablations]
    notes = [scoring_note(each, instances) for each in dict.fromkeys(i.indicators[0] for i in instances)]
    caption = (
        f"Convergence (median and quartiles), final performance, and synergy with its {1 - alpha:.0%} "
        f"interval. {SWITCH_KEY}"
    )
    plots = [Plot(f"ablation_{safe_name(a.name)}", caption, partial(_draw, a, looks)) for a in ablations]
    plots.append(_synergy_plot(ablations, alpha))
    tables = [_final_table(ablations, alpha, notes), _synergy_table(ablations, alpha, notes)]
    return Section("Ablation", _findings(ablations), tables, plots=plots)


def _final_table(ablations: list[Ablation], alpha: float, notes: list[str]) -> Table:
    rows: list[list[Cell]] = []
    for ablation in ablations:
        indicator = ablation.instance.indicators[0]
        none = float(np.median(ablation.against_all[ablation.variants[NONE]].scores))
        for on, competitor in ablation.variants.items():
            entry = ablation.against_all[competitor]
            median, iqr = median_iqr(entry.scores)
            rows.append(
                [
                    *(ablation.name, _letters(on), indicator.key, front_kind(ablation.instance), median, iqr),
                    indicator.sign * (median - none) + 0.0,
                    *(entry.outcome.p_holm if entry.outcome else None, entry.a12, entry.sign),
                ]
            )
    columns = ["Problem", "Mechanisms", "Score", "Front", "Median", "IQR", "Gain", "p Holm", "A12", "Sign"]
    method = (
        "The gain is the improvement of the median over none. Against R+G+C: + significantly better, "
        f"- significantly worse, = neither, ? too few seeds. Rank-sum tests at {alpha:g}, Holm-corrected "
        "within each problem."
    )
    return Table(
        "ablation", "Ablation: final performance", columns, rows, [SWITCH_KEY, method, *notes], n_keys=2
    )


def _synergy_table(ablations: list[Ablation], alpha: float, notes: list[str]) -> Table:
    rows: list[list[Cell]] = [
        [
            *(ablation.name, _letters(on), ablation.instance.indicators[0].key),
            *(s.joint_gain, s.joint_gain - s.value, s.value, s.low, s.high, s.verdict),
        ]
        for ablation in ablations
        for on, s in ablation.synergies.items()
    ]
    columns = [
        "Problem",
        "Mechanisms",
        "Score",
        "Joint gain",
        "Single gains",
        "Synergy",
        "Low",
        "High",
        "Verdict",
    ]
    method = (
        "Synergy is the joint gain minus the sum of the single gains, all from medians. Low and High bound "
        f"its {1 - alpha:.0%} bootstrap interval, which needs {MIN_BOOTSTRAP_RUNS} seeds and is not "
        "corrected for the number of rows. Mechanisms that each remove most of the error have negative "
        "synergy even if they are best together."
    )
    return Table("synergy", "Ablation: synergy", columns, rows, [method, SWITCH_KEY, *notes], n_keys=2)


def _findings(ablations: list[Ablation]) -> list[str]:
    standings, synergies = defaultdict(list), defaultdict(list)
    for ablation in ablations:
        signs = [ablation.against_all[c].sign for on, c in ablation.variants.items() if on != ALL]
        if set(signs) == {"?"}:
            standing = "cannot be tested with so few seeds"
        elif "+" in signs:
            standing = "are significantly worse than a smaller combination"
        else:
            beaten = {0: "none of the", len(signs): "all"}.get(signs.count("-"), f"{signs.count('-')} of the")
            standing = f"significantly beat {beaten} {len(signs)} other combinations"
        standings[standing].append(ablation.name)
        synergies[ablation.synergies[ALL].verdict].append(ablation.name)
    words = {"unclear": "not distinguishable from zero", "no interval": "without an interval"}
    together = "; ".join(f"on {listed(names)} they {standing}" for standing, names in standings.items())
    synergy = "; ".join(f"{words.get(word, word)} on {listed(names)}" for word, names in synergies.items())
    return [f"MOTEO-GM's three mechanisms together: {together}. Their synergy is {synergy}."]


def _draw(ablation: Ablation, looks: dict[str, style.Look]) -> Figure:
    instance, variants = ablation.instance, list(ablation.variants.values())
    figure, (progress, final, synergy) = style.panels(3, height_in=2.7)
    curves(progress, instance, variants, looks)
    boxes(final, instance, instance.indicators[0], variants, looks)
    name_rows(final, [_letters(on) for on in ablation.variants])
    synergy.axvline(0, color=style.INK, linewidth=0.7)
    for y, (on, each) in enumerate(ablation.synergies.items()):
        look = looks[ablation.variants[on].name]
        synergy.plot([each.low, each.high], [y, y], color=look.colour, linewidth=1.4)
        synergy.plot(each.value, y, color=look.colour, marker=look.marker, markersize=5)
    name_rows(synergy, [_letters(on) for on in ablation.synergies])
    style.linear_scale(synergy, "x")
    synergy.set_xlabel("Joint minus single gains")
    for axes, title in ((progress, "Convergence"), (final, "Final performance"), (synergy, "Synergy")):
        axes.set_title(title)
    style.add_title(figure, ablation.name)
    style.add_legend(figure, {_letters(on): looks[c.name] for on, c in ablation.variants.items()})
    return figure


def _synergy_plot(ablations: list[Ablation], alpha: float) -> Plot:
    caption = (
        "What each combination of mechanisms gains over none, beside the sum of what they gain alone. "
        f"Synergy is the difference, with its {1 - alpha:.0%} bootstrap interval from "
        f"{MIN_BOOTSTRAP_RUNS} seeds up. {SWITCH_KEY}"
    )
    return Plot("synergy", caption, partial(_draw_synergies, ablations))


def _draw_synergies(ablations: list[Ablation]) -> Figure:
    figure, grid = style.panels(len(ablations), columns=2 if len(ablations) == 4 else 3, height_in=2.5)
    for axes, ablation in zip(grid, ablations, strict=True):
        joint, value, low, high = np.array([astuple(each) for each in ablation.synergies.values()]).T
        x = np.arange(len(joint))
        bars = {"Sum of single gains": (joint - value, style.GREY), "Joint gain": (joint, "#56B4E9")}
        for i, (name, (heights, colour)) in enumerate((bars | {"Synergy": (value, "#D55E00")}).items()):
            axes.bar(
                x + 0.27 * (i - 1),
                np.where(np.isfinite(heights), heights, np.nan),
                0.27,
                color=colour,
                label=name,
            )
        axes.vlines(x + 0.27, low, high, color=style.INK, linewidth=0.9)
        axes.axhline(0, color=style.INK, linewidth=0.7)
        axes.set_xticks(x, [_letters(on) for on in ablation.synergies], fontsize=7)
        axes.grid(axis="x", visible=False)
        axes.set_title(style.label(ablation.name, 26))
        axes.set_ylabel(style.label(f"Gain in median {ablation.instance.indicators[0].in_prose}", 30))
        axes.use_sticky_edges = False
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.set_figheight(figure.get_figheight() + 0.3)
    return figure
