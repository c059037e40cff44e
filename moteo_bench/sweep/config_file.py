"""A planner's whole config as one YAML file, which the commands take in place of the keys."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from moteo_bench.problems.errors import InputError
from moteo_bench.sweep._yaml import read_mapping
from moteo_bench.sweep.overrides import _SHORT

HEADER = "# The whole config of a moteo-bench plan."
_ABOUT = f"""\
{HEADER} Give this file to plan, stages, evaluate or inspect in place of the keys.
# Further keys override it. A relative path starts from this file's folder.
"""
_CHOICES, _MODULES = "choices", "module_folders"
_RESULTS = ("search", "stage-1")  # what marks a folder of results


@dataclass(frozen=True)
class ConfigFile:
    path: Path
    values: dict[str, Any]  # unresolved, with paths that hold from any working directory
    names: dict[str, str]  # the choice of problem and algorithm, where it gives one
    module_folders: list[Path]  # where the user's own classes are
    is_trusted: bool = False  # it may name any code, and its `module_folders` are searched

    @property
    def out(self) -> Path:
        """Where its plan is."""
        return _on_disk(self.values.get("out") or "out")


def file_keys() -> list[str]:
    """The keys of the station model that can name a file."""
    from moteo_bench.problems.evcs.settings import Settings

    return [entry.name for entry in fields(Settings) if "Path" in str(entry.type) or entry.name == "feeder"]


def _with_paths(problem: Mapping[str, Any], change: Callable[[Path], Path | None]) -> dict[str, Any]:
    """A problem's config with each path changed. Where `change` gives None, the text stays."""

    def changed(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [changed(item) for item in value]
        new = change(Path(value).expanduser()) if isinstance(value, str) and value else None
        return value if new is None else str(new)

    return {**problem, **{key: changed(problem[key]) for key in file_keys() if key in problem}}


def to_yaml(values: Mapping[str, Any], names: Mapping[str, str], module_folders: list[Path]) -> str:
    """`values` are resolved, and their paths start from the working directory."""
    from moteo_bench.problems.evcs.inputs.builtin import FEEDERS
    from moteo_bench.sweep.identity.code import _is_plug_in

    whole = {_CHOICES: dict(names), **values, "out": str(values["out"].resolve())}
    whole["problem"] = _with_paths(
        values["problem"], lambda path: None if str(path) in FEEDERS else _if_there(path)
    )
    if any(_is_plug_in(values[part]) for part in names):
        whole[_MODULES] = [str(folder) for folder in module_folders]
    last = {part: whole.pop(part) for part in sorted(names)}
    return _ABOUT + OmegaConf.to_yaml(literal(whole | last))


def literal(value: Any) -> Any:
    """A Python value as a config's, with no text taken for an interpolation."""
    if isinstance(value, Mapping) and type(value).__name__ != "pandapowerNet":
        return {key: literal(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [literal(item) for item in value]
    if isinstance(value, str | Path):
        return re.sub(r"(\\*)\$\{", r"\1\1\\${", os.fspath(value))
    if value is not None and not isinstance(value, int | float):
        from moteo_bench.sweep.identity._objects import hold

        return {"_object_": hold(value)}
    return value


def _on_disk(path: str | Path) -> Path:
    """The path that a config's text stands for: the inverse of `literal`."""
    return Path(re.sub(r"(\\*)\1\\\$\{", r"\1${", os.fspath(path)))


def is_ours(path: Path) -> bool:
    """Whether a command wrote the file, so that the next one may write it again."""
    return path.read_text("utf-8-sig", "replace").startswith(HEADER)


def split_arguments(arguments: Sequence[str]) -> tuple[ConfigFile | None, list[str]]:
    """The config file among a command's arguments, as `config=FILE` or a word of its own; and the rest.

    `trust=true` goes with the file.
    """
    trust = [word.removeprefix("trust=").lower() for word in arguments if word.startswith("trust=")]
    if wrong := set(trust) - {"true", "false"}:
        raise InputError(f"trust must be true or false; got {min(wrong)!r}.")
    arguments = [word for word in arguments if not word.startswith("trust=")]

    def names_a_file(word: str) -> bool:
        is_key = "=" in word or (word.startswith("~") and not word.startswith("~/"))
        return word.startswith("config=") or not is_key or os.path.isfile(word)  # noqa: PTH113 (never raises)

    files = [word.removeprefix("config=") for word in arguments if names_a_file(word)]
    read = [replace(read_config_file(file), is_trusted=trust[-1:] == ["true"]) for file in files]
    if len(files) > 1:
        raise InputError(f"Give one config file, not {' and '.join(files)}.")
    return next(iter(read), None), [word for word in arguments if not names_a_file(word)]


def read_config_file(given: str | Path) -> ConfigFile:
    """`given` is the file, or the folder of a plan."""
    path = Path(given).expanduser()
    if os.path.isdir(path):  # noqa: PTH112 (never raises)
        path /= "config.yaml"
    values = _mapping(path)
    names, folders = values.pop(_CHOICES, None) or {}, values.pop(_MODULES, None) or []
    if not isinstance(names, dict) or not isinstance(folders, list):
        raise InputError(f"{path}: {_CHOICES} must be like {{problem: evcs}}, and {_MODULES} a list.")
    for part in ("problem", "algorithm"):
        if isinstance(values.get(part), str):
            names[part] = values.pop(part)
        elif not isinstance(values.get(part, {}), dict):
            raise InputError(f"{path}: {part} must be a name, or keys with their values.")
    for short, key in _SHORT.items():
        if short in values:
            part, _, key = key.rpartition(".")
            (values.setdefault(part, {}) if part else values)[key] = values.pop(short)
    if "feeder" in values.get("problem", ()):
        names.setdefault("problem", "evcs")

    here = Path(literal(path.parent.resolve()))  # these paths are as a config writes them
    written_in = here / Path(str(values.get("out") or ".")).expanduser()
    has_moved = is_ours(path) and any((path.parent / name).is_dir() for name in _RESULTS)
    has_moved = has_moved and not _same(_on_disk(written_in), path.parent)

    def placed(old: Path) -> Path | None:
        new = here / old
        if has_moved and old.anchor == written_in.anchor:  # its inputs may have moved with it
            new = Path(os.path.normpath(here / os.path.relpath(old, written_in)))
        return new if _if_there(_on_disk(new)) else None

    if "problem" in values:
        values["problem"] = _with_paths(values["problem"], placed)
    if values.get("out"):
        values["out"] = str(_short(here if has_moved else written_in))
    for key in ("plan", "storage"):
        if isinstance(values.get(key), str):
            values[key] = str(here / Path(values[key]).expanduser())
    return ConfigFile(path, values, names, [_on_disk(placed(Path(str(f))) or str(f)) for f in folders])


def _mapping(path: Path) -> dict[str, Any]:
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        raise InputError(f"There is no config file {path}. Other arguments have the form key=value.")
    if (values := read_mapping(path)) is None:
        raise InputError(f"{path} is no config file. Give the config.yaml that `plan` wrote.")
    return values


def _if_there(path: Path) -> Path | None:
    return path.absolute() if os.path.exists(path) else None  # noqa: PTH110 (never raises)


def _same(one: Path, other: Path) -> bool:
    return one.exists() and one.samefile(other)


def _short(path: Path) -> Path:
    """From the working directory, if it is below it."""
    start = literal(Path.cwd())
    return path.relative_to(start) if path.is_relative_to(start) else path
