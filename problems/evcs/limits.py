"""The constraints of section 3.2 as graded, scaled inequalities that can also be put into words."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from moteo_bench.problems.arrays import Floats


class Kind(NamedTuple):
    subject: str
    unit: str
    is_minimum: bool
    raise_keys: str = ""  # the settings that would ease the limit
    lower_keys: str = ""


_KINDS = {
    "min_spacing": Kind(
        "The shortest road between two stations", "km", True, "", "service_radius_km n_stations"
    ),
    "max_spacing": Kind(
        "The longest road from a station to its nearest neighbour",
        "km",
        False,
        "service_radius_km n_stations",
    ),
    "capacity": Kind(
        "The energy that all chargers can deliver in a day",
        "MWh",
        True,
        "max_chargers n_stations",
        "n_vehicles",
    ),
    "user_time": Kind(
        "The mean time to drive and wait", "minutes", False, "max_user_time_min max_chargers n_stations"
    ),
    "min_voltage": Kind(
        "The lowest voltage", "p.u.", True, "max_bess_mw max_bess_mwh", "n_vehicles min_vm_pu"
    ),
    "max_voltage": Kind("The highest voltage", "p.u.", False, "max_vm_pu max_bess_mw", "pv_mw wind_mw"),
    "loading": Kind(
        "The highest current over a branch's rating", "", False, "max_loading max_bess_mw", "n_vehicles"
    ),
    "convergence": Kind(
        "The number of typical days with no power-flow solution", "", False, "", "n_vehicles"
    ),
    "risk": Kind(
        "The voltage margin on all but the allowed share of sampled days",
        "p.u.",
        True,
        "risk",
        "n_vehicles min_vm_pu",
    ),
}


@dataclass(frozen=True, eq=False)
class Limit:
    """One constraint, for each of many plans. It holds where `g` is at most 0."""

    name: str
    value: Floats
    bound: float
    g: Floats

    @property
    def kind(self) -> Kind:
        return _KINDS[self.name]

    def describe(self) -> str:
        """The first plan's value beside the bound."""
        value, bound = (f"{x:.5g} {self.kind.unit}".strip() for x in (self.value[0], self.bound))
        side = "at least" if self.kind.is_minimum else "at most"
        return f"{self.kind.subject} is {value}, and must be {side} {bound}"

    def remedy(self) -> str:
        ways = (("raise", self.kind.raise_keys), ("lower", self.kind.lower_keys))
        return ", or ".join(
            f"{verb} problem.{' or problem.'.join(keys.split())}" for verb, keys in ways if keys
        )


def limit(name: str, values: Floats, bound: float, scale: float) -> Limit:
    """`values` is per plan, or per plan and station; then each station's breach adds to `g`."""
    is_minimum = _KINDS[name].is_minimum
    excess = (bound - values if is_minimum else values - bound) / scale - 1e-12  # rounding is no breach
    if values.ndim == 1:
        return Limit(name, values, bound, excess)
    breach = np.maximum(excess, 0).sum(axis=1)
    worst = values.min(axis=1) if is_minimum else values.max(axis=1)
    return Limit(name, worst, bound, np.where(breach > 0, breach, excess.max(axis=1)))
