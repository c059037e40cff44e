"""A feeder from an OpenDSS circuit: its balanced equivalent, checked against OpenDSS's own solution."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.inputs.feeders._opendss.apart import EngineError, solve_apart
from moteo_bench.problems.evcs.inputs.feeders._opendss.equivalent import DEFAULT_AMPS, Equivalent
from moteo_bench.problems.evcs.inputs.feeders._opendss.solving import LIGHT_LOAD, Voltmeter
from moteo_bench.problems.evcs.inputs.feeders.opendss_script import read_script
from moteo_bench.problems.evcs.inputs.feeders.pandapower_checks import MAX_BUSES
from moteo_bench.problems.evcs.inputs.feeders.pandapower_feeder import feeder_from_net
from moteo_bench.problems.evcs.inputs.remarks import omitted
from moteo_bench.problems.evcs.inputs.tables.files import listed

__all__ = ["DEFAULT_AMPS", "Voltmeter", "read_opendss"]

# The gaps that a balanced circuit with fixed taps may show.
_GAP_PU, _GAP_OF_LOSS, _GAP_OF_POWER = 0.002, 0.02, 5e-4
_GROUND_LOSS = 4  # unbalanced current returns by neutral and earth, and so loses up to this much more


def read_opendss(path: Path) -> tuple[Any, list[str], tuple[str, ...]]:
    """The balanced net, notes on it, and the commands that define the circuit."""
    feeder = _opendss_feeder(path)
    return feeder.to_pandapower(), list(feeder.notes), feeder.opendss_script or ()


def _opendss_feeder(path: Path) -> Feeder:
    script = read_script(path)
    try:
        circuit = solve_apart([command for _, command in script.commands])
    except EngineError as error:
        at, what = error.args
        raise InputError(f"{path if at is None else script.commands[at][0]}: {what}") from None
    if len(circuit.buses) > MAX_BUSES:
        raise InputError(f"{path} has more than {MAX_BUSES:,} buses, the limit. Keep the part under study.")
    for name, bus in circuit.buses.items():
        bus.xy = script.coordinates.get(name, bus.xy)
    equivalent = Equivalent(circuit, path)
    notes = [*equivalent.notes, *_simplifications(equivalent)]
    if skipped := +script.skipped:
        notes.append(f"Only the circuit is loaded. Left out of the script: {', '.join(sorted(skipped))}.")
        omitted("feeder", path, skipped.total(), "commands", f"not the circuit: {', '.join(sorted(skipped))}")
    feeder = feeder_from_net(equivalent.net, circuit.name, str(path), notes)
    loads = ("its own load", f"{LIGHT_LOAD:.0%} of it")
    found = [_compared(feeder, equivalent, *pair) for pair in zip(circuit.states, loads, strict=False)]
    sentence = "The search uses the circuit's balanced equivalent, with constant-power loads."
    return replace(
        feeder, notes=(*feeder.notes, " ".join([sentence, *found])), opendss_script=circuit.commands
    )


def _simplifications(equivalent: Equivalent) -> Iterator[str]:
    circuit, net = equivalent.circuit, equivalent.net
    if count := int((net.line.max_i_ka.isna() & ~net.line.name.str.contains(".", regex=False)).sum()):
        yield f"Lines with OpenDSS's default of {DEFAULT_AMPS:g} A ({count}) count as unrated."
    if count := int(net.trafo.name.str.contains(" + ", regex=False).sum()):
        yield f"Banks of single-phase transformers ({count}) act as one, at their mean tap."
    if fixed := list(equivalent.regulators):
        yield f"These transformers keep the tap that they have at the circuit's own load: {listed(fixed)}."
    if special := [each.transformer for each in circuit.regulators if not each.is_plain]:
        yield f"The search leaves out the reverse mode, vlimit and ldc_z of the regulators {listed(special)}."
    if circuit.switched_capacitors:
        yield (
            f"Switched capacitors ({circuit.switched_capacitors}) do not follow their controls in the "
            "search: they stay as at the circuit's own load. In OpenDSS's check of a plan they switch."
        )


def _compared(feeder: Feeder, equivalent: Equivalent, state: SimpleNamespace, load: str) -> str:
    """Both solutions of one state, in words. Refuses a gap that unbalance and the taps do not explain."""
    circuit = equivalent.circuit
    position = {bus: i for i, bus in enumerate(feeder.bus_ids.tolist())}
    at = np.array([position.get(equivalent.number[each.bus], -1) for each in circuit.injections], int)
    demand = np.zeros(len(position) + 1, complex)
    np.add.at(demand, at, state.drawn_mva)
    flow = feeder.power_flow(demand[:-1].real, demand[:-1].imag)
    vm_pu, loss_mw = flow.vm_pu[0], flow.loss_mw[0]
    in_shunts = feeder.network.y_shunt.real.sum()  # near enough at 1 p.u.
    ours = np.array([vm_pu.min(), vm_pu.max(), loss_mw, demand[:-1].real.sum() + loss_mw + in_shunts])
    theirs = np.array([state.vm_pu.min(), state.vm_pu.max(), state.loss_mw, state.supply_mw])

    _, bus = np.unique([bus for bus, _ in circuit.meters], return_inverse=True)
    mean_pu = np.bincount(bus, state.vm_pu) / np.bincount(bus)
    taps = feeder.network.regulators
    slack_pu = (
        _GAP_PU + 2 * np.abs(state.vm_pu - mean_pu[bus]).max() + (taps.high_pu - taps.low_pu).max(initial=0)
    )
    slack_mw = state.loss_mw * (_GAP_OF_LOSS + 2 * slack_pu + _unbalanced_share(circuit))
    slack_mw += _GAP_OF_POWER * np.abs(state.drawn_mva).sum()
    allowed = np.array([slack_pu, slack_pu, slack_mw, slack_mw + abs(in_shunts) * 0.2])

    def worded(low: float, high: float, loss: float, supply: float) -> str:
        return f"{low:.3f} to {high:.3f} p.u., and loses {1e3 * loss:,.1f} of {1e3 * supply:,.0f} kW supplied"

    sentence = f"At {load}, OpenDSS gives {worded(*theirs)}; the equivalent gives {worded(*ours)}."
    if not (np.abs(ours - theirs) <= allowed).all():
        raise InputError(
            f"{equivalent.path}: the study needs a balanced equivalent, and this one is not true enough. "
            f"{sentence} Unbalance does not explain that gap. Look for generators that hold a voltage, "
            "phase shifters, and phases that take separate ways through transformers."
        )
    return sentence


def _unbalanced_share(circuit: SimpleNamespace) -> float:
    """The most of the loss that can be due to currents that differ between an element's phases."""
    if not hasattr(circuit, "unbalanced_share"):
        losses, shares = [], []
        for each in circuit.passive:
            volts = each.volts.ravel()
            amps = each.siemens @ volts
            v, i = volts[-each.volts.shape[1] :], amps[-each.volts.shape[1] :]
            losses.append(abs(np.vdot(volts, amps).real))
            balanced = abs(np.vdot(v, i)) ** 2 / (np.vdot(v, v).real * np.vdot(i, i).real or np.inf)
            shares.append(min(_GROUND_LOSS * (1 - balanced), 1.0))
        circuit.unbalanced_share = np.dot(losses, shares) / (sum(losses) or 1.0)
    return float(circuit.unbalanced_share)
