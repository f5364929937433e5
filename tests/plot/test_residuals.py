import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcontingency import ContingencyTable, NoInteractionFit
from skcontingency.datasets import load_hair_eye_color
from skcontingency.plot import ResidualDisplay

STUDENTS = load_hair_eye_color()


def draw(data, margins=1, **options):
    return ResidualDisplay.from_estimator(
        NoInteractionFit(margins).fit(data), **options
    )


def pearson(counts):
    expected = np.outer(counts.sum(1), counts.sum(0)) / counts.sum()
    return (counts - expected) / np.sqrt(expected)


def test_sorted_cells_keep_their_labels_and_the_large_ones_are_written():
    display = draw(STUDENTS, modes=["hair", "eye"], kind="pearson")
    rows = list(map(STUDENTS.levels[0].index, display.row_labels))
    columns = list(map(STUDENTS.levels[1].index, display.column_labels))
    expected = pearson(STUDENTS.margin(0, 1).to_array())[np.ix_(rows, columns)]
    assert_allclose(display.mesh_.get_array(), expected)
    assert [x.get_text() for x in display.cell_labels_] == ["7", "-6", "4"]
    assert [x.get_text() for x in display.row_labels_] == display.row_labels
    assert "summed over sex" in display.note


def test_further_modes_are_crossed_in_the_columns():
    display = draw(STUDENTS, margins=2, sort=False)
    assert display.column_labels[:2] == [("Brown", "Male"), ("Brown", "Female")]
    # R's loglin gives a deviance of 6.76125.
    assert np.sum(display.residuals**2) == pytest.approx(6.76125, rel=1e-5)


def test_noise_has_no_colour():
    display = ResidualDisplay([[0, 1.9, -1.9, 3, -3]]).plot()
    zero, *small, high, low = display.mesh_.to_rgba(display.mesh_.get_array())[0]
    assert_allclose(small, [zero, zero])
    assert high[2] > high[0] and low[0] > low[2]


@pytest.mark.parametrize("numeric", [None, 0, 1])
def test_sorting_recovers_blocks_but_numbers_keep_their_order(numeric):
    rng = np.random.default_rng(0)
    groups = [np.arange(12) // 4 for _ in range(2)]
    levels = [range(12), range(12)]
    for side in {0, 1} - {numeric}:
        groups[side] = rng.permutation(groups[side])
        levels[side] = [f"g{group}-{k}" for k, group in enumerate(groups[side])]
    counts = rng.poisson(5 + 50 * (groups[0][:, None] == groups[1]))
    display = draw(ContingencyTable.from_array(counts, levels=levels))
    assert np.array_equal(display.residuals > 0, np.kron(np.eye(3), np.ones((4, 4))))
    if numeric is not None:
        assert [display.row_labels, display.column_labels][numeric] == list(range(12))


def test_a_long_table_keeps_its_largest_residual_and_says_what_is_left_out():
    counts = np.random.default_rng(0).poisson(20, (50, 9, 9))
    counts[37, 5, 7] = 200
    display = draw(ContingencyTable.from_array(counts), max_levels=8)
    row, column = np.unravel_index(display.residuals.argmax(), (8, 16))
    assert (display.row_labels[row], display.column_labels[column]) == (37, (5, 7))
    assert display.ax_.get_ylabel() == "x0 (8 of 50)" and "Not shown" in display.note


def test_a_margin_of_a_wide_fit_is_found_without_listing_its_cells():
    X = np.random.default_rng(0).integers(4, size=(500, 20))
    display = draw(
        X, [(0, 1), (1, 2), *zip(range(3, 20))], modes=[0, 2], kind="pearson"
    )
    counts = ContingencyTable.from_records(X[:, :3]).to_array()
    expected = (counts.sum(2) / counts.sum((0, 2))) @ counts.sum(0)
    assert_allclose(display.residuals, (counts.sum(1) - expected) / np.sqrt(expected))
    with pytest.raises(ValueError, match="2 to 4 modes, not 20"):
        draw(X)


def test_bad_input_is_explained():
    with pytest.raises(ValueError, match="must be a matrix"):
        ResidualDisplay([1, 2]).plot()
    with pytest.raises(ValueError, match="one entry per row"):
        ResidualDisplay([[1]], row_labels="ab").plot()
    with pytest.raises(ValueError, match="limit must be a positive number"):
        ResidualDisplay([[1]]).plot(limit=0)
    with pytest.raises(ValueError, match="Show all the modes"):
        draw(STUDENTS, modes=[0, 1], kind="adjusted")


def test_a_very_sparse_table_gets_no_p_value():
    X = np.random.default_rng(0).integers(20, size=(300, 3))
    note = draw(X, modes=[0, 1]).note
    assert "too sparse" in note and "p =" not in note
