"""Data is not code: the one check of what a stored study or a config file may name.

They may name built-in code, and code that a YAML file in the user's config folders names.
"""

import inspect
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from omegaconf import grammar_parser
from omegaconf.errors import GrammarParseError
from pymoo.core.problem import Problem

from moteo_bench.problems.errors import InputError
from moteo_bench.store import Component
from moteo_bench.sweep._groups import OUR_FOLDER, user_folders
from moteo_bench.sweep._yaml import read_mapping
from moteo_bench.sweep.identity.code import code_digests
from moteo_bench.sweep.identity.files import file_digests, texts
from moteo_bench.sweep.identity.fresh import importable, is_held, look_in
from moteo_bench.sweep.identity.modules import find_module, is_installed, is_plug_in, package_of
from moteo_bench.sweep.targets import CODE_KEYS, OBJECT, PROGRAM, locate, make_same_problem

_BUILT_IN_KINDS = {"Problem", "Algorithm", "Repair", "Objective", "Constraint", "Asset"}
_HARMLESS_RESOLVERS = ("oc.env", "now")
_REMEDY = "For your plug-in, give its YAML file's folder as --config-dir. To run any code, add trust=true."


@dataclass(frozen=True)
class _Mention:
    key: str  # one of CODE_KEYS
    name: Any
    node: dict[str, Any]  # with its arguments
    is_whole_part: bool  # it is the problem or the algorithm itself


def _mentions(node: Any, is_whole_part: bool = True) -> Iterator[_Mention]:
    if isinstance(node, dict):
        yield from (_Mention(key, node[key], node, is_whole_part) for key in CODE_KEYS if key in node)
    for inner in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _mentions(inner, False)


class AllowedCode:
    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders = folders

    def check(self, config: Any, source: object) -> None:
        """Raise `InputError` if a problem's or algorithm's config names other code. None is imported."""
        for mention in _mentions(config):
            if not _is_built_in(mention.name) and not any(_covers(own, mention) for own in self._in_files):
                raise InputError(f"{source} would run {mention.key} {str(mention.name)[:200]}. {_REMEDY}")

    @cached_property
    def _in_files(self) -> list[_Mention]:
        found: list[_Mention] = []
        for folder in (OUR_FOLDER, *self._folders):
            for group in ("algorithm", "problem", "experiment"):
                for path in (folder / group).rglob("*.yaml"):
                    with suppress(InputError, OSError):
                        found += _mentions(read_mapping(path)) if _may_name_code(path) else ()
        return found


def _may_name_code(path: Path) -> bool:
    """Our problems are all classes, which need no file to be allowed."""
    return not path.is_relative_to(OUR_FOLDER) or path.parent.name == "algorithm"


def _is_built_in(name: Any) -> bool:
    """One of our problems, algorithms or parts of a model, or an object that the caller passed in."""
    if is_held(name) or (isinstance(name, dict) and is_held(name.get(OBJECT))):
        return True
    if not isinstance(name, str) or package_of(name) != "moteo_bench" or "__" in name:
        return False
    try:
        found = locate(name)
    except InputError:
        return False
    is_ours = inspect.isclass(found) and package_of(found.__module__) == "moteo_bench"
    return is_ours and any(base.__name__ in _BUILT_IN_KINDS for base in inspect.getmro(found))  # type: ignore[arg-type]


def _covers(own: _Mention, given: _Mention) -> bool:
    """A library's function, such as Hydra's `get_method`, may do anything with other arguments."""
    if own.key == given.key == PROGRAM and isinstance(own.name, list) and isinstance(given.name, list):
        return len(own.name) == len(given.name) and all(map(_is_same_word, own.name, given.name))
    if (own.key, own.name) != (given.key, given.name):
        return False
    return own.is_whole_part or own.key != "_target_" or own.node == given.node or _is_optimisers(own.name)


def _is_same_word(written: object, resolved: object) -> bool:
    """Of a program's command. A key that it refers to may have been any number."""
    pattern = r"[-+\d.e]+".join(map(re.escape, re.split(r"\$\{[^{}]*\}", str(written))))
    return written == resolved or bool(re.fullmatch(pattern, str(resolved)))


def _is_optimisers(name: Any) -> bool:
    """Whether it is pymoo's or the user's own code, and no general library's."""
    package = package_of(str(name))
    with importable():
        spec = find_module(package) if package and is_plug_in(package) else None
    return package == "pymoo" or bool(spec and not is_installed(spec.origin or "."))


def check_resolvers(values: dict[str, Any], source: object) -> None:
    """A resolver is a function that runs while ${name:...} is resolved, before anything can be checked."""
    for key, text in texts(values):
        with suppress(GrammarParseError):  # resolving says so
            if "${" in text and not _is_harmless(grammar_parser.parse(text)):
                raise InputError(
                    f"{source}: {key} may hold ${{key}} or ${{oc.env:NAME}}, but no other resolver or "
                    "computed key. To resolve it anyway, add trust=true."
                )


def _is_harmless(tree: Any) -> bool:
    kind = type(tree).__name__
    if kind == "ResolverNameContext":
        return tree.getText() in _HARMLESS_RESOLVERS
    if kind == "ConfigKeyContext":
        return "${" not in tree.getText()
    return all(map(_is_harmless, getattr(tree, "children", None) or ()))


def rebuild(component: Component, config_dir: str | Path | None = None, *, trust: bool = False) -> Problem:
    """The problem of a stored run. Raises `InputError` if that is not allowed, or not the same any more."""
    look_in(folders := user_folders(config_dir))
    if not trust:
        AllowedCode(folders).check(component.config, "its problem")
    try:
        problem = make_same_problem(component.config)
        inputs = code_digests(component.config) | file_digests(component.config, problem)
    except Exception as error:
        raise InputError(f"its problem cannot be built here: {error}") from error
    if changed := [key for key in inputs.keys() - {"revision"} if component.inputs.get(key) != inputs[key]]:
        raise InputError(f"its problem's {min(changed)} has changed since the run")
    return problem
