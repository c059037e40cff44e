"""Compromise plans, on stored runs whose points are plans of a real problem."""

import dataclasses
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pymoo.decomposition.asf import ASF

from moteo_bench import InputError, get_problem, run_study
from moteo_bench.problems.evcs import Plan
from moteo_bench.render import style
from moteo_bench.report import write_report
from moteo_bench.report._stations import stations_section
from moteo_bench.report._stations.plans import decode
from moteo_bench.scoring._compromise import CHOICES
from moteo_bench.scoring.study import load_study
from moteo_bench.store import Store

ONE_PROCESS = "hydra.launcher.n_jobs=1"
KEYS = ("problem.n_days=5", "problem.n_stations=3", "problem.n_vehicles=300", "problem.service_radius_km=5")
KEYS += ("problem.max_user_time_min=60", "n_evals=300", ONE_PROCESS)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stations")
    run_study(
        *KEYS, problems="evcs33", algorithms=["random", "mopso"], seeds=range(3), out=folder, report=False
    )
    return folder


def table(folder, name):
    return pd.read_csv(folder / f"tables/compromise_{name}.csv", float_precision="round_trip")


def the_problem(folder):
    config = load_study(folder).instances[0].problem.config
    return get_problem("evcs33", **{key: value for key, value in config.items() if key != "_target_"})


def test_each_rule_picks_what_its_definition_gives():
    F = np.array([[100, 9.0], [101, 5.0], [104, 4.2], [107, 1.5], [110, 1.0]])
    # Shortfalls: (0, 1), (0.1, 0.5), (0.4, 0.4), (0.7, 0.06), (1, 0). To TOPSIS, f1 hardly varies.
    assert {name: choice.pick(F, F) for name, choice in CHOICES.items()} == {
        "asf": 2,
        "fuzzy": 1,
        "topsis": 4,
    }
    for F in np.random.default_rng(0).dirichlet(np.ones(3), (20, 30)):
        reference = np.diag([1, 2, 3])
        assert CHOICES["asf"].pick(F, reference) == ASF().do(F, np.array([1, 2, 3])).argmin()


@pytest.mark.parametrize("choice", CHOICES)
def test_the_sites_are_the_plan_whose_objectives_are_shown(study, choice):
    assert f"choice={choice}" in write_report(study, figures=False, choice=choice)
    problem, sites, runs = the_problem(study), table(study, "sites"), pd.read_csv(study / "runs.csv")
    solutions = pd.read_csv(study / "solutions.csv", float_precision="round_trip")
    plans = table(study, "plans")
    assert len(plans) == 2
    for _, algorithm, seed, *objectives in plans.itertuples(index=False):
        own = runs[runs.algorithm == algorithm].set_index("seed").hv
        assert own[seed] == own.median()
        assert (
            objectives
            in solutions.query("algorithm == @algorithm and seed == @seed").iloc[:, 4:7].values.tolist()
        )
        rows = sites[sites.Algorithm == algorithm]
        plan = Plan(*(rows[name].to_numpy() for name in ("Bus", "Chargers", "Battery (MWh)", "Battery (MW)")))
        found = problem.assess(plan).objectives
        assert [found[name][0] for name in ("cost", "loss", "voltage_fluctuation")] == pytest.approx(
            objectives
        )


def test_the_bars_are_the_objective_and_the_profile_starts_at_the_slack(study):
    loaded = load_study(study)
    section = stations_section(loaded, decode(loaded), style.looks({"random": "random", "mopso": "mopso"}))
    with style.theme():
        profile, fluctuation = (plot.draw() for plot in section.plots)
    expected = [
        the_problem(study).model.baseline["voltage_fluctuation"],
        *(row[-1] for row in section.tables[0].rows),
    ]
    assert fluctuation.axes[1].containers[0].datavalues == pytest.approx(expected, rel=1e-4)
    mean, lowest = (axes.lines[1].get_ydata() for axes in profile.axes)
    assert (len(mean), mean[0]) == (33, pytest.approx(1))
    assert (lowest[1:] < mean[1:]).all()


@pytest.mark.parametrize("key", ["_target_", "feeder", "assets", "objectives"])
def test_no_code_that_a_study_names_is_run(study, tmp_path, key):
    store, mark = Store(tmp_path / "copy"), tmp_path / "mark"
    call = {"_target_": "os.mkdir", "_args_": [str(mark)]}
    change = {"_target_": call, "feeder": {"feeder": call}, "assets": {"assets": {"a": call}}}
    record = Store(study).read(Store(study).keys()[0])
    config = record.spec.problem.config | change.get(key, {key: ["cost", call]})
    spec = dataclasses.replace(record.spec, problem=dataclasses.replace(record.spec.problem, config=config))
    store.write(dataclasses.replace(record, spec=spec))
    text = " ".join(write_report(store.folder, figures=False).split())
    assert not mark.exists()
    assert len(table(store.folder, "plans")) == 1
    assert ("are left out: its problem would run" in text) == (key != "objectives")


@pytest.mark.parametrize("name", ["emissions", "statcom"])
def test_a_users_objective_and_asset_reach_the_tables(tmp_path, monkeypatch, name):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    plug_ins = shutil.copytree(Path(__file__).parents[2] / "examples/model", tmp_path / "plug_ins")
    out = tmp_path / "out"
    run_study(*KEYS, problems=name, algorithms="random", out=out, config_dir=plug_ins, report=False)
    text = " ".join(write_report(out, figures=False).split())
    assert ("are left out" in text) == (name == "statcom")
    write_report(out, figures=False, config_dir=plug_ins)
    assert len(table(out, "sites")) == 3
    assert list(table(out, "plans"))[3:] == load_study(out).instances[0].objectives
    if name == "statcom":
        assert set(table(out, "assets").Unit) == {"Mvar"}


def test_an_unknown_choice_is_refused(study):
    with pytest.raises(InputError, match="choice must be asf, fuzzy or topsis"):
        write_report(study, choice="knee")
