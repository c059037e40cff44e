"""All that can be found out about one plan. Each study is made when it is first asked for."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from moteo_bench.planning.crosscheck import CrossCheck, cross_check, export
from moteo_bench.planning.finances import PRICE_CHANGE
from moteo_bench.planning.operation import Operation, operate
from moteo_bench.planning.studies._out_of_sample import Stress, stress_test
from moteo_bench.planning.studies._reinforcement import study_reinforcement
from moteo_bench.planning.studies._reinforcement_record import ReinforcementStudy
from moteo_bench.planning.studies._remedies import Remedies
from moteo_bench.planning.studies.growth import GrowthMargins, growth_margins
from moteo_bench.planning.studies.year import OwnYear, own_year
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs import EVCSProblem, Plan
from moteo_bench.problems.evcs.model import Assessment
from moteo_bench.problems.evcs.money.business import Business, PriceEffect, price_effects

if TYPE_CHECKING:  # it imports pandapower, which can wait until the figures are under way
    from moteo_bench.problems.evcs.inputs.feeders.opendss_check import UnbalancedCheck


@dataclass(frozen=True, eq=False)
class Search:
    """Where a recommended plan came from."""

    front: pd.DataFrame  # the table of pareto.csv
    how: str  # on the search and the choice
    found: Assessment | None = None  # of the plans of `front`
    remedies: Remedies | None = None  # None for a compromise


class Studies:
    def __init__(self, problem: EVCSProblem, studied: Plan | None, search: Search | None = None) -> None:
        self.problem, self._studied, self.search = problem, studied, search

    @cached_property
    def operation(self) -> Operation:
        """The plan, hour by hour over the typical days."""
        if self._studied is None:
            raise InputError("There is no plan to study. Print the result to see why.")
        return operate(self.problem, self._studied)

    @cached_property
    def stress(self) -> Stress:
        """The plan on out-of-sample days."""
        return stress_test(self.operation)

    @cached_property
    def own_year(self) -> OwnYear | None:
        """The plan in every hour of the case's dated records, if it has any."""
        return own_year(self.operation)

    @cached_property
    def _exported(self) -> tuple[Any, pd.DataFrame]:
        return export(self.operation)

    @cached_property
    def net(self) -> Any:
        """The feeder with the plan, as a pandapower net in its busiest hour."""
        return self._exported[0]

    @cached_property
    def profiles(self) -> pd.DataFrame:
        """The power of each of that net's elements in each typical hour."""
        return self._exported[1]

    @cached_property
    def check(self) -> CrossCheck:
        """pandapower's verdict on the power flow."""
        return cross_check(self.operation, self.net, self.profiles)

    @cached_property
    def unbalanced(self) -> "UnbalancedCheck | None":
        """OpenDSS's verdict, phase by phase, where the feeder is its circuit."""
        return self.operation.unbalanced

    @cached_property
    def business(self) -> Business | None:
        """The business case, with the bills of the out-of-sample days."""
        operation, standing = self.operation, None
        if old := operation.model.case.existing:
            alone = operation.variant(operation.model.standing(np.asarray(old.site)[None]))
            standing = alone.run(operation.out_of_sample.sample).meters
        return operation.business(operation.out_of_sample, standing)

    @cached_property
    def price_effects(self) -> list[PriceEffect]:
        """How the demand and each price move the net present value."""
        operation = self.operation
        meters, price = operation.out_of_sample.meters, operation.reinforcement_price
        return price_effects(
            operation.model, operation.assessment, PRICE_CHANGE, meters=meters, reinforcement=price
        )

    @cached_property
    def wires(self) -> ReinforcementStudy | None:
        """The reinforcement that the plan builds, or that would take its batteries' place."""
        return study_reinforcement(self.operation)

    @property
    def wires_shown(self) -> ReinforcementStudy | None:
        """None where the remedies have set reinforcement beside the plan's batteries, at equal risk."""
        remedies = self.search and self.search.remedies
        is_compared = remedies and "reinforcement" in remedies.best and not self.operation.plan.reinforcement
        return None if is_compared else self.wires

    @cached_property
    def growth(self) -> GrowthMargins | None:
        """How much more demand the plan carries."""
        return growth_margins(self.operation)

    @property
    def violations(self) -> list[str]:
        """A sentence for each limit that the plan breaks."""
        broken = [f"{limit.name}: {limit.describe()}" for limit in self.operation.broken]
        if self.unbalanced and not self.unbalanced.within_limits:
            broken.append(f"unbalanced: {self.unbalanced.sentence}")
        return broken

    @property
    def has_trouble(self) -> bool:
        """Whether it breaks a limit, or another program does not confirm it."""
        return bool(self.violations) or not self.check.agrees
