"""Make the optima, bounds and fronts of the named placement instances, in problems/placement/data.

    python results/make_placement.py [NAME ...]

Without names it makes those that are missing. It needs the extra `exact`, and about six processor minutes.
A better plan that ships already stays: that of dg85 is from a run of `siting`, sized again.
"""

import json
import sys
from collections.abc import Iterator
from typing import Any

import moocore
import numpy as np
from pymoo.optimize import minimize

from moteo_bench import get_algorithm, get_problem
from moteo_bench.placement._bound import bound
from moteo_bench.placement._result import changed
from moteo_bench.problems.placement import PlacementProblem
from moteo_bench.problems.placement._known import DATA, all_known
from moteo_bench.problems.suite.shipped import PlanFront, deciding_settings
from moteo_bench.suite.best_known import FIRST_SEED, thinned

CLASSIC = ("dg33", "dg69", "cap33", "cap69", "dg33_211kw", "cap33_211kw")  # also with one unit, and two
HARDER = ("dg33_pf", "dg85", "cap85", "dg118", "stations33", "stations69")
TIME_LIMIT_S = 60
MOST_PLANS, N_ROUNDS, BATCH = 300, 100, 4_000


def instances() -> Iterator[tuple[str, PlacementProblem]]:
    for name in CLASSIC:
        problem = get_problem(name)
        yield name, problem
        ((kind, keys),) = problem.settings.assets.items()
        for count in (1, 2):
            yield f"{name} count={count}", changed(problem, assets={kind: keys | {"count": count}})
    for name in HARDER:
        yield name, get_problem(name)


def best_known_front(problem: PlacementProblem) -> PlanFront:
    """The plans that ship and those of four runs, with seeds that no study uses; then their offspring."""
    found = [
        minimize(problem, get_algorithm(name, problem), ("n_eval", 15_000), seed=FIRST_SEED + seed).X
        for name in ("moteo_si", "siting")
        for seed in range(2)
    ]
    X = np.vstack([*found, *([problem.pareto_set()] if problem.known else [])])
    front, rng = PlanFront(X[:0], np.empty((0, problem.n_obj))), np.random.default_rng(0)
    for _ in range(N_ROUNDS):
        X = X.clip(0, 1).round(6)
        F, G = problem.evaluate(X)
        is_feasible = (G <= 0).all(axis=1)
        X, F = np.vstack([front.X, X[is_feasible]]), np.vstack([front.F, F[is_feasible]])
        kept = moocore.is_nondominated(F)
        front = PlanFront(X[kept], F[kept])
        parent, a, b = front.X[rng.integers(len(front.X), size=(3, BATCH))]
        step = 10 ** rng.uniform(-3, 0, (BATCH, 1))
        noise = rng.standard_normal(parent.shape) * (rng.random(parent.shape) < 2 / problem.n_var)
        X = parent + step * np.where(rng.random((BATCH, 1)) < 0.7, noise, a - b)
    return thinned(front, MOST_PLANS)


def entry(name: str, problem: PlacementProblem) -> dict[str, Any]:
    found: dict[str, Any] = {"name": name, "settings": deciding_settings(vars(problem.settings))}
    if problem.n_obj > 1:
        (DATA / f"{name}.csv").write_text(best_known_front(problem).to_csv(), "utf-8")
        return found
    result = bound(problem, time_limit_s=TIME_LIMIT_S)
    print(name, result.assets.bus.tolist(), result.conclusion[-1], flush=True)
    found |= {key: result.summary[key] for key in ("best_found", "lower_bound", "x")}
    if (old := problem.known) and old.best_found and old.best_found < found["best_found"]:
        found |= {"best_found": old.best_found, "x": old.x}
    return found


def main(names: list[str]) -> None:
    entries = {each.name: {k: v for k, v in vars(each).items() if v is not None} for each in all_known()}
    for name, problem in instances():
        if name in names or not (names or name in entries):
            entries[name] = entry(name, problem)
            lines = ",\n".join(json.dumps(entries[key]) for key in sorted(entries))
            (DATA / "known.json").write_text(f"[\n{lines}\n]\n", "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
