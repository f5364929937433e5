import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcontingency import ConditionalPredictor, EffectEncoder, EffectRegressor
from skcontingency.plot import EffectDisplay

draw = EffectDisplay.from_estimator
RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {
        "x": RNG.uniform(-2, 2, 1500),
        "shop": RNG.choice(["$5-$10", "_other", *"abcdefgh"], 1500),
        "day": pd.date_range("2020-01-01", periods=1500),
        "stars": RNG.integers(1, 6, 1500),
    }
)
SHOP = X.shop.factorize()[0]
Y = (X.x * (X.stars - 2) + SHOP / 3 + np.arange(1500) / 1000).to_numpy()


@pytest.fixture(scope="module")
def model():
    return EffectRegressor([("x", "stars")]).fit(X, Y + RNG.normal(size=1500))


def test_labels_are_sorted_bars_and_the_hidden_ones_are_counted(model):
    display = draw(model, "shop", max_levels=4)
    widths = [bar.get_width() for bar in display.artists_[0]]
    assert widths == sorted(widths) and len(widths) == 4
    assert_allclose(widths[-1], model.effects_[1].max())
    assert "4 of 10" in display.ax_.get_ylabel()


def test_intervals_are_steps_at_their_edges(model):
    edges, heights = draw(model, "x").artists_[0].get_data()
    assert_allclose(edges, model.bin_edges_["x"])
    assert_allclose(heights[:-1], model.effects_[0])
    edges, _ = draw(model, "stars").artists_[0].get_data()
    assert_allclose(edges, np.arange(6) + 0.5)


def test_a_pair_is_a_heat_map(model):
    values = draw(model, ("stars", "x")).artists_[0].get_array()
    assert_allclose(values, model.effects_[-1].reshape(-1, 5))


def test_the_most_important_terms_come_first_and_the_rest_are_counted(model):
    display = draw(model, max_terms=2)
    assert display.panels[0].name == "x:stars" and len(display.axes_) == 2
    assert "2 most important of 5 terms" in display.note
    draw(model).figure_.canvas.draw()


def test_one_of_several_classes_is_drawn_and_named():
    classes = np.array(["low", "mid", "top"])[np.digitize(Y, [1, 3])]
    model = ConditionalPredictor.auto(subject="shop").fit(X, classes)
    display = draw(model, "x", target="mid")
    assert_allclose(display.artists_[0].get_ydata()[:-1], model.effects_[0][:, 1])
    assert "on mid, one of 3 classes" in display.note
    with pytest.raises(ValueError, match="target must be one of"):
        draw(model, target="none")


def test_the_missing_value_of_a_measurement_is_a_line_of_its_own():
    holed = X[["x"]].mask(X.stars == 1)
    model = EffectEncoder.auto().fit(holed, Y)
    display = draw(model)
    assert display.ax_.get_legend().get_texts()[0].get_text() == "missing"
    assert len(display.artists_[0].get_xdata()) == len(model.effects_[0])


def test_bad_requests_are_refused(model):
    with pytest.raises(ValueError, match=r"no term 'y'\. Its terms are 'x'"):
        draw(model, "y")
    with pytest.raises(ValueError, match="combine='additive'"):
        draw(ConditionalPredictor().fit(X[["shop", "stars"]], Y > 2))
