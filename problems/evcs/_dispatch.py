"""The batteries' schedules on the typical days, under the case's `dispatch`."""

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.case import Case
from moteo_bench.problems.evcs.grid._objectives import Allowance
from moteo_bench.problems.evcs.grid._state import Added
from moteo_bench.problems.evcs.grid.cheapest_day import terms_of
from moteo_bench.problems.evcs.grid.days import DayGrid, DaySummary
from moteo_bench.problems.evcs.grid.linear_limits import linearised
from moteo_bench.problems.evcs.grid.price_dispatch import PriceDispatch, PricedSites
from moteo_bench.problems.evcs.grid.storage import Batteries
from moteo_bench.problems.evcs.money.tariff import Tariff
from moteo_bench.problems.evcs.plan import Plans
from moteo_bench.problems.evcs.settings import Settings
from moteo_bench.problems.evcs.traffic.queues import Service


class Dispatcher:
    def __init__(
        self,
        settings: Settings,
        case: Case,
        grid: DayGrid,
        batteries: Batteries,
        tariff: Tariff,
        allowance: Allowance | None,
    ) -> None:
        self.settings, self.batteries, self._resistance = settings, batteries, case.resistance
        self._bus, self._p_mw = case.sites.bus, grid.p_mw
        self._signal = np.empty((len(self._bus), *grid.p_mw.shape[:2]))  # filled as sites are first used
        self._lacks_signal = np.ones(len(self._bus), dtype=bool)
        is_priced = settings.dispatch == "price"
        self.by_price = _price_dispatch(settings, case, grid, tariff, allowance) if is_priced else None

    def schedules(
        self,
        plans: Plans,
        service: Service,
        assets: Added | None,
        reserve_pu: Floats | None = None,
        *,
        level: bool = False,
    ) -> tuple[Floats, DaySummary | None]:
        """With their power flow, if it has been solved on the way.

        `reserve_pu` is that of `PriceDispatch.run`. With `level`, the load is levelled whatever the tariff.
        """
        s, days = self.settings, None
        if plans.schedule_mw is not None:
            schedule_mw = self.batteries.repair(plans.schedule_mw, plans.bess_mwh, plans.bess_mw)
        elif self.by_price and not level:
            usable_mwh = plans.bess_mwh * (s.bess_soc_max - s.bess_soc_min)
            priced = PricedSites(plans.site, service.load_mw, service.busy_day_mw, usable_mwh, plans.bess_mw)
            schedule_mw, days = self.by_price.run(priced, assets, reserve_pu)
        else:
            schedule_mw = self._levelled(plans, service.load_mw, assets)
        if plans.connection_kw is None:
            return schedule_mw, days
        return self._within(plans.connection_kw, plans, service.load_mw, schedule_mw), None

    def _levelled(self, plans: Plans, ev_mw: Floats, assets: Added | None) -> Floats:
        site = plans.site
        if len(new := site[self._lacks_signal[site]]):
            new = np.unique(new)
            self._signal[new] = np.einsum("sb,dhb->sdh", self._resistance[new], self._p_mw, order="C")
            self._lacks_signal[new] = False
        R = self._resistance[site[:, :, None], self._bus[site][:, None]]
        rest = R, ev_mw, plans.bess_mwh, plans.bess_mw, self.settings.dispatch_passes
        if assets is None:
            return self.batteries.dispatch_at(site, self._signal, *rest)
        shared = self._resistance[site[:, :, None], assets.bus[:, None]]
        return self.batteries.dispatch(
            self._signal[site] + np.einsum("psu,pudh->psdh", shared, assets.p_mw), *rest
        )

    def _within(self, connection_kw: Floats, plans: Plans, ev_mw: Floats, schedule_mw: Floats) -> Floats:
        """A battery gets what its site's chargers leave of the connection."""
        most_mw, ev_mw = connection_kw[..., None, None] / 1e3, ev_mw[:, :, None]
        allowed_mw = schedule_mw.clip(-most_mw - ev_mw, np.maximum(most_mw - ev_mw, 0))
        is_cut = (allowed_mw != schedule_mw).any(axis=3, keepdims=True)
        return np.where(is_cut, self.batteries.repair(allowed_mw, plans.bess_mwh, plans.bess_mw), schedule_mw)


def _price_dispatch(
    s: Settings, case: Case, grid: DayGrid, tariff: Tariff, allowance: Allowance | None
) -> PriceDispatch:
    limits, prices = (s.min_vm_pu, s.max_vm_pu, s.max_loading), s.price_list
    below_pu, above_pu, rating_factor = allowance or (0.0, 0.0, 1.0)
    eased = s.min_vm_pu - below_pu, s.max_vm_pu + above_pu, s.max_loading * rating_factor
    linear = linearised(case.feeder, grid.p_mw, grid.q_mvar, case.sites.bus, case.resistance, eased)
    tariffs, tariff_of_day = np.unique(tariff.on(case.climate.typical).round(12), axis=0, return_inverse=True)
    peak_per_kw = prices["demand_charge"] * 12 / 365
    terms = terms_of(tariffs, s.bess_efficiency, prices["export_share"], prices["wear_per_kwh"], peak_per_kw)
    return PriceDispatch(grid, case.sites.bus, linear, limits, terms, tariff_of_day.ravel())
