"""Separate tables are aligned by name and label, and must agree."""

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from skcontingency import ConditionalPredictor, ContingencyTable, NoInteractionFit
from tests.input.subjects import survey

X, _ = survey()
AC, BC = pd.crosstab(X.a, X.c), pd.crosstab(X.b, X.c)
FUSIONS = {
    "NoInteractionFit": lambda *tables: (
        NoInteractionFit().fit_margins(tables).expected().margin("a", "b")
    ),
    "ConditionalPredictor": lambda *tables: (
        ConditionalPredictor().fit_margins(*tables).forecast_
    ),
}
each_fusion = pytest.mark.parametrize("fuse", FUSIONS.values(), ids=FUSIONS)


def two_way(counts, names):
    return ContingencyTable.from_array(counts, names=list(names))


@each_fusion
def test_names_and_labels_align(fuse):
    fused = fuse(AC, BC.iloc[::-1, ::-1].T)
    for (a, b), expected in ((AC / AC.sum()) @ BC.T).stack().items():
        assert fused[a, b] == pytest.approx(expected)


@each_fusion
def test_totals_that_differ_are_both_named(fuse):
    with pytest.raises(ValueError, match=r"totals 100, .* totals 101"):
        fuse(two_way([[10, 20], [30, 40]], "ac"), two_way([[20, 30], [20, 31]], "bc"))


@each_fusion
def test_overlaps_that_differ_name_the_cell(fuse):
    with pytest.raises(ValueError, match=r"disagree on c=0: 40 .* 41"):
        fuse(two_way([[10, 20], [30, 40]], "ac"), two_way([[20, 30], [21, 29]], "bc"))


def test_a_seed_is_checked_first_and_then_trusted_no_further():
    margins = [two_way([3, 1], "a"), two_way([1, 3], "b")]
    with pytest.raises(ValueError, match="seed is zero throughout a=1"):
        NoInteractionFit().fit_margins(margins, np.array([[1, 1], [0, 0]]))
    with pytest.warns(ConvergenceWarning, match="no table has these margins"):
        assert not NoInteractionFit().fit_margins(margins, np.eye(2)).converged_


def test_margins_that_no_table_has_do_not_converge():
    same, opposite = 5 * np.eye(2), 5 - 5 * np.eye(2)
    tables = two_way(same, "ac"), two_way(same, "bc"), two_way(opposite, "ab")
    with pytest.warns(ConvergenceWarning):
        assert not NoInteractionFit().fit_margins(tables).converged_
    with pytest.warns(ConvergenceWarning):
        assert not ConditionalPredictor().fit_margins(*tables).converged_
