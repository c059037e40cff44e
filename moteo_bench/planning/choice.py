"""Picking one plan from a front."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import moocore
import numpy as np
from pymoo.decomposition.asf import ASF

from moteo_bench.problems.arrays import Bools, Floats, Ints
from moteo_bench.problems.errors import InputError, _refuse_unknown, unknown
from moteo_bench.problems.parameters import Range
from moteo_bench.store import RunRecord

_RULES = ("cheapest", "npv", "compromise")
_RELIABILITY = 0.99


@dataclass(frozen=True, eq=False)
class Preference:
    objectives: Sequence[str]
    weights: Floats
    budget_cny: float | None = None
    currency: str = "CNY"
    rule: str = "compromise"
    reliability: float = _RELIABILITY  # the share of days on which the other rules' plan keeps its limits

    def under(self, rule: str, reliability: Any, risk: float | None) -> "Preference":
        """With no `reliability`, the problem's own `risk` says how often a limit may break."""
        if reliability is None:
            reliability = 1 - risk if risk else _RELIABILITY
        Range("", high=1).check("reliability, a share of days such as 0.99,", reliability)
        return replace(self, rule=rule, reliability=float(reliability))

    @property
    def key(self) -> list[Any]:
        """All that the searches for remedies depend on."""
        return [self.rule, self.reliability, self.budget_cny if self.rule == "npv" else None]

    def describe(self) -> str:
        if self.rule != "compromise":
            best = "the cheapest found" if self.rule == "cheapest" else "the best in net present value found"
            rule = f"{best} that keeps its limits on at least {100 * self.reliability:g}% of days"
        elif np.ptp(self.weights) == 0:
            rule = "the compromise that gives all objectives equal weight"
        else:
            pairs = zip(self.objectives, self.weights, strict=True)
            rule = f"the best under your weights ({', '.join(f'{n} {w:g}' for n, w in pairs)})"
        return rule + (
            ""
            if self.budget_cny is None
            else f", among plans within {self.budget_cny:,.0f} {self.currency} a year"
        )


def read_rule(recommend: object, *, has_weights: bool, is_traded_off: bool) -> str:
    """Weights always mean the compromise. It is the default where objectives are there to be traded off."""
    if recommend is not None and (not isinstance(recommend, str) or recommend not in _RULES):
        raise unknown("value of recommend", recommend, _RULES)
    if has_weights:
        return "compromise"
    return recommend or ("compromise" if is_traded_off else "cheapest")


def read_preference(
    objectives: Sequence[str], weights: object, budget_cny: float | None, currency: str = "CNY"
) -> Preference:
    """`weights` is None, a list in the order of `objectives`, or a mapping in which a name left out has 0."""
    if isinstance(weights, Mapping):
        _refuse_unknown("objective in weights", weights, objectives)
        weights = [weights.get(name, 0) for name in objectives]
    weights = [1] * len(objectives) if weights is None else weights
    if not isinstance(weights, list) or len(weights) != len(objectives):
        raise InputError(
            f"weights must list one number for each of {', '.join(objectives)}; got {weights!r}."
        )
    for weight in weights:
        Range("importance").check("Each of weights", weight)
    if not any(weights):
        raise InputError("At least one of weights must be above 0.")
    if budget_cny is not None:
        Range("cap", f"{currency} a year", positive=True).check("budget_cny", budget_cny)
    return Preference(objectives, np.array(weights, dtype=float), budget_cny, currency)


def best_found(record: RunRecord) -> tuple[Floats, Floats]:
    """X and F of the plans that no other evaluated plan beats, in order of the objectives."""
    X, F = record.X, record.F
    if len(record.archive_X):
        X, F = np.vstack([X, record.archive_X]), np.vstack([F, record.archive_F[record.archive_X_rows]])
    rows = np.flatnonzero(moocore.is_nondominated(F)) if F.shape[1] > 1 else F.argmin(axis=0)
    rows = rows[np.lexsort(F[rows].T[::-1])]
    return X[rows], F[rows]


def to_show(F: Floats, final: Floats, chosen: int, most: int) -> Ints:
    """At most `most` rows: the chosen one, the best in each objective, and the search's `final` front.

    A final plan that an earlier one beats is replaced by it. Of too many, the most crowded go.
    """
    unit = np.maximum(np.ptp(F, axis=0), 1e-300)
    needed = list(dict.fromkeys([chosen, *F.argmin(axis=0).tolist()]))[:most]
    rows = np.union1d(needed, [((F - point) / unit).max(axis=1).argmin() for point in final])
    distance = np.abs((F[rows, None] - F[rows]) / unit).sum(axis=2) + np.diag(np.full(len(rows), np.inf))
    kept, spare = np.ones(len(rows), dtype=bool), ~np.isin(rows, needed)
    for _ in range(len(rows) - most):
        candidates = np.flatnonzero(kept & spare)
        crowded = candidates[distance[candidates].min(axis=1).argmin()]
        kept[crowded], distance[:, crowded] = False, np.inf
    return np.asarray(rows[kept])


def compromise(
    F: Floats, weights: Floats | float = 1.0, *, allowed: Bools | bool = True, scale: Floats | None = None
) -> int:
    """The row whose worst weighted shortfall from the ideal is least, among those `allowed`.

    Objectives are scaled to the range of the front `scale`, by default `F` itself. This is pymoo's
    achievement scalarising function; a small share of the sum breaks its ties.

    >>> compromise(np.array([[0.0, 9.0], [4.0, 4.0], [9.0, 0.0]]))
    1
    """
    scale = F if scale is None else scale
    shortfall = (F - scale.min(axis=0)) / np.maximum(np.ptp(scale, axis=0), 1e-300)
    share = np.broadcast_to(weights / np.max(weights), F.shape[1])
    worst = ASF().do(shortfall, 1 / np.maximum(share, 1e-12)).ravel()
    return int(np.where(allowed, worst + 1e-9 * shortfall.sum(axis=1), np.inf).argmin())
