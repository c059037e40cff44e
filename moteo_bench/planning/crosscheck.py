"""A plan as a pandapower net with hourly profiles, and pandapower's own verdict on it."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from moteo_bench.planning.operation import Operation

VOLTAGE_TOLERANCE_PU = 1e-5
LOSS_TOLERANCE = 1e-4
_BRANCHES = ("line", "trafo", "trafo3w", "impedance")


@dataclass(frozen=True)
class CrossCheck:
    hours: int
    hours_solved: int
    max_voltage_error_pu: float
    max_loss_error: float  # over the highest hourly loss
    agrees: bool


def export(operation: Operation) -> tuple[Any, pd.DataFrame]:
    """The feeder with stations, batteries, wind and PV, and the hourly power of these and of each load.

    The net itself holds the hour of highest demand.
    """
    case, days, plan = operation.model.case, operation.model.typical, operation.plan
    net, ids = case.feeder.to_pandapower(), case.feeder.bus_ids
    factor = (
        case.load_shapes.factors(days, net.load.bus.to_numpy())
        if len(net.load)
        else np.empty((len(days.names), 24, 0))
    )
    p, q = (factor * net.load[column].to_numpy() for column in ("p_mw", "q_mvar"))
    parts = [("load", net.load.index.to_numpy(), p, q)]

    def add(element: str, indices: list[int], p_mw: np.ndarray) -> None:
        parts.append((element, np.array(indices, dtype=int), p_mw, np.zeros_like(p_mw)))

    stations = [pp.create_load(net, bus, 0.0, name=f"charging station {bus}") for bus in plan.bus]
    add("load", stations, operation.ev_mw.transpose(1, 2, 0))
    fitted = np.flatnonzero(plan.has_battery)
    batteries = [
        pp.create_storage(net, bus, 0.0, mwh, max_p_mw=mw, min_p_mw=-mw, name=f"battery {bus}")
        for bus, mwh, mw in zip(plan.bus[fitted], plan.bess_mwh[fitted], plan.bess_mw[fitted], strict=True)
    ]
    add("storage", batteries, operation.bess_mw[fitted].transpose(1, 2, 0))
    for kind, rating_mw, output_pu in (("wind", case.wind_mw, days.wind_pu), ("PV", case.pv_mw, days.pv_pu)):
        at = np.flatnonzero(rating_mw)
        units = [pp.create_sgen(net, ids[i], 0.0, sn_mva=rating_mw[i], name=f"{kind} {ids[i]}") for i in at]
        add("sgen", units, output_pu[..., None] * rating_mw[at])

    tables = [
        operation.hourly_table(indices, {"p_mw": p_mw, "q_mvar": q_mvar}, "index").assign(element=element)
        for element, indices, p_mw, q_mvar in parts
        if len(indices)
    ]
    profiles = pd.concat(tables)[["scenario", "hour", "element", "index", "p_mw", "q_mvar"]]
    day, hour = divmod(int(operation.p_mw.sum(axis=2).argmax()), 24)
    set_hour(net, profiles[(profiles.scenario == days.names[day]) & (profiles.hour == hour)])
    return net, profiles


def set_hour(net: Any, rows: pd.DataFrame) -> None:
    """Put one hour's rows of the profiles into the net."""
    for element, part in rows.groupby("element"):
        net[element].loc[part["index"], ["p_mw", "q_mvar"]] = part[["p_mw", "q_mvar"]].to_numpy()


def cross_check(operation: Operation, net: Any, profiles: pd.DataFrame) -> CrossCheck:
    """Run the exported net through `runpp` at every hour, and compare it with our own power flow."""
    net, ids = deepcopy(net), operation.model.case.feeder.bus_ids
    vm_pu, loss_mw = np.full_like(operation.vm_pu, np.nan), np.full_like(operation.loss_mw, np.nan)
    for (scenario, hour), rows in profiles.groupby(["scenario", "hour"]):
        set_hour(net, rows)
        try:
            pp.runpp(net, numba=False)  # compiling would take longer than solving
        except pp.LoadflowNotConverged:
            continue
        when = operation.model.typical.names.index(scenario), hour
        vm_pu[when] = net.res_bus.vm_pu.loc[ids]
        loss_mw[when] = sum(net[f"res_{kind}"].pl_mw.sum() for kind in _BRANCHES)
        if "p_from_mw" in net.res_switch:  # a switch with an impedance
            loss_mw[when] += (net.res_switch.p_from_mw + net.res_switch.p_to_mw)[net.switch.et == "b"].sum()
    solved = ~np.isnan(loss_mw + operation.loss_mw)
    voltage_error = float(np.abs(vm_pu - operation.vm_pu)[solved].max(initial=0))
    loss_error = float(
        np.abs(loss_mw - operation.loss_mw)[solved].max(initial=0) / loss_mw[solved].max(initial=1e-6)
    )
    agrees = bool(solved.all()) and voltage_error <= VOLTAGE_TOLERANCE_PU and loss_error <= LOSS_TOLERANCE
    return CrossCheck(solved.size, int(solved.sum()), voltage_error, loss_error, agrees)
