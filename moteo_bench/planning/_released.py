"""Names of earlier releases whose job `Result` has taken over. moves.txt leads here."""

from abc import ABC
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from moteo_bench.planning._files import plan_csv as plan_csv
from moteo_bench.planning._files import summary_of, write_studies
from moteo_bench.planning._files import write_csv as write_csv
from moteo_bench.planning._files import write_json as write_json
from moteo_bench.planning.operation import Operation, SampledRun, operate
from moteo_bench.planning.page import figure_files, write_report
from moteo_bench.planning.result import Result
from moteo_bench.planning.studies._of_plan import Search as Search
from moteo_bench.planning.studies._of_plan import Studies
from moteo_bench.planning.studies._out_of_sample import Stress, stress_test
from moteo_bench.planning.studies.year import OwnYear, own_year
from moteo_bench.problems._csv_text import guarded
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs import EVCSProblem, Plan
from moteo_bench.problems.evcs.operation.running import Simulator
from moteo_bench.render._publish import PAGE
from moteo_bench.render.files import write_text
from moteo_bench.sweep.config import Job

PLAN_FIGURES = ("map", "trade_offs", "voltages", "demand", "batteries", "cost", "unseen", "days", "year")
INSPECT_FIGURES = ("inspect_map", "inspect_days")


@dataclass(frozen=True, eq=False)
class Review(Studies):
    """Studies that are all made already."""

    operation: Operation = field()
    check: Any = field()
    stress: Stress = field()
    net: Any = field()
    profiles: pd.DataFrame = field()
    search: Search | None = field()
    unbalanced: Any = None
    business: Any = None
    price_effects: Any = ()
    wires: Any = None
    growth: Any = None
    own_year: OwnYear | None = None

    @classmethod
    def of(cls, studies: Studies) -> Self:
        return cls(*(getattr(studies, name) for name in cls.__dataclass_fields__))

    def summary(self) -> dict[str, Any]:
        return summary_of(self)

    def write(self, out: Path) -> list[Path]:
        return write_studies(self, out)


@dataclass(frozen=True, eq=False)
class Draft:
    operation: Operation
    stress: Stress
    search: Search | None
    own_year: OwnYear | None

    @cached_property
    def checked(self) -> Review:
        studies = Studies.__new__(Studies)
        vars(studies).update(vars(self))
        return Review.of(studies)


def draft(problem: EVCSProblem, plan: Plan, search: Search | None = None) -> Draft:
    operation = operate(problem, plan)
    return Draft(operation, stress_test(operation), search, own_year(operation))


def review(problem: EVCSProblem, plan: Plan, search: Search | None = None) -> Review:
    return Review.of(Studies(problem, plan, search))


@dataclass(frozen=True, eq=False, repr=False)
class PlanResult(ABC):
    status: int
    conclusion: list[str]
    problem: EVCSProblem
    config: Path
    plan: Plan | None = None
    summary: dict[str, Any] = field(default_factory=dict)
    front: pd.DataFrame = field(default_factory=pd.DataFrame)
    page: Path | None = None
    review: Review | None = None

    @property
    def folder(self) -> Path:
        return self.config.parent

    @property
    def stations(self) -> pd.DataFrame:
        return pd.DataFrame() if self.plan is None else self.plan.to_frame()

    def __repr__(self) -> str:
        return "\n".join(self.conclusion)


PlanResult.register(Result)


def write_plan_page(review: Review | Draft, out: Path, claimed: Any = None) -> None:
    page = claimed.page if claimed and claimed.folder == out else out / PAGE
    drawn = write_report(review.checked if isinstance(review, Draft) else review, page)
    if claimed:
        claimed.written += [page, *(out / name for name in figure_files(drawn))]


@contextmanager
def saving_config(job: Job, claimed: Any, name: str) -> Iterator[None]:
    text = job.to_yaml()
    try:
        yield
    except BaseException as error:
        if isinstance(error, InputError) and not claimed.written:
            raise
        claimed.withdraw()
        claimed.written.append(write_text(claimed.folder / name, text))
        raise
    claimed.written.append(write_text(claimed.folder / name, text))


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(name=table["name"].map(guarded)) if "name" in table else table


def built_plan(operation: Operation) -> Simulator:
    return operation.simulator


def unseen_run(operation: Operation) -> SampledRun:
    return operation.out_of_sample
