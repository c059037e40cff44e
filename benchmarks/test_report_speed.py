"""What a user waits for, from the command line and on all cores, against the release.

pytest benchmarks/test_report_speed.py
"""

import os
import shutil
import subprocess
import sys
from itertools import count

import pytest

from moteo_bench._cache import FILE
from moteo_bench.store import Store


def command(*arguments, release=None):
    """The release runs in its own folder, where no checkout hides it."""
    environment = os.environ | ({"PYTHONPATH": str(release)} if release else {})
    words = [sys.executable, "-m", "moteo_bench", *map(str, arguments)]
    subprocess.run(words, env=environment, cwd=release, check=True, capture_output=True)


@pytest.fixture(scope="module")
def study(tmp_path_factory, release):
    """72 runs: the paper's six on ZDT1 and evcs33. The full 30,000 evaluations would take a minute."""
    folder = tmp_path_factory.mktemp("speed") / "ours"
    command("run", "-m", "experiment=quick", "seed=range(6)", "n_evals=12000", f"out={folder}", "--no-report")
    theirs = shutil.copytree(folder, folder.with_name("theirs"))
    command("report", theirs, "figures=false", release=release)  # compiles its kernels
    return folder, theirs


def test_a_report_after_one_algorithm_is_added(study, release, race, note, tmp_path):
    ours, theirs = study
    store, before = Store(ours), shutil.copytree(ours, tmp_path / "before")
    for key in store.keys():  # noqa: SIM118 (a store is not a dictionary)
        if store.read(key).spec.algorithm.name == "mopso":
            Store(before).path(key).unlink()
    command("report", before)

    def report():
        shutil.copy(before / FILE, ours / FILE)
        command("report", ours)

    ours_s, theirs_s = race(report, lambda: command("report", theirs, release=release), 2, 0)
    assert note("times as fast as the release", theirs_s / ours_s) >= 2


def test_a_report_against_another_algorithm(study, release, race, note):
    (ours, theirs), rivals = study, iter(["nsga3", "moala"])
    command("report", ours)
    ours_s, theirs_s = race(
        lambda: command("report", ours, f"against={next(rivals)}"),
        lambda: command("report", theirs, "against=nsga3", release=release),
        2,
        0,
    )
    assert note("times as fast as the release", theirs_s / ours_s) >= 3


def test_one_zdt1_run_with_its_report(release, race, note, tmp_path):
    outs = (f"out={tmp_path / str(number)}" for number in count())
    ours_s, theirs_s = race(
        lambda: command("run", "problem=zdt1", next(outs)),
        lambda: command("run", "problem=zdt1", next(outs), release=release),
        rounds=3,
    )
    assert note("times as fast as the release", theirs_s / ours_s) >= 2
