import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2

from moteo_bench import load_runs, run_study
from moteo_bench.cli import main
from moteo_bench.report import write_report
from moteo_bench.store import Store

COMMAND = [sys.executable, "-m", "moteo_bench", "run", "-m", "--no-report"]
ALL = "moteo_gm,moteo,nsga3,mopso,moma,mohfoa,moala,nsga2,smsemoa,agemoea2,gde3,random,moteo_si"
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


def run(*arguments, out="out"):
    return main(
        ["run", "-m", "--no-report", "hydra.launcher.n_jobs=1", "n_evals=300", f"out={out}", *arguments]
    )


def records(out="out"):
    return [Store(out).read(key) for key in Store(out).keys()]  # noqa: SIM118


def stamps(out="out"):
    return {path.name: path.stat().st_mtime_ns for path in Path(out, "runs").glob("[!.]*.npz")}


def fronts(out):
    write_report(out, figures=False)
    return Path(out, "fronts.csv").read_bytes()


def test_a_run_writes_the_documented_files(capsys):
    assert main(["run", "problem=zdt1", "algorithm=mopso", "n_evals=3e2", "out=结果 (1)"]) == 0
    runs, front = (pd.read_csv(f"结果 (1)/{name}.csv") for name in ("runs", "fronts"))
    assert (
        " ".join(runs)
        == "problem algorithm variant seed status n_evals wall_s hv igd igd_plus best_f hv_share"
    )
    assert " ".join(front) == "problem algorithm variant seed f1 f2"
    assert runs[["status", "n_evals"]].to_numpy().tolist() == [["ok", 300]]
    assert "mopso" in capsys.readouterr().out and Path("结果 (1)/figures/fronts_zdt1.png").exists()


@pytest.mark.parametrize("algorithm", ["nsga2", "nsga3", "gde3", "moma", "moteo_si"])
def test_nothing_past_the_budget_or_a_checkpoint_is_scored(algorithm):
    assert run("problem=improving", f"algorithm={algorithm}", "n_evals=1234") == 0
    (record,) = records()
    assert record.n_evals == 1234 and record.F.tolist() == [[-1234, -1234]]
    assert len(record.checkpoints()) == 20
    for mark, front in record.checkpoints():
        assert mark - 150 < -front.min(initial=0) <= mark


def test_hidden_evaluations_count():
    assert run("problem=improving", "algorithm=peeks", "n_evals=1000") == 0
    assert [(r.n_evals, r.F.min()) for r in records()] == [(1000, -1000)]


def test_no_feasible_point_is_an_outcome_with_the_worst_score():
    assert run("problem=improving", "problem.feasible=false") == 0
    assert load_runs("out")[["status", "hv", "igd"]].to_numpy().tolist() == [["infeasible", 0, np.inf]]


def test_free_dispatch_and_a_fourth_objective_work_in_a_sweep():
    four = "objectives=[cost,loss,voltage_fluctuation,user_time]"
    assert run("problem=evcs33", "algorithm=moteo_gm,nsga3", "dispatch=auto,free", four, "n_evals=500") == 0
    assert (
        sorted((r.status, r.X.shape[1], r.F.shape[1]) for r in records())
        == [("ok", 24, 4)] * 2 + [("ok", 600, 4)] * 2
    )


def test_the_whole_final_set_is_stored_and_100_points_are_scored():
    assert run("problem=dtlz2", "algorithm.pop_size=400", "n_evals=2000") == 0
    assert len(records()[0].F) > 100
    assert fronts("out").count(b"\n") == 1 + 100


def test_only_what_is_missing_or_changed_is_run():
    run("seed=0,1")
    first = stamps()
    run("seed=0,1,2", "algorithm=moteo_gm,moma")
    run("seed=0", "algorithm.mu=0.02,0.1")  # 0.02 is the default
    run("seed=0", "n_evals=400")
    assert len(stamps()) == 8 and first.items() <= stamps().items()
    run("seed=0,1", "reuse=out", out="other")
    assert [r.wall_s for r in records("other")] == [
        Store("out").read(r.spec.key).wall_s for r in records("other")
    ]


def test_an_edited_input_file_or_plug_in_is_a_new_run():
    for n_runs, (name, text) in enumerate(
        [("data.txt", "1"), ("data.txt", "2"), ("plugins.py", "\n# edited")], 1
    ):
        with Path(name).open("a") as file:
            file.write(text)
        run("problem=improving", "problem.data_file=data.txt")
        assert len(stamps()) == n_runs
    assert load_runs("out").variant.nunique() == 3


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[:900] + b"xx" + b[902:]]
)
def test_a_damaged_record_is_named_and_run_again(damage, capsys):
    run()
    (path,), (before,) = Path("out/runs").iterdir(), records()
    path.write_bytes(damage(path.read_bytes()))
    assert run() == 0
    assert path.name in capsys.readouterr().err and np.array_equal(records()[0].F, before.F)


def test_a_record_of_format_1_opens_whole():
    (record,) = records(Path(__file__).parents[1] / "formats" / "format_1")
    spec = record.spec
    assert (spec.problem.name, spec.algorithm.config["pop_size"], spec.seed, spec.budget) == (
        "zdt1",
        4,
        1,
        20,
    )
    assert np.array_equal(record.X[:, 0], record.F[:, 0]) and len(record.checkpoints()) == 20
    assert load_runs(Path(__file__).parents[1] / "formats" / "format_1").igd.between(0, 10).all()


def test_a_record_of_format_2_opens_whole():
    folder = Path(__file__).parents[1] / "formats" / "format_2"
    (record,) = records(folder)
    assert (record.format_version, record.spec.seed, record.n_evals) == (2, 1, 20)
    assert np.array_equal(record.X[:, 0], record.F[:, 0]) and len(record.checkpoints()) == 20
    assert np.array_equal(record.archive_X[:, 0], record.archive_F[record.archive_X_rows, 0])
    assert record.archive_evals[0] == 1 and (np.diff(record.archive_evals) > 0).all()
    assert load_runs(folder, points="archive").igd.between(0, 10).all()


def test_a_function_problems_own_front_is_used():
    Path("problem/mine.yaml").write_text("_target_: plugins.with_front\nfront: [[0, 1], [1, 0]]")
    assert run("problem=mine") == 0
    assert Store("out").read_front(records()[0].spec.problem.id).F.tolist() == [[0, 1], [1, 0]]


@posix
def test_a_hung_run_fails_and_the_others_finish():
    assert run("algorithm=hangs", "algorithm.pop_size=4", "n_evals=12", "seed=range(4)", "timeout_s=1.5") == 1
    by_seed = sorted(records(), key=lambda record: record.spec.seed)
    assert [record.status for record in by_seed] == ["ok", "failed", "failed", "ok"]
    assert all("timeout_s=1.5" in r.traceback and "_infill" in r.traceback for r in by_seed[1:3])


def test_a_failing_plug_in_is_named_and_tried_again(capsys):
    Path("broken").touch()
    assert run("algorithm=raises,exits,moma", "seed=0,1") == 1
    assert load_runs("out").groupby("algorithm").status.agg(set).to_dict() == {
        "exits": {"failed"},
        "raises": {"failed"},
        "moma": {"ok"},
    }
    assert "the plug-in broke" in write_report("out", figures=False)
    assert any("plugins.py" in r.traceback for r in records())
    Path("broken").unlink()
    assert run("algorithm=raises,moma", "seed=0,1") == 0


@posix
def test_a_run_that_kills_its_worker_fails_alone():
    done = subprocess.run([*COMMAND, "algorithm=moma,dies,mopso", "n_evals=300", "hydra.launcher.n_jobs=2"])
    assert done.returncode == 1
    assert load_runs("out").set_index("algorithm").status.to_dict() == {
        "dies": "failed",
        "moma": "ok",
        "mopso": "ok",
    }


@posix
def test_a_killed_sweep_resumes_to_the_same_fronts():
    sweep = ["algorithm=moteo_gm,nsga2", "seed=range(8)", "n_evals=2500"]
    process = subprocess.Popen([*COMMAND, *sweep, "hydra.launcher.n_jobs=1"], start_new_session=True)
    while not stamps() and process.poll() is None:
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    finished = stamps()
    assert 0 < len(finished) < 16
    assert run(*sweep) == run(*sweep, out="unbroken") == 0
    assert finished.items() <= stamps().items() and fronts("out") == fronts("unbroken")


def test_every_algorithm_repeats_in_a_new_process():
    """With four objectives the archives overflow, and on evcs33 many plans tie in their violation."""
    sweeps = [
        ["problem=dtlz2", "problem.n_obj=4", f"algorithm={ALL}", "algorithm.pop_size=40", "n_evals=1500"],
        ["problem=evcs33", f"algorithm={ALL},siting", "n_evals=500"],
    ]
    for sweep in sweeps:
        assert run(*sweep, out="here") == 0
        subprocess.run([*COMMAND, *sweep, "out=there", "hydra.launcher.n_jobs=1"], check=True)
    assert fronts("here") == fronts("there")
    assert {"mopso", "moma", "mohfoa", "moala"} <= {
        r.spec.algorithm.name for r in records("here") if len(r.F) >= 100
    }


@posix
def test_submitit_and_two_sweeps_in_one_folder_give_the_serial_fronts():
    pytest.importorskip("submitit")
    sweep = ["algorithm=moteo_gm,nsga3", "seed=0,1", "n_evals=300"]
    others = [
        ["hydra/launcher=submitit_local", "out=cluster", "jobs=2"],
        ["out=shared", "jobs=2"],
        ["out=shared", "hydra/launcher=basic"],
    ]
    processes = [subprocess.Popen([*COMMAND, *sweep, *more]) for more in others]
    assert [run(*sweep), *(process.wait() for process in processes)] == [0] * 4
    assert fronts("out") == fronts("cluster") == fronts("shared")


class InANotebook(NSGA2):
    __module__ = "__main__"


def test_a_study_from_python_takes_a_class(monkeypatch):
    monkeypatch.setattr(sys.modules["__main__"], "InANotebook", InANotebook, raising=False)
    runs = run_study(
        "variant='=1+1'",
        problems="zdt2",
        algorithms=[InANotebook, "nsga2"],
        seeds=range(2),
        n_evals=300,
        out="out",
        report=False,
    )
    assert runs.algorithm.value_counts().to_dict() == {"InANotebook": 2, "nsga2": 2}
    assert (runs.groupby("seed").igd.nunique() == 1).all() and set(runs.variant) == {"=1+1"}


def test_a_transposed_f_is_refused(capsys):
    Path("problem/mine.yaml").write_text("_target_: plugins.Transposed")
    assert run("problem=mine") == 2
    assert "Problem mine: its F has the shape (2, 100) for 100 points" in capsys.readouterr().err


def test_reference_solvers_run_beside_the_entrant_with_their_defaults():
    assert run("algorithm=moma", "algorithm.pop_size=10", "variant=mine", "beside=[random]", "seed=1,2") == 0
    found = {(r.spec.algorithm.name, r.spec.label, *r.spec.algorithm.overridden) for r in records()}
    assert len(records()) == 4 and found == {("moma", "mine", "pop_size"), ("random", "")}
