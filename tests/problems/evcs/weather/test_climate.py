import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.builtin import paper_scenarios
from moteo_bench.problems.evcs.inputs.weather.climate import cluster_climate, load_climate
from moteo_bench.problems.evcs.weather.settings import WeatherSettings


def climate_of(**keys):
    return load_climate(WeatherSettings(**keys), seed=0)


def draw(climate, n=8000):
    return climate.sample(n, np.random.default_rng(1))


def normal_correlation(a, b):
    """A Gaussian copula's correlation, from Spearman's."""
    return 2 * np.sin(np.pi * stats.spearmanr(a, b).statistic / 6)


def write_scenarios(path, days):
    rows = [f"{name},{w},{hour},{pv},{wind}" for name, w, pv, wind in days for hour in range(24)]
    path.write_text("\n".join(["scenario,weight,hour,pv_pu,wind_pu", *rows]))
    return path


@pytest.fixture(scope="module")
def greensboro(tmy3):
    return climate_of(weather=tmy3)


def test_default_is_table_a2_and_imports_nothing_heavy():
    assert climate_of().typical is paper_scenarios()
    code = (
        "import sys; from moteo_bench.problems.evcs.climate import WeatherSettings, load_climate;"
        "load_climate(WeatherSettings(), 0); print({'pandas', 'pvlib', 'scipy.stats'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_days_round_table_a2_have_its_means_and_seasons():
    typical = paper_scenarios()
    days, index = draw(climate_of(), 16_000)
    assert np.array_equal(days.season_share, np.eye(4)[index])
    assert days.weight == pytest.approx(1 / 16_000)
    for day in range(4):
        assert days.pv_pu[index == day].mean(axis=0) == pytest.approx(typical.pv_pu[day], abs=0.012)
        assert days.wind_pu[index == day].mean(axis=0) == pytest.approx(typical.wind_pu[day], abs=0.02)
    assert not days.pv_pu[typical.pv_pu[index] == 0].any()
    assert (days.wind_pu.min(), days.wind_pu.max()) == (0, 1)


def test_days_round_a_file_keep_extreme_means_weights_and_spread(tmp_path):
    rows = [("still winter", 0.6, 0, 0), ("full", 0.1, 1, 1), ("half", 0.3, 0.3, 0.85)]
    days, index = draw(climate_of(scenarios=write_scenarios(tmp_path / "s.csv", rows)))
    for day, (_, weight, pv, wind) in enumerate(rows):
        assert np.mean(index == day) == pytest.approx(weight, abs=0.02)
        assert days.pv_pu[index == day].mean() == pytest.approx(pv, abs=0.005)
        assert days.wind_pu[index == day].mean() == pytest.approx(wind, abs=0.015)
    assert days.pv_pu[index == 2].std() == pytest.approx(0.4 * stats.beta(3, 1).std(), rel=0.05)
    assert days.season_share[index == 0, 3].all()
    assert days.season_share[index == 2].mean(axis=0) == pytest.approx(0.25, abs=0.03)


def test_set_distributions_and_correlations_are_those_drawn():
    # With these curves, output is speed / 30 and irradiance / 1000.
    linear = {"wind_cut_in_ms": 0, "wind_rated_ms": 30, "wind_cut_out_ms": 60, "pv_knee_wm2": 0}
    sun = {"beta_a": 2, "beta_b": 5, "beta_max_wm2": [0] * 6 + [800] * 12 + [0] * 6, "pv_correlation": 0.5}
    wind = {"weibull_shape": 3, "weibull_scale_ms": [4, 4, 4, 9], "wind_correlation": 0.8}
    days, _ = draw(climate_of(**linear, **sun, **wind, n_sampled_days=100))
    speed = 30 * days.wind_pu[days.season_share[:, 3] == 1]
    assert stats.kstest(speed[:, 5], stats.weibull_min(3, scale=9).cdf).pvalue > 0.01
    assert stats.kstest(days.pv_pu[:, 9], stats.beta(2, 5, scale=0.8).cdf).pvalue > 0.01
    assert normal_correlation(speed[:, 5], speed[:, 6]) == pytest.approx(0.8, abs=0.03)
    assert normal_correlation(speed[:, 5], speed[:, 8]) == pytest.approx(0.8**3, abs=0.05)
    assert normal_correlation(days.pv_pu[:, 9], days.pv_pu[:, 10]) == pytest.approx(0.5, abs=0.03)


def test_planted_correlations_within_and_between_sources_are_kept(tmp_path):
    rng = np.random.default_rng(0)
    weather = rng.standard_normal((730, 1))  # windy days are dull
    wind, sun = (stats.norm.cdf(s * weather + 0.6 * rng.standard_normal((730, 24))) for s in (0.8, -0.8))
    sun *= np.abs(np.arange(24) - 12) < 6
    times = pd.date_range("2021", periods=730 * 24, freq="h")
    pd.DataFrame({"time": times, "pv_pu": sun.ravel(), "wind_pu": wind.ravel()}).to_csv(tmp_path / "w.csv")
    days, _ = draw(climate_of(weather=tmp_path / "w.csv", kfcm_restarts=1))
    assert normal_correlation(days.wind_pu[:, 1], days.wind_pu[:, 20]) == pytest.approx(0.64, abs=0.07)
    assert normal_correlation(days.wind_pu[:, 1], days.pv_pu[:, 12]) == pytest.approx(-0.64, abs=0.07)


def test_typical_and_unseen_days_keep_the_energy_of_the_tmy3_year(greensboro, tmy3):
    year = pd.read_csv(tmy3, skiprows=1)
    ghi, speed = year["GHI (W/m^2)"], year["Wspd (m/s)"] * 5**0.143
    pv = np.where(ghi < 150, ghi**2 / 150_000, ghi / 1000).clip(max=1).reshape(365, 24)
    wind = ((speed - 3) / 9).clip(0, 1).to_numpy().reshape(365, 24)
    typical, (days, index) = greensboro.typical, draw(greensboro, 20_000)
    assert typical.weight @ typical.pv_pu == pytest.approx(pv.mean(axis=0))
    assert typical.weight @ typical.wind_pu == pytest.approx(wind.mean(axis=0))
    assert (days.pv_pu.mean(), days.wind_pu.mean()) == pytest.approx((pv.mean(), wind.mean()), rel=0.02)
    # Independent hours would give a quarter to a half of the spread between days.
    assert days.pv_pu.mean(axis=1).std() == pytest.approx(pv.mean(axis=1).std(), rel=0.05)
    assert days.wind_pu.mean(axis=1).std() == pytest.approx(wind.mean(axis=1).std(), rel=0.2)
    for day in range(4):
        assert np.mean(index == day) == pytest.approx(typical.weight[day], abs=0.05)
        assert days.pv_pu[index == day].mean() == pytest.approx(typical.pv_pu[day].mean(), abs=0.02)
        assert days.wind_pu[index == day].mean() == pytest.approx(typical.wind_pu[day].mean(), abs=0.06)


def test_a_pickled_climate_draws_the_same_days(greensboro):
    for climate in (greensboro, climate_of()):
        copy = pickle.loads(pickle.dumps(climate))
        assert np.array_equal(draw(copy, 5)[0].wind_pu, draw(climate, 5)[0].wind_pu)


def test_a_scenarios_file_gives_the_typical_days_and_weather_the_unseen_ones(tmp_path, tmy3):
    path = write_scenarios(tmp_path / "s.csv", [("calm", 0.5, 0.2, 0.0), ("windy", 0.5, 0.2, 0.6)])
    climate = climate_of(scenarios=path, weather=tmy3)
    days, index = draw(climate, 500)
    assert (climate.typical.names, climate.source) == (("calm", "windy"), "s.csv")
    assert np.array_equal(index, days.wind_pu.mean(axis=1) > 0.3)
    assert not days.pv_pu[:, 0].any()


def test_a_missing_source_has_a_stand_in_that_the_notes_name(tmp_path):
    times = pd.date_range("2021-06-01", "2021-08-31 23:00", freq="h")
    wind = np.random.default_rng(0).random(92).repeat(24)
    pd.DataFrame({"time": times, "wind_pu": wind, "sun": 1}).to_csv(tmp_path / "w.csv", index=False)
    climate = climate_of(weather=tmp_path / "w.csv", kfcm_restarts=1)
    assert climate.typical.pv_pu == pytest.approx(np.tile(paper_scenarios().pv_pu[1], (4, 1)), abs=1e-3)
    assert draw(climate, 50)[0].season_share[:, 1].all()
    assert "no PV data, so Table A2 of Liu et al. (2025) stands in" in " ".join(climate.notes)
    assert any(note.startswith("Columns of w.csv") and "sun" in note for note in climate.notes)
    with pytest.raises(InputError, match=r"both w\.csv and weibull_scale_ms"):
        climate_of(weather=tmp_path / "w.csv", weibull_scale_ms=7)


def test_clustering_drawn_days_is_seeded():
    settings = WeatherSettings(n_sampled_days=200, n_typical_days=6, kfcm_restarts=2)
    first, again, other = (cluster_climate(settings, seed).typical.wind_pu for seed in (1, 1, 2))
    assert first.shape == (6, 24)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
