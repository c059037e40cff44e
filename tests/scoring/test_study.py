from math import inf

import numpy as np
import pytest
from records import add_front, add_run, component, line

from moteo_bench.problems.errors import InputError
from moteo_bench.scoring.study import load_runs, load_study
from moteo_bench.store import Store

MU = {"mu": 0.02, "sigma": 0.3}


def variants(folder):
    return load_runs(folder).variant.tolist()


def test_each_kind_of_run_gets_its_scores(tmp_path):
    add_front(tmp_path, "two", line())
    add_run(tmp_path, "two", "a", 0, np.vstack([line(), [[np.nan, 0], [1, 1]]]))
    add_run(tmp_path, "two", "a", 1, [[0, 0]], status="infeasible")
    add_run(tmp_path, "two", "a", 2, [], status="failed")
    add_run(tmp_path, "one", "a", 0, [[4], [3]])
    add_run(tmp_path, "one", "a", 1, [[0]], status="infeasible")
    runs = load_runs(tmp_path)
    assert (
        ",".join(runs)
        == "problem,algorithm,variant,seed,status,n_evals,wall_s,hv,igd,igd_plus,best_f,hv_share"
    )
    assert runs.status.tolist() == ["ok", "infeasible", "ok", "infeasible", "failed"]
    nan = np.nan
    expected = [[nan, nan, nan, 3], [nan, nan, nan, inf], [0.66, 0, 0, nan], [0, inf, inf, nan], [nan] * 4]
    np.testing.assert_allclose(runs[["hv", "igd", "igd_plus", "best_f"]], expected)


def test_a_pooled_front_holds_the_feasible_points_of_one_instance_only(tmp_path):
    add_run(tmp_path, "p", "a", 0, [[0, 4]])
    add_run(tmp_path, "p", "b", 0, [[2, 0], [1, 5]])
    add_run(tmp_path, "p", "b", 1, [[-9, -9]], status="infeasible")
    add_run(tmp_path, "p", "a", 0, [[-1, -1]], budget=2000)
    small, large = load_study(tmp_path).instances
    assert (small.reference.kind, small.reference.F.tolist()) == ("pooled", [[0, 4], [2, 0]])
    assert large.reference.F.tolist() == [[-1, -1]]
    assert variants(tmp_path) == ["n_evals=1000"] * 3 + ["n_evals=2000"]


def test_a_variant_names_the_overrides_and_a_typed_default_is_the_same_variant(tmp_path):
    add_run(tmp_path, "p", component("a", MU), 0, line())
    add_run(tmp_path, "p", component("a", MU, mu=0.02), 1, line())
    add_run(tmp_path, "p", "b", 0, line())
    add_run(tmp_path, component("p", shift=3), component("a", MU, mu=0.1), 0, line())
    assert variants(tmp_path) == ["algorithm.mu=0.02"] * 2 + ["", "problem.shift=3 algorithm.mu=0.1"]


def test_edited_yaml_and_input_files_are_told_apart(tmp_path):
    for mu in (0.5, 0.25):
        add_run(tmp_path, "p", component("a", MU | {"mu": mu}), 0, line())
    for digest in ("ab" * 32, "cd" * 32):
        add_run(tmp_path, component("q", inputs={"feeder": digest}, feeder="grid.json"), "b", 0, line())
    assert variants(tmp_path) == [
        "algorithm.mu=0.25",
        "algorithm.mu=0.5",
        "problem.feeder=grid.json problem.feeder@abababab",
        "problem.feeder=grid.json problem.feeder@cdcdcdcd",
    ]


def test_a_label_stands_alone_unless_it_covers_several_configs(tmp_path):
    add_run(tmp_path, "p", component("a", MU, mu=0.3), 0, line(), label="mine")
    for mu in (0.1, 0.2):
        add_run(tmp_path, "p", component("a", MU, mu=mu, sigma=1), 0, line(), label="wide")
    assert variants(tmp_path) == ["mine", "wide algorithm.mu=0.1", "wide algorithm.mu=0.2"]


def test_configs_that_read_the_same_still_get_different_names(tmp_path):
    add_run(tmp_path, "p", component("a", mu=1), 0, line())
    add_run(tmp_path, "p", component("a", mu="1"), 0, line())
    add_run(tmp_path, "p", component("a", mu=1), 0, line(), label="algorithm.mu=1")
    assert len(set(variants(tmp_path))) == len({c.name for c in load_study(tmp_path).competitors}) == 3


def test_damaged_files_are_named_and_left_out(tmp_path):
    add_front(tmp_path, "p", line())
    broken, _ = (add_run(tmp_path, "p", "a", seed, line()) for seed in range(2))
    Store(tmp_path).path(broken.key).write_bytes(b"PK")
    next((tmp_path / "references").iterdir()).write_bytes(b"")
    with pytest.warns(UserWarning, match="is damaged") as caught:
        assert load_runs(tmp_path).seed.tolist() == [1]
    assert broken.key in str(caught[0].message)
    assert broken.problem.id in str(caught[1].message)


def test_a_folder_without_runs_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="holds no runs"):
        load_runs(tmp_path)
    with pytest.raises(InputError, match="There is no folder"):
        load_runs(tmp_path / "missing")


def test_keys_that_an_older_run_lacks_do_not_enter_a_name(tmp_path):
    add_run(tmp_path, component("p", {"n": 1}), "a", 0, line())
    later = {"n": 1, "tariff": None, "existing": None, "_label_": "P"}
    add_run(tmp_path, component("p", later, inputs={"revision": "2"}), "a", 0, line())
    assert [instance.name for instance in load_study(tmp_path).instances] == ["p", "p revision@2"]
