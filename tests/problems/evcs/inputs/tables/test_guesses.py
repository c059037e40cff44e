"""A suggestion must be safe to paste, and no row may go unsaid."""

import numpy as np
import pandas as pd
import pytest

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.demand.load_shapes import read_load_shapes
from moteo_bench.problems.evcs.inputs.tables.headers import MW
from moteo_bench.problems.evcs.inputs.tables.quantities import need_quantity
from moteo_bench.problems.evcs.inputs.tables.table import read_table
from moteo_bench.problems.evcs.reading import reading

DAY = 0.5 + 0.5 * np.exp(-((np.arange(24) - 19) ** 2) / 8)
TIMES = pd.date_range("2023-06-05", periods=72, freq="h")
LOAD = np.tile(DAY, 3)


def table_of(path, columns=None):
    with reading(columns) as record:
        table = read_table(path, ["name", "bus"], key="sites")
    return table.cells(0), [part.why for part in record.left_out]


def test_a_row_that_starts_with_a_hash_is_read_or_named(write):
    path = write('name,bus\n#1 Market,2\n# Old depot,5\nHall,9\n# a remark\n"#3, north",4\nTotal,3\n')
    names, whys = table_of(path)
    assert names == ["#1 Market", "Hall", "#3, north"] and "(rows 3)" in whys[0] and "(row 7)" in whys[1]
    assert table_of(path, {"sites": {"hash_rows": "comments"}})[0] == ["Hall"]
    buses, whys = table_of(write("bus,name\n#2,7\n9,8\n"))
    assert buses == ["9"] and "start with # (rows 2)" in whys[0]


@pytest.mark.parametrize(
    "text",
    [
        "Ort;Menge;Kosten;Notiz\n" + "A;10,05;3,00;\n" * 9,
        "Export, 2023, by, us\nOrt;Menge;Kosten;Notiz\n" + "A;10,05;3,00;\nA;10,05;3,00;ok\n" * 5,
        "%\tA title\n%\tOrt\t\tMenge\tKosten\n" + "\tA\t\t\t10.05\t\t3\n" * 9,
        "Ort\tMenge\tNotiz\tKosten\n" + "A\t10.05\t\t3\n" * 9,
    ],
)
def test_the_delimiter_is_the_one_that_splits_the_rows_alike(write, text):
    table = read_table(write(text))
    assert set(table.require("Menge").numbers()) == {10.05} and set(table.require("Kosten").numbers()) == {3}


def test_a_label_is_not_offered_as_an_amount(write):
    table = read_table(write("Gen ID,Bus,Output\n1,4,0.05\n"), key="units")
    with pytest.raises(InputError, match=r"output \(0.05\).*units.p=COLUMN$"):
        need_quantity(table, "p", ["p", "gen"], MW)


def shape(write, feeder, frame, columns=None):
    with reading({"load_shape": columns or {}}):
        return read_load_shapes(write(frame.to_csv(index=False)), feeder).common[1]


def test_imports_are_not_averaged_with_exports(write, ieee33):
    parts = [
        pd.DataFrame({"time": TIMES, "way": way, "value": v})
        for way, v in (("Import", LOAD), ("Export", 1 - LOAD))
    ]
    both = pd.concat(parts).sort_values("time")
    assert shape(write, ieee33, both) == pytest.approx(DAY)
    assert shape(write, ieee33, both, {"where": "way", "equals": "export"}) == pytest.approx(1 - DAY)
    with pytest.raises(InputError, match=r"several kinds, .*equals=VALUE"):
        shape(write, ieee33, both.replace("Import", "A+"))


def test_a_total_may_be_off_in_an_hour_and_no_zone_is_offered_for_it(write, ieee33):
    zones = pd.DataFrame({"time": TIMES, "HILLS": 900.0, "LAKES": 400 * LOAD, "COAST": 600 * LOAD})
    total = 900 + 1000 * LOAD
    total[3] *= 1.03
    assert shape(write, ieee33, zones.assign(GRIDCO=total))[12] == pytest.approx(total[12] / total.max())
    with pytest.raises(InputError, match=r"hills \(900.0\), lakes \(.*load=COLUMN$"):
        shape(write, ieee33, zones)


@pytest.mark.parametrize("name", ["curtailment", "Curtailment (MW)", "hydro"])
def test_the_last_column_left_is_not_taken_for_the_load(write, ieee33, name):
    with pytest.raises(InputError, match=r"load=COLUMN$"):
        shape(write, ieee33, pd.DataFrame({"time": TIMES, "wind": LOAD, "solar": LOAD, name: LOAD}))


def test_a_standard_profile_by_month_and_kind_of_day(write, ieee33):
    head = ",Juni,,,Januar,,\n[pu],SA,FT,WT,SA,FT,WT\n"
    body = "".join(f"{h:02}:00-{h + 1:02}:00,{v},{2 * v},{0.8 * v},1,1,1\n" for h, v in enumerate(DAY))
    common = read_load_shapes(write(head + body), ieee33).common
    assert common[1] == pytest.approx(DAY) and common[3] == pytest.approx(np.ones(24))


def test_flags_for_weekdays_beside_the_load_make_no_standard_profile(write, ieee33):
    frame = pd.DataFrame({"time": TIMES, "weekday": 1, "weekend": 0, "load": LOAD})
    assert shape(write, ieee33, frame) == pytest.approx(DAY)


def test_quarter_hours_with_a_point_for_the_colon(write, ieee33):
    rows = [(f"{h}.{m:02}", DAY[h] + (m - 22.5) / 1e3) for h in range(24) for m in (0, 15, 30, 45)]
    assert shape(write, ieee33, pd.DataFrame(rows, columns=["time", "load_pu"])) == pytest.approx(DAY)
