"""A network as a tree for the sweep, with its few loops cut open."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

from moteo_bench.problems.arrays import Bools, Complexes, Floats, Ints
from moteo_bench.problems.evcs.grid.network import Network, Regulators

MAX_LOOPS = 64  # the work on loops grows with the square of their number


class Loops(NamedTuple):
    """A loop is cut at a node. The branch that closed it ends at a new node, its outlet, and draws a power
    there. A second new node, the inlet, hangs on the cut node and feeds that power in. The right
    power gives both the same voltage.
    """

    outlet: Ints  # rows of the tree
    inlet: Ints
    rows: Ints  # those on the way from a slack to an outlet or inlet, rising
    ratio: Complexes  # the inlet's referred voltage over the outlet's, when the true ones are equal
    admittance: Complexes  # (loops, loops): the inverse of the impedance that two loops share


_NO_ROWS = np.zeros(0, np.int64)
_NO_LOOPS = Loops(_NO_ROWS, _NO_ROWS, _NO_ROWS, np.zeros(0, np.complex128), np.zeros((0, 0), np.complex128))


class _Taps(NamedTuple):
    """Each regulator is a row of its own, with no impedance."""

    row: Ints  # rising
    sensed: Ints  # a row at or below it
    settings: Floats  # (regulators, 6): r and x of the compensator; squared, the band and the boost's range


_NO_TAPS = _Taps(_NO_ROWS, _NO_ROWS, np.zeros((0, 6)))


class Tree(NamedTuple):
    """A network in breadth-first order, with every tap referred to the slack's side.

    Rows are nodes, slacks first. A row also describes the branch to its parent; a slack is its own parent.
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
    loops: Loops = _NO_LOOPS
    taps: _Taps = _NO_TAPS
    row_of_branch: Ints = _NO_ROWS  # the network's branches, then its regulators
    source_rows: Ints = _NO_ROWS  # within a source, where no loss is counted
    downhill: Bools = np.zeros(0, bool)  # whether a branch's from-end is the parent


def is_radial(network: Network) -> bool:
    """Whether every node has exactly one path to exactly one slack."""
    return can_sweep(network) and count_loops(network) == 0


def can_sweep(network: Network) -> bool:
    """Whether every node is supplied, there are at most `MAX_LOOPS` loops, and none holds a regulator."""
    n_parts = connected_components(_graph(network), directed=False, return_labels=False)
    if n_parts != 1 or count_loops(network) > MAX_LOOPS:
        return False
    return count_loops(network) == 0 or all(_fed_by(network, k).any() for k in network.regulators.branch)


def _fed_by(network: Network, branch: int) -> Bools:
    """The nodes that have no supply without this branch."""
    graph = _graph(network)
    graph.data[branch] = 0
    graph.eliminate_zeros()
    part = connected_components(graph, directed=False)[1]
    return np.asarray(part[:-1] != part[-1])


def _feeds_to(network: Network) -> Bools:
    """Whether each branch's to-end is the one further from a slack."""
    distance = dijkstra(_graph(network), directed=False, indices=network.n_nodes)
    return np.asarray(distance[network.to_node] >= distance[network.from_node])


def count_loops(network: Network) -> int:
    """Of a network whose nodes are all supplied. A path between two slacks counts as a loop."""
    return len(network.z) + len(network.slack_node) - network.n_nodes


def _graph(network: Network) -> coo_array:
    """The branches by their impedance, and one more node that joins the slacks."""
    n, n_slack = network.n_nodes, len(network.slack_node)
    a = np.concatenate([network.from_node, np.full(n_slack, n)])
    b = np.concatenate([network.to_node, network.slack_node])
    impedance = np.concatenate([np.abs(network.z), np.zeros(n_slack)]) + 1e-12  # a 0 would be no edge
    return coo_array((impedance, (a.astype(np.int32), b.astype(np.int32))), shape=(n + 1, n + 1))


def _closing_branches(network: Network) -> Ints:
    """Those that no node's path of least impedance takes. What is left is the strongest tree."""
    a, b = network.from_node, network.to_node
    above = dijkstra(_graph(network), directed=False, indices=network.n_nodes, return_predecessors=True)[1]
    on_a_path = np.flatnonzero((above[b] == a) | (above[a] == b))
    on_a_path = on_a_path[np.argsort(np.abs(network.z[on_a_path]), kind="stable")]
    child = np.where(above[b] == a, b, a)[on_a_path]
    best_of_parallel = on_a_path[np.unique(child, return_index=True)[1]]
    return np.setdiff1d(np.arange(len(a)), best_of_parallel)


def _with_links(network: Network, n_new: int, start: Ints, end: Ints, rating: Floats | float) -> Network:
    """With more nodes, and more branches that have no impedance. `rating` is that at their start."""

    def extended(values: np.ndarray, new: Floats | float) -> np.ndarray:
        return np.append(values, np.full(len(start), new))

    return replace(
        network,
        y_shunt=np.append(network.y_shunt, np.zeros(n_new)),
        from_node=np.append(network.from_node, start),
        to_node=np.append(network.to_node, end),
        z=extended(network.z, 0),
        y_from=extended(network.y_from, 0),
        y_to=extended(network.y_to, 0),
        tap=extended(network.tap, 1),
        max_i_from=extended(network.max_i_from, rating),
        max_i_to=extended(network.max_i_to, np.inf),
    )


def _with_tap_nodes(network: Network) -> Network:
    """Each regulator as a last branch of its own. It takes over the tapped terminal, with its rating."""
    branch = network.regulators.branch
    tapped = np.where(network.regulators.at_from, 0, 1), branch
    ends, rating = (
        np.array([network.from_node, network.to_node]),
        np.array([network.max_i_from, network.max_i_to]),
    )
    terminal, its_rating, inner = ends[tapped], rating[tapped], network.n_nodes + np.arange(len(branch))
    ends[tapped], rating[tapped] = inner, np.inf
    moved = replace(network, from_node=ends[0], to_node=ends[1], max_i_from=rating[0], max_i_to=rating[1])
    return _with_links(moved, len(branch), terminal, inner, its_rating)


def _cut_open(network: Network) -> Network:
    """The radial network. Its last nodes are new: first all outlets, then all inlets."""
    cut = _closing_branches(network)
    outlet, inlet = network.n_nodes + np.arange(2 * len(cut)).reshape(2, -1)
    to_node = network.to_node.copy()
    to_node[cut] = outlet
    return _with_links(replace(network, to_node=to_node), 2 * len(cut), network.to_node[cut], inlet, np.inf)


def as_tree(meshed: Network) -> Tree:
    """The tree of a network that `can_sweep`."""
    closed = _with_tap_nodes(meshed)
    network = _cut_open(closed)
    n, n_slack = network.n_nodes, len(network.slack_node)
    order, above = breadth_first_order(_graph(network), n, directed=False)
    order, above[network.slack_node] = order[1:], network.slack_node
    place = np.argsort(order)
    parent = place[above[order]]
    a, b = place[network.from_node], place[network.to_node]
    child, downhill = np.maximum(a, b), a < b

    factor = np.ones(n, dtype=np.complex128)  # true voltage over referred voltage, with its phase shift
    factor[child] = np.where(downhill, 1 / network.tap, network.tap)
    if network.slack_va_rad is not None:
        factor[place[network.slack_node]] = np.exp(1j * network.slack_va_rad)
    for i in range(n_slack, n):
        factor[i] *= factor[parent[i]]
    scale = np.abs(factor)
    y_from, y_to = network.y_from * scale[b] ** 2, network.y_to * scale[b] ** 2
    rating_from, rating_to = network.max_i_from * scale[a], network.max_i_to * scale[b]

    def by_row(if_downhill: Floats | Complexes, otherwise: Floats | Complexes) -> np.ndarray:
        values = np.zeros(n, dtype=if_downhill.dtype)
        values[child] = np.where(downhill, if_downhill, otherwise)
        return values

    y_branches = np.zeros(n, dtype=np.complex128)
    np.add.at(y_branches, a, y_from)
    np.add.at(y_branches, b, y_to)
    z = np.zeros(n, dtype=np.complex128)
    z[child] = network.z / scale[b] ** 2
    v_slack = np.empty(n_slack)
    v_slack[place[network.slack_node]] = network.slack_vm_pu
    outlet, inlet = place[closed.n_nodes :].reshape(2, -1)
    return Tree(
        parent=parent,
        row_of_bus=place[network.node_of_bus],
        v_slack=v_slack,
        z=z,
        y=y_branches + network.y_shunt[order] * scale**2,
        g_loss=y_branches.real.copy(),
        scale=scale,
        y_up=by_row(y_from, y_to),
        y_down=by_row(y_to, y_from),
        per_rating_up=by_row(rating_from**-2.0, rating_to**-2.0),
        per_rating_down=by_row(rating_to**-2.0, rating_from**-2.0),
        loops=_loops(parent, z, outlet, inlet, factor[outlet] / factor[inlet]),
        taps=_taps(meshed.regulators, child[len(meshed.z) : len(closed.z)], place, scale),
        row_of_branch=child[: len(closed.z)],
        source_rows=child[network.in_source],
        downhill=downhill[: len(closed.z)],
    )


def _taps(regulators: Regulators, rows: Ints, row_of_node: Ints, scale: Floats) -> _Taps:
    sensed, order = row_of_node[regulators.node], np.argsort(rows)
    z = regulators.z_drop
    referred = np.array([z.real, z.imag, regulators.low_pu**2, regulators.high_pu**2]) / scale[sensed] ** 2
    settings = np.column_stack([*referred, regulators.min_boost**2, regulators.max_boost**2])
    return _Taps(rows[order], sensed[order], np.ascontiguousarray(settings[order]))


def _loops(parent: Ints, z: Complexes, outlet: Ints, inlet: Ints, ratio: Complexes) -> Loops:
    below = np.zeros((len(parent), 2, len(outlet)))  # whether each outlet, and each inlet, is below a row
    below[outlet, 0], below[inlet, 1] = np.eye(len(outlet)), np.eye(len(outlet))
    branches = np.flatnonzero(parent < np.arange(len(parent)))
    for i in branches[::-1]:
        below[parent[i]] += below[i]
    direction = below[:, 0] - below[:, 1]  # of a loop's power in a row's branch
    admittance = np.linalg.pinv(direction.T @ (z[:, None] * direction))
    rows = branches[below[branches].any(axis=(1, 2))]
    return Loops(outlet, inlet, rows, ratio, np.ascontiguousarray(admittance))
