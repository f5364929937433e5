import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from skcontingency import (
    CarrollChangCP,
    LatentClassCP,
    MultipleCorrespondence,
    NoInteractionFit,
    TernaryCorrespondence,
    TuckerThreeMode,
)
from skcontingency.datasets import load_hair_eye_color
from skcontingency.plot import LoadingsDisplay

draw = LoadingsDisplay.from_estimator
STUDENTS = load_hair_eye_color()


def widths(bars):
    return [bar.get_width() for bar in bars]


def texts(labels):
    return [label.get_text() for label in labels]


def test_cp_has_a_panel_for_each_mode_and_component():
    model = CarrollChangCP(n_init=1).fit(STUDENTS)
    display = draw(model)
    assert len(display.axes_) == 6 and display.core_bars_ is None
    for mode, component in np.ndindex(3, 2):
        bars = display.bars_[mode][component]
        assert bars[0].axes is display.axes_[2 * mode + component]
        assert_allclose(widths(bars), model.coordinates_[mode][:, component])
        shares = model.contributions_[mode][:, component]
        assert [bar.get_alpha() == 1 for bar in bars] == list(shares > shares.mean())
    assert texts(display.labels_[0]) == ["Black", "Brown", "Red", "Blond"]
    share = model.axis_inertia_ratio_[0][1]
    assert display.axes_[1].get_title() == f"Component 2 ({share:.1%})"
    assert display.axes_[0].get_xlim() == display.axes_[1].get_xlim()
    pickle.loads(pickle.dumps(display)).figure_.draw_without_rendering()


def test_tucker_adds_its_core_and_marks_an_axis_that_a_mode_lacks():
    model = TuckerThreeMode((2, 2, 1), n_init=1).fit(STUDENTS)
    display = draw(model)
    assert display.core_labels[:2] == [
        "hair 1 x eye 1 x sex 1",
        "hair 2 x eye 2 x sex 1",
    ]
    assert_allclose(widths(display.core_bars_)[:2], model.core_[[0, 1], [0, 1], 0])
    assert "no such axis" in texts(display.axes_[5].texts)


def test_latent_classes_show_probabilities_against_the_overall_ones():
    model = LatentClassCP(alpha=0, n_init=1).fit(STUDENTS)
    display = draw(model, modes="eye", components=1)
    assert_allclose(widths(display.bars_[0][0]), model.factors_[1][:, 1])
    ticks = [x.get_segments() for x in display.ax_.collections if x.get_segments()]
    assert_allclose(592 * np.array(ticks[0])[:, 0, 0], [220, 215, 93, 64], atol=0.01)
    assert display.ax_.get_title().startswith("class1 (")


@pytest.mark.parametrize(
    "model",
    [
        CarrollChangCP(1, decompose="pairs"),
        TuckerThreeMode(1, decompose="pairs"),
        TernaryCorrespondence(1, decompose="pairs"),
        MultipleCorrespondence(1),
        LatentClassCP(n_init=1),
    ],
)
def test_a_wide_frame_shows_the_modes_and_levels_that_matter(model):
    rng = np.random.default_rng(0)
    X = rng.choice(list("abcdefgh"), (2000, 8))
    X[:500, 6:] = "z"
    display = draw(model.fit(X), max_levels=3)
    assert set(display.names[:2]) == {"x6 (3 of 9)", "x7 (3 of 9)"}
    assert len(display.names) == 6 and "Of the 8 variables" in display.note
    assert "z" in (display.levels[0][0], display.levels[0][-1])


def test_the_panels_take_the_given_axes():
    model = CarrollChangCP(1, n_init=1).fit(STUDENTS)
    axes = Figure().subplots(3)
    assert draw(model, ax=axes).axes_ == list(axes)
    ax = Figure(layout="constrained").subplots()
    assert draw(model, ax=ax).figure_ is ax.figure


def test_bad_input_is_explained():
    with pytest.raises(ValueError, match="positions from 0 to 1, got 2"):
        draw(MultipleCorrespondence().fit(STUDENTS), components=2)
    with pytest.raises(TypeError, match="draws a fitted CarrollChangCP"):
        draw(NoInteractionFit().fit(STUDENTS))
    with pytest.raises(ValueError, match="same n_components"):
        LoadingsDisplay([[[1]], [[1, 2]]], ["a", "b"]).plot()
    with pytest.raises(ValueError, match="one entry per entry of core"):
        LoadingsDisplay([[[1]]], ["a"], core=[1], core_labels="ab").plot()
