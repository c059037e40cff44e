"""The plans and layouts that `siting` has tried, as one bit for each hash."""

from typing import Any

import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.algorithms.parts.solutions import Indices
from moteo_bench.algorithms.siting_parts.features import (
    CHARGERS,
    ENERGY,
    POWER,
    SITE,
    Ground,
    is_station,
    step_kernel,
)

TRIED_BYTES = 2**21  # of a table with one bit for each hash of a plan or a layout


@step_kernel
def _mixed(number: Any) -> Any:
    """SplitMix64's hash."""
    z = np.uint64(number) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@step_kernel
def is_untried(ground: Ground, tried: Any, plan: Indices, zone: int, mark: bool) -> bool:
    """Of the layout in this zone, or with a zone of -1 of the whole plan."""
    key = np.uint64(0)
    for s in range(len(plan)):
        if zone >= 0 and not is_station(ground, plan, s):
            continue
        rest = (plan[s, CHARGERS] << 40) + (plan[s, ENERGY] << 28) + (plan[s, POWER] << 16)
        key += _mixed(plan[s, SITE] + (rest if zone < 0 else (zone + 1) << 54))
    byte, bit = (key >> np.uint64(3)) % np.uint64(TRIED_BYTES), 1 << np.int64(key & np.uint64(7))
    new = (tried[byte] & bit) == 0
    if mark:
        tried[byte] |= bit
    return bool(new)


@kernel(no_cfunc_wrapper=True)
def mark_tried(ground: Ground, tried: Any, plans: Indices) -> None:
    for plan in plans:
        is_untried(ground, tried, plan, np.int64(-1), np.bool_(True))
