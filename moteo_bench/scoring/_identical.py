"""Variants whose runs are identical. A key that had no effect gives copies, which are no evidence."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from moteo_bench.scoring.study import Competitor, Instance, Run

K = TypeVar("K", bound=Hashable)


def originals(samples: Mapping[K, Sequence[Run]]) -> dict[K, K]:
    """For each sample, the one that holds all of its runs already: the largest, then the first; or itself."""
    found: dict[K, K] = {}
    kept: dict[K, dict[int, list[Run]]] = {}
    for key in sorted(samples, key=lambda key: -len(samples[key])):
        holders = (other for other, by_seed in kept.items() if _holds(by_seed, samples[key]))
        found[key] = next(holders, key)
        if found[key] is key:
            kept[key] = defaultdict(list)
            for run in samples[key]:
                kept[key][run.record.spec.seed].append(run)
    return {key: found[key] for key in samples}


def groups(original_of: Mapping[K, K]) -> dict[K, list[K]]:
    """Each original with its copies, itself among them."""
    members = defaultdict(list)
    for key, original in original_of.items():
        members[original].append(key)
    return dict(members)


def distinct(samples: Mapping[K, Sequence[Run]]) -> list[K]:
    return list(groups(originals(samples)))


def variant_originals(instance: Instance, competitors: Sequence[Competitor]) -> dict[Competitor, Competitor]:
    return originals({competitor: instance.finished(competitor) for competitor in competitors})


def _holds(by_seed: Mapping[int, list[Run]], runs: Sequence[Run]) -> bool:
    return all(any(_is_same(run, other) for other in by_seed.get(run.record.spec.seed, ())) for run in runs)


def _is_same(run: Run, other: Run) -> bool:
    """One algorithm on one problem went the same way to the same points. The limits' values may differ."""
    a, b = run.record, other.record
    return (
        (run.key_cells[:2], a.status) == (other.key_cells[:2], b.status)
        and np.array_equal(a.F, b.F, equal_nan=True)
        and np.array_equal(a.X, b.X)
        and np.array_equal(a.checkpoint_F, b.checkpoint_F)
    )
