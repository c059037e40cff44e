"""The commands of an OpenDSS script that bear on its solution, without anything else that it would do.

A script can write files, start programs and load libraries, so OpenDSS never sees the user's text. Each
command is written anew, under the full names of its verb, class and properties. Their values are left to
OpenDSS.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.feeders._opendss.solving import new_engine
from moteo_bench.problems.evcs.inputs.tables.files import decode, read_bytes

MAX_BYTES = 50_000_000  # of all files together
MAX_DEPTH = 20
# What is run is listed, so that a command of a later OpenDSS is not.
_ON_ELEMENTS = ("new", "edit", "batchedit", "select", "open", "close", "enable", "disable")
_COMMANDS = """allocateloads buildy calcvoltagebases capacity init makebuslist makeposseq reconductor
reduce remove reprocessbuses reset sample setbusxy setkvbase setloadandgenkv updatestorage"""
_OPTIONS = """%growth %normal algorithm allocationfactors allowduplicates basefrequency cfactors cktmodel
controlmode defaultbasefrequency earthmodel genmult keeplist keepload loadmodel loadmult longlinecorrection
maxcontroliter maxiterations miniterations neglectloady numallociterations reduceoption tolerance voltagebases
year zmag zonelock"""
_LEFT_OUT = ("monitor", "fault")  # one only records, and the other is no state to plan for
_UNMODELLED = ("upfc", "vsconverter", "gicline", "gicsource")
_LOADS_OR_WRITES = re.compile("user(model|data)|shaft(model|data)|dyna(dll|data)|debugtrace|memorymapping")
# The first letters of the actions that write no file. Those of switches and relays write none at all.
_ACTIONS = {"loadshape": "n", "energymeter": "acrt"} | dict.fromkeys(
    ("swtcontrol", "relay", "recloser", "fuse"), "oct"
)
_VALUE = r"""\([^)]*\)|\[[^\]]*\]|\{[^}]*\}|"[^"]*"|'[^']*'|(?:(?!//)[^\s,=!(\[{"'])(?:(?!//)[^\s,=!])*"""
_TOKEN = re.compile(rf"[\s,]*(?:(?P<name>[^\s,=!(\[{{\"']+)\s*=\s*)?(?P<value>{_VALUE})")
_PLAIN = re.compile(r"""[^\s,=!(\[{"'][^\s,=!]*""")
_CLOSERS = {"(": ")", "[": "]", "{": "}", '"': '"', "'": "'"}

Token = tuple[str, str]  # a name, which may be empty, and a value with its quotes


@dataclass
class DssScript:
    commands: list[tuple[str, str]] = field(default_factory=list)  # each with its file and line
    files: list[Path] = field(default_factory=list)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    skipped: Counter[str] = field(default_factory=Counter)  # commands and classes, by name


def engine() -> Any:
    """An OpenDSS of its own, for commands that `read_script` has written."""
    try:
        return new_engine()
    except ImportError:
        raise InputError(
            'Reading OpenDSS needs an extra. In a clone, run: pip install ".[opendss]"'
        ) from None


@cache
def _vocabulary() -> dict[str, tuple[str, ...]]:
    """OpenDSS's commands, its options, and each class's properties, in its own order."""
    dss = engine()
    dss.Text.Command("new circuit.probe")
    words = {
        "=commands": [dss.Executive.Command(i + 1) for i in range(dss.Executive.NumCommands())],
        "=options": [dss.Executive.Option(i + 1) for i in range(dss.Executive.NumOptions())],
    }
    for kind in dss.Basic.Classes():
        try:
            dss.Text.Command(f"new {kind}.probe")
        except dss.DSSException:  # a control with nothing to control still exists
            dss.Circuit.SetActiveElement(f"{kind}.probe")
        words[kind.lower()] = dss.Element.AllPropertyNames()
    words["circuit"] = words["vsource"]
    return {kind: tuple(name.lower() for name in names) for kind, names in words.items()}


@lru_cache(maxsize=4096)
def _spelt_out(word: str, among: str) -> str | None:
    """OpenDSS takes the start of a word for the first word that it fits."""
    word, choices = word.lower(), _vocabulary()[among]
    return (
        word if word in choices else next((each for each in choices if word and each.startswith(word)), None)
    )


def _bare(value: str) -> str:
    return value[1:-1].strip() if value[0] in _CLOSERS else value


def _tokens(line: str, where: str) -> list[Token]:
    tokens, at = [], 0
    line = re.sub(r"^\s*~", "~ ", line)
    while found := _TOKEN.match(line, at):
        if (found["name"] or "").startswith("//"):
            break
        tokens.append((found["name"] or "", found["value"]))
        at = found.end()
    rest = line[at:].lstrip(" \t,")
    after = rest.removeprefix("=").lstrip()
    if (closer := _CLOSERS.get(after[:1])) and closer not in after[1:]:
        return _tokens(line + closer, where)  # OpenDSS closes it at the end of the line
    if after and not after.startswith(("!", "//")) and "//" not in line[: at + 3]:
        raise InputError(f"{where}: an '=' stands where a name or a value should. Correct it.")
    return tokens[:-1] if rest[:1] == "=" else tokens  # without a name that has no value


def _lines(text: str) -> Iterator[tuple[int, str]]:
    in_comment = False
    for number, line in enumerate(text.splitlines(), 1):
        in_comment = in_comment or line.lstrip().startswith("/*")
        if not in_comment:
            yield number, line
        in_comment = in_comment and "*/" not in line


def _find(folder: Path, name: str) -> Path:
    """A file or folder that is named as on Windows: in any case, and with backslashes."""
    path = folder
    for part in Path(name.replace("\\", "/")).parts:
        alike = (p for p in (path.iterdir() if path.is_dir() else ()) if p.name.lower() == part.lower())
        path = path / part if (path / part).exists() else next(alike, path / part)
    return path


def read_script(path: Path) -> DssScript:
    """The first circuit that a file defines, with the files that it redirects to."""
    reader = _Reader()
    try:
        reader.follow(path, 0)
    except OSError as error:
        raise InputError(f"{reader.where or path}: a file cannot be read: {error.strerror}.") from None
    if not reader.has_circuit:
        raise InputError(f"{path} defines no circuit. Give the master file, with its 'New Circuit'.")
    return reader.script


class _Reader:
    def __init__(self) -> None:
        self.script = DssScript()
        self.has_circuit = self.has_ended = False
        self.is_snapshot = True  # the study has days of its own, so other modes are not solved
        self.kind = ""  # the class that `~` adds to; empty if that element is left out
        self.shape: set[str] = set()  # of the latest element: whether it is "actual", and its file "missing"
        self.variables: dict[str, str] = {}
        self.bytes_left = MAX_BYTES
        self.folder = Path()
        self.where = ""

    def count(self, path: Path) -> None:
        self.bytes_left -= path.stat().st_size + 1_000
        if self.bytes_left < 0:
            raise InputError(f"{path}: the circuit's files pass {MAX_BYTES // 10**6} MB, the limit. Cut it.")
        if path not in self.script.files:
            self.script.files.append(path)

    def text(self, path: Path) -> str:
        self.count(path)
        data = read_bytes(path) if path.stat().st_size else b""
        if data.count(0) < len(data) / 4:  # some exporters pad with zero bytes, which OpenDSS skips
            data = data.replace(b"\0", b" ")
        return decode(data, path)

    def follow(self, path: Path, depth: int) -> None:
        self.folder = path.parent
        for number, line in _lines(self.text(path)):
            self.where = f"{path}, line {number}"
            if not self.has_ended and (tokens := _tokens(line, self.where)):
                self.command(tokens, depth)

    def keep(self, *words: str) -> None:
        self.script.commands.append((self.where, " ".join(words)))

    def literal(self, value: str) -> str:
        """A value without its quotes, and with a variable at its start filled in."""
        return re.sub(r"^@[^.^]+", lambda found: self.variables.get(found[0].lower(), found[0]), _bare(value))

    def command(self, tokens: list[Token], depth: int) -> None:
        (name, word), rest = tokens[0], tokens[1:]
        if name.count(".") >= 2:  # Line.L1.length=2
            element, _, attribute = name.rpartition(".")
            return self.element("edit", element, [(attribute, word), *rest])
        verb = _spelt_out(word, "=commands")
        if name and name.lower() != "command":  # a property of the active element
            verb, rest = "more", tokens
        first = self.literal(rest[0][1]) if rest else ""
        if verb in ("clear", "clearall") or (verb == "new" and first.lower().startswith("circuit.")):
            self.has_ended = self.has_circuit
            self.script.skipped["later circuits"] += self.has_ended
            self.has_circuit = self.has_circuit or verb == "new"
            if self.has_ended or verb != "new":
                return None
        if verb in _ON_ELEMENTS and rest:
            self.element(verb, first, rest[1:])
        elif verb in ("more", "m", "~"):
            if self.kind:
                self.keep("~", *self.properties(rest))
        elif verb in ("redirect", "compile") and rest:
            self.redirect(first, depth, stay=verb == "compile")
        elif verb in ("buscoords", "latlongcoords") and rest:
            self.read_coordinates(first, swap=verb == "latlongcoords")
        elif verb == "cd":
            self.enter(first)
        elif verb in ("set", "solve", "solveall"):
            self.options(rest)
            if verb != "set" and self.is_snapshot:
                self.keep("solve")
        elif verb == "var":
            self.variables |= {name.lower(): self.literal(value) for name, value in rest}
            self.keep(verb, *(f"{name}={value}" for name, value in rest if name))
        elif verb == "estimate":  # which would also export its result
            self.keep("allocateloads")
        elif verb == "rephase":
            raise InputError(f"{self.where}: rephase writes a file. Run it in OpenDSS, and save the circuit.")
        elif verb in _COMMANDS.split():
            self.keep(verb, *(f"{name}={value}" if name else value for name, value in rest))
            self.kind = ""  # it may have made another element the active one
        else:
            self.script.skipped[word.lower()[:20]] += 1
        return None

    def element(self, verb: str, element: str, tokens: list[Token]) -> None:
        kind, dot, name = element.partition(".")
        kind, name = (kind.lower(), name) if dot else (self.kind, element)
        if kind in _UNMODELLED:
            raise InputError(f"{self.where}: {kind} is not modelled. Use a transformer, load or generator.")
        if kind and kind not in _vocabulary():
            raise InputError(f"{self.where}: this OpenDSS has no class '{kind[:40]}'. Correct or remove it.")
        self.kind, self.shape = "" if kind in _LEFT_OUT else kind, set()
        if not self.kind:
            self.script.skipped[kind] += bool(kind)
        elif (
            re.fullmatch(r"[\w .-]+ [\w.-]+", name) and "enabled" not in _vocabulary()[kind]
        ):  # such as a line code
            self.keep(verb, f'"{kind}.{name}"', *self.properties(tokens))
        elif not _PLAIN.fullmatch(name):
            raise InputError(f"{self.where}: '{name[:40]}' is no plain name. Rename the element.")
        elif verb in ("new", "edit", "batchedit"):
            self.keep(verb, f"{kind}.{name}", *self.properties(tokens))
        else:  # with a terminal and a conductor
            self.keep(verb, f"{kind}.{name}", *(value for _, value in tokens[:2] if value.isdecimal()))

    def properties(self, tokens: Sequence[Token]) -> list[str]:
        """Each property under its full name: a script may shorten a name, or give a value by its place."""
        known, at, kept = _vocabulary()[self.kind], -1, []
        for name, value in tokens:
            full = _spelt_out(name, self.kind) if name else next(iter(known[at + 1 :]), None)
            if full is None:
                raise InputError(
                    f"{self.where}: a {self.kind} has no property '{name or value}'. Correct it."
                )
            at = known.index(full)
            if full == "action":
                value = "" if "missing" in self.shape else self.literal(value)[:1].lower()
            elif full == "useactual" and self.literal(value).lower().startswith(("y", "t")):
                self.shape.add("actual")
            if _LOADS_OR_WRITES.fullmatch(full) or (
                full == "action" and value not in [*_ACTIONS.get(self.kind, "")]
            ):
                self.script.skipped[f"{full}="] += 1
            elif located := self.with_its_file(full, value):
                kept.append(f"{full}={located}")
        if len(self.shape) == 2:
            raise InputError(
                f"{self.where}: this shape gives its loads' kW, and its file is missing. Add it."
            )
        return kept

    def with_its_file(self, name: str, value: str) -> str:
        """The value, with the whole path of a file that it reads. Empty for a time series that is missing."""
        if "=" not in value and not name.endswith("file"):
            return value
        inner = re.match(r"(\w*file)\s*=\s*(\"[^\"]*\"|'[^']*'|[^\s,]+)(.*)", _bare(value), re.IGNORECASE)
        if not (inner or name.endswith("file")):
            return value
        file = self.literal(inner[2] if inner else value)
        if not (path := _find(self.folder, file)).is_file():
            if self.kind not in ("loadshape", "tshape", "priceshape", "spectrum"):
                raise InputError(f"{self.where}: there is no file {file} in {self.folder}. Add it.")
            self.script.skipped[f"{self.kind} of a missing file"] += 1
            self.shape.add("missing")
            return ""
        self.count(path)
        whole = str(path.resolve())
        pairs = [(a, b) for a, b in _CLOSERS.items() if b not in whole + (inner[3] if inner else "")]
        if len(pairs) < 2 or not whole.isprintable():
            raise InputError(f"{self.where}: OpenDSS cannot take the path {whole}. Move the file.")
        quoted = whole.join(pairs[-1])
        return f"{inner[1]}={quoted}{inner[3]}".join(pairs[0]) if inner else quoted

    def options(self, tokens: list[Token]) -> None:
        for name, value in tokens:
            option, word = _spelt_out(name, "=options"), self.literal(value).lower()
            if option == "controlmode":  # the other modes need a clock
                value = "off" if word.startswith("o") else "static"
            if option == "mode":
                self.is_snapshot = word.startswith("s")
                self.script.skipped[f"mode={word[:20]}"] += not self.is_snapshot
            elif option == "datapath":
                self.enter(self.literal(value))
            elif option in _OPTIONS.split():
                self.keep("set", f"{option}={value}")
            else:
                self.script.skipped[f"set {name.lower()[:20]}"] += 1

    def enter(self, name: str) -> None:
        """A folder of another machine is taken to be this one."""
        if (folder := _find(self.folder, name)).is_dir():
            self.folder = folder

    def redirect(self, name: str, depth: int, *, stay: bool) -> None:
        folder = self.folder
        path = next(filter(Path.is_file, (_find(folder, each) for each in (name, f"{name}.dss"))), None)
        if path is None:
            raise InputError(
                f"{self.where}: there is no file {name} in {folder}. Add it, or correct the path."
            )
        if depth == MAX_DEPTH:
            raise InputError(f"{self.where}: files redirect {MAX_DEPTH} deep. Does one redirect to itself?")
        self.follow(path, depth + 1)
        self.folder = path.parent if stay else folder

    def read_coordinates(self, name: str, *, swap: bool) -> None:
        if not (path := _find(self.folder, name)).is_file():
            self.script.skipped["buscoords of a missing file"] += 1
            return
        for line in self.text(path).split("\n"):
            try:
                bus, x, y = re.split(r"[\s,]+", line.strip())[:3]
                self.script.coordinates[bus.lower()] = (float(y), float(x)) if swap else (float(x), float(y))
            except ValueError:  # a comment or a header
                continue
