"""The scoring rule in words, for the foot of each table."""

from moteo_bench.report.section import listed
from moteo_bench.scoring.indicators import (
    _SPACING,
    _SPREAD,
    BEST_F,
    HV,
    HV_GAP,
    MAX_EXACT_OBJECTIVES,
    REFERENCE_POINT,
    Indicator,
)
from moteo_bench.scoring.rule import Rule
from moteo_bench.scoring.study import Instance

_COCO = (
    "A coco front follows COCO's rule alone: every non-dominated point evaluated, COCO's ideal and nadir "
    "points, and the reference point 1. A negative hypervolume is the distance to that point's region."
)


def front_kind(instance: Instance) -> str:
    return instance.reference.kind if instance.reference else "none"


def scoring_note(indicator: Indicator, instances: list[Instance]) -> str:
    """How an indicator was computed on these instances."""
    rule = instances[0].rule if instances else Rule()
    held = "in its final set" if rule.points == "final" else "that it evaluated"
    if indicator is BEST_F:
        return (
            f"Best value: a run's lowest feasible value {held}, not normalised. An infeasible run scores inf."
        )
    kinds = {front_kind(instance) for instance in instances}
    better = "higher" if indicator.sign > 0 else "lower"
    sentences = [f"{indicator.title}: {better} is better, and an infeasible run scores {indicator.worst:g}."]
    if kinds != {"coco"}:
        sentences += [
            f"A run is scored on the non-dominated points {held}{_cut(indicator, rule)}.",
            _scale(rule),
        ]
    if "best-known" in kinds:
        sentences.append("A best-known front ships with the EVCS suite, so no other run changes a score.")
    if "coco" in kinds:
        sentences.append(_COCO)
    if "pooled" in kinds or ("coco" in kinds and indicator not in (HV, HV_GAP)):
        where = "A pooled front is" if "pooled" in kinds else "Distances are measured to"
        sentences.append(
            f"{where} the non-dominated set of all runs on that problem, so scores change as runs are added."
        )
    ours = [instance.name for instance in instances if front_kind(instance) not in ("platemo", "coco")]
    if rule.normalise == "platemo" and ours:
        sentences.append(f"On {listed(ours)} the reference front is our sample, not PlatEMO's.")
    if indicator is HV and any(map(_has_feasible_zero, instances)):
        sentences.append(
            "Some feasible runs score 0, with no point below the reference point; IGD tells them apart."
        )
    if indicator is HV and any(len(instance.objectives) > MAX_EXACT_OBJECTIVES for instance in instances):
        sentences.append(
            f"Beyond {MAX_EXACT_OBJECTIVES} objectives the hypervolume is estimated by sampling."
        )
    return " ".join(sentences)


def _cut(indicator: Indicator, rule: Rule) -> str:
    if rule.max_points is None:
        return ", all of them"
    by = HV if indicator.function or indicator in (_SPACING, _SPREAD) else indicator
    return f", at most {rule.max_points:,}, chosen for the best {by.in_prose}"


def _scale(rule: Rule) -> str:
    if rule.normalise == "platemo":
        return (
            "As in PlatEMO, distances are not normalised, and the hypervolume scales from min(0, F) to 1.1 "
            "times the reference front's maximum, with the reference point 1."
        )
    given = rule.reference_point
    if given is None:
        point = (
            f"{REFERENCE_POINT} in each"
            if rule.normalise
            else "a tenth of the front's range beyond its nadir"
        )
    else:
        point = f"{given:g} in each" if isinstance(given, int | float) else f"({', '.join(map(str, given))})"
    if not rule.normalise:
        return f"Objectives are not normalised; the hypervolume's reference point is {point}."
    return (
        "Objectives are normalised so that the reference front's ideal point is 0 and its nadir point is 1; "
        f"the hypervolume's reference point is {point}."
    )


def _has_feasible_zero(instance: Instance) -> bool:
    runs = (run for competitor in instance.competitors for run in instance.finished(competitor))
    return instance.reference is not None and any(len(run.front) and run.scores[HV.key] == 0 for run in runs)
