"""What a planner would say of a plan in two minutes: for the top of the page, and for the terminal."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from moteo_bench.planning import finances
from moteo_bench.planning._verdict import verdict
from moteo_bench.planning.crosscheck import CrossCheck
from moteo_bench.planning.inputs import bus_label, existing_violations
from moteo_bench.planning.operation import HIGHEST_KV, Operation, at_high_voltage, charges_per_day
from moteo_bench.planning.studies._of_plan import Studies
from moteo_bench.planning.tables import asset_size, counted_noun
from moteo_bench.problems.arrays import Ints

FEW_CHARGES = 10  # a day
_OFTEN = 0.05  # of days
_SIZES = ("chargers", "bess_mwh", "bess_mw")


class Finding(NamedTuple):
    topic: str
    text: str
    is_alert: bool = False


def findings(review: Studies) -> list[Finding]:
    return [finding for finding in _findings(review) if finding.text]


def headline(review: Studies) -> list[str]:
    """The conclusion, a short paragraph a point."""
    return [finding.text for finding in findings(review)]


def _findings(review: Studies) -> Iterator[Finding]:
    operation, stress = review.operation, review.stress
    model = operation.model
    yield Finding("Verdict", verdict(review), bool(review.violations))
    for limit in operation.broken:
        breach = limit.describe().removesuffix(".")
        yield Finding("Limit", f"The plan is NOT feasible ({limit.name}). {breach}.", True)
    if review.unbalanced and not review.unbalanced.within_limits:
        yield Finding("Limit", "The plan is NOT feasible phase by phase, in OpenDSS.", True)
    yield Finding("Plan" if review.violations else "Build", _what_it_is(operation))
    remedies = review.search and review.search.remedies
    yield Finding("Remedies", remedies.sentence if remedies else "")
    yield Finding("Little used", _little_used(operation, is_compromise=not remedies), True)
    yield Finding("High voltage", _on_high_voltage(operation), True)
    if review.business and len(operation.plan):
        batteries = review.wires.with_batteries if review.wires and not operation.plan.reinforcement else None
        money = finances.verdict(operation, review.business, batteries.equipment if batteries else None)
        caveat = "These figures disregard the broken limits. " * bool(review.violations)
        yield Finding("Money", caveat + money + _best_paying(review))
    yield Finding("Prices", model.settings.price_list.warning or "", True)
    yield Finding("Grid", _on_typical_days(review), not review.check.agrees)
    yield Finding("Existing", existing_violations(model))
    yield Finding("Generation", model.case.fixed_generation_warning or "", True)
    if review.unbalanced:
        scope = (
            " On other days, the balanced model keeps each gap to the worst phase in reserve."
            " Its voltages and growth flatter that phase."
        )
        yield Finding("Phases", review.unbalanced.sentence + scope, not review.unbalanced.within_limits)
    is_risky = stress.violation_chance > (1 - remedies.reliability + 1e-9 if remedies else _OFTEN)
    yield Finding("Other days", _on_other_days(review), is_risky)
    if review.own_year:
        yield Finding("Your data", review.own_year.sentence, review.own_year.has_violations)
    if (wires := review.wires_shown) and (wires.with_batteries or wires.needed or wires.shortfall):
        yield Finding("Reinforce", wires.sentence + _if_batteries_are_idle(review), wires.confirmed is False)
    if review.growth and not review.violations:
        yield Finding("Growth", review.growth.sentence)


def why_infeasible(review: Studies) -> list[str]:
    """Of the closest plan: each broken limit with the keys that would ease it, and what to reinforce."""
    operation = review.operation
    is_free = operation.model.settings.count_is_free
    lines = [
        f"- {limit.name}: {limit.describe().removesuffix('.')}. To ease it, {limit.remedy(is_free)}."
        for limit in operation.broken
    ]
    if lines:
        return ["The closest one breaks these limits:", *lines, *what_to_reinforce(review)]
    if review.unbalanced and not review.unbalanced.within_limits:
        return ["The closest one fails phase by phase.", review.unbalanced.sentence]
    return [f"The closest one breaks a limit on {review.stress.violation_chance:.1%} of out-of-sample days."]


def what_to_reinforce(review: Studies) -> list[str]:
    """For a plan that breaks the grid's limits: a sentence, and a line for each branch."""
    wires = review.wires
    if wires is None or wires.plan_keeps_limits:
        return []
    branches = (
        f"- {branch}: {what}, for {price} {wires.currency}."
        for branch, what, _, price, _ in wires.table.texts()
    )
    return [wires.sentence, *branches]


def _at(operation: Operation, buses: Ints) -> str:
    """By number, as the user wrote it, and by name where the numbers are ours."""
    feeder = operation.today.case.feeder
    own = [feeder.bus_names[i] if feeder.bus_names else "" for i in feeder.positions(buses, "The plan")]
    names = [name if name.isdecimal() or feeder.opendss_script else None for name in own]
    return f"at bus{'es' * (len(buses) != 1)} {', '.join(map(bus_label, buses, names))}"


def _what_it_is(operation: Operation) -> str:
    plan, currency = operation.plan, operation.model.settings.price_list.currency
    if not len(plan):
        return "The plan has no stations, so these are the figures of the feeder alone."
    stations, alone = plan.bus[plan.chargers > 0], plan.bus[plan.chargers == 0]
    text = "The plan has no stations, and "
    if len(stations):
        chargers = counted_noun(int(plan.chargers.sum()), "charger")
        text = f"The plan has {counted_noun(len(stations), 'station')}, {_at(operation, stations)}, "
        text += f"with {chargers} in all and "
    if fitted := int(plan.has_battery.sum()):
        text += (
            f"{plan.bess_mwh[plan.has_battery].sum():.4g} MWh of batteries at {counted_noun(fitted, 'site')}."
        )
    else:
        text += "no batteries."
    if len(alone):
        text += (
            f" {'A battery stands' if len(alone) == 1 else 'Batteries stand'} alone {_at(operation, alone)}."
        )
    if plan.assets:
        units = (f"{asset_size(operation.model, unit)} at bus {unit.bus}" for unit in plan.assets)
        text += f" It places {', '.join(units)}."
    if is_built_on := bool(operation.model.case.existing):
        text += f" {additions(operation)}"
    if operation.converged:
        cost = f"{operation.total_cost:z,.0f} {currency} a year"
        text += (
            f" {'What is new' if is_built_on else 'It'} costs {cost}, with investment spread over its life."
        )
        if plan.reinforcement:
            text += f" Of that, {operation.reinforcement_cost:,.0f} is for reinforcement."
        if (saved := operation.own_loss_saved) >= 0.01 * operation.reinforcement_cost > 0:
            text += f" That also saves {saved:,.0f} a year of the feeder's own loss, which is not counted."
    if len(stations):
        text += (
            f" A driver spends {operation.objective('user_time'):.1f} minutes on the way and in the queue."
        )
    return text


def additions(operation: Operation) -> str:
    """A sentence on what the plan adds to the existing stations."""
    plan, old = operation.plan, operation.model.standing(operation.assessment.plans.site)[0]
    opened = plan.bus[(plan.chargers > 0) & (old.chargers == 0)]
    chargers, mwh, mw = (getattr(plan, key).sum() - getattr(old, key).sum() for key in _SIZES)
    parts = [f"{counted_noun(len(opened), 'station')} ({_at(operation, opened)})"] * bool(len(opened))
    parts += [counted_noun(int(chargers), "charger")] * bool(chargers)
    parts += [f"{mwh:z.4g} MWh of batteries ({mw:z.4g} MW)"] * bool(max(mwh, mw) > 1e-9)
    parts += [counted_noun(len(plan.reinforcement), "reinforced branch").replace("hs", "hes")] * bool(
        plan.reinforcement
    )
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    return f"To what stands already, it adds {listed or 'nothing'}."


def _best_paying(review: Studies) -> str:
    if review.search is None or "npv" not in review.search.front or review.search.remedies:
        return ""
    npv, own = review.search.front.npv.to_numpy(), review.operation.objective("npv")
    if npv.max() - own <= 0.05 * abs(own):
        return ""
    more = f"{npv.max() - own:,.0f} more in net present value"
    return f" On the typical days, plan {npv.argmax() + 1} of the front pays best, with {more}."


def _if_batteries_are_idle(review: Studies) -> str:
    """Why a search chose batteries that neither pay nor keep a limit."""
    wires, names = review.wires, review.operation.model.objectives
    if (
        not (review.search and wires and wires.with_batteries and wires.with_wires)
        or wires.needed
        or review.search.remedies
    ):
        return ""
    batteries, neither = wires.with_batteries, wires.with_wires
    if batteries.total <= neither.total or batteries.violation_chance < neither.violation_chance:
        return ""
    if not (served := [each.label.lower() for each in names if each.concerns_grid]):
        return ""
    return (
        f" So the batteries are there only for {' and '.join(served)}. "
        "If that is not worth their price, choose again with 'recommend=cheapest'."
    )


def _little_used(operation: Operation, *, is_compromise: bool) -> str:
    model, plan = operation.model, operation.plan
    charges = np.rint(charges_per_day(model, operation.assessment, 0)).astype(int)
    is_new = (plan.chargers > 0) & (model.standing(operation.assessment.plans.site).chargers[0] == 0)
    quiet = np.flatnonzero(is_new & (charges < FEW_CHARGES))
    if not len(quiet):
        return ""
    where, cars = _at(operation, plan.bus[quiet]), counted_noun(charges[quiet].max(), "car")
    text = f"The station {where} serves only {cars} a day"
    if len(quiet) > 1:
        text = f"The stations {where} each serve at most {cars} a day"
    if not model.settings.count_is_free:
        return (
            f"{text}, but problem.n_stations fixes their number. To let the search choose it, and place a "
            f"battery with no chargers, add problem.min_stations=1 problem.max_stations={max(len(plan), 2)}."
        )
    if (plan.chargers > 0).sum() == model.settings.min_stations != 1:
        return f"{text}. To do with fewer stations, lower problem.min_stations."
    weight = ", or more weight on cost," * is_compromise
    return f"{text}. A larger problem.max_user_time_min{weight} may do with fewer stations."


def _on_high_voltage(operation: Operation) -> str:
    if not (sites := at_high_voltage(operation.model, operation.assessment.plans)[0]).any():
        return ""
    return (
        f"The plan connects above {HIGHEST_KV} kV {_at(operation, operation.plan.bus[sites])}. That takes a "
        "substation, which is not in its cost. List the real candidates in problem.sites."
    )


def _on_typical_days(review: Studies) -> str:
    operation, before, sentences = review.operation, review.operation.today.baseline, []
    if not operation.broken:
        where = "In the balanced model it" if review.unbalanced else "It"
        sentences.append(f"{where} keeps every limit on the typical days.")
    changes = [
        f"{each.label.lower()} by {operation.objective(each.name) / before[each.name] - 1:+z.1%}"
        for each in operation.model.reported
        if before.get(each.name, 0) > 0
    ]
    if len(operation.plan) and operation.converged and changes:
        sentences.append(f"Against the feeder with no stations, it changes {' and '.join(changes)}.")
    return " ".join([*sentences, _by_pandapower(review.check)])


def _on_other_days(review: Studies) -> str:
    operation, stress = review.operation, review.stress
    chance, on_schedule = stress.voltage_violation_chance, stress.voltage_violation_chance_on_schedule
    n_broken = round(stress.violation_chance * stress.days)
    sentences = [
        f"Of {stress.days:,} out-of-sample days, each with its own weather and vehicles, the plan breaks a "
        f"limit of the grid on {f'{n_broken:,} ({stress.violation_chance:.1%})' if n_broken else 'none'}."
    ]
    if stress.violation_chance < max(chance, stress.overload_chance):
        sentences.append("That leaves out what the feeder breaks by itself.")
    if chance:
        alone = stress.voltage_violation_chance_without_stations
        sentences.append(f"A voltage is outside its limits on {chance:.1%} ({alone:.1%} with no stations).")
    if on_schedule > chance:
        sentences.append(
            f"On fixed schedules, rather than with batteries that react, it would be {on_schedule:.1%}."
        )
    if chance and stress.worst_vm_pu > 0:
        sentences.append(f"The worst voltage is {stress.worst_vm_pu:.3f} p.u., at bus {stress.worst_bus}.")
    if stress.overload_chance > 0 and operation.model.case.feeder.has_ratings:
        sentences.append(
            f"A line or transformer is overloaded on {stress.overload_chance:.1%} "
            f"({stress.overload_chance_without_stations:.1%} with no stations)."
        )
    if stress.violation_chance > _OFTEN and not (
        operation.broken or (review.search and review.search.remedies)
    ):
        sentences.append("`plan` with recommend=cheapest holds that chance down.")
    return " ".join(sentences)


def _by_pandapower(check: CrossCheck) -> str:
    if check.agrees:
        return f"pandapower, an independent program, confirms the power flow of all {check.hours} hours."
    if not check.hours_solved:
        return f"pandapower does NOT confirm the power flow: none of the {check.hours} hours was solved."
    return (
        f"pandapower does NOT confirm the power flow: {check.hours_solved} of {check.hours} hours were "
        f"solved, with differences of up to {check.max_voltage_error_pu:.1e} p.u. and "
        f"{check.max_loss_error:.3%} of the loss."
    )
