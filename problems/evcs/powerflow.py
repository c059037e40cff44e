"""Batch AC power flow of radial networks: a backward/forward sweep, vectorised over cases."""

from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, depth_first_order

from moteo_bench.problems.arrays import Complexes, Floats, Ints
from moteo_bench.problems.evcs.network import Flow, Network

LANES = 32  # cases solved side by side: wide enough for SIMD, and a small feeder stays in cache
TOLERANCE_PU = 1e-7  # last voltage step; the error left is about a tenth of it
MAX_SWEEPS = 200
_FAST = {"contract", "reassoc", "nsz", "arcp"}  # NaN and inf keep their meaning


class Tree(NamedTuple):
    """A network in depth-first order, with every tap referred to the slack's side.

    Rows are nodes, slacks first. A row also describes the branch to its parent.
    """

    parent: Ints
    row_of_bus: Ints
    v_slack: Floats
    z: Complexes
    y: Complexes  # all shunt admittance at the node
    g_loss: Floats  # the part of its conductance that belongs to branches
    scale: Floats  # true voltage over referred voltage
    y_up: Complexes  # the branch's own shunt at the parent's end, and at the node's
    y_down: Complexes
    per_rating_up: Floats  # 1 / rated current squared at each end; 0 without a rating
    per_rating_down: Floats


def is_radial(network: Network) -> bool:
    """Whether every node has exactly one path to exactly one slack."""
    n_parts = connected_components(_graph(network), directed=False, return_labels=False)
    return bool(n_parts == 1 and len(network.z) + len(network.slack_node) == network.n_nodes)


def _graph(network: Network) -> coo_array:
    """The branches, and one more node that joins the slacks."""
    n = network.n_nodes
    a = np.concatenate([network.from_node, np.full(len(network.slack_node), n)])
    b = np.concatenate([network.to_node, network.slack_node])
    return coo_array((np.ones(len(a)), (a, b)), shape=(n + 1, n + 1))


def _tree(network: Network) -> Tree:
    n, n_slack = network.n_nodes, len(network.slack_node)
    order, above = depth_first_order(_graph(network), n, directed=False)
    order = np.concatenate([network.slack_node, order[1:][above[order[1:]] != n]])
    row = np.argsort(order)
    parent = np.concatenate([np.arange(n_slack), row[above[order[n_slack:]]]]).astype(np.int64)
    a, b = row[network.from_node], row[network.to_node]
    child, downhill = np.maximum(a, b), a < b

    # In a tree a phase shift turns everything below it alike, so only the ratio matters.
    ratio = np.abs(network.tap)
    scale = np.ones(n)
    scale[child] = np.where(downhill, 1 / ratio, ratio)
    for i in range(n_slack, n):
        scale[i] *= scale[parent[i]]
    y_from, y_to = network.y_from * scale[b] ** 2, network.y_to * scale[b] ** 2
    rating_from, rating_to = network.max_i_from * scale[a], network.max_i_to * scale[b]

    def by_row(if_downhill: Floats | Complexes, otherwise: Floats | Complexes) -> np.ndarray:
        values = np.zeros(n, dtype=if_downhill.dtype)
        values[child] = np.where(downhill, if_downhill, otherwise)
        return values

    y_branches = np.zeros(n, dtype=np.complex128)
    np.add.at(y_branches, a, y_from)
    np.add.at(y_branches, b, y_to)
    z = network.z / scale[b] ** 2
    return Tree(
        parent=parent,
        row_of_bus=row[network.node_of_bus],
        v_slack=np.array(network.slack_vm_pu, dtype=np.float64),
        z=by_row(z, z),
        y=y_branches + network.y_shunt[order] * scale**2,
        g_loss=y_branches.real.copy(),
        scale=scale,
        y_up=by_row(y_from, y_to),
        y_down=by_row(y_to, y_from),
        per_rating_up=by_row(rating_from**-2.0, rating_to**-2.0),
        per_rating_down=by_row(rating_to**-2.0, rating_from**-2.0),
    )


class RadialSweep:
    """Solves many cases of one radial network. Time and memory are linear in nodes and cases."""

    def __init__(self, network: Network) -> None:
        if not is_radial(network):
            raise ValueError("The sweep needs a radial network.")
        self.tree = _tree(network)

    def __call__(self, p_mw: Floats, q_mvar: Floats) -> Flow:
        vm_pu, loss_mw, loading = np.empty_like(p_mw), np.empty(len(p_mw)), np.empty(len(p_mw))
        _solve_cases(self.tree, p_mw, q_mvar, vm_pu, loss_mw, loading)
        return Flow(vm_pu, loss_mw, ~np.isnan(loss_mw), loading)


# Rows of the work array, each of shape (nodes, LANES).
_P, _Q, _VR, _VI, _JR, _JI, _VM = range(7)


@njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")
def _solve_lanes(tree: Tree, work: Floats, loss: Floats, loading: Floats) -> None:
    """Sweep from the voltages in `work` until every lane has settled. The others get a NaN loss."""
    n, n_slack = len(tree.parent), len(tree.v_slack)
    p, q, vr, vi, jr, ji, vm = work[_P], work[_Q], work[_VR], work[_VI], work[_JR], work[_JI], work[_VM]
    step = np.empty(LANES)
    for _ in range(MAX_SWEEPS):
        for i in range(n_slack, n):  # load currents: conj(S / V) + y V
            g, b = tree.y[i].real, tree.y[i].imag
            for k in range(LANES):
                inverse = 1.0 / (vr[i, k] ** 2 + vi[i, k] ** 2)
                yr, yi = p[i, k] * inverse + g, b - q[i, k] * inverse
                jr[i, k] = yr * vr[i, k] - yi * vi[i, k]
                ji[i, k] = yr * vi[i, k] + yi * vr[i, k]
        for i in range(n - 1, n_slack - 1, -1):
            up = tree.parent[i]
            for k in range(LANES):
                jr[up, k] += jr[i, k]
                ji[up, k] += ji[i, k]
        step[:] = 0.0
        for i in range(n_slack, n):
            up, r, x = tree.parent[i], tree.z[i].real, tree.z[i].imag
            for k in range(LANES):
                real = vr[up, k] - r * jr[i, k] + x * ji[i, k]
                imag = vi[up, k] - r * ji[i, k] - x * jr[i, k]
                step[k] += (real - vr[i, k]) ** 2 + (imag - vi[i, k]) ** 2
                vr[i, k], vi[i, k] = real, imag
        if not (step > TOLERANCE_PU**2).any():
            break
    loss[:] = 0.0
    loading[:] = 0.0
    for i in range(n):
        r, g, scale = tree.z[i].real, tree.g_loss[i], tree.scale[i]
        for k in range(LANES):
            square = vr[i, k] ** 2 + vi[i, k] ** 2
            vm[i, k] = scale * np.sqrt(square)
            loss[k] += g * square + r * (jr[i, k] ** 2 + ji[i, k] ** 2)
        if tree.per_rating_up[i] > 0 or tree.per_rating_down[i] > 0:
            up = tree.parent[i]
            for k in range(LANES):
                series = complex(jr[i, k], ji[i, k])
                top = series + tree.y_up[i] * complex(vr[up, k], vi[up, k])
                end = series - tree.y_down[i] * complex(vr[i, k], vi[i, k])
                loading[k] = max(
                    loading[k],
                    (top.real**2 + top.imag**2) * tree.per_rating_up[i],
                    (end.real**2 + end.imag**2) * tree.per_rating_down[i],
                )
    for k in range(LANES):
        loading[k] = np.sqrt(loading[k])
        if not step[k] <= TOLERANCE_PU**2:
            loss[k] = loading[k] = np.nan
            vm[:, k] = np.nan


@njit(cache=True, nogil=True)
def _solve_cases(tree: Tree, p: Floats, q: Floats, vm: Floats, loss: Floats, loading: Floats) -> None:
    work = np.zeros((7, len(tree.parent), LANES))
    lane_loss, lane_loading = np.empty(LANES), np.empty(LANES)
    for first in range(0, len(p), LANES):
        width = min(LANES, len(p) - first)
        work[:] = 0.0
        for i in range(len(tree.parent)):
            work[_VR, i] = tree.v_slack[i] if i < len(tree.v_slack) else work[_VR, tree.parent[i], 0]
        for bus, i in enumerate(tree.row_of_bus):
            for k in range(width):
                work[_P, i, k] += p[first + k, bus]
                work[_Q, i, k] += q[first + k, bus]
        _solve_lanes(tree, work, lane_loss, lane_loading)
        for k in range(width):
            loss[first + k], loading[first + k] = lane_loss[k], lane_loading[k]
            for bus, i in enumerate(tree.row_of_bus):
                vm[first + k, bus] = work[_VM, i, k]
