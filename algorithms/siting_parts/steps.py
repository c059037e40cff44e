"""The changes that a walk makes to a plan, and the rules that they keep."""

from typing import Any

import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.algorithms.parts.layouts import SIZE_STEPS
from moteo_bench.algorithms.parts.solutions import Floats, Indices
from moteo_bench.algorithms.siting_parts.features import (
    CHARGERS,
    EMPTY,
    ENERGY,
    POWER,
    SITE,
    Ground,
    is_empty,
    is_station,
    step_kernel,
    wait_of,
)


@step_kernel
def _below(rng: Any, n: int) -> int:
    return int(rng.random() * n)


@step_kernel
def _any_built(ground: Ground, plan: Indices, rng: Any) -> int:
    s = _below(rng, len(plan))
    while is_empty(ground, plan, s):
        s = _below(rng, len(plan))
    return int(s)


@kernel(inline="always")
def _fits(ground: Ground, plan: Indices, s: int, site: int) -> bool:
    """Whether station `s` would keep the spacing rule at `site`."""
    gap, radius_km = np.inf, ground.radius_km
    for other in range(len(plan)):
        if other != s and is_station(ground, plan, other):
            gap = min(gap, ground.spacing_km[np.uintp(site), np.uintp(plan[other, SITE])])
    return bool(gap == np.inf or radius_km * (1 - 1e-12) <= gap <= 2 * radius_km * (1 + 1e-12))


@step_kernel
def move_station(ground: Ground, plan: Indices, rng: Any) -> bool:
    """Move one, near or far, and up to three others to keep the spacing rule. False if that fails."""
    by_distance, n_sites = ground.by_distance, len(ground.by_distance)
    moved = _any_built(ground, plan, rng)
    if moved < ground.n_pinned:
        return False
    nth = 1 + int(-4 * np.log(1 - rng.random())) if rng.random() < 0.6 else _below(rng, n_sites)
    plan[moved, SITE] = by_distance[plan[moved, SITE], min(nth, n_sites - 1)]
    return bool(_keep_spacing(ground, plan, moved, rng))


@step_kernel
def _keep_spacing(ground: Ground, plan: Indices, moved: int, rng: Any) -> bool:
    """Move up to three stations, and `moved` only if no other is out of place."""
    by_distance, n, n_sites = ground.by_distance, len(plan), len(ground.by_distance)
    for repairs_left in range(3, -1, -1):
        wrong, first = np.int64(-1), _below(rng, n)
        for turn in range(n):
            s = (first + turn) % n
            is_new = is_station(ground, plan, s) and not ground.is_standing[s]
            if is_new and not _fits(ground, plan, s, plan[s, SITE]):
                wrong = s
                if s != moved:
                    break
        if wrong < 0:
            return True
        if wrong < ground.n_pinned:
            return False
        here = plan[wrong, SITE]
        for nth in range(1, min(n_sites, 40) if repairs_left else 0):
            if _fits(ground, plan, wrong, by_distance[here, nth]):
                plan[wrong, SITE] = by_distance[here, nth]
                if rng.random() < 0.6:
                    break
    return False


@step_kernel
def change_count(ground: Ground, plan: Indices, rng: Any) -> bool:
    """Open a station, close one, or add or remove a battery alone. False if the rules forbid it."""
    s, other, kind = _below(rng, len(plan)), _any_built(ground, plan, rng), rng.random()
    alone, n_open = ground.first_level - 1, 0
    for place in range(len(plan)):
        n_open += is_station(ground, plan, place)
    if ground.is_standing[s]:
        return False
    if is_empty(ground, plan, s):
        plan[s, SITE] = _below(rng, len(ground.by_distance))
        plan[s, CHARGERS] = ground.first_level if kind < 0.5 else alone
        if kind > 0.25:  # with another's battery, or one like it
            plan[s, ENERGY], plan[s, POWER] = plan[other, ENERGY], plan[other, POWER]
            if rng.random() < 0.5:
                plan[other, ENERGY] = plan[other, POWER] = 0
    elif not is_station(ground, plan, s):
        plan[s, CHARGERS] = ground.first_level if kind < 0.5 or s < ground.n_pinned else EMPTY
    else:
        plan[s, CHARGERS] = alone if kind < 0.5 or s < ground.n_pinned else EMPTY
        if n_open <= ground.min_stations or rng.random() < 0.3:  # its chargers go to another site
            if is_station(ground, plan, other) or other == s:
                return False
            plan[other, CHARGERS] = ground.first_level
    return bool(_keep_spacing(ground, plan, s, rng))


@step_kernel
def settle(ground: Ground, plan: Indices) -> bool:
    """Give the plan sizes that can be built, and empty what holds nothing. False if two share a site."""
    for s in range(len(ground.buildable)):
        energy, power = ground.buildable[s, 0, plan[s, ENERGY]], ground.buildable[s, 1, plan[s, POWER]]
        plan[s, ENERGY], plan[s, POWER] = energy * (power > 0), power * (energy > 0)
    for s in range(len(plan) if ground.first_level else 0):
        has_battery = plan[s, ENERGY] > 0 or (len(ground.batteries) > 0 and ground.batteries[0, 0] > 0)
        if is_empty(ground, plan, s) or not (
            has_battery or s < ground.n_pinned or is_station(ground, plan, s)
        ):
            plan[s, SITE] = plan[s, CHARGERS] = plan[s, ENERGY] = plan[s, POWER] = 0
            continue
        for other in range(s):
            if plan[other, SITE] == plan[s, SITE] and not is_empty(ground, plan, other):
                return False
    return True


@step_kernel
def change_batteries(ground: Ground, plan: Indices, rng: Any) -> None:
    s, other, kind = _any_built(ground, plan, rng), _any_built(ground, plan, rng), rng.random()
    n_choices = len(ground.batteries)
    if kind < 0.15:
        for part in (ENERGY, POWER):
            plan[s, part], plan[other, part] = plan[other, part], plan[s, part]
        return
    if n_choices:
        plan[s, ENERGY] = _below(rng, n_choices)
        return
    step = SIZE_STEPS * 10 ** (-1.7 * rng.random()) * (2 * rng.random() - 1)
    if len(ground.buildable):  # a change that is less than a step of the sizes would come to nothing
        while abs(step) < SIZE_STEPS / 2 and _comes_to_nothing(
            ground, plan, s, POWER if 0.22 <= kind < 0.35 else ENERGY, step
        ):
            step = 2 * step + np.sign(step) + (step == 0)
    if kind < 0.35:
        _resize(plan, s, step * (kind < 0.22), step * (kind >= 0.22) / 2)
        return
    ratio = plan[s, POWER] / plan[s, ENERGY] if plan[s, ENERGY] else 0.3 + 0.6 * rng.random()
    step = min(max(step, -plan[s, ENERGY]), SIZE_STEPS - plan[s, ENERGY]) if kind > 0.42 else -plan[s, ENERGY]
    _resize(plan, s, step, step * ratio)
    if rng.random() < 0.5:  # at another's cost
        _resize(plan, other, -step, -step * ratio)


@step_kernel
def _comes_to_nothing(ground: Ground, plan: Indices, s: int, part: int, step: float) -> bool:
    wanted = plan[s, part] + round(step / 2 if part == POWER else step)
    return bool(0 <= wanted <= SIZE_STEPS and ground.buildable[s, part - ENERGY, wanted] == plan[s, part])


@step_kernel
def _resize(plan: Indices, s: int, energy: float, power: float) -> None:
    plan[s, ENERGY] = min(max(plan[s, ENERGY] + round(energy), 0), SIZE_STEPS)
    plan[s, POWER] = min(max(plan[s, POWER] + round(power), 0), SIZE_STEPS)
    if plan[s, ENERGY] == 0 or plan[s, POWER] == 0:
        plan[s, ENERGY] = plan[s, POWER] = 0


@step_kernel
def _may_have(ground: Ground, plan: Indices, s: int, level: int) -> bool:
    """Whether `s` is a station that can go to this level of chargers."""
    least = ground.least_level[s] if ground.is_standing[s] else ground.first_level
    return bool(least <= level < len(ground.chargers) and is_station(ground, plan, s))


@step_kernel
def shift_charger(ground: Ground, plan: Indices, rng: Any) -> None:
    """Take one away, add one, or both."""
    less, more, kind = _any_built(ground, plan, rng), _any_built(ground, plan, rng), rng.random()
    plan[less, CHARGERS] -= kind < 0.8 and _may_have(ground, plan, less, plan[less, CHARGERS] - 1)
    plan[more, CHARGERS] += kind > 0.35 and _may_have(ground, plan, more, plan[more, CHARGERS] + 1)


@step_kernel
def fit_chargers(
    ground: Ground, wait_min: Floats, plan: Indices, share: Floats, allowed_min: float, on_land: float
) -> None:
    """Add chargers where they save most waiting for their price until it is allowed, then drop spare ones."""
    chargers, land = ground.chargers, ground.land
    spare = allowed_min
    for s in range(len(plan)):
        spare -= wait_of(wait_min, share[s], plan[s, CHARGERS])
    for way in (1, -1):
        while way < 0 or spare < 0:
            best, most, change = -1, 1e-4 if way > 0 else -np.inf, 0.0
            for s in range(len(plan)):
                now = plan[s, CHARGERS]
                if _may_have(ground, plan, s, now + way):
                    saved = wait_of(wait_min, share[s], now) - wait_of(wait_min, share[s], now + way)
                    price = max(abs(chargers[now + way] - chargers[now]), 1.0) * (
                        1 + on_land * land[plan[s, SITE]]
                    )
                    if saved / price > most and (way > 0 or spare + saved >= 0):
                        best, most, change = s, saved / price, saved
            if best < 0:
                break
            plan[best, CHARGERS] += way
            spare += change
