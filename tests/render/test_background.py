import subprocess
import sys
from pathlib import Path

import pytest

from moteo_bench.render.background import in_background

KILLED = """
import os, time
from moteo_bench.render import background

background._cores = lambda: 2
with background.in_background([lambda: 0, lambda: time.sleep(600), lambda: time.sleep(600)]) as results:
    next(results)
    os.kill(os.getpid(), 9)
"""


@pytest.mark.parametrize("cores", [1, 2])
def test_background_jobs_keep_their_order_and_their_errors(monkeypatch, cores):
    monkeypatch.setattr("moteo_bench.render.background._cores", lambda: cores)
    with in_background([lambda: 1, lambda: 2, lambda: 3, Path("/no/such/file").read_text]) as results:
        assert [next(results) for _ in range(3)] == [1, 2, 3]
        with pytest.raises(FileNotFoundError):
            next(results)


def test_workers_end_with_a_killed_caller():
    # They share its output, so reading that ends only when all of them have gone.
    assert subprocess.run([sys.executable, "-c", KILLED], capture_output=True, timeout=300).returncode == -9
