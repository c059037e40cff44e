"""No run sees what another left behind, and a study leaves the caller's process as it was."""

import errno
import logging
import os
import random
import shutil
import signal
import sys
import types
import warnings
from pathlib import Path

import numpy as np
import pytest
from hydra import version
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

from moteo_bench import get_problem, run_study
from moteo_bench.cli import main
from moteo_bench.store import Store
from moteo_bench.sweep import _apart
from moteo_bench.sweep.command import run_sweep
from moteo_bench.sweep.config import Composer

LEAKY = """
import functools, os
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
SEEN = []
class Leaky(NSGA2):
    runs = 0
    def __init__(self, memory=[]):
        super().__init__(pop_size=4)
        memory.append(1)
        Leaky.runs += 1
        SEEN.append(1)
        np.left_behind = getattr(np, "left_behind", 0) + 1
        os.environ["LEFT_BEHIND"] = os.environ.get("LEFT_BEHIND", "") + "x"
        self.state = len(memory) + Leaky.runs + len(SEEN) + np.left_behind + len(os.environ["LEFT_BEHIND"])
    def _initialize_infill(self):
        population = super()._initialize_infill()
        return population.set("X", population.get("X") / self.state)
"""
forks = pytest.mark.skipif(not _apart.can_fork(), reason="a new process takes seconds")


@pytest.fixture(autouse=True)
def leaky(monkeypatch):
    """As a module with a YAML file, and as a script."""
    Path("leaky.py").write_text(LEAKY)
    Path("algorithm/leaky.yaml").write_text("_target_: leaky.Leaky")
    script = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", script)
    exec(LEAKY, vars(script))
    return script.Leaky


def first_values(algorithm, *groups, n_jobs=1):
    """Each seed's least f1, from one sweep for each group of seeds."""
    shutil.rmtree("out", ignore_errors=True)
    composer = Composer("run")
    shared = [
        f"algorithm={composer.add('algorithm', algorithm)}",
        "n_evals=4",
        f"hydra.launcher.n_jobs={n_jobs}",
    ]
    for seeds in groups:
        assert not run_sweep(composer, [*shared, f"seed={','.join(map(str, seeds))}"], multirun=True).n_failed
    return {r.spec.seed: r.F[:, 0].min() for r in map(Store("out").read, Store("out").keys())}


def first_values_alone(seeds):
    """pymoo's first population is its generator's first numbers, and a first run has a state of 5."""
    return {seed: np.random.default_rng(seed).random((4, 30))[:, 0].min() / 5 for seed in seeds}


@forks
@settings(max_examples=4, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.permutations(range(4)), st.integers(1, 4), st.booleans())
def test_the_order_and_grouping_of_runs_changes_no_result(leaky, seeds, size, from_script):
    groups = [seeds[start : start + size] for start in range(0, 4, size)]
    assert first_values(leaky if from_script else "leaky", *groups) == first_values_alone(seeds)
    assert leaky.runs == 0 and not hasattr(np, "left_behind")


def test_a_launchers_worker_starts_each_run_clean():
    assert first_values("leaky", range(3), n_jobs=2) == first_values_alone(range(3))


def test_without_fork_a_scripts_class_gets_a_new_process(leaky, monkeypatch):
    monkeypatch.setitem(sys.modules, "jpype", types.ModuleType("jpype"))
    assert first_values(leaky, [0]) == first_values_alone([0])
    assert leaky.runs == 0 and not hasattr(np, "left_behind")


def process_state():
    return {
        "path": sys.path.copy(),
        "environment": dict(os.environ),
        "seeds": (random.getstate(), np.random.get_state()[1].tolist()),  # noqa: NPY002
        "signals": [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        "logging": (logging.root.level, logging.root.handlers.copy(), len(logging._handlerList)),
        "warnings": warnings.filters.copy(),
        "hydra": (version.getbase(), HydraConfig.initialized(), OmegaConf.has_resolver("now")),
        "choices": ConfigStore.instance().repo.get("algorithm"),
    }


@forks
def test_a_library_call_leaves_the_process_as_it_was(leaky):
    def calls(out):
        get_problem("improving")
        keys = {"algorithms": ["leaky", "random"], "seeds": 0, "n_evals": 4, "report": False}
        run_study("hydra.launcher.n_jobs=1", "+hydra.job.env_set.A=b", out=out, **keys)
        run_study(out=out, **keys | {"algorithms": leaky})

    at_first = process_state()
    calls("first")  # libraries add warning filters as they are imported
    before = process_state()
    calls("second")
    assert process_state() == before
    assert all(before[key] == at_first[key] for key in ("path", "hydra", "choices", "seeds", "signals"))


@pytest.mark.parametrize("n_good_writes", [0, 2])
def test_a_full_disk_gives_one_message_and_loses_no_run(n_good_writes, monkeypatch, capsys):
    def fsync(_, writes=iter(range(99))):  # noqa: B008
        if next(writes) >= n_good_writes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    assert main(["run", "-m", "seed=0,1,2", "algorithm=random", "n_evals=4", "hydra.launcher.n_jobs=1"]) == 2
    assert capsys.readouterr().err.count("No space left") == 1
    assert len(list(Path("out").rglob("*.npz"))) == n_good_writes
