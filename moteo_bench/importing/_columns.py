"""Which columns of a table hold the objectives, the variables and the constraints."""

import re
from itertools import count

from moteo_bench.importing._numbers import KEY, without_index
from moteo_bench.problems.evcs.inputs.remarks import guessed
from moteo_bench.problems.evcs.inputs.tables import quantities
from moteo_bench.problems.evcs.inputs.tables.files import listed
from moteo_bench.problems.evcs.inputs.tables.headers import key
from moteo_bench.problems.evcs.inputs.tables.table import InputTable
from moteo_bench.problems.evcs.reading import refusal

LABELS = {
    "problem": ("problem",),
    "algorithm": ("algorithm", "solver", "method"),
    "variant": ("variant",),
    "seed": ("seed", "run", "set"),
    "n_evals": ("n_evals", "evaluations", "evals", "nfe"),
}
_STEMS = {
    "f": ("f", "objective", "obj", "values", "y"),
    "x": ("x", "variable", "var", "dec", "paramsx"),
    "g": ("g", "constraint", "con", "constr"),
}
NAMES = (
    *(name for names in LABELS.values() for name in names),
    *(f"{stem}{number}" for stem in _STEMS["f"] for number in (0, 1)),
    *("state", "number"),
)
_VIOLATION = ("cv", "violation", "constraint_violation")
_ROW_NAME = re.compile(r"unnamed\d+|index|idx|id|no|nr|number|row|point|solution(id)?|")
# These may be an objective or a remark on the run, and a scalable problem would take either.
_DOUBTFUL = re.compile(
    r"gen(eration)?|iter(ation)?|rank|crowding.*|feasible|hv|igd|(wall|run|cpu)time.*|walls|elapsed.*"
)


def numbered(table: InputTable, letter: str) -> list[int]:
    """The columns f1, f2, … of the objectives, or those of the variables (x) or constraints (g)."""
    said = []
    for number in count(1):
        if (index := quantities.said_column(table, f"{letter}{number}")) is None:
            break
        said.append(index)
    if said:
        return said
    keys = {i: key(table.header[i]) for i in quantities.free_columns(table)}
    for stem in _STEMS[letter]:
        found = sorted(
            (int(k[len(stem) :]), i) for i, k in keys.items() if re.fullmatch(rf"{stem}\d{{1,9}}", k)
        )
        numbers = [number for number, _ in found]
        if found and numbers != list(range(min(numbers[0], 1), numbers[-1] + 1)[: len(found) + 1]):
            names = listed(table.header[i] for _, i in found)
            raise refusal(
                f"{table.source}: of the columns {names}, one is missing or stands twice. "
                f"Name each, as in {quantities.override(table, f'{letter}1', 'COLUMN')}."
            )
        if found:
            return [i for _, i in found]
    return table.positions(_VIOLATION) if letter == "g" else []


def other_numbers(table: InputTable, taken: list[int]) -> list[int]:
    """The objectives of a table that does not number them: all its other columns of numbers."""
    numbers = quantities.unread_numbers(table)
    named = [i for i in numbers if i not in taken and not _ROW_NAME.fullmatch(key(table.header[i]))]
    if named[:1] == [0] or not table.has_header:
        named = [i for i in without_index(table) if i in named]
    if doubtful := [table.header[i] for i in named if _DOUBTFUL.fullmatch(key(table.header[i]))]:
        raise refusal(
            f"{table.source} has no columns f1, f2, and '{doubtful[0]}' may be no objective. "
            f"Its numbers are: {quantities.samples(table, named)}. Name the objectives.",
            *(quantities.override(table, f"f{number}", "COLUMN") for number in (1, 2)),
        )
    if named:
        sentence = f"The objectives are taken to be {listed(table.header[i] for i in named)}, all minimised."
        guessed(KEY, table.source, "objectives", sentence, quantities.override(table, "f1", "COLUMN"))
    return named
