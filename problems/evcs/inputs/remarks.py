"""All that a reader has to say of a file. It is recorded once, in the reading, and `noted` words it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from moteo_bench.problems.evcs.reading import LeftOut, Understood, current_reading, reading_or_new


def note(key: str, sentence: str) -> None:
    """Record what is neither a guess nor an omission."""
    current_reading().remarks.append((_input(key), sentence))


def guessed(key: str, file: str | Path, quantity: str, sentence: str, override: str = "") -> str:
    """Record a guess and the argument that overrules it. Returns the sentence."""
    found = Understood(_input(key), Path(file).name, quantity, guess=sentence, override=override)
    current_reading().understand(found)
    return sentence


def omitted(key: str, file: str | Path, count: float, what: str, why: str) -> None:
    """Record a part of an input that is not used. A count of 0 is not recorded."""
    current_reading().leave_out(LeftOut(_input(key), Path(file).name, count, what, why))


def setting(name: str, value: object) -> str:
    """The argument that sets a key of the settings."""
    return current_reading().setting(name, value)


@contextmanager
def noted(input_key: str, columns: Mapping[str, Any] | None = None) -> Iterator[list[str]]:
    """A reading of one input. At its end the list holds a sentence on all that the block recorded of it."""
    notes: list[str] = []
    with reading_or_new(columns, [input_key]) as record:
        n_remarks, n_understood = len(record.remarks), len(record.understood)
        n_left_out = len(record.left_out)
        yield notes
    entries: list[Understood | LeftOut] = [found for found in record.understood[n_understood:] if found.guess]
    retold = [
        _in_words(entry) for entry in (*entries, *record.left_out[n_left_out:]) if entry.key == input_key
    ]
    record.retold.update(retold)
    notes += dict.fromkeys([*retold, *(text for key, text in record.remarks[n_remarks:] if key == input_key)])


def _in_words(entry: Understood | LeftOut) -> str:
    if isinstance(entry, LeftOut):
        return f"{entry.what.capitalize()} of {entry.file} left out: {entry.count:,.0f}, {entry.why}."
    way_out = f" To overrule it, change: {entry.override}" * bool(entry.override)
    return f"{entry.file or entry.key}: {entry.guess}{way_out}"


def _input(key: str) -> str:
    """`feeder` for the table `feeder.lines`."""
    return key.partition(".")[0]
