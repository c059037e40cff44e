"""Battery dispatch. Powers are at the grid side, and charging is positive."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from moteo_bench.problems.arrays import Complexes, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid.dispatch import Stations, level_in_turns
from moteo_bench.problems.evcs.grid.network import Network

_BUSES_AT_ONCE = 256  # bounds the memory of the complex solutions


def shared_resistance(network: Network, buses: Ints) -> Floats:
    """R of shape (buses, all buses): the resistance that two buses' paths to the slack share.

    It is the real part of the impedance matrix of the series branches, so it also serves a mesh.
    """
    resistance = np.empty((len(buses), len(network.node_of_bus)))
    for first in range(0, len(buses), _BUSES_AT_ONCE):
        some = slice(first, first + _BUSES_AT_ONCE)
        drawn = np.arange(network.n_nodes)[:, None] == network.node_of_bus[buses[some]]
        resistance[some] = voltage_drops(network, drawn.astype(complex)).real[network.node_of_bus].T
    return resistance


def voltage_drops(network: Network, drawn: Complexes) -> Complexes:
    """The drop over the series branches from the slack to each node, for currents of shape (nodes, cases)."""
    a, b, y = network.from_node, network.to_node, 1 / np.where(network.z == 0, 1e-12, network.z)
    n = network.n_nodes
    admittance = coo_array(
        (np.r_[y, y, -y, -y], (np.r_[a, b, a, b], np.r_[a, b, b, a])), shape=(n, n)
    ).tocsc()
    free = np.setdiff1d(np.arange(n), network.slack_node)
    drops = np.zeros_like(drawn)
    drops[free] = splu(admittance[free][:, free]).solve(drawn[free])
    return drops


@dataclass(frozen=True)
class Batteries:
    """What all batteries have in common. Schedules have shape (plans, stations, days, 24)."""

    soc_min: float
    soc_max: float
    efficiency: float

    def dispatch(
        self, signal: Floats, R: Floats, ev_mw: Floats, mwh: Floats, mw: Floats, passes: int
    ) -> Floats:
        """Each battery in turn levels (Rp) at its own bus, which lowers pᵀRp.

        `signal` is (Rp) of the base load at each station, shaped like a schedule. `R` has shape
        (plans, stations, stations) and `ev_mw` (plans, stations, 24).
        """
        site = np.arange(mwh.size).reshape(mwh.shape)
        return self.dispatch_at(site, signal.reshape(site.size, *signal.shape[2:]), R, ev_mw, mwh, mw, passes)

    def dispatch_at(
        self, site: Ints, signal: Floats, R: Floats, ev_mw: Floats, mwh: Floats, mw: Floats, passes: int
    ) -> Floats:
        """`dispatch`, with `signal` of shape (sites, days, 24) and each station's `site` in it."""
        usable_mwh = mwh * (self.soc_max - self.soc_min)
        signal, R, ev_mw, usable_mwh, mw = (
            np.ascontiguousarray(values, dtype=np.float64) for values in (signal, R, ev_mw, usable_mwh, mw)
        )
        fits = site.ndim == 2 and site.shape == mwh.shape == mw.shape and signal.shape[2:] == (24,)
        if not (fits and R.shape == (*site.shape, site.shape[1]) and ev_mw.shape == (*site.shape, 24)):
            raise InputError("The arrays of a dispatch must agree in plans and stations, and have 24 hours.")
        if np.count_nonzero(site.astype(np.uint64) >= len(signal)):
            raise InputError(f"Each site must be from 0 to {len(signal) - 1}.")
        stations = Stations(signal, np.ascontiguousarray(site), R, ev_mw, usable_mwh, mw)
        return level_in_turns(stations, self.efficiency, passes)

    def repair(self, wanted_mw: Floats, mwh: Floats, mw: Floats) -> Floats:
        """Bring any schedule within the limits. One that already keeps them is left as it is."""
        stored = self.stored_mwh(np.clip(wanted_mw, -mw[..., None, None], mw[..., None, None]))
        gain, drain = np.maximum(stored, 0), np.maximum(-stored, 0)
        gained, drained = (np.maximum(part.sum(axis=-1, keepdims=True), 1e-300) for part in (gain, drain))
        cycled = np.minimum(gained, drained)
        stored = gain * (cycled / gained) - drain * (cycled / drained)
        swing = np.maximum(np.ptp(stored.cumsum(axis=-1), axis=-1, keepdims=True), 1e-300)
        stored *= np.minimum((mwh * (self.soc_max - self.soc_min))[..., None, None], swing) / swing
        return np.asarray(np.where(stored > 0, stored / self.efficiency, stored * self.efficiency))

    def stored_mwh(self, p_mw: Floats) -> Floats:
        """The change in stored energy in each hour."""
        return np.where(p_mw > 0, p_mw * self.efficiency, p_mw / self.efficiency)

    def state_of_charge(self, p_mw: Floats, mwh: Floats) -> Floats:
        """At each hour's end. A day's lowest state is `soc_min`."""
        level = self.stored_mwh(p_mw).cumsum(axis=-1)
        share = (level - level.min(axis=-1, keepdims=True)) / np.maximum(mwh, 1e-300)[..., None, None]
        return np.asarray(self.soc_min + share)
