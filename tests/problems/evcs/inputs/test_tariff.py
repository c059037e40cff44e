import json

import numpy as np
import pandas as pd
import pytest

from moteo_bench import InputError, get_problem
from moteo_bench.problems.evcs.inputs.tariff import read_tariff
from moteo_bench.problems.evcs.reading import reading

DAY = np.repeat([0.1, 0.3, 0.1], [7, 16, 1])


def rows(header, cell, hours=range(24)):
    return "\n".join([header, *(cell(hour, DAY[int(hour) % 24]) for hour in hours)])


@pytest.fixture
def written(tmp_path):
    def write(text):
        (path := tmp_path / "tariff.csv").write_text(text, "utf-8")
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        rows("hour,price_per_kwh", lambda h, p: f"{h},{p}", range(23, -1, -1)),
        rows("Hour,Price (EUR/MWh)", lambda h, p: f"{h + 1},{1e3 * p}"),
        rows("Time;Price [ct/kWh]", lambda h, p: f"{h:02}:00;{100 * p:.1f}".replace(".", ",")),
        rows("time,Rate (€/kWh)", lambda h, p: f"{int(h)}:{30 * (h % 1 > 0):02},{p}", np.arange(0, 24, 0.5)),
        "hour,price_per_kwh\n23-7,0.1\n7:00 AM - 11:00 PM,0.3",
        "start,end,price_eur_kwh\n00:00,06:59,0.1\n07:00,22:59,0.3\n23:00,24:00,0.1",
        "hour,price_per_kwh\n23-7,€0.1\n7-23,€0.3",
        "month,days,hour,price_per_kwh\nall,all,0-24,0.1\nOct-Mar,all,7-23,0.3\n4-9,Mon-Sun,7-23,0.3",
        rows("hour,Weekday (€/kWh),Weekend (€/kWh)", lambda h, p: f"{h},{p + 0.02},{p - 0.05}"),
        rows("Prices in EUR/MWh\nhour,Jan-Jun,Jul-Dec", lambda h, p: f"{h},{1e3 * p},{1e3 * p}"),
        rows("Time (CET),Spot [EUR/MWh],Volume", lambda h, p: f"2023-01-13 {h}:00,{1e3 * p},9"),
        rows("date,hour,price_eur_kwh", lambda h, p: f"2023-01-{13 + h // 24},{h % 24 + 1},{p}", range(48)),
    ],
)
def test_one_tariff_in_many_forms(written, text):
    np.testing.assert_allclose(read_tariff(written(text), "EUR").per_kwh, np.tile(DAY, (4, 1)))


def test_seasons_reach_their_days_and_a_part_of_an_hour_is_averaged(written):
    path = written("season,hour,price_per_kwh\nall,0-24,0.2\nSummer,12:30-14:00,-0.4")
    problem = get_problem("evcs33", tariff=str(path), n_days=2)
    expected = np.full((4, 24), 0.2)
    expected[problem.model.typical.names.index("summer"), 12:14] = -0.1, -0.4
    np.testing.assert_allclose(problem.model.tariff.on(problem.model.typical), expected)
    assert problem.input_files["tariff"] == [path]
    read = {found.quantity for found in problem.model.case.reading.understood if found.key == "tariff"}
    assert read == {"hour", "price", "season"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("hour,price_per_kwh", lambda h, p: f"{h},{p}", [*range(5), *range(7, 24)]), "hours 5, 6[.]"),
        (rows("hour,price_per_kwh", lambda h, p: f"{h},{p}", range(1, 24)), "hour 0[.]"),
        (rows("hour,price_per_kwh", lambda h, p: f"{h},{p}", range(25)), "has a price already, in row 2"),
        ("season,hour,price_per_kwh\nsummer,0-24,1\nwinter,0-24,2", "no prices for spring or autumn"),
        ("season,hour,price_per_kwh\nall,0-23,1\nspring,23-24,1", "hour 23 in summer"),
        ("season,hour,price_per_kwh\nwet,0-24,1", "not a season"),
        ("hour,price_per_kwh\n0-25,1", "not a time of day"),
        ("hour,price_per_kwh\n0-12,1\n13,1", "Use one form"),
        ("hour,price_per_kwh\n0-24,", "a number is needed"),
        ("hour,price\n0-24,85", "price_unit=mwh"),
        ("hour,price (¢/kWh)\n0-24,12", "price_unit=ct_kwh"),
        ("hour,price_usd_per_kwh\n0-24,0.1", "currency=USD"),
        ("hour,price ($/kWh)\n0-24,0.3", "currency=USD"),
        ("hour,price_per_kwh\n0-24,£0.3", "currency=GBP"),
        ("hour,price (NOK/kWh)\n0-24,0.3", "currency=NOK"),
        ("hour,price\n0-24,25", "price_unit=UNIT"),
        ("hour,price_per_kwh\n0-6.2,1\n6.2-24,2", "decimal hours, or hours and minutes"),
        ("days,hour,price_per_kwh\nweekday,0-24,1", "at weekends"),
        ("month,hour,price_per_kwh\nFeb-Dec,0-24,1", "in month 1"),
        (rows("time,DE (EUR/MWh),FR (EUR/MWh)", lambda h, p: f"2023-01-13 {h}:00,70,80"), "price=COLUMN"),
        (
            rows(
                "time,area,price_eur_mwh",
                lambda h, p: f"2023-01-13 {h % 24}:00,DK{h // 24 + 1},70",
                range(48),
            ),
            "several kinds, dk1, dk2.*where=area problem.columns.tariff.equals=VALUE",
        ),
        ('{"energyweekdayschedule": [[0]], "energyratestructure": [], "country": "FRA"}', "12 months"),
    ],
)
def test_bad_tariffs_are_refused(written, text, message):
    with pytest.raises(InputError, match=message):
        read_tariff(written(text), "EUR")


@pytest.mark.parametrize("times", [("22.30", "6.30"), ("22,3", "6,3"), ("22.5", "6.5"), ("22:30", "6:30")])
def test_half_hours_in_any_spelling(written, times):
    text = "hour;price_per_kwh\n{0}-{1};1\n{1}-{0};3".format(*times)
    assert read_tariff(written(text), "EUR").per_kwh[0, [5, 6, 7, 21, 22, 23]].tolist() == [1, 2, 3, 3, 2, 1]


@pytest.mark.parametrize("southern", [False, True])
def test_a_series_in_utc_is_averaged_by_season_and_local_hour(written, southern):
    times = pd.date_range("2023-01-01", periods=24 * 200, freq="h", tz="UTC")
    price = pd.Series(np.random.default_rng(0).normal(80, 60, len(times)).round(2), times, name="EUR/MWh")
    price.iloc[5] = np.nan
    tariff = read_tariff(written(price.to_csv(index_label="time")), "EUR", "Europe/Berlin", southern=southern)
    local = price.tz_convert("Europe/Berlin") / 1e3
    summer = local[local.index.month.isin([1, 2] if southern else [6, 7])]
    np.testing.assert_allclose(tariff.per_kwh[1], summer.groupby(summer.index.hour).mean())
    np.testing.assert_allclose(tariff.per_kwh[0 if southern else 2], local.groupby(local.index.hour).mean())
    assert "1, without a price" in tariff.notes[0] and "averaged by season and hour" in tariff.notes[1]


def test_a_rate_of_the_urdb(written):
    peak, flat = [0] * 16 + [1] * 5 + [0] * 3, [0] * 24
    rate = {
        "label": "a1",
        "energyratestructure": [[{"rate": 0.08, "adj": 0.02, "max": 500}, {"rate": 9}], [{"rate": 0.45}]],
        "energyweekdayschedule": [flat] * 5 + [peak] * 4 + [flat] * 3,
        "energyweekendschedule": [flat] * 12,
        "flatdemandstructure": [[{"rate": 12}]],
    }
    tariff = read_tariff(written(json.dumps({"items": [rate]})), "USD")
    expected = np.full((4, 24), 0.1)
    expected[1, 16:21], expected[2, 16:21] = 0.1 + 0.35 * 5 / 7, 0.1 + 0.35 * 5 / 7 * 30 / 91
    np.testing.assert_allclose(tariff.per_kwh, expected)
    said = " ".join(tariff.notes)
    assert "Tiers" in said and "demand charges" in said and "the days of the week and its months" in said
    with pytest.raises(InputError, match="currency=USD"):
        read_tariff(written(json.dumps(rate)), "CNY")
    path = written(json.dumps([rate | {"label": "b2", "energyweekdayschedule": [flat] * 12}, rate]))
    with pytest.raises(InputError, match=r"rates: b2, a1.*rate=RATE"):
        read_tariff(path, "USD")
    with reading({"tariff": {"rate": "a1"}}):
        np.testing.assert_allclose(read_tariff(path, "USD").per_kwh, expected)


def test_a_unit_without_a_currency_does_not_overrule_the_files(written):
    path = written("hour,SpotPriceDKK\n0-24,600")
    with pytest.raises(InputError, match="currency=DKK"), reading({"tariff": {"price_unit": "mwh"}}):
        read_tariff(path, "EUR")
    with reading({"tariff": {"price_unit": "eur_mwh"}}):
        assert read_tariff(path, "EUR").per_kwh[0, 0] == 0.6


def test_the_user_can_overrule_the_reading(written):
    path = written("Stunde,Arbeitspreis\n0-24,25")
    columns = {"tariff": {"hour": "stunde", "price": "arbeitspreis", "price_unit": "ct_kwh"}}
    assert (
        get_problem("evcs33", tariff=str(path), columns=columns, n_days=2).model.tariff.per_kwh == 0.25
    ).all()
