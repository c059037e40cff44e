"""Rank tests, effect sizes and intervals. An infinite score is a valid, worst one throughout.

Importing scipy.stats takes as long as a small report, so only the tests that need it do.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import exp, lgamma, nan, sqrt

import numpy as np

from moteo_bench.problems.arrays import Floats

N_RESAMPLES = 2000
MIN_BOOTSTRAP_RUNS = 5
MAX_EXACT_PRODUCT = 144  # of two samples' sizes: 12 seeds each


def quartiles(values: Floats) -> Floats:
    """The lower quartile, median and upper quartile along the first axis."""
    shares = [0.25, 0.5, 0.75]
    with np.errstate(invalid="ignore"):
        between = np.quantile(values, shares, axis=0)
    if np.isfinite(between).all():
        return between
    return np.where(np.isfinite(between), between, np.quantile(values, shares, axis=0, method="higher"))


def median_iqr(values: Floats) -> tuple[float, float]:
    low, median, high = quartiles(values).tolist()
    return median, high - low if np.isfinite(high) else np.inf


def mean_std(values: Floats) -> tuple[float, float]:
    """The mean and the sample standard deviation, which is NaN for one value or an infinite one."""
    spread = len(values) > 1 and np.isfinite(values).all()
    return float(values.mean()), float(values.std(ddof=1)) if spread else nan


def _ranks(values: Floats) -> Floats:
    """From 1, along the last axis. Ties share their mean rank."""
    others, own = values[..., None, :], values[..., None]
    return np.asarray((others < own).sum(axis=-1) + ((others == own).sum(axis=-1) + 1) / 2)


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down correction of a family of tests.

    >>> holm([0.01, 0.04, 0.03])
    [0.03, 0.06, 0.06]
    """
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return [min(1.0, float(p)) for p in adjusted]


def vargha_delaney(a: Floats, b: Floats) -> float:
    """A12: the chance that a value of `a` exceeds one of `b`, a tie counting half."""
    return float(np.mean(a[:, None] > b) + np.mean(a[:, None] == b) / 2)


@dataclass(frozen=True)
class RankTest:
    """The result of one test in a family."""

    p: float
    p_holm: float
    significant: bool
    enough_runs: bool  # False if no result at these sample sizes could have been significant


def rank_tests(family: Sequence[Sequence[Floats]], *, alpha: float) -> list[RankTest]:
    """Test whether the samples of each entry differ, with Holm's correction over the entries.

    Two samples get the two-sided Wilcoxon rank-sum test, which is exact for small ones, ties or not. More
    get the Kruskal–Wallis test.
    """
    floors = [_least_p([len(sample) for sample in samples]) for samples in family]
    # An approximation can go below what the sample sizes allow.
    p_values = [max(_p_value(samples), floor) for samples, floor in zip(family, floors, strict=True)]
    return [
        RankTest(p, p_holm, significant=p_holm < alpha, enough_runs=best < alpha)
        for p, p_holm, best in zip(p_values, holm(p_values), holm(floors), strict=True)
    ]


def _p_value(samples: Sequence[Floats]) -> float:
    pooled = np.concatenate(samples)
    if (pooled == pooled[0]).all():
        return 1.0
    if len(samples) == 2 and len(samples[0]) * len(samples[1]) <= MAX_EXACT_PRODUCT:
        return _exact_rank_sum(*sorted(samples, key=len))
    from scipy import stats

    test = stats.mannwhitneyu if len(samples) == 2 else stats.kruskal
    return float(test(*samples).pvalue)


def _exact_rank_sum(few: Floats, many: Floats) -> float:
    """Twice the smaller tail of the rank sum, over all ways to split the pooled values."""
    ranks = np.rint(2 * _ranks(np.concatenate([few, many]))).astype(int)  # tied ranks end in a half
    ways = _ways_to_each_sum(tuple(sorted(ranks.tolist())), len(few))
    observed = ranks[: len(few)].sum()
    return min(1.0, float(2 * min(ways[: observed + 1].sum(), ways[observed:].sum()) / ways.sum()))


@lru_cache(maxsize=256)
def _ways_to_each_sum(ranks: tuple[int, ...], n: int) -> Floats:
    ways = np.zeros((n + 1, sum(ranks[-n:]) + 1))  # by how many ranks are drawn, and their sum
    ways[0, 0] = 1
    for rank in ranks:
        ways[1:, rank:] += ways[:-1, :-rank].copy()
    return np.asarray(ways[n])


def _least_p(sizes: list[int]) -> float:
    """The p-value of samples that do not overlap."""
    exact = exp(lgamma(len(sizes) + 1) + sum(lgamma(n + 1) for n in sizes) - lgamma(sum(sizes) + 1))
    if len(sizes) == 2:
        return min(1.0, exact)
    apart = np.split(np.arange(sum(sizes), dtype=float), np.cumsum(sizes)[:-1])
    return min(1.0, max(exact, _p_value(apart)))


@dataclass(frozen=True, eq=False)
class Friedman:
    mean_ranks: Floats  # 1 is best
    p: float
    critical_difference: float  # Nemenyi's: two mean ranks that are further apart differ significantly


def friedman(losses: Floats, *, alpha: float) -> Friedman:
    """Rank the columns of `losses` (problems × algorithms, less is better), after Demšar, JMLR 7 (2006).

    With two algorithms the test is the exact sign test, to which Friedman's then reduces.
    """
    from scipy import special

    n, k = losses.shape
    ranks = _ranks(losses)
    if (ranks == ranks[:, :1]).all():
        p = 1.0
    elif k == 2:
        wins, defeats = ((ranks[:, 0] == rank).sum() for rank in (1, 2))
        p = min(1.0, 2 * special.bdtr(min(wins, defeats), wins + defeats, 0.5))
    else:
        centred = ranks - (k + 1) / 2  # their squares allow for ties
        p = special.chdtrc(k - 1, (k - 1) * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum())
    q = _normal_range(1 - alpha, k) / sqrt(2)
    return Friedman(ranks.mean(axis=0), float(p), q * sqrt(k * (k + 1) / (6 * n)))


@lru_cache
def _normal_range(share: float, k: int) -> float:
    """A quantile of the range of `k` standard normal values: the studentised range, by bisection."""
    from scipy.special import ndtr

    lowest, step = np.linspace(-12, 12, 481, retstep=True)
    density = k * step * np.exp(-(lowest**2) / 2) / sqrt(2 * np.pi)
    low, high = 0.0, 20.0
    for _ in range(50):
        middle = (low + high) / 2
        is_short = density @ (ndtr(lowest + middle) - ndtr(lowest)) ** (k - 1) < share
        low, high = (middle, high) if is_short else (low, middle)
    return high


def bootstrap_medians(
    samples: Sequence[Floats], combine: Callable[[Floats], Floats], *, alpha: float
) -> tuple[float, float, float]:
    """A function of the samples' medians, with the ends of its percentile bootstrap interval.

    `combine` gets one row a sample. The ends are NaN if a sample has fewer than five values.
    """
    rng = np.random.default_rng(0)
    with np.errstate(invalid="ignore"):
        estimate = float(combine(np.array([[np.median(sample)] for sample in samples]))[0])
        if min(map(len, samples)) < MIN_BOOTSTRAP_RUNS:
            return estimate, nan, nan
        medians = [np.median(rng.choice(sample, (N_RESAMPLES, len(sample))), axis=1) for sample in samples]
        low, high = np.quantile(combine(np.array(medians)), [alpha / 2, 1 - alpha / 2], method="nearest")
    return estimate, float(low), float(high)
