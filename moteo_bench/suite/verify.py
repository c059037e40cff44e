"""`verify`: confirm or dispute a study's scores, or a front's plans."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from tqdm import tqdm

from moteo_bench.problems.errors import InputError, _refuse_unknown, unknown
from moteo_bench.problems.evcs import EVCSProblem
from moteo_bench.problems.parameters import Range
from moteo_bench.problems.suite import shipped
from moteo_bench.render._publish import recover
from moteo_bench.render.table import paragraph
from moteo_bench.store import Store
from moteo_bench.suite._replay import replay_runs
from moteo_bench.suite.verdicts import Verdict
from moteo_bench.suite.verify_front import verify_front
from moteo_bench.suite.verify_runs import verify_runs
from moteo_bench.suite.verify_tables import verify_tables
from moteo_bench.sweep.config import Composer
from moteo_bench.sweep.identity.fresh import fresh_imports
from moteo_bench.sweep.targets import make_same_problem

WHOLE_SUITE = "evcs_suite"
_MAX_LISTED = 20


@dataclass(frozen=True, kw_only=True)
class VerifySettings:
    """The keys of `verify`.

    Parameters
    ----------
    problem : str
        The problem that a front's CSV file belongs to.
    n_pandapower : int
        Plans of each front that pandapower checks, from one end to the other.
    trust : bool
        Run whatever code the study names, and not only built-in code and your own plug-ins.
    replay : bool
        Also make a sample of the runs again, each in a new process, and compare.
    n_replays : int
        Runs of each algorithm in that sample.
    """

    problem: str | None = None
    n_pandapower: int = 3
    trust: bool = False
    replay: bool = False
    n_replays: int = 3

    def __post_init__(self) -> None:
        Range("plans", whole=True).check("n_pandapower", self.n_pandapower)
        Range("runs", low=1, whole=True).check("n_replays", self.n_replays)
        for key in ("trust", "replay"):
            if not isinstance(getattr(self, key), bool):
                raise InputError(f"{key} must be true or false; got {getattr(self, key)!r}.")


def verify(
    target: str | Path | None = None, *, config_dir: str | Path | None = None, **keys: Any
) -> list[Verdict]:
    """Confirm or dispute a study's scores, or a front's plans, as `moteo-bench verify` does.

    Parameters
    ----------
    target : str or Path, optional
        A study's folder, a front's CSV file, or the name of an instance. By default, every shipped front.
    config_dir : str or Path, optional
        A folder with the YAML files of the plug-ins that the study may run.
    **keys
        The command's keys: `problem`, `n_pandapower`, `trust`, `replay` and `n_replays`.

    Returns
    -------
    list of Verdict
        Each has a `subject`, a `verdict` ("confirmed", "disputed" or "unchecked") and a `reason`.

    Examples
    --------
    >>> [(each.subject, each.verdict) for each in verify("evcs69_exact", n_pandapower=0)]
    [('evcs69_exact', 'confirmed')]
    """
    names = [entry.name for entry in fields(VerifySettings)]
    _refuse_unknown("key", keys, names)
    return _verdicts(target, VerifySettings(**keys), Composer("run", config_dir))


def _verdicts(target: str | Path | None, settings: VerifySettings, composer: Composer) -> list[Verdict]:
    """`target` is a study's folder, a front's CSV file, or the name of an instance. None is all instances."""
    if settings.replay and not (target is not None and Path(target).expanduser().is_dir()):
        raise InputError("replay=true needs a study: name its folder.")
    if target is not None and (path := Path(target).expanduser()).exists():
        if path.is_dir():
            return _study(path, settings, composer)
        if settings.problem is None:
            raise InputError(f"Name the problem that {path} is a front of, as in problem=evcs33.")
        front, problem = shipped.read_front(path), _station_problem(settings.problem, composer)
        return [verify_front(str(path), problem, front, settings.n_pandapower)]
    name, instances = str(target or settings.problem or WHOLE_SUITE), shipped.instances()
    if name not in (*instances, WHOLE_SUITE):
        raise InputError(f"There is no file or folder {name}. {unknown('instance', name, instances)}")
    return [
        verify_front(each, _station_problem(each, composer), instances[each].front(), settings.n_pandapower)
        for each in tqdm(instances if name == WHOLE_SUITE else [name], unit="front", delay=2)
    ]


def _station_problem(name: str, composer: Composer) -> EVCSProblem:
    problem = make_same_problem(composer.part("problem", str(name)))
    if not isinstance(problem, EVCSProblem):
        raise InputError(f"{name} is not a station problem.")
    return problem


def _study(folder: Path, settings: VerifySettings, composer: Composer) -> list[Verdict]:
    if settings.problem is not None:
        raise InputError("A study names its own problems. Leave out `problem`.")
    if not Store(folder).keys():
        raise InputError(f"{folder} holds no runs. Name the `out` folder of a study, with its folder `runs`.")
    recover(folder)
    with fresh_imports():
        verdicts = [*verify_runs(Store(folder), composer, settings.trust), *verify_tables(folder)]
        if settings.replay:
            verdicts += replay_runs(Store(folder), composer, settings.trust, settings.n_replays)
    return verdicts


def in_words(verdicts: Sequence[Verdict]) -> Iterator[str]:
    """Each doubt, or each verdict if there are few, and then the counts."""
    for kind in ("confirmed", "unchecked", "disputed"):
        chosen = [each for each in verdicts if each.verdict == kind]
        if kind == "confirmed" and len(chosen) > _MAX_LISTED:
            continue
        for each in chosen[:_MAX_LISTED]:
            yield paragraph(f"{kind.capitalize()}: {each.subject}" + f": {each.reason}" * bool(each.reason))
        if len(chosen) > _MAX_LISTED:
            yield f"{kind.capitalize()}: {len(chosen) - _MAX_LISTED:,} more."
    counts = Counter(each.verdict for each in verdicts)
    yield ", ".join(f"{counts[kind]:,} {kind}" for kind in ("confirmed", "disputed", "unchecked")) + "."
