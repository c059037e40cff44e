"""The planner's pages: the report of a plan, and that of `inspect`."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.figure import Figure

from moteo_bench.planning import figures, finances, inputs, tables
from moteo_bench.planning._verdict import key_figures
from moteo_bench.planning.conclusion import findings
from moteo_bench.planning.explorer.atlas import Atlas
from moteo_bench.planning.explorer.section import explorer_html
from moteo_bench.planning.maps import case_map, hosting_map, network_map
from moteo_bench.planning.operation import standard_of
from moteo_bench.planning.progress import counted, step
from moteo_bench.planning.studies import year
from moteo_bench.planning.studies._of_plan import Studies
from moteo_bench.problems.errors import unknown
from moteo_bench.problems.evcs.model import StationModel
from moteo_bench.problems.evcs.operation._hosting_capacity import HostingCapacity, hosting_capacity
from moteo_bench.render.background import in_background
from moteo_bench.render.page import Picture, embed, write_page
from moteo_bench.render.style import save, theme
from moteo_bench.render.table import Table

_MOST_BUSES = 400  # in a table
_DAYS = "The typical days as they were read: a thin line is a day, and the thick one their weighted mean."


class _Drawing(NamedTuple):
    draw: Callable[[], Figure]
    caption: str = ""  # with none, the figure is only saved: the page has its own form of it


def figure_files(names: tuple[str, ...]) -> list[str]:
    return [f"figures/{name}.{suffix}" for name in names for suffix in ("png", "pdf")]


def draw(studies: Studies, name: str) -> Figure:
    if name not in (drawings := _drawings(studies)):
        raise unknown("figure of this plan", name, drawings)
    with theme():
        return drawings[name].draw()


def write_report(studies: Studies, page: Path) -> tuple[str, ...]:
    """The page and its figures, whose names it returns. The other studies are made while those are drawn."""
    operation, search = studies.operation, studies.search
    step(f"Testing the plan on {operation.model.settings.n_test_days:,} out-of-sample days")
    drawings, atlas = _drawings(studies), Atlas(operation.model)
    jobs: list[Callable[[], object]] = [partial(explorer_html, operation, search)]
    with in_background([*jobs, *_jobs(drawings, page.parent)]) as drawn:
        step(f"Checking {operation.loss_mw.size} hours with pandapower")
        trouble = studies.has_trouble or bool(operation.model.case.fixed_generation_warning)
        step("Studying bills, reinforcement and growth")
        (_, verdict, _), *points = findings(studies)
        step("Drawing the report")
        explorer, *finished = counted(drawn, "Figures", len(drawings) + 1)
    wires, remedies = studies.wires_shown, search and search.remedies
    write_page(
        page,
        "plan.html",
        trouble=trouble,
        verdict=verdict,
        key_figures=key_figures(studies),
        findings=points,
        atlas=atlas,
        overlays=atlas.overlays(operation.assessment, 0),
        builds_reinforcement=bool(operation.plan.reinforcement),
        remedies=remedies.table if remedies else None,
        **_money(studies),
        search=search,
        pictures=dict(zip(drawings, finished, strict=True)),
        explorer=explorer,
        comparison=tables.comparison(studies),
        phases=tables.phases(studies),
        risk=tables.risk(studies),
        stress=studies.stress,
        own_year=studies.own_year,
        check=studies.check,
        wires=wires,
        reinforced=atlas.branches(wires.branches) if wires else "",
        growth=studies.growth,
        **_inputs(operation.model),
    )
    return tuple(drawings)


def _money(review: Studies) -> dict[str, Table | None]:
    case = review.business if len(review.operation.plan) else None
    return {
        "accounts": finances.accounts(review.operation, case) if case else None,
        "sensitivity": finances.sensitivity(case, review.price_effects) if case else None,
    }


def write_inspect_page(
    model: StationModel, page: Path, capacity: HostingCapacity | None = None
) -> list[Path]:
    """Returns the figures' files."""
    about_map = f"Large dots are many drivers.{_if_sketch(model)}"
    if model.settings.roads is not None:
        about_map += " On the roads, a power line runs straight between the sites of its two buses."
    capacity = capacity or hosting_capacity(model, standard_of(model))
    drawings = {
        "inspect_hosting_capacity": _Drawing(partial(hosting_map, model, capacity), capacity.method),
        "inspect_map": _Drawing(partial(case_map, model), about_map),
        "inspect_days": _Drawing(partial(figures.daily_shapes, model), _DAYS),
    }
    with in_background(_jobs(drawings, page.parent)) as drawn:
        pictures = {name.removeprefix("inspect_"): one for name, one in zip(drawings, drawn, strict=True)}
    hosting = inputs.hosting_table(model, capacity, _MOST_BUSES)
    write_page(
        page,
        "inspect.html",
        pictures=pictures,
        hosting=hosting,
        warnings=inputs.warnings(model),
        **_inputs(model),
    )
    return [page.parent / name for name in figure_files(tuple(drawings))]


def _drawings(review: Studies) -> dict[str, _Drawing]:
    """The slowest come first."""
    operation, stress, search = review.operation, review.stress, review.search
    model, drawings = operation.model, {}
    few = len(model.typical.names) <= figures.MAX_DAYS
    days = "each typical day" if few else "the typical days with the lowest voltage"
    if operation.plan.has_battery.any():
        drawings["batteries"] = _Drawing(
            partial(figures.batteries, operation),
            f"Batteries over {days}. Dotted lines are the limits of charge.",
        )
    drawings["map"] = _Drawing(partial(network_map, operation))
    drawings["voltages"] = _Drawing(partial(figures.voltages, operation), f"Voltages over {days}.")
    if search and len(model.objectives) > 1:
        drawings["trade_offs"] = _Drawing(partial(figures.trade_offs, search.front, model.objectives))
    if review.own_year:
        drawings["year"] = _Drawing(partial(year.year_figure, review.own_year), year.CAPTION)
    drawings["days"] = _Drawing(partial(figures.daily_shapes, model), _DAYS)
    if operation.plan.chargers.any():
        drawings["demand"] = _Drawing(
            partial(figures.charging_demand, operation),
            f"Load of each station, as the mean of {model.arrivals.n_days} simulated days.",
        )
    drawings["cost"] = _Drawing(partial(figures.cost_parts, operation))
    drawings["unseen"] = _Drawing(
        partial(figures.unseen_voltages, operation, stress),
        "Days left of the limit have a voltage violation.",
    )
    return drawings


def _if_sketch(model: StationModel) -> str:
    return " With no coordinates given, the map is a sketch." * (model.case.roads.xy is None)


def _jobs(drawings: Mapping[str, _Drawing], out: Path) -> list[Callable[[], list[Picture]]]:
    def job(name: str) -> list[Picture]:
        with theme(), rc_context({"axes.titley": 1.0}):  # else each drawing searches for the titles' place
            png, _ = save(drawings[name].draw(), out / "figures" / name)
        return [embed(png, caption)] if (caption := drawings[name].caption) else []

    return [partial(job, name) for name in drawings]


def _inputs(model: StationModel) -> dict[str, Any]:
    """What both pages say of the inputs."""
    case = model.case
    return {
        "feeder": Path(case.feeder.name).name,
        "settings": model.settings,
        "day_names": model.typical.names,
        "day_source": case.climate.source,
        "notes": inputs.notes(case),
        "guesses": inputs.guesses(case),
        "left_out": inputs.left_out(case),
        "violations": inputs.violations_table(model),
        "totals": inputs.totals(model),
        "sources": inputs.sources(case),
        "sizes": tables.sizes(model),
        "values": tables.values(model),
    }
