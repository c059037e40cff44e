"""Make the data of the EVCS suite, in problems/suite/data. Each step resumes.

    python results/make_suite.py [runs] [fronts] [baselines] [describe] [method]

A released front is frozen: `fronts` makes only the missing ones. To replace any, raise SUITE_VERSION first.
"""

import csv
import json
import sys
from collections.abc import Iterator
from pathlib import Path

import moocore
import numpy as np

from moteo_bench import get_problem, run_study
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import unknown
from moteo_bench.problems.evcs.exact import enumerate_front
from moteo_bench.problems.evcs.inputs.known_fronts import search_settings
from moteo_bench.problems.suite import shipped
from moteo_bench.problems.suite.shipped import DATA, PlanFront
from moteo_bench.render.files import write_text
from moteo_bench.render.table import Cell, Table, to_markdown
from moteo_bench.scoring.anytime import runtimes
from moteo_bench.scoring.indicators import Reference
from moteo_bench.scoring.leaderboard import own_entrants
from moteo_bench.scoring.study import load_study
from moteo_bench.store import Store
from moteo_bench.suite.best_known import best_known_front, thinned
from moteo_bench.suite.polish import polish, snapped, with_plans
from moteo_bench.sweep.config import Composer
from moteo_bench.sweep.specs import check_jobs

RESULTS = Path(__file__).parent
RAW = RESULTS / ".raw" / "evcs_suite"
LONG_RUN, TRAINING_RUN = 30_000, 10_000  # evaluations
MOST_PLANS, MOST_PLANS_WITH_HOURS = 1_000, 400
NEAR_LIMIT = 0.01  # in the units of G


def names_of(preset: str) -> list[str]:
    jobs = Composer("run").jobs([f"experiment={preset}", "seed=0"], multirun=True)
    return [job.names["problem"] for job in jobs]


def runs() -> None:
    """Every built-in algorithm on every instance. The study also gets the fronts that exist."""
    run_study("experiment=evcs_suite", algorithms=Composer("run").options("algorithm"), out=RAW, report=False)


def baseline_plans(name: str) -> Iterator[Floats]:
    store, X, F = Store(RAW), [], []
    for key in store.keys():  # noqa: SIM118 (a store is not a dictionary)
        if store.read(key, without=("X", "F", "G", "archive", "checkpoint")).spec.problem.name == name:
            record = store.read(key)
            if record.status == "ok":
                X += [record.X, record.archive_X.reshape(-1, record.X.shape[1])]
                F += [record.F, record.archive_F[record.archive_X_rows]]
    if X:
        yield np.vstack(X)[moocore.is_nondominated(np.vstack(F))]


def searched(name: str) -> PlanFront:
    """The result of the long runs and their polish, which is kept with the raw runs."""
    path = RAW.parent / "long_runs" / f"{name}.csv"
    if not path.exists():
        n_evals = TRAINING_RUN if name.endswith("_train") else LONG_RUN
        write_text(path, best_known_front(get_problem(name), n_evals).to_csv())
    return shipped.read_front(path)


def make_front(name: str) -> None:
    problem = get_problem(name)
    if name.endswith("_exact"):
        exact = enumerate_front(problem)
        front = PlanFront(snapped(problem, exact.X), exact.F)
        print(f"{name}: {exact.n_plans:,} plans keep the spacing rule; {exact.n_feasible:,} are feasible")
    else:
        found = searched(name)
        for X in baseline_plans(name):
            found = polish(problem, with_plans(problem, found, X), LONG_RUN, seed=1)
        front = thinned(found, MOST_PLANS_WITH_HOURS if problem.coding.n_free_days else MOST_PLANS)
        before, kept = (share(each.F, found.F) for each in (searched(name), front))
        print(f"{name}: {len(found.F):,} plans. The long runs have {before:.2%}, and those kept {kept:.2%}")
    write_text(DATA / f"{name}.csv", front.to_csv())


def fronts() -> None:
    for name in (*names_of("evcs_training"), *names_of("evcs_suite")):
        if not (DATA / f"{name}.csv").exists():
            make_front(name)
    write_instances()


def write_instances() -> None:
    training = names_of("evcs_training")
    names = [name for name in (*names_of("evcs_suite"), *training) if (DATA / f"{name}.csv").exists()]
    entries = {
        name: {
            "front_kind": "exact" if name.endswith("_exact") else "best-known",
            "is_training": name in training,
            "settings": shipped.deciding_settings(search_settings(get_problem(name).settings)),
        }
        for name in names
    }
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items())
    write_text(DATA / "instances.json", f"{{\n{lines}\n}}\n")
    shipped.instances.cache_clear()


def share(F: Floats, of: Floats) -> float:
    reference = Reference("best-known", of)
    return reference.hypervolume(F) / reference.hypervolume(of)


def baselines() -> None:
    """Run the algorithms that are new or have changed. The others keep their rows."""
    composer, entrants = Composer("run"), dict(shipped.baselines())
    names = composer.options("algorithm")
    jobs = composer.jobs(["problem=evcs85", f"algorithm={','.join(names)}"], multirun=True)
    ids = {spec.algorithm.name: spec.algorithm.id for spec in check_jobs(jobs).specs}
    if stale := [name for name in names if name not in entrants or entrants[name].algorithm_id != ids[name]]:
        run_study("experiment=evcs_suite", algorithms=stale, out=RAW, report=False)
        study = load_study(RAW)
        found = own_entrants(study, {instance: runtimes(study, instance) for instance in study.instances})
        entrants |= {each.name: each for each in found.values() if each.name in stale}
    with (DATA / "baselines.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(shipped.BASELINE_COLUMNS)
        for name in names:
            writer.writerows(shipped.baseline_rows(entrants[name]))
    shipped.baselines.cache_clear()


def description(name: str) -> list[Cell]:
    problem = get_problem(name)
    X = np.random.default_rng(0).random((5_000, problem.n_var))
    G = problem.evaluate(X)[1]
    on_front = problem.evaluate(problem.pareto_set())[1]
    limits = zip(
        problem.limit_names, (G > 0).mean(axis=0), (on_front > -NEAR_LIMIT).mean(axis=0), strict=True
    )
    binding = [
        f"{limit} {broken:.0%} / {near:.0%}"
        for limit, broken, near in limits
        if broken >= 0.01 and near >= 0.005
    ]
    return [
        *(name, len(problem.feeder.bus_ids), problem.coding.n_stations, problem.n_var),
        ", ".join(problem.settings.objectives),
        f"{(G <= 0).all(axis=1).mean():.2%}",
        "; ".join(binding),
        len(on_front),
    ]


def describe() -> None:
    """Print the table of instances for docs/suite.md."""
    columns = [
        "Instance",
        "Buses",
        "Stations",
        "Variables",
        "Objectives",
        "Feasible",
        "Limits that bind",
        "Plans",
    ]
    notes = [
        "Feasible: of 5,000 uniform random plans.",
        "A limit has the share of these plans that break it, and the share of the front's plans "
        "that are within 1% of it (0.001 p.u. for voltage).",
    ]
    table = Table(
        "instances", "The instances", columns, [description(name) for name in shipped.instances()], notes
    )
    print(to_markdown(table))


def method() -> None:
    """Print what the method for best-known fronts finds where the exact front is known."""
    rows: list[list[Cell]] = []
    for name, instance in shipped.instances().items():
        if instance.front_kind == "exact":
            found = searched(name)
            rows.append(
                [name, len(instance.front().F), len(found.F), f"{share(found.F, instance.front().F):.4%}"]
            )
    columns = ["Instance", "Exact plans", "Plans found", "Share of the exact hypervolume"]
    table = Table("method", "The method for best-known fronts, without the baselines' plans", columns, rows)
    print(to_markdown(table))


if __name__ == "__main__":
    steps = {step.__name__: step for step in (runs, fronts, baselines, describe, method)}
    for chosen in sys.argv[1:] or steps:
        if chosen not in steps:
            sys.exit(str(unknown("step", chosen, steps)))
        steps[chosen]()
