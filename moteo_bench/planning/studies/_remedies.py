"""The best plan with each remedy for a grid that is too weak, side by side at equal risk."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from moteo_bench.planning.finances import amount, rounded
from moteo_bench.planning.operation import Operation, SampledRun
from moteo_bench.render.table import Cell, Numeral, Table

TITLES = {
    "siting": "Siting alone",
    "reinforcement": "Reinforcement",
    "batteries": "Batteries",
    "connection": "Smaller connections",
    "both": "Batteries and reinforcement",
}


@dataclass(frozen=True, eq=False)
class Remedies:
    rule: str
    reliability: float
    n_days: int  # that chose the plans
    n_spare: int  # of those, on which a plan may break a limit
    best: dict[str, Operation | None]  # by each of `TITLES` that was tried; None if no plan holds with it
    chosen: str

    @cached_property
    def _runs(self) -> dict[str, SampledRun]:
        """Each plan meets the same out-of-sample days."""
        chosen = self.best[self.chosen]
        assert chosen is not None
        own = chosen.out_of_sample
        return {
            name: own if plan is chosen else plan.run(own.sample) for name, plan in self.best.items() if plan
        }

    @cached_property
    def _figures(self) -> dict[str, dict[str, Any] | None]:
        def figures(operation: Operation, run: SampledRun) -> dict[str, Any]:
            plan, case = operation.plan, operation.business(run)
            return {
                "total_cost": operation.total_cost,
                "reinforcement_cost": operation.reinforcement_cost,
                "own_loss_saved": operation.own_loss_saved,
                "investment": case.investment,
                "npv": case.npv,
                "user_time_min": operation.objective("user_time"),
                "violation_chance": float(run.days.violated.mean()),
                "plan": plan.to_frame().to_dict("records"),
                "reinforcement": [measure.row for measure in plan.reinforcement],
            }

        return {name: figures(plan, self._runs[name]) if plan else None for name, plan in self.best.items()}

    def summary(self) -> dict[str, Any]:
        about = {"rule": self.rule, "reliability": self.reliability, "days": self.n_days}
        return about | {
            "days_allowed_to_break": self.n_spare,
            "remedy": self.chosen,
            "remedies": self._figures,
        }

    @property
    def sentence(self) -> str:
        if len(self.best) == 1 or (own := self._figures[self.chosen]) is None:
            return "None is needed: the plan that is best with the grid's limits left out keeps them."
        key, way = (
            ("npv", "a net present value that is {} lower")
            if self.rule == "npv"
            else ("total_cost", "{} a year more")
        )
        parts = [f"The best plan is that with {TITLES[self.chosen].lower()}."]
        for name, other in self._figures.items():
            if other is None:
                parts.append(f"With {TITLES[name].lower()}, no plan was found that holds.")
            elif name != self.chosen:
                gap = f"{rounded(abs(other[key] - own[key]))} {self._currency}"
                parts.append(f"{TITLES[name]} would mean {way.format(gap)}.")
        return " ".join(parts)

    @property
    def _currency(self) -> str:
        return self._runs[self.chosen].built.settings.price_list.currency

    @property
    def table(self) -> Table:
        money = self._currency

        def column(operation: Operation, found: dict[str, Any]) -> dict[str, Cell]:
            plan, charger_kw = operation.plan, operation.model.settings.charger_kw
            return {
                "Sites, by bus": Numeral(", ".join(map(str, plan.bus))),
                "Chargers": int(plan.chargers.sum()),
                "Power that they share (kW)": amount(operation.assessment.plans.capacity_kw(charger_kw)[0]),
                "Batteries (MWh)": Numeral(f"{plan.bess_mwh.sum():.4g}"),
                "Branches reinforced": len(plan.reinforcement),
                f"Total cost ({money} a year)": amount(found["total_cost"]),
                f"Investment ({money})": amount(found["investment"]),
                f"Net present value ({money})": amount(found["npv"]),
                "Drive and wait (minutes)": Numeral(f"{found['user_time_min']:.1f}"),
                "Out-of-sample days within limits": Numeral(f"{1 - found['violation_chance']:.1%}"),
            }

        columns = {name: column(plan, self._figures[name] or {}) for name, plan in self.best.items() if plan}
        rows = [[title, *(each[title] for each in columns.values())] for title in columns[self.chosen]]
        if any(saved := [plan.own_loss_saved for plan in self.best.values() if plan]):
            rows.append([f"The feeder's own loss saved, not counted ({money} a year)", *map(amount, saved)])
        titles = [TITLES[name] + " (recommended)" * (name == self.chosen) for name in columns]
        note = (
            f"Each plan passed the same test: a violation on at most {self.n_spare:,} of {self.n_days:,} "
            "sampled days. The shares in the table are of other days."
        )
        return Table(
            "remedies", "The best plan with each remedy", ["", *titles], rows * (len(columns) > 1), [note]
        )
