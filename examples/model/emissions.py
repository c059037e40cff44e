"""An objective of your own: the CO₂ of all that the feeder draws. problem/emissions.yaml names it."""

import numpy as np

# Tonnes a MWh in each hour: an invented grid that is cleanest at noon.
INTENSITY = 0.6 + 0.2 * np.cos(2 * np.pi * np.arange(24) / 24)


def tonnes_a_year(state):
    drawn_mw = state.net_demand_mw  # (plans, days, hours)
    lost_mwh = state.value("loss")  # a day's
    return 365 * (24 * state.mean(drawn_mw * INTENSITY) + lost_mwh * INTENSITY.mean())
