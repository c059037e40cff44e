"""A solver in another process, and the lines that pass between it and the referee."""

import math
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from typing import IO, Self

import numpy as np

from moteo_bench.problems.arrays import Floats

_REQUEST = re.compile(rb"(evaluate|result)\s+0*([1-9]\d{0,17})")
_GRACE_S = 1.0  # to end by itself, once its input is closed
_LAST_ERRORS = 2000  # bytes of its standard error that a failure shows


class ProgramFailed(RuntimeError):
    pass


class Program:
    """A context that starts the program, and leaves none of its processes behind."""

    def __init__(self, command: Sequence[str], silence_s: float) -> None:
        self._command, self._silence_s = command, silence_s
        self._deadline, self._was_silent = math.inf, False
        self._ended = threading.Event()

    def __enter__(self) -> Self:
        with ExitStack() as undo:
            self._errors = undo.enter_context(tempfile.TemporaryFile())
            self._process = process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                start_new_session=True,
            )
            assert process.stdin and process.stdout
            self._input: IO[bytes] = process.stdin
            self._output: IO[bytes] = undo.enter_context(process.stdout)
            undo.callback(self._stop)
            if sys.platform != "win32":
                # Its input ends when this process does, even by SIGKILL. It is dismissed before then.
                script = f"read _; kill -s KILL -- -{process.pid}"
                guard = subprocess.Popen(["sh", "-c", script], stdin=subprocess.PIPE, start_new_session=True)
                undo.enter_context(guard)
                undo.callback(guard.kill)
                undo.callback(self._stop)
            threading.Thread(target=self._watch, daemon=True).start()
            self._undo = undo.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    def send(self, rows: Iterable[Sequence[float]]) -> None:
        self._deadline = time.monotonic() + self._silence_s
        with suppress(OSError):  # it has ended, and `receive` says how
            self._input.write("".join(" ".join(map(repr, row)) + "\n" for row in rows).encode())
            self._input.flush()

    def receive(self, n_var: int, most: int) -> tuple[str, Floats] | None:
        """Its next request, with the first `most` of its points. None if it has ended well."""
        longest = 1000 + 400 * n_var
        if (line := self._line(longest)) is None:
            return None
        if not (request := _REQUEST.fullmatch(line)):
            raise self._failure(f"wrote {_shown(line)}, where `evaluate N` or `result N` was due")
        rows: list[Floats] = []
        for _ in range(min(int(request[2]), most)):
            if (line := self._line(longest)) is None:
                raise self._failure(
                    f"ended after {len(rows)} of the {int(request[2])} points that it announced"
                )
            try:
                rows.append(np.array(line.split(), dtype=float).reshape(n_var))
            except ValueError:
                raise self._failure(f"wrote {_shown(line)}, where {n_var} numbers were due") from None
        self._deadline = math.inf
        return request[1].decode(), np.array(rows)

    def _line(self, longest: int) -> bytes | None:
        while line := self._output.readline(longest):
            if self._was_silent:
                break
            if len(line) == longest and not line.endswith(b"\n"):
                raise self._failure(f"wrote a line of more than {longest:,} bytes")
            if (line := line.strip()) and not line.startswith(b"#"):
                return line
        status = self._process.wait()  # `_watch` sees to it that this ends
        if self._was_silent:
            raise self._failure(
                f"sent no whole request for {self._silence_s:g} s. Flush its output after each one; "
                "if it needs longer, raise _silence_s_"
            )
        if status:
            raise self._failure(
                f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
            )
        return None

    def _failure(self, what: str) -> ProgramFailed:
        self._errors.seek(max(0, self._errors.seek(0, os.SEEK_END) - _LAST_ERRORS))
        said = self._errors.read(_LAST_ERRORS).decode(errors="replace").split()
        return ProgramFailed(f"The program {what}." + f" Its standard error: {' '.join(said)}" * bool(said))

    def _watch(self) -> None:
        """Ending its processes closes the pipes, which frees a read or a write that waits."""
        while not self._ended.wait(0.05):
            self._was_silent = time.monotonic() > self._deadline
            if self._was_silent or self._process.poll() is not None:
                self._kill()
                return

    def _stop(self) -> None:
        if self._ended.is_set():
            return
        self._deadline = time.monotonic() + _GRACE_S
        try:
            with suppress(OSError):
                self._input.close()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE_S)
        finally:
            self._ended.set()
            self._kill()
            self._process.wait()

    def _kill(self) -> None:
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(self._process.pid)], capture_output=True)
        else:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)


def _shown(line: bytes) -> str:
    return repr(line[:80].decode(errors="replace"))
