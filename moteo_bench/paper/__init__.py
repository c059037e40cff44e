"""`paper`: a counterpart of each data figure and table of Liu et al. (2025), on one page."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from moteo_bench.problems.errors import InputError, _refuse_unknown
from moteo_bench.problems.parameters import Range, check_numbers, setting
from moteo_bench.sweep.overrides import Axis, parse, quoted

_STUDIES = {  # by folder
    "comparison": ("experiment=paper",),
    "sensitivity": ("experiment=sensitivity",),
    "functions": ("experiment=ablation", "problem=sphere,rastrigin,ackley"),
    "case": ("experiment=ablation", "problem=evcs33"),
}
_SIZES = {  # six seeds are the fewest that can test eight variants
    "full": ("n_evals=30000",),
    "small": ("n_evals=6000", "seed=range(6)"),
}
_FIXED = ("experiment", "problem", "algorithm", "series", "variant", "instances", "reuse")


@dataclass(frozen=True, kw_only=True)
class PaperSettings:
    """The keys of `paper`."""

    size: str = setting(
        "full",
        "`full` is 30,000 evaluations with 30 seeds for the comparison and 11 for the rest; `small` is 6,000 "
        "with 6",
        choices=("full", "small"),
    )
    choice: str = setting("asf", "How a run's compromise plan is picked", choices=("asf", "fuzzy", "topsis"))
    out: str | Path = setting("out", "The folder for the page, and for the four studies behind it")

    def __post_init__(self) -> None:
        check_numbers(self)


def write_paper(*overrides: str, **keys: Any) -> int:
    """Run the paper's four studies, and show its figures and tables on one page, in its order.

    Runs that are stored in `out` already are not made again.

    Parameters
    ----------
    *overrides : str
        Arguments as on the command line: the keys below, and keys of `run` for every study, such as
        "seed=range(10)" or "hydra.launcher.n_jobs=1".
    **keys
        `size` ("full" or "small"), `choice` ("asf", "fuzzy" or "topsis") and `out`.

    Returns
    -------
    int
        The number of runs that failed.

    Examples
    --------
    >>> write_paper(size="small", out="paper")  # doctest: +SKIP
    """
    from moteo_bench.paper._page import write_paper_page
    from moteo_bench.report import write_report
    from moteo_bench.sweep.command import run_sweep
    from moteo_bench.sweep.config import Composer

    settings, shared = _read(overrides, keys)
    out, n_failed = Path(str(settings.out)).expanduser(), 0
    # Each budget has its own studies, so that a small setting does not enter the tables of a full one.
    folders = {name: out / f"{name}_{shared['n_evals'].values[0]}" for name in _STUDIES}
    arguments = {
        name: [*preset, *(axis.text for axis in shared.values())] for name, preset in _STUDIES.items()
    }
    for place, (name, folder) in enumerate(folders.items(), start=1):
        print(f"Study {place} of {len(folders)}: {name}", flush=True)
        others = ",".join(quoted(other) for other in folders.values() if other != folder and other.is_dir())
        own = [f"reuse=[{others}]", f"out={quoted(folder)}"]
        n_failed += run_sweep(Composer("run"), [*arguments[name], *own], multirun=True).n_failed
        write_report(folder, choice=settings.choice)
    print(f"The paper's figures and tables: {write_paper_page(out, folders, arguments, settings.choice)}")
    return n_failed


def _read(overrides: Sequence[str], keys: dict[str, Any]) -> tuple[PaperSettings, dict[str, Axis]]:
    """The command's own keys, and the arguments that each study gets."""
    names = [entry.name for entry in fields(PaperSettings)]
    _refuse_unknown("key", keys, names)
    settings, typed = PaperSettings(**keys), parse(overrides, None)
    for key, axis in typed.items():
        if key.split(".")[0] in _FIXED:
            raise InputError(f"`paper` sets {key} itself. For a study of your own, use `moteo-bench run`.")
        if key != "seed" and len(axis.values) > 1:
            raise InputError(f"'{axis.text}' takes one value.")
        if key in names:
            settings = replace(settings, **{key: axis.values[0]})
    shared = parse(_SIZES[settings.size], None) | {
        key: axis for key, axis in typed.items() if key not in names
    }
    Range("budget", low=1, whole=True).check("n_evals", shared["n_evals"].values[0])
    return settings, shared
