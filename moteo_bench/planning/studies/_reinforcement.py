"""The cheapest lines and transformers that carry a plan's stations, set beside its batteries."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from moteo_bench.planning.crosscheck import VOLTAGE_TOLERANCE_PU, export, solved_by_pandapower
from moteo_bench.planning.operation import Operation, SampledRun
from moteo_bench.planning.progress import counted
from moteo_bench.planning.studies._out_of_sample import share_of_days, worst_voltage
from moteo_bench.planning.studies._reinforcement_record import Alternative, ReinforcementStudy
from moteo_bench.problems.arrays import Bools, Floats
from moteo_bench.problems.evcs.case import some_days
from moteo_bench.problems.evcs.grid.days import at_buses
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.model import StationModel
from moteo_bench.problems.evcs.money.accounts import KWH_A_YEAR, owners_cost
from moteo_bench.problems.evcs.operation._corrective_control import GridLimits
from moteo_bench.problems.evcs.operation.branch_flow import BranchFlow, BranchSolver, branch_name
from moteo_bench.problems.evcs.operation.equipment import GridElement, measures_for
from moteo_bench.problems.evcs.operation.reinforcement import ReinforcementSearch
from moteo_bench.problems.evcs.risk import SampledDays

_SAMPLED_HOURS = 48  # the worst by each measure, that one round adds to those which must be carried
_ROUNDS = 8
_LOADING_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Reinforced:
    operation: Operation  # with the measures, if any are needed and were found
    run: SampledRun | None  # of the sampled days, if any were given
    shortfall: str = ""  # the worst that the closest reinforcement leaves


@dataclass(frozen=True, eq=False)
class Reinforcer:
    today: StationModel

    @cached_property
    def _elements(self) -> tuple[BranchSolver, list[GridElement]]:
        from moteo_bench.problems.evcs.inputs._reinforcement import read_elements  # it imports pandapower

        return read_elements(self.today.case.feeder, self.today.settings.road_km)

    def carry(self, bare: Operation, sample: SampledDays | None = None, n_spare: int = 0) -> Reinforced:
        """Keep the limits on the typical days, and on all of the `sample` but its `n_spare` worst days.

        Each round adds the hours that the last one's measures did not carry.
        """
        current, hours, counts = bare, _typical_hours(bare), None
        for round_number in range(_ROUNDS + 1):
            run = current.run(sample) if sample else None
            breaks = run is not None and run.days.violated.sum() > n_spare
            if not (breaks or _breaks_the_grid(current)) or round_number == _ROUNDS:
                break
            from moteo_bench.problems.evcs.inputs._reinforcement import price_table, reinforced_model

            if run and breaks:
                if counts is None:
                    counts = (-run.days.excess.max(axis=1)).argsort(kind="stable").argsort() >= n_spare
                hours = np.hstack([hours, _worst_hours(run, counts)])
            elif round_number:
                hours = np.hstack(
                    [hours, _typical_hours(current)]
                )  # batteries that stand are dispatched anew
            (solver, elements), model = self._elements, self.today
            limits = current.simulator.standard.in_hours(solver.network, (hours[0], hours[1]))
            prices, progress = (
                price_table(model.settings, model.case.line_prices),
                partial(counted, what="Reinforcement"),
            )
            found = ReinforcementSearch(solver, elements, prices, limits, progress).cheapest(
                hours[2], hours[3]
            )
            if not found.suffices:
                apart = replace(model.case.feeder, network=solver.network)
                unpriced = [each for each in elements if not measures_for(each, prices, 1)]
                return Reinforced(bare, None, _shortfall(apart, found.flow, limits, unpriced))
            measures = tuple(sorted(found.measures, key=lambda measure: measure.asset.buses))
            if measures == current.plan.reinforcement:  # what is still broken is none of the limits searched
                break
            current = bare.reinforced(reinforced_model(model, measures, solver), measures)
        return Reinforced(current, run)


def _breaks_the_grid(operation: Operation) -> bool:
    return any(limit.constraint.concerns_grid for limit in operation.broken)


def _typical_hours(operation: Operation) -> Floats:
    """MW and Mvar with nothing built, then with the plan, of shape (4, hours, buses)."""
    alone = operation.model.case.demand(operation.model.typical)
    return np.array([*alone, operation.p_mw, operation.q_mvar]).reshape(4, -1, operation.p_mw.shape[2])


def _worst_hours(run: SampledRun, counts: Bools) -> Floats:
    """As `_typical_hours`, of the worst violations on the sampled days that count."""
    found, built = run.days.with_plan, run.built
    broken = np.flatnonzero((run.days.excess > 0) & counts[:, None])
    badness = np.array([run.days.excess, -found.min_vm_pu, found.max_vm_pu, found.loading]).reshape(4, -1)
    worst = np.argsort(-np.nan_to_num(badness[:, broken], nan=np.inf), axis=1, kind="stable")
    day, hour = np.divmod(broken[np.unique(worst[:, :_SAMPLED_HOURS])], 24)
    alone, (p_mw, q_mvar) = built.demand(some_days(run.sample.days, day), run.charging.load_mw[:, day])
    p_mw = p_mw + at_buses(run.meters.bess_mw[:, day], built.bus, p_mw.shape[2])
    return np.asarray(np.array([*alone, p_mw, q_mvar])[:, np.arange(len(day)), hour])


def _shortfall(feeder: Feeder, flow: BranchFlow, limits: GridLimits, unpriced: list[GridElement]) -> str:
    if not flow.converged.all():
        return "the power flow has no solution in some hours"
    voltage, loading = limits.voltage_excess(flow.vm_pu), limits.loading_excess(flow.branch_loading)
    if voltage.max() > loading.max():
        hour, bus = np.unravel_index(voltage.argmax(), voltage.shape)
        return f"bus {feeder.bus_ids[bus]} stays at {flow.vm_pu[hour, bus]:.4f} p.u."
    branch = int(loading.max(axis=0).argmax())
    text = f"{branch_name(feeder, branch)} stays at {flow.branch_loading[:, branch].max():.1%} of its rating"
    for each in unpriced:
        if branch in each.branches:
            return f"{text}, since no row covers its {each.kv:g} kV. Add one with problem.line_prices=FILE"
    return text


def study_reinforcement(operation: Operation) -> ReinforcementStudy:
    """The reinforcement that the plan builds, or else what its stations would need with no new batteries.

    Batteries that already stand are kept, and a new site with no chargers is not built.
    """
    today, own_run = operation.today, operation.out_of_sample
    s, builds = today.settings, bool(operation.plan.reinforcement)
    bare = _without_new_batteries(operation) if operation.buys_batteries and not builds else operation
    for_sample = builds or s.reinforce_for == "unseen"
    if builds:
        outcome = Reinforced(bare, own_run)
    else:
        outcome = Reinforcer(today).carry(bare, own_run.sample if for_sample else None)
    reinforced, with_lines, with_batteries = outcome.operation, None, None
    if not outcome.shortfall:
        run = outcome.run or (own_run if reinforced is operation else reinforced.run(own_run.sample))
        with_lines = _alternative(reinforced, run, reinforced.reinforcement_cost, 0.0)
    if bare is not operation:
        cost, bare_cost = (float(owners_cost(each.assessment.costs)[0]) for each in (operation, bare))
        case = operation.business(own_run)
        bills = case.battery_wear - case.battery_saving
        with_batteries = _alternative(operation, own_run, cost - bare_cost, bills)
    net, confirmed = _confirmed(reinforced) if reinforced.plan.reinforcement else (None, None)
    return ReinforcementStudy(
        measures=reinforced.plan.reinforcement,
        shortfall=outcome.shortfall,
        confirmed=confirmed,
        net=net,
        for_unseen=for_sample,
        with_wires=with_lines,
        with_batteries=with_batteries,
        plan_keeps_limits=not _breaks_the_grid(operation),
        other_limits=tuple(limit.name for limit in bare.broken if not limit.constraint.concerns_grid),
        is_rated=today.case.feeder.has_ratings,
        currency=s.price_list.currency,
        life_y=s.line_life_y,
        upkeep_share=s.line_upkeep_share,
        broken_already=not all(limit.holds[0] for limit in today.grid_limits(today.without_stations)),
    )


def _without_new_batteries(operation: Operation) -> Operation:
    plans = operation.assessment.plans
    old = operation.model.standing(plans.site)
    plans = replace(plans, bess_mwh=old.bess_mwh, bess_mw=old.bess_mw, schedule_mw=None)
    return operation.variant(plans[:, np.flatnonzero(plans.built[0])])


def _confirmed(operation: Operation) -> tuple[Any, bool]:
    """The reinforced net, and whether pandapower finds our voltages in it, and no higher loading."""
    net, profiles = export(operation)
    vm_pu, _, loading = solved_by_pandapower(operation, net, profiles)
    ours = operation.assessment.branch_loading[0].max(axis=2)
    agrees = (np.abs(vm_pu - operation.vm_pu) <= VOLTAGE_TOLERANCE_PU).all()
    most = np.maximum(ours, operation.model.settings.max_loading) + _LOADING_TOLERANCE
    return net, bool(agrees and (loading <= most).all() and not _breaks_the_grid(operation))


def _alternative(operation: Operation, run: SampledRun, equipment: float, bills: float) -> Alternative:
    found, limits = run.days.with_plan, run.built.limits
    return Alternative(
        equipment=equipment,
        bills=bills,
        loss=KWH_A_YEAR * operation.objective("loss") * operation.model.settings.price_list["loss_per_kwh"],
        voltage_violation_chance=share_of_days(found.off_voltage(limits)),
        overload_chance=share_of_days(found.overloaded(limits)),
        violation_chance=float(run.days.violated.mean()),
        worst_vm_pu=worst_voltage(found, limits)[1],
    )
