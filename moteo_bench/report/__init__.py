"""Tables, figures and the page of a study, made from stored runs alone."""

import csv
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from moteo_bench.problems._csv_text import frame_text, guarded
from moteo_bench.problems.errors import InputError
from moteo_bench.render import style
from moteo_bench.render._publish import PAGE, locked, publish
from moteo_bench.render.files import write_tables, write_text
from moteo_bench.render.page import Picture, embed, write_page
from moteo_bench.render.table import paragraph, printable, to_text
from moteo_bench.report import cautions, overview
from moteo_bench.report.ablation import ablation_section
from moteo_bench.report.additions import additions_section
from moteo_bench.report.anytime import anytime_section, write_runtimes
from moteo_bench.report.choices import write_choices
from moteo_bench.report.comparison import choose_baseline, comparison_section
from moteo_bench.report.leaderboard import leaderboard_section
from moteo_bench.report.ranks import ranks_section
from moteo_bench.report.section import Plot, Section
from moteo_bench.report.sensitivity import sensitivity_section
from moteo_bench.report.shift import shift_section
from moteo_bench.report.summary import summary_plots
from moteo_bench.scoring.anytime import runtimes
from moteo_bench.scoring.rule import Rule, make_rule
from moteo_bench.scoring.study import KEY_COLUMNS, Study, load_study
from moteo_bench.store import atomic


def write_report(
    folder: str | Path,
    *,
    against: str | None = None,
    alpha: float = 0.05,
    figures: bool = True,
    reads: Collection[Path] = (),
    **rule: Any,
) -> str:
    """Write runs.csv, fronts.csv, tables/, figures/ and report.html for the runs stored in `folder`.

    Algorithms are tested at the level `alpha` against the one named `against`: by default `moteo_gm`, or
    else the first. Further keywords are the scoring keys of `report`. Returns a summary for the terminal.
    """
    return write_report_of(Path(folder), Path(folder), against, alpha, figures, make_rule(**rule), reads)


def write_report_of(
    stored: Path,
    folder: Path,
    against: str | None,
    alpha: float,
    figures: bool,
    rule: Rule,
    reads: Collection[Path] = (),
) -> str:
    """The report of the runs in `stored`, written to `folder`."""
    if not 0 < alpha < 1:
        raise InputError(f"alpha is {alpha}. It must lie between 0 and 1, such as 0.05.")
    if not stored.is_dir():
        raise InputError(f"There is no folder {stored}. Name the `out` folder of a run.")
    with locked(folder):  # so that the last of several reports has seen every run
        study = load_study(stored, rule)
        baseline = choose_baseline(study, against)
        # The baseline comes first, so that among an algorithm's variants it keeps the algorithm's look.
        looks = style.looks({c.name: c.algorithm.name for c in (baseline, *study.competitors)})
        times = {instance: runtimes(study, instance) for instance in study.instances}
        sections = [
            leaderboard_section(study, times, alpha),
            additions_section(study),
            comparison_section(study, baseline, alpha),
            ranks_section(study, looks, alpha),
            anytime_section(study, times, looks),
            shift_section(study, looks, alpha),
            ablation_section(study, looks, alpha),
            sensitivity_section(study, looks, alpha),
            overview.runs_section(study),
        ]
        sections = [section for section in sections if section.tables or section.details]
        with publish(folder, "study", reads=reads) as result:
            aside = result.aside
            write_text(aside / "runs.csv", frame_text(study.table()))
            _write_fronts(aside / "fronts.csv", study)
            write_choices(aside, against, alpha, rule)
            if any(times.values()):
                write_runtimes(aside / "runtimes.csv", times)
            write_tables(aside / "tables", [t for s in sections for t in (*s.tables, *s.details)])
            lead, pictures, problems = [], {}, {}
            if figures:
                lead = _draw(aside, summary_plots(study))
                pictures = {s.title: _draw(aside, s.plots) for s in sections}
                problems = {i.name: _draw(aside, overview.problem_plots(i, looks)) for i in study.instances}
            write_page(
                aside / PAGE,
                "study.html",
                findings=_findings(sections),
                scope=overview.scope(study),
                alpha=alpha,
                warnings=cautions.warnings(study),
                notes=overview.problem_notes(study),
                lead=lead,
                sections=sections,
                pictures=pictures,
                problems=problems,
            )
    return _summary(result.page, study, sections)


def _write_fronts(path: Path, study: Study) -> None:
    n_obj = max(len(instance.objectives) for instance in study.instances)
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*KEY_COLUMNS, *(f"f{i + 1}" for i in range(n_obj))])
        for run in study.runs():
            keys, blanks = list(map(guarded, run.key_cells)), [""] * (n_obj - run.front.shape[1])
            writer.writerows((*keys, *point, *blanks) for point in run.front.tolist())


def _draw(folder: Path, plots: Sequence[Plot]) -> list[Picture]:
    pictures = []
    with style.theme():
        for plot in plots:
            png, _ = style.save(plot.draw(), folder / "figures" / plot.name)
            pictures.append(embed(png, plot.caption))
    return pictures


def _findings(sections: list[Section]) -> list[str]:
    findings = [finding for section in sections for finding in section.findings]
    return findings or ["There is nothing to compare."]


def _summary(page: Path, study: Study, sections: list[Section]) -> str:
    """The main tables, each note once, and at the end, where the eye rests, the conclusion."""
    blocks = [paragraph(overview.scope(study))]
    told: set[str] = set()
    for table in (table for section in sections for table in section.tables):
        blocks.append("\n".join([to_text(table), *(paragraph(n) for n in table.notes if n not in told)]))
        told.update(table.notes)
    blocks.append("\n".join(map(paragraph, _findings(sections))))
    if warnings := cautions.warnings(study):
        blocks.append("\n".join(map(paragraph, ["Warnings:", *warnings])))
    return "\n\n".join([*blocks, printable(f"Report: {page}")])
