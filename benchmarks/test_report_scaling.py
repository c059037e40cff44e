"""Reporting 5,000 runs takes at most 12 times as long as reporting 500, in under 2 GB.

pytest benchmarks/test_report_scaling.py -s
"""

import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from records import add_run

pytest.importorskip("resource")

ALGORITHMS = ["moteo_gm", "nsga3", "mopso", "moma", "mohfoa", "moala", "nsga2", "smsemoa", "gde3", "random"]
# In a process of its own, so that the peak memory is the report's. Imports are not timed.
REPORT = """
import os, resource, sys
from moteo_bench.report import write_report
start = sum(os.times()[:4])  # with the workers that draw
write_report(sys.argv[1])
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(sum(os.times()[:4]) - start, peak / (1e9 if sys.platform == "darwin" else 1e6))
"""


def make_study(folder, n_problems, n_seeds):
    """Runs of full size: 100 points of 30 variables, 20 checkpoints, and 2 or 3 objectives."""
    rng = np.random.default_rng(0)
    for problem, (rank, name), seed in product(range(n_problems), enumerate(ALGORITHMS), range(n_seeds)):
        F = rng.dirichlet(np.ones(2 + problem % 2), 100) * (1 + 0.02 * rank + 0.05 * rng.random())
        add_run(folder, f"p{problem}", name, seed, F, budget=30_000, steps=20, X=rng.random((100, 30)))
    return folder


def report(folder):
    seconds, gigabytes = subprocess.check_output([sys.executable, "-c", REPORT, folder]).split()
    return float(seconds), float(gigabytes)


@pytest.mark.parametrize(("n_problems", "n_seeds"), [(2, 250), (20, 25)], ids=["more seeds", "more problems"])
def test_the_report_scales_with_the_runs(benchmark, tmp_path, n_problems, n_seeds):
    small_s, _ = report(make_study(tmp_path / "500", 2, 25))
    large = make_study(tmp_path / "5000", n_problems, n_seeds)
    large_s, gigabytes = benchmark.pedantic(report, args=(large,), rounds=1)
    benchmark.extra_info.update(cpu_s_500=small_s, cpu_s_5000=large_s, peak_gb=gigabytes)
    print(f"\n500 runs: {small_s:.1f} s; 5,000 runs: {large_s:.1f} s and {gigabytes:.2f} GB")
    assert large_s <= 12 * small_s
    assert gigabytes < 2
