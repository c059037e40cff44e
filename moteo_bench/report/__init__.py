"""Tables, figures and the page of a study, made from stored runs alone."""

import csv
from pathlib import Path

from moteo_bench.report.files import one_at_a_time, write_text
from moteo_bench.store import atomic
from moteo_bench.study import KEY_COLUMNS, Study, load_study


def write_report(
    folder: str | Path, *, against: str | None = None, alpha: float = 0.05, figures: bool = True
) -> str:
    """Write the report of the runs stored in `folder`, and return its summary for the terminal."""
    folder = Path(folder)
    with one_at_a_time(folder):
        study = load_study(folder)
        write_text(folder / "runs.csv", study.table().to_csv(index=False, lineterminator="\n"))
        _write_fronts(folder / "fronts.csv", study)
    return str(study.table().groupby(["problem", "algorithm", "variant"])[["hv", "best_f"]].median())


def _write_fronts(path: Path, study: Study) -> None:
    n_obj = max(len(instance.objectives) for instance in study.instances)
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*KEY_COLUMNS, *(f"f{i + 1}" for i in range(n_obj))])
        for run in study.runs():
            keys, blanks = run.key_cells, [""] * (n_obj - run.front.shape[1])
            writer.writerows((*keys, *point, *blanks) for point in run.front.tolist())
