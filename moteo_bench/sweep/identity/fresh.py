"""Where a plug-in is found. A sweep runs it as its files stand, whatever this process imported earlier."""

import importlib
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from importlib.util import cache_from_source
from pathlib import Path
from types import ModuleType
from typing import Any

from moteo_bench.sweep.identity.modules import package_of, sources_of

# By name, what `sys.modules` held before the sweep.
_SET_ASIDE: ContextVar[dict[str, ModuleType | None]] = ContextVar("set_aside")
_LOCAL_ONLY = ContextVar("local_only", default=False)
_FOLDERS: list[str] = []  # the users' config folders, the latest first
HELD: dict[str, Any] = {}  # objects that have no path, by the text that stands for them in a config


def is_held(name: object) -> bool:
    return isinstance(name, str) and name.startswith("<")


def look_in(folders: Iterable[Path]) -> None:
    """Have `importable` search these folders, before those of earlier calls."""
    _FOLDERS[:] = dict.fromkeys([*map(os.fspath, folders), *_FOLDERS])


def find_file(name: str) -> Path | None:
    """In the working directory, or else in a config folder."""
    paths = (Path(folder, name) for folder in (os.fspath(Path.cwd()), *_FOLDERS))
    return next((path for path in paths if os.path.isfile(path)), None)  # noqa: PTH113 (never raises)


@contextmanager
def importable() -> Iterator[None]:
    """In the block, the users' config folders are at the end of `sys.path`."""
    added = [folder for folder in _FOLDERS if folder not in sys.path]
    sys.path += added
    try:
        yield
    finally:
        for folder in added:
            with suppress(ValueError):
                sys.path.remove(folder)


@contextmanager
def fresh_imports(*, for_one_run: bool = False) -> Iterator[None]:
    """In the block, `import_afresh` sets earlier imports aside. Afterwards they are back.

    `for_one_run` leaves installed packages as they are, since not all can be imported twice.
    """
    set_aside: dict[str, ModuleType | None] = {}
    token, local_only = _SET_ASIDE.set(set_aside), _LOCAL_ONLY.set(for_one_run)
    importlib.invalidate_caches()
    try:
        with importable():
            yield
    finally:
        _SET_ASIDE.reset(token)
        _LOCAL_ONLY.reset(local_only)
        for name, earlier in set_aside.items():
            fresh = sys.modules.pop(name, None)
            if earlier:
                sys.modules[name] = earlier
                _tell_of_differences(earlier, None if for_one_run else fresh)


def import_afresh(modules: Iterable[str]) -> None:
    """Make the next import of these modules, and of what they import, read the files."""
    set_aside = _SET_ASIDE.get(None)
    names = [] if set_aside is None else [name for name in modules if name not in set_aside]
    if set_aside is None or not names:
        return
    files = sources_of(names, installed=() if _LOCAL_ONLY.get() else map(package_of, names)).files
    for name, file in files.items():
        if name not in set_aside and file.suffix == ".py":
            set_aside[name] = sys.modules.pop(name, None)
            _drop_stale_bytecode(file)
            while (name := name.rpartition(".")[0]) and name not in {*files, *set_aside}:
                set_aside[name] = sys.modules.pop(name, None)  # a folder without __init__.py
    for name in names:  # a class or function, or a module with no file: do not look again
        set_aside.setdefault(name, sys.modules.get(name))


def _drop_stale_bytecode(file: Path) -> None:
    """Python misses an edit that keeps a file's size and falls within the second of the last one."""
    bytecode = Path(cache_from_source(str(file)))
    with suppress(OSError):
        if bytecode.stat().st_mtime_ns <= file.stat().st_mtime_ns:
            bytecode.unlink()


def _tell_of_differences(earlier: ModuleType, fresh: ModuleType | None) -> None:
    for name, value in vars(fresh).items() if fresh else ():
        in_memory = getattr(earlier, name, value)
        plain = isinstance(value, int | float | str) and isinstance(in_memory, int | float | str)
        if plain and not name.startswith("_") and repr(in_memory) != repr(value):
            print(
                f"Note: {earlier.__name__}.{name} is {in_memory!r} in this process. "
                f"The runs took {value!r}, from its file.",
                file=sys.stderr,
            )
