"""pymoo's CMOPSO, made repeatable."""

from typing import Any

from pymoo.algorithms.moo.cmopso import CMOPSO
from pymoo.algorithms.moo.spea2 import SPEA2Survival
from pymoo.core.population import Population
from pymoo.core.problem import Problem

from moteo_bench.algorithms.parts.repairs import _Scaling


class _ScalingSPEA2Survival(_Scaling, SPEA2Survival):
    """CMOPSO's, which measures distances in the objectives' own units."""


class SeededCMOPSO(CMOPSO):
    """pymoo cuts the archive of leaders by tournaments that ignore the seed."""

    def __init__(self, normalise: bool | None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.survival = _ScalingSPEA2Survival(normalise=normalise)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        super()._setup(problem, **kwargs)
        self._tournament, self.elites.truncation = self.elites.truncation.survival, self._cut

    def _cut(self, leaders: Population, size: int) -> Population:
        return self._tournament.do(self.problem, leaders, n_survive=size, random_state=self.random_state)
