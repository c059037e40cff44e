import json
from html import unescape
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest

from moteo_bench.planning import search

TOWN = Path(__file__).parents[2] / "examples/town"


def test_inspect_shows_what_was_read_and_a_plans_report_repeats_it(quick, monkeypatch, capsys):
    monkeypatch.delattr(search, "run")
    Path("<i>units.csv").write_text("bus,kind,Size (kW),owner\n5,pv,700,a\n")
    keys = ["problem=evcs", f"problem.feeder={TOWN}/feeder", "problem.units='<i>units.csv'"]
    keys += [f"problem.{key}={TOWN / key}.csv" for key in ("roads", "sites", "charging_log")]
    keys += ["problem.columns.units.rating=3", "problem.n_days=20"]
    assert quick("inspect", *keys, "n_evals=500", "weights=[1,2,3]", "algorithm=nsga2") == 0

    found, log = json.loads(Path("out/inspect.json").read_text()), pd.read_csv(TOWN / "charging_log.csv")
    totals, buses = found["totals"], pd.read_csv(TOWN / "feeder/buses.csv")
    assert totals["nominal_load_mw"] == pytest.approx(buses.p_kw.sum() / 1e3)
    assert totals["mean_charge_kwh"] == pytest.approx(log.energy_kwh.mean())
    assert (totals["pv_mw"], totals["peak_generation_mw"]) == pytest.approx((0.7, 0.35))
    page = Path("out/inspect.html").read_text("utf-8")
    assert page.count('src="data:image/png') == 3 and "<i>" not in page
    hosting = pd.read_csv("out/hosting_capacity.csv")
    assert " ".join(hosting) == "bus load_kw limit element" and len(hosting) == len(buses) - 1
    assert f"{hosting.load_kw.min():,.0f}" in page and hosting.element[0] in page
    for text in (capsys.readouterr().out, unescape(page)):
        assert "Size (kW)" in text and "peak 0.35 MW" in text and "owner" in text

    assert quick("evaluate", *keys, f"plan={TOWN}/plan.csv") == 0
    assert json.loads(Path("out/summary.json").read_text())["inputs"]["totals"] == totals
    assert "Size (kW)" in Path("out/report.html").read_text("utf-8") and Path("out/inspect.html").exists()


@pytest.mark.parametrize("kind", [None, "PV"])
def test_constant_generation_that_rivals_the_load_is_in_the_conclusion(quick, kind, capsys):
    net = pandapower.networks.case33bw()
    pp.create_sgen(net, 5, 2.0, type=kind)
    pp.to_json(net, "grid.json")
    Path("plan.csv").write_text("bus,chargers,bess_mwh,bess_mw\n5,4,1,0.3\n")
    assert quick("evaluate", "problem=evcs", "problem.feeder=grid.json", "plan=plan.csv") == 0
    assert " ".join(capsys.readouterr().out.split()).count("follow the weather, with") == (kind is not None)
    conclusion = Path("out/report.html").read_text("utf-8").split("<h2>The plan")[0]
    assert ("held at that power day and night" in conclusion) == (kind is None)
    assert json.loads(Path("out/summary.json").read_text())["pandapower"]["agrees"]
    profiles = pd.read_csv("out/profiles.csv").query("element == 'sgen'")
    assert profiles.p_mw.sum() == pytest.approx(0 if kind is None else 2.0 * 0.5 * 8)
