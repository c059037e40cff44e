"""Monte Carlo charging demand."""

from dataclasses import dataclass

from moteo_bench.problems.arrays import Floats


@dataclass(frozen=True, eq=False)
class ChargeLog:
    """Recorded charges, which stand in for the paper's distributions."""

    arrival_h: Floats  # local hour of the day, in [0, 24)
    energy_kwh: Floats  # above 0
    n_days: int  # days that the log covers, without its long gaps
    notes: tuple[str, ...] = ()
