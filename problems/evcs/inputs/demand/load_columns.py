"""Which columns of a table hold load, and for which season and bus."""

import re
from dataclasses import dataclass, replace

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.inputs.tables import clock, quantities
from moteo_bench.problems.evcs.inputs.tables._rows import kinds_of_rows, mixed_rows, only_rows, said_rows
from moteo_bench.problems.evcs.inputs.tables.headers import BUS, MW, MWH, PU, key, phrase, unit_in
from moteo_bench.problems.evcs.inputs.tables.table import MAX_ROWS, Column, InputTable
from moteo_bench.problems.evcs.inputs.tables.time_columns import content
from moteo_bench.problems.evcs.inputs.tables.timestamps import hour_of_day
from moteo_bench.problems.evcs.reading import refusal
from moteo_bench.problems.evcs.weather.scenarios import SEASONS

MAX_FACTOR = 5.0
ANY = -1  # in place of a season or a bus: all of them
SEASON = {name: i for names in (SEASONS, "春夏秋冬") for i, name in enumerate(names)} | {"fall": 2}
POWER = MW | {"gw": 1e3}
ENERGY = MWH | {"gwh": 1e3}  # in each interval
UNITS = PU | POWER | ENERGY | {"": 1.0}
_VALUE = (
    "load",
    "factor",
    "load_factor",
    "shape",
    "load_shape",
    "demand",
    "multiplier",
    "value",
    "p",
    "负荷",
)
NAMES = (*clock.NAMES, "hour_of_day", "h", "hour_ending", "season", "consumption", *BUS, *_VALUE, *SEASONS)
_SHAPE = re.compile(
    rf"(?:{'|'.join(map(key, _VALUE))})?(?P<season>{'|'.join(SEASON)})?季?"
    r"(?:(?:bus|node)?(?P<bus>[0-9]{1,9}))?"
    rf"(?P<later>{'|'.join(SEASON)})?(?:{'|'.join(map(key, _VALUE))})?(?P<unit>{'|'.join(UNITS)})"
)
_LOAD = (
    r"load|demand|consum|usage|\buse\b|verbrauch|\blast\b|charge|carga|负荷|用电|import|active power|facility"
)
_NOT_LOAD = (
    r"forecast|ahead|predict|prévision|reactive|qload|kvar|mvar|price|cost|temp|generat|solar|wind|\bpv\b"
    r"|curtail|spill|\bloss|discharg|storage|batter|reserve|exchange|emission|einspeis|erzeug|produc|feed ?in"
    r"|export|gas|volt|curr|capacity|residual|flag|\b(id|no|index|unnamed|weekday|weekend|holiday)\b"
)
_WHOLE = r"total|actual|system|global|\b(sum|rto)\b"
_PLAIN_LOAD = rf"{_LOAD}|{_WHOLE}|^(p |power |energy |value )?[kmg]?wh?$|^power$|^energy$"


@dataclass(frozen=True)
class LoadColumn:
    index: int
    unit: str
    season: int = ANY
    bus: int = ANY  # a position in the feeder
    is_shape: bool = True  # by its name
    guess: str = ""  # why it was chosen, if its name does not say that it is a shape

    def of(self, table: InputTable) -> Column:
        return table.column(self.index, UNITS[self.unit], self.unit)


def find_load_columns(table: InputTable, feeder: Feeder) -> list[LoadColumn]:
    """The user's column; else all that are named as shapes; else the one series that is load."""
    said_unit = quantities.said_choice(table, "load_unit", list(UNITS))
    index = quantities.said_column(table, "load")
    if index is None and (shapes := _named_shapes(table, feeder)):
        return [replace(shape, unit=said_unit or shape.unit) for shape in shapes]
    guess = ""
    if index is None:
        index, guess = _series(table)
    name = table.header[index]
    is_simbench = key(name).endswith("pload")  # its profiles are factors on a load's rating
    unit = said_unit or unit_in(name, UNITS) or ("pu" if is_simbench else "")
    return [LoadColumn(index, unit, is_shape=_SHAPE.fullmatch(key(name)) is not None, guess=guess)]


def _named_shapes(table: InputTable, feeder: Feeder) -> list[LoadColumn]:
    shapes = []
    for i in quantities.free_columns(table):
        name = table.header[i]
        if key(name) and (parts := _SHAPE.fullmatch(key(name))) and any(table.cells(i)):
            where = f"{table.source}, column '{name}'"
            try:
                bus = int(feeder.positions(int(parts["bus"]), where)[0]) if parts["bus"] else ANY
            except InputError as error:
                fix = quantities.override(table, "load", quantities.spelling(table, i))
                raise refusal(f"{error} It may be the load of all buses.", fix) from None
            if key(name).isdecimal() and (table.sample(i).numbers_or_nan() > MAX_FACTOR).any():
                raise refusal(
                    f"{where}: it holds no factors. If it is a bus's load, name it bus_{name}_kw or "
                    f"bus_{name}_mw. It may be the load of all buses.",
                    quantities.override(table, "load", quantities.spelling(table, i)),
                )
            shapes.append(
                LoadColumn(i, parts["unit"], SEASON.get(parts["season"] or parts["later"], ANY), bus)
            )
    if len(common := [shape for shape in shapes if (shape.season, shape.bus) == (ANY, ANY)]) > 1:
        raise quantities._undecided(table, "load", [shape.index for shape in common])
    return shapes


def _series(table: InputTable) -> tuple[int, str]:
    """The position of the load, and the reason for it."""
    numbers = {i: v for i, v in quantities.unread_numbers(table).items() if key(table.header[i])}
    numbers = {i: v for i, v in numbers.items() if key(table.header[i]) not in map(key, clock.NAMES)}
    names = {i: phrase(table.header[i]) for i in numbers if _may_be_load(table, i)}
    likely = [i for i, name in names.items() if not re.search(_NOT_LOAD, name)]
    # Beside columns that are known to be no load, being the last one left is no evidence.
    is_plain = len(likely) == len(names) or any(re.search(_PLAIN_LOAD, names[i]) for i in likely)
    if not likely or (len(likely) == 1 and not is_plain):
        raise quantities.lacking(table, "load", "'load_pu'", None)
    if len(likely) == 1:
        return likely[0], f"'{table.header[likely[0]]}' is taken as the load."
    if (total := _sum_of_others({i: numbers[i] for i in likely})) is not None:
        return total, f"'{table.header[total]}' is taken as the load, being the sum of the others."
    for pattern in (_LOAD, r"\b[kmg]?wh?\b", _WHOLE):
        likely = [i for i in likely if re.search(pattern, names[i])] or likely
        if len(likely) == 1:
            return likely[0], f"'{table.header[likely[0]]}' is taken as the load, by its name."
    raise quantities._undecided(table, "load", likely)


def _may_be_load(table: InputTable, index: int) -> bool:
    name = table.header[index]
    return bool(unit_in(name, POWER | ENERGY) or re.search(_LOAD, phrase(name))) or not content(table, index)


def _sum_of_others(samples: dict[int, Floats]) -> int | None:
    if len(samples) < 3 or len({len(values) for values in samples.values()}) > 1:
        return None
    whole = np.sum(list(samples.values()), axis=0)
    fits = {i: np.isclose(2 * values, whole, rtol=0.005).mean() for i, values in samples.items()}
    best = max(fits, key=lambda i: fits[i])
    return best if fits[best] >= 0.9 else None  # a real total is off in a few hours


def _one_kind_of_row(table: InputTable) -> InputTable:
    """A long table may give imports and exports, or load and its forecast, in rows of one column."""
    if (chosen := said_rows(table)) is not None:
        return chosen
    for index, kinds in kinds_of_rows(table).items():
        others = [kind for kind in kinds if re.search(rf"{_NOT_LOAD}|^received$|^out(flow)?$", phrase(kind))]
        loads = [kind for kind in kinds if kind not in others]
        if (
            others
            and len(loads) == 1
            and re.search(rf"{_LOAD}|actual|^delivered$|^in(flow)?$", phrase(loads[0]))
        ):
            return only_rows(table, index, loads[0], f"The rows of '{loads[0]}' are taken as the load.")
        if others and loads:
            raise mixed_rows(table, index, kinds)
    return table


def one_row_a_time(table: InputTable, quantity: str = "load") -> InputTable:
    """A table with a row a day and a column for each time of day, unfolded. Any other stays as it is."""
    pattern = re.compile(r"(?:h|he|hr|hour)?[ _]?(\d\d?)", re.IGNORECASE)
    clocks = {i: name for i, name in enumerate(table.header) if hour_of_day(name) is not None}
    counts = {i: found[1] for i, name in enumerate(table.header) if (found := pattern.fullmatch(name))}
    times = clocks or (counts if len(counts) in (24, 25, 48, 96) else {})
    others = [i for i in range(len(table.header)) if i not in times]
    if len(times) < 24 or any(content(table, i) in ("stamp", "clock", "count") for i in others):
        return table
    if len(times) * len(table) > MAX_ROWS:
        raise InputError(f"{table.source} has more than {MAX_ROWS:,} values, the limit. Shorten it.")
    return replace(
        table,
        header=(*(table.header[i] for i in others), "time", quantity),
        rows=[[*(row[i] for i in others), time, row[at]] for row in table.rows for at, time in times.items()],
        row_numbers=np.repeat(table.row_numbers, len(times)).tolist(),
        _asked=set(),
    )
