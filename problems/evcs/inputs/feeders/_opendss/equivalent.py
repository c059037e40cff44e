"""The balanced equivalent of a circuit that OpenDSS has solved, as a pandapower net.

No impedance is read from the script. An element with the primitive admittance matrix Y has the solved
voltages V on its conductors. If those at each bus keep their pattern and change by one factor, the element
is a two-port with the admittances V_aᴴ Y_ab V_b. For a transposed line that is its positive sequence, and
it serves as well for laterals, banks, delta windings and centre taps.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from types import SimpleNamespace as Facts
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from moteo_bench.problems.arrays import Complexes
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.feeders.pandapower_checks import empty_net
from moteo_bench.problems.evcs.inputs.remarks import guessed
from moteo_bench.problems.evcs.inputs.tables.files import listed

DEFAULT_AMPS = 400.0  # what OpenDSS gives a line that has no rating
_HIGHEST_OWN_NUMBER = 9_000_000  # pandapower is slow from ten million on
_KM = (np.nan, 1.609344, 0.3048, 1.0, 1e-3, 0.3048e-3, 0.0254e-3, 1e-5, 1e-6)  # by OpenDSS's code of a unit
_SWITCH_PU, _JOINT_OHM = 1e-4, 1e-5  # below these, a switch and any other line are ideal
_STIFF_PU = 5e-5  # a source that drops less is ideal
_WINDINGS = ("transformer", "autotrans")


class Equivalent:
    """`net`, with `notes` on it. `number` maps OpenDSS's names of buses to the net's index."""

    def __init__(self, circuit: Facts, path: Path) -> None:
        self.circuit, self.path, self.notes = circuit, path, list[str]()
        self.readings: dict[str, dict[tuple[str, ...], float]] = defaultdict(dict)
        for (bus, nodes), vm_pu in zip(circuit.meters, circuit.states[0].vm_pu.tolist(), strict=True):
            self.readings[bus][nodes] = vm_pu
        self.vm_pu = {bus: sum(own.values()) / len(own) for bus, own in self.readings.items()}
        if odd := [name for name, bus in circuit.buses.items() if bus.has_other_nodes]:
            raise InputError(
                f"{path}: nodes 1, 2 and 3 must be a bus's phases. Split the buses {listed(odd)}."
            )
        self.kv = {name: bus.kv or 1.0 for name, bus in circuit.buses.items()}
        self.number = self._numbers()
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.regulators = {each.transformer: each for each in circuit.regulators}
        self.rates_default = any(
            re.search(rf"normamps=\W?{DEFAULT_AMPS:g}\b", each) for each in circuit.commands
        )
        for name, bus in circuit.buses.items():
            self._add(
                "bus",
                index=self.number[name],
                name=name,
                vn_kv=self.kv[name],
                phases=bus.phases,
                is_source=False,
            )
        self._add_sources()
        for bundle in self._bundles():
            self._add_branch(bundle)
        for injection in circuit.injections:
            self._add_injection(injection)
        self.net = self._as_net()

    def _add(self, table: str, **row: Any) -> None:
        self.rows[table].append(row)

    def _numbers(self) -> dict[str, int]:
        """A bus whose name is a number keeps it. The others are numbered above those."""
        names = list(self.circuit.buses)
        own = {name: int(name) for name in names if re.fullmatch("0|[1-9][0-9]{0,6}", name)}
        own = {name: number for name, number in own.items() if number < _HIGHEST_OWN_NUMBER}
        highest = max(own.values(), default=0)
        first = 1 + (10 ** len(str(highest)) if 0 < highest < 100_000 else highest)
        others = {name: first + i for i, name in enumerate(name for name in names if name not in own)}
        if others:
            pairs = listed(f"{name} is {number}" for name, number in others.items())
            self.notes.append(
                guessed("feeder", self.path, "bus numbers", f"Buses with names get numbers: {pairs}.")
            )
        return own | others

    def _level(self, bus: str, elements: Iterable[Facts]) -> float:
        """The mean voltage, in p.u., of the phases that these elements have at a bus."""
        touched = {
            str(node)
            for element in elements
            for end, nodes in zip(element.buses, element.nodes.tolist(), strict=True)
            for node in nodes
            if end == bus
        }
        own = [vm_pu for nodes, vm_pu in self.readings[bus].items() if touched.issuperset(nodes)]
        return sum(own) / len(own) if own else self.vm_pu[bus]

    def _add_sources(self) -> None:
        """A source with an impedance gets an inner bus, which is the slack and no part of the feeder."""
        for bus in dict.fromkeys(source.buses[0] for source in self.circuit.sources):
            own = [each for each in self.circuit.sources if each.buses[0] == bus and not each.is_open]
            if not own or bus not in self.vm_pu:
                continue
            vm_pu, at = self.vm_pu[bus], self.number[bus]
            z = vm_pu**2 / sum(_ports(each, [bus], each.siemens)[0, 0] for each in own)
            supply = -sum(each.drawn_mva for each in own)
            if abs(z) * max(abs(supply), 1.0) > _STIFF_PU:
                name, inner = f"vsource.{own[0].name}", max(row["index"] for row in self.rows["bus"]) + 1
                self._add("bus", index=inner, name=name, vn_kv=self.kv[bus], phases=3, is_source=True)
                self._add("impedance", from_bus=inner, to_bus=at, rft_pu=z.real, xft_pu=z.imag, name=name)
                vm_pu, at = abs(vm_pu + z * supply.conjugate() / vm_pu), inner
            self._add("ext_grid", bus=at, vm_pu=vm_pu)

    def _bundles(self) -> Iterable[list[Facts]]:
        """The branches. Elements of one or two phases between the same buses act as one. Adds the shunts."""
        bundles: dict[object, list[Facts]] = defaultdict(list)
        for i, element in enumerate(self.circuit.passive):
            ends = list(dict.fromkeys(element.buses))
            live = [bus for bus in ends if bus in self.vm_pu]
            if element.is_open or len(live) == 1:  # an open line's charging is a shunt too
                for bus, drawn in zip(
                    ends, _ports(element, ends, element.siemens).sum(axis=1).conj(), strict=True
                ):
                    if bus in live and abs(drawn) > 1e-9:
                        drawn /= self.vm_pu[bus] ** 2
                        name = f"{element.kind}.{element.name}"
                        self._add(
                            "shunt", bus=self.number[bus], p_mw=drawn.real, q_mvar=drawn.imag, name=name
                        )
                if element.kind == "line" and element.is_open and len(live) == 2:
                    bundles[i].append(element)
            elif live:
                bundles[frozenset(live) if element.n_phases < 3 else i].append(element)
        return bundles.values()

    def _add_branch(self, bundle: list[Facts]) -> None:
        bundle.sort(key=lambda element: element.kind not in _WINDINGS)
        ends = [bus for bus in dict.fromkeys(bundle[0].buses) if bus in self.vm_pu]
        if len(ends) > 3:
            raise InputError(
                f"{self.path}: {bundle[0].name} joins {len(ends)} buses. At most 3 are modelled."
            )
        if len(ends) == 3:
            self._add_three_windings(bundle, ends)
        elif bundle[0].kind in _WINDINGS or self.kv[ends[0]] != self.kv[ends[1]]:
            self._add_transformer(bundle, sorted(ends, key=lambda bus: -self.kv[bus]))
        else:
            self._add_line(bundle, ends)

    def _add_line(self, bundle: list[Facts], ends: list[str]) -> None:
        first, kv, series, shunt = bundle[0], self.kv[ends[0]], 0j, 0j
        for each in bundle:  # the pattern at one end will do for both
            v, y = each.volts[0], each.siemens_closed if each.is_open else each.siemens
            scale = 1e6 * self._level(each.buses[0], [each]) ** 2
            across = complex(v.conj() @ y[: len(v), len(v) :] @ v) / scale
            series -= across
            shunt += 2 * (complex(v.conj() @ y[: len(v), : len(v)] @ v) / scale + across)
        if abs(series) < 1e-9:  # it joins no phase
            return
        ohm, closed = kv**2 / series, not first.is_open
        a, b = (self.number[bus] for bus in ends)
        is_line = all(each.kind == "line" for each in bundle)
        name = " + ".join(each.name for each in bundle) if is_line else f"{first.kind}.{first.name}"
        if abs(ohm) < _JOINT_OHM or (is_line and first.is_switch and abs(series) * _SWITCH_PU > 1):
            self._add("switch", bus=a, element=b, closed=closed, name=name)
            return
        rated = is_line and (self.rates_default or all(each.amps != DEFAULT_AMPS for each in bundle))
        route_km = first.length * _KM[first.unit] if is_line else np.nan
        km = route_km if route_km > 0 else 1.0
        self._add(
            "line",
            from_bus=a,
            to_bus=b,
            name=name,
            length_km=km,
            route_km=route_km,
            r_ohm_per_km=ohm.real / km,
            x_ohm_per_km=ohm.imag / km,
            c_nf_per_km=1e9 * shunt.imag / (2 * np.pi * self.circuit.hz * kv**2 * km),
            g_us_per_km=1e6 * round(shunt.real, 9) / (kv**2 * km),
            max_i_ka=sum(each.amps * min(each.n_phases, 3) for each in bundle) / 3e3 if rated else np.nan,
            in_service=closed,
        )

    def _admittances(self, bundle: list[Facts], ends: list[str]) -> Complexes:
        """Between the buses, in p.u. on 1 MVA."""
        level = np.array([self._level(bus, bundle) for bus in ends])
        return np.asarray(sum(_ports(each, ends, each.siemens) for each in bundle) / np.outer(level, level))

    def _add_transformer(self, bundle: list[Facts], ends: list[str]) -> None:
        y, units = self._admittances(bundle, ends), [each for each in bundle if each.kind in _WINDINGS]
        ratio = abs(y[1, 0] / y[1, 1])
        share = sum(each.n_phases for each in units or bundle) / sum(each.n_phases for each in bundle)
        mva = sum(each.kvas[0] for each in units) / 1e3 / share if units else 1e4  # which is no rating
        z = mva / (y[1, 1] * ratio**2)
        idle = sum(_no_load_mva(each) / self._level(each.buses[0], [each]) ** 2 for each in units)
        self._add(
            "trafo",
            hv_bus=self.number[ends[0]],
            lv_bus=self.number[ends[1]],
            name=" + ".join(each.name for each in units or bundle),
            sn_mva=mva,
            vn_hv_kv=self.kv[ends[0]],
            vn_lv_kv=self.kv[ends[1]] * ratio,
            vk_percent=100 * abs(z),
            vkr_percent=100 * z.real,
            pfe_kw=1e3 * max(idle.real, 0),
            i0_percent=100 * abs(idle) / mva,
            max_loading_percent=sum(each.normal_kva for each in units) / share / mva / 10 or 100.0,
            **self._tap_changer(units, ends),
        )

    def _add_three_windings(self, bundle: list[Facts], ends: list[str]) -> None:
        """From each pair's impedance while the third winding is open."""
        ends = sorted(ends, key=lambda bus: -self.kv[bus])
        y, first = self._admittances(bundle, ends), bundle[0]
        mva = [sum(each.kvas[each.buses.index(bus)] for each in bundle) / 1e3 for bus in ends]
        ratio = np.abs(np.append(1, np.linalg.solve(y[1:, 1:], y[1:, 0])))
        idle = sum(_no_load_mva(each) / self._level(each.buses[0], [each]) ** 2 for each in bundle)
        row: dict[str, Any] = {"pfe_kw": 1e3 * max(idle.real, 0), "i0_percent": 100 * abs(idle) / mva[0]}
        for i, side in enumerate(("hv", "mv", "lv")):
            other, third = (i + 1) % 3, (i + 2) % 3
            z = min(mva[i], mva[other]) / (
                (y[i, i] - y[i, third] * y[third, i] / y[third, third]) * ratio[i] ** 2
            )
            row |= {f"{side}_bus": self.number[ends[i]], f"vn_{side}_kv": self.kv[ends[i]] * ratio[i]}
            row |= {
                f"sn_{side}_mva": mva[i],
                f"vk_{side}_percent": 100 * abs(z),
                f"vkr_{side}_percent": 100 * z.real,
            }
        self._add(
            "trafo3w", name=first.name, max_loading_percent=100 * first.normal_kva / first.kvas[0], **row
        )

    def _tap_changer(self, units: list[Facts], ends: list[str]) -> dict[str, Any]:
        """The mean of the units' controls. One that moves a single phase has a third of the range."""
        controls = [(each, self.regulators.pop(each.name)) for each in units if each.name in self.regulators]
        if not controls:
            return {}
        unit, control = controls[0]
        tapped, sensed = (
            unit.buses[control.tap_winding],
            control.remote.partition(".")[0] or unit.buses[control.winding],
        )
        if sensed not in self.vm_pu:
            return {}
        n_phases, settings, reach = self.circuit.buses[tapped].phases, [], np.zeros(3)
        for unit, control in controls:
            at_1_pu = self._sensed_volts(unit, control) / self.vm_pu[sensed]
            to_neutral = 1e3 * self.kv[sensed] / 3**0.5
            z_drop = 1e6 * control.drop_ohm / (n_phases * to_neutral * at_1_pu)
            settings.append(
                [control.target_v / at_1_pu, control.band_v / at_1_pu / 2, z_drop.real, z_drop.imag]
            )
            low, tap, high = control.taps
            moved = min(unit.n_phases * (1.5 if control.is_delta else 1) / n_phases, 1 / len(controls))
            reach += moved * np.array([low - tap, high - tap, control.step]) / tap
        target, half_band, r_drop, x_drop = np.mean(settings, axis=0)
        return {
            "tap_side": "hv" if tapped == ends[0] else "lv",
            "tap_changer_type": "Ratio",
            "tap_neutral": 0.0,
            "tap_pos": 0.0,
            "tap_min": min(reach[0] / reach[2], 0.0),
            "tap_max": max(reach[1] / reach[2], 0.0),
            "tap_step_percent": 100 * reach[2],
            "regulated_bus": self.number[sensed],
            "vm_lower_pu": target - half_band,
            "vm_upper_pu": target + half_band,
            "r_drop_pu": r_drop,
            "x_drop_pu": x_drop,
        }

    def _sensed_volts(self, unit: Facts, control: Facts) -> float:
        """What a control's voltage transformer has on its primary side, in the solved circuit."""
        if control.remote:
            bus, *nodes = control.remote.split(".")
            vm_pu = self.readings[bus].get(tuple(nodes[:1]) or ("1",), self.vm_pu[bus])
            return float(1e3 * vm_pu * self.kv[bus] / (1 if control.is_delta else 3**0.5))
        v, n = unit.volts[control.winding], unit.n_phases
        across = np.abs(v[:n] - (np.roll(v[:n], -1) if control.is_delta and n > 1 else v[n]))
        if control.phase.isdecimal():
            return float(across[min(int(control.phase), n) - 1])
        return float(across.max() if control.phase.startswith("ma") else across.min())

    def _add_injection(self, each: Facts) -> None:
        """At the power that it has in the solved circuit."""
        power = each.drawn_mva if each.bus in self.vm_pu else getattr(each, "nominal_mva", 0j)
        table = {"load": "load", "storage": "storage", "indmach012": "storage"}.get(each.kind, "sgen")
        power *= -1 if table == "sgen" else 1
        kind = {"type": "PV" if each.kind == "pvsystem" else "wye"} if table == "sgen" else {}
        name = each.name if table == "load" else f"{each.kind}.{each.name}"
        p_mw, q_mvar = round(power.real, 7), round(power.imag, 7)
        self._add(table, bus=self.number[each.bus], p_mw=p_mw, q_mvar=q_mvar, name=name, **kind)

    def _as_net(self) -> Any:
        net = empty_net(name=self.circuit.name, f_hz=self.circuit.hz)
        makers: dict[str, tuple[Any, dict[str, Any]]] = {
            "bus": (lambda net, **columns: pp.create_buses(net, len(columns["vn_kv"]), **columns), {}),
            "line": (pp.create_lines_from_parameters, {}),
            "trafo": (pp.create_transformers_from_parameters, {}),
            "trafo3w": (pp.create_transformers3w_from_parameters, {}),
            "switch": (pp.create_switches, {"et": "b"}),
            "load": (pp.create_loads, {}),
            "sgen": (pp.create_sgens, {}),
            "storage": (pp.create_storages, {"max_e_mwh": 0.0}),
            "shunt": (pp.create_shunts, {}),
        }
        for table, (create, constants) in makers.items():
            if rows := self.rows[table]:
                columns = {
                    _PLURALS.get(name, name): values.to_numpy() for name, values in pd.DataFrame(rows).items()
                }
                create(net, **columns, **constants)
        for row in self.rows["impedance"]:
            pp.create_impedance(net, **row, sn_mva=1.0)
        for row in self.rows["ext_grid"]:
            pp.create_ext_grid(net, **row)
        net.bus["geo"] = self._points(net.bus.name)
        return net

    def _points(self, names: Sequence[str]) -> list[str | None]:
        """Coordinates. A bus that has none, such as a regulator's inner one, takes a neighbour's."""
        points = {name: bus.xy for name, bus in self.circuit.buses.items() if bus.xy}
        if len(points) < len(self.circuit.buses) / 5:
            return [None] * len(names)
        pairs = [(each.buses[0], bus) for each in self.circuit.passive for bus in each.buses[1:]]
        while added := {
            a: points[b] for pair in pairs for a, b in (pair, pair[::-1]) if b in points and a not in points
        }:
            points |= added
        return [
            json.dumps({"coordinates": points[name], "type": "Point"}) if name in points else None
            for name in names
        ]


_PLURALS = {f"{end}bus": f"{end}buses" for end in ("", "from_", "to_", "hv_", "mv_", "lv_")} | {
    "element": "elements"
}


def _ports(element: Facts, buses: Sequence[str], siemens: Complexes) -> Complexes:
    """V_aᴴ Y_ab V_b between these buses, in MVA."""
    at = np.equal.outer(buses, element.buses)
    v = (at[:, :, None] * element.volts).reshape(len(buses), -1)
    return np.asarray(v.conj() @ siemens @ v.T / 1e6)


def _no_load_mva(transformer: Facts) -> complex:
    """What it draws at its first winding while the others are open."""
    v, y = transformer.volts[0], transformer.siemens
    n = len(v)
    others = np.linalg.lstsq(y[n:, n:], -y[n:, :n] @ v, rcond=1e-11)[0]
    return complex(v @ (y[:n] @ np.append(v, others)).conj()) / 1e6
