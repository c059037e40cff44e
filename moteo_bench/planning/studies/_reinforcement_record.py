"""What the study of reinforcement against batteries found, in figures and in words."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from moteo_bench.problems.evcs.operation.equipment import GridElement, Measure
from moteo_bench.render.table import Cell, Table

_NAMED = 3  # branches in a sentence


@dataclass(frozen=True)
class Alternative:
    """One way to serve the stations. Amounts are a year's, and chances are of the out-of-sample days."""

    equipment: float  # of the new batteries, or of the new lines and transformers
    bills: float  # what new batteries add to the stations' bills, with their wear; negative if they save
    loss: float  # of the whole network
    voltage_violation_chance: float
    overload_chance: float
    violation_chance: float  # either of these
    worst_vm_pu: float

    @property
    def total(self) -> float:
        return self.equipment + self.bills + self.loss


@dataclass(frozen=True, eq=False)
class ReinforcementStudy:
    measures: tuple[Measure, ...]
    shortfall: str  # if no reinforcement was found: the worst that the closest one leaves
    confirmed: bool | None  # by pandapower, in every typical hour; None with no measures
    net: Any  # the reinforced pandapower net with the stations, or None
    for_unseen: bool  # whether it was also sized for the out-of-sample days
    with_wires: Alternative | None  # None with a shortfall
    with_batteries: Alternative | None  # None if the plan buys none
    plan_keeps_limits: bool  # those of the grid, on the typical days
    other_limits: tuple[str, ...]  # that the stations break, and no reinforcement mends
    is_rated: bool
    currency: str
    life_y: float
    upkeep_share: float
    broken_already: bool  # the feeder breaks a limit on the typical days with no stations

    @property
    def needed(self) -> bool:
        """Whether there is something to build."""
        return bool(self.measures)

    @property
    def branches(self) -> tuple[tuple[int, int], ...]:
        return tuple(measure.asset.buses for measure in self.measures)

    @property
    def investment(self) -> float:
        return math.nan if self.shortfall else float(sum(measure.price for measure in self.measures))

    def summary(self) -> dict[str, Any]:
        ways = {"with_wires": self.with_wires, "with_batteries": self.with_batteries}
        return {
            "found": not self.shortfall,
            "shortfall": self.shortfall or None,
            "kept_on": "typical and unseen days" if self._keeps_unseen else "typical days",
            "confirmed": self.confirmed,
            "broken_without_stations": self.broken_already,
            "currency": self.currency,
            "investment": self.investment,
            "yearly_cost": self.with_wires.equipment if self.with_wires else math.nan,
            "measures": [measure.row for measure in self.measures],
            **{name: way and asdict(way) | {"total": way.total} for name, way in ways.items()},
        }

    @property
    def _keeps_unseen(self) -> bool:
        return bool(self.for_unseen and self.with_wires and not self.with_wires.violation_chance)

    def _money(self, amount: float) -> str:
        return f"{amount:,.0f} {self.currency}"

    @property
    def sentence(self) -> str:
        who = "With no new batteries, the same stations" if self.with_batteries else "The stations"
        if self.with_wires is None:
            stop = "" if self.shortfall.endswith(".") else "."
            return (
                f"{who} break the grid's limits, and no reinforcement from the price table was found that "
                f"mends it: at best {self.shortfall}{stop}"
            )
        days = "the typical and the out-of-sample days" if self._keeps_unseen else "the typical days"
        if not self.measures:
            parts = [f"{who} keep the grid's limits on {days} with no reinforcement."]
        else:
            verdict = "pandapower confirms" if self.confirmed else "pandapower does NOT confirm"
            parts = [
                f"{who} keep the grid's limits on {days} after reinforcing {self._places()}, for "
                f"{self._money(self.investment)}, or {self._money(self.with_wires.equipment)} a year. "
                f"{verdict} every typical hour."
            ]
            if self.broken_already:
                parts.append("The feeder breaks a limit with no stations too, and this mends that.")
        parts += self._against_batteries(self.with_wires)
        if self.other_limits:
            parts.append(f"No reinforcement mends the other broken limits: {', '.join(self.other_limits)}.")
        return " ".join(parts)

    def _places(self) -> str:
        parts = []
        for word, is_transformer in (("line", False), ("transformer", True)):
            assets = [each.asset for each in self.measures if each.asset.is_transformer == is_transformer]
            if len(assets) > _NAMED:
                parts.append(f"{len(assets)} {word}s")
            elif assets:
                names = ", ".join(map(_ends, assets))
                parts.append(f"the {word}{'s' * (len(assets) > 1)} {names}")
        return " and ".join(parts)

    def _against_batteries(self, wires: Alternative) -> list[str]:
        batteries, parts = self.with_batteries, []
        if batteries and self.plan_keeps_limits:
            gap, other = (
                batteries.total - wires.total,
                "this reinforcement" if self.measures else "doing without",
            )
            parts.append(
                f"The batteries cost {self._money(batteries.equipment)} a year; with bills and network loss "
                f"counted, they are {self._money(abs(gap))} a year {'dearer' if gap > 0 else 'cheaper'} than "
                f"{other}."
            )
        if batteries and not (batteries.violation_chance or wires.violation_chance):
            parts.append("Either way, no limit breaks on the out-of-sample days.")
        elif batteries or (self.measures and not self._keeps_unseen):
            against = f", against {batteries.violation_chance:.1%} with the batteries" if batteries else ""
            way = "With this reinforcement" if self.measures else "With neither"
            parts.append(
                f"{way}, a limit breaks on {wires.violation_chance:.1%} of out-of-sample days{against}."
            )
            if not self.for_unseen and wires.violation_chance > (
                batteries.violation_chance if batteries else 0
            ):
                parts.append("problem.reinforce_for=unseen prices reinforcement that carries those days too.")
        return parts

    @property
    def table(self) -> Table:
        rows: list[list[Cell]] = [
            [
                f"{'Transformer' if each.asset.is_transformer else 'Line'} {_ends(each.asset)}",
                what_to_build(each),
                None if each.asset.is_transformer else each.asset.km,
                _amount(each.price),
                each.equipment.source,
            ]
            for each in self.measures
        ]
        notes = [
            f"A year's cost spreads the price over {self.life_y:g} years, and adds "
            f"{self.upkeep_share:.1%} of it for upkeep. For your own prices, give problem.line_prices=FILE."
        ]
        if any(each.how == "like" and each.asset.is_transformer for each in self.measures):
            notes.append("A transformer below the table's size is priced by the six-tenths rule.")
        if any(not (each.asset.km_is_known or each.asset.is_transformer) for each in self.measures):
            notes.append(
                "Where the feeder gives no length, the price rests on an assumed one: problem.road_km."
            )
        if not self.is_rated:
            notes.append("The feeder gives no ratings, so this only serves the voltage.")
        columns = [
            "Branch",
            "What to build",
            "Length (km)",
            f"Price ({self.currency})",
            "Origin of the price",
        ]
        return Table("wires", "The cheapest reinforcement found", columns, rows, notes)

    @property
    def comparison(self) -> Table:
        """It has no rows unless there are both ways to compare."""
        ways = [self.with_batteries, self.with_wires]
        money = {
            "equipment": "New batteries or reinforcement",
            "bills": "Change in the stations' bills",
            "loss": "Network loss",
            "total": "Together",
        }
        chances = {"voltage_violation_chance": "Out-of-sample days with a voltage outside its limits"}
        if self.is_rated:
            chances["overload_chance"] = "Out-of-sample days with an overload"
        rows: list[list[Cell]] = []
        if all(ways):
            for name, title in money.items():
                rows.append(
                    [f"{title} ({self.currency} a year)", *(_amount(getattr(way, name)) for way in ways)]
                )
            rows += [
                [f"{title} (%)", *(100 * getattr(way, name) for way in ways)]
                for name, title in chances.items()
            ]
            rows.append(
                ["Worst voltage on out-of-sample days (p.u.)", *(way.worst_vm_pu for way in ways if way)]
            )
        notes = ["Both serve the same stations. Reinforcement and loss usually fall to the grid's operator."]
        if not self.plan_keeps_limits:
            notes.append("The batteries do not keep the grid's limits on the typical days.")
        columns = ["", "Batteries", "Reinforcement" if self.measures else "Neither"]
        return Table("wires_or_batteries", "Reinforcement or a non-wires alternative", columns, rows, notes)


def _ends(asset: GridElement) -> str:
    return f"{asset.buses[0]}–{asset.buses[1]}"


def _amount(value: float) -> Cell:
    """Whole. As a float, a large one gets its thousands marked."""
    return None if math.isnan(value) else round(value, 0) if abs(value) >= 1e4 else round(value)


def what_to_build(measure: Measure) -> str:
    name, count = measure.equipment.name, measure.count
    if measure.how == "like":
        return f"Add {count} alike, priced from {name}"
    return f"Add {count} × {name}" if measure.how == "beside" else f"Replace by {count} × {name}"
