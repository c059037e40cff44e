"""Days that are not averages: each has its own weather, vehicles and station load."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.case import Case
from moteo_bench.problems.evcs.grid._asset_set import AssetSet
from moteo_bench.problems.evcs.grid._objectives import Allowance
from moteo_bench.problems.evcs.grid._state import Added, GridState
from moteo_bench.problems.evcs.grid.days import DayGrid, DaySummary
from moteo_bench.problems.evcs.plan import Plans
from moteo_bench.problems.evcs.traffic.queues import Queues, Service
from moteo_bench.problems.evcs.traffic.vehicles import Fleet
from moteo_bench.problems.evcs.weather.scenarios import Scenarios

CONFIDENCE = 0.95
_PLANS_AT_ONCE = 8


@dataclass(frozen=True, eq=False)
class SampledDays:
    days: Scenarios
    typical_day: Ints
    queues: Queues

    def station_mw(self, plans: Plans, schedule_mw: Floats) -> tuple[Floats, Service]:
        """Each station's net load, of shape (plans, stations, days, 24).

        A battery keeps the schedule of the day's typical day: it does not know the day in advance.
        """
        service = self.queues.serve(plans.site, plans.chargers, plans.connection_kw)
        ev_mw = service.load_mw.reshape(*plans.site.shape, len(self.typical_day), 24)
        station_mw = ev_mw + schedule_mw[:, :, self.typical_day]
        if plans.connection_kw is not None:
            station_mw = np.minimum(station_mw, plans.connection_kw[..., None, None] / 1e3)
        return station_mw, service


def sample_days(case: Case, fleet: Fleet, n: int, rng: np.random.Generator) -> SampledDays:
    days, typical_day = case.climate.sample(n, rng)
    queues = Queues(fleet.draw(n, rng), case.distance_km, fleet.settings.charger_kw, period_h=24 * n)
    return SampledDays(days, typical_day, queues)


def allowed_days(risk: float, n_days: int) -> int:
    """The most days of `n_days` that may break a limit while the true chance is below `risk` at `CONFIDENCE`.

    A search pushes against its own sample, so allowing risk · n_days would overshoot on unseen days.

    >>> allowed_days(0.05, 500)
    16
    """
    allowed = int((bdtr(np.arange(n_days), n_days, risk) <= 1 - CONFIDENCE).sum()) - 1
    if allowed < 0:
        needed = int(np.ceil(np.log(1 - CONFIDENCE) / np.log1p(-risk)))
        raise InputError(f"risk={risk} needs n_risk_days of at least {needed:,}; it is {n_days:,}.")
    return allowed


class RiskLimit:
    """The chance constraint on voltage, from a full AC power flow of every hour of the sampled days.

    With an `allowance`, a day that breaks a limit with nothing built may get `margin_pu` worse.
    """

    def __init__(
        self,
        case: Case,
        fleet: Fleet,
        risk: float,
        rng: np.random.Generator,
        assets: AssetSet | None = None,
        allowance: Allowance | None = None,
    ) -> None:
        self.settings, self.bus_of_site, self.assets = fleet.settings, case.sites.bus, assets
        self.allowed = allowed_days(risk, self.settings.n_risk_days)
        self.sample = sample_days(case, fleet, self.settings.n_risk_days, rng)
        self.grid = DayGrid(case.feeder, *case.demand(self.sample.days), allowance)
        self._excused_pu = np.zeros((2, 1, 1))
        if allowance:
            today_pu = self._margins_pu(GridState.with_nothing_built(self.grid).days)
            self._excused_pu = np.where(today_pu < 0, self.settings.margin_pu - today_pu, 0.0)

    def _margins_pu(self, days: DaySummary) -> Floats:
        return np.array([days.min_vm_pu - self.settings.min_vm_pu, self.settings.max_vm_pu - days.max_vm_pu])

    def margin_pu(self, plans: Plans, schedule_mw: Floats) -> Floats:
        """How far inside its limits the voltage stays once the `allowed` worst days are set aside."""
        margins, days = np.empty(len(plans.site)), self.sample.days
        for first in range(0, len(margins), _PLANS_AT_ONCE):
            some = plans[rows := slice(first, first + _PLANS_AT_ONCE)]
            added = Added(self.bus_of_site[some.site], self.sample.station_mw(some, schedule_mw[rows])[0])
            if self.assets and some.assets:
                added = added.joined(self.assets.added(some.assets, self.grid, days.pv_pu, days.wind_pu))
            daily = (self._margins_pu(self.grid.summarise(*added)) + self._excused_pu).min(axis=0)
            margins[rows] = np.partition(daily, self.allowed, axis=1)[:, self.allowed]
        return margins
