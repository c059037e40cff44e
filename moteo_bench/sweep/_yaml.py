"""Limits on a config's size, checked before anything expands it."""

import re
from pathlib import Path
from typing import Any

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from moteo_bench.problems.errors import InputError

MAX_BYTES = 1 << 20
MAX_DEPTH = 24
MAX_VALUES = 20_000
_CHARACTERS_A_VALUE = MAX_BYTES // MAX_VALUES  # a long text counts as several values
_TOO_DEEP = f"nests more than {MAX_DEPTH} levels deep"
_TOO_LARGE = f"expands to more than {MAX_VALUES:,} values"
_REFERENCE = re.compile(r"\$\{\s*(\.*)([^${}:\s]*)\s*\}")


def checked_text(path: Path) -> str:
    """The text of a YAML file that is within the limits. Its syntax is left to the reader."""
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES >> 20} MB, the limit for a YAML file.")
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not in UTF-8. Save it again with that encoding.") from None
    try:
        fault = _fault(text)
    except yaml.YAMLError:
        return text
    if fault:
        raise InputError(f"{path} {fault}, which a YAML file may not.")
    return text


def read_mapping(path: Path) -> dict[str, Any] | None:
    """A YAML file's keys with their unresolved values. None if it holds something else."""
    text = checked_text(path)
    try:
        if not isinstance(yaml.compose(text, yaml.SafeLoader), yaml.MappingNode):
            return None
        values: Any = OmegaConf.to_container(OmegaConf.create(text))
    except (yaml.YAMLError, OmegaConfBaseException, RecursionError, ValueError, TypeError) as error:
        raise InputError(f"Cannot read {path}: {' '.join(str(error).split())[:300]}") from None
    return {str(key): value for key, value in values.items()}


def _fault(text: str) -> str | None:
    """Measures the document from the parser's events, with each alias as what it stands for."""
    anchors: dict[str, tuple[int, int]] = {}  # the size and depth of each that has ended
    opened: list[tuple[str | None, int]] = []  # each open collection's anchor, and the size before it
    deepest, size = [0], 0  # the deepest level within each open collection
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, size))
            deepest.append(len(opened))
            size += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, before), level = opened.pop(), deepest.pop()
            deepest[-1] = max(deepest[-1], level)
            anchors[anchor or ""] = size - before, level - len(opened)
        elif isinstance(event, yaml.ScalarEvent):
            anchors[event.anchor or ""] = _size_of_text(event.value), 0
            size += _size_of_text(event.value)
        elif isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, _ in opened):
                return f"refers to itself, through *{event.anchor}"
            more, depth = anchors.get(event.anchor or "", (0, 0))
            size, deepest[-1] = size + more, max(deepest[-1], len(opened) + depth)
        if deepest[-1] > MAX_DEPTH:
            return _TOO_DEEP
        if size > MAX_VALUES:
            return _TOO_LARGE
    return None


def _size_of_text(text: str) -> int:
    return 1 + len(text) // _CHARACTERS_A_VALUE + text.count("${")


def check_references(config: dict[str, Any]) -> None:
    """References such as ${key} can multiply as aliases do."""
    visits = 0

    def visit(node: Any, path: tuple[str, ...], depth: int, is_copy: bool) -> None:
        nonlocal visits
        visits += is_copy * (_size_of_text(node) if isinstance(node, str) else 1)
        if depth > 2 * MAX_DEPTH or visits > MAX_VALUES:
            fault = _TOO_LARGE if visits > MAX_VALUES else f"refers to itself, or {_TOO_DEEP}"
            raise InputError(f"Bad config: through its ${{...}}, {'.'.join(path)} {fault}.")
        for key, inner in _children(node).items():
            visit(inner, (*path, key), depth + 1, is_copy)
        for dots, key in _REFERENCE.findall(node) if isinstance(node, str) else ():
            start = path[: -len(dots)] if dots else ()
            visit(*_follow(config, (*start, *re.findall(r"[^.\[\]]+", key))), depth + 1, True)

    visit(config, (), 0, False)


def _children(node: Any) -> dict[str, Any]:
    items = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    return {str(key): value for key, value in items}


def _follow(node: Any, path: tuple[str, ...]) -> tuple[Any, tuple[str, ...]]:
    """What a path leads to, or the text on the way that may be a reference itself; and the path to that."""
    for length, step in enumerate(path):
        if isinstance(node, str):
            return node, path[:length]
        if isinstance(node, list) and re.fullmatch(r"-?\d+", step):
            node = node[int(step)] if -len(node) <= int(step) < len(node) else None
        else:
            node = node.get(step) if isinstance(node, dict) else None
    return node, path
