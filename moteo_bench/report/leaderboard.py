"""The study's algorithms among the suite's baselines: the ranking, its tests and its curves."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.suite import shipped
from moteo_bench.problems.suite.shipped import BUDGET, SEEDS, SUITE_VERSION, Entrant
from moteo_bench.render import style
from moteo_bench.render.table import Cell, Table
from moteo_bench.report.comparison import Entry
from moteo_bench.report.section import Plot, Section, counted, listed
from moteo_bench.scoring._published import algorithm_name
from moteo_bench.scoring.leaderboard import (
    BLACK_BOX,
    CLASSES,
    MARKS,
    UNREFEREED,
    Leaderboard,
    Times,
    concordance,
    follows_the_suite,
    leaderboard,
    shares,
    suite_name,
)
from moteo_bench.scoring.statistics import rank_tests, vargha_delaney
from moteo_bench.scoring.study import Competitor, Study
from moteo_bench.store import Component

TITLE = "Leaderboard"
MAX_TESTED = 4  # of the study's algorithms; each adds a row for every rival and instance
_SCORE = (
    "The score is the mean over the instances of the median hv_share: a run's hypervolume, on at most 100 "
    f"points of its final set after {BUDGET:,} evaluations, over that of the best-known front. An infeasible "
    "or failed run has 0."
)
_CLASSES = (
    "Classes are ranked apart. An informed solver read something of the problem besides its evaluations. "
    "An unrefereed one has imported runs, runs of format 1 or knowledge from outside the referee's count, "
    "and gets no place."
)
Duels = dict[Entrant, dict[Entrant, dict[str, Entry]]]  # by own algorithm, rival and instance


def leaderboard_section(study: Study, times: Times, alpha: float) -> Section:
    board = leaderboard(study, times)
    if board is None:
        return Section(TITLE)
    duels = {entrant: _duels(board, entrant, alpha) for entrant in _tested(board)}
    scope = _scope(board)
    details = [_by_instance(board, scope), _wins(duels, alpha), _tests(board, duels, alpha)]
    grid = np.geomspace(BUDGET / 100, BUDGET, 120)
    curves: dict[str, tuple[str, Floats, Callable[[Entrant], Floats]]] = {
        "leaderboard_ecdf": (
            "Share of targets reached",
            grid,
            partial(board.share_reached, evaluations=grid),
        ),
        "leaderboard_progress": ("Score", MARKS.astype(float), board.progress),
    }
    plots = [
        Plot(name, f"{label} against evaluations. {scope}", partial(_draw, board, label, x, curve))
        for name, (label, x, curve) in curves.items()
    ]
    findings = [_finding(board, entrant, rivals) for entrant, rivals in duels.items()]
    ranking = _ranking(board, scope)
    ranking = replace(ranking, notes=[*ranking.notes, *_of_outside_knowledge(study)])
    return Section(TITLE, findings, [ranking], details, plots)


def leaderboard_warnings(study: Study) -> Iterator[str]:
    yield from _of_outside_knowledge(study)
    if not follows_the_suite(study.rule) and any(map(suite_name, study.instances)):
        yield "There is no leaderboard: the baselines are scored by the default rule, and this report is not."
    variants: dict[str, list[Competitor]] = defaultdict(list)
    for competitor in dict.fromkeys(c for each in study.instances if suite_name(each) for c in each.runs):
        variants[_family(competitor.algorithm)].append(competitor)
    for first, *others in variants.values():
        if n_others := len({other.algorithm.id for other in others} - {first.algorithm.id}):
            name = algorithm_name(first.algorithm.name) if study.is_published else first.algorithm.name
            yield (
                f"{n_others + 1} variants of {name} ran on the test instances. Choosing among them is "
                "tuning on the test set: tune on experiment=evcs_training, or report them all."
            )


def _family(algorithm: Component) -> str:
    """A plug-in's YAML files that name the same code are variants of one algorithm."""
    code = [
        str(algorithm.config[key])
        for key in ("_target_", "_function_", "_command_")
        if key in algorithm.config
    ]
    return code[0] if code and not code[0].startswith("moteo_bench.") else algorithm.name


def _of_outside_knowledge(study: Study) -> list[str]:
    clauses: dict[str, list[str]] = defaultdict(list)
    for instance in study.instances:
        for competitor, runs in instance.runs.items():
            clauses[competitor.name] += [
                run.record.outside_knowledge[0] for run in runs if run.record.outside_knowledge
            ]
    return [
        f"{name} gets no place, and its scores are no fair test: in {counted(len(each), 'run')} it {each[0]}."
        for name, each in clauses.items()
        if each
    ]


def _tested(board: Leaderboard) -> list[Entrant]:
    """The best of the study's algorithms; those that are no baseline come first."""
    known = {entrant.algorithm_id for entrant in shipped.baselines().values()}
    return sorted(board.own, key=lambda entrant: (entrant.algorithm_id in known, -board.score(entrant)))[
        :MAX_TESTED
    ]


def _duels(board: Leaderboard, entrant: Entrant, alpha: float) -> dict[Entrant, dict[str, Entry]]:
    duels: dict[Entrant, dict[str, Entry]] = {rival: {} for rival in board.entrants if rival is not entrant}
    for name in board.instances:
        own = shares(entrant, name)
        outcomes = rank_tests([(own, shares(rival, name)) for rival in duels], alpha=alpha)
        for rival, outcome in zip(duels, outcomes, strict=True):
            duels[rival][name] = Entry(own, outcome, vargha_delaney(own, shares(rival, name)))
    return duels


def _is_complete(board: Leaderboard, entrant: Entrant) -> bool:
    seeds = ({run.seed for run in entrant.runs[name]} for name in board.instances)
    return board.instances == shipped.ranked_names() and all(each == set(SEEDS) for each in seeds)


def _scope(board: Leaderboard) -> str:
    n_all = len(shipped.ranked_names())
    if len(board.instances) == n_all:
        return f"EVCS suite, version {SUITE_VERSION}: all {n_all} instances."
    names = listed(list(map(board.spelt, board.instances)), n_all)
    return f"EVCS suite, version {SUITE_VERSION}: {names} only, of {n_all} instances."


def _ranking(board: Leaderboard, scope: str) -> Table:
    rows: list[list[Cell]] = []
    notes = [f"{scope} {_SCORE}", _CLASSES]
    for solver_class in filter(board.of_class, CLASSES):
        ranks = board.ranks(solver_class)
        for entrant, own_ranks in zip(board.of_class(solver_class), ranks, strict=True):
            runs, is_ranked = board.runs(entrant), solver_class != UNREFEREED
            rows.append(
                [
                    *(entrant.name, solver_class, board.place(entrant), board.score(entrant)),
                    float(own_ranks.mean()) if is_ranked else None,
                    float(np.mean([run.feasible for run in runs])),
                    float(board.share_reached(entrant, np.array([BUDGET]))[0]) if is_ranked else None,
                    *(len(runs), "this study" if entrant in board.own else "shipped"),
                ]
            )
        if solver_class == BLACK_BOX and len(board.instances) > 1:
            notes.append(
                f"The instances agree on the black-box ranking with Kendall's W = {concordance(ranks):.2f}."
            )
    if board.left_out:
        notes.append(f"Left out for missing instances: {listed(board.left_out)}.")
    columns = [
        "Algorithm",
        "Class",
        "Place",
        "Score",
        "Mean rank",
        "Feasibility rate",
        "Targets reached",
        "Runs",
        "Source",
    ]
    best = frozenset((r, 3) for r, row in enumerate(rows) if row[2] == 1)
    return Table("leaderboard", "Leaderboard of the EVCS suite", columns, rows, notes, best)


def _by_instance(board: Leaderboard, scope: str) -> Table:
    rows: list[list[Cell]] = [
        [each.name, each.solver_class, *board.medians(each).tolist()] for each in board.entrants
    ]
    best = set()
    for solver_class in filter(board.of_class, CLASSES[:2]):
        members, ranks = board.of_class(solver_class), board.ranks(solver_class)
        best |= {(board.entrants.index(members[r]), 2 + c) for r, c in np.argwhere(ranks == 1).tolist()}
    title = "Median hv_share on each instance, the best of each class marked"
    return Table(
        "leaderboard_instances",
        title,
        ["Algorithm", "Class", *map(board.spelt, board.instances)],
        rows,
        [scope],
        frozenset(best),
    )


def _test_note(alpha: float) -> str:
    return (
        "+ the algorithm is significantly better than the rival, - significantly worse, = no significant "
        f"difference, ? too few seeds. Two-sided rank-sum tests of hv_share at {alpha:g}, Holm-corrected "
        f"over the rivals on each instance. At most {MAX_TESTED} of the study's algorithms are tested."
    )


def _signs(entries: dict[str, Entry]) -> Counter[str]:
    return Counter(entry.sign for entry in entries.values())


def _wins(duels: Duels, alpha: float) -> Table:
    rows: list[list[Cell]] = [
        [entrant.name, rival.name, rival.solver_class, *(_signs(entries)[sign] for sign in "+=-?")]
        for entrant, rivals in duels.items()
        for rival, entries in rivals.items()
    ]
    columns = ["Algorithm", "Rival", "Rival's class", "Better", "No difference", "Worse", "Too few seeds"]
    return Table("leaderboard_wins", "Instances won and lost", columns, rows, [_test_note(alpha)], n_keys=2)


def _tests(board: Leaderboard, duels: Duels, alpha: float) -> Table:
    rows: list[list[Cell]] = [
        [
            entrant.name,
            rival.name,
            board.spelt(name),
            entry.outcome.p,
            entry.outcome.p_holm,
            entry.a12,
            entry.sign,
        ]
        for entrant, rivals in duels.items()
        for rival, entries in rivals.items()
        for name, entry in entries.items()
        if entry.outcome
    ]
    columns = ["Algorithm", "Rival", "Problem", "p", "p Holm", "A12", "Sign"]
    return Table(
        "leaderboard_tests", "Tests against each rival", columns, rows, [_test_note(alpha)], n_keys=3
    )


def _finding(board: Leaderboard, entrant: Entrant, rivals: dict[Entrant, dict[str, Entry]]) -> str:
    n = len(board.instances)
    where = "the EVCS suite" if n == len(shipped.ranked_names()) else f"{n} of the EVCS suite's instances"
    text = f"On {where}, {entrant.name} scores {board.score(entrant):.4f}"
    if entrant.solver_class == UNREFEREED:
        return f"{text}. It has no place, since we did not referee all of its runs."
    peers = board.of_class(entrant.solver_class)
    text += f": place {board.place(entrant)} of {len(peers)} {entrant.solver_class} solvers."
    best = next(peer for peer in peers if peer is not entrant)
    signs = _signs(rivals[best])
    text += f" The best other is {best.name}, with {board.score(best):.4f}"
    if signs["?"] == n:
        text += "; there are too few seeds to test the two."
    else:
        text += (
            f"; {entrant.name} is significantly better than it on {counted(signs['+'], 'instance')}, "
            f"and worse on {signs['-']}."
        )
    if not _is_complete(board, entrant):
        text += f" This is provisional: a full entry has every instance, and the seeds 0 to {SEEDS[-1]}."
    return text


def _draw(board: Leaderboard, label: str, x: Floats, curve: Callable[[Entrant], Floats]) -> Figure:
    classes = CLASSES[:2]
    ranked = [entrant for entrant in board.entrants if entrant.solver_class in classes]
    keys = {algorithm_name(key): key for key in shipped.baselines()}
    looks = style.looks({entrant.name: keys.get(entrant.name, entrant.name) for entrant in ranked})
    figure, panels = style.panels(len(classes), height_in=3.2)
    for axes, solver_class in zip(panels, classes, strict=True):
        for i, entrant in enumerate(board.of_class(solver_class)):
            stands_out = entrant in board.own and len(board.own) <= MAX_TESTED
            stride = max(1, len(x) // 4)
            axes.plot(
                x,
                curve(entrant),
                **looks[entrant.name].line(),
                markevery=list(range(len(x) - 1 - 2 * i % stride, len(x) // 3, -stride)),  # staggered
                lw=2.6 if stands_out else 0.9,
                zorder=3 if stands_out else 2,
            )
        axes.set(title=f"{solver_class.capitalize()} solvers", xlabel="Evaluations", ylabel=label)
        axes.set_ylim(bottom=0)
        if len(x) > len(MARKS):
            style.log_scale(axes, "x")
    style.add_legend(figure, looks)
    return figure
