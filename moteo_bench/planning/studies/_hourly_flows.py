"""pandapower's own power flow of a net in many hours.

Most of a `runpp` call on a feeder goes into its tables, not into the solution. So the hours stand side by
side as unconnected copies of the net, and one call solves them all. Only public tables are used.
"""

from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from moteo_bench.planning.progress import counted
from moteo_bench.problems.arrays import Floats, Ints

HOURLY = ("p_mw", "q_mvar", "tap_pos")  # the columns that profiles set, where a table has them
_BUSES_AT_ONCE = 10_000
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_BRANCHES = ("line", "trafo", "trafo3w", "impedance")


def solve_hours(net: Any, profiles: pd.DataFrame, hour: Ints, n_hours: int) -> tuple[Floats, Floats]:
    """Voltages of shape (hours, rows of `net.bus`), and losses in MW. NaN in an hour with no solution.

    `hour` numbers each row of `profiles` from 0.
    """
    return solve_with_loading(net, profiles, hour, n_hours)[:2]


def solve_with_loading(
    net: Any, profiles: pd.DataFrame, hour: Ints, n_hours: int
) -> tuple[Floats, Floats, Floats]:
    """As `solve_hours`, and each hour's highest loading over what its line or transformer allows."""
    import pandapower as pp

    from moteo_bench.problems.evcs.inputs.feeders.pandapower_feeder import _no_load_voltages

    starts_per_bus = "tap_pos" in profiles and np.ndim(net.user_pf_options.get("init_vm_pu")) > 0
    vm_pu, (loss_mw, loading) = np.full((n_hours, len(net.bus)), np.nan), np.full((2, n_hours), np.nan)

    def solve(first: int, n: int, may_split: bool) -> None:
        rows = (first <= hour) & (hour < first + n)
        copies = _side_by_side(net, n)
        _set_powers(copies, net, profiles[rows], hour[rows] - first)
        if starts_per_bus:  # from the transformers' ratios, which the taps have changed
            copies.user_pf_options["init_vm_pu"] = _no_load_voltages(copies)
        try:
            pp.runpp(copies, numba=False)  # compiling would take longer than solving
        except pp.LoadflowNotConverged:
            for one in counted(range(first, first + n) if may_split else (), "Single hours"):
                solve(one, 1, may_split=False)
            return
        vm_pu[first : first + n] = copies.res_bus.vm_pu.to_numpy().reshape(n, -1)
        loss_mw[first : first + n] = _loss_mw(copies, n)
        loading[first : first + n] = _loading(copies, n)

    at_once = max(1, _BUSES_AT_ONCE // len(net.bus))
    for first in counted(range(0, n_hours, at_once), "pandapower"):
        n = min(at_once, n_hours - first)
        solve(first, n, may_split=n > 1)
    return vm_pu, loss_mw, loading


def _side_by_side(net: Any, n: int) -> Any:
    """`n` copies. Row i of a table of m rows has the index c m + i in copy c."""
    copies = copy(net)
    for name, table in net.items():
        if not isinstance(table, pd.DataFrame):
            continue
        columns = table.columns.intersection(_BUS_COLUMNS)
        if table.empty or name.startswith(("_", "res_")) or (columns.empty and name != "bus"):
            copies[name] = table.copy()
            continue
        number, row = np.divmod(np.arange(n * len(table)), len(table))
        tiled = table.iloc[row].reset_index(drop=True)
        for column in columns:
            tiled[column] = _renumbered(net.bus, tiled[column], number)
        if name == "switch":
            element = tiled.element.to_numpy(dtype=np.int64, copy=True)
            for kind, switched in _SWITCHED.items():
                here = (tiled.et == kind).to_numpy()
                element[here] = _renumbered(net[switched], element[here], number[here])
            tiled["element"] = element
        copies[name] = tiled
    copies.user_pf_options = {  # a start may be given for each bus
        name: list(value) * n if name.startswith("init_") and np.ndim(value) else value
        for name, value in net.user_pf_options.items()
    }
    return copies


def _renumbered(table: pd.DataFrame, index: Any, number: Ints) -> Ints:
    return np.asarray(number * len(table) + table.index.get_indexer(index))


def _set_powers(copies: Any, net: Any, rows: pd.DataFrame, number: Ints) -> None:
    for element, at in rows.groupby("element").indices.items():
        part = rows.iloc[at]
        columns = net[element].columns.intersection(HOURLY)
        index = _renumbered(net[element], part["index"], number[at])
        copies[element].loc[index, columns] = part[columns].to_numpy()


def _loss_mw(copies: Any, n: int) -> Floats:
    losses = [copies[f"res_{kind}"].pl_mw for kind in _BRANCHES]
    if "is_source" in copies.bus:  # the loss in a source's own impedance is not the feeder's
        losses[-1] = losses[-1].where(~copies.impedance.from_bus.map(copies.bus.is_source).isin([True]))
    if "p_from_mw" in copies.res_switch:  # a switch with an impedance
        losses.append(
            (copies.res_switch.p_from_mw + copies.res_switch.p_to_mw).where(copies.switch.et == "b")
        )
    return np.asarray(sum(np.nansum(loss.to_numpy(float).reshape(n, -1), axis=1) for loss in losses))


def _loading(copies: Any, n: int) -> Floats:
    highest = np.zeros(n)
    for kind in ("line", "trafo", "trafo3w"):
        allowed = copies[kind].reindex(columns=["max_loading_percent"]).to_numpy(float, na_value=np.nan)[:, 0]
        share = copies[f"res_{kind}"].loading_percent.to_numpy(float) / np.where(allowed > 0, allowed, 100)
        share = np.nan_to_num(share, posinf=0.0)  # a rating of 0 is none
        highest = np.maximum(highest, share.reshape(n, -1).max(axis=1, initial=0))
    return highest
