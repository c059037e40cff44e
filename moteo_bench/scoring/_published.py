"""The names that a reader knows from the literature, for pages, figures and LaTeX. Data files keep keys."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

from moteo_bench.scoring.study import Competitor, Instance, Study
from moteo_bench.scoring.variants import _PUBLISHED_NAME
from moteo_bench.store import Component

Named = TypeVar("Named", Competitor, Instance)
_ALGORITHMS = {
    **{key: key.upper() for key in ("moteo", "mopso", "moma", "mohfoa", "moala")},
    **{key: key.upper() for key in ("gde3", "rvea", "spea2", "pls")},
    "moteo_gm": "MOTEO-GM",
    "moteo_si": "MOTEO-SI",
    "nsga2": "NSGA-II",
    "nsga3": "NSGA-III",
    "smsemoa": "SMS-EMOA",
    "agemoea2": "AGE-MOEA-II",
    "moead": "MOEA/D",
    "ctaea": "C-TAEA",
    "random": "Random search",
    "siting": "Siting",
}
_ENDINGS = {"_tuned": " (tuned)", "_repair": " + repair"}


def algorithm_name(key: str) -> str:
    """
    >>> algorithm_name("nsga3_repair_tuned"), algorithm_name("my_own_tuned")
    ('NSGA-III + repair (tuned)', 'my_own_tuned')
    """
    for ending, words in _ENDINGS.items():
        if (stem := key.removesuffix(ending)) != key and algorithm_name(stem) != stem:
            return algorithm_name(stem) + words
    return _ALGORITHMS.get(key, key)


def problem_name(key: str) -> str:
    """
    >>> [problem_name(key) for key in ("zdt1", "dc1dtlz3", "ackley", "evcs33_exact", "bbob_biobj", "mine")]
    ['ZDT1', 'DC1-DTLZ3', 'Ackley', 'EVCS33 exact', 'bbob-biobj', 'mine']
    """
    if found := re.fullmatch(r"(d?c\d)?((?:zdt|dtlz|wfg|mw|evcs|dg|cap)\d+|evcs)(?:_([a-z]+))?", key):
        return f"{'-'.join(filter(None, found.group(1, 2))).upper()} {found[3] or ''}".strip()
    if key in ("sphere", "ackley", "rastrigin"):
        return key.capitalize()
    return "bbob-biobj" if key == "bbob_biobj" else key


def published(study: Study) -> Study:
    """The same runs under published names. Variants keep the words that tell them apart."""
    competitors = _renamed({each: each.algorithm for each in study.competitors}, algorithm_name)
    instances = [
        replace(instance, runs={competitors[each]: runs for each, runs in instance.runs.items()})
        for instance in _renamed({each: each.problem for each in study.instances}, problem_name).values()
    ]
    return replace(study, instances=instances, competitors=list(competitors.values()), is_published=True)


def _renamed(parts: Mapping[Named, Component], spell: Callable[[str], str]) -> dict[Named, Named]:
    names = {}
    for each, part in parts.items():
        label = " ".join(str(part.config.get(_PUBLISHED_NAME) or "").split())
        names[each] = (label or spell(part.name)) + each.name.removeprefix(part.name)
    uses = Counter(names.values())
    return {
        each: replace(each, name=name if uses[name] == 1 else f"{name} ({each.name})")
        for each, name in names.items()
    }
