from itertools import combinations
from math import inf, pi, sqrt

import numpy as np
import pytest
from records import line
from scipy.spatial.distance import cdist

from moteo_bench.scoring.indicators import Reference, nondominated


def test_hypervolume_of_a_staircase_is_its_area():
    # The box of 1.1², less the triangle under the line and the ten steps above it.
    assert Reference("analytic", line()).hypervolume(line()) == pytest.approx(1.21 - 0.5 - 10 * 0.005)


def test_hypervolume_approaches_the_closed_forms_of_zdt1_and_dtlz2():
    f1 = np.linspace(0, 1, 20_001)
    zdt1 = np.column_stack([f1, 1 - np.sqrt(f1)])
    assert Reference("analytic", zdt1).hypervolume(zdt1) == pytest.approx(1.21 - 1 / 3, abs=1e-4)
    points = np.abs(np.random.default_rng(0).normal(size=(100_000, 3)))
    sphere = points / np.linalg.norm(points, axis=1, keepdims=True)
    assert Reference("analytic", np.eye(3)).hypervolume(sphere) == pytest.approx(1.1**3 - pi / 6, abs=3e-3)


@pytest.mark.parametrize("n_obj", [4, 7, 10, 15, 25, 40])
def test_hypervolume_of_many_objectives_matches_inclusion_and_exclusion(n_obj):
    F = np.random.default_rng(n_obj).uniform(0, 0.4, (8, n_obj))
    exact = sum(
        (-1) ** (size + 1) * np.prod(1.1 - np.max(subset, axis=0))
        for size in range(1, 9)
        for subset in combinations(F, size)
    )
    assert Reference("analytic", np.eye(n_obj)).hypervolume(F) == pytest.approx(exact, rel=0.02)


def test_distances_match_their_definitions_whatever_the_units():
    F = np.random.default_rng(1).random((7, 2))
    scale, offset = np.array([4e6, 1e-3]), np.array([-7.0, 0.02])
    reference = Reference("analytic", line() * scale + offset)
    worse = np.linalg.norm(np.maximum(F[None] - line()[:, None], 0), axis=2)
    assert reference.igd(F * scale + offset) == pytest.approx(cdist(line(), F).min(axis=1).mean())
    assert reference.igd_plus(F * scale + offset) == pytest.approx(worse.min(axis=1).mean())


def test_an_empty_front_gets_the_worst_scores_and_a_distant_one_no_volume():
    reference, empty = Reference("analytic", line()), np.empty((0, 2))
    assert (reference.hypervolume(empty), reference.igd(empty), reference.igd_plus(empty)) == (0, inf, inf)
    assert reference.hypervolume(line(2)) == 0


def test_a_front_without_range_is_measured_in_its_own_size():
    reference = Reference("pooled", np.array([[200.0, 0.0]]))
    assert reference.hypervolume(np.array([[200.0, 0.0]])) == pytest.approx(1.21)
    assert reference.igd(np.array([[220.0, 0.1]])) == pytest.approx(sqrt(0.02))


def test_only_finite_distinct_nondominated_points_are_kept():
    F = np.array([[2, 1], [1, 2], [1, 2], [2, 2], [np.nan, 0], [-inf, 0]])
    assert nondominated(F).tolist() == [[1, 2], [2, 1]]
    assert nondominated(np.array([[3], [np.nan], [2]])).tolist() == [[2]]


def test_spacing_is_pymoos_with_schotts_n_minus_1():
    from pymoo.indicators.spacing import SpacingIndicator

    F = np.random.default_rng(0).dirichlet(np.ones(3), 20)
    reference = Reference("analytic", 5 * np.eye(3))
    assert reference.spacing(5 * F) == pytest.approx(SpacingIndicator()(F) * np.sqrt(20 / 19))
    assert reference.spacing(F[:1]) == reference.spacing(F[:0]) == np.inf


def test_spread_by_hand():
    two = Reference("analytic", np.array([[0.0, 1.0], [1.0, 0.0]]))
    f1 = np.array([0.2, 0.9, 0.3])  # gaps of 0.1 and 0.6, with 0.2 and 0.1 to the ends
    assert two.spread(np.column_stack([f1, 1 - f1])) == pytest.approx((0.3 + 0.5) / (0.3 + 0.7))
    assert two.spread(np.array([[0, 1], [0.5, 0.5], [1, 0]])) == 0
    assert two.spread(np.array([[0.5, 0.5]])) == 1
    three = Reference("analytic", np.eye(3))
    assert three.spread(np.eye(3)) == 0
    assert three.spread(np.eye(3)[:2]) == pytest.approx(1 / 3)  # one corner is missed, by as much as each gap
