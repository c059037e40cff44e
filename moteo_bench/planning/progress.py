"""Telling the user what a command is doing."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
_QUIET_S = 2
_IS_QUIET = ContextVar("is_quiet", default=False)


def step(text: str) -> None:
    if not is_quiet():
        print(f"{text} ...", flush=True)


def counted(items: Iterable[Item], what: str, total: int | None = None) -> Iterable[Item]:
    """The same items, with a bar once they have taken two seconds."""
    bar: Iterable[Item] = tqdm(items, what, total, leave=False, mininterval=1, delay=_QUIET_S)
    return bar


@contextmanager
def quietly() -> Iterator[None]:
    """For a program: within the block nothing is printed, but the bars of long waits."""
    token = _IS_QUIET.set(True)
    try:
        yield
    finally:
        _IS_QUIET.reset(token)


def is_quiet() -> bool:
    return _IS_QUIET.get()
