"""The files that hold a plan and its studies."""

import json
import math
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from moteo_bench.planning import inputs
from moteo_bench.planning._verdict import verdict
from moteo_bench.planning.geojson import stations_geojson
from moteo_bench.planning.studies._of_plan import Studies
from moteo_bench.problems._csv_text import frame_text
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs import Plan
from moteo_bench.problems.evcs.grid._assets import assets_frame
from moteo_bench.problems.evcs.model import StationModel
from moteo_bench.render.files import write_text

_KEYS = """verdict total_cost reinforcement_cost ev_energy_mwh feasible violations limits existing_violations
currency recommendation business demand_is_derived price_effects min_vm_pu max_vm_pu without_stations
pandapower opendss unseen_days own_year wires growth sizes notes inputs recommended"""
_OF_A_SITE = r"(bus|chargers|bess_mwh?|connection_kw)_\d+|\w+_\d+_(bus|size)"
_MEASURE = ("element", "index", "from_bus", "to_bus", "how", "count", "equipment", "length_km", "price")


def check_columns(model: StationModel) -> None:
    """An objective's column must be none of the other keys of summary.json and pareto.csv."""
    for each in model.reported:
        if each.column in (*_KEYS.split(), *model.cost_labels) or re.fullmatch(_OF_A_SITE, each.column):
            raise InputError(
                f"Objective {each.name!r}: a plan's files use {each.column!r}. Give it another column."
            )


def summary_of(studies: Studies) -> dict[str, Any]:
    """What summary.json holds."""
    operation, model = studies.operation, studies.operation.model
    optional = {"own_year": studies.own_year, "wires": studies.wires, "growth": studies.growth}
    remedies, understood = studies.search and studies.search.remedies, inputs.summary(model)
    return {
        "verdict": verdict(studies),
        **{each.column: operation.objective(each.name) for each in model.reported},
        "total_cost": operation.total_cost,
        "reinforcement_cost": operation.reinforcement_cost,
        "ev_energy_mwh": float(operation.assessment.service.load_mw.sum()),
        "feasible": not studies.violations,
        "violations": studies.violations,
        "limits": {
            each.name: {"value": float(each.value[0]), "bound": each.bound}
            for each in operation.assessment.limits
        },
        "existing_violations": understood["existing_violations"],
        **operation.costs,
        "currency": model.settings.price_list.currency,
        **({"recommendation": remedies.summary()} if remedies else {}),
        **({"business": studies.business.summary()} if studies.business else {}),
        "demand_is_derived": model.settings.demand_is_derived,
        "price_effects": [asdict(effect) for effect in studies.price_effects],
        "min_vm_pu": float(operation.vm_pu.min()),
        "max_vm_pu": float(operation.vm_pu.max()),
        "without_stations": {
            **{
                each.column: operation.today.baseline[each.name]
                for each in model.reported
                if each.name in operation.today.baseline
            },
            "min_vm_pu": float(operation.vm_without_pu.min()),
            "max_vm_pu": float(operation.vm_without_pu.max()),
        },
        "pandapower": asdict(studies.check),
        **({"opendss": asdict(studies.unbalanced)} if studies.unbalanced else {}),
        "unseen_days": {k: v for k, v in vars(studies.stress).items() if not isinstance(v, np.ndarray)},
        **{name: study.summary() for name, study in optional.items() if study},
        "sizes": model.sizes.shown(),
        "notes": list(model.case.notes),
        "inputs": understood,
    }


def reinforcement_frame(plan: Plan) -> pd.DataFrame:
    return pd.DataFrame([measure.row for measure in plan.reinforcement], columns=list(_MEASURE))


def write_plan(plan: Plan, out: Path) -> list[Path]:
    """What `evaluate` reads."""
    tables = {"plan": plan.to_frame()}
    if plan.assets:
        tables["assets"] = assets_frame(plan.assets)
    if plan.reinforcement:
        tables["reinforcement"] = reinforcement_frame(plan)
    return [write_csv(out / f"{name}.csv", table) for name, table in tables.items()]


def write_studies(studies: Studies, out: Path) -> list[Path]:
    import pandapower as pp

    operation = studies.operation
    tables = {
        "buses": operation.bus_table(),
        "storage": operation.storage_table(),
        "profiles": studies.profiles,
    }
    if studies.own_year:
        tables["own_year"] = studies.own_year.daily
    if studies.search:
        tables["pareto"] = studies.search.front
    written = [write_csv(out / f"{name}.csv", table) for name, table in tables.items()]
    if studies.search:
        written += write_plan(operation.plan, out)
    if studies.wires and studies.wires.needed:
        written.append(write_text(out / "reinforced.json", pp.to_json(studies.wires.net)))
    if stations := stations_geojson(operation):
        written.append(write_json(out / "stations.geojson", stations))
    written.append(write_text(out / "network.json", pp.to_json(studies.net)))
    return [*written, write_json(out / "summary.json", summary_of(studies))]


def plan_csv(plan: Plan) -> str:
    return frame_text(plan.to_frame())


def write_csv(path: Path, table: pd.DataFrame) -> Path:
    return write_text(path, frame_text(table))


def write_json(path: Path, values: dict[str, Any]) -> Path:
    return write_text(path, json.dumps(_without_nan(values), indent=2, allow_nan=False) + "\n")


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
