import csv
import io
import random

import numpy as np
import pandas as pd
import pytest

from moteo_bench.problems._csv_text import csv_text, frame_text, guarded, unguarded


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@SUM(1)", "\t=1", "-1+cmd|' /C calc'!A0", "-2 (A1)"])
def test_a_name_that_starts_like_a_formula_gets_an_apostrophe(name):
    assert guarded(name) == f"'{name}"


@pytest.mark.parametrize("cell", ["+", "=", "-", "-3.5%", "-1,200", "-0.5000 (1.2e-05) + *", "a=b", "", -1.5])
def test_signs_and_numbers_stay(cell):
    assert guarded(cell) == cell


def test_any_text_is_read_back():
    rng = random.Random(0)
    rows = [["".join(rng.choices("='+-@1a,\" \n\r", k=rng.randrange(5))) for _ in "ab"] for _ in range(2000)]
    read = csv.reader(io.StringIO(csv_text(rows), newline=""))
    assert [list(map(unguarded, row)) for row in read] == rows


def test_a_frame_is_written_as_pandas_would_but_for_the_guard():
    frame = pd.DataFrame({"n": [1, 2], "x": [0.1 + 0.2, np.nan], "ok": [True, False], "name": ["a,b", None]})
    assert frame_text(frame) == frame.to_csv(index=False, lineterminator="\n")
    assert frame_text(pd.DataFrame({"=h": ["@x"]})) == "'=h\n'@x\n"
