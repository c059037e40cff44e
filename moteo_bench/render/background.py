"""Drawing figures on other cores while the caller does other work."""

import gc
import multiprocessing
import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from threading import Thread
from typing import Any, TypeVar

Result = TypeVar("Result")
_inherited: list[Callable[[], Any]] = []  # in a worker


@contextmanager
def in_background(jobs: Sequence[Callable[[], Result]]) -> Iterator[Iterator[Result]]:
    """Start the jobs, and yield an iterator over their results, in order.

    Workers are forked, so they need no imports and the jobs need no pickling. Where that is unsafe
    (Windows, macOS) or of no use, the iterator does each job itself.
    """
    n_workers = min(len(jobs), _cores()) if len(jobs) > 1 else 1
    if sys.platform != "linux" or n_workers < 2 or multiprocessing.current_process().daemon:
        yield (job() for job in jobs)
        return
    pool = ProcessPoolExecutor(n_workers, multiprocessing.get_context("fork"), _inherit, (jobs,))
    try:
        with warnings.catch_warnings():  # our other threads are idle, and hold no lock that a job takes
            warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)
            results = pool.map(_do, range(len(jobs)))
        yield results
    finally:
        pool.shutdown(cancel_futures=True)


def _cores() -> int:
    from joblib import cpu_count  # it knows a container's quota, but is slow to import

    return int(cpu_count())


def _inherit(jobs: Sequence[Callable[[], Any]]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the caller answers Ctrl-C
    gc.freeze()  # the caller's objects are no garbage of this worker
    _inherited[:] = jobs
    Thread(target=_end_with_the_caller, daemon=True).start()


def _end_with_the_caller() -> None:
    """A caller that is killed cannot stop its workers."""
    if caller := multiprocessing.parent_process():
        caller.join()
        os._exit(1)


def _do(number: int) -> Any:
    return _inherited[number]()
