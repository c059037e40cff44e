"""Calls a function in a process of its own, so that whatever it changes is gone afterwards."""

import ctypes
import gc
import os
import pickle
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NoReturn, TypeVar

from moteo_bench.sweep.identity.fresh import HELD

T = TypeVar("T")
NO_FORK = threading.Lock()  # a thread holds it while it uses locks that a forked process may need
# They run threads of their own, which a forked process would wait for in vain.
_THREADED_RUNTIMES = ("jax", "tensorflow", "jpype", "juliacall", "matlab")
_PR_SET_PDEATHSIG = 1


class ProcessDied(Exception):
    """The message says how."""


def can_fork() -> bool:
    """macOS has `fork`, but its system libraries may crash after one."""
    has_cuda = getattr(sys.modules.get("torch.cuda"), "is_initialized", bool)()
    return sys.platform == "linux" and not has_cuda and sys.modules.keys().isdisjoint(_THREADED_RUNTIMES)


def apart(task: Callable[[], T], objects: dict[str, Any]) -> T:
    """The quickest way that is safe here. Raises what the task raises, or `ProcessDied`."""
    return _in_fork(task) if can_fork() else in_new_process(task, objects)


def in_new_process(task: Callable[[], T], objects: dict[str, Any]) -> T:
    """In a new Python, which takes seconds. There `locate` finds a copy of each of `objects` by its key."""
    from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

    pool = ProcessPoolExecutor(1)
    try:
        result: T = pool.submit(_with_objects, task, objects, Path.cwd()).result()
    except (BrokenProcessPool, pickle.PicklingError) as error:
        raise ProcessDied(" ".join(str(error).split())) from None
    finally:
        pool.shutdown(kill_workers=True)
    return result


def _with_objects(task: Callable[[], T], objects: dict[str, Any], folder: Path) -> T:
    os.chdir(folder)
    HELD.update(objects)
    return task()


def _in_fork(task: Callable[[], T]) -> T:
    """In a copy of this process, which takes milliseconds."""
    parent = os.getpid()
    with tempfile.TemporaryFile() as file:
        with NO_FORK, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            _flush()
            child = os.fork()
        if child == 0:
            _serve(task, file, parent)
        try:
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        except BaseException:
            with suppress(OSError):
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
            raise
        if status or file.tell() == 0:
            raise ProcessDied(f"by signal {-status}" if status < 0 else f"with status {status}")
        file.seek(0)
        outcome: T | BaseException = pickle.load(file)
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome


def _serve(task: Callable[[], object], file: IO[bytes], parent: int) -> NoReturn:
    status = 1
    try:
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() == parent:
            gc.freeze()  # the collection below then looks at the task's objects only
            try:
                outcome = task()
            except (Exception, KeyboardInterrupt) as error:
                outcome = error
            pickle.dump(outcome, file)
            file.flush()
            status = 0
            gc.collect()  # closes the files that the task left open
            _flush()
    finally:
        os._exit(status)


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
