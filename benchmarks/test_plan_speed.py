"""`plan` from the shell, against the last release in the same run. Both may use every core."""

import os
import subprocess
import sys
import time
from itertools import count
from pathlib import Path

TOWN = Path(__file__).parents[1] / "examples/town/feeder"
PLAN = ["plan", "problem=evcs", f"problem.feeder={TOWN}", "problem.n_stations=3"]


def planner(folder, *words, **variables):
    """Each call searches anew, in a folder of its own."""
    turns, settings = count(), {"env": os.environ | variables, "check": True, "capture_output": True}
    folder.mkdir()
    command = [sys.executable, "-m", "moteo_bench", *PLAN, *words]
    return lambda: subprocess.run([*command, f"out={next(turns)}"], cwd=folder, **settings)


def test_the_default_plan_on_the_town_takes_no_longer(race, note, release, tmp_path):
    ours, old = planner(tmp_path / "ours"), planner(tmp_path / "old", PYTHONPATH=str(release))
    ours_s, release_s = race(ours, old, rounds=3)
    note("seconds", ours_s)
    assert note("times the release", ours_s / release_s) <= 1


def test_the_first_plan_after_installing_takes_half_the_extra_time(benchmark, note, release, tmp_path):
    def extra_s(name, **variables):
        variables["NUMBA_CACHE_DIR"] = str(tmp_path / f"{name}-cache")
        run, times = planner(tmp_path / name, "n_evals=400", **variables), [time.perf_counter()]
        for _ in range(2):
            run()
            times.append(time.perf_counter())
        return (times[1] - times[0]) - (times[2] - times[1])

    ours_s = note("seconds more than the second", benchmark.pedantic(extra_s, ("ours",), rounds=1))
    assert note("share of the release's", ours_s / extra_s("old", PYTHONPATH=str(release))) <= 0.5
