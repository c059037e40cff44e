import numpy as np
import pandapower as pp
import pytest

from moteo_bench import get_problem
from moteo_bench.planning.explorer.atlas import Atlas
from moteo_bench.planning.maps import _labelled, layout


def test_a_feeder_with_lengths_and_no_coordinates_is_drawn_to_scale():
    net, (a, b), km = pp.create_empty_network(), ([0, 0, 1, 1, 3], [1, 1, 2, 3, 4]), [2, 2, 0.5, 4, 1.5]
    pp.create_buses(net, 5, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, a, b, km, 0.2, 0.1, 0, 0.3)
    pp.create_loads(net, [2, 4], 0.5)
    pp.to_json(net, "grid.json")
    model = get_problem("evcs", feeder="grid.json", n_days=2).model
    xy, (panel,) = layout(model)[1], Atlas(model).panels
    assert np.linalg.norm(xy[a] - xy[b], axis=1) == pytest.approx(km)
    bar, bar_km = panel.scale
    assert np.linalg.norm(panel.xy[a] - panel.xy[b], axis=1) / bar * bar_km == pytest.approx(km, rel=0.03)


def test_no_label_covers_another():
    assert _labelled(np.array([[0, 0], [1, 0.5], [0, 10], [100, 0]])) == [0, 2, 3]


def test_a_feeder_without_lengths_has_no_scale():
    assert Atlas(get_problem("evcs33", n_days=2).model).is_sketch
