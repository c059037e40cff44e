"""A distribution feeder: its buses, their demand, and its power flow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid.general_flow import GeneralFlow
from moteo_bench.problems.evcs.grid.network import Flow, Network, _demands
from moteo_bench.problems.evcs.grid.powerflow import RadialSweep, can_sweep

NO_PROFILE = -1


@dataclass(frozen=True, eq=False)
class Elements:
    """The single loads, generators and stores behind a feeder's sums per bus. Arrays are per element."""

    table: np.ndarray  # "load", "sgen", "gen" or "storage"
    index: Ints  # in that table of the feeder's pandapower net
    bus: Ints  # positions in `bus_ids`
    p_mw: Floats  # nominal demand, so a generator's is negative
    q_mvar: Floats
    kind: np.ndarray  # "wind", "pv" or ""
    p_profile: Ints  # positions on the last axis of `Profiles.factors`, or NO_PROFILE
    q_profile: Ints

    @property
    def is_load(self) -> Bools:
        return np.asarray(self.table == "load")

    @property
    def is_generator(self) -> Bools:
        return np.isin(self.table, ("sgen", "gen"))

    @property
    def has_own_shape(self) -> Bools:
        """Which follow a profile or the weather. Other loads follow the load shape; the rest is constant."""
        return np.asarray((self.p_profile != NO_PROFILE) | (self.kind != ""))


@dataclass(frozen=True, eq=False)
class Profiles:
    """The time series that came with a feeder, as whole days of hourly means."""

    dates: tuple[str, ...]
    season: Ints  # per day: 0 for spring to 3 for winter
    factors: Floats  # (days, 24, profiles): power over nominal

    @cached_property
    def seasonal(self) -> Floats:
        """Each season's mean day. A season without days takes the mean of all."""
        days = (self.factors[self.season == season] for season in range(4))
        return np.array([(some if len(some) else self.factors).mean(axis=0) for some in days])


@dataclass(frozen=True, eq=False)
class Feeder:
    """The supplied buses of a network, under the user's numbers. Make one with `load_feeder`.

    Arrays are per bus, in the order of `bus_ids`, and demand is positive.

    Attributes
    ----------
    name : str
        From the file or the net.
    bus_ids : ndarray of int
        The user's bus numbers, rising. `bus_names` has their names, where the file gives any.
    vn_kv : ndarray
        Nominal line-to-line voltage, in kV.
    p_mw, q_mvar : ndarray
        Net nominal demand, in MW and Mvar: the sum of the next two.
    load_p_mw, load_q_mvar : ndarray
        The nominal load.
    fixed_p_mw, fixed_q_mvar : ndarray
        The file's value of all else: generation, storage, equivalents. `elements` says how each changes
        by the hour.
    network : Network
        Nodes, branches and regulators, per unit on 1 MVA.
    to_pandapower : callable
        Makes a fresh pandapower net, whose bus index is `bus_ids`.
    notes : tuple of str
        What was left out or assumed in reading it, a sentence each.

    Examples
    --------
    >>> from moteo_bench.problems.evcs import load_feeder
    >>> feeder = load_feeder("ieee33")
    >>> len(feeder.bus_ids), float(feeder.p_mw.sum().round(3))
    (33, 3.715)
    """

    name: str
    bus_ids: Ints
    vn_kv: Floats
    load_p_mw: Floats
    load_q_mvar: Floats
    fixed_p_mw: Floats
    fixed_q_mvar: Floats
    network: Network
    links: Ints  # (links, 2) positions in `bus_ids`: lines, transformers and switches, open or closed
    link_km: Floats  # NaN where the file gives no real length; 0 within a substation
    link_closed: Bools
    to_pandapower: Callable[[], Any]  # makes a fresh net whose bus index is the user's numbers
    xy: Floats | None = None  # (buses, 2) map coordinates
    notes: tuple[str, ...] = ()  # what was left out or assumed, a sentence each
    general_solver: Callable[..., Flow] | None = None  # set where the sweep does not apply
    elements: Elements | None = None
    profiles: Profiles | None = None
    bus_names: tuple[str, ...] | None = None  # where each bus has a name of its own
    phases: Ints | None = None  # per bus, where some have fewer than three
    opendss_script: tuple[str, ...] | None = None  # the commands that define the unbalanced circuit
    branch_names: tuple[str, ...] | None = None  # per branch of `network`, as in the file; "" if it has none

    @property
    def p_mw(self) -> Floats:
        return self.load_p_mw + self.fixed_p_mw

    @property
    def q_mvar(self) -> Floats:
        return self.load_q_mvar + self.fixed_q_mvar

    @property
    def is_slack(self) -> Bools:
        """The substations: buses that are a slack, or that a source feeds through its own impedance."""
        network = self.network
        return np.isin(network.node_of_bus, np.append(network.slack_node, network.to_node[network.in_source]))

    @property
    def suits_a_station(self) -> Bools:
        """The default sites: buses of three phases that are no slack."""
        return ~self.is_slack if self.phases is None else ~self.is_slack & (self.phases == 3)

    @property
    def has_ratings(self) -> bool:
        return bool(np.isfinite([self.network.max_i_from, self.network.max_i_to]).any())

    @cached_property
    def sweep(self) -> RadialSweep | None:
        """The compiled solver, or None where the feeder needs the general one."""
        return None if self.general_solver else RadialSweep(self.network)

    def positions(self, buses: ArrayLike, what: str) -> Ints:
        """Where the user's bus numbers stand in `bus_ids`. `what` names their origin in an error."""
        position = {bus: i for i, bus in enumerate(self.bus_ids.tolist())}
        wanted = np.asarray(buses).ravel().tolist()
        for bus in wanted:
            if bus not in position:
                raise InputError(
                    f"{what}: feeder {self.name} has no supplied bus {bus}. Its {len(position)} buses "
                    f"are numbered from {self.bus_ids.min()} to {self.bus_ids.max()}."
                )
        return np.array([position[bus] for bus in wanted], dtype=np.int64)

    def solver_for(self, network: Network) -> RadialSweep | GeneralFlow:
        """The fastest solver of this feeder with other branches, such as a reinforced one."""
        if isinstance(self.general_solver, GeneralFlow):
            return replace(self.general_solver, network=network)
        return RadialSweep(network) if can_sweep(network) else GeneralFlow.from_slacks(network)

    def power_flow(self, p_mw: ArrayLike, q_mvar: ArrayLike, *, branches: bool = False) -> Flow:
        """Solve the AC power flow of many cases at once. Regulators follow their targets in each.

        Parameters
        ----------
        p_mw, q_mvar : array_like of shape (cases, buses) or (buses,)
            Net demand, in MW and Mvar. Generation is negative.
        branches : bool
            Also give the power and the loading of each branch of `network`.

        Returns
        -------
        Flow
            `vm_pu` (cases, buses); `loss_mw`, `loading` and `converged` (cases,); and `branches`, if asked
            for. A case that has no solution holds NaN.

        Examples
        --------
        >>> from moteo_bench.problems.evcs import load_feeder
        >>> feeder = load_feeder("ieee33")
        >>> flow = feeder.power_flow(feeder.p_mw, feeder.q_mvar, branches=True)
        >>> print(flow.vm_pu.min().round(4), flow.branches.p_mw[0, 0].round(3))
        0.9131 3.918
        """
        p, q = _demands(p_mw, q_mvar, len(self.bus_ids))
        solve = self.sweep or self.general_solver
        assert solve is not None
        return solve(p, q, branches=True) if branches else solve(p, q)
