"""The feeders, typical days and load shapes that ship with the package. Sources: data/README.md."""

from dataclasses import dataclass
from functools import cache, partial
from importlib.resources import files
from typing import Any

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.network import Network
from moteo_bench.problems.evcs.weather.scenarios import SEASONS, LoadShapes, Scenarios


@dataclass(frozen=True)
class _Published:
    files: str  # the start of its two tables' names
    vn_kv: float
    ties_closed: bool = False
    changes: tuple[tuple[int, int, float, float], ...] = ()  # a branch's buses, and its other R and X in ohms


_PUBLISHED = {
    "ieee33": _Published("ieee33", 12.66),
    "ieee69": _Published("ieee69", 12.66),
    "ieee33:211kw": _Published("ieee33", 12.66, changes=((7, 8, 1.7114, 1.2351), (9, 10, 1.04, 0.74))),
    # The prefix keeps these names from hiding a user's folder.
    "suite:salama34": _Published("salama34", 11.0),
    "suite:gampa51": _Published("gampa51", 11.0),
    "suite:myint74": _Published("myint74", 11.0),
    "suite:das85": _Published("das85", 11.0),
    "suite:zhang118": _Published("zhang118", 11.0),
    "suite:zhang118meshed": _Published("zhang118", 11.0, ties_closed=True),
    "suite:mantovani136": _Published("mantovani136", 13.8),
    "suite:khodr141": _Published("khodr141", 12.47),
    "suite:malmer533": _Published("malmer533", 12.0),
}
FEEDERS = tuple(_PUBLISHED)
_NO_RATING_KA = 99_999.0  # pandapower's placeholder
_TABLE_A2_PV_MW, _TABLE_A2_WIND_MW = 1.5, 0.45


def data_table(name: str) -> np.ndarray:
    """A shipped CSV file as a structured array."""
    with (files("moteo_bench.problems.evcs") / "data" / f"{name}.csv").open(encoding="utf-8") as file:
        return np.genfromtxt(file, delimiter=",", names=True, dtype=None, encoding="utf-8")


def _tables(name: str) -> tuple[np.ndarray, np.ndarray, Bools, Floats]:
    """The buses and the branches; whether each branch is closed, and its rating in kA."""
    published = _PUBLISHED[name]
    buses, branches = (data_table(f"{published.files}_{part}") for part in ("buses", "branches"))
    for start, end, r_ohm, x_ohm in published.changes:
        row = (branches["from_bus"] == start) & (branches["to_bus"] == end)
        branches["r_ohm"][row], branches["x_ohm"][row] = r_ohm, x_ohm
    is_rated = "max_a" in (branches.dtype.names or ())
    max_ka = branches["max_a"] / 1e3 if is_rated else np.full(len(branches), np.inf)
    return buses, branches, (branches["closed"] == 1) | published.ties_closed, max_ka


def builtin_feeder(name: str) -> Feeder:
    """One of `FEEDERS`, made without importing pandapower, which takes seconds."""
    buses, branches, closed, max_ka = _tables(name)
    n, vn_kv = len(buses), _PUBLISHED[name].vn_kv
    links = np.column_stack([branches["from_bus"], branches["to_bus"]]).astype(np.int64) - 1
    z = (branches["r_ohm"] + 1j * branches["x_ohm"])[closed] / vn_kv**2
    max_i = max_ka[closed] * np.sqrt(3) * vn_kv
    network = Network(
        node_of_bus=np.arange(n),
        y_shunt=np.zeros(n, dtype=complex),
        slack_node=np.array([0]),
        slack_vm_pu=np.array([1.0]),
        from_node=links[closed, 0],
        to_node=links[closed, 1],
        z=z,
        y_from=np.zeros_like(z),
        y_to=np.zeros_like(z),
        tap=np.ones_like(z),
        max_i_from=max_i,
        max_i_to=max_i,
    )
    return Feeder(
        name=name,
        bus_ids=buses["bus"].astype(np.int64),
        vn_kv=np.full(n, vn_kv),
        load_p_mw=buses["p_kw"] / 1e3,
        load_q_mvar=buses["q_kvar"] / 1e3,
        fixed_p_mw=np.zeros(n),
        fixed_q_mvar=np.zeros(n),
        network=network,
        links=links,
        link_km=np.full(len(links), np.nan),
        link_closed=closed,
        to_pandapower=partial(_pandapower_net, name),
    )


def _pandapower_net(name: str) -> Any:
    import pandapower as pp

    buses, branches, closed, max_ka = _tables(name)
    net = pp.create_empty_network(name=name)
    pp.create_buses(net, len(buses), _PUBLISHED[name].vn_kv, index=buses["bus"])
    pp.create_ext_grid(net, 1)
    loaded = buses[(buses["p_kw"] != 0) | (buses["q_kvar"] != 0)]
    pp.create_loads(net, loaded["bus"], loaded["p_kw"] / 1e3, loaded["q_kvar"] / 1e3)
    pp.create_lines_from_parameters(
        net,
        branches["from_bus"],
        branches["to_bus"],
        length_km=1.0,
        r_ohm_per_km=branches["r_ohm"],
        x_ohm_per_km=branches["x_ohm"],
        c_nf_per_km=0.0,
        max_i_ka=np.minimum(max_ka, _NO_RATING_KA),
        in_service=closed,
    )
    return net


@cache
def paper_scenarios() -> Scenarios:
    """The four equally weighted seasons of Table A2."""
    table = data_table("table_a2_seasons")
    days = [np.sort(table[table["season"] == season], order="hour") for season in SEASONS]
    return Scenarios(
        names=SEASONS,
        weight=np.full(4, 0.25),
        pv_pu=np.array([day["pv_mw"] for day in days]) / _TABLE_A2_PV_MW,
        wind_pu=np.array([day["wind_mw"] for day in days]) / _TABLE_A2_WIND_MW,
        season_share=np.eye(4),
    )


@cache
def rts_load_shapes() -> LoadShapes:
    """The weekday shapes of the IEEE Reliability Test System."""
    table = data_table("rts79_weekday_percent")
    return LoadShapes(np.array([table[season] for season in SEASONS]) / 100)
