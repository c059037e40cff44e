"""The plan's page in a real browser, and the stations as GeoJSON."""

import json
import os
import shutil
import time
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest

FLAGS = "headless disable-gpu disable-quic no-first-run disable-background-networking"
FLAGS += " disable-component-update disable-sync window-size=1280,1400"
NAME = '</template></script><img src=x onerror="document.title=1"> & 站'


@pytest.fixture
def browser(tmp_path):
    webdriver = pytest.importorskip("selenium.webdriver")
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not chromium or not driver:
        pytest.skip("chromium and chromedriver are not on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in (*FLAGS.split(), f"user-data-dir={tmp_path / 'profile'}", *["no-sandbox"] * is_root):
        options.add_argument(f"--{flag}")
    options.add_experimental_option("prefs", {"download.default_directory": str(tmp_path / "saved")})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as started:
        yield started


def grid(place):
    """The keys of IEEE-33 with named buses, each at `place(bus)`."""
    net = pandapower.networks.case33bw()
    net.bus["name"] = [f"{NAME} {bus}" for bus in net.bus.index]
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": place(bus)}) for bus in net.bus.index]
    pp.to_json(net, "grid.json")
    return ["problem=evcs", "problem.feeder=grid.json", "problem.n_days=10"]


def near_berlin(bus):
    return [13.4 + bus % 6 / 100, 52.5 + bus // 6 / 100]


def test_a_planner_explores_the_front(browser, quick):
    from selenium.webdriver import ActionChains, Keys

    keys = [*grid(near_berlin), "problem.n_stations=3"]
    assert quick("plan", *keys, "recommend=compromise", "n_evals=400", "algorithm.archive_size=12") == 0
    front = pd.read_csv("out/pareto.csv").set_axis(range(1, 13))
    recommended = front.recommended.idxmax()
    alone = Path(shutil.copy("out/report.html", "alone.html")).resolve().as_uri()
    browser.get(alone)

    def find(selector):
        return browser.find_element("css selector", selector)

    def texts(selector):
        return [each.text for each in browser.find_elements("css selector", f"#card {selector}")]

    def check_shows(number):
        row = front.loc[number]
        buses = [str(int(bus)) for bus in row.filter(regex="^bus_").dropna()]
        assert texts("h3")[0].startswith(f"Plan {number} of 12")
        assert texts(".stations td:first-child") == texts(".pin text") == buses
        assert texts(".stations td:nth-child(2)") == [f"{NAME} {bus}" for bus in buses]
        assert texts(".costs td")[-1] == f"{row.cost_cny:,.0f}"
        assert f"{row.user_time_min:.4g} minutes" in texts(".limits td")

    check_shows(recommended)
    ActionChains(browser).click(find(".front [data-plan='12']")).perform()
    check_shows(12)
    ActionChains(browser).send_keys(Keys.ARROW_LEFT).perform()
    check_shows(11)
    ActionChains(browser).send_keys(Keys.TAB, Keys.TAB, Keys.HOME).perform()  # the chart of loss
    check_shows(front.loss_mwh.idxmin())
    find("#chooser").send_keys(Keys.END)
    check_shows(12)

    find("#card a[download]").click()
    for _ in range(200):
        if Path("saved/plan-12.csv").exists():
            break
        time.sleep(0.05)
    assert quick("evaluate", "out/config.yaml", "plan=saved/plan-12.csv") == 0
    found = json.loads(Path("out/evaluate/summary.json").read_text())
    assert (found["cost_cny"], found["loss_mwh"]) == pytest.approx((front.cost_cny[12], front.loss_mwh[12]))
    find("#reset").click()
    check_shows(recommended)
    assert browser.title.startswith("Charging-station plan") and browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource')") == []

    browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": True})
    browser.get(alone)
    check_shows(recommended)
    assert not find("#chooser").is_displayed() and find(".front .recommended").is_displayed()


def test_stations_are_points_of_longitude_and_latitude(quick):
    Path("plan.csv").write_text("bus,chargers,bess_mwh,bess_mw\n20,3,0,0\n5,4,1,0.3\n")
    assert quick("evaluate", *grid(near_berlin), "plan=plan.csv") == 0
    found = json.loads(Path("out/stations.geojson").read_text())
    assert found["type"] == "FeatureCollection" and "crs" not in found
    for feature, bus, chargers in zip(found["features"], (5, 20), (4, 3), strict=True):
        assert feature["geometry"]["coordinates"] == pytest.approx(near_berlin(bus))
        expected = {"bus": bus, "chargers": chargers, "bus_name": f"{NAME} {bus}"}
        assert feature["properties"].items() >= expected.items()

    assert quick("evaluate", *grid(lambda bus: [bus % 6, bus // 6]), "plan=plan.csv") == 0  # a drawing
    assert not Path("out/stations.geojson").exists()


def test_projected_coordinates_become_degrees(quick):
    pytest.importorskip("pyproj")
    Path("plan.csv").write_text("bus,chargers\n6,4\n")
    Path("roads.csv").write_text("from,to,length_km\n" + "".join(f"{i},{i + 1},1\n" for i in range(32)))
    keys = grid(lambda bus: [500_000 + bus % 6 * 1e3, 5_538_630.7 + (bus // 6 - 1) * 1e3])
    assert (
        quick("evaluate", *keys, "plan=plan.csv", "problem.roads=roads.csv", "problem.feeder_crs=25832") == 0
    )
    (station,) = json.loads(Path("out/stations.geojson").read_text())["features"]
    assert station["geometry"]["coordinates"] == pytest.approx([9, 50], abs=1e-5)  # on zone 32's meridian
