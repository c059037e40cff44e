"""Queues at stations whose chargers share a limit on their power, so that charges take longer."""

from dataclasses import dataclass

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.evcs.traffic._connection import serve_sharing
from moteo_bench.problems.evcs.traffic.vehicles import Arrivals


@dataclass(frozen=True, eq=False)
class Charging:
    """One plan's charges over consecutive days."""

    load_mw: Floats  # (stations, days, 24)
    wait_h: Floats  # per arrival
    plugged_h: Floats


def share_connection(
    arrivals: Arrivals, station_of_origin: Ints, chargers: Ints, charger_kw: float, limit_kw: float | Floats
) -> Charging:
    """First come, first served. Vehicles that are plugged in get equal shares of the limit.

    `limit_kw` is one for all stations, or one for each. Energy that is still owed when the last day ends
    is left out of the load.
    """
    load_kwh = np.zeros((len(chargers), 24 * arrivals.n_days))
    on_h, off_h = arrivals.time_h.copy(), arrivals.time_h.copy()
    station = station_of_origin[arrivals.origin]
    limits_kw = np.broadcast_to(limit_kw, chargers.shape)
    for i in np.flatnonzero(chargers):
        own = station == i
        time_h, energy_kwh = arrivals.time_h[own], arrivals.energy_kwh[own]
        on_h[own], off_h[own] = serve_sharing(
            time_h, energy_kwh, int(chargers[i]), float(charger_kw), float(limits_kw[i]), load_kwh[i]
        )
    load_mw = load_kwh.reshape(len(chargers), arrivals.n_days, 24) / 1e3
    return Charging(load_mw, on_h - arrivals.time_h, off_h - on_h)
