import doctest
import pkgutil
from importlib import import_module

import pytest


def modules():
    for name in ("", ".algorithms", ".problems"):  # an editable install does not list the mapped folders
        package = import_module(f"moteo_bench{name}")
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not found.name.endswith("__main__"):
                yield found.name


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in sorted(set(modules()))
        if any(t.examples for t in doctest.DocTestFinder().find(import_module(name)))
    ],
)
def test_the_examples_in_docstrings(name):
    assert doctest.testmod(import_module(name)).failed == 0
