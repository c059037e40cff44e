"""One card a plan: its stations, map, results, costs and limits, and its plan.csv."""

from dataclasses import dataclass
from urllib.parse import quote

from moteo_bench.planning import tables
from moteo_bench.planning._files import plan_csv
from moteo_bench.planning.explorer.atlas import Atlas, Overlay
from moteo_bench.planning.operation import Operation, plan_of
from moteo_bench.problems.evcs.model import Assessment
from moteo_bench.render.table import Table


@dataclass(frozen=True)
class Card:
    number: int  # its row of pareto.csv, from 1
    outline: str
    csv_uri: str
    overlays: list[Overlay]  # one for each panel of the map
    stations: Table
    results: Table
    costs: Table
    limits: Table
    assets: Table | None = None


def cards(operation: Operation, found: Assessment, atlas: Atlas, recommended: int) -> list[Card]:
    """A card for each plan that was assessed. `operation` is that of the `recommended` row."""
    model, made = operation.today, []
    for row in range(len(found.plans.site)):
        own = row == recommended  # only its own assessment knows of its reinforcement
        plan, of_plan, at = (
            (operation.plan, operation.assessment, 0) if own else (plan_of(model, found, row), found, row)
        )
        made.append(
            Card(
                number=row + 1,
                outline=tables.outline(plan),
                csv_uri=f"data:text/csv;charset=utf-8,{quote(plan_csv(plan), safe=',', errors='replace')}",
                overlays=atlas.overlays(found, row),
                stations=tables.stations_of(model, found, row, plan),
                results=tables.results_of(model, found, row, recommended),
                costs=tables.costs_of(model, of_plan, at, operation.reinforcement_cost * own),
                limits=tables.limits_of(model, of_plan, at),
                assets=tables.assets_of(model, plan),
            )
        )
    return made
