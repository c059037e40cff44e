"""`stages`: a plan for each of a few demand levels, each building on the last."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from moteo_bench.planning import commands
from moteo_bench.planning._files import write_csv
from moteo_bench.planning.conclusion import Finding, additions, findings
from moteo_bench.planning.explorer.atlas import Atlas
from moteo_bench.planning.finances import amount
from moteo_bench.planning.progress import step
from moteo_bench.planning.result import Result
from moteo_bench.planning.search import compiling_meanwhile
from moteo_bench.planning.studies._reinforcement_record import what_to_build
from moteo_bench.planning.tables import outline
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs import EVCSProblem
from moteo_bench.problems.evcs.money.business import Business
from moteo_bench.problems.parameters import Range
from moteo_bench.render._publish import PAGE, publish
from moteo_bench.render.files import write_text
from moteo_bench.render.page import write_page
from moteo_bench.render.table import Cell, Numeral, Table, labelled, to_text
from moteo_bench.sweep.config import Job

MAX_STAGES = 20
_CONFIG = "stages.yaml"
_SIZES = ("chargers", "bess_mwh", "bess_mw")
_RULES = ("service_radius_km", "max_user_time_min", "min_chargers")  # derived once, for all stages
_OF_THE_LAST = ("Other days", "Your data", "Reinforce", "Growth")  # topics; of other stages, only alerts


@dataclass(frozen=True)
class Stage:
    number: int
    demand: float
    year: int | None

    @property
    def label(self) -> str:
        return f"Stage {self.number}" if self.year is None else str(self.year)

    @property
    def folder(self) -> str:
        return f"stage-{self.number}"


def stages_command(job: Job) -> int:
    return max(result.status for result in make_stages(job))


def make_stages(job: Job) -> list[Result]:
    """One result a stage, up to the first that has no plan. All are published as one."""
    stages, out = _read_stages(job.values["demand"], job.values["years"]), job.values["out"]
    with compiling_meanwhile(job):
        base = commands.read_problem(job)
    saved = commands._as_saved(job, commands.preference_of(base, job))
    for stage in stages:  # a level that the model refuses stops the command before any search
        replace(base.settings, **_demand(base, stage))
    names = ["stages.csv", _CONFIG, *(f"{stage.folder}/plan.csv" for stage in stages)]
    results: list[Result] = []
    with publish(out, "stages", names=names, reads=commands.files_read(base, job)) as whole:
        commands.introduce(base)
        for stage in stages:
            step(f"\nStage {stage.number} of {len(stages)}, at {stage.demand:g} times the demand")
            results.append(_make_stage(stage, job, base, results, whole.aside))
            if results[-1].plan is None:
                break
        write_text(whole.aside / _CONFIG, saved.to_yaml())
        tables = _report(stages, results, whole.aside)
        whole.keep_last = results[-1].plan is None
    if tables:
        print(*(f"\n{to_text(table)}" for table in tables), f"\nReport: {whole.page}", sep="\n")
    return results


def _make_stage(stage: Stage, job: Job, base: EVCSProblem, earlier: list[Result], aside: Path) -> Result:
    """It reads what stands from `aside`, while its config names those files where they will be."""
    out, keys, files = job.values["out"], _demand(base, stage), {}
    if earlier:
        keys = {"n_vehicles": base.model.sizes.n_vehicles} | keys
        keys |= {key: getattr(earlier[0].problem.model.sizes, key) for key in _RULES}
        files["existing"] = f"{replace(stage, number=stage.number - 1).folder}/plan.csv"
    if "n_vehicles" in keys and base.settings.demand_is_derived:
        keys["derived_demand"] = True
    if any(each.operation.plan.reinforcement for each in earlier):
        files["reinforced"] = f"{stage.folder}/reinforced.csv"
        write_csv(aside / files["reinforced"], _built_so_far(base, earlier))

    def job_in(folder: Path) -> Job:
        values = {key: value for key, value in job.values.items() if key not in ("demand", "years")}
        problem = (
            values["problem"] | keys | {key: str((folder / name).absolute()) for key, name in files.items()}
        )
        return replace(job, values=values | {"problem": problem, "out": out / stage.folder})

    stored_in = [out, *([job.file.out / stage.folder] if job.file else [])]
    result = commands._searched(job_in(aside), None, stored_in, tells=False, saved=job_in(out))
    read = result.problem.model.case.reading.understood
    read[:] = [replace(each, file=each.file.replace(str(aside.absolute()), str(out))) for each in read]
    result._write(aside / stage.folder, out / stage.folder)
    result._is_in(out / stage.folder, out / stage.folder / PAGE)
    return result


def _built_so_far(base: EVCSProblem, earlier: list[Result]) -> pd.DataFrame:
    """The reinforcement that the problem starts with, then that of each stage, numbered in turn."""
    tables = [each.reinforcement for each in earlier if len(each.reinforcement)]
    if path := base.settings.reinforced:
        from moteo_bench.problems.evcs.inputs._reinforcement import stages_of  # it imports pandapower

        tables = [*stages_of(path), *tables]
    return pd.concat([table.assign(stage=number) for number, table in enumerate(tables, 1)])


def _read_stages(demand: object, years: object) -> list[Stage]:
    if not isinstance(demand, list) or not 0 < len(demand) <= MAX_STAGES:
        raise InputError(
            f"demand must list 1 to {MAX_STAGES} levels, as in 'demand=[1,1.5,2]'; got {demand!r}."
        )
    for level in demand:
        Range("", positive=True, high=100).check("Each of demand, a multiple of the problem's demand,", level)
    if any(later < earlier for earlier, later in pairwise(demand)):
        raise InputError(f"demand must not fall, since nothing is pulled down; got {demand}.")
    if years is None:
        return [Stage(number, level, None) for number, level in enumerate(demand, 1)]
    if not isinstance(years, list) or len(years) != len(demand):
        raise InputError(
            f"years must list one year for each of the {len(demand)} levels of demand; got {years!r}."
        )
    for year in years:
        Range("", whole=True).check("Each of years", year)
    if any(later <= earlier for earlier, later in pairwise(years)):
        raise InputError(f"years must rise; got {years}.")
    return [Stage(number, *pair) for number, pair in enumerate(zip(demand, years, strict=True), 1)]


def _demand(base: EVCSProblem, stage: Stage) -> dict[str, Any]:
    if stage.demand == 1:
        return {}
    if charges := base.settings.charges_per_day:
        return {"charges_per_day": charges * stage.demand}
    return {"n_vehicles": max(1, round(base.model.sizes.n_vehicles * stage.demand))}


def _report(stages: list[Stage], results: list[Result], out: Path) -> list[Table]:
    """Prints the conclusion and writes the page. Returns the page's tables."""
    done = {stage: found for stage, found in zip(stages, results, strict=False) if found.plan is not None}
    points = list(_findings(done))
    if results[-1].plan is None:
        why = " ".join(line.removeprefix("- ") for line in results[-1].conclusion)
        points.append(Finding(stages[len(done)].label, f"There is no plan for this stage. {why}", True))
    print("", *(labelled(topic, text) for topic, text, _ in points), sep="\n")
    if not done:
        return []
    sites = pd.concat([_sites(stage, review) for stage, review in done.items()], ignore_index=True)
    tables = {"what_when": _what_when(done), "overview": _overview(done)}
    atlas = Atlas(next(iter(done.values())).operation.model)
    maps = [
        (
            stage.label,
            outline(review.operation.plan),
            f"{stage.folder}/{PAGE}",
            atlas.overlays(review.operation.assessment, 0, np.unique(sites.bus)),
            atlas.branches(tuple(each.asset.buses for each in review.operation.plan.reinforcement)),
        )
        for stage, review in done.items()
    ]
    feeder = Path(results[0].problem.feeder.name).name
    write_page(out / PAGE, "stages.html", feeder=feeder, findings=points, atlas=atlas, maps=maps, **tables)
    write_csv(out / "stages.csv", sites)
    return list(tables.values())


def _findings(done: dict[Stage, Result]) -> Iterator[Finding]:
    if next(iter(done.values())).problem.settings.demand_is_derived if done else False:
        yield Finding(
            "Demand", "It is derived from the feeder, and is no forecast. Give problem.charges_per_day."
        )
    for stage, review in done.items():
        operation, case = review.operation, review.business
        what = additions(operation) if operation.model.case.existing else f"Build {outline(operation.plan)}."
        cost = f" That takes {amount(case.investment)} {case.currency}." if case and case.investment else ""
        yield Finding(
            stage.label, f"Demand is {operation.model.fleet.charges_per_day:,.0f} charges a day. {what}{cost}"
        )
    if not done:
        return
    last, review = list(done.items())[-1]
    for topic, text, is_alert in findings(review):
        if topic in _OF_THE_LAST and not is_alert:
            yield Finding(topic, f"{last.label}: {text}")
    alerts: dict[Finding, list[str]] = {}
    for stage, review in done.items():
        for finding in findings(review):
            if finding.is_alert and finding.topic != "Verdict":
                alerts.setdefault(finding, []).append(stage.label)
    for finding, labels in alerts.items():
        yield finding._replace(text=f"{', '.join(labels)}: {finding.text}")


def _sites(stage: Stage, review: Result) -> pd.DataFrame:
    """The rows of stages.csv: each site after this stage, and what the stage adds to it."""
    operation = review.operation
    table, old = operation.plan.to_frame(), operation.model.standing(operation.assessment.plans.site)[0]
    for key in _SIZES:
        table[f"added_{key}"] = (table[key] - getattr(old, key)).round(9)
    grows = table.filter(like="added_").any(axis=1)
    table.insert(
        1,
        "action",
        [
            "build" if not was else "enlarge" if more else "keep"
            for was, more in zip(old.built, grows, strict=True)
        ],
    )
    when = {"stage": stage.number} | ({} if stage.year is None else {"year": stage.year})
    return pd.DataFrame(when | {"demand": stage.demand}, table.index).join(table)


def _what_when(done: dict[Stage, Result]) -> Table:
    rows: list[list[Cell]] = []
    for stage, review in done.items():
        for site in _sites(stage, review).query("action != 'keep'").to_dict("records"):
            place = f"{site['bus']} {site.get('name', '')}".strip()
            added = (Numeral(f"+{site[f'added_{key}']:.4g}" * bool(site[f"added_{key}"])) for key in _SIZES)
            then = [f"{site['chargers']} chargers"] * bool(site["chargers"])
            then += [f"{site['bess_mwh']:.4g} MWh, {site['bess_mw']:.4g} MW"] * bool(site["bess_mwh"])
            rows.append([stage.label, place, site["action"], *added, ", ".join(then)])
        for measure in review.operation.plan.reinforcement:
            a, b = measure.asset.buses
            rows.append([stage.label, f"{a}–{b}", "reinforce", None, None, None, what_to_build(measure)])
    columns = ["When", "Bus", "Action", "Chargers", "Battery (MWh)", "Battery (MW)", "The site then has"]
    return Table("what_when", "What to build when", columns, rows)


def _overview(done: dict[Stage, Result]) -> Table:
    reviews = list(done.values())
    columns = [_figures(*each) for each in zip(done, reviews, [None, *reviews], strict=False)]
    rows = [[title, *(column.get(title) for column in columns)] for title in columns[0]]
    rows = [row for row in rows if any(cell is not None for cell in row[1:])]
    note = (
        "Each stage is chosen for its own demand, with no regard to later ones. Its simple payback is its "
        "investment over the yearly income that it adds to the stage before, less its upkeep and wear."
    )
    return Table(
        "overview", "The network after each stage", ["", *(stage.label for stage in done)], rows, [note]
    )


def _margin(case: Business) -> float:
    return case.revenue - case.energy_bill - case.demand_charges


def _figures(stage: Stage, review: Result, before: Result | None) -> dict[str, Cell]:
    operation, case, stress = review.operation, review.business, review.stress
    figures: dict[str, Cell] = {
        "Demand, as a multiple": Numeral(f"{stage.demand:g}"),
        "Stations": int((operation.plan.chargers > 0).sum()),
        "Chargers": int(operation.plan.chargers.sum()),
        "Batteries (MWh)": Numeral(f"{operation.plan.bess_mwh.sum():.4g}"),
    }
    if case:
        figures[f"This stage's investment ({case.currency})"] = amount(case.investment)
        figures[f"Revenue less bills ({case.currency} a year)"] = amount(_margin(case))
        gain = _margin(case) - (_margin(before.business) if before and before.business else 0)
        gain -= case.upkeep + case.battery_wear
        is_derived = review.problem.settings.demand_is_derived
        is_known = (before is not None or not operation.model.case.existing) and not is_derived
        years = f"{case.investment / gain:.1f}" if gain > 0 else "never"
        figures["Simple payback of this stage (years)"] = (
            Numeral(years) if is_known and case.investment else None
        )
    figures |= {
        "Drive and wait (minutes)": Numeral(f"{operation.objective('user_time'):.1f}"),
        **{
            each.title: operation.objective(each.name)
            for each in operation.model.reported
            if each.concerns_grid
        },
        "Out-of-sample days outside voltage limits": Numeral(f"{stress.voltage_violation_chance:.1%}"),
    }
    if operation.model.case.feeder.has_ratings:
        figures["Out-of-sample days with an overload"] = Numeral(f"{stress.overload_chance:.1%}")
    if year := review.own_year:
        figures["Hours of your data outside a limit"] = int((year.run.excess > 0).sum())
    if wires := review.wires:
        figures[f"Reinforcement built ({wires.currency})"] = amount(operation.reinforcement_price)
        figures[f"Reinforcement needed with no new batteries ({wires.currency})"] = amount(wires.investment)
    if review.growth and review.growth.charging:
        figures["Room for more charging demand"] = Numeral(review.growth.charging[0].text)
    return figures
