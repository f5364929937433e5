import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skcontingency import WilkinsonANOVA
from skcontingency.datasets import load_npk
from skcontingency.plot import MeansDisplay

draw = MeansDisplay.from_estimator
X = np.array([(a, b) for a in "xyz" for b in "pq" for _ in range(4)])
Y = np.random.default_rng(0).normal(size=24) + np.arange(24) // 4


def test_one_factor_has_points_with_intervals_and_no_line():
    display = draw(WilkinsonANOVA("x0*x1").fit(X, Y), "x0", confidence_level=0.9)
    points, _, (bars,) = display.series_[0].lines
    means = Y.reshape(3, 8).mean(axis=1)
    half = stats.t.ppf(0.95, 18) * np.sqrt(Y.reshape(6, 4).var(1, ddof=1).mean() / 8)
    assert_allclose(points.get_ydata().astype(float), means)
    assert_allclose(
        np.array(bars.get_segments())[..., 1], means[:, None] + [-half, half]
    )
    assert points.get_linestyle() == "None" and display.legend_ is None
    assert [label.get_text() for label in display.labels_] == list("xyz")
    assert display.note.startswith("The bars are 90% confidence intervals")


def test_two_factors_have_a_line_for_each_level_of_the_second():
    display = draw(WilkinsonANOVA("x0*x1").fit(X, Y), "x1:x0")
    lines = [series.lines[0].get_ydata().astype(float) for series in display.series_]
    assert_allclose(lines, Y.reshape(3, 2, 4).mean(axis=2))
    assert [text.get_text() for text in display.legend_.get_texts()] == list("xyz")
    assert (display.ax_.get_xlabel(), display.legend_.get_title().get_text()) == (
        "x1",
        "x0",
    )


@pytest.mark.parametrize("terms", ["x0 + x1", "x0*x1", "x0/x1"])
def test_lines_that_the_model_makes_parallel_are_called_so(terms):
    display = draw(WilkinsonANOVA(terms).fit(X, Y), "x0:x1")
    is_parallel = np.ptp(np.diff(display.means)) < 1e-9
    assert ("must be parallel" in display.note) == is_parallel == ("+" in terms)


@pytest.mark.parametrize(("n", "title"), [(90, "a"), (130, "a (65 named of 130)")])
def test_every_level_is_named_or_the_title_says_how_many_are(n, title):
    display = MeansDisplay(*np.ones((3, n)), range(n), item_name="a").plot()
    assert display.ax_.get_xlabel() == title
    assert len(display.labels_) == (n if title == "a" else 65)


def test_many_long_labels_become_rows_sorted_by_their_means():
    names = np.array([f"Neighbourhood {letter}" for letter in "abcdefghijkl"])
    means = np.random.default_rng(0).permutation(12)
    codes = np.repeat(np.arange(12), 2 * np.arange(1, 13))
    y = means[codes] + np.tile([-1, 1], len(codes) // 2)
    model = WilkinsonANOVA().fit(names[codes, None], y)
    display = draw(model, 0)
    points, _, (bars,) = display.series_[0].lines
    assert [x.get_text() for x in display.labels_] == list(names[np.argsort(-means)])
    assert_allclose(points.get_xdata().astype(float), np.arange(12)[::-1], atol=1e-9)
    ends = np.column_stack([display.low, display.high])[np.argsort(-means)]
    assert_allclose(np.array(bars.get_segments())[..., 0], ends)
    assert display.levels == list(names)

    # The last levels have the most records.
    cut = draw(model, 0, max_rows=3)
    assert {x.get_text() for x in cut.labels_} == set(names[-3:])
    assert cut.ax_.get_ylabel() == "x0 (3 most precise of 12)"
    assert f" to {means[:-3].max()}." in cut.note_.get_text()
    assert draw(model, 0, layout="columns").labels_[0].get_rotation() == 90


def test_intervals_keep_their_order_along_the_horizontal_axis():
    levels = [f"[{k}0000, {k + 1}0000)" for k in range(1, 20)]
    display = MeansDisplay(*np.tile(np.sin(range(19)), (3, 1)), levels).plot()
    assert [x.get_text() for x in display.labels_] == levels


def test_an_empty_cell_leaves_a_gap_and_a_note():
    kept = np.arange(24) // 4 != 2
    display = draw(WilkinsonANOVA("x0*x1").fit(X[kept], Y[kept]), "x0:x1")
    line = display.series_[0].lines[0].get_ydata().astype(float)
    assert np.isnan(line).tolist() == [False, True, False]
    assert "Cannot be estimated" in display.note


def test_a_saturated_design_has_means_without_intervals():
    display = draw(WilkinsonANOVA("x0*x1").fit(X[::4], Y[::4]), "x0")
    display.figure_.draw_without_rendering()
    assert_allclose(display.means, Y[::4].reshape(3, 2).mean(axis=1))
    assert "no intervals" in display.note


def test_bad_requests_are_explained():
    with pytest.raises(ValueError, match="one factor or two, got 3"):
        draw(WilkinsonANOVA("N + P + K").fit(*load_npk()), "N:P:K")
    wide = np.column_stack([np.arange(60) % 2, np.arange(60) // 2])
    with pytest.raises(ValueError, match="more levels first"):
        draw(WilkinsonANOVA("x0 + x1").fit(wide, np.sin(np.arange(60))), "x0:x1")
    with pytest.raises(TypeError, match="fitted WilkinsonANOVA"):
        draw(X, "x0")
    with pytest.raises(ValueError, match="must all have the shape"):
        MeansDisplay([1, 2], [0], [3], "ab").plot()
    with pytest.raises(ValueError, match="between its low"):
        MeansDisplay([1], [2], [3], "a").plot()
