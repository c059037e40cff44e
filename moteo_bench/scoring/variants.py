"""Names for the configurations in a study: as short as can be, and never the same for two of them."""

import json
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from moteo_bench.store import Component, RunSpec

K = TypeVar("K", bound=Hashable)
InstanceKey = tuple[str, int]  # the problem's id and the budget
CompetitorKey = tuple[str, str]  # the algorithm's id and the user's label

SWITCHES = {"roulette": "R", "gaussian": "G", "crowding": "C"}
_PUBLISHED_NAME = "_label_"  # of a YAML file: the name to publish, which is no setting
# Keys of the words that stand for no config key.
_LABEL, _BUDGET, _ID, _LETTERS = "#label", "#budget", "#id", "#switches"


def settings(config: Mapping[str, Any]) -> dict[str, Any]:
    """A nested config under dotted keys.

    >>> settings({"mu": 0.1, "costs": {"land": 2}})
    {'mu': 0.1, 'costs.land': 2}
    """
    flat: dict[str, Any] = {}
    for key, value in config.items():
        if isinstance(value, dict) and value:
            flat |= {f"{key}.{inner}": leaf for inner, leaf in settings(value).items()}
        elif key != _PUBLISHED_NAME:
            flat[key] = value
    return flat


def fingerprint(component: Component, *, without: Iterable[str]) -> str:
    """A text that is equal for components that differ in nothing but the given keys."""
    ignored = set(without)
    rest = {k: v for k, v in settings(component.config).items() if k not in ignored and v is not None}
    return json.dumps([component.name, rest, component.inputs], sort_keys=True)


def switches_on(algorithm: Component) -> tuple[str, ...] | None:
    """The letters of MOTEO-GM's mechanisms that are on, or None for another algorithm."""
    if algorithm.name != "moteo_gm" or not SWITCHES.keys() <= algorithm.config.keys():
        return None
    return tuple(letter for key, letter in SWITCHES.items() if algorithm.config[key])


def natural_order(text: str) -> list[str | float]:
    """A sort key that reads the numbers in a text as numbers."""
    parts = re.split(r"(\d+(?:\.\d+)?(?:e[-+]?\d+)?)", text)
    return [float(part) if i % 2 else part for i, part in enumerate(parts)]


@dataclass(frozen=True)
class _Name:
    """A configuration's name, and the words that can follow it."""

    head: str
    words: dict[str, str]  # by key
    shown: frozenset[str]  # the keys of the words in use
    id: str

    @property
    def tail(self) -> str:
        return " ".join(word for key, word in self.words.items() if key in self.shown and word)

    def showing(self, keys: set[str]) -> "_Name":
        return replace(self, shown=self.shown | keys)

    def __str__(self) -> str:
        return f"{self.head} {self.tail}".strip()


def spelt(value: object) -> str:
    """A value as it is typed on the command line."""
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def _describe(component: Component, prefix: str, *, label: str = "", budget: int | None = None) -> _Name:
    """A name that shows the label if there is one, and otherwise the overridden keys."""
    values = settings(component.config)
    overridden = {key for key in values if any(_overlap(key, typed) for typed in component.overridden)}
    words = {_LABEL: label}
    for key in sorted(values):
        if values[key] is not None or key in overridden:  # else it is as a key that an older run lacks
            words[key] = f"{prefix}{key}={spelt(values[key])}"
    for key, digest in sorted(component.inputs.items()):
        words[f"@{key}"] = f"{prefix}{key}@{digest[:8]}"
    if budget is not None:
        words[_BUDGET] = f"n_evals={budget}"
    return _Name(component.name, words, frozenset({_LABEL} if label else overridden), component.id)


def _overlap(key: str, other: str) -> bool:
    """Whether two dotted keys are the same, or one lies within the other."""
    return key == other or key.startswith(f"{other}.") or other.startswith(f"{key}.")


def _differing(names: Iterable[_Name]) -> set[str]:
    """The keys of the words that these names do not all share."""
    words = [name.words for name in names]
    keys = {key for each in words for key in each}
    return {key for key in keys if any(each.get(key) != words[0].get(key) for each in words)}


def _told_apart(names: Mapping[K, _Name]) -> dict[K, _Name]:
    """Add what differs to names that read the same, until none do."""
    result = dict(names)
    while clashes := _clashes(result):
        for keys in clashes:
            differing = _differing(result[key] for key in keys)
            if any(differing - result[key].shown for key in keys):
                for key in keys:
                    result[key] = result[key].showing(differing)
            else:  # no word shows a difference, as between the number 1 and the text "1"
                for place, key in enumerate(sorted(keys, key=str), start=1):
                    name = result[key]
                    numbered = replace(name, words=name.words | {_ID: f"#{name.id[:8]}.{place}"})
                    result[key] = numbered.showing({_ID})
    return result


def _clashes(names: Mapping[K, _Name]) -> list[list[K]]:
    alike = defaultdict(list)
    for key, name in names.items():
        alike[str(name)].append(key)
    return [keys for keys in alike.values() if len(keys) > 1]


def _merged(components: Iterable[Component]) -> dict[str, Component]:
    """One component an id, with every key that any run overrode: a default typed out keeps the id."""
    first: dict[str, Component] = {}
    overridden = defaultdict(set)
    for component in components:
        first.setdefault(component.id, component)
        overridden[component.id].update(component.overridden)
    return {id: replace(component, overridden=sorted(overridden[id])) for id, component in first.items()}


def _short_algorithm_names(algorithms: Mapping[CompetitorKey, Component]) -> dict[CompetitorKey, str]:
    """Show only the overrides in which an algorithm's variants differ, and the switches as letters."""
    names = {key: _describe(algorithm, "", label=key[1]) for key, algorithm in algorithms.items()}
    variants = defaultdict(list)
    for name in names.values():
        variants[name.head].append(name)
    differing_in = {head: _differing(each) for head, each in variants.items()}
    switch_sets = {switches_on(algorithm) for algorithm in algorithms.values()} - {None}
    for key, name in names.items():
        differing = differing_in[name.head]
        name = replace(name, shown=name.shown & differing).showing({_LABEL})
        switches = switches_on(algorithms[key])
        if switches is not None and len(switch_sets) > 1:
            letters = {_LETTERS: f"[{'+'.join(switches) or 'none'}]"}
            name = replace(name, words=letters | name.words, shown=name.shown.difference(SWITCHES))
            name = name.showing({_LETTERS})
        names[key] = name
    return {key: str(name) for key, name in _told_apart(names).items()}


def _short_problem_names(problems: Mapping[InstanceKey, Component]) -> dict[InstanceKey, str]:
    """Show the overrides, but for those that switch something off, such as `shift=null`."""
    names = {}
    for key, problem in problems.items():
        name = _describe(problem, "", budget=key[1])
        unset = {setting for setting, value in settings(problem.config).items() if value is None}
        names[key] = replace(name, shown=name.shown - unset)
    return {key: str(name) for key, name in _told_apart(names).items()}


class Names:
    """What a study's problems, algorithms and variants are called."""

    def __init__(self, specs: list[RunSpec]) -> None:
        problems = _merged(spec.problem for spec in specs)
        algorithms = _merged(spec.algorithm for spec in specs)
        self.problems = {(s.problem.id, s.budget): problems[s.problem.id] for s in specs}
        self.algorithms = {(s.algorithm.id, s.label): algorithms[s.algorithm.id] for s in specs}
        self.instance = _short_problem_names(self.problems)
        self.competitor = _short_algorithm_names(self.algorithms)

        self._algorithm_words = _algorithm_words(self.algorithms)
        self._problem_words = _problem_words(self.problems, specs)

    def variant(self, spec: RunSpec) -> str:
        """The run's entry in the `variant` column. A label comes first."""
        problem = self._problem_words[spec.label, (spec.problem.id, spec.budget)]
        algorithm = self._algorithm_words[spec.algorithm.id, spec.label]
        parts = (algorithm, problem) if spec.label else (problem, algorithm)
        return " ".join(part for part in parts if part)


def _algorithm_words(algorithms: Mapping[CompetitorKey, Component]) -> dict[CompetitorKey, str]:
    names = {key: _describe(algorithm, "algorithm.", label=key[1]) for key, algorithm in algorithms.items()}
    return {key: name.tail for key, name in _told_apart(names).items()}


def _problem_words(
    problems: Mapping[InstanceKey, Component], specs: list[RunSpec]
) -> dict[tuple[str, InstanceKey], str]:
    """By label and problem. A label stands for the problem's overrides too, unless it covers several."""
    words = {}
    for label in {spec.label for spec in specs}:
        keys = {(spec.problem.id, spec.budget) for spec in specs if spec.label == label}
        names = {key: _describe(problems[key], "problem.", budget=key[1]) for key in keys}
        if label:
            names = {key: replace(name, shown=frozenset()) for key, name in names.items()}
        for key, name in _told_apart(names).items():
            words[label, key] = name.tail
    return words
