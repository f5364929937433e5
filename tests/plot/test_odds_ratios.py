import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcontingency import ContingencyTable
from skcontingency.datasets import load_hair_eye_color, load_ucb_admissions
from skcontingency.plot import OddsRatioDisplay
from skcontingency.stats import odds_ratios

ADMISSIONS = load_ucb_admissions()


def draw(table, *modes, **options):
    if not isinstance(table, ContingencyTable):
        table, modes = ContingencyTable.from_array(table), (1, 2, 0)
    return OddsRatioDisplay.from_result(odds_ratios(table, *modes), **options)


def spans(display):
    return np.array(display.intervals_.get_segments())[..., 0]


def test_strata_and_the_common_ratio_are_drawn_on_a_log_scale():
    display = draw(ADMISSIONS, "admit", "gender", "dept", confidence_level=0.9)
    (a, b), (c, d) = ADMISSIONS.margin("admit", "gender", "dept").to_array()
    ratios, half = a * d / (b * c), 1.6448536 * np.sqrt(1 / a + 1 / b + 1 / c + 1 / d)
    assert_allclose(display.points_.get_offsets(), np.column_stack([ratios, range(6)]))
    assert_allclose(spans(display)[:6], (ratios * np.exp([-half, half])).T)
    # From R: mantelhaen.test(UCBAdmissions).
    assert_allclose(display.common_points_.get_offsets(), [[0.9046968, 6]], rtol=1e-6)
    assert [x.get_text() for x in display.labels_] == [*"ABCDEF", "common"]
    assert display.ax_.get_xscale() == "log"
    assert (
        "above 1 means that admit = Admitted is positively associated with "
        "gender = Male"
    ) in display.note
    assert display.note.startswith("The lines are 90% confidence intervals")


def test_the_note_doubts_a_common_ratio_only_if_the_strata_differ():
    assert "strata differ" in draw(ADMISSIONS, "admit", "gender", "dept").note
    assert "strata differ" not in draw([[[20, 10], [10, 20]]] * 3).note


def test_one_stratum_has_no_common_ratio():
    display = draw(ADMISSIONS, "admit", "gender")
    assert_allclose(np.exp(display.log_odds), [1198 * 1278 / (557 * 1493)])
    assert display.labels == ["all"] and not len(display.common_points_.get_offsets())


def test_empty_cells_run_to_the_edge_or_say_that_there_is_no_ratio():
    display = draw(
        [[[5, 2], [3, 9]], [[4, 0], [2, 6]], [[0, 4], [2, 6]], [[3, 4], [0, 0]]]
    )
    left, right = display.ax_.get_xlim()
    assert len(display.points_.get_offsets()) == 1
    assert_allclose([spans(display)[1, 1], spans(display)[2, 0]], [right, left])
    assert {x.get_marker() for x in display.ax_.lines} >= {"<", ">"}
    assert [x.get_text().strip() for x in display.ax_.texts].count("undetermined") == 1
    assert "no continuity correction" in display.note


def test_each_local_ratio_has_a_group_of_rows():
    table = load_hair_eye_color()
    display, n = draw(table, "hair", "eye", "sex"), table.to_array()
    local = n[:-1, :-1] * n[1:, 1:] / (n[1:, :-1] * n[:-1, 1:])
    assert_allclose(display.points_.get_offsets()[:, 0], local.ravel())
    assert (
        display.group_labels_[1].get_text() == "hair: Black / Brown\neye: Blue / Hazel"
    )


def test_of_many_strata_the_most_precise_are_shown():
    counts = np.arange(1, 101)[:, None, None] * np.array([[2, 1], [1, 2]])
    display = draw(counts, max_rows=4)
    assert display.labels == [97, 98, 99, "common"]
    assert display.ax_.get_ylabel() == "x0 (3 most precise of 100)"


def test_many_undetermined_ratios_are_counted_and_not_drawn():
    empty_row = [[3, 4], [0, 0]]
    display = draw([[[5, 2], [3, 9]], *[empty_row] * 4, [[4, 0], [2, 6]]])
    assert display.labels == [0, 5, "common"]
    assert "4 of the 6 ratios are undetermined" in display.note
    assert not any("undetermined" in x.get_text() for x in display.ax_.texts)


def test_of_many_local_ratios_the_most_precise_are_shown():
    counts = np.ones((2, 6, 2)) * np.array([1, 2, 3, 4, 50, 70])[:, None]
    display = draw(counts, max_rows=3)
    assert set(display.groups) == {"x1: 4 / 5\nx2: 0 / 1"}
    assert display.ax_.get_xlabel().endswith("(1 most precise of 5)")


def test_bad_input_is_explained():
    with pytest.raises(TypeError, match="result of odds_ratios"):
        OddsRatioDisplay.from_result(ADMISSIONS)
    with pytest.raises(ValueError, match="single level"):
        draw(np.ones((2, 1, 2)))
    with pytest.raises(ValueError, match="one entry per ratio"):
        OddsRatioDisplay([0], [0], [0], "ab").plot()
