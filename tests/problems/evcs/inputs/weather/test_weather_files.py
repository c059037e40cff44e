import numpy as np
import pandas as pd
import pytest
from weather_samples import (
    EPW,
    HOUR,
    LOCAL,
    NSRDB,
    PVGIS,
    PVWATTS,
    SAME_WEATHER,
    SUN,
    TMY3,
    WIND,
    nasa,
    ninja,
    open_meteo,
    plain,
    rows,
    semicolons,
)

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.weather.climate import cluster_climate
from moteo_bench.problems.evcs.inputs.weather.read import read_weather
from moteo_bench.problems.evcs.weather.settings import WeatherSettings


@pytest.fixture
def read(tmp_path):
    def read(*files, encoding="utf-8", **keys):
        paths = [tmp_path / f"{name}.txt" for name in "abc"[: len(files)]]
        for path, lines in zip(paths, files, strict=True):
            path.write_text("\n".join(lines) + "\n", encoding=encoding)
        return read_weather(WeatherSettings(weather=paths, **{"wind_shear": 0} | keys))

    return read


def values(record, kind):
    return record.measured[kind].values.ravel()


@pytest.mark.parametrize("form", SAME_WEATHER)
def test_every_form_gives_the_same_local_hours(read, form):
    lines, keys = SAME_WEATHER[form]
    record = read(lines, **keys)
    assert values(record, "pv") == pytest.approx(SUN)
    assert values(record, "wind") == pytest.approx(WIND)
    assert list(record.season) == [3] * 20


def test_pvwatts_output_is_divided_by_the_systems_size(read):
    record = read(PVWATTS)
    assert values(record, "pv") == pytest.approx(SUN / 4000) and record.southern


def test_the_srw_speed_nearest_to_the_hub(tmp_path):
    head = "1,a,TX,b,2012,35.2,-101.9,c,1,8760\nA title\nSpeed,Pressure,Speed\nm/s,atm,m/s\n80,80,100\n"
    (path := tmp_path / "site.srw").write_text(head + "".join(f"1,1,{hour % 24}\n" for hour in range(8760)))
    record = read_weather(WeatherSettings(weather=path, hub_height_m=100))
    assert record.measured["wind"].values.tolist() == [list(range(24))] * 365


def test_wind_height_picks_its_column(read):
    lines = ["time,wind_speed_10m (m/s),wind_speed_100m (m/s)", *rows("{t},{v},20")]
    assert values(read(lines, wind_height_m=10), "wind") == pytest.approx(WIND)


def test_the_clock_and_sources_of_pvlibs_formats_can_be_overruled(read):
    record = read(NSRDB, columns={"weather": {"time_zone": "UTC+1", "wind": "none"}})
    assert list(record.measured) == ["pv"]
    assert values(record, "pv") == pytest.approx(SUN[1:457])


@pytest.mark.parametrize(
    ("lines", "kind", "expected"),
    [
        (["time,ghi,wind_speed", *plain()[1:]], "wind", WIND),
        (["time,wind_ms,Solar plant (MW)", *rows("{t},{v},{g}")], "pv", SUN / SUN.max()),
        (["time,electricity", *rows("{t},{g}", sun=SUN / 1000)], "pv", SUN / 1000),
        (["time,DNI,wind_ms", *plain()[1:]], "wind", WIND),
        (plain(sun=SUN / 1000), "pv", SUN),
        (plain(times=LOCAL - 8 * HOUR), "wind", WIND),
        (plain(times=(LOCAL + 5 * HOUR).tz_localize("UTC")), "wind", WIND),
    ],
)
def test_the_pasted_overrides_mend_a_file(read, pasted, lines, kind, expected):
    with pytest.raises(InputError) as refused:
        read(lines)
    assert values(read(lines, **pasted(refused.value)), kind) == pytest.approx(expected)


def test_the_scenarios_command_has_its_keys_without_a_prefix(write):
    path = write("\n".join(["time,ghi,wind_speed", *plain()[1:]]))
    with pytest.raises(InputError, match=r"add: columns.weather.wind_unit=ms$"):
        cluster_climate(WeatherSettings(weather=path), 0)


@pytest.mark.parametrize(
    ("name", "sun", "wind"),
    [
        ("cases/files/w01_openmeteo_gmt_wind.csv", None, (5.00, 14)),
        ("cases/files/w03_openmeteo_sun_and_wind_south.csv", (253.2, 12), (5.00, 14)),
        ("cases/files/w04_pvgis_utc.epw", (253.2, 12), (5.00, 14)),
        ("cases/files/w05_nsrdb_local.csv", (253.2, 12), (5.00, 14)),
        ("cases/files/w06_nsrdb_utc.csv", (253.2, 12), None),
        ("cases/files/w08_plant_scada.csv", (253.2, 12), None),
        ("cases/files/w09_dwd_hourly_wind.txt", None, (5.00, None)),
        ("data/weather/nsrdb_polar_tmy.csv", (109.5, 13), None),
        ("data/weather/nsrdb_rome_utc.csv", (177.8, 12), None),
        ("data/weather/open_meteo_gmt.csv", None, (5.05, 14)),
    ],
)
def test_the_shared_files(shared, name, sun, wind):
    record = read_weather(WeatherSettings(weather=shared / name, hub_height_m=10, wind_shear=0))
    assert record.southern == ("south" in name)
    for kind, expected in (("pv", sun), ("wind", wind)):
        if expected:
            day = record.measured[kind].values.mean(axis=0)
            assert day.mean() == pytest.approx(expected[0], rel=2e-3) and expected[1] in (None, day.argmax())


def test_pvgis_gives_the_same_year_as_epw_and_as_csv(shared):
    epw, csv = (
        read_weather(WeatherSettings(weather=shared / f"data/weather/pvgis_tmy.{form}"))
        for form in ("epw", "csv")
    )
    assert values(epw, "pv") == pytest.approx(values(csv, "pv"))


def test_workbook(tmp_path):
    pd.DataFrame({"Time": LOCAL, "GHI (W/m2)": SUN}).to_excel(tmp_path / "w.xlsx", index=False, startrow=2)
    assert values(read_weather(WeatherSettings(weather=tmp_path / "w.xlsx")), "pv") == pytest.approx(SUN)


def test_a_bare_year_of_hours(read):
    wind = np.arange(8760) / 8760
    record = read(["hour,wind_pu", *(f"{hour + 1},{value}" for hour, value in enumerate(wind))])
    assert values(record, "wind") == pytest.approx(wind)
    assert list(np.bincount(record.season)) == [92, 92, 91, 90]


@pytest.mark.parametrize("resave", [list, semicolons])
def test_pvgis_power_is_divided_by_the_nominal_power(read, resave):
    head = ["Nominal power of the PV system (c-Si) (kWp):\t2.5", PVGIS[5].replace("Gb(i)", "P")]
    lines = resave([*PVGIS[:5], *head, *PVGIS[6:]])
    assert values(read(lines), "pv") == pytest.approx(SUN / 2 / 2500)
    named = read([line.replace("Gd(i)", "G(i)") for line in lines], columns={"weather": {"pv": "G(i)"}})
    assert values(named, "pv") == pytest.approx(SUN / 2)


def test_files_join_by_source_and_by_date_and_output_is_preferred(read):
    halves = [ninja("Wind power", WIND[part] / 15, LOCAL[part]) for part in (slice(250), slice(250, None))]
    record = read(plain(), [line.upper() for line in halves[0]], halves[1])
    assert values(record, "wind") == pytest.approx(WIND / 15)
    assert values(record, "pv") == pytest.approx(SUN)
    assert "Columns of a.txt left out: 1, its wind data, since b.txt has output." in record.notes


def test_a_typical_year_is_laid_over_a_dated_file(read):
    later = LOCAL + pd.DateOffset(years=3)
    record = read(["time,wind_pu", *rows("{t},{v}", later, wind=WIND / 15)], TMY3)
    assert (values(record, "pv"), values(record, "wind")) == (pytest.approx(SUN), pytest.approx(WIND / 15))


def test_wind_is_taken_to_the_hub(read):
    shear = {"wind_shear": 0.5, "hub_height_m": 90}
    assert values(read(plain(), **shear), "wind") == pytest.approx(3 * WIND)
    assert values(read(plain(), wind_height_m=40, **shear), "wind") == pytest.approx(1.5 * WIND)
    assert values(read(nasa("", "Wh/m^2", LOCAL), **shear), "wind") == pytest.approx(1.8**0.5 * WIND)


def test_daylight_saving_moves_summer_hours_and_loses_no_day(read):
    utc = pd.date_range("2020-12-31 23:00", periods=8760, freq="h", tz="UTC")
    for times, keys in (
        (utc, {"timezone": "Europe/Berlin"}),
        (utc.tz_convert("Europe/Berlin"), {}),
        (utc.tz_convert("Europe/Berlin").tz_localize(None), {}),
    ):
        lines = ["time,wind_ms", *(f"{t},{hour}" for t, hour in zip(times, utc.hour, strict=True))]
        noon_utc = read(lines, **keys).measured["wind"].values[:, 12]
        assert list(noon_utc) == [11] * 86 + [10] * 217 + [11] * 62  # from 28 March to 30 October


def test_a_half_hour_zone_shares_each_hour_between_two(read):
    record = read(["time_utc,ghi", *rows("{t},{g}", LOCAL - 5 * HOUR)], timezone="Asia/Kolkata")
    assert values(record, "pv") == pytest.approx((SUN[24:] + SUN[23:-1]) / 2)


def test_january_is_summer_in_the_south(read):
    assert set(read(plain(), latitude_deg=-34).season) == {1}
    assert set(read([EPW[0].replace("25.0", "-25.0"), *EPW[1:]]).season) == {1}


def test_gaps_and_fill_values_are_counted_and_only_short_gaps_bridged(read):
    wind = WIND.copy()
    wind[[30, 31, 32, 100, 150]] = -999, 999, -9900, np.nan, 140
    lines = plain(wind=wind)
    del lines[1 + 240 : 1 + 244]
    record = read(lines)
    expected = WIND.copy()
    expected[29:34] = np.linspace(WIND[29], WIND[33], 5)
    expected[[100, 150]] = (WIND[[99, 149]] + WIND[[101, 151]]) / 2
    assert values(record, "wind") == pytest.approx(np.delete(expected, np.s_[240:264]))
    assert (
        "a.txt, column 'wind_speed_ms': empty cells: 1; fill values: 3; values outside 0 to 75 m/s: 1; hours "
        "without a value: 9, of which 5 are in gaps of up to 3 hours and were interpolated."
    ) in record.notes
    assert "Days of a.txt left out: 1, hours are missing." in record.notes


def test_seasons_weigh_their_length_and_thin_ones_are_left_out(read):
    times = pd.date_range("2021-02-09", "2021-06-03 23:00", freq="h")
    record = read(["time,wind_pu", *(f"{t},0.5" for t in times)])
    assert np.bincount(record.season, record.weight) == pytest.approx(np.array([92, 0, 0, 90]) / 182)
    assert "summer (3), autumn (0)" in " ".join(record.notes)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([["time,temperature", *rows("{t},{v}")]], "no column 'ghi_wm2', 'wind_speed_ms'"),
        ([["ghi,wind_ms", *rows("{g},{v}")]], "no column 'time'"),
        ([["time,wind_speed", *rows("{t},{v}")]], "'wind_speed': it has no unit"),
        ([["time,ghi,Wind speed (Bft)", *plain()[1:]]], "'Bft' is not a unit"),
        ([["time,pv_kw", *rows("{t},{g}")]], "rating is unknown"),
        ([["time,pv_pu", *rows("{t},{g}")]], "outside 0 to 1.2 of the rating"),
        ([plain(sun=SUN / 1000)], "too small for W/m²"),
        ([plain(wind=np.full(480, -999))], "only empty cells and fill values"),
        ([[*plain(), "2021-01-25 00:00,dark,3"]], "row 482, column 'ghi_wm2'"),
        ([[*TMY3, "01/25/2021,01:00,dark,1,3"]], "row 483, column 'GHI"),
        ([plain() + plain(wind=WIND + 1)[1:]], "occur again with another value"),
        ([plain()[:100]], "only 4 days are complete"),
        ([plain()[:9]], "less than two days"),
        ([plain()[::3]], "a row every 3 hours"),
        ([["YEAR,MO,DY,WS10M", *rows("{t.year},{t.month},{t.day},{v}")]], "no times of day"),
        ([["YEAR,MO,DY,HR,WS10M", "2021,2,30,0,4"]], "row 2, column 'DY'"),
        ([[*plain(), "2201-01-25 00:00,0,3"]], "the limit is 100 years"),
        ([plain(times=LOCAL - 8 * HOUR)], "centred on 04:00 local time"),
        ([plain(times=LOCAL.tz_localize("UTC"))], "is in UTC and does not say where"),
        ([[*plain(), "2021-01-25 00:00Z,0,3"]], "row 482.*UTC offset or none"),
        ([nasa("", "Btu/ft^2", LOCAL)], "its unit is Btu"),
        ([open_meteo(0.01, "GMT", LOCAL)], "time zone in its header is impossible"),
        ([[*EPW, "2021,13,1"]], "EPW file, but is damaged"),
        ([[EPW[0].replace("25.0", "250.0"), *EPW[1:]]], "header is impossible"),
        ([['{"type": "Feature"}']], "Download the data as CSV"),
        ([[line for line in ninja("Wind power", WIND, LOCAL) if "capacity" not in line]], "the capacity"),
        ([plain(), plain(wind=WIND + 1)], "covers the same hours as an earlier file"),
        ([["time,ghi", *rows("{t},{g}")], ninja("Wind", WIND / 15, LOCAL + 999 * HOUR)], "share no dates"),
    ],
)
def test_bad_files_are_refused_with_the_cause(read, files, message):
    with pytest.raises(InputError, match=message):
        read(*files)


def test_the_tmy3_year_keeps_every_hour(tmy3):
    record = read_weather(WeatherSettings(weather=tmy3, hub_height_m=10))
    year = pd.read_csv(tmy3, skiprows=1)
    assert np.array_equal(values(record, "pv"), year["GHI (W/m^2)"])
    assert np.array_equal(values(record, "wind"), year["Wspd (m/s)"])


@pytest.mark.parametrize("resave", [list, semicolons])
def test_the_pvgis_year_wraps_round_new_year(shared, read, resave):
    path = shared / "data/weather/pvgis_tmy.csv"
    record, year = read(resave(path.read_text().splitlines())), pd.read_csv(path, skiprows=17, nrows=8760)
    assert values(record, "pv") == pytest.approx(np.roll(year["G(h)"], 1))
    assert values(record, "wind") == pytest.approx(np.roll(year["WS10m"], 1))


def test_renewables_ninja_agrees_with_its_own_local_time(shared):
    paths = {kind: shared / f"data/weather/ninja_{kind}.csv" for kind in ("pv", "wind")}
    record = read_weather(WeatherSettings(weather=list(paths.values())))
    for kind, path in paths.items():
        file = pd.read_csv(path, comment="#", parse_dates=["local_time"])
        days = file.groupby([file.local_time.dt.date, file.local_time.dt.hour]).electricity.last().unstack()
        assert record.measured[kind].values == pytest.approx(days.iloc[1:-1].bfill(axis=1).to_numpy())
