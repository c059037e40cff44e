"""Hydra's own state, and which of its keys take effect here. Any other would be ignored, so is refused."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hydra import version
from hydra.core.hydra_config import HydraConfig
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime, setup_globals
from omegaconf import DictConfig, OmegaConf
from omegaconf.basecontainer import BaseContainer

from moteo_bench.problems.errors import InputError

LAUNCHERS = ("joblib", "basic", "submitit_local", "submitit_slurm")
_SET_BY_HYDRA = ("runtime", "overrides", "job.override_dirname")
_FOR_LAUNCHERS = (
    *("launcher", "sweep.dir", "job.name", "job.env_set", "job.env_copy"),
    *("job_logging", "verbose"),
)
_INSTEAD = {
    "run": "Name the folder with out=DIR.",
    "sweep": "Name the folder with out=DIR.",
    "job.chdir": "Paths are relative to where you stand.",
    "mode": "Add -m for a sweep.",
    "sweeper": "A sweep is a grid; to search for parameters, use `moteo-bench tune`.",
    "searchpath": "Name your folder with --config-dir.",
    "launcher.require": "Each run needs a process of its own.",
    "launcher.prefer": "Each run needs a process of its own.",
    "launcher.backend": "Each run needs a process of its own.",
}
_HARMLESS = {"job.chdir": False, "launcher.backend": "loky", "sweep.subdir": ".", "output_subdir": None}


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Set Hydra up for the block. The caller may be a Hydra application, whose state stays as it is."""
    kinds: tuple[type, ...] = (version.VersionBase, HydraConfig, JobRuntime)
    theirs = {kind: Singleton._instances.pop(kind) for kind in kinds if kind in Singleton._instances}
    resolvers = BaseContainer._resolvers.copy()
    try:
        version.setbase("1.3")
        setup_globals()
        yield
    finally:
        for kind in kinds:
            Singleton._instances.pop(kind, None)
        Singleton._instances.update(theirs)
        for name in ("now", "hydra", "python_version"):
            BaseContainer._resolvers.pop(name, None)
        BaseContainer._resolvers.update(resolvers)


def check_hydra_keys(default: DictConfig, given: DictConfig, *, launches: bool) -> list[str]:
    """Returns the launcher's keys that differ from the default."""
    launcher = given.hydra.runtime.choices["hydra/launcher"]
    if launcher not in LAUNCHERS:
        raise InputError(f"hydra/launcher={launcher} is not supported. Choose from: {', '.join(LAUNCHERS)}.")
    before = dict(_leaves(OmegaConf.to_container(default.hydra)))
    changed = []
    for key, value in _leaves(OmegaConf.to_container(given.hydra)):
        if value in (before.get(key), _HARMLESS.get(key, before.get(key))) or _below(key, _SET_BY_HYDRA):
            continue
        if launches and _below(key, ("sweeper.params",)):
            continue
        if _below(key, ("hydra_logging",)):  # Hydra itself has nothing to log here
            continue
        if (
            not launches
            or not _below(key, _FOR_LAUNCHERS)
            or key in _INSTEAD
            or _is_other_launcher(key, value)
        ):
            advice = next(
                (text for start, text in _INSTEAD.items() if _below(key, (start,))), "Leave it out."
            )
            raise InputError(f"hydra.{key} has no effect in this command. {advice}")
        changed.append(key)
    return changed


def _is_other_launcher(key: str, value: Any) -> bool:
    known = ("BasicLauncher", "JoblibLauncher", "LocalLauncher", "SlurmLauncher")
    return key == "launcher._target_" and str(value).rpartition(".")[2] not in known


def _below(key: str, starts: tuple[str, ...]) -> bool:
    return any(key == start or key.startswith(f"{start}.") for start in starts)


def _leaves(node: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in node.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{path}{name}.")
        else:
            yield f"{path}{name}", value
