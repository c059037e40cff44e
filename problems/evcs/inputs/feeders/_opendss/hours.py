"""The typical days in OpenDSS, phase by phase, and how far the balanced model is from them."""

import math
from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from moteo_bench.problems.arrays import Complexes, Floats, Ints
from moteo_bench.problems.evcs.case import Case
from moteo_bench.problems.evcs.grid._state import GridState
from moteo_bench.problems.evcs.grid.days import at_buses
from moteo_bench.problems.evcs.inputs._reinforced_net import build_into, first_name
from moteo_bench.problems.evcs.inputs.feeders._opendss.reinforcing import script_with
from moteo_bench.problems.evcs.inputs.feeders._opendss.solving import Voltmeter, run, settles
from moteo_bench.problems.evcs.inputs.feeders.opendss_script import engine
from moteo_bench.problems.evcs.operation._standard import Reserve
from moteo_bench.problems.evcs.operation.equipment import Measure

_MOST_RESERVE = 0.9  # of the limit on loading
_WITHOUT_STATIONS: "WeakKeyDictionary[Case, PhaseHours]" = WeakKeyDictionary()


class PhaseHours:
    """The typical days, with `added_mva` (days, 24, buses) beside the circuit's own elements."""

    def __init__(self, case: Case, added_mva: Complexes, measures: Iterable[Measure] = ()) -> None:
        net, script = case.feeder.to_pandapower(), case.feeder.opendss_script or ()
        if measures := tuple(measures):
            script = script_with(script, net, measures)
            build_into(net, measures)
        dss = engine()
        for command in script:
            run(dss, command)
        # An overload is to be reported, so nothing may clear it.
        dss.Text.Commands([f"batchedit {kind}..* enabled=no" for kind in ("fuse", "recloser", "relay")])
        rated = {
            f"line.{name}" for names in net.line.name[net.line.max_i_ka > 0] for name in names.split(" + ")
        }
        dss.Text.Command("new growthshape.none_in_the_study npts=1 year=[1] mult=[1]")
        at = np.flatnonzero(added_mva.any(axis=(0, 1)))
        added = {i: _add_loads(dss, net.bus.loc[case.feeder.bus_ids[i]]) for i in at}
        run(dss, "solve")
        meter = Voltmeter(dss)
        self.nodes, self._bus_names = meter.labels, [str(name) for name in net.bus.name[case.feeder.bus_ids]]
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

    def reserve(self, balanced: GridState, max_loading: float) -> Reserve:
        """How much worse each element's worst phase gets here than in the same days' `balanced` state."""
        feeder, (lowest, highest, loading) = balanced.feeder, self.extremes()
        buses = [[name] for name in self._bus_names]
        names = feeder.branch_names or [""] * len(feeder.network.z)
        branches = [first_name(each).split(" + ") for each in names]

        def gap(on_phases: Iterable[tuple[str, float]], names: list[list[str]], in_balance: Floats) -> Floats:
            worst = {name.lower(): value for name, value in sorted(on_phases, key=itemgetter(1))}
            by_element = [max(worst.get(name.lower(), -np.inf) for name in each) for each in names]
            return np.asarray((by_element - in_balance.max(axis=(0, 1, 2))).clip(0))

        by_branch = ((first_name(name.partition(".")[2]), value) for name, value in loading.items())
        return Reserve(
            gap(((bus, value) for (bus, _), value in lowest.items()), buses, -balanced.vm_pu),
            gap(((bus, value) for (bus, _), value in highest.items()), buses, balanced.vm_pu),
            gap(by_branch, branches, balanced.branch_loading).clip(max=_MOST_RESERVE * max_loading),
        )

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


def without_stations(case: Case) -> PhaseHours:
    if case not in _WITHOUT_STATIONS:
        _WITHOUT_STATIONS[case] = PhaseHours(case, _units_mva(case))
    return _WITHOUT_STATIONS[case]


def with_stations(
    case: Case, bus: Ints, p_mw: Floats, q_mvar: Floats | None, measures: Iterable[Measure]
) -> PhaseHours:
    """The arguments are those of `check_unbalanced`."""
    n_buses = len(case.feeder.bus_ids)
    added = _units_mva(case) + at_buses(p_mw, bus, n_buses)
    if q_mvar is not None:
        added += 1j * at_buses(q_mvar, bus, n_buses)
    return PhaseHours(case, added, measures)


def _units_mva(case: Case) -> Complexes:
    days = case.climate.typical
    return np.asarray(0j - days.wind_pu[..., None] * case.wind_mw - days.pv_pu[..., None] * case.pv_mw)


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
