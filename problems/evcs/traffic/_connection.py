"""A station whose chargers share a limit on their power, so that charges take longer."""

import numpy as np

from moteo_bench._kernels import kernel
from moteo_bench.problems.arrays import Floats


@kernel(error_model="numpy")
def serve_sharing(
    time_h: Floats, energy_kwh: Floats, chargers: int, charger_kw: float, limit_kw: float, load_kwh: Floats
) -> tuple[Floats, Floats]:
    """When each vehicle is plugged in and when it leaves. Each hour's energy is added to `load_kwh`.

    First come, first served, and those plugged in get equal shares. So one meter counts what each of them has
    been given, and a vehicle leaves at a reading that is known when it is plugged in.
    """
    n = len(time_h)
    on_h, off_h = np.empty(n), np.empty(n)
    rate_kw = np.minimum(charger_kw, limit_kw / np.maximum(np.arange(chargers + 1), 1))
    pace = 1 / rate_kw
    # Places 1 to `n_busy` hold those plugged in, with the next to leave last. Place 0 never leaves.
    leaves_at_kwh, vehicle = np.full(chargers + 1, np.inf), np.zeros(chargers + 1, np.int64)
    now_h, meter_kwh, hour, n_busy, next_up = 0.0, 0.0, 0, 0, 0
    while next_up < n or n_busy:
        leaves_h = now_h + max(leaves_at_kwh[n_busy] - meter_kwh, 0.0) * pace[n_busy]
        comes_h = max(time_h[next_up], now_h) if next_up < n and n_busy < chargers else np.inf
        then_h, total_kw = min(leaves_h, comes_h), n_busy * rate_kw[n_busy]
        meter_kwh += rate_kw[n_busy] * (then_h - now_h)
        while hour < len(load_kwh):
            load_kwh[hour] += total_kw * (min(then_h, hour + 1) - max(now_h, hour))
            if then_h < hour + 1:
                break
            hour += 1
        now_h = then_h
        if leaves_h <= comes_h:
            off_h[vehicle[n_busy]] = now_h
            n_busy -= 1
            continue
        place, reading_kwh = n_busy, meter_kwh + energy_kwh[next_up]
        while leaves_at_kwh[place] < reading_kwh:
            leaves_at_kwh[place + 1], vehicle[place + 1] = leaves_at_kwh[place], vehicle[place]
            place -= 1
        leaves_at_kwh[place + 1], vehicle[place + 1], on_h[next_up] = reading_kwh, next_up, now_h
        n_busy, next_up = n_busy + 1, next_up + 1
    return on_h, off_h
