"""`inspect`, `plan`, `evaluate` and `enumerate`. Each command returns its exit status."""

import sys
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd
from joblib import cpu_count
from tqdm import tqdm

from moteo_bench.planning import finances, inputs, tables
from moteo_bench.planning._files import check_columns, write_csv, write_json
from moteo_bench.planning._recommending.recommend import assessed_front, recommend
from moteo_bench.planning.choice import Preference, read_preference, read_rule
from moteo_bench.planning.conclusion import findings
from moteo_bench.planning.operation import standard_of
from moteo_bench.planning.page import write_inspect_page
from moteo_bench.planning.progress import is_quiet, step
from moteo_bench.planning.result import CONFIG, Result, _Origin
from moteo_bench.planning.search import Searches, compiling_meanwhile
from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs import EVCSProblem, Plan
from moteo_bench.problems.evcs.exact import enumerate_front
from moteo_bench.problems.evcs.inputs.plan import read_assets, read_named_plan, read_schedule
from moteo_bench.problems.evcs.operation._hosting_capacity import hosting_capacity
from moteo_bench.problems.evcs.settings import Settings
from moteo_bench.render._publish import check_inputs, publish
from moteo_bench.render.files import write_text
from moteo_bench.render.table import labelled, paragraph, to_text
from moteo_bench.sweep.config import Job
from moteo_bench.sweep.config_file import is_ours
from moteo_bench.sweep.specs import _N_EVALS, build_problem, check_jobs, digest

_N_EVALS_BESIDE_OTHERS = 15_000  # of the search for the front, where the plan has searches of its own
_MOST_PRINTED = 10  # buses
_STUDY_FILES = ("summary.json", "buses.csv", "storage.csv", "profiles.csv", "network.json")
_PLAN_FILES = (*_STUDY_FILES, "plan.csv", "pareto.csv", CONFIG)


def inspect_command(job: Job) -> int:
    problem, out = read_problem(job), job.values["out"]
    preference_of(problem, job)
    model = problem.model
    with publish(out, "inspect", reads=files_read(problem, job)) as result:
        for table in (*inputs.sources_by_file(model.case), inputs.totals(model)):
            print(f"{to_text(table)}\n")
        introduce(problem)
        capacity = hosting_capacity(model, standard_of(model))
        print(f"{to_text(inputs.hosting_table(model, capacity, _MOST_PRINTED))}\n")
        step("Drawing the page")
        write_inspect_page(model, result.aside / "inspect.html", capacity)
        write_csv(result.aside / "hosting_capacity.csv", capacity.table())
        write_json(result.aside / "inspect.json", inputs.summary(model))
    print(f"Page: {out / 'inspect.html'}")
    return 0


def evaluate_command(job: Job) -> int:
    _evaluated(job)
    return 0


def _evaluated(job: Job, problem: EVCSProblem | None = None, plan: Plan | None = None) -> Result:
    """The problem and the plan are those of the job, unless they are given."""
    if plan is None and job.values["plan"] is None:
        raise InputError("Name the plan to assess: plan=plan.csv")
    if job.values["claimed_loss_kw"] is not None:
        raise InputError("claimed_loss_kw goes with a placement problem, such as dg33.")
    problem = _own(_station_problem(problem, job)) if problem else read_problem(job)
    if _has_hidden_limits(problem):
        raise InputError(
            f"{type(problem).__name__} has limits of its own. Give them in `constraints`, as `Constraint`s."
        )
    plan, paths = _read_plan(job, problem, plan)
    reads = [*paths, *files_read(problem, job)]
    result = Result(problem, plan, origin=_Origin(reads))
    result.operation  # noqa: B018 (refuses a bad plan before anything is printed)
    if out := job.values["out"]:
        check_inputs(out, _STUDY_FILES, reads)
        introduce(problem)
        result._publish(out)
        _tell(result)
    return result


def _read_plan(job: Job, problem: EVCSProblem, plan: Plan | None) -> tuple[Plan, list[Path]]:
    """With the files that were read. A search's own plan.csv brings the files that stand beside it."""
    keys = ("plan", "storage", "assets", "reinforcement")
    paths = {key: Path(str(job.values[key])).expanduser() for key in keys if job.values[key] is not None}
    is_free = problem.settings.dispatch == "free"
    if plan is None:
        plan = read_named_plan(paths["plan"], problem.settings.columns)
        if paths["plan"].name == "plan.csv":
            wanted = {"storage": is_free and job.file, "assets": problem.model.assets, "reinforcement": True}
            beside = {key: paths["plan"].with_name(f"{key}.csv") for key in wanted if wanted[key]}
            built = [path.resolve() for path in problem.input_files.get("reinforced", ())]
            paths = {
                key: path for key, path in beside.items() if path.is_file() and path.resolve() not in built
            } | paths
    if "storage" in paths:
        plan = replace(
            plan, schedule_mw=read_schedule(paths["storage"], plan.bus, problem.model.typical.names)
        )
    elif is_free and plan.schedule_mw is None:
        raise InputError(
            "With dispatch=free the hourly powers are part of the plan. Add storage=storage.csv."
        )
    if "assets" in paths:
        plan = replace(plan, assets=read_assets(paths["assets"]))
    if "reinforcement" in paths:
        from moteo_bench.problems.evcs.inputs._reinforcement import read_reinforcement  # slow to import

        plan = replace(plan, reinforcement=read_reinforcement(paths["reinforcement"], problem.model))
    return plan, [path for key, path in paths.items() if key != "storage"]


def plan_command(job: Job) -> int:
    return make_plan(job).status


def make_plan(job: Job, stored_in: Sequence[Path] = (), *, is_stage: bool = False) -> Result:
    """Search, recommend, and write to the job's `out` if it has one.

    The search may also be `stored_in` other folders. A stage prints no conclusion.
    """
    return _planned(job, None, stored_in, tells=not is_stage)


def _planned(
    job: Job, problem: EVCSProblem | None, stored_in: Sequence[Path] = (), *, tells: bool = True
) -> Result:
    result = _searched(job, problem, stored_in, tells=tells)
    if out := job.values["out"]:
        result._publish(out)
    if tells:
        _tell(result)
    return result


def _searched(
    job: Job, problem: EVCSProblem | None, stored_in: Sequence[Path], *, tells: bool, saved: Job | None = None
) -> Result:
    """It writes nothing but its searches. `saved` is the job for its config file, if that differs."""
    step("Reading the inputs")
    with compiling_meanwhile(job):
        sweep, out = check_jobs([job]), job.values["out"]
    spec = sweep.specs[0]
    problem = _own(_station_problem(problem or sweep.problems[spec.problem.id], job))
    preference, reads = preference_of(problem, job), files_read(problem, job)
    if (budget := _with_budget(job, preference.rule).values["n_evals"]) != spec.budget:
        spec = replace(spec, key=digest([spec.key, budget]), budget=budget)
    if out:
        check_inputs(out, _PLAN_FILES, reads)
    if tells:
        introduce(problem)
    searches = Searches(out, [*stored_in, *([job.file.out] if job.file else [])])
    record = searches.main(spec, problem)
    step("Choosing a plan")
    found = recommend(problem, record, preference, partial(searches.further, spec, preference.key))
    origin = _Origin(reads, _as_saved(saved or job, preference), searches)
    plan = found.operation.plan if found.operation else None
    result = Result(problem, plan, found.search, why_no_plan=found.why_no_plan, origin=origin)
    if found.operation:
        result.operation = found.operation
    return result


def _as_saved(job: Job, preference: Preference) -> Job:
    """A saved config names its objectives, which alone would mean the compromise. So it names its rule."""
    weights = job.values["weights"] if preference.rule == "compromise" else None
    job = _with_budget(job, preference.rule)
    return replace(job, values=job.values | {"recommend": preference.rule, "weights": weights})


def _with_budget(job: Job, rule: str) -> Job:
    default = _N_EVALS if rule == "compromise" else _N_EVALS_BESIDE_OTHERS
    return replace(job, values=job.values | {"n_evals": job.values["n_evals"] or default})


def enumerate_command(job: Job) -> int:
    problem = read_problem(job)
    names, reads = ["exact_front.json", "pareto.csv"], files_read(problem, job)
    check_inputs(job.values["out"], names, reads)
    found = enumerate_front(problem, partial(tqdm, unit="layout", mininterval=1))
    with publish(job.values["out"], "enumerate", reads=reads, outdates=["plan"]) as result:
        if len(found.X):
            write_csv(result.aside / "pareto.csv", front_table(problem, found.X))
        result.keep_last = not len(found.X)
        write_text(result.aside / "exact_front.json", found.to_json(problem.settings))
    print(
        f"{found.n_plans:,} plans meet the spacing rule, {found.n_feasible:,} are feasible, "
        f"and {len(found.F):,} form the front."
    )
    return int(len(found.X) == 0)


def front_table(problem: EVCSProblem, X: Floats) -> pd.DataFrame:
    """One row a plan: its objectives, then each site. A plan with fewer sites has blanks at the end."""
    return assessed_front(problem, problem.model.assess(problem.coding.decode(X), screen=True))


def preference_of(problem: EVCSProblem, job: Job) -> Preference:
    s, values, saved = problem.settings, job.values, job.file.values if job.file else {}
    names, weights, rule = (
        [each.name for each in problem.objectives],
        values["weights"],
        values.get("recommend"),
    )
    if (
        rule != saved.get("recommend")
        and weights == saved.get("weights")
        and rule not in (None, "compromise")
    ):
        weights = None  # the rule was asked for after these were saved
    names_objectives = "objectives" in (*job.overridden["problem"], *saved.get("problem", ()))
    is_traded_off = names_objectives or tuple(names) != tuple(Settings.objectives) or s.is_built_in
    rule = read_rule(
        rule, has_weights=weights is not None or _has_hidden_limits(problem), is_traded_off=is_traded_off
    )
    preference = read_preference(names, weights, values["budget_cny"], s.price_list.currency)
    return preference.under(rule, values.get("reliability"), s.risk)


def _has_hidden_limits(problem: EVCSProblem) -> bool:
    """Those of a subclass, which only a search's own points are known to keep."""
    return bool(problem.n_ieq_constr != len(problem.limit_names) or problem.n_eq_constr)


def read_problem(job: Job) -> EVCSProblem:
    step("Reading the inputs")
    return _own(_station_problem(build_problem(job), job))


def files_read(problem: EVCSProblem, job: Job) -> list[Path]:
    """The user's files, which no output may replace."""
    config = [job.file.path] if job.file and not is_ours(job.file.path) else []
    return [*config, *(path for paths in problem.input_files.values() for path in paths)]


def _station_problem(problem: object, job: Job) -> EVCSProblem:
    if not isinstance(problem, EVCSProblem):
        raise InputError(f"{job.names['problem']} is not a station problem. Use evcs33, evcs69 or evcs.")
    return problem


def _own(problem: EVCSProblem) -> EVCSProblem:
    """A copy that uses every core, so that the caller's problem stays as it is."""
    if problem.n_obj != len(problem.objectives):
        raise InputError(
            f"{type(problem).__name__} has objectives of its own. Give them in `objectives`, as `Objective`s."
        )
    check_columns(problem.model)
    problem = copy(problem)
    problem.n_threads = cpu_count()
    return problem


def introduce(problem: EVCSProblem) -> None:
    if is_quiet():
        return
    model = problem.model
    for line in inputs.caveats(model.case):
        print(line)
    if any(getattr(problem.settings, key) is None for key in model.sizes.shown()):
        print(f"\n{to_text(tables.sizes(model))}")
    for warning in inputs.warnings(model):
        print(paragraph(f"Warning: {warning}"), file=sys.stderr)
    print(flush=True)


def _tell(result: Result) -> None:
    if is_quiet():
        return
    if result.plan is None:
        print(*map(paragraph, result.conclusion), sep="\n", file=sys.stderr)
        return
    print("", *(labelled(topic, text) for topic, text, _ in findings(result)), sep="\n")
    operation, remedies = result.operation, result.search and result.search.remedies
    for table in (
        tables.stations(result),
        tables.assets_of(operation.model, operation.plan),
        result.wires_shown and result.wires_shown.table,
        remedies and remedies.table,
        result.business and len(operation.plan) and finances.accounts(operation, result.business),
        tables.comparison(result),
        tables.phases(result),
        tables.risk(result),
        result.own_year and result.own_year.table,
    ):
        if table and table.rows:
            print(f"\n{to_text(table)}")
    if result.page:
        print(f"\nReport: {result.page}")


BY_NAME = {
    "inspect": inspect_command,
    "plan": plan_command,
    "evaluate": evaluate_command,
    "enumerate": enumerate_command,
}
