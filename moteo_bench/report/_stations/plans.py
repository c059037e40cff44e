"""The compromise plans of the runs on a station problem, and what they build."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.scoring._compromise import CHOICES
from moteo_bench.scoring.study import Competitor, Instance, Run, Study
from moteo_bench.store import Component

if TYPE_CHECKING:
    from moteo_bench.problems.evcs import EVCSProblem

Voltages = dict[str, list[float]]  # each bus's "mean", "lowest" and "fluctuation", in p.u.


@dataclass(frozen=True, eq=False)
class Compromises:
    """One competitor's, on one problem."""

    runs: list[Run]  # the feasible ones, from the worst to the best
    rows: list[int]  # of each one's compromise, in its final set

    @property
    def F(self) -> Floats:
        return np.array([run.record.F[row] for run, row in zip(self.runs, self.rows, strict=True)])

    @property
    def middle(self) -> int:
        return (len(self.runs) - 1) // 2

    @property
    def run(self) -> Run:
        """The one that is shown."""
        return self.runs[self.middle]

    @property
    def key(self) -> str:
        return self.run.record.spec.key

    @property
    def seed(self) -> int:
        return self.run.record.spec.seed


def compromises(instance: Instance) -> dict[Competitor, Compromises]:
    """For each competitor with a feasible run. Empty unless it is a station problem, or a user's subclass."""
    if not {"feeder", "charger_kw"} <= instance.problem.config.keys():
        return {}
    found, choice = {}, CHOICES[instance.rule.choice]
    for competitor in instance.competitors:
        if runs := [run for run in instance.finished(competitor) if run.record.status == "ok"]:
            runs.sort(key=lambda run: run.scores["hv"] if "hv" in run.scores else -run.scores["best_f"])
            scales = [(instance.scorer(run).reference or run.record).F for run in runs]
            rows = [choice.pick(run.record.F, scale) for run, scale in zip(runs, scales, strict=True)]
            found[competitor] = Compromises(runs, rows)
    return found


@dataclass(frozen=True)
class Decoded:
    """By the key of a run that is shown: its compromise as `_describe` gives it, or why that is not known."""

    plans: dict[str, dict[str, Any]] = field(default_factory=dict)
    refusals: dict[str, str] = field(default_factory=dict)


def decode(study: Study, config_dir: str | Path | None = None) -> Decoded:
    """Runs built-in code, and assets from the user's own config folders. No other code is imported."""
    decoded, by_problem = Decoded(), dict[str, list[Compromises]]()
    for each in (each for instance in study.instances for each in compromises(instance).values()):
        if each.run.record.X.size and len(each.run.record.X) == len(each.run.record.F):
            by_problem.setdefault(each.run.record.spec.problem.id, []).append(each)
        else:
            decoded.refusals[each.key] = "an imported run has no variables"
    folder = None if config_dir is None else str(config_dir)
    for shown in by_problem.values():
        problem, keys = shown[0].run.record.spec.problem, [each.key for each in shown]
        arguments = (
            problem,
            [each.run.record.X[each.rows[each.middle]] for each in shown],
            folder,
        )
        try:  # a cache would not see that a file of the problem has gone
            has_files = problem.inputs.keys() - {"revision"}
            plans = _rebuilt(*arguments) if has_files else study.cache.remember(_rebuilt, *arguments)
            decoded.plans.update(zip(keys, plans, strict=True))
        except InputError as error:
            decoded.refusals.update(dict.fromkeys(keys, str(error)))
    return decoded


def _rebuilt(component: Component, X: list[Floats], config_dir: str | None) -> list[dict[str, Any]]:
    from moteo_bench.problems.evcs import EVCSProblem
    from moteo_bench.sweep._trust import rebuild

    # A user's objectives and constraints change neither a plan nor its voltages, so their code is not needed.
    config = {
        key: value for key, value in component.config.items() if key not in ("objectives", "constraints")
    }
    if named := [each for each in component.config.get("objectives") or () if isinstance(each, str)]:
        config["objectives"] = named
    problem = rebuild(replace(component, config=config), config_dir)
    if not isinstance(problem, EVCSProblem):
        raise InputError("it is no EVCSProblem")
    return [_describe(problem, x, named) for x in X]


def _describe(problem: "EVCSProblem", x: Floats, objectives: list[str]) -> dict[str, Any]:
    model, plan = problem.model, problem.decode(x)
    weight, (p_mw, q_mvar) = model.typical.weight, model.case.demand(model.typical)
    before = problem.feeder.power_flow(*(each.reshape(-1, each.shape[-1]) for each in (p_mw, q_mvar)))
    kw = problem.settings.charger_kw
    sizes = (
        plan.bus,
        plan.chargers,
        plan.chargers * (int(kw) if kw % 1 == 0 else kw),
        plan.bess_mwh,
        plan.bess_mw,
    )
    return {
        "sites": [list(row) for row in zip(*(each.tolist() for each in sizes), strict=True)],
        "assets": [
            [each.kind, each.bus, each.size, model.assets.kinds[each.kind].unit] for each in plan.assets
        ],
        "baseline": {
            each.title: model.baseline[each.name]
            for each in problem.objectives
            if each.name in objectives and each.name in model.baseline
        },
        "buses": problem.feeder.bus_ids.tolist(),
        "before": _voltages(before.vm_pu.reshape(p_mw.shape), weight),
        "after": _voltages(problem.assess(plan).vm_pu[0], weight),
    }


def _voltages(vm_pu: Floats, weight: Floats) -> Voltages:
    """Of voltages with shape (days, hours, buses)."""
    daily = vm_pu.mean(axis=1, keepdims=True)
    return {
        "mean": (weight @ daily[:, 0]).tolist(),
        "lowest": vm_pu.min(axis=(0, 1)).tolist(),
        "fluctuation": (weight @ np.abs(vm_pu - daily).mean(axis=1)).tolist(),
    }
