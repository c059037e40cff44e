"""A power flow that keeps each branch's figures, where the search's keeps only the highest loading."""

from dataclasses import dataclass
from typing import Self

from moteo_bench.problems.arrays import Complexes, Floats
from moteo_bench.problems.evcs.grid._objectives import branch_name as branch_name
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.general_flow import GeneralFlow
from moteo_bench.problems.evcs.grid.network import Flow
from moteo_bench.problems.evcs.grid.powerflow import RadialSweep, can_sweep


@dataclass(frozen=True, eq=False)
class BranchFlow(Flow):
    """The new arrays have shape (cases, branches)."""

    branch_loading: Floats  # the higher of the two ends' currents over their ratings
    sent_mva: Complexes  # into the from-end


class BranchSolver(GeneralFlow):
    @classmethod
    def of(cls, feeder: Feeder) -> Self:
        solver = feeder.general_solver
        if isinstance(solver, GeneralFlow):
            return cls(solver.network, solver.v_start, solver.held_node)
        return cls.from_slacks(feeder.network)

    def __call__(self, p_mw: Floats, q_mvar: Floats, *, branches: bool = True) -> BranchFlow:
        sweeps = not len(self.held_node) and can_sweep(self.network)
        flow = (RadialSweep(self.network) if sweeps else super().__call__)(p_mw, q_mvar, branches=True)
        assert flow.branches is not None
        each = flow.branches.loading, flow.branches.p_mw + 1j * flow.branches.q_mvar
        return BranchFlow(
            flow.vm_pu, flow.loss_mw, flow.converged, flow.loading, *each, branches=flow.branches
        )
