"""A network that PyPSA's `export_to_csv_folder` wrote, as a pandapower net.

The rules are those of PyPSA's own power flow, which are not always pandapower's.
"""

import io
import json
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.feeders.pandapower_checks import MAX_BUSES, empty_net
from moteo_bench.problems.evcs.inputs.feeders.pandapower_elements import kind_of
from moteo_bench.problems.evcs.inputs.feeders.pandapower_network import PLACEHOLDER_MVA
from moteo_bench.problems.evcs.inputs.feeders.table_buses import bus_numbers
from moteo_bench.problems.evcs.inputs.remarks import guessed, omitted, setting
from moteo_bench.problems.evcs.inputs.tables.files import listed, read_text
from moteo_bench.problems.evcs.reading import refusal

_F_HZ = 50.0
_NO_RATING_KA = 99_999.0
_BRANCH = {"bus0": "", "bus1": "", "type": "", "r": 0.0, "x": 0.0, "g": 0.0, "b": 0.0, "s_nom": 0.0}
_BRANCH |= {"s_max_pu": 1.0, "num_parallel": 1.0}
_POWER = {"bus": "", "p_set": 0.0, "q_set": 0.0}
# PyPSA leaves out a column that holds only its default.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "buses": {"v_nom": 1.0, "v_mag_pu_set": 1.0, "x": 0.0, "y": 0.0, "carrier": "AC"},
    "lines": _BRANCH | {"length": 0.0},
    "transformers": _BRANCH
    | {"tap_ratio": 1.0, "tap_side": 0.0, "tap_position": 0.0, "phase_shift": 0.0, "model": "t"},
    "loads": _POWER | {"sign": -1.0},
    "generators": _POWER | {"p_set": np.nan, "control": "PQ", "carrier": "", "p_nom": 0.0, "sign": 1.0},
    "storage_units": _POWER | {"sign": 1.0},
    "stores": _POWER | {"sign": 1.0},
    "links": {"bus0": "", "bus1": "", "p_set": 0.0, "efficiency": 1.0},
    "shunt_impedances": {"bus": "", "g": 0.0, "b": 0.0},
}
_LONGEST_STEP_H = 6  # between snapshots that still show the course of a day
# PyPSA's standard types where they are not pandapower's (PyPSA 1.2, standard_types; MIT licence).
_TRANSFORMER_TYPES = {  # vsc, vscr, pfe, i0
    "25 MVA 110/10 kV": (10.04, 0.276, 28.51, 0.073),
    "25 MVA 110/20 kV": (11.2, 0.282, 29.0, 0.071),
    "40 MVA 110/10 kV": (10.04, 0.295, 30.45, 0.076),
    "40 MVA 110/20 kV": (11.2, 0.302, 31.0, 0.08),
    "63 MVA 110/10 kV": (10.04, 0.31, 31.51, 0.078),
    "63 MVA 110/20 kV": (11.2, 0.322, 33.0, 0.086),
}
_LINE_TYPES = {  # r, x and c per km
    "Al/St 240/40 2-bundle 220.0": (0.06, 0.301, 12.5),
    "Al/St 240/40 3-bundle 300.0": (0.04, 0.265, 13.2),
    "Al/St 240/40 4-bundle 380.0": (0.03, 0.246, 13.8),
    "Al/St 490/64 4-bundle 380.0": (0.015, 0.16, 16.5),
    "Al/St 560/50 4-bundle 750.0": (0.013, 0.276, 13.13),
    "HTLS 4-bundle 380.0": (0.02, 0.26, 13.9),
}
_TYPE_COLUMNS = {"vsc": "vk_percent", "vscr": "vkr_percent", "pfe": "pfe_kw", "i0": "i0_percent"}
_TYPE_COLUMNS |= {"s_nom": "sn_mva", "phase_shift": "shift_degree", "tap_step": "tap_step_percent"}
_EDISGO_NAMES = {"loads": {"peak_load": "p_set"}, "generators": {"type": "carrier"}}


def read_pypsa(folder: Path, slack_bus: int | str | None = None) -> tuple[Any, tuple[str, ...]]:
    try:
        reader = _Folder(folder, slack_bus)
        return reader.net, tuple(reader.notes)
    except InputError:
        raise
    except Exception as error:  # damaged tables fail anywhere in pandas or pandapower
        raise InputError(
            f"{folder} cannot be read as a PyPSA network: {str(error)[:200].rstrip('.')}. "
            "Write it again with export_to_csv_folder."
        ) from error


class _Folder:
    def __init__(self, folder: Path, slack_bus: int | str | None) -> None:
        self.folder, self.notes = folder, list[str]()
        self.read = {"network.csv", "carriers.csv"}
        self.net = empty_net(name=folder.name, f_hz=_F_HZ, profiles={})
        self.buses = self.components("buses")
        if len(self.buses) > MAX_BUSES or not len(self.buses):
            raise InputError(f"{folder} must hold 1 to {MAX_BUSES:,} buses. Keep the part under study.")
        self.buses["number"] = bus_numbers(self.buses.index.tolist(), folder / "buses.csv", self.notes)
        self.times, self.snapshot_at = self.snapshots()
        self.add_buses()
        self.add_lines()
        self.add_transformers()
        self.add_loads()
        self.add_generators(slack_bus)
        self.add_storage_and_shunts()
        if unread := [file.name for file in sorted(folder.glob("*.csv")) if file.name not in self.read]:
            self.notes.append(f"Files not read: {listed(unread)}.")
            omitted("feeder", folder, len(unread), "files", f"not read: {listed(unread)}")

    def table(self, name: str) -> Any:
        """A file's cells as text, indexed by its first column. It is empty if there is no such file."""
        if not (path := self.folder / f"{name}.csv").is_file():
            return pd.DataFrame()
        self.read.add(path.name)
        table = pd.read_csv(io.StringIO(read_text(path)), dtype=str, keep_default_na=False)
        return table.set_index(table.columns[0])

    def components(self, name: str) -> Any:
        table = self.table(name)
        for theirs, ours in _EDISGO_NAMES.get(name, {}).items():
            if theirs in table and ours not in table:
                table[ours] = table[theirs]
        if "active" in table:
            off = table.active.str.lower().isin(["false", "0"])
            omitted("feeder", f"{name}.csv", int(off.sum()), "rows", "not active")
            table = table[~off]
        table = table.reindex(columns=list(_DEFAULTS[name])).astype(object).fillna("")
        for column, default in _DEFAULTS[name].items():
            table[column] = table[column].where(table[column] != "", default).astype(type(default))
            if column.startswith("bus") and len(lost := table[~table[column].isin(self.buses.index)]):
                raise InputError(
                    f"{self.folder / name}.csv, '{lost.index[0]}': its {column} is no bus. Add it."
                )
        return table.fillna(_DEFAULTS[name])

    def at(self, names: Any, column: str = "number") -> np.ndarray:
        return np.asarray(self.buses[column].loc[names])

    def snapshots(self) -> tuple[Any, Any]:
        """Times at most an hour apart, and the snapshot that holds at each. None unless they cover a day."""
        table = self.table("snapshots")
        stamps = table.get("snapshot", table.get("timestep", table.index.to_series()))
        times = pd.DatetimeIndex(pd.to_datetime(stamps, format="ISO8601", errors="coerce"))
        if len(times) < 2 or times.hasnans:
            return None, None
        step_h = np.diff(times.sort_values()).astype("m8[s]").astype(float) / 3600
        hours = int(np.ceil(np.median(step_h)))
        if not 1 <= hours <= _LONGEST_STEP_H:
            return None, None
        at = np.repeat(np.arange(len(times)), hours)
        times = times[at] + pd.to_timedelta(np.arange(len(at)) % hours, "h")
        covers_a_day = pd.Series(times.hour).groupby(times.date).nunique().max() >= 24
        return (times.to_numpy(), at) if covers_a_day else (None, None)

    def series(self, name: str, attribute: str, static: Any) -> Any:
        """An attribute by snapshot, with a column for each component. Its mean where time is not kept."""
        varying = self.table(f"{name}-{attribute}").replace("", np.nan).astype(float)
        varying = varying[varying.columns.intersection(static.index)].reset_index(drop=True)
        if self.times is None and varying.size:
            sentence = f"The snapshots hold no whole day, so {name}-{attribute}.csv is taken at its mean."
            self.notes.append(guessed("feeder", f"{name}-{attribute}.csv", attribute, sentence))
            varying = varying.mean().to_frame().T
        elif varying.size:
            varying = varying.iloc[self.snapshot_at].reset_index(drop=True)
        rows = range(1 if self.times is None else len(self.times))
        values = pd.DataFrame(np.tile(static.to_numpy(dtype=float), (len(rows), 1)), columns=static.index)
        values.update(varying)
        return values

    def nominal(self, group: str, p_mw: Any, q_mvar: Any) -> tuple[Any, Any, list[str]]:
        """Each component's largest powers, and the name of its profile if its power changes."""
        p_peak, q_peak = (
            v.to_numpy()[v.abs().to_numpy().argmax(axis=0), np.arange(v.shape[1])] for v in (p_mw, q_mvar)
        )
        varies = (p_mw.nunique() > 1) | (q_mvar.nunique() > 1)
        varies |= group == "load" and varies.any()  # or a constant one would follow the default load shape
        if varies.any():
            shares = [
                (values / np.where(peak == 0, 1.0, peak)).loc[:, varies].add_suffix(suffix)
                for values, peak, suffix in ((p_mw, p_peak, "_pload"), (q_mvar, q_peak, "_qload"))
            ]
            self.net.profiles[group] = pd.concat(shares, axis=1).assign(time=self.times)
        return p_peak, q_peak, [name if changes else "" for name, changes in varies.items()]

    def add_buses(self) -> None:
        buses = self.buses
        is_ac = (buses.carrier != "DC").to_numpy()
        pp.create_buses(self.net, len(buses), buses.v_nom.to_numpy(), index=buses.number.to_numpy())
        self.net.bus["name"], self.net.bus["in_service"] = buses.index.to_numpy(), is_ac
        points = buses[["x", "y"]].to_numpy().tolist()
        self.net.bus["geo"] = [json.dumps({"coordinates": point, "type": "Point"}) for point in points]

    def circuits(self, name: str) -> Any:
        """The branches, without those of a type that have no circuit."""
        table = self.components(name)
        none = (table.type != "") & (table.num_parallel == 0)
        omitted("feeder", f"{name}.csv", int(none.sum()), "rows", "num_parallel is 0")
        return table[~none].copy()

    def check_types(self, name: str, table: Any, known: Any) -> None:
        if unknown := sorted(set(table.type) - {"", *known}):
            raise InputError(
                f"{self.folder / name}.csv: the {name[:-1]} types {listed(unknown)} are not known. In PyPSA, "
                f"call n.calculate_dependent_values(), set n.{name}.type to '' and export again."
            )

    def add_lines(self) -> None:
        lines = self.circuits("lines")
        if lines.empty:
            return
        typed = (lines.type != "").to_numpy()
        known: dict[str, tuple[float, ...]] = {
            name: (t["r_ohm_per_km"], t["x_ohm_per_km"], t["c_nf_per_km"])
            for name, t in self.net.std_types["line"].items()
        }
        known |= _LINE_TYPES
        for name, own in self.table("line_types").iterrows():
            r, x, c = (float(own.get(f"{part}_per_length") or 0) for part in "rxc")
            known[name] = r, x, c * float(own.get("f_nom") or _F_HZ) / _F_HZ
        self.check_types("lines", lines, known)
        totals = lines[["r", "x", "b"]].to_numpy() * [1, 1, 1e9 / (2 * np.pi * _F_HZ)]
        if typed.any():
            parallel = lines.num_parallel.to_numpy()[typed, None] ** [-1, -1, 1]
            per_km = np.array([known[name] for name in lines.type[typed]])
            totals[typed] = per_km * lines.length.to_numpy()[typed, None] * parallel
        rated_ka = (lines.s_nom * lines.s_max_pu).to_numpy() / (np.sqrt(3) * self.at(lines.bus0, "v_nom"))
        pp.create_lines_from_parameters(
            self.net,
            self.at(lines.bus0),
            self.at(lines.bus1),
            length_km=1.0,
            r_ohm_per_km=totals[:, 0],
            x_ohm_per_km=totals[:, 1],
            c_nf_per_km=totals[:, 2],
            g_us_per_km=lines.g.to_numpy() * 1e6,
            max_i_ka=np.where(rated_ka > 0, rated_ka, _NO_RATING_KA),
            name=lines.index.to_numpy(),
        )
        self.net.line["route_km"] = lines.length.where(lines.length > 0).to_numpy()

    def transformer_types(self) -> Any:
        standard = pd.DataFrame(self.net.std_types["trafo"]).T[list(_TYPE_COLUMNS.values())]
        standard = (
            standard.set_axis(list(_TYPE_COLUMNS), axis=1).assign(tap_side=0, tap_neutral=0).astype(float)
        )
        standard.loc[list(_TRANSFORMER_TYPES), ["vsc", "vscr", "pfe", "i0"]] = list(
            _TRANSFORMER_TYPES.values()
        )
        own = (
            self.table("transformer_types")
            .reindex(columns=standard.columns)
            .apply(pd.to_numeric)
            .astype(float)
        )
        return own.fillna(0.0).combine_first(standard)

    def add_transformers(self) -> None:
        """A type gives per-unit values. Its rated voltages do not count: the ratio is that of the buses."""
        if (units := self.circuits("transformers")).empty:
            return
        self.check_types("transformers", units, (types := self.transformer_types()).index)
        typed = units[units.type != ""]
        t = types.loc[typed.type].set_axis(typed.index)
        g = t.pfe / 1e3 / t.s_nom
        by_type = {
            "r": t.vscr / 100,
            "x": np.sqrt(t.vsc**2 - t.vscr**2) / 100,
            "s_nom": t.s_nom * typed.num_parallel,
        }
        by_type |= {
            "g": g,
            "b": -np.sqrt(((t.i0 / 100) ** 2 - g**2).clip(lower=0)),
            "phase_shift": t.phase_shift,
        }
        by_type |= {
            "tap_side": t.tap_side,
            "tap_ratio": 1 + (typed.tap_position - t.tap_neutral) * t.tap_step / 100,
        }
        units.update(pd.DataFrame(by_type))
        if len(unsized := units.index[~(units.s_nom > 0)]):
            raise InputError(f"{self.folder / 'transformers.csv'}, '{unsized[0]}': it needs an s_nom.")
        if (units.model[(units.g != 0) | (units.b != 0)] == "pi").mean() > 0.5:
            self.net.user_pf_options = {"trafo_model": "pi"}
        turns = np.where([units.tap_side == 0, units.tap_side == 1], units.tap_ratio.replace(0, 1), 1)
        ends = np.array([self.at(units.bus0), self.at(units.bus1)])
        kv = np.array([self.at(units.bus0, "v_nom"), self.at(units.bus1, "v_nom")]) * turns
        pp.create_transformers_from_parameters(
            self.net,
            *ends,
            sn_mva=units.s_nom.to_numpy(),
            vn_hv_kv=kv[0],
            vn_lv_kv=kv[1],
            vkr_percent=100 * units.r.to_numpy(),
            vk_percent=100 * np.copysign(np.hypot(units.r, units.x), units.x).to_numpy(),
            pfe_kw=1e3 * (units.g * units.s_nom).to_numpy(),
            i0_percent=100 * np.hypot(units.g, units.b.clip(upper=0)).to_numpy(),
            shift_degree=units.phase_shift.to_numpy(),
            max_loading_percent=100 * units.s_max_pu.where(units.s_nom < PLACEHOLDER_MVA).to_numpy(),
            name=units.index.to_numpy(),
        )
        if (charged := (units.b > 0).to_numpy()).any():  # pandapower's magnetising current can only lag
            q_mvar = -(units.b * units.s_nom).to_numpy() / 2 / turns**2
            pp.create_shunts(self.net, ends[:, charged].ravel(), q_mvar[:, charged].ravel())

    def powers(self, name: str, table: Any) -> tuple[Any, Any]:
        return self.series(name, "p_set", table.p_set), self.series(name, "q_set", table.q_set)

    def add_loads(self) -> None:
        if len(loads := self.components("loads")):
            p_mw, q_mvar, profile = self.nominal(
                "load", *(-loads.sign * v for v in self.powers("loads", loads))
            )
            pp.create_loads(self.net, self.at(loads.bus), p_mw, q_mvar, name=loads.index.to_numpy())
            self.net.load["profile"] = profile

    def slack_buses(self, units: Any, is_slack: Any, given: int | str | None) -> list[str]:
        """Without a mark, eDisGo's substation, or else PyPSA's choice: the first generator."""
        if given is not None:
            if str(given) not in self.buses.index:
                raise InputError(f"slack_bus is {given}, but {self.folder / 'buses.csv'} has no such bus.")
            return [str(given)]
        if is_slack.any():
            self.keep_first_slacks(units, is_slack)
            return list(units.bus[is_slack].unique())
        fault = "No generator has control 'Slack'"
        if "bus1" in (station := self.table("transformers_hvmv")):
            bus, why = station.bus1.iloc[0], "behind the HV/MV transformer, which is left out"
        elif len(units) and not kind_of(units.carrier.iloc[0] or units.index[0]):
            bus, why = units.bus.iloc[0], "that of the first generator, as in PyPSA"
            is_slack.iloc[0] = True
        else:
            bus = self.buses.v_nom.idxmax()
            raise refusal(
                f"{self.folder}: {fault}. The substation may be bus {bus}.", setting("slack_bus", bus)
            )
        sentence = f"{fault}, so the slack is bus {bus}: {why}."
        self.notes.append(guessed("feeder", "generators.csv", "slack", sentence, setting("slack_bus", bus)))
        return [bus]

    def keep_first_slacks(self, units: Any, is_slack: Any) -> None:
        """A connected part has one slack. PyPSA lets any other hold its voltage at its own power."""
        graph = pp.topology.create_nxgraph(self.net, multi=False, include_out_of_service=True)
        part = {bus: i for i, buses in enumerate(nx.connected_components(graph)) for bus in buses}
        slacks = units[is_slack]
        if len(later := slacks.index[pd.Series(self.at(slacks.bus)).map(part).duplicated().to_numpy()]):
            is_slack[later], units.loc[later, "control"] = False, "PV"
            self.notes.append(
                f"As in PyPSA, further slacks of one network hold only their voltage: {listed(later)}."
            )

    def add_generators(self, slack_bus: int | str | None) -> None:
        units = self.components("generators")
        is_slack = units.control.str.lower() == "slack"
        for bus in self.slack_buses(units, is_slack, slack_bus):
            pp.create_ext_grid(self.net, self.buses.number[bus], self.buses.v_mag_pu_set[bus])
        if (units := units[~is_slack]).empty:
            return
        kind = pd.Series([kind_of(unit.carrier or unit.Index) for unit in units.itertuples()], units.index)
        p_mw, q_mvar = self.powers("generators", units)
        # Without a set power, wind and PV give what is available; other plant waits for a dispatch.
        unset, p_mw = p_mw.isna().all(), p_mw.fillna(0.0)
        available = self.series("generators", "p_max_pu", pd.Series(1.0, units.index))
        varies = unset & ((kind != "") | (available != 1).any())
        if self.times is None:
            available.loc[:, kind != ""] = 1.0  # these follow the weather
        p_mw.loc[:, varies] = (available * units.p_nom).loc[:, varies]
        if idle := int((unset & ~varies).sum()):
            self.notes.append(f"Generators with no p_set ({idle}) are not dispatched, and give no power.")
        p_peak, q_peak, profile = self.nominal("renewables", p_mw * units.sign, q_mvar * units.sign)
        for unit, p, q, own in zip(units.itertuples(), p_peak, q_peak, profile, strict=True):
            bus, facts = self.buses.number[unit.bus], {"type": kind[unit.Index] or "other", "profile": own}
            if unit.control.lower() == "pv":
                pp.create_gen(self.net, bus, p, self.buses.v_mag_pu_set[unit.bus], name=unit.Index, **facts)
            else:
                pp.create_sgen(self.net, bus, p, q, name=unit.Index, **facts)

    def add_storage_and_shunts(self) -> None:
        """Stores and links count at their set power, as in PyPSA's power flow."""
        drawn = []
        for name in ("storage_units", "stores"):
            if len(stores := self.components(name)):
                drawn.append((stores.bus, *(-stores.sign * v for v in self.powers(name, stores))))
        if len(links := self.components("links")):
            p_mw = self.series("links", "p_set", links.p_set)
            delivered = -p_mw * self.series("links", "efficiency", links.efficiency)
            drawn += [(links.bus0, p_mw, 0 * p_mw), (links.bus1, delivered, 0 * p_mw)]
        if drawn:
            bus = pd.concat([part[0] for part in drawn])
            powers = (
                pd.concat([part[i] for part in drawn], axis=1, ignore_index=True).rename(columns=str)
                for i in (1, 2)
            )
            p_mw, q_mvar, profile = self.nominal("storage", *powers)
            pp.create_storages(
                self.net, self.at(bus), p_mw, max_e_mwh=0.0, q_mvar=q_mvar, name=bus.index.to_numpy()
            )
            self.net.storage["profile"] = profile
        if len(shunts := self.components("shunt_impedances")):
            kv = self.at(shunts.bus, "v_nom")
            p_mw, q_mvar = shunts.g.to_numpy() * kv**2, -shunts.b.to_numpy() * kv**2
            pp.create_shunts(self.net, self.at(shunts.bus), q_mvar, p_mw, vn_kv=kv)
