"""Reinforcement: a feeder's single lines and transformers, measures built into it, and their table."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs._allowed import rating
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.general_flow import GeneralFlow
from moteo_bench.problems.evcs.grid.powerflow import can_sweep
from moteo_bench.problems.evcs.inputs._reinforced_net import build_into as build_into
from moteo_bench.problems.evcs.inputs.feeders.pandapower_network import (
    PLACEHOLDER_KA,
    PLACEHOLDER_MVA,
    merge_parallel,
    solved_network,
)
from moteo_bench.problems.evcs.inputs.line_prices import shipped_line_prices
from moteo_bench.problems.evcs.inputs.tables.quantities import find_quantity, need_quantity
from moteo_bench.problems.evcs.inputs.tables.table import InputTable, read_table
from moteo_bench.problems.evcs.model import StationModel
from moteo_bench.problems.evcs.operation._standard import along, on_routes
from moteo_bench.problems.evcs.operation.branch_flow import BranchSolver
from moteo_bench.problems.evcs.operation.equipment import (
    Equipment,
    GridElement,
    Measure,
    measures_for,
    reinforced,
)
from moteo_bench.problems.evcs.settings import Settings

_NEEDED, _OPTIONAL = ("from_bus", "to_bus", "how", "count"), ("index", "equipment")
_MAX_ROWS, _MAX_COUNT = 10_000, 20
_COLUMNS = {  # the two ends, the rating, and the value from which that is a placeholder
    "line": ("from_bus", "to_bus", "max_i_ka", PLACEHOLDER_KA),
    "trafo": ("hv_bus", "lv_bus", "sn_mva", PLACEHOLDER_MVA),
    "trafo3w": ("hv_bus", "mv_bus", "sn_hv_mva", PLACEHOLDER_MVA),
}


def read_elements(feeder: Feeder, unknown_km: float) -> tuple[BranchSolver, list[GridElement]]:
    """The solver of the feeder with its parallel branches apart, and all that carries power in it."""
    net = feeder.to_pandapower()
    pp.runpp(net, numba=False)
    solver = BranchSolver(*solved_network(net, feeder.bus_ids, merge=False))
    closed = net._ppc["internal"]["branch_is"]
    branch, kv, assets = np.cumsum(closed) - 1, net.bus.vn_kv.to_dict(), []
    opened = net.switch[~net.switch.closed]  # a new branch beside such a one would close a tie
    ties = set(zip(opened.et.map({"l": "line", "t": "trafo", "t3": "trafo3w"}), opened.element, strict=True))
    # Converters give every line 1 km where their source has impedances only.
    line_km = net.line.get(
        "route_km", net.line.length_km * (np.nan if (net.line.length_km == 1).all() else 1)
    )
    for table, (a, b, rated, placeholder) in _COLUMNS.items():
        if not len(net[table]):
            continue
        rows = np.arange(*net._pd2ppc_lookups["branch"][table]).reshape(-1, len(net[table])).T
        lengths = line_km.to_numpy(float) if table == "line" else np.ones(len(rows))
        for (index, row), at, km in zip(net[table].to_dict("index").items(), rows, lengths, strict=True):
            if closed[at].all() and (table, index) not in ties:
                share = row.get("max_loading_percent")
                asset = GridElement(
                    table=table,
                    index=int(index),
                    buses=(int(row[a]), int(row[b])),
                    branches=tuple(branch[at].tolist()),
                    kv=float(kv[row[a]]),
                    rating=float(row[rated]) if 0 < row[rated] < placeholder else np.nan,
                    circuits=int(row.get("parallel", 1)),
                    km=float(km) if km > 0 else unknown_km,
                    km_is_known=bool(km > 0),
                    hz=float(net.f_hz),
                    allowed_share=share / 100 if pd.notna(share) and share > 0 else 1.0,
                )
                assets.append(asset)
    return solver, assets


def reinforced_feeder(feeder: Feeder, solver: BranchSolver, measures: Iterable[Measure]) -> Feeder:
    """`solver` is that of `read_elements`. An OpenDSS script is dropped, since it is slow to reinforce."""
    measures = tuple(measures)
    network = merge_parallel(reinforced(solver.network, measures)[0])
    general = None
    if feeder.general_solver or not can_sweep(network):
        general = GeneralFlow(network, solver.v_start, solver.held_node)
    net = partial(_reinforced_net, feeder, measures)
    names = feeder.branch_names and tuple(feeder.branch_names[i] for i in along(feeder.network, network))
    return replace(
        feeder,
        network=network,
        general_solver=general,
        to_pandapower=net,
        opendss_script=None,
        branch_names=names,
    )


def _reinforced_net(feeder: Feeder, measures: Sequence[Measure]) -> Any:
    build_into(net := feeder.to_pandapower(), measures)
    return net


def reinforced_model(
    today: StationModel, measures: Sequence[Measure], solver: BranchSolver | None = None
) -> StationModel:
    """The model on the stronger feeder, with existing violations still judged against today's.

    Its cost counts a new transformer's iron loss, but no saving of the feeder's own loss. Otherwise a line
    could make a plan cheaper whether the stations need it or not.
    """
    old = today.case.feeder
    if solver is None:  # the measures may then be from anywhere
        solver, elements = read_elements(old, today.settings.road_km)
        known = {(each.table, each.index, each.buses, each.branches) for each in elements}
        for each in (measure.asset for measure in measures):
            if (each.table, each.index, each.buses, each.branches) not in known:
                raise InputError(
                    f"The plan reinforces {each.buses[0]}-{each.buses[1]} of another feeder. "
                    "Give this one's as a table: reinforcement=FILE."
                )
    feeder = reinforced_feeder(old, solver, measures)
    loading = on_routes(today.allowed.max_loading, old.network, feeder.network).clip(
        today.settings.max_loading
    )
    allowed = replace(today.allowed, max_loading=loading, rating=rating(feeder.network))
    model = today.under(case=replace(today.case, feeder=feeder), allowed=allowed)
    model.baseline["loss"] = min(model.baseline["loss"], today.baseline["loss"])
    return model


def price_table(s: Settings, own: tuple[Equipment, ...] | None) -> tuple[Equipment, ...]:
    return own or shipped_line_prices(s.price_list.region, s.price_list.exchange_rate)


def read_reinforcement(path: str | Path, model: StationModel) -> tuple[Measure, ...]:
    """The measures of a reinforcement.csv, at this case's prices."""
    table, s = _table(path), model.settings
    elements = read_elements(model.case.feeder, s.road_km)[1]
    return _measures(table, range(len(table)), elements, price_table(s, model.case.line_prices))


def with_reinforcement(feeder: Feeder, s: Settings, own_prices: tuple[Equipment, ...] | None) -> Feeder:
    """The feeder with what `reinforced` lists as built. A later `stage` may add to an earlier one's work."""
    table = _table(s.reinforced or "")
    for rows in _by_stage(table):
        solver, elements = read_elements(feeder, s.road_km)
        measures, script = _measures(table, rows, elements, price_table(s, own_prices)), feeder.opendss_script
        if script:
            from moteo_bench.problems.evcs.inputs.feeders._opendss.reinforcing import script_with

            script = script_with(script, feeder.to_pandapower(), measures)
        feeder = replace(reinforced_feeder(feeder, solver, measures), opendss_script=script)
    return feeder


def stages_of(path: str | Path) -> list[pd.DataFrame]:
    """The rows of such a file, as text, stage by stage."""
    table = _table(path)
    whole = pd.DataFrame({name: _cells(table, name) for name in (*_NEEDED, *_OPTIONAL)})
    return [whole.iloc[rows] for rows in _by_stage(table)]


def _by_stage(table: InputTable) -> list[list[int]]:
    column = find_quantity(table, "stage", ["stage"])
    stage = column.integers() if column else np.zeros(len(table))
    return [np.flatnonzero(stage == number).tolist() for number in np.unique(stage)]


def _table(path: str | Path) -> InputTable:
    return read_table(path, _NEEDED, max_rows=_MAX_ROWS, may_be_empty=True, key="reinforced")


def _cells(table: InputTable, name: str) -> Sequence[str]:
    column = (need_quantity if name in _NEEDED else find_quantity)(table, name, [name])
    return column.cells if column else [""] * len(table)


def _measures(
    table: InputTable, rows: Iterable[int], elements: Sequence[GridElement], prices: Sequence[Equipment]
) -> tuple[Measure, ...]:
    """`index` picks among parallel elements. A measure "like" the old one needs no `equipment`."""
    a, b, count = (
        need_quantity(table, name, [name]).integers(minimum=0) for name in ("from_bus", "to_bus", "count")
    )
    how, index, name = (_cells(table, key) for key in ("how", *_OPTIONAL))
    found: dict[GridElement, Measure] = {}
    for row in rows:
        place = f"{table.source}, row {table.row_numbers[row]}"
        between = [each for each in elements if set(each.buses) == {a[row], b[row]}]
        free = [each for each in between if each not in found and index[row] in ("", str(each.index))]
        if not free:
            raise InputError(
                f"{place}: no {'further ' * bool(between)}line or transformer in service joins the buses "
                f"{a[row]} and {b[row]}. Give each one a single row."
            )
        ways = measures_for(free[0], prices, 1)
        same = [
            way
            for way in ways
            if way.how == how[row] and (way.how == "like" or way.equipment.name == name[row])
        ]
        if not (same and 0 < count[row] <= _MAX_COUNT):
            listed = "; ".join(f"{way.how}, {way.equipment.name}" for way in ways) or "none: add a row to it"
            raise InputError(
                f"{place}: count must be 1 to {_MAX_COUNT}, and `how` and `equipment` a way that the price "
                f"table allows here ({listed})."
            )
        found[free[0]] = replace(same[0], count=int(count[row]))
    return tuple(found.values())
