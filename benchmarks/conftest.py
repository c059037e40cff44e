import time

import pytest
from threadpoolctl import threadpool_limits

_FIGURES = []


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

    def run(ours, peer, rounds=5):
        peer_s = []

        def time_peer():
            start = time.perf_counter()
            peer()
            peer_s.append(time.perf_counter() - start)

        with threadpool_limits(1):
            benchmark.pedantic(ours, setup=time_peer, rounds=rounds, warmup_rounds=1)
        return benchmark.stats.stats.min, min(peer_s)

    return run


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for line in _FIGURES:
        terminalreporter.line(line)
