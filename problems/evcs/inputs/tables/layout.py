"""Where a table stands in its file, as far as the user says so."""

from pathlib import Path

from moteo_bench.problems.evcs.inputs.tables.cells import sheet_names
from moteo_bench.problems.evcs.inputs.tables.files import listed
from moteo_bench.problems.evcs.inputs.tables.headers import key
from moteo_bench.problems.evcs.reading import current_reading, refusal
from moteo_bench.problems.parameters import Range

_NOT_COLUMNS = (
    *("_unit", "_zone", "_marks", "_order", "_scale", "_rating", "_rows"),
    *(".sheet", ".decimal", ".equals", ".rate"),
)


def said_names(table_key: str) -> tuple[str, ...]:
    """The columns that the user names in this table."""
    return tuple(
        value
        for name, value in current_reading().entries.items()
        if name.rpartition(".")[0] == table_key and isinstance(value, str) and not name.endswith(_NOT_COLUMNS)
    )


def said_sheet(path: Path, table_key: str) -> str | None:
    """The sheet that the user names, or gives by its number."""
    if path.suffix.lower() not in (".xlsx", ".xlsm"):
        return None
    if (said := current_reading().said(table_key, "sheet")) is None:
        return None
    names = sheet_names(path)
    if found := [n for n in names if n == str(said)] or [n for n in names if key(n) == key(str(said))]:
        return found[0]
    if isinstance(said, int) and 1 <= said <= len(names):
        return names[said - 1]
    raise refusal(f"{path} has no sheet '{said}'. Its sheets are: {listed(names)}.")


def said_header_row(table_key: str) -> int | None:
    if (row := current_reading().said(table_key, "header_row")) is None:
        return None
    Range("", whole=True).check(f"columns.{table_key}.header_row", row)
    return int(row)


def said_decimal(table_key: str) -> str:
    """The decimal mark, or an empty text."""
    said = current_reading().said(table_key, "decimal")
    if said not in (marks := {None: "", "point": ".", "comma": ","}):
        raise refusal(f"columns.{table_key}.decimal must be point or comma; got {said!r}.")
    return marks[said]
