"""A study's runs on the EVCS suite, set beside the shipped baselines."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.suite import shipped
from moteo_bench.problems.suite.shipped import BUDGET, SUITE_VERSION, Entrant, SuiteRun
from moteo_bench.scoring._published import algorithm_name, problem_name
from moteo_bench.scoring.anytime import VOLUME_GAPS, Runtimes
from moteo_bench.scoring.indicators import HV, IGD_PLUS, SHARE_KEY
from moteo_bench.scoring.rule import Rule
from moteo_bench.scoring.statistics import _ranks
from moteo_bench.scoring.study import Competitor, Instance, Run, Study

BLACK_BOX, INFORMED, UNREFEREED = CLASSES = ("black-box", "informed", "unrefereed")
MARKS = np.arange(1, 21) * BUDGET // 20  # the evaluations of `SuiteRun.progress`
Times = dict[Instance, dict[Competitor, Runtimes]]


@dataclass(frozen=True, eq=False)
class Leaderboard:
    instances: list[str]
    entrants: list[Entrant]  # by class, and the best first
    own: list[Entrant]  # those that the study ran
    left_out: list[str]  # the study's algorithms that lack one of the instances
    is_published: bool = False

    def spelt(self, instance: str) -> str:
        return problem_name(instance) if self.is_published else instance

    def medians(self, entrant: Entrant) -> Floats:
        return np.array([np.median(shares(entrant, name)) for name in self.instances])

    def score(self, entrant: Entrant) -> float:
        """The mean of its median shares. No other entrant changes it."""
        return float(self.medians(entrant).mean())

    def of_class(self, solver_class: str) -> list[Entrant]:
        return [entrant for entrant in self.entrants if entrant.solver_class == solver_class]

    def ranks(self, solver_class: str) -> Floats:
        """Of shape (the class's entrants, instances); 1 is best."""
        return _ranks(np.transpose([-self.medians(each) for each in self.of_class(solver_class)])).T

    def place(self, entrant: Entrant) -> int | None:
        if entrant.solver_class == UNREFEREED:
            return None
        return 1 + sum(
            self.score(other) > self.score(entrant) for other in self.of_class(entrant.solver_class)
        )

    def runs(self, entrant: Entrant) -> list[SuiteRun]:
        return [run for name in self.instances for run in entrant.runs[name]]

    def progress(self, entrant: Entrant) -> Floats:
        """Its score at each of `MARKS`."""
        each = [np.median([run.progress for run in entrant.runs[name]], axis=0) for name in self.instances]
        return np.asarray(np.mean(each, axis=0))

    def share_reached(self, entrant: Entrant, evaluations: Floats) -> Floats:
        """Of all pairs of a run and a target. Each instance counts alike."""
        times = [np.ravel([run.runtimes for run in entrant.runs[name]]) for name in self.instances]
        return np.asarray(np.mean([(each[:, None] <= evaluations).mean(axis=0) for each in times], axis=0))


def shares(entrant: Entrant, instance: str) -> Floats:
    return np.array([run.hv_share for run in entrant.runs[instance]])


def concordance(ranks: Floats) -> float:
    """Kendall's W of ranks (entrants, instances): 1 if all instances agree, and near 0 if none do.

    >>> concordance(np.array([[1, 1], [2, 2], [3, 3]])), concordance(np.array([[1, 3], [2, 2], [3, 1]]))
    (1.0, 0.0)
    """
    centred = ranks - ranks.mean(axis=0)
    whole = ranks.shape[1] * (centred**2).sum()  # which allows for ties
    return float((centred.sum(axis=1) ** 2).sum() / whole) if whole else np.nan


def follows_the_suite(rule: Rule) -> bool:
    """Whether runs are scored as the baselines were."""
    keys = ("points", "max_points", "reference_point", "normalise", "front")
    return all(np.array_equal(getattr(rule, key), getattr(Rule(), key)) for key in keys)


def suite_name(instance: Instance) -> str | None:
    """Its name on the leaderboard, if it is one of the suite's ranked instances at the suite's budget."""
    known = instance.known
    if known and known.suite_version == SUITE_VERSION and instance.budget == BUDGET:
        is_one_problem = (
            len({run.record.spec.problem.id for runs in instance.runs.values() for run in runs}) == 1
        )
        if is_one_problem and known.suite_instance in shipped.ranked_names():
            return known.suite_instance
    return None


def solver_class(runs: list[Run]) -> str:
    """From what the referee saw, or from `_informed_: true` in the algorithm's YAML file."""
    records = [run.record for run in runs]
    if any(
        record.imported_from or record.format_version == 1 or record.outside_knowledge for record in records
    ):
        return UNREFEREED
    informed = any(record.looked_at or record.spec.algorithm.config.get("_informed_") for record in records)
    return INFORMED if informed else BLACK_BOX


def own_entrants(study: Study, times: Times) -> dict[Competitor, Entrant]:
    """The study's algorithms, with their runs on the suite. A seed counts once on an instance."""
    found = {}
    for competitor in study.competitors:
        by_seed: dict[str, dict[int, SuiteRun]] = {}
        every_run: list[Run] = []
        for instance in study.instances:
            if (name := suite_name(instance)) and competitor in instance.runs:
                every_run += instance.runs[competitor]
                timed = times[instance].get(competitor)
                rows = dict(zip(timed.runs, timed.evaluations, strict=True)) if timed else {}
                for run in instance.runs[competitor]:
                    by_seed.setdefault(name, {})[run.record.spec.seed] = _suite_run(
                        instance, run, rows.get(run)
                    )
        if by_seed:
            runs = {name: list(each.values()) for name, each in by_seed.items()}
            found[competitor] = Entrant(
                competitor.name, competitor.algorithm.id, solver_class(every_run), runs
            )
    return found


def _suite_run(instance: Instance, run: Run, runtimes: Floats | None) -> SuiteRun:
    """A failed run scores as an infeasible one. Otherwise failing on hard seeds would pay."""
    seed, never = run.record.spec.seed, np.full(len(VOLUME_GAPS), inf)
    if not run.scores:
        return SuiteRun(seed, False, 0.0, inf, np.zeros(len(MARKS)), never)
    assert instance.reference is not None
    marks, volumes = instance.progress(run, HV)
    held = np.r_[0.0, volumes][np.searchsorted(marks, MARKS, side="right")] / instance.reference.volume
    scores = run.scores[SHARE_KEY], run.scores[IGD_PLUS.key]
    held[-1] = scores[0]
    return SuiteRun(seed, len(run.front) > 0, *scores, held, never if runtimes is None else runtimes)


def leaderboard(study: Study, times: Times) -> Leaderboard | None:
    """Over the instances of the study's most complete algorithm. None if it has no run on the suite."""
    if not follows_the_suite(study.rule) or not (candidates := own_entrants(study, times)):
        return None
    widest = max((entrant.runs for entrant in candidates.values()), key=len)
    names = [name for name in shipped.ranked_names() if name in widest]
    spell = algorithm_name if study.is_published else str
    baselines = {spell(key): replace(each, name=spell(key)) for key, each in shipped.baselines().items()}
    own, left_out = [], []
    for competitor, entrant in candidates.items():
        if not set(names) <= entrant.runs.keys():
            left_out.append(entrant.name)
            continue
        namesake = baselines.get(entrant.name)
        if namesake and namesake.algorithm_id == entrant.algorithm_id and not competitor.label:
            del baselines[entrant.name]
        elif namesake:
            entrant = replace(entrant, name=f"{entrant.name} (this study)")
        own.append(entrant)
    board = Leaderboard(names, [*own, *baselines.values()], own, left_out, study.is_published)
    board.entrants.sort(key=lambda entrant: (CLASSES.index(entrant.solver_class), -board.score(entrant)))
    return board
