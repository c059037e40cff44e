import numpy as np
import pandapower as pp
import pytest
from hosting_twin import bisected_kw

from moteo_bench import get_problem
from moteo_bench.problems.evcs.operation._hosting_capacity import hosting_capacity


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    """Two cables behind a transformer: a short thin one to bus 2, and a long thick one to bus 3."""
    net = pp.create_empty_network()
    for kv in (20, 0.4, 0.4, 0.4):
        pp.create_bus(net, kv)
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.4 MVA 20/0.4 kV")
    pp.create_line(net, 1, 2, 0.03, "NAYY 4x50 SE")
    pp.create_line(net, 1, 3, 0.9, "NAYY 4x150 SE")
    pp.create_loads(net, [2, 3], [0.06, 0.03], [0.01, 0.01])
    pp.to_json(net, path := str(tmp_path_factory.mktemp("village") / "net.json"))
    return lambda **keys: get_problem("evcs", feeder=path, n_stations=1, n_days=1, **keys).model


def test_each_kind_of_limit_agrees_with_pandapower(village):
    found = hosting_capacity(model := village())
    assert found.bus.tolist() == [1, 2, 3] and found.limit == ("loading", "loading", "min_voltage")
    assert "transformer" in found.element[0] and "line" in found.element[1] and found.element[2] == "bus 3"
    peak = [model.grid.p_mw.sum(axis=2).argmax()]
    expected = [bisected_kw(model, bus, peak, most_kw=400) for bus in found.bus]
    np.testing.assert_allclose(found.load_kw, expected, rtol=0.005)
    assert found.table().columns.tolist() == ["bus", "load_kw", "limit", "element"]


def test_a_limit_that_is_broken_today_leaves_its_margin_or_nothing(village):
    tolerated = hosting_capacity(village(max_loading=0.5))
    cable_kva = np.sqrt(3) * 0.4 * 142
    assert tolerated.load_kw[1] == pytest.approx(0.02 * cable_kva, rel=0.1) and tolerated.load_kw[0] > 20
    to_mend = hosting_capacity(village(max_loading=0.5, existing_violations="mend"))
    assert not to_mend.load_kw.any() and set(to_mend.element) == {tolerated.element[1]}


@pytest.mark.parametrize("min_vm_pu", [0.9, 0.0])
def test_the_load_fits_every_hour_where_buses_peak_at_different_times(min_vm_pu):
    model = get_problem("evcs33", n_days=1, min_vm_pu=min_vm_pu, wind_mw=1.0, max_vm_pu=1.5).model
    found, grid = hosting_capacity(model), model.grid
    assert set(found.limit) == {"min_voltage" if min_vm_pu else "convergence"}
    for factor, holds in ((1.0, True), (1.005, False)):
        added_mw = factor / 1e3 * found.load_kw[:, None, None, None] * np.ones((len(grid.p_mw), 24))
        days = grid.summarise(found.position[:, None], added_mw)
        assert ((days.converged & (days.min_vm_pu >= min_vm_pu - 1e-6)).all(axis=1) == holds).all()
