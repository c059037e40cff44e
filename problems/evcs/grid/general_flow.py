"""Batch AC power flow of networks that are meshed or hold generator voltages.

power-grid-model solves those with constant-power buses only. It has no voltage-controlled bus, so
the others go to pandapower's Newton-Raphson, with all cases stacked into one block-diagonal system.
So do networks with regulators, whose taps differ from case to case.
"""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from moteo_bench.problems.arrays import Complexes, Floats, Ints
from moteo_bench.problems.evcs.grid.network import Branches, Flow, Network, _demands
from moteo_bench.problems.evcs.grid.tree import _feeds_to

TOLERANCE_PU = 1e-8
_MAX_NEWTON_STEPS = 15
_MAX_STACKED_NODES = 20_000
_MAX_TAP_ROUNDS, _TAP_TOLERANCE = 60, 1e-8


@dataclass(frozen=True, eq=False)
class GeneralFlow:
    """Solves cases of any connected network. Calls share no solver state, so threads may overlap."""

    network: Network
    v_start: Complexes  # per node: a solved case, which also gives the slacks' angles and the held voltages
    held_node: Ints  # nodes whose generators hold the voltage magnitude, with no limit on reactive power

    @classmethod
    def from_slacks(cls, network: Network) -> Self:
        """The solver of a network in which only the slacks hold their voltage."""
        v = np.ones(network.n_nodes, dtype=np.complex128)
        angle = 0.0 if network.slack_va_rad is None else network.slack_va_rad
        v[network.slack_node] = network.slack_vm_pu * np.exp(1j * angle)
        return cls(network, v, np.zeros(0, np.int64))

    def __call__(self, p_mw: Floats, q_mvar: Floats, *, branches: bool = False) -> Flow:
        p_mw, q_mvar = _demands(p_mw, q_mvar, len(self.network.node_of_bus))
        demand = np.ascontiguousarray((p_mw + 1j * q_mvar) @ self._bus_to_node)
        v = np.full(demand.shape, np.nan, dtype=np.complex128)
        boost = np.ones((len(v), len(self.network.regulators.branch)))
        cases = np.flatnonzero(np.isfinite(demand).all(axis=1))
        if len(self.held_node) or boost.size:
            step = max(1, _MAX_STACKED_NODES // self.network.n_nodes)
            for some in (cases[first : first + step] for first in range(0, len(cases), step)):
                v[some], boost[some] = self._regulated(demand[some])
        else:
            for method in ("iterative_current", "newton_raphson"):  # the faster, then the surer
                if len(cases):
                    v[cases] = self._grid_model(demand[cases], method)
                    cases = cases[np.isnan(v[cases, 0])]
        return self._results(v, boost, branches)

    @cached_property
    def _bus_to_node(self) -> sparse.csr_array:
        node = self.network.node_of_bus
        shape = (len(node), self.network.n_nodes)
        return sparse.csr_array((np.ones(len(node)), (np.arange(len(node)), node)), shape=shape)

    def _ratios(self, boost: Floats) -> tuple[Complexes, Floats]:
        """By case and branch: the voltage at each terminal over that behind its taps."""
        net, regulators = self.network, self.network.regulators
        turns = np.ones((2, len(boost), len(net.z)))
        upstream = regulators.at_from == regulators.feeds_to
        turns[np.where(regulators.at_from, 0, 1), :, regulators.branch] = np.where(
            upstream, 1 / boost, boost
        ).T
        return net.tap * turns[0], turns[1]

    def _admittance(self, boost: Floats) -> sparse.csr_matrix:
        """One block for each case."""
        net, (tap, tap_to) = self.network, self._ratios(boost)
        a, b, nodes, y = net.from_node, net.to_node, np.arange(net.n_nodes), 1 / net.z
        own = (y + net.y_from) / np.abs(tap) ** 2, (y + net.y_to) / tap_to**2
        shunts = np.tile(net.y_shunt, (len(boost), 1))
        values = np.hstack([own[0], -y / (tap.conj() * tap_to), -y / (tap * tap_to), own[1], shunts])
        first = net.n_nodes * np.arange(len(boost))[:, None]
        at = (first + np.r_[a, a, b, b, nodes]).ravel(), (first + np.r_[a, b, a, b, nodes]).ravel()
        return sparse.csr_matrix((values.ravel(), at), shape=(shunts.size, shunts.size))

    def _terminals(self, v: Complexes, boost: Floats) -> tuple[Complexes, Complexes, Complexes, Complexes]:
        """At each branch's from-end and to-end: the voltage behind the taps, then the power that enters."""
        net, (tap, tap_to) = self.network, self._ratios(boost)
        v_from, v_to = v[:, net.from_node] * (1 / tap), v[:, net.to_node] * (1 / tap_to)
        series = (v_from - v_to) * (1 / net.z)
        i_from, i_to = series + net.y_from * v_from, net.y_to * v_to - series
        return v_from, v_to, v_from * i_from.conj(), v_to * i_to.conj()

    def _results(self, v: Complexes, boost: Floats, branches: bool) -> Flow:
        net, vm = self.network, np.abs(v)
        v_from, v_to, s_from, s_to = self._terminals(v, boost)
        loss_mw = ((s_from + s_to).real * ~net.in_source).sum(axis=1)
        loading = np.maximum(
            np.abs(s_from) / (vm[:, net.from_node] * net.max_i_from),
            np.abs(s_to) / (vm[:, net.to_node] * net.max_i_to),
        )
        by_branch = None
        if branches:
            onward = _feeds_to(net)
            margin = np.abs(np.where(onward, v_to, v_from)) ** 2 - np.abs(v_from - v_to) ** 2
            margin *= np.where(onward, 1, np.abs(net.tap) ** 2)
            by_branch = Branches(s_from.real, s_from.imag, loading, (margin**2).min(axis=1))
        return Flow(
            vm[:, net.node_of_bus],
            loss_mw,
            ~np.isnan(loss_mw),
            loading.max(axis=1),
            boost=boost + 0 * loss_mw[:, None],
            branches=by_branch,
        )

    def _regulated(self, demand: Complexes) -> tuple[Complexes, Floats]:
        """Voltages and boosts, by solving and moving the taps in turns."""
        at = self.network.regulators
        v, boost = np.tile(self.v_start, (len(demand), 1)), np.ones((len(demand), len(at.branch)))
        moving = np.arange(len(demand))
        for turn in range(_MAX_TAP_ROUNDS):
            v[moving] = self._newton(demand[moving], boost[moving], v[moving])
            moving = moving[~np.isnan(v[moving, 0])]
            s_from, s_to = (s[:, at.branch] for s in self._terminals(v[moving], boost[moving])[2:])
            onward = np.where(at.at_from, s_from, s_to) * np.where(at.at_from == at.feeds_to, 1, -1)
            vm = np.abs(v[moving][:, at.node])
            at_rest = np.abs(vm - at.z_drop * onward.conj() / vm) / boost[moving]
            wanted = (at_rest.clip(at.low_pu, at.high_pu) / at_rest).clip(at.min_boost, at.max_boost)
            change = wanted - boost[moving]
            unsettled = (np.abs(change) > _TAP_TOLERANCE).any(axis=1)
            if not len(moving := moving[unsettled]):
                break
            boost[moving] += change[unsettled] * (1.0 if turn < 12 else 0.6)  # in case they hunt
        v[moving] = np.nan
        return v, boost

    @cached_property
    def _grid_model_input(self) -> dict[str, Any]:
        """The network at 1 kV, where an ohm is one p.u. on 1 MVA. Each node has a load and a shunt."""
        from power_grid_model import initialize_array

        net, nodes = self.network, np.arange(self.network.n_nodes)
        data: dict[str, Any] = {}

        def add(kind: str, count: int, **columns: Any) -> None:
            table = initialize_array("input", kind, count)
            table["id"] = sum(map(len, data.values())) + np.arange(count)
            for name, values in columns.items():
                table[name] = values
            data[kind] = table

        # Branch shunts move to the nodes, and so does a branch with both ends at one node.
        apart = net.from_node != net.to_node
        y = net.y_shunt.copy()
        np.add.at(
            y, net.from_node, net.y_from / np.abs(net.tap) ** 2 + ~apart * abs(1 - 1 / net.tap) ** 2 / net.z
        )
        np.add.at(y, net.to_node, net.y_to)
        z, tap, slack = net.z[apart], net.tap[apart], self.v_start[net.slack_node]
        add("node", len(nodes), u_rated=1e3)
        add(
            "generic_branch",
            len(z),
            from_node=net.from_node[apart],
            to_node=net.to_node[apart],
            from_status=1,
            to_status=1,
            r1=z.real,
            x1=z.imag,
            g1=0.0,
            b1=0.0,
            k=np.abs(tap),
            theta=np.angle(tap),
        )
        add("shunt", len(nodes), node=nodes, status=1, g1=y.real, b1=y.imag, g0=0.0, b0=0.0)
        add("sym_load", len(nodes), node=nodes, status=1, type=0, p_specified=0.0, q_specified=0.0)
        add(
            "source",
            len(slack),
            node=net.slack_node,
            status=1,
            u_ref=abs(slack),
            u_ref_angle=np.angle(slack),
            sk=1e30,
        )
        return data

    def _grid_model(self, demand: Complexes, method: str) -> Complexes:
        from power_grid_model import PowerGridModel

        model = PowerGridModel(self._grid_model_input)
        nodes = model.calculate_power_flow(
            update_data={"sym_load": {"p_specified": demand.real * 1e6, "q_specified": demand.imag * 1e6}},
            calculation_method=method,
            error_tolerance=TOLERANCE_PU,
            max_iterations=2 * _MAX_NEWTON_STEPS,
            output_component_types={"node": ["u_pu", "u_angle"]},
            continue_on_batch_error=True,
        )["node"]
        if model.batch_error is not None:
            for column in nodes.values():
                column[model.batch_error.failed_scenarios] = np.nan
        return np.asarray(nodes["u_pu"] * np.exp(1j * nodes["u_angle"]))

    def _newton(self, demand: Complexes, boost: Floats, start: Complexes) -> Complexes:
        from pandapower.pypower.newtonpf import newtonpf

        (cases, n), y = demand.shape, self._admittance(boost)
        is_slack, is_held = (np.isin(np.arange(n), at) for at in (self.network.slack_node, self.held_node))
        ref, pv, pq = (np.flatnonzero(np.tile(m, cases)) for m in (is_slack, is_held, ~is_slack & ~is_held))
        tolerance = max(TOLERANCE_PU, 1e-14 * abs(y).max())  # rounding in a tiny impedance sets a floor
        devices: dict[str, Any] = _NO_DEVICES | {"internal": {}}
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):  # of diverging cases
            v = newtonpf(y, -demand.ravel(), start.flatten(), ref, pv, pq, devices, _options(tolerance))[0]
            mismatch = (v * (y @ v).conj()).reshape(cases, n) + demand
            v = v.reshape(cases, n)
            worst = np.maximum(abs(mismatch.real) * ~is_slack, abs(mismatch.imag) * ~(is_slack | is_held))
        if cases > 1 and np.isnan(v[:, ~is_slack]).all():  # one singular block spoils the whole step
            halves = np.array_split(np.arange(cases), 2)
            return np.concatenate([self._newton(demand[half], boost[half], start[half]) for half in halves])
        return np.where((worst < 2 * tolerance).all(axis=1, keepdims=True), v, np.nan)


# newtonpf looks in these tables for FACTS and DC devices, of which there are none.
_NO_DEVICES: dict[str, Any] = {"baseMVA": 1.0} | dict.fromkeys(
    ("bus", "bus_dc", "gen", "branch", "branch_dc", "source_dc", "svc", "tcsc", "ssc", "vsc"),
    np.zeros((0, 40)),
)


def _options(tolerance: float) -> dict[str, Any]:
    return {
        "tolerance_mva": tolerance,
        "max_iteration": _MAX_NEWTON_STEPS,
        "algorithm": "nr",
        "numba": True,
        "permc_spec": "MMD_AT_PLUS_A",
    } | dict.fromkeys(("voltage_depend_loads", "distributed_slack", "v_debug", "use_umfpack", "tdpf"), False)
