"""Checks a pandapower net and reduces it to what the study models, with a note for each change."""

import copy
from functools import cache
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.remarks import omitted

MAX_BUSES = 50_000
MAX_BUS_NUMBER = 19_999_999  # pandapower allocates arrays as long as the highest number

# The elements that are modelled, with the columns that must hold numbers.
_NEEDED = {
    "bus": ("vn_kv",),
    "ext_grid": ("vm_pu", "va_degree"),
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km", "parallel"),
    "trafo": (
        "sn_mva",
        "vn_hv_kv",
        "vn_lv_kv",
        "vk_percent",
        "vkr_percent",
        "pfe_kw",
        "i0_percent",
        "parallel",
    ),
    "load": ("p_mw", "q_mvar", "scaling"),
    "sgen": ("p_mw", "q_mvar", "scaling"),
    "storage": ("p_mw", "q_mvar", "scaling"),
    "gen": ("p_mw", "vm_pu", "scaling"),
    "shunt": ("p_mw", "q_mvar", "step"),
    "impedance": ("rft_pu", "xft_pu", "rtf_pu", "xtf_pu", "sn_mva"),
} | dict.fromkeys(
    ("trafo3w", "switch", "motor", "ward", "xward", "dcline", "asymmetric_load", "asymmetric_sgen"), ()
)
_REFUSED = (
    "svc",
    "ssc",
    "tcsc",
    "vsc",
    "vsc_stacked",
    "vsc_bipolar",
    "bus_dc",
    "line_dc",
    "source_dc",
    "load_dc",
)
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_TAP_CONTROLS = ("DiscreteTapControl", "ContinuousTapControl")
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_KEPT_OPTIONS = (
    "calculate_voltage_angles",
    "consider_line_temperature",
    "neglect_open_switch_branches",
    "switch_rx_ratio",
    "trafo3w_losses",
    "trafo_model",
)


_blank = cache(pp.create_empty_network)


def empty_net(**settings: Any) -> Any:
    """A net without elements. Copying one is ten times as fast as creating it."""
    net = copy.deepcopy(_blank())
    net.update(settings)
    return net


def checked_copy(original: Any, source: str) -> tuple[Any, list[str]]:
    """A copy that holds only data, whose `load` table is in-service, balanced, constant-power demand."""
    if len(original.bus) > MAX_BUSES:
        raise InputError(f"{source} has more than {MAX_BUSES:,} buses, the limit. Keep the part under study.")
    net = empty_net(name=original.name, f_hz=original.f_hz, sn_mva=original.sn_mva)
    net.std_types = copy.deepcopy(original.std_types)
    notes = []
    for name, table in original.items():
        if not isinstance(table, pd.DataFrame) or name.startswith(("_", "res_")) or table.empty:
            continue
        n_active = int(table["in_service"].sum()) if "in_service" in table else len(table)
        if name in _NEEDED or name.endswith("characteristic_table"):
            net[name] = table.copy()
        elif name in _REFUSED and n_active:
            raise InputError(
                f"{source}, table '{name}': FACTS devices and DC grids are not modelled. "
                "Replace each by a fixed shunt, impedance or sgen, or take it out of service."
            )
        elif n_active and table.columns.isin(_BUS_COLUMNS).any():
            notes.append(f"The table '{name}' is no part of the power flow and was left out.")
            omitted("feeder", source, n_active, f"rows of '{name}'", "no part of the power flow")
    notes += _tap_controllers(net, original.get("controller"), source)
    notes += _impedances_at_taps(net, original.get("characteristic"), source)
    for name, columns in _NEEDED.items():
        _check_table(net, name, columns, source)
    _check_branches(net, source)
    if not net.ext_grid.in_service.any() and not (net.gen.in_service & net.gen.slack).any():
        raise InputError(f"{source} has no slack bus in service. Add an ext_grid at the substation.")
    options = original.get("user_pf_options") or {}
    net.user_pf_options = {name: options[name] for name in _KEPT_OPTIONS if name in options}
    if dropped := sorted(set(options) - set(_KEPT_OPTIONS)):
        notes.append(f"pandapower's defaults replace the net's power-flow options {', '.join(dropped)}.")
    return net, notes + _out_of_service(net, source) + _scaled_off(net) + _plain_loads(net)


def _tap_controllers(net: Any, controllers: Any, source: str) -> list[str]:
    """Write each tap controller's band into its transformer's row. No controller is run."""
    if not isinstance(controllers, pd.DataFrame) or controllers.empty:
        return []
    others = 0
    for each in controllers["object"][controllers.in_service.astype(bool)]:
        # A file's reader gives a dictionary. Files of pandapower 2 have other names.
        state: Any = (
            each
            if isinstance(each, dict)
            else {"_class": type(each).__name__, **getattr(each, "__dict__", {})}
        )
        index = np.atleast_1d(state.get("element_index", state.get("tid", -1)))
        index = pd.to_numeric(index, errors="coerce")
        of_two_windings = state.get("element", state.get("trafotype")) in ("trafo", "2W")
        if (
            state["_class"] not in _TAP_CONTROLS
            or not of_two_windings
            or not _have_plain_taps(net.trafo, index)
        ):
            others += 1
            continue
        is_discrete = state["_class"] == "DiscreteTapControl"
        for column in ("vm_lower_pu", "vm_upper_pu"):
            net.trafo.loc[index, column] = np.asarray(
                state[column if is_discrete else "vm_set_pu"], dtype=float
            )
        net.trafo.loc[index, "regulated_bus"] = net.trafo[f"{state['side']}_bus"][index].astype(float)
        net.trafo.loc[index, "tap_pos"] = net.trafo.tap_pos[index].fillna(net.trafo.tap_neutral)
    omitted("feeder", source, others, "controllers", "not run")
    return [f"Controllers ({others}) are not run: their taps and set points stay as in the file."] * bool(
        others
    )


def _have_plain_taps(trafo: Any, index: Any) -> bool:
    """Whether these transformers exist, with taps that change the ratio alone, by equal steps."""
    columns = [
        "tap_min",
        "tap_max",
        "tap_neutral",
        "tap_step_percent",
        "tap_step_degree",
        "tap_dependency_table",
    ]
    taps = trafo.reindex(index=index, columns=columns).astype(float)
    kind = trafo.reindex(index=index, columns=["tap_changer_type"]).tap_changer_type
    plain = taps[columns[:4]].notna().all(axis=None) and not taps[columns[4:]].fillna(0).any(axis=None)
    return bool(plain and taps.tap_step_percent.all() and kind.isin(["Ratio", "Symmetrical"]).all())


def _scaled_off(net: Any) -> list[str]:
    units = pd.concat(
        [net[name][["p_mw", "scaling"]][net[name].in_service].astype(float) for name in ("sgen", "gen")]
    )
    if (off := units.p_mw[(units.scaling == 0) & (units.p_mw != 0)]).empty:
        return []
    return [
        f"The file's `scaling` of 0 switches off {len(off):,} generators, with {off.sum():.4g} MW. "
        "Set it to 1 to count them."
    ]


def _impedances_at_taps(net: Any, curves: Any, source: str) -> list[str]:
    """Write into each transformer the impedance that its characteristic gives at its tap."""
    count = 0
    for name in ("trafo", "trafo3w"):
        table = net[name]
        if "tap_dependent_impedance" not in table:
            continue
        varies = table.pop("tap_dependent_impedance").isin([True])
        count += int(varies.sum())
        for column in table.columns[table.columns.str.fullmatch("vk.*_percent_characteristic")]:
            for index, number in table.pop(column)[varies].dropna().items():
                curve = None if curves is None else curves["object"].get(int(number))
                if not callable(curve):
                    raise InputError(
                        f"{source}, {name} {index}: its characteristic {number} is missing, or of a class "
                        "that is not read. Set tap_dependent_impedance to False."
                    )
                table.loc[index, column.removesuffix("_characteristic")] = float(curve(table.tap_pos[index]))
    return [f"Transformers with a tap characteristic ({count}) have its impedance at their tap."] * bool(
        count
    )


def _require(ok: Any, source: str, name: str, column: str, rule: str) -> None:
    if not ok.all():
        raise InputError(f"{source}, {name} {ok.index[np.argmin(ok.to_numpy())]}, column '{column}': {rule}")


def _check_table(net: Any, name: str, columns: tuple[str, ...], source: str) -> None:
    table = net[name]
    if not table.index.is_unique:
        raise InputError(
            f"{source}: {name} {table.index[table.index.duplicated()][0]} occurs twice. Renumber one."
        )
    state = "closed" if name == "switch" else "in_service"
    for column in (state, *columns):
        if column not in table:
            raise InputError(f"{source}: the {name} table has no column '{column}'. Add it.")
    _require(table[state].isin([True, False]), source, name, state, "it must be True or False.")
    table[state] = table[state].astype(bool)
    for column in columns:
        values = pd.to_numeric(table[column], errors="coerce").astype(float)
        _require(np.isfinite(values) | ~table[state], source, name, column, "it is not a number. Fill it in.")
        if column.startswith(("vn_", "vm_", "sn_")) or column == "parallel":
            _require((values > 0) | ~table[state], source, name, column, "it must be above 0.")
        if column == "vm_pu":
            _require(
                values.between(0.5, 1.5) | ~table[state], source, name, column, "give it in p.u., near 1."
            )
        table[column] = values.fillna(1.0).astype(np.int64 if column == "parallel" else float)
    for column in table.columns.intersection(_BUS_COLUMNS):
        _require(table[column].isin(net.bus.index), source, name, column, "there is no such bus. Correct it.")
    if name == "bus":
        number = pd.to_numeric(table.index.to_series(), errors="coerce")
        rule = f"bus numbers must be whole, from 0 to {MAX_BUS_NUMBER:,}. Renumber them."
        _require(number.between(0, MAX_BUS_NUMBER) & (number % 1 == 0), source, name, "index", rule)


def _check_branches(net: Any, source: str) -> None:
    line, impedance, switch = net.line, net.impedance, net.switch
    ohm = np.hypot(line.r_ohm_per_km, line.x_ohm_per_km) * line.length_km
    rule = "the line needs a length and an impedance above 0. Use a closed bus-bus switch for a direct joint."
    _require((ohm > 0) | ~line.in_service, source, "line", "length_km", rule)
    ok = (net.trafo.vk_percent.abs() >= net.trafo.vkr_percent.abs()) & (net.trafo.vk_percent != 0)
    _require(ok | ~net.trafo.in_service, source, "trafo", "vk_percent", "it must be above 0 and vkr_percent.")
    if "regulated_bus" in net.trafo:
        band = net.trafo.reindex(columns=["vm_lower_pu", "vm_upper_pu"]).astype(float)
        ok = (band.vm_lower_pu > 0.5) & (band.vm_lower_pu <= band.vm_upper_pu) & (band.vm_upper_pu < 1.5)
        rule = "its controller needs a band in p.u., near 1."
        _require(ok | net.trafo.regulated_bus.isna(), source, "trafo", "vm_lower_pu", rule)
    alike = (impedance.rft_pu == impedance.rtf_pu) & (impedance.xft_pu == impedance.xtf_pu)
    rule = "an impedance that differs by direction is not modelled. Give both directions one value."
    _require(alike | ~impedance.in_service, source, "impedance", "rtf_pu", rule)
    _require(switch.et.isin(_SWITCHED), source, "switch", "et", "it must be b, l, t or t3.")
    for kind, name in _SWITCHED.items():
        known = (switch.et != kind) | switch.element.isin(net[name].index)
        _require(known, source, "switch", "element", f"there is no such {name}. Correct it.")


def _out_of_service(net: Any, source: str) -> list[str]:
    off = {name: int((~net[name].in_service).sum()) for name in _NEEDED if name != "switch"}
    counts = ", ".join(f"{n} {name}" for name, n in off.items() if n)
    omitted("feeder", source, sum(off.values()), "elements", f"out of service: {counts}")
    return [f"Out of service, and so not in the power flow: {counts}."] if counts else []


def _plain_loads(net: Any) -> list[str]:
    notes = []
    phased = net.asymmetric_load[net.asymmetric_load.in_service]
    if len(phased) or net.asymmetric_sgen.in_service.any():
        notes.append("Unbalanced loads and generators are spread evenly over the three phases.")
    if len(phased):
        p_mw, q_mvar = (
            phased[[name.format(k) for k in "abc"]].sum(axis=1) for name in ("p_{}_mw", "q_{}_mvar")
        )
        pp.create_loads(
            net, phased.bus.to_numpy(), p_mw.to_numpy(), q_mvar.to_numpy(), scaling=phased.scaling.to_numpy()
        )
    net["asymmetric_load"] = net.asymmetric_load.iloc[:0]
    load = net["load"] = net.load[net.load.in_service].copy()
    shares = [column for column in load.columns if str(column).startswith(("const_z", "const_i"))]
    if n := int(load[shares].fillna(0).any(axis=1).sum()):
        notes.append(f"Voltage-dependent loads ({n}) are taken as constant power.")
    load[shares] = 0.0
    if (load.scaling != 1).any():
        notes.append("Nominal load includes each load's scaling factor.")
    load["p_mw"], load["q_mvar"], load["scaling"] = load.p_mw * load.scaling, load.q_mvar * load.scaling, 1.0
    return notes
