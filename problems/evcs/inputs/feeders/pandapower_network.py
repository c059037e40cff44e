"""The per-unit `Network` of a net that pandapower has solved, from its bus-branch model.

A transformer regulates if its row has `regulated_bus`, `vm_lower_pu` and `vm_upper_pu`, and with line-drop
compensation if also `r_drop_pu` and `x_drop_pu`, on 1 MVA. pandapower itself ignores these columns.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandapower.pypower import idx_brch, idx_bus

from moteo_bench.problems.arrays import Complexes, Floats, Ints
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.network import Network, Regulators
from moteo_bench.problems.evcs.grid.tree import _feeds_to

PLACEHOLDER_KA = 20.0  # no conductor carries this much, so it stands for "no rating"
PLACEHOLDER_MVA = 9_900.0
_MERGE_LOADING_ERROR = 1e-3


def solved_network(net: Any, bus_ids: Ints, *, merge: bool = True) -> tuple[Network, Complexes, Ints]:
    """The network, its solved node voltages, and the nodes whose voltage a generator holds."""
    ppc = net._ppc
    base_mva = ppc["baseMVA"]
    bus = ppc["bus"][ppc["bus"][:, idx_bus.BUS_TYPE] != idx_bus.NONE]  # supplied nodes come first
    closed = ppc["internal"]["branch_is"]
    branch = ppc["branch"][closed].real
    ends = branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(np.int64)
    rating = _rated_ka(net)[closed] * np.sqrt(3) * bus[ends, idx_bus.BASE_KV]
    y_from = (branch[:, idx_brch.BR_G] + 1j * branch[:, idx_brch.BR_B]) * base_mva / 2
    y_extra = (branch[:, idx_brch.BR_G_ASYM] + 1j * branch[:, idx_brch.BR_B_ASYM]) * base_mva / 2
    ratio = np.where(branch[:, idx_brch.TAP] == 0, 1.0, branch[:, idx_brch.TAP])
    slack = np.flatnonzero(bus[:, idx_bus.BUS_TYPE] == idx_bus.REF)
    network = Network(
        node_of_bus=net._pd2ppc_lookups["bus"][bus_ids].astype(np.int64),
        y_shunt=bus[:, idx_bus.GS] + 1j * bus[:, idx_bus.BS],
        slack_node=slack,
        slack_vm_pu=bus[slack, idx_bus.VM],
        from_node=ends[:, 0].copy(),
        to_node=ends[:, 1].copy(),
        z=(branch[:, idx_brch.BR_R] + 1j * branch[:, idx_brch.BR_X]) / base_mva,
        y_from=y_from,
        y_to=y_from + y_extra,
        tap=ratio * np.exp(1j * np.radians(branch[:, idx_brch.SHIFT])),
        max_i_from=rating[:, 0].copy(),
        max_i_to=rating[:, 1].copy(),
        slack_va_rad=np.radians(bus[slack, idx_bus.VA]),
    )
    voltage = bus[:, idx_bus.VM] * np.exp(1j * np.radians(bus[:, idx_bus.VA]))
    held = np.flatnonzero(bus[:, idx_bus.BUS_TYPE] == idx_bus.PV)
    inner_slacks = tuple(np.setdiff1d(slack, network.node_of_bus).tolist())
    network = _with_regulators(replace(network, inner_slacks=inner_slacks), net)
    return merge_parallel(network) if merge else network, voltage, held


def _regulating(trafo: Any) -> Any:
    return trafo[trafo.reindex(columns=["regulated_bus"]).regulated_bus.notna() & trafo.in_service]


def _turns(trafo: Any, position: str) -> Floats:
    """Of the tapped winding, over those at its neutral position."""
    return np.asarray(1 + (trafo[position] - trafo.tap_neutral) * trafo.tap_step_percent / 100, dtype=float)


def _branch_rows(net: Any, table: str) -> Ints:
    """The branch of each row of a table, before parallel ones are merged; -1 where it is not closed."""
    closed = net._ppc["internal"]["branch_is"]
    first, end = net._pd2ppc_lookups["branch"].get(table, (0, 0))
    return np.where(closed, np.cumsum(closed) - 1, -1)[first:end]


def _with_regulators(network: Network, net: Any) -> Network:
    trafo = _regulating(net.trafo.assign(branch=_branch_rows(net, "trafo")))
    if (trafo := trafo[trafo.branch >= 0]).empty:
        return network
    branch, at_from = trafo.branch.to_numpy(np.int64), (trafo.tap_side == "hv").to_numpy()
    feeds_to = _feeds_to(network)[branch]
    turns = np.array([_turns(trafo, position) for position in ("tap_min", "tap_pos", "tap_max")])
    reach = (turns / turns[1]) ** np.where(at_from == feeds_to, -1, 1)
    r_drop, x_drop = trafo.reindex(columns=["r_drop_pu", "x_drop_pu"]).astype(float).fillna(0.0).to_numpy().T
    node = net._pd2ppc_lookups["bus"][trafo.regulated_bus.to_numpy(np.int64)].astype(np.int64)
    band = trafo.vm_lower_pu.to_numpy(float), trafo.vm_upper_pu.to_numpy(float)
    regulators = Regulators(
        branch, at_from, feeds_to, node, r_drop + 1j * x_drop, *band, reach.min(0), reach.max(0)
    )
    return replace(network, regulators=regulators)


def _regulator_of(network: Network, bus_ids: Ints, trafo: Any) -> Ints:
    """The regulator that stands for each of these transformers, or -1."""
    branch, node = (
        network.regulators.branch,
        dict(zip(bus_ids.tolist(), network.node_of_bus.tolist(), strict=True)),
    )
    between = {
        frozenset(ends): i
        for i, ends in enumerate(zip(network.from_node[branch], network.to_node[branch], strict=True))
    }
    ends = zip(trafo.hv_bus.map(node), trafo.lv_bus.map(node), strict=True)
    return np.array([between.get(frozenset(pair), -1) for pair in ends], np.int64)


def _tap_positions(feeder: Feeder, net: Any, boost: Floats) -> pd.DataFrame:
    """The `tap_pos` that gives each case's `Flow.boost` in a net of the feeder, by transformer."""
    trafo, regulators = _regulating(net.trafo), feeder.network.regulators
    at = _regulator_of(feeder.network, feeder.bus_ids, trafo)
    trafo, at = trafo[at >= 0], at[at >= 0]
    upstream = (trafo.tap_side == "hv").to_numpy() == regulators.feeds_to[at]
    turns = _turns(trafo, "tap_pos") * boost[:, at] ** np.where(upstream, -1, 1)
    steps = 100 * (turns - 1) / trafo.tap_step_percent.to_numpy(float)
    return pd.DataFrame(trafo.tap_neutral.to_numpy(float) + steps, columns=trafo.index)


def _branch_names(net: Any, network: Network) -> tuple[str, ...] | None:
    """The file's names of the lines and transformers behind each branch."""
    ends = net._ppc["branch"][net._ppc["internal"]["branch_is"]][
        :, [idx_brch.F_BUS, idx_brch.T_BUS]
    ].real.tolist()
    names: dict[frozenset[float], list[str]] = {}
    for table in ("line", "trafo", "trafo3w"):
        rows = _branch_rows(net, table).tolist()
        for row, name in zip(
            rows, np.resize(net[table].reindex(columns=["name"])["name"], len(rows)), strict=True
        ):
            if row >= 0 and isinstance(name, str) and name:
                names.setdefault(frozenset(ends[row]), []).append(name)
    pairs = zip(network.from_node.tolist(), network.to_node.tolist(), strict=True)
    return tuple(" + ".join(names.get(frozenset(pair), ())) for pair in pairs) if names else None


def _rated_ka(net: Any) -> Floats:
    """The allowed current at both ends of each branch: where loading_percent is max_loading_percent."""
    rated = np.full((len(net._ppc["branch"]), 2), np.inf)
    rows = net._pd2ppc_lookups["branch"]

    def allowed(table: Any, column: str, placeholder: float) -> Floats:
        value = table[column].to_numpy(dtype=float, na_value=np.nan)
        value = np.where((value > 0) & (value < placeholder), value, np.inf)
        for name, whole in (("df", 1), ("parallel", 1), ("max_loading_percent", 100)):
            if name in table:
                factor = table[name].to_numpy(dtype=float, na_value=np.nan) / whole
                value *= np.where(factor > 0, factor, 1.0)
        return value

    def winding(table: Any, column: str, side: str) -> Floats:
        return np.asarray(allowed(table, column, PLACEHOLDER_MVA) / (np.sqrt(3) * table[f"vn_{side}_kv"]))

    if "line" in rows:
        rated[slice(*rows["line"])] = allowed(net.line, "max_i_ka", PLACEHOLDER_KA)[:, None]
    if "trafo" in rows:
        for end, side in enumerate(("hv", "lv")):
            rated[slice(*rows["trafo"]), end] = winding(net.trafo, "sn_mva", side)
    if "trafo3w" in rows:  # three blocks of branches: hv to the star point, and from it to mv and lv
        for block, side in zip(np.split(rated[slice(*rows["trafo3w"])], 3), ("hv", "mv", "lv"), strict=True):
            block[:, int(side != "hv")] = winding(net.trafo3w, f"sn_{side}_mva", side)
    return rated


def merge_parallel(network: Network) -> Network:
    """Join branches with the same ends, ratio and regulator. Voltages and loss stay exact.

    The joint rating is the current at which the first branch reaches its own. Branches stay apart
    where unlike charging currents would move that by more than `_MERGE_LOADING_ERROR`.
    """
    n = network
    control = {branch: tuple(rest) for branch, *rest in zip(*n.regulators, strict=True)}
    flip = (n.from_node > n.to_node) & (n.tap == 1) & ~n.in_source
    flip[n.regulators.branch] = False
    ends, y, rating = (
        np.where(flip[:, None], np.column_stack(pair[::-1]), np.column_stack(pair))
        for pair in ((n.from_node, n.to_node), (n.y_from, n.y_to), (n.max_i_from, n.max_i_to))
    )
    groups: dict[tuple[object, ...], list[int]] = {}
    for i, ((a, b), tap) in enumerate(zip(ends.tolist(), np.round(n.tap, 12).tolist(), strict=True)):
        groups.setdefault((a, b, tap, control.get(i)), []).append(i)
    z, keep = n.z.copy(), np.ones(len(n.z), dtype=bool)
    for group in groups.values():
        if len(group) == 1 or (total := (1 / z[group]).sum()) == 0:
            continue
        share = (1 / z[group] / total)[:, None]
        if (np.abs(y[group] - share * y[group].sum(axis=0)) <= _MERGE_LOADING_ERROR * rating[group]).all():
            first = group[0]
            z[first], y[first] = 1 / total, y[group].sum(axis=0)
            rating[first] = (rating[group] / np.abs(share)).min(axis=0)
            keep[group[1:]] = False
    regulators = Regulators._make(values[keep[n.regulators.branch]] for values in n.regulators)
    return replace(
        n,
        regulators=regulators._replace(branch=(np.cumsum(keep) - 1)[regulators.branch]),
        from_node=ends[keep, 0],
        to_node=ends[keep, 1],
        z=z[keep],
        y_from=y[keep, 0],
        y_to=y[keep, 1],
        tap=n.tap[keep],
        max_i_from=rating[keep, 0],
        max_i_to=rating[keep, 1],
    )
