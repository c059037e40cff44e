import json
import os
import signal
import threading
from itertools import count
from pathlib import Path

import pytest

from moteo_bench.problems.errors import InputError
from moteo_bench.render._publish import locked, publish, recover
from moteo_bench.render.files import write_text

OUR_PAGE = '<link rel="icon" href="data:,">'


def write(folder, command, *files, text=None, keep_last=False, **options):
    with publish(folder, command, **options) as result:
        result.keep_last = keep_last
        for name in (*files, "report.html"):
            write_text(result.aside / name, text or command)
    return result


def contents(folder):
    files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("[!.]*") if path.is_file()}
    return {name: path.read_text() for name, path in files.items() if not name.startswith(".")}


def test_a_command_replaces_its_own_files_only(tmp_path):
    write_text(tmp_path / "figures/mine.png", "user")
    write(tmp_path, "study", "figures/a.png", "tables/b.csv")
    assert write(tmp_path, "tune", "figures/c.png").page == tmp_path / "tune.html"
    write(tmp_path, "study", "figures/d.png")
    assert contents(tmp_path) == {
        "figures/mine.png": "user",
        "figures/c.png": "tune",
        "figures/d.png": "study",
        "report.html": "study",
        "tune.html": "tune",
    }
    assert not (tmp_path / "tables").exists() and not list(tmp_path.glob(".aside-*"))


def test_the_users_page_and_files_are_kept(tmp_path):
    for name in ("report.html", "plan.csv", "figures", "buses.csv/notes.txt"):
        write_text(tmp_path / name, "user")
    for _ in range(2):
        write(tmp_path, "plan", "plan.csv", "figures/map.png", "buses.csv")
    assert contents(tmp_path) == {
        "report.html": "user",
        **{f"earlier/files-1/{name}": "user" for name in ("plan.csv", "figures", "buses.csv/notes.txt")},
        **dict.fromkeys(["plan.csv", "figures/map.png", "buses.csv", "plan.html"], "plan"),
    }


def test_a_file_that_the_user_edited_is_theirs(tmp_path):
    write(tmp_path, "plan", "plan.csv", "pareto.csv")
    for name in ("plan.csv", "pareto.csv"):
        write_text(tmp_path / name, "user")
    write(tmp_path, "plan", "plan.csv")
    assert contents(tmp_path) == {
        "earlier/files-1/plan.csv": "user",
        "pareto.csv": "user",
        "plan.csv": "plan",
        "report.html": "plan",
    }


def test_another_commands_result_gives_way_whole_unless_it_is_being_read(tmp_path):
    write(tmp_path, "plan", "plan.csv", "summary.json")
    first = {f"earlier/plan-1/{name}": text for name, text in contents(tmp_path).items()}
    write(tmp_path, "evaluate", "summary.json", reads=[tmp_path / "plan.csv"], outdates=["plan"])
    assert contents(tmp_path) == first | {
        "plan.csv": "plan",
        "report.html": "plan",
        "summary.json": "evaluate",
        "evaluate.html": "evaluate",
    }
    write(tmp_path, "evaluate", "summary.json", outdates=["plan"])
    assert {name for name in contents(tmp_path) if "/" not in name} == {"summary.json", "report.html"}


@pytest.mark.parametrize("error", [KeyboardInterrupt, InputError, OSError])
def test_a_command_that_fails_changes_nothing(tmp_path, error):
    write(tmp_path, "plan", "plan.csv")
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(error), publish(folder, "plan") as result:
            write_text(result.aside / "plan.csv", "half")
            raise error
    assert contents(tmp_path) == {"plan.csv": "plan", "report.html": "plan"}
    assert not (tmp_path / "new").exists() and not list(tmp_path.glob(".aside-*"))


@pytest.mark.parametrize("names", [(), ["buses.csv"]])
def test_an_input_is_never_overwritten(tmp_path, names):
    feeder = write_text(tmp_path / "buses.csv", "user")
    with pytest.raises(InputError, match="would be overwritten"):
        write(tmp_path, "plan", "buses.csv", names=names, reads=[feeder])
    assert contents(tmp_path) == {"buses.csv": "user"}


def test_a_strangers_folder_reaches_nothing_outside_it(tmp_path):
    outside, out = write_text(tmp_path / "home/thesis", "user"), tmp_path / "out"
    ways = ["../home/thesis", str(outside), "link/thesis"]
    write_text(out / ".files-study", "\n".join([*ways, "", "figures"]))
    write_text(out / ".aside-1/moves.json", json.dumps([[way, ".aside-1/gone"] for way in ways]))
    write_text(out / ".aside-2/moves.json", "7")
    (out / "link").symlink_to(outside.parent)
    write(out, "study", "link/thesis")
    assert outside.read_text() == "user"


def signal_at_rename(stop, step):
    renames, replace = count(1), Path.replace
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it

    def interrupted(source, target):
        if next(renames) == step:
            signal.raise_signal(stop)
        return replace(source, target)

    Path.replace = interrupted


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_an_interruption_at_any_move_leaves_one_whole_result(tmp_path, stop):
    names = ("plan.csv", "summary.json", "figures/map.png")
    old = dict.fromkeys([*names, "pareto.csv", "report.html"], "old") | {"buses.csv": "user"}
    new = dict.fromkeys([*names, "buses.csv", "report.html"], "new") | {"earlier/files-1/buses.csv": "user"}
    seen = []
    for step in count(1):
        folder = tmp_path / str(step)
        write(folder, "plan", *names, "pareto.csv", text="old")
        write_text(folder / "buses.csv", "user")
        if not (child := os.fork()):
            signal_at_rename(stop, step)
            try:
                write(folder, "plan", *names, "buses.csv", text="new")
                os._exit(0)
            finally:
                os._exit(1)
        finished = os.waitpid(child, 0)[1] == 0
        assert not {"old", "new"} <= set(contents(folder).values())
        if stop == signal.SIGKILL:
            recover(folder)
        seen.append({name: text for name, text in contents(folder).items() if "interrupted" not in name})
        assert seen[-1] in (old, new)
        if finished:
            break
    assert seen[0] == old and seen.count(new) > len(new)


def test_commands_at_once_each_keep_their_page(tmp_path):
    together = threading.Barrier(4)

    def command(name):
        with publish(tmp_path, name) as result:
            write_text(result.aside / "report.html", name)
            together.wait()

    threads = [threading.Thread(target=command, args=(name,)) for name in "abcd"]
    [thread.start() for thread in threads]
    [thread.join() for thread in threads]
    assert sorted(contents(tmp_path).values()) == list("abcd")


def test_the_lock_can_be_held_round_a_publication(tmp_path):
    with locked(tmp_path):
        write(tmp_path, "study")
    assert contents(tmp_path) == {"report.html": "study"}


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
    write(tmp_path, "plan", keep_last=True)
    kept = {f"earlier/plan-1/{name}": text for name, text in old.items()}
    assert contents(tmp_path) == kept | {"study.html": "study", "report.html": "plan"}


def test_a_released_program_that_writes_in_place_keeps_working(tmp_path):
    from moteo_bench.render.folder import claim

    write_text(tmp_path / "plan.csv", "user")
    for names in (["plan.csv", "pareto.csv"], ["plan.csv"]):
        with claim(tmp_path, "plan", names=names) as claimed:
            claimed.written += [write_text(tmp_path / name, "plan") for name in names]
            write_text(claimed.page, "plan")
    assert contents(tmp_path) == {
        "earlier/files-1/plan.csv": "user",
        "plan.csv": "plan",
        "report.html": "plan",
    }
    with claim(tmp_path, "plan") as claimed:
        claimed.withdraw()
    assert set(contents(tmp_path / "earlier")) == {
        "files-1/plan.csv",
        "plan-1/plan.csv",
        "plan-1/report.html",
    }
