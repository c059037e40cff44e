"""An algorithm whose result depends on its keys in a known way."""

import os
from pathlib import Path

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem


class Planted(Algorithm):
    """It lands on ZDT's front at step=0.03 and mode=b, and the farther from it, the more those are off."""

    def __init__(self, step=0.5, mode="a", size=10):
        super().__init__()
        if mode == "refused":
            raise ValueError("no such mode")
        self.distance = 0.05 * abs(np.log10(step / 0.03)) + 0.05 * (mode != "b")
        self.mode, self.size = mode, size

    def _infill(self):
        if self.mode == "raises":
            raise RuntimeError("it broke")
        with Path("calls").open("a") as calls:
            calls.write(".")
        if Path("calls").stat().st_size == int(os.environ.get("KILL_AT", 0)):
            os.killpg(0, 9)
        X = np.full((self.size, self.problem.n_var), self.distance * self.random_state.uniform(0.99, 1.01))
        X[:, 0] = np.linspace(0, 1, self.size)
        return Population.new(X=X)

    _initialize_infill = _infill

    def _advance(self, infills=None, **kwargs):
        self.pop = infills


class Unknown(Problem):
    """It has no known front, and large units. Distances above `limit` are infeasible."""

    def __init__(self, n_obj=2, limit=1.0):
        super().__init__(n_var=2, n_obj=n_obj, n_ieq_constr=1, xl=0.0, xu=1.0)
        self.limit = limit

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = 1e6 * (5 + x[:, 1:] + np.column_stack([x[:, 0], 1 - x[:, 0]]))[:, : self.n_obj]
        out["G"] = x[:, 1] - self.limit
