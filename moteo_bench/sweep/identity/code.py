"""What a run's key holds of the code that its config names."""

import hashlib
import inspect
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from moteo_bench.sweep.identity.files import texts
from moteo_bench.sweep.identity.fresh import find_file, import_afresh, importable, is_held
from moteo_bench.sweep.identity.live import LiveCode
from moteo_bench.sweep.identity.modules import Sources, is_plug_in, library_version, package_of, sources_of
from moteo_bench.sweep.identity.revisions import revisions_of
from moteo_bench.sweep.targets import FUNCTION, OBJECT, PROGRAM, TARGET, locate


@importable()
def code_digests(config: dict[str, Any]) -> dict[str, str]:
    """By key, a digest of each plug-in's code; and under `revision`, the raised revisions of ours."""
    digests: dict[str, str] = {}
    revisions: dict[str, int] = {}
    for key, target in named_code(config):
        if is_held(target):  # its text has its digest
            continue
        found = locate(target)
        owners = inspect.getmro(found) if inspect.isclass(found) else (found,)
        source = _plug_in_source(target, owners)
        if source:
            digests[key] = hashlib.sha256(source).hexdigest()
        ours = [owner.__name__ for owner in owners if package_of(_module(owner)) == "moteo_bench"]
        revisions |= revisions_of(ours, source.decode(errors="replace") if b"moteo_bench" in source else "")
    for place, word in enumerate(config[PROGRAM] if isinstance(config.get(PROGRAM), list) else ()):
        if file := find_file(str(word)):
            digests[f"{PROGRAM}.{place}"] = hashlib.sha256(file.read_bytes()).hexdigest()
    if revisions:
        digests["revision"] = ".".join(str(revisions[name]) for name in sorted(revisions))
    return digests


@importable()
def object_digest(value: object) -> str:
    """Of an object's data, of the user's code that it reaches, and of the revisions of ours in that."""
    live = LiveCode(value)
    source = "\n".join(live.words).encode() + _files_and_versions(sources_of(live.modules))
    revisions = revisions_of([], source.decode(errors="replace") if b"moteo_bench" in source else "")
    return hashlib.sha256(source + repr(sorted(revisions.items())).encode()).hexdigest()


def named_code(config: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Each `_target_`, `_function_` and `_object_`, and each `path` of Hydra's `get_class` and the like."""
    values = dict(texts(config))
    for key, text in values.items():
        if key.endswith((TARGET, FUNCTION)) or (key.endswith(OBJECT) and is_held(text)):
            yield key, text
            if text.startswith("hydra.utils.get_"):
                paths = (key.replace("_target_", inner) for inner in ("path", "_args_.0"))
                yield from ((path, values[path]) for path in paths if path in values)


def _is_plug_in(config: dict[str, Any]) -> bool:
    """Whether it names any code but ours."""
    return PROGRAM in config or any(package_of(name) != "moteo_bench" for _, name in named_code(config))


def _live_objects(*configs: dict[str, Any]) -> dict[str, Any]:
    """By name, what exists in this process alone: a script's code, and objects that were passed in."""
    names = (name for config in configs for _, name in named_code(config))
    return {name: locate(name) for name in names if is_held(name) or package_of(name) == "__main__"}


def _module(thing: object) -> str:
    return getattr(thing, "__module__", None) or "builtins"


def _plug_in_source(target: str, owners: tuple[Any, ...]) -> bytes:
    """The files of the class and its bases come first, so that a plug-in of one file keeps its digest."""
    if package_of(target) == "__main__":
        live = LiveCode(owners[0])
        import_afresh(sources_of(live.modules).files)
        source, modules, first = "\n".join(live.words).encode(), live.modules, []
    else:
        modules = {target, *map(_module, owners)}
        files = (
            getattr(sys.modules.get(_module(o)), "__file__", None) for o in owners if is_plug_in(_module(o))
        )
        first = [Path(file) for file in files if file]
        source = b"".join(file.read_bytes() for file in first)
    sources = sources_of(modules, installed=(package_of(name) for name in (target, *map(_module, owners))))
    return source + _files_and_versions(sources, first)


def _files_and_versions(sources: Sources, without: Sequence[Path] = ()) -> bytes:
    files = b"".join(file.read_bytes() for _, file in sorted(sources.files.items()) if file not in without)
    return files + "".join(map(library_version, sorted(sources.libraries))).encode()
