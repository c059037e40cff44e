"""Uniform random search, the floor of every comparison."""

from typing import Any

from moteo_bench.algorithms.parts.archive import crowding_archive
from moteo_bench.algorithms.parts.base import ArrayAlgorithm
from moteo_bench.algorithms.parts.solutions import Floats, Solutions


class RandomSearch(ArrayAlgorithm):
    """Draws uniform points, and archives the best of all that it has seen.

    Parameters
    ----------
    pop_size : int
        Points in a batch.
    archive_size : int
        The most points that the archive, which is the result, may hold.

    Examples
    --------
    >>> from pymoo.optimize import minimize
    >>> from pymoo.problems import get_problem
    >>> len(minimize(get_problem("zdt1"), RandomSearch(archive_size=5), ("n_eval", 500), seed=1).F)
    5
    """

    def __init__(self, pop_size: int = 100, archive_size: int = 100, **kwargs: Any) -> None:
        super().__init__(pop_size, archive_size, **kwargs)

    def _propose(self) -> Floats:
        return self._first_points()

    def _accept(self, new: Solutions) -> None:
        self.members, self.front = new, crowding_archive(self.front + new, self.archive_size)
