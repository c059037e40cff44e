"""The YAML files of our config groups and the user's, as Hydra composes them."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from moteo_bench import conf
from moteo_bench.problems.errors import InputError, unknown
from moteo_bench.sweep._yaml import checked_text
from moteo_bench.sweep.config_file import literal
from moteo_bench.sweep.hydra_keys import _own_hydra
from moteo_bench.sweep.identity.fresh import importable, look_in

OUR_FOLDER = Path(conf.__file__).resolve().parent
# No file of a user may have one of these names. Under any other built-in name, the user's file is in
# force: it may be older than ours.
_RESERVED = re.compile(
    r"algorithm=(moteo(_gm|_si)?|nsga[23]|mopso|moma|mohfoa|moala|smsemoa|agemoea2|gde3|random|siting)"
    r"|problem=((zdt|dtlz|wfg)\d|sphere|ackley|rastrigin|evcs(33|69|33_exact)?)"
    r"|experiment=(quick|paper|classic|shifted|unbiased|ablation|sensitivity|exact)"
)
_OURS_COMPOSED: dict[tuple[str, ...], DictConfig] = {}  # by command and choices. Each takes 50 ms


def user_folders(config_dir: str | Path | None, more: Sequence[Path] = ()) -> list[Path]:
    """The user's config folders, in the order in which they are searched."""
    if config_dir is not None and not Path(config_dir).is_dir():
        raise InputError(f"--config-dir {config_dir} is not a folder.")
    folders = (config_dir, *more, "conf", ".")
    return list(dict.fromkeys(Path(f).resolve() for f in folders if f and Path(f).is_dir()))


class Groups:
    """The choices of `problem`, `algorithm` and `experiment`, for one command."""

    def __init__(self, command: str, folders: list[Path]) -> None:
        self.command, self.folders = command, folders
        look_in(folders)
        self.loader = self._loader(users_before="schema")
        self._composed: dict[tuple[str, ...], DictConfig] = {}
        self._options: dict[str, list[str]] = {}
        self._checked_choices: set[str] = set()
        self._users_own: set[str] = set()  # choices for which the user's file overrules ours
        self._built_in: set[str] = set()  # choices for which only we have a file
        self._added: dict[tuple[str, object], dict[str, Any]] = {}  # configs without a file

    def _loader(self, users_before: str) -> ConfigLoaderImpl:
        """Hydra searches "main", which is our folder, before "schema"."""
        with _own_hydra():
            search_path = create_config_search_path("pkg://moteo_bench.conf")
            for folder in self.folders:
                search_path.prepend("user", f"file://{folder}", anchor=SearchPathQuery(provider=users_before))
            return ConfigLoaderImpl(search_path)

    def importable(self) -> AbstractContextManager[None]:
        """In the block, the modules in the user's folders can be imported."""
        look_in(self.folders)
        return importable()

    def options(self, group: str) -> list[str]:
        if group not in self._options:
            self._options[group] = self.loader.get_group_options(group)
        return self._options[group]

    def files(self, group: str, name: str) -> list[Path]:
        """Every YAML file that defines this choice, ours first."""
        paths = (folder / group / f"{name}.yaml" for folder in dict.fromkeys((OUR_FOLDER, *self.folders)))
        return [path for path in paths if path.is_file()]

    def add(self, group: str, choice: object) -> str:
        """Make a choice of a class, a function or a problem object, and return its name. A name stays."""
        from moteo_bench.sweep.identity._objects import as_choice

        if isinstance(choice, str):
            return choice
        with self.importable():
            stem, config = as_choice(group, choice)
            config = literal(config)
        name, number = stem, 1
        while self._added.setdefault((group, name), config) != config:
            number += 1
            name = f"{stem}_{number}"
        return name

    def part(self, part: str, name: str, *, resolve: bool = True) -> Any:
        """A problem's or an algorithm's config as its YAML file gives it."""
        return self._written(part, name, resolve=resolve)

    def _written(self, part: str, name: str, shared: Sequence[str] = (), *, resolve: bool = False) -> Any:
        if isinstance(name, str) and (part, name) in self._added:
            return dict(self._added[part, name])
        with as_input_error(), _own_hydra():
            node = self._compose(*shared, self._choice(part, name))[part]
            return OmegaConf.to_container(node, resolve=resolve)

    def _choice(self, group: str, name: object) -> str:
        if name not in self.options(group):
            raise unknown(group, name, self.options(group))
        choice = f"{group}={name}"
        if choice not in self._checked_choices:
            files = self.files(group, str(name))
            self._check_sizes(group, files, ())
            self._check_namesakes(choice, files)
            self._checked_choices.add(choice)
            if files and files[-1].is_relative_to(OUR_FOLDER):
                self._built_in.add(choice)
        return choice

    def _check_sizes(self, group: str, files: list[Path], including: tuple[Path, ...]) -> None:
        """Of the user's files, and of those that their `defaults` include."""
        for path in (path for path in files if not path.is_relative_to(OUR_FOLDER)):
            if path in including:
                raise InputError(f"{path} includes itself, through `defaults`.")
            for name in _included(checked_text(path)):
                inner, _, name = (name[1:] if name.startswith("/") else f"{group}/{name}").rpartition("/")
                self._check_sizes(inner, self.files(inner, name.removesuffix(".yaml")), (*including, path))

    def _check_namesakes(self, choice: str, files: list[Path]) -> None:
        hidden = [path for path in files[1:] if path.read_bytes() != files[0].read_bytes()]
        if not hidden:
            return
        if len(files) == 2 and files[0].is_relative_to(OUR_FOLDER) and not _RESERVED.fullmatch(choice):
            print(f"Note: {hidden[0]} takes the place of the built-in {choice}.", file=sys.stderr)
            self._users_own.add(choice)
        else:
            raise InputError(
                f"{hidden[0]} has the name of another {choice.split('=')[0]}, {files[0]}. Rename it."
            )

    def _compose(self, *overrides: str) -> DictConfig:
        composed = _OURS_COMPOSED if self._are_ours(overrides) else self._composed
        if (key := (self.command, *overrides)) not in composed:
            loader = self.loader
            if self._users_own.intersection(overrides):
                loader = self._loader(users_before="main")
            with as_input_error(), _own_hydra():
                composed[key] = loader.load_configuration(
                    self.command, list(overrides), RunMode.RUN, from_shell=False
                )
        return composed[key]

    def _are_ours(self, overrides: Sequence[str]) -> bool:
        """Whether no file of the user's can have a say."""
        built_in = (each in self._built_in for each in overrides)
        return all(built_in) and not any((folder / "hydra").is_dir() for folder in self.folders)


def _included(text: str) -> list[str]:
    """The entries of a file's `defaults` list, as paths without a package."""
    entries = []
    with suppress(yaml.YAMLError, AttributeError, TypeError, ValueError):  # Hydra says what is wrong
        for entry in yaml.safe_load(text).get("defaults", ()) if "defaults" in text else ():
            pairs = entry.items() if isinstance(entry, dict) else [("", entry)]
            entries += [f"{group.split()[-1]}/{name}" if group else str(name) for group, name in pairs]
    return [re.sub(r"@[^/]*", "", entry) for entry in entries]


@contextmanager
def as_input_error() -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        message = str(error.__cause__ or error).split("Config search path")[0].split("full_key")[0]
        raise InputError(f"Bad config: {' '.join(message.split())}") from None
    except RecursionError:
        raise InputError("Bad config: it refers to itself, or nests too deeply.") from None
    except UnicodeDecodeError as error:
        start = error.object[:40].decode(errors="replace")
        raise InputError(f"A YAML file that your config includes is not in UTF-8, near {start!r}.") from None
