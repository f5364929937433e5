import pickle
from functools import reduce
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chisquare, power_divergence

from skcontingency import ContingencyTable
from skcontingency.datasets import load_flies, load_producers, load_titanic
from skcontingency.stats import chi2_partition, information_partition
from tests._association import naive
from tests.reference import R_TABLES, r_table

PARTITIONS = {"pearson": chi2_partition, "information": information_partition}
each_statistic = pytest.mark.parametrize("statistic", PARTITIONS)


def naive_terms(statistic, array, probabilities):
    terms = {}
    for order in range(1, array.ndim + 1):
        for modes in combinations(range(array.ndim), order):
            shares = reduce(np.multiply.outer, [probabilities[m] for m in modes])
            observed = naive.margin(array, modes)
            whole = naive.divergence(statistic, observed, array.sum() * shares)
            terms[modes] = whole - sum(terms[s] for s in terms if set(s) < set(modes))
    return terms


@pytest.mark.parametrize("name", R_TABLES)
def test_reference_values(name):
    result, values = chi2_partition(r_table(name)), R_TABLES[name]
    assert len(result) == len(values["lancaster"])
    for key, expected in values["lancaster"].items():
        term = result[tuple(map(int, key.split(",")))]
        assert term.statistic == pytest.approx(expected, rel=1e-10, abs=1e-10)
    mutual = values["mutual_independence"]
    assert result.total.statistic == pytest.approx(mutual["pearson"], rel=1e-12)
    assert result.total.dof == sum(t.dof for t in result.values()) == mutual["dof"]
    information = information_partition(r_table(name)).total.statistic
    assert information == pytest.approx(mutual["deviance"], rel=1e-12)


@each_statistic
@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize(
    ("shape", "density"), [((3, 4, 2, 3), 0.8), ((12, 9, 8, 7), 0.01), ((60, 50), 0.02)]
)
def test_dense_and_sparse_tables_match_the_definition(statistic, known, shape, density):
    array = naive.random_counts(shape, density) / 3
    rng = np.random.default_rng(1)
    shares = [naive.margin(array, [m]) / array.sum() for m in range(array.ndim)]
    if known:
        shares = [rng.dirichlet(np.full(length, 5)) for length in shape]
    result = PARTITIONS[statistic](naive.table_of(array), shares if known else None)
    for modes, expected in naive_terms(statistic, array, shares).items():
        if known or len(modes) > 1:
            assert result[modes].statistic == pytest.approx(expected, rel=1e-9)
    terms = list(result.values())
    assert sum(t.statistic for t in terms) == pytest.approx(result.total.statistic)
    assert sum(t.dof for t in terms) == result.total.dof


def test_a_negative_information_term_has_no_pvalue():
    result = information_partition(load_flies())
    assert result[0, 1, 2].statistic == pytest.approx(-9.30, abs=0.015)
    assert np.isnan(result[0, 1, 2].pvalue)
    assert "negative term" in repr(result)


@each_statistic
def test_huge_counts_leave_absent_terms_at_zero(statistic):
    array = np.multiply.outer([[7.0, 1], [2, 5]], [0.3, 0.6, 0.1]) * 1e15
    result = PARTITIONS[statistic](array)
    assert result[0, 1].statistic > 1e15
    for modes in [(0, 2), (1, 2), (0, 1, 2)]:
        assert 0 <= result[modes].statistic < 1e-9


def test_probabilities_of_some_modes_by_label():
    table = load_producers()
    fit = chisquare(table.margin("test").to_array())
    for given in ([0.5, 0.5], {"T2": 0.5, "T1": 0.5}):
        result = chi2_partition(table, {"test": given})
        assert result["test"].statistic == pytest.approx(fit.statistic)
        assert result["test"].pvalue == pytest.approx(fit.pvalue)
        assert "result" not in result
    by_label = chi2_partition(table, {1: pd.Series({"T2": 0.4, "T1": 0.6})})
    assert by_label == chi2_partition(table, [None, [0.6, 0.4], None])


@pytest.mark.parametrize(
    ("probabilities", "message"),
    [
        ([[0.5, 0.5]], "1 entries"),
        ({"test": [0.5, 0.6]}, "'test' add up to 1.1"),
        ({"test": [1.5, -0.5]}, "-0.5 to 'T2'"),
        ({"test": [1, 0]}, "0 to 'T2', which occurs"),
        ({"test": [1.0]}, "each of its 2 levels"),
        ({"test": {"T1": 0.5, "T3": 0.5}}, "name 'T3'"),
        ({"tests": [0.5, 0.5]}, "no mode 'tests'"),
    ],
)
def test_bad_probabilities(probabilities, message):
    with pytest.raises(ValueError, match=message):
        chi2_partition(load_producers(), probabilities)


@each_statistic
def test_max_order_pools_the_higher_terms(statistic):
    full = PARTITIONS[statistic](load_titanic())
    pairs = PARTITIONS[statistic](load_titanic(), max_order=2)
    higher = [term for modes, term in full.items() if len(modes) > 2]
    assert full.remainder is None
    assert list(pairs) == list(combinations(full.names, 2))
    assert pairs[1, 3].statistic == pytest.approx(full[1, 3].statistic)
    assert pairs.remainder.statistic == pytest.approx(sum(t.statistic for t in higher))
    assert pairs.remainder.dof == sum(term.dof for term in higher)


def test_many_modes_are_refused_with_a_cure_that_works():
    X = np.random.default_rng(0).integers(4, size=(200, 40))
    with pytest.raises(ValueError, match=r"40 modes .* max_order"):
        chi2_partition(X)
    result = chi2_partition(X, max_order=2)
    assert len(result) == 780
    assert result.total.dof == 4**40 - 1 - 40 * 3
    assert result.to_frame("polars").shape == (782, 5)


def test_indexing_and_display():
    result = pickle.loads(pickle.dumps(chi2_partition(load_producers())))
    assert result["result", "producer"] is result[0, 2] is result[0, -1]
    for key, message in [(("test", "x"), "no mode 'x'"), (0, "probabilities")]:
        with pytest.raises(KeyError, match=message):
            result[key]
    frame = result.to_frame()
    assert list(frame["dof"]) == [3, 3, 1, 3, 10]
    assert frame["share"][:4].sum() == pytest.approx(1)
    assert "NoInteractionFit" in repr(result)
    marked = ContingencyTable.from_array([[1, 2], [3, 5]], names=["<b>", "c"])
    assert "&lt;b&gt; x c" in chi2_partition(marked)._repr_html_()


@pytest.mark.parametrize("case", naive.r_cases().values(), ids=naive.r_cases())
def test_goodness_of_fit_of_one_mode(case):
    table = case["table"].margin(0)
    p = np.arange(1, table.shape[0] + 1) / np.arange(table.shape[0] + 1).sum()
    by_label = dict(reversed(list(enumerate(p))))
    for given in (p, list(p), [p], by_label, pd.Series(by_label), {"x0": by_label}):
        result = chi2_partition(table, given)
        assert result.total.statistic == pytest.approx(case["fit_to_ranks"])
        assert result.total.dof == result["x0"].dof == len(p) - 1
    expected = power_divergence(table.to_array(), p * table.total, lambda_=0)
    total = information_partition(table, p).total
    assert (total.statistic, total.pvalue) == pytest.approx(expected)


def test_one_column_needs_probabilities_which_may_cover_an_empty_level():
    X = pd.DataFrame({"die": pd.Categorical(list("aab"), list("abc"))})
    total = chi2_partition(X, [1 / 3] * 3).total
    assert (total.statistic, total.dof) == (pytest.approx(2), 2)
    for probabilities in (None, [None]):
        with pytest.raises(ValueError, match="at least 2 modes"):
            chi2_partition(X, probabilities)
