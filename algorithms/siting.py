"""A solver for the station and placement problems that works on plans rather than on anonymous variables."""

from hashlib import blake2b
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from moteo_bench.algorithms.parts import checks
from moteo_bench.algorithms.parts.base import ArrayAlgorithm
from moteo_bench.algorithms.parts.dominance import best_first, first_front
from moteo_bench.algorithms.parts.hypervolume import thin_by_hypervolume, worth
from moteo_bench.algorithms.parts.layouts import Layouts
from moteo_bench.algorithms.parts.solutions import Floats, Indices, Solutions
from moteo_bench.algorithms.siting_parts._assets import AssetMoves
from moteo_bench.algorithms.siting_parts.guide import Guide
from moteo_bench.algorithms.siting_parts.moves import Moves
from moteo_bench.algorithms.siting_parts.repair import WAIT_DOUBT

_RESERVE_SHARE = 0.4  # of parents
_MAX_ROUNDS = 30  # of ever larger moves, before the plans count as used up
_LEADER_GAPS = (1, 1, 2, 2, 3, 3, 4, 4)  # sites in which each leader of an objective differs from better ones
# Shares of the batches that random moves make. No walk changes assets, connections or hourly powers.
_BLIND_SHARE, _BLIND_SHARE_WITH_EXTRAS, _BLIND_SHARE_WITH_HOURS = 0.25, 0.5, 0.7
_END_SHARE = 0.5  # of parents, where there are no stations: among the best in one objective


class Siting(ArrayAlgorithm):
    """Local search along the roads, guided by surrogates that it learns from its own evaluations.

    Most plans come from short annealing walks on a surrogate, and the rest from random moves. Parents
    come from the front, which is cut by hypervolume contribution but keeps the best plan in each
    objective, and from the best plans of other good layouts. No plan is evaluated twice; the search
    ends early if it finds no new one. Every call of the model counts against the budget.

    It takes any objectives, constraints and assets. Random moves place and size the assets, and are the
    whole search on a problem without stations.

    Parameters
    ----------
    pop_size : int
        Random plans to start from, and the number of layouts whose best plans are kept as parents.
    archive_size : int
        The most plans that the front, which is the result, may hold.
    n_offspring : int
        Plans in a batch.

    Examples
    --------
    >>> from moteo_bench import get_problem
    >>> from pymoo.optimize import minimize
    >>> minimize(get_problem("evcs33"), Siting(), ("n_eval", 300), seed=1).F.shape[1]
    3
    """

    def __init__(
        self, pop_size: int = 100, archive_size: int = 100, n_offspring: int = 50, **kwargs: Any
    ) -> None:
        super().__init__(pop_size, archive_size, **kwargs)
        self.n_offspring = checks.count("n_offspring", n_offspring)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        if not hasattr(problem, "siting_facts"):
            raise ValueError("siting solves the station and placement problems only.")
        super()._setup(problem, **kwargs)
        self._facts = problem.siting_facts()
        self._seen: set[bytes] = set()

    def _first_points(self) -> Floats:
        self.moves: Moves | AssetMoves
        if "n_stations" in self._facts:
            self.layouts = Layouts(**self._facts)
            self.moves = Moves(self.layouts, self.random_state, self._parents)
            return self._unseen(self.moves.encode(self.moves.random(self.pop_size)), self.pop_size)
        self.moves = AssetMoves(self._facts["assets"], self.random_state)
        return self._unseen(self.moves.snapped(self.moves.random(self.pop_size)), self.pop_size)

    def _start(self, first: Solutions) -> None:
        self.front = self.reserve = first[:0]
        self.leaders = [first[:0]] * first.F.shape[1]
        sizes = first.F.shape[1], first.outputs["G"].shape[1]
        self.guide = Guide(self.moves, *sizes) if isinstance(self.moves, Moves) else None
        self._blind_due = 1.0
        self._accept(first)

    def _propose(self) -> Floats:
        n, X = self.n_offspring, np.empty((0, len(self.span)))
        if self.guide:
            self._blind_due += self._blind_share()
            if self._blind_due >= 1:
                self._blind_due -= 1
            else:
                X = self._unseen(self.guide.propose(n, self.front, self.wheel, self.leaders), n)
        for n_moves in range(1, _MAX_ROUNDS + 1):
            if len(X) == n:
                break
            X = np.vstack([X, self._unseen(self._varied(3 * n, n_moves), n - len(X))])
        return X

    def _blind_share(self) -> float:
        if self.layouts.has_hours:
            return _BLIND_SHARE_WITH_HOURS
        return _BLIND_SHARE_WITH_EXTRAS if self.layouts.n_var > self.layouts.n_station_var else _BLIND_SHARE

    def _varied(self, n: int, n_moves: int) -> Floats:
        """Parents after so many random moves."""
        if isinstance(self.moves, AssetMoves):
            X = self._parents(n)
            for _ in range(n_moves):
                X = self.moves.varied(X, self._parents(n))
            return self.moves.snapped(X)
        drafts = self.moves.varied(n, n_moves)
        X = self.moves.encode(drafts)
        if self.front.cv[0] == 0 and n_moves < _MAX_ROUNDS // 2:  # spend nothing on hopeless queues
            X = X[self.moves.minutes(drafts, WAIT_DOUBT) <= self.layouts.max_user_time_min]
        return X

    def _accept_last(self, new: Solutions) -> None:
        self._accept(new)

    def _accept(self, new: Solutions) -> None:
        self.members = self.front = self._thinned(first_front(self.front + new))
        self.wheel = np.cumsum(worth(self.front.F))
        pool = self.front + self.reserve + new
        self.reserve = pool[self._first_of_layouts(pool, best_first(pool))[: self.pop_size]]
        for j, leaders in enumerate(self.leaders):
            pool = leaders + new
            order = np.lexsort((pool.F[:, j], pool.cv))
            if len(leaders) < len(_LEADER_GAPS) or order[: len(leaders)].max() >= len(leaders):
                self.leaders[j] = pool[self._unlike(pool, order)]
        if self.guide:
            self.guide.learn(new, self.front)

    def _thinned(self, front: Solutions) -> Solutions:
        kept = thin_by_hypervolume(front.F, self.archive_size)
        ends = np.unique(front.F.argmin(axis=0))
        if len(ends) <= self.archive_size and not np.isin(ends, kept).all():
            others = kept[np.argsort(-worth(front.F[kept]), kind="stable")]
            kept = np.r_[ends, others[~np.isin(others, ends)]][: self.archive_size]
        return front[kept[np.argsort(front.F[kept, 0], kind="stable")]]

    def _first_of_layouts(self, pool: Solutions, order: Indices) -> Indices:
        """The rows of `order` whose sites no earlier row has."""
        sites = np.ascontiguousarray(self.moves.layout_of(pool.X[order]))
        return order[np.sort(np.unique(sites.view(f"V{sites[0].nbytes}"), return_index=True)[1])]

    def _unlike(self, pool: Solutions, order: Indices) -> Indices:
        """The first rows of `order` whose layouts differ by `_LEADER_GAPS`."""
        sites = self.moves.layout_of(pool.X[order])
        n, layout = sites.shape[1], np.unique(sites, return_inverse=True)[1].reshape(sites.shape)
        has = np.zeros((len(order), layout.max() + 1), dtype=np.int16)
        np.put_along_axis(has, layout, 1, axis=1)
        gap, kept = np.full(len(order), n), []
        for least in _LEADER_GAPS:
            far = gap >= min(least, (n + 1) // 2)
            if far[row := int(far.argmax())]:
                kept.append(row)
                gap = np.minimum(gap, n - has[:, layout[row]].sum(axis=1))
        return order[kept]

    def _parents(self, n: int) -> Floats:
        rng = self.random_state
        share = _RESERVE_SHARE if len(self.front) > 1 else 0.5
        reserve = self.reserve.X[rng.integers(len(self.reserve), size=n)]
        front = self.front.X[np.searchsorted(self.wheel, rng.random(n) * self.wheel[-1])]
        X = np.where(rng.random((n, 1)) < share, reserve, front)
        if self.guide:
            end = self.guide.ends(n)
        else:
            end = np.where(rng.random(n) < _END_SHARE, rng.integers(len(self.leaders), size=n), -1)
        for j, leaders in enumerate(self.leaders):
            X[end == j] = leaders.X[(rng.geometric(0.25, (end == j).sum()) - 1) % len(leaders)]
        return X

    def _unseen(self, X: Floats, most: int) -> Floats:
        rows: list[int] = []
        for i, x in enumerate(X):
            if len(rows) < most and (key := blake2b(x.tobytes(), digest_size=12).digest()) not in self._seen:
                self._seen.add(key)
                rows.append(i)
        return X[rows]
