"""A plan as a pandapower net with hourly profiles, and pandapower's own verdict on it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from moteo_bench.planning.operation import Operation
from moteo_bench.planning.studies._hourly_flows import HOURLY, solve_with_loading
from moteo_bench.problems.arrays import Floats

VOLTAGE_TOLERANCE_PU = 1e-5
LOSS_TOLERANCE = 1e-4


@dataclass(frozen=True)
class CrossCheck:
    hours: int
    hours_solved: int
    max_voltage_error_pu: float
    max_loss_error: float  # over the highest hourly loss
    agrees: bool


def export(operation: Operation) -> tuple[Any, pd.DataFrame]:
    """The feeder with stations, batteries, assets, wind and PV, and the hourly power of all that changes.

    The net itself holds the hour of highest demand.
    """
    import pandapower as pp

    case, days, plan = operation.model.case, operation.model.typical, operation.plan
    net, ids = case.feeder.to_pandapower(), case.feeder.bus_ids
    parts = case.element_powers(days, net)

    def add(element: str, buses: np.ndarray, kind: str, p_mw: np.ndarray, **columns: Any) -> None:
        if len(buses):
            create = getattr(pp, f"create_{element}s")
            indices = create(net, buses, 0.0, name=[f"{kind} {bus}" for bus in buses], **columns)
            parts.append((element, np.array(indices, dtype=int), p_mw, np.zeros_like(p_mw)))

    add("load", plan.bus, "charging station", operation.ev_mw.transpose(1, 2, 0))
    fitted = np.flatnonzero(plan.has_battery)
    mwh, mw, bess_mw = (
        plan.bess_mwh[fitted],
        plan.bess_mw[fitted],
        operation.bess_mw[fitted].transpose(1, 2, 0),
    )
    add("storage", plan.bus[fitted], "battery", bess_mw, max_e_mwh=mwh, max_p_mw=mw, min_p_mw=-mw)
    if (assets := operation.assessment.plans.assets) is not None:
        demand = operation.model.asset_demand(operation.assessment.plans, days)[1:]
        parts += operation.model.assets.add_to(net, assets, *demand)
    for kind, rating_mw, output_pu in (("wind", case.wind_mw, days.wind_pu), ("PV", case.pv_mw, days.pv_pu)):
        at = np.flatnonzero(rating_mw)
        add("sgen", ids[at], kind, output_pu[..., None] * rating_mw[at], sn_mva=rating_mw[at])

    tables = [
        operation.hourly_table(indices, {"p_mw": p_mw, "q_mvar": q_mvar}, "index").assign(element=element)
        for element, indices, p_mw, q_mvar in parts
        if len(indices)
    ]
    profiles = pd.concat(tables)[["scenario", "hour", "element", "index", "p_mw", "q_mvar"]]
    if len(case.feeder.network.regulators.branch):
        profiles = pd.concat([profiles, _taps(operation, net)])
    day, hour = divmod(int(operation.p_mw.sum(axis=2).argmax()), 24)
    set_hour(net, profiles[(profiles.scenario == days.names[day]) & (profiles.hour == hour)])
    return net, profiles


def _taps(operation: Operation, net: Any) -> pd.DataFrame:
    """Rows for the profiles: where our power flow leaves the regulators, which `runpp` does not move."""
    from moteo_bench.problems.evcs.inputs.feeders.pandapower_network import _tap_positions

    feeder, n = operation.model.case.feeder, operation.p_mw.shape[2]
    boost = feeder.power_flow(operation.p_mw.reshape(-1, n), operation.q_mvar.reshape(-1, n)).boost
    assert boost is not None
    taps = _tap_positions(feeder, net, np.nan_to_num(boost, nan=1.0))
    net.trafo["tap_pos"] = net.trafo.tap_pos.astype(float)
    return operation.hourly_table(taps.columns.to_numpy(), {"tap_pos": taps.to_numpy()}, "index").assign(
        element="trafo"
    )


def set_hour(net: Any, rows: pd.DataFrame) -> None:
    """Put one hour's rows of the profiles into the net."""
    for element, part in rows.groupby("element"):
        columns = net[element].columns.intersection(HOURLY)
        net[element].loc[part["index"], columns] = part[columns].to_numpy()


def solved_by_pandapower(
    operation: Operation, net: Any, profiles: pd.DataFrame
) -> tuple[Floats, Floats, Floats]:
    """The exported net's voltages, loss and highest loading in each typical hour, shaped like our own."""
    day, hours = pd.Index(operation.model.typical.names).get_indexer(profiles.scenario), operation.loss_mw
    vm_pu, loss_mw, loading = solve_with_loading(
        net, profiles, 24 * day + profiles.hour.to_numpy(), hours.size
    )
    ours = net.bus.index.get_indexer(operation.model.case.feeder.bus_ids)
    return (
        vm_pu[:, ours].reshape(operation.vm_pu.shape),
        loss_mw.reshape(hours.shape),
        loading.reshape(hours.shape),
    )


def cross_check(operation: Operation, net: Any, profiles: pd.DataFrame) -> CrossCheck:
    """Run the exported net through `runpp` at every hour, and compare it with our own power flow."""
    vm_pu, loss_mw, _ = solved_by_pandapower(operation, net, profiles)
    solved = ~np.isnan(loss_mw + operation.loss_mw)
    voltage_error = float(np.abs(vm_pu - operation.vm_pu)[solved].max(initial=0))
    loss_error = float(
        np.abs(loss_mw - operation.loss_mw)[solved].max(initial=0) / loss_mw[solved].max(initial=1e-6)
    )
    agrees = bool(solved.all()) and voltage_error <= VOLTAGE_TOLERANCE_PU and loss_error <= LOSS_TOLERANCE
    return CrossCheck(solved.size, int(solved.sum()), voltage_error, loss_error, agrees)
