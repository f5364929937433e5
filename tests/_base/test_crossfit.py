import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import RepeatedKFold, StratifiedKFold, TimeSeriesSplit

from skcontingency._base.crossfit import cross_fit
from skcontingency.exceptions import SuspiciousInputWarning

Y = np.arange(12) % 3 == 0


def seen(cv, weights=None, groups=None, y=Y):
    """Return, for each row, how often each row trained the fits that encoded it."""

    def encode(train, test):
        return np.tile(np.bincount(train, minlength=12), (len(test), 1))

    codes = np.arange(12)[None] % 2
    weights = np.ones(12) if weights is None else weights
    return cross_fit(encode, cv, codes.T, codes, y * 1.0, weights, groups)


@pytest.mark.parametrize(
    "cv",
    [4, StratifiedKFold(4), RepeatedKFold(n_splits=4, n_repeats=3, random_state=0)],
)
def test_no_row_trains_its_own_encoding(cv):
    trained = seen(cv)
    assert not trained.diagonal().any()
    assert_allclose(trained.sum(axis=1), 9)


def test_a_number_of_folds_is_stratified_and_suits_any_sample():
    assert_allclose(seen(4) @ Y, 3)
    assert_allclose(seen(50), 1 - np.eye(12))
    assert not seen(4, weights=np.arange(12.0))[:, 0].any()


def test_rows_with_no_past_are_zero():
    with pytest.warns(SuspiciousInputWarning, match="never holds out 3 of the 12"):
        trained = seen(TimeSeriesSplit(3))
    assert not np.triu(trained).any() and trained[3:, 0].all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cv": 1}, "at least 2 folds"),
        ({"cv": []}, "no split"),
        ({"cv": [([0, 1], [1, 2])]}, "would leak"),
        ({"cv": [([0], [12])]}, "among the 12 rows"),
        ({"cv": [([0], [1])], "weights": np.arange(12.0)}, "no row to train on"),
        ({"cv": 3, "groups": [1, 2]}, "2 values"),
        ({"cv": 3, "groups": ["a"] * 12}, "2 groups or more"),
    ],
)
def test_bad_folds_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        seen(**arguments)
