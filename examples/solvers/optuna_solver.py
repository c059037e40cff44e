"""The NSGA-II of Optuna 5, through its ask-and-tell interface."""

from collections.abc import Callable
from typing import Any

import numpy as np
import optuna


def solve(
    evaluate: Callable[..., Any],
    lower: np.ndarray,
    upper: np.ndarray,
    n_evals: int,
    seed: int,
    n_obj: int,
    population_size: int = 50,
) -> None:
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = optuna.samplers.NSGAIISampler(population_size=population_size, seed=seed)
    study = optuna.create_study(directions=["minimize"] * n_obj, sampler=sampler)
    for _ in range(n_evals):
        trial = study.ask()
        F, G = evaluate([trial.suggest_float(f"x{j}", lower[j], upper[j]) for j in range(len(lower))])
        for k, value in enumerate(G):
            trial.set_constraint(f"g{k}", value)
        study.tell(trial, F.tolist())
