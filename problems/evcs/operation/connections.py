"""The feeder as a plan's batteries see it in one hour, with their inverters' volt-var control."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moteo_bench.problems.arrays import Complexes, Floats, Ints
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.network import Flow
from moteo_bench.problems.evcs.operation.branch_flow import BranchSolver

# IEEE 1547-2018's default for category B: voltage, and the reactive power fed in over the rating.
CURVE_VM_PU = np.array([0.92, 0.98, 1.02, 1.08])
CURVE_Q_PU = np.array([0.44, 0.0, 0.0, -0.44])
_STEEPEST = float(np.abs(np.diff(CURVE_Q_PU) / np.diff(CURVE_VM_PU)).max())
_SETTLED_PU = 1e-5  # of an inverter's rating
_MAX_STEPS = 200
_PROBE_PU = 0.1  # of a battery's power


@dataclass(frozen=True, eq=False)
class Connections:
    """Battery arrays have shape (cases, batteries), and the demand of all else (cases, buses)."""

    feeder: Feeder
    bus: Ints  # each battery's position among the buses
    mw: Floats
    usual_mw: Floats  # (buses,): the demand at which the batteries' effects are measured
    usual_mvar: Floats
    volt_var: bool = False

    def with_batteries(self, demand: Floats, batteries: Floats) -> Floats:
        total = demand.copy()
        for battery, bus in enumerate(self.bus):
            total[:, bus] += batteries[:, battery]
        return total

    def solve(self, p_mw: Floats, q_mvar: Floats, *, branches: bool = False) -> tuple[Flow, Floats]:
        """The flow, and the reactive demand at each bus once the inverters have settled on their curve.

        `p_mw` includes the batteries.
        """
        flow = self.feeder.power_flow(p_mw, q_mvar, branches=branches)
        if not (self.volt_var and len(self.bus)):
            return flow, q_mvar
        fed_mvar, vm_pu, cases = np.zeros((len(p_mw), len(self.bus))), flow.vm_pu, np.arange(len(p_mw))
        for _ in range(_MAX_STEPS):
            # With no solution the voltage has collapsed, so an inverter feeds in all that it can.
            wanted = self.mw * np.interp(np.nan_to_num(vm_pu[:, self.bus]), CURVE_VM_PU, CURVE_Q_PU)
            gap = wanted - fed_mvar[cases]
            moving = (np.abs(gap) > _SETTLED_PU * self.mw).any(axis=1)
            if not len(cases := cases[moving]):
                break
            fed_mvar[cases] += gap[moving] @ self._damping
            reactive = self.with_batteries(q_mvar[cases], -fed_mvar[cases])
            vm_pu = self.feeder.power_flow(p_mw[cases], reactive).vm_pu
        q_mvar = self.with_batteries(q_mvar, -fed_mvar)
        return self.feeder.power_flow(p_mw, q_mvar, branches=branches), q_mvar

    @property
    def branches(self) -> BranchSolver:
        return BranchSolver.of(self.feeder)

    @cached_property
    def vm_per_mw(self) -> Floats:
        """(buses, batteries): the effect of charging on each voltage."""
        return self._per_probe(self.feeder.power_flow(*self._probes(1)).vm_pu)

    @cached_property
    def sent_per_mw(self) -> Complexes:
        """(branches, batteries): its effect on each branch's power."""
        branches = self.feeder.power_flow(*self._probes(1), branches=True).branches
        assert branches is not None
        return self._per_probe(branches.p_mw + 1j * branches.q_mvar)

    @cached_property
    def _damping(self) -> Floats:
        """Newton's step where the curve is steepest. A whole step would swing on a weak feeder."""
        rise = -self._per_probe(self.feeder.power_flow(*self._probes(1j)).vm_pu)[self.bus]
        return np.asarray(np.linalg.inv(np.eye(len(self.bus)) + _STEEPEST * self.mw[:, None] * rise).T)

    def _probes(self, direction: complex) -> tuple[Floats, Floats]:
        """The usual demand, then the same with a little more at each battery in turn."""
        added = np.vstack([np.zeros(len(self.bus)), np.diag(_PROBE_PU * self.mw)])
        p_mw, q_mvar = (np.tile(usual, (len(added), 1)) for usual in (self.usual_mw, self.usual_mvar))
        return (
            self.with_batteries(p_mw, direction.real * added),
            self.with_batteries(q_mvar, direction.imag * added),
        )

    def _per_probe(self, results: np.ndarray) -> np.ndarray:
        return np.asarray(np.nan_to_num((results[1:] - results[0]).T / (_PROBE_PU * self.mw)))
