"""Runs a circuit's commands in OpenDSS and measures the result.

`apart` loads this file by itself, so it imports nothing from the package.
"""

import cmath
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

LIGHT_LOAD = 0.3  # of the script's own
_PHASES = {"1": "A", "2": "B", "3": "C"}
_DEAD_PU = 0.1  # a node below this is not supplied
_PATIENT = "set maxiterations=200 maxcontroliter=100"
_INJECTIONS = ("load", "generator", "pvsystem", "storage", "isource", "indmach012", "vccs", "windgen")


class UnusableCircuit(Exception):
    """Its argument says why."""


def new_engine() -> Any:
    """An OpenDSS of its own. Its start would change the process's folder, unless that is forbidden."""
    import opendssdirect

    allowed = opendssdirect.Basic.AllowChangeDir()
    opendssdirect.Basic.AllowChangeDir(False)
    try:
        return opendssdirect.NewContext()
    finally:
        opendssdirect.Basic.AllowChangeDir(allowed)


def run(dss: Any, command: str) -> None:
    """A solution that fails is not yet a fault: the script may go on to mend it."""
    if command == "solve":
        settles(dss)
    else:
        dss.Text.Command(command)


def settles(dss: Any) -> bool:
    """Solve, and if that fails, again with two common causes removed.

    A capacitor may switch on and off for ever, so its control rests. Some load models jump at their voltage
    limits, and a solution on the jump needs a wider tolerance.
    """

    def solved(tolerance: float) -> bool:
        try:
            dss.Text.Command(f"solve tolerance={tolerance}")
        except dss.DSSException:
            return False
        return bool(dss.Solution.Converged())

    if solved(own := dss.Solution.Convergence()):
        return True
    controls = [dss.CapControls.Name() for _ in dss.CapControls]
    dss.Text.Commands([f"disable capcontrol.{name}" for name in controls] + ["makebuslist"])
    at_last = any(solved(max(own, wider)) for wider in (1e-3, 3e-3))
    dss.Text.Commands([f"enable capcontrol.{name}" for name in controls] + [f"set tolerance={own}"])
    return at_last


class Voltmeter:
    """The supplied phases of a solved circuit, to ground. Between phases if every load is a delta."""

    def __init__(self, dss: Any) -> None:
        self.dss = dss
        names, volts = dss.Circuit.AllNodeNames(), self._volts()
        phases: dict[str, dict[str, int]] = {}
        for i, (name, vm_pu) in enumerate(zip(names, dss.Circuit.AllBusMagPu(), strict=True)):
            bus, _, node = name.rpartition(".")
            if node in _PHASES and vm_pu > _DEAD_PU:
                phases.setdefault(bus, {})[node] = i
        three_wire = all(dss.Loads.IsDelta() for _ in dss.Loads)
        self.nodes: list[tuple[str, tuple[str, ...]]] = []
        base_v = []
        for bus, own in phases.items():
            at = list(own.values())
            centre_tapped = len(at) == 2 and abs(cmath.phase(-volts[at[0]] / volts[at[1]])) < 0.1
            between = three_wire and len(at) > 1 and not centre_tapped
            pairs = list(combinations(sorted(own), 1 + between))
            self.nodes += [(bus, nodes) for nodes in pairs]
            base_v += [1e3 * _bus(dss, bus).kVBase() * (3**0.5 if between else 1)] * len(pairs)
        self.labels = [(bus, "".join(_PHASES[node] for node in nodes)) for bus, nodes in self.nodes]
        self._first = np.array([phases[bus][nodes[0]] for bus, nodes in self.nodes], int)
        self._second = np.array(
            [phases[bus][nodes[1]] if nodes[1:] else -1 for bus, nodes in self.nodes], int
        )
        self._base_v = np.array(base_v)

    def _volts(self) -> NDArray[np.complex128]:
        return np.append(_phasors(self.dss.Circuit.AllBusVolts()), 0)  # the last is ground

    def read_pu(self) -> NDArray[np.float64]:
        volts = self._volts()
        return np.asarray(np.abs(volts[self._first] - volts[self._second]) / self._base_v)


def _phasors(pairs: Sequence[float]) -> NDArray[np.complex128]:
    return np.array(pairs, dtype=float).view(complex)


def _bus(dss: Any, name: str) -> Any:
    dss.Circuit.SetActiveBus(name)
    return dss.Bus


def examine(dss: Any, commands: list[str]) -> SimpleNamespace:
    """Run the commands, then solve the circuit at its own load and at a light one."""
    ran = ["set defaultbasefrequency=60"]
    run(dss, ran[0])
    for command in commands:
        os.write(2, b"\0")  # tells the parent how far it came
        for each in (command, _PATIENT) if command.startswith("new circuit.") else (command,):
            run(dss, each)
            ran.append(each)
        if command.startswith(("open ", "close ")) and (follow_up := _after_switching(dss)):
            dss.Text.Command(follow_up)
            ran.append(follow_up)
    os.write(2, b"\0")
    for command in _closing_commands(dss, commands):
        dss.Text.Command(command)
        ran.append(command)
    ran.append("solve")
    if not settles(dss):
        dss.Text.Command("solve")  # which may name a cause
        raise UnusableCircuit("its power flow does not converge in OpenDSS. Correct the circuit.")
    _refine(dss)
    meter, names = Voltmeter(dss), dss.Circuit.AllBusNames()
    injections = [name for name in dss.Circuit.AllElementNames() if name.lower().startswith(_INJECTIONS)]
    circuit = SimpleNamespace(
        commands=tuple(ran),
        name=dss.Circuit.Name(),
        hz=dss.Solution.Frequency(),
        buses={name: _bus_facts(_bus(dss, name)) for name in names},
        meters=meter.nodes,
        sources=[_element(dss) for _ in dss.Vsources],
        passive=[_element(dss) for _ in _each(dss.PDElements)],
        injections=[_injection(dss) for _ in _enabled(dss, injections)],
        regulators=list(_regulators(dss)),
        switched_capacitors=sum(1 for _ in dss.CapControls) * (dss.Solution.ControlMode() >= 0),
        states=[_state(dss, meter, injections)],
    )
    with suppress(dss.DSSException):  # as in the study, capacitors stay as they are
        dss.Text.Command("batchedit capcontrol..* enabled=no")
        dss.Text.Command(f"set loadmult={LIGHT_LOAD * dss.Solution.LoadMult()}")
        if settles(dss):
            _refine(dss)
            circuit.states.append(_state(dss, meter, injections))
    _at_full_sun(dss, circuit.injections)
    _when_closed(dss, [element for element in circuit.passive if element.is_open])
    return circuit


def _after_switching(dss: Any) -> str | None:
    """OpenDSS solves an open load from memory that it never set, so such an element is disabled too."""
    element = dss.CktElement
    name = element.Name().lower()
    if name.partition(".")[0] not in _INJECTIONS:
        return None
    return f"{'disable' if _is_open(element, 1) else 'enable'} {name}"


def _closing_commands(dss: Any, commands: list[str]) -> Iterator[str]:
    """Each is run before the next is chosen."""
    yield _PATIENT
    if dss.Settings.CktModel():  # which trebles the powers that OpenDSS reports
        if any(dss.Vsources.Phases() == 1 for _ in dss.Vsources):
            raise UnusableCircuit("it is a model of one phase. Give the circuit with all three.")
        yield "set cktmodel=multiphase"
    yield "makebuslist"
    if not all(_bus(dss, name).kVBase() for name in dss.Circuit.AllBusNames()):
        if not any(command.startswith("set voltagebases") for command in commands):
            yield f"set voltagebases={_voltage_bases(dss)}"
        yield "calcvoltagebases"
        yield from (command for command in commands if command.startswith("setkvbase"))


def _refine(dss: Any) -> None:
    """Go on to six digits. A load model with a jump can keep the last of them from settling."""
    dss.Text.Command("set tolerance=1e-7 maxiterations=30")
    dss.Solution.SolveNoControl()
    dss.Text.Command("set tolerance=1e-4 maxiterations=200")


def _voltage_bases(dss: Any) -> list[float]:
    """The line-to-line voltages of the sources and windings."""
    bases = {dss.Vsources.BasekV() for _ in dss.Vsources}
    for _ in dss.Transformers:
        for winding in range(dss.Transformers.NumWindings()):
            dss.Transformers.Wdg(winding + 1)
            to_neutral = dss.CktElement.NumPhases() == 1 and not dss.Transformers.IsDelta()
            bases.add(round(dss.Transformers.kV() * (3**0.5 if to_neutral else 1), 3))
    return sorted(bases)


def _bus_facts(bus: Any) -> SimpleNamespace:
    xy = (bus.X(), bus.Y()) if bus.Coorddefined() else None
    volts = dict(zip(bus.Nodes(), _phasors(bus.PuVoltage()).tolist(), strict=True))
    live = {node: v for node, v in volts.items() if abs(v) > 0.5}
    phases = [v for node, v in live.items() if node <= 3]
    tapped = any(
        abs(cmath.phase(a / b)) < 0.1 and abs(abs(a / b) - 1) > 0.01 for a, b in combinations(phases, 2)
    )
    return SimpleNamespace(
        kv=3**0.5 * bus.kVBase(),
        phases=len({1, 2, 3} & set(volts)),
        has_other_nodes=tapped or bool(live and not phases),  # such as further circuits, or a winding's taps
        xy=xy,
    )


def _each(elements: Any) -> Iterator[None]:
    more = elements.First()
    while more:
        yield
        more = elements.Next()


def _enabled(dss: Any, names: Sequence[str]) -> Iterator[None]:
    """Make each of these the active element, if it is a part of the circuit."""
    for name in names:
        dss.Circuit.SetActiveElement(name)
        if name.partition(".")[0].lower() in _INJECTIONS and dss.CktElement.Enabled():
            yield


def _terminals(dss: Any) -> list[str]:
    return [name.partition(".")[0].lower() for name in dss.CktElement.BusNames()]


def _drawn_mva(dss: Any) -> complex:
    """OpenDSS reports a power also for a load that is switched open."""
    return 0j if _is_open(dss.CktElement, 1) else complex(*dss.CktElement.TotalPowers()[:2]) / 1e3


def _is_open(element: Any, terminal: int) -> bool:
    return element.IsOpen(terminal, 0) and all(
        element.IsOpen(terminal, k + 1) for k in range(element.NumPhases())
    )


def _element(dss: Any) -> SimpleNamespace:
    """The active element, with its primitive admittance matrix, and its voltages by conductor."""
    active = dss.CktElement
    kind, _, name = active.Name().lower().partition(".")
    buses, volts, n_phases = _terminals(dss), _phasors(active.Voltages()), active.NumPhases()
    found = SimpleNamespace(
        kind=kind,
        name=name,
        n_phases=n_phases,
        buses=buses,
        nodes=np.array(active.NodeOrder()).reshape(len(buses), -1),
        volts=volts.reshape(len(buses), -1),
        siemens=_phasors(active.YPrim()).reshape(len(volts), -1).T,
        is_open=_is_open(active, 1) or (len(buses) > 1 and _is_open(active, 2)),
    )
    if kind == "vsource":
        found.drawn_mva = _drawn_mva(dss)
    elif kind == "line":
        found.amps = active.NormalAmps()
        dss.Lines.Name(name)
        found.is_switch, found.length, found.unit = (
            dss.Lines.IsSwitch(),
            dss.Lines.Length(),
            int(dss.Lines.Units()),
        )
    elif kind in ("transformer", "autotrans"):
        found.kvas = [float(kva) for kva in re.findall(r"[\d.eE+-]+", dss.Properties.Value("kvas"))]
        found.normal_kva = float(dss.Properties.Value("normhkva"))
    return found


def _injection(dss: Any) -> SimpleNamespace:
    kind, _, name = dss.CktElement.Name().lower().partition(".")
    found = SimpleNamespace(kind=kind, name=name, bus=_terminals(dss)[0], drawn_mva=_drawn_mva(dss))
    if kind == "load" and dss.Loads.Name(name) is None:
        found.nominal_mva = complex(dss.Loads.kW(), dss.Loads.kvar()) / 1e3
    return found


def _regulators(dss: Any) -> Iterator[SimpleNamespace]:
    """Those that move, with their settings in volts at the winding."""
    control, transformer = dss.RegControls, dss.Transformers
    for _ in control if dss.Solution.ControlMode() >= 0 else ():
        phase, ldc_z, remote_ratio = (
            dss.Properties.Value(key) for key in ("ptphase", "ldc_z", "remoteptratio")
        )
        remote = control.MonitoredBus().lower()
        ratio = float(remote_ratio) if remote else control.PTRatio()
        found = SimpleNamespace(
            transformer=control.Transformer().lower(),
            winding=control.Winding() - 1,
            tap_winding=control.TapWinding() - 1,
            remote=remote,
            phase=phase.lower(),
            target_v=control.ForwardVreg() * ratio,
            band_v=control.ForwardBand() * ratio,
            drop_ohm=0j
            if remote
            else complex(control.ForwardR(), control.ForwardX()) * ratio / control.CTPrimary(),
            is_plain=not (float(ldc_z) or control.IsReversible() or control.VoltageLimit()),
        )
        if control.MaxTapChange() and found.transformer in transformer.AllNames():
            transformer.Name(found.transformer)
            transformer.Wdg(found.tap_winding + 1)
            found.taps = transformer.MinTap(), transformer.Tap(), transformer.MaxTap()
            found.step = (found.taps[2] - found.taps[0]) / max(transformer.NumTaps(), 1)
            transformer.Wdg(found.winding + 1)
            found.is_delta = transformer.IsDelta()
            yield found


def _state(dss: Any, meter: Voltmeter, injections: Sequence[str]) -> SimpleNamespace:
    return SimpleNamespace(
        vm_pu=meter.read_pu(),
        loss_mw=dss.Circuit.Losses()[0] / 1e6,
        supply_mw=-sum(_drawn_mva(dss).real for _ in dss.Vsources),
        drawn_mva=np.array([_drawn_mva(dss) for _ in _enabled(dss, injections)], complex),
    )


def _at_full_sun(dss: Any, injections: Sequence[SimpleNamespace]) -> None:
    """Give PV systems their power at an irradiance of 1, which the study's weather scales."""
    if systems := [each for each in injections if each.kind == "pvsystem"]:
        dss.Text.Command("batchedit pvsystem..* irradiance=1")
        dss.Solution.SolveNoControl()
    for system in systems:
        dss.PVsystems.Name(system.name)
        system.drawn_mva = complex(-dss.PVsystems.kW() / 1e3, system.drawn_mva.imag)


def _when_closed(dss: Any, elements: Sequence[SimpleNamespace]) -> None:
    """Give open elements the admittance that they would have if closed."""
    for element in elements:
        dss.Text.Commands([f"close {element.kind}.{element.name} {end}" for end in (1, 2)])
    with suppress(dss.DSSException):
        dss.Solution.SolveNoControl()  # which builds the matrices anew
    for element in elements:
        dss.Circuit.SetActiveElement(f"{element.kind}.{element.name}")
        element.siemens_closed = _phasors(dss.CktElement.YPrim()).reshape(element.siemens.shape).T
