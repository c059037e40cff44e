"""What a report need not work out twice: scores and figures, each under a digest of all that it rests on.

The cache is one zip file of JSON and pictures. It counts only for the installation that wrote it, and one
that is missing, damaged or cannot be written costs time and nothing else.
"""

import hashlib
import json
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache, partial
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any, TypeVar

import numpy as np

from moteo_bench.store import atomic

FILE = ".report-cache.zip"
_DATA = "data.json"
_LIBRARIES = ("numpy", "scipy", "moocore", "numba", "matplotlib", "pillow")
_SPARE = 3  # earlier entries kept for each one in use, so that going back to other keys is quick too
Data = TypeVar("Data")


class _Opaque(Exception):
    """No digest could tell when this changes: a user's function, or a folder."""


class Cache:
    """Without a `path` it lasts as long as the object does."""

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._earlier_data, self._earlier_files = _read(path) if path else ({}, {})
        self.data: dict[str, Any] = {}  # what is in use
        self.files: dict[str, bytes] = {}
        self._digests: dict[int, tuple[object, bytes]] = {}  # it holds the object, so that its id stays taken

    def remember(self, work: Callable[..., Data], *arguments: Any) -> Data:
        """`work(*arguments)`, which must rest on nothing else, and give what JSON holds exactly."""
        if (key := self.key(work, arguments)) is None:
            return work(*arguments)
        if key not in self.data:
            self.data[key] = self._earlier_data[key] if key in self._earlier_data else work(*arguments)
        found: Data = self.data[key]
        return found

    def file(self, name: str) -> bytes | None:
        if name in self._earlier_files:
            self.files[name] = self._earlier_files[name]
        return self.files.get(name)

    def key(self, *things: object) -> str | None:
        """A digest of these things and of all that they hold. None if one of them is opaque."""
        try:
            return self._digest(things).hex()[:32]
        except _Opaque:
            return None

    def save(self) -> None:
        is_new = (
            self.data.keys() - self._earlier_data.keys() or self.files.keys() - self._earlier_files.keys()
        )
        if self._path is None or not is_new:
            return
        spare = [item for item in self._earlier_data.items() if item[0] not in self.data]
        data = self.data | dict(spare[: _SPARE * len(self.data)])
        with suppress(OSError), atomic(self._path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            archive.comment = _installation()
            archive.writestr(_DATA, json.dumps(data))
            for name, content in (self.files or self._earlier_files).items():
                archive.writestr(name, content)

    def _digest(self, thing: object) -> bytes:
        if thing is None or isinstance(thing, str | int | float | np.generic):
            return ascii(thing).encode() + b"\0"
        if id(thing) in self._digests:
            return self._digests[id(thing)][1]
        found = hashlib.sha256(type(thing).__qualname__.encode())
        if isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            found.update(f"{thing.dtype}{thing.shape}".encode() + thing.tobytes())
        else:
            found.update(b"".join(map(self._digest, _parts(thing))))
        if _is_ours(type(thing)):  # our records do not change, and many runs share one
            self._digests[id(thing)] = thing, found.digest()
        return found.digest()


def _parts(thing: Any) -> Iterator[object]:
    """A class of ours may name its parts in `_rests_on`; a dataclass otherwise has its fields."""
    if isinstance(thing, list | tuple):
        yield from thing
    elif isinstance(thing, dict):
        try:
            yield json.dumps(thing)  # a config, much sooner than key by key
        except TypeError:
            yield from thing.items()
    elif isinstance(thing, partial):
        yield from (thing.func, thing.args, thing.keywords)
    elif isinstance(thing, MethodType):
        yield from (thing.__func__, thing.__self__)
    elif isinstance(thing, FunctionType) and _is_ours(thing) and "<" not in thing.__qualname__:
        yield from (thing.__module__, thing.__qualname__)
    elif _is_ours(type(thing)) and hasattr(thing, "_rests_on"):
        yield from thing._rests_on
    elif _is_ours(type(thing)) and is_dataclass(thing):
        yield from (getattr(thing, entry.name) for entry in fields(thing))
    elif not isinstance(thing, Cache):
        raise _Opaque


def _is_ours(definition: Any) -> bool:
    return str(definition.__module__).startswith("moteo_bench.")


def _read(path: Path) -> tuple[dict[str, Any], dict[str, bytes]]:
    """The checksums of the zip format find damage. Nothing is packed, so nothing can swell."""
    with suppress(Exception), zipfile.ZipFile(path) as archive:
        is_plain = all(member.compress_type == zipfile.ZIP_STORED for member in archive.infolist())
        if is_plain and archive.comment == _installation():
            files = {name: archive.read(name) for name in archive.namelist()}
            return dict(json.loads(files.pop(_DATA))), files
    return {}, {}


@cache
def _installation() -> bytes:
    """Changes with any file of the bench or of its problems, and with the libraries that score and draw."""
    marks = [version(name) for name in _LIBRARIES]
    for package in ("moteo_bench", "moteo_bench.problems"):
        for folder, inner, names in os.walk(Path(str(import_module(package).__file__)).parent):
            inner[:] = sorted(set(inner) - {"__pycache__"})
            states = (Path(folder, name).stat() for name in sorted(names))
            marks += [f"{state.st_size} {state.st_mtime_ns}" for state in states]
    return hashlib.sha256("\n".join(marks).encode()).hexdigest().encode()
