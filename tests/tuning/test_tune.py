import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from moteo_bench import load_runs
from moteo_bench.cli import main
from moteo_bench.report import cautions
from moteo_bench.scoring.study import load_study
from moteo_bench.sweep.command import run_sweep
from moteo_bench.sweep.config import Composer
from moteo_bench.tuning.command import tune
from moteo_bench.tuning.training import read_arguments

pytest.importorskip("optuna")
SMALL = ["problem=zdt1", "n_evals=10", "n_seeds=1", "jobs=1"]
PLANTED = """\
_target_: planted.Planted
_search_: {step: {low: 1e-3, high: 1, log: true}, mode: {choices: [a, b]}}
"""
FILES = {
    "algorithm/planted.yaml": PLANTED,
    "algorithm/planted_mine.yaml": PLANTED,
    "algorithm/bare.yaml": "_target_: planted.Planted\n",
    "algorithm/other.yaml": PLANTED + "size: ${n_evals}\n",
    "problem/unknown.yaml": "_target_: planted.Unknown\n",
}


def trials(name="planted"):
    return pd.read_csv(f"out/trials/{name}_tuned.csv")


@pytest.fixture(scope="module")
def composer(tmp_path_factory):
    """One for all tests, since Hydra's composing takes longer than these searches."""
    plug_ins = tmp_path_factory.mktemp("plug_ins")
    shutil.copy(Path(__file__).with_name("planted.py"), plug_ins)
    for name, text in FILES.items():
        (plug_ins / name).parent.mkdir(exist_ok=True)
        (plug_ins / name).write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(plug_ins)
        patch.setattr(sys, "path", sys.path.copy())
        yield Composer("run")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, composer):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("moteo_bench.sweep._apart._in_fork", lambda task: task())  # hundreds of tiny runs
    for maker in ("tuning.command.Composer", "cli._composer"):
        monkeypatch.setattr(f"moteo_bench.{maker}", lambda *_: composer)


@pytest.mark.parametrize(
    "problem",
    [["problem=zdt1"], ["problem=unknown", "problem.limit=0.09"], ["problem=unknown", "problem.n_obj=1"]],
    ids=["known front", "no front and infeasible defaults", "one objective"],
)
def test_it_finds_the_planted_optimum(problem):
    (result,) = tune("planted", *SMALL, *problem, "n_trials=30", out="out")
    assert result.values["mode"] == "b"
    assert result.values["step"] == pytest.approx(0.03, rel=0.3)
    assert result.score > result.default_score
    assert yaml.safe_load(result.path.read_text()).items() >= result.values.items()


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_killed_search_resumes_to_the_same_result(composer):
    arguments = ["tune", "algorithm=planted", *SMALL, "n_seeds=2", "n_trials=13"]
    command = [sys.executable, "-m", "moteo_bench", *arguments, "out=killed", "-cd", composer.folders[0]]
    environment = os.environ | {"KILL_AT": "24"}
    killed = subprocess.run(command, env=environment, capture_output=True, start_new_session=True)
    assert killed.returncode == -9 and not Path("killed/algorithm").exists()
    assert main([*arguments, "out=killed"]) == 0
    assert len(Path("calls").read_text()) == 2 * 13 + 1  # only the run that was killed is done again
    assert main([*arguments, "out=whole"]) == 0
    for file in ("algorithm/planted_tuned.yaml", "trials/planted_tuned.csv"):
        assert Path("killed", file).read_text() == Path("whole", file).read_text()


def test_neither_later_trials_nor_other_algorithms_change_a_score():
    tune("planted", *SMALL, "problem=unknown", "n_trials=3", out="out")
    first, first_file = trials(), Path("out/algorithm/planted_tuned.yaml").read_text()
    tune(["other", "planted"], *SMALL, "problem=unknown", "n_trials=6", out="out")
    pd.testing.assert_frame_equal(trials()[:3], first)
    assert len(trials()) == len(trials(name="other")) == 6
    assert (first.step[0], first["mode"][0]) == (0.5, "a")
    (kept,) = Path("out/earlier").rglob("*.yaml")
    assert kept.read_text() == first_file


def test_run_takes_the_file_and_the_report_tells_of_an_overlap():
    (result,) = tune("other", *SMALL, "algorithm.mode=b", "n_trials=4", out="out")
    written = yaml.safe_load(result.path.read_text())
    assert (written["mode"], written["size"], list(result.values)) == ("b", "${n_evals}", ["step"])
    assert written["_tuned_on_"]["problems"] == ["zdt1"] and written["_tuned_on_"]["seeds"] == [1_000_001]
    with_the_file, run = Composer("run", "out"), ["algorithm=other_tuned", "n_evals=10"]

    run_sweep(with_the_file, [*run, "problem.n_var=5", "out=study"], multirun=False)
    assert cautions.warnings(load_study("study")) == []
    run_sweep(with_the_file, [*run, "seed=1000001", "out=again"], multirun=False)
    assert "was tuned on zdt1" in " ".join(cautions.warnings(load_study("again")))
    assert load_runs("again").hv[0] / 1.1**2 == pytest.approx(result.score)


def test_trials_that_fail_count_and_never_win(capsys):
    space = ["algorithm._search_.mode={choices:[raises,refused,b]}", "algorithm._search_.step=null"]
    (result,) = tune("planted", *SMALL, *space, "seed=1", "n_trials=10", out="out")
    assert result.values == {"mode": "b"} and len(trials()) == 10
    errors = " ".join(trials().error.dropna())
    assert "it broke" in errors and "no such mode" in errors
    warned = capsys.readouterr().err
    assert "trials of planted failed" in warned and "likely to use these seeds" in warned


def test_without_a_feasible_trial_there_is_no_file():
    arguments = ["algorithm=planted", *SMALL, "problem=unknown", "problem.limit=-1", "n_trials=2"]
    assert main(["tune", *arguments]) == 1
    assert not Path("out/algorithm").exists() and trials().score.tolist() == [-1, -1]


def test_the_default_training_runs_are_in_no_preset(composer):
    _, (training,) = read_arguments(composer, ["algorithm=planted"])
    presets = [composer.files("experiment", name)[0].read_text() for name in composer.options("experiment")]
    for job in training.jobs:
        (key,) = job.overridden["problem"]
        assert not re.search(rf"{key}\W.*\b{job.values['problem'][key]}\b", "".join(presets))
        assert job.values["seed"] > 10**6


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("algorithm=bare", "has no search space"),
        ("algorithm._search_.stp={low:0,high:1}", "Did you mean 'step'"),
        ("algorithm._search_.step={low:2,high:1}", "low below high"),
        ("algorithm._search_.step={low:0,high:1,log:true}", "above 0"),
        ("algorithm._search_.size={low:0.5,high:9,int:true}", "whole numbers"),
        ("algorithm._search_.step=[0,1]", "write it as"),
        ("algorithm._search_.step.x={choices:[1]}", "step has no keys"),
        ("algorithm._search_.mode={choices:[]}", "at least one value"),
        ("algorithm.step=0.1,0.2", "takes one value"),
        ("algorithm.step=0.1 algorithm._search_.mode=null", "nothing to tune"),
        ("algorithm.mode=refused", "no such mode"),
        ("n_trials=0", "n_trials must be"),
        ("trials=5", "Did you mean 'n_trials'"),
        ("suffix=../x", "suffix must be"),
        ("suffix=mine", "planted_mine already"),
        ("problem=zdt9", "Unknown problem"),
    ],
)
def test_bad_input_gets_one_message_before_any_run(argument, message, capsys):
    assert main(["tune", "algorithm=planted", *SMALL, *argument.split()]) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1
    assert not Path("out").exists()


def test_the_missing_extra_gets_one_message(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "optuna", None)
    assert main(["tune", "algorithm=planted"]) == 2
    assert 'pip install ".[tune]"' in capsys.readouterr().err
