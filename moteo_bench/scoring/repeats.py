"""Several shifts or instances of a function as repeats of one problem."""

from collections import defaultdict
from dataclasses import replace

from moteo_bench.problems.errors import _refuse_unknown
from moteo_bench.scoring.rule import Rule
from moteo_bench.scoring.variants import fingerprint, natural_order, spelt
from moteo_bench.store import Component, RunSpec


def join_repeats(specs: list[RunSpec], rule: Rule) -> dict[str, Component]:
    """By a problem's id, the problem that its runs count for. One whose key is null stays apart."""
    problems = {spec.problem.id: spec.problem for spec in specs}
    keys_by_name = _keys_by_name(specs, rule)
    families: dict[tuple[str, tuple[str, ...]], list[Component]] = defaultdict(list)
    for problem in problems.values():
        keys = tuple(key for key in keys_by_name[problem.name] if problem.config.get(key) is not None)
        if keys:
            own_files = {key: digest for key, digest in problem.inputs.items() if key not in keys}
            families[fingerprint(replace(problem, inputs=own_files), without=keys), keys].append(problem)
    for (_, keys), members in families.items():
        if len(members) > 1:
            problems |= dict.fromkeys((member.id for member in members), _joined(members, keys))
    return problems


def _keys_by_name(specs: list[RunSpec], rule: Rule) -> dict[str, list[str]]:
    keys: dict[str, set[str]] = defaultdict(set)
    for spec in specs:
        keys[spec.problem.name].update(spec.instances if rule.instances is None else rule.instance_keys())
    present = {key for spec in specs for key in spec.problem.config if not key.startswith("_")}
    _refuse_unknown("problem key in instances", rule.instance_keys(), present)
    return {name: sorted(found) for name, found in keys.items()}


def _joined(members: list[Component], keys: tuple[str, ...]) -> Component:
    first = min(members, key=lambda member: member.id)
    values = {key: _span({spelt(member.config[key]) for member in members}) for key in keys}
    overridden = sorted({*keys, *(key for member in members for key in member.overridden)})
    return replace(first, config=first.config | values, overridden=overridden)


def _span(values: set[str]) -> str:
    """
    >>> _span({"3", "1", "2"}), _span({"1", "7"})
    ('1..3', '1,7')
    """
    ordered = sorted(values, key=natural_order)
    if len(ordered) > 2 and all(value.isdigit() for value in ordered):
        first, last = int(ordered[0]), int(ordered[-1])
        if last - first + 1 == len(ordered):
            return f"{first}..{last}"
    return ",".join(ordered)
