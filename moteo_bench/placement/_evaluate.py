"""`evaluate` on a placement problem: a plan's true figures, beside the optimum and beside a claim."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from pandas import DataFrame

from moteo_bench.placement._result import (
    PlacementResult,
    about_feeder,
    changed,
    figures,
    input_paths,
    other_version,
)
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid._assets import PlacedAsset, assets_frame
from moteo_bench.problems.evcs.inputs.plan import read_assets
from moteo_bench.problems.parameters import Range
from moteo_bench.problems.placement import PlacementProblem
from moteo_bench.problems.placement._problem import LOSS

_CLAIM_TOLERANCE = 5e-4  # of the loss: papers round their sizes, and their power flows differ a little


def evaluate_placement(
    problem: PlacementProblem,
    plan: str | Path | DataFrame | Sequence[PlacedAsset] | None,
    *,
    claimed_loss_kw: float | None = None,
) -> PlacementResult:
    """`plan` is an assets.csv, a table like it, or what `problem.decode` gives."""
    if claimed_loss_kw is not None:
        Range("", "kW").check("claimed_loss_kw", claimed_loss_kw)
    units = _units(problem, plan)
    found, (feeder, conclusion) = figures(problem, units), about_feeder(problem)
    known, loss_kw = problem.known, found[LOSS.column]
    best_kw, lower_kw = (known.best_found, known.lower_bound) if known else (None, None)
    summary = found | feeder
    summary |= {
        "optimum": best_kw if known and known.is_proven else None,
        "best_known": best_kw,
        "lower_bound": lower_kw,
        "gap": loss_kw / best_kw - 1 if best_kw and loss_kw is not None else None,
    }
    conclusion += _in_words(summary)
    if claimed_loss_kw is not None:
        verdict, text = _judge(problem, units, claimed_loss_kw, loss_kw, lower_kw)
        summary |= {"claimed_loss_kw": float(claimed_loss_kw), "claim": verdict}
        conclusion.append(text)
    reads = input_paths(problem) + ([Path(plan).expanduser()] if isinstance(plan, str | Path) else [])
    tables = {"buses.csv": _voltages(problem, units)}
    return PlacementResult(summary, assets_frame(units), conclusion, "evaluate", tables, reads)


def _units(problem: PlacementProblem, plan: Any) -> tuple[PlacedAsset, ...]:
    if isinstance(plan, str | Path):
        return read_assets(plan, problem.settings.columns)
    if isinstance(plan, DataFrame):
        if missing := sorted({"kind", "bus", "size"} - set(plan)):
            raise InputError(f"The plan needs the columns kind, bus and size, and lacks {missing[0]}.")
        rows = [row.dropna().to_dict() for _, row in plan.iterrows()]
        return tuple(
            PlacedAsset(row.pop("kind", None), row.pop("bus", None), row.pop("size", None), row)
            for row in rows
        )
    if not isinstance(plan, Sequence):
        raise InputError("evaluate needs a plan: add plan=assets.csv, with the columns kind, bus and size.")
    return tuple(plan)


def _voltages(problem: PlacementProblem, units: tuple[PlacedAsset, ...]) -> DataFrame:
    vm_pu = problem.assess(units).vm_pu[0, :, 0]
    level, bus = np.indices(vm_pu.shape).reshape(2, -1)
    solved_pu = np.where(vm_pu > 0, vm_pu, np.nan).ravel()
    return DataFrame({"level": level, "bus": problem.feeder.bus_ids[bus], "vm_pu": solved_pu})


def _in_words(summary: dict[str, Any]) -> list[str]:
    broken = [f"It breaks a limit. {each}." for each in summary["violations"]]
    if summary["loss_kw"] is None:
        return ["With this plan the power flow has no solution."]
    own = (
        "The plan loses {loss_kw:.3f} kW. Its voltage deviation is {voltage_deviation:.5f}, its "
        "stability index {voltage_stability:.5f}, and its lowest voltage {min_vm_pu:.4f} p.u."
    )
    if summary["optimum"]:
        beside = "The proven optimum is {optimum:.3f} kW: a gap of {gap:z.3%}."
    elif summary["best_known"]:
        beside = (
            "The best plan known loses {best_known:.3f} kW: a gap of {gap:z.3%}. "
            "None can lose less than {lower_bound:.3f} kW."
        )
    else:
        beside = "No bound on the loss ships for these keys. `moteo-bench bound` finds one."
    return [own.format(**summary), *broken, beside.format(**summary)]


def _judge(
    problem: PlacementProblem,
    units: tuple[PlacedAsset, ...],
    claim_kw: float,
    loss_kw: float | None,
    lower_kw: float | None,
) -> tuple[str, str]:
    """The verdict, and a sentence. A claim is as exact as its last digit."""
    rounding_kw = 0.5 * 10.0 ** min(int(Decimal(str(claim_kw)).as_tuple().exponent), 0)

    def agrees(true_kw: float | None) -> bool:
        return true_kw is not None and abs(claim_kw - true_kw) <= max(rounding_kw, _CLAIM_TOLERANCE * true_kw)

    start = f"The claim of {claim_kw:g} kW is"
    if agrees(loss_kw):
        return "right", f"{start} right."
    if lower_kw is not None and claim_kw + rounding_kw < lower_kw:
        verdict, text = (
            "impossible",
            f"{start} below what is possible: no plan within the limits has that loss.",
        )
    else:
        verdict, text = (
            "wrong",
            f"{start} wrong" + ("." if loss_kw is None else f", by {claim_kw - loss_kw:+.3f} kW."),
        )
    if (other := other_version(problem)) and agrees(
        figures(changed(problem, feeder=other), units)[LOSS.column]
    ):
        text += f" It is right on the other version of IEEE-33, problem.feeder={other}."
    return verdict, text
