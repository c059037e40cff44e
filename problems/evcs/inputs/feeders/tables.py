"""A feeder from its tables: branches, and any of buses, loads, generators, capacitors and transformers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
from pandapower.pypower.idx_brch import BR_STATUS, F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV, BS, BUS_I, BUS_TYPE, PD, PQ, PV, QD, REF
from pandapower.pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, QG, VG

from moteo_bench.problems.arrays import Complexes, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.feeders import table_branches as of_branches
from moteo_bench.problems.evcs.inputs.feeders import table_buses as of_buses
from moteo_bench.problems.evcs.inputs.feeders.bare_tables import _usual_header, read_bare_table
from moteo_bench.problems.evcs.inputs.feeders.matrices import Matrices
from moteo_bench.problems.evcs.inputs.feeders.pandapower_checks import MAX_BUSES
from moteo_bench.problems.evcs.inputs.feeders.sources import Place, file_override, kind_of_table
from moteo_bench.problems.evcs.inputs.remarks import guessed, omitted, setting
from moteo_bench.problems.evcs.inputs.tables.headers import key
from moteo_bench.problems.evcs.inputs.tables.quantities import leave_out, leave_out_unread, override
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable, label, read_table
from moteo_bench.problems.evcs.reading import refusal, together

__all__ = ["Place", "read_table_case", "read_tables"]

_BRANCH_KINDS, _SIDE_KINDS = ("lines", "ties", "transformers"), ("loads", "generators", "capacitors")
_BRANCH_HEADER = (*of_branches.FROM, *of_branches.TO, *of_branches.R, *of_branches.X)
_BUS_HEADER = tuple(filter(None, (*of_buses.BUS_NAMES, *of_buses.P, *of_buses.Q, *of_buses.VN)))
_STAND_IN_KV = 100.0
_TIMES = {"hour", "hours", "time", "timestamp", "datetime", "date", "t", "step", "timestep", "period"}


def read_table_case(bus_place: Place | None, branch_place: Place) -> Matrices:
    return read_tables({"lines": branch_place} | ({"buses": bus_place} if bus_place else {}))


def read_tables(
    places: Mapping[str, Place],
    unread: Sequence[str] = (),
    *,
    kv: float | None = None,
    mva: float | None = None,
    slack_bus: int | str | None = None,
) -> Matrices:
    """The tables at `places`, by kind. `unread` files stand beside them."""
    notes: list[str] = []
    tables = dict(zip(places, together(*(partial(_table, *item) for item in places.items())), strict=True))
    for kind in _SIDE_KINDS:
        if kind in tables and _TIMES & set(map(key, tables[kind].header)):
            source = tables.pop(kind).source
            notes.append(f"{Path(source).name} is a time series, and is not read as the feeder's {kind}.")
            omitted("feeder", source, 1, "files", "a time series, and no part of the feeder")
    tables = {kind: table for kind, table in tables.items() if len(table)}
    lines, buses = tables["lines"], tables.get("buses")
    branches = [tables[kind] for kind in _BRANCH_KINDS if kind in tables]
    listing = buses or tables.get("loads")
    base = mva or of_branches.base_mva([*branches, *filter(None, [listing])])
    per_unit = of_buses.PerUnit(base, is_likely=listing is not None and of_buses.has_pv_buses(listing))
    # What does not depend on the buses' names is asked for beside them, so that one refusal lists all.
    (ends, parts), (columns, vn_kv), loads, beside = together(
        lambda: _ends_and_buses(tables, branches),
        lambda: _impedances(branches, listing, kv, per_unit, notes),
        lambda: _loads(tables, unread, per_unit, notes),
        lambda: _side_columns(tables, per_unit),
    )
    bus = parts.bus
    bus[:, BUS_I] = of_buses.bus_numbers(parts.names, parts.listed_in, notes)
    if np.ndim(vn_kv) and buses is None:
        raise InputError(f"{tables['loads'].source}: give unlike voltages in a bus table.")
    bus[:, BASE_KV] = vn_kv
    _place_loads(parts, tables, loads, ends[0][1], notes)
    if buses:
        bus[:, BUS_TYPE] = of_buses.bus_types(buses, bus[:, PD], notes)
    elif listing and len(set(rows := parts.rows_of(listing))) == len(rows) == len(bus):
        bus[rows, BUS_TYPE] = of_buses.bus_types(listing, bus[rows, PD], notes)  # as a bus table would
        parts.hold(listing, rows)
    _add_side_tables(parts, tables, beside, ends[0][1])

    matrices, lengths = [], []
    for (a, b), found in zip(ends, columns, strict=True):
        branch, km = of_branches.branch_matrix(found, bus[a, BASE_KV], bus[b, BASE_KV], base or 1.0, notes)
        branch[:, F_BUS], branch[:, T_BUS] = bus[a, BUS_I], bus[b, BUS_I]
        matrices.append(branch)
        lengths.append(km)
    if "ties" not in tables:
        of_branches.open_ties(matrices, lines, len(parts.names), notes)
    branch = np.vstack(matrices)
    _choose_slack(parts, np.hstack(ends)[:, branch[:, BR_STATUS] > 0], slack_bus, lines, notes)
    gen, kinds = _generator_matrix(parts, buses or lines, ends[0][1] if buses is None else None)
    xy = of_buses.coordinates(buses, notes) if buses else None
    for table in tables.values():
        notes += table.unread_note()
        leave_out_unread(table)
    return Matrices(base or 1.0, bus, gen, branch, np.hstack(lengths), xy, tuple(notes), kinds, parts.spelt)


def _table(kind: str, place: Place) -> InputTable:
    most = 2 * MAX_BUSES if kind != "buses" else MAX_BUSES
    if (bare := read_bare_table(place, kind, most)) is not None:
        return bare
    names = _BRANCH_HEADER if kind in _BRANCH_KINDS else _BUS_HEADER
    may_be_empty = kind not in ("lines", "buses")
    path, sheet = place
    table = read_table(
        path,
        names,
        sheet=sheet,
        max_rows=most,
        may_be_empty=may_be_empty,
        key=f"feeder.{kind}",
        may_lack_header=True,
    )
    if not table.has_header and len(table):
        return replace(table, header=tuple(_usual_header(table.rows, kind, table.source)), has_header=True)
    # A second line of the header, or a sentence among the rows.
    remark = [" " in row[0] and not any(row[1:]) for row in table.rows]
    if len(table) > 1 and not table.rows[0][0] and all(row[0] for row in table.rows[1:]):
        remark[0] = (
            any(re.search("[a-z]{3}", cell.lower()) for cell in table.rows[0]) and not table.rows[0][1]
        )
    leave_out(table, sum(remark), "rows", "remarks, with no bus")
    return table.select(not is_remark for is_remark in remark) if any(remark) else table


@dataclass
class _Buses:
    """The buses, and what stands at them, as the tables are read."""

    names: list[str]
    listed_in: str
    spelt: tuple[str, ...]  # with the leading zeros that they are written with
    generators: list[tuple[int, complex, str]] = field(default_factory=list)  # position, output and kind

    def __post_init__(self) -> None:
        self.position = {name: i for i, name in enumerate(self.names)}
        self.bus = np.zeros((len(self.names), BASE_KV + 1))
        self.bus[:, BUS_TYPE] = PQ
        self.vm_pu = np.ones(len(self.names))

    def positions(self, column: Column) -> Ints:
        found = np.array([self.position.get(name, -1) for name in column.labels()], dtype=np.int64)
        column.check(found >= 0, f"is not a bus of {self.listed_in}. Add it there.")
        return found

    def rows_of(self, table: InputTable) -> Ints:
        return self.positions(of_buses.bus_column(table, self.names))

    def hold(self, table: InputTable, rows: Ints) -> None:
        vm_pu = of_buses.held_voltages_pu(table, np.isin(self.bus[rows, BUS_TYPE], (PV, REF)))
        self.vm_pu[rows[~np.isnan(vm_pu)]] = vm_pu[~np.isnan(vm_pu)]


def _ends_and_buses(tables: dict[str, InputTable], branches: list[InputTable]) -> tuple[list[Ints], _Buses]:
    """Each branch table's ends as positions of shape (2, rows), and the buses."""
    ends = together(*(partial(of_branches.branch_ends, table) for table in branches))
    pairs = (pair for a, b in ends for pair in zip(a.labels(), b.labels(), strict=True))
    names = list(dict.fromkeys(name for pair in pairs for name in pair))
    written = [column for pair in ends for column in pair]
    if "buses" in tables:
        column = of_buses.bus_column(tables["buses"], names)
        names, written = column.labels(), [column]
        column.check_unique(names, "Give each bus one row, with the sum of its loads.")
    elif "loads" in tables:  # its order numbers named buses, as a bus table's does
        loaded = of_buses.bus_column(tables["loads"], names).labels()
        names = list(dict.fromkeys(loaded)) if set(loaded) == set(names) else names
    padded = {label(cell): cell for column in written for cell in column.cells if re.fullmatch(r"0\d+", cell)}
    spelt = tuple(padded.get(name, name) for name in names)
    parts = _Buses(names, tables.get("buses", tables["lines"]).source, spelt)
    positions = [np.array([parts.positions(a), parts.positions(b)]) for a, b in ends]
    for (_, to), (a, b) in zip(ends, positions, strict=True):
        to.check(a != b, "is also the from-bus. Correct one end.")
    return positions, parts


def _impedances(
    branches: list[InputTable],
    listing: InputTable | None,
    kv: float | None,
    per_unit: of_buses.PerUnit,
    notes: list[str],
) -> tuple[list[of_branches.BranchColumns], Floats | float]:
    """The branches' columns and the nominal voltage. Ohms need that voltage, and per-unit values a base."""
    columns: list[of_branches.BranchColumns] = []
    lines, likely_unit = branches[0], "pu" if per_unit.is_likely else "ohm"

    def find_columns() -> None:
        columns.extend(together(*(partial(of_branches.branch_columns, t, likely_unit) for t in branches)))

    def check_base() -> None:
        if per_unit.base_mva is None and (
            any(c.needs_base for c in columns) if columns else per_unit.is_likely
        ):
            raise per_unit.lacking_base()

    def voltage() -> Floats | float:
        if (vn_kv := of_buses.voltages_kv(listing, lines, kv, notes)) is not None:
            return vn_kv
        if any(c.needs_voltage for c in columns) if columns else not per_unit.is_likely:
            raise of_buses.lacking_voltage(listing or lines, len(listing) if listing else len(lines) + 1)
        sentence = f"No voltage is given. {_STAND_IN_KV:g} kV stands in, which changes no per-unit result."
        notes.append(guessed("feeder", lines.source, "vn", sentence, setting("feeder_kv", _STAND_IN_KV)))
        return _STAND_IN_KV

    return columns, together(find_columns, check_base, voltage)[2]


def _loads(
    tables: dict[str, InputTable], unread: Sequence[str], per_unit: of_buses.PerUnit, notes: list[str]
) -> dict[str, Complexes]:
    """Each row's load, for the tables that hold loads."""
    kinds: list[str] = [kind for kind in ("buses", "loads") if kind in tables]
    steps = (
        partial(of_buses.demand, tables[kind], per_unit, notes, needed=kind == "loads") for kind in kinds
    )
    loads = {kind: load for kind, load in zip(kinds, together(*steps), strict=True) if load is not None}
    if not loads and (load := of_buses.demand(tables["lines"], per_unit, notes, needed=False)) is not None:
        loads["lines"] = load
    if loads:
        return loads
    if kinds:
        of_buses.demand(tables["buses"], per_unit, notes)  # which refuses, and offers the likeliest column
    fault = f"{tables['lines'].source} has no loads, and no bus table stands beside it."
    for name in unread:
        if (kind := kind_of_table(Path(name).stem)) in ("buses", "loads"):
            raise refusal(f"{fault} They may be in {name}.", file_override(kind, name))
    lines = tables["lines"]
    if (
        "x" in lines.header
        and (at := lines.header.index("x") + 2) < len(lines.header)
        and lines.header[at].startswith("column_")
    ):
        unit = of_buses.likely_power(lines.column(at - 1).numbers())
        entries = {
            "p": f"column_{at}",
            "p_unit": unit,
            "q": f"column_{at + 1}",
            "q_unit": unit.replace("w", "var"),
        }
        raise refusal(
            f"{fault} They may be in columns {at} and {at + 1}, in {unit}.",
            *(override(lines, *entry) for entry in entries.items()),
        )
    raise InputError(
        f"{fault} Add buses.csv or a sheet 'buses', or columns p_kw and q_kvar for the load at each "
        "branch's to-bus."
    )


def _place_loads(
    parts: _Buses, tables: dict[str, InputTable], loads: dict[str, Complexes], to_bus: Ints, notes: list[str]
) -> None:
    totals = {}
    for kind, load in loads.items():
        table = tables[kind]
        if kind == "loads":
            rows, on = parts.rows_of(table), of_buses.in_service(table)
            leave_out(table, int((~on).sum()), "rows", "out of service")
            load = load * on
        elif kind == "lines":
            rows, sentence = to_bus, "There is no table of loads, so each row's load stands at its to-bus."
            notes.append(guessed("feeder", table.source, "place of loads", sentence))
        else:
            rows = np.arange(len(table))
        totals[kind] = np.zeros(len(parts.names), dtype=complex)
        np.add.at(totals[kind], rows, load)
        parts.bus[:, PD] += totals[kind].real
        parts.bus[:, QD] += totals[kind].imag
    if len(totals) > 1 and all(total.any() for total in totals.values()):
        both = f"{Path(tables['buses'].source).name} and {Path(tables['loads'].source).name}"
        if np.allclose(totals["buses"].real, totals["loads"].real, rtol=0.01):
            raise refusal(f"{both} hold the same loads. One may be a copy.", file_override("loads", "none"))
        sentence = f"The loads of {both} are added together."
        notes.append(
            guessed("feeder", tables["loads"].source, "loads", sentence, file_override("loads", "none"))
        )


def _side_columns(
    tables: dict[str, InputTable], per_unit: of_buses.PerUnit
) -> dict[str, of_buses.BusEquipment]:
    """Generators and capacitors: from their own tables, and from columns beside the loads."""
    kinds = [kind for kind in ("buses" if "buses" in tables else "lines", *_SIDE_KINDS) if tables.get(kind)]
    found = together(*(partial(of_buses.equipment, tables[kind], kind, per_unit) for kind in kinds))
    return dict(zip(kinds, found, strict=True))


def _add_side_tables(
    parts: _Buses, tables: dict[str, InputTable], found: dict[str, of_buses.BusEquipment], to_bus: Ints
) -> None:
    for kind, equipment in found.items():
        table = tables[kind]
        if kind in _SIDE_KINDS:
            rows, on = parts.rows_of(table), of_buses.in_service(table)
            leave_out(table, int((~on).sum()), "rows", "out of service")
        else:
            rows, on = to_bus if kind == "lines" else np.arange(len(table)), np.ones(len(table), dtype=bool)
        np.add.at(parts.bus[:, BS], rows, equipment.capacitors_mvar * on)
        parts.generators += [(rows[i], output, source) for i, output, source in equipment.generators if on[i]]
        parts.bus[rows[equipment.is_slack & on], BUS_TYPE] = REF
        if kind == "generators":
            parts.hold(table, rows)


def _choose_slack(
    parts: _Buses, ends: Ints, given: int | str | None, lines: InputTable, notes: list[str]
) -> None:
    types = parts.bus[:, BUS_TYPE]
    if given is not None:
        if (position := parts.position.get(label(str(given)))) is None:
            raise InputError(f"slack_bus is {given}, but {parts.listed_in} has no bus of that name.")
        types[types == REF], types[position] = PQ, REF
    elif not (types == REF).any():
        roots = np.setdiff1d(*ends)
        slack, why = (roots[0], "no branch leads to it") if len(roots) == 1 else (0, "it is listed first")
        if (types == PV).any():
            raise refusal(
                f"{parts.listed_in} marks a PV bus, but no bus is the slack. Write slack, pq or pv. "
                f"The slack may be bus {parts.names[slack]}.",
                setting("slack_bus", parts.names[slack]),
            )
        types[slack] = REF
        sentence = f"No bus is marked as the slack, so it is bus {parts.names[slack]}: {why}."
        notes.append(
            guessed("feeder", lines.source, "slack", sentence, setting("slack_bus", parts.names[slack]))
        )


def _generator_matrix(parts: _Buses, table: InputTable, rows: Ints | None) -> tuple[Floats, tuple[str, ...]]:
    """MATPOWER's generators and their kinds. Each bus whose voltage is held has at least one."""
    bus = parts.bus
    parts.hold(table, np.arange(len(bus)) if rows is None else rows)
    held = set(np.flatnonzero(np.isin(bus[:, BUS_TYPE], (PV, REF))).tolist())
    lacking = sorted(held - {int(at) for at, _, _ in parts.generators})
    at, output, kinds = zip(*parts.generators, *((position, 0j, "") for position in lacking), strict=True)
    gen = np.zeros((len(at), GEN_STATUS + 1))
    gen[:, GEN_BUS], gen[:, VG], gen[:, GEN_STATUS] = bus[at, BUS_I], parts.vm_pu[list(at)], 1
    gen[:, PG], gen[:, QG] = np.real(output), np.imag(output)
    return gen, kinds
