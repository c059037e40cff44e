"""One plan at work: hour by hour over the typical days, and on any sampled days."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from moteo_bench.planning.progress import counted
from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.evcs import EVCSProblem, Plan
from moteo_bench.problems.evcs.grid._criteria import Limit
from moteo_bench.problems.evcs.grid._state import GridState
from moteo_bench.problems.evcs.grid.days import at_buses
from moteo_bench.problems.evcs.model import Assessment, StationModel
from moteo_bench.problems.evcs.money.accounts import KWH_A_YEAR, MeterReadings
from moteo_bench.problems.evcs.money.business import Business, business, reinforcement_share
from moteo_bench.problems.evcs.operation._busy_hours import busy_site_mw
from moteo_bench.problems.evcs.operation._standard import Standard
from moteo_bench.problems.evcs.operation.equipment import Measure
from moteo_bench.problems.evcs.operation.running import RunDays, Simulator
from moteo_bench.problems.evcs.operation.shared_connection import Charging
from moteo_bench.problems.evcs.plan import Plans
from moteo_bench.problems.evcs.risk import SampledDays

if TYPE_CHECKING:  # it imports pandapower
    from moteo_bench.problems.evcs.inputs.feeders._opendss.hours import PhaseHours
    from moteo_bench.problems.evcs.inputs.feeders.opendss_check import UnbalancedCheck

HIGHEST_KV = 52  # of medium voltage
_STANDARDS: "WeakKeyDictionary[StationModel, Standard]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class SampledRun:
    """A plan on sampled days."""

    built: Simulator
    sample: SampledDays
    charging: Charging
    days: RunDays

    @property
    def meters(self) -> MeterReadings:
        bess_mw = np.zeros_like(self.charging.load_mw)
        bess_mw[self.built.fitted] = self.days.bess_mw.transpose(2, 0, 1)
        return MeterReadings(self.sample.days, _in_turn(self.sample), self.charging.load_mw, bess_mw)


def _in_turn(sample: SampledDays) -> Ints:
    """Sampled days have no dates. They follow each other season by season, as in a long year."""
    return np.argsort(sample.days.season_share.argmax(axis=1), kind="stable")


def run_sample(
    built: Simulator, sample: SampledDays, ev_mw: Floats, *, with_baseline: bool = True
) -> RunDays:
    progress = partial(counted, what="Sampled days")
    days, order = sample.days, _in_turn(sample)
    return built.run(days, sample.typical_day, ev_mw, order, progress, with_baseline=with_baseline)


@dataclass(frozen=True, eq=False)
class Operation:
    """Station arrays have shape (stations, days, 24), and bus arrays (days, 24, buses)."""

    model: StationModel  # with any reinforcement that the plan builds
    assessment: Assessment  # of this one plan
    plan: Plan  # in order of bus number
    bus: Ints  # each station's position among the feeder's buses
    ev_mw: Floats
    bess_mw: Floats
    soc: Floats
    p_mw: Floats
    q_mvar: Floats
    vm_pu: Floats
    loss_mw: Floats  # (days, 24)
    vm_without_pu: Floats  # with no stations
    unreinforced: StationModel | None = None  # where `model` is reinforced

    @property
    def today(self) -> StationModel:
        """The model of the feeder as it stands."""
        return self.unreinforced or self.model

    @cached_property
    def quick_simulator(self) -> Simulator:
        """As `simulator`, but with the gaps between the phases as they are today, which saves two studies."""
        return Simulator.of(self.model, self.assessment, standard_of(self.today))

    @cached_property
    def simulator(self) -> Simulator:
        """On an OpenDSS circuit it keeps the gaps between the phases that typical and busy hours show."""
        built, model, added = self.quick_simulator, self.model, self.assessment.grid.added
        if self._phases is None:
            return built
        busy_mw, sites = added.p_mw.copy(), slice(len(self.bus))
        busy_mw[:, sites] = busy_site_mw(model, self.assessment)[:, :, None]
        busy = GridState(model.grid, model.typical.weight, added.bus, busy_mw, added.q_mvar)
        standard = built.standard
        for state, phases in ((self.assessment.grid, self._phases), (busy, self._in_opendss(busy))):
            standard = standard.widened_to(phases.reserve(state, model.settings.max_loading))
        return replace(built, against=standard)

    def run(self, sample: SampledDays, *, with_baseline: bool = False) -> SampledRun:
        built = self.simulator
        charging = built.charge(sample.queues)
        return SampledRun(
            built, sample, charging, run_sample(built, sample, charging.load_mw, with_baseline=with_baseline)
        )

    @cached_property
    def out_of_sample(self) -> SampledRun:
        """On days that played no part in choosing any plan."""
        return self.run(self.today.out_of_sample_days(), with_baseline=True)

    @cached_property
    def _phases(self) -> "PhaseHours | None":
        return self._in_opendss(self.assessment.grid) if self.today.case.feeder.opendss_script else None

    def _in_opendss(self, state: GridState) -> "PhaseHours":
        from moteo_bench.problems.evcs.inputs.feeders._opendss.hours import with_stations

        case, added = self.today.case, state.added
        p_mw = added.p_mw[0] + (0 if added.daily_mw is None else added.daily_mw[0, :, None])
        q_mvar = None if added.q_mvar is None else added.q_mvar[0]
        return with_stations(case, added.bus[0], p_mw, q_mvar, self.plan.reinforcement)

    @cached_property
    def unbalanced(self) -> "UnbalancedCheck | None":
        """OpenDSS's own verdict, phase by phase. None unless the feeder is its circuit."""
        if self._phases is None:
            return None
        from moteo_bench.problems.evcs.inputs.feeders.opendss_check import _checked

        return _checked(self.today.case, self.today.settings, self._phases)

    def business(self, run: SampledRun, standing: MeterReadings | None = None) -> Business:
        price = self.reinforcement_price
        return business(
            self.model, self.assessment, meters=run.meters, reinforcement=price, standing=standing
        )

    def variant(self, plans: Plans) -> "Operation":
        """Another plan, on today's feeder."""
        return _operation(self.today, self.today.under().assess(plans))

    def reinforced(self, model: StationModel, measures: tuple[Measure, ...]) -> "Operation":
        """The same sites, on the `model` of the feeder with these measures."""
        found = _operation(model, model.assess(self.assessment.plans), self.today)
        return replace(found, plan=replace(self.plan, reinforcement=measures))

    @property
    def buys_batteries(self) -> bool:
        plans = self.assessment.plans
        old = self.model.standing(plans.site)
        return bool((plans.bess_mwh * plans.bess_mw > old.bess_mwh * old.bess_mw + 1e-12).any())

    @property
    def reinforcement_price(self) -> float:
        return float(sum(measure.price for measure in self.plan.reinforcement))

    @property
    def reinforcement_cost(self) -> float:
        """A year's."""
        return self.reinforcement_price * reinforcement_share(self.model.settings)

    @property
    def own_loss_saved(self) -> float:
        """What the reinforcement saves a year of the feeder's own loss. `total_cost` leaves it out."""
        saved_mwh = self.today.baseline["loss"] - self.model.baseline["loss"]
        return KWH_A_YEAR * saved_mwh * self.model.settings.price_list["loss_per_kwh"]

    @property
    def total_cost(self) -> float:
        return self.objective("cost") + self.reinforcement_cost

    @property
    def converged(self) -> bool:
        return bool(self.assessment.days.converged.all())

    @property
    def broken(self) -> list[Limit]:
        return [limit for limit in self.assessment.limits if not limit.holds[0]]

    def objective(self, name: str) -> float:
        """NaN where the value would rest on a power flow that has no solution."""
        return objective_of(self.assessment, name, 0)

    @property
    def costs(self) -> dict[str, float]:
        parts = {name: float(values[0]) for name, values in self.assessment.costs.items()}
        return parts if self.converged else parts | {"loss_change_cny": np.nan}

    def bus_table(self) -> pd.DataFrame:
        n = self.p_mw.shape[2]
        columns = {"p_mw": self.p_mw, "q_mvar": self.q_mvar, "ev_mw": at_buses(self.ev_mw, self.bus, n)}
        columns |= {"bess_mw": at_buses(self.bess_mw, self.bus, n), "vm_pu": self.vm_pu}
        return self.hourly_table(self.model.case.feeder.bus_ids, columns)

    def storage_table(self) -> pd.DataFrame:
        columns = {"p_mw": self.bess_mw.transpose(1, 2, 0), "soc": self.soc.transpose(1, 2, 0)}
        return self.hourly_table(self.plan.bus, columns)

    def hourly_table(self, ids: Ints, columns: dict[str, Floats], name: str = "bus") -> pd.DataFrame:
        """Arrays of shape (days, 24, ids) as a long table."""
        index = pd.MultiIndex.from_product(
            [self.model.typical.names, range(24), ids], names=["scenario", "hour", name]
        )
        return pd.DataFrame({key: values.ravel() for key, values in columns.items()}, index).reset_index()


def standard_of(today: StationModel) -> Standard:
    """What plans on this feeder are judged by. An OpenDSS circuit keeps a reserve for its worst phases."""
    if today not in _STANDARDS:
        reserve = None
        if today.case.feeder.opendss_script:
            from moteo_bench.problems.evcs.inputs.feeders._opendss.hours import without_stations

            balanced = GridState.with_nothing_built(today.grid)
            reserve = without_stations(today.case).reserve(balanced, today.settings.max_loading)
        _STANDARDS[today] = Standard.of(today, reserve)
    return _STANDARDS[today]


def at_high_voltage(model: StationModel, plans: Plans) -> Bools:
    """The new sites that need a substation of their own, unless the user listed them or there is no other."""
    is_high = model.case.feeder.vn_kv[model.case.sites.bus] > HIGHEST_KV
    if model.settings.sites or is_high.all():
        return np.zeros(plans.site.shape, dtype=bool)
    return np.asarray(is_high[plans.site] & plans.built & ~model.standing(plans.site).built)


def objective_of(found: Assessment, name: str, row: int) -> float:
    """NaN where the value would rest on a power flow that has no solution."""
    is_known = found.days.converged[row].all() or not (
        found.settings.known_objectives[name].concerns_grid or name == "cost"  # which prices the loss
    )
    return float(found.value(name)[row]) if is_known else np.nan


def built(found: Assessment, row: int) -> Ints:
    """The slots of one assessed plan that hold a site."""
    return np.flatnonzero(found.plans.built[row])


def plan_of(model: StationModel, found: Assessment, row: int) -> Plan:
    plans, slots = found.plans, built(found, row)
    buses = model.case.feeder.bus_ids[model.case.sites.bus[plans.site[row, slots]]]
    sizes = plans.chargers[row, slots], plans.bess_mwh[row, slots], plans.bess_mw[row, slots]
    return Plan(
        buses,
        *sizes,
        name=model.names_at(plans.site[row, slots]),
        connection_kw=None if plans.connection_kw is None else plans.connection_kw[row, slots],
        assets=model.assets.units(plans.assets, row) if plans.assets else (),
    )


def charges_per_day(model: StationModel, found: Assessment, row: int) -> Floats:
    """The mean at each site of one assessed plan."""
    n_slots = found.plans.site.shape[1]
    charges = np.bincount(found.service.station_of_origin[row], model.queues.count, n_slots)
    return np.asarray(charges[built(found, row)] / model.arrivals.n_days)


def _with_own_names(assessed: Plan, given: Plan) -> Plan:
    own = dict(zip(given.bus.tolist(), given.name or (), strict=False))
    names = zip(assessed.bus.tolist(), assessed.name or [""] * len(assessed), strict=True)
    return replace(assessed, name=tuple(own.get(bus) or name for bus, name in names)) if own else assessed


def operate(problem: EVCSProblem, plan: Plan) -> Operation:
    found = _operation(problem.model, problem.assess(replace(plan, reinforcement=())))
    own = _with_own_names(found.plan, plan)
    if plan.schedule_mw is not None:
        own = replace(own, schedule_mw=found.bess_mw)
    found = replace(found, plan=own)
    if not plan.reinforcement:
        return found
    from moteo_bench.problems.evcs.inputs._reinforcement import reinforced_model  # it imports pandapower

    return found.reinforced(reinforced_model(problem.model, plan.reinforcement), plan.reinforcement)


def _operation(model: StationModel, found: Assessment, today: StationModel | None = None) -> Operation:
    plans, bess_mw, feeder = found.plans, found.schedule_mw[0], model.case.feeder
    ev_mw = np.broadcast_to(found.service.load_mw[0, :, None], bess_mw.shape)
    simulator, n = Simulator.of(model, found), len(feeder.bus_ids)
    alone, (p_mw, q_mvar) = simulator.demand(model.typical, ev_mw + bess_mw)
    flow = feeder.power_flow(p_mw.reshape(-1, n), q_mvar.reshape(-1, n))
    without = (today or model).case.feeder.power_flow(*(power.reshape(-1, n) for power in alone))
    return Operation(
        model=model,
        assessment=found,
        plan=plan_of(model, found, 0),
        bus=simulator.bus,
        ev_mw=ev_mw,
        bess_mw=bess_mw,
        soc=model.batteries.state_of_charge(bess_mw, plans.bess_mwh[0]),
        p_mw=p_mw,
        q_mvar=q_mvar,
        vm_pu=flow.vm_pu.reshape(p_mw.shape),
        loss_mw=flow.loss_mw.reshape(-1, 24),
        vm_without_pu=without.vm_pu.reshape(p_mw.shape),
        unreinforced=today,
    )
