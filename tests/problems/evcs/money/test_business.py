import json
from dataclasses import fields, replace

import numpy as np
import pytest

from moteo_bench import InputError, get_problem
from moteo_bench.problems.evcs import Plan
from moteo_bench.problems.evcs.money.business import business, payback_y, price_effects
from moteo_bench.problems.evcs.money.prices import CNY_KEYS
from moteo_bench.problems.evcs.settings import Settings

TWO = Plan(np.array([24, 11]), np.array([5, 3]), np.array([2.0, 0]), np.array([0.5, 0]))


def case_of(plan, **keys):
    problem = get_problem("evcs33", **{"n_days": 30} | keys)
    found = problem.assess(plan)
    return problem.model, found, business(problem.model, found)


def test_the_bill_and_npv_match_a_worked_example(tmp_path):
    """Each charge is 60 kWh, taken from 12:00 to 12:30, so the day's load is known but for its size."""
    log = tmp_path / "log.csv"
    log.write_text("start,energy_kwh\n" + "".join(f"2024-03-{day:02} 12:00,60\n" for day in range(1, 29)))
    plan = Plan(np.array([24]), np.array([10]), np.array([1.0]), np.array([0.3]))
    keys = {"charging_log": str(log), "charges_per_day": 2, "connection_charge": 100}
    model, _, case = case_of(plan, prices="china", dispatch="price", **keys)
    kwh = 365 * 60 * len(model.arrivals.time_h) / 30

    # 700 kWh are usable. They are bought in the valley and in the afternoon, and sold in both peaks.
    saving = 365 * 700 * (2 * 0.95 * 1.0044 - (0.3946 + 0.695) / 0.95)
    assert case.battery_saving == pytest.approx(saving) == pytest.approx(194_500, rel=1e-3)
    assert case.energy_bill == pytest.approx(1.0044 * kwh - saving)
    assert case.revenue == pytest.approx(1.8044 * kwh)

    station = 6_000 * 550 + 1_000_000 + 10 * 60_000 + 1_200 * 320 + 1_500 * 100
    battery = 1_000 * 800 + 300 * 600
    upkeep = 0.10185221 * (1_200 * 1_000 + 0.15 * battery)
    flows = np.r_[-station - battery, np.full(20, 0.8 * kwh + saving - upkeep)]
    flows[10] -= battery * (0.95**10 + 0.05)
    assert case.cash_flows == pytest.approx(flows, rel=1e-6)
    assert case.npv == pytest.approx(flows @ 1.08 ** -np.arange(21), rel=1e-6)
    assert (case.investment, case.payback_y, case.battery_wear) == (pytest.approx(station + battery), None, 0)


def test_the_demand_charge_rests_on_each_months_highest_hour():
    plan = Plan(np.array([24]), np.array([10]), np.zeros(1), np.zeros(1))
    model, found, case = case_of(plan, n_days=70, n_vehicles=300, demand_charge=40)
    start_h = model.arrivals.time_h + model.queues.waits_h(found.service.station_of_origin[0], np.array([10]))
    hour = np.arange(60 * 24)[:, None]
    busy = np.minimum(start_h + model.queues.duration_h, hour + 1) - np.maximum(start_h, hour)
    peaks_kw = 120 * busy.clip(0).sum(axis=1).reshape(2, -1).max(axis=1)
    assert case.demand_charges == pytest.approx(12 * 40 * peaks_kw.mean())
    assert peaks_kw.mean() > 2e3 * found.service.load_mw.max()


def test_at_the_cost_per_kwh_the_npv_is_zero():
    keys = {"prices": "usa", "wear_per_kwh": 0.5}
    case = case_of(TWO, **keys)[2]
    assert case.battery_wear > 0
    assert case_of(TWO, charging_price=case.cost_per_kwh, **keys)[2].npv == pytest.approx(0, abs=1e-3)


def test_exports_earn_their_share():
    alone = Plan(np.array([18]), np.array([0]), np.array([1.0]), np.array([0.3]))
    _, found, case = case_of(alone, energy_price=0.5, export_share=0.25)
    bought, sold = (365e3 * (way * found.schedule_mw).clip(0).sum() / 4 for way in (1, -1))
    assert case.energy_bill == pytest.approx(0.5 * (bought - 0.25 * sold))
    assert case.cost_per_kwh is None and json.dumps(case.summary(), allow_nan=False)


@pytest.mark.parametrize(
    ("keys", "renewed"),
    [
        ({"station_life_y": 12.5, "bess_life_y": 12.5, "replacement_y": 4.5}, [5, 9]),
        ({"bess_life_y": 8, "discount_rate": 0}, [8, 16]),
        ({"station_life_y": 15}, [10]),
    ],
)
def test_the_cash_flows_add_up_to_the_npv_with_any_lives(keys, renewed):
    model, _, case = case_of(TWO, **keys)
    flows = np.array(case.cash_flows)
    assert flows @ (1.0 + model.settings.discount_rate) ** -np.arange(len(flows)) == pytest.approx(case.npv)
    assert (1 + np.flatnonzero(flows[1:-1] < flows[1] - 1)).tolist() == renewed


def test_payback_waits_for_a_later_dip():
    assert payback_y(np.array([-10.0, 20, -15, 10])) == 2.5
    assert payback_y(np.array([0.0, 1])) == 0


def test_each_price_effect_is_what_setting_that_price_gives():
    keys = {"prices": "europe", "n_days": 5}
    model, found, _ = case_of(TWO, **keys)
    effects = price_effects(model, found)
    swings = [abs(effect.npv_high - effect.npv_low) for effect in effects]
    assert effects[0].key == "charging_price" and swings == sorted(swings, reverse=True)
    prices = model.settings.price_list
    settings = {"tariff": ["energy_price"], "land": [key for key in CNY_KEYS if key.startswith("land")]}
    (demand,) = (effect for effect in effects if effect.key == "demand")
    case = business(model, found)
    earned = (case.revenue - 0.158 * case.energy_kwh) * (1 - 1.08**-20) / 0.08
    assert demand.npv_high - case.npv == pytest.approx(0.2 * earned)
    for effect in set(effects) - {demand}:
        changed = {key: 1.2 * prices[key] for key in settings.get(effect.key, [effect.key]) if key in prices}
        results = case_of(TWO, **keys, **changed or {"discount_rate": 0.096})[1].objectives
        assert (results["npv"][0], results["cost"][0]) == pytest.approx((effect.npv_high, effect.cost_high))


def test_npv_is_maximised_and_labelled_in_the_currency():
    problem = get_problem("evcs33", n_days=5, objectives=["npv", "cost"], prices="europe")
    x = np.random.default_rng(0).random(problem.n_var)
    assert problem.evaluate(x)[0][0] == -business(problem.model, problem.assess(problem.decode(x))).npv
    assert problem.objective_labels == ["Negative net present value (EUR)", "Cost (EUR a year)"]


def test_both_names_of_a_price_do_the_same():
    defaults = {entry.name: entry.default for entry in fields(Settings)}
    old = {old: 1.5 * defaults[old] for old in CNY_KEYS.values()}
    new = {new: old[name] for new, name in CNY_KEYS.items()}
    plain, *others = (case_of(TWO, n_days=5, **keys)[1].objectives["cost"][0] for keys in ({}, old, new))
    assert others == pytest.approx([1.5 * plain] * 2)


def test_an_exchange_rate_converts_all_but_what_is_set():
    dollars, francs = (
        case_of(TWO, prices="usa", **k)[2] for k in ({}, {"currency": "CHF", "exchange_rate": 0.8})
    )
    assert (francs.currency, francs.npv) == ("CHF", pytest.approx(0.8 * dollars.npv))
    prices = Settings(feeder="ieee33", currency="CHF", exchange_rate=0.1, charger_price=7).price_list
    assert (prices["charger_price"], prices["station_price"], prices.warning) == (7, 100_000, None)


def test_a_currency_alone_is_a_label_and_says_so():
    settings = Settings(feeder="ieee33", currency="EUR")
    assert settings.price_list["station_price"] == 1_000_000
    assert "station_price" in settings.price_list.warning and "prices=europe" in settings.price_list.warning
    assert "CNY" not in f"{settings.price_list.rows} {settings.price_list.warning}"
    assert replace(settings, prices="europe").price_list.warning is None


@pytest.mark.parametrize("region", ["europe", "usa"])
def test_a_region_leaves_no_price_in_yuan_and_dates_its_sources(region):
    own, default = (Settings(feeder="ieee33", prices=name).price_list for name in (region, None))
    assert all(own[key] != default[key] for key in CNY_KEYS)
    assert all(price.source == "assumed" or " 20" in price.source for price in own.rows)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"prices": "europa"}, "Did you mean 'europe'"),
        ({"currency": 5}, "short name"),
        ({"currency": "a\nb"}, "short name"),
        ({"exchange_rate": 7}, "problem.currency"),
        ({"charging_fee": 1, "charging_price": 2}, "Keep one"),
        ({"tariff": "t.csv", "energy_price": 1}, "Keep one"),
        ({"tariff": 0.3}, "a file's path"),
        ({"station_cny": 5, "station_price": 6}, "the same price"),
        ({"demand_charge": -1}, "at least 0"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        get_problem("evcs33", **keys)
