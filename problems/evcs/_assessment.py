"""What the model knows of many plans: what objectives and constraints are computed from."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from moteo_bench.problems.arrays import Bools, Floats
from moteo_bench.problems.errors import unknown
from moteo_bench.problems.evcs.case import Case
from moteo_bench.problems.evcs.grid._asset_set import Placements
from moteo_bench.problems.evcs.grid._criteria import Limit
from moteo_bench.problems.evcs.grid._state import GridState
from moteo_bench.problems.evcs.grid.days import DaySummary
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.money.accounts import Accounts
from moteo_bench.problems.evcs.plan import Plans
from moteo_bench.problems.evcs.settings import Settings
from moteo_bench.problems.evcs.sizing import Sizes
from moteo_bench.problems.evcs.traffic.queues import Service
from moteo_bench.problems.evcs.traffic.vehicles import Arrivals


class _Model(Protocol):
    """What an assessment reads of the `StationModel` that made it."""

    settings: Settings
    case: Case
    sizes: Sizes
    arrivals: Arrivals
    accounts: Accounts


@dataclass(frozen=True, eq=False)
class Assessment:
    """All that the model knows of many plans, on the typical days. Each array's first axis is the plan.

    Voltages and branch flows are worked out only if read. A day with no power-flow solution has 0 in each.

    Attributes
    ----------
    plans : Plans
        `site`, `chargers`, `bess_mwh` and `bess_mw`, of shape (plans, stations). `built` marks the places
        that are in use. A site is a position in `case.sites`.
    objectives : dict
        True values by name, also of those that are maximised. In a function, call `value`.
    costs : dict
        The parts of the yearly cost, in the case's currency.
    limits : list of Limit
        Each has `name`, `value`, `bound` and `holds`.
    service : Service
        The chargers' mean day `load_mw`, of shape (plans, stations, 24), and the drivers' waits.
    schedule_mw : ndarray
        The batteries' power, of shape (plans, stations, days, 24). Charging is positive.
    days : DaySummary
        `loss_mwh`, `min_vm_pu`, `max_vm_pu`, `loading` and `converged`, of shape (plans, days).
    vm_pu : ndarray
        Of shape (plans, days, 24, buses), in the order of `feeder.bus_ids`.
    branch_p_mw, branch_q_mvar, branch_loading : ndarray
        Of shape (plans, days, 24, branches), for the branches of `feeder.network`: the power into the
        from-end, and the current over the rating.
    assets : Placements
        `bus` and `size`, of shape (plans, units), and each unit's `kind`. `of("pv")` selects one kind.
    asset_p_mw, asset_q_mvar : ndarray
        What the assets feed in, of shape (plans, units, days, 24).
    net_demand_mw : ndarray
        What the substation supplies, without the losses, of shape (plans, days, 24).
    feasible : ndarray of bool
        Whether a plan keeps every limit.

    Examples
    --------
    >>> from moteo_bench.problems.evcs import EVCSProblem, Plan
    >>> state = EVCSProblem("ieee33", n_stations=3).assess(Plan([6], [8], [0.0], [0.0]))
    >>> state.vm_pu.shape, state.mean(state.net_demand_mw).shape
    ((1, 4, 24, 33), (1,))
    """

    plans: Plans
    objectives: dict[str, Floats]
    costs: dict[str, Floats]
    limits: list[Limit]
    service: Service
    schedule_mw: Floats
    days: DaySummary
    # The defaults let a program build an assessment from the figures above alone.
    grid: GridState = field(default=None, kw_only=True)  # type: ignore[assignment]
    model: _Model = field(default=None, kw_only=True)  # type: ignore[assignment]
    standing: Plans | None = field(default=None, kw_only=True)  # what exists already at the plans' sites

    def __len__(self) -> int:
        return len(self.plans.site)

    def value(self, name: str) -> Floats:
        """The true values of a built-in objective, or of one of the problem's, whether searched or not."""
        if name not in self.objectives:
            if name not in self.settings.known_objectives:
                raise unknown("objective", name, self.settings.known_objectives)
            self.objectives[name] = self.settings.known_objectives[name].values(self)
        return self.objectives[name]

    def mean(self, values: Floats) -> Floats:
        """The mean of an array of shape (plans, days) or (plans, days, 24), with each day at its weight."""
        return self.grid.mean(values)

    @property
    def feasible(self) -> Bools:
        return np.asarray(np.all([limit.holds for limit in self.limits], axis=0))

    @property
    def settings(self) -> Settings:
        return self.model.settings

    @property
    def case(self) -> Case:
        return self.model.case

    @property
    def feeder(self) -> Feeder:
        return self.grid.feeder

    @property
    def vm_pu(self) -> Floats:
        return self.grid.vm_pu

    @property
    def branch_p_mw(self) -> Floats:
        return self.grid.branch_p_mw

    @property
    def branch_q_mvar(self) -> Floats:
        return self.grid.branch_q_mvar

    @property
    def branch_loading(self) -> Floats:
        return self.grid.branch_loading

    @property
    def stability(self) -> Floats:
        return self.grid.stability

    @property
    def net_demand_mw(self) -> Floats:
        return self.grid.net_demand_mw

    @property
    def assets(self) -> Placements:
        return self.plans.assets or Placements.none(len(self))

    @property
    def asset_p_mw(self) -> Floats:
        return -self.grid.added.p_mw[:, self.plans.site.shape[1] :]

    @property
    def asset_q_mvar(self) -> Floats:
        q_mvar = self.grid.added.q_mvar
        return np.zeros_like(self.asset_p_mw) if q_mvar is None else -q_mvar[:, self.plans.site.shape[1] :]

    @property
    def yearly_cost(self) -> Floats:
        return sum(self.costs.values(), np.zeros(len(self)))

    @property
    def user_time_min(self) -> Floats:
        """The mean time of a charge's drive and wait."""
        return self.service.user_time_min(self.settings.speed_kmh, len(self.model.arrivals.time_h))

    @property
    def npv(self) -> Floats:
        accounts = self.model.accounts
        return accounts.npv(
            accounts.cash_flow(self.service, self.schedule_mw, self.plans.bess_mwh), self.costs
        )

    @property
    def coverage(self) -> Floats:
        """The share of the demand that has a station within `coverage_km`."""
        case, reach_km = self.case, self.settings.coverage_km or self.model.sizes.service_radius_km
        if not self.plans.site.size:
            return np.zeros(len(self))
        nearest = np.take_along_axis(self.plans.site, self.service.station_of_origin, axis=1)
        is_near = case.distance_km[nearest, np.arange(nearest.shape[1])] <= reach_km + 1e-9
        return np.asarray((is_near * case.origin_share).sum(axis=1) * self.plans.chargers.any(axis=1))
