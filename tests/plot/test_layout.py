"""Overlays and panels of the factor map, and its regions."""

import pickle
from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from skcontingency import (
    ContingencyTable,
    MultipleCorrespondence,
    TernaryCorrespondence,
    TuckerThreeMode,
    bootstrap_axes,
)
from skcontingency.datasets import load_french_accidents, load_hair_eye_color
from skcontingency.plot import FactorMapDisplay, InertiaDisplay

draw = FactorMapDisplay.from_estimator
STUDENTS, ACCIDENTS = load_hair_eye_color(), load_french_accidents()
MISLEADING = TernaryCorrespondence().fit(ACCIDENTS)


def count_wrong(table, display):
    wrong = strong = 0
    for a, b in combinations(range(len(table.names)), 2):
        counts = table.margin(a, b).to_array()
        counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
        r, c = counts.sum(axis=1) / table.total, counts.sum(axis=0) / table.total
        expected = table.total * np.outer(r, c)
        z = (counts - expected) / np.sqrt(expected * np.outer(1 - r, 1 - c))
        products = display.coordinates[a] @ display.coordinates[b].T
        strong += np.sum(abs(z) > 4)
        wrong += np.sum((abs(z) > 4) & (z * products < 0))
    return wrong, strong


def test_a_faithful_map_is_an_overlay_with_no_note():
    display = draw(TernaryCorrespondence().fit(STUDENTS))
    assert count_wrong(STUDENTS, display) == (0, 4)
    assert (display.layout_, display.axes_) == ("overlay", [display.ax_])
    assert display.note_ is None


def test_a_misleading_map_has_a_panel_for_each_mode():
    display = draw(MISLEADING, connect="age")
    assert display.layout_ == "panels" and display.ax_ is display.axes_[0]
    assert tuple(ax.get_title() for ax in display.axes_) == ACCIDENTS.names
    assert [points.axes for points in display.points_] == display.axes_
    assert_allclose(display.points_[2].get_offsets(), MISLEADING.coordinates_[2])
    assert (
        f"{MISLEADING.axis_inertia_ratio_[2][1]:.1%}" in display.axes_[2].get_ylabel()
    )
    assert display.lines_[0].axes is display.axes_[0] and display.legend_ is None
    assert display.labels_[0].get_text() == "Pedestrian"
    copy = pickle.loads(pickle.dumps(display))
    copy.figure_.draw_without_rendering()
    assert sum(label.get_visible() for label in copy.labels_) == 13


@pytest.mark.parametrize(
    "model",
    [TernaryCorrespondence(), TuckerThreeMode(n_init=1), MultipleCorrespondence()],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_layout_follows_the_count_of_wrong_pairs(model, seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.gamma(0.3, 300, (6, 5, 3)))
    counts[1], counts[2, 3] = 0, 0
    table = ContingencyTable.from_array(counts)
    display = draw(model.fit(table), max_labels=0)
    wrong, strong = count_wrong(table, display)
    assert display.layout_ == ("panels" if wrong > 0.03 * strong else "overlay")
    assert (f"{wrong} of {strong} strongly" in display.note) == (wrong > 0)


@pytest.mark.parametrize("is_given", [False, True])
def test_a_forced_overlay_says_that_it_misleads(is_given):
    options = {"ax": Figure().subplots()} if is_given else {"layout": "overlay"}
    display = draw(MISLEADING, **options)
    wrong, strong = count_wrong(ACCIDENTS, display)
    assert display.layout_ == "overlay"
    note = " ".join(display.note_.get_text().split())
    assert f"misleads: it puts {wrong} of {strong} strongly linked pairs" in note


def test_a_weaker_link_on_the_wrong_side_is_named_but_keeps_the_overlay():
    counts = ACCIDENTS.to_array() / 200
    table = ContingencyTable.from_array(
        counts, names=ACCIDENTS.names, levels=ACCIDENTS.levels
    )
    display = draw(TernaryCorrespondence().fit(table))
    assert count_wrong(table, display)[0] == 0 and display.layout_ == "overlay"
    assert display.note.startswith("This map puts mode = Bicycle and gender = ")


def test_only_the_modes_and_axes_that_are_drawn_are_checked():
    assert draw(MISLEADING, modes=["age", "result"]).layout_ == "overlay"
    assert draw(MISLEADING, modes="age").note == ""
    assert draw(MISLEADING, biplot="age").layout_ == "overlay"


def test_a_fit_without_margins_is_not_overlaid():
    display = draw(TuckerThreeMode(decompose="raw").fit(STUDENTS.to_array()))
    assert display.layout_ == "panels" and "no two-way margins" in display.note


def test_panels_take_the_given_axes_or_their_room():
    axes = Figure().subplots(2, 2)
    assert draw(MISLEADING, ax=axes).axes_ == list(axes.ravel())
    left, right = Figure().subplots(1, 2)
    for ax in draw(MISLEADING, layout="panels", ax=right).axes_:
        assert ax.get_position().x0 > left.get_position().x1
    with pytest.raises(ValueError, match="each of the 4 panels; got 2"):
        draw(MISLEADING, ax=axes[0])
    with pytest.raises(ValueError, match="one Axes"):
        draw(MISLEADING, ax=axes, layout="overlay")


def test_supplementary_levels_join_their_mode_and_a_mode_without_axes_is_named():
    model = TernaryCorrespondence(3).fit(STUDENTS)
    display = draw(
        model, layout="panels", components=(1, 2), supplementary={"eye": STUDENTS}
    )
    assert [ax.get_title() for ax in display.axes_] == ["hair", "eye"]
    assert display.points_[3].axes is display.axes_[1]
    assert not len(display.points_[2].get_offsets())
    assert display.note_.get_text() == "Not on these axes: sex."


def test_labels_that_two_modes_share_carry_their_mode():
    texts = {x.get_text() for x in draw(TernaryCorrespondence().fit(STUDENTS)).labels_}
    assert {"hair: Brown", "eye: Brown", "Blond", "Male"} <= texts and len(texts) == 10


def test_regions_are_the_95_percent_ellipses_and_intervals():
    full, flat, unknown = [[4, 1], [1, 2]], [[4, 0], [0, 0]], np.full((2, 2), np.nan)
    points = [[1, 2], [3, 0], [0, 1]]
    display = FactorMapDisplay(
        [points], ["abc"], covariances=[[full, flat, unknown]]
    ).plot()
    ellipse, segment = (path.vertices for path in display.regions_[0].get_paths())
    moved = ellipse - points[0]
    assert_allclose(
        np.sum(moved @ np.linalg.inv(full) * moved, axis=1), -2 * np.log(0.05)
    )
    assert_allclose(np.ptp(segment, axis=0), [2 * 2 * 1.959964, 0], atol=1e-5)
    assert display.ax_.viewLim.count_contains(ellipse) == len(ellipse)


def test_a_vast_region_is_cut_by_the_frame_but_stays_in_sight():
    points, spreads = [[1, 0], [0, 1], [-1, -1]], [np.diag([1e-3, 1e-3])] * 2
    spreads.append(np.diag([1, 400]))
    display = FactorMapDisplay([points], ["abc"], covariances=[spreads]).plot()
    view, paths = display.ax_.viewLim, display.regions_[0].get_paths()
    shown = [view.count_contains(x.vertices) / len(x.vertices) for x in paths]
    assert shown[:2] == [1, 1] and 0 < shown[2] < 1 and view.height < 10


def test_panels_grow_to_hold_long_labels():
    points = np.random.default_rng(0).normal(size=(2, 25, 2))
    levels = [[f"A neighbourhood, no. {k}" for k in range(25)], range(25)]
    display = FactorMapDisplay(points, levels, layout="panels").plot()
    display.figure_.draw_without_rendering()
    assert all(label.get_visible() for label in display.labels_)


@pytest.mark.parametrize("options", [{"layout": "panels"}, {"biplot": "hair"}])
def test_regions_come_from_the_bootstrap_on_the_drawn_axes(options):
    model = TernaryCorrespondence(3).fit(STUDENTS)
    regions = bootstrap_axes(model, STUDENTS, n_resamples=30)
    display = draw(model, regions=regions, components=(2, 0), **options)
    scale = display.coordinates[0][0, 1] / model.coordinates_[0][0, 0]
    for level, path in enumerate(display.regions_[0].get_paths()):
        moved = path.vertices / scale - model.coordinates_[0][level, [2, 0]]
        inverse = np.linalg.inv(regions.covariances["hair"][level][[2, 0]][:, [2, 0]])
        assert_allclose(np.sum(moved @ inverse * moved, axis=1), -2 * np.log(0.05))
    assert level == 3 and "95% bootstrap regions" in display.note
    with pytest.raises(ValueError, match="another fit"):
        draw(TuckerThreeMode(3, n_init=1).fit(STUDENTS), regions=regions)
    with pytest.raises(TypeError, match="result of bootstrap_axes"):
        draw(model, regions=regions.covariances)


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.RareLevelWarning")
def test_an_axis_of_one_record_is_named_and_has_no_region():
    counts = np.pad(10 * STUDENTS.to_array(), [(0, 1), (0, 1), (0, 0)])
    counts[-1, -1, 0] = 1
    table = ContingencyTable.from_array(counts, names=STUDENTS.names)
    model = TernaryCorrespondence().fit(table)
    display = draw(model, modes="hair", regions=bootstrap_axes(model, table, 20))
    assert "Axis 1 mostly reflects rare levels, such as hair = 4" in display.note
    assert "too rare to have one: 1." in display.note
    assert len(display.regions_[0].get_paths()) == 4


def test_shared_axes_have_one_share_one_scree_and_no_biplot():
    model = MultipleCorrespondence(correction="greenacre").fit(STUDENTS)
    display, share = draw(model), model.axis_inertia_ratio_[0][0]
    assert display.ax_.get_xlabel() == f"Axis 1 ({share:.1%} of adjusted inertia)"
    assert_allclose(display.points_[2].get_offsets(), model.coordinates_[2])
    assert len(InertiaDisplay.from_estimator(model).series_) == 1
    with pytest.raises(ValueError, match="no biplot"):
        draw(model, biplot="hair")
