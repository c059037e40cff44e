import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

import numpy as np
import pymoo.problems
import pytest
from foreign_files import rows, stored, write, write_jmetal, write_platemo, zdt1

from moteo_bench import InputError, get_problem, load_runs, run_study
from moteo_bench.importing import command
from moteo_bench.importing.command import import_runs
from moteo_bench.render._publish import locked, recover
from moteo_bench.report import write_report
from moteo_bench.scoring.study import load_study


def own_run(problem, *overrides, n_evals=200):
    run_study(*overrides, out="study", problems=problem, algorithms="random", n_evals=n_evals, report=False)


def sample(problem, n=20):
    X = np.random.default_rng(0).uniform(problem.xl, problem.xu, (n, problem.n_var))
    return X, *problem.evaluate(X, return_values_of=["F", "G"])


@pytest.mark.parametrize(
    ("name", "size", "overrides"),
    [
        ("ZDT4", {"n_var": 10}, []),
        ("DTLZ2", {"n_var": 12, "n_obj": 3}, []),
        ("DTLZ2", {"n_var": 12, "n_obj": 3}, ["problem.n_var=12"]),
        ("DTLZ1", {"n_var": 9, "n_obj": 5}, ["problem.n_obj=5"]),
        ("WFG4", {"n_var": 24, "n_obj": 3}, []),
        ("C2_DTLZ2", {"n_var": 12, "n_obj": 3}, []),
    ],
)
def test_an_imported_run_meets_our_runs_of_the_same_problem(imported, name, size, overrides):
    ours = name.lower().replace("_", "")
    own_run(ours, *overrides)
    X, F, G = sample(pymoo.problems.get_problem(ours, **size))
    said = imported(write_platemo(f"A_{name}_M{F.shape[1]}_D{X.shape[1]}_1.mat", (207, X, F, G)))
    assert "agree" in said and "Warning" not in said
    (instance,) = load_study("study").instances
    assert [competitor.name for competitor in instance.runs] == ["A imported", "random"]


def test_a_later_run_of_ours_meets_it_too_and_a_built_in_name_stays_apart(imported):
    X, F = zdt1()
    imported(write_jmetal("FUN.csv", F, X), "problem=ZDT1", "algorithm=random", "n_evals=200")
    own_run("zdt1")
    (instance,) = load_study("study").instances
    assert [competitor.name for competitor in instance.runs] == ["random", "random imported"]
    assert "1 of random imported" in " ".join(write_report("study", figures=False).split())


def test_runs_that_meet_none_of_ours_are_told(imported):
    own_run("zdt1")
    X, F = zdt1(n_var=5)
    said = imported(write_jmetal("data/A/ZDT1/FUN0.csv", F, X), "n_evals=200")
    assert "run with: problem=zdt1 problem.n_var=5 n_evals=200" in said


def test_the_position_parameter_of_wfg_is_found_from_the_variables(imported):
    X, F, _ = sample(pymoo.problems.get_problem("wfg6", n_var=12, n_obj=3, k=6))
    assert "Warning" not in imported(write_platemo("A_WFG6_M3_D12_1.mat", (100, X, F)))
    assert stored()[0].spec.problem.config["k"] == 6


def test_platemos_wfg_has_one_position_variable_for_two_objectives(imported):
    X, F, _ = sample(get_problem("wfg1", n_obj=2, n_var=11, k=1))
    said = imported(write_platemo("A_WFG1_M2_D11_1.mat", (100, X, F)))
    assert "wfg1 k=1 n_obj=2 n_var=11" in said and "agree" in said and "rounds its flat bias" in said


def test_another_problem_under_our_name_is_warned_of_now_and_in_the_report(imported):
    X, F = zdt1()
    said = imported(write_jmetal("data/A/ZDT2/FUN0.csv", F, X), "n_evals=100")
    assert "Warning: On zdt2, the file's problem differs" in said and "beyond the true front" in said
    assert stored()[0].F.tolist() == F.tolist()
    write_report("study", figures=False)
    assert "its variables give other objectives here" in Path("study/report.html").read_text("utf-8")


def test_platemos_unit_variables_of_mw14_are_stretched(imported):
    X, F, G = sample(get_problem("mw14"))
    assert "Warning" not in imported(write_platemo("A_MW14_M3_D15_1.mat", (100, X / 1.5, F, G)))


def test_platemos_mw4_agrees_and_its_two_objective_c2dtlz2_differs(imported):
    X = np.random.default_rng(0).random((20, 15))
    g = 1 + (1 - np.exp(-10 * (X[:, 2:] ** 12 - 0.5 - np.arange(2, 15) / 30) ** 2)).sum(axis=1)
    F = g[:, None] * np.column_stack([X[:, 0] * X[:, 1], X[:, 0] * (1 - X[:, 1]), 1 - X[:, 0]])
    said = imported(write_platemo("A_MW4_M3_D15_1.mat", (100, X, F, np.ones((20, 1)))))
    assert "agree" in said and "Warning" not in said
    X, F, G = sample(get_problem("c2dtlz2", n_obj=2))
    assert "radius 0.5" in imported(write_platemo("A_C2_DTLZ2_M2_D11_1.mat", (100, X, F, G)))


def test_only_valid_feasible_nondominated_points_count(imported):
    X, F = zdt1(8)
    G = np.zeros((8, 1))
    X[1], F[1] = X[0], F[0]
    X[2, 5], F[3, 1], G[4] = -0.5, np.nan, 0.1
    said = imported(write_platemo("A_ZDT1_M2_D30_1.mat", (100, X, F, G)))
    assert "1 dominated or repeated, 1 infeasible, 1 not finite, 1 outside the bounds" in said
    (record,) = stored()
    assert record.F.tolist() == F[[0, 5, 6, 7]].tolist()
    assert (record.n_invalid, record.n_failed) == (1, 1)


def test_our_constraints_judge_a_file_that_has_none(imported):
    problem = pymoo.problems.get_problem("c2dtlz2", n_var=12, n_obj=3)
    X = np.full((60, 12), 0.5)
    X[:, :2] = np.random.default_rng(1).random((60, 2))
    F, G = problem.evaluate(X)
    feasible = G[:, 0] <= 0
    assert 0 < feasible.sum() < 60
    write_jmetal("data/A/C2_DTLZ2/FUN0.csv", F, X)
    imported("data", "n_evals=100")
    assert stored()[0].F.tolist() == sorted(F[feasible].tolist())
    assert "taken as feasible" in imported("data", "n_evals=100", "variables=false", "algorithm=B")
    said = imported(write_platemo("C_C2_DTLZ2_M3_D12_1.mat", (100, X, F)))
    assert "points that it calls feasible are not so here" in said


def test_importing_twice_adds_nothing_and_changes_no_file(imported):
    same = rows(zdt1()[1], " ")
    write("a.dat", f"{same}\n{same}")
    write("b.dat", rows(zdt1(seed=1)[1], " "))
    keys = {"out": "study", "problem": "zdt1", "algorithm": "mine", "n_evals": 100}
    assert import_runs("a.dat", **keys) == 2
    before = {path: path.stat().st_mtime_ns for path in Path("study").rglob("*.npz")}
    Path("a.dat").rename("moved.dat")
    assert import_runs(["moved.dat", "moved.dat"], **keys) == 0
    assert {path: path.stat().st_mtime_ns for path in Path("study").rglob("*.npz")} == before
    assert import_runs(["b.dat", "moved.dat"], **keys) == 1
    assert load_runs("study").seed.tolist() == [1, 2, 3]


def test_another_run_of_the_same_number_needs_a_decision(imported):
    for batch in (0, 1):
        write_jmetal(f"{batch}/data/A/ZDT1/FUN0.csv", zdt1(seed=batch)[1])
    assert "are both run 0" in imported("0", "1", "n_evals=100", status=2)
    imported("0", "n_evals=100")
    assert "replace=true" in imported("1", "n_evals=100", status=2)
    imported("1", "n_evals=100", "replace=true")
    imported("0", "n_evals=100", "seed_offset=50")
    found = {record.spec.seed: record.F.tolist() for record in stored()}
    assert found == {0: zdt1(seed=1)[1].tolist(), 50: zdt1(seed=0)[1].tolist()}


BAD = {
    "3 objectives, and zdt1 has 2": ({"data/B/ZDT1/FUN0.csv": "1,2,3\n"}, []),
    "FUN0.csv has 2 on the same problem": ({"data/A/ZDT1/FUN1.csv": "1,2,3\n"}, []),
    "unknown problem 'UF1'": ({"data/A/UF1/FUN0.csv": "1,2\n"}, []),
    "the files name several": ({"data/A/UF1/FUN0.csv": "1,2\n"}, ["problem=zdt1"]),
    "Unknown problem 'zdt9'": ({}, ["problem=zdt9"]),
    "row 2, column 'column_2': an empty cell": ({"data/B/ZDT1/FUN0.csv": "1,2\n3\n"}, []),
    "more numbers than the row above": ({"data/B/ZDT1/FUN0.csv": "3\n1,2\n2,1\n"}, []),
    "row 3, column 'seed': an empty cell": ({"x.csv": "seed,f1,f2\n1,1,2\n,2,1\n"}, ["x.csv"]),
    "columns.runs.decimel is not used": ({}, ["columns.runs.decimel=comma"]),
    "nor a header": ({"x.csv": "#DIV/0!,0.5\n0.25,0.75\n"}, ["x.csv"]),
    "not a row of numbers": ({"data/B/ZDT1/FUN0.csv": "1,two\n"}, []),
    "has 1 points, and FUN0.csv has 12": ({"data/A/ZDT1/VAR0.csv": "1,2\n"}, []),
    "within the bounds": ({"data/A/ZDT1/VAR0.csv": "7,7\n" * 12}, []),
    "3 variables, and zdt1 n_var=9 has 9": ({"data/A/ZDT1/VAR0.csv": "0,0,0\n" * 12}, ["problem.n_var=9"]),
    "not a readable MATLAB file": ({"data/B_ZDT1_M2_D30_1.mat": "MATLAB 5.0 and no more"}, []),
    "not a text file": ({"x.bin": b"\x01\x00\x02"}, ["x.bin"]),
    "holds no points": ({"x.txt": "# nothing\n"}, ["x.txt"]),
    "does not name its problem": ({"x.txt": "1 2\n"}, ["x.txt"]),
    "no file or folder": ({}, ["absent"]),
    "Did you mean 'n_evals'": ({}, ["n_eval=5"]),
    "n_evals must be": ({}, ["n_evals=0"]),
    "normalise must be": ({}, ["normalise=plato"]),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_gets_one_message_and_imports_nothing(imported, message):
    files, arguments = BAD[message]
    write_jmetal("data/A/ZDT1/FUN0.csv", zdt1()[1])
    for path, text in files.items():
        write(path, text)
    assert message in imported("data", "n_evals=100", *arguments, status=2)
    assert not Path("study").exists()


def test_unknown_problems_can_be_left_out(imported):
    write_jmetal("data/A/ZDT1/FUN0.csv", zdt1()[1])
    write_jmetal("data/A/UF1/FUN0.csv", zdt1()[1])
    assert "unknown problems: UF1" in imported("data", "n_evals=100", "skip_unknown=true")
    assert len(stored()) == 1


def test_a_run_cannot_enter_a_smaller_budget(imported):
    path = write_platemo("A_ZDT1_M2_D30_1.mat", (20_000, *zdt1()))
    assert "spent 20,000 evaluations" in imported(path, "n_evals=10000", status=2)


def test_an_interrupted_import_leaves_the_old_runs_or_the_new_ones(monkeypatch):
    for batch, n_runs in (("old", 1), ("new", 2)):
        for number in range(n_runs):
            write_jmetal(f"{batch}/data/A/ZDT1/FUN{number}.csv", zdt1(seed=n_runs + number)[1])
    old, new = ([zdt1(seed=seed)[1].tolist() for seed in seeds] for seeds in ([1], [2, 3]))
    import_runs("old", out="before", n_evals=100)
    replace, outcomes = Path.replace, []
    for step in count():
        shutil.copytree("before", folder := f"study{step}")
        moves = count()

        def dies(path, target, moves=moves, step=step):
            if next(moves) >= step:  # and at each later move, as a killed process does
                raise SystemExit
            return replace(path, target)

        with monkeypatch.context() as patch, suppress(SystemExit):
            patch.setattr(Path, "replace", dies)
            import_runs("new", out=folder, n_evals=100, replace=True)
            break
        recover(Path(folder))
        outcomes.append([record.F.tolist() for record in stored(folder)])
    assert (
        outcomes == [old] * outcomes.count(old) + [new] * outcomes.count(new)
        and old in outcomes
        and new in outcomes
    )


def test_an_import_that_another_overtakes_takes_the_next_seed(monkeypatch):
    keys = {"out": "study", "problem": "zdt1", "algorithm": "mine", "n_evals": 100}
    first, second = (write(f"{seed}.dat", rows(zdt1(seed=seed)[1])) for seed in (1, 2))

    def overtaken(folder):
        monkeypatch.setattr(command, "locked", locked)
        assert import_runs(second, **keys) == 1
        return locked(folder)

    monkeypatch.setattr(command, "locked", overtaken)
    assert import_runs(first, **keys) == 1
    assert load_runs("study").seed.tolist() == [1, 2]


def test_an_input_that_the_report_would_replace_is_refused_before_anything_is_stored(composer):
    path = write("res/runs.csv", text := "problem,algorithm,n_evals,f1,f2\nzdt1,A,100,0.1,0.75\n")
    with pytest.raises(InputError, match="would be overwritten"):
        command.import_files(composer, [path], ["out=res"], {}, before_report=True)
    assert [(file.name, file.read_text()) for file in Path("res").iterdir()] == [("runs.csv", text)]
