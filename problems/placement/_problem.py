"""The placement problem as a pymoo problem."""

from dataclasses import fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError, _refuse_unknown
from moteo_bench.problems.evcs.grid._asset_set import AssetSet, Placements
from moteo_bench.problems.evcs.grid._assets import PlacedAsset
from moteo_bench.problems.evcs.grid._criteria import Objective, read_constraints, read_objectives
from moteo_bench.problems.evcs.grid._objectives import GRID_OBJECTIVES, grid_constraints
from moteo_bench.problems.evcs.grid._state import Detail, GridState, LoadLevels
from moteo_bench.problems.evcs.inputs.feeders.read import feeder_files, load_feeder
from moteo_bench.problems.evcs.reading import reading
from moteo_bench.problems.placement._known import Known, find_known
from moteo_bench.problems.placement._settings import PlacementSettings

_BUS_FLOWS_AT_ONCE = 1_000_000  # bounds the memory of a large batch
_VOLTAGE_ERROR_PU = 2e-7  # the power flow's


def _loss_kw(state: GridState) -> Floats:
    return state.mean(state.days.loss_mwh) * (1e3 / 24)


LOSS = Objective("loss", _loss_kw, unit="kW", column="loss_kw", concerns_grid=True)
OBJECTIVES = {"loss": LOSS} | {
    name: GRID_OBJECTIVES[name]
    for name in ("voltage_deviation", "voltage_deviation_abs", "voltage_stability")
}


class PlacementState(GridState):
    """What an objective or a constraint gets. Each load level is a day of one hour."""

    def __init__(self, problem: "PlacementProblem", assets: Placements, detail: Detail) -> None:
        p_mw, q_mvar = problem.assets.demand(assets, problem.levels, problem.pv_pu)
        super().__init__(problem.levels, problem.weight, assets.bus, p_mw, q_mvar, detail=detail)
        self.assets, self.asset_p_mw, self.asset_q_mvar = assets, -p_mw, -q_mvar


class PlacementProblem(Problem):
    """Where to put generators, capacitors and fixed loads on a feeder, and how large to make them.

    Each unit has a variable in [0, 1] for its bus, and one for each of its size and power factor that is
    not fixed. Units of one kind never share a bus.

    Parameters
    ----------
    feeder : str, path, pandapower net or Feeder
        What `load_feeder` takes.
    **settings
        The keys of `problem=placement`: `assets`, `objectives`, `constraints`, `load_curve` and the limits.

    Examples
    --------
    >>> problem = PlacementProblem("ieee33", assets={"generator": {"count": 1, "max_mw": 4}})
    >>> problem.decode([0.14, 0.625])[0].bus, problem.evaluate(np.array([0.14, 0.625]))[0].round(1)
    (6, array([104.]))
    """

    settings_type = PlacementSettings
    # The bench notes an algorithm that reads one of these, and ranks it among the informed solvers.
    inside_knowledge = (
        *("siting_facts", "settings", "feeder", "assets", "levels", "decode"),
        *("assess", "_objectives_and_limits", "_calc_pareto_set", "known"),
    )

    def __init__(self, feeder: Any = None, **settings: Any) -> None:
        keys = [entry.name for entry in fields(PlacementSettings)]
        _refuse_unknown("key", settings, keys)
        self.settings = s = PlacementSettings(feeder=feeder, **settings)
        with reading(s.columns):
            self.feeder = grid = load_feeder(feeder, kv=s.feeder_kv, mva=s.feeder_mva, slack_bus=s.slack_bus)
        self.assets = AssetSet(s.assets, grid)
        self.objectives = read_objectives(s.objectives, OBJECTIVES)
        built_in = grid_constraints(s.min_vm_pu, s.max_vm_pu, s.max_loading)
        self.constraints = (
            *(replace(each, label=each.label.replace("typical days", "load levels")) for each in built_in),
            *read_constraints(s.constraints, [each.name for each in built_in]),
        )

        factor = np.array(s.load_curve, dtype=float)[:, None, None]
        self.levels = LoadLevels(
            grid, factor * grid.load_p_mw + grid.fixed_p_mw, factor * grid.load_q_mvar + grid.fixed_q_mvar
        )
        durations, pv_pu = (np.ones(len(factor)) if x is None else x for x in (s.durations, s.pv_curve))
        self.weight, self.pv_pu = (
            np.divide(durations, np.sum(durations)),
            np.array(pv_pu, dtype=float)[:, None],
        )

        self._detail = Detail.VOLTAGES
        self._objectives_and_limits(np.full((2, self.assets.n_var), 0.5))  # refuses a faulty function now
        super().__init__(
            n_var=self.assets.n_var,
            n_obj=len(self.objectives),
            n_ieq_constr=len(self.constraints),
            xl=0,
            xu=1,
            vtype=float,
        )

    def decode(self, x: Any) -> tuple[PlacedAsset, ...]:
        """The units that one vector of variables builds, by kind and then by bus."""
        if np.shape(x) != (self.n_var,):
            raise InputError(f"decode takes one vector of {self.n_var} variables; got shape {np.shape(x)}.")
        return self.assets.units(self.assets.decode(np.clip(np.array([x], dtype=float), 0, 1)))

    def assess(self, units: tuple[PlacedAsset, ...]) -> PlacementState:
        """The voltages and flows of one plan, which may leave units out."""
        return PlacementState(self, self.assets.place(units), Detail.BRANCHES)

    def siting_facts(self) -> dict[str, Any]:
        """What the `siting` algorithm knows of the problem."""
        return {"assets": self.assets.facts()}

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if not np.isfinite(x).all():
            raise ValueError("A variable is not a finite number.")
        size = max(_BUS_FLOWS_AT_ONCE // self.levels.p_mw.size, 1)
        results = np.vstack([self._objectives_and_limits(x[i : i + size]) for i in range(0, len(x), size)])
        out["F"], out["G"] = results[:, : self.n_obj], results[:, self.n_obj :]

    def _objectives_and_limits(self, X: Floats) -> Floats:
        state = PlacementState(self, self.assets.decode(X.clip(0, 1)), self._detail)
        columns = [each.sign * each.values(state) for each in self.objectives]
        columns += [each.check(state).g for each in self.constraints]
        self._detail = state.detail
        return np.column_stack(columns)

    # What the bench records of a problem.

    @property
    def objective_labels(self) -> list[str]:
        """Of the columns of F."""
        return [each.f_label for each in self.objectives]

    @property
    def objective_error(self) -> Floats:
        """How far each objective may differ when a plan is evaluated again, beside a relative tolerance.

        Plans that share a batch are swept until the last has settled, so the batch decides the last digits.
        """
        return np.array([0.0 if each is LOSS else _VOLTAGE_ERROR_PU for each in self.objectives])

    @property
    def notes(self) -> list[str]:
        return list(self.feeder.notes)

    @property
    def input_files(self) -> dict[str, list[Path]]:
        with reading(self.settings.columns, keys=()):
            return {"feeder": [path.expanduser() for path in feeder_files(self.settings.feeder)]}

    # The optimum or the best-known front of a named instance.

    @cached_property
    def known(self) -> Known | None:
        """A subclass may have changed what a plan is worth, so it has none."""
        return find_known(self.settings) if type(self) is PlacementProblem else None

    @property
    def front_kind(self) -> str:
        return "supplied" if not self.known else "exact" if self.known.is_proven else "best-known"

    def _calc_pareto_front(self, *args: Any, **kwargs: Any) -> Floats | None:
        return self.known.front().F if self.known else None

    def _calc_pareto_set(self, *args: Any, **kwargs: Any) -> Floats | None:
        return self.known.front().X if self.known else None
