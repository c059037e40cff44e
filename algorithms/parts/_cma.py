"""A covariance matrix adaptation evolution strategy, in the unit box.

Symbols and default constants are those of Hansen, "The CMA Evolution Strategy: A Tutorial" (2016).
"""

import numpy as np

from moteo_bench.algorithms.parts.solutions import Floats, Indices


class CMA:
    """The (μ/μ_w, λ) strategy with positive weights. Points outside the box are mirrored into it."""

    def __init__(self, mean: Floats, sigma: float, n_children: int) -> None:
        n = len(mean)
        self.mean, self.sigma, self.n_children = mean, sigma, n_children
        weights = np.log((n_children + 1) / 2) - np.log(np.arange(1, n_children // 2 + 1))
        self.weights = weights / weights.sum()
        self.mu_eff = mu_eff = 1 / (self.weights**2).sum()
        self.c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
        self.d_sigma = 1 + 2 * max(0, np.sqrt((mu_eff - 1) / (n + 1)) - 1) + self.c_sigma
        self.c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
        self.c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
        self.c_mu = min(1 - self.c_1, 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff))
        self.expected_norm = np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        self.C, self.p_sigma, self.p_c = np.eye(n), np.zeros(n), np.zeros(n)

    @property
    def spread(self) -> float:
        """The largest standard deviation of a variable."""
        return float(self.sigma * np.sqrt(self.C.diagonal().max()))

    def ask(self, rng: np.random.Generator) -> Floats:
        self.z = rng.standard_normal((self.n_children, len(self.mean)))
        variances, axes = np.linalg.eigh(self.C)
        self.y = self.z @ (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
        return np.asarray(1 - np.abs((self.mean + self.sigma * self.y) % 2 - 1))

    def tell(self, best_first: Indices) -> None:
        y, z = (steps[best_first[: len(self.weights)]] for steps in (self.y, self.z))
        self.mean = self.mean + self.sigma * self.weights @ y
        self.p_sigma = self._path(self.p_sigma, self.c_sigma, self.weights @ z)
        self.p_c = self._path(self.p_c, self.c_c, self.weights @ y)
        self.C *= 1 - self.c_1 - self.c_mu
        self.C += self.c_1 * np.outer(self.p_c, self.p_c) + self.c_mu * (y.T * self.weights) @ y
        excess = np.linalg.norm(self.p_sigma) / self.expected_norm - 1
        self.sigma *= np.exp(self.c_sigma / self.d_sigma * excess)

    def _path(self, path: Floats, rate: float, step: Floats) -> Floats:
        return np.asarray((1 - rate) * path + np.sqrt(rate * (2 - rate) * self.mu_eff) * step)
