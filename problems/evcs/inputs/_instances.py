"""Relatives of a case, drawn from a number: what `problem.instance` gives.

A relative keeps the feeder, the roads, the sizes and every limit. It has other demand by place and hour,
other land prices, other sites for wind and PV, and half of its variables mirrored. A draw counts only if
one of some generously built plans keeps every limit on it. Otherwise the next draw takes its place.
"""

import zlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.model import StationModel
from moteo_bench.problems.evcs.plan import Encoding

_MAX_DRAWS = 100
_N_LAYOUTS = 24
_DEMAND_SIGMA, _LAND_SIGMA = 0.6, 0.4  # of the logarithm of each place's factor
_PEAK_SHIFT_H = 2.0
_N_WAVES = 12


def draw_instance(
    base: StationModel, coding_of: Callable[[StationModel], Encoding]
) -> tuple[StationModel, Encoding]:
    """The model and the encoding of the relative that `base.settings.instance` names."""
    number, coding = base.settings.instance, coding_of(base)
    # Cases on one feeder would otherwise share their draws.
    family = zlib.crc32(f"{len(base.case.feeder.bus_ids)} {coding.n_var}".encode())
    for attempt in range(_MAX_DRAWS):
        rng = np.random.default_rng(np.random.SeedSequence(number, spawn_key=(family, attempt)))
        model = _relative(base, rng)
        coding = coding_of(model)
        limits = model.assess(coding.decode(_generous_plans(model, coding, rng)), screen=True).limits
        if np.all([limit.g <= 0 for limit in limits], axis=0).any():
            return model, replace(coding, mirrored=rng.permutation(coding.n_var) < coding.n_var / 2)
    raise InputError(
        f"instance={number} found no feasible plan on any of {_MAX_DRAWS} relatives of this case. "
        "Ease its limits, or use a case of the suite unchanged."
    )


def _relative(base: StationModel, rng: np.random.Generator) -> StationModel:
    s, case = base.settings, base.case
    share = case.origin_share * np.exp(_DEMAND_SIGMA * _smooth_noise(case.distance_km, rng))
    land = case.sites.land_cny_m2 * np.exp(_LAND_SIGMA * _smooth_noise(case.spacing_km, rng))
    morning_h, evening_h = (np.array([s.morning_h, s.evening_h]) + _PEAK_SHIFT_H * rng.uniform(-1, 1, 2)) % 24
    note = (
        f"This is instance {s.instance} of the case. Its charging demand, its land prices and the sites of "
        "its wind and PV units are drawn at random."
    )
    return StationModel(
        replace(s, morning_h=float(morning_h), evening_h=float(evening_h)),
        replace(
            case,
            origin_share=share / share.sum(),
            sites=replace(case.sites, land_cny_m2=land),
            wind_mw=_moved(case.wind_mw, case.sites.bus, rng),
            pv_mw=_moved(case.pv_mw, case.sites.bus, rng),
            notes=(*case.notes, note),
        ),
    )


def _smooth_noise(distance_km: Floats, rng: np.random.Generator) -> Floats:
    """For distances of shape (sites, places): noise of variance 1 a place, alike where places are close.

    It is a sum of waves that spread along the roads from random sites.
    """
    from_centre = distance_km[rng.integers(len(distance_km), size=_N_WAVES)] / (distance_km.max() or 1.0)
    cycles, phase = rng.uniform(0.5, 3, (_N_WAVES, 1)), rng.random((_N_WAVES, 1))
    return np.asarray(np.cos(2 * np.pi * (cycles * from_centre + phase)).sum(axis=0) * np.sqrt(2 / _N_WAVES))


def _moved(rating_mw: Floats, buses: Ints, rng: np.random.Generator) -> Floats:
    units = rating_mw[rating_mw > 0]
    return np.bincount(np.resize(rng.permutation(buses), len(units)), units, len(rating_mw)).astype(float)


def _generous_plans(model: StationModel, coding: Encoding, rng: np.random.Generator) -> Floats:
    """Well-spaced layouts with the most chargers, each with no batteries and with the largest."""
    blocks = np.full((2, _N_LAYOUTS, coding.n_stations, len(coding.levels)), 0.5)
    blocks[..., 0] = (
        np.array([_layout(model, coding, rng) for _ in range(_N_LAYOUTS)]) + 0.5
    ) / coding.n_sites
    blocks[..., 1] = 1.0
    battery = slice(2, 4 if coding.bess_choices is None else 3)
    blocks[0, ..., battery], blocks[1, ..., battery] = 0.0, 1.0
    stations = blocks.reshape(2 * _N_LAYOUTS, -1)
    return np.pad(stations, [(0, 0), (0, coding.n_var - stations.shape[1])])


def _layout(model: StationModel, coding: Encoding, rng: np.random.Generator) -> Ints:
    """Sites added one by one within the spacing rule, each among those that shorten the drive most."""
    case, radius_km = model.case, model.sizes.service_radius_km
    sites = case.existing.site.tolist() if case.existing else [int(rng.integers(coding.n_sites))]
    drive_km, gap_km = case.distance_km[sites].min(axis=0), case.spacing_km[sites].min(axis=0)
    while len(sites) < coding.n_stations:
        allowed = np.flatnonzero((radius_km <= gap_km) & (gap_km <= 2 * radius_km))
        if len(allowed) == 0:
            break
        saved_km = np.maximum(drive_km - case.distance_km[allowed], 0) @ case.origin_share
        sites.append(int(allowed[(saved_km * rng.uniform(0.5, 1, len(allowed))).argmax()]))
        drive_km = np.minimum(drive_km, case.distance_km[sites[-1]])
        gap_km = np.minimum(gap_km, case.spacing_km[sites[-1]])
    return np.resize(sites, coding.n_stations)
