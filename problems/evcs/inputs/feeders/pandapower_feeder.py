"""A `Feeder` from a pandapower net. Every feeder file takes this route."""

import copy
import json
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.topology import create_nxgraph

from moteo_bench.problems.arrays import Bools, Complexes, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.general_flow import GeneralFlow
from moteo_bench.problems.evcs.grid.network import NO_REGULATORS, Network, Regulators
from moteo_bench.problems.evcs.grid.tree import _fed_by, can_sweep
from moteo_bench.problems.evcs.inputs.feeders.pandapower_checks import checked_copy
from moteo_bench.problems.evcs.inputs.feeders.pandapower_elements import read_elements
from moteo_bench.problems.evcs.inputs.feeders.pandapower_network import (
    _branch_names,
    _regulating,
    _regulator_of,
    solved_network,
)
from moteo_bench.problems.evcs.inputs.remarks import omitted
from moteo_bench.problems.evcs.inputs.tables.files import listed

_AGREEMENT_PU = 1e-5
_COLLAPSE_PU = 0.6
_HOPELESS_LOADING = 20.0
_STIFF_MVA = 300.0
_PATIENT = {"max_iteration": 50, "tolerance_mva": 1e-6}
_UNITS = "Check the units: loads in kW or W taken for MW, impedances in ohms taken for p.u., or the voltage."


def feeder_from_net(
    original: Any, name: str, source: str, notes: Sequence[str] = (), *, use_profiles: bool = True
) -> Feeder:
    """The feeder of a net, which is left as it is. `source` names it in errors."""
    try:
        with warnings.catch_warnings(action="ignore"):
            net, changes = checked_copy(original, source)
            solved = _solved(net, source)
    except InputError:
        raise
    except Exception as error:  # pandapower reports inconsistent data through many built-in types
        raise InputError(
            f"{source}: pandapower cannot solve this network ({type(error).__name__}: {str(error)[:200]}). "
            "pandapower.diagnostic(net) shows what to correct."
        ) from None
    supplied = net.bus.index[solved.res_bus.vm_pu.reindex(net.bus.index).notna()].sort_values()
    changes += _unsupplied(net, supplied, source) + _simplifications(net)
    if "is_source" in net.bus:  # the inner bus of a source that has an impedance
        supplied = supplied.difference(
            net.ext_grid.bus[net.bus.is_source[net.ext_grid.bus].isin([True]).to_numpy()]
        )
    bus_ids = supplied.to_numpy(dtype=np.int64)
    net["load"] = net.load[net.load.bus.isin(supplied)].copy()
    network, voltage, held = solved_network(solved, bus_ids)
    if np.isin(network.node_of_bus, network.slack_node).all():
        raise InputError(f"{source}: the slack supplies no other bus. Close the branches that leave it.")
    network, fixed_taps = _workable_regulators(network, net, bus_ids)
    changes += fixed_taps
    load = _per_bus(supplied, net.load.bus, net.load.p_mw, net.load.q_mvar)
    fixed = _fixed_demand(solved, supplied)
    links, link_km, link_closed = _links(net, supplied)
    tables = original.get("profiles") if use_profiles else None
    elements, profiles, remarks = read_elements(net, supplied, tables, source)
    feeder = Feeder(
        name=name,
        bus_ids=bus_ids,
        vn_kv=net.bus.vn_kv.loc[supplied].to_numpy(dtype=float),
        load_p_mw=load.real.copy(),
        load_q_mvar=load.imag.copy(),
        fixed_p_mw=fixed.real.copy(),
        fixed_q_mvar=fixed.imag.copy(),
        network=network,
        links=links,
        link_km=link_km,
        link_closed=link_closed,
        to_pandapower=partial(copy.deepcopy, net),
        xy=_coordinates(net, supplied),
        notes=(*notes, *changes, *(remarks if use_profiles else ())),
        elements=elements,
        profiles=profiles,
        bus_names=_names(net, supplied),
        phases=net.bus.phases.loc[supplied].to_numpy(dtype=np.int64) if _has_phases(net) else None,
        branch_names=_branch_names(solved, network),
    )
    vm_pu = solved.res_bus.vm_pu.loc[supplied].to_numpy()
    return _with_solver(feeder, GeneralFlow(network, voltage, held), vm_pu, source)


def _solved(net: Any, source: str) -> Any:
    """A solved copy. Options that it took to converge stay in `net`, so that plain runpp repeats it."""
    own = dict(net.user_pf_options)
    for options in _attempts(net):
        net.user_pf_options = own | options
        solved = copy.deepcopy(net)
        try:
            pp.runpp(solved, numba=False)  # compiling would take longer than solving
        except (pp.LoadflowNotConverged, FloatingPointError):
            continue
        if solved.res_bus.vm_pu.min() > _COLLAPSE_PU:
            return solved
    raise InputError(
        f"{source}: the feeder cannot carry its load of {net.load.p_mw.sum():,.6g} MW at "
        f"{net.bus.vn_kv.median():g} kV; its voltage collapses. {_UNITS}"
    )


def _attempts(net: Any) -> Iterator[dict[str, Any]]:
    """Tiny impedances need a wider tolerance, and lines without reactance cannot start from a DC flow.

    Across a near-ideal regulator, equal voltages mean a huge current. Such a net starts from the voltages
    that the transformers' ratios give at no load, which for any other is the last resort.
    """

    def from_no_load() -> Iterator[dict[str, Any]]:
        start = _PATIENT | {"init_vm_pu": _no_load_voltages(net)}
        yield from (start | {"init_va_degree": "dc"}, start | {"init_va_degree": "flat"})

    usual: list[dict[str, Any]] = [{}, _PATIENT, _PATIENT | {"init": "flat"}]
    at_flat_start_mva = (_ratios(net) - 1).abs() * 100 * net.trafo.sn_mva / net.trafo.vk_percent.abs()
    is_stiff = (at_flat_start_mva[net.trafo.in_service] > _STIFF_MVA).any()
    return chain(from_no_load(), usual) if is_stiff else chain(usual, from_no_load())


def _ratios(net: Any) -> Any:
    """Each transformer's low-side voltage over its high-side one at no load, in p.u."""
    trafo, vn_kv = net.trafo, net.bus.vn_kv
    ratio = trafo.vn_lv_kv / trafo.vn_hv_kv * vn_kv[trafo.hv_bus].to_numpy() / vn_kv[trafo.lv_bus].to_numpy()
    step = ((trafo.tap_pos - trafo.tap_neutral) * trafo.tap_step_percent / 100).astype(float).fillna(0.0)
    return ratio * (1 + step) ** np.where(trafo.tap_side == "lv", 1, -1)


def _no_load_voltages(net: Any) -> list[float]:
    """Each bus's voltage by the ratios on its way from a slack."""
    graph, trafo, ratio = create_nxgraph(net, multi=False), net.trafo, _ratios(net)
    rise = dict(zip(zip(trafo.hv_bus, trafo.lv_bus, strict=True), ratio, strict=True))
    vm_pu = dict(zip(net.ext_grid.bus, net.ext_grid.vm_pu, strict=True))
    for slack in [bus for bus in vm_pu if bus in graph]:
        for a, b in nx.bfs_edges(graph, slack):
            vm_pu.setdefault(b, vm_pu[a] * rise.get((a, b), 1.0) / rise.get((b, a), 1.0))
    return [float(vm_pu.get(bus, 1.0)) for bus in net.bus.index]


def _workable_regulators(network: Network, net: Any, bus_ids: Ints) -> tuple[Network, list[str]]:
    """Keep those that alone supply the bus that they sense. The others are taken out of the net too."""
    regulators, trafo = network.regulators, _regulating(net.trafo)
    if trafo.empty:
        return network, []
    node = np.minimum(regulators.node, network.n_nodes)  # an unsupplied bus has no node
    feeds = np.array([np.append(_fed_by(network, branch), False) for branch in regulators.branch])
    feeds = feeds.reshape(len(node), network.n_nodes + 1)
    size, senses = feeds.sum(axis=1), feeds[:, node]  # senses[i, j]: i supplies the bus that j senses
    works = senses.diagonal() & ~(senses & (size[:, None] < size)).any(axis=0)
    network = replace(network, regulators=Regulators._make(values[works] for values in regulators))
    fixed = trafo.index[_regulator_of(network, bus_ids, trafo) < 0]
    net.trafo.loc[fixed, "regulated_bus"] = np.nan
    notes = []
    if works.any():
        notes.append(f"Regulators and tap changers ({works.sum()}) follow their targets in every hour.")
    if len(fixed):
        notes.append(
            "Tap changers within a loop, or that sense a bus which they do not alone supply, keep their tap: "
            f"{listed(trafo.name[fixed].fillna(fixed.to_series()))}."
        )
    return network, notes


def _with_solver(feeder: Feeder, general: GeneralFlow, vm_pu: Floats, source: str) -> Feeder:
    """The feeder with the fastest solver that reproduces pandapower's voltages, at the file's taps."""
    if len(general.held_node):
        reason, solver = (
            "Generators hold their voltage, without reactive limits",
            "pandapower's Newton-Raphson",
        )
    elif not can_sweep(feeder.network):
        reason, solver = "The network has too many loops for the sweep", "power-grid-model"
    else:
        reason, solver = "The sweep does not converge on this network", "power-grid-model"
    notice = f"{reason}, so the power flow uses {solver}, which is much slower than the sweep."
    choices = [replace(feeder, general_solver=general, notes=(*feeder.notes, notice))]
    if not len(general.held_node) and can_sweep(feeder.network):
        choices.insert(0, feeder)
    for choice in choices:
        flow = choice.solver_for(replace(choice.network, regulators=NO_REGULATORS))(
            choice.p_mw, choice.q_mvar
        )
        if np.abs(flow.vm_pu[0] - vm_pu).max() < _AGREEMENT_PU:
            if flow.loading[0] > _HOPELESS_LOADING:
                raise InputError(
                    f"{source}: its load of {feeder.load_p_mw.sum():,.6g} MW takes a branch to "
                    f"{flow.loading[0]:,.0f} times its rating. Check the units of the loads and the ratings."
                )
            return choice
    raise InputError(
        f"{source}: the study's power flow does not reproduce pandapower's on this network. "
        "Reduce it to lines, transformers, switches, shunts, loads and generators."
    )


def _unsupplied(net: Any, supplied: Any, source: str) -> list[str]:
    dark = net.bus.index.difference(supplied)
    if dark.empty:
        return []
    lost_mw = net.load.p_mw[net.load.bus.isin(dark)].sum()
    if lost_mw and not net.load.p_mw[net.load.bus.isin(supplied)].any():
        raise InputError(
            f"{source}: no load is left, because all {lost_mw:.4g} MW stand at buses with no path to a "
            f"slack: {listed(dark)}. Add or close the lines and transformers that supply them."
        )
    omitted("feeder", source, len(dark), "buses", f"no path to a slack; {lost_mw:.4g} MW of load")
    return [
        f"Buses with no path to a slack are left out, with their {lost_mw:.4g} MW of load: {listed(dark)}."
    ]


def _simplifications(net: Any) -> list[str]:
    notes = []
    steady = ("motor", "ward", "xward", "dcline", "asymmetric_sgen")
    counts = ", ".join(f"{n} {name}" for name in steady if (n := int(net[name].in_service.sum())))
    if counts:
        notes.append(f"Held at the file's power, times its scaling, in every hour: {counts}.")
    if net.dcline.in_service.any() or net.xward.in_service.any():
        notes.append("Loss leaves out DC lines, and includes the inner impedance of extended wards.")
    if "in_ka" in net.switch and net.switch.in_ka.notna().any():
        notes.append("Ratings of switches are not checked, only those of lines and transformers.")
    return notes


def _per_bus(supplied: Any, bus: Any, p_mw: Any, q_mvar: Any) -> Complexes:
    total = np.zeros(len(supplied), dtype=np.complex128)
    at = supplied.get_indexer(bus)
    power = np.nan_to_num(np.asarray(p_mw, dtype=float) + 1j * np.asarray(q_mvar, dtype=float))
    np.add.at(total, at[at >= 0], power[at >= 0])
    return total


def _fixed_demand(solved: Any, supplied: Any) -> Complexes:
    """All constant power but the loads. A generator's reactive power is the solver's to find."""
    total = np.zeros(len(supplied), dtype=np.complex128)
    for name, sign in (("sgen", -1), ("asymmetric_sgen", -1), ("storage", 1), ("motor", 1)):
        result = solved[f"res_{name}"].reindex(solved[name].index)
        if len(result):
            total += sign * _per_bus(supplied, solved[name].bus, result.p_mw, result.q_mvar)
    for name in ("ward", "xward"):
        ward = solved[name][solved[name].in_service]
        total += _per_bus(supplied, ward.bus, ward.ps_mw, ward.qs_mvar)
    gen = solved.gen[solved.gen.in_service & ~solved.gen.slack.astype(bool)]
    total -= _per_bus(supplied, gen.bus, gen.p_mw * gen.scaling, 0.0)
    for end in ("from", "to"):
        total += _per_bus(supplied, solved.dcline[f"{end}_bus"], solved.res_dcline[f"p_{end}_mw"], 0.0)
    return total


def _links(net: Any, supplied: Any) -> tuple[Ints, Floats, Bools]:
    switch, line = net.switch, net.line
    opened = switch[~switch.closed]

    def closed(name: str, kind: str) -> Any:
        return net[name].in_service & ~net[name].index.isin(opened.element[opened.et == kind])

    def winding_closed(side: str) -> Any:
        at = set(zip(opened.element[opened.et == "t3"], opened.bus[opened.et == "t3"], strict=True))
        return np.array([pair not in at for pair in net.trafo3w[f"{side}_bus"].items()], dtype=bool)

    # Converters give every line 1 km where their source has impedances only.
    line_km = line.get("route_km", np.nan if (line.length_km == 1).all() else line.length_km)
    ties, three = switch[switch.et == "b"], net.trafo3w
    parts = [
        (line.from_bus, line.to_bus, line_km, closed("line", "l")),
        (net.trafo.hv_bus, net.trafo.lv_bus, 0.0, closed("trafo", "t")),
        (three.hv_bus, three.mv_bus, 0.0, three.in_service & winding_closed("hv") & winding_closed("mv")),
        (three.hv_bus, three.lv_bus, 0.0, three.in_service & winding_closed("hv") & winding_closed("lv")),
        (ties.bus, ties.element, 0.0, ties.closed),
        (net.impedance.from_bus, net.impedance.to_bus, np.nan, net.impedance.in_service),
        (net.dcline.from_bus, net.dcline.to_bus, np.nan, False),
    ]
    rows = np.concatenate([np.column_stack(np.broadcast_arrays(*part)).astype(float) for part in parts])
    ends = supplied.get_indexer(rows[:, :2].astype(np.int64).ravel()).reshape(-1, 2).astype(np.int64)
    keep = (ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1])
    return ends[keep], rows[keep, 2], rows[keep, 3] == 1


def _has_phases(net: Any) -> bool:
    return "phases" in net.bus and net.bus.phases.isin(range(4)).all() and (net.bus.phases < 3).any()


def _names(net: Any, supplied: Any) -> tuple[str, ...] | None:
    names = net.bus.get("name", pd.Series(index=net.bus.index)).loc[supplied]
    if names.isna().any() or not names.is_unique or (names.astype(str) == supplied.astype(str)).all():
        return None
    return tuple(names.astype(str))


def _coordinates(net: Any, supplied: Any) -> Floats | None:
    """Every supplied bus's point, or None if one has none."""
    points = net.bus.get("geo", pd.Series(index=net.bus.index)).loc[supplied]
    try:
        for _ in range(2):  # to_excel encodes the GeoJSON text a second time
            points = [json.loads(point) if isinstance(point, str) else point for point in points]
        xy = np.array([point["coordinates"][:2] for point in points], dtype=float)
    except (TypeError, KeyError, ValueError):
        return None
    return (
        xy if xy.shape == (len(supplied), 2) and np.isfinite(xy).all() and np.ptp(xy, axis=0).any() else None
    )
