"""A pymoo algorithm that keeps its state in arrays."""

import inspect
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.termination.max_eval import MaximumFunctionCallTermination
from pymoo.termination.max_gen import MaximumGenerationTermination
from pymoo.termination.max_time import TimeBasedTermination
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput

from moteo_bench.algorithms.parts import checks
from moteo_bench.algorithms.parts.archive import crowding_archive
from moteo_bench.algorithms.parts.solutions import Floats, Solutions

_PYMOO_KEYWORDS = set(inspect.signature(Algorithm).parameters) - {"kwargs"}
_BUDGETS = (MaximumFunctionCallTermination, MaximumGenerationTermination, TimeBasedTermination)
_OPEN_ENDED_EVALS = 30_000  # the length of a schedule under a termination that sets no budget


class _AsPopulation:
    """An attribute that holds `Solutions` and becomes a pymoo `Population` only if someone reads it.

    Making pymoo's one object per individual takes longer than a whole iteration on arrays.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, algorithm: Algorithm, value: Solutions | Population | None) -> None:
        vars(algorithm)[self.name] = value

    def __get__(self, algorithm: Algorithm | None, owner: type) -> Any:
        if algorithm is None:
            return self
        if isinstance(value := vars(algorithm)[self.name], Solutions):
            vars(algorithm)[self.name] = value.to_population()
        return vars(algorithm)[self.name]


class ArrayAlgorithm(Algorithm):
    """Subclasses write `_propose` and `_accept`, and keep `members` and `front` up to date.

    An `n_eval` budget is met exactly: the last batch is cut short, and joins the front directly.

    Parameters
    ----------
    pop_size : int
        Members of the population, and uniform random points to start from.
    archive_size : int, optional
        The most points that `front` may hold. By default `pop_size`.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> class Shake(ArrayAlgorithm):
    ...     def _propose(self):
    ...         return self.front.X + 0.1 * self.span * self.random_state.normal(size=self.front.X.shape)
    ...     def _accept(self, new):
    ...         self.members = self.front = crowding_archive(self.front + new, self.archive_size)
    >>> minimize(get_problem("zdt1"), Shake(20), ("n_eval", 300), seed=1).algorithm.evaluator.n_eval
    300
    """

    pop, opt, off = _AsPopulation(), _AsPopulation(), _AsPopulation()
    members: Solutions  # pymoo's `pop`
    front: Solutions  # pymoo's `opt`
    is_initialized: bool
    random_state: np.random.Generator

    def __init__(self, pop_size: int, archive_size: int | None = None, **kwargs: Any) -> None:
        if misspelt := sorted(kwargs.keys() - _PYMOO_KEYWORDS):
            raise TypeError(f"{type(self).__name__} has no parameter {misspelt[0]!r}.")
        super().__init__(**kwargs)
        self.pop_size = checks.count("pop_size", pop_size, low=4)
        self.archive_size = pop_size if archive_size is None else checks.count("archive_size", archive_size)
        self._n_proposed = 0

    def _first_points(self) -> Floats:
        return np.asarray(self.xl + self.span * self.random_state.random((self.pop_size, len(self.span))))

    def _start(self, first: Solutions) -> None:
        """Take in the evaluated first points."""
        self.members = first
        self.front = crowding_archive(first, self.archive_size)

    def _propose(self) -> Floats:
        """The next points to evaluate. They are clipped to the bounds afterwards."""
        raise NotImplementedError

    def _accept(self, new: Solutions) -> None:
        """Take in the evaluated points of `_propose`, in the same order."""
        raise NotImplementedError

    def _accept_last(self, new: Solutions) -> None:
        """Take in a batch that the budget has cut short."""
        self.front = crowding_archive(self.front + new, self.archive_size)

    @property
    def t(self) -> float:
        """The share of the budget that is used."""
        used = _budget_shares(self.termination) or [self.evaluator.n_eval / _OPEN_ENDED_EVALS]
        return float(min(max(used), 1.0))

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        bounds = problem.bounds()
        if not all(isinstance(bound, np.ndarray) and np.isfinite(bound).all() for bound in bounds):
            raise ValueError(f"{type(self).__name__} needs real variables with finite bounds.")
        self.xl: Floats = bounds[0]
        self.xu: Floats = bounds[1]
        self.span = self.xu - self.xl
        if self.display.output is None:
            self.display.output = SingleObjectiveOutput() if problem.n_obj == 1 else MultiObjectiveOutput()

    def _next_points(self) -> Floats:
        X = self._propose() if self.is_initialized else self._first_points()
        self._n_proposed = len(X)
        if len(X) == 0:  # nothing new is left to try
            self.termination.terminate()
        if isinstance(self.termination, MaximumFunctionCallTermination):
            left = (self.termination.n_max_evals or np.inf) - self.evaluator.n_eval
            if 1 <= left < len(X):
                X = X[: int(left)]
        return X.clip(self.xl, self.xu)

    def next(self) -> None:
        """One iteration. It stays on arrays unless a custom evaluator or archive needs individuals."""
        evaluator = self.evaluator
        if type(evaluator) is not Evaluator or evaluator.callback or self.archive is not None:
            super().next()
            return
        if not self.is_initialized:
            self._initialize()
        X = self._next_points()
        if len(X):
            wanted = ["F", "G", "H"]
            outputs = self.problem.evaluate(
                X, return_values_of=wanted, return_as_dictionary=True, algorithm=self
            )
            evaluator.n_eval += len(X)
            self.off = new = Solutions.of(X, outputs)
            self._take(new)
        self.is_initialized = True
        self._post_advance()
        if not self.has_next():
            self.finalize()

    def _take(self, new: Solutions) -> None:
        if not self.is_initialized:
            self._start(new)
        elif len(new) == self._n_proposed:
            self._accept(new)
        else:
            self._accept_last(new)

    def _infill(self) -> Population:
        return Population.new(X=self._next_points())

    def _advance(self, infills: Population = None, **kwargs: Any) -> None:
        if len(infills):
            self._take(Solutions.from_population(infills))

    _initialize_infill = _infill
    _initialize_advance = _advance

    def _set_optimum(self) -> None:
        self.pop, self.opt = self.members, self.front


def _budget_shares(termination: Any) -> list[float]:
    if isinstance(termination, _BUDGETS):
        return [termination.perc]
    parts = getattr(termination, "criteria", None) or getattr(termination, "terminations", ())
    return [share for part in parts for share in _budget_shares(part)]
