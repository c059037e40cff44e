import numpy as np
import pandas as pd
import pytest

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.weather.read import read_weather
from moteo_bench.problems.evcs.weather.settings import WeatherSettings

TIMES = pd.date_range("2022-01-01", periods=24 * 20, freq="h")
DAY = 600 * np.maximum(np.cos((np.arange(24) - 12) * np.pi / 10), 0) * (abs(np.arange(24) - 12) < 6)
SUN = np.tile(DAY, 20)
HOUR = pd.Timedelta(hours=1)


@pytest.fixture
def read(write):
    def read(columns, text=None, **keys):
        path = write(text or pd.DataFrame(columns).to_csv(index=False))
        record = read_weather(WeatherSettings(weather=path, wind_shear=0, **keys))
        return {kind: found.values.mean(axis=0) for kind, found in record.measured.items()}

    return read


@pytest.mark.parametrize(
    "columns",
    [
        {"direct_radiation (W/m²)": 0.7 * SUN, "diffuse_radiation (W/m²)": 0.3 * SUN, "DNI": SUN},
        {"DNI": 1.4 * SUN, "DHI": 0.3 * SUN, "Solar Zenith Angle": 60},
        {"GHI": SUN, "DNI": SUN, "DHI": SUN, "zenith": 60},
        {"GHI": SUN, "Time Zone": [None, 2, *[None] * (len(SUN) - 2)]},
        {"time": TIMES - HOUR, "local_time": TIMES, "ghi": SUN},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_the_sun_in_parts_and_beside_other_columns(read, columns):
    assert read({"time": TIMES} | columns)["pv"] == pytest.approx(DAY)


def test_local_times_that_start_at_one_do_not_end_their_hours(read):
    assert read({"time": TIMES, "local_time": TIMES + HOUR, "ghi": np.roll(SUN, -1)})["pv"] == pytest.approx(
        DAY
    )


def test_a_normal_beam_is_not_added_without_the_suns_angle(read):
    with pytest.raises(InputError, match="no global irradiance"):
        read({"time": TIMES, "DNI": SUN, "DHI": SUN})


def test_era5(read):
    winds = {"u10": 1, "v10": 1, "u100": -3, "v100": 4}
    columns = {"valid_time": TIMES - HOUR, "ssrd": 3600 * SUN, "latitude": 41.25, "longitude": 29.5}
    found = read(columns | winds, hub_height_m=90)
    assert found["pv"] == pytest.approx(DAY) and found["wind"] == pytest.approx(5)


def test_a_test_reference_year(read):
    rows = (
        f"{t.month} {t.day} {t.hour + 1} 4.5 {0.6 * sun} {0.4 * sun}"
        for t, sun in zip(TIMES, SUN, strict=True)
    )
    found = read(None, "\n".join(["MM  Monat", "B  Direkte Strahlung", "MM DD HH WG B D", "***", *rows]))
    assert found["pv"] == pytest.approx(DAY) and found["wind"] == pytest.approx(4.5)


@pytest.mark.parametrize(("year", "behind_h"), [(1998, 0), (2003, 1)])
def test_dwds_ten_minutes_are_in_cet_before_2000(read, year, behind_h):
    ends = pd.date_range(f"{year}-01-01 00:10", periods=6 * len(SUN), freq="10min") - behind_h * HOUR
    columns = {"STATIONS_ID": 3, "MESS_DATUM": ends.strftime("%Y%m%d%H%M"), "GS_10": np.repeat(SUN, 6) * 0.06}
    assert read(columns)["pv"] == pytest.approx(DAY)


@pytest.mark.parametrize(("mean", "unit"), [(9.5, "ms"), (21, "UNIT")])
def test_no_unit_is_offered_that_would_calm_a_windy_site(read, mean, unit):
    with pytest.raises(InputError, match=f"wind_unit={unit}$"):
        read({"time": TIMES, "windspeed": mean + np.sin(np.arange(len(TIMES)))})
