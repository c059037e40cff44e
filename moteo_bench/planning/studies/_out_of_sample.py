"""A plan on out-of-sample days, which played no part in choosing it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from moteo_bench.planning.operation import Operation
from moteo_bench.problems.arrays import Bools, Floats
from moteo_bench.problems.evcs.operation._corrective_control import GridLimits
from moteo_bench.problems.evcs.operation.running import Extremes


@dataclass(frozen=True, eq=False)
class Stress:
    """Chances are shares of days. A day with no power-flow solution counts as a violation."""

    days: int
    voltage_violation_chance: float
    voltage_violation_interval: tuple[float, float]  # 95%, Clopper-Pearson
    voltage_violation_chance_without_stations: float
    overload_chance: float
    worst_bus: int  # the one that comes nearest to a voltage limit, or passes it furthest
    worst_vm_pu: float
    wait_p95_min: float
    waiting_share: float
    daily_min_vm_pu: Floats
    daily_min_vm_without_pu: Floats

    overload_chance_without_stations: float = np.nan
    charge_min: float = np.nan  # the mean time that a vehicle is plugged in
    charge_min_at_full_power: float = np.nan
    # How the stations were run. "On schedule" is the same plan, had its batteries not reacted.
    n_batteries: int = 0
    battery_control: str = "schedule"
    volt_var: bool = False
    connection_kw: float | None = None
    reacting_share: float = 0.0
    voltage_violation_chance_on_schedule: float = np.nan
    overload_chance_on_schedule: float = np.nan
    worst_vm_on_schedule_pu: float = np.nan
    daily_min_vm_on_schedule_pu: Floats | None = None
    # Of any limit of the grid. An existing violation counts only where the plan takes it past its margin.
    violation_chance: float = np.nan
    violation_interval: tuple[float, float] = (np.nan, np.nan)

    @property
    def how(self) -> str:
        """How the stations were run, and what came of it. Empty if there is nothing to run."""
        parts = []
        if self.n_batteries and self.battery_control == "schedule":
            parts.append(
                "The batteries keep the schedule of the matching typical day, whatever the day brings."
            )
        elif self.n_batteries:
            parts.append(self._reaction())
        if self.n_batteries and self.volt_var:
            parts.append("Their inverters support the voltage along IEEE 1547's volt-var curve.")
        if self.connection_kw or self.charge_min > self.charge_min_at_full_power:
            shared = f"{self.connection_kw:,.10g} kW" if self.connection_kw else "its connection"
            parts.append(
                f"Each station's chargers share {shared}, so a charge takes "
                f"{self.charge_min:.1f} minutes on average, against {self.charge_min_at_full_power:.1f} at "
                "full power."
            )
        return " ".join(parts)

    def _reaction(self) -> str:
        start = "The batteries follow their schedules, knowing only the present and the past, and"
        if not self.reacting_share:
            return f"{start} never leave them to protect a limit."
        overloads = f", and a branch be overloaded on {self.overload_chance_on_schedule:.1%}"
        return (
            f"{start} leave them to protect a limit on {self.reacting_share:.1%} of days. On fixed schedules "
            f"the voltage would leave its limits on {self.voltage_violation_chance_on_schedule:.1%} of days"
            f"{overloads * (self.overload_chance_on_schedule > 0)}."
        )


def share_of_days(hours: Bools) -> float:
    return float(hours.any(axis=1).mean())


def worst_voltage(found: Extremes, limits: GridLimits) -> tuple[int, float]:
    """The position of the bus that comes nearest to a limit or passes it furthest, and its voltage then."""
    vm_pu, bus = np.array([found.min_vm_pu, found.max_vm_pu]), np.array([found.min_bus, found.max_bus])
    excess = np.where(np.isnan(vm_pu).any(axis=2, keepdims=True), -np.inf, limits.voltage_excess(vm_pu))
    return int(bus.flat[excess.argmax()]), float(vm_pu.flat[excess.argmax()])


def _clopper_pearson(k: int, n: int) -> tuple[float, float]:
    """The 95% interval of a chance seen `k` times in `n`. scipy.stats has it too, but is slow to import."""
    low = float(betaincinv(k, n - k + 1, 0.025)) if k else 0.0
    high = float(betaincinv(k + 1, n - k, 0.975)) if k < n else 1.0
    return low, high


def stress_test(operation: Operation) -> Stress:
    run, s = operation.out_of_sample, operation.model.settings
    days, limits, wait_min = run.days, run.built.limits, 60 * run.charging.wait_h
    violated = np.asarray(days.with_plan.off_voltage(limits).any(axis=1))
    bus, vm_pu = worst_voltage(days.with_plan, limits)

    def mean(values: Floats | Bools) -> float:
        return float(values.mean()) if len(values) else 0.0

    return Stress(
        days=len(violated),
        voltage_violation_chance=mean(violated),
        voltage_violation_interval=_clopper_pearson(int(violated.sum()), len(violated)),
        voltage_violation_chance_without_stations=share_of_days(days.without_stations.off_voltage(limits)),
        overload_chance=share_of_days(days.with_plan.overloaded(limits)),
        worst_bus=int(operation.model.case.feeder.bus_ids[bus]),
        worst_vm_pu=vm_pu,
        wait_p95_min=float(np.percentile(wait_min, 95)) if len(wait_min) else 0.0,
        waiting_share=mean(wait_min > 0),
        daily_min_vm_pu=days.with_plan.min_vm_pu.min(axis=1),
        daily_min_vm_without_pu=days.without_stations.min_vm_pu.min(axis=1),
        overload_chance_without_stations=share_of_days(days.without_stations.overloaded(limits)),
        charge_min=60 * mean(run.charging.plugged_h),
        charge_min_at_full_power=60 * mean(run.sample.queues.duration_h),
        n_batteries=len(run.built.fitted),
        battery_control="react" if s.batteries_react else "schedule",
        volt_var=bool(s.volt_var),
        connection_kw=s.connection_kw,
        reacting_share=share_of_days(days.reacted),
        voltage_violation_chance_on_schedule=share_of_days(days.on_schedule.off_voltage(limits)),
        overload_chance_on_schedule=share_of_days(days.on_schedule.overloaded(limits)),
        worst_vm_on_schedule_pu=worst_voltage(days.on_schedule, limits)[1],
        daily_min_vm_on_schedule_pu=days.on_schedule.min_vm_pu.min(axis=1),
        violation_chance=mean(days.violated),
        violation_interval=_clopper_pearson(int(days.violated.sum()), len(violated)),
    )
