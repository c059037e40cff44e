"""One plan's true figures, and the result that `bound` and `evaluate` return."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pandas import DataFrame

from moteo_bench.problems._csv_text import frame_text
from moteo_bench.problems.evcs.grid._assets import PlacedAsset
from moteo_bench.problems.placement import PlacementProblem
from moteo_bench.problems.placement._problem import LOSS, OBJECTIVES
from moteo_bench.render._publish import publish
from moteo_bench.render.table import paragraph

IEEE33_VERSIONS = ("ieee33", "ieee33:211kw")


@dataclass(frozen=True, eq=False)
class PlacementResult:
    """What `bound` or `evaluate` found on a placement problem.

    Attributes
    ----------
    summary : dict
        The keys of summary.json. Losses are in kW.
    assets : DataFrame
        The plan: `kind`, `bus`, and `size` in MW or Mvar. It is empty if none was found.
    conclusion : list of str
        The result in words.
    """

    summary: dict[str, Any]
    assets: DataFrame
    conclusion: list[str]
    _command: str
    _tables: Mapping[str, DataFrame]
    _reads: Collection[Path]

    def save(self, folder: str | Path) -> None:
        """Write summary.json and the tables to `folder`."""
        with publish(Path(folder).expanduser(), self._command, reads=self._reads) as result:
            (result.aside / "summary.json").write_text(json.dumps(self.summary, indent=2) + "\n", "utf-8")
            for name, table in self._tables.items():
                (result.aside / name).write_text(frame_text(table), "utf-8", newline="")

    def __str__(self) -> str:
        table = [self.assets.to_string(index=False, na_rep="", float_format="{:.4f}".format)]
        return "\n\n".join([*table[: len(self.assets)], "\n".join(map(paragraph, self.conclusion))])


def input_paths(problem: PlacementProblem) -> list[Path]:
    return [path for paths in problem.input_files.values() for path in paths]


def figures(problem: PlacementProblem, units: tuple[PlacedAsset, ...]) -> dict[str, Any]:
    """Every objective, the range of the voltages and the limits broken. Without a solution, None for each."""
    state = problem.assess(units)
    objectives = [*OBJECTIVES.values(), *problem.objectives]
    values = {each.column: float(each.values(state)[0]) for each in objectives}
    values |= {"min_vm_pu": float(state.vm_pu.min()), "max_vm_pu": float(state.vm_pu.max())}
    is_solved = state.days.converged.all()
    limits = [each.check(state) for each in problem.constraints if is_solved or each.name == "convergence"]
    violations = [limit.describe() for limit in limits if not limit.holds[0]]
    return {
        **{key: value if is_solved and np.isfinite(value) else None for key, value in values.items()},
        "feasible": not violations,
        "violations": violations,
    }


def about_feeder(problem: PlacementProblem) -> tuple[dict[str, Any], list[str]]:
    """Which feeder is in use, for the summary and in words."""
    name, base_kw = problem.feeder.name, figures(problem, ())[LOSS.column]
    load = "" if list(problem.settings.load_curve) == [1] else " and on this load curve"
    text = f"With nothing built{load}, feeder {name} " + (
        "has no power-flow solution." if base_kw is None else f"loses {base_kw:.2f} kW."
    )
    if other := other_version(problem):
        text += f" Another version of IEEE-33 circulates: problem.feeder={other}."
    return {"feeder": name, "base_loss_kw": base_kw}, [*problem.notes, text]


def other_version(problem: PlacementProblem) -> str | None:
    given = problem.settings.feeder
    if isinstance(given, str) and given in IEEE33_VERSIONS:
        return IEEE33_VERSIONS[1 - IEEE33_VERSIONS.index(given)]
    return None


def changed(problem: PlacementProblem, **settings: Any) -> PlacementProblem:
    return PlacementProblem(**vars(problem.settings) | settings)
