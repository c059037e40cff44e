import io
import re
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from moteo_bench import InputError, get_problem
from moteo_bench.paper import _inputs, write_paper
from moteo_bench.paper._exhibits import EXHIBITS
from moteo_bench.render import _gallery, style


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("size=tiny", "size"),
        ("choice=knee", "choice"),
        ("problem=zdt1", "sets problem itself"),
        ("algorithm.mu=0.1", "sets algorithm.mu itself"),
        ("n_evals=100,200", "takes one value"),
        ("n_evals=../x", "n_evals"),
        ("sead=1", "seed"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, argument, message):
    with pytest.raises(InputError, match=message):
        write_paper(argument, out=tmp_path / "paper")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "mean"), [("wind_speeds", None), ("sunlight", 1.068 / 1.5), ("mileage", None)]
)
def test_a_density_has_the_area_1(name, mean):
    with style.theme():
        x, y = _inputs.draw(get_problem("evcs33", n_days=2), name).axes[0].lines[0].get_data()
    area = np.nan_to_num(y) * (x[1] - x[0])
    assert area.sum() == pytest.approx(1, abs=0.02)
    assert mean is None or area @ x == pytest.approx(
        mean, rel=0.01
    )  # spring at 11:00 in the paper's Table A2


def test_every_exhibit_is_on_the_page_in_the_papers_order(tmp_path, monkeypatch):
    Image.new("RGB", (9, 9)).save(png := io.BytesIO(), "png")

    def draw(plot, _):
        """The reports' figures have tests of their own, and pixels take most of the time."""
        if plot.name.startswith("figure_"):
            with style.theme():
                assert plot.draw().axes
        return dict.fromkeys(("png", "pdf", "small"), png.getvalue()), {}

    monkeypatch.setattr(_gallery, "_draw", draw)
    monkeypatch.setattr(_gallery, "in_background", lambda jobs: nullcontext(job() for job in jobs))
    assert write_paper("size=small", "seed=0", "n_evals=600", "hydra.launcher.n_jobs=1", out=tmp_path) == 0
    parts = re.split(r'<h2 id="(\w+)">', (tmp_path / "report.html").read_text("utf-8"))
    assert parts[1::2] == [exhibit.stem for exhibit in EXHIBITS]
    assert [
        stem
        for stem, part in zip(parts[1::2], parts[2::2], strict=True)
        if not re.search("<img|<table", part)
    ] == []
    assert set(pd.read_csv(tmp_path / "tables/table_4.csv").Algorithm) <= {
        "moteo_gm",
        "nsga3",
        "mopso",
        "moma",
        "mohfoa",
        "moala",
    }
    assert "MOTEO-GM" in (tmp_path / "tables/table_4.tex").read_text()
    buses = pd.read_csv(tmp_path / "tables/table_a3.csv", index_col="Bus")
    assert buses["Voltage (p.u.)"][65] == pytest.approx(0.909188, abs=2e-6)  # the paper's Table A3
