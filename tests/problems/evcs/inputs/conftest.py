import re
import shlex
from functools import reduce
from pathlib import Path

import pytest

from moteo_bench.problems.evcs.inputs.feeders.read import load_feeder
from moteo_bench.sweep.overrides import parse


@pytest.fixture(scope="session")
def town():
    return Path(__file__).parents[4] / "examples" / "town"


@pytest.fixture(scope="session")
def ieee33():
    return load_feeder("ieee33")


@pytest.fixture
def write(tmp_path):
    def write(text, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.fixture(scope="session")
def pasted():
    """The settings that the end of a refusal gives, once a shell and Hydra's grammar have read it.

    Where it only lists the choices, the user takes the first.
    """

    def pasted(error, prefix="problem."):
        settings, (faults, _, fixes) = {}, str(error).rpartition("If so, add: ")
        if first := re.search(r"(?:may be the \w+|give the same): (\w+) \(", faults):
            fixes = fixes.replace("=COLUMN", f"={first[1]}")
        for key, axis in parse(shlex.split(fixes.replace("=SHEET", "=1")), None).items():
            assert key.startswith(prefix)
            *path, last = key.removeprefix(prefix).split(".")
            reduce(lambda inner, step: inner.setdefault(step, {}), path, settings)[last] = axis.values[0]
        return settings

    return pasted
