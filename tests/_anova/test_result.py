import numpy as np
import pytest
from scipy import stats

from skcontingency import WilkinsonANOVA
from skcontingency.datasets import load_npk

X, Y = [["a"], ["a"], ["b"], ["b"], ["c"], ["c"]], [1, 2, 5, 7, 2, 4]


@pytest.fixture
def table():
    terms = ["block", "N", ("N", "P"), ("N", "K"), ("P", "K"), ("N", "P", "K")]
    return WilkinsonANOVA(terms).fit(*load_npk()).anova_


def test_one_factor_is_the_one_way_test():
    row = WilkinsonANOVA().fit(X, Y).anova_[0]
    expected = stats.f_oneway(Y[:2], Y[2:4], Y[4:])
    assert (row.statistic, row.pvalue) == pytest.approx(tuple(expected))


def test_terms_are_found_by_position_name_or_columns(table):
    assert table[2] is table[-4] is table["N:P"] is table["P", "N"] is table[1, 2]
    assert len(table) == len(list(table)) == 6


@pytest.mark.parametrize("term", [6, -7, "P", ("block", "N")])
def test_an_absent_term_lists_the_others(table, term):
    with pytest.raises(ValueError, match=r"no term .* Use one of 'block', 'N'"):
        table[term]


@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
@pytest.mark.parametrize("weight", [1, 1.1, 1e30])
def test_to_frame(backend, weight):
    table = WilkinsonANOVA().fit(X, Y, np.full(6, weight)).anova_
    assert np.array(table.to_frame(backend)["dof"]) == pytest.approx(
        [2, 6 * weight - 3]
    )
    assert 0 <= table[0].pvalue < 0.1


def test_confounding_is_printed(table):
    assert "Confounded with what comes before: 'N:P:K'" in repr(table)


@pytest.mark.parametrize("total", [1, 3])
def test_nothing_is_tested_without_residual_dof(total):
    table = WilkinsonANOVA().fit(X, Y, np.full(6, total / 6)).anova_
    assert table.residual.dof == 0
    assert np.isnan([table[0].statistic, table[0].pvalue]).all()
    # The printed row ends with the mean square.
    assert len(repr(table).splitlines()[2].split()) == 4
    assert "weights count as observations" in repr(table)


@pytest.mark.parametrize("blocks", [None, "block"])
@pytest.mark.parametrize(
    ("weights", "is_noted"),
    [
        (np.linspace(500, 900, 24), True),
        # Each level of N has a whole total, although no row has a whole weight.
        (np.full(24, 1.5), True),
        (np.arange(24) % 3 + 1, False),
        (None, False),
    ],
)
def test_weights_that_are_not_frequencies_are_pointed_out(blocks, weights, is_noted):
    model = WilkinsonANOVA("N", blocks=blocks).fit(*load_npk(), weights)
    means = model.means("N")
    results = [model.anova_, model.anova(2), *model.strata_, means, means.pairwise()]
    for result in results:
        assert ("assumes frequencies" in " ".join(result.notes)) == is_noted
    for result in *results, model.summary():
        assert ("survey" in str(result)) == is_noted
