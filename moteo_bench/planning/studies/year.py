"""A plan in every hour of the user's own weather, load or profiles."""

from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from moteo_bench.planning.operation import Operation
from moteo_bench.planning.progress import counted
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs.operation._corrective_control import GridLimits
from moteo_bench.problems.evcs.operation.real_days import RealDays, real_days
from moteo_bench.problems.evcs.operation.running import Extremes, RunDays
from moteo_bench.problems.evcs.traffic.queues import Queues
from moteo_bench.render.table import Cell, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAPTION = "Each day's extremes over your own data. Red lines are the limits."
_VEHICLE_DAYS = 366  # a longer record meets the same vehicles again
_STREAM = 100  # of random numbers, apart from the model's own


@dataclass(frozen=True, eq=False)
class OwnYear:
    """An hour with no power-flow solution counts as one outside the voltage limits."""

    real: RealDays
    run: RunDays
    limits: GridLimits
    reacts: bool  # whether there are batteries, and they react
    typical_loss_mwh: float  # a day, as the search counted it

    @property
    def hours(self) -> int:
        return self.run.reacted.size

    @property
    def has_violations(self) -> bool:
        return bool(self.run.violated.any())

    @property
    def is_rated(self) -> bool:
        return self.real.case.feeder.has_ratings

    def _figures(self, found: Extremes) -> dict[str, Any]:
        off, solved = found.off_voltage(self.limits), ~np.isnan(found.loss_mw)
        figures: dict[str, Any] = {
            "voltage_violation_hours": int(off.sum()),
            "voltage_violation_days": int(off.any(axis=1).sum()),
            "overload_hours": int((found.loading > self.limits.max_loading).sum()),
            "unsolved_hours": int((~solved).sum()),
            "loss_mwh": 24 * float(found.loss_mw.mean()),
        }
        for name, values, sign, bus in (
            ("min_vm", found.min_vm_pu, -1, found.min_bus),
            ("max_vm", found.max_vm_pu, 1, found.max_bus),
            ("max_loading", found.loading, 1, None),
        ):
            day, hour = divmod(int(np.where(solved, sign * values, -np.inf).argmax()), 24)
            figures[name if bus is None else f"{name}_pu"] = float(values[day, hour])
            figures[f"{name}_time"] = self._time(day, hour)
            if bus is not None:
                figures[f"{name}_bus"] = int(self.real.case.feeder.bus_ids[bus[day, hour]])
        return figures

    def _time(self, day: int, hour: int) -> str:
        name = self.real.days.names[day]
        if self.real.typical_year:
            name = f"{int(name[-2:])} {date.fromisoformat(name):%B}"
        return f"{name} {hour:02}:00"

    def summary(self) -> dict[str, Any]:
        return {
            "sources": list(self.real.sources),
            "days": len(self.real.days.names),
            "hours": self.hours,
            **self._figures(self.run.with_plan),
            "violation_hours": int((self.run.excess > 0).sum()),
            "reacting_hours": int(self.run.reacted.sum()),
            "on_schedule": self._figures(self.run.on_schedule),
            "without_stations": self._figures(self.run.without_stations),
            "notes": list(self.real.notes),
        }

    @property
    def sentence(self) -> str:
        plan, alone = self._figures(self.run.with_plan), self._figures(self.run.without_stations)
        breaches = [
            f"{what} in {plan[key]:,} hour{'s' * (plan[key] != 1)} ({alone[key]:,} with no stations)"
            for key, what in (
                ("voltage_violation_hours", "a voltage leaves its limits"),
                ("overload_hours", "a line or transformer is overloaded"),
                ("unsolved_hours", "the power flow has no solution"),
            )
            if plan[key]
        ]
        verdict = (
            ", and ".join(breaches) or f"the plan keeps the voltage{' and loading' * self.is_rated} limits"
        )
        text = f"Over all {self.hours:,} hours of {' and '.join(self.real.sources)}, {verdict}."
        if plan["unsolved_hours"] == self.hours:
            return text
        too_high = plan["max_vm_pu"] - self.limits.max_vm_pu > self.limits.min_vm_pu - plan["min_vm_pu"]
        word, key = ("highest", "max_vm") if too_high else ("lowest", "min_vm")
        where = f"at bus {plan[f'{key}_bus']} on {plan[f'{key}_time']}"
        text += f" The {word} voltage is {plan[f'{key}_pu']:.4f} p.u., {where}."
        if hours := int(self.run.reacted.sum()):
            text += (
                f" Batteries leave their schedules to protect a limit in {hours:,} hour{'s' * (hours != 1)}."
            )
        return text

    @property
    def table(self) -> Table:
        runs = {"No stations": self.run.without_stations, "This plan": self.run.with_plan}
        if self.reacts:
            runs["On fixed schedules"] = self.run.on_schedule
        figures, plan = [self._figures(found) for found in runs.values()], self._figures(self.run.with_plan)
        titles = {
            "voltage_violation_hours": "Hours with a voltage outside its limits",
            "voltage_violation_days": "Days with such an hour",
            "min_vm_pu": "Lowest voltage (p.u.)",
            "max_vm_pu": "Highest voltage (p.u.)",
        }
        if self.is_rated:
            titles |= {
                "overload_hours": "Hours with an overload",
                "max_loading": "Highest current over rating",
            }
        titles["loss_mwh"] = "Network loss (MWh a day)"
        where = {
            f"{key}_pu": f"bus {plan[f'{key}_bus']}, {plan[f'{key}_time']}" for key in ("min_vm", "max_vm")
        }
        where["max_loading"] = plan["max_loading_time"]
        rows: list[list[Cell]] = [
            [title, *(each[key] for each in figures), where.get(key, "")] for key, title in titles.items()
        ]
        notes = [
            f"The days are those of {' and '.join(self.real.sources)}. Vehicles are simulated. "
            f"The typical days put this plan's loss at {self.typical_loss_mwh:.4g} MWh a day.",
            *self.real.notes,
        ]
        title = f"Over your own {len(self.real.days.names):,} days"
        return Table("own_year", title, ["", *runs, "This plan's extreme"], rows, notes)

    @property
    def daily(self) -> pd.DataFrame:
        """One row a day."""
        plan, alone = self.run.with_plan, self.run.without_stations
        return pd.DataFrame(
            {
                "date": self.real.days.names,
                "min_vm_pu": plan.min_vm_pu.min(axis=1),
                "max_vm_pu": plan.max_vm_pu.max(axis=1),
                "max_loading": plan.loading.max(axis=1),
                "loss_mwh": plan.loss_mw.sum(axis=1),
                "voltage_violation_hours": plan.off_voltage(self.limits).sum(axis=1),
                "overload_hours": (plan.loading > self.limits.max_loading).sum(axis=1),
                "reacting_hours": self.run.reacted.sum(axis=1),
                "discharged_mwh": np.maximum(-self.run.bess_mw, 0).sum(axis=(1, 2)),
                "min_vm_without_pu": alone.min_vm_pu.min(axis=1),
                "max_vm_without_pu": alone.max_vm_pu.max(axis=1),
                "max_loading_without": alone.loading.max(axis=1),
            }
        )


def own_year(operation: Operation) -> OwnYear | None:
    """None unless the case has dated weather, load or profiles."""
    model = operation.model
    if (real := real_days(model.case)) is None:
        return None
    s, built, n_days = model.settings, replace(operation.simulator, case=real.case), len(real.days.names)
    rng = np.random.default_rng(np.random.SeedSequence(s.seed, spawn_key=(_STREAM,)))
    arrivals = model.fleet.draw(min(n_days, _VEHICLE_DAYS), rng)
    queues = Queues(arrivals, model.case.distance_km, s.charger_kw, period_h=24 * arrivals.n_days)
    ev_mw = built.load_mw(queues)[:, np.arange(n_days) % arrivals.n_days]
    run = built.run(real.days, None, ev_mw, np.arange(n_days), partial(counted, what="Your own days"))
    reacts = s.batteries_react and len(built.fitted) > 0
    return OwnYear(real, run, built.limits, reacts, operation.objective("loss"))


def year_figure(year: OwnYear) -> "Figure":
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, DateFormatter

    from moteo_bench.render.style import GREY, PAGE_WIDTH_IN, panels

    daily, limits = year.daily, year.limits
    dates = daily.date.to_numpy("datetime64[D]")
    every = np.arange(dates[0], dates[-1] + 1)

    def with_gaps(column: str) -> Floats:
        values = np.full(len(every), np.nan)
        values[(dates - dates[0]).astype(int)] = daily[column]
        return values

    figure, all_axes = panels(1 + year.is_rated, columns=1, height_in=2.3)
    figure.set_figwidth(PAGE_WIDTH_IN)
    voltages = {"min_vm_pu": "min_vm_without_pu", "max_vm_pu": "max_vm_without_pu"}
    contents = [
        ("Voltage (p.u.)", voltages, [limits.min_vm_pu, limits.max_vm_pu]),
        ("Current over rating", {"max_loading": "max_loading_without"}, [limits.max_loading]),
    ]
    for axes, (title, columns, bounds) in zip(all_axes, contents, strict=False):
        for plan, alone in columns.items():
            (without,) = axes.plot(every, with_gaps(alone), c=GREY, lw=0.7)
            (with_plan,) = axes.plot(every, with_gaps(plan), c="#0072B2", lw=0.8)
        lines = [axes.axhline(float(bound), c="#D55E00", lw=0.9) for bound in bounds]
        axes.xaxis.set_major_locator(locator := AutoDateLocator())
        axes.xaxis.set_major_formatter(
            DateFormatter("%d %b") if year.real.typical_year else ConciseDateFormatter(locator)
        )
        axes.set(ylabel=title, xlim=(every[0], every[-1]))
    names = ["With the plan", "No stations", "Limit"]
    figure.legend([with_plan, without, lines[0]], names, loc="outside lower center", ncols=3)
    return figure
