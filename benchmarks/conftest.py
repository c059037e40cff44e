import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

RELEASE = "abf7007"
_FIGURES = []
_SERVE = """
import sys
for line in sys.stdin:
    exec(eval(line))
    print("done", flush=True)
"""


@pytest.fixture
def note(benchmark, request):
    """Record a figure in the benchmark's data and in the summary at the end."""

    def record(name, value):
        benchmark.extra_info[name] = value
        _FIGURES.append(f"{request.node.name}: {name} = {value:.4g}")
        return value

    return record


@pytest.fixture
def race(benchmark):
    """Time our work and a peer's in turn, on one thread. Returns the best time of each, in seconds."""

    def run(ours, peer, rounds=5, warmup_rounds=1):
        peer_s = []

        def time_peer():
            start = time.perf_counter()
            peer()
            peer_s.append(time.perf_counter() - start)

        with threadpool_limits(1):
            benchmark.pedantic(ours, setup=time_peer, rounds=rounds, warmup_rounds=warmup_rounds)
        return benchmark.stats.stats.min, min(peer_s)

    return run


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """A folder for PYTHONPATH that holds `RELEASE` in its installed layout."""
    folder = tmp_path_factory.mktemp("release")
    parts = ["moteo_bench", "algorithms", "conf", "problems"]
    command = [
        "git",
        "-C",
        Path(__file__).parents[1],
        "archive",
        "-o",
        folder / "release.zip",
        RELEASE,
        *parts,
    ]
    if not shutil.which("git") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip(f"needs git and commit {RELEASE}")
    shutil.unpack_archive(folder / "release.zip", folder)
    for part in parts[1:]:
        (folder / part).rename(folder / "moteo_bench" / part)
    return folder


@pytest.fixture
def other_python(tmp_path):
    """Start Python on one thread, with more environment variables. The result runs code in it."""
    with ExitStack() as processes:

        def start(**variables):
            environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"} | variables
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            process = subprocess.Popen([sys.executable, "-c", _SERVE], env=environment, cwd=tmp_path, **pipes)
            processes.enter_context(process)

            def run(code):
                print(repr(code), file=process.stdin, flush=True)
                assert process.stdout.readline() == "done\n"

            return run

        yield start


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for line in _FIGURES:
        terminalreporter.line(line)
