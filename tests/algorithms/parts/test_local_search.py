"""The archive, the sparse moves and CMA-ES."""

import moocore
import numpy as np
import pytest

from moteo_bench.algorithms.parts._cma import CMA
from moteo_bench.algorithms.parts._elite import best_by_weights, merged, random_weights
from moteo_bench.algorithms.parts._sparse import change_some
from moteo_bench.algorithms.parts.solutions import Solutions


def points(F, G, first=0):
    X = first + np.arange(len(F), dtype=float)[:, None]
    return Solutions.of(X, {"F": F, "G": G, "H": np.empty((len(F), 0))})


@pytest.mark.parametrize("n_obj", [1, 2, 3, 5])
def test_the_archive_is_the_feasible_front_of_all_batches_and_the_newer_of_equals_stays(n_obj):
    rng = np.random.default_rng(n_obj)
    F, G = rng.integers(6, size=(300, n_obj)).astype(float), rng.normal(size=(300, 1))
    G[:40] = 1
    archive = points(F, G)[:0]
    for first in range(0, 300, 20):
        archive = merged(archive, points(F[first : first + 20], G[first : first + 20], first), 1_000)
    newest_first = np.arange(300).reshape(-1, 20)[::-1].ravel()
    rows = newest_first[G[newest_first, 0] <= 0]
    is_equal_to_earlier = np.tril((F[rows] == F[rows, None]).all(axis=2), -1).any(axis=1)
    is_best = moocore.is_nondominated(np.c_[F[rows], np.zeros(len(rows))], keep_weakly=True)
    assert sorted(archive.X[:, 0]) == sorted(rows[is_best & ~is_equal_to_earlier])


def test_a_full_archive_keeps_its_ends():
    x = np.random.default_rng(0).random(200)
    line = points(np.c_[x, 1 - x], np.zeros((200, 0)))
    kept = merged(line[:50], line[50:], 20).F[:, 0]
    assert len(kept) <= 20 and (kept.min(), kept.max()) == (x.min(), x.max())


def test_weights_pick_what_a_plain_search_picks():
    rng = np.random.default_rng(0)
    Z, weights = rng.random((50, 3)), random_weights(20, 3, rng)
    products = weights[:, None] * Z
    values = products.max(axis=2) + 0.7 * products.sum(axis=2)
    assert np.array_equal(best_by_weights(Z, weights, 0.7)[0], values.argmin(axis=1))


def test_a_sparse_move_always_changes_its_row_even_at_a_bound():
    X, xl, xu = np.zeros((2_000, 400)), np.zeros(400), np.full(400, 3.0)
    change_some(X, np.arange(1_000), xl, xu, 0.5, np.random.default_rng(0))
    counts = (X != 0).sum(axis=1)
    assert counts[:1_000].min() == 1 and counts[:1_000].mean() == pytest.approx(2, abs=0.15)
    assert not counts[1_000:].any() and X.min() == 0 and X.max() == 3


def test_cma_learns_a_turned_ellipsoid_whose_axes_differ_a_thousandfold():
    rng = np.random.default_rng(0)
    shape = np.linalg.qr(rng.normal(size=(6, 6)))[0] * np.geomspace(1, 1_000, 6)
    cma = CMA(np.full(6, 0.5), 0.2, 20)
    for _ in range(200):
        values = (((cma.ask(rng) - 0.3) @ shape) ** 2).sum(axis=1)
        cma.tell(values.argsort())
    assert values.min() < 1e-12
