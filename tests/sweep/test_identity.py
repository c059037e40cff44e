"""A run is repeated when anything that decides it has changed, and only then."""

import os
import shutil
import sys
import types
from pathlib import Path

import pytest

from moteo_bench import get_problem, load_runs, run_study, verify
from moteo_bench.problems.evcs import Objective
from moteo_bench.problems.evcs.settings import Settings
from moteo_bench.store import Store
from moteo_bench.sweep import specs
from moteo_bench.sweep.config import Composer
from moteo_bench.sweep.identity import revisions
from moteo_bench.sweep.identity.code import code_digests
from moteo_bench.sweep.identity.fresh import fresh_imports
from moteo_bench.sweep.runner import run
from moteo_bench.sweep.specs import check_jobs, problem_component

NOTEBOOK = """
import functools
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
RATE, TABLE, UNUSED = 0.1, np.array([1.0, 2.0]), 5
@functools.cache
def deeper(): return 11
def helper(x, scale=12): return x * scale * deeper() * TABLE[0]
def make(step):
    return lambda: step
closure = make(13)
class Options:
    def __init__(self): self.depth = 14
OPTIONS = Options()
class Base(NSGA2):
    inherited = {"a", "b"}
class Mine(Base):
    attribute = 15
    @staticmethod
    def static(): return 16
    @classmethod
    def on_class(cls): return 17
    @property
    def computed(self): return 18
    def _infill(self):
        import lazy
        return [helper(RATE) for _ in range(closure())], OPTIONS, super()._infill()
"""
FLAT = """
from pymoo.core.problem import Problem
from parts.level import LEVEL
class Flat(Problem):
    def __init__(self): super().__init__(n_var=1, n_obj=1, xl=0, xu=1)
    def _evaluate(self, X, out, *args, **kwargs): out["F"] = 0 * X + LEVEL + float(open("more.txt").read())
"""


def notebook_digest(monkeypatch, text):
    module = types.ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", module)
    exec(text, vars(module))
    return code_digests({"_target_": "__main__.Mine"})


@pytest.mark.parametrize(
    ("old", "new"),
    [("0.1", "0.2"), ("2.0", "3.0"), ('"b"', '"c"'), *((str(n), "99") for n in range(11, 19))],
)
def test_an_edit_anywhere_in_a_notebook_is_seen(monkeypatch, old, new):
    assert notebook_digest(monkeypatch, NOTEBOOK) != notebook_digest(monkeypatch, NOTEBOOK.replace(old, new))


def test_a_notebook_keeps_its_key_when_other_cells_change_but_not_when_its_imports_do(monkeypatch):
    Composer("run")
    Path("lazy.py").write_text("A = 1")
    first = notebook_digest(monkeypatch, NOTEBOOK)
    assert notebook_digest(monkeypatch, "\n\n" + NOTEBOOK.replace(", 5\n", ", 6\n")) == first
    Path("lazy.py").write_text("A = 2")
    assert notebook_digest(monkeypatch, NOTEBOOK) != first


def write_flat(folder, level, more=0):
    for name in ("problem", "parts"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder / "flat.py").write_text(FLAT)
    (folder / "parts" / "level.py").write_text(f"LEVEL = {level}")
    (folder / "more.txt").write_text(str(more))
    (folder / "problem" / "flat.yaml").write_text("_target_: flat.Flat")


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_second_study_in_one_process_runs_the_edited_code_in_the_new_folder(folder, monkeypatch, n_jobs):
    def best_values():
        options = {"problems": "flat", "algorithms": "random", "seeds": [0, 1], "n_evals": 4, "report": False}
        return sorted(run_study(f"hydra.launcher.n_jobs={n_jobs}", out="out", **options).best_f)

    write_flat(folder, level=1)
    assert best_values() == best_values() == [1, 1]
    write_flat(folder, level=2)
    assert best_values() == [1, 1, 2, 2]
    write_flat(folder / "elsewhere", level=3, more=10)
    monkeypatch.chdir(folder / "elsewhere")
    assert best_values() == [13, 13]


def test_the_users_own_import_stays_and_a_difference_is_told(folder, capsys):
    Path("knob.py").write_text("from plugins import Improving\nSIZE = 1")
    with Composer("run").importable():
        import knob

    knob.SIZE = 2
    with fresh_imports():
        code_digests({"_target_": "knob.Improving"})
    assert sys.modules.pop("knob") is knob and "knob.SIZE is 2" in capsys.readouterr().err


def test_an_installed_plug_in_is_covered(folder):
    package = folder / "site-packages" / "theirs"
    package.mkdir(parents=True)
    sys.path.append(str(package.parent))
    (package / "__init__.py").write_text("from .core import make")
    (package / "core.py").write_text("def make():\n    from . import deep")
    digests = []
    for text in ("A = 1", "A = 2", "A = 1"):
        (package / "deep.py").write_text(text)
        with fresh_imports():
            digests.append(code_digests({"_target_": "theirs.make"}))
    assert digests[0] == digests[2] != digests[1]


def keys(*arguments, command="run"):
    with fresh_imports():
        return [spec.key for spec in check_jobs(Composer(command).jobs(arguments, multirun=True)).specs]


def test_a_revision_renews_only_the_keys_that_rest_on_it(monkeypatch):
    Path("mine.py").write_text("import moteo_bench.algorithms\nclass Heir(moteo_bench.algorithms.MOMA): pass")
    Path("maker.py").write_text(
        "from moteo_bench import get_algorithm\ndef make(): return get_algorithm('moma')"
    )
    Path("algorithm/heir.yaml").write_text("_target_: mine.Heir")
    Path("algorithm/made.yaml").write_text("_target_: maker.make")

    def all_keys():
        return [
            *keys("algorithm=moma,heir,made,mopso,peeks"),
            *keys("problem=zdt1", "algorithm=moma", command="plan"),
        ]

    before = all_keys()
    monkeypatch.setitem(revisions.REVISIONS, "MOMA", 99)
    assert [a != b for a, b in zip(before, all_keys(), strict=True)] == [True, True, True, False, False, True]


def test_a_file_that_is_edited_during_a_sweep_fails_the_run():
    Path("data.txt").write_text("1")
    (spec,) = check_jobs(Composer("run").jobs(["problem=improving", "problem.data_file=data.txt"])).specs
    Path("data.txt").write_text("2")
    assert "edited during the sweep" in run(spec).traceback


def test_a_problem_with_random_data_is_the_same_in_every_run():
    Path("lottery.py").write_text(
        FLAT.replace("from parts.level import LEVEL", "import numpy as np")
        .replace("xu=1)", "xu=1); self.level = np.random.rand() + np.random.default_rng().random()")
        .replace('LEVEL + float(open("more.txt").read())', "self.level")
    )
    Path("problem/lottery.yaml").write_text("_target_: lottery.Flat")
    runs = run_study(
        "hydra.launcher.n_jobs=1", problems="lottery", seeds=[0, 1], n_evals=4, out="out", report=False
    )
    assert runs.best_f.nunique() == 1


def test_a_store_of_format_1_is_extended_without_repeating_its_run(capsys):
    shutil.copytree(Path(__file__).parents[1] / "formats" / "format_1", "out")
    (old,), before = Path("out/runs").iterdir(), load_runs("out")
    os.utime(old, ns=(1, 1))
    after = run_study(
        "problem.n_var=2",
        "algorithm.pop_size=4",
        "hydra.launcher.n_jobs=1",
        seeds=[1, 2],
        n_evals=20,
        out="out",
        report=False,
    )
    assert "1 stored, 1 to do" in capsys.readouterr().out and old.stat().st_mtime_ns == 1
    assert after.iloc[:1].equals(before) and after.variant.nunique() == 1


def problem_id(*arguments, **values):
    with fresh_imports():
        job = Composer("run").jobs(["problem=evcs33_exact", *arguments], keys=values)[0]
        return problem_component(job)[0].id


def test_a_later_key_enters_the_key_only_away_from_its_default():
    default = Composer("run").jobs(["problem=evcs33_exact"])[0].values["problem"]["line_life_y"]
    assert (
        problem_id() == problem_id(f"problem.line_life_y={default}") == problem_id("problem.line_life_y=null")
    )
    assert problem_id() != problem_id(f"problem.line_life_y={default + 1}")


def test_a_stored_run_that_has_a_later_default_in_its_key_is_not_repeated(monkeypatch, capsys):
    arguments = (
        f"problem.line_life_y={Settings.line_life_y}",
        "problem=evcs33_exact",
        "algorithm=random",
        "n_evals=4",
    )
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(specs, "_id_of", lambda *parts: specs.digest(parts))
        run_study(*arguments, out="out", report=False)
    run_study(*arguments, out="out", report=False)
    assert "1 stored, 0 to do" in capsys.readouterr().out
    run_study(*arguments, out="new", report=False)
    assert Store("new").keys() != Store("out").keys()
    assert {each.verdict for out in ("out", "new") for each in verify(out)} == {"confirmed"}


def test_the_code_of_an_objective_is_part_of_the_key_in_yaml_and_as_an_object():
    in_yaml = []
    for text in ("1", "2", "1"):
        Path("own.py").write_text(f"def f(state): return {text} * state.plans.chargers.sum(axis=1)")
        in_yaml.append(problem_id("objectives=[cost,{name:own,_function_:own.f}]"))
    assert in_yaml[0] == in_yaml[2] != in_yaml[1]

    def as_object(factor):
        own = Objective("own", lambda state: factor * state.plans.chargers.sum(axis=1))
        composer = Composer("run")
        name = composer.add("problem", get_problem("evcs33_exact", objectives=["cost", own]))
        return check_jobs(composer.jobs([f"problem={name}"])).specs[0].key

    assert as_object(1) == as_object(1) != as_object(2)


def test_a_label_is_stored_with_a_run_and_is_no_part_of_its_key(capsys):
    for label in ("One", "Two"):
        Path("algorithm/mine.yaml").write_text(f"defaults: [random]\n_label_: {label}")
        run_study(algorithms="mine", n_evals=4, out="out", report=False)
        (key,) = Store("out").keys()
        assert Store("out").read(key).spec.algorithm.config["_label_"] == label
    assert "1 stored" in capsys.readouterr().out and {each.verdict for each in verify("out")} == {"confirmed"}
