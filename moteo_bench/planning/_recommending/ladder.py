"""Money against the strain on the grid in a bad hour: a surrogate that orders plans for the real trial."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.problem import Problem

from moteo_bench.planning.operation import SampledRun, at_high_voltage
from moteo_bench.problems.arrays import Bools, Floats
from moteo_bench.problems.evcs import EVCSProblem
from moteo_bench.problems.evcs.case import some_days
from moteo_bench.problems.evcs.grid.days import at_buses
from moteo_bench.problems.evcs.model import Assessment, StationModel
from moteo_bench.problems.evcs.operation._busy_hours import busy_site_mw
from moteo_bench.problems.evcs.operation._corrective_control import GridLimits
from moteo_bench.problems.evcs.weather.scenarios import Scenarios

_DESIGN_HOURS = 8
_BAD_SHARE = 0.02  # of the days, whose mean makes a design hour
_LEAST_STRAIN, _COLLAPSE = -0.4, 1e3
_LEAST_ROOM_PU = 5e-4
_VALUES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class DesignHours:
    """The hours in which one plan came off worst. Arrays start with the hour."""

    hour: np.ndarray
    days: Scenarios  # as many for each hour, one after the other
    p_mw: Floats  # with nothing built
    q_mvar: Floats
    limits: GridLimits
    room: Floats  # what each limit has left with nothing built

    @staticmethod
    def of(model: StationModel, run: SampledRun) -> "DesignHours":
        n = max(round(_BAD_SHARE * len(run.days.excess)), 3)
        bad = np.argsort(-run.days.excess, axis=0, kind="stable")[:n]
        hour = np.argsort(-np.take_along_axis(run.days.excess, bad, axis=0).mean(axis=0))[:_DESIGN_HOURS]
        days, feeder = some_days(run.sample.days, bad[:, hour].T.ravel()), model.case.feeder
        p_mw, q_mvar = (_in_hours(power, hour) for power in model.case.demand(days))
        limits = run.built.standard.in_hours(feeder.network, (p_mw, q_mvar))
        room = np.abs(_excesses(model, limits, p_mw[None], q_mvar[None])[0])
        return DesignHours(hour, days, p_mw, q_mvar, limits, np.fmax(room, _LEAST_ROOM_PU))

    def strain(self, model: StationModel, found: Assessment) -> Floats:
        """The highest excess over any limit's room: -1 with nothing added, and 0 at the limit."""
        plans, site_mw = found.plans, busy_site_mw(model, found)[..., self.hour]
        bus, site_mvar = model.case.sites.bus[plans.site], np.zeros_like(site_mw)
        if plans.assets:
            at, *powers = model.asset_demand(plans, self.days)
            p_mw, q_mvar = (
                _in_hours(power.transpose(2, 3, 0, 1), self.hour).transpose(1, 2, 0) for power in powers
            )
            bus, site_mw, site_mvar = (
                np.hstack([bus, at]),
                np.hstack([site_mw, p_mw]),
                np.hstack([site_mvar, q_mvar]),
            )
        n, strain = self.p_mw.shape[1], np.empty(len(bus))
        for rows in np.array_split(np.arange(len(bus)), 1 + len(bus) * self.room.size // _VALUES_AT_ONCE):
            p_mw, q_mvar = (
                base
                + np.array([at_buses(added[row, None].transpose(1, 0, 2), bus[row], n)[0] for row in rows])
                for base, added in ((self.p_mw, site_mw), (self.q_mvar, site_mvar))
            )
            strain[rows] = (_excesses(model, self.limits, p_mw, q_mvar) / self.room).max(axis=(1, 2))
        return np.asarray(np.nan_to_num(strain, nan=_COLLAPSE))


def _in_hours(values: Floats, hour: np.ndarray) -> Floats:
    """From (days, 24, ...) to the mean of each design hour's own days."""
    by_hour = values.reshape(len(hour), -1, *values.shape[1:])
    return np.asarray(by_hour[np.arange(len(hour)), :, hour].mean(axis=1))


def _excesses(model: StationModel, limits: GridLimits, p_mw: Floats, q_mvar: Floats) -> Floats:
    """For demands of shape (plans, hours, buses): each limit's excess, of shape (plans, hours, limits)."""
    n = p_mw.shape[2]
    flow = model.case.feeder.power_flow(p_mw.reshape(-1, n), q_mvar.reshape(-1, n), branches=True)
    assert flow.branches is not None
    vm_pu, loading = flow.vm_pu.reshape(p_mw.shape), flow.branches.loading.reshape(*p_mw.shape[:2], -1)
    excesses = limits.min_vm_pu - vm_pu, vm_pu - limits.max_vm_pu, limits.loading_excess(loading)
    return np.concatenate(excesses, axis=2)


class Estimates(NamedTuple):
    """One entry a plan."""

    X: Floats
    money: Floats  # less is better
    strain: Floats
    G: Floats  # with the limits of the grid left out, then the voltage level and the budget
    remedy: np.ndarray  # "batteries", "connection" or "siting"

    @property
    def feasible(self) -> Bools:
        return np.asarray((self.G <= 0).all(axis=1) & np.isfinite(self.money))

    def take(self, rows: Any) -> "Estimates":
        return Estimates(*(values[rows] for values in self))

    def joined(self, other: "Estimates") -> "Estimates":
        return Estimates(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def best_first(self, remedies: list[str]) -> "Estimates":
        """The feasible plans with one of these remedies."""
        some = self.take(self.feasible & np.isin(self.remedy, remedies))
        return some.take(some.money.argsort(kind="stable"))

    def rungs(self, remedies: list[str]) -> "Estimates":
        """Those of `best_first` that strain the grid less than all before them."""
        some = self.best_first(remedies)
        return some.take(some.strain < np.r_[np.inf, np.minimum.accumulate(some.strain)][:-1])


@dataclass(eq=False)
class Surrogate:
    problem: EVCSProblem
    rule: str
    budget: float | None
    design: DesignHours | None = None  # without it, only the typical days give a strain

    def __post_init__(self) -> None:
        self._model = self.problem.model.under()  # the trial takes the place of any risk limit

    def __call__(self, X: Floats) -> Estimates:
        model, names = self._model, self.problem.limit_names
        found = model.assess(self.problem.coding.decode(X), with_npv=self.rule == "npv")
        G, strain = np.full((len(X), len(names) + 2), -1.0), np.full(len(X), _LEAST_STRAIN)
        if self.design:
            strain = np.maximum(strain, self.design.strain(model, found))
        for limit in found.limits:
            if limit.constraint.concerns_grid:
                strain = np.where(limit.holds, strain, np.fmax(strain, np.nan_to_num(limit.g, nan=_COLLAPSE)))
            else:
                G[:, names.index(limit.name)] = np.nan_to_num(limit.g, nan=_COLLAPSE)
        if self.budget and self.rule == "npv":  # the cheapest plan is the cheapest under any budget
            G[:, -1] = found.yearly_cost / self.budget - 1
        G[at_high_voltage(model, found.plans).any(axis=1), -2] = 1.0
        plans, old = found.plans, model.standing(found.plans.site)
        remedy = np.full(len(X), "siting", dtype=object)
        if (
            choices := self.problem.coding.connection_choices_kw
        ) is not None and plans.connection_kw is not None:
            full_kw = np.minimum(plans.chargers * model.settings.charger_kw, choices.max())
            remedy[(plans.connection_kw < full_kw).any(axis=1)] = "connection"
        remedy[(plans.bess_mwh * plans.bess_mw > old.bess_mwh * old.bess_mw + 1e-12).any(axis=1)] = (
            "batteries"
        )
        return Estimates(X, -found.npv if self.rule == "npv" else found.yearly_cost, strain, G, remedy)


class Ladder(Problem):
    """The surrogate as a problem to search. The variables in `held` keep their values.

    With a `remedy`, only plans that use it are feasible.
    """

    objective_labels = ("Money", "Strain")

    def __init__(self, surrogate: Surrogate, held: dict[int, float], remedy: str | None = None) -> None:
        self._remedy = remedy
        self._surrogate, self._held, problem = surrogate, held, surrogate.problem
        self.siting_facts = problem.siting_facts
        super().__init__(
            n_var=problem.n_var, n_obj=2, n_ieq_constr=problem.n_ieq_constr + 3, xl=0, xu=1, vtype=float
        )

    def as_evaluated(self, X: Floats) -> Floats:
        X = np.array(X, dtype=float)
        X[:, list(self._held)] = list(self._held.values())
        return X

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        found = self._surrogate(self.as_evaluated(x))
        lacks = np.where(found.remedy == (self._remedy or found.remedy), -1.0, 1.0)
        out["F"], out["G"] = np.column_stack([found.money, found.strain]), np.column_stack([found.G, lacks])
