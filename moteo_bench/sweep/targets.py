"""What a config's code accepts, and making problems and algorithms from configs."""

import inspect
import shutil
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

from hydra._internal.utils import _locate
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem

from moteo_bench.algorithms.parts.base import ArrayAlgorithm
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.parameters import Range
from moteo_bench.referee._solvers import GIVEN_TO_FUNCTIONS, FunctionSolver, ProgramSolver
from moteo_bench.referee.seeds import seeded
from moteo_bench.sweep.identity.fresh import HELD, find_file, import_afresh, importable, is_held

TARGET, FUNCTION, PROGRAM = CODE_KEYS = ("_target_", "_function_", "_command_")
OBJECT = "_object_"  # stands for a Python object that the caller passed in
LABEL = "_label_"  # the name in reports, which is no part of a run's key
SEARCH_SPACE = "_search_"  # the key of an algorithm's YAML file that only `tune` reads
TUNED_ON = "_tuned_on_"  # what `tune` trained on; it stays in a run's stored config
INFORMED = "_informed_"  # declares knowledge of the problem that the referee cannot see
_SILENCE = "_silence_s_"  # the longest that a program may take for a request
_NOT_ARGUMENTS = {SEARCH_SPACE, TUNED_ON, INFORMED, LABEL, TARGET, "_partial_", "_recursive_", "_convert_"}
_SET_BY_THE_BENCH = {"self", "problem", "seed", "termination"}


@dataclass(frozen=True)
class Keys:
    """The config keys of a class or function."""

    defaults: dict[str, Any]  # those with a plain default, which every resolved config holds
    accepted: set[str] | None  # None where a function takes any keyword
    later: dict[str, Any] = field(default_factory=dict)  # defaults that stay out of a run's key
    spell_out: Callable[[dict[str, Any]], dict[str, Any]] | None = None  # adds what given keys imply


def locate(target: object) -> Callable[..., Any]:
    if not isinstance(target, str):
        raise InputError(
            "A problem's or algorithm's YAML file needs a line `_target_: module.Class`. "
            "An algorithm's may have `_function_: module.solve` or `_command_: [program]` instead."
        )
    found: Callable[..., Any] | None = HELD.get(target)
    if found is None and is_held(target):
        raise InputError(f"{target} was an object in a Python program. Pass it again, from Python.")
    try:
        with importable():
            import_afresh([target] if found is None else [])
            found = _locate(target) if found is None else found
    except (ImportError, ValueError) as error:
        raise InputError(f"Cannot import {target}: {error.__cause__ or error}") from None
    return found


def _keys_in(config: dict[str, Any]) -> Keys:
    """The keys of a problem or an algorithm, whichever way its config names its code."""
    if len(named := [key for key in CODE_KEYS if key in config]) > 1:
        raise InputError(f"A YAML file names its code once, not by {' and '.join(named)}.")
    if not isinstance(config.get(LABEL, ""), str):
        raise InputError(f"{LABEL} must be a text; got {config[LABEL]!r}. Put quotes round it.")
    if PROGRAM in config or OBJECT in config:
        return Keys({}, set(config))  # a program's keys serve in its command, as ${algorithm.KEY}
    if FUNCTION not in config:
        return keys_of(config.get(TARGET))
    keys = keys_of(config[FUNCTION])
    defaults = {key: value for key, value in keys.defaults.items() if key not in GIVEN_TO_FUNCTIONS}
    return Keys(defaults, keys.accepted and keys.accepted - set(GIVEN_TO_FUNCTIONS))


def keys_of(target: object) -> Keys:
    """Read the keys from the signature, so that each default is written once, in Python.

    pymoo swallows misspelt keywords, so `**kwargs` stands for the keys of the base classes and no
    more. A class that keeps its keys in a dataclass names it in `settings_type`.
    """
    found = locate(target)
    if not callable(found):
        raise InputError(f"{target} is not a class or a function.")
    layers = (
        [vars(c)["__init__"] for c in found.__mro__[:-1] if "__init__" in vars(c)]
        if inspect.isclass(found)
        else [found]
    )
    defaults: dict[str, Any] = {}
    accepted: set[str] = set()
    for depth, layer in enumerate(layers):
        parameters = inspect.signature(layer).parameters.values()
        if depth and layer is ArrayAlgorithm.__init__ and str(target).startswith("moteo_bench."):
            break  # its sizes are passed on by name
        named = [
            p
            for p in parameters
            if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) and p.name not in accepted
        ]
        accepted |= {p.name for p in named}
        # Another author's class may pass its own values to its bases, so only ours inherit defaults.
        if depth == 0 or str(target).startswith("moteo_bench."):
            defaults |= {p.name: p.default for p in named if isinstance(p.default, str | int | float | None)}
        if settings := getattr(found, "settings_type", None):
            defaults |= {entry.name: entry.default for entry in fields(settings)}
            later = [e for e in fields(settings) if e.metadata.get("later") and e.name not in accepted]
            spell_out = getattr(settings, "spell_out", None)
            return Keys(defaults, accepted | defaults.keys(), {e.name: e.default for e in later}, spell_out)
        if not any(p.kind is p.VAR_KEYWORD for p in parameters):
            break
    else:
        if not inspect.isclass(found):
            return Keys(defaults, None)
    return Keys(
        {k: v for k, v in defaults.items() if k not in _SET_BY_THE_BENCH}, accepted - _SET_BY_THE_BENCH
    )


def _built(node: Any) -> Any:
    """As Hydra's `instantiate`, which would resolve a ${...} in a text that is resolved already."""
    if isinstance(node, list):
        return [_built(item) for item in node]
    if not isinstance(node, dict):
        return node
    if is_held(node.get(OBJECT)):
        return locate(node[OBJECT])
    if TARGET not in node:
        return _arguments(node)
    return _call(node) if node.get("_partial_") else _call(node)()


def _arguments(node: dict[str, Any]) -> dict[str, Any]:
    build = _built if node.get("_recursive_", True) else deepcopy
    return {
        key: locate(value) if key == FUNCTION and isinstance(value, str) else build(value)
        for key, value in node.items()
        if key not in _NOT_ARGUMENTS
    }


def _call(node: dict[str, Any]) -> Callable[..., Any]:
    arguments = _arguments(node)
    return partial(locate(node.get(TARGET)), *arguments.pop("_args_", ()), **arguments)


@importable()
def make_problem(config: dict[str, Any], /, **more: Any) -> Problem:
    problem = _built(config) if OBJECT in config else _call(config)(**more)
    if not isinstance(problem, Problem):
        raise InputError(f"{config.get(TARGET)} does not give a pymoo Problem.")
    return problem


def make_same_problem(config: dict[str, Any]) -> Problem:
    """A problem that draws its data at random is the same one in every run."""
    with seeded(0):
        return make_problem(config)


def _command(config: dict[str, Any]) -> list[str]:
    """A program's words, with the whole path of each that names a file."""
    given = config[PROGRAM]
    if not isinstance(given, list) or not given or not all(isinstance(w, str | int | float) for w in given):
        raise InputError(f"{PROGRAM} must be a list, as in [program, argument]; got {given!r}.")
    words = [str(find_file(str(word)) or word) for word in given]
    if not shutil.which(words[0]):
        raise InputError(f"there is no program {given[0]} that can be run.")
    return words


@importable()
def make_algorithm(config: dict[str, Any], problem: Problem | None, /, **more: Any) -> Algorithm:
    """A fresh algorithm. A target with a parameter named `problem` is given the problem."""
    if FUNCTION in config:
        keys = _arguments(config) | more
        return FunctionSolver(keys.pop(FUNCTION), keys)
    if PROGRAM in config:
        if more:
            raise InputError(f"A program's {min(more)} is set in its YAML file, or on the command line.")
        silence_s = config.get(_SILENCE, 60)
        Range("longest silence", "seconds", positive=True).check(_SILENCE, silence_s)
        return ProgramSolver(_command(config), silence_s)
    wants_problem = "problem" in inspect.signature(locate(config.get(TARGET))).parameters
    if wants_problem and problem is None:
        raise InputError(f"{config['_target_']} depends on the problem. Pass one.")
    algorithm = _call(config)(**more, **({"problem": problem} if wants_problem else {}))
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"{config['_target_']} does not give a pymoo Algorithm.")
    return deepcopy(algorithm)  # pymoo's default operators are shared between instances, with their state
