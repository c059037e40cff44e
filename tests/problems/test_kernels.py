"""The kernel decorator, in a copy of a small package whose files the tests edit."""

import importlib
import shutil
import sys

import pytest
from numba.core import config

from moteo_bench import _kernels

FILES = {
    "__init__.py": "",
    "constant.py": "FACTOR = 2\n",
    "unused.py": "OTHER = 1\n",
    "inner.py": "from toy.constant import FACTOR\nfrom toy.kernels import kernel\n"
    "@kernel()\ndef scale(x):\n    return FACTOR * x\n",
    "outer.py": "from toy import (\n    inner,\n)\nfrom toy.kernels import kernel\n"
    "@kernel()\ndef answer(x):\n    return inner.scale(x) + 1\n",
}


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]


def run_afresh(module="toy.outer"):
    """The kernel's answer to 10, and whether it came from the cache."""
    forget()
    answer = importlib.import_module(module).answer
    return answer(10), bool(answer.stats.cache_hits)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    folder = tmp_path / "toy"
    folder.mkdir()
    shutil.copy(_kernels.__file__, folder / "kernels.py")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    yield folder
    forget()


def test_the_cache_is_renewed_by_a_change_in_any_file_that_the_kernel_uses_and_no_other(toy):
    assert run_afresh() == (21, False)
    (toy / "unused.py").write_text("OTHER = 2\n")
    assert run_afresh() == (21, True)
    (toy / "inner.py").write_text(FILES["inner.py"].replace("FACTOR * x", "FACTOR + x"))
    assert run_afresh() == (13, False)
    (toy / "constant.py").write_text("FACTOR = 3\n")
    assert run_afresh() == (14, False)


def test_the_cache_follows_files_outside_the_decorators_folder(toy):
    (room := toy / "room").mkdir()
    (room / "__init__.py").touch()
    (room / "near.py").write_text(FILES["inner.py"])
    (room / "outer.py").write_text(
        FILES["outer.py"].replace("from toy import", "from toy.room import").replace("inner", "near")
    )
    assert run_afresh("toy.room.outer") == (21, False)
    assert run_afresh("toy.room.outer") == (21, True)
    (room / "near.py").write_text(FILES["inner.py"].replace("FACTOR * x", "FACTOR + x"))
    assert run_afresh("toy.room.outer") == (13, False)


def test_a_kernel_runs_with_no_folder_for_its_cache(toy, monkeypatch):
    def refuse(*args, **kwargs):
        raise PermissionError("Read-only file system")

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)  # numba's test of whether it can write a folder
    monkeypatch.setenv("XDG_CACHE_HOME", str(toy / "user"))
    assert run_afresh() == (21, False)
    assert list(toy.rglob("*.nbi")) == []
