import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcontingency import ContingencyTable, split_counts
from skcontingency.datasets import load_titanic


@pytest.mark.parametrize("scale", [1, 0.37, 1e12])
def test_folds_add_up_to_the_table(scale):
    table = ContingencyTable.from_array(load_titanic().to_array() * scale)
    X, weights, cv = split_counts(table, n_splits=4)
    folds = [ContingencyTable.from_records(X[test], weights[test]) for _, test in cv]
    assert_allclose(sum(folds).to_array(), table.to_array())
    assert_allclose([fold.total for fold in folds], table.total / 4, rtol=0.03)
    for train, test in cv:
        assert sorted([*train, *test]) == list(range(len(X)))


def test_a_cell_is_dealt_like_shuffled_records():
    table = ContingencyTable.from_array([[30, 70]])
    shares = []
    for seed in range(400):
        X, weights, cv = split_counts(table, n_splits=2, random_state=seed)
        test = cv[0][1]
        shares.append(weights[test][X[test, 1] == 0].sum())
    # The hypergeometric law of 50 draws among 30 and 70.
    assert_allclose(np.mean(shares), 15, atol=0.4)
    assert_allclose(np.var(shares), 50 * 0.3 * 0.7 * 50 / 99, rtol=0.2)


def test_too_few_records_are_refused():
    with pytest.raises(ValueError, match="cannot fill 5 folds"):
        split_counts(ContingencyTable.from_array([[1, 2]]))


def test_a_frequency_frame_is_dealt_like_its_table():
    table = load_titanic()
    X, weights, _ = split_counts(table.to_frame(), sample_weight="count")
    assert ContingencyTable.from_records(X, weights) == table
