"""A station whose chargers share a limit on their power, so that charges take longer."""

import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.problems.arrays import Floats


@kernel()
def serve_sharing(
    time_h: Floats, energy_kwh: Floats, chargers: int, charger_kw: float, limit_kw: float, load_kwh: Floats
) -> tuple[Floats, Floats]:
    """When each vehicle is plugged in and when it leaves. Each hour's energy is added to `load_kwh`.

    First come, first served, and those plugged in get equal shares. It steps from one event to the next.
    """
    n = len(time_h)
    on_h, off_h = np.empty(n), np.empty(n)
    owed_kwh, vehicle = np.empty(chargers), np.empty(chargers, np.int64)  # of the first `n_busy` chargers
    now_h, n_busy, next_up = 0.0, 0, 0
    while next_up < n or n_busy:
        rate_kw = min(charger_kw, limit_kw / max(n_busy, 1))
        first = np.argmin(owed_kwh[:n_busy]) if n_busy else 0
        leaves_h = now_h + max(owed_kwh[first], 0.0) / rate_kw if n_busy else np.inf
        comes_h = max(time_h[next_up], now_h) if next_up < n and n_busy < chargers else np.inf
        then_h = min(leaves_h, comes_h)
        for hour in range(int(now_h), min(int(then_h) + 1, len(load_kwh))):
            load_kwh[hour] += n_busy * rate_kw * (min(then_h, hour + 1) - max(now_h, hour))
        for charger in range(n_busy):
            owed_kwh[charger] -= rate_kw * (then_h - now_h)
        now_h = then_h
        if leaves_h <= comes_h:
            off_h[vehicle[first]] = now_h
            n_busy -= 1
            owed_kwh[first], vehicle[first] = owed_kwh[n_busy], vehicle[n_busy]
        else:
            on_h[next_up] = now_h
            owed_kwh[n_busy], vehicle[n_busy] = energy_kwh[next_up], next_up
            n_busy, next_up = n_busy + 1, next_up + 1
    return on_h, off_h
