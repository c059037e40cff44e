from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.builtin import rts_load_shapes
from moteo_bench.problems.evcs.inputs.demand.charge_log import read_charge_log
from moteo_bench.problems.evcs.inputs.demand.load_shapes import read_load_shapes
from moteo_bench.problems.evcs.inputs.demand.units import read_units
from moteo_bench.problems.evcs.inputs.feeders.read import load_feeder
from moteo_bench.problems.evcs.inputs.plan import read_plan
from moteo_bench.problems.evcs.inputs.roads.read import read_roads
from moteo_bench.problems.evcs.inputs.roads.sites import read_sites

DAY = 0.5 + np.arange(24) / 50


@pytest.mark.parametrize(
    "text",
    [
        "arrival,energy_kwh\n2024-03-16 23:45,40\n2024-03-14 08:30,12.5\n2024-03-15 10:00,0\n",
        "Start Date,Start Time,Energy (Wh)\n3/14/2024,8:30 AM,12500\n3/16/2024,11:45 PM,40000\n",
        "Start Date;End Date;Energy (kWh)\n14.03.2024 08:30;x;12,5\n16.03.2024 23:45;x;40\n",
        "day,arrival_h,kwh\n1,8.5,12.5\n3,23.75,40\n",
        "day,arrival,kwh\n1,8:30,12.5\n3,23:45,40\n",
        "start,kwh\n2024-03-14T08:30+08:00,12.5\n2024-03-16T23:45+08:00,40\n",
        "start_utc,kwh,utc_offset_h\n2024-03-14 00:30,12.5,8\n2024-03-16 15:45,40,8\n",
        "connectionTime,kWhDelivered,timezone\n"
        '"Thu, 14 Mar 2024 15:30:00 GMT",12.5,America/Los_Angeles\n'
        '"Sun, 17 Mar 2024 06:45:00 GMT",40,America/Los_Angeles\n',
    ],
)
def test_spellings_of_one_log(write, text):
    log = read_charge_log(write(text))
    assert (log.arrival_h.tolist(), log.energy_kwh.tolist(), log.n_days) == ([8.5, 23.75], [12.5, 40], 3)


def test_long_gaps_are_not_counted_as_days(write):
    log = read_charge_log(write("time,kwh\n2024-01-01 9:00,5\n2024-01-04 9:00,5\n2024-03-01 9:00,5\n"))
    assert log.n_days == 5 and "56 days" in log.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("arrival,total\n2024-03-14 08:30,12\n", "no column 'energy_kwh'.*It may be 'total', in kwh"),
        ("arrival,energy_kwh\n2024-03-14 08:30,12500\n", "median charge would be 12,500 kWh"),
        ("arrival,energy_kwh\n2024-03-14 08:30,-3\n", "row 2, column 'energy_kwh'"),
        ("arrival,energy_kwh\n2024-03-14,12\n", "no time of day"),
        ("arrival,energy_kwh\n2024-03-14T08:30Z,12\n", "in UTC.*timezone"),
        ("arrival,energy_kwh\n08:30,12\n", "no column 'date' or 'day'"),
    ],
)
def test_unclear_logs_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_charge_log(write(text))


def test_a_real_log(shared):
    path = shared / "data/charging/desl_level3.xlsx"
    log, arrival = read_charge_log(path), pd.read_excel(path).Arrival.sort_values()
    assert (len(log.energy_kwh), round(log.energy_kwh.mean(), 1)) == (1878, 32.2)
    np.testing.assert_allclose(log.arrival_h, arrival.dt.hour + arrival.dt.minute / 60)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("hour,load_pu", lambda h, v: f"{h},{v}"),
        ("Hour,Load (%)", lambda h, v: f"{h + 1},{100 * v}"),
        ("time,factor", lambda h, v: f"{h}:00,{v - 0.1}\n{h}:30,{v + 0.1}"),
        ("time,p_kw", lambda h, v: f"{h:02}:00-{h + 1:02}:00,{3715 * v}"),
        ("timestamp,load_mw", lambda h, v: f"2024-07-01 {h}:00,{3.715 * v}"),
    ],
)
def test_spellings_of_one_shape(write, ieee33, header, row):
    shapes = read_load_shapes(write("\n".join([header, *(row(h, v) for h, v in enumerate(DAY))])), ieee33)
    np.testing.assert_allclose(shapes.common, [DAY] * 4)
    assert not shapes.by_bus


def test_shapes_by_season_and_by_bus(write, ieee33):
    rows = "".join(f"{h},{v},{v / 2},{90 * v},{v / 4}\n" for h, v in enumerate(DAY))
    wide = read_load_shapes(write("hour,bus_2_pu,winter_bus_2,18 (kW),Bus 7\n" + rows), ieee33)
    rows = "".join(
        f"{h},2,all,{v}\n{h},2,Winter,{v / 2}\n{h},18,,{v}\n{h},7,,{v / 4}\n" for h, v in enumerate(DAY)
    )
    long = read_load_shapes(write("hour,bus,season,load\n" + rows), ieee33)
    for shapes in (wide, long):
        np.testing.assert_array_equal(shapes.common, rts_load_shapes().common)
        assert set(shapes.by_bus) == {2, 7, 18}
        np.testing.assert_allclose(shapes.by_bus[2], [DAY, DAY, DAY, DAY / 2])
        np.testing.assert_allclose(shapes.by_bus[18], [DAY] * 4)


def test_a_year_is_averaged_by_season(write, ieee33):
    hours = [datetime(2023, 1, 1) + timedelta(hours=h) for h in range(8760)]
    year = pd.DataFrame({"time": hours, "load_pu": np.random.default_rng(0).random(8760)})
    shapes = read_load_shapes(write(year.to_csv(index=False)), ieee33)
    for shape, months in zip(shapes.common, ([3, 4, 5], [6, 7, 8], [9, 10, 11], [12, 1, 2]), strict=True):
        part = year[year.time.dt.month.isin(months)]
        np.testing.assert_allclose(shape, part.groupby(part.time.dt.hour).load_pu.mean())


@pytest.mark.parametrize(
    ("header", "hours", "value", "message"),
    [
        ("load", range(24), 67, "row 2.*load_unit=percent"),
        ("load_percent", range(24), 0.67, "none is above 2"),
        ("load_pu", range(23), 1, "no value for hour 23"),
        ("load_pu", [*range(24), 5], 1, "row 26.*second value"),
        ("summer", range(24), 1, "no whole day in spring"),
        ("bus_99", range(24), 1, "no supplied bus 99"),
        ("weekend", range(24), 1, "load=COLUMN"),
    ],
)
def test_unclear_shapes_are_refused(write, ieee33, header, hours, value, message):
    with pytest.raises(InputError, match=message):
        read_load_shapes(write(f"hour,{header}\n" + "".join(f"{h},{value}\n" for h in hours)), ieee33)


def test_units(write, ieee33):
    text = "Type,Bus,Capacity (kW),Count\nSolar,17,750,2\nWT,21,450,1\n"
    assert read_units(write(text), ieee33) == [("pv", 17, 1.5), ("wind", 21, 0.45)]
    for old, new, message in [("kW", "MW", "row 2.*unit"), ("WT", "hydro", "row 3"), ("21", "34", "row 3")]:
        with pytest.raises(InputError, match=message):
            read_units(write(text.replace(old, new)), ieee33)


def test_the_example_town_has_room_for_its_plan(town):
    feeder, roads = load_feeder(town / "feeder"), read_roads(town / "roads.csv")
    sites, log = read_sites(town / "sites.csv", feeder, roads), read_charge_log(town / "charging_log.csv")
    assert (len(feeder.bus_ids), len(roads.node_ids), len(sites.bus), log.n_days) == (20, 20, 14, 14)
    assert roads.notes == sites.notes == log.notes == ()
    assert read_units(town / "units.csv", feeder)[0] == ("pv", 9, 0.6)
    assert read_load_shapes(town / "load_shape.csv", feeder).common.max() == 0.95
    bus, chargers, _, bess_mw = read_plan(town / "plan.csv")
    p_mw = feeder.p_mw
    p_mw[feeder.positions(bus, "plan")] += 0.12 * chargers + bess_mw
    flow = feeder.power_flow(p_mw, feeder.q_mvar)
    assert flow.vm_pu.min() > 0.93 and 0.3 < flow.loading[0] < 0.8
