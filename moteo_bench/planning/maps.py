"""Maps of the feeder and the roads: with the candidate sites, or with a plan."""

from functools import lru_cache
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from moteo_bench.planning.figures import station_colours
from moteo_bench.planning.operation import Operation
from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.evcs import Plan
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.inputs.roads.graph import flat_km, in_degrees
from moteo_bench.problems.evcs.model import StationModel
from moteo_bench.problems.evcs.operation._hosting_capacity import HostingCapacity
from moteo_bench.render.style import GREY, INK, PAGE_WIDTH_IN, label, panels

_SITE, _ASSET = "#D55E00", "#009E73"
_LABELS_UP_TO = 80  # buses
_LABEL_SIZE = (0.045, 0.02)  # its width and height, as shares of the map's
_SHORTEST = 0.1  # of a usual line, in a sketch to length
_SPRINGS_UP_TO = 300  # nodes; a larger graph is laid out by its distances to a few of them


class _Map(NamedTuple):
    """Where roads stand in for missing ones, both axes are the same."""

    figure: Figure
    on_roads: Axes
    on_feeder: Axes
    road_xy: Floats
    bus_xy: Floats


def network_map(operation: Operation) -> Figure:
    """Stations and their catchments: the paper's Figure 14."""
    model, colours = operation.model, station_colours(len(operation.bus))
    station = operation.assessment.service.station_of_origin[0]
    drawn = _roads_and_feeder(model, operation.bus)
    _drivers(
        drawn,
        model,
        colours[station] if operation.plan.chargers.any() else GREY,
        "Drivers, in their station's colour",
    )
    _stations(drawn.on_feeder, drawn.bus_xy[operation.bus], colours, operation.plan)
    if drawn.on_roads is not drawn.on_feeder:
        node = model.case.sites.node[operation.assessment.plans.site[0]]
        _stations(drawn.on_roads, drawn.road_xy[node], colours, operation.plan)
        drawn.on_roads.set_title("Roads and catchments")
    drawn.on_feeder.scatter([], [], s=70, fc="white", ec=GREY, lw=2, label="Station, with its bus")
    if not operation.plan.chargers.all():
        drawn.on_feeder.scatter([], [], s=70, marker="s", fc="white", ec=GREY, lw=2, label="Battery alone")
    _assets_and_reinforcement(drawn, operation)
    return _finished(drawn.figure, _panes(drawn, model))


def _assets_and_reinforcement(drawn: _Map, operation: Operation) -> None:
    plan, feeder, axes = operation.plan, operation.model.case.feeder, drawn.on_feeder
    if plan.reinforcement:
        ends = feeder.positions([each.asset.buses for each in plan.reinforcement], "Reinforcement").reshape(
            -1, 2
        )
        look: dict[str, Any] = {"colors": _SITE, "lw": 5, "alpha": 0.5, "capstyle": "round", "zorder": 1.5}
        axes.add_collection(LineCollection(list(drawn.bus_xy[ends]), label="Reinforced", **look))
    for (kind, asset), marker in zip(operation.model.assets.kinds.items(), cycle("PXp*h")):
        if buses := [unit.bus for unit in plan.assets if unit.kind == kind]:
            x, y = drawn.bus_xy[feeder.positions(buses, "Assets")].T
            axes.scatter(x, y, s=130, marker=marker, c=_ASSET, ec="white", zorder=6, label=label(asset.label))


def case_map(model: StationModel) -> Figure:
    """The candidate sites, and the feeder laid on the roads through them, so that a wrong tie shows."""
    feeder, sites = model.case.feeder, model.case.sites
    drawn = _roads_and_feeder(model, np.empty(0, dtype=np.int64))
    _drivers(drawn, model, GREY, "Drivers")
    size = min(14, 2_000 / len(sites.bus))
    look: dict[str, Any] = {"s": size, "c": _SITE, "marker": "x", "lw": 0.9, "zorder": 5}
    drawn.on_feeder.scatter(*drawn.bus_xy[sites.bus].T, label="Candidate site", **look)
    if drawn.on_roads is not drawn.on_feeder:
        site_xy = drawn.road_xy[sites.node]
        drawn.on_roads.scatter(*site_xy.T, **look)
        _numbers(drawn.on_roads, site_xy, feeder.bus_ids[sites.bus])
        laid_xy = np.full((len(feeder.bus_ids), 2), np.nan)
        laid_xy[sites.bus] = site_xy
        lines = laid_xy[feeder.links[feeder.link_closed]]
        lines = lines[np.isfinite(lines).all(axis=(1, 2))]
        drawn.on_roads.add_collection(LineCollection(list(lines), colors=INK, lw=0.7, zorder=2))
        drawn.on_roads.set_title("Roads, with the bus of each site")
    return _finished(drawn.figure, _panes(drawn, model))


def hosting_map(model: StationModel, found: HostingCapacity) -> Figure:
    """Each bus in the colour of the load that it can add."""
    feeder, bus_xy = model.case.feeder, layout(model)[1]
    figure, (axes,) = panels(height_in=5.4)
    figure.set_figwidth(PAGE_WIDTH_IN)
    lines = list(bus_xy[feeder.links[feeder.link_closed]])
    axes.add_collection(LineCollection(lines, colors=INK, lw=0.7, zorder=2, label="Power line"))
    x, y = bus_xy[feeder.is_slack].T
    axes.scatter(x, y, s=70, marker="s", c=INK, zorder=4, label="Substation")
    _numbers(axes, bus_xy, feeder.bus_ids)
    (x, y), size = bus_xy[found.position].T, min(70, 12_000 / len(bus_xy))
    if (has_room := (found.load_kw >= 1) & np.isfinite(found.load_kw)).any():
        load_kw = found.load_kw[has_room]
        norm = LogNorm() if load_kw.max() > 20 * load_kw.min() else None
        dots = axes.scatter(
            x[has_room], y[has_room], size, load_kw, norm=norm, cmap="viridis", lw=0, zorder=3
        )
        figure.colorbar(dots, shrink=0.6, format="{x:,.0f}", label="Load that this bus alone can add (kW)")
    if (is_full := found.load_kw < 1).any():
        axes.scatter(x[is_full], y[is_full], s=size, c=_SITE, marker="x", zorder=3, label="No room")
    return _finished(figure, [(axes, bus_xy, km_per_unit(model)[1])])


def km_per_unit(model: StationModel) -> tuple[float | None, float | None]:
    """The scales of `layout`'s roads and feeder, from their known lengths. None for a mere sketch."""

    def scale(given: Floats | None, xy: Floats, edges: Ints, km: Floats) -> float | None:
        if given is not None and in_degrees(given):
            return 1.0
        drawn = np.linalg.norm(xy[edges[:, 0]] - xy[edges[:, 1]], axis=1)
        known = (drawn > 0) & (km > 0)
        if given is None or not known.any():
            return None
        low, middle, high = np.percentile(km[known] / drawn[known], [25, 50, 75])
        whole = 10.0 ** np.round(np.log10(middle))  # coordinates in km or m, along which a route winds
        return None if high > 2 * low else float(whole if 0.9 < middle / whole < 1.6 else middle)

    (road_xy, bus_xy), roads, feeder = layout(model), model.case.roads, model.case.feeder
    of_feeder = 1.0 if _has_only_lengths(feeder) else scale(feeder.xy, bus_xy, feeder.links, feeder.link_km)
    if model.settings.roads is None:
        return of_feeder, of_feeder
    return scale(roads.xy, road_xy, roads.edges, roads.length_km), of_feeder


def scale_bar_km(width_km: float) -> float:
    """A round length of at most a quarter of the map's width."""
    power = 10.0 ** np.floor(np.log10(width_km / 4))
    return float(max(step * power for step in (1, 2, 5) if step * power <= width_km / 4 * (1 + 1e-9)))


@lru_cache(maxsize=1)
def layout(model: StationModel) -> tuple[Floats, Floats]:
    """Where the road nodes and the buses are drawn."""
    feeder, roads = model.case.feeder, model.case.roads
    road_xy = bus_xy = _coordinates(roads.xy, roads.edges, len(roads.node_ids))
    if model.settings.roads is not None:
        bus_xy = _coordinates(feeder.xy, feeder.links, len(feeder.bus_ids))
    if _has_only_lengths(feeder):
        bus_xy = _to_length(bus_xy, feeder)
    return bus_xy if model.settings.roads is None else road_xy, bus_xy


def _has_only_lengths(feeder: Feeder) -> bool:
    return feeder.xy is None and bool(np.isfinite(feeder.link_km).all() and feeder.link_km.any())


def _to_length(sketch: Floats, feeder: Feeder) -> Floats:
    """In km: from the substation outwards, each line keeps its direction in the sketch and gets its length.

    A transformer or a very short line is drawn long enough to tell its two buses apart.
    """
    ends, first = np.unique(feeder.links[feeder.link_closed], axis=0, return_index=True)
    km, n = feeder.link_km[feeder.link_closed][first], len(sketch)
    graph = csr_array((km + 1e-9, ends.T), shape=(n, n))
    reach_km, parent, _ = dijkstra(
        graph,
        directed=False,
        indices=np.flatnonzero(feeder.is_slack),
        return_predecessors=True,
        min_only=True,
    )
    reach_km[np.isinf(reach_km)] = 0.0
    xy = sketch * reach_km.max() / max(np.ptp(sketch, axis=0).max(), 1e-12)
    for bus in np.argsort(reach_km, kind="stable"):
        if (above := parent[bus]) >= 0:
            way = sketch[bus] - sketch[above]
            length_km = max(reach_km[bus] - reach_km[above], _SHORTEST * reach_km.max() / np.sqrt(n))
            xy[bus] = xy[above] + way * length_km / max(float(np.linalg.norm(way)), 1e-12)
    return np.asarray(xy)


def _roads_and_feeder(model: StationModel, station_bus: Ints) -> _Map:
    case, feeder, roads = model.case, model.case.feeder, model.case.roads
    own_roads = model.settings.roads is not None
    figure, axes = panels(1 + own_roads, height_in=4.2 if own_roads else 5.4)
    figure.set_figwidth(PAGE_WIDTH_IN)
    road_xy, bus_xy = layout(model)
    on_roads, on_feeder = axes[0], axes[-1]
    if own_roads:
        on_feeder.set_title("Feeder")

    streets, lines = list(road_xy[roads.edges]), list(bus_xy[feeder.links[feeder.link_closed]])
    on_roads.add_collection(LineCollection(streets, colors="#dddddd", lw=2.5, zorder=1, label="Road"))
    on_feeder.add_collection(LineCollection(lines, colors=INK, lw=0.7, zorder=2, label="Power line"))
    gaps = np.linalg.norm(bus_xy[:, None] - bus_xy[station_bus], axis=2)
    near_station = (gaps <= 0.01 * np.ptp(bus_xy, axis=0).max()).any(axis=1)
    for marked, marker, name in (
        (feeder.is_slack, "s", "Substation"),
        (case.wind_mw + case.existing_mw("wind") > 0, "^", "Wind"),
        (case.pv_mw + case.existing_mw("pv") > 0, "D", "PV"),
    ):
        if marked.any():
            look: dict[str, Any] = {"marker": marker, "fc": INK if marker == "s" else "none", "ec": INK}
            x, y = bus_xy[marked].T
            on_feeder.scatter(x, y, s=70 if len(x) <= 20 else 25, lw=0.9, zorder=4, label=name, **look)
            x, y = bus_xy[marked & near_station].T  # large enough to show round the station's ring
            on_feeder.scatter(x, y, s=800 if marker == "^" else 560, lw=0.9, zorder=4, **look)
    others = np.setdiff1d(np.arange(len(bus_xy)), station_bus)
    _numbers(on_feeder, bus_xy[others], feeder.bus_ids[others])
    return _Map(figure, on_roads, on_feeder, road_xy, bus_xy)


def _numbers(axes: Axes, xy: Floats, buses: Ints) -> None:
    for i in _labelled(xy):
        axes.annotate(str(buses[i]), xy[i], (4, 5), textcoords="offset points", size=6, c="#555555")


def _labelled(xy: Floats | Ints) -> list[int]:
    """The points that get their number: none of too many, and none whose label would cover an earlier one."""
    if not 0 < len(xy) <= _LABELS_UP_TO:
        return []
    size, kept = np.ptp(xy, axis=0).max() * np.array(_LABEL_SIZE), list[int]()
    for i, place in enumerate(xy):
        if not (np.abs(xy[kept] - place) < size).all(axis=1).any():
            kept.append(i)
    return kept


def _drivers(drawn: _Map, model: StationModel, colours: Any, name: str) -> None:
    share = model.case.origin_share
    area = np.sqrt(share / share.max()) * min(150, 9_000 / len(share))
    x, y = drawn.road_xy[model.case.origin_node].T
    drawn.on_roads.scatter(x, y, s=area, c=colours, lw=0, zorder=3)
    drawn.on_roads.scatter([], [], s=30, c=GREY, lw=0, label=name)


def _panes(drawn: _Map, model: StationModel) -> list[tuple[Axes, Floats, float | None]]:
    panes = zip((drawn.on_roads, drawn.on_feeder), layout(model), km_per_unit(model), strict=True)
    return list(panes)[: len(drawn.figure.axes)]


def _finished(figure: Figure, panes: list[tuple[Axes, Floats, float | None]]) -> Figure:
    """A pane is axes, the points that they show, and their scale."""
    for axes, xy, scale in panes:
        if scale and (span := np.ptp(xy, axis=0).max()):
            km = scale_bar_km(scale * span)
            axes.add_artist(
                AnchoredSizeBar(axes.transData, km / scale, f"{km:g} km", "lower left", frameon=False)
            )
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.05)
        axes.set_axis_off()
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def _stations(axes: Axes, xy: Floats, colours: Floats, plan: Plan) -> None:
    for place, colour, bus, chargers in zip(xy, colours, plan.bus, plan.chargers, strict=True):
        box = {
            "boxstyle": f"{'circle' if chargers else 'square'},pad=0.3",
            "fc": "white",
            "ec": colour,
            "lw": 2.5,
        }
        axes.annotate(str(bus), place, ha="center", va="center", size=8, weight="bold", bbox=box, zorder=5)


def _coordinates(xy: Floats | None, edges: Ints, n: int) -> Floats:
    """The given coordinates, with longitude shortened as on a map; or else a sketch from the connections."""
    if xy is not None:
        return flat_km(xy, xy[:, 1].mean()) if in_degrees(xy) else xy
    graph = csr_array((np.ones(len(edges)), edges.T), shape=(n, n))
    pivots = np.unique(np.linspace(0, n - 1, _SPRINGS_UP_TO).round().astype(int))
    hops = dijkstra(graph, directed=False, unweighted=True, indices=pivots)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    squares = hops**2 - (hops**2).mean(axis=1, keepdims=True)
    _, sizes, axes = np.linalg.svd(squares - squares.mean(axis=0), full_matrices=False)  # classical scaling
    start = axes[:2].T * np.sqrt(sizes[:2])
    if n > _SPRINGS_UP_TO:
        return np.asarray(start)
    import networkx as nx

    start = start / np.abs(start).max() + np.random.default_rng(0).normal(0, 0.01, start.shape)  # part twins
    distance = {i: dict(enumerate(hops[i])) for i in range(n)}
    sketch = np.array(
        list(nx.kamada_kawai_layout(nx.empty_graph(n), distance, dict(enumerate(start))).values())
    )
    return _pushed_apart(sketch, float(np.median(np.linalg.norm(np.diff(sketch[edges], axis=1), axis=2))))


def _pushed_apart(xy: Floats, gap: float) -> Floats:
    """Springs can leave two branches on top of each other. Move nodes until they are about `gap` apart."""
    for _ in range(40):
        away = xy[:, None] - xy
        distance = np.linalg.norm(away, axis=2, keepdims=True)
        xy = xy + 0.25 * (away * np.maximum(gap - distance, 0) / np.maximum(distance, 1e-12)).sum(axis=1)
    return xy
