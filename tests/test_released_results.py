"""A study and a plan that release abf7007 wrote still open, and are extended without repeating a run.

The record leaves out their pages, figures and largest tables, and has @HERE@ for the folder that held them.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from moteo_bench.cli import main
from moteo_bench.store import Store

RECORD = Path(__file__).with_name("formats") / "folders_abf7007"
LEFT_OUT = "left out of the record"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    shutil.copytree(RECORD, tmp_path, dirs_exist_ok=True)
    config = tmp_path / "plan/config.yaml"
    config.write_text(config.read_text().replace("@HERE@", str(tmp_path)))
    for listed in tmp_path.glob("*/.files-*"):
        for path in (listed.parent / name for name in listed.read_text().split()):
            if not path.exists():
                path.parent.mkdir(exist_ok=True)
                path.write_text(LEFT_OUT)
    monkeypatch.chdir(tmp_path)


def stored(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("runs/*.npz")}


def same_table(name):
    old = pd.read_csv(RECORD / name)
    pd.testing.assert_frame_equal(pd.read_csv(name)[old.columns], old, rtol=1e-9)


def outdated(folder):
    return [path for path in Path(folder).rglob("*.*") if path.read_bytes() == LEFT_OUT.encode()]


def test_every_array_of_a_stored_run_opens():
    store = Store("study")
    keys = store.keys()
    assert len(keys) == 8
    for key in keys:
        with np.load(store.path(key)) as raw:
            for name in set(raw.files) - {"meta.json"}:
                np.testing.assert_array_equal(getattr(store.read(key), name), raw[name])


def test_the_study_repeats_no_run_and_reports_the_same_scores():
    sweep = "run -m problem=zdt1,evcs33 algorithm=moteo_gm,nsga2 seed=0,1 n_evals=300 hydra.launcher.n_jobs=1"
    assert main([*sweep.split(), "out=study", "--no-report"]) == 0
    assert stored("study") == stored(RECORD / "study")
    assert main(["report", "study", "figures=false"]) == 0
    same_table("study/runs.csv")
    same_table("study/fronts.csv")
    assert outdated("study") == []


def test_the_plan_is_chosen_again_from_its_stored_search():
    assert main(["plan", "plan"]) == 0
    assert stored("plan/search") == stored(RECORD / "plan/search")
    same_table("plan/plan.csv")
    old, new = (json.loads((folder / "plan/summary.json").read_text()) for folder in (RECORD, Path()))
    assert old.keys() <= new.keys()
    for key in ("cost_cny", "loss_mwh", "voltage_fluctuation_pu", "user_time_min", "feasible"):
        assert new[key] == pytest.approx(old[key], rel=1e-9)
    assert outdated("plan") == [] and not Path("plan/earlier").exists()
