"""The kernels of the backward/forward sweep. They check no shape: `powerflow` is their door.

The sweep solves the branch flow equations (Baran and Wu, 1989), which are exact in a tree. For a branch
z = r + jx that delivers P + jQ to a node of squared voltage v:

    squared current    i = (P² + Q²) / v
    power sent           = P + r i + j (Q + x i)
    parent's voltage     = v + 2 (r P + x Q) + |z|² i

Only losses and shunts depend on the last sweep's voltages, so three sweeps settle a typical feeder.
The power through each loop (see `tree.Loops`) is corrected after every sweep. A regulator takes its
boost in each forward sweep, so its taps settle along with the voltages.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from moteo_bench._kernels import kernel
from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.evcs.grid.lanes import (
    LANES,
    column,
    greater,
    largest,
    lesser,
    magnitude,
    prefetch,
    put,
    put_column,
    root,
    row,
    smallest,
    total,
    zero_rows,
)
from moteo_bench.problems.evcs.grid.tree import Tree

# A step is the most that a sweep changes any squared voltage. A case has settled when its step is below
# QUICK_STEP_PU, and all later steps would add up to less than _ERROR_PU if they kept shrinking at this rate.
# A step below SLOW_STEP_PU is enough by itself.
QUICK_STEP_PU, _ERROR_PU, SLOW_STEP_PU = 3e-5, 2e-7, 1e-10
QUICK_SWEEPS, MAX_SWEEPS = 2, 200  # the fewest and the most

# The rows that each node has in `work`. The lanes are cases, solved side by side.
_P, _Q = 0, 1  # demand
_SENT_P, _SENT_Q = 2, 3  # from the parent
_V = 4  # squared voltage
_DROP = 5  # the parent's squared voltage less the node's; once measured, the squared loading
_REAL, _IMAG = 6, 7  # only with loops: a phasor that has the node's angle, and any length


def _workspace(tree: Tree) -> Floats:
    work: Floats = zero_rows(len(tree.parent), 8 if len(tree.loops.outlet) else 6)
    return work


# The kernels allocate nothing, so they need not count references (_nrt=False). Their parts are never
# called from Python, and compile faster without the wrappers that this would take.
_part: Any = register_jitable(_nrt=False, no_cfunc_wrapper=True)


@_part
def _solve_lanes(tree: Tree, work: Floats) -> Any:
    """Sweep from a flat start until all lanes settle. Returns loss and loading, NaN where one does not."""
    parent, loops, n_slack = tree.parent, tree.loops, len(tree.v_slack)
    for i in range(len(parent)):
        put(work, (i, _V), tree.v_slack[i] ** 2 if i < n_slack else work[parent[i], _V, 0])
    for loop in range(len(loops.outlet)):
        for power in (_P, _Q):
            put(work, (loops.outlet[loop], power), 0.0)
            put(work, (loops.inlet[loop], power), 0.0)
    earlier_step = unsettled = magnitude(0.0)
    for sweep in range(1, MAX_SWEEPS + 1):
        _sum_powers(tree, work)
        step, first = magnitude(0.0), n_slack
        for regulator in range(len(tree.taps.row) + 1):  # in stretches, each up to a regulator or the end
            end = tree.taps.row[regulator] if regulator < len(tree.taps.row) else len(parent)
            for i in range(first, end):
                v = greater(row(work, (parent[i], _V)) - row(work, (i, _DROP)), 0.0)  # a collapse stays at 0
                step = greater(magnitude(v - row(work, (i, _V))), step)
                put(work, (i, _V), v)
            if end < len(parent):
                v = _regulated(tree, work, regulator, row(work, (parent[end], _V)))
                step = greater(magnitude(v - row(work, (end, _V))), step)
                put(work, (end, _V), v)
            first = end + 1
        if len(loops.outlet):
            step = greater(_correct_loops(tree, work), step)
        not_quick = greater(step - QUICK_STEP_PU, step * step - _ERROR_PU * (earlier_step - step))
        unsettled = lesser(not_quick, step - SLOW_STEP_PU)
        if sweep >= QUICK_SWEEPS and largest(unsettled) <= 0:
            break
        earlier_step = step
    loss, loading = _measure(tree, work)
    nan_if_failed = 0.0 * (loss + root(0.0 - unsettled))
    return loss + nan_if_failed, loading + nan_if_failed


@_part
def _regulated(tree: Tree, work: Floats, regulator: int, v_in: Any) -> Any:
    """The squared voltage behind a regulator that has `v_in` before it."""
    i, below, settings = tree.taps.row[regulator], tree.taps.sensed[regulator], tree.taps.settings
    r, x = settings[regulator, 0], settings[regulator, 1]
    p, q = row(work, (i, _SENT_P)), row(work, (i, _SENT_Q))
    drop = 2 * r * p + 2 * x * q - (r * r + x * x) * (p * p + q * q) / row(work, (below, _V))
    while below > i:
        drop, below = drop + row(work, (below, _DROP)), tree.parent[below]
    v = lesser(greater(v_in, drop + settings[regulator, 2]), drop + settings[regulator, 3])
    return lesser(greater(v, v_in * settings[regulator, 4]), v_in * settings[regulator, 5])


@_part
def _sum_powers(tree: Tree, work: Floats) -> None:
    """The backward sweep: each branch's power and voltage drop."""
    child = len(tree.parent) - 1  # in breadth-first order, children come in the order of their parents
    for i in range(len(tree.parent) - 1, len(tree.v_slack) - 1, -1):
        v, y, r, x = row(work, (i, _V)), tree.y[i], tree.z[i].real, tree.z[i].imag
        p, q = row(work, (i, _P)) + y.real * v, row(work, (i, _Q)) - y.imag * v
        while tree.parent[np.uintp(child)] == i:
            p, q = p + row(work, (child, _SENT_P)), q + row(work, (child, _SENT_Q))
            child -= 1
        current = (p * p + q * q) * (1.0 / v)  # this way the division need not wait for the children
        put(work, (i, _SENT_P), p + r * current)
        put(work, (i, _SENT_Q), q + x * current)
        put(work, (i, _DROP), 2 * r * p + 2 * x * q + (r * r + x * x) * current)


@_part
def _correct_loops(tree: Tree, work: Floats) -> Any:
    """Move each loop's power towards closing the gap between its outlet's voltage and its inlet's.

    Returns the largest gap.
    """
    loops = tree.loops
    for i in range(len(tree.v_slack)):
        put(work, (i, _REAL), 1.0)
        put(work, (i, _IMAG), 0.0)
    for i in loops.rows:  # a branch turns the voltage by the angle of v_parent − z conj(sent)
        above, r, x = tree.parent[i], tree.z[i].real, tree.z[i].imag
        p, q = row(work, (i, _SENT_P)), row(work, (i, _SENT_Q))
        along, across = row(work, (above, _V)) - r * p - x * q, r * q - x * p
        real, imag = row(work, (above, _REAL)), row(work, (above, _IMAG))
        put(work, (i, _REAL), real * along - imag * across)
        put(work, (i, _IMAG), real * across + imag * along)

    widest = magnitude(0.0)
    for loop in range(len(loops.outlet)):
        outlet, inlet, ratio = loops.outlet[loop], loops.inlet[loop], loops.ratio[loop]
        a, b = row(work, (outlet, _REAL)), row(work, (outlet, _IMAG))
        c, d = row(work, (inlet, _REAL)), row(work, (inlet, _IMAG))
        real, imag = a * c + b * d, b * c - a * d
        angle = (real * ratio.imag + imag * ratio.real) / (real * ratio.real - imag * ratio.imag)
        v = row(work, (inlet, _V))
        gap_real = 0.5 * ((ratio.real**2 + ratio.imag**2) * row(work, (outlet, _V)) - v)
        gap_imag = angle * v
        widest = greater(magnitude(gap_real) + magnitude(gap_imag), widest)
        for other in range(len(loops.outlet)):  # the change of power is conj(admittance · gap)
            y, at = loops.admittance[other, loop], loops.outlet[other]
            put(work, (at, _P), row(work, (at, _P)) + y.real * gap_real - y.imag * gap_imag)
            put(work, (at, _Q), row(work, (at, _Q)) - y.real * gap_imag - y.imag * gap_real)
    for loop in range(len(loops.outlet)):
        for power in (_P, _Q):
            put(work, (loops.inlet[loop], power), 0.0 - row(work, (loops.outlet[loop], power)))
    return widest


@_part
def _measure(tree: Tree, work: Floats) -> Any:
    """The loss and the highest loading."""
    loss = loading = magnitude(0.0)
    for i in range(len(tree.parent)):
        v, v_parent, z = row(work, (i, _V)), row(work, (tree.parent[i], _V)), tree.z[i]
        p, q = row(work, (i, _SENT_P)), row(work, (i, _SENT_Q))
        current = (p * p + q * q) / v_parent
        loss = loss + tree.g_loss[i] * v + z.real * current
        if tree.per_rating_up[i] > 0 or tree.per_rating_down[i] > 0:
            up = _current_with_shunt(current, p, q, tree.y_up[i], v_parent)
            if z == 0:  # a regulator, whose two sides differ in current
                current = current * v_parent / v
            down = _current_with_shunt(
                current, p - z.real * current, q - z.imag * current, -tree.y_down[i], v
            )
            put(work, (i, _DROP), greater(up * tree.per_rating_up[i], down * tree.per_rating_down[i]))
            loading = greater(loading, row(work, (i, _DROP)))
    for i in tree.source_rows:
        p, q = row(work, (i, _SENT_P)), row(work, (i, _SENT_Q))
        loss = loss - tree.z[i].real * (p * p + q * q) / row(work, (tree.parent[i], _V))
    return loss, root(loading)


@_part
def _write_branches(
    tree: Tree, work: Floats, loss: Any, by_branch: Floats, stability: Floats, block: int
) -> None:
    """Of lanes that are solved and measured. All is NaN where the loss is.

    Chakravorty and Das's index is the discriminant of the branch's equation for v, (v − |z|² i)².
    """
    nan_if_failed, lowest = 0.0 * loss, magnitude(np.inf)
    for branch in range(len(tree.row_of_branch)):
        i = tree.row_of_branch[branch]
        v, v_parent, r, x = (
            row(work, (i, _V)),
            row(work, (tree.parent[i], _V)),
            tree.z[i].real,
            tree.z[i].imag,
        )
        p, q = row(work, (i, _SENT_P)) + nan_if_failed, row(work, (i, _SENT_Q)) + nan_if_failed
        current = (p * p + q * q) / v_parent
        if branch < len(tree.row_of_branch) - len(tree.taps.sensed):
            lowest = lesser(
                lowest, magnitude(v - (r * r + x * x) * current) * (tree.scale[i] * tree.scale[i])
            )
        if tree.downhill[branch]:
            y, v = tree.y_up[i], v_parent
        else:
            y, p, q = tree.y_down[i], r * current - p, x * current - q
        loading = nan_if_failed
        if tree.per_rating_up[i] > 0 or tree.per_rating_down[i] > 0:
            loading = loading + root(magnitude(row(work, (i, _DROP))))
        put(by_branch, (0, block, branch), p + y.real * v)
        put(by_branch, (1, block, branch), q - y.imag * v)
        put(by_branch, (2, block, branch), loading)
    put(stability, block, lowest * lowest)


@kernel(inline="always")
def _vm(tree: Tree, work: Floats, i: int) -> Any:
    return tree.scale[i] * root(row(work, (i, _V)))


@kernel(inline="always")
def _current_with_shunt(current: Any, p: Any, q: Any, y: complex, v: Any) -> Any:
    """|I + y V|², from |I|², the power V conj(I) and |V|²."""
    return current + 2 * y.real * p - 2 * y.imag * q + (y.real**2 + y.imag**2) * v


@kernel(_nrt=False)
def _solve_cases(
    tree: Tree,
    work: Floats,
    p: Floats,
    q: Floats,
    vm: Floats,
    totals: Floats,
    by_branch: Floats,
    stability: Floats,
) -> None:
    first_regulator = len(tree.row_of_branch) - len(tree.taps.sensed)
    for start in range(0, len(p), LANES):
        first = min(start, len(p) - LANES)  # the last block overlaps the one before
        next_block = (first + LANES) * p.shape[1]  # the processor does not foresee reading by columns
        for i in range(len(work)):
            put(work, (i, _P), 0.0)
            put(work, (i, _Q), 0.0)
        for bus, i in enumerate(tree.row_of_bus):
            put(work, (i, _P), row(work, (i, _P)) + column(p, first, bus))
            put(work, (i, _Q), row(work, (i, _Q)) + column(q, first, bus))
            prefetch(p, next_block + bus * LANES)
            prefetch(q, next_block + bus * LANES)
        loss, loading = _solve_lanes(tree, work)
        put_column(totals, first, 0, loss)
        put_column(totals, first, 1, loading)
        for regulator in range(len(tree.taps.sensed)):
            i = tree.row_of_branch[first_regulator + regulator]
            boost = root(row(work, (i, _V)) / row(work, (tree.parent[i], _V)))
            put_column(totals, first, 2 + regulator, boost + 0.0 * loss)
        if len(stability):
            _write_branches(tree, work, loss, by_branch, stability, start // LANES)
        for bus, i in enumerate(tree.row_of_bus):
            put_column(vm, first, bus, _vm(tree, work, i) + 0.0 * loss)  # NaN with the loss
            prefetch(vm, next_block + bus * LANES)


@kernel(_nrt=False)
def _summarise(
    tree: Tree,
    work: Floats,
    p: Floats,
    q: Floats,
    station_row: Ints,
    added_mw: Floats,
    daily_mw: Floats,
    added_mvar: Floats,
    allowed_pu: Floats,
    summary: Floats,
    vm_pu: Floats,
    by_branch: Floats,
    stability: Floats,
) -> None:
    for day in range(len(p)):
        for i in range(len(work)):
            put(work, (i, _P), row(p, (day, i)))
            put(work, (i, _Q), row(q, (day, i)))
        for plan in range(len(station_row)):
            for station, i in enumerate(station_row[plan]):
                station_mw = row(added_mw, (plan, station, day)) + row(daily_mw, (plan, station))
                put(work, (i, _P), row(work, (i, _P)) + station_mw)
                if len(added_mvar):
                    put(work, (i, _Q), row(work, (i, _Q)) + row(added_mvar, (plan, station, day)))
            loss, loading = _solve_lanes(tree, work)
            for i in station_row[plan]:
                put(work, (i, _P), row(p, (day, i)))
                put(work, (i, _Q), row(q, (day, i)))

            block = plan * len(p) + day
            if len(stability):
                _write_branches(tree, work, loss, by_branch, stability, block)
            low, high, spread = magnitude(np.inf), magnitude(0.0), magnitude(0.0)
            for i in tree.row_of_bus:
                vm = _vm(tree, work, i)
                low, high = lesser(low, vm), greater(high, vm)
                spread = spread + magnitude(vm - total(vm) * (1 / LANES))
            for bus in range(vm_pu.shape[1] if len(vm_pu) else 0):
                put(vm_pu, (block, bus), _vm(tree, work, tree.row_of_bus[bus]))
            if allowed_pu.size:
                low, high = magnitude(np.inf), magnitude(0.0)
                for bus, i in enumerate(tree.row_of_bus):
                    vm = _vm(tree, work, i)
                    low, high = lesser(low, vm + allowed_pu[0, bus]), greater(high, vm - allowed_pu[1, bus])
            summary[0, plan, day] = total(loss)
            summary[1, plan, day] = total(spread) / LANES
            summary[2, plan, day] = smallest(low)
            summary[3, plan, day] = largest(high)
            summary[4, plan, day] = largest(loading)
