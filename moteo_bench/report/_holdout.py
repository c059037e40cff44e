"""Whether each algorithm's standing on the suite holds on freshly drawn relatives of its instances."""

from dataclasses import dataclass

import numpy as np

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.suite import shipped
from moteo_bench.render.table import Cell, Table
from moteo_bench.report.section import Section, counted, listed
from moteo_bench.scoring.indicators import SHARE_KEY
from moteo_bench.scoring.leaderboard import Times, follows_the_suite, own_entrants, shares, solver_class
from moteo_bench.scoring.statistics import holm
from moteo_bench.scoring.study import Competitor, Instance, Study

TITLE = "Holdout"
_WORDS = {1: "ahead", 0: "level", -1: "behind"}
_HOLDS, _FAILS, _UNCONFIRMED = "holds", "does not hold", "is not confirmed"
_NO_STANDING, _UNTESTED, _VOID = "is unknown", "is not tested", "is void"


@dataclass(frozen=True, eq=False)
class _Solver:
    name: str
    solver_class: str
    is_baseline: bool
    had_outside_knowledge: bool  # on the suite or here
    holdout: Floats  # its median share on each drawn instance
    suite: Floats | None  # and on the case that each was drawn from


@dataclass(frozen=True)
class _Lead:
    size: float  # the difference of two scores
    p_holm: float
    sign: int  # 0 if it is not significant


@dataclass(frozen=True)
class _Duel:
    rival: _Solver
    holdout: _Lead
    suite: _Lead | None

    @property
    def verdict(self) -> str:
        if self.suite is None:
            return _NO_STANDING
        if self.holdout.sign >= self.suite.sign:
            return _HOLDS
        return _FAILS if self.holdout.size < 0 else _UNCONFIRMED


def holdout_section(study: Study, times: Times, alpha: float) -> Section:
    drawn = [instance for instance in study.instances if _is_drawn(instance)]
    complete = [c for c in study.competitors if drawn and all(c in instance.runs for instance in drawn)]
    if len(complete) < 2:
        return Section(TITLE)
    is_comparable = follows_the_suite(study.rule) and all(each.budget == shipped.BUDGET for each in drawn)
    on_suite = own_entrants(study, times) if is_comparable else {}
    solvers = [_solver(study, c, drawn, on_suite.get(c), is_comparable) for c in complete]
    solvers.sort(key=lambda solver: (solver.solver_class, -solver.holdout.mean()))
    duels = {solver: _duels(solver, solvers, alpha) for solver in solvers}
    can_test = (len(solvers) - 1) * 2.0 ** (1 - len(drawn)) < alpha  # by the least p of a signed-rank test
    verdicts = {solver: _verdict(solver, each, can_test) for solver, each in duels.items()}

    numbers = sorted({str(instance.problem.config["instance"]) for instance in drawn})
    scope = f"holdout {listed(numbers)} ({counted(len(drawn), 'instance')})"
    entrants = [solver for solver in solvers if not solver.is_baseline]
    findings = [_finding(solver, duels[solver], verdicts[solver], scope) for solver in entrants]
    tables, details = [_ranking(verdicts, scope)], [_tests(duels, alpha)]
    return Section(TITLE, findings or [_summary(verdicts, scope)], tables, details)


def _is_drawn(instance: Instance) -> bool:
    problem = instance.problem
    is_unchanged = problem.name in shipped.ranked_names() and problem.overridden == ["instance"]
    return is_unchanged and problem.config.get("instance") is not None


def _solver(
    study: Study,
    competitor: Competitor,
    drawn: list[Instance],
    own: shipped.Entrant | None,
    is_comparable: bool,
) -> _Solver:
    """Its standing on the suite is that of the study's own runs, or else the shipped one."""
    runs = [instance.runs[competitor] for instance in drawn]
    medians = [np.median(np.nan_to_num([run.scores.get(SHARE_KEY, 0) for run in each])) for each in runs]
    cases = [instance.problem.name for instance in drawn]
    baseline = {each.algorithm_id: each for each in shipped.baselines().values()}.get(competitor.algorithm.id)
    entrant = own if own and own.runs.keys() >= set(cases) else baseline
    suite = [np.median(shares(entrant, case)) for case in cases] if entrant and is_comparable else None
    return _Solver(
        competitor.name,
        solver_class([run for each in runs for run in each]),
        baseline is not None,
        any(
            run.record.outside_knowledge for each in study.instances for run in each.runs.get(competitor, ())
        ),
        np.array(medians),
        None if suite is None else np.array(suite),
    )


def _duels(solver: _Solver, solvers: list[_Solver], alpha: float) -> list[_Duel]:
    rivals = [rival for rival in solvers if rival is not solver]
    holdout = _leads({rival: solver.holdout - rival.holdout for rival in rivals}, alpha)
    known = {r: solver.suite - r.suite for r in rivals if solver.suite is not None and r.suite is not None}
    suite = _leads(known, alpha)
    return [_Duel(rival, holdout[rival], suite.get(rival)) for rival in rivals]


def _leads(differences: dict[_Solver, Floats], alpha: float) -> dict[_Solver, _Lead]:
    from scipy.stats import wilcoxon  # slow to import, and few reports need it

    def test(each: Floats) -> tuple[float, int]:
        above, below = (float(wilcoxon(d, alternative="greater").pvalue) for d in (each, -each))
        return min(1.0, 2 * min(above, below)), 1 if above < below else -1

    tests = [test(each) if each.any() else (1.0, 0) for each in differences.values()]
    corrected = holm([p for p, _ in tests])
    return {
        rival: _Lead(float(each.mean()), p_holm, side * (p_holm < alpha))
        for (rival, each), (_, side), p_holm in zip(differences.items(), tests, corrected, strict=True)
    }


def _verdict(solver: _Solver, duels: list[_Duel], can_test: bool) -> str:
    if solver.had_outside_knowledge:
        return _VOID
    if not can_test:
        return _UNTESTED
    found = {duel.verdict for duel in duels}
    return next(verdict for verdict in (_FAILS, _UNCONFIRMED, _HOLDS, _NO_STANDING) if verdict in found)


def _finding(solver: _Solver, duels: list[_Duel], verdict: str, scope: str) -> str:
    text = f"On {scope}, {solver.name} scores {solver.holdout.mean():.4f}."
    if verdict == _VOID:
        return f"{text} It has no standing, since some of its runs used outside knowledge."
    if verdict == _UNTESTED:
        return f"{text} There are too few instances to test its standing."
    phrases = {1: "It is significantly ahead of", 0: "The test cannot tell it from", -1: "It is behind"}
    for sign, phrase in phrases.items():
        if names := [duel.rival.name for duel in duels if duel.holdout.sign == sign]:
            text += f" {phrase} {listed(names)}."
    if verdict == _NO_STANDING:
        return (
            f"{text} To see whether its standing holds, run experiment=evcs_suite into the same folder, "
            f"both with {shipped.BUDGET:,} evaluations and the default scoring rule."
        )
    if verdict == _HOLDS:
        return f"{text} Its standing on the suite holds."
    changes = [
        f"from {duel.suite.size:+.3f} to {duel.holdout.size:+.3f} over {duel.rival.name}"
        for duel in duels
        if duel.suite and duel.verdict == verdict
    ]
    return f"{text} Its standing on the suite {verdict}: its lead goes {listed(changes)}."


def _summary(verdicts: dict[_Solver, str], scope: str) -> str:
    parts = [
        f"{verdict} for {listed([s.name for s in verdicts if verdicts[s] == verdict], limit=14)}"
        for verdict in dict.fromkeys(verdicts.values())
    ]
    return f"On {scope}, the standing on the suite {'; it '.join(parts)}."


def _ranking(verdicts: dict[_Solver, str], scope: str) -> Table:
    rows: list[list[Cell]] = [
        [
            *(solver.name, solver.solver_class, float(solver.holdout.mean())),
            None if solver.suite is None else float(solver.suite.mean()),
            verdict.removeprefix("is "),
        ]
        for solver, verdict in verdicts.items()
    ]
    notes = [
        "A score is the mean over the instances of the median hv_share. A drawn instance has no best-known "
        "front, so its shares are of the study's pooled front: only leads compare across the columns.",
        "A standing holds if the algorithm is still significantly ahead of each rival that it was so ahead "
        "of on the suite, and has fallen significantly behind no other. It is not confirmed if such a lead "
        "remains but is no longer significant.",
    ]
    columns = ["Algorithm", "Class", "Holdout score", "Suite score", "Standing"]
    return Table("holdout", f"Scores on {scope}", columns, rows, notes)


def _tests(duels: dict[_Solver, list[_Duel]], alpha: float) -> Table:
    def cells(lead: _Lead | None) -> list[Cell]:
        return [lead.size, lead.p_holm, _WORDS[lead.sign]] if lead else [None, None, None]

    rows = [
        [solver.name, duel.rival.name, *cells(duel.holdout), *cells(duel.suite)]
        for solver, each in duels.items()
        for duel in each
    ]
    columns = [f"{where} {what}" for where in ("Holdout", "Suite") for what in ("lead", "p Holm", "result")]
    note = (
        f"Two-sided signed-rank tests at {alpha:g} of the differences in median hv_share over the instances, "
        "Holm-corrected over each algorithm's rivals."
    )
    title = "Leads on the holdout and on the suite"
    return Table("holdout_tests", title, ["Algorithm", "Rival", *columns], rows, [note], n_keys=2)
