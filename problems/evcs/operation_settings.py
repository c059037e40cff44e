"""The config keys that say how built stations are run, and what is asked of a plan."""

from dataclasses import dataclass
from pathlib import Path

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.parameters import number, setting

BATTERY_CONTROLS = ("react", "schedule")
WIRE_DAYS = ("typical", "unseen")
LINE_LIFE_Y, LINE_UPKEEP_SHARE = 40.0, 0.01


@dataclass(frozen=True, kw_only=True)
class OperationSettings:
    """None of these changes a plan's objectives on the typical days, but `connection_kw` and `reinforced`."""

    battery_control: str = setting(
        "react",
        "Whether batteries correct voltages and loading on sampled and real days, or keep their schedule",
        choices=BATTERY_CONTROLS,
        later=True,
    )
    volt_var: bool = setting(False, "Whether the batteries' inverters follow IEEE 1547's curve", later=True)
    connection_kw: float | None = number(
        None, "Most power that a site draws; its chargers share it", "kW", low=1
    )

    reinforce_for: str = setting(
        "typical",
        "The days that reinforcement must carry: typical or out-of-sample",
        choices=WIRE_DAYS,
        later=True,
    )
    reinforced: str | Path | None = setting(None, "A reinforcement.csv of what is built already")
    line_prices: str | Path | None = setting(None, "Table of lines and transformers with their prices")
    line_life_y: float = number(
        LINE_LIFE_Y, "Life of a line or transformer", "years", low=1, high=200, later=True
    )
    line_upkeep_share: float = number(
        LINE_UPKEEP_SHARE, "Yearly upkeep of either over its price", high=1, later=True
    )

    @property
    def batteries_react(self) -> bool:
        return self.battery_control != "schedule"

    def check_operation(self) -> None:
        for key in ("line_prices", "reinforced"):
            if not isinstance(getattr(self, key), str | Path | None):
                raise InputError(f"{key} must be a file's path; got {getattr(self, key)!r}.")
