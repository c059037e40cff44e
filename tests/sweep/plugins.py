"""Users' classes, well and badly behaved."""

import os
import signal
import time
from pathlib import Path

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.problems.functional import FunctionalProblem


class Raises(NSGA2):
    def _advance(self, infills=None, **kwargs):
        if Path("broken").exists():
            raise RuntimeError("the plug-in broke")
        return super()._advance(infills, **kwargs)


class Exits(NSGA2):
    def _infill(self):
        raise SystemExit(3)


class Dies(NSGA2):
    def _infill(self):
        os.kill(os.getpid(), signal.SIGKILL)


class Hangs(NSGA2):
    """Sleeps on seed 1. On seed 2 it also swallows whatever is raised."""

    def _infill(self):
        while self.seed in (1, 2):
            try:
                time.sleep(1)
            except BaseException:
                if self.seed == 1:
                    raise
        return super()._infill()


class Peeks(NSGA2):
    """Evaluates behind the evaluator's back, and ignores errors."""

    def _infill(self):
        try:
            self.problem.evaluate(np.full((333, self.problem.n_var), 0.5))
        except Exception as error:
            self.data["ignored"] = error
        return super()._infill()


class Improving(Problem):
    """Every evaluation beats all earlier ones, so the best value tells how many there were."""

    def __init__(self, feasible=True, data_file=None):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=1, xl=0, xu=1)
        self.calls, self.feasible = 0, feasible

    def _evaluate(self, x, out, *args, **kwargs):
        order = self.calls + 1 + np.arange(len(x))
        self.calls += len(x)
        out["F"], out["G"] = -np.column_stack([order, order]), np.full(len(x), -1 if self.feasible else 1)


def with_front(front):
    objectives = [lambda x: x[0], lambda x: 1 - x[0] + x[1]]
    return FunctionalProblem(2, objectives, xl=0, xu=1, func_pf=lambda: np.array(front, dtype=float))


class Transposed(Problem):
    def __init__(self):
        super().__init__(n_var=2, n_obj=2, xl=0, xu=1)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = x.T
