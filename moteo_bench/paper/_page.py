"""Gathers the exhibits from the studies' reports, the planner and the model, and writes their page."""

import shlex
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from moteo_bench._cache import FILE, Cache
from moteo_bench.api import evaluate, get_problem
from moteo_bench.paper import _inputs
from moteo_bench.paper._exhibits import EXHIBITS, Exhibit
from moteo_bench.problems._csv_text import csv_text
from moteo_bench.problems.evcs import EVCSProblem
from moteo_bench.render import style
from moteo_bench.render._gallery import Plot, drawing
from moteo_bench.render._publish import PAGE, publish
from moteo_bench.render.files import write_tables, write_text
from moteo_bench.render.page import Picture, embed, write_page
from moteo_bench.render.table import Table
from moteo_bench.report import cautions
from moteo_bench.report._stations import stations_section
from moteo_bench.report._stations.plans import Decoded, compromises, decode
from moteo_bench.report.overview import scope
from moteo_bench.scoring._published import published
from moteo_bench.scoring.rule import Rule
from moteo_bench.scoring.study import Study, load_study

_Problems = Mapping[str, EVCSProblem]


def write_paper_page(
    out: Path, folders: Mapping[str, Path], arguments: Mapping[str, Sequence[str]], choice: str
) -> Path:
    """Each study has a folder in `out`, and the arguments that made it. Returns the page."""
    rule = Rule(choice=choice)
    studies = {name: load_study(folder, rule, cache=Cache(folder / FILE)) for name, folder in folders.items()}
    comparison, decoded = studies["comparison"], decode(studies["comparison"])
    problems: _Problems = {name: get_problem(name) for name in ("evcs33", "evcs69")}
    commands = {name: ["run", "-m", *words, f"out={folders[name]}"] for name, words in arguments.items()}
    with publish(out, "paper") as result:
        plans = _write_plans(result.aside, comparison, decoded)
        commands |= {
            name: ["evaluate", f"problem={name}", f"plan={out / path.name}"] for name, path in plans.items()
        }
        tables = _tables(problems, published(comparison), decoded)
        with drawing(list(_plots(problems, plans)), result.aside / "figures", Cache()) as drawn:
            data = _tables(problems, comparison, decoded)
            write_tables(result.aside / "tables", list(tables.values()), data=list(data.values()))
        pictures = {each.stem: list(_copied(each, folders, result.aside / "figures")) for each in EXHIBITS}
        write_page(
            result.aside / PAGE,
            "paper.html",
            exhibits=EXHIBITS,
            tables={
                each.stem: [t for name, t in tables.items() if name.startswith(each.stem)]
                for each in EXHIBITS
            },
            pictures=pictures | {stem: [picture] for stem, picture in drawn.items()},
            commands={name: shlex.join(["moteo-bench", *words]) for name, words in commands.items()},
            studies={folders[name].name: scope(study) for name, study in studies.items()},
            warnings=[
                f"{name}: {text}"
                for name, study in studies.items()
                for text in cautions.warnings(published(study))
            ],
        )
    return result.page


def _write_plans(folder: Path, study: Study, decoded: Decoded) -> dict[str, Path]:
    """MOTEO-GM's compromise on each feeder, as `evaluate` reads it."""
    paths = {}
    for instance in study.instances:
        for competitor, each in compromises(instance).items():
            if competitor.algorithm.name == "moteo_gm" and each.key in decoded.plans:
                rows = [[bus, n, mwh, mw] for bus, n, _, mwh, mw in decoded.plans[each.key]["sites"]]
                text, name = (
                    csv_text([["bus", "chargers", "bess_mwh", "bess_mw"], *rows]),
                    instance.problem.name,
                )
                paths[name] = write_text(folder / f"plan_{name}.csv", text)
    return paths


def _tables(problems: _Problems, study: Study, decoded: Decoded) -> dict[str, Table]:
    """By name, which starts with the stem of its exhibit."""
    looks = style.looks({c.name: c.algorithm.name for c in study.competitors})
    ieee33 = replace(study, instances=[each for each in study.instances if each.problem.name == "evcs33"])
    section = stations_section(ieee33, decoded, looks)
    names = {
        "compromise_plans": "table_4",
        "compromise_medians": "table_4_medians",
        "compromise_sites": "table_5",
    }
    tables = [
        _inputs.system_table(problems["evcs33"]),
        _inputs.algorithm_table(study),
        _inputs.vehicle_table(problems["evcs33"]),
        *(replace(table, name=names[table.name]) for table in (*section.tables, *section.details)),
        _inputs.season_table(problems["evcs33"]),
        _inputs.bus_table(problems["evcs69"]),
    ]
    return {table.name: table for table in sorted(tables, key=lambda table: table.name)}


def _plots(problems: _Problems, plans: Mapping[str, Path]) -> Iterator[Plot]:
    """The figures that no study's report has."""
    sources: dict[str, Callable[[str], Figure]] = {"": partial(_inputs.draw, problems["evcs33"])}
    for name, path in plans.items():
        sources[name] = evaluate(problems[name], path).figure  # type: ignore[union-attr]
    for each in EXHIBITS:
        if each.figures and each.source in sources:
            yield Plot(each.stem, each.title, partial(sources[each.source], each.figures[0]))


def _copied(exhibit: Exhibit, studies: Mapping[str, Path], folder: Path) -> Iterator[Picture]:
    """The exhibit's figures in a study's report. Several get the letters a, b and c."""
    for letter, name in zip("abc", exhibit.figures if exhibit.source in studies else (), strict=False):
        source, stem = studies[exhibit.source] / "figures", exhibit.stem + letter * (len(exhibit.figures) > 1)
        if (source / f"{name}.png").exists():
            shutil.copyfile(source / f"{name}.pdf", folder / f"{stem}.pdf")
            yield embed(shutil.copyfile(source / f"{name}.png", folder / f"{stem}.png"), exhibit.title)
