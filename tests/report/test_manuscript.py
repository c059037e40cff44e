"""Published names, and tables that go into a journal's class as they are."""

import re
import shutil
import subprocess
from itertools import product

import numpy as np
import pandas as pd
import pytest
from records import add_front, add_run, add_values, component, line

from moteo_bench.report import write_report

KEYS = ["moteo_gm", "nsga3", "mopso", "moma", "mohfoa", "agemoea2", "smsemoa"]
NAMES = ["MOTEO-GM", "NSGA-III", "MOPSO", "MOMA", "MOHFOA", "AGE-MOEA-II", "SMS-EMOA", "R&D-EA"]


@pytest.fixture(scope="module")
def eight(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("eight"), np.random.default_rng(0)
    algorithms = [*KEYS, component("my_solver", {"_label_": NAMES[-1]})]
    for problem in ("zdt1", "c2dtlz2"):
        add_front(folder, problem, line())
        for (i, algorithm), seed in product(enumerate(algorithms), range(2)):
            add_run(folder, problem, algorithm, seed, line(0.05 * i + 10.0**-i * rng.random() / 9), steps=1)
    for (problem, size), algorithm in product(
        {"sphere": 1, "ackley": 10, "rastrigin": 1000}.items(), algorithms
    ):
        add_values(folder, problem, algorithm, size * (1 + rng.random(2)), steps=1)
    write_report(folder, figures=False)
    return folder


def test_what_is_read_has_published_names_and_data_has_keys(eight):
    for name in ("report.html", "tables/hv_mean.md", "tables/hv_mean.tex"):
        text = (eight / name).read_text("utf-8").replace("&amp;", "&").replace("\\&", "&")
        assert all(each in text for each in (*NAMES, "ZDT1", "C2-DTLZ2"))
        assert not re.search(r"nsga3|moteo\\?_gm|zdt1|my\\?_solver|_label_", text)
    table = pd.read_csv(eight / "tables/hv_mean.csv")
    assert set(table.columns[2:]) == set(pd.read_csv(eight / "runs.csv").algorithm) == {*KEYS, "my_solver"}
    assert table.Problem.tolist()[:2] == ["c2dtlz2", "zdt1"]


def test_two_plug_ins_with_one_label_stay_apart(tmp_path):
    for name in "ab":
        add_values(tmp_path, "p", component(name, {"_label_": "Mine"}), [1])
    write_report(tmp_path, figures=False)
    assert "| Mine (a) | Mine (b) |" in (tmp_path / "tables/best_f_mean.md").read_text("utf-8")


@pytest.mark.parametrize(
    "start",
    [r"[journal]{IEEEtran}", r"[preprint,12pt]{elsarticle}", r"[5p,twocolumn]{elsarticle}"],
)
def test_eight_algorithms_fit_one_labelled_table_with_aligned_points(eight, tmp_path, start):
    tools = all(map(shutil.which, ("pdflatex", "pdftotext")))
    if (
        not tools
        or subprocess.run(["kpsewhich", start.split("{")[1][:-1] + ".cls"], capture_output=True).returncode
    ):
        pytest.skip("needs TeX with the publishers' classes, and Poppler")
    for name in ("hv_mean", "best_f_mean"):
        assert (eight / f"tables/{name}.tex").read_text().count(r"\caption") == 1
        shutil.copy(eight / f"tables/{name}.tex", tmp_path)
    (tmp_path / "m.tex").write_text(
        rf"\documentclass{start}\usepackage{{booktabs}}\begin{{document}}"
        r"Text.\input{hv_mean}\clearpage Text.\input{best_f_mean}\end{document}"
    )
    log = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "m"], cwd=tmp_path, capture_output=True, text=True
    )
    assert log.returncode == 0, log.stdout
    assert not re.search("Overfull|Float too large", log.stdout)
    assert r"\newlabel{tab:hv_mean}" in (tmp_path / "m.aux").read_text()

    page = subprocess.check_output(["pdftotext", "-bbox", tmp_path / "m.pdf", "-"], encoding="utf-8")
    words = re.findall(
        r'xMin="(\S+)" yMin="(\S+)" xMax="(\S+)" yMax="\S+">(.*)</word>', page.split("<page")[-1]
    )
    assert set(NAMES[:-1]) <= {word for *_, word in words}
    # Sphere's values are near 1 and Rastrigin's near 1000. Each of the last ends where a point would be.
    ends = sorted(float(right) for _, _, right, word in words if re.fullmatch(r"\d{4}", word))
    small = sorted(
        (float(left), float(right)) for left, _, right, word in words if re.fullmatch(r"1\.\d{3}", word)
    )
    points = [left + (right - left) / 4.53 for left, right in small]  # a point is about half a digit wide
    assert len(ends) == 8
    assert ends == pytest.approx(points, abs=0.3)
