"""Compiling with numba, with a cache that is neither stale nor required."""

import ast
import hashlib
import sys
from collections.abc import Callable, Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from numba import njit


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit(**options)`, releasing the GIL, and cached on disk where a folder can be written.

    numba compiles into a kernel whatever it uses from other files, but renews its cache only when the
    kernel's own file changes. It names the cache after the function, so the name gets a digest of them all.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{_digest(function.__module__)}"
        try:
            return njit(cache=True, nogil=True, **options)(function)
        except RuntimeError:  # numba found no folder for the cache
            return njit(nogil=True, **options)(function)

    return decorate


def _digest(module: str) -> str:
    """Of the module's source, and of all that it imports from its own package, directly or not."""
    found = [module]
    for name in found:
        found.extend(other for other in _imports(name) if other not in found)
    return hashlib.sha256(b"".join(map(_source, found))).hexdigest()[:8]


def _imports(module: str) -> Iterator[str]:
    package = module.partition(".")[0]
    for name in _imported_names(module):
        if name in sys.modules and name.partition(".")[0] == package:
            yield name


@cache
def _imported_names(module: str) -> list[str]:
    """What the imports at the top of a module name: modules, and things in them that may be modules."""
    names = []
    for node in ast.parse(_source(module)).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), sys.modules[module].__package__)
            names += [origin, *(f"{origin}.{alias.name}" for alias in node.names)]
    return names


@cache
def _source(module: str) -> bytes:
    path = Path(getattr(sys.modules[module], "__file__", None) or "")
    return path.read_bytes() if path.suffix == ".py" and path.is_file() else b""
