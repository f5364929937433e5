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


def test_long_modes_show_their_most_frequent_levels():
    counts = np.random.default_rng(0).poisson(np.arange(1, 41)[:, None] * [50, 90])
    model = NoInteractionFit(1).fit(ContingencyTable.from_array(counts.T))
    display, kept = draw(model, max_levels=8), np.sort(np.argsort(counts.sum(1))[-8:])
    assert display.levels[1] == kept.tolist()
    assert_allclose(display.residuals, model.residuals()[:, kept])
    assert display.ax_.get_ylabel() == "x1 (8 of 40)"
    assert len(display.tile_labels_) == 16
    for label, tile in zip(display.tile_labels_, boxes(display), strict=True):
        assert tile.contains(*label.xy)


def test_bad_requests_are_explained():
    model = NoInteractionFit().fit(STUDENTS)
    with pytest.raises(ValueError, match=r"not 5\. Set modes"):
        draw(NoInteractionFit(1).fit(np.ones((2,) * 5)))
    with pytest.raises(ValueError, match="kind is one of"):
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
