"""The stations' constraints of section 3.2. Those of the grid are in `grid._objectives`."""

from functools import partial
from operator import methodcaller

import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.evcs._assessment import Assessment
from moteo_bench.problems.evcs.grid._criteria import Constraint, StationConstraint
from moteo_bench.problems.evcs.grid._objectives import VOLTAGE_SCALE_PU
from moteo_bench.problems.evcs.risk import RiskLimit


def _spacing_constraints(radius_km: float) -> list[Constraint]:
    return [
        StationConstraint(
            "min_spacing",
            _nearest_km,
            at_least=radius_km,
            unit="km",
            label="The shortest road between two stations",
            title="Least spacing",
            breach="the least spacing of stations",
            lower_keys="service_radius_km n_stations",
        ),
        StationConstraint(
            "max_spacing",
            _nearest_km,
            at_most=2 * radius_km,
            scale=radius_km,
            unit="km",
            label="The longest road from a station to its nearest neighbour",
            title="Most spacing",
            breach="the most spacing of stations",
            raise_keys="service_radius_km n_stations",
        ),
    ]


def _service_constraints(
    busiest_day_mwh: float, most_min: float, connection_key: str = ""
) -> list[Constraint]:
    """`connection_key` is the setting that limits the stations' connections, if one does."""
    return [
        Constraint(
            "capacity",
            _capacity_mwh,
            at_least=busiest_day_mwh,
            unit="MWh",
            label="The energy that all chargers can deliver in a day",
            title="Chargers' capacity",
            breach="the chargers' capacity",
            raise_keys=f"{connection_key} max_chargers n_stations".strip(),
            lower_keys="n_vehicles",
        ),
        Constraint(
            "user_time",
            methodcaller("value", "user_time"),
            at_most=most_min,
            unit="minutes",
            label="The mean time to drive and wait",
            title="Time to drive and wait",
            breach="the limit on drivers' time",
            raise_keys=f"{connection_key} max_user_time_min max_chargers n_stations".strip(),
        ),
    ]


def _risk_constraint(risk: RiskLimit) -> Constraint:
    return Constraint(
        "risk",
        partial(_risk_margin_pu, risk),
        at_least=0,
        scale=VOLTAGE_SCALE_PU,
        unit="p.u.",
        label="The voltage margin on all but the allowed share of sampled days",
        title="Voltage on sampled days",
        breach="the limit on risk",
        raise_keys="risk",
        lower_keys="n_vehicles min_vm_pu",
        concerns_grid=True,
    )


def _risk_margin_pu(risk: RiskLimit, state: Assessment) -> Floats:
    return risk.margin_pu(state.plans, state.schedule_mw)


def _capacity_mwh(state: Assessment) -> Floats:
    plans, s = state.plans, state.settings
    return plans.capacity_kw(s.charger_kw) / 1e3 * s.service_h


def _nearest_km(state: Assessment) -> Floats:
    plans, standing, spacing_km = state.plans, state.standing, state.case.spacing_km
    if standing is None and plans.all_open:
        return np.asarray(nearest_other_km(spacing_km, plans.site))
    is_open = plans.chargers > 0
    is_new = is_open if standing is None else is_open & (standing.chargers == 0)
    return np.asarray(nearest_station_km(spacing_km, plans.site, is_new, is_open, plans.built))


@kernel()
def nearest_other_km(spacing_km: Floats, site: Ints) -> Floats:
    """For sites of shape (plans, stations): the road from each station to the nearest other of its plan."""
    nearest_km = np.empty(site.shape)
    for plan in range(len(site)):
        for i, here in enumerate(site[plan]):
            nearest_km[plan, i] = np.inf
            for j, there in enumerate(site[plan]):
                if j != i:
                    nearest_km[plan, i] = min(nearest_km[plan, i], spacing_km[here, there])
    return nearest_km


@kernel()
def nearest_station_km(spacing_km: Floats, site: Ints, is_new: Bools, is_open: Bools, built: Bools) -> Floats:
    """As `nearest_other_km`, from each new station to the nearest open one, and NaN for all else.

    Whatever shares its site with something built is 0 km from it.
    """
    nearest_km = np.full(site.shape, np.nan)
    for plan in range(len(site)):
        for i, here in enumerate(site[plan]):
            gap_km = np.inf
            for j, there in enumerate(site[plan]):
                if j != i and here == there and built[plan, i] and built[plan, j]:
                    gap_km = 0.0
                elif j != i and is_new[plan, i] and is_open[plan, j]:
                    gap_km = min(gap_km, spacing_km[here, there])
            if gap_km < np.inf:
                nearest_km[plan, i] = gap_km
    return nearest_km
