"""The charging-station model of Liu et al. (2025). docs/model.md gives its equations."""

from moteo_bench.problems.evcs.feeder import Feeder
from moteo_bench.problems.evcs.plan import Plan
from moteo_bench.problems.evcs.problem import EVCSProblem
from moteo_bench.problems.evcs.readers.feeder import load_feeder

__all__ = ["EVCSProblem", "Feeder", "Plan", "load_feeder"]
