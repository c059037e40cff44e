"""From a command's arguments to resolved configs, one for each point of the sweep."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from moteo_bench.problems.errors import InputError, unknown
from moteo_bench.problems.parameters import Range
from moteo_bench.sweep._groups import Groups, as_input_error, user_folders
from moteo_bench.sweep._yaml import check_references
from moteo_bench.sweep.config_file import ConfigFile, literal, to_yaml
from moteo_bench.sweep.hydra_keys import _own_hydra, check_hydra_keys
from moteo_bench.sweep.overrides import Axis, check_size, instance_keys, parse

PARTS = ("problem", "algorithm")
GROUPS = (*PARTS, "experiment")
_NUMBERS = {"seed": Range("seed", high=2**32 - 1, whole=True), "n_evals": Range("budget", low=1, whole=True)}
_ONE_VALUE = ("experiment", "out", "reuse", "jobs", "timeout_s", "instances", "holdout", "beside")
# A config file serves every planner's command. Each passes over the keys that only the others have.
_PLANNER_COMMANDS = ("stages", "evaluate")
Point = list[tuple[Axis, Any]]  # a value on each axis of the grid


@dataclass(frozen=True)
class Job:
    """One point of a sweep."""

    values: dict[str, Any]  # the whole config, resolved
    names: dict[str, str]  # the choice in each of PARTS
    overridden: dict[str, list[str]]  # the keys that were set in each of PARTS
    file: ConfigFile | None = None  # the config file that it started from
    folders: list[Path] = field(default_factory=list)  # where the user's modules are looked for

    def to_yaml(self) -> str:
        """The whole job as a config file."""
        return to_yaml(self.values, self.names, self.folders)


class Composer(Groups):
    """Composes a command's config from our groups and the user's.

    The user's groups are the folders `problem`, `algorithm` and `experiment` in `config_dir`, in
    `conf` or in the working directory. Modules in those places can be imported.

    Hydra composes each choice once, and values are laid over it here. That lets a key take its
    default from a Python signature, and keeps a sweep of thousands of runs quick to check.

    A config `file` lies over the command's defaults, and the arguments lie over both. Unless it is
    trusted, the code that it names is checked before any is imported, and again once it is resolved.
    """

    def __init__(
        self,
        command: str,
        config_dir: str | Path | None = None,
        extra: Mapping[str, Any] = {},
        *,
        file: ConfigFile | None = None,
    ) -> None:
        trusted_folders = file.module_folders if file and file.is_trusted else ()
        super().__init__(command, user_folders(config_dir, trusted_folders))
        self.extra, self.file = extra, file

    def hydra_config(self, arguments: Sequence[str]) -> DictConfig:
        """The config as Hydra composes it from the experiment and the `hydra.*` arguments alone."""
        return self._compose(*self._shared(parse(arguments, self.loader)))

    def jobs(
        self, arguments: Sequence[str], *, multirun: bool = False, keys: Mapping[str, Any] = {}
    ) -> list[Job]:
        """`keys` are further arguments, as Python's values."""
        given = parse(arguments, self.loader)
        given |= {key: Axis(key, (literal(value),), "", f"{key}={value}") for key, value in keys.items()}
        for axis in given.values():
            if len(axis.values) > 1 and (axis.for_hydra or axis.key in _ONE_VALUE or self.command != "run"):
                raise InputError(f"'{axis.text}' takes one value. Put quotes round a text that has commas.")
            if len(axis.values) > 1 and not multirun:
                raise InputError(f"'{axis.text}' is a sweep. Add -m to run it.")
        self._check_file()
        shared = self._shared(given)
        self.changed_hydra_keys(arguments)
        base = self._compose(*shared)
        if "experiment" in base:
            path = self.files("experiment", base.hydra.runtime.choices.experiment)[-1]
            raise InputError(
                f"{path} must start with the line "
                "`# @package _global_`, and be saved as UTF-8 without a byte-order mark."
            )
        jobs = []
        for series in base.get("series") or [{}]:
            preset = {**(base.hydra.sweeper.params or {}), **series}
            as_typed = [f"{key}={'null' if value is None else value}" for key, value in preset.items()]
            axes = parse(as_typed, self.loader) | given
            jobs += self._jobs_of(shared, axes)
            if jobs[-1].values.get("beside"):
                jobs += self._jobs_of(shared, _with_algorithms(axes, jobs[-1].values["beside"]))
        return [replace(job, file=self.file, folders=self.folders) for job in jobs]

    def changed_hydra_keys(self, arguments: Sequence[str]) -> list[str]:
        """The `hydra.*` keys that the arguments or the experiment set. Refuses those that have no effect."""
        return check_hydra_keys(self._compose(), self.hydra_config(arguments), launches=self.command == "run")

    def _shared(self, axes: dict[str, Axis]) -> list[str]:
        chosen = [self._choice("experiment", axes["experiment"].values[0])] if "experiment" in axes else []
        return chosen + [axis.text for axis in axes.values() if axis.for_hydra]

    def _jobs_of(self, shared: list[str], axes: dict[str, Axis]) -> list[Job]:
        check_size(list(axes.values()))
        seed = axes.get("seed") if "seed" in self._compose(*shared) else None
        grid = [a for a in axes.values() if not a.for_hydra and a.key != "experiment" and a is not seed]
        jobs = []
        with as_input_error(), _own_hydra():
            for values in product(*(axis.values for axis in grid)):
                jobs += self._jobs_at(
                    shared, list(zip(grid, values, strict=True)), seed.values if seed else ()
                )
        return jobs

    def _check_file(self, resolved: Mapping[str, Any] | None = None) -> None:
        """Check the config file as it stands, or what has become of its values."""
        if self.file and not self.file.is_trusted:
            from moteo_bench.sweep._trust import AllowedCode, check_resolvers

            if resolved is None:
                check_resolvers(self.file.values, self.file.path)
            AllowedCode(self.folders).check(resolved or self.file.values, self.file.path)

    def _jobs_at(self, shared: list[str], point: Point, seeds: Sequence[Any]) -> list[Job]:
        """The jobs at one point of the grid: one for each seed."""
        base = self._compose(*shared)
        own_keys = [str(key) for key in base if key != "hydra"]
        values = dict(self.extra) | _plain(OmegaConf.masked_copy(base, own_keys))
        parts = [part for part in PARTS if part in values]
        names = {part: base.hydra.runtime.choices[part] for part in parts}
        if self.file:
            self._lay_file(self.file, values)
            names |= {part: name for part, name in self.file.names.items() if part in parts}
        in_file = names.copy()
        names |= {axis.key: value for axis, value in point if axis.key in parts}
        overridden, from_file = {}, {}
        for part in parts:  # another choice than the file's starts afresh
            saved = self.file.values.get(part, {}) if self.file and names[part] == in_file[part] else {}
            overridden[part] = self._fill_part(values, part, names[part], shared, point, saved)
            from_file[part] = saved.keys() - {key.split(".")[0] for key in overridden[part]}
        for axis, value in point:
            if axis.key.split(".")[0] not in parts:
                _check_known(values, axis)
                _set(values, axis, value)
        each = _for_each_seed(values, seeds)
        self._check_file({part: {key: each[0][part].get(key) for key in from_file[part]} for part in parts})
        return [Job(_checked(resolved), names, overridden) for resolved in each]

    def _lay_file(self, file: ConfigFile, values: dict[str, Any]) -> None:
        for key, value in file.values.items():
            if key not in values and not any(key in self._keys_of(other) for other in _PLANNER_COMMANDS):
                raise InputError(f"{file.path}: {unknown('key', key, values)}")
            if key in values and key not in PARTS:
                values[key] = value
        if self.command == "evaluate" and "plan" not in file.values:  # the plan stays as it is
            values |= literal({"plan": file.out / "plan.csv", "out": file.out / "evaluate"})

    def _keys_of(self, command: str) -> list[str]:
        return [str(key) for key in Groups(command, self.folders)._compose() if key != "hydra"]

    def _fill_part(
        self,
        values: dict[str, Any],
        part: str,
        name: str,
        shared: list[str],
        point: Point,
        saved: dict[str, Any],
    ) -> list[str]:
        """Set `values[part]`, and return the keys that the preset or the user gave.

        Each layer overrides the one before: the signature's defaults, the YAML file, the preset, the point.
        What a config file has `saved` lies over the YAML file, or takes its place if it is whole.
        """
        from moteo_bench.sweep import targets  # imports pymoo, which `list` does without

        is_whole = any(key in saved for key in (*targets.CODE_KEYS, targets.OBJECT))
        written = ({} if is_whole else self._written(part, name, shared)) | saved
        is_whole |= (part, name) in self._added
        written.pop(targets.SEARCH_SPACE, None)
        keys = targets._keys_in(written)
        preset = values.get("algorithm_settings", {}).get(name, {}) if part == "algorithm" else {}
        values[part] = keys.defaults | written | preset
        overridden = list(preset)
        for axis, value in point:
            if axis.key.startswith(f"{part}."):
                _set(values, axis, value)
                overridden.append(axis.key.removeprefix(f"{part}."))
        if keys.spell_out:
            typed = {*overridden, *(() if is_whole else written)}  # a whole config lists defaults too
            given = {k: v for k, v in values[part].items() if k in typed or v != keys.defaults.get(k)}
            values[part] |= keys.spell_out(given)
        if keys.accepted is not None:
            misspelt = [
                key for key in values[part] if key not in keys.accepted and not str(key).startswith("_")
            ]
            if misspelt:
                choices = (f"{part}.{key}" for key in keys.accepted)
                raise unknown(f"key of {name}", f"{part}.{misspelt[0]}", choices)
        return overridden


def _for_each_seed(values: dict[str, Any], seeds: Sequence[Any]) -> list[dict[str, Any]]:
    """Resolving is slow, so it is done once for all seeds unless something refers to the seed."""
    if not seeds:
        return [_resolved(values)]
    if "${seed}" in repr(values):
        return [_resolved(values | {"seed": seed}) for seed in seeds]
    resolved = _resolved(values)
    return [resolved | {"seed": seed} for seed in seeds]


def _with_algorithms(axes: dict[str, Axis], names: object) -> dict[str, Axis]:
    """The same problems and seeds for other algorithms, with their defaults."""
    kept = {key: axis for key, axis in axes.items() if key.split(".")[0] not in ("algorithm", "variant")}
    listed = tuple(names) if isinstance(names, list) else (names,)
    return kept | {"algorithm": Axis("algorithm", listed, "", f"beside={names}")}


def _plain(node: Any) -> Any:
    return OmegaConf.to_container(node)


def _resolved(values: dict[str, Any]) -> Any:
    check_references(values)
    return OmegaConf.to_container(OmegaConf.create(values), resolve=True, throw_on_missing=True)


def _check_known(values: dict[str, Any], axis: Axis) -> None:
    """`+key` cannot add a key at the top level: nothing would read it."""
    if axis.key.split(".")[0] not in values:
        inner = [f"{part}.{key}" for part in PARTS for key in values.get(part, ()) if not key.startswith("_")]
        same_name = [key for key in inner if key.endswith(f".{axis.key}")]
        groups = ["experiment"] if "series" in values else []
        raise unknown("key", axis.key, same_name or [*values, *inner, *groups])


def _set(values: dict[str, Any], axis: Axis, value: Any) -> None:
    *path, last = axis.key.split(".")
    for step in path:
        if values.get(step) is None:
            values[step] = {}
        if not isinstance(values := values[step], dict):
            raise InputError(f"Cannot set {axis.key}: {step} has no keys. Give it a whole new value.")
    if axis.prefix == "~":
        values.pop(last, None)
    else:
        values[last] = value


def _checked(values: dict[str, Any]) -> dict[str, Any]:
    if isinstance(values.get("n_evals"), float) and values["n_evals"].is_integer():  # 3e4
        values["n_evals"] = int(values["n_evals"])
    for key in _NUMBERS.keys() & values.keys():
        if values[key] is not None or key != "n_evals" or "recommend" not in values:  # the rule then sets it
            _NUMBERS[key].check(key, values[key])
    if values.get("holdout") is not None:
        _NUMBERS["seed"].check("holdout", values["holdout"])
    if "instances" in values:
        values["instances"] = instance_keys(values["instances"])
    if values.get("out") in (None, "") or isinstance(values["out"], list | dict):
        raise InputError("out must name a folder.")
    out = values["out"] = Path(str(values["out"])).expanduser()
    nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write to out={out}: {nearest} is not a writable folder.")
    return values
