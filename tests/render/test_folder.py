from pathlib import Path

import pytest

from moteo_bench.problems.errors import InputError
from moteo_bench.render.background import in_background
from moteo_bench.render.files import write_text
from moteo_bench.render.folder import claim

OUR_PAGE = '<link rel="icon" href="data:,">'


def write(folder, command, *files, **options):
    with claim(folder, command, **options) as claimed:
        claimed.written += [write_text(folder / name, command) for name in files]
        write_text(claimed.page, command)


def contents(folder):
    files = (path for path in folder.rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def test_a_command_replaces_its_own_files_only(tmp_path):
    write_text(tmp_path / "figures/mine.png", "user")
    write(tmp_path, "study", "figures/a.png", "tables/b.csv")
    write(tmp_path, "tune", "figures/c.png")
    write(tmp_path, "study", "figures/d.png")
    assert contents(tmp_path) == {
        "figures/mine.png": "user",
        "figures/c.png": "tune",
        "figures/d.png": "study",
        "report.html": "study",
        "tune.html": "tune",
    }


def test_the_users_page_and_files_are_kept(tmp_path):
    for name in ("report.html", "plan.csv"):
        write_text(tmp_path / name, "user")
    for _ in range(2):
        write(tmp_path, "plan", "plan.csv", names=["plan.csv"])
    assert contents(tmp_path) == {
        "report.html": "user",
        "earlier/files-1/plan.csv": "user",
        "plan.csv": "plan",
        "plan.html": "plan",
    }


@pytest.mark.parametrize(("error", "place"), [(KeyboardInterrupt, "earlier/plan-1/"), (InputError, "")])
def test_a_command_that_is_stopped_leaves_no_old_result_but_bad_input_does(tmp_path, error, place):
    write(tmp_path, "plan", "plan.csv", names=["plan.csv"])
    with pytest.raises(error), claim(tmp_path, "plan", names=["plan.csv"]):
        raise error
    assert contents(tmp_path) == {f"{place}plan.csv": "plan", f"{place}report.html": "plan"}


def test_an_input_is_never_overwritten(tmp_path):
    feeder = write_text(tmp_path / "buses.csv", "user")
    with pytest.raises(InputError, match="would be overwritten"):
        write(tmp_path, "plan", "buses.csv", names=["buses.csv"], reads=[feeder])
    assert contents(tmp_path) == {"buses.csv": "user"}


def test_a_list_reaches_nothing_outside_its_folder(tmp_path):
    outside = write_text(tmp_path / "outside", "user")
    write_text(tmp_path / "out/.files-study", f"../outside\n{outside}\n\nfigures\n")
    write(tmp_path / "out", "study")
    assert outside.exists()


def test_a_study_by_the_first_release_is_recognised(tmp_path):
    old = {"report.html": OUR_PAGE, "runs.csv": "", "tables/hv.csv": "old", "figures/a.png": "old"}
    for name, text in (old | {".report-files": "figures/a.png\ntables/hv.csv\n"}).items():
        write_text(tmp_path / name, text)
    write(tmp_path, "evaluate", "figures/map.png")
    assert contents(tmp_path) == old | {"evaluate.html": "evaluate", "figures/map.png": "evaluate"}
    write(tmp_path, "study")
    assert set(contents(tmp_path)) == {"report.html", "runs.csv", "evaluate.html", "figures/map.png"}


def test_a_plan_by_the_first_release_is_recognised(tmp_path):
    old = {
        "report.html": f"<title>Charging-station plan for x</title>{OUR_PAGE}<h2>Why this plan</h2>",
        "summary.json": '{"pandapower": {}}',
        "pareto.csv": "recommended,cost_cny",
        "plan.csv": "bus",
        "figures/map.png": "old",
    }
    for name, text in (old | {".report-files": "figures/map.png\n"}).items():
        write_text(tmp_path / name, text)
    write(tmp_path, "study")
    assert contents(tmp_path) == old | {"study.html": "study"}
    with claim(tmp_path, "plan") as claimed:
        claimed.withdraw()
    assert contents(tmp_path) == {f"earlier/plan-1/{n}": text for n, text in old.items()} | {
        "study.html": "study"
    }


@pytest.mark.parametrize("cores", [1, 2])
def test_background_jobs_keep_their_order_and_their_errors(monkeypatch, cores):
    monkeypatch.setattr("moteo_bench.render.background._cores", lambda: cores)
    with in_background([lambda: 1, lambda: 2, lambda: 3, Path("/no/such/file").read_text]) as results:
        assert [next(results) for _ in range(3)] == [1, 2, 3]
        with pytest.raises(FileNotFoundError):
            next(results)
