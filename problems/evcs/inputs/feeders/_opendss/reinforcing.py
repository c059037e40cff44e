"""Reinforcement as further commands of an OpenDSS circuit."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.inputs._reinforced_net import first_name, new_name
from moteo_bench.problems.evcs.inputs.feeders._opendss.solving import run
from moteo_bench.problems.evcs.inputs.feeders.opendss_script import engine
from moteo_bench.problems.evcs.operation.equipment import Measure

_ZERO_SEQUENCE = 3.0  # of a new line, over its positive-sequence impedance


def script_with(script: Sequence[str], net: Any, measures: Sequence[Measure]) -> tuple[str, ...]:
    """`net` is the script's balanced equivalent. Each measure goes on the old branch's phases."""
    dss, commands, index = engine(), list(script), net.line.index.max() + 1
    for command in script:
        run(dss, command)
    for measure in measures:
        if measure.asset.is_transformer:
            added = list(_larger_transformer(dss, net, measure))
        else:
            added = list(_new_lines(dss, net, measure, range(index, index + measure.count)))
            index += measure.count
        for command in added:
            run(dss, command)
        commands += added
    return (*commands, "solve")


def _larger_transformer(dss: Any, net: Any, measure: Measure) -> Iterator[str]:
    """Two of one per-unit impedance side by side are one of both sizes, which keeps any tap changer."""
    table, index = net[measure.asset.table], measure.asset.index
    names, mva = table["name"].map(first_name), table["sn_mva" if "sn_mva" in table else "sn_hv_mva"]
    share = measure.count * measure.size_over_old * mva[index] / mva[names == names[index]].sum()
    for name in names[index].split(" + "):
        if name in dss.Transformers.AllNames():
            dss.Transformers.Name(name)
            kvas = [(1 + share) * float(kva) for kva in dss.Properties.Value("kvas").strip("[], ").split(",")]
            normal_kva = (1 + share) * float(dss.Properties.Value("normhkva"))
            yield f"edit transformer.{name} kvas=[{' '.join(map(str, kvas))}] normhkva={normal_kva}"


def _new_lines(dss: Any, net: Any, measure: Measure, indices: range) -> Iterator[str]:
    """`indices` are theirs in the reinforced net."""
    asset, bought = measure.asset, measure.equipment
    for name in net.line.name[asset.index].split(" + "):
        old = name if name not in dss.Lines.AllNames() else f"line.{name}"
        dss.Circuit.SetActiveElement(old)
        ends, n = dss.CktElement.BusNames(), dss.CktElement.NumPhases()
        if measure.how == "like":
            y = np.array(dss.CktElement.YPrim()).view(complex).reshape(2 * n, 2 * n)
            ohm, siemens = -np.linalg.pinv(y[:n, n:]), 2 * (y[:n, :n] + y[:n, n:])
            nf, amps = 1e9 * siemens.imag / (2 * np.pi * asset.hz), dss.CktElement.NormalAmps()
        else:
            ohm = bought.z_ohm_km * asset.km * (np.eye(n) + (_ZERO_SEQUENCE - 1) / 3)
            nf, amps = bought.c_nf_km * asset.km * np.eye(n), 1e3 * bought.rating
        parts = {"r": ohm.real, "x": ohm.imag, "c": nf}
        matrices = " ".join(f"{letter}matrix=[{_triangle(matrix)}]" for letter, matrix in parts.items())
        place = f"phases={n} bus1=({ends[0]}) bus2=({ends[1]})"
        for index in indices:
            yield f"new line.{new_name(name, index)} {place} {matrices} normamps={amps}"
        if measure.how == "instead":
            yield from (f"open {old} 1", f"open {old} 2")


def _triangle(matrix: Floats) -> str:
    return " | ".join(" ".join(map(str, line[: k + 1])) for k, line in enumerate(matrix.tolist()))
