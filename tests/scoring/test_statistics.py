from math import comb, inf, isnan

import numpy as np
import pytest
import scikit_posthocs
from scipy import stats

from moteo_bench.scoring.statistics import bootstrap_medians, friedman, median_iqr, rank_tests, vargha_delaney

SAMPLES = [np.random.default_rng(seed).normal(mean, size=15) for seed, mean in enumerate([0, 0.3, 1, 2])]


def test_corrected_rank_sum_tests_agree_with_scikit_posthocs():
    pairs = [(i, j) for i in range(4) for j in range(i)]
    outcomes = rank_tests([(SAMPLES[i], SAMPLES[j]) for i, j in pairs], alpha=0.05)
    expected = scikit_posthocs.posthoc_mannwhitney(SAMPLES, p_adjust="holm").to_numpy()
    assert [outcome.p_holm for outcome in outcomes] == pytest.approx([expected[pair] for pair in pairs])
    assert [outcome.significant for outcome in outcomes] == [expected[pair] < 0.05 for pair in pairs]


def test_more_than_two_samples_get_kruskal_wallis():
    assert rank_tests([SAMPLES], alpha=0.05)[0].p == pytest.approx(stats.kruskal(*SAMPLES).pvalue)


@pytest.mark.parametrize(
    ("n", "family", "enough"), [(3, 1, False), (4, 1, True), (4, 2, False), (5, 6, True), (5, 7, False)]
)
def test_too_few_seeds_is_told_from_no_difference(n, family, enough):
    outcome = rank_tests([(np.arange(n), np.arange(n) + 100)] * family, alpha=0.05)[0]
    assert outcome.p == pytest.approx(2 / comb(2 * n, n))
    assert (outcome.enough_runs, outcome.significant) == (enough, enough)


def test_ties_do_not_make_three_seeds_significant():
    (outcome,) = rank_tests([(np.zeros(3), np.ones(3))], alpha=0.05)
    assert outcome.p == pytest.approx(0.1)
    assert rank_tests([(np.full(9, inf), np.full(9, inf))], alpha=0.05)[0].p == 1


def test_a_tie_does_not_hide_five_clear_wins():
    (outcome, *_) = rank_tests([(np.array([0, 0, 1, 2, 3]), np.arange(5) + 9)] * 6, alpha=0.05)
    assert outcome.p == pytest.approx(2 / comb(10, 5)) and outcome.significant


@pytest.mark.parametrize("seed", range(8))
def test_small_samples_get_the_p_value_of_all_permutations(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(4, size=rng.integers(3, 7)), rng.integers(1, 6, size=rng.integers(3, 7))
    every = stats.PermutationMethod(n_resamples=np.inf)
    assert rank_tests([(a, b)], alpha=0.05)[0].p == pytest.approx(
        stats.mannwhitneyu(a, b, method=every).pvalue
    )


def test_effect_size_is_the_scaled_u_statistic():
    a, b = np.array([1, 2, 2, 5, inf]), np.array([2, 3, inf, 0])
    assert vargha_delaney(a, b) == pytest.approx(stats.mannwhitneyu(a, b).statistic / 20)


@pytest.mark.parametrize(
    ("values", "expected"),
    [([1, 2, 3, 10], (2.5, 3)), ([1, 2, 3, 4, inf], (3, 2)), ([1, 2, inf], (2, inf)), ([1, inf], (inf, inf))],
)
def test_median_and_iqr_take_infinite_scores(values, expected):
    assert median_iqr(np.array(values, dtype=float)) == expected


def test_friedman_and_nemenyi_agree_with_scipy_scikit_posthocs_and_demsar():
    losses = np.random.default_rng(3).normal(size=(14, 4)) + np.array([0, 0.4, 1.2, 2])
    result = friedman(losses, alpha=0.05)
    assert result.p == pytest.approx(stats.friedmanchisquare(*losses.T).pvalue)
    assert result.critical_difference == pytest.approx(1.25, abs=0.005)  # Demšar (2006): 4 methods, 14 sets
    apart = np.abs(result.mean_ranks[:, None] - result.mean_ranks) > result.critical_difference
    assert (apart == (scikit_posthocs.posthoc_nemenyi_friedman(losses).to_numpy() < 0.05)).all()
    assert 0 < apart.sum() < 12


def test_two_algorithms_get_the_sign_test():
    result = friedman(np.array([[0, 1]] * 6 + [[1, 1]]), alpha=0.05)
    assert result.p == pytest.approx(2 / 2**6)
    assert result.mean_ranks.tolist() == pytest.approx([7.5 / 7, 13.5 / 7])


def test_bootstrap_interval_agrees_with_scipy():
    a, b = np.random.default_rng(5).normal(size=(2, 200))
    expected = stats.bootstrap(
        (a, b), lambda a, b, axis: np.median(a, axis) - np.median(b, axis), method="percentile", rng=1
    ).confidence_interval
    estimate, *ends = bootstrap_medians([a, b], lambda m: m[0] - m[1], alpha=0.05)
    assert estimate == np.median(a) - np.median(b)
    assert ends == pytest.approx(list(expected), abs=0.025)
    assert isnan(bootstrap_medians([a[:4]], lambda m: m[0], alpha=0.05)[1])


@pytest.mark.parametrize(("n", "k", "alpha"), [(9, 2, 0.05), (4, 3, 0.5), (12, 6, 0.05), (30, 40, 1e-4)])
def test_friedman_and_nemenyi_agree_with_scipy_on_tied_data(n, k, alpha):
    losses = np.random.default_rng(k).choice([0, 1, 2, 3, np.inf], (n, k))
    result, ranks = friedman(losses, alpha=alpha), stats.rankdata(losses, axis=1)
    wins = [int((ranks[:, 0] == rank).sum()) for rank in (1, 2)]
    p = stats.friedmanchisquare(*ranks.T).pvalue if k > 2 else stats.binomtest(wins[0], sum(wins)).pvalue
    q = stats.studentized_range.ppf(1 - alpha, k, np.inf)
    assert result.mean_ranks.tolist() == ranks.mean(axis=0).tolist()
    assert (result.p, result.critical_difference) == pytest.approx((p, q * np.sqrt(k * (k + 1) / (12 * n))))
