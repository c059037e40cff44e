"""The command line's way to `bound` and `evaluate`."""

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.placement import PlacementProblem
from moteo_bench.sweep.config import Job
from moteo_bench.sweep.targets import locate, make_same_problem


def is_placement(job: Job) -> bool:
    target = locate(job.values["problem"].get("_target_"))
    return isinstance(target, type) and issubclass(target, PlacementProblem)


def placement_command(command: str, job: Job) -> int:
    """Returns the exit status, which is 1 if `bound` has no plan."""
    from moteo_bench.placement._bound import bound
    from moteo_bench.placement._evaluate import evaluate_placement

    values = job.values
    if command not in ("bound", "evaluate"):
        raise InputError(f"`{command}` is for charging stations. On this problem use run, bound or evaluate.")
    if not is_placement(job):
        raise InputError("bound takes a placement problem, such as problem=dg33 or problem=placement.")
    problem = make_same_problem(values["problem"])
    if command == "bound":
        result = bound(problem, time_limit_s=values["time_limit_s"])
    else:
        plan = values["plan"] or values.get("assets")
        result = evaluate_placement(problem, plan and str(plan), claimed_loss_kw=values["claimed_loss_kw"])
    result.save(values["out"])
    print(f"{result}\n\nWritten to {values['out']}")
    return int(command == "bound" and result.summary["best_found"] is None)
