"""The charging-station model of Liu et al. (2025). docs/model.md gives its equations."""

from moteo_bench.problems.evcs._assessment import Assessment
from moteo_bench.problems.evcs.grid._assets import Asset, PlacedAsset
from moteo_bench.problems.evcs.grid._criteria import Constraint, Objective
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.inputs.feeders.read import load_feeder
from moteo_bench.problems.evcs.plan import Plan
from moteo_bench.problems.evcs.problem import EVCSProblem

__all__ = [
    "Assessment",
    "Asset",
    "Constraint",
    "EVCSProblem",
    "Feeder",
    "Objective",
    "PlacedAsset",
    "Plan",
    "load_feeder",
]
