"""The explorer's HTML. Every card is written out, so the script only swaps them and holds no data."""

from markupsafe import Markup

from moteo_bench.planning.explorer.atlas import Atlas
from moteo_bench.planning.explorer.cards import cards
from moteo_bench.planning.explorer.front import charts
from moteo_bench.planning.operation import Operation
from moteo_bench.planning.studies._of_plan import Search
from moteo_bench.render.page import render


def explorer_html(operation: Operation, search: Search | None) -> Markup:
    """With no search, there is one card and no front."""
    model, found, chosen = operation.model, operation.assessment, 0
    if search and search.found is not None:
        found, chosen = search.found, int(search.front.recommended.argmax())
    atlas = Atlas(model)
    every = cards(operation, found, atlas, chosen)
    html = render(
        "explorer.html",
        atlas=atlas,
        reinforced=atlas.branches(tuple(each.asset.buses for each in operation.plan.reinforcement)),
        has_assets=bool(model.assets),
        cards=every,
        recommended=every[chosen],
        charts=charts(model.settings, found) if len(every) > 1 else [],
        search=search,
        weights=",".join(f"{each.name}:{1 if i else 3}" for i, each in enumerate(model.objectives)),
        free_dispatch=model.settings.dispatch == "free",
    )
    return Markup(html)
