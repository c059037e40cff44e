"""Whenever a command is killed, its folder holds one whole result and all of the user's files.

A file only ever appears or leaves by a rename. So a copy of the folder just before each rename is what a
kill at that step leaves, and one call of a command gives every step. test_publish.py sends real signals.
"""

import os
import random
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from PIL import Image

from moteo_bench.cli import main

SMALL = "n_evals=300 problem.n_test_days=10 problem.n_days=10 problem.scenarios=one.csv"
COMMANDS = {
    "run": "run -m problem=zdt1 algorithm=moteo_gm,random n_evals=200 hydra.launcher.n_jobs=1 seed={n}",
    "import": "import front_{n}.csv problem=zdt1 algorithm=mine{n} n_evals=300",
    "plan": f"plan {SMALL} seed={{n}}",
    "stages": f"stages {SMALL} problem.n_vehicles=500 demand=[1,1.{{n}}] seed={{n}}",
}
NOT_THE_RESULT = {"runs", "references", "search", "launcher", "earlier"}  # stored runs are whole one by one


def result(folder):
    """Each file's identity, which a hard link shares."""
    files = {path.relative_to(folder): path for path in folder.rglob("*") if path.is_file()}
    return {
        name: path.stat().st_ino
        for name, path in files.items()
        if not any(part.startswith(".") or part in NOT_THE_RESULT for part in name.parts)
    }


@contextmanager
def copies_before_each_rename(folder):
    copies, replace, process = [], os.replace, os.getpid()

    def copying(source, target, **options):
        being_built = (
            any(part.startswith(".aside-") for part in Path(source).parts) and "new" in Path(target).parts
        )
        if os.getpid() == process and not (being_built and len(copies) > 3):
            copies.append(folder.with_name(f"killed-{len(copies)}"))
            shutil.copytree(folder, copies[-1], copy_function=os.link, ignore=shutil.ignore_patterns(".lock"))
        replace(source, target, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", copying)
        yield copies


@pytest.mark.parametrize("command", COMMANDS)
def test_a_kill_at_any_step_leaves_one_whole_result(command, tmp_path, monkeypatch, one_day):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("moteo_bench.render.background._cores", lambda: 1)
    monkeypatch.setattr(Figure, "savefig", lambda _, file, **__: Image.new("RGB", (9, 9)).save(file, "png"))
    out, rng = tmp_path / "out", random.Random(command)
    for n in (1, 2):
        Path(f"front_{n}.csv").write_text(f"f1,f2\n0.{n},0.9\n0.8,0.{n}\n")

    assert main(COMMANDS[command].format(n=1).split()) == 0
    edited = rng.sample(sorted(name for name in result(out) if name.suffix == ".csv"), 2)
    for name in (*edited, "notes.txt"):
        (out / name).write_text("the user's")
    users = {(out / name).stat().st_ino for name in (*edited, "notes.txt")}
    old = result(out)
    with copies_before_each_rename(out) as killed:
        assert main(COMMANDS[command].format(n=2).split()) == 0
    new = result(out)

    found = []
    for folder in [*killed, out]:
        assert main(["no-such-command", f"out={folder}"]) == 2  # the next start, of whatever command
        found.append(result(folder))
        assert found[-1] in (old, new), folder
        assert users <= {path.stat().st_ino for path in folder.rglob("*")}
    assert old != new and found[0] == old and found.count(new) > len(new)
