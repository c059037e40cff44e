"""The figure that leads a large study: every algorithm's rank on every problem."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from moteo_bench.problems.arrays import Floats
from moteo_bench.render import style
from moteo_bench.report.section import Plot
from moteo_bench.scoring.statistics import _ranks
from moteo_bench.scoring.study import Study

MIN_SIZE = 3  # problems, and algorithms


def summary_plots(study: Study) -> list[Plot]:
    instances = [instance for instance in study.instances if len(instance.competitors) > 1]
    competitors = [c for c in study.competitors if any(c in instance.competitors for instance in instances)]
    if min(len(instances), len(competitors)) < MIN_SIZE:
        return []
    ranks = np.full((len(instances), len(competitors)), np.nan)
    for row, instance in zip(ranks, instances, strict=True):
        indicator = instance.indicators[0]
        medians = [np.median(instance.scores(c, indicator)) for c in instance.competitors]
        row[[competitors.index(c) for c in instance.competitors]] = _ranks(
            -indicator.sign * np.array(medians)
        )
    order = np.nanmean(ranks, axis=0).argsort(kind="stable")
    scores = " or ".join(dict.fromkeys(instance.indicators[0].in_prose for instance in instances))
    caption = (
        f"Rank by median {scores} on each problem: 1 is best, and ties share their mean rank. The algorithms "
        "are in order of mean rank. Ranks show no sizes and no significance; the tables do."
    )
    if np.isnan(ranks).any():
        caption += " A blank has no finished run, so the means are over different problems."
    names = [instance.name for instance in instances], [competitors[i].name for i in order]
    return [Plot("summary", caption, partial(_draw, ranks[:, order], *names))]


def _draw(ranks: Floats, problems: list[str], algorithms: list[str]) -> Figure:
    rows = np.vstack([np.nanmean(ranks, axis=0), ranks])
    labels = [style.label(name, 34) for name in ("Mean rank", *problems)]
    heads = [style.label(name, 24) for name in algorithms]
    row_in = 0.03 + 0.125 * max(label.count("\n") + 1 for label in labels)
    head_in = 0.05 * max(len(line) for head in heads for line in head.splitlines())
    figure, (axes,) = style.panels(height_in=0.3 + head_in + row_in * len(rows))
    figure.set_figwidth(max(style.COLUMN_WIDTH_IN, 1.9 + 0.33 * len(algorithms)))
    worst = len(algorithms)
    axes.pcolormesh(rows, cmap="Blues_r", vmin=1 - worst / 8, vmax=worst, edgecolors="white", linewidth=0.4)
    for (r, c), rank in np.ndenumerate(rows):
        if not np.isnan(rank):
            axes.text(
                c + 0.5,
                r + 0.55,
                f"{rank:g}" if r else f"{rank:.1f}",
                color="white" if rank - 1 < 0.33 * (worst - 1) else style.INK,
                fontsize=7,
                fontweight="normal" if r else "bold",
                ha="center",
                va="center",
                in_layout=False,
            )
    axes.axhline(1, color="white", linewidth=3)
    axes.xaxis.tick_top()
    axes.set_xticks(np.arange(worst) + 0.5, heads, rotation=45, ha="left", rotation_mode="anchor", minor=True)
    axes.set_yticks(np.arange(len(rows)) + 0.5, labels)
    axes.set(xticks=[], ylim=(len(rows), 0))
    axes.tick_params(which="both", length=0)
    axes.spines[:].set_visible(False)
    axes.grid(visible=False)
    return figure
