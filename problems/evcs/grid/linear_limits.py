"""The grid's limits as linear bounds on the power that sites add, for a dispatch that must keep them."""

from typing import NamedTuple

import numpy as np

from moteo_bench.problems.arrays import Complexes, Floats, Ints
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.storage import voltage_drops

MIN_VOLTAGE, MAX_VOLTAGE, LOADING = range(3)
_MOST_PROBE_PU = 0.1


class LinearLimits(NamedTuple):
    """In every hour, `low` ≤ Σ `effect` × added MW ≤ `high`, for each row. All arrays are C-contiguous.

    The first rows are buses, in p.u. of voltage drop. The rest are rated branches, in shares of their rating.
    """

    effect: Floats  # (sites, rows)
    low: Floats  # (days, rows, 24)
    high: Floats
    n_buses: int


def linearised(
    feeder: Feeder,
    p_mw: Floats,
    q_mvar: Floats,
    bus: Ints,
    resistance: Floats,
    limits: tuple[float | Floats, float | Floats, float | Floats],
) -> LinearLimits:
    """Round the AC power flow of the demand with no stations, of shape (days, 24, buses).

    `bus` and `resistance` are the sites'. `limits` are the least and most voltage, and the most loading,
    for all or for each bus and branch.
    """
    min_vm_pu, max_vm_pu, max_loading = limits
    p, q = (power.reshape(-1, power.shape[2]) for power in (p_mw, q_mvar))
    vm_pu = feeder.power_flow(p, q).vm_pu
    vm_pu = np.where(np.isnan(vm_pu), min_vm_pu, vm_pu)
    spread = np.bincount(bus, minlength=p.shape[1]) / len(bus)
    linear_pu = np.maximum(resistance.mean(axis=0), 1e-12)

    def to_reach(limit_pu: float | Floats, way: float) -> Floats:
        """A voltage falls faster than in proportion. So probe it near the limit, with load at all sites."""
        gap_pu = vm_pu - limit_pu
        added_mw = way * ((way * gap_pu).clip(1e-3, _MOST_PROBE_PU) / linear_pu).min(axis=1, keepdims=True)
        drop_pu = vm_pu - feeder.power_flow(p + added_mw * spread, q).vm_pu
        return np.asarray(gap_pu / np.nan_to_num(drop_pu / (added_mw * linear_pu), nan=2.0).clip(0.01, 10))

    rated, effect, base = _loadings(feeder, p + 1j * q, vm_pu, bus)
    max_loading = np.broadcast_to(max_loading, feeder.network.z.shape)[rated]
    active = np.sqrt(np.maximum(max_loading**2 - base.imag**2, 0))
    low = np.hstack([to_reach(max_vm_pu, -1), -active - base.real])
    high = np.hstack([to_reach(min_vm_pu, 1), active - base.real])
    low, high = (np.ascontiguousarray(b.reshape(len(p_mw), 24, -1).transpose(0, 2, 1)) for b in (low, high))
    return LinearLimits(np.ascontiguousarray(np.hstack([resistance, effect])), low, high, p.shape[1])


def _loadings(feeder: Feeder, demand: Complexes, vm_pu: Floats, bus: Ints) -> tuple[Ints, Floats, Complexes]:
    """The rated branches, and their current over rating: for one MW at each site, and in each hour."""
    network = feeder.network
    rating = np.minimum(network.max_i_from, network.max_i_to)
    rated = np.flatnonzero(np.isfinite(rating))
    drawn = np.zeros((network.n_nodes, len(bus) + len(demand)), complex)
    drawn[network.node_of_bus[bus], np.arange(len(bus))] = 1 / vm_pu[:, bus].mean(axis=0)
    hourly = drawn[:, len(bus) :]
    hourly += network.y_shunt[:, None]
    np.add.at(hourly, network.node_of_bus, (demand.conj() / vm_pu).T)
    np.add.at(hourly, np.r_[network.from_node, network.to_node], np.r_[network.y_from, network.y_to][:, None])
    drop = voltage_drops(network, drawn)
    z = np.where(network.z == 0, 1e-12, network.z)
    shares = ((drop[network.to_node[rated]] - drop[network.from_node[rated]]) / (z * rating)[rated, None]).T
    effect = shares[: len(bus)].real
    return rated, np.where(np.abs(effect) * rating[rated] > 1e-6, effect, 0.0), shares[len(bus) :]
