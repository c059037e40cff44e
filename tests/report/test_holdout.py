"""The holdout's verdicts, on made-up runs whose standing is known."""

import numpy as np
import pytest
from records import add_run, component, line

from moteo_bench.problems.suite import shipped
from moteo_bench.report._holdout import holdout_section
from moteo_bench.scoring.anytime import runtimes
from moteo_bench.scoring.study import load_study
from moteo_bench.store import Component, KnownFront, Store

CASES = shipped.ranked_names()
RANDOM = Component("random", shipped.baselines()["random"].algorithm_id, {}, [], {})


def section(folder, gaps, *, on_suite=True, cases=CASES):
    """`mine` is nearly perfect on the suite. On the holdout it has these gaps, and `random` has 0.1."""
    for case, gap in zip(cases, gaps, strict=True):
        drawn = component(case, instance=7)
        add_run(folder, drawn, "mine", 0, line(gap), budget=shipped.BUDGET)
        add_run(folder, drawn, RANDOM, 0, line(0.1), budget=shipped.BUDGET)
        if on_suite:
            known = KnownFront("best-known", line(), None, case, shipped.SUITE_VERSION)
            Store(folder).write_front(component(case).id, known)
            add_run(folder, case, "mine", 0, line(), budget=shipped.BUDGET)
    study = load_study(folder)
    return holdout_section(study, {each: runtimes(study, each) for each in study.instances}, 0.05)


@pytest.mark.parametrize(
    ("gaps", "verdict"),
    [
        (np.linspace(0, 0.05, 12), "holds"),
        (np.linspace(0.15, 0.2, 12), "does not hold"),
        (np.linspace(0.02, 0.15, 12), "is not confirmed"),
    ],
)
def test_a_lead_on_the_suite_is_tested_again(tmp_path, gaps, verdict):
    found = section(tmp_path, gaps)
    assert f"Its standing on the suite {verdict}" in found.findings[0]
    mine = next(row for row in found.details[0].rows if row[0] == "mine")
    shares = [np.median([run.hv_share for run in shipped.baselines()["random"].runs[c]]) for c in CASES]
    assert mine[5:] == [pytest.approx(1 - np.mean(shares)), pytest.approx(2 / 2**12), "ahead"]


def test_no_verdict_is_given_without_the_suite_or_on_too_few_instances(tmp_path):
    assert "run experiment=evcs_suite" in section(tmp_path / "a", np.zeros(12), on_suite=False).findings[0]
    assert "too few instances" in section(tmp_path / "b", np.zeros(5), cases=CASES[:5]).findings[0]
