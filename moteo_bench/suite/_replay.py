"""Makes a sample of a study's runs again, each in a new process, and compares."""

import random
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from tqdm import tqdm

from moteo_bench.problems.errors import InputError
from moteo_bench.store import DamagedRecord, RunRecord, RunSpec, Store
from moteo_bench.suite.verdicts import TOLERANCE, Verdict, judged
from moteo_bench.suite.verify_runs import _rebuild, _subject
from moteo_bench.sweep._apart import ProcessDied, in_new_process
from moteo_bench.sweep._trust import AllowedCode
from moteo_bench.sweep.config import Composer
from moteo_bench.sweep.identity.code import _live_objects, code_digests
from moteo_bench.sweep.identity.files import file_digests
from moteo_bench.sweep.worker import _run_clean


def replay_runs(store: Store, composer: Composer, trust: bool, n_each: int) -> Iterator[Verdict]:
    for spec in tqdm(_sample(store, n_each), unit="replay", delay=2):
        subject = f"The replay of {_subject(spec)}"
        try:
            _check(spec, composer, trust)
            live = _live_objects(spec.problem.config, spec.algorithm.config)
            again = in_new_process(partial(_run_clean, spec, composer.folders), live)
            yield _compared(subject, store.read(spec.key), again)
        except (InputError, ProcessDied, DamagedRecord) as error:
            yield Verdict(subject, "unchecked", str(error))


def _sample(store: Store, n_each: int) -> list[RunSpec]:
    """Of each algorithm's refereed runs. The whole study decides which, so no single run can dodge it."""
    keys, by_algorithm = store.keys(), defaultdict(list)
    for key in keys:
        with suppress(DamagedRecord):
            record = store._head(key)
            if record.status != "failed" and record.archive_found is not None and not record.imported_from:
                by_algorithm[record.spec.algorithm.id].append(record.spec)
    if not by_algorithm:
        raise InputError(f"{store.folder} has no finished run of the referee's to replay.")
    draw = random.Random("".join(keys))
    return [spec for specs in by_algorithm.values() for spec in draw.sample(specs, min(n_each, len(specs)))]


def _check(spec: RunSpec, composer: Composer, trust: bool) -> None:
    if _rebuild(spec.problem, composer, trust).is_other_revision:
        raise InputError("it is of another revision of the problem")
    config = spec.algorithm.config
    if not trust:
        AllowedCode(composer.folders).check(config, "its algorithm")
    if code_digests(config) | file_digests(config) != spec.algorithm.inputs:
        raise InputError("its algorithm's code or files have changed since the run")


def _compared(subject: str, stored: RunRecord, again: RunRecord) -> Verdict:
    if again.status == "failed":
        return Verdict(subject, "unchecked", f"it fails here: {again.cause}")
    if unrecorded := sorted(set(again.looked_at) - set(stored.looked_at)):
        seen = again.outside_knowledge or [f"read the problem's {', '.join(unrecorded)}"]
        return judged(subject, [f"it {clause}, which its record does not say" for clause in seen])
    if (fault := _difference(stored, again)) is None:
        return judged(subject, [], f"the same {len(again.archive_F):,} points, at the same evaluations")
    if others := sorted(
        name for name, text in again.versions.items() if stored.versions.get(name, text) != text
    ):
        return Verdict(subject, "unchecked", f"{fault}, but with another version of {', '.join(others)}")
    return judged(subject, [fault])


def _difference(stored: RunRecord, again: RunRecord) -> str | None:
    def same(name: str) -> bool:
        ours, theirs = getattr(again, name), getattr(stored, name)
        return np.shape(ours) == np.shape(theirs) and np.allclose(ours, theirs, TOLERANCE, 1e-12)

    if not same("n_evals"):
        return f"it spends {again.n_evals:,} evaluations, not {stored.n_evals:,}"
    if not (same("archive_evals") and same("archive_F")):
        return "it finds other points"
    return None if same("F") and same("checkpoint_F") else "it holds other points"
