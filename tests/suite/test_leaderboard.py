"""Made-up runs on the suite, whose scores are known, and real ones of plug-ins."""

import sys

import moocore
import numpy as np
import pandas as pd
import pytest
from records import add_run, component
from scipy.stats import friedmanchisquare, rankdata

from moteo_bench import load_runs, run_study
from moteo_bench.problems.suite import shipped
from moteo_bench.report import write_report
from moteo_bench.scoring.leaderboard import concordance
from moteo_bench.store import KnownFront, Store

NAME = "evcs85"  # two objectives, so the cut to 100 points is exact
PLUG_INS = """
from moteo_bench.algorithms import RandomSearch

class Blind(RandomSearch):
    def _setup(self, problem, **kwargs):
        hasattr(problem, "siting_facts"), problem.pareto_front()
        super()._setup(problem, **kwargs)

class ReadsSettings(RandomSearch):
    def _setup(self, problem, **kwargs):
        problem.settings.n_stations
        super()._setup(problem, **kwargs)

class Copies(RandomSearch):
    def _first_points(self):
        return self.problem.pareto_set()[:100]
"""


def front(name=NAME):
    return shipped.instances()[name].front().F


def add(folder, algorithm, fronts, name=NAME, **fields):
    known = KnownFront("best-known", front(name), None, name, shipped.SUITE_VERSION)
    Store(folder).write_front(component(name).id, known)
    for seed, F in enumerate(fronts):
        add_run(folder, name, algorithm, seed, F, **{"budget": shipped.BUDGET} | fields)


def table(folder, name="leaderboard"):
    return pd.read_csv(folder / "tables" / f"{name}.csv")


def share(F, name=NAME):
    point = front(name).min(axis=0) + 1.1 * np.ptp(front(name), axis=0)
    return moocore.hypervolume(F, ref=point) / moocore.hypervolume(front(name), ref=point)


def test_a_newcomer_is_ranked_and_tested_among_the_baselines(tmp_path):
    fronts = [front()[seed::20] for seed in range(11)]
    add(tmp_path, "mine", fronts)
    text = write_report(tmp_path)
    board = table(tmp_path).set_index("Algorithm")
    assert set(board.index) == {"mine", *shipped.baselines()} and board.index.is_unique
    assert board.loc["mine", "Score"] == pytest.approx(np.median([share(F) for F in fronts]))
    for _, members in board.groupby("Class"):
        assert members.Place.tolist() == rankdata(-members.Score, "min").tolist()
    assert "place 1 of 19 black-box" in " ".join(text.split()) and "provisional" in text
    tests = table(tmp_path, "leaderboard_tests").set_index("Rival")
    assert tests.loc["random", "Sign"] == "+" and tests.loc["random", "A12"] == 1
    assert (tmp_path / "figures" / "leaderboard_ecdf.png").exists()


def test_a_score_is_the_same_in_any_study_but_not_against_a_pooled_front(tmp_path):
    for folder, rival in (("a", front()[::30]), ("b", front()[::30] * 1.2)):
        add(tmp_path / folder, "mine", [front()[::50] * 1.05])
        add(tmp_path / folder, "other", [rival])
    a, b = (load_runs(tmp_path / folder).iloc[0] for folder in "ab")
    assert a.equals(b) and a.hv_share == pytest.approx(share(front()[::50] * 1.05))
    a, b = (load_runs(tmp_path / folder, front="pooled").iloc[0] for folder in "ab")
    assert a.hv < b.hv and b.hv_share == 1


def test_a_failed_run_counts_as_zero(tmp_path):
    add(tmp_path, "mine", [front()[::20]])
    for seed in (1, 2):
        add_run(tmp_path, NAME, "mine", seed, [[0, 0]], budget=shipped.BUDGET, status="failed")
    write_report(tmp_path, figures=False)
    assert table(tmp_path).set_index("Algorithm").loc["mine", "Score"] == 0


def test_namesakes_imports_and_partial_entries_stay_apart(tmp_path):
    for name in (NAME, "evcs136"):
        add(tmp_path, "nsga3", [front(name)[::20]], name)
        add(tmp_path, "foreign", [front(name)[::20]], name, imported_from="PlatEMO: a.mat")
    add(tmp_path, "partial", [front()[::20]])
    write_report(tmp_path, figures=False)
    board = table(tmp_path).set_index("Algorithm")
    assert board.Source[["nsga3", "nsga3 (this study)"]].tolist() == ["shipped", "this study"]
    assert board.Class["foreign"] == "unrefereed" and np.isnan(board.Place["foreign"])
    assert "partial" not in board.index
    assert "missing instances: partial" in (tmp_path / "tables" / "leaderboard.md").read_text("utf-8")


def test_another_budget_or_rule_has_no_leaderboard(tmp_path):
    add(tmp_path / "short", "mine", [front()[::20]], budget=5_000)
    write_report(tmp_path / "short", figures=False)
    add(tmp_path / "rule", "mine", [front()[::20]])
    assert "There is no leaderboard" in write_report(tmp_path / "rule", figures=False, max_points=50)
    assert not list(tmp_path.glob("*/tables/leaderboard*"))


def test_the_report_says_when_a_run_adds_to_the_front(tmp_path):
    add(tmp_path, "level", [front()[::20]])
    assert "added to" not in write_report(tmp_path, figures=False)
    better = front()[::20] * 0.99
    add(tmp_path, "mine", [better])
    assert "mine (seed 0) added to the best-known front" in " ".join(
        write_report(tmp_path, figures=False).split()
    )
    gain = table(tmp_path, "additions").iloc[0, -1] / 100
    assert gain == pytest.approx(share(np.vstack([front(), better])) - 1)


def test_plans_in_the_gaps_of_a_thinned_front_are_not_new(tmp_path):
    add(tmp_path, "mine", [front()[::10]])
    sparse = KnownFront(
        "best-known", front()[np.r_[0 : len(front()) : 100, -1]], None, NAME, shipped.SUITE_VERSION
    )
    Store(tmp_path).write_front(component(NAME).id, sparse)
    assert "added to" not in write_report(tmp_path, figures=False)


def test_the_referee_sees_what_a_solver_reads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "suite_plug_ins.py").write_text(PLUG_INS)
    (tmp_path / "algorithm").mkdir()
    kinds = {
        "blind": "Blind",
        "reads": "ReadsSettings",
        "copies": "Copies",
        "declares": "Blind\n_informed_: true",
    }
    for name, target in kinds.items():
        (tmp_path / "algorithm" / f"{name}.yaml").write_text(f"_target_: suite_plug_ins.{target}\n")
    arguments = ["problem=evcs69_exact", "n_evals=10000", "hydra.launcher.n_jobs=1"]
    run_study(*arguments, algorithms=kinds, out="out", config_dir=".", report=False)
    text = " ".join(write_report("out", figures=False).split())
    classes = table(tmp_path / "out").set_index("Algorithm").Class
    assert classes[list(kinds)].tolist() == ["black-box", "informed", "informed", "informed"]
    assert "Warnings: copies read the problem's model or its best-known plans" in text


def test_kendalls_w_is_friedmans_statistic_scaled():
    scores = np.random.default_rng(0).integers(5, size=(6, 9)) + np.arange(6)[:, None] // 2  # with ties
    expected = friedmanchisquare(*scores).statistic / (9 * (6 - 1))
    assert concordance(rankdata(scores, axis=0)) == pytest.approx(expected)


def test_outside_knowledge_gets_no_place_and_variants_get_a_warning(tmp_path):
    add(tmp_path, "leaky", [front()], looked_at=["outside: evaluated 9 plans on another problem"])
    for name in ("fast", "slow"):
        add(tmp_path, component(name, {"_function_": "mine.solve"}), [front()[::9]])
    text = " ".join(write_report(tmp_path, figures=False).split())
    row = table(tmp_path).set_index("Algorithm").loc["leaky"]
    assert (row.Class, np.isnan(row.Place)) == ("unrefereed", True)
    assert "leaky gets no place, and its scores are no fair test: in 1 run it evaluated 9 plans" in text
    assert "2 variants of fast ran on the test instances" in text
    assert "NSGA-III" in (tmp_path / "tables/leaderboard.tex").read_text()
