"""Data is not code, and no data file is too large to refuse."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import yaml
from omegaconf import OmegaConf

from moteo_bench import InputError, run_study, verify
from moteo_bench.store import DamagedRecord, Store
from moteo_bench.sweep.config import Composer
from moteo_bench.sweep.config_file import split_arguments

MKDIR = {"_target_": "os.mkdir", "_args_": ["MARK"]}
HIDDEN = "${oc.create:{_target_:os.mkdir,_args_:[MARK]}}"
WAYS_IN = [
    {"note": MKDIR},
    {"note": [[{"deep": MKDIR}]]},
    {"note": HIDDEN, "_recursive_": True},
    {"note": {"_target_": "hydra.utils.get_method", "path": "marker.mark"}},
    {"note": {"_target_": "moteo_bench.store.os.mkdir", "_args_": ["MARK"]}},
    {"note": {"_target_": "moteo_bench.__main__.main"}},
    {"note": {"_object_": "marker.mark"}},
    {"objectives": [{"name": "mine", "_function_": "marker.mark"}]},
    {"objectives": [{"name": "mine", "_function_": {"_object_": "marker.mark"}}]},
    {"assets": {"mine": {"_target_": "marker.mark"}}},
    {"_target_": "marker.mark"},
]


@pytest.fixture(autouse=True)
def marker():
    """Importing it, or calling anything in it, leaves a folder."""
    Path("marker.py").write_text("import os\nos.mkdir('MARK')\ndef mark(*args, **keys): pass")
    Path("algorithm/program.yaml").write_text("_command_: [sh, -c, 'sleep ${algorithm.s}']\ns: 1")
    Path("algorithm/picky.yaml").write_text(
        "_target_: plugins.Raises\ncallback: {_target_: hydra.utils.get_method, path: math.sqrt}"
    )


def job_of(values, *words, config_dir=None):
    Path("given.yaml").write_text(values if isinstance(values, str) else yaml.safe_dump(values))
    file, words = split_arguments(["given.yaml", *words])
    return Composer("plan", config_dir, file=file).jobs(words)[0]


def rewrite(path, edit):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    edit(members)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def stored_run(part="problem", **keys):
    def edit(members):
        meta = json.loads(members["meta.json"])
        meta["spec"][part]["config"] |= keys
        members["meta.json"] = json.dumps(meta)

    run_study(algorithms="random", n_evals=4, out="out", report=False)
    (path,) = Path("out/runs").iterdir()
    rewrite(path, edit)
    return path


@pytest.mark.parametrize("keys", WAYS_IN)
def test_neither_a_study_nor_a_config_file_runs_code(keys):
    stored_run(**keys)
    assert "confirmed" not in [each.verdict for each in verify("out") if "random" in each.subject]
    try:
        job = job_of({"problem": keys})
    except InputError as error:
        assert "trust=true" in str(error)
    else:  # no object of that name was passed in, so it is a mapping like any other
        assert job.values["problem"]["note"] == {"_object_": "marker.mark"}
    assert not Path("MARK").exists()


@pytest.mark.parametrize(
    "keys",
    [
        {"algorithm": {"_command_": ["mkdir", "MARK"]}},
        {"algorithm": {"_command_": ["sh", "-c", "sleep 1; mkdir MARK"]}},
        {"algorithm": {"_function_": "marker.mark"}},
        {"weights": MKDIR, "problem": {"note": "${weights}"}},
        {"weights": "marker.mark", "problem": {"_target_": "${weights}"}},
        {"problem": {"note": "${users_own:1}"}},
        {"weights": "users_own", "problem": {"note": "${${weights}:1}"}},
        {"problem": {"note": "${oc.env:NONE,${users_own:1}}"}},
        {"trust": True, "problem": {"_target_": "marker.mark"}},
        {"module_folders": ["theirs"], "problem": {"_target_": "marker.mark"}},
    ],
)
def test_other_ways_into_a_config_file(keys, request):
    OmegaConf.register_new_resolver("users_own", lambda _: Path("MARK").mkdir())
    request.addfinalizer(lambda: OmegaConf.clear_resolver("users_own"))
    Path("theirs/problem").mkdir(parents=True)
    Path("theirs/problem/theirs.yaml").write_text("_target_: marker.mark")
    with pytest.raises(InputError, match="trust=true"):
        job_of(keys)
    assert not Path("MARK").exists()


def test_a_replay_does_not_run_a_strangers_algorithm():
    stored_run("algorithm", _target_="marker.mark")
    assert "would run _target_ marker.mark" in verify("out", replay=True)[-1].reason
    assert not Path("MARK").exists()


def test_trust_and_the_users_own_yaml_files_allow_code(monkeypatch):
    picky = yaml.safe_load(Path("algorithm/picky.yaml").read_text()) | {"pop_size": 7}
    monkeypatch.setenv("NOTE", "mine")
    job = job_of({"algorithm": picky, "problem": {"note": "${oc.env:NOTE} ${seed}"}})
    assert job.values["algorithm"]["pop_size"] == 7 and job.values["problem"]["note"] == "mine 1"
    job_of({"algorithm": {"_command_": ["sh", "-c", "sleep 2.5"]}})
    job_of({"problem": {"_target_": "marker.mark"}}, "trust=true")
    assert Path("MARK").exists()


def test_a_config_file_takes_the_short_keys_and_any_name_of_a_folder():
    values = job_of("budget: 2e6\ndispatch: price\n").values
    assert (values["budget_cny"], values["problem"]["dispatch"]) == (2e6, "price")
    folder = Path("a${b}")
    (folder / "search").mkdir(parents=True)
    (folder / "days.csv").touch()
    job = Composer("plan").jobs([], keys={"out": folder, "problem.scenarios": folder / "days.csv"})[0]
    (folder / "config.yaml").write_text(job.to_yaml())
    for name in ("a${b}", "c${d}"):
        folder = folder.rename(name)
        again = Composer("evaluate", file=split_arguments([name])[0]).jobs([])[0].values
        assert again["out"] == folder / "evaluate" and Path(again["problem"]["scenarios"]).is_file()


def doubling(form):
    """Forty keys, each of which holds the one before twice."""
    return "k0: &k0 [1]\n" + "".join(form.format(n=n, before=n - 1) + "\n" for n in range(1, 40))


@pytest.mark.parametrize("as_group", [False, True])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k: " + "[" * 5000 + "]" * 5000, "more than 24 levels"),
        (doubling("k{n}: &k{n} [*k{before}]"), "more than 24 levels"),
        ("k: &a {again: *a}", "refers to itself"),
        (doubling("k{n}: &k{n} [*k{before}, *k{before}]"), "20,000 values"),
        (doubling("k{n}: ['${{..k{before}}}', '${{..k{before}}}']"), "20,000 values"),
        (doubling("k{n}: ${{.k{before}}}${{.k{before}}}"), "20,000 values"),
        ("k: {again: '${..k}'}", "refers to itself"),
        ("#" * 2**20, "larger than 1 MB"),
    ],
    ids=lambda text: text[:24],
)
def test_yaml_past_a_limit_is_refused(text, message, as_group):
    nested = "note:\n" + "".join(f"  {line}\n" for line in text.splitlines())
    with pytest.raises(InputError, match=message):
        if as_group:
            Path("problem/base.yaml").write_text(nested)
            Path("problem/mine.yaml").write_text("defaults: [evcs33, base]")
            Composer("plan").jobs(["problem=mine"])
        else:
            job_of("problem:\n" + "".join(f"  {line}\n" for line in nested.splitlines()))


def npy_header(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return file.getvalue()


def pickled():
    file = io.BytesIO()
    np.save(file, np.array([print], dtype=object), allow_pickle=True)
    return file.getvalue()


@pytest.mark.parametrize(
    ("member", "content", "message"),
    [
        ("X.npy", bytes(6 << 20), "more than the limit"),
        ("X.npy", npy_header((10**12, 2)), "does not hold the shape"),
        ("X.npy", npy_header((10**12, 0)), "does not hold the shape"),
        ("X.npy", pickled(), "does not hold the shape"),
        ("meta.json", b" " * (4 << 20), "passes the limit"),
        ("meta.json", b"[" * 99 + b"]" * 99, "levels deep"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_stored_run_past_a_limit_is_not_opened(member, content, message, monkeypatch):
    path = stored_run()
    monkeypatch.setattr("moteo_bench.store._MAX_BYTES", 1 << 20)
    rewrite(path, lambda members: members.update({member: content}))
    with pytest.raises(DamagedRecord, match=message):
        Store("out").read(path.stem)
