import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from moteo_bench import run_study, verify
from moteo_bench.cli import main
from moteo_bench.problems.suite import shipped
from moteo_bench.report import write_report
from moteo_bench.store import Store


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("honest")
    arguments = [
        "problem=evcs85,zdt1",
        "algorithm=moteo_gm,moteo_si",
        "n_evals=1500",
        "hydra.launcher.n_jobs=1",
    ]
    run_study(*arguments, out=folder, report=False)
    write_report(folder, figures=False, max_points=20, against="moteo_si")
    return folder


@pytest.fixture
def study(honest, tmp_path):
    return Path(shutil.copytree(honest, tmp_path / "study"))


def doubts(folder, **keys):
    return "\n".join(
        f"{v.verdict} {v.subject}: {v.reason}" for v in verify(folder, **keys) if v.verdict != "confirmed"
    )


def station_run(folder):
    store = Store(folder)
    records = map(store.read, store.keys())
    return next(r for r in records if (r.spec.problem.name, r.spec.algorithm.name) == ("evcs85", "moteo_si"))


@pytest.mark.parametrize("name", shipped.instances())
def test_a_shipped_front_is_confirmed(name):
    (verdict,) = verify(name, n_pandapower=1)
    assert verdict.verdict == "confirmed" and "pandapower agrees on 1" in verdict.reason, verdict


def test_an_honest_study_is_confirmed_and_left_as_it_is(study, capsys):
    before = {path: path.read_bytes() for path in study.rglob("*") if path.is_file()}
    assert main(["verify", str(study)]) == 0
    assert "0 disputed, 0 unchecked" in capsys.readouterr().out
    assert {path: path.read_bytes() for path in study.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize("name", ["format_1", "format_2"])
def test_a_store_of_each_format_is_confirmed(name):
    assert doubts(Path(__file__).parents[1] / "formats" / name) == ""


@pytest.mark.parametrize(
    ("file", "column"),
    [("runs.csv", "hv"), ("runs.csv", "hv_share"), ("fronts.csv", "f2"), ("tables/hv_tests.csv", "Median")],
)
def test_an_edited_score_is_disputed(study, file, column, capsys):
    table = pd.read_csv(study / file, keep_default_na=False)
    table.loc[1, column] *= 1.0001
    table.to_csv(study / file, index=False)
    assert main(["verify", str(study)]) == 1
    out = capsys.readouterr().out
    assert f"Disputed: {file}" in out and column in out and "1 disputed" in out


def test_a_dropped_row_is_disputed(study):
    pd.read_csv(study / "runs.csv").iloc[1:].to_csv(study / "runs.csv", index=False)
    assert "lacks 1 of the stored runs" in doubts(study)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda r: {"F": r.F * 0.999}, "have other objectives"),
        (lambda r: {"X": r.X + 1}, "outside the problem's bounds"),
        (lambda r: {"X": r.X[:0]}, "do not each have"),
        (lambda r: {"n_evals": 1501}, "spent 1,501 evaluations of 1,500"),
        (lambda r: {"checkpoint_F": r.checkpoint_F * 0.9}, "better than all of its plans"),
        (lambda r: {"spec": replace(r.spec, budget=10_000)}, "its key is not"),
    ],
)
def test_an_edited_record_is_disputed_even_with_a_new_report(study, edit, message):
    record = station_run(study)
    Store(study).write(replace(record, **edit(record)))
    (study / "runs.csv").unlink()
    assert "disputed moteo_si on evcs85" in (found := doubts(study)) and message in found


def test_an_edited_reference_front_is_disputed(study):
    store, problem_id = Store(study), station_run(study).spec.problem.id
    known = store.read_front(problem_id)
    store.write_front(problem_id, replace(known, F=known.F * 1.01))
    write_report(study, figures=False)
    assert doubts(study) == "disputed The reference front of evcs85: it is not the problem's own"


def test_code_that_a_record_names_is_not_run(study, tmp_path):
    record, made = station_run(study), tmp_path / "made"
    problem = replace(record.spec.problem, id="0" * 24, config={"_target_": "os.mkdir", "path": str(made)})
    Store(study).write(replace(record, spec=replace(record.spec, problem=problem)))
    (study / "runs.csv").unlink()
    assert "unchecked moteo_si on evcs85" in doubts(study) and not made.exists()


def test_a_front_in_a_file_is_checked(tmp_path, capsys):
    front, path = shipped.instances()["evcs85"].front(), tmp_path / "front.csv"
    X, F = front.X[:5].copy(), front.F[:5].copy()
    F[2, 0] -= 100
    X[3] = np.tile(X[3, :4], 5)  # all stations on one site
    path.write_text(shipped.PlanFront(X, F).to_csv())
    assert main(["verify", str(path), "problem=evcs85"]) == 1
    out = " ".join(capsys.readouterr().out.split())
    assert (
        "2 of 5 points have other objectives: f1 of point 3" in out and "1 of 5 points are infeasible" in out
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["evcs333"], "Did you mean 'evcs33'"),
        (["."], "holds no runs"),
        (["notes.csv"], "Name the problem"),
        (["notes.csv", "problem=evcs33"], "needs the columns f1"),
        (["evcs33", "n_pandapower=-1"], "n_pandapower"),
        (["evcs33", "trusted=true"], "Did you mean 'trust'"),
    ],
)
def test_bad_input_gets_one_message(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("notes.csv").write_text("a,b\n1,2\n")
    assert main(["verify", *arguments]) == 2
    assert message in capsys.readouterr().err


def test_a_replay_confirms_a_run_and_disputes_one_that_its_seed_does_not_give(tmp_path):
    run_study(algorithms="random", n_evals=50, out=tmp_path, report=False)
    assert "the same" in verify(tmp_path, replay=True)[-1].reason
    run_study(algorithms="random", seeds=2, n_evals=50, out=tmp_path / "other", report=False)
    store, other = Store(tmp_path), Store(tmp_path / "other")
    store.write(replace(other.read(other.keys()[0]), spec=store.read(store.keys()[0]).spec))
    assert doubts(tmp_path) == ""
    assert doubts(tmp_path, replay=True).endswith("it finds other points")


def test_a_run_with_outside_knowledge_is_disputed(study):
    Store(study).write(replace(station_run(study), looked_at=["outside: searched a copy"]))
    assert "it searched a copy" in doubts(study)
