"""The files of a report, with names that each format could mistake for markup."""

import csv
import io
import json
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser

import numpy as np
import openpyxl
import pandas as pd
import pytest
from records import add_front, add_run, add_values, component, line

from moteo_bench.problems._csv_text import unguarded
from moteo_bench.problems.errors import InputError
from moteo_bench.render.files import safe_name, write_text
from moteo_bench.render.table import Table, to_markdown, write_workbook
from moteo_bench.report import write_report
from moteo_bench.report.choices import read_choices
from moteo_bench.scoring.study import load_runs

MARKUP = "<b>a_1&%</b>"
ODD = [MARKUP, "=1+1", "$\\frac{$ #~^|", "[é]*ß σ 站点"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data.strip())


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    """The report of twelve competitors on two problems, with figures."""
    folder = tmp_path_factory.mktemp("odd")
    fields = {"objectives": ["Cost ($ or $)", "损耗"], "notes": ["Prices are <i>assumed</i>."]}
    competitors = (
        [("moteo_gm", label) for label in ODD] + [(f"plugin_{i}", "") for i in range(7)] + [("=2", "")]
    )
    for problem in ("zdt1", component("../p", feeder=MARKUP)):
        for i, (name, label) in enumerate(competitors):
            for seed in range(2):
                add_run(folder, problem, name, seed, line(0.02 * i + 0.01 * seed), label=label, **fields)
    add_run(folder, "zdt1", "broken", 0, [], status="failed", traceback=f"ValueError: {MARKUP}" + "x" * 200)
    write_report(folder)
    return folder


def test_the_page_is_self_contained_and_keeps_names_as_text(odd):
    page = Page(odd / "report.html")
    assert {f"MOTEO-GM {label}" for label in ODD} <= set(page.text)
    assert not {"b", "i", "script"} & set(page.tags)
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert page.tags.count("img") == len(list(odd.glob("figures/*.png"))) == 9
    assert page.text.index("Conclusion") < page.text.index("Warnings") < page.text.index("Comparison")
    assert any(text.endswith("Prices are <i>assumed</i>.") for text in page.text)


def test_figures_are_png_and_pdf_under_safe_names(odd):
    problems = ["zdt1", safe_name(f"../p feeder={MARKUP}")]
    stems = {f"{kind}_{p}" for kind in ("box", "convergence", "fronts", "attainment") for p in problems}
    for suffix, magic in ((".png", b"\x89PNG"), (".pdf", b"%PDF")):
        files = list(odd.glob(f"figures/*{suffix}"))
        assert {file.stem for file in files} == stems | {"critical_difference_hv_all"}
        assert {file.read_bytes()[:4] for file in files} == {magic}


def test_different_names_get_different_files_even_where_case_is_ignored():
    names = [
        safe_name(text) for text in ("a b", "a-b", "A b", "a/b", "a=b", "站", "点", "a" * 300, "a" * 301)
    ]
    assert len({name.lower() for name in names}) == 9
    assert all(name.replace("-", "").isalnum() and name.isascii() and len(name) < 80 for name in names)


@pytest.mark.skipif(
    not (shutil.which("pdftotext") and shutil.which("pdflatex")), reason="needs TeX and Poppler"
)
def test_latex_compiles_fits_the_page_and_prints_the_names(odd, tmp_path):
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", f"-output-directory={tmp_path}"]
    log = subprocess.run([*command, "tables.tex"], cwd=odd / "tables", capture_output=True, text=True)
    assert log.returncode == 0, log.stdout
    assert "Overfull" not in log.stdout
    assert "Float too large" not in log.stdout
    text = subprocess.check_output(["pdftotext", tmp_path / "tables.pdf", "-"], encoding="utf-8")
    assert all(part in text for part in ("<b>a", "1&%</b>", "=1+1", "[U+7AD9]"))
    figure = subprocess.check_output(
        ["pdftotext", odd / "figures/attainment_zdt1.pdf", "-"], encoding="utf-8"
    )
    assert all(part in figure for part in (*ODD[:3], "Cost ($ or $)"))


def test_xlsx_holds_text_and_numbers_but_no_formulas(odd, tmp_path):
    book = openpyxl.load_workbook(odd / "tables/tables.xlsx")
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert "=2" in [cell.value for cell in book["hv_tests"]["B"]]
    table = Table("t", "Title", ["=A1", "x"], [["=1+1", 1 / 3], [MARKUP, np.inf]], best=frozenset({(0, 1)}))
    write_workbook(tmp_path / "t.xlsx", [table])
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx", data_only=True)["t"]
    assert list(sheet.values)[:3] == [
        ("=A1", "x"),
        ("=1+1", pytest.approx(1 / 3, rel=1e-15)),
        (MARKUP, "inf"),
    ]
    assert sheet["B2"].font.bold


def test_markdown_escapes_markup():
    table = Table("t", "T", ["Name", "x"], [[MARKUP, 0.5], ["_a_|*b*\nc", None]], best=frozenset({(0, 1)}))
    assert to_markdown(table).splitlines()[2:] == [
        "| Name | x |",
        "| --- | ---: |",
        "| &lt;b&gt;a_1&amp;%&lt;/b&gt; | **0.5000** |",
        "| \\_a\\_\\|\\*b\\* c |  |",
    ]


def test_the_summary_fits_an_ascii_terminal(odd, tmp_path, monkeypatch):
    shutil.copytree(odd / "runs", tmp_path / "runs")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="ascii"))
    text = write_report(tmp_path, figures=False)
    assert text.isascii()
    assert max(map(len, text.splitlines()[:-1])) <= 120
    assert all(name in text for name in ("plugin_6", MARKUP, "\\u7ad9"))


def test_stale_files_go_and_the_users_stay(odd, tmp_path):
    folder = shutil.copytree(odd, tmp_path / "copy")
    for name in ("figures/mine.png", "tables/mine.csv"):
        (folder / name).write_text("mine")
    write_report(folder, figures=False)
    assert [path.name for path in (folder / "figures").iterdir()] == ["mine.png"]
    assert (folder / "tables/mine.csv").read_text() == "mine"


def test_csv_files_are_exact_and_do_not_depend_on_the_order_of_runs(tmp_path):
    F = np.random.default_rng(0).dirichlet([1, 1, 1], 5)
    jobs = [("p", "a", 10, F), ("p", "a", 2, F[:1]), ("one", "b", 0, [[0.1]])]
    for name, step in (("forward", 1), ("backward", -1)):
        for *keys, front in jobs[::step]:
            add_run(tmp_path / name, *keys, front[::step])
        add_run(tmp_path / name, "p", "b", 0, F, status="infeasible")
        write_report(tmp_path / name, figures=False)
    assert (tmp_path / "forward/fronts.csv").read_bytes() == (tmp_path / "backward/fronts.csv").read_bytes()
    fronts = pd.read_csv(tmp_path / "forward/fronts.csv", float_precision="round_trip")
    assert ",".join(fronts) == "problem,algorithm,variant,seed,f1,f2,f3"
    assert fronts.seed.tolist() == [0, 2, 10, 10, 10, 10, 10]
    assert fronts.iloc[2:, 4:].to_numpy().tolist() == sorted(F.tolist())
    runs = pd.read_csv(
        tmp_path / "forward/runs.csv", float_precision="round_trip", converters={"variant": str}
    )
    pd.testing.assert_frame_equal(runs, load_runs(tmp_path / "forward"), check_exact=True)


def test_of_reports_written_at_once_the_last_holds_every_run(tmp_path):
    def sweep(name):
        add_values(tmp_path, "sphere", name, [1, 2])
        write_report(tmp_path, figures=False)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(sweep, "abc"))
    assert "".join(pd.read_csv(tmp_path / "runs.csv").algorithm) == "aabbcc"


@pytest.mark.parametrize(
    ("status", "words"), [("failed", "nothing to compare"), ("infeasible", "no run found")]
)
def test_a_study_without_a_result_says_so(tmp_path, status, words):
    add_front(tmp_path, "p", line())
    for problem, name in ("pa", "pb", "qa"):
        add_run(tmp_path, problem, name, 0, line(), status=status)
    assert words in write_report(tmp_path)
    assert words in " ".join(Page(tmp_path / "report.html").text)


def test_no_csv_cell_is_a_formula_and_the_keys_read_back(odd):
    for path in odd.rglob("*.csv"):
        cells = {cell for row in csv.reader(io.StringIO(path.read_text("utf-8"))) for cell in row}
        assert not [cell for cell in cells if re.match(r"[=@].", cell)], path
    for name in ("runs", "fronts", "solutions"):
        keys = pd.read_csv(odd / f"{name}.csv", keep_default_na=False)
        assert {"=2", "=1+1"} <= set(map(unguarded, [*keys.algorithm, *keys.variant]))


def test_a_users_files_of_the_same_names_are_kept_and_an_input_is_refused(tmp_path):
    add_values(tmp_path, "p", "a", [1])
    names = ("runs.csv", "fronts.csv", "tables/problems.csv")
    for name in names:
        write_text(tmp_path / name, "mine")
    with pytest.raises(InputError, match="would be overwritten"):
        write_report(tmp_path, figures=False, reads=[tmp_path / "runs.csv"])
    assert (tmp_path / "runs.csv").read_text() == "mine"
    write_report(tmp_path, figures=False)
    assert [(tmp_path / "earlier/files-1" / name).read_text() for name in names] == ["mine"] * 3


def test_solutions_hold_each_points_variables_beside_its_objectives(tmp_path):
    X = np.random.default_rng(0).random((11, 3))
    add_run(tmp_path, "p", "a", 0, line(), X=X)
    add_run(tmp_path, "p", "imported", 0, [[2, 3]])
    add_run(tmp_path, "p", "stuck", 0, [[0, 0]], X=X[:1], status="infeasible")
    add_run(tmp_path, "q", "mixed", 0, [[5]], X=np.array(['{"a": 1, "b": "x"}']))
    write_report(tmp_path, figures=False, max_points=4)
    header, *rows = csv.reader(io.StringIO((tmp_path / "solutions.csv").read_text()))
    assert header[4:] == ["f1", "f2", "x1", "x2", "x3"]
    assert [list(map(float, row[4:])) for row in rows[:11]] == np.hstack([line(), X]).tolist()
    assert [row[4:] for row in rows[11:]] == [
        ["2.0", "3.0", "", "", ""],
        ["5.0", "", '{"a": 1, "b": "x"}', "", ""],
    ]


def test_a_report_leaves_no_setting_changed(tmp_path):
    add_values(tmp_path, "p", "a", [1])
    code = (
        "import sys, warnings, matplotlib as m, moteo_bench.report as r, matplotlib.backends.backend_pdf\n"
        "state = lambda: (repr(dict.items(m.rcParams)), list(warnings.filters))\n"
        "before = state(); r.write_report(sys.argv[1])\n"
        "assert state() == before\n"
        "assert not {'seaborn', 'pandas', 'scipy.stats', 'numba', 'matplotlib.pyplot'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)


def test_a_users_own_spacing_keeps_its_column_and_is_not_checked_as_ours(tmp_path):
    def spacing(front, reference):
        return 7.0

    add_run(tmp_path, "p", "a", 0, line())
    text = write_report(tmp_path, figures=False, indicators=["spread", spacing])
    assert "chosen for the best hypervolume" in " ".join(text.split())
    assert pd.read_csv(tmp_path / "runs.csv").spacing.tolist() == [7]
    choices = read_choices(tmp_path)
    assert choices["rule"]["indicators"] == ["spread", "own_spacing"]
    del choices["rule"]["choice"]  # as the last release wrote it, which had no spread
    write_text(tmp_path / "scoring.json", json.dumps(choices))
    earlier = read_choices(tmp_path)
    assert (earlier["version"], earlier["rule"]["indicators"][0]) == (None, "own_spread")
