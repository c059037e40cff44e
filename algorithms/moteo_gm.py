"""MOTEO-GM: Liu, Ruan, He, Yang and Yang, Processes 13 (2025) 3041, section 4.2."""

from typing import Any

from moteo_bench.algorithms.moteo import MOTEO
from moteo_bench.algorithms.parts import checks
from moteo_bench.algorithms.parts.archive import best_tenth, roulette_wheel, spin
from moteo_bench.algorithms.parts.solutions import Floats, Indices, Solutions


class MOTEOGM(MOTEO):
    """MOTEO with roulette leaders, a shrinking Gaussian mutation and crowding distance.

    Each mechanism is a switch. Other keywords are `MOTEO`'s.

    Parameters
    ----------
    pop_size : int
        Members of the population.
    sigma : float
        The standard deviation of a mutant's noise at the start, as a share of the range.
    sigma_decay : float
        What is left of `sigma` at the end of the budget. It falls geometrically.
    roulette : bool
        Draw environments and mutants from the first front by crowding distance. If false, from all members
        alike.
    gaussian : bool
        Make Gaussian mutants. If false, there are none.
    crowding : bool
        Break ties in rank by crowding distance. If false, at random.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> minimize(get_problem("zdt1"), MOTEOGM(), ("n_eval", 2_000), seed=1).F.shape[1]
    2
    """

    def __init__(
        self,
        pop_size: int = 100,
        *,
        sigma: float = 0.3,
        sigma_decay: float = 0.1,
        roulette: bool = True,
        gaussian: bool = True,
        crowding: bool = True,
        **kwargs: Any,
    ) -> None:
        super().__init__(pop_size, sigma=sigma, **kwargs)
        self.sigma_decay = checks.number("sigma_decay", sigma_decay, 1, positive=True)
        self.roulette = checks.switch("roulette", roulette)
        self.crowding = checks.switch("crowding", crowding)
        if not checks.switch("gaussian", gaussian):
            self.n_mutants = 0

    def _survive(self, points: Solutions) -> None:
        super()._survive(points)
        if self.problem.n_obj > 1:
            self._pool, self._wheel = self.front.X, roulette_wheel(self.front.F)
        else:  # The paper is silent on one objective, where the front is a single point.
            self._pool = best_tenth(self.members).X
            self._wheel = roulette_wheel(self._pool)

    def _leaders(self, n: int) -> Floats:
        return self._pool.take(spin(self._wheel, n, self.random_state), axis=0)

    def _environments(self, a: Indices) -> Floats:
        return self._leaders(len(a)) if self.roulette else super()._environments(a)

    def _sources(self) -> Floats:
        return self._leaders(self.n_mutants) if self.roulette else super()._sources()

    def _sigma(self) -> float:
        return float(self.sigma * self.sigma_decay**self.t)

    def _tie_break(self, points: Solutions, ranks: Indices) -> Floats:
        return super()._tie_break(points, ranks) if self.crowding else self.random_state.random(len(points))
