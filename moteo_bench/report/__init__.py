"""Tables, figures and the page of a study, made from its stored runs.

Every section is made twice. Data files and the terminal have the keys that a user types; the page, the
figures, Markdown and LaTeX have published names.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from moteo_bench._cache import FILE, Cache
from moteo_bench.problems.errors import InputError
from moteo_bench.render import style
from moteo_bench.render._gallery import Plot, drawing
from moteo_bench.render._publish import PAGE, locked, publish
from moteo_bench.render.files import write_tables
from moteo_bench.render.page import write_page
from moteo_bench.render.table import Table, paragraph, printable, to_text
from moteo_bench.report import cautions, overview
from moteo_bench.report._holdout import holdout_section
from moteo_bench.report._optimum import optimum_section
from moteo_bench.report._stations import stations_section
from moteo_bench.report._stations.plans import Decoded, decode
from moteo_bench.report.ablation import ablation_section
from moteo_bench.report.additions import additions_section
from moteo_bench.report.anytime import anytime_section, write_runtimes
from moteo_bench.report.choices import write_choices
from moteo_bench.report.comparison import choose_baseline, comparison_section
from moteo_bench.report.leaderboard import leaderboard_section
from moteo_bench.report.ranks import ranks_section
from moteo_bench.report.section import Section
from moteo_bench.report.sensitivity import sensitivity_section
from moteo_bench.report.shift import shift_section
from moteo_bench.report.summary import summary_plots
from moteo_bench.scoring._published import published
from moteo_bench.scoring._run_files import write_run_files
from moteo_bench.scoring.anytime import runtimes
from moteo_bench.scoring.leaderboard import Times
from moteo_bench.scoring.rule import Rule, make_rule
from moteo_bench.scoring.study import Competitor, Study, load_study


def write_report(
    folder: str | Path,
    *,
    against: str | None = None,
    alpha: float = 0.05,
    figures: bool = True,
    reads: Collection[Path] = (),
    config_dir: str | Path | None = None,
    **rule: Any,
) -> str:
    """Write the CSV files, tables/, figures/ and report.html of a study.

    Parameters
    ----------
    folder : str or Path
        The study's `out` folder.
    against : str, optional
        The algorithm that the others are tested against: by default `moteo_gm`, or else the first. Of its
        variants, the one nearest to the defaults; for another, give its name as the terminal prints it.
    alpha : float
        The level of the tests.
    figures : bool
        Whether to draw the figures.
    reads : collection of Path
        Input files. A report that would replace one of them is refused.
    config_dir : str or Path, optional
        Your config folder. Its plug-ins may be run to decode a station problem's plans.
    **rule
        The scoring keys of `report`, such as ``points="archive"`` or ``choice="topsis"``.

    Returns
    -------
    str
        The main tables and the conclusion, for the terminal.

    Examples
    --------
    >>> import tempfile, moteo_bench
    >>> with tempfile.TemporaryDirectory() as out:
    ...     _ = moteo_bench.run_study(algorithms="random", n_evals=100, out=out, report=False)
    ...     print(write_report(out, figures=False).splitlines()[0])
    Runs: 0 stored, 1 to do.
    1 run: 1 algorithm on 1 problem, with 1 seed and 100 evaluations.
    """
    folder = Path(folder)
    return write_report_of(folder, folder, against, alpha, figures, make_rule(**rule), reads, config_dir)


def write_report_of(
    stored: Path,
    folder: Path,
    against: str | None,
    alpha: float,
    figures: bool,
    rule: Rule,
    reads: Collection[Path] = (),
    config_dir: str | Path | None = None,
) -> str:
    """The report of the runs in `stored`, written to `folder`. Only a cache in `folder` is read."""
    if not 0 < alpha < 1:
        raise InputError(f"alpha is {alpha}. It must lie between 0 and 1, such as 0.05.")
    if not (stored / "runs").is_dir():
        load_study(stored)  # says what is wrong, before the lock leaves a file there
    with locked(folder):  # so that the last of several reports has seen every run
        cache = Cache(folder / FILE)
        study = load_study(stored, rule, cache=cache)
        baseline = choose_baseline(study, against)
        with publish(folder, "study", reads=reads) as result:
            write_choices(result.aside, against, alpha, rule)
            sections = _write(result.aside, study, baseline, alpha, figures, config_dir)
        cache.save()
    return _summary(result.page, study, sections)


@dataclass(frozen=True)
class _View:
    """A study under one set of names."""

    study: Study
    baseline: Competitor

    @property
    def looks(self) -> dict[str, style.Look]:
        """Among an algorithm's variants the baseline keeps the algorithm's look, so it goes before them."""
        order = [c for c in self.study.competitors if c is not self.baseline]
        algorithms = [c.algorithm.name for c in self.study.competitors]
        order.insert(algorithms.index(self.baseline.algorithm.name), self.baseline)
        return style.looks({c.name: c.algorithm.name for c in order})

    def problem_plots(self) -> list[list[Plot]]:
        return [overview.problem_plots(instance, self.looks) for instance in self.study.instances]

    def sections(self, times: Times, decoded: Decoded, alpha: float) -> list[Section]:
        study, looks = self.study, self.looks
        sections = [
            leaderboard_section(study, times, alpha),
            holdout_section(study, times, alpha),
            additions_section(study),
            optimum_section(study),
            comparison_section(study, self.baseline, alpha),
            ranks_section(study, looks, alpha),
            stations_section(study, decoded, looks),
            anytime_section(study, times, looks),
            shift_section(study, looks, alpha),
            ablation_section(study, looks, alpha),
            sensitivity_section(study, looks, alpha),
            overview.runs_section(study),
        ]
        return [section for section in sections if section.tables or section.details]


def _write(
    folder: Path,
    study: Study,
    baseline: Competitor,
    alpha: float,
    figures: bool,
    config_dir: str | Path | None,
) -> list[Section]:
    """Workers draw while this process works out the sections and writes the tables."""
    named = published(study)
    twin = dict(zip(study.competitors, named.competitors, strict=True))
    keyed, shown = _View(study, baseline), _View(named, twin[baseline])
    by_problem = list(map(_filed_as, keyed.problem_plots(), shown.problem_plots())) if figures else []
    lead = summary_plots(named) if figures else []
    first = [*lead, *(plot for plots in by_problem for plot in plots)]
    with drawing(first, folder / "figures", study.cache) as pictures:
        times, decoded = {each: runtimes(study, each) for each in study.instances}, decode(study, config_dir)
        named_times = {
            instance: {twin[competitor]: each for competitor, each in row.items()}
            for instance, row in zip(named.instances, times.values(), strict=True)
        }
        data, sections = keyed.sections(times, decoded, alpha), shown.sections(named_times, decoded, alpha)
    by_section = {
        s.title: _filed_as(d.plots, s.plots) for d, s in zip(data, sections, strict=True) if figures
    }
    second = [plot for plots in by_section.values() for plot in plots]
    with drawing(second, folder / "figures", study.cache) as more:
        write_run_files(folder, study)
        if any(times.values()):
            write_runtimes(folder / "runtimes.csv", times)
        write_tables(folder / "tables", _tables(sections), data=_tables(data))
    pictures |= more
    write_page(
        folder / PAGE,
        "study.html",
        findings=_findings(sections),
        scope=overview.scope(named),
        alpha=alpha,
        warnings=cautions.warnings(named),
        notes=overview.problem_notes(named),
        lead=[pictures[plot.name] for plot in lead],
        sections=sections,
        pictures={title: [pictures[plot.name] for plot in plots] for title, plots in by_section.items()},
        problems={
            instance.name: [pictures[plot.name] for plot in plots]
            for instance, plots in zip(named.instances, by_problem, strict=False)
        },
    )
    return data


def _filed_as(keyed: Collection[Plot], shown: Collection[Plot]) -> list[Plot]:
    """Figures with published names, in files that are named by the keys."""
    return [replace(plot, name=twin.name) for twin, plot in zip(keyed, shown, strict=True)]


def _tables(sections: list[Section]) -> list[Table]:
    return [table for section in sections for table in (*section.tables, *section.details)]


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
