"""OpenDSS in a process of its own, since a faulty circuit can crash the engine or exhaust the memory.

`solve_apart` runs this file as a program. For a quick start, it imports nothing from the package.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType, SimpleNamespace

MAX_SECONDS, MAX_GB = 300, 3


class EngineError(Exception):
    """Its arguments are the position of the command at fault, or None, and what happened."""


def solve_apart(commands: Sequence[str]) -> SimpleNamespace:
    """What `solving.examine` finds, from a new process that can write to no file."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            child = subprocess.run(
                [sys.executable, "-P", __file__],
                input=pickle.dumps((sys.path, list(commands))),
                capture_output=True,
                cwd=folder,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                timeout=MAX_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise EngineError(None, f"OpenDSS has not solved it in {MAX_SECONDS} s, the limit.") from None
    found = pickle.loads(child.stdout) if child.returncode == 0 and child.stdout else None
    if isinstance(found, SimpleNamespace):
        return found
    begun = child.stderr.count(b"\0")
    crash = f"OpenDSS crashed, or needed more than {MAX_GB} GB. Check the counts of phases and conductors."
    raise EngineError(begun - 1 if 0 < begun <= len(commands) else None, found or crash)


def _beside(name: str) -> ModuleType:
    """A module of this folder, without the packages above it."""
    spec = spec_from_file_location(name, Path(__file__).with_name(f"{name}.py"))
    assert spec is not None and spec.loader is not None
    spec.loader.exec_module(module := module_from_spec(spec))
    return module


def _serve() -> None:
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # the engine prints
    sys.path[:], commands = pickle.load(sys.stdin.buffer)
    sys.modules["pandas"] = None  # type: ignore[assignment]  # opendssdirect starts faster without it
    solving = _beside("solving")
    dss = solving.new_engine()
    for forbid in (dss.Basic.AllowEditor, dss.Basic.AllowDOScmd, dss.Basic.AllowForms):
        forbid(False)
    with suppress(ImportError):  # Windows
        import resource

        for limit, most in (
            (resource.RLIMIT_FSIZE, 0),
            (resource.RLIMIT_CORE, 0),
            (resource.RLIMIT_AS, MAX_GB << 30),
        ):
            with suppress(ValueError, OSError):  # a lower limit stands already
                resource.setrlimit(limit, (most, most))
    found: SimpleNamespace | str
    try:
        found = solving.examine(dss, commands)
    except dss.DSSException as error:
        found = f"OpenDSS says: {' '.join(str(error).split())[:300]}"
    except solving.UnusableCircuit as error:
        found = str(error)
    except Exception as error:  # the parent would take it for a crash
        found = f"the solved circuit cannot be measured ({type(error).__name__}: {error})."
    pickle.dump(found, answer)
    answer.close()
    os._exit(0)  # freeing a damaged circuit could crash


if __name__ == "__main__":
    _serve()
