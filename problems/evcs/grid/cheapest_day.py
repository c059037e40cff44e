"""One battery's cheapest day under a tariff, within hourly bounds on its power. It is exact.

At a value λ of stored energy, a battery charges in the hours that are cheaper than λ and discharges in those
that are dearer, after its losses and wear. The optimal λ changes only when it is full or empty. As in
`dispatch`, a forward pass finds the stored energy for many λ, one a lane, and a backward pass interpolates.
One lane lies between each two prices, so the blend solves the linear programme. Of the equally cheap days,
it takes one that spreads the power evenly over adjacent hours of one price.
"""

from typing import Any, NamedTuple

import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.grid.lanes import LANES, greater, largest, lesser, put, row, total

_FAR = 1e9  # MW
_IDLE_BAND = 1e-9  # of λ, at least, so that a battery does not cycle for nothing
_GOLDEN = (np.sqrt(5) - 1) / 2
_N_CAPS = 16  # tried for a site's peak: that finds it to 0.1% of its range
# The rows of `Workspace.hours`, which the caller fills. The last is the answer.
EV, BUSY, LOW, HIGH, POWER = range(5)
# The rows of `Terms.special`. The first lane may drop a duty to charge, and the last one a duty to discharge.
_IS_FIRST, _IS_LAST, _PASSES_CAP = range(3)


class Terms(NamedTuple):
    """Prices, and what a battery wants at each λ. The lanes are in blocks, in order of rising λ."""

    per_kwh: Floats  # (tariffs, 24)
    at_full_power: Floats  # (tariffs, 24, blocks, lanes): 1 to charge, -1 to discharge, or 0
    for_own_load: Floats  # the same shape: 1 to discharge only into its own chargers
    special: Floats  # (3, blocks, lanes)
    efficiency: float
    export_share: float
    wear_per_kwh: float
    peak_per_kw: float  # a day's share of the demand charge


class Workspace(NamedTuple):
    """The arrays in which one day is worked out."""

    hours: Floats  # (5, 24), in MW
    gain: Floats  # (25, blocks, lanes): the energy stored in each hour, then in the day
    reached: Floats  # the same shape: n hours after the battery was empty, before the limits of the last


def terms_of(
    per_kwh: Floats, efficiency: float, export_share: float, wear_per_kwh: float, peak_per_kw: float
) -> Terms:
    """`per_kwh` has shape (tariffs, 24)."""
    # The λ below which it exports, below which it serves its chargers, and above which it charges.
    # A negative price would pay for doing both at once, which no battery can: hence the minima.
    charge = per_kwh / efficiency
    serve = np.minimum((per_kwh - wear_per_kwh) * efficiency, charge - _IDLE_BAND)
    export = np.minimum((export_share * per_kwh - wear_per_kwh) * efficiency, serve)
    turns = [np.unique(prices) for prices in np.hstack([export, serve, charge])]
    n_blocks = -(-(max(map(len, turns)) + 4) // LANES)
    level = np.full((len(per_kwh), 1, n_blocks * LANES), np.inf)
    level[..., :2] = -np.inf
    for own, turn in zip(level, turns, strict=True):
        own[0, 2 : len(turn) + 1] = turn[:-1]  # each stands for the λ just above it
    exports, serves, charges = level < export[..., None], level < serve[..., None], level >= charge[..., None]
    special = np.zeros((3, n_blocks * LANES))
    special[_IS_FIRST, 0] = special[_IS_LAST, -1] = special[_PASSES_CAP, -2:] = 1
    shape = (len(per_kwh), 24, n_blocks, LANES)
    return Terms(
        per_kwh=np.ascontiguousarray(per_kwh, dtype=float),
        at_full_power=(1.0 * charges - exports).reshape(shape),
        for_own_load=(serves & ~exports).astype(float).reshape(shape),
        special=special.reshape(3, n_blocks, LANES),
        efficiency=float(efficiency),
        export_share=float(export_share),
        wear_per_kwh=float(wear_per_kwh),
        peak_per_kw=float(peak_per_kw),
    )


def workspace_for(terms: Terms) -> Workspace:
    shape = (25, *terms.special.shape[1:])
    return Workspace(np.zeros((5, 24)), np.zeros(shape), np.zeros(shape))


@kernel(_nrt=False, error_model="numpy")
def cheapest_day(terms: Terms, tariff: int, usable_mwh: float, mw: float, desk: Workspace) -> None:
    """Set the row POWER between LOW and HIGH, which lie within ±`mw`.

    A LOW above 0 or a HIGH below it is a duty, which is met as far as the stored energy allows.
    With a demand charge, a golden-section search finds the best cap on BUSY plus POWER.
    """
    hours = desk.hours
    _under_cap(terms, tariff, usable_mwh, mw, _FAR, desk)
    if terms.peak_per_kw == 0:
        return
    busy = row(hours, BUSY)
    low, high = max(largest(busy) - min(mw, usable_mwh), total(busy) / 24), largest(busy + row(hours, POWER))
    if high <= low:
        return
    best, least = high, _cost(terms, tariff, high, hours)
    inner, inner_cost = low, np.inf
    for attempt in range(_N_CAPS):
        # The ends are often the best, so the low one is tried first.
        cap = low + attempt * _GOLDEN * (high - low) if attempt < 2 else low + high - inner
        _under_cap(terms, tariff, usable_mwh, mw, cap, desk)
        cost = _cost(terms, tariff, cap, hours)
        if cost < least:
            best, least = cap, cost
        if attempt == 0:
            continue
        if attempt == 1:
            inner, inner_cost = cap, cost
        elif cost < inner_cost:
            low, high = (low, inner) if cap < inner else (inner, high)
            inner, inner_cost = cap, cost
        else:
            low, high = (cap, high) if cap < inner else (low, cap)
    _under_cap(terms, tariff, usable_mwh, mw, best, desk)


@kernel(inline="always")
def _cost(terms: Terms, tariff: int, cap: float, hours: Floats) -> Any:
    """The day's bill and wear. A cap that cannot be kept costs the more, the further it is passed."""
    power, price = row(hours, POWER), row(terms.per_kwh, tariff)
    net = row(hours, EV) + power
    cost = total(price * greater(net, terms.export_share * net) - terms.wear_per_kwh * lesser(power, 0.0))
    passed = total(greater(row(hours, BUSY) + power - cap, 0.0))
    return cost + terms.peak_per_kw * cap + 100 * (terms.peak_per_kw + abs(largest(price))) * passed


@kernel(_nrt=False, error_model="numpy")
def _under_cap(terms: Terms, tariff: int, usable_mwh: float, mw: float, cap: float, desk: Workspace) -> None:
    hours, gain, reached = desk
    eta, special = terms.efficiency, terms.special
    for block in range(gain.shape[1]):
        is_first, is_last = row(special, (_IS_FIRST, block)), row(special, (_IS_LAST, block))
        caps = cap + _FAR * row(special, (_PASSES_CAP, block))
        net = 0.0 * caps
        for t in range(24):
            low, high = hours[LOW, t], hours[HIGH, t]
            wanted = mw * row(terms.at_full_power, (tariff, t, block))
            wanted = wanted - hours[EV, t] * row(terms.for_own_load, (tariff, t, block))
            wanted = greater(lesser(wanted, caps - hours[BUSY, t]), low - max(low, 0.0) * is_first)
            power = lesser(wanted, high - min(high, 0.0) * is_last)
            stored = lesser(power * eta, power * (1 / eta))
            put(gain, (t, block), stored)
            net = net + stored
        put(gain, (24, block), net)

    # The battery is empty when an unbounded one, at the λ that balances the day, is lowest.
    k, share = _locate(gain, 24, 0.0, 0)
    empty, energy, least = 0, 0.0, 0.0
    for t in range(23):
        energy += _lane(gain, t, k) + share * (_lane(gain, t, k + 1) - _lane(gain, t, k))
        empty, least = (t + 1, energy) if energy < least else (empty, least)

    for block in range(gain.shape[1]):
        held = row(reached, (0, block))  # zeros
        for n in range(24):
            held = held + row(gain, (_hour(empty + n), block))
            put(reached, (n + 1, block), held)
            held = lesser(greater(held, 0.0), usable_mwh)

    # A run is the hours before `run_end` that lie between the same lanes, and all charge or all discharge.
    energy, run_end, run_energy, run_k, run_charges = 0.0, 24, 0.0, k, False
    for n in range(23, -1, -1):
        k, share = _locate(reached, n + 1, energy, k)
        least, most = _lane(gain, _hour(empty + n), k), _lane(gain, _hour(empty + n), k + 1)
        if k != run_k or (most > 0) != run_charges or least * most < 0:
            _spread(desk, eta, empty + n + 1, empty + run_end, run_k, run_energy - energy)
            run_end, run_energy, run_k, run_charges = n + 1, energy, k, most > 0
        below = min(max(_lane(reached, n, k), 0.0), usable_mwh)
        above = min(max(_lane(reached, n, k + 1), 0.0), usable_mwh)
        energy = below + share * (above - below)
        if least * most < 0:  # such an hour is a run of its own
            _spread(desk, eta, empty + n, empty + run_end, k, run_energy - energy)
            run_end, run_energy = n, energy
    _spread(desk, eta, empty, empty + run_end, run_k, run_energy)


@kernel(inline="always", error_model="numpy")
def _spread(desk: Workspace, eta: float, first: int, end: int, k: int, stored_mwh: float) -> None:
    """Store so much in these hours, each the same share of the way from lane `k` to the next."""
    least, most = 0.0, 0.0
    for n in range(first, end):
        least, most = least + _lane(desk.gain, _hour(n), k), most + _lane(desk.gain, _hour(n), k + 1)
    share = min(max((stored_mwh - least) / max(most - least, 1e-300), 0.0), 1.0)
    for n in range(first, end):
        low, high = _lane(desk.gain, _hour(n), k), _lane(desk.gain, _hour(n), k + 1)
        change = low + share * (high - low)
        desk.hours[POWER, _hour(n)] = max(change * (1 / eta), change * eta) if abs(change) > 1e-12 else 0.0


@kernel(inline="always")
def _hour(n: int) -> Any:
    return n - 24 if n >= 24 else n


@kernel(inline="always")
def _lane(table: Floats, n: int, k: int) -> Any:
    return table.flat[np.uintp(n * table.shape[1] * LANES + k)]


@kernel(inline="always", error_model="numpy")
def _locate(table: Floats, n: int, value: float, k: int) -> Any:
    """Where `value` lies in the rising row `n`: after which lane, and how far to the next. `k` is a guess."""
    while k > 0 and _lane(table, n, k) > value:
        k -= 1
    while k < table.shape[1] * LANES - 2 and _lane(table, n, k + 1) < value:
        k += 1
    below, above = _lane(table, n, k), _lane(table, n, k + 1)
    return k, min(max((value - below) / max(above - below, 1e-300), 0.0), 1.0)
