"""The built-in objectives and constraints that read only the feeder's voltages and flows."""

from functools import partial

import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.grid._criteria import Constraint, Objective
from moteo_bench.problems.evcs.grid._state import GridState
from moteo_bench.problems.evcs.grid.feeder import Feeder

VOLTAGE_SCALE_PU = 0.1
Allowance = tuple[Floats, Floats, Floats]  # see `DayGrid`


def _loss_mwh(state: GridState) -> Floats:
    return state.mean(state.days.loss_mwh)


def _fluctuation_pu(state: GridState) -> Floats:
    return state.mean(state.days.fluctuation_pu)


def _deviation(state: GridState) -> Floats:
    return state.mean(_summed_gaps(state.vm_pu.swapaxes(2, 3), True))


def _absolute_deviation_pu(state: GridState) -> Floats:
    return state.mean(_summed_gaps(state.vm_pu.swapaxes(2, 3), False))


@kernel()
def _summed_gaps(vm_pu: Floats, squared: bool) -> Floats:
    """Σ |1 − V| or Σ (1 − V)² over the buses of (plans, days, buses, hours), the order in memory."""
    n_plans, n_days, n_buses, n_hours = vm_pu.shape
    sums = np.zeros((n_plans, n_days, n_hours))
    for plan, day, bus in np.ndindex(n_plans, n_days, n_buses):
        for hour in range(n_hours):
            gap_pu = 1 - vm_pu[plan, day, bus, hour]
            sums[plan, day, hour] += gap_pu * gap_pu if squared else abs(gap_pu)
    return sums


def _stability(state: GridState) -> Floats:
    return np.asarray(state.stability.min(axis=(1, 2)))


GRID_OBJECTIVES = {
    each.name: each
    for each in (
        Objective("loss", _loss_mwh, unit="MWh a day", column="loss_mwh", concerns_grid=True),
        Objective(
            "voltage_fluctuation",
            _fluctuation_pu,
            unit="p.u.",
            column="voltage_fluctuation_pu",
            concerns_grid=True,
        ),
        Objective("voltage_deviation", _deviation, unit="p.u.²", concerns_grid=True),
        Objective(
            "voltage_deviation_abs",
            _absolute_deviation_pu,
            unit="p.u.",
            label="Absolute voltage deviation",
            concerns_grid=True,
        ),
        Objective(
            "voltage_stability",
            _stability,
            maximise=True,
            label="Voltage stability index",
            concerns_grid=True,
        ),
    )
}


def _lowest_vm_pu(state: GridState) -> Floats:
    return np.asarray(state.days.min_vm_pu.min(axis=1))


def _highest_vm_pu(state: GridState) -> Floats:
    return np.asarray(state.days.max_vm_pu.max(axis=1))


def _highest_loading(state: GridState) -> Floats:
    return np.asarray(state.days.loading.max(axis=1))


def _unsolved_days(state: GridState) -> Floats:
    return np.asarray((~state.days.converged).sum(axis=1))


def _lowest_bus(excused_pu: Floats | float, state: GridState, row: int) -> str:
    return f"at bus {state.feeder.bus_ids[(state.vm_pu[row].min(axis=(0, 1)) + excused_pu).argmin()]}"


def _highest_bus(excused_pu: Floats | float, state: GridState, row: int) -> str:
    return f"at bus {state.feeder.bus_ids[(state.vm_pu[row].max(axis=(0, 1)) - excused_pu).argmax()]}"


def _fullest_branch(rating_factor: Floats | float, state: GridState, row: int) -> str:
    loading = state.branch_loading[row].max(axis=(0, 1)) / rating_factor
    return f"of {branch_name(state.feeder, int(loading.argmax()))}"


def branch_name(feeder: Feeder, branch: int) -> str:
    """A branch of `feeder.network` in the user's bus numbers."""
    network = feeder.network
    nodes = [network.from_node[branch], network.to_node[branch]]
    ends = [np.flatnonzero(network.node_of_bus == node) for node in nodes]
    if not all(map(len, ends)):  # a winding's star point, or the open end of a line
        return f"a branch at bus {feeder.bus_ids[np.concatenate(ends)[0]]}"
    for a, b in feeder.links[feeder.link_closed]:  # of the buses that switches join, those at its terminals
        if network.node_of_bus[[a, b]].tolist() in (nodes, nodes[::-1]):
            break
    else:
        a, b = ends[0][0], ends[1][0]
    kind = "line" if feeder.vn_kv[a] == feeder.vn_kv[b] else "transformer"
    if kind == "line" and branch in network.regulators.branch:
        kind = "regulator"
    names = feeder.branch_names or ()
    called = f" '{names[branch]}'" if len(names) == len(network.z) and names[branch] else ""
    return f"the {kind}{called} from bus {feeder.bus_ids[a]} to bus {feeder.bus_ids[b]}"


def grid_constraints(
    min_vm_pu: float, max_vm_pu: float, max_loading: float, allowance: Allowance | None = None
) -> list[Constraint]:
    """`allowance` is that of the state's grid."""
    below_pu, above_pu, rating_factor = allowance or (0.0, 0.0, 1.0)
    excused = ", apart from existing violations," if allowance else ""
    return [
        Constraint(
            "min_voltage",
            _lowest_vm_pu,
            at_least=min_vm_pu,
            unit="p.u.",
            scale=VOLTAGE_SCALE_PU,
            label=f"The lowest voltage{excused}",
            title="Lowest voltage",
            breach="the lower voltage limit",
            raise_keys="max_bess_mw max_bess_mwh",
            lower_keys="n_vehicles min_vm_pu",
            concerns_grid=True,
            where=partial(_lowest_bus, below_pu),
        ),
        Constraint(
            "max_voltage",
            _highest_vm_pu,
            at_most=max_vm_pu,
            unit="p.u.",
            scale=VOLTAGE_SCALE_PU,
            label=f"The highest voltage{excused}",
            title="Highest voltage",
            breach="the upper voltage limit",
            raise_keys="max_vm_pu max_bess_mw",
            lower_keys="pv_mw wind_mw",
            concerns_grid=True,
            where=partial(_highest_bus, above_pu),
        ),
        Constraint(
            "loading",
            _highest_loading,
            at_most=max_loading,
            label=f"The highest current over a branch's rating{excused}",
            title="Lines and transformers",
            breach="the rating",
            raise_keys="max_loading max_bess_mw",
            lower_keys="n_vehicles",
            concerns_grid=True,
            where=partial(_fullest_branch, rating_factor),
        ),
        Constraint(
            "convergence",
            _unsolved_days,
            at_most=0,
            label="The number of typical days with no power-flow solution",
            title="Power-flow solution",
            breach="the most load that the feeder can carry",
            lower_keys="n_vehicles",
            concerns_grid=True,
        ),
    ]
