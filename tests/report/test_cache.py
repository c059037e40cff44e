"""The cache saves work, and changes nothing."""

import shutil
import zipfile
from contextlib import nullcontext

import matplotlib as mpl
import numpy as np
import pytest
from records import add_front, add_run, line

from moteo_bench._cache import FILE, Cache
from moteo_bench.render import _gallery, style
from moteo_bench.report import write_report, write_report_of
from moteo_bench.scoring.rule import Rule
from moteo_bench.scoring.scorer import Scorer
from moteo_bench.scoring.study import load_runs


def add(folder, algorithm, gap, problem="p"):
    for seed in range(2):
        F = line(gap + 0.01 * seed, n=9)
        archive = {"archive_found": 9, "archive_evals": np.arange(1, 10), "archive_F": F}
        add_run(folder, problem, algorithm, seed, F, **archive)


def files(folder):
    paths = [
        *folder.glob("*.csv"),
        *folder.glob("*.html"),
        *folder.glob("tables/*.csv"),
        *folder.glob("figures/*"),
    ]
    return {path.relative_to(folder): path.read_bytes() for path in paths}


@pytest.fixture
def work(monkeypatch):
    """Lists what is scored and drawn. A figure's files hold its points, which is quicker than its pixels."""
    done, scores = [], Scorer.scores

    def rendered(figure):
        done.append("figure")
        points = repr([line.get_xydata().tolist() for axes in figure.axes for line in axes.lines]).encode()
        return style.Image.new("RGB", (1, 1)), points, points

    monkeypatch.setattr(style, "_rendered", rendered)
    monkeypatch.setattr(Scorer, "scores", lambda self, F: done.append("score") or scores(self, F))
    monkeypatch.setattr(_gallery, "in_background", lambda jobs: nullcontext(job() for job in jobs))
    return done


@pytest.fixture
def study(tmp_path, work):
    add_front(tmp_path, "p", line())
    add(tmp_path, "a", 0.1)
    add(tmp_path, "b", 0.2)
    write_report(tmp_path)
    work.clear()
    return tmp_path


def test_another_baseline_scores_and_draws_nothing(study, work):
    write_report(study, against="b")
    assert work == []
    with mpl.rc_context({"hatch.color": "red"}):
        write_report(study)
    assert set(work) == {"figure"}


def test_new_runs_alone_are_scored_and_the_result_is_that_without_a_cache(study, work):
    add(study, "c", 0.05)
    write_report(study)
    assert work.count("score") == 2
    with_cache = files(study)
    (study / FILE).unlink()
    write_report(study)
    assert files(study) == with_cache


@pytest.mark.parametrize(
    "keys", [{"max_points": 3}, {"reference_point": 2}, {"normalise": "platemo"}, {"indicators": ["gd"]}, {}]
)
def test_scores_follow_the_rule_the_runs_and_the_pooled_front(tmp_path, keys):
    add(tmp_path, "a", 0.1)
    add(tmp_path, "b", 0.2)
    write_report(tmp_path, figures=False)
    if not keys:
        add(tmp_path, "b", -0.3)  # under the same keys as before
    write_report(tmp_path, figures=False, **keys)
    assert (tmp_path / "runs.csv").read_text() == load_runs(tmp_path, **keys).to_csv(index=False)


def test_a_users_indicator_is_always_called(tmp_path):
    add(tmp_path, "a", 0.1)
    for value in (1.0, 2.0):
        write_report(tmp_path, figures=False, indicators=[lambda front, reference, value=value: value])
        assert (tmp_path / "runs.csv").read_text().endswith(f",{value}\n")


def test_a_damaged_or_forged_cache_does_not_reach_a_check(tmp_path):
    add(folder := tmp_path / "study", "a", 0.1)
    write_report(folder, figures=False)
    true, content = (folder / "runs.csv").read_text(), (folder / FILE).read_bytes()
    for damaged in (
        b"",
        content[:-9],
        content.replace(b'"hv": 1', b'"hv": 7').replace(b'"hv": 0', b'"hv": 7'),
    ):
        assert damaged != content
        (folder / FILE).write_bytes(damaged)
        write_report(folder, figures=False)
        assert (folder / "runs.csv").read_text() == true
    with (
        zipfile.ZipFile(shutil.copy(folder / FILE, tmp_path)) as old,
        zipfile.ZipFile(folder / FILE, "w") as new,
    ):
        new.comment = old.comment
        new.writestr("data.json", old.read("data.json").replace(b'"hv": ', b'"hv": 7'))
    write_report_of(folder, tmp_path / "fresh", None, 0.05, False, Rule())
    assert (tmp_path / "fresh/runs.csv").read_text() == true


def test_different_things_have_different_keys():
    things = [
        1,
        1.0,
        "1",
        True,
        None,
        [1],
        (1,),
        [[1]],
        [1, 1],
        {"1": 1},
        np.ones(1),
        np.ones((1, 1)),
        np.ones(1, int),
    ]
    assert len({Cache().key(thing) for thing in things} - {None}) == len(things)
    assert Cache().key([print]) is Cache().key(lambda: 1) is Cache().key(add) is None
