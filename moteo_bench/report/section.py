"""What a part of the report hands in: findings in words, tables and figures."""

from collections.abc import Sequence
from dataclasses import dataclass

from moteo_bench.render._gallery import Plot as Plot
from moteo_bench.render.table import Table, number
from moteo_bench.scoring.statistics import RankTest


@dataclass(frozen=True)
class Section:
    title: str
    findings: Sequence[str] = ()  # sentences for the conclusion
    tables: Sequence[Table] = ()  # shown on the page and in the terminal
    details: Sequence[Table] = ()  # folded on the page
    plots: Sequence[Plot] = ()


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def listed(names: Sequence[str], limit: int = 6) -> str:
    """Names as prose.

    >>> listed(["a", "b", "c"]), listed(["a", "b", "c", "d"], limit=3)
    ('a, b and c', 'a, b and 2 others')
    """
    if len(names) > limit:
        names = [*names[: limit - 1], f"{len(names) - limit + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def p_text(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {number(p, 2)}"


def verdict(outcome: RankTest, significant: str, otherwise: str = "not significant") -> str:
    if not outcome.enough_runs:
        return "too few seeds"
    return significant if outcome.significant else otherwise
