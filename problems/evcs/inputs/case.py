"""A study's inputs, read and joined: feeder, roads, sites, days and generation."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.case import Case
from moteo_bench.problems.evcs.cost import land_prices
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.storage import shared_resistance
from moteo_bench.problems.evcs.inputs.demand.read import is_southern, read_demand
from moteo_bench.problems.evcs.inputs.feeders.read import feeder_files, load_feeder
from moteo_bench.problems.evcs.inputs.own_days import with_chosen_shapes, with_own_days
from moteo_bench.problems.evcs.inputs.remarks import noted
from moteo_bench.problems.evcs.inputs.weather.climate import load_climate
from moteo_bench.problems.evcs.money.tariff import Tariff
from moteo_bench.problems.evcs.operation.equipment import Equipment
from moteo_bench.problems.evcs.plan import Existing
from moteo_bench.problems.evcs.reading import reading, together
from moteo_bench.problems.evcs.settings import Settings
from moteo_bench.problems.evcs.traffic.roads import Roads, Sites, distances_km, synthetic_roads, tour

MAX_SITES = 5_000
MAX_DISTANCES = 100_000_000  # sites times road nodes or buses
_TIE_KM = 5e-10  # less than any true difference between two drives


def load_case(s: Settings) -> Case:
    with reading(s.columns) as read:
        return replace(_read_case(s), reading=read)


def _read_case(s: Settings) -> Case:
    feeder, given_roads, climate, line_prices = together(
        lambda: _feeder(s),
        lambda: _roads(s),
        lambda: load_climate(s, s.seed),
        lambda: _line_prices(s),
    )
    if s.reinforced:
        from moteo_bench.problems.evcs.inputs._reinforcement import with_reinforcement

        feeder = with_reinforcement(feeder, s, line_prices)
    if given_roads:
        from moteo_bench.problems.evcs.inputs.roads.projections import on_one_map

        feeder, given_roads = on_one_map(feeder, given_roads, s.feeder_crs)
    on_demand: list[str] = []
    (roads, sites), (load_shapes, log, wind_mw, pv_mw), tariff = together(
        lambda: _roads_and_sites(feeder, given_roads, s),
        lambda: read_demand(feeder, s, climate, on_demand),
        lambda: _tariff(s, is_southern(s, climate)),
    )
    notes = [*([str(s.note)] if s.note else []), *feeder.notes, *roads.notes, *sites.notes]
    feeder = with_chosen_shapes(feeder, s, notes)

    demand = _origin_weights(feeder, roads, sites, s, notes)
    origin_node = np.flatnonzero(demand > 0)
    distance_km = distances_km(roads, sites.node)
    if np.isinf(distance_km[:, np.r_[origin_node, sites.node]]).any():
        notes.append(
            "Some sites cannot be reached from everywhere. Such a trip counts as ten times the longest one."
        )
        distance_km[np.isinf(distance_km)] = 10 * distance_km[np.isfinite(distance_km)].max()
    spacing_km, distance_km = distance_km[:, sites.node], distance_km[:, origin_node]
    spacing_km = (spacing_km + spacing_km.T) / 2
    if (unpriced := np.isnan(sites.land_cny_m2)).any():
        notes.append(f"Land prices are assumed at {unpriced.sum()} sites, higher where demand is higher.")
        assumed = _assumed_land_prices(demand[sites.node], s)
        sites = replace(sites, land_cny_m2=np.where(unpriced, assumed, sites.land_cny_m2))
    sites, spacing_km, distance_km = _along_a_tour(sites, spacing_km, distance_km)
    resistance = shared_resistance(feeder.network, sites.bus)
    own = resistance[np.arange(len(sites.bus)), sites.bus].round(12)
    distance_km[np.lexsort((feeder.bus_ids[sites.bus], own))] += np.linspace(0, _TIE_KM, len(own))[:, None]

    notes += on_demand
    with noted("existing") as on_existing:
        existing = _existing(feeder, sites, s)
    notes += [*(tariff.notes if tariff else ()), *on_existing]
    if existing:
        notes.append(
            "The load of the existing stations is simulated and added, so the feeder's own load should not "
            f"hold it. Their chargers count as {s.charger_kw:g} kW each."
        )
    if s.price_list.warning:
        notes.append(s.price_list.warning)
    if not s.load_shape and _all_loads_have_profiles(feeder):
        notes = [note for note in notes if not note.startswith("No load shape was given.")]
    case = Case(
        feeder=feeder,
        roads=roads,
        sites=sites,
        origin_node=origin_node,
        origin_share=demand[origin_node] / demand[origin_node].sum(),
        distance_km=distance_km,
        spacing_km=spacing_km,
        resistance=resistance,
        climate=climate,
        load_shapes=load_shapes,
        wind_mw=wind_mw,
        pv_mw=pv_mw,
        log=log,
        notes=(),
        existing=existing,
        tariff=tariff,
        line_prices=line_prices,
    )
    case = with_own_days(case, s)
    if case.weather_matters or case.climate is not climate:
        notes += case.climate.notes
    else:
        notes.append(
            "No wind or PV units were given (wind_buses, pv_buses or units), so weather has no effect."
        )
    return replace(case, notes=tuple(notes))


def _all_loads_have_profiles(feeder: Feeder) -> bool:
    elements = feeder.elements
    return elements is not None and bool(elements.has_own_shape[elements.is_load].all())


def _feeder(s: Settings) -> Feeder:
    feeder = load_feeder(
        s.feeder,
        kv=s.feeder_kv,
        mva=s.feeder_mva,
        slack_bus=s.slack_bus,
        use_profiles=s.feeder_profiles is not False,
        others=_other_inputs(s),
    )
    if not (feeder.load_p_mw > 0).any() and not (feeder.fixed_p_mw > 0).any():
        raise InputError(f"Feeder {feeder.name} has no load, so there is nothing to plan for. Add its loads.")
    return feeder


def _other_inputs(s: Settings) -> list[Path]:
    """Files that may stand beside the feeder's tables under a like name, such as generators.csv."""
    paths = (s.roads, s.sites, s.charging_log, s.load_shape, s.units, s.scenarios, *s.weather_paths)
    paths += (s.existing, s.tariff, s.line_prices, s.reinforced)
    return [Path(path) for path in paths if isinstance(path, str | Path)]


def _assumed_land_prices(demand: Floats, s: Settings) -> Floats:
    """Sites of equal demand share the mean of their prices, so that the order of rows decides nothing.

    A built-in case has no rows to reorder. There the lower bus number takes the higher price.
    """
    prices = land_prices(demand, s)
    if s.is_built_in and not s.sites and not s.roads:
        return prices
    level = np.unique((demand / (demand.max() or 1.0)).round(9), return_inverse=True)[1]
    return np.asarray(np.bincount(level, prices) / np.bincount(level))[level]


def _along_a_tour(sites: Sites, spacing_km: Floats, distance_km: Floats) -> tuple[Sites, Floats, Floats]:
    order = tour(spacing_km)
    return sites[order], spacing_km[np.ix_(order, order)], distance_km[order]


def input_files(s: Settings) -> dict[str, list[Path]]:
    """Every file that `load_case` reads, by key."""
    keys = ["sites", "charging_log", "load_shape", "units", "scenarios", "existing", "tariff"]
    keys += ["line_prices", "reinforced"]
    files = {key: [Path(getattr(s, key))] for key in keys if getattr(s, key)} | {
        "weather": list(s.weather_paths)
    }
    with reading(s.columns, keys=()):
        files["feeder"] = feeder_files(s.feeder, _other_inputs(s))
    if s.roads:
        from moteo_bench.problems.evcs.inputs.roads.read import road_files

        files["roads"] = road_files(s.roads)
    return {key: [path.expanduser() for path in paths] for key, paths in files.items()}


# The readers import pandas, which the built-in cases do without.


def _tariff(s: Settings, southern: bool) -> Tariff | None:
    if not s.tariff:
        return None
    from moteo_bench.problems.evcs.inputs.tariff import read_tariff

    return read_tariff(s.tariff, s.price_list.currency, s.zone, southern=southern)


def _line_prices(s: Settings) -> tuple[Equipment, ...] | None:
    if not s.line_prices:
        return None
    from moteo_bench.problems.evcs.inputs.line_prices import read_line_prices

    return read_line_prices(s.line_prices)


def _existing(feeder: Feeder, sites: Sites, s: Settings) -> Existing | None:
    if not s.existing:
        return None
    from moteo_bench.problems.evcs.inputs.existing import read_existing

    return read_existing(s.existing, feeder, sites, charger_kw=s.charger_kw, feeder_crs=s.feeder_crs)


def _roads(s: Settings) -> Roads | None:
    if not s.roads:
        if s.road_crs is not None:
            raise InputError("road_crs goes with roads. Add problem.roads, or remove it.")
        return None
    from moteo_bench.problems.evcs.inputs.roads.read import read_roads

    return read_roads(s.roads, s.road_unit, s.road_crs)


def _roads_and_sites(feeder: Feeder, roads: Roads | None, s: Settings) -> tuple[Roads, Sites]:
    if s.roads or s.sites:
        from moteo_bench.problems.evcs.inputs.roads.sites import read_sites, tie_sites
    if roads:
        sites = (
            read_sites(s.sites, feeder, roads, s.price_list.currency, s.feeder_crs)
            if s.sites
            else tie_sites(feeder, roads)
        )
    else:
        roads = synthetic_roads(
            feeder, s.road_km, feeder.positions(s.extra_roads or (), "extra_roads").reshape(-1, 2)
        )
        buses = np.flatnonzero(feeder.suits_a_station)
        which = "bus" if feeder.phases is None else "three-phase bus"
        note = f"No sites were given. Any {which} but a substation's slack bus can host a station."
        sites = (
            read_sites(s.sites, feeder, None, s.price_list.currency, s.feeder_crs)
            if s.sites
            else Sites(buses, buses, np.full(len(buses), np.nan), (note,))
        )
    most = min(MAX_SITES, MAX_DISTANCES // max(len(roads.node_ids), len(feeder.bus_ids)))
    if not 0 < len(sites.bus) <= most:
        raise InputError(
            f"There are {len(sites.bus):,} candidate sites, and this network allows 1 to {most:,}. "
            "List the real candidates in a table: problem.sites=FILE."
        )
    return roads, sites


def _origin_weights(feeder: Feeder, roads: Roads, sites: Sites, s: Settings, notes: list[str]) -> Floats:
    weights = roads.demand
    if weights is None and not s.sites:  # a table of sites ties too few buses to speak for the town
        weights = np.bincount(
            sites.node, np.maximum(feeder.load_p_mw[sites.bus], 0), len(roads.node_ids)
        ).astype(float)
    if weights is None or not weights.any():
        notes.append("No traffic was given. Vehicles come from all road nodes alike.")
        return roads.round_trip.astype(float)
    if not s.roads or roads.demand is None:
        notes.append("No traffic was given. Vehicles come from each bus in proportion to its load.")
    return weights
