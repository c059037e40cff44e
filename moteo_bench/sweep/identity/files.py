"""Digests of the input files that a config names."""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from moteo_bench.store import Component


def file_digests(config: dict[str, Any], built: object = None) -> dict[str, str]:
    """By key. A problem may list its files in `input_files`; otherwise each value that names one counts."""
    if named := getattr(built, "input_files", None):
        return {key: _digest(paths) for key, paths in named.items() if paths}
    return {
        key: _digest([Path(text)])
        for key, text in texts(config)
        if not key.endswith(("_target_", "_function_", "_label_")) and _is_file(text)
    }


def check_files_unchanged(component: Component, built: object) -> None:
    """Each run reads its files anew, and they may have been edited since the sweep gave it its key."""
    for key, digest in file_digests(component.config, built).items():
        if component.inputs.get(key, digest) != digest:
            raise RuntimeError(f"The file of `{key}` was edited during the sweep. Repeat the command.")


def texts(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Every text in a nested config, with its dotted key."""
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, dict | list):
        for inner, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from texts(item, f"{key}.{inner}" if key else str(inner))


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except (OSError, ValueError):  # too long for a path, or not one
        return False


def _digest(paths: Sequence[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()
