"""pymoo's MOEA/D with constraints, scaled objectives and a compiled inner loop.

pymoo spends about a millisecond on each child. These steps draw the same random numbers and give the same
population, up to rounding, in a fraction of that time.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from scipy.spatial.distance import cdist

from moteo_bench._kernels import kernel
from moteo_bench.algorithms.parts.directions import need_scaling
from moteo_bench.algorithms.parts.solutions import Floats, Indices, Solutions

_CHANCE_PER_VARIABLE = 0.5  # of SBX
_CLOSE = 1e-14  # SBX leaves a variable alone where the parents are closer


class ConstrainedMOEAD(MOEAD):
    """A child replaces each neighbour with more violation, or with as much and a worse scalar value.

    That is the rule of C-MOEA/D (Jain and Deb, 2014). `theta` is PBI's penalty; None means Tchebycheff.
    `normalise` divides each objective by its range in the population. None turns it on where the first
    population's ranges call for it.
    """

    def __init__(self, ref_dirs: Floats, theta: float | None, normalise: bool | None, **kwargs: Any) -> None:
        super().__init__(ref_dirs, **kwargs)
        self.theta, self.normalise = theta, normalise

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        if not all(isinstance(bound, np.ndarray) and np.isfinite(bound).all() for bound in problem.bounds()):
            raise ValueError("MOEA/D needs real variables with finite bounds.")
        self.neighbors = np.argsort(cdist(self.ref_dirs, self.ref_dirs), axis=1)[:, : self.n_neighbors]

    def _initialize_advance(self, infills: Population = None, **kwargs: Any) -> None:
        first = Solutions.from_population(infills)
        self.X, self.F, self.cv = first.X, first.F, first.cv
        self.ideal = self.F[np.isfinite(self.cv)].min(axis=0, initial=np.inf)
        if self.normalise is None:
            self.normalise = need_scaling(self._ranges())

    def _ranges(self) -> Floats:
        ranges = self.F[np.isfinite(self.cv)].max(axis=0, initial=-np.inf) - self.ideal
        return np.where(ranges > 0, ranges, 1.0)

    def _next(self) -> Generator[Individual, Individual, None]:
        rng, problem, size = self.random_state, self.problem, len(self.pop)
        sbx, pm = self.mating.crossover, self.mating.mutation
        crossover = float(sbx.prob.value), float(sbx.eta.value)
        mutation = float(pm.prob.value), float(pm.get_prob_var(problem)), float(pm.eta.value)
        theta = np.nan if self.theta is None else float(self.theta)
        scale = self._ranges() if self.normalise else np.ones(problem.n_obj)
        for k in rng.permutation(size):
            near = self.neighbors[k]
            if rng.random() < self.selection.prob.value:
                parents = rng.choice(near, 2, replace=False)
            else:
                parents = rng.permutation(size)[:2]
            x = _child(self.X[parents], problem.xl, problem.xu, crossover, mutation, rng)
            child = yield Individual(X=x)
            f, cv = child.F, float(child.CV[0]) if problem.has_constraints() else 0.0
            if np.isfinite(f.sum() + cv):
                self.ideal = np.minimum(self.ideal, f)
                lost = _beaten(f, cv, near, self.F, self.cv, self.ref_dirs, self.ideal, scale, theta)
                if len(lost):
                    self.pop[lost], self.X[lost], self.F[lost], self.cv[lost] = child, x, f, cv


@kernel()
def _child(
    pair: Floats,
    xl: Floats,
    xu: Floats,
    crossover: tuple[float, float],
    mutation: tuple[float, float, float],
    rng: np.random.Generator,
) -> Floats:
    """The first child of a pair. pymoo makes two and drops the second, so its numbers are drawn too."""
    x, n_var = pair[0].copy(), len(xl)
    chance, eta = crossover
    if rng.random() < chance:
        rng.random()
        apart = (np.abs(pair[0] - pair[1]) > _CLOSE) & (xl < xu)
        crossed = np.flatnonzero((rng.random(n_var) < _CHANCE_PER_VARIABLE) & apart)
        spreads, sides = rng.random(len(crossed)), rng.random(len(crossed))
        for i, j in enumerate(crossed):
            x[j] = _crossed(pair[0, j], pair[1, j], xl[j], xu[j], eta, spreads[i], sides[i] < 0.5)

    chance, per_variable, eta = mutation
    marked = (rng.random((2, n_var)) < per_variable) & (xl < xu)
    steps = rng.random(marked.sum())
    if rng.random(2)[0] <= chance:
        for i, j in enumerate(np.flatnonzero(marked[0])):
            x[j] = _mutated(x[j], xl[j], xu[j], eta, steps[i])
    return np.asarray(np.minimum(np.maximum(x, xl), xu))


@kernel()
def _crossed(a: float, b: float, low: float, high: float, eta: float, u: float, upper: bool) -> float:
    """Deb's bounded simulated binary crossover: the upper or the lower child."""
    gap = abs(a - b)
    room = high - max(a, b) if upper else min(a, b) - low
    alpha = 2 - (1 + 2 * room / gap) ** -(eta + 1)
    beta = (u * alpha if u <= 1 / alpha else 1 / (2 - u * alpha)) ** (1 / (eta + 1))
    return float(min(max(0.5 * (a + b + (beta if upper else -beta) * gap), low), high))


@kernel()
def _mutated(x: float, low: float, high: float, eta: float, u: float) -> float:
    """Deb's bounded polynomial mutation."""
    span = high - low
    if u <= 0.5:
        step = (2 * u + (1 - 2 * u) * (1 - (x - low) / span) ** (eta + 1)) ** (1 / (eta + 1)) - 1
    else:
        step = 1 - (2 * (1 - u) + 2 * (u - 0.5) * (1 - (high - x) / span) ** (eta + 1)) ** (1 / (eta + 1))
    return float(x + step * span)


@kernel()
def _beaten(
    f: Floats,
    cv: float,
    near: Indices,
    F: Floats,
    CV: Floats,
    weights: Floats,
    ideal: Floats,
    scale: Floats,
    theta: float,
) -> Indices:
    lost = CV[near] > cv
    for place, i in enumerate(near):
        if CV[i] == cv:
            old = _scalar((F[i] - ideal) / scale, weights[i], theta)
            lost[place] = _scalar((f - ideal) / scale, weights[i], theta) < old
    return near[lost]


@kernel()
def _scalar(f: Floats, weight: Floats, theta: float) -> float:
    if np.isnan(theta):
        return float((f * weight).max())
    unit = weight / np.sqrt((weight**2).sum())
    along = (f * unit).sum()
    return float(along + theta * np.sqrt(((f - along * unit) ** 2).sum()))
