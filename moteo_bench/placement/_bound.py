"""`bound`: a lower bound on the loss, and the best plan."""

from importlib.util import find_spec
from time import process_time
from typing import Any

import numpy as np

from moteo_bench.placement._descent import Descent
from moteo_bench.placement._relaxation import Relaxation, Relaxed, check_applies
from moteo_bench.placement._result import PlacementResult, about_feeder, changed, figures, input_paths
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid._assets import PlacedAsset, assets_frame
from moteo_bench.problems.parameters import Range
from moteo_bench.problems.placement import PlacementProblem
from moteo_bench.problems.placement._known import PROOF_GAP, is_proven
from moteo_bench.problems.placement._problem import LOSS

_STARTS_A_UNIT = 2
_DESCENT_SHARE = 0.25  # of the time, at most
_FLOW_ERROR = 2e-6  # of a loss: the tolerances of the power flow and of SCIP


def bound(problem: PlacementProblem, *, time_limit_s: float = 300) -> PlacementResult:
    """Find the plan of least loss, and prove how low the loss can be. Needs the extra `exact`.

    Parameters
    ----------
    problem : PlacementProblem
        On a radial feeder, with the built-in kinds of asset. The bound is always on the loss.
    time_limit_s : float, default 300
        Processor seconds, after which the gap that remains is reported.

    Returns
    -------
    PlacementResult
        Its summary has `lower_bound` and `best_found` in kW, their relative `gap`, the best plan's figures
        and variables `x`, and `status`: "optimal", "time_limit", "not_exact" or "infeasible".

    Examples
    --------
    >>> from moteo_bench import get_problem
    >>> result = bound(get_problem("cap33", assets={"capacitor": {"max_mvar": 3}}))
    >>> result.summary["status"], round(result.summary["best_found"], 2), result.assets.bus.tolist()
    ('optimal', 143.6, [30])
    """
    if type(problem) is not PlacementProblem:
        raise InputError(f"bound takes a PlacementProblem, such as dg33; got a {type(problem).__name__}.")
    Range("", "s", positive=True).check("time_limit_s", time_limit_s)
    if find_spec("pyscipopt") is None:
        raise InputError("bound needs the solver SCIP. Install it: pip install 'moteo-bench[exact]'")
    check_applies(problem)

    deadline = process_time() + time_limit_s
    descent = Descent(problem if problem.objectives == (LOSS,) else changed(problem, objectives=["loss"]))
    best = descent.search(_STARTS_A_UNIT * len(problem.assets.slots), _DESCENT_SHARE * time_limit_s)
    relaxed = Relaxation(problem).solve(deadline - process_time(), None if best.violation else best.loss_kw)
    if relaxed.x is not None:
        best = min(best, descent.resized(relaxed.x))
    if best.violation:
        return _result(problem, relaxed, None, None)
    if relaxed.lower_kw > best.loss_kw * (1 + PROOF_GAP / 10):
        raise InputError(
            f"SCIP's bound is above the {best.loss_kw:g} kW of a feasible plan, so it cannot be trusted on "
            f"feeder {problem.feeder.name}. Look for impedances that differ by many orders of magnitude."
        )
    return _result(problem, relaxed, best.x, best.loss_kw)


def _result(
    problem: PlacementProblem, relaxed: Relaxed, x: tuple[float, ...] | None, best_kw: float | None
) -> PlacementResult:
    lower_kw = min(relaxed.lower_kw, np.inf if best_kw is None else best_kw) * (1 - _FLOW_ERROR)
    if np.isinf(lower_kw):
        status = "infeasible"
    elif is_proven(best_kw, lower_kw):
        status = "optimal"
    else:
        status = "not_exact" if relaxed.is_finished else "time_limit"
    gap = None if best_kw is None else (best_kw - lower_kw) / (best_kw or 1.0)
    summary: dict[str, Any] = {
        "status": status,
        "lower_bound": None if np.isinf(lower_kw) else lower_kw,
        "best_found": best_kw,
        "gap": gap,
    }
    feeder, conclusion = about_feeder(problem)
    units = () if x is None else problem.decode(x)
    conclusion += [*_at_their_largest(problem, units), _in_words(problem, summary)]
    summary |= feeder | ({} if x is None else {**figures(problem, units), "x": list(x)})
    assets = assets_frame(units)
    tables = {} if x is None else {"assets.csv": assets}
    return PlacementResult(summary, assets, conclusion, "bound", tables, input_paths(problem))


def _at_their_largest(problem: PlacementProblem, units: tuple[PlacedAsset, ...]) -> list[str]:
    sizes = {kind: own["size"] for kind, own in problem.assets.variables.items()}
    kinds = [u.kind for u in units if sizes[u.kind].low < sizes[u.kind].high * (1 - 1e-6) <= u.size]
    return [
        f"A unit of {kind} has the largest size that problem.assets.{kind} allows."
        for kind in dict.fromkeys(kinds)
    ]


def _in_words(problem: PlacementProblem, summary: dict[str, Any]) -> str:
    status, lower_kw, best_kw = (summary[key] for key in ("status", "lower_bound", "best_found"))
    if status == "infeasible":
        return "No plan keeps the limits on voltage and loading: that is proven. Ease them, or place more."
    if status == "optimal":
        return f"The optimum is {best_kw:.3f} kW, proven to {PROOF_GAP:.2%} and checked by AC power flow."
    text = f"No plan loses less than {lower_kw:.3f} kW. " + (
        "None that keeps every limit was found."
        if best_kw is None
        else f"The best found loses {best_kw:.3f} kW by the AC power flow: a gap of {summary['gap']:.3%}."
    )
    if status == "time_limit":
        return f"{text} The time ran out. A larger time_limit_s narrows the gap."
    cause = (
        "It leaves out your own constraints" if problem.settings.constraints else "An upper limit may bind"
    )
    return f"{text} The relaxation is not exact here, so more time would not raise the bound. {cause}."
