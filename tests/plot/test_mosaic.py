from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcontingency import ContingencyTable, NoInteractionFit
from skcontingency.datasets import load_hair_eye_color, load_titanic
from skcontingency.plot import MosaicDisplay

draw = MosaicDisplay.from_estimator
TITANIC, STUDENTS = load_titanic(), load_hair_eye_color()


def boxes(display):
    return [path.get_extents() for path in display.tiles_.get_paths()]


@pytest.mark.parametrize("n_modes", [1, 2, 3, 4])
def test_tiles_are_apart_and_their_areas_proportional_to_the_counts(n_modes):
    modes = TITANIC.names[:n_modes]
    tiles = boxes(draw(NoInteractionFit().fit(TITANIC), modes=modes))
    areas = np.array([tile.width * tile.height for tile in tiles])
    counts = TITANIC.margin(*modes).to_array().ravel()
    assert_allclose(areas / areas.sum(), counts / 2201, atol=1e-12)
    assert not any(a.overlaps(b) for a, b in combinations(tiles, 2))
    extents = np.array([tile.extents for tile in tiles])
    assert_allclose([extents.min(), extents.max()], [0, 1], atol=1e-12)


@pytest.mark.parametrize("kind", ["pearson", "deviance", "adjusted"])
def test_shades_are_the_residuals_in_the_order_of_the_splits(kind):
    counts = np.insert(STUDENTS.to_array(), 1, 0, axis=1)
    model = NoInteractionFit([(0, 1), (2,)]).fit(ContingencyTable.from_array(counts))
    display = draw(model, modes=[2, 0, 1], kind=kind)
    residuals = np.delete(model.residuals(kind), 1, axis=1).transpose(2, 0, 1)
    assert_allclose(display.tiles_.get_array(), residuals.ravel(), atol=1e-9)
    assert display.levels[2] == [0, 2, 3, 4]
    assert display.colorbar_.ax.get_ylabel() == f"{kind.capitalize()} residual"


def test_a_margin_is_compared_with_the_margin_of_the_fit():
    display = draw(NoInteractionFit(1).fit(STUDENTS), modes=["hair", "eye"])
    # R's chisq.test of hair by eye.
    assert np.sum(display.tiles_.get_array() ** 2) == pytest.approx(138.29, abs=0.005)


def test_shades_change_at_the_cutoffs():
    residuals = [-11, -9, -2, 0, 2, 4, 11]
    display = MosaicDisplay(np.ones(7), residuals).plot(cutoffs=(3, 10))
    display.figure_.canvas.draw()
    red, _, blue, _ = display.tiles_.get_facecolor().T
    assert_array_equal(np.sign(blue - red), [-1, -1, 0, 0, 0, 1, 1])
    assert red[0] < red[1] and blue[-1] < blue[-2]
    assert_array_equal(display.colorbar_.get_ticks(), [-10, -3, 3, 10])


def test_each_label_is_anchored_at_its_tile():
    display = draw(NoInteractionFit().fit(TITANIC), colorbar=False)
    middles = np.reshape(
        [t.get_points().mean(0) for t in boxes(display)], (4, 2, 2, 2, 2)
    )
    for mode, axis, edge in [(2, 0, middles[:, -1, :, -1]), (3, 1, middles[0, :, 0])]:
        labels = sorted(display.labels_[mode], key=lambda label: label.xy[axis])
        assert_allclose([x.xy[axis] for x in labels], edge[..., axis].ravel())
        assert tuple(x.get_text() for x in labels) == TITANIC.levels[mode] * len(edge)
    assert display.ax_.get_xlabel() == "age within class"
    assert display.colorbar_ is None


def test_long_modes_keep_their_large_residuals_and_say_what_is_hidden():
    counts = np.random.default_rng(0).poisson(np.arange(1, 41) * [[50], [90]])
    counts[:, :2] = [[90, 30], [20, 260]]
    model = NoInteractionFit(1).fit(ContingencyTable.from_array(counts))
    expected = np.outer(counts.sum(1), counts.sum(0)) / counts.sum()
    squares = (counts - expected) ** 2 / expected
    kept, hidden = np.split(np.argsort(-squares.sum(axis=0)), [8])
    display = draw(model, max_levels=8)
    assert display.levels[1] == sorted(kept) and {0, 1} <= set(kept)
    assert_allclose(display.residuals**2, squares[:, np.sort(kept)])
    assert display.ax_.get_ylabel() == "x1 (8 of 40)"
    assert (
        f"Not shown: {counts[:, hidden].sum() / counts.sum():.1%} of the records and "
        f"{squares[:, hidden].sum() / squares.sum():.1%} of the chi-square, with "
        f"Pearson residuals up to {squares[:, hidden].max() ** 0.5:.1f}"
    ) in display.note
    assert display.tile_labels_
    for label in display.tile_labels_:
        row = display.levels[1].index(int(label.get_text()))
        assert any(tile.contains(*label.xy) for tile in boxes(display)[row::8])


def test_single_records_take_at_most_half_of_the_places():
    counts = np.zeros((60, 60))
    counts[:10, :10] = 100 + 60 * np.eye(10)
    counts[range(10, 60), range(10, 60)] = 1
    display = draw(NoInteractionFit(1).fit(ContingencyTable.from_array(counts)))
    assert [sum(level < 10 for level in levels) for levels in display.levels] == [6, 6]
    assert len(display.dots_.get_offsets()) == 6


def test_the_note_names_the_model_and_its_test():
    model = NoInteractionFit([("hair", "eye"), ("sex",)]).fit(STUDENTS)
    # From R: loglin(HairEyeColor, list(1:2, 3)).
    assert (
        draw(model).note
        == "Model [hair, eye] [sex].\nChi-square 19.57 on 15 dof, p = 0.19."
    )
    assert "Deviance 19.86 on 15 dof" in draw(model, kind="deviance").note
    assert "summed over eye" in draw(model, modes=["hair", "sex"]).note
    assert "sex, from the left: Male, Female." in draw(model).note_.get_text()


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"margins": 0}, "Model of equally likely cells."),
        ({"alpha": 1}, "smoothed"),
        ({"exclude": [("Black", "Brown", "Male")]}, "outside the excluded cells"),
    ],
)
def test_the_note_says_what_is_unusual_about_the_model(params, words):
    assert words in draw(NoInteractionFit(**params).fit(STUDENTS)).note


@pytest.mark.parametrize("size", [(5, 4), (9, 7)])
def test_inner_labels_stay_with_their_parent(size):
    shares = np.einsum("i,j,k,l", [90, 4, 6], [80, 3, 17], [1, 1, 30], [40, 1, 1])
    levels = [[f"long label {k}" for k in range(3)]] * 4
    display = MosaicDisplay(shares, 0 * shares, levels=levels).plot()
    display.figure_.set_size_inches(size)
    display.figure_.draw_without_rendering()
    to_data = display.ax_.transData.inverted()
    ends = np.reshape([tile.get_points() for tile in boxes(display)], (3, 3, -1, 2))
    for axis, parents in enumerate([ends[:, -1], ends[0]]):
        low, high = parents[..., axis].min(1) - 0.012, parents[..., axis].max(1) + 0.012
        shown = [label for label in display.labels_[axis + 2] if label.get_visible()]
        assert {label.get_text() for label in shown} == set(levels[0])
        for label in shown:
            (parent,) = np.flatnonzero((low < label.xy[axis]) & (label.xy[axis] < high))
            span = to_data.transform(label.get_window_extent().get_points())[:, axis]
            assert low[parent] <= span.min() and span.max() <= high[parent]


def test_labels_pass_over_a_row_that_is_too_thin_to_read():
    counts = np.array([[[900, 100], [0, 1]]])
    display = MosaicDisplay(counts, 0 * counts).plot()
    for label, tile in zip(display.labels_[2], boxes(display)[:2], strict=True):
        assert label.xy[0] == pytest.approx(tile.intervalx.mean())


def test_bad_requests_are_explained():
    model = NoInteractionFit().fit(STUDENTS)
    with pytest.raises(ValueError, match=r"not 5\. Set modes"):
        draw(NoInteractionFit(1).fit(np.ones((2,) * 5)))
    with pytest.raises(ValueError, match="kind must be one of"):
        draw(model, kind="raw")
    with pytest.raises(ValueError, match="Show all the modes"):
        draw(model, modes=[0, 1], kind="adjusted")
    with pytest.raises(ValueError, match="increasing"):
        draw(model, cutoffs=(4, 2))
    with pytest.raises(ValueError, match="Lower max_levels"):
        draw(NoInteractionFit(1).fit(np.ones((60, 60, 60))), max_levels=None)
    with pytest.raises(ValueError, match="needs the observed table"):
        draw(NoInteractionFit().fit_margins([STUDENTS.margin(0), STUDENTS.margin(1)]))
    with pytest.raises(ValueError, match="not negative"):
        MosaicDisplay([1, -1], [0, 0]).plot()
