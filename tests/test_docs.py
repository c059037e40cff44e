"""The `sh` and `python` blocks of the manual run as written, but on small budgets."""

import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path
from types import ModuleType

import nbformat
import pvlib
import pytest

from moteo_bench import report
from moteo_bench.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TMY3 = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
SMALL = {
    "run": ["n_evals=300", "hydra.launcher.n_jobs=1"],
    "plan": ["n_evals=300", "problem.n_test_days=20", "problem.n_risk_days=60"],
    "evaluate": ["problem.n_test_days=20"],
    "scenarios": ["n_sampled_days=100", "n_typical_days=2"],
}


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def run_line(line, monkeypatch, one_day):
    program, *arguments = shlex.split(re.sub(r'"\$\(python.*?TYA.CSV"', "year.csv", line), comments=True)
    if program == "cd":
        monkeypatch.chdir(arguments[0])
    elif program == "moteo-bench":
        small = [a for a in SMALL.get(arguments[0], []) if not ("n_jobs" in a and "submitit" in line)]
        if arguments[0] in ("plan", "evaluate") and "problem.scenarios" not in line:
            small.append(f"problem.scenarios={one_day}")
        if "experiment=" in line:
            small.append("seed=0,1")
        assert main([*arguments, *small]) == 0, line
    else:  # installing and testing are what CI itself does
        assert program in ("make", "pip", "python", "pytest"), line


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch, one_day):
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("study"))
    shutil.copy(TMY3, tmp_path / "year.csv")
    shutil.copytree(ROOT / "tests" / "formats" / "format_1", tmp_path / "DIR")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    if page.stem != "README":  # drawing takes most of the time, and has tests of its own
        write = report._write
        monkeypatch.setattr("moteo_bench.planning.result.write_report", lambda *_: ())
        monkeypatch.setattr(report, "_write", lambda *given: write(*given[:4], False, *given[5:]))
    notebook = ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", notebook)
    for language, text in blocks(page):
        monkeypatch.chdir(tmp_path)
        if language == "python":
            exec(text, vars(notebook))
        for line in text.replace("\\\n", " ").splitlines() if language == "sh" else ():
            run_line(line, monkeypatch, one_day)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


def test_the_generated_pages_are_current_and_explain_every_key():
    generator = runpy.run_path(str(ROOT / "docs/generate.py"))
    assert generator["missing"]() == []
    for name, page in generator["PAGES"].items():
        assert (ROOT / "docs" / name).read_text("utf-8") == page(), "Run `make docs`."
    nbformat.validate(nbformat.read(ROOT / "docs/tutorials/compare.ipynb", 4))


def test_results_hold_only_runs_and_what_the_docs_link():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    files = (path.relative_to(ROOT).as_posix() for path in ROOT.glob("results/[a-z]*/**/*.*"))
    assert [file for file in files if f"{file})" not in text and not file.endswith("/runs.csv")] == []
