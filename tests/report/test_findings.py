"""The tables and the conclusion, on studies whose answer is known."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from records import SWITCHES_ON, add_front, add_run, add_values, component, line
from scipy import stats

from moteo_bench.problems.errors import InputError
from moteo_bench.report import write_report

NOISE = np.array([-0.03, 0.02, 0.0, -0.01, 0.03, -0.02, 0.01])
GM = {"mu": 0.02, "sigma": 0.3} | SWITCHES_ON


def report(folder, **options):
    return " ".join(write_report(folder, figures=False, **options).split())


def table(folder, name, *keys):
    frame = pd.read_csv(folder / "tables" / f"{name}.csv")
    return frame.set_index(list(keys)) if keys else frame


@pytest.fixture
def four(tmp_path):
    for name, level in {"moteo_gm": 2, "good": 1, "bad": 3, "twin": 2.001}.items():
        add_values(tmp_path, "sphere", name, level + NOISE)
    return tmp_path


def test_signs_effect_sizes_and_words_follow_the_tests(four):
    text = report(four)
    tests = table(four, "best_f_tests", "Algorithm")
    assert tests.Sign.dropna().to_dict() == {"bad": "-", "good": "+", "twin": "="}
    assert tests.A12.dropna().to_dict() == pytest.approx({"bad": 0, "good": 1, "twin": 21 / 49})
    assert tests["p Holm"]["good"] == pytest.approx(3 * stats.mannwhitneyu(1 + NOISE, 2 + NOISE).pvalue)
    assert table(four, "best_f_median").loc[0, "good"] == "1.000 (0.030) + *"
    assert table(four, "best_f_mean").loc[0, "bad"] == "3.000 (0.022) -"
    assert "good has the best median final value, 1.000" in text
    assert "significantly better than bad. moteo_gm is significantly worse than good." in text
    assert "cannot tell moteo_gm from twin" in text


def test_the_baseline_and_the_level_can_be_chosen(four):
    assert "good is significantly better than bad, moteo_gm and twin" in report(four, against="good")
    assert "too few seeds to test moteo_gm against bad, good and twin" in report(four, alpha=0.001)
    with pytest.raises(InputError, match="Did you mean 'good'"):
        report(four, against="god")
    with pytest.raises(InputError, match="between 0 and 1"):
        report(four, alpha=5)


def test_infeasible_runs_count_against_an_algorithm_and_failed_ones_are_named(tmp_path):
    add_front(tmp_path, "p", line())
    for seed in range(6):
        add_run(tmp_path, "p", "moteo_gm", seed, line(0.1 + NOISE[seed]))
        add_run(tmp_path, "p", "stuck", seed, line(), status="infeasible", versions={"pymoo": "0.6.3"})
    add_run(tmp_path, "p", "stuck", 6, [], status="failed", traceback="Traceback\n  line 3\nKeyError: 'x'\n")
    text = report(tmp_path)
    assert table(tmp_path, "igd_tests", "Algorithm").loc["stuck", ["Runs", "Sign"]].tolist() == [6, "-"]
    assert table(tmp_path, "feasibility").iloc[:, 2:].to_numpy().tolist() == [
        [6, 0, 6, 1, 3.5],
        [7, 1, 0, 0, 3.5],
    ]
    assert "6 runs found no feasible point" in text
    assert "1 run failed" in text
    assert "stuck on p, seed 6: KeyError: 'x'" in text
    assert "pymoo 0.6.2 (6 runs) and 0.6.3 (6 runs)" in text


def test_ranks_and_losses_tell_shifted_problems_from_the_rest(tmp_path):
    for name, shift in product("pqrstu", [None, 3]):
        problem = component(name, shift=shift)
        add_values(tmp_path, problem, "moteo_gm", (5 if shift else 1) + NOISE[:5])
        add_values(tmp_path, problem, "steady", 2 + NOISE[:5])
        add_values(tmp_path, problem, "slow", 3 + NOISE[:5])
    add_values(tmp_path, "p2", "steady", [1])
    add_values(tmp_path, component("p", shift=3, n_var=5), "steady", [1])
    text = report(tmp_path)
    ranks = table(tmp_path, "best_f_ranks", "Algorithm")
    assert ranks.T.to_dict("list") == {"steady": [1.5, 2, 1], "moteo_gm": [2, 1, 3], "slow": [2.5, 3, 2]}
    assert "6 shifted problems, steady has the best mean rank, 1.00 of 3." in text
    assert "That is significantly ahead of moteo_gm, but not of slow." in text
    assert "Left out for missing runs: p2 and p n_var=5 shift=3." in text
    losses = table(tmp_path, "shift_tests", "Algorithm")
    assert losses.Loss.groupby("Algorithm").agg(list).to_dict() == {
        "moteo_gm": [4] * 6,
        "slow": [0] * 6,
        "steady": [0] * 6,
    }
    assert losses["p Holm"]["moteo_gm"].tolist() == pytest.approx([3 * 2 / 252] * 6)
    assert "hurts moteo_gm on 6 of 6 problems. No significant loss from a shift is found for slow and" in text


def test_two_problems_claim_no_ranking(tmp_path):
    for problem, (level, name) in product("pq", enumerate("abc")):
        add_values(tmp_path, problem, name, [level])
    assert "a has the best mean rank, 1.00 of 3, but these are too few problems" in report(tmp_path)


def test_synergy_is_the_joint_gain_minus_the_single_gains(tmp_path):
    for r, g, c in product([False, True], repeat=3):
        algorithm = component("moteo_gm", GM, roulette=r, gaussian=g, crowding=c)
        add_values(tmp_path, "sphere", algorithm, 20 - r - 2 * g - 3 * c - 4 * (r and g) + (g and c) + NOISE)
        add_values(tmp_path, "partly", algorithm, [1] * (r or g))
    text = report(tmp_path)
    synergy = table(tmp_path, "synergy", "Mechanisms")
    assert synergy.Synergy.to_dict() == pytest.approx({"R+G": 4, "R+C": 0, "G+C": -1, "R+G+C": 3})
    assert synergy.Verdict.to_dict() == {
        "R+G": "positive",
        "R+C": "unclear",
        "G+C": "negative",
        "R+G+C": "positive",
    }
    assert table(tmp_path, "ablation", "Mechanisms").Gain["R+G+C"] == pytest.approx(9)
    assert "on sphere they significantly beat all 7 other combinations" in text
    assert "Against moteo_gm [R+G+C]" in text


def test_a_sweep_of_one_key_is_tested_on_hypervolume_and_cost(tmp_path):
    station = component("evcs33", {"objectives": ["loss", "cost"]})
    for seed, noise in enumerate(NOISE):
        for mu in (0.02, 0.1, 0.3):
            add_run(
                tmp_path, station, component("moteo_gm", GM, mu=mu), seed, line(noise) + np.array([0, 5 + mu])
            )
        nearly_the_same = line(noise) + np.array([1e-6, 5.02])
        add_run(tmp_path, station, component("moteo_gm", GM, sigma=0.1), seed, nearly_the_same)
        add_run(tmp_path, station, component("nsga3", n_partitions=10, crossover_prob=0.5), seed, line(9))
    text = report(tmp_path)
    assert table(tmp_path, "sensitivity", "Key", "Measure").Verdict.to_dict() == {
        ("algorithm.mu", "hypervolume"): "matters",
        ("algorithm.mu", "lowest cost"): "matters",
        ("algorithm.sigma", "hypervolume"): "not significant",
        ("algorithm.sigma", "lowest cost"): "not significant",
    }
    costs = table(tmp_path, "sensitivity_values").query("Key == 'algorithm.mu' and Measure == 'lowest cost'")
    assert costs.Median.tolist() == pytest.approx([5.02, 5.1, 5.3])
    assert "Against moteo_gm mu=0.02:" in text


def test_a_problem_key_is_a_sweep_but_a_shift_is_not(tmp_path):
    for n_var, shift in product([10, 30], [1, 2]):
        add_values(tmp_path, component("sphere", n_var=n_var, shift=shift), "a", n_var + NOISE)
    report(tmp_path)
    assert table(tmp_path, "sensitivity")[["Key", "Problem", "Best median at"]].to_numpy().tolist() == [
        ["problem.n_var", "sphere shift=1", 10],
        ["problem.n_var", "sphere shift=2", 10],
    ]


@pytest.fixture
def plateau(tmp_path):
    """The first four values of mu give the same runs. Apart, 0.1 is worse in all five seeds."""
    for problem, mu in product("pq", (0.01, 0.02, 0.03, 0.04, 0.1)):
        add_values(tmp_path, problem, component("moteo_gm", GM, mu=mu), 1 + (mu == 0.1) + NOISE[:5])
    return tmp_path


def test_values_with_identical_runs_are_named_and_tested_as_one(plateau):
    text = report(plateau)
    row = table(plateau, "sensitivity").iloc[0]
    assert (row.Values, row.p, row["Best median at"]) == (
        2,
        pytest.approx(2 / 252),
        "0.01 = 0.02 = 0.03 = 0.04",
    )
    assert table(plateau, "sensitivity_values").Value.tolist() == [0.01, 0.1] * 2
    assert "mu=0.03 and moteo_gm mu=0.04 have identical runs" in text
    tests = table(plateau, "best_f_tests", "Problem", "Algorithm").loc["p"]
    assert tests["p Holm"]["moteo_gm mu=0.1"] == pytest.approx(2 / 252)  # a family of one
    assert table(plateau, "best_f_ranks").All.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("part", "values"), [("algorithm", (1, 2)), ("problem", (1, 2)), ("algorithm", "ab")]
)
def test_a_key_with_no_effect_at_all_gets_no_test(tmp_path, part, values):
    for value, n_seeds in zip(values, (5, 7), strict=True):
        parts = {"problem": "p", "algorithm": "a"}
        add_values(tmp_path, **parts | {part: component(parts[part], key=value)}, values=NOISE[:n_seeds])
    text = report(tmp_path)
    assert "identical runs" in text
    assert "no significant effect" not in text
    assert "cannot tell" not in text


def test_runs_that_only_end_alike_are_not_identical(tmp_path):
    for mu in (1, 2):
        add_values(tmp_path, "p", component("a", mu=mu), [1.0] * 5, steps=2 + mu)
    assert "identical" not in report(tmp_path)
