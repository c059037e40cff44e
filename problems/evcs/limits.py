"""The constraints of section 3.2 as graded, scaled inequalities that can also be put into words."""

from dataclasses import dataclass

import numpy as np

from moteo_bench.problems.arrays import Floats


@dataclass(frozen=True, eq=False)
class Limit:
    """One constraint, for each of many plans. It holds where `g` is at most 0."""

    name: str
    subject: str  # what `value` is
    unit: str
    value: Floats
    bound: float
    is_minimum: bool
    g: Floats
    remedy: str  # the settings that would ease it

    def describe(self, plan: int = 0) -> str:
        side = "at least" if self.is_minimum else "at most"
        value, bound = (f"{x:.5g} {self.unit}".strip() for x in (self.value[plan], self.bound))
        return f"{self.subject} is {value}, and must be {side} {bound}"


# name: subject, unit, whether the bound is a minimum, remedy
_WORDS = {
    "min_spacing": (
        "The shortest road between two stations",
        "km",
        True,
        "lower service_radius_km or n_stations",
    ),
    "max_spacing": (
        "The longest road from a station to its nearest neighbour",
        "km",
        False,
        "raise service_radius_km or n_stations",
    ),
    "capacity": (
        "The energy that all chargers can deliver in a day",
        "MWh",
        True,
        "raise max_chargers or n_stations, or lower n_vehicles",
    ),
    "min_voltage": (
        "The lowest voltage",
        "p.u.",
        True,
        "lower n_vehicles or min_vm_pu, or raise max_bess_mw",
    ),
    "max_voltage": (
        "The highest voltage",
        "p.u.",
        False,
        "raise max_vm_pu or max_bess_mw, or lower wind and PV",
    ),
    "user_time": (
        "The mean time to drive and wait",
        "minutes",
        False,
        "raise max_user_time_min, max_chargers or n_stations",
    ),
    "loading": (
        "The highest current over a branch's rating",
        "",
        False,
        "lower n_vehicles or raise max_loading",
    ),
    "convergence": ("The number of typical days with no power-flow solution", "", False, "lower n_vehicles"),
    "risk": (
        "The voltage margin on the worst sampled day that may not break a limit",
        "p.u.",
        True,
        "raise risk or max_bess_mw, or lower n_vehicles or min_vm_pu",
    ),
}


def limit(name: str, values: Floats, bound: float, scale: float) -> Limit:
    """`values` is per plan, or per plan and station; then each station's breach adds to `g`."""
    subject, unit, is_minimum, remedy = _WORDS[name]
    values = values.reshape(len(values), -1)
    excess = (bound - values if is_minimum else values - bound) / scale - 1e-12  # rounding is no breach
    breach = np.maximum(excess, 0).sum(axis=1)
    worst = values.min(axis=1) if is_minimum else values.max(axis=1)
    return Limit(
        name,
        subject,
        unit,
        worst,
        bound,
        is_minimum,
        np.where(breach > 0, breach, excess.max(axis=1)),
        remedy,
    )
