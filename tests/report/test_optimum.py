"""Gaps, shares and evaluations against a known optimum, worked out by hand."""

import numpy as np
import pytest
from records import add_run, add_values, component

from moteo_bench.report._optimum import optimum_section
from moteo_bench.scoring.study import load_study
from moteo_bench.store import KnownFront, Store


def test_failed_and_infeasible_runs_count_as_missing_the_optimum(tmp_path):
    Store(tmp_path).write_front(component("p").id, KnownFront("exact", np.array([[50.0]])))
    for seed, (found_at, best) in enumerate([(100, 50.0), (300, 50.004), (900, 51.0)]):
        archive = {"archive_evals": np.array([1, found_at]), "archive_F": np.array([[80.0], [best]])}
        add_run(tmp_path, "p", "good", seed, [[best]], archive_found=2, **archive)
    add_run(tmp_path, "p", "good", 3, [[0.0]], status="failed")
    add_run(tmp_path, "p", "good", 4, [[1.0]], status="infeasible")
    add_values(tmp_path, "p", "poor", [55.0, 60.0, 70.0])
    section = optimum_section(load_study(tmp_path))
    assert section.tables[0].rows == [["good", 40], ["poor", 0]]
    good, poor = section.details[0].rows
    assert good[2:] == pytest.approx([5, 2, 0, 2, np.inf, 200, (100 + 300 + 3 * 1000) / 2])
    assert poor[2:] == pytest.approx([3, 0, 10, 20, 40, None, None])
    assert "50.0000 (proven)" in section.findings[0] and "by good, in 40% of runs" in section.findings[0]


def test_an_optimum_of_zero_has_no_relative_gap(tmp_path):
    Store(tmp_path).write_front(component("p").id, KnownFront("analytic", np.array([[0.0]])))
    add_values(tmp_path, "p", "any", [1.0])
    assert not optimum_section(load_study(tmp_path)).tables
