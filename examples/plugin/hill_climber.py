"""A small algorithm of one's own, written against pymoo alone."""

from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding


class HillClimber(Algorithm):
    """Every member takes a Gaussian step, and the better half of old and new survives."""

    def __init__(self, pop_size: int = 50, step: float = 0.05, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.pop_size, self.step = pop_size, step

    def _initialize_infill(self) -> Population:
        return FloatRandomSampling().do(self.problem, self.pop_size, random_state=self.random_state)

    def _infill(self) -> Population:
        X, (low, high) = self.pop.get("X"), self.problem.bounds()
        steps = self.step * (high - low) * self.random_state.standard_normal(X.shape)
        return Population.new(X=np.clip(X + steps, low, high))

    def _advance(self, infills: Population = None, **kwargs: Any) -> None:
        both = Population.merge(self.pop, infills)
        self.pop: Population = RankAndCrowding().do(
            self.problem, both, n_survive=self.pop_size, random_state=self.random_state
        )
