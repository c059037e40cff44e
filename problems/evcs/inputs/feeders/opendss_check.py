"""A plan in OpenDSS itself: unbalanced, hour by hour, with the circuit's regulators at work."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from moteo_bench.problems.arrays import Complexes, Floats, Ints
from moteo_bench.problems.evcs.case import Case
from moteo_bench.problems.evcs.grid.days import at_buses
from moteo_bench.problems.evcs.inputs.feeders._opendss.solving import Voltmeter, run, settles
from moteo_bench.problems.evcs.inputs.feeders.opendss_script import engine
from moteo_bench.problems.evcs.operation.equipment import Measure
from moteo_bench.problems.evcs.settings import Settings

_ZERO_SEQUENCE = 3.0  # of a new line, over its positive-sequence impedance
_WITHOUT_STATIONS: "WeakKeyDictionary[Case, _Hours]" = WeakKeyDictionary()


@dataclass(frozen=True)
class UnbalancedCheck:
    """The extremes over all typical days. Voltages are as in `Voltmeter`. NaN if no hour was solved."""

    hours: int
    hours_solved: int
    min_vm_pu: float
    min_bus: str
    min_phase: str
    min_day: str
    min_hour: int
    max_vm_pu: float
    max_bus: str
    max_phase: str
    loss_mwh: float  # a day
    max_loading: float  # the highest current in one phase over its rating
    worst_line: str
    min_vm_without_pu: float  # with no stations
    max_vm_without_pu: float
    loss_without_mwh: float
    max_loading_without: float
    within_limits: bool
    outside_today: int = 0  # phases and branches that are judged against their state with no stations

    @property
    def sentence(self) -> str:
        if not self.hours_solved:
            return "OpenDSS finds no unbalanced power flow with this plan in any hour."
        verdict = "keeps within" if self.within_limits else "breaks"
        text = (
            f"In OpenDSS, unbalanced, the plan {verdict} the grid's limits. The lowest voltage is "
            f"{self.min_vm_pu:.3f} p.u., on phase {self.min_phase} of bus {self.min_bus} "
            f"({self.min_vm_without_pu:.3f} with no stations), and the highest {self.max_vm_pu:.3f}. "
        )
        if self.worst_line:
            text += (
                f"The busiest phase of {self.worst_line} carries {self.max_loading:.0%} of its rating "
                f"(the highest with no stations is {self.max_loading_without:.0%}). "
            )
        text += f"Loss is {self.loss_mwh:.3g} MWh a day ({self.loss_without_mwh:.3g} with no stations)."
        if self.outside_today:
            text += (
                f" {self.outside_today:,} phases and branches are outside their limits already, "
                "and may get worse by no more than the margin."
            )
        if self.hours_solved < self.hours:
            text += f" {self.hours - self.hours_solved} of {self.hours} hours have no solution."
        if not self.within_limits:
            text += " The search sees a balanced feeder: tighter min_vm_pu and max_loading leave it a margin."
        return text


def check_unbalanced(
    case: Case,
    settings: Settings,
    bus: Ints,
    station_mw: Floats,
    station_mvar: Floats | None = None,
    measures: Iterable[Measure] = (),
) -> UnbalancedCheck | None:
    """None unless the feeder is an OpenDSS circuit.

    `bus` holds the stations' positions among the feeder's buses, and `station_mw` and `station_mvar` their
    net load, of shape (stations, days, 24). A station draws evenly on the phases of its bus. `measures` are
    the reinforcements that come with them.
    """
    if case.feeder.opendss_script is None:
        return None
    days, n_buses = case.climate.typical, len(case.feeder.bus_ids)
    added = _units_mva(case) + at_buses(station_mw, bus, n_buses)
    if station_mvar is not None:
        added += 1j * at_buses(station_mvar, bus, n_buses)
    without, built = _without_stations(case), _Hours(case, added, measures)
    solved = ~np.isnan(built.loss_mw)
    day, hour, low = np.unravel_index(np.nan_to_num(built.vm_pu, nan=np.inf).argmin(), built.vm_pu.shape)
    high = np.nan_to_num(built.vm_pu).max(axis=(0, 1)).argmax()
    loading = np.nan_to_num(built.loading).max(axis=(0, 1))
    (min_vm_pu, max_vm_pu), (min_without_pu, max_without_pu) = built.voltage_range(), without.voltage_range()
    holds, outside_today = _judged(built, without, settings)
    return UnbalancedCheck(
        hours=solved.size,
        hours_solved=int(solved.sum()),
        min_vm_pu=min_vm_pu,
        min_bus=built.nodes[low][0],
        min_phase=built.nodes[low][1],
        min_day=days.names[day],
        min_hour=int(hour),
        max_vm_pu=max_vm_pu,
        max_bus=built.nodes[high][0],
        max_phase=built.nodes[high][1],
        loss_mwh=float(built.loss_mw.sum(axis=1) @ days.weight),
        max_loading=float(loading.max(initial=0)),
        worst_line=built.branches[loading.argmax()] if built.branches else "",
        min_vm_without_pu=min_without_pu,
        max_vm_without_pu=max_without_pu,
        loss_without_mwh=float(without.loss_mw.sum(axis=1) @ days.weight),
        max_loading_without=float(np.nan_to_num(without.loading).max(initial=0)),
        within_limits=bool(solved.all() and holds),
        outside_today=outside_today,
    )


def _units_mva(case: Case) -> Complexes:
    days = case.climate.typical
    return np.asarray(0j - days.wind_pu[..., None] * case.wind_mw - days.pv_pu[..., None] * case.pv_mw)


def _without_stations(case: Case) -> "_Hours":
    if case not in _WITHOUT_STATIONS:
        _WITHOUT_STATIONS[case] = _Hours(case, _units_mva(case))
    return _WITHOUT_STATIONS[case]


def _worst_phases(case: Case) -> tuple[Floats, Floats]:
    """With nothing built: each bus's lowest voltage, and each branch's highest loading, on any phase."""
    hours, feeder = _without_stations(case), case.feeder
    vm_pu: dict[str, float] = {}
    lowest = np.nan_to_num(hours.vm_pu, nan=np.inf).min(axis=(0, 1))
    for (bus, _), value in zip(hours.nodes, lowest, strict=True):
        vm_pu[bus.lower()] = min(value, vm_pu.get(bus.lower(), np.inf))
    names = (name.partition(".")[2] for name in hours.branches)
    loading = dict(zip(names, np.nan_to_num(hours.loading).max(axis=(0, 1)), strict=True))
    buses = feeder.to_pandapower().bus.name[feeder.bus_ids]
    branches = (each.lower().split(" + ") for each in feeder.branch_names or [""] * len(feeder.network.z))
    return (
        np.array([vm_pu.get(str(name).lower(), np.inf) for name in buses]),
        np.array([max(loading.get(name, 0.0) for name in each) for each in branches]),
    )


def _judged(built: "_Hours", without: "_Hours", s: Settings) -> tuple[bool, int]:
    """Whether every limit holds, and how many are measured from a violation that stands already."""
    holds, outside_today = True, 0
    limits = -s.min_vm_pu, s.max_vm_pu, s.max_loading
    margins = s.margin_pu, s.margin_pu, s.margin_loading
    for now, today, limit, margin in zip(built.extremes(), without.extremes(), limits, margins, strict=True):
        allowed = {
            name: worst + margin for name, worst in today.items() if worst > limit and s.tolerates_violations
        }
        holds &= all(worst <= allowed.get(name, limit) for name, worst in now.items())
        outside_today += len(allowed)
    return holds, outside_today


class _Hours:
    """The typical days, with `added_mva` (days, 24, buses) beside the circuit's own elements."""

    def __init__(self, case: Case, added_mva: Complexes, measures: Iterable[Measure] = ()) -> None:
        dss, net = engine(), case.feeder.to_pandapower()
        for command in case.feeder.opendss_script or ():
            run(dss, command)
        # An overload is to be reported, so nothing may clear it.
        dss.Text.Commands([f"batchedit {kind}..* enabled=no" for kind in ("fuse", "recloser", "relay")])
        rated = {
            f"line.{name}" for names in net.line.name[net.line.max_i_ka > 0] for name in names.split(" + ")
        }
        rated |= {name for measure in measures for name in _build(dss, net, measure)}
        dss.Text.Command("new growthshape.none_in_the_study npts=1 year=[1] mult=[1]")
        at = np.flatnonzero(added_mva.any(axis=(0, 1)))
        added = {i: _add_loads(dss, net.bus.loc[case.feeder.bus_ids[i]]) for i in at}
        run(dss, "solve")
        meter = Voltmeter(dss)
        self.nodes = meter.labels
        every = [name.lower() for name in dss.PDElements.AllNames()]
        branch_at = [
            i
            for i, name in enumerate(every)
            if name in rated or name.startswith(("transformer.", "autotrans."))
        ]
        self.branches = [every[i] for i in branch_at]

        own, shape = list(_hourly_powers(dss, case, net)), added_mva.shape[:2]
        self.loss_mw = np.full(shape, np.nan)
        self.vm_pu = np.full((*shape, len(self.nodes)), np.nan)
        self.loading = np.full((*shape, len(branch_at)), np.nan)
        for when in np.ndindex(shape):
            for kind, name, kva in own:
                _set_power(dss, kind, name, kva[when])
            for i, loads in added.items():
                for name in loads:
                    _set_power(dss, "load", name, 1e3 * complex(added_mva[when][i]) / len(loads))
            if settles(dss):
                self.loss_mw[when] = dss.Circuit.Losses()[0] / 1e6
                self.vm_pu[when] = meter.read_pu()
                self.loading[when] = np.array(dss.PDElements.AllPctNorm())[branch_at] / 100

    def voltage_range(self) -> tuple[float, float]:
        solved = self.vm_pu[~np.isnan(self.loss_mw)]
        return (float(solved.min()), float(solved.max())) if solved.size else (math.nan, math.nan)

    def extremes(self) -> Iterator[dict[Any, float]]:
        """By name: each phase's lowest voltage, negated; its highest; and each branch's highest loading."""
        solved = ~np.isnan(self.loss_mw)
        for names, values in (
            (self.nodes, -self.vm_pu),
            (self.nodes, self.vm_pu),
            (self.branches, self.loading),
        ):
            yield dict(zip(names, values[solved].max(axis=0, initial=-np.inf).tolist(), strict=True))


def _hourly_powers(dss: Any, case: Case, net: Any) -> Iterator[tuple[str, str, Any]]:
    """Each element that changes by the hour, with its setting in kVA, or its irradiance, in every hour."""
    for table, index, p_mw, q_mvar in case.element_powers(case.climate.typical, net):
        rows = net[table].loc[index]
        p, q = (
            now / np.where(rows[name] == 0, 1, rows[name])
            for now, name in ((p_mw, "p_mw"), (q_mvar, "q_mvar"))
        )
        for i, element in enumerate(rows.name):
            kind, name = ("load", element) if table == "load" else element.split(".", 1)
            if kind == "pvsystem":
                yield kind, name, p[..., i] + 0j
            elif kind in ("load", "generator"):
                elements = dss.Loads if kind == "load" else dss.Generators
                elements.Name(name)
                yield kind, name, elements.kW() * p[..., i] + 1j * elements.kvar() * q[..., i]


def _set_power(dss: Any, kind: str, name: str, kva: complex) -> None:
    if kind == "pvsystem":
        dss.PVsystems.Name(name)
        dss.PVsystems.Irradiance(kva.real)
        return
    elements = dss.Loads if kind == "load" else dss.Generators
    elements.Name(name)
    elements.kW(kva.real)
    elements.kvar(kva.imag)


def _add_loads(dss: Any, bus: Any) -> list[str]:
    """Constant-power loads on a bus's phases. A delta needs no ground, which some systems lack."""
    dss.Circuit.SetActiveBus(bus["name"])
    phases = sorted({1, 2, 3} & set(dss.Bus.Nodes()))
    if len(phases) == 3:
        places = [f"bus1=({bus['name']}) phases=3 conn=delta kv={bus.vn_kv}"]
    else:
        places = [f"bus1=({bus['name']}.{node}) phases=1 kv={bus.vn_kv / math.sqrt(3)}" for node in phases]
    names = [f"added_by_the_study_{bus.name}_{i}" for i in range(len(places))]
    constant = "model=1 vminpu=0.6 vmaxpu=1.5 status=fixed growth=none_in_the_study"
    for name, place in zip(names, places, strict=True):
        dss.Text.Command(f"new load.{name} {place} kw=0 kvar=0 {constant}")
    return names


def _build(dss: Any, net: Any, measure: Measure) -> Iterator[str]:
    """Carry out a reinforcement, on the old branch's phases. Yields the new lines that are rated."""
    asset, bought = measure.asset, measure.equipment
    row = net[asset.table].loc[asset.index]
    for name in row["name"].split(" + "):
        if asset.is_transformer:  # a larger one of the same per-unit impedance is two side by side
            if name in dss.Transformers.AllNames():
                dss.Transformers.Name(name)
                factor = 1 + measure.count * measure.size_over_old
                kvas = [factor * float(kva) for kva in dss.Properties.Value("kvas").strip("[], ").split(",")]
                normal_kva = factor * float(dss.Properties.Value("normhkva"))
                dss.Text.Command(f"edit transformer.{name} kvas={kvas} normhkva={normal_kva}")
            continue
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
        parts = {"r": ohm.real / measure.count, "x": ohm.imag / measure.count, "c": nf * measure.count}
        matrices = " ".join(f"{letter}matrix=[{_triangle(matrix)}]" for letter, matrix in parts.items())
        new = f"line.new_at_{name}"
        place = f"phases={n} bus1=({ends[0]}) bus2=({ends[1]})"
        dss.Text.Command(f"new {new} {place} {matrices} normamps={amps * measure.count}")
        if measure.how == "instead":
            dss.Text.Commands([f"open {old} 1", f"open {old} 2"])
        if measure.how != "like" or row.max_i_ka > 0:
            yield new


def _triangle(matrix: Floats) -> str:
    return " | ".join(" ".join(map(str, line[: k + 1])) for k, line in enumerate(matrix.tolist()))
