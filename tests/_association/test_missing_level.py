"""A missing level that drives a result is pointed out."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2_contingency

from skcontingency import ConditionalPredictor, ContingencyTable, stats
from skcontingency.exceptions import SuspiciousInputWarning

ANALYSES = [
    stats.independence_test,
    lambda X, **options: stats.independence_test(X, "a", "b", **options),
    lambda X, **options: stats.independence_test(X, ("a", "c"), "b", **options),
    partial(stats.independence_test, given="c", statistic="cmh"),
    stats.chi2_partition,
    stats.information_partition,
    partial(stats.tau_partition, response="a"),
    partial(stats.kullback_split, given="c"),
    stats.compare_tests,
    stats.cramers_v,
    lambda X, **options: ConditionalPredictor(**options).fit(X),
]


def survey(blanks, agreement=0.0):
    """Return records in which a and b are blank "together", "apart" or "by c"."""
    rng = np.random.default_rng(0)
    codes = rng.integers(3, size=(1500, 3))
    codes[:, 1] = np.where(rng.random(1500) < agreement, codes[:, 0], codes[:, 1])
    X = pd.DataFrame(np.array(list("xyz"), object)[codes], columns=list("abc"))
    shared = rng.random(1500) < 0.2
    for name in "ab":
        chance = np.where(X["c"] == "x", 0.8, 0.02) if blanks == "by c" else 0.2
        own = rng.random(1500) < chance
        X.loc[shared if blanks == "together" else own, name] = None
    return X


def table_of(X):
    # Rows with only one filled cell draw another warning. A fourth column avoids that.
    return ContingencyTable.from_records(X.assign(d=X["c"])).margin("a", "b", "c")


@pytest.mark.parametrize("analyse", ANALYSES)
def test_blanks_that_go_together_warn(analyse):
    with pytest.warns(SuspiciousInputWarning, match="drive.* of 'a' and 'b'") as said:
        analyse(table_of(survey("together")))
    assert len(said) == 1


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.DroppedRecordsWarning")
@pytest.mark.filterwarnings("error::skcontingency.exceptions.SuspiciousInputWarning")
@pytest.mark.parametrize("analyse", ANALYSES)
def test_harmless_or_dropped_blanks_do_not_warn(analyse):
    analyse(table_of(survey("apart")))
    analyse(table_of(survey("apart", agreement=0.5)))
    analyse(table_of(survey("together")), missing="drop")


def test_the_warning_gives_both_inertias():
    X = survey("together")
    with_blanks, without = (
        chi2_contingency(pd.crosstab(rows["a"], rows["b"])).statistic / len(rows)
        for rows in (X.fillna("blank"), X.dropna())
    )
    expected = f"is {with_blanks:.3g} with the missing level .*, and {without:.2g} with"
    with pytest.warns(SuspiciousInputWarning, match=expected):
        model = ConditionalPredictor().fit(table_of(X))
    assert "Missing values drive" in model.summary()


def test_blanks_that_the_strata_explain_warn_only_in_the_margin():
    table = table_of(survey("by c"))
    with pytest.warns(SuspiciousInputWarning, match="Missing values drive"):
        stats.independence_test(table, "a", "b")
    assert stats.independence_test(table, "a", "b", given="c").pvalue > 0.01


def test_a_column_that_is_summed_out_draws_no_warning():
    X = survey("apart").assign(latitude=np.random.default_rng(1).random(1500))
    assert stats.independence_test(X, "a", "b").dof == 9
    with pytest.warns(SuspiciousInputWarning, match="'latitude' looks continuous"):
        stats.independence_test(X, "a", "b", given="latitude")
    with pytest.warns(SuspiciousInputWarning, match="'latitude' looks continuous"):
        stats.independence_test(X, "c", "latitude")
