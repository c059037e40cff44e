"""What the figures draw."""

from itertools import combinations, product

import numpy as np
import pytest
from records import SWITCHES_ON, add_run, add_values, component, line

from moteo_bench.render import style
from moteo_bench.report.ablation import ablation_section
from moteo_bench.report.front_plots import draw_fronts, median_attainment
from moteo_bench.report.ranks import ranks_section
from moteo_bench.report.score_plots import draw_boxes, draw_convergence
from moteo_bench.report.sensitivity import sensitivity_section
from moteo_bench.report.shift import shift_section
from moteo_bench.scoring.study import load_study


@pytest.fixture(autouse=True)
def theme():
    with style.theme():
        yield


def loaded(folder):
    study = load_study(folder)
    return study, style.looks({c.name: c.algorithm.name for c in study.competitors})


def drawn(section, folder, place=0):
    study, looks = loaded(folder)
    figure = section(study, looks, 0.05).plots[place].draw()
    figure.draw_without_rendering()
    return figure


@pytest.mark.parametrize(("n_fronts", "n_empty"), [(1, 0), (4, 0), (7, 0), (4, 3), (5, 1), (2, 3)])
def test_the_median_attainment_surface_bounds_what_half_the_runs_dominate(n_fronts, n_empty):
    rng = np.random.default_rng(n_fronts)
    fronts = [*rng.random((n_fronts, 6, 2)), *[np.empty((0, 2))] * n_empty]
    probes = rng.random((2000, 1, 2))
    share = np.mean([(front <= probes).all(axis=2).any(axis=1) for front in fronts], axis=0)
    assert ((median_attainment(fronts) <= probes).all(axis=2).any(axis=1) == (share >= 0.5)).all()


def test_an_algorithm_keeps_its_look_and_no_two_competitors_share_one():
    crowd = {"moteo_gm": "moteo_gm"} | {f"v{i}": "moteo_gm" for i in range(20)} | {"x": "x", "nsga3": "nsga3"}
    looks = style.looks(crowd)
    assert looks["nsga3"] == style.looks({"nsga3": "nsga3"})["nsga3"]
    assert len({(look.colour, look.marker) for look in looks.values()}) == len(crowd)
    assert [look.colour for look in looks.values()].count(looks["nsga3"].colour) == 1


def test_saving_thins_tick_labels_that_would_touch(tmp_path):
    figure, (axes,) = style.panels()
    axes.set_xticks(range(12), [f"label {i:02}" for i in range(12)])
    style.save(figure, tmp_path / "figure")
    assert [label.get_text() for label in axes.get_xticklabels()] == [
        f"label {i:02}" for i in range(0, 12, 2)
    ]


def test_convergence_and_boxes_show_the_median_with_infeasible_runs_as_the_worst(tmp_path):
    add_values(tmp_path, "sphere", "a", [0, 1e-9, 2, 4], steps=2)
    add_run(tmp_path, "sphere", "a", 9, [[0]], status="infeasible", steps=2)
    study, looks = loaded(tmp_path)
    (curve,) = draw_convergence(study.instances[0], looks).axes[0].lines
    assert curve.get_xydata().tolist() == [[500, 2 * (1 + 0.5 / 8)], [1000, 2]]
    (axes,) = draw_boxes(study.instances[0], looks).axes
    assert list(axes.lines[-1].get_xdata()) == [2, 2]
    assert [text.get_text().strip() for text in axes.texts] == ["1 infeasible"]
    assert axes.get_xlim()[0] <= 0


def test_fronts_show_each_pair_of_objectives_and_name_what_is_out_of_sight(tmp_path):
    F = np.eye(3) * [1, 2, 3]
    for name, seed in product("ab", range(3)):
        add_run(tmp_path, "p", name, seed, F + 0.1 * seed)
    add_run(tmp_path, "p", "far", 0, F + 100)
    add_run(tmp_path, "p", "stuck", 0, F, status="infeasible")
    study, looks = loaded(tmp_path)
    figure = draw_fronts(study.instances[0], looks)
    for axes, pair in zip(figure.axes, combinations(range(3), 2), strict=True):
        assert (axes.get_xlabel(), axes.get_ylabel()) == tuple(f"f{i + 1}" for i in pair)
        assert sorted(axes.lines[1].get_xydata().tolist()) == sorted((F[:, pair] + 0.1).tolist())
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    assert names == ["a", "b", "far (off scale)", "stuck (infeasible)", "pooled front"]


def test_bars_join_the_ranks_within_the_critical_difference(tmp_path):
    for problem, (level, name) in product("pqrstuvw", enumerate("abcd")):
        add_values(tmp_path, problem, name, [level])
    # With 4 algorithms on 8 problems the critical difference is 1.66, so only neighbours are joined.
    bars = drawn(ranks_section, tmp_path).axes[0].lines[4:]
    assert [np.round(bar.get_xdata()).tolist() for bar in bars] == [[1, 2], [2, 3], [3, 4]]


def test_the_shift_figure_joins_the_two_medians(tmp_path):
    add_values(tmp_path, component("p", shift=None), "a", [1, 2, 3])
    add_values(tmp_path, component("p", shift=1), "a", [5, 7, 8])
    assert list(drawn(shift_section, tmp_path).axes[0].lines[0].get_xdata()) == [2, 7]


def test_the_ablation_figure_shows_each_synergy(tmp_path):
    for on in product([False, True], repeat=3):
        algorithm = component("moteo_gm", **dict(zip(SWITCHES_ON, on, strict=True)))
        add_values(tmp_path, "sphere", algorithm, [10 - sum(on) ** 2])
    axes = drawn(ablation_section, tmp_path).axes[2]
    names = [label.get_text() for label in axes.get_yticklabels()]
    values = [marker.get_xdata()[0] for marker in axes.lines[2::2]]
    assert dict(zip(names, values, strict=True)) == {"G+C": 2, "R+C": 2, "R+G": 2, "R+G+C": 6}
    single, joint, synergy = (
        bars.datavalues.tolist() for bars in drawn(ablation_section, tmp_path, 1).axes[0].containers
    )
    assert (single, joint, synergy) == ([2, 2, 2, 3], [4, 4, 4, 9], [2, 2, 2, 6])


def test_the_sensitivity_figure_shows_the_lowest_cost_in_a_band(tmp_path):
    station = component("evcs33", {"objectives": ["cost", "loss"]})
    for mu, seed in product([1, 2, 10], range(5)):
        add_run(tmp_path, station, component("a", mu=mu), seed, line(mu + seed))
    axes = drawn(sensitivity_section, tmp_path).axes[1]
    assert axes.lines[0].get_xydata().tolist() == [[1, 3], [2, 4], [10, 12]]
    band = axes.collections[0].get_paths()[0].vertices
    assert set(band[band[:, 0] == 10, 1]) == {10, 14}


def test_the_small_font_serves_plain_latin_text_only_and_changes_no_shared_font(tmp_path):
    figure, (axes,) = style.panels()
    texts = [
        axes.set_xlabel("Loss (σ)"),
        axes.set_ylabel("Потери"),
        axes.set_title("Bold", fontweight="bold"),
    ]
    before = texts[0].get_fontproperties()
    style.save(figure, tmp_path / "figure")
    assert [bool(text.get_fontproperties().get_file()) for text in texts] == [True, False, False]
    assert before.get_file() is None
