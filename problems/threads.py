"""Sharing short pieces of work among threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import TypeVar

Part = TypeVar("Part")
Result = TypeVar("Result")


def map_in_threads(work: Callable[[Part], Result], parts: Sequence[Part], n_threads: int) -> list[Result]:
    """`work` on each part, in order. Batches are short, so threads are kept and the caller is one."""
    if n_threads < 2:
        return [work(part) for part in parts]
    own = -(-len(parts) // n_threads)
    others = _pool(n_threads - 1, os.getpid()).map(work, parts[own:])
    return [*map(work, parts[:own]), *others]


@lru_cache(maxsize=1)
def _pool(n_threads: int, pid: int) -> ThreadPoolExecutor:
    """Keyed by process, as a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(n_threads)
