"""A plan as the numbers from which `siting` learns to predict its results."""

from typing import NamedTuple

import numpy as np

from moteo_bench._catchments import nearest_stations
from moteo_bench._kernels import kernel
from moteo_bench.algorithms.parts.layouts import SIZE_STEPS, Layouts
from moteo_bench.algorithms.parts.solutions import Bools, Floats, Indices

# A plan is an integer array of shape (stations, 4). With a choice of batteries, ENERGY holds the choice.
# CHARGERS is a level. Where the count is free, an EMPTY place has 0 in all four.
EMPTY = 0
SITE, CHARGERS, ENERGY, POWER = range(4)
# The first features of the whole plan, then how many there are of each kind.
ALL_CHARGERS, CHARGERS_ON_LAND, _N_SUMS = 1, 2, 22
N_PER_STATION, _N_PER_PROBE = 3, 10
_N_COUNTS = 2  # where the count is free, the last features are the numbers of stations and of all sites
_MAX_DISTRICTS = 100  # beyond so many sites, neighbours share their coefficients
_MAX_PROBES = 12
_USEFUL_HOURS = 8.5  # a battery that takes longer to empty is short of power
_USUAL_HOURS = 4 / 1.2

# For what a walk calls at every step: it allocates nothing, so it need not count references to arrays.
step_kernel = kernel(_nrt=False, error_model="numpy", no_cfunc_wrapper=True)


class Ground(NamedTuple):
    """`Layouts` for the kernels. Prices, resistances and battery sizes are scaled to at most 1."""

    spacing_km: Floats
    by_distance: Indices
    radius_km: float
    drive_min: Floats
    origin_share: Floats
    chargers: Floats  # of each level
    batteries: Floats  # (choices, 2); no rows where sizes are free
    power_as_energy: float  # the energy that the largest power can put to use
    land: Floats
    resistance: Floats
    probes: Floats  # (sites, probes): what a site shares of the path to each of a few far ends of the feeder
    district: Indices
    first_level: int  # that builds chargers: above 0 only where the count is free
    min_stations: int
    n_pinned: int
    is_standing: Bools  # per place: whether chargers exist there
    least_level: Indices
    buildable: Indices  # (places, 2, sizes); no rows where every size can be built


def ground_of(layouts: Layouts) -> Ground:
    n_sites, n_choices = len(layouts.spacing_km), layouts.levels[2]
    resistance = _scaled(np.eye(n_sites) if layouts.resistance is None else layouts.resistance)
    batteries = np.linspace([0, 0], [1, 1], n_choices)
    if layouts.bess_choices is not None:
        batteries = layouts.bess_choices / np.maximum(layouts.bess_choices.max(axis=0), 1e-300)
    mwh, mw = (_USUAL_HOURS, 1.0) if layouts.bess_max is None else layouts.bess_max
    return Ground(
        spacing_km=np.ascontiguousarray(layouts.spacing_km, dtype=float),
        by_distance=layouts.by_distance,
        radius_km=float(layouts.radius_km),
        drive_min=np.ascontiguousarray(layouts.drive_min, dtype=float),
        origin_share=np.ascontiguousarray(layouts.origin_share, dtype=float),
        chargers=layouts.chargers_of_level.astype(float),
        batteries=np.ascontiguousarray(batteries, dtype=float),
        power_as_energy=float(_USEFUL_HOURS * mw / max(mwh, 1e-9)),
        land=_scaled(np.ones(n_sites) if layouts.land_cny_m2 is None else layouts.land_cny_m2),
        resistance=resistance,
        probes=_probes(resistance),
        district=np.arange(n_sites)
        * min(n_sites, _MAX_DISTRICTS)
        // n_sites,  # sites are listed along a tour
        first_level=layouts.first_level,
        min_stations=int(layouts.min_stations or layouts.n_stations),
        n_pinned=len(layouts.pinned),
        is_standing=layouts.standing > 0,
        least_level=layouts.least_level,
        buildable=layouts.buildable[: layouts.n_stations * layouts.limits_sizes],
    )


def _scaled(values: Floats) -> Floats:
    return np.ascontiguousarray(values / max(values.max(), 1e-300), dtype=float)


def _probes(resistance: Floats) -> Floats:
    """Each next probe is the site that is electrically farthest from the substation and all earlier ones."""
    own = resistance.diagonal()
    gap, columns = own.copy(), []
    for _ in range(min(_MAX_PROBES, len(own))):
        site = gap.round(9).argmax()
        columns.append(resistance[:, site] / max(own[site], 1e-9))
        gap = np.minimum(gap, own + own[site] - 2 * resistance[:, site])
    return np.ascontiguousarray(np.column_stack(columns))


@kernel(no_cfunc_wrapper=True)
def n_overall(ground: Ground) -> int:
    """How many features belong to the whole plan. Those of each district follow them."""
    return _N_SUMS + _N_PER_PROBE * int(ground.probes.shape[1]) + _N_COUNTS * int(ground.first_level > 0)


@kernel(inline="always")
def is_station(ground: Ground, plan: Indices, s: int) -> bool:
    return bool(plan[s, CHARGERS] >= ground.first_level or ground.is_standing[s])


@kernel(inline="always")
def is_empty(ground: Ground, plan: Indices, s: int) -> bool:
    return bool(ground.first_level > 0 and plan[s, CHARGERS] == EMPTY)


@step_kernel
def wait_of(wait_min: Floats, share: float, choice: int) -> float:
    """A station's part of the mean wait, from a table over its share of the drivers and its chargers."""
    place = share * (len(wait_min) - 1)
    row = min(int(place), len(wait_min) - 2)
    return float(wait_min[row, choice] + (place - row) * (wait_min[row + 1, choice] - wait_min[row, choice]))


@step_kernel
def catchments(ground: Ground, plan: Indices, share: Floats, scratch: Floats) -> float:
    """Fill in each station's share of the drivers, and return the mean drive. `scratch` is (2, origins)."""
    weight, station = ground.origin_share, scratch[1]
    for s in range(len(plan)):
        share[s] = is_station(ground, plan, s)
    drive = nearest_stations(ground.drive_min, weight, plan[:, SITE], share, station, scratch[0])
    share[:] = 0.0
    for origin in range(len(weight)):
        share[np.uintp(station[origin])] += weight[origin]
    return float(drive)


@step_kernel
def _lesser(a: float, b: float) -> float:
    """A smooth minimum: a battery is only as useful as the scarcer of its energy and its power."""
    return float(a * b / np.sqrt(np.sqrt(np.sqrt(a**8 + b**8 + 1e-100))))


@step_kernel
def describe(
    ground: Ground, wait_min: Floats, plan: Indices, share: Floats, drive: float, overall: Floats, own: Floats
) -> float:
    """Fill in the features of the whole plan and of each station. Returns the estimated user time.

    Costs are sums over stations. Loss and voltage are about quadratic in the loads and the batteries, with
    two stations coupled by the resistance that they share.
    """
    resistance, probes, batteries = ground.resistance, ground.probes, ground.batteries
    n, n_probes = len(plan), probes.shape[1]
    for i in range(len(overall)):
        overall[i] = 0.0
    wait = 0.0
    for s in range(n):
        if is_empty(ground, plan, s):
            own[s, 0] = own[s, 1] = own[s, 2] = 0.0
            continue
        site = plan[s, SITE]
        energy, power = plan[s, ENERGY] / SIZE_STEPS, plan[s, POWER] / SIZE_STEPS
        if len(batteries):
            energy, power = batteries[plan[s, ENERGY], 0], batteries[plan[s, ENERGY], 1]
        usable = power * ground.power_as_energy
        load, size = share[s] * n, _lesser(energy, usable)
        quick, slow = _lesser(energy, usable / 2), min(energy, 2 * usable)
        own[s, 0], own[s, 1], own[s, 2] = load, size, size * size

        chargers, land, far = ground.chargers[plan[s, CHARGERS]], ground.land[site], resistance[site, site]
        if ground.first_level:
            chargers *= is_station(ground, plan, s)
            overall[-2] += is_station(ground, plan, s)
            overall[-1] += 1.0
        own_wait = wait_of(wait_min, share[s], plan[s, CHARGERS])
        wait += own_wait
        sums = (chargers, chargers * land, land, energy, power, size, quick, slow, size * size)
        sums_by_place = (load, size, quick, slow, energy, power, quick * size, min(own_wait, 2.0))
        for i, value in enumerate(sums):
            overall[1 + i] += value
        for i, value in enumerate(sums_by_place):
            overall[10 + i] += far * value
        for k in range(n_probes):
            overall[_N_SUMS + k] += probes[site, k] * load
            overall[_N_SUMS + n_probes + k] += probes[site, k] * size

    overall[0], overall[18] = 1.0, drive + wait
    for s in range(n):
        loads, sizes = 0.0, 0.0
        for other in range(n):
            shared = resistance[np.uintp(plan[s, SITE]), np.uintp(plan[other, SITE])]
            loads += shared * own[other, 0]
            sizes += shared * own[other, 1]
        overall[19] += own[s, 0] * loads
        overall[20] += own[s, 1] * loads
        overall[21] += own[s, 1] * sizes
    for k in range(n_probes):
        at = _N_SUMS + k
        loads, sizes = overall[at] / 2, overall[at + n_probes]
        early, late = sizes / np.sqrt(1 + (sizes / 0.4) ** 2), sizes / np.sqrt(1 + (sizes / 1.2) ** 2)
        terms = (loads**2, sizes**2, loads * sizes, early, late, early * loads, late * loads)
        for i, value in enumerate(terms):
            overall[at + i * n_probes] = value
        for i in range(3):  # a voltage is steadiest where the batteries just match the load
            overall[at + (7 + i) * n_probes] = np.sqrt((sizes - 0.4 * (i + 1) * (1 + loads / 2)) ** 2 + 0.01)
    return drive + wait
