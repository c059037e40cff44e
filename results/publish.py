"""Run every published study, and copy its runs.csv and the files that the docs link to results/NAME.

    python results/publish.py [NAME ...] [algorithm=A,B]

Raw runs stay in results/.raw, so a stopped call resumes and studies share their runs. After a change to
some algorithms, `algorithm=` runs only those, and keeps the published rows of the others.
"""

import re
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from paper_tables import PAPER_SIX, station_tables

from moteo_bench import run_study, tune
from moteo_bench.problems.errors import unknown
from moteo_bench.render.files import write_text
from moteo_bench.render.table import Cell, Table, to_markdown
from moteo_bench.report import write_report
from moteo_bench.scoring.statistics import friedman
from moteo_bench.scoring.study import Study, load_study
from moteo_bench.sweep.config import Composer
from moteo_bench.sweep.overrides import quoted

RESULTS = Path(__file__).parent
RAW = RESULTS / ".raw"
PAGES = [RESULTS.parent / "README.md", *sorted((RESULTS.parent / "docs").glob("*.md"))]


@dataclass(frozen=True)
class Published:
    sweep: str  # several are parted by " + "
    against: str = "moteo_gm"
    extra: tuple[Callable[[Study], list[Table]], ...] = ()
    tuned: tuple[str, ...] = ()  # algorithms to tune first, on the suite's training instances
    is_renewable: bool = False  # no run's score depends on another's, and its tables need no other raw run


SIX, SIX_TUNED = ",".join(PAPER_SIX), ",".join(f"{name}_tuned" for name in PAPER_SIX)
EVERY = ",".join(Composer("run").options("algorithm"))
TUNING = ("experiment=evcs_training", "n_trials=30", "n_seeds=1")
HOLDOUT = "experiment=evcs_holdout holdout=2026 beside=[]"
STUDIES = {
    "evcs_suite": Published(f"experiment=evcs_suite algorithm={EVERY}", "moteo_si", is_renewable=True),
    "holdout": Published(
        f"{HOLDOUT} algorithm=moteo_si,pls + {HOLDOUT} algorithm={SIX},siting seed=range(3)", "moteo_si"
    ),
    "paper": Published("experiment=paper", extra=(station_tables,)),
    "tuned": Published(
        f"experiment=evcs_suite problem=evcs33,evcs69 algorithm={SIX_TUNED}",
        "moteo_gm_tuned",
        extra=(station_tables,),
        tuned=PAPER_SIX,
    ),
    "ablation": Published("experiment=ablation"),
    "sensitivity": Published("experiment=sensitivity"),
    "shifted": Published(
        "problem=zdt1,zdt2,zdt3,zdt4,zdt6 problem.shift=null,1 seed=range(11) "
        f"algorithm={SIX},nsga2,smsemoa,agemoea2,gde3 + "
        f"problem=sphere,ackley,rastrigin problem.shift=null,1 seed=range(11) algorithm={SIX},nsga2,gde3"
    ),
    "classic": Published(f"experiment=classic algorithm={SIX} seed=range(5)"),
    "placement": Published("experiment=placement problem=dg33,dg69,cap33,cap69,dg33_pf,dg85,cap85,dg118"),
    "sparse_moves": Published("experiment=sparse_moves", "pls"),
    "unseen_bbob_ext": Published("experiment=unseen_bbob_ext", "moteo_si"),
    "seen_unbiased": Published("experiment=seen_unbiased", "moteo_si", is_renewable=True),
    "unseen_bbob": Published("experiment=unseen_bbob", "moteo_si", is_renewable=True),
    "unseen_constrained": Published("experiment=unseen_constrained", "moteo_si", is_renewable=True),
}


def run(name: str, study: Published, overrides: list[str]) -> None:
    raw = RAW / name
    if study.tuned:
        tune(study.tuned, *TUNING, out=raw)
    others = [folder.parent for folder in RAW.glob("*/runs") if folder.parent != raw]
    reuse = f"reuse=[{','.join(map(quoted, others))}]"
    for sweep in study.sweep.split(" + "):
        keys = {word.partition("=")[0]: word for word in (*sweep.split(), *overrides, reuse)}
        runs = run_study(*keys.values(), out=raw, config_dir=raw if study.tuned else None, report=False)
        if (runs.status == "failed").any():
            sys.exit(f"A run of {name} failed. See: moteo-bench report {raw}")


def publish(name: str, study: Published) -> None:
    raw, out = RAW / name, RESULTS / name
    files = linked_files(name)
    write_report(raw, against=study.against, figures=any(file.startswith("figures/") for file in files))
    runs = read_runs(raw)
    tables = [table for make in study.extra for table in make(load_study(raw))]
    if study.is_renewable and out.exists():
        earlier = read_runs(out)
        runs = pd.concat([earlier[~earlier.algorithm.isin(runs.algorithm)], runs]).fillna("")
        runs = runs.sort_values(["problem", "algorithm"], kind="stable")
        tables.append(hv_ranks(runs))
    for table in tables:
        write_text(raw / "tables" / f"{table.name}.md", to_markdown(table))

    shutil.rmtree(out, ignore_errors=True)
    write_text(out / "runs.csv", runs.to_csv(index=False, lineterminator="\n"))
    for file in files:
        (out / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(raw / file, out / file)


def read_runs(folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "runs.csv", dtype=str, keep_default_na=False)


def hv_ranks(runs: pd.DataFrame) -> Table:
    """The report's table of that name, from runs.csv alone. COCO's instances are repeats of a function."""
    problem = runs.problem + " " + runs.variant.str.replace(r" ?problem\.instance=\d+", "", regex=True)
    medians = (
        pd.to_numeric(runs.hv).fillna(0).groupby([problem.to_numpy(), runs.algorithm.to_numpy()]).median()
    )
    medians = medians.unstack()
    test = friedman(-medians.to_numpy(), alpha=0.05)
    ranked = sorted(zip(test.mean_ranks.tolist(), medians.columns, strict=True))
    rows: list[list[Cell]] = [[algorithm, rank] for rank, algorithm in ranked]
    note = f"{len(medians)} problems: Nemenyi critical difference {test.critical_difference:.2f} at 0.05."
    title = "Hypervolume: mean Friedman rank of the per-problem medians (1 is best)"
    return Table("hv_ranks", title, ["Algorithm", "All"], rows, [note])


def linked_files(name: str) -> set[str]:
    text = "".join(page.read_text("utf-8") for page in PAGES)
    return set(re.findall(rf"results/{name}/([^)\s`]+)\)", text)) - {"runs.csv"}


if __name__ == "__main__":
    only = [word for word in sys.argv[1:] if word.startswith("algorithm=")]
    for chosen in [word for word in sys.argv[1:] if word not in only] or STUDIES:
        if chosen not in STUDIES:
            sys.exit(str(unknown("study", chosen, STUDIES)))
        if only and not STUDIES[chosen].is_renewable:
            sys.exit(f"The tables of {chosen} need all its runs. Leave out {only[0]}.")
        run(chosen, STUDIES[chosen], only)
        publish(chosen, STUDIES[chosen])
