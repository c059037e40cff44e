"""The electrical model that the power flow solves, and its answer."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from moteo_bench.problems.arrays import Bools, Complexes, Floats, Ints
from moteo_bench.problems.errors import InputError


class Regulators(NamedTuple):
    """Tap changers that follow a voltage. Arrays are per regulator.

    Each is an ideal transformer at one terminal of a branch, which multiplies the voltage on the side away
    from the slack by a boost. The boost is 1 while the sensed voltage is within its band. Otherwise it
    moves just far enough to reach the band, without steps, and stops at the end of its range.
    """

    branch: Ints
    at_from: Bools  # whether the taps are at the branch's from-end
    feeds_to: Bools  # whether the to-end is the one away from the slack
    node: Ints  # whose voltage is sensed
    z_drop: Complexes  # line-drop compensation: the drop over it, of the power at the taps, is subtracted
    low_pu: Floats
    high_pu: Floats
    min_boost: Floats
    max_boost: Floats


NO_REGULATORS = Regulators._make(
    np.zeros(0, kind) for kind in (np.int64, bool, bool, np.int64, complex, *"dddd")
)


@dataclass(frozen=True, eq=False)
class Network:
    """Energised nodes and closed branches, per unit on 1 MVA, so that a power of 1 p.u. is 1 MW.

    A branch is, from its from-node: an ideal transformer (`V_from / tap` stands behind it), the
    shunt `y_from`, the series impedance `z`, and the shunt `y_to`. Buses joined by a closed switch
    share a node, and a node need not have a bus (the open end of a line, a star point).
    """

    node_of_bus: Ints
    y_shunt: Complexes  # per node; its power is not counted as loss
    slack_node: Ints
    slack_vm_pu: Floats
    from_node: Ints
    to_node: Ints
    z: Complexes
    y_from: Complexes
    y_to: Complexes
    tap: Complexes
    max_i_from: Floats  # rated current at each terminal; inf where there is no rating
    max_i_to: Floats
    slack_va_rad: Floats | None = None  # None: all 0. Angles matter only where branches join two slacks
    regulators: Regulators = NO_REGULATORS
    inner_slacks: tuple[int, ...] = ()  # slack nodes within a source, behind its own impedance

    @property
    def n_nodes(self) -> int:
        return len(self.y_shunt)

    @property
    def in_source(self) -> Bools:
        """The branches that are a source's own impedance. Their loss is not counted."""
        return np.isin(self.from_node, self.inner_slacks)


class Branches(NamedTuple):
    """Results by branch of the `Network`, which is the last axis of all but `stability`."""

    p_mw: Floats  # into the from-end
    q_mvar: Floats
    loading: Floats  # the higher of the two ends' currents over their ratings; 0 without a rating
    stability: Floats  # the lowest voltage stability index of any branch (Chakravorty and Das, 2001)


@dataclass(frozen=True, eq=False)
class Flow:
    """Power-flow results, one row a case. A case that did not converge holds NaN."""

    vm_pu: Floats  # (cases, buses)
    loss_mw: Floats  # active loss of all branches
    converged: Bools
    loading: Floats  # the highest current of any rated branch over its rating; 0 without ratings
    boost: Floats | None = field(default=None, kw_only=True)  # (cases, regulators)
    branches: Branches | None = field(default=None, kw_only=True)  # only if asked for


def _demands(p_mw: ArrayLike, q_mvar: ArrayLike, n_buses: int) -> tuple[Floats, Floats]:
    """As contiguous arrays of shape (cases, buses), which is what every solver takes."""
    p, q = (np.ascontiguousarray(np.atleast_2d(a), dtype=np.float64) for a in (p_mw, q_mvar))
    if p.shape != q.shape or p.shape[1:] != (n_buses,):
        raise InputError(f"p_mw and q_mvar must have shape (cases, {n_buses}); got {p.shape} and {q.shape}.")
    return p, q
