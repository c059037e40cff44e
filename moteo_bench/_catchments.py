"""Which station each driver goes to: the one rule of the station model and of the algorithms that site."""

from typing import Any

import numpy as np

from moteo_bench._kernels import kernel


@kernel(inline="always")
def nearest_stations(
    distance: Any, weight: Any, site: Any, is_open: Any, station: Any, nearest: Any
) -> float:
    """For one plan, fill in each origin's `station` and its distance `nearest`. Returns their weighted sum.

    `distance` is (sites, origins), and `site` and `is_open` are by station. A tie goes to the first.
    """
    for origin in range(len(weight)):
        station[origin], nearest[origin] = 0, np.inf
    for s in range(len(site)):
        if is_open[s]:
            here = np.uintp(site[s])
            for origin in range(len(weight)):
                is_nearer = distance[here, origin] < nearest[origin]
                station[origin] = s if is_nearer else station[origin]
                nearest[origin] = distance[here, origin] if is_nearer else nearest[origin]
    total = 0.0
    for origin in range(len(weight)):
        total += weight[origin] * nearest[origin]
    return total
