"""The rule that picks one plan, and the front that is shown beside it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pymoo.core.problem import Problem

from moteo_bench.planning._recommending.remedies import RemedySearch
from moteo_bench.planning.choice import Preference, best_found, compromise, to_show
from moteo_bench.planning.operation import HIGHEST_KV, Operation, at_high_voltage, operate
from moteo_bench.planning.studies._of_plan import Search
from moteo_bench.planning.studies._remedies import Remedies
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs import EVCSProblem
from moteo_bench.problems.evcs.model import Assessment
from moteo_bench.problems.evcs.orderable import _with_least_connections, orderable_front
from moteo_bench.store import RunRecord

_SHOWN = 100  # plans in pareto.csv, for an algorithm with no archive_size
_STARTS = 200  # plans of the front, the best by the rule first


class Recommendation(NamedTuple):
    operation: Operation | None  # with `why_no_plan`, that of the closest plan
    search: Search | None = None
    why_no_plan: tuple[str, ...] = ()


def recommend(
    problem: EVCSProblem,
    record: RunRecord,
    preference: Preference,
    search: Callable[[Problem, str], RunRecord],
) -> Recommendation:
    """`search` solves a problem that is derived from this one, under a name."""
    if record.status == "failed":
        return Recommendation(None, why_no_plan=("The search failed.", *record.traceback.splitlines()))
    X, F = np.empty((0, problem.n_var)), np.empty((0, problem.n_obj))
    if record.status == "ok":
        X, F = orderable_front(problem, best_found(record)[0])
    if preference.rule != "compromise":
        return _best_that_holds(problem, record, preference, X, F, search)
    if not len(X):
        return _closest(problem, record.X[0], "No feasible plan was found.")
    cost = _values(problem, X, F, "cost") if preference.budget_cny else np.zeros(len(X))
    if not (affordable := cost <= (preference.budget_cny or 0)).any():
        return _over_budget(preference, cost.min())
    chosen = compromise(F, preference.weights, allowed=affordable)
    operation = operate(problem, problem.decode(X[chosen]))
    how = (
        f"The recommended one is {preference.describe()}: with each objective scaled from the best to the "
        "worst of these plans, its weakest objective is the least weak."
    )
    return Recommendation(operation, _beside_the_front(problem, record, X, F, chosen, operation, how))


def _best_that_holds(
    problem: EVCSProblem,
    record: RunRecord,
    preference: Preference,
    X: Floats,
    F: Floats,
    search: Callable[[Problem, str], RunRecord],
) -> Recommendation:
    starts = record.X[:1]
    if len(X):
        money = -_values(problem, X, F, "npv") if preference.rule == "npv" else _values(problem, X, F, "cost")
        starts = X[money.argsort(kind="stable")[:_STARTS]]
    elif not any(
        each.constraint.concerns_grid for each in operate(problem, problem.decode(starts[0])).broken
    ):
        return _closest(problem, starts[0], "No feasible plan was found.")
    remedies = RemedySearch(problem, preference, search)
    if (found := remedies.run(starts)) is None:
        is_high = at_high_voltage(problem.model, problem.coding.decode(starts[:1])).any()
        closest = remedies.failed if is_high and remedies.failed is not None else starts[0]
        if not len(X):
            return _closest(problem, closest, "No feasible plan was found, with or without reinforcement.")
        why = (
            f"No plan was found that keeps its limits on {100 * preference.reliability:g}% of days"
            f"{' within the budget' * bool(preference.budget_cny)}, with any remedy. "
            "Lower reliability, or take recommend=compromise."
        )
        return _closest(problem, closest, why)
    (x, operation, *_), compared = found
    if operation.total_cost > (preference.budget_cny or np.inf):
        return _over_budget(preference, operation.total_cost)
    f = np.array([each.sign * operation.objective(each.name) for each in problem.objectives])
    others = ~np.isclose(F, f, rtol=1e-9, atol=0).all(axis=1)
    X, F = np.vstack([X[others], _with_least_connections(problem, x[None])]), np.vstack([F[others], f])
    order = np.lexsort(F.T[::-1])
    how = (
        f"The recommended plan is {preference.describe()}. It was sought among these, their neighbours and, "
        f"where the grid is too weak, the remedies, and tried on {compared.n_days:,} sampled days."
    )
    if at_high_voltage(problem.model, problem.coding.decode(X)).any():
        how += f" It keeps off buses above {HIGHEST_KV} kV, unless you list them in problem.sites."
    chosen = int(order.argmax())
    return Recommendation(
        operation, _beside_the_front(problem, record, X[order], F[order], chosen, operation, how, compared)
    )


def _values(problem: EVCSProblem, X: Floats, F: Floats, name: str) -> Floats:
    """An objective's true values, whether it was searched or not."""
    for column, each in zip(F.T, problem.objectives, strict=True):
        if each.name == name:
            return np.asarray(each.sign * column)
    return problem.model.under().assess(problem.coding.decode(X)).value(name)


def _closest(problem: EVCSProblem, x: Floats, why: str) -> Recommendation:
    return Recommendation(operate(problem, problem.decode(x)), why_no_plan=(why,))


def _over_budget(preference: Preference, least: float) -> Recommendation:
    why = (
        f"No plan fits the budget of {preference.budget_cny:,.0f}. The cheapest feasible plan found costs "
        f"{least:,.0f} {preference.currency} a year. Raise budget_cny."
    )
    return Recommendation(None, why_no_plan=(why,))


def _beside_the_front(
    problem: EVCSProblem,
    record: RunRecord,
    X: Floats,
    F: Floats,
    chosen: int,
    operation: Operation,
    how: str,
    remedies: Remedies | None = None,
) -> Search:
    spec = record.spec
    shown = to_show(F, record.F, chosen, spec.algorithm.config.get("archive_size") or _SHOWN)
    assessed = problem.model.assess(problem.coding.decode(X[shown]), screen=True)
    for name, values in assessed.objectives.items():  # only `operation` knows of its reinforcement
        values[shown == chosen] = operation.objective(name)
    front = assessed_front(problem, assessed)
    front.insert(0, "recommended", shown == chosen)
    front["total_cost"] = assessed.value("cost") + operation.reinforcement_cost * (shown == chosen)
    some = f", of which {len(shown):,} are shown" * (len(shown) < len(X))
    searched = (
        f"The search ({spec.algorithm.name}, seed {spec.seed}) tried {record.n_evals:,} plans and kept the "
        f"{len(X):,} best trade-offs{some}."
    )
    return Search(front, f"{searched} {how}", assessed, remedies)


def assessed_front(problem: EVCSProblem, found: Assessment) -> pd.DataFrame:
    """One row a plan: its objectives, then each site and asset. A plan with fewer sites has blanks."""
    plans = found.plans
    objectives = {each.column: found.value(each.name) for each in problem.model.reported}
    table: dict[str, Any] = dict(list(objectives.items())[:4])  # the first columns keep their places
    parts = {key: getattr(plans, key) for key in ("chargers", "bess_mwh", "bess_mw")}
    parts = {"bus": problem.site_buses[plans.site], **parts}
    if problem.coding.connection_choices_kw is not None:
        parts["connection_kw"] = plans.connection_kw
    for i, built in enumerate(plans.built.T):
        for name, values in parts.items() if built.any() else ():
            column = pd.Series(values[:, i])
            table[f"{name}_{i + 1}"] = column if built.all() else column.convert_dtypes().where(built)
    table |= objectives
    for i, kind in enumerate(found.assets.kind):
        unit = f"{kind}_{found.assets.kind[: i + 1].count(kind)}"
        table[f"{unit}_bus"] = problem.feeder.bus_ids[found.assets.bus[:, i]]
        table[f"{unit}_size"] = found.assets.size[:, i]
    return pd.DataFrame(table)
