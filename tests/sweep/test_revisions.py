"""Results may change only together with the key that they are stored under.

tests/formats/results.json maps the id of each built-in problem, and the key of a short run of each built-in
algorithm, to some figures. `python tests/sweep/test_revisions.py` adds the missing ones and changes none.
"""

import json
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_name

from moteo_bench.sweep.config import Composer
from moteo_bench.sweep.identity import revisions
from moteo_bench.sweep.runner import run
from moteo_bench.sweep.specs import check_jobs, problem_component

ROOT = Path(__file__).parents[2]
RECORD = ROOT / "tests" / "formats" / "results.json"
TOWN = " ".join(
    f"problem.{key}=examples/town/{file}"
    for key, file in {
        "feeder": "feeder",
        "roads": "roads.csv",
        "sites": "sites.csv",
        "charging_log": "charging_log.csv",
        "load_shape": "load_shape.csv",
        "units": "units.csv",
    }.items()
)
INFORMED = ["siting", "nsga3_repair", "moteo_gm_repair"]
PROBLEMS = [
    f"problem={path.stem}"
    for path in sorted(ROOT.glob("conf/problem/*.yaml"))
    if path.stem not in ("evcs", "placement")  # these need a feeder
]
PROBLEMS += [
    "problem=zdt4 problem.shift=1",
    f"problem=evcs {TOWN}",
    f"problem=evcs {TOWN} problem.n_stations=3",
]
RUNS = [
    f"algorithm={path.stem} problem={'evcs33_exact' if path.stem in INFORMED else 'mw3'} n_evals=500 seed=1"
    for path in sorted(ROOT.glob("conf/algorithm/*.yaml"))
    if path.stem != "agemoea2"  # pymoo compiles it in every process; test_baselines.py ties it to pymoo's
]
# The station model rounds differently on each kind of processor, and a search magnifies that.
MACHINE = " ".join([get_host_cpu_name(), version("numba"), version("numpy")])


@cache
def composer():
    return Composer("run")


def results(arguments):
    """The key, and the figures."""
    job = composer().jobs(arguments.split())[0]
    if "algorithm=" in arguments:
        spec = check_jobs([job]).specs[0]
        record = run(spec)
        assert record.status != "failed", record.traceback
        return spec.key, [len(record.F), *record.F.mean(axis=0), record.X.mean()]
    component, problem = problem_component(job)
    share = np.modf(np.outer([1, 2, 3], np.sqrt(np.arange(problem.n_var) + 2.5)))[0]
    F, G = problem.evaluate(problem.xl + share * (problem.xu - problem.xl), return_values_of=["F", "G"])
    return component.id, [*F.mean(axis=0), *G.mean(axis=0)]


@pytest.mark.parametrize("arguments", PROBLEMS + RUNS, ids=lambda text: text.replace(TOWN, "town"))
def test_results_change_only_with_their_key(arguments, monkeypatch):
    monkeypatch.chdir(ROOT)
    key, figures = results(arguments)
    recorded = json.loads(RECORD.read_text("utf-8")).get(key)
    assert recorded, "This key is new. Record it: python tests/sweep/test_revisions.py"
    if "algorithm=" in arguments and "evcs" in arguments and recorded["machine"] != MACHINE:
        pytest.skip(f"recorded on {recorded['machine']}")
    advice = "Results changed. Raise the revision in sweep/identity/revisions.py, and run this file."
    assert figures == pytest.approx(recorded["figures"], rel=1e-5, abs=1e-5), advice


def test_the_readers_revision_reaches_a_users_own_case_only(monkeypatch):
    monkeypatch.chdir(ROOT)
    cases = [
        "problem=evcs33",
        "problem=evcs problem.feeder=ieee33",
        f"problem=evcs {TOWN} problem.n_stations=3",
    ]

    def ids():
        return [problem_component(composer().jobs(case.split())[0])[0].id for case in cases]

    before = ids()
    monkeypatch.setattr(revisions, "READERS_REVISION", revisions.READERS_REVISION + 1)
    assert [old == new for old, new in zip(before, ids(), strict=True)] == [True, False, False]


if __name__ == "__main__":
    known = json.loads(RECORD.read_text("utf-8")) if RECORD.exists() else {}
    for arguments in PROBLEMS + RUNS:
        key, figures = results(arguments)
        what = arguments.replace(TOWN, "town")
        known.setdefault(
            key, {"of": what, "machine": MACHINE, "figures": [float(f"{x:.9g}") for x in figures]}
        )
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in known.items())
    RECORD.write_text(f"{{\n{lines}\n}}\n", "utf-8")
