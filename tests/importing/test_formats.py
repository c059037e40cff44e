import lzma
import subprocess
import sys
from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest
from foreign_files import rows, stored, write, write_jmetal, write_platemo, zdt1
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from moteo_bench import get_problem, load_runs, run_study
from moteo_bench.cli import main
from moteo_bench.importing._numbers import read_rows


def test_platemos_run_gets_the_scores_that_are_stored_in_it(shared, imported):
    path = shared / "data/other_tools/NSGAII_ZDT1_M2_D30_1.mat"
    assert main(["import", str(path), "out=study", "normalise=platemo", "figures=false"]) == 0
    (run,) = pd.read_csv("study/runs.csv").itertuples()
    assert (run.problem, run.algorithm, run.variant, run.n_evals) == ("zdt1", "NSGAII", "imported", 190_000)
    assert run.hv == pytest.approx(0.71939, abs=5e-6)
    assert run.igd == pytest.approx(0.0045438, abs=5e-8)
    assert run.wall_s == pytest.approx(2.789802)
    assert "0 new, 1 in the study" in imported(path)


def test_importing_a_matlab_file_leaves_pandas_as_it_was(tmp_path):
    path = write_platemo(tmp_path / "NSGAII_ZDT1_M2_D30_1.mat", (100, *zdt1()))
    script = f"""
import pandas as pd
from moteo_bench.cli import main
assert main(["import", {path.name!r}, "out=study", "figures=false"]) == 0
assert pd.Series(["text"]).dtype == object
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_jmetals_own_file_is_named_by_its_name(shared, imported):
    path = shared / "data/other_tools/FUN-std-ZDT1.tsv"
    assert "Took 30 for zdt1" in imported(path, "n_evals=25000")
    (record,) = stored()
    assert (record.spec.algorithm.name, record.spec.problem.name) == ("std", "zdt1")
    assert record.F.tolist() == sorted(moocore.filter_dominated(np.loadtxt(path)).tolist())


def test_platemos_snapshots_become_checkpoints(imported):
    (X0, F0), (X1, F1) = zdt1(5, seed=1), zdt1(7, seed=2)
    write_platemo("Data/MOEAD_DE/MOEAD_DE_ZDT1_M2_D30_4.mat", (5005, X0, F0), (10010, X1, F1))
    write("Data/Setting.mat", "not a run")
    said = imported("Data")
    assert "Counted 10,010 as 10,000" in said and "passed over: Setting.mat" in said
    (record,) = stored()
    spec = record.spec
    assert (spec.algorithm.name, spec.seed, spec.budget, record.n_evals) == ("MOEAD_DE", 4, 10_000, 10_010)
    assert [(n, F.tolist()) for n, F in record.checkpoints()] == [(5005, F0.tolist()), (10010, F1.tolist())]
    assert record.X.tolist() == X1.tolist()
    assert record.archive_found is None and "PlatEMO" in record.imported_from


@pytest.mark.parametrize(
    ("name", "style"),
    [
        ("data/SMPSO/ZDT1/FUN3.csv", {}),
        ("data/SMPSO/ZDT1/FUN.3.tsv", {"between": " ", "end": " \r\n"}),
        ("data/SMPSO/ZDT1/FUN3.tsv", {"between": "\t", "end": "\r\r\n"}),
        ("data/SMPSO/ZDT1/FUN.3", {"between": " ", "spec": ".6g"}),
        ("data/FUN.SMPSO.ZDT1.3", {"between": " "}),
    ],
)
def test_jmetals_layouts(imported, name, style):
    X, F = zdt1(n_var=8)
    write_jmetal(name, F, X, **style)
    write("data/SMPSO/ZDT1/BEST_HV_FUN.csv", rows(F))
    said = imported("data", "n_evals=2e3")
    assert "agree" in said and "Warning" not in said
    (record,) = stored()
    spec = record.spec
    assert (spec.algorithm.name, spec.seed, spec.budget, spec.problem.config["n_var"]) == (
        "SMPSO",
        3,
        2000,
        8,
    )
    np.testing.assert_allclose(record.F, F, rtol=1e-5)


def test_an_empty_front_is_an_infeasible_run(imported):
    write_jmetal("data/A/DTLZ2_2D/FUN0.csv", [[0, 1], [1, 0]])
    write("data/A/DTLZ2_2D/FUN1.csv", "")
    imported("data", "n_evals=100")
    runs = load_runs("study")
    assert runs.status.tolist() == ["ok", "infeasible"]
    assert runs.hv.tolist() == pytest.approx([0.21, 0])


@pytest.mark.parametrize("name", ["mine_zdt1.dat", "mine_zdt1.txt.xz"])
def test_sets_are_read_as_moocore_reads_them(imported, name):
    text = "# two objectives\n" + rows(zdt1(3)[1], " ") + "\n\n" + rows(zdt1(4)[1], "\t")
    text += "# third\n" + rows(zdt1(5)[1], " ")
    write(name, lzma.compress(text.encode()) if name.endswith("xz") else text)
    assert "named after their files: mine" in imported(name, "n_evals=500")
    expected = moocore.read_datasets(name)
    assert [r.spec.seed for r in stored()] == [1, 2, 3]
    for record in stored():
        assert record.F.tolist() == expected[expected[:, -1] == record.spec.seed, :-1].tolist()


def test_a_table_with_its_own_column_names(imported):
    write("t.csv", "Algorithm;Cost;Time;Run\na;0,5;0,5;1.0\na;0,25;0,75;1.0\nb;1;1;7\n")
    imported("t.csv", "problem=zdt1", "n_evals=10")
    found = [(r.spec.algorithm.name, r.spec.seed, r.F.tolist()) for r in stored()]
    assert found == [("a", 1, [[0.25, 0.75], [0.5, 0.5]]), ("b", 7, [[1, 1]])]


def test_our_own_fronts_come_back_with_their_settings_and_scores(imported):
    common = {"out": "first", "algorithms": "random", "seeds": [1, 2], "report": False}
    run_study("hydra.launcher.n_jobs=1", "problem.n_var=5", "n_evals=100,200", problems="zdt1", **common)
    run_study("hydra.launcher.n_jobs=1", problems=["dtlz2", "mw1"], n_evals=100, **common)
    run_study("hydra.launcher.n_jobs=1", "variant=short", problems="dtlz2", n_evals=50, **common)
    assert main(["report", "first", "figures=false"]) == 0
    assert "own name (short) may hide" in imported("first")

    def facts(folder):
        return sorted((r.spec.problem.id, r.spec.budget, r.spec.seed, r.status) for r in stored(folder))

    assert facts("study") == facts("first")
    assert "infeasible" in {record.status for record in stored()}
    assert sorted(load_runs("study").hv) == pytest.approx(sorted(load_runs("first").hv))
    assert "this study's own" in imported("first/fronts.csv", "out=first", status=2)
    Path("first/runs.csv").unlink()
    assert "Give n_evals" in imported("first/fronts.csv", status=2)


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=2, max_size=5),
    st.sampled_from([(",", "."), (", ", "."), (" ", "."), ("\t", "."), (";", ","), (" ", ",")]),
)
def test_numbers_survive_every_separator(tmp_path_factory, values, marks):
    between, point = marks
    line = between.join(repr(value).replace(".", point) for value in [0.5, *values])
    path = write(tmp_path_factory.getbasetemp() / "point.txt", f"{line}\n{line}")
    assert read_rows(path).tolist() == [[0.5, *values]] * 2


def front(path, *arguments, imported):
    said = imported(path, "problem=dtlz2", "algorithm=mine", "n_evals=300", *arguments)
    return said, [record.F.tolist() for record in stored()]


F = [[0.28, 0.96], [0.6, 0.8], [0.8, 0.6]]
NAMED = pd.DataFrame(F, columns=["cost", "loss"])
SAVED = {
    "labels": pd.DataFrame(F).to_csv(index=False),
    "labels and index": pd.DataFrame(F).to_csv(),
    "index": NAMED.to_csv(),
    "index read back": NAMED.assign(**{"Unnamed: 0": [4, 7, 9]}).to_csv(),
    "obj1": NAMED.set_axis(["obj1", "obj2"], axis=1).assign(seconds=3.5).to_csv(index=False),
    "German": "Meine Front\n\n" + NAMED.to_csv(sep=";", decimal=",", index=False),
    "records": NAMED.to_json(orient="records"),
    "commented header": "# f1 f2\n" + rows(F, " "),
    "comments": "# algorithm mine, run 1\n" + rows(F, " ", " # kept\n"),
    "commented seed": "# seed f1 f2\n" + rows([[1, *point] for point in F], " "),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_front_is_the_same_however_it_was_saved(imported, how):
    assert front(write("front.csv", SAVED[how]), imported=imported)[1] == [F]


def test_a_first_row_of_0_and_1_is_a_point_beside_other_whole_numbers_or_if_told(imported):
    assert front(write("a.csv", "0,1\n0.6,0.8\n1,0\n"), imported=imported)[1] == [
        [[0, 1], [0.6, 0.8], [1, 0]]
    ]
    said, fronts = front(write("b.csv", "0,1\n0.6,0.8\n"), imported=imported)
    assert fronts[1] == [[0.6, 0.8]] and "columns.runs.header_row=0" in said
    assert front("b.csv", "columns.runs.header_row=0", imported=imported)[1][2] == [[0, 1], [0.6, 0.8]]


@pytest.mark.parametrize(
    ("text", "message", "remedy"),
    [
        (pd.DataFrame(F).to_csv(header=False), "counts the rows", ["columns.runs.index=column_1"]),
        (
            NAMED.assign(rank=1).to_csv(index=False),
            "'rank' may be no objective. Its numbers are: cost (0.28, 0.8)",
            ["columns.runs.f1=cost", "columns.runs.f2=loss"],
        ),
        ("f1,f3\n" + rows(F), "one is missing", ["columns.runs.f1=f1", "columns.runs.f2=f3"]),
        (rows(F[:1]) + "\n" + rows(F[1:]), "part 2 runs, of 1, 2 points", ["columns.runs.blank_rows=skip"]),
    ],
    ids=["index", "rank", "gap", "blank row"],
)
def test_a_table_with_two_readings_needs_a_word(imported, text, message, remedy):
    assert message in imported(write("t.csv", text), "problem=dtlz2", "n_evals=300", status=2)
    assert front("t.csv", *remedy, imported=imported)[1] == [F]


def test_a_budget_with_a_thousands_mark_and_lines_that_end_in_returns(imported):
    imported(write("t.csv", "algorithm;n_evals;f1;f2\n'=A;25.000;0.1;0.75\n"), "problem=zdt1")
    assert [(r.spec.algorithm.name, r.spec.budget) for r in stored()] == [("=A", 25_000)]
    assert "2 new" in imported(write("b_zdt1.dat", "0.1 0.75\r0.5 0.35\r\r0.9 0.125\r"), "n_evals=300")


def test_optunas_trials(imported):
    optuna, problem = pytest.importorskip("optuna"), get_problem("zdt1", n_var=11)

    def objectives(trial):
        x = np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(11)])
        return [np.nan] * 2 if trial.number == 3 else problem.evaluate(x).tolist()

    with pytest.warns(Warning):  # constraints are experimental
        sampler = optuna.samplers.NSGAIISampler(seed=1, constraints_func=lambda t: [0.2 - t.params["x0"]])
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(objectives, n_trials=20)
    study.trials_dataframe().to_csv("tpe_zdt1.csv")
    said = imported("tpe_zdt1.csv")
    assert "agree" in said and "left out: 1, not complete" in said and "infeasible" in said
    (record,) = stored()
    assert (record.spec.budget, record.spec.problem.config["n_var"]) == (20, 11)
    assert record.F.tolist() == sorted(trial.values for trial in study.best_trials)


def test_a_population_of_structs(imported):
    X, F = zdt1()
    members = np.array(
        [[(x, f, 0.0) for x, f in zip(X, F, strict=True)]], [(n, "O") for n in ("dec", "obj", "con")]
    )
    result = np.empty((1, 2), dtype=object)
    result[0, 0], result[0, 1] = 300.0, members
    savemat("A_ZDT1_M2_D30_1.mat", {"result": result})
    assert "agree" in imported("A_ZDT1_M2_D30_1.mat")
    assert stored()[0].F.tolist() == F.tolist()
