"""MATPOWER cases, from .m and .mat files."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
from pandapower.pypower.idx_brch import BR_R, BR_STATUS, BR_X, F_BUS, RATE_A, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import BASE_KV, BUS_I, BUS_TYPE, NONE, PD, PQ, PV, QD, REF, VM
from pandapower.pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, QG, QMAX, QMIN, VG
from scipy.io import loadmat

from moteo_bench.problems.arrays import Bools, Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.feeders.matlab_script import FIELDS, run_script
from moteo_bench.problems.evcs.inputs.feeders.matrices import Matrices
from moteo_bench.problems.evcs.inputs.feeders.pandapower_checks import MAX_BUS_NUMBER, MAX_BUSES
from moteo_bench.problems.evcs.inputs.tables._packed import check_mat
from moteo_bench.problems.evcs.inputs.tables.files import listed, read_bytes, read_text
from moteo_bench.problems.evcs.inputs.tables.headers import MW
from moteo_bench.problems.evcs.reading import Understood, current_reading

MAX_BYTES = 15_000_000
_WIDTH = {"bus": BASE_KV + 1, "gen": GEN_STATUS + 1, "branch": BR_STATUS + 1}
_STAND_IN_KV = 100.0


def read_m_case(path: Path) -> Matrices:
    text = read_text(path, MAX_BYTES)
    notes = []
    if re.search(r"(single|per)[- ]phase (MW|kW|MVA|power)", text, re.IGNORECASE):
        notes.append(
            "The file says that its powers are per phase. They are used as they stand, so a station loads "
            "this feeder three times too much: triple baseMVA, the loads and the ratings to correct that."
        )
    return _case(run_script(text, path), path, notes)


def read_mat_case(path: Path) -> Matrices:
    check_mat(data := read_bytes(path, MAX_BYTES), path)
    try:
        content = loadmat(io.BytesIO(data))
        structs = [
            v for v in content.values() if isinstance(v, np.ndarray) and "bus" in (v.dtype.names or ())
        ]
        cases = [{name: case[name] for name in s.dtype.names or ()} for s in structs for case in s.ravel()]
        fields = cases[0] if cases else content
        matrices = {name: _real(fields[name]) for name in FIELDS if name in fields}
    except Exception:  # SciPy has no one error for a damaged or HDF5 file
        raise InputError(
            f"{path} is damaged, or a MAT-file newer than version 7. Save it with save(name, 'mpc', '-v7')."
        ) from None
    if len(cases) > 1:
        raise InputError(f"{path} holds {len(cases)} cases. Save the one to study in a file of its own.")
    return _case(matrices, path, [])


def _real(value: Any) -> Floats:
    array = np.atleast_2d(value.toarray() if hasattr(value, "toarray") else value)
    return np.asarray(np.where(array.imag == 0, array.real, np.nan), dtype=float)


def _case(fields: dict[str, Floats], path: Path, notes: list[str]) -> Matrices:
    for name in ("baseMVA", *_WIDTH):
        if name not in fields:
            raise InputError(
                f"{path} does not set mpc.{name}. A MATPOWER case needs baseMVA, bus, gen and branch."
            )
    if fields["baseMVA"].size != 1 or not 0 < fields["baseMVA"].item() < np.inf:
        raise InputError(f"{path}: mpc.baseMVA must be one number above 0.")
    bus, gen, branch = (_matrix(fields[name], name, path) for name in _WIDTH)
    if len(bus) > MAX_BUSES:
        raise InputError(f"{path} has more than {MAX_BUSES:,} buses, the limit. Keep the part under study.")
    _check(bus, gen, branch, path)
    _apply_said_units(bus, gen, branch, fields["baseMVA"].item(), path)
    idle = np.isin(bus[:, BUS_TYPE], (PV, REF)) & ~np.isin(
        bus[:, BUS_I], gen[gen[:, GEN_STATUS] > 0, GEN_BUS]
    )
    slack = bus[:, BUS_TYPE] == REF
    if not slack.any():
        raise InputError(f"{path} has no slack bus. Give the substation's bus type 3 in mpc.bus.")
    if idle[slack].all():
        added = np.zeros((slack.sum(), gen.shape[1]))
        added[:, GEN_BUS], added[:, VG], added[:, GEN_STATUS] = bus[slack, BUS_I], bus[slack, VM], 1
        gen, idle = np.vstack([gen, added]), idle & ~slack
        notes.append("The slack bus has no generator in service, so it holds the voltage given in mpc.bus.")
    if idle.any():
        bus[idle, BUS_TYPE] = PQ
        notes.append(
            f"Buses with no generator in service are load buses: {listed(bus[idle, BUS_I].astype(int))}."
        )
    if (unknown := bus[:, BASE_KV] == 0).any():
        bus[unknown, BASE_KV] = _STAND_IN_KV
        notes.append(f"Buses without baseKV are given {_STAND_IN_KV:g} kV, which changes no per-unit result.")
    if "dcline" in fields and fields["dcline"].size:
        notes.append("mpc.dcline is left out, as in MATPOWER's runpf.")
    return Matrices(
        fields["baseMVA"].item(), bus, gen, branch, np.full(len(branch), np.nan), notes=tuple(notes)
    )


def _apply_said_units(bus: Floats, gen: Floats, branch: Floats, base_mva: float, path: Path) -> None:
    """Some cases hold kW and ohms, and leave their conversion to another script."""
    reading = current_reading()
    power, impedance = (
        str(reading.said("feeder", f"{name}_unit") or unit).lower()
        for name, unit in (("p", "mw"), ("r", "pu"))
    )
    if power not in MW or impedance not in ("pu", "ohm"):
        raise InputError(
            "columns.feeder.p_unit takes mw, kw or w, and columns.feeder.r_unit takes pu or ohm."
        )
    bus[:, [PD, QD]] *= MW[power]
    gen[:, [PG, QG]] *= MW[power]
    if impedance == "ohm":
        kv = dict(zip(bus[:, BUS_I], bus[:, BASE_KV], strict=True))
        if not bus[:, BASE_KV].all():
            raise InputError(f"{path}: impedances in ohms need each bus's baseKV. Fill it in.")
        branch[:, [BR_R, BR_X]] *= base_mva / np.array([[kv[end]] for end in branch[:, T_BUS]]) ** 2
    for quantity, column, unit in (("p", "Pd, Qd, Pg, Qg", power), ("r", "r, x", impedance)):
        override = reading.override("feeder", f"{quantity}_unit", unit)
        reading.understand(Understood("feeder", path.name, quantity, column, unit, override=override))


def _matrix(values: Floats, name: str, path: Path) -> Floats:
    """The columns that a power flow reads."""
    width = _WIDTH[name]
    if name == "gen" and not values.size:
        return np.zeros((0, width))
    if values.ndim != 2 or not len(values) or values.shape[1] < width:
        raise InputError(
            f"{path}: mpc.{name} needs at least one row and {width} columns, in MATPOWER's order."
        )
    values = values[:, :width].astype(float)
    if name == "gen":
        values[:, [QMAX, QMIN]] = 0.0
    if name == "branch":  # Inf and 0 both mean no rating
        values[:, RATE_A:TAP] = np.nan_to_num(values[:, RATE_A:TAP], posinf=0.0)
    unusable = ~(np.abs(values) < 1e15)
    if unusable.any():
        row, column = np.argwhere(unusable)[0]
        raise InputError(
            f"{path}, mpc.{name} row {row + 1}, column {column + 1}: not a finite number. Correct it."
        )
    return values


def _check(bus: Floats, gen: Floats, branch: Floats, path: Path) -> None:
    def require(ok: Bools, name: str, column: int, rule: str) -> None:
        if not ok.all():
            raise InputError(f"{path}, mpc.{name} row {np.argmin(ok) + 1}, column {column + 1}: {rule}")

    ids = bus[:, BUS_I]
    whole = (ids % 1 == 0) & (ids >= 0) & (ids <= MAX_BUS_NUMBER)
    require(whole, "bus", BUS_I, f"a bus number must be whole, from 0 to {MAX_BUS_NUMBER:,}.")
    first = np.isin(np.arange(len(ids)), np.unique(ids, return_index=True)[1])
    require(first, "bus", BUS_I, "this bus number occurs twice. Renumber one.")
    require(np.isin(bus[:, BUS_TYPE], (PQ, PV, REF, NONE)), "bus", BUS_TYPE, "the type must be 1, 2, 3 or 4.")
    require(bus[:, BASE_KV] >= 0, "bus", BASE_KV, "baseKV cannot be negative.")
    for name, matrix, column in (("gen", gen, GEN_BUS), ("branch", branch, F_BUS), ("branch", branch, T_BUS)):
        require(np.isin(matrix[:, column], ids), name, column, "mpc.bus has no such bus. Correct the number.")
    require(branch[:, TAP] >= 0, "branch", TAP, "a tap ratio cannot be negative.")
    plain = np.isin(branch[:, TAP], (0, 1)) & (branch[:, SHIFT] == 0)
    require(plain | branch[:, [BR_R, BR_X]].any(axis=1), "branch", BR_X, "a transformer needs an impedance.")
