"""Lets the bench's referee see that a station model assesses plans, whoever asked it to."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Watcher = Callable[[object, int], None]  # given the model, and the number of plans
_WATCHERS: list[Watcher] = []


def tell_watchers(model: object, n_plans: int) -> None:
    for watcher in _WATCHERS:
        watcher(model, n_plans)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    _WATCHERS.append(watcher)
    try:
        yield
    finally:
        _WATCHERS.remove(watcher)
