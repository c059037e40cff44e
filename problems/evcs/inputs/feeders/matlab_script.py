"""The statements of a MATPOWER case file: those that are understood are applied, the rest refused."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.feeders.matlab_expressions import (
    MAX_ELEMENTS,
    NotUnderstood,
    evaluate,
    subscripts,
)

FIELDS = ("baseMVA", "bus", "gen", "branch", "dcline")
MAX_STATEMENTS = 5_000


def _numbered(names: str, values: list[int]) -> dict[str, int]:
    return dict(zip(names.split(), values, strict=True))


# What MATPOWER's idx_* functions return, in their order.
_INDEXES = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q "
        "MU_VMAX MU_VMIN",
        [1, 2, 3, 4, *range(1, 18)],
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST "
        "ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": _numbered(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN PC1 PC2 "
        "QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", [1, 2, 1, 2, 3, 4, 5]),
}
_PIECE = re.compile(
    r"""(?P<text>(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*")|(?P<comment>[%#].*)|(?P<more>\.\.\..*\n?)"""
    r"""|[^'"%#.,;\n()\[\]{}]+|[\s\S]"""
)
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*([({][\s\S]*?[)}][\w.]*)?\s*=(?!=)\s*([\s\S]+)", re.ASCII)
# MATLAB's own functions that print or draw, called with brackets or as commands.
_SHOWING = """disp display fprintf warning clc close format figure clf hold grid box axis subplot plot plot3
line gplot scatter bar stem text title [xyz]label [xyz]lim [xy]ticks legend colorbar set drawnow tic toc"""
_HARMLESS = re.compile(rf"({'|'.join(_SHOWING.split())})(\s*\([\s\S]*\)|( +\w+)*)")
_REACHES_OUT = re.compile(r"\b(eval|evalc|evalin|assignin|feval)\b")


def run_script(text: str, path: Path) -> dict[str, np.ndarray]:
    """The `FIELDS` that the file sets, after all of its statements."""
    script = _Script()
    for count, (line, statement) in enumerate(_statements(text, path)):
        try:
            if count == MAX_STATEMENTS:
                raise NotUnderstood(f"a case may have at most {MAX_STATEMENTS:,} statements")
            with np.errstate(all="ignore"):
                if not script.apply(statement):
                    break
        except (NotUnderstood, RecursionError) as error:
            reason = error if isinstance(error, NotUnderstood) else "it is nested too deeply"
            raise InputError(
                f"{path}, line {line}: cannot apply '{' '.join(statement[:60].split())}': {reason}. "
                "Correct it, or write the case out as plain numbers with MATPOWER's savecase."
            ) from None
    else:
        if script.conditions:
            raise InputError(f"{path}: an 'if' has no 'end'. Add it.")
    values = {field: script.variables.get(script.prefix + field) for field in FIELDS}
    return {field: value for field, value in values.items() if isinstance(value, np.ndarray)}


def _statements(text: str, path: Path) -> Iterator[tuple[int, str]]:
    """Each statement with its first line, without comments, and with every string emptied."""
    parts: list[str] = []
    line, first, depth = 1, 1, 0
    for match in _PIECE.finditer(_without_block_comments(text) + "\n\n"):
        piece = match[0]
        if not depth and piece in (",", ";", "\n"):
            if parts:
                yield first, "".join(parts).strip()
            parts = []
        elif match.lastgroup != "comment":
            kept = {"text": '""', "more": " "}.get(match.lastgroup or "", piece)
            if parts or kept.strip():
                first = first if parts else line
                parts.append(kept)
            depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
            if depth < 0:
                raise InputError(f"{path}, line {line}: '{piece}' closes no bracket. Remove it.")
        line += piece.endswith("\n")
    if depth:
        raise InputError(f"{path}, line {first}: a bracket is never closed. Is the file cut short?")


def _without_block_comments(text: str) -> str:
    lines, depth = text.replace("\xa0", " ").split("\n"), 0
    for i, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            lines[i] = ""
            depth -= line.strip() == "%}"
    return "\n".join(lines)


class _Script:
    def __init__(self) -> None:
        self.variables: dict[str, np.ndarray | NotUnderstood] = {}
        self.prefix = "mpc."  # of the case's fields; version 1 returns them as separate variables
        self.conditions: list[str] = []  # per open `if`: "taken", "waiting" for a true branch, or "over"
        self.has_header = False

    def apply(self, statement: str) -> bool:
        """Carry out one statement. False once the function has ended."""
        word = re.split(r"\W", statement, maxsplit=1)[0]
        active = all(state == "taken" for state in self.conditions)
        if word in ("for", "parfor", "while", "switch", "try", "do"):
            raise NotUnderstood(f"'{word}' blocks are not supported")
        if word == "if":
            self.conditions.append(self.branch(statement[2:]) if active else "over")
        elif self.conditions and word in ("elseif", "else"):
            waiting = self.conditions[-1] == "waiting"
            if word == "else" and statement != word:
                raise NotUnderstood("'else' must stand alone")
            self.conditions[-1] = self.branch(statement[6:] or "1") if waiting else "over"
        elif statement in ("end", "endif", "endfunction") and (self.conditions or self.has_header):
            if not self.conditions:
                return False
            self.conditions.pop()
        elif word == "function":
            if self.has_header or self.variables:  # a local function, which runs only if called
                return False
            outputs = re.findall(r"\w+", statement[8:].partition("=")[0])
            self.prefix, self.has_header = f"{outputs[0]}." if len(outputs) == 1 else "", True
        elif active:
            if statement == "return":
                return False
            self.simple(statement)
        return True

    def branch(self, condition: str) -> str:
        value = evaluate(condition.strip(), self.variables)
        return "taken" if value.size and value.all() else "waiting"

    def simple(self, statement: str) -> None:
        if _REACHES_OUT.search(statement):
            raise NotUnderstood("it runs text as code")
        if statement == "define_constants":
            for index in _INDEXES.values():
                self.variables |= {name: np.array([[float(n)]]) for name, n in index.items()}
        elif (m := re.fullmatch(r"\[([\w\s,~]*)\]\s*=\s*(\w+)(\(\))?", statement)) and m[2] in _INDEXES:
            pairs = zip(m[1].replace(",", " ").split(), _INDEXES[m[2]].values(), strict=False)
            self.variables |= {name: np.array([[float(n)]]) for name, n in pairs if name != "~"}
        elif _HARMLESS.fullmatch(statement) and "=" not in re.sub("[=~<>]=", "", statement):
            return
        elif m := _ASSIGNMENT.fullmatch(statement):
            self.assign(m[1], m[2], m[3])
        elif self.variables or statement not in ("clear", "clear all"):
            raise NotUnderstood("it is not an assignment, and could change the data")

    def assign(self, name: str, index: str | None, expression: str) -> None:
        """A variable that cannot be worked out matters only once the case's data depend on it."""
        data = [self.prefix + field for field in FIELDS]
        if name + "." == self.prefix:
            if index or self.variables or not re.fullmatch(r"struct(\(\))?|\[\]", expression):
                raise NotUnderstood("it builds the case from something outside this file")
            return
        if name.endswith(".") or any(name.startswith(field + ".") for field in data):
            raise NotUnderstood("its target is not a matrix")
        try:
            value = evaluate(expression, self.variables)
            self.variables[name] = self.updated(name, index, value, expression) if index else value
        except NotUnderstood as error:
            if name in data:
                raise
            self.variables[name] = error
        if sum(v.size for v in self.variables.values() if isinstance(v, np.ndarray)) > 4 * MAX_ELEMENTS:
            raise NotUnderstood("the variables take too much memory")

    def updated(self, name: str, index: str, value: np.ndarray, expression: str) -> np.ndarray:
        array = evaluate(name, self.variables).astype(float)
        rows, columns = subscripts(index, array, self.variables)
        if expression.replace(" ", "") == "[]" and re.search(r",\s*:\s*\)$", index):
            return np.delete(array, rows, axis=0)
        shape = (len(rows), len(columns))
        if value.size != 1 and value.shape != shape and not (1 in shape and value.shape == shape[::-1]):
            raise NotUnderstood("its two sides differ in size")
        array[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(shape)
        return array
