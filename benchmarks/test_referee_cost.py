"""What the bench adds to a search: the referee, and sending single points."""

import time
from functools import partial

import numpy as np
import pytest
from pymoo.optimize import minimize
from threadpoolctl import threadpool_limits

from moteo_bench import get_problem
from moteo_bench.algorithms import MOTEOGM
from moteo_bench.referee._solvers import FunctionSolver
from moteo_bench.store import Store
from moteo_bench.sweep.config import Composer
from moteo_bench.sweep.runner import run
from moteo_bench.sweep.specs import check_jobs
from moteo_bench.sweep.targets import locate


def spec_of(problem, algorithm):
    return check_jobs(Composer("run").jobs([f"problem={problem}", f"algorithm={algorithm}"])).specs[0]


@pytest.mark.parametrize(("name", "rounds", "most"), [("zdt1", 30, 1.5), ("evcs33", 5, 1.1)])
def test_a_run_through_the_bench(benchmark, name, rounds, most):
    """Both build the problem and the algorithm, and make 30,000 evaluations."""
    spec, plain_s = spec_of(name, "moteo_gm"), []

    keys = {key: value for key, value in spec.problem.config.items() if key != "_target_"}
    build = partial(locate(spec.problem.config["_target_"]), **keys)

    def plain():
        start = time.perf_counter()
        minimize(build(), MOTEOGM(), ("n_eval", spec.budget), seed=spec.seed)
        plain_s.append(time.perf_counter() - start)

    with threadpool_limits(1):
        record = benchmark.pedantic(lambda: run(spec), setup=plain, rounds=rounds, warmup_rounds=1)
    ratio = benchmark.extra_info["ratio"] = benchmark.stats["min"] / min(plain_s)
    print(f"\n{name}: {ratio:.2f} times as long as plain minimize")
    assert record.status == "ok" and ratio <= most


@pytest.mark.xfail(reason="the model spends about 200 µs in Python on each call, whatever its size")
def test_one_point_at_a_time(race, note):
    """A function sends the same 2,000 plans of evcs33 singly, and in batches of 100."""
    problem = get_problem("evcs33")
    X = np.random.default_rng(0).random((2000, problem.n_var))

    def sending(pieces):
        def solve(evaluate, lower, upper, n_evals, seed):
            for piece in pieces:
                evaluate(piece)

        return lambda: minimize(problem, FunctionSolver(solve, {}), ("n_eval", len(X)), copy_algorithm=False)

    singly_s, in_batches_s = race(sending(X), sending(np.split(X, 20)))
    assert note("times a batch's share", singly_s / in_batches_s) <= 2


@pytest.mark.parametrize("algorithm", ["moteo_gm", "moteo_si", "siting"])
def test_the_size_of_a_record(benchmark, tmp_path, algorithm):
    record, store = run(spec_of("evcs33", algorithm)), Store(tmp_path)
    benchmark(store.write, record)
    size = benchmark.extra_info["bytes"] = store.path(record.spec.key).stat().st_size
    print(
        f"\n{algorithm}: {size:,} bytes, {len(record.archive_F):,} of {record.archive_found:,} archive points"
    )
    assert size < 1_000_000
