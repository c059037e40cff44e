"""Functions and programs as solvers."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from pymoo.core.algorithm import Algorithm
from pymoo.core.population import Population
from pymoo.optimize import minimize

from moteo_bench import InputError, get_algorithm, get_problem
from moteo_bench.store import Store
from moteo_bench.sweep.command import run_sweep
from moteo_bench.sweep.config import Composer

EXAMPLES = Path(__file__).parents[2] / "examples" / "solvers"
linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


def record_of(algorithm, *arguments, problem="zdt1", config_dir=None, n_evals=120):
    composer = Composer("run", config_dir)
    choices = f"problem={problem}", f"algorithm={composer.add('algorithm', algorithm)}"
    shutil.rmtree("out", ignore_errors=True)
    run_sweep(composer, [*choices, f"n_evals={n_evals}", *arguments], multirun=False)
    (key,) = Store("out").keys()
    return Store("out").read(key)


class RandomClass(Algorithm):
    """The search of the examples, with its generator in closed form."""

    def _infill(self):
        first, n_var = self.evaluator.n_eval * self.problem.n_var, self.problem.n_var
        states = [
            (self.seed + 1) * pow(48271, first + k + 1, 2**31 - 1) % (2**31 - 1) for k in range(7 * n_var)
        ]
        return Population.new(X=np.reshape(states, (7, n_var)) / (2**31 - 1))

    _initialize_infill = _infill


@pytest.mark.parametrize(("name", "needs"), [("function", None), ("c", "cc"), ("octave", "octave-cli")])
def test_the_same_points_give_the_same_archive(name, needs):
    if needs and not shutil.which(needs):
        pytest.skip(f"needs {needs}")
    shutil.copytree(EXAMPLES, "solvers")
    if name == "c":
        subprocess.run(["cc", "-o", "random_search", "random_search.c"], cwd="solvers", check=True)
    theirs = record_of(f"random_{name}", problem="evcs33_exact", config_dir="solvers")
    pymoos = record_of(lambda: RandomClass(), problem="evcs33_exact")
    assert theirs.status == "ok" and theirs.n_evals == 120 and len(theirs.archive_F) > 5
    for field in ("archive_evals", "archive_F", "archive_X"):
        assert np.array_equal(getattr(theirs, field), getattr(pymoos, field))
    assert sorted(theirs.X.tolist()) == sorted(theirs.archive_X.tolist())


def test_the_optuna_example_keeps_the_constraints():
    pytest.importorskip("optuna", "5")
    keys = "algorithm.population_size=10", "problem.n_var=4"
    record = record_of("optuna_nsga2", *keys, problem="mw1", config_dir=EXAMPLES, n_evals=40)
    assert record.n_evals == 40 and record.status != "failed" and record.G.shape[1] == 1


def test_a_function_gets_what_it_names_and_is_scored_on_what_it_returns():
    def solve(evaluate, lower, upper, n_evals, seed, n_constr, n_obj, step=0.5):
        F, G = evaluate(lower)
        assert (F.shape, G.shape, n_obj, n_constr, n_evals, seed) == ((2,), (0,), 2, 0, 120, 7)
        X = np.zeros((3, len(lower)))
        X[:, 0] = 1, step, 0.1
        assert evaluate(X[:2])[0].tolist() == [[1, 0], [0.25, 0.5]]
        return X[1:]

    record = record_of(solve, "seed=7", "algorithm.step=0.25")
    assert record.F.tolist() == [[0.25, 0.5]], record.traceback
    assert (record.n_evals, record.n_unevaluated, len(record.archive_F)) == (3, 1, 3)


def test_a_function_that_never_stops_is_stopped_even_inside_a_library():
    def solve(evaluate, lower, upper, n_evals, seed):
        try:
            while True:
                evaluate(np.random.default_rng().random((7, len(lower))))
        except BaseException as error:
            raise RuntimeError("wrapped") from error

    record = record_of(solve)
    assert (record.status, record.n_evals) == ("ok", 120)


@pytest.mark.parametrize(
    ("solve", "cause"),
    [
        (lambda evaluate, lower, upper, n_evals, seed: None, "without evaluating a point"),
        (lambda evaluate, lower, upper, n_evals, seed: evaluate(lower[:2]), "must be 30 variables"),
        (lambda evaluate, lower, upper, n_evals, seed: evaluate(lower), "final X must be one array"),
        (
            lambda evaluate, lower, upper, n_evals, seed: evaluate(lower) and upper,
            "no point that it evaluated",
        ),
    ],
)
def test_a_functions_mistake_is_named(solve, cause, capsys):
    assert record_of(solve).status == "failed" and cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("_function_: plugins.with_front", "must be like solve"),
        ("_command_: [no-such-program]", "no program no-such-program"),
        ("_command_: python solver.py", "must be a list"),
        ("_command_: [sh]\n_target_: plugins.Raises", "names its code once"),
    ],
)
def test_a_bad_solver_is_refused_before_any_run(text, message):
    Path("algorithm/mine.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        record_of("mine")
    assert not Path("out").exists()


def test_a_function_works_in_plain_pymoo():
    shutil.copytree(EXAMPLES, "conf")
    result = minimize(get_problem("zdt1"), get_algorithm("random_function"), ("n_eval", 120), seed=1)
    assert sorted(result.F.tolist()) == record_of("random_function").F.tolist()


def write_program(script):
    """It leaves a helper process behind, and the ids of both in a file."""
    Path("solver.sh").write_text(f"sleep 600 &\necho $$ $! > ids.new; mv ids.new ids\n{script}\n")
    Path("algorithm/mine.yaml").write_text("_command_: [sh, solver.sh]\n_silence_s_: 600")


def all_have_ended():
    def lives(process):
        try:
            return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] != "Z"
        except OSError:
            return False

    for _ in range(500):
        if not any(map(lives, Path("ids").read_text().split())):
            return True
        time.sleep(0.02)
    return False


@linux
@pytest.mark.parametrize(
    ("script", "key", "cause"),
    [
        ("echo oops >&2; exit 3", None, "ended with status 3. Its standard error: oops"),
        ("kill -s KILL $$", None, "ended by signal 9"),
        ("echo Welcome", None, "wrote 'Welcome', where `evaluate N` or `result N` was due"),
        ("echo evaluate 1; echo 0,5 1", None, "wrote '0,5 1', where 2 numbers were due"),
        ("echo evaluate 2; echo 0 1", None, "ended after 1 of the 2 points"),
        ("yes | tr -d '\\n'", None, "a line of more than"),
        ("yes '# busy'", "algorithm._silence_s_=0.2", "sent no whole request for 0.2 s"),
        ("wait", "algorithm._silence_s_=0.2", "sent no whole request for 0.2 s"),
        ("wait", "timeout_s=0.5", "took more than timeout_s=0.5"),
    ],
)
def test_a_program_that_goes_wrong_fails_with_its_cause_and_leaves_no_process(script, key, cause):
    write_program(script)
    record = record_of("mine", "problem.n_var=2", *filter(None, [key, key and "hydra.launcher.n_jobs=1"]))
    assert record.status == "failed" and cause in record.cause and all_have_ended()


@linux
def test_a_program_names_its_result_and_a_changed_program_is_a_new_run():
    write_program(
        "read sizes; read low; read high; echo '# hello'; echo evaluate 2; echo 0.25 0; echo 1 0\n"
        'read first; read second; echo "$sizes|$high|$first" > heard; echo result 1; echo 1 0'
    )
    first = record_of("mine", "problem.n_var=2")
    assert Path("heard").read_text() == "2 2 0 120 1|1.0 1.0|0.25 0.5\n" and first.F.tolist() == [[1, 0]]
    write_program("echo evaluate 999999999999; yes '0.5 0.5'")
    second = record_of("mine", "problem.n_var=2")
    assert (second.status, second.n_evals) == ("ok", 120) and second.spec.key != first.spec.key
    assert all_have_ended()


@linux
def test_a_killed_sweep_leaves_no_program():
    write_program("wait")
    with subprocess.Popen([sys.executable, "-m", "moteo_bench", "run", "algorithm=mine"]) as sweep:
        while not Path("ids").exists() and sweep.poll() is None:
            time.sleep(0.02)
        os.kill(sweep.pid, signal.SIGKILL)
    assert all_have_ended()
