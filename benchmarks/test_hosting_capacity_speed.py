"""Hosting capacity of every bus, against a bisection with pandapower for a few."""

import numpy as np
import pandapower as pp
import pandapower.networks
from hosting_twin import bisected_kw

from moteo_bench import get_problem
from moteo_bench.problems.evcs.operation._hosting_capacity import hosting_capacity

N_SAMPLED = 2


def test_hosting_capacity_of_mv_oberrhein(tmp_path, race, note):
    """pandapower bisects in the peak hour, and solves each other hour once."""
    pp.to_json(pandapower.networks.mv_oberrhein(), path := str(tmp_path / "net.json"))
    model = get_problem("evcs", feeder=path, n_stations=3, n_days=1).model
    found, expected = hosting_capacity(model), []
    sample = np.linspace(0, len(found.bus) - 1, N_SAMPLED).astype(int)
    ours_s, pandapower_s = race(
        lambda: hosting_capacity(model),
        lambda: expected.extend(bisected_kw(model, bus) for bus in found.bus[sample]),
        rounds=1,
        warmup_rounds=0,
    )
    assert note("largest relative gap", np.abs(found.load_kw[sample] / expected - 1).max()) <= 0.01
    note("seconds for all buses", ours_s)
    assert note("speed over pandapower's, a bus", pandapower_s / N_SAMPLED / (ours_s / len(found.bus))) >= 50
