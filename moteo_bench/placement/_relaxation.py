"""The mixed-integer cone relaxation of a placement problem, which SCIP solves.

The branch flow equations of a tree (see `grid.powerflow`) are linear but for i · v = P² + Q², with i the
squared current and v the sender's squared voltage. Farivar and Low (2013) relax that to ≥. Every AC
solution of every plan stays feasible, so the least loss of the relaxation is a lower bound.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid._asset_set import Placements, Slot
from moteo_bench.problems.evcs.grid._assets import KINDS
from moteo_bench.problems.evcs.grid.tree import Tree, count_loops
from moteo_bench.problems.placement import PlacementProblem
from moteo_bench.problems.placement._known import PROOF_GAP

_PEAK_PU = 4.0  # the feeder's whole load. SCIP's tolerances are absolute, so powers must be near 1
_LOSS_PU = 1e4  # likewise, the objective's value for a loss as large as the load
_MOST_SECONDS = 1e20  # SCIP's


@dataclass(frozen=True, eq=False)
class Relaxed:
    lower_kw: float  # inf if no plan keeps the limits
    x: Floats | None  # its best plan, as the problem's variables
    is_finished: bool


@dataclass(frozen=True, eq=False)
class _Site:
    """A candidate bus of a group of like units. Its size is split between the ends of the power factor."""

    is_built: Any
    parts: list[Any]


@dataclass
class _Node:
    """What the units at a node feed in at each load level, and the switches of those that can feed at all."""

    fed: list[list[Any]]  # by active and reactive power, and level
    sources: list[list[Any]] = field(default_factory=lambda: [[], []])


def check_applies(problem: PlacementProblem) -> None:
    """Refuse a problem that the relaxation does not describe, since its bound could then be too high."""
    feeder, network = problem.feeder, problem.feeder.network
    causes = {
        f"it has {count_loops(network)} closed loops. Open a switch in each": count_loops(network) > 0,
        "it has regulators, whose taps follow the voltage": len(network.regulators.branch) > 0,
        "it has generators that hold a voltage, or loads that depend on it": feeder.sweep is None,
    }
    for cause in (cause for cause, is_so in causes.items() if is_so):
        raise InputError(f"The bound is not valid for feeder {feeder.name}: {cause}.")
    for name, asset in problem.assets.kinds.items():
        if type(asset) not in KINDS.values():
            raise InputError(f"The bound is not valid for asset {name!r}. It knows {', '.join(KINDS)}.")


class Relaxation:
    def __init__(self, problem: PlacementProblem) -> None:
        from pyscipopt import Model, quicksum

        assert problem.feeder.sweep is not None
        self._problem, self._model, self._sum = problem, Model(), quicksum
        self._tree: Tree = problem.feeder.sweep.tree
        levels = problem.levels
        self._base_mva = float(np.hypot(levels.p_mw, levels.q_mvar).sum(axis=2).max()) / _PEAK_PU or 1.0
        self._per_kw = _LOSS_PU / (1e3 * self._base_mva * _PEAK_PU)

        n_levels = len(problem.weight)
        self._nodes = [_Node([[0.0] * n_levels, [0.0] * n_levels]) for _ in self._tree.parent]
        self._children: list[list[int]] = [[] for _ in self._tree.parent]
        self._branches = range(len(self._tree.parent) - 1, len(self._tree.v_slack) - 1, -1)  # leaves first
        for i in self._branches:
            self._children[self._tree.parent[i]].append(i)
        self._groups = self._add_units()
        self._is_fed = [self._add_source_switches(power) for power in (0, 1)]
        losses = (weight * self._add_flow(level) for level, weight in enumerate(problem.weight.tolist()))
        self._model.setObjective(_LOSS_PU / _PEAK_PU * quicksum(losses))

    def solve(self, time_limit_s: float, known_kw: float | None) -> Relaxed:
        """`known_kw` is the loss of a feasible plan, above which nothing need be searched."""
        from pyscipopt.scip import PY_SCIP_PARAMSETTING as EFFORT

        model = self._model
        model.hideOutput()
        model.setHeuristics(EFFORT.OFF if known_kw is not None else EFFORT.FAST)
        model.setParams(
            {
                "limits/time": min(max(time_limit_s, 0), _MOST_SECONDS),
                "timing/clocktype": 1,  # processor time
                "limits/gap": PROOF_GAP / 100,
                "nlp/disable": True,  # these six cost more than they save
                "timing/statistictiming": False,
                "constraints/nonlinear/propfreq": -1,
                "conflict/enable": False,
                "separating/aggregation/freq": -1,
                "propagating/obbt/freq": -1,
            }
        )
        if known_kw is not None:
            model.setObjlimit(known_kw * self._per_kw * (1 + PROOF_GAP) + PROOF_GAP / 10)
        model.optimize()
        status = model.getStatus()
        lower = np.inf if status == "infeasible" else model.getDualbound() / self._per_kw
        x = self._variables() if model.getNSols() and status != "infeasible" else None
        return Relaxed(max(lower, 0.0), x, status in ("optimal", "gaplimit", "infeasible"))

    def _unit_powers(self, kind: str) -> Floats:
        """What a unit of size 1 feeds in at each end of its power factor: (2 powers, ends, levels)."""
        problem, values = self._problem, {}
        if power_factor := problem.assets.variables[kind].get("power_factor"):
            values["power_factor"] = np.unique([power_factor.low, power_factor.high])[:, None]
        values["size"] = np.ones_like(values.get("power_factor", [[1.0]]))
        every = {
            name: np.zeros_like(values["size"]) for own in problem.assets.variables.values() for name in own
        }
        units = Placements((kind,), np.zeros(values["size"].shape, np.int64), every | values)
        return -np.array(problem.assets.demand(units, problem.levels, problem.pv_pu))[:, :, 0, :, 0]

    def _add_units(self) -> list[tuple[list[Slot], list[_Site]]]:
        model, alike = self._model, defaultdict(list)
        for slot in self._problem.assets.slots:
            alike[slot.kind, slot.candidates.tobytes()].append(slot)
        groups, at_bus = [], defaultdict(list)
        for (kind, _), slots in alike.items():
            powers, buses = self._unit_powers(kind), slots[0].candidates.tolist()
            sites = [self._add_site(kind, bus, powers) for bus in buses]
            model.addCons(self._sum(site.is_built for site in sites) == len(slots))
            groups.append((slots, sites))
            for bus, site in zip(buses, sites, strict=True):
                at_bus[kind, bus].append(site.is_built)
        for switches in at_bus.values():
            if len(switches) > 1:  # zones that overlap
                model.addCons(self._sum(switches) <= 1)
        return groups

    def _add_site(self, kind: str, bus: int, powers: Floats) -> _Site:
        model, size = self._model, self._problem.assets.variables[kind]["size"]
        site = _Site(model.addVar(vtype="B"), [model.addVar() for _ in range(powers.shape[1])])
        above_least = self._sum(site.parts) - size.low / self._base_mva * site.is_built
        if size.levels:
            steps = model.addVar(vtype="I", ub=size.levels - 1)
            model.addCons(above_least == size.step / self._base_mva * steps)
        model.addCons(above_least >= 0)
        model.addCons(above_least <= (size.high - size.low) / self._base_mva * site.is_built)
        node = self._nodes[self._tree.row_of_bus[bus]]
        for fed, sources, power in zip(node.fed, node.sources, powers, strict=True):
            for level, ends in enumerate(power.T.tolist()):
                fed[level] += self._sum(end * part for end, part in zip(ends, site.parts, strict=True) if end)
            if power.max() > 0:
                sources.append(site.is_built)
        return site

    def _add_source_switches(self, power: int) -> dict[int, Any]:
        """For each branch that a source may stand below, whether one does. SCIP branches on these first."""
        model, is_fed = self._model, dict[int, Any]()
        for i in self._branches:
            if below := self._nodes[i].sources[power] + [is_fed[j] for j in self._children[i] if j in is_fed]:
                is_fed[i] = model.addVar(vtype="B")
                model.chgVarBranchPriority(is_fed[i], 1)
                model.addCons(is_fed[i] <= self._sum(below))
                for each in below:
                    model.addCons(is_fed[i] >= each)
        return is_fed

    def _add_flow(self, level: int) -> Any:
        """The power flow at one load level, and its limits. Returns its loss."""
        model, tree, s, base = self._model, self._tree, self._problem.settings, self._base_mva
        n, levels = len(tree.parent), self._problem.levels
        has_bus = np.isin(np.arange(n), tree.row_of_bus)
        v_low = np.where(has_bus, (s.min_vm_pu / tree.scale) ** 2, 0.0)
        v_high = np.where(has_bus, (s.max_vm_pu / tree.scale) ** 2, 1e9)
        v = [model.addVar(lb=low, ub=high) for low, high in zip(v_low, v_high, strict=True)]
        for i, vm_pu in enumerate(tree.v_slack):
            model.addCons(v[i] == vm_pu**2)

        # Each of these has a row for active power, and one for reactive.
        demand = np.array(
            [np.bincount(tree.row_of_bus, x[level, 0], n) for x in (levels.p_mw, levels.q_mvar)]
        )
        demand, z = demand / base, np.array([tree.z.real, tree.z.imag]) * base
        shunt = np.array([tree.y.real, -tree.y.imag]) / base
        least = np.where(z < 0, -np.inf, demand + np.minimum(shunt * v_low, shunt * v_high))
        sent = [{i: model.addVar(lb=None) for i in self._branches} for _ in range(2)]

        loss = self._sum(g / base * each for g, each in zip(tree.g_loss, v, strict=True) if g)
        for i in self._branches:
            above, parts = tree.parent[i], [model.addVar(), model.addVar()]  # of i: P² / v, and Q² / v
            current, (r, x), (p, q) = parts[0] + parts[1], z[:, i], (each[i] for each in sent)
            model.addCons(v[i] == v[above] - 2 * (r * p + x * q) + (r * r + x * x) * current)
            for k, (flow, part) in enumerate(zip(sent, parts, strict=True)):
                drawn = demand[k, i] + shunt[k, i] * v[i] - self._nodes[i].fed[k][level]
                onward = self._sum(flow[j] for j in self._children[i])
                model.addCons(flow[i] == drawn + onward + z[k, i] * current)
                model.addCons(flow[i] * flow[i] <= part * v[above])
                # With no source below it, a branch sends at least all that is drawn there. The tangent of
                # 1 / v at 1 makes that linear. Without this cut, thin slices of units would serve every bus.
                least[k, above] += least[k, i]
                if least[k, i] > 0 and i in self._is_fed[k]:
                    tangent = 2 - v[above] - (2 - v_low[above]) * self._is_fed[k][i]
                    model.addCons(part >= least[k, i] ** 2 * tangent)
            ends = (
                (tree.per_rating_up[i], p, q, tree.y_up[i] / base, v[above]),
                (tree.per_rating_down[i], p - r * current, q - x * current, -tree.y_down[i] / base, v[i]),
            )
            for per_rating, p_end, q_end, y, v_end in ends:
                if per_rating > 0:
                    squared = current + 2 * y.real * p_end - 2 * y.imag * q_end + abs(y) ** 2 * v_end
                    model.addCons(squared <= s.max_loading**2 / (per_rating * base**2))
            loss += r * current
        return loss

    def _variables(self) -> Floats:
        """The best plan of the relaxation."""
        value, x = self._model.getVal, np.empty(self._problem.n_var)
        for slots, sites in self._groups:
            built = [i for i, site in enumerate(sites) if value(site.is_built) > 0.5]
            for slot, i in zip(slots, built, strict=True):
                parts = np.array([value(part) for part in sites[i].parts]).clip(1e-300) * self._base_mva
                p, q = self._unit_powers(slot.kind).sum(axis=2) @ (parts / parts.sum())
                values = {"size": parts.sum(), "power_factor": np.cos(np.arctan2(q, p))}
                x[slot.first] = (i + 0.5) / len(sites)
                for column, (name, free) in enumerate(slot.free.items(), slot.first + 1):
                    above = values[name] - free.low
                    x[column] = (
                        (above / free.step + 0.5) / free.levels
                        if free.levels
                        else above / (free.high - free.low)
                    )
        return x.clip(0, 1)
