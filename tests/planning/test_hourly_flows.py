import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

from moteo_bench.planning.crosscheck import set_hour
from moteo_bench.planning.studies import _hourly_flows as hourly_flows


def test_copies_side_by_side_give_what_single_hours_give(monkeypatch):
    """The net has every kind of switch, a three-winding transformer, a generator, wards and an impedance."""
    net = pandapower.networks.example_multivoltage()
    pp.toolbox.reindex_buses(net, {bus: 900 - 3 * bus for bus in net.bus.index})
    pp.set_user_pf_options(net, init_vm_pu=[1.0] * len(net.bus), init_va_degree="dc")
    monkeypatch.setattr(hourly_flows, "_BUSES_AT_ONCE", 2 * len(net.bus))
    hours = [
        pd.concat(
            pd.DataFrame({"element": name, "index": table.index, "p_mw": factor * table.p_mw, "q_mvar": 0.01})
            for name, table in (("load", net.load), ("gen", net.gen))
        ).assign(hour=hour)
        for hour, factor in enumerate([1.0, 0.5, 1e3, 0.8])  # the third has no solution
    ]
    profiles = pd.concat(hours)
    vm_pu, loss_mw = hourly_flows.solve_hours(net, profiles, profiles.hour.to_numpy(), 4)
    assert np.isnan(loss_mw).tolist() == [False, False, True, False]
    for hour in (0, 1, 3):
        set_hour(net, hours[hour])
        pp.runpp(net, numba=False)
        np.testing.assert_allclose(vm_pu[hour], net.res_bus.vm_pu, atol=1e-8)
        branches = (net.res_line, net.res_trafo, net.res_trafo3w, net.res_impedance)
        np.testing.assert_allclose(loss_mw[hour], sum(table.pl_mw.sum() for table in branches), rtol=1e-6)
