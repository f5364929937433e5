import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.datasets import load_iris

from skcontingency import GaloisClassifier
from skcontingency.datasets import load_words
from skcontingency.plot import GaloisDisplay

draw = GaloisDisplay.from_estimator
WORDS = load_words()


def marked(display, lowest):
    """Return, by row name, the attributes whose cells are at least this dark."""
    names = np.array([label.get_text() for label in display.attribute_labels_])
    states = display.mesh_.get_array()
    if display.ax_.get_ylabel() == display.attribute_title:
        states = states.T
    rows = zip(display.row_names, states, strict=True)
    return {row: set(names[states >= lowest]) for row, states in rows}


def test_the_words_are_sorted_into_the_classes_of_the_paper():
    display = draw(GaloisClassifier().fit(WORDS), WORDS)
    intents = ["".join(sorted(x)) for x in marked(display, 2).values()]
    assert intents == [*["JN"] * 5, "ABDH", "ABDH", "ABEFGH", "FGHI"]
    for word, subjects in marked(display, 1).items():
        assert subjects == {x for x in WORDS.levels[1] if WORDS[word, x]}
    assert [line[0, 1] for line in display.boundaries_.get_segments()] == [5, 7, 8]
    assert [x.get_text() for x in display.row_labels_] == display.row_names


def test_a_removed_row_has_no_class():
    display = draw(GaloisClassifier(max_removed=1).fit(WORDS), WORDS)
    assert display.row_names[-1] == "travailleurs"
    assert marked(display, 2)["travailleurs"] == set()
    assert display.class_labels_[-1].get_text() == "no class"


def test_rules_are_grouped_by_class():
    X, y = load_iris(return_X_y=True)
    model = GaloisClassifier().fit(X, np.array(list("cab"))[y])
    display = draw(model, X)
    shown = np.array(display.class_names)[display.classes]
    assert_array_equal(shown, model.labels_[display.row_names])
    assert list(shown) == sorted(shown)
    assert sorted(x.get_text() for x in display.class_labels_) == list("abc")
    for intent in marked(display, 2).values():
        assert intent in map(set, model.intents_)


def test_a_pruned_list_keeps_its_order_and_shows_its_conditions():
    X, y = load_iris(return_X_y=True)
    X, y = X[::-1, :2], y[::-1]
    model = GaloisClassifier(prune=True).fit(X, y)
    display = draw(model, X, layout="rows")
    *first, last = model.intent_labels_
    names = [f"rule {k}: {label}" for k, label in enumerate(first)]
    assert display.class_names == [*names, f"otherwise: {last}"]
    has, conditions = marked(display, 1), marked(display, 2)
    for row, band in zip(display.row_names, display.classes, strict=True):
        assert conditions[row] == set(model.rules_[band])
        assert not any(set(rule) <= has[row] for rule in model.rules_[:band])
    texts = {
        label.get_text().replace("100%", "100.0%") for label in display.size_labels_
    }
    for band, label in enumerate(model.intent_labels_):
        own = y[np.array(display.row_names)[display.classes == band]]
        assert f"n = {len(own)}, {np.mean(own == label):.1%}" in texts
    assert "first rule" in display.note and "percentage" in display.note


def test_many_long_attribute_names_are_written_horizontally():
    X, y = load_iris(return_X_y=True, as_frame=True)
    model = GaloisClassifier(prune=True).fit(X, y)
    display, upright = draw(model, X), draw(model, X, layout="rows")
    assert upright.attribute_labels_[0].get_rotation() == 90
    assert_array_equal(display.mesh_.get_array().T, upright.mesh_.get_array())
    display.figure_.draw_without_rendering()
    labels = display.attribute_labels_ + display.class_labels_ + display.size_labels_
    assert all(x.get_visible() and x.get_rotation() == 0 for x in labels)


def test_a_thin_band_is_stretched_to_hold_its_labels():
    classes = np.append(np.zeros(290, int), np.arange(1, 11))
    display = GaloisDisplay(np.ones((300, 1)), classes, np.ones((11, 1))).plot()
    display.figure_.draw_without_rendering()
    for label in [*display.size_labels_, *display.class_labels_]:
        assert label.get_visible() and abs(label.xyann[1]) < 1


def test_classes_and_rules_have_different_boundaries_and_bands_have_sizes():
    matrix, intents = np.ones((6, 1)), np.ones((3, 1))
    display = GaloisDisplay(
        matrix, [0, 0, 0, 1, 2, -1], intents, class_names="aab"
    ).plot()
    within, *between = display.boundaries_.get_linewidths()
    assert min(between) > 2 * within and len(between) == 2
    assert [x.get_text() for x in display.size_labels_] == ["n = 3", *["n = 1"] * 3]


def test_a_large_sparse_table_is_cut_and_says_so():
    groups = np.repeat(np.arange(30), np.arange(30) + 10)
    X = sparse.csr_array(np.eye(30)[groups].repeat(3, axis=1))
    display = draw(
        GaloisClassifier().fit(X), X, max_classes=4, max_rows=50, max_attributes=4
    )
    assert_array_equal(groups[display.row_names], 29 - display.classes)
    assert display.ax_.get_ylabel() == "Rows (49 of 735) by class (4 largest of 30)"
    assert display.ax_.get_xlabel() == "Attributes (4 of 90)"
    assert_array_equal(display.intents, np.eye(4))
    assert display.row_labels_ == []
    assert {x.get_text() for x in display.size_labels_} == {
        f"n = {n}" for n in range(36, 40)
    }


def test_new_rows_go_to_the_predicted_class():
    X = WORDS.to_array()
    model = GaloisClassifier().fit(X)
    display = draw(model, X[[3, 0, 6]], row_names=list("xyz"))
    assert display.row_names == list("yzx")
    shown = np.array(display.class_names)[display.classes]
    assert_array_equal(shown, model.labels_[[0, 6, 3]])


def test_bad_input_is_explained():
    with pytest.raises(ValueError, match="one entry per row of X"):
        draw(GaloisClassifier().fit(WORDS), WORDS, row_names=["a"])
    with pytest.raises(ValueError, match="positions in intents"):
        GaloisDisplay([[1]], [1], [[1]]).plot()
    with pytest.raises(ValueError, match="same columns"):
        GaloisDisplay([[1]], [0], [[1, 0]]).plot()
