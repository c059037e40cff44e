"""What `plan` and `evaluate` return."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from moteo_bench.planning._files import reinforcement_frame, summary_of, write_plan, write_studies
from moteo_bench.planning._verdict import verdict
from moteo_bench.planning.conclusion import headline, why_infeasible
from moteo_bench.planning.page import draw, write_report
from moteo_bench.planning.progress import quietly
from moteo_bench.planning.search import Searches
from moteo_bench.planning.studies._of_plan import Search, Studies
from moteo_bench.problems.evcs import EVCSProblem, Plan
from moteo_bench.problems.evcs.grid._assets import assets_frame
from moteo_bench.render._publish import PAGE, publish
from moteo_bench.render.files import write_text
from moteo_bench.sweep.config import Job

CONFIG, _CLOSEST = "config.yaml", "closest"


@dataclass(frozen=True)
class _Origin:
    """The command behind a result."""

    reads: Sequence[Path] = ()  # the user's files, which no output may replace
    job: Job | None = None  # of a search; None for a plan that was given
    searches: Searches = field(default_factory=Searches)


class Result(Studies):
    """A plan, with its studies and figures. Each is made when it is first asked for.

    Printing it gives the conclusion. With no plan to recommend, `plan` is None and the conclusion says why;
    the studies are then those of the closest plan, if there is one.

    Attributes
    ----------
    plan : Plan or None
        What to build, with its assets and its reinforcement.
    stations, assets, reinforcement : DataFrame
        The tables of plan.csv, assets.csv and reinforcement.csv.
    front : DataFrame
        The table of pareto.csv. It is empty for a plan that was given.
    verdict : str
        The plan in one sentence.
    conclusion : list of str
        The verdict, then a short paragraph a point.
    summary : dict
        What summary.json holds. It takes every study.
    status : int
        1 if there is no plan, if it breaks a limit or if another program does not confirm it, and else 0.
    operation, stress, business, check, wires, growth, own_year
        Single studies: the typical days, the out-of-sample days, the business case, pandapower's check,
        reinforcement, room to grow, and the case's dated records.
    folder, page, config : Path or None
        Where it was last saved, its report there, and the config file that repeats the search.

    Examples
    --------
    >>> import moteo_bench
    >>> from moteo_bench.problems.evcs import Plan
    >>> result = moteo_bench.evaluate("evcs33", Plan([6, 25], [9, 8], [0, 0], [0, 0]), n_days=5)
    >>> result.stations.chargers.tolist(), result.operation.vm_pu.shape
    ([9, 8], (4, 24, 33))
    """

    def __init__(
        self,
        problem: EVCSProblem,
        studied: Plan | None,
        search: Search | None = None,
        *,
        why_no_plan: Sequence[str] = (),
        origin: _Origin | None = None,
    ) -> None:
        super().__init__(problem, studied, search)
        self._why_no_plan, self._origin = why_no_plan, origin or _Origin()
        self.folder: Path | None = None
        self.page: Path | None = None

    @property
    def plan(self) -> Plan | None:
        return None if self._why_no_plan else self.operation.plan

    @property
    def stations(self) -> pd.DataFrame:
        return pd.DataFrame() if self.plan is None else self.plan.to_frame()

    @property
    def assets(self) -> pd.DataFrame:
        return assets_frame(() if self.plan is None else self.plan.assets)

    @property
    def reinforcement(self) -> pd.DataFrame:
        return pd.DataFrame() if self.plan is None else reinforcement_frame(self.plan)

    @property
    def front(self) -> pd.DataFrame:
        return self.search.front if self.search else pd.DataFrame()

    @property
    def verdict(self) -> str:
        return self._why_no_plan[0] if self._why_no_plan else verdict(self)

    @property
    def conclusion(self) -> list[str]:
        if not self._why_no_plan:
            return headline(self)
        if self._studied is None:
            return list(self._why_no_plan)
        where = f" The closest plan is in {self.folder / _CLOSEST}." if self.folder else ""
        return [*self._why_no_plan, *why_infeasible(self), f"A larger n_evals may also help.{where}"]

    @cached_property
    def summary(self) -> dict[str, Any]:
        return {} if self._studied is None else summary_of(self)

    @property
    def status(self) -> int:
        return int(bool(self._why_no_plan) or self.has_trouble)

    @property
    def config(self) -> Path | None:
        return self.folder / CONFIG if self.folder and self._origin.job else None

    @property
    def review(self) -> Any:
        """The studies, in the form that earlier programs read."""
        return None if self.plan is None else import_module("moteo_bench.planning.review").Review.of(self)

    def figure(self, name: str) -> Figure:
        """Draw one of the report's figures.

        Parameters
        ----------
        name : str
            "map", "voltages", "demand", "cost", "unseen" or "days"; and where they apply, "trade_offs",
            "batteries" or "year".

        Returns
        -------
        matplotlib.figure.Figure
        """
        return draw(self, name)

    def save(self, folder: str | Path) -> Path:
        """Write the report, its figures and its files, in place of the last such result in `folder`.

        If that is interrupted, the folder keeps the old result whole.

        Parameters
        ----------
        folder : str or Path
            It is made if need be. No file of the user's in it is lost.

        Returns
        -------
        Path
            The report's page, or the folder if there is nothing to report on.
        """
        with quietly():
            self._publish(Path(folder).expanduser())
        return self.page or Path(folder)

    def _publish(self, folder: Path) -> None:
        command, outdates = ("plan", []) if self._origin.job else ("evaluate", ["plan"])
        with publish(folder, command, reads=self._origin.reads, outdates=outdates) as result:
            self._write(result.aside, folder)
            result.keep_last = bool(self._why_no_plan)
        self._is_in(folder, result.page)

    def _write(self, aside: Path, folder: Path) -> None:
        """Into `aside`, what will stand in `folder`."""
        if job := self._origin.job:
            self._origin.searches.store_in(folder)
            write_text(aside / CONFIG, replace(job, values=job.values | {"out": folder}).to_yaml())
        if self._studied is not None:
            out = aside / _CLOSEST if self._why_no_plan else aside
            write_report(self, out / PAGE)
            write_studies(self, out)
            if self._why_no_plan:
                write_plan(self.operation.plan, out)

    def _is_in(self, folder: Path, page: Path) -> None:
        self.folder, self.page = folder, page
        if self._why_no_plan:
            self.page = None if self._studied is None else folder / _CLOSEST / PAGE

    def __repr__(self) -> str:
        return "\n".join(self.conclusion)

    def _repr_html_(self) -> str:
        table = "" if self.plan is None else self.stations.to_html(index=False)
        return "".join(f"<p>{escape(line)}</p>" for line in self.conclusion) + table
