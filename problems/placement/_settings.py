"""Every config key of the placement problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.grid._criteria import listed
from moteo_bench.problems.parameters import Range, check_numbers, number, setting

_CURVES = {"load_curve": Range(""), "durations": Range("", positive=True), "pv_curve": Range("", high=1)}


@dataclass(frozen=True, kw_only=True)
class PlacementSettings:
    feeder: Any = setting(None, "The network: a built-in name, a path, or a pandapower net")
    feeder_kv: float | None = number(None, "Nominal line-to-line voltage", "kV", positive=True, high=1_200)
    feeder_mva: float | None = number(None, "Base of per-unit impedances", "MVA", positive=True)
    slack_bus: int | str | None = setting(None, "The substation's bus, where the tables leave it unsaid")
    columns: Mapping[str, Any] | None = setting(None, "Overrules how a table's columns are read")

    assets: Mapping[str, Any] | None = setting(
        None, "What to place, as in {generator: {count: 3, max_mw: 4}}"
    )
    objectives: Sequence[Any] = setting(
        ("loss",), "Of loss (kW), voltage_deviation, voltage_deviation_abs, voltage_stability, and your own"
    )
    constraints: Sequence[Any] = setting((), "Your own limits, beside those on voltage and loading")

    load_curve: Sequence[float] = setting((1.0,), "Each load level, over the nominal load")
    durations: Sequence[float] | None = setting(None, "How long each level lasts; by default all alike", "h")
    pv_curve: Sequence[float] | None = setting(None, "PV output over its rating at each level; by default 1")

    min_vm_pu: float = number(0.9, "Lowest allowed voltage", "p.u.", high=1.5)
    max_vm_pu: float = number(1.1, "Highest allowed voltage", "p.u.", high=2)
    max_loading: float = number(1.0, "Highest allowed current over a branch's rating", positive=True)

    def __post_init__(self) -> None:
        check_numbers(self)
        if self.feeder is None:
            raise InputError("It needs a feeder: add problem.feeder=FILE.")
        if not self.assets:
            raise InputError("It needs something to place: add problem.assets.generator.count=3.")
        if self.min_vm_pu >= self.max_vm_pu:
            raise InputError(f"min_vm_pu ({self.min_vm_pu}) must be below max_vm_pu ({self.max_vm_pu}).")
        for key, allowed in _CURVES.items():
            if (given := getattr(self, key)) is None and key != "load_curve":
                continue
            values = listed(key, given.tolist() if hasattr(given, "tolist") else given, "[0.5,1,0.8]")
            for value in values:
                allowed.check(f"Each of {key}", value)
            if not 0 < len(values) == len(self.load_curve):
                raise InputError(
                    f"{key} needs one value for each load level. It has {len(values)}"
                    + ("." if key == "load_curve" else f", and load_curve has {len(self.load_curve)}.")
                )
