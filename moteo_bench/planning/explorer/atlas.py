"""The page's map in SVG's coordinates: the network once, and over it each plan's stations and drivers."""

from dataclasses import dataclass, field

import numpy as np
from matplotlib.colors import to_hex

from moteo_bench.planning.figures import station_colours
from moteo_bench.planning.maps import _labelled, km_per_unit, layout, scale_bar_km
from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.evcs.model import Assessment, StationModel

_WIDTH, _MOST_HEIGHT, _MARGIN = 1000, 960, 48
_MOST_ORIGINS = 300  # each plan draws them again
_DOT_SIZES = 4


@dataclass(frozen=True)
class MapPanel:
    title: str
    height: int
    xy: Ints
    roads: str = ""  # path data
    lines: str = ""
    marks: list[tuple[str, int, int, int]] = field(default_factory=list)  # substation, wind or pv; bus, x, y
    labels: list[tuple[int, int, int]] = field(default_factory=list)  # bus, x, y
    scale: tuple[int, float] | None = None  # a bar's length, and the km that it stands for


@dataclass(frozen=True)
class Pin:
    x: int
    y: int
    bus: int
    colour: str
    has_chargers: bool
    has_battery: bool


@dataclass(frozen=True)
class Overlay:
    pins: list[Pin]
    drivers: list[tuple[str, int, str]]  # colour, width and path data of round dots
    assets: list[tuple[int, int, str]] = field(default_factory=list)  # x, y and what stands there


class Atlas:
    """One panel where the roads are a proxy; else the roads, then the feeder."""

    def __init__(self, model: StationModel) -> None:
        self._case = case = model.case
        self._assets = model.assets.kinds
        feeder = case.feeder
        (road_xy, road_height), (bus_xy, bus_height) = map(_fitted, layout(model))
        kinds = {
            "substation": feeder.is_slack,
            "wind": case.wind_mw + case.existing_mw("wind") > 0,
            "pv": case.pv_mw + case.existing_mw("pv") > 0,
        }
        labels = [(bus, x, y) for bus, (x, y) in zip(feeder.bus_ids, bus_xy.tolist(), strict=True)]
        marks = [(kind, *labels[i]) for kind, marked in kinds.items() for i in np.flatnonzero(marked)]
        labels = [labels[i] for i in _labelled(bus_xy)]
        roads, lines = (
            _segments(road_xy[case.roads.edges]),
            _segments(bus_xy[feeder.links[feeder.link_closed]]),
        )
        road_bar, bus_bar = map(_scale_bar, layout(model), (road_xy, bus_xy), km_per_unit(model))
        if model.settings.roads is None:
            self.panels = [
                MapPanel("Feeder and roads", bus_height, bus_xy, roads, lines, marks, labels, bus_bar)
            ]
        else:
            self.panels = [
                MapPanel("Roads", road_height, road_xy, roads, scale=road_bar),
                MapPanel("Feeder", bus_height, bus_xy, "", lines, marks, labels, bus_bar),
            ]
        self.kinds = [kind for kind, marked in kinds.items() if marked.any()] + ["asset"] * bool(self._assets)
        self.is_sketch = not all(panel.scale for panel in self.panels)
        self.is_to_length = feeder.xy is None and bus_bar is not None

        share = case.origin_share
        shuffled = np.random.default_rng(0).permutation(len(share))  # so that ties spread over the map
        self._origins = shuffled[np.argsort(-share[shuffled], kind="stable")[:_MOST_ORIGINS]]
        level = np.ceil(_DOT_SIZES * np.sqrt(share[self._origins] / share.max()))
        self._widths = np.rint(level / _DOT_SIZES * min(30, 220 / np.sqrt(len(level)))).astype(int).tolist()
        self._dots = [f"M{x} {y}h0" for x, y in road_xy[case.origin_node[self._origins]].tolist()]

    def overlays(self, found: Assessment, row: int, among: Ints | None = None) -> list[Overlay]:
        """Plans whose buses are all `among` the same sorted numbers give a site the same colour."""
        plans, sites = found.plans, self._case.sites
        chargers, battery = plans.chargers[row] > 0, plans.bess_mwh[row] * plans.bess_mw[row] > 0
        built = np.flatnonzero(plans.built[row])
        bus, node = sites.bus[plans.site[row]], sites.node[plans.site[row]]
        numbers = self._case.feeder.bus_ids[bus]
        palette = station_colours(len(built))
        if among is not None:
            palette = station_colours(len(among))[np.searchsorted(among, numbers[built])]
        colours = dict(zip(built.tolist(), map(to_hex, palette), strict=True))

        def pins(xy: Ints) -> list[Pin]:
            return [Pin(xy[i, 0], xy[i, 1], numbers[i], colours[i], chargers[i], battery[i]) for i in colours]

        dots: dict[tuple[str, int], str] = {}
        stations = found.service.station_of_origin[row][self._origins].tolist()
        for station, width, dot in zip(stations, self._widths, self._dots, strict=True):
            look = colours.get(station, "#9a9a9a"), width
            dots[look] = dots.get(look, "") + dot
        drivers = [(colour, width, path) for (colour, width), path in dots.items()]
        placed, feeder_xy = found.assets, self.panels[-1].xy
        assets = [
            (
                feeder_xy[at, 0],
                feeder_xy[at, 1],
                f"{self._assets[kind].label}, {size:.3g} {self._assets[kind].unit}",
            )
            for kind, at, size in zip(placed.kind, placed.bus[row], placed.size[row], strict=True)
            if size
        ]
        if len(self.panels) == 1:
            return [Overlay(pins(feeder_xy[bus]), drivers, assets)]
        return [Overlay(pins(self.panels[0].xy[node]), drivers), Overlay(pins(feeder_xy[bus]), [], assets)]

    def branches(self, pairs: tuple[tuple[int, int], ...]) -> str:
        """Path data, on the last panel, of the branches between these bus numbers."""
        position = {bus: i for i, bus in enumerate(self._case.feeder.bus_ids.tolist())}
        ends = [(position[a], position[b]) for a, b in pairs if a in position and b in position]
        return _segments(self.panels[-1].xy[np.array(ends, dtype=int).reshape(-1, 2)])


def _fitted(xy: Floats) -> tuple[Ints, int]:
    """Points with north at the top, and the height that they take."""
    span = np.maximum(np.ptp(xy, axis=0), 1e-12)
    scale = ((np.array([_WIDTH, _MOST_HEIGHT]) - 2 * _MARGIN) / span).min()
    height = round(span[1] * scale) + 2 * _MARGIN
    centred = (xy - xy.min(axis=0) - span / 2) * [scale, -scale]
    return np.rint(centred + np.array([_WIDTH, height]) / 2).astype(np.int64), height


def _scale_bar(xy: Floats, fitted: Ints, km_per_unit: float | None) -> tuple[int, float] | None:
    if not (km_per_unit and (width_km := km_per_unit * np.ptp(xy, axis=0).max())):
        return None
    km = scale_bar_km(width_km)
    return round(km / width_km * np.ptp(fitted, axis=0).max()), km


def _segments(ends: Ints) -> str:
    """Each of shape (2, 2) once, whichever way it runs."""
    once = {(*min(a, b), *max(a, b)) for a, b in ends.tolist()}
    return "".join("M{} {}L{} {}".format(*segment) for segment in sorted(once))
