"""Two general algorithms with `SitingRepair`: how much of `siting`'s lead is its knowledge alone."""

from typing import Any

from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from moteo_bench.algorithms.baselines import nsga3
from moteo_bench.algorithms.moteo_gm import MOTEOGM
from moteo_bench.algorithms.parts.solutions import Floats
from moteo_bench.algorithms.siting_parts.repair import SitingRepair


class RepairedMOTEOGM(MOTEOGM):
    """MOTEO-GM, with every point repaired before it is evaluated."""

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        self.repair = SitingRepair()
        self.repair.prepare(problem)
        super()._setup(problem, **kwargs)

    def _next_points(self) -> Floats:
        return self.repair._do(self.problem, super()._next_points())


def repaired_nsga3(
    problem: Problem,
    pop_size: int = 100,
    n_partitions: int | None = None,
    crossover_prob: float = 1.0,
    *,
    crossover_eta: float | None = None,
    mutation_prob: float | None = None,
    mutation_eta: float | None = None,
) -> Algorithm:
    """`nsga3`, with the repair where pymoo's `repair=` puts it.

    Parameters
    ----------
    problem : Problem
        A station or placement problem.
    pop_size : int
        Members of the population, unless there are more directions.
    n_partitions : int, optional
        Das-Dennis partitions of each objective. By default as many as fit in `pop_size`.
    crossover_prob : float
        The chance that SBX crosses a pair.
    crossover_eta : float, optional
        SBX's distribution index. By default 30.
    mutation_prob : float, optional
        The chance that polynomial mutation changes a variable. By default 1 / `n_var`.
    mutation_eta : float, optional
        The mutation's distribution index. By default 20.

    Returns
    -------
    Algorithm
        Ready for pymoo's `minimize`.

    Examples
    --------
    >>> from moteo_bench import get_problem
    >>> type(repaired_nsga3(get_problem("evcs33")).repair).__name__
    'SitingRepair'
    """
    if not hasattr(problem, "siting_facts"):
        raise ValueError("SitingRepair repairs the station and placement problems only.")
    algorithm = nsga3(
        problem,
        pop_size,
        n_partitions,
        crossover_prob,
        crossover_eta=crossover_eta,
        mutation_prob=mutation_prob,
        mutation_eta=mutation_eta,
    )
    algorithm.repair = algorithm.initialization.repair = algorithm.mating.repair = SitingRepair()
    return algorithm
