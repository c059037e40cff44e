"""The three files of examples/model, from their YAML files to a study and to a plan's page."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import moteo_bench

EXAMPLES = Path(__file__).parents[3] / "examples" / "model"


def test_they_are_short_and_use_no_private_name():
    sources = [path.read_text("utf-8") for path in EXAMPLES.glob("*.py")]
    assert len(sources) == 3
    for source in sources:
        assert len(source.splitlines()) < 40
        assert not re.search(r"\b_\w", source)


@pytest.fixture
def keys(tmp_path):
    """For a problem with all three at once, which draws one page in place of three."""
    folder = shutil.copytree(EXAMPLES, tmp_path / "model")
    (folder / "problem" / "all.yaml").write_text("defaults: [statcom, land, emissions, _self_]\nn_days: 5\n")
    return {"n_evals": 400, "out": tmp_path / "out", "config_dir": folder}


def test_a_study_runs_them(keys):
    runs = moteo_bench.run_study(problems="all", algorithms="siting", report=False, **keys)
    assert runs.status.tolist() == ["ok"]


def test_a_plan_carries_them_to_its_files_and_page(keys):
    cheap, out = "problem.assets.statcom.price_per_kva=1", keys["out"]
    plan = moteo_bench.plan(cheap, problem="all", algorithm="siting", n_test_days=20, **keys).plan
    summary, page = (
        json.loads((out / "summary.json").read_text("utf-8")),
        (out / "report.html").read_text("utf-8"),
    )

    front = pd.read_csv(out / "pareto.csv").sort_values("cost_cny")
    assert len(front) > 1 and (np.diff(front.co2) < 0).all()
    assert front.co2.min() <= summary["co2"] <= front.co2.max()
    assert summary["feasible"] and 45 * plan.chargers.sum() + 100 * len(plan) <= 2400
    unit = pd.read_csv(out / "assets.csv").set_index("kind").loc["statcom"]
    assert summary["statcom_cny"] == pytest.approx(1e3 * unit["size"] * (0.101852 + 0.02), rel=1e-5)
    assert summary["pandapower"]["agrees"]
    for words in ("CO₂ (t a year)", "The land in use", "STATCOM"):
        assert words in page
