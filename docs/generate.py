"""Write the references from the code, and the notebook from its tutorial. `--missing` lists the gaps."""

import dataclasses
import inspect
import json
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

import griffe
import yaml

import moteo_bench.conf
from moteo_bench.cli import _KEYS_IN_PYTHON
from moteo_bench.sweep.config import Composer
from moteo_bench.sweep.targets import keys_of

HERE = Path(__file__).parent
CONF = Path(moteo_bench.conf.__file__).parent
GENERATED = "<!-- Written by docs/generate.py from the code. Edit that, then run `make docs`. -->"
# The names that users call, by module. None stands for the module's `__all__`.
NAMES: dict[str, list[str] | None] = {
    "moteo_bench": None,
    "moteo_bench.planning.result": ["Result"],
    "moteo_bench.report": ["write_report"],
    "moteo_bench.paper": ["write_paper"],
    "moteo_bench.store": ["Store", "RunRecord"],
    "moteo_bench.problems.evcs": None,
    "moteo_bench.problems.placement": ["PlacementProblem"],
    "moteo_bench.problems.functions": ["ZDT", "DTLZ", "WFG", "SingleObjective"],
    "moteo_bench.algorithms": None,
    "moteo_bench.algorithms.parts.base": ["ArrayAlgorithm"],
}


class Key(NamedTuple):
    name: str
    default: Any
    meaning: str


def one_line(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def sections(thing: Any) -> list[griffe.DocstringSection]:
    return griffe.Docstring(inspect.getdoc(thing) or "").parse("numpy", warnings=False)


def meanings(thing: Any) -> dict[str, str]:
    """What the docstrings of a function, or of a class and its bases, say of each parameter."""
    found: dict[str, str] = {}
    for layer in reversed(getattr(thing, "__mro__", [thing])):
        for section in sections(layer) if layer.__module__.startswith("moteo_bench") else ():
            if section.kind.value in ("parameters", "other parameters", "attributes"):
                found |= {entry.name: entry.description for entry in section.value}
    return found


def range_in_words(about: Any) -> str:
    if choices := about.get("choices"):
        return f" One of {', '.join(f'`{choice}`' for choice in choices)}."
    allowed = about.get("range")
    if allowed is None:
        return ""
    source = {"paper": " From the paper.", "cited": " From a cited source."}.get(allowed.source, "")
    return (f" {allowed.low:,.10g} to {allowed.high:,.10g}." if allowed.high < 1e9 else "") + source


def keys_of_settings(settings: Any) -> Iterator[Key]:
    written = meanings(settings)
    for entry in dataclasses.fields(settings):
        about = entry.metadata
        meaning = written.get(entry.name, "")
        if about.get("meaning"):
            unit = f" ({about['unit']})" if about.get("unit") else ""
            meaning = f"{about['meaning'].rstrip('.')}{unit}.{range_in_words(about)}"
        default = entry.default_factory() if callable(entry.default_factory) else entry.default
        yield Key(entry.name, default, meaning)


def keys_of_code(path: str) -> list[Key]:
    thing = resolve_name(path)
    if dataclasses.is_dataclass(settings := getattr(thing, "settings_type", thing)):
        return list(keys_of_settings(settings))
    written = meanings(thing)
    return [Key(name, default, written.get(name, "")) for name, default in keys_of(path).defaults.items()]


def keys_of_file(path: Path) -> Iterator[Key]:
    """A key's meaning is the comment at the end of its line, or else the one above it."""
    text = path.read_text("utf-8")
    for name, default in yaml.safe_load(text).items():
        if name not in ("defaults", "hydra"):
            beside = re.search(rf"^{name}:.*?  # (.*)", text, re.MULTILINE)
            above = re.search(rf"((?:^#.*\n)*){name}:", text, re.MULTILINE)
            meaning = beside[1] if beside else above[1].replace("#", "") if above else ""
            yield Key(name, default, meaning.strip())


def spelt(value: Any) -> str:
    text = yaml.safe_dump([list(value) if isinstance(value, tuple) else value], default_flow_style=True)
    return f"`{text.strip()[1:-1]}`"


def key_table(keys: Sequence[Key]) -> str:
    rows = [(f"`{k.name}`", spelt(k.default), one_line(k.meaning[:1].upper() + k.meaning[1:])) for k in keys]
    return table(("Key", "Default", "Meaning"), rows) if rows else "It has no keys."


def bases(command: str) -> list[str]:
    """The files of conf/ whose keys a command takes."""
    path = CONF / f"{command}.yaml"
    listed = yaml.safe_load(path.read_text("utf-8")).get("defaults", []) if path.exists() else []
    named = [name for name in listed if isinstance(name, str) and name != "_self_"]
    return [*(base for name in named for base in bases(name)), *[command] * path.exists()]


def commands() -> Iterator[tuple[str, str, list[Key]]]:
    shared = {"common": "Every command", "search": "`run`, `plan` and `stages`"}
    for name in dict.fromkeys([*shared, "run", "plan", *sorted(p.stem for p in CONF.glob("*.yaml"))]):
        if name not in _KEYS_IN_PYTHON:
            also = [f"`{base}`" for base in bases(name)[:-1] if base not in shared]
            about = f"It also takes the keys of {' and '.join(also)}." if also else ""
            if (keys := list(keys_of_file(CONF / f"{name}.yaml"))) or about:
                yield shared.get(name, f"`{name}`"), about, keys
    for name, paths in _KEYS_IN_PYTHON.items():
        own = keys_of_file(CONF / f"{name}.yaml") if bases(name) else ()
        yield f"`{name}`", "", [*own, *(key for path in paths for key in keys_of_code(path))]


def group(part: str) -> Iterator[tuple[str, str, list[Key]]]:
    """One entry for all the names that share a class or function."""
    composer, names = Composer("run"), defaultdict(list)
    for name in sorted(
        composer.options(part), key=lambda name: re.sub(r"\d+", lambda m: m[0].zfill(4), name)
    ):
        names[composer.part(part, name)["_target_"]].append(name)
    for target, sharing in names.items():
        title = f"`{sharing[0]}`{' and others' * (len(sharing) > 1)}"
        listed = ", ".join(f"`{name}`" for name in sharing)
        about = f"For {listed}. Each sets some of these keys itself." if len(sharing) > 1 else ""
        yield title, about, keys_of_code(target)


def entries() -> dict[str, list[tuple[str, str, list[Key]]]]:
    return {
        "Commands": list(commands()),
        "Algorithms": list(group("algorithm")),
        "Problems": list(group("problem")),
    }


def keys_page() -> str:
    blocks = [
        "# All keys",
        GENERATED,
        "A command's key is written `seed=2`, an algorithm's `algorithm.mu=0.1`, and a problem's "
        "`problem.n_stations=4`.\n`--cfg job` prints the values in use. See also "
        "[configuration](../configuration.md).",
    ]
    for heading, found in entries().items():
        blocks.append(f"## {heading}")
        for title, about, keys in found:
            blocks += [f"### {title}", about, key_table(keys) if keys or not about else ""]
    return "\n\n".join(filter(None, blocks)) + "\n"


def with_examples(text: str) -> str:
    return re.sub(r"^(>>> .*(?:\n.+)*)", r"```pycon\n\1\n```", text, flags=re.MULTILINE)


def docstring(thing: Any) -> Iterator[str]:
    for section in sections(thing):
        kind, value = section.kind.value, section.value
        if kind == "text":
            yield with_examples(value)
        elif kind == "examples":
            yield from (with_examples(text) for _, text in value)
        elif kind == "admonition":
            yield f"**{section.title}.** {with_examples(value.description)}"
        elif kind == "parameters" and hasattr(thing, "settings_type"):
            yield "Its keywords are the [keys of the problem](keys.md#problems)."
        else:
            rows = [(getattr(e, "name", ""), str(e.annotation or ""), e.description) for e in value]
            cells = [(name and f"`{name}`", one_line(type_), one_line(text)) for name, type_, text in rows]
            yield table((kind.capitalize(), "Type", "Meaning"), cells)


def signature(name: str, thing: Any) -> str:
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # an exception
        return name
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return re.sub(r"<[^>]*>", "...", f"{name}{inspect.Signature(bare)}")


def python_page() -> str:
    blocks = [
        "# Python",
        GENERATED,
        "These names keep working in later releases. `help()` shows the same text. The problems and "
        "algorithms need no Hydra,\nand work in a plain pymoo script.",
    ]
    seen = []
    for path, names in NAMES.items():
        module = import_module(path)
        blocks.append(f"## `{path}`")
        for name in names or module.__all__:
            if (thing := getattr(module, name)) in seen:
                continue
            seen.append(thing)
            blocks += [f"### `{name}`", f"`{signature(name, thing)}`", *docstring(thing)]
            for member, method in vars(thing).items() if inspect.isclass(thing) else ():
                if not member.startswith("_") and inspect.isfunction(method) and method.__doc__:
                    blocks += [
                        f"#### `{name}.{member}`",
                        f"`{signature(member, method)}`",
                        *docstring(method),
                    ]
    return "\n\n".join(blocks) + "\n"


def missing() -> list[str]:
    """The keys with no meaning, and the names that take arguments but list none."""
    found = [
        f"{title}: {key.name}"
        for listed in entries().values()
        for title, _, keys in listed
        for key in keys
        if not key.meaning
    ]
    for path, names in NAMES.items():
        module = import_module(path)
        for name in names or module.__all__:
            if not signature(name, thing := getattr(module, name)).endswith(("()", name)) and not meanings(
                thing
            ):
                found.append(f"{path}.{name}")
    return found


def notebook() -> str:
    tutorial = (HERE / "tutorials/compare.md").read_text("utf-8")
    tutorial = re.sub(r"This page is also .*\n|!\[.*\n\n", "", tutorial)
    cells: list[dict[str, Any]] = []
    for number, text in enumerate(re.split(r"^```(?:python)?\n", tutorial, flags=re.MULTILINE)):
        code: dict[str, Any] = {"cell_type": "code", "execution_count": None, "outputs": []}
        kind = code if number % 2 else {"cell_type": "markdown"}
        cells.append(kind | {"id": f"cell-{number}", "metadata": {}, "source": text.strip().splitlines(True)})
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    whole = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(whole, indent=1, ensure_ascii=False) + "\n"


PAGES = {
    "reference/keys.md": keys_page,
    "reference/python.md": python_page,
    "tutorials/compare.ipynb": notebook,
}

if __name__ == "__main__":
    if "--missing" in sys.argv:
        print(*missing(), sep="\n")
    else:
        for file, page in PAGES.items():
            (HERE / file).write_text(page(), "utf-8")
