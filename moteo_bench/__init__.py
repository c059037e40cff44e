"""A pymoo benchmark suite built round siting EV charging stations and batteries."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from moteo_bench import moved

if TYPE_CHECKING:
    from moteo_bench.api import evaluate, get_algorithm, get_problem, plan, run_study, stages
    from moteo_bench.importing.command import import_runs
    from moteo_bench.placement._bound import bound
    from moteo_bench.problems.errors import InputError
    from moteo_bench.problems.evcs import Assessment, Asset, Constraint, Objective, PlacedAsset
    from moteo_bench.scoring.study import load_runs
    from moteo_bench.suite.verify import verify
    from moteo_bench.tuning.command import tune

__all__ = [
    "Assessment",
    "Asset",
    "Constraint",
    "InputError",
    "Objective",
    "PlacedAsset",
    "bound",
    "evaluate",
    "get_algorithm",
    "get_problem",
    "import_runs",
    "load_runs",
    "plan",
    "run_study",
    "stages",
    "tune",
    "verify",
]
_OUTSIDE_API = {
    **dict.fromkeys(("Assessment", "Asset", "Constraint", "Objective", "PlacedAsset"), "problems.evcs"),
    "InputError": "problems.errors",
    "bound": "placement._bound",
    "import_runs": "importing.command",
    "load_runs": "scoring.study",
    "tune": "tuning.command",
    "verify": "suite.verify",
}

moved.install()


def __getattr__(name: str) -> Any:
    """Import on first use, so that the problems and algorithms need neither Hydra nor pandas."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = _OUTSIDE_API.get(name, "api")
    return getattr(import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return __all__
