"""What a feeder's tables say of its buses: voltage, type, loads, generators and capacitors."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pandapower.pypower.idx_bus import NONE, PQ, PV, REF

from moteo_bench.problems.arrays import Bools, Complexes, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.feeders.pandapower_checks import MAX_BUS_NUMBER
from moteo_bench.problems.evcs.inputs.feeders.pandapower_elements import kind_of
from moteo_bench.problems.evcs.inputs.remarks import guessed, setting
from moteo_bench.problems.evcs.inputs.tables.headers import BUS, KV, MVA, MVAR, MW, PU, key
from moteo_bench.problems.evcs.inputs.tables.quantities import (
    LikelyUnit,
    Units,
    find_quantity,
    is_switched_off,
    need_quantity,
    override,
    report,
    said_choice,
    take,
)
from moteo_bench.problems.evcs.inputs.tables.table import Column, InputTable, label
from moteo_bench.problems.evcs.reading import RefusalError, refusal, together

BUS_NAMES = (*BUS, "node", "nodes", "node_id", "node_no", "bus_index", "bus_idx", "bus_num")
P: tuple[str, ...] = (
    "p",
    "pd",
    "pl",
    "load",
    "p_load",
    "load_p",
    "active_power",
    "real_power",
    "demand",
    "有功",
    "有功负荷",
)
P += ("active_load", "real_load", "p_demand", "pdi", "pli", "")
Q: tuple[str, ...] = (
    "q",
    "qd",
    "ql",
    "load",
    "q_load",
    "load_q",
    "reactive_power",
    "demand",
    "无功",
    "无功负荷",
)
Q += ("reactive_load", "q_demand", "qdi", "qli", "")
VN = ("vn", "base", "voltage", "base_voltage", "nominal_voltage", "v", "un", "vbase", "v_nom", "电压")
STATUS = ("closed", "in_service", "status", "active", "state")
_GENERATION = ("gen", "pg", "p_gen", "gen_p", "generation", "dg", "pgi")
_REACTIVE_GENERATION = ("gen", "qg", "q_gen", "gen_q", "generation", "dg", "qgi")
_INJECTION = ("inj", "injection", "injected")
_CAPACITOR = ("capacitor", "shunt", "bs", "qc", "cap", "q_cap")
_TYPE = ("type", "bus_type", "node_type", "tb", "bus_code", "类型")
_SLACK_WORDS = ("slack", "ref", "reference", "swing", "source", "substation", "sl", "平衡")
_TYPES = dict.fromkeys(_SLACK_WORDS, REF) | {"pq": PQ, "load": PQ, "": PQ, "pv": PV, "isolated": NONE}
_BARAN_WU_KV = 12.66


@dataclass(frozen=True)
class PerUnit:
    """What is known beforehand of values in per unit."""

    base_mva: float | None
    is_likely: bool  # the tables look like a textbook's, which are in per unit throughout

    def units(self, units: Units) -> Units:
        return {**units, "pu": self.base_mva or 1.0}

    def likely(self, units: Units) -> LikelyUnit:
        if self.is_likely:
            return lambda values: "pu" if np.abs(values).max() < 10 else next(iter(units))
        return lambda values: likely_power(values, units)

    def find(self, table: InputTable, quantity: str, names: Sequence[str], units: Units) -> Column | None:
        return self.checked(
            find_quantity(
                table,
                quantity,
                _or_unit_first(names, units),
                self.units(units),
                likely_unit=self.likely(units),
            )
        )

    def need(self, table: InputTable, quantity: str, names: Sequence[str], units: Units) -> Column:
        names = _or_unit_first(names, units)
        column = need_quantity(table, quantity, names, self.units(units), likely_unit=self.likely(units))
        self.checked(column)
        return column

    def or_zero(self, table: InputTable, quantity: str, names: Sequence[str], units: Units) -> Floats:
        names = _or_unit_first(names, units)
        column = self.checked(optional(table, quantity, names, self.units(units), self.likely(units)))
        return column.numbers(blank=0.0) if column else np.zeros(len(table))

    def checked(self, column: Column | None) -> Column | None:
        if column and column.unit == "pu" and self.base_mva is None:
            raise self.lacking_base()
        return column

    def lacking_base(self) -> InputError:
        fault = "The feeder's tables have no column 'base_mva', the base of their per-unit values."
        if self.is_likely:
            return refusal(f"{fault} It may be the usual 100 MVA.", setting("feeder_mva", 100))
        return refusal(f"{fault} One value, MVA, may hold for all.", setting("feeder_mva", "MVA"))


def _or_unit_first(names: Sequence[str], units: Units) -> list[str]:
    """With the spellings of PSS/E and its kin, such as "MW Load"."""
    return [
        *names,
        *(f"{unit}_{name}" for unit in units for name in names if len(unit) > 1 and len(name) > 1),
    ]


def has_pv_buses(table: InputTable) -> bool:
    at = [i for i, name in enumerate(table.header) if key(name) in map(key, _TYPE)]
    return any(key(label(row[i])) in ("pv", "2") for i in at for row in table.rows)


def likely_power(values: Floats, units: Units = MW) -> str:
    """Of mega, kilo and none, the prefix that gives a distribution feeder's powers."""
    largest = np.abs(values).max()
    return list(units)[min(len(units) - 1, int(largest > 20) + int(largest > 30_000))]


def optional(
    table: InputTable, quantity: str, names: Sequence[str], units: Units, likely_unit: LikelyUnit = ""
) -> Column | None:
    """As `find_quantity`, but a column of zeros needs no unit."""
    try:
        return find_quantity(table, quantity, names, units, likely_unit=likely_unit)
    except RefusalError as error:
        bare = [i for i, name in enumerate(table.header) if key(name) and key(name) in map(key, names)]
        if (
            bare
            and "has no unit" in str(error)
            and not np.nan_to_num(table.column(bare[0]).numbers_or_nan()).any()
        ):
            return None
        raise


def bus_column(table: InputTable, known: Iterable[str]) -> Column:
    """The buses of a table's rows. Without a name for it, a first column that holds the `known` buses."""
    if column := find_quantity(table, "bus", BUS_NAMES):
        return column
    known = set(known)
    for index in range(min(len(table.header), 2)):
        if set(map(label, table.column(index).cells)) == known and not is_switched_off(table, "bus"):
            return take(table, "bus", index, guess="it holds the buses that the branches join")
    return need_quantity(table, "bus", (*BUS_NAMES, *["id"] * table.key.endswith("buses")), suggest=lambda: 0)


def bus_numbers(names: list[str], source: str | Path, notes: list[str]) -> list[int]:
    if all(re.fullmatch(r"[0-9]{1,9}", name) and int(name) <= MAX_BUS_NUMBER for name in names):
        return [int(name) for name in names]
    sentence = (
        f"The buses' names are not all numbers up to {MAX_BUS_NUMBER:,}, so they are numbered in the table's "
        f"order, from 1 ({names[0]}) to {len(names)} ({names[-1]}). Keys and results use these numbers."
    )
    notes.append(guessed("feeder", source, "bus numbers", sentence))
    return list(range(1, len(names) + 1))


def in_service(table: InputTable) -> Bools:
    column = find_quantity(table, "in_service", STATUS)
    return column.flags(blank=True) if column else np.ones(len(table), dtype=bool)


def demand(
    table: InputTable, per_unit: PerUnit, notes: list[str], *, needed: bool = True
) -> Complexes | None:
    """Each row's load in MW and Mvar. None if the table holds none, and need not."""

    def active() -> Column | None:
        column = per_unit.find(table, "p", P, MW)
        column = column or find_quantity(table, "s", ("s", *P), MVA, likely_unit="kva")
        return column or (per_unit.need(table, "p", P, MW) if needed else None)

    size, given_q = together(active, lambda: per_unit.find(table, "q", Q, MVAR))
    if size is None:
        return None
    p = size.numbers(blank=0.0)
    if (p < 0).any() and not (p > 0).any():
        size.check(p >= 0, "is negative, like every load here. Write demand as positive.")
    if size.unit not in MVA and given_q:
        q = given_q.numbers(blank=0.0)
    elif factor := find_quantity(
        table, "power_factor", ("pf", "power_factor", "cos_phi", "cos φ", "功率因数")
    ):
        cos = factor.numbers(blank=np.nan)
        factor.check((cos > 0) & (cos <= 1) | (p == 0), "is not a power factor. Give one above 0, up to 1.")
        cos = np.where(p == 0, 1.0, cos)
        p = p if size.unit not in MVA else p * cos
        q = p * np.tan(np.arccos(cos))
    else:
        q = _lacking_reactive(table, size)
    if size.blank.any():
        notes.append(f"Empty cells under '{size.name}' ({size.blank.sum()}) are taken as no load.")
    if (p < 0).any():
        notes.append("Negative loads are taken as generation.")
    return np.asarray(p + 1j * q)


def _lacking_reactive(table: InputTable, size: Column) -> Floats:
    if size.unit not in MVA and is_switched_off(table, "q"):
        return np.zeros(len(table))
    if size.unit in MVA:
        raise table.missing("'power_factor'")
    fault = f"{table.source} has no column 'q_kvar' or 'power_factor'."
    unit = size.unit.replace("w", "var")
    after = size.index + 1
    if after < len(table.header) and re.search("^q|react|var", key(table.header[after])):
        raise refusal(
            f"{fault} It may be '{table.header[after]}', in {unit}.",
            override(table, "q", f"column_{after + 1}"),
            override(table, "q_unit", unit),
        )
    raise refusal(f"{fault} The loads may draw no reactive power.", override(table, "q", "none"))


@dataclass(frozen=True)
class BusEquipment:
    """What a table's rows hold besides load."""

    capacitors_mvar: Floats
    generators: list[tuple[int, complex, str]]  # row, output, and "wind", "pv" or ""
    is_slack: Bools


def equipment(table: InputTable, kind: str, per_unit: PerUnit) -> BusEquipment:
    """From a table of generators or capacitors, or from columns of any other."""
    none = np.zeros(len(table), dtype=bool)
    if kind == "generators":
        return _generators(table, per_unit)
    if kind == "capacitors":
        column = need_quantity(table, "q", (*_CAPACITOR, "q", "rating", "size", ""), MVAR, likely_unit="kvar")
        return BusEquipment(column.numbers(blank=0.0, minimum=0), [], none)
    capacitors, p, q, pv, wind = together(
        lambda: per_unit.or_zero(table, "capacitor", _CAPACITOR, MVAR),
        lambda: per_unit.or_zero(table, "gen_p", _GENERATION, MW),
        lambda: per_unit.or_zero(table, "gen_q", _REACTIVE_GENERATION, MVAR),
        lambda: per_unit.or_zero(table, "pv", ("pv", "solar", "p_pv", "pv_capacity"), MW),
        lambda: per_unit.or_zero(table, "wind", ("wind", "p_wind", "wind_capacity"), MW),
    )
    outputs = {"": p + 1j * q, "pv": pv, "wind": wind}
    units = [(int(i), output[i], name) for name, output in outputs.items() for i in np.flatnonzero(output)]
    return BusEquipment(capacitors, units, none)


def _generators(table: InputTable, per_unit: PerUnit) -> BusEquipment:
    names = (*_GENERATION, "p", "p_set", *_INJECTION, "output", "rating", "capacity", "size", "p_nom", "")
    p, q = together(
        lambda: per_unit.need(table, "p", names, MW),
        lambda: per_unit.or_zero(
            table, "q", (*_REACTIVE_GENERATION, "q", "q_set", *_INJECTION, "output", ""), MVAR
        ),
    )
    named = find_quantity(table, "kind", ("kind", "type", "technology", "carrier", "fuel", "name", "类型"))
    words = named.cells if named else [""] * len(table)
    # Among generators, PV may also be the type of bus whose voltage is held.
    bus_types = {key(word) for word in words} & {"pq", "slack", "swing", "ref"}
    kinds = ["" if bus_types and key(word) == "pv" else kind_of(word) for word in words]
    is_slack = np.array([key(word) in _SLACK_WORDS for word in words])
    p.check(~p.blank | is_slack, "stands where a number is needed. Fill it in, or delete the row.")
    units = list(zip(range(len(table)), p.numbers(blank=0.0, minimum=0) + 1j * q, kinds, strict=True))
    return BusEquipment(np.zeros(len(table)), units, is_slack)


def held_voltages_pu(table: InputTable, held: Bools) -> Floats:
    """Each row's set point, or NaN."""
    names = ("vm", "vg", "v_set", "v", "voltage", "v_mag", "vsp")
    bare = [
        i for i, name in enumerate(table.header) if key(name) in map(key, names) and _is_per_unit(table, i)
    ]
    if bare and not is_switched_off(table, "vm"):
        column: Column | None = take(table, "vm", bare[0], PU | {"": 1.0}, guess="values near 1 are in p.u.")
    else:
        column = find_quantity(table, "vm", [f"{name}_{unit}" for name in names for unit in PU], PU)
    if column is None:
        return np.full(len(table), np.nan)
    vm_pu = column.numbers(blank=np.nan)
    column.check(~(abs(vm_pu - 1) > 0.5) | ~held, "is not a voltage in p.u. Give one near 1.")
    return vm_pu


def _is_per_unit(table: InputTable, index: int) -> bool:
    values = np.nan_to_num(table.column(index).numbers_or_nan())
    return bool((abs(values[values != 0] - 1) < 0.2).all())


def in_titles(unit: str, *tables: InputTable) -> float | None:
    """The one value with this unit in the rows above the headers, as in "Base voltage 12.66 kV"."""
    text = " ".join(line for table in tables for line in table.preamble)
    found = re.findall(rf"(?<![\d./])(?<!\d,)(\d+(?:\.\d+|,\d\d?)?)\s?{unit}\b", text, re.IGNORECASE)
    values = {float(number.replace(",", ".")) for number in found}
    return values.pop() or None if len(values) == 1 else None


def voltages_kv(
    buses: InputTable | None, lines: InputTable, given_kv: float | None, notes: list[str]
) -> Floats | float | None:
    """The nominal voltage: one for all buses, or one for each row of the bus table."""
    tables = [table for table in (buses, lines) if table is not None]
    for table in tables:
        bare = {key(name): i for i, name in enumerate(table.header) if key(name) in map(key, VN)}
        passed = [name for name, i in bare.items() if given_kv or table is lines or _is_per_unit(table, i)]
        names = [name for name in VN if key(name) not in passed] + [f"{name}_kv" for name in passed] + ["kv"]
        column = find_quantity(table, "vn", names, KV, likely_unit=lambda v: "v" if v.max() > 200 else "kv")
        if column is None:
            continue
        kv = column.numbers(blank=np.nan)
        column.check(~(kv <= 0) & ~(kv > 1_200), "is not a line-to-line voltage in this unit. Correct it.")
        levels = np.unique(kv[~column.blank])
        if given_kv and len(levels) and not np.allclose(levels, given_kv):
            raise refusal(
                f"{table.source}, column '{column.name}': it differs from feeder_kv, which may be right.",
                override(table, "vn", "none"),
            )
        if len(levels) == 1:
            return float(levels[0])
        if len(levels) and table is lines:
            raise InputError(f"{lines.source}, column '{column.name}': give unlike voltages in a bus table.")
        if len(levels):
            return column.numbers()
    if given_kv:
        return given_kv
    if level := in_titles("kV", *tables):
        sentence = f"The nominal voltage, {level:g} kV, is taken from the title."
        notes.append(guessed("feeder", tables[0].source, "vn", sentence, setting("feeder_kv", level)))
        return level
    return None


def lacking_voltage(table: InputTable, n_buses: int) -> InputError:
    fault = f"{table.source} has no column 'vn_kv', the nominal line-to-line voltage."
    if n_buses in (33, 69):
        hint = f"It may be {_BARAN_WU_KV} kV, as on Baran and Wu's {n_buses}-bus feeder."
        return refusal(f"{fault} {hint}", setting("feeder_kv", _BARAN_WU_KV))
    return refusal(f"{fault} One value, KV, may hold for all buses.", setting("feeder_kv", "KV"))


def bus_types(table: InputTable, load_mw: Floats, notes: list[str]) -> Ints:
    """MATPOWER's type of each row's bus."""
    types = np.full(len(table), PQ)
    if column := find_quantity(table, "type", _TYPE):
        words = [key(label(cell)).removesuffix("bus") for cell in column.cells]
        meaning = _TYPES | _codes(column, words, load_mw, notes)
        types = np.array([meaning.get(word, PQ) for word in words])
        if unknown := sorted(set(words) - set(meaning)):
            report(column, "type", guess=f"buses of type {', '.join(unknown[:8])} are load buses")
    if slack := find_quantity(table, "slack", ("slack", "is_slack", "source", "substation", "ref")):
        types[slack.flags(blank=False)] = REF
    marked = slack or column
    if marked and ((types == REF) & (load_mw > 0)).sum() > max(1, (load_mw > 0).sum() / 2):
        raise refusal(
            f"{table.source}, column '{marked.name}': it makes most load buses slacks. "
            "It may mean something else.",
            override(table, "slack" if slack else "type", "none"),
        )
    types[~in_service(table)] = NONE
    return types


def _codes(column: Column, words: list[str], load_mw: Floats, notes: list[str]) -> dict[str, int]:
    """All agree that 2 is a PV bus. The slack is 3 in MATPOWER, and 1 or 0 in textbooks."""
    code = said_choice(column.table, "slack_code", ["0", "1", "3"])
    at = {number: np.array(words) == number for number in "310" if number in words}
    if code is None and (len(at) > 1 or any(rows.sum() == 1 for rows in at.values())):
        code = min(at, key=lambda number: (at[number].sum(), load_mw[at[number]].sum()))
        guess = f"type {code} marks the slack, because it is the rarest code"
        report(column, "type", guess=guess, more=[override(column.table, "slack_code", code)])
        notes += [f"Bus type {code} is taken as the slack, and not as a load bus."] * (code != "3")
    return {"0": PQ, "1": PQ, "2": PV, "3": PQ, "4": NONE} | ({code: REF} if code else {})


def coordinates(table: InputTable, notes: list[str]) -> Floats | None:
    units = {"": 1.0, "m": 1.0, "km": 1.0, "deg": 1.0}
    x = find_quantity(table, "x", ("x", "lon", "longitude", "lng", "x_coord"), units)
    y = find_quantity(table, "y", ("y", "lat", "latitude", "y_coord"), units)
    if not (x and y):
        return None
    xy = np.column_stack([x.numbers(blank=np.nan), y.numbers(blank=np.nan)])
    if np.isnan(xy).any():
        notes.append("Some buses have no coordinates, so none are used.")
        return None
    return xy
