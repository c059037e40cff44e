"""The search for the cheapest lines and transformers that keep a feeder within its limits.

In each round, every single change to the present choice gets an AC power flow of the critical hours. An
integer programme adds these effects up and picks the cheapest choice that they say will do. That choice
is solved in all hours, and the next round starts from it, until a choice comes up again.
"""

import ctypes
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array, csr_array, hstack, identity
from scipy.sparse.linalg import splu

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.evcs.operation._corrective_control import GridLimits
from moteo_bench.problems.evcs.operation.branch_flow import BranchFlow, BranchSolver
from moteo_bench.problems.evcs.operation.equipment import (
    Equipment,
    GridElement,
    Measure,
    measures_for,
    reinforced,
)

MAX_CIRCUITS = 4  # new ones on one route
_MAX_ROUNDS = 16
_NEW_HOURS, _NEW_ASSETS = 6, 60  # the most that a round adds for the voltage
_MARGIN_PU = 2e-6  # above the difference between two solvers
_LOSS_WEIGHT = 0.01  # of the least price, for all of the loss: enough to decide between equal prices
_SCALE = 1e3  # brings an excess in p.u. to a size that suits the solver's tolerances

Choice = dict[GridElement, Measure]
Change = tuple[GridElement, Measure | None]


@dataclass(frozen=True, eq=False)
class Reinforcement:
    measures: tuple[Measure, ...]
    suffices: bool  # if not, these are the measures that came closest
    flow: BranchFlow  # of all hours; each old branch's loading includes the new ones beside it


@dataclass(frozen=True, eq=False)
class ReinforcementSearch:
    solver: BranchSolver  # of the network that the assets' branches refer to
    assets: Sequence[GridElement]
    prices: Sequence[Equipment]
    limits: GridLimits
    progress: Callable[[list[Change]], Iterable[Change]] = iter

    def cheapest(self, p_mw: Floats, q_mvar: Floats) -> Reinforcement:
        """For demands of shape (hours, buses). Limits that differ by the hour have those hours."""
        choice: Choice = {}
        tried: dict[frozenset[Measure], tuple[float, float, float, Reinforcement]] = {}
        hours, candidates, margin = np.zeros(0, np.int64), list[GridElement](), _MARGIN_PU
        for _ in range(_MAX_ROUNDS):
            if (key := frozenset(choice.values())) in tried:
                if tried[key][0] == 0 or margin > 100 * _MARGIN_PU:
                    break
                margin *= 20  # it goes round among choices that fall just short
            flow = self.solve(choice.values(), p_mw, q_mvar)
            breach = float(np.maximum(np.nan_to_num(self._excess(flow), nan=1.0), 0).sum())
            found = Reinforcement(tuple(choice.values()), breach == 0, flow)
            tried[key] = breach, sum(measure.price for measure in choice.values()), flow.loss_mw.sum(), found
            if found.suffices and not choice:
                break
            p, q, flow = self._within_reach(choice, p_mw, q_mvar, flow)
            excess = np.nan_to_num(self._excess(flow), nan=-1.0)
            hours = np.union1d(hours, self._worst_hours(excess))
            candidates += self._suspects(flow, excess, candidates)
            hours = hours[flow.converged[hours]]
            if not (candidates and len(hours)):
                break
            choice = replace(self, limits=self.limits[hours])._next_choice(
                choice, candidates, p[hours], q[hours], margin
            )
        return min(tried.values(), key=lambda entry: entry[:3])[3]

    def solve(self, measures: Iterable[Measure], p_mw: Floats, q_mvar: Floats) -> BranchFlow:
        network, beside = reinforced(self.solver.network, measures)
        flow, n = replace(self.solver, network=network)(p_mw, q_mvar), len(self.solver.network.z)
        loading = flow.branch_loading[:, :n].copy()
        loading[:, beside] = np.maximum(loading[:, beside], flow.branch_loading[:, n:])
        return replace(flow, branch_loading=loading, sent_mva=flow.sent_mva[:, :n])

    def _excess(self, flow: BranchFlow) -> Floats:
        """By hour: each branch's overload, then each bus's shortfall of voltage, then each one's surplus."""
        limits, vm_pu = self.limits, flow.vm_pu
        overload = limits.loading_excess(flow.branch_loading)
        return np.hstack([overload, limits.min_vm_pu - vm_pu, vm_pu - limits.max_vm_pu])

    def _within_reach(
        self, choice: Choice, p_mw: Floats, q_mvar: Floats, flow: BranchFlow
    ) -> tuple[Floats, Floats, BranchFlow]:
        """An hour with no solution shows no weak place, so it is scaled down until it has one."""
        for _ in range(12):
            if flow.converged.all():
                break
            factor = np.where(flow.converged, 1.0, 0.8)[:, None]
            p_mw, q_mvar = factor * p_mw, factor * q_mvar
            flow = self.solve(choice.values(), p_mw, q_mvar)
        return p_mw, q_mvar, flow

    def _worst_hours(self, excess: Floats) -> Ints:
        """Those in which the most broken limits are most broken."""
        worst = excess.max(axis=0)
        broken = np.argsort(-worst, kind="stable")[: np.count_nonzero(worst > 0)]
        return np.array(list(dict.fromkeys(excess.argmax(axis=0)[broken]))[:_NEW_HOURS], dtype=np.int64)

    def _suspects(self, flow: BranchFlow, excess: Floats, known: list[GridElement]) -> list[GridElement]:
        """New candidates: the overloaded, and those with most drop per km on the way to a bad voltage."""
        network, broken = self.solver.network, excess.max(axis=0) > 0
        overloaded, bad_bus = broken[: len(network.z)], broken[len(network.z) :].reshape(2, -1).any(axis=0)
        drop = np.abs(network.z) * np.nan_to_num(np.abs(flow.sent_mva)).max(axis=0)
        drop *= self._on_the_way(network.node_of_bus[bad_bus])
        seen = set(known)
        new = [asset for asset in self.assets if asset not in seen and measures_for(asset, self.prices, 1)]
        urgent = [asset for asset in new if overloaded[list(asset.branches)].any()]
        gain = {asset: drop[list(asset.branches)].sum() / asset.km for asset in new if asset not in urgent}
        return urgent + sorted(filter(gain.get, gain), key=lambda asset: -gain[asset])[:_NEW_ASSETS]

    def _on_the_way(self, nodes: Ints) -> Floats:
        """What each branch carries, up to 1, when each of these nodes draws a current of 1."""
        net = self.solver.network
        branch, y = np.tile(np.arange(len(net.z)), 2), 1 / np.abs(net.z)
        ends = (np.repeat([1.0, -1.0], len(y)), (branch, np.r_[net.from_node, net.to_node]))
        free = np.setdiff1d(np.arange(net.n_nodes), net.slack_node)
        incidence = coo_array(ends, shape=(len(y), net.n_nodes)).tocsc()[:, free]
        admittance = (incidence.T * y) @ incidence
        share = np.abs(y * (incidence @ splu(admittance.tocsc()).solve(np.isin(free, nodes).astype(float))))
        return np.where(share > 0.01, np.minimum(share, 1), 0.0)

    def _next_choice(
        self, choice: Choice, candidates: list[GridElement], p_mw: Floats, q_mvar: Floats, margin: float
    ) -> Choice:
        changes: list[Change] = [(asset, None) for asset in choice]
        for asset in candidates:
            present = choice.get(asset)
            most = min((present.count if present else 0) + 1, MAX_CIRCUITS)
            changes += [
                (asset, other) for other in measures_for(asset, self.prices, most) if other != present
            ]

        def changed(*some: Change) -> Choice:
            return {asset: measure for asset, measure in (choice | dict(some)).items() if measure}

        def outcome(*some: Change) -> Floats:
            """The price, the loss, then every excess."""
            measures = changed(*some).values()
            flow = self.solve(measures, p_mw, q_mvar)
            totals = sum(measure.price for measure in measures), np.nansum(flow.loss_mw)
            return np.append(totals, np.nan_to_num(self._excess(flow), nan=1.0))

        now = outcome()
        effects = np.array([outcome(change) - now for change in self.progress(changes)])
        place = {asset: i for i, asset in enumerate(candidates)}
        group = np.array([place[asset] for asset, _ in changes])
        room = np.where(now[2:] > 0, -now[2:] - margin, np.maximum(-now[2:] - margin, 0))
        least_price = min(measure.price for _, measure in changes if measure)
        tie_break = _LOSS_WEIGHT * least_price * np.clip(effects[:, 1] / (now[1] or 1.0), -1, 1)
        with _without_c_output():
            taken = _cheapest_changes(effects[:, 0] + tie_break, group, effects[:, 2:].T, room)
        return changed(*(changes[i] for i in taken))


@contextmanager
def _without_c_output() -> Iterator[None]:
    """HiGHS prints some debugging lines with printf, whatever its options say."""

    def flush() -> None:
        with suppress(OSError, TypeError):  # Windows has no one C library
            ctypes.CDLL(None).fflush(None)

    flush()
    try:
        saved = os.dup(1)
    except OSError:  # there is no standard output
        yield
        return
    try:
        with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        flush()
        os.dup2(saved, 1)
        os.close(saved)


def _cheapest_changes(price: Floats, group: Ints, effect: Floats, room: Floats) -> Ints:
    """At most one of each group, such that the effects on each limit fit its room, or come nearest."""
    from scipy.optimize import LinearConstraint, milp

    at_risk = np.maximum(effect, 0).sum(axis=1) > room
    effect, room = _SCALE * effect[at_risk], _SCALE * room[at_risk]
    effect = csr_array(np.where(np.abs(effect) > 1e-6, effect, 0))
    n, price = len(price), price / (np.abs(price).max() or 1.0)
    once = csr_array((np.ones(n), (group, np.arange(n))))
    options = {"node_limit": 500, "mip_rel_gap": 1e-5}
    limits = [LinearConstraint(once, ub=1), LinearConstraint(effect, ub=room)]
    x = milp(price, integrality=1, bounds=(0, 1), constraints=limits, options=options).x
    if x is None:  # let each limit be exceeded, at a high price
        once.resize((once.shape[0], n + len(room)))
        limits = [
            LinearConstraint(once, ub=1),
            LinearConstraint(hstack([effect, -identity(len(room))]), ub=room),
        ]
        cost, is_change = np.r_[price, np.full(len(room), 100.0)], np.arange(n + len(room)) < n
        x = milp(cost, integrality=is_change, constraints=limits, options=options).x
    return np.flatnonzero(x[:n] > 0.5) if x is not None else np.zeros(0, np.int64)
