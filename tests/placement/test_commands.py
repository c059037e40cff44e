"""`bound` and `evaluate` as a user types them."""

import json
import sys

import pandas as pd
import pytest

import moteo_bench
from moteo_bench.cli import main

OPTIMAL = "kind,bus,size\ngenerator,14,0.7540\ngenerator,24,1.0994\ngenerator,30,1.0714\n"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "assets.csv").write_text(OPTIMAL)


def summary(tmp_path):
    return json.loads((tmp_path / "out" / "summary.json").read_text())


def test_a_proven_plan_evaluates_to_its_bound(tmp_path):
    pytest.importorskip("pyscipopt")
    one = ["problem=dg33", "problem.assets.generator.count=1"]
    assert main(["bound", *one]) == 0
    found = summary(tmp_path)
    assert found["lower_bound"] <= found["best_found"] == pytest.approx(103.966, abs=5e-4)
    assert main(["evaluate", *one, "plan=out/assets.csv"]) == 0
    assert summary(tmp_path)["loss_kw"] == pytest.approx(summary(tmp_path)["optimum"], rel=1e-6)
    assert (tmp_path / "out" / "assets.csv").exists()


@pytest.mark.parametrize(
    ("claim_kw", "verdict", "words"),
    [
        (71.46, "right", "is right"),
        (71.5, "right", "is right"),
        (71.6, "wrong", "by +0.143 kW"),
        (71.39, "impossible", "below what is possible"),
        (72.79, "wrong", "right on the other version"),
    ],
)
def test_a_claim_is_judged(claim_kw, verdict, words):
    result = moteo_bench.evaluate(moteo_bench.get_problem("dg33"), "assets.csv", claimed_loss_kw=claim_kw)
    assert result.summary["claim"] == verdict and words in result.conclusion[-1]


@pytest.mark.parametrize(("name", "loss_kw"), [("dg33", 202.68), ("dg33_211kw", 210.98)])
def test_each_ieee33_is_named_with_its_base_loss(tmp_path, capsys, name, loss_kw):
    (tmp_path / "assets.csv").write_text("kind,bus,size\n")
    assert main(["evaluate", f"problem={name}", "plan=assets.csv", f"claimed_loss_kw={loss_kw}"]) == 0
    assert f"loses {loss_kw} kW" in capsys.readouterr().out and summary(tmp_path)["claim"] == "right"


def test_a_table_from_python_has_the_published_base_figures():
    nothing = pd.DataFrame({"kind": ["generator"], "bus": [6], "size": [0.0]})
    found = moteo_bench.evaluate(moteo_bench.get_problem("dg33"), nothing).summary
    figures = [found[key] for key in ("voltage_deviation", "voltage_stability", "min_vm_pu", "optimum")]
    assert figures == pytest.approx([0.11709, 0.69511, 0.91309, 71.457], rel=5e-5)


@pytest.mark.parametrize(
    ("arguments", "plan", "message"),
    [
        ("evaluate problem=dg33 plan=assets.csv", "generator,1,1.0\n", "slack"),
        (
            "evaluate problem=dg33 plan=assets.csv",
            "".join(f"generator,{b},1\n" for b in (2, 3, 4, 5)),
            "allows 3",
        ),
        ("evaluate problem=dg33", "", "needs a plan"),
        ("bound problem=dg33 problem.assets.generator.count=40", "", "only 32 candidate"),
        ("bound problem=evcs33", "", "takes a placement problem"),
        ("bound problem=dg33", "", "moteo-bench[exact]"),
        ("plan problem=dg33", "", "use run, bound or evaluate"),
    ],
)
def test_bad_input_gets_one_message(tmp_path, capsys, monkeypatch, arguments, plan, message):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    (tmp_path / "assets.csv").write_text(f"kind,bus,size\n{plan}")
    assert main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not (tmp_path / "out").exists()
