"""A plan in one sentence and five figures."""

from moteo_bench.planning.finances import rounded
from moteo_bench.planning.studies._of_plan import Studies
from moteo_bench.planning.tables import outline
from moteo_bench.problems.evcs.money.business import Business


def verdict(studies: Studies) -> str:
    operation, case = studies.operation, studies.business
    if broken := operation.broken:
        first = broken[0].describe().removesuffix(".")
        others = f" (one of {len(broken)} broken limits)" * (len(broken) > 1)
        return f"The plan is NOT feasible: {first[0].lower()}{first[1:]}{others}."
    if studies.violations:
        return "The plan is NOT feasible: it breaks a limit of the grid phase by phase, in OpenDSS."
    s, size = operation.model.settings, outline(operation.plan)
    cost = f"{rounded(operation.total_cost)} {s.price_list.currency} a year"
    start = f"{'Build' if studies.search else 'The plan has'} {size}, for {cost}"
    if operation.model.case.existing:
        start = f"{'Grow' if studies.search else 'The plan grows'} to {size}, for {cost} more"
    holds = f"it keeps the grid's limits on {_kept(studies)} of out-of-sample days"
    if operation.model.allowed.violations:
        holds += ", apart from existing violations"
    return f"{start}: {holds}{f', and {_pays(case, s.demand_is_derived)}' if case else ''}."


def _kept(studies: Studies) -> str:
    """Never rounded up to all."""
    share = 1 - studies.stress.violation_chance
    return "100%" if share == 1 else f"{min(share, 0.999):.1%}"


def _pays(case: Business, is_derived: bool) -> str:
    if case.growth_npv is not None and not case.investment:
        return "nothing needs to be added"
    if is_derived and case.break_even_charges_per_day is not None:
        return (
            f"breaks even at {rounded(case.break_even_charges_per_day)} charges a day (it is sized for "
            f"{rounded(case.charges_per_day)}, a demand derived from the feeder and no forecast)"
        )
    derived = " on a demand that is derived from the feeder" * is_derived
    if case.growth_npv is not None:
        return f"growing {'pays' if case.growth_npv > 0 else 'does not pay by itself'}{derived}"
    return (
        f"does not pay back{derived}"
        if case.payback_y is None
        else f"pays back in {case.payback_y:.1f} years"
    )


def key_figures(studies: Studies) -> list[tuple[str, str]]:
    """Each as its value, and what it is."""
    operation, case = studies.operation, studies.business
    s, figures = operation.model.settings, []
    if operation.converged:
        figures.append((rounded(operation.total_cost), f"{s.price_list.currency} a year"))
    if case:
        figures.append((rounded(case.investment), f"{case.currency} to invest"))
    figures.append((_kept(studies), "of days within the grid's limits"))
    if not operation.plan.chargers.any():
        return figures
    figures.append((f"{operation.objective('user_time'):,.1f}", "minutes to drive and wait"))
    if not case or studies.violations:
        return figures
    if s.demand_is_derived or case.growth_npv is not None:
        needed = case.break_even_charges_per_day
        return [*figures, ("n/a" if needed is None else rounded(needed), "charges a day to break even")]
    return [
        *figures,
        ("never", "pays back") if case.payback_y is None else (f"{case.payback_y:.1f}", "years to pay back"),
    ]
