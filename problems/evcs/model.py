"""The station model: from plans to their objectives and limits."""

from copy import copy
from dataclasses import replace

import numpy as np

from moteo_bench.problems._watchers import tell_watchers
from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs._allowed import Allowed, allowed_on
from moteo_bench.problems.evcs._assessment import Assessment as Assessment
from moteo_bench.problems.evcs._dispatch import Dispatcher
from moteo_bench.problems.evcs._objectives import ALWAYS_REPORTED
from moteo_bench.problems.evcs.case import Case
from moteo_bench.problems.evcs.cost import PARTS, yearly_costs
from moteo_bench.problems.evcs.grid._asset_set import AssetSet, Placements
from moteo_bench.problems.evcs.grid._criteria import Limit, read_constraints
from moteo_bench.problems.evcs.grid._objectives import VOLTAGE_SCALE_PU, grid_constraints
from moteo_bench.problems.evcs.grid._state import Added, Detail, GridState
from moteo_bench.problems.evcs.grid.days import DayGrid, DaySummary
from moteo_bench.problems.evcs.grid.storage import Batteries
from moteo_bench.problems.evcs.limits import (
    _risk_constraint,
    _service_constraints,
    _spacing_constraints,
    nearest_other_km,
)
from moteo_bench.problems.evcs.money.accounts import Accounts
from moteo_bench.problems.evcs.money.tariff import starting_tariff
from moteo_bench.problems.evcs.plan import Plans
from moteo_bench.problems.evcs.risk import RiskLimit, SampledDays, sample_days
from moteo_bench.problems.evcs.settings import Settings
from moteo_bench.problems.evcs.sizing import derive_sizes
from moteo_bench.problems.evcs.traffic.queues import Queues, Service
from moteo_bench.problems.evcs.traffic.vehicles import Arrivals, Fleet
from moteo_bench.problems.evcs.weather.scenarios import Scenarios

MAX_BUS_DAYS = 10_000_000
_SEARCH, _RISK, _TEST = range(3)  # independent random streams
_RESERVE_STEP_PU, _MAX_RESERVES = 1e-3, 2


class StationModel:
    """Deterministic: the vehicles are drawn once, from `settings.seed`.

    `objectives` are those that are searched, and `reported` those that every assessment holds.
    """

    def __init__(self, settings: Settings, case: Case) -> None:
        self.settings = s = settings
        n_days = len(case.climate.typical.names) + (s.n_risk_days if s.risk else 0)
        if n_days * len(case.feeder.bus_ids) > MAX_BUS_DAYS:
            raise InputError(f"Typical and risk days times buses is above {MAX_BUS_DAYS:,}. Use fewer days.")
        self.objectives = s.searched
        names = dict.fromkeys([*ALWAYS_REPORTED, *(each.name for each in s.searched)])
        self.reported = tuple(s.known_objectives[name] for name in names)
        self.assets = AssetSet(s.assets, case.feeder, s.price_list.region, s.price_list.exchange_rate)
        if notes := [note for note in self.assets.notes if note not in case.notes]:
            case = replace(case, notes=(*case.notes, *notes))
        self.cost_labels = _cost_labels(self.assets)
        self.tariff = case.tariff or starting_tariff(s.price_list)
        self.batteries = Batteries(s.bess_soc_min, s.bess_soc_max, s.bess_efficiency)
        self.detail = Detail.SUMMARY  # what a search's objectives and constraints have read

        today = DayGrid(case.feeder, *case.demand(case.climate.typical))
        self.allowed = allowed_on(GridState.with_nothing_built(today), s)
        self._take_case(case)
        self.sizes = derive_sizes(case, self.grid, s)
        self.fleet = Fleet(s, self.sizes.n_vehicles, case.origin_share, case.log)
        self._take_arrivals(self.fleet.draw(s.n_days, self._stream(_SEARCH)))
        self.risk = None
        if s.risk:
            self.risk = RiskLimit(case, self.fleet, s.risk, self._stream(_RISK), self.assets, self._allowance)
        self._list_constraints()

    def _take_case(self, case: Case) -> None:
        self.case, self.typical, s = case, case.climate.typical, self.settings
        self._allowance = self.allowed.allowance(case.feeder, s)
        self.grid = DayGrid(case.feeder, *case.demand(self.typical), self._allowance)
        today = GridState.with_nothing_built(self.grid, self.typical.weight)
        self.without_stations = today.days
        self.baseline = {
            each.name: float(each.values(today)[0]) for each in self.reported if each.concerns_grid
        }
        self.accounts = Accounts(s, s.price_list, self.tariff, self.typical)
        self._dispatcher = Dispatcher(s, case, self.grid, self.batteries, self.tariff, self._allowance)
        self.by_price = self._dispatcher.by_price

    def _take_arrivals(self, arrivals: Arrivals) -> None:
        s, self.arrivals = self.settings, arrivals
        with_peaks = s.price_list["demand_charge"] > 0
        self.queues = Queues(arrivals, self.case.distance_km, s.charger_kw, with_peaks=with_peaks)
        self.busiest_day_mwh = arrivals.daily_kwh.max() / 1e3

    def _list_constraints(self) -> None:
        """In the order of G: the stations', the grid's, the user's, and the risk."""
        s = self.settings
        self._spacing = _spacing_constraints(self.sizes.service_radius_km)
        self._of_grid = grid_constraints(s.min_vm_pu, s.max_vm_pu, s.max_loading, self._allowance)
        connection_key = (
            "connection_kw" if s.connection_kw else "connection_choices_kw" * bool(s.connection_choices_kw)
        )
        service = _service_constraints(self.busiest_day_mwh, self.sizes.max_user_time_min, connection_key)
        built_in = [*self._spacing, *service, *self._of_grid]
        own = read_constraints(s.constraints, ["risk", *(each.name for each in built_in)])
        self.constraints = built_in + [each.in_currency(s.price_list.currency) for each in own]
        if self.risk:
            self.constraints.append(_risk_constraint(self.risk))

    def under(
        self,
        *,
        case: Case | None = None,
        arrivals: Arrivals | None = None,
        allowed: Allowed | None = None,
    ) -> "StationModel":
        """This model with another feeder, load or arrivals, and no risk limit.

        It keeps the roads and the sizes. It keeps what is `allowed` too, unless the new case comes with its
        own.
        """
        other = copy(self)
        other.risk = None
        if case is not None:
            other.allowed = allowed or self.allowed
            other._take_case(case)
        if arrivals is not None:
            other._take_arrivals(arrivals)
        other._list_constraints()
        return other

    def _stream(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.settings.seed, spawn_key=(purpose,)))

    def out_of_sample_days(self) -> SampledDays:
        """Fresh days that no objective or limit has seen."""
        return sample_days(self.case, self.fleet, self.settings.n_test_days, self._stream(_TEST))

    unseen_days = out_of_sample_days

    def standing(self, site: Ints) -> Plans:
        """What is already built at these sites, in their shape."""
        sizes = np.zeros((3, len(self.case.sites.bus)))
        if old := self.case.existing:
            sizes[:, old.site] = old.chargers, old.bess_mwh, old.bess_mw
        return self._connected(Plans(site, sizes[0, site].astype(np.int64), sizes[1, site], sizes[2, site]))

    def _connected(self, plans: Plans) -> Plans:
        if plans.connection_kw is not None or not self.settings.connection_kw:
            return plans
        return replace(plans, connection_kw=np.full(plans.site.shape, float(self.settings.connection_kw)))

    def names_at(self, site: Ints) -> tuple[str, ...] | None:
        """The names of the existing stations at one plan's sites, or None if there are no names."""
        old = self.case.existing
        if old is None or old.name is None:
            return None
        name_of = dict(zip(old.site.tolist(), old.name, strict=True))
        return tuple(name_of.get(each, "") for each in site.tolist())

    def assess(self, plans: Plans, *, screen: bool = False, with_npv: bool = True) -> Assessment:
        """With `screen`, a plan that breaks another limit skips the costly risk test and fails it."""
        tell_watchers(self, len(plans.site))
        plans.check(len(self.case.sites.bus), len(self.typical.names))
        plans = self._connected(plans).ordered(self.case.feeder.bus_ids[self.case.sites.bus])
        service = self.queues.serve(plans.site, plans.chargers, plans.connection_kw)
        assets, failed = self._assets(plans)
        state = self._state(plans, service, assets, *self._dispatcher.schedules(plans, service, assets))
        if self.risk:
            state = self._with_risk(self.risk, state, assets, screen)
        for each in self.reported:
            if with_npv or each.name != "npv":
                state.value(each.name)
        if screen:
            self.detail = state.grid.detail
        return state if failed is None else _failing(state, failed)

    def _assets(self, plans: Plans) -> tuple[Added | None, Bools | None]:
        """What they add to the demand, and the plans for which that is no number, if there are any."""
        if plans.assets is None:
            return None, None
        added = self.assets.added(plans.assets, self.grid, self.typical.pv_pu, self.typical.wind_pu)
        assert added.q_mvar is not None
        failed = ~np.isfinite(added.p_mw.sum(axis=(1, 2, 3)) + added.q_mvar.sum(axis=(1, 2, 3)))
        added.p_mw[failed] = added.q_mvar[failed] = 0.0
        return added, failed if failed.any() else None

    def _state(
        self,
        plans: Plans,
        service: Service,
        assets: Added | None,
        schedule_mw: Floats,
        days: DaySummary | None = None,
    ) -> Assessment:
        """With every limit but the risk. `days` is the power flow, if it is known."""
        s, sites, weight = self.settings, self.case.sites, self.typical.weight
        bus, p_mw, daily_mw, q_mvar = Added(sites.bus[plans.site], schedule_mw, service.load_mw).joined(
            assets
        )
        grid = GridState(self.grid, weight, bus, p_mw, q_mvar, daily_mw, detail=self.detail, days=days)
        known = {"loss": grid.mean(grid.days.loss_mwh)}
        old = self.standing(plans.site) if self.case.existing else None
        costs = yearly_costs(plans, sites.land_cny_m2, known["loss"] - self.baseline["loss"], s, old)
        if self.assets:
            of_assets = self.assets.yearly_costs(plans.assets or Placements.none(len(grid)), s.discount_rate)
            costs |= {f"{kind}_cny": cost for kind, cost in of_assets.items()}
        state = Assessment(
            plans, known, costs, [], service, schedule_mw, grid.days, grid=grid, model=self, standing=old
        )
        first = len(self._spacing) if plans.site.shape[1] < 2 else 0
        state.limits.extend(
            [each.check(state) for each in self.constraints[first : -1 if self.risk else None]]
        )
        return state

    def _with_risk(
        self, risk: RiskLimit, state: Assessment, assets: Added | None, screen: bool
    ) -> Assessment:
        """A plan whose cheapest schedule breaks only the risk is dispatched again.

        It then keeps its shortfall of voltage in reserve. The last resort is to level the load.
        """
        plans, schedule_mw = state.plans, state.schedule_mw.copy()
        tested, margin_pu = state.feasible | (not screen), np.full(len(state), -VOLTAGE_SCALE_PU)
        margin_pu[tested] = risk.margin_pu(plans[tested], schedule_mw[tested])
        may_yield = (
            state.feasible & plans.bess_mwh.any(axis=1) & bool(self.by_price and plans.schedule_mw is None)
        )
        reserve_pu = np.zeros(len(state))
        for attempt in range(_MAX_RESERVES + 1):
            if not len(rows := np.flatnonzero(may_yield & (margin_pu < 0))):
                break
            reserve_pu[rows] += _RESERVE_STEP_PU - margin_pu[rows]
            some, others = plans[rows], assets and assets.of(rows)
            service = self.queues.serve(some.site, some.chargers, some.connection_kw)
            tried_mw, days = self._dispatcher.schedules(
                some, service, others, reserve_pu[rows], level=attempt == _MAX_RESERVES
            )
            tried_pu = risk.margin_pu(some, tried_mw)
            better = (tried_pu > margin_pu[rows]) & self._state(
                some, service, others, tried_mw, days
            ).feasible
            schedule_mw[rows[better]], margin_pu[rows[better]] = tried_mw[better], tried_pu[better]
        if reserve_pu.any():
            state = self._state(plans, state.service, assets, schedule_mw)
        state.limits.append(self.constraints[-1].grade(margin_pu))
        return state

    def over_days(self, values: Floats) -> Floats:
        """The weighted mean over typical days. A matrix product could round differently in each batch."""
        return np.asarray((values * self.typical.weight).sum(axis=1))

    def asset_demand(self, plans: Plans, days: Scenarios) -> tuple[Ints, Floats, Floats]:
        """The buses of the plans' assets, and the MW and Mvar that they add, as (plans, units, days, 24)."""
        placed = plans.assets or Placements.none(len(plans.site))
        if not placed.kind:
            nothing = np.zeros((*placed.bus.shape, *days.pv_pu.shape))
            return placed.bus, nothing, nothing
        grid = DayGrid(self.case.feeder, *self.case.demand(days))
        return placed.bus, *self.assets.demand(placed, grid, days.pv_pu, days.wind_pu)

    def spacing_limits(self, site: np.ndarray) -> list[Limit]:
        """Of layouts in which every site is a new station."""
        if site.ndim != 2 or site.min(initial=0) < 0 or site.max(initial=0) >= len(self.case.spacing_km):
            raise InputError(
                "site must have shape (plans, stations), and hold positions among the case's sites."
            )
        nearest_km = nearest_other_km(self.case.spacing_km, site)
        return [each.grade(nearest_km) for each in self._spacing if site.shape[1] > 1]

    def grid_limits(self, days: DaySummary) -> list[Limit]:
        """The built-in limits on voltage and loading, from a summary that `grid` gave."""
        nothing = Placements.none(len(days.converged))
        state = GridState(self.grid, self.typical.weight, nothing.bus, nothing.size, days=days)
        return [each.check(state) for each in self._of_grid]


def _failing(state: Assessment, failed: Bools) -> Assessment:
    """With NaN for every objective and limit of the `failed` plans."""
    nan = np.where(failed, np.nan, 0.0)
    return replace(
        state,
        objectives={name: values + nan for name, values in state.objectives.items()},
        limits=[replace(each, value=each.value + nan, g=each.g + nan) for each in state.limits],
    )


def _cost_labels(assets: AssetSet) -> dict[str, str]:
    labels = dict(PARTS)
    for kind, asset in assets.kinds.items():
        if (key := f"{kind}_cny") in labels or key == "cost_cny":
            raise InputError(f"Asset {kind!r}: a part of the cost has that name already. Choose another.")
        labels[key] = (
            asset.label if kind.replace("_", " ") == asset.label.lower() else f"{asset.label} ({kind})"
        )
    return labels
