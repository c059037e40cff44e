"""A call from Python leaves the caller's process as it found it."""

import subprocess
import sys

PROGRAM = """
import gc, logging, os, random, signal, sys, warnings
import joblib, pandapower, threadpoolctl  # each sets variables of the environment when it is imported
import matplotlib, numpy as np, pandas as pd

def state():
    return {
        "path": list(sys.path), "folder": os.getcwd(), "environment": dict(os.environ),
        "garbage": (gc.isenabled(), gc.get_freeze_count(), gc.get_threshold()),
        "signals": [signal.getsignal(s) for s in (signal.SIGINT, signal.SIGTERM, signal.SIGALRM)],
        "random": (random.getstate(), np.random.get_state()[1].tobytes(), np.random.get_state()[2]),
        "numpy": (np.geterr(), np.get_printoptions()),
        "pandas": {key: pd.get_option(key) for key in pd._config.config._registered_options
                   if key.startswith(("mode.c", "future.", "display."))},
        "matplotlib": {k: v for k, v in dict.items(matplotlib.rcParams) if k != "backend"},
        "logging": (logging.root.level, list(logging.root.handlers)),
        "hooks": (sys.stdout, sys.stderr, sys.excepthook, warnings.showwarning, sys.getrecursionlimit()),
        "ignored warnings": [f for f in warnings.filters if f[1] is None and f[2].__module__ == "builtins"],
    }

unclosed = open("notes.txt", "w")
unclosed.write("kept")
before = state()
import moteo_bench

small = dict(n_evals=300, n_test_days=10, n_days=10, scenarios="one.csv")
open("front.csv", "w").write("f1,f2\\n0.1,0.9\\n0.8,0.2\\n")
for call in (
    'moteo_bench.run_study("hydra.launcher.n_jobs=1", algorithms="nsga2", n_evals=200, out="s")',
    'moteo_bench.import_runs("front.csv", problem="zdt1", algorithm="mine", n_evals=200, out="s")',
    'moteo_bench.verify("s")',
    'moteo_bench.plan(out="p", **small)',
):
    eval(call)
    changed = {key: value for key, value in state().items() if value != before[key]}
    assert not changed, (call, list(changed), os.environ.keys() - before["environment"].keys())
"""


def test_calls_leave_no_change_and_unclosed_files_are_flushed(tmp_path, one_day):
    done = subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    assert (tmp_path / "notes.txt").read_text() == "kept"
