"""Hosting capacity by bisection with pandapower."""

import numpy as np
import pandapower as pp


def bisected_kw(model, bus, hours=None, steps=12, most_kw=20_000):
    """The load that `bus` can add in each of `hours`. It stays within `most_kw` / 2**steps of the answer."""
    feeder, allowed = model.case.feeder, model.allowed
    net = feeder.to_pandapower()
    for table in ("load", "sgen", "storage"):
        net[table] = net[table].iloc[:0]
    loads = pp.create_loads(net, feeder.bus_ids, 0.0)
    p_mw, q_mvar = (each.reshape(-1, len(loads)) for each in model.case.demand(model.typical))
    hours = np.argsort(-p_mw.sum(axis=1)).tolist() if hours is None else list(hours)

    def holds(hour, load_kw):
        net.load.loc[loads, "p_mw"] = p_mw[hour] + (feeder.bus_ids == bus) * load_kw / 1e3
        net.load.loc[loads, "q_mvar"] = q_mvar[hour]
        try:
            pp.runpp(net, numba=False)
        except pp.LoadflowNotConverged:
            return False
        vm_pu = net.res_bus.vm_pu[feeder.bus_ids].to_numpy()
        loading = np.nanmax([0, *net.res_line.loading_percent, *net.res_trafo.loading_percent]) / 100
        is_within = (allowed.min_vm_pu <= vm_pu).all() and (vm_pu <= allowed.max_vm_pu).all()
        return is_within and loading <= model.settings.max_loading

    for hour in hours:  # only an hour that breaks a limit needs a bisection of its own
        if not holds(hour, most_kw):
            low, high = 0.0, most_kw
            for _ in range(steps):
                middle = (low + high) / 2
                low, high = (middle, high) if holds(hour, middle) else (low, middle)
            most_kw = low
    return most_kw
