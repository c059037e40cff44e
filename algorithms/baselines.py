"""pymoo's own algorithms, with checked parameters, a seeded tournament and no shared state."""

from copy import deepcopy
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.variable import Real
from pymoo.operators.selection.tournament import TournamentSelection

from moteo_bench.algorithms.parts import checks
from moteo_bench.algorithms.parts.directions import directions
from moteo_bench.algorithms.parts.solutions import Indices


def nsga3(
    problem: Problem,
    pop_size: int = 100,
    n_partitions: int | None = None,
    crossover_prob: float = 1.0,
    *,
    inner_partitions: int | None = None,
    crossover_eta: float | None = None,
    mutation_prob: float | None = None,
    mutation_eta: float | None = None,
) -> Algorithm:
    """NSGA-III (Deb and Jain, 2014).

    Parameters
    ----------
    problem : Problem
        The problem to solve, which sets the number of objectives.
    pop_size : int
        Members of the population, unless there are more directions.
    n_partitions : int, optional
        Das-Dennis partitions of each objective. By default as many as fit in `pop_size`.
    crossover_prob : float
        The chance that SBX crosses a pair.
    inner_partitions : int, optional
        Those of a second layer of directions, halfway to the centre.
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
    >>> from pymoo.problems import get_problem
    >>> nsga3(get_problem("zdt1"), pop_size=20).pop_size
    20
    """
    ref_dirs = directions(problem.n_obj, pop_size, n_partitions, inner_partitions)
    selection = TournamentSelection(func_comp=_less_violation)
    algorithm = NSGA3(ref_dirs, pop_size=max(pop_size, len(ref_dirs)), selection=selection)
    return _with_operators(algorithm, crossover_prob, crossover_eta, mutation_prob, mutation_eta)


def _less_violation(pop: Population, P: Indices, random_state: np.random.Generator, **kwargs: Any) -> Indices:
    """NSGA-III's tournament. pymoo's own breaks ties in violation without the seed."""
    a, b = pop.get("CV")[P.T, 0]
    first = np.where(a == b, random_state.random(len(P)) < 0.5, a < b)
    return np.where(first, P[:, 0], P[:, 1])[:, None]


def nsga2(
    pop_size: int = 100,
    *,
    crossover_prob: float | None = None,
    crossover_eta: float | None = None,
    mutation_prob: float | None = None,
    mutation_eta: float | None = None,
) -> Algorithm:
    """NSGA-II (Deb, Pratap, Agarwal and Meyarivan, 2002).

    Parameters
    ----------
    pop_size : int
        Members of the population.
    crossover_prob : float, optional
        The chance that SBX crosses a pair. By default 0.9.
    crossover_eta : float, optional
        SBX's distribution index. By default 15.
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
    >>> nsga2(pop_size=20).pop_size
    20
    """
    from pymoo.algorithms.moo.nsga2 import NSGA2

    algorithm = NSGA2(pop_size=checks.count("pop_size", pop_size, low=4))
    return _with_operators(algorithm, crossover_prob, crossover_eta, mutation_prob, mutation_eta)


def smsemoa(
    problem: Problem,
    pop_size: int = 100,
    *,
    crossover_prob: float | None = None,
    crossover_eta: float | None = None,
    mutation_prob: float | None = None,
    mutation_eta: float | None = None,
) -> Algorithm:
    """SMS-EMOA (Beume, Naujoks and Emmerich, 2007).

    Parameters
    ----------
    problem : Problem
        The problem to solve, which sets the number of objectives.
    pop_size : int
        Members of the population.
    crossover_prob : float, optional
        The chance that SBX crosses a pair. By default 0.9.
    crossover_eta : float, optional
        SBX's distribution index. By default 15.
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
    >>> from pymoo.problems import get_problem
    >>> smsemoa(get_problem("zdt1"), pop_size=20).pop_size
    20
    """
    from pymoo.algorithms.moo.sms import SMSEMOA

    _need_objectives("SMS-EMOA", problem)
    algorithm = SMSEMOA(pop_size=checks.count("pop_size", pop_size, low=4))
    return _with_operators(algorithm, crossover_prob, crossover_eta, mutation_prob, mutation_eta)


def agemoea2(
    problem: Problem,
    pop_size: int = 100,
    *,
    crossover_prob: float | None = None,
    crossover_eta: float | None = None,
    mutation_prob: float | None = None,
    mutation_eta: float | None = None,
) -> Algorithm:
    """AGE-MOEA-II (Panichella, 2022).

    Parameters
    ----------
    problem : Problem
        The problem to solve, which sets the number of objectives.
    pop_size : int
        Members of the population.
    crossover_prob : float, optional
        The chance that SBX crosses a pair. By default 0.9.
    crossover_eta : float, optional
        SBX's distribution index. By default 15.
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
    >>> from pymoo.problems import get_problem
    >>> agemoea2(get_problem("zdt1"), pop_size=20).pop_size
    20
    """
    from pymoo.algorithms.moo.age2 import AGEMOEA2

    from moteo_bench.algorithms.parts.age import CompiledSurvival

    _need_objectives("AGE-MOEA-II", problem)
    algorithm = AGEMOEA2(pop_size=checks.count("pop_size", pop_size, low=4))
    algorithm.survival = CompiledSurvival()
    return _with_operators(algorithm, crossover_prob, crossover_eta, mutation_prob, mutation_eta)


def gde3(pop_size: int = 100, CR: float = 0.5, *, F: float | None = None) -> Algorithm:
    """GDE3 (Kukkonen and Lampinen, 2005).

    Parameters
    ----------
    pop_size : int
        Members of the population.
    CR : float
        The chance that a child's variable comes from the mutant vector.
    F : float, optional
        The scale of the difference. By default uniform from 0 to 1 for each child.

    Returns
    -------
    Algorithm
        Ready for pymoo's `minimize`.

    Examples
    --------
    >>> gde3(pop_size=20).pop_size
    20
    """
    from pymoo.algorithms.moo.gde3 import GDE3

    return _with_differences(GDE3, pop_size, CR, F)


def nsde(pop_size: int = 100, CR: float = 0.7, *, F: float | None = None) -> Algorithm:
    """NSDE: NSGA-II's survival, with children by DE/rand/1/bin.

    Parameters
    ----------
    pop_size : int
        Members of the population.
    CR : float
        The chance that a child's variable comes from the mutant vector.
    F : float, optional
        The scale of the difference. By default uniform from 0 to 1 for each child.

    Returns
    -------
    Algorithm
        Ready for pymoo's `minimize`.

    Examples
    --------
    >>> nsde(pop_size=20).pop_size
    20
    """
    from pymoo.algorithms.moo.nsde import NSDE

    return _with_differences(NSDE, pop_size, CR, F)


def cmopso(
    problem: Problem,
    pop_size: int = 100,
    *,
    elite_size: int = 10,
    max_velocity_rate: float = 0.2,
    mutation_rate: float = 0.5,
    normalise: bool | None = None,
) -> Algorithm:
    """CMOPSO, the competitive particle swarm of Zhang, Zheng, Cheng, Qiu and Jin (2018).

    Parameters
    ----------
    problem : Problem
        The problem to solve, which sets the number of objectives.
    pop_size : int
        Members of the population.
    elite_size : int
        Leaders that are left when their archive outgrows `pop_size`.
    max_velocity_rate : float
        The longest step, as a share of the range.
    mutation_rate : float
        The chance that a particle gets polynomial mutation.
    normalise : bool, optional
        Divide each objective by its range. By default only if the ranges differ more than a thousandfold.

    Returns
    -------
    Algorithm
        Ready for pymoo's `minimize`.

    Examples
    --------
    >>> from pymoo.problems import get_problem
    >>> cmopso(get_problem("zdt1"), pop_size=20).pop_size
    20
    """
    from moteo_bench.algorithms.parts._cmopso import SeededCMOPSO

    _need_objectives("CMOPSO", problem)
    algorithm = SeededCMOPSO(
        _choice(normalise),
        pop_size=checks.count("pop_size", pop_size, low=4),
        elite_size=checks.count("elite_size", elite_size),
        max_velocity_rate=checks.number("max_velocity_rate", max_velocity_rate, 1, positive=True),
        mutation_rate=checks.number("mutation_rate", mutation_rate, 1),
    )
    return deepcopy(algorithm)


def spea2(
    problem: Problem,
    pop_size: int = 100,
    *,
    crossover_prob: float | None = None,
    crossover_eta: float | None = None,
    mutation_prob: float | None = None,
    mutation_eta: float | None = None,
) -> Algorithm:
    """SPEA2 (Zitzler, Laumanns and Thiele, 2001).

    Parameters
    ----------
    problem : Problem
        The problem to solve, which sets the number of objectives.
    pop_size : int
        Members of the population.
    crossover_prob : float, optional
        The chance that SBX crosses a pair. By default 0.9.
    crossover_eta : float, optional
        SBX's distribution index. By default 15.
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
    >>> from pymoo.problems import get_problem
    >>> spea2(get_problem("zdt1"), pop_size=20).pop_size
    20
    """
    from pymoo.algorithms.moo.spea2 import SPEA2, SPEA2Survival

    from moteo_bench.algorithms.parts.repairs import GuardedNormalization

    _need_objectives("SPEA2", problem)
    algorithm = SPEA2(
        pop_size=checks.count("pop_size", pop_size, low=4), survival=SPEA2Survival(normalize=True)
    )
    algorithm.survival.norm = GuardedNormalization(problem.n_obj)
    return _with_operators(algorithm, crossover_prob, crossover_eta, mutation_prob, mutation_eta)


def moead(
    problem: Problem,
    pop_size: int = 100,
    *,
    n_partitions: int | None = None,
    inner_partitions: int | None = None,
    n_neighbors: int = 20,
    neighbor_mating_prob: float = 0.9,
    decomposition: str | None = None,
    theta: float = 5.0,
    normalise: bool | None = None,
    crossover_prob: float | None = None,
    crossover_eta: float | None = None,
    mutation_prob: float | None = None,
    mutation_eta: float | None = None,
) -> Algorithm:
    """MOEA/D (Zhang and Li, 2007), with constraints.

    Parameters
    ----------
    problem : Problem
        The problem to solve, which sets the number of objectives.
    pop_size : int
        The most directions. Each has one member.
    n_partitions : int, optional
        Das-Dennis partitions of each objective. By default as many as fit in `pop_size`.
    inner_partitions : int, optional
        Those of a second layer of directions, halfway to the centre.
    n_neighbors : int
        Directions in a neighbourhood.
    neighbor_mating_prob : float
        The chance that parents come from the neighbourhood.
    decomposition : str, optional
        `tchebycheff` or `pbi`. By default the first with two objectives, and the second with more.
    theta : float
        PBI's penalty on the distance from a direction.
    normalise : bool, optional
        Divide each objective by its range. By default only if the ranges differ more than a thousandfold.
    crossover_prob : float, optional
        The chance that SBX crosses a pair. By default 1.
    crossover_eta : float, optional
        SBX's distribution index. By default 20.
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
    >>> from pymoo.problems import get_problem
    >>> moead(get_problem("zdt1"), pop_size=20).pop_size
    20
    """
    from moteo_bench.algorithms.parts.moead import ConstrainedMOEAD

    _need_objectives("MOEA/D", problem)
    if decomposition is None:
        decomposition = "tchebycheff" if problem.n_obj == 2 else "pbi"
    if decomposition not in ("tchebycheff", "pbi"):
        raise ValueError(f"decomposition must be tchebycheff or pbi; got {decomposition!r}.")
    checks.number("theta", theta)
    algorithm = ConstrainedMOEAD(
        directions(problem.n_obj, pop_size, n_partitions, inner_partitions),
        theta=theta if decomposition == "pbi" else None,
        normalise=_choice(normalise),
        n_neighbors=checks.count("n_neighbors", n_neighbors, low=2),
        prob_neighbor_mating=checks.number("neighbor_mating_prob", neighbor_mating_prob, 1),
    )
    return _with_operators(algorithm, crossover_prob, crossover_eta, mutation_prob, mutation_eta)


def rvea(
    problem: Problem,
    pop_size: int = 100,
    *,
    n_partitions: int | None = None,
    inner_partitions: int | None = None,
    alpha: float = 2.0,
    adapt_freq: float = 0.1,
    normalise: bool | None = None,
    crossover_prob: float | None = None,
    crossover_eta: float | None = None,
    mutation_prob: float | None = None,
    mutation_eta: float | None = None,
) -> Algorithm:
    """RVEA (Cheng, Jin, Olhofer and Sendhoff, 2016).

    Parameters
    ----------
    problem : Problem
        The problem to solve, which sets the number of objectives.
    pop_size : int
        The most directions. Each has one member.
    n_partitions : int, optional
        Das-Dennis partitions of each objective. By default as many as fit in `pop_size`.
    inner_partitions : int, optional
        Those of a second layer of directions, halfway to the centre.
    alpha : float
        The angle penalty grows as the share of the budget used, to this power.
    adapt_freq : float
        The share of the run after which the directions adapt again.
    normalise : bool, optional
        Divide each objective by its range. By default only if the ranges differ more than a thousandfold.
    crossover_prob : float, optional
        The chance that SBX crosses a pair. By default 1.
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
    >>> from pymoo.problems import get_problem
    >>> rvea(get_problem("zdt1"), pop_size=20).pop_size
    20
    """
    from moteo_bench.algorithms.parts.repairs import FullBudgetRVEA, ScalingAPDSurvival

    _need_objectives("RVEA", problem)
    ref_dirs = directions(problem.n_obj, pop_size, n_partitions, inner_partitions)
    algorithm = FullBudgetRVEA(
        ref_dirs,
        adapt_freq=checks.number("adapt_freq", adapt_freq, 1, positive=True),
        survival=ScalingAPDSurvival(ref_dirs, checks.number("alpha", alpha), normalise=_choice(normalise)),
    )
    return _with_operators(algorithm, crossover_prob, crossover_eta, mutation_prob, mutation_eta)


def ctaea(
    problem: Problem,
    pop_size: int = 100,
    *,
    n_partitions: int | None = None,
    inner_partitions: int | None = None,
    normalise: bool | None = None,
    crossover_prob: float | None = None,
    crossover_eta: float | None = None,
    mutation_prob: float | None = None,
    mutation_eta: float | None = None,
) -> Algorithm:
    """C-TAEA (Li, Chen, Fu and Yao, 2019).

    Parameters
    ----------
    problem : Problem
        The problem to solve, which sets the number of objectives.
    pop_size : int
        The most directions. Each has one member.
    n_partitions : int, optional
        Das-Dennis partitions of each objective. By default as many as fit in `pop_size`.
    inner_partitions : int, optional
        Those of a second layer of directions, halfway to the centre.
    normalise : bool, optional
        Divide each objective by its range. By default only if the ranges differ more than a thousandfold.
    crossover_prob : float, optional
        The chance that SBX crosses a pair. By default 1.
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
    >>> from pymoo.problems import get_problem
    >>> ctaea(get_problem("zdt1"), pop_size=20).pop_size
    20
    """
    from pymoo.algorithms.moo.ctaea import CTAEA

    from moteo_bench.algorithms.parts.repairs import ScalingCADASurvival

    _need_objectives("C-TAEA", problem)
    ref_dirs = directions(problem.n_obj, pop_size, n_partitions, inner_partitions)
    algorithm = CTAEA(ref_dirs, survival=ScalingCADASurvival(ref_dirs, normalise=_choice(normalise)))
    return _with_operators(algorithm, crossover_prob, crossover_eta, mutation_prob, mutation_eta)


def _with_operators(
    algorithm: Algorithm,
    crossover_prob: float | None,
    crossover_eta: float | None,
    mutation_prob: float | None,
    mutation_eta: float | None,
) -> Algorithm:
    """A copy with these values. The original's operators are shared by all instances of its class."""
    algorithm = deepcopy(algorithm)
    crossover, mutation = algorithm.mating.crossover, algorithm.mating.mutation
    if crossover_prob is not None:
        crossover.prob = Real(checks.number("crossover_prob", crossover_prob, 1))
    if crossover_eta is not None:
        crossover.eta = Real(checks.number("crossover_eta", crossover_eta))
    if mutation_prob is not None:
        mutation.prob_var = Real(checks.number("mutation_prob", mutation_prob, 1))
    if mutation_eta is not None:
        mutation.eta = Real(checks.number("mutation_eta", mutation_eta))
    return algorithm


def _with_differences(kind: type[Algorithm], pop_size: int, CR: float, F: float | None) -> Algorithm:
    """A differential evolution of this kind, which shares no operator with another."""
    checks.count("pop_size", pop_size, low=4)
    scale = None if F is None else float(checks.number("F", F, 2, positive=True))
    return deepcopy(kind(pop_size=pop_size, CR=checks.number("CR", CR, 1), F=scale))


def _choice(normalise: bool | None) -> bool | None:
    return None if normalise is None else checks.switch("normalise", normalise)


def _need_objectives(name: str, problem: Problem) -> None:
    if problem.n_obj < 2:
        raise ValueError(f"{name} needs two or more objectives.")
