"""Textbook values, empty levels, overflow, and ranks beyond the data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcontingency import (
    CarrollChangCP,
    ConditionalPredictor,
    ContingencyTable,
    GaloisClassifier,
    NoInteractionFit,
    TernaryCorrespondence,
    TuckerThreeMode,
    WilkinsonANOVA,
    stats,
)
from skcontingency.exceptions import RankWarning
from tests.input.subjects import (
    ESTIMATORS,
    SUBJECTS,
    TABLE_SUBJECTS,
    assert_same,
    each,
    named,
    survey,
)

X, Y = survey()
DECOMPOSITIONS = named("TernaryCorrespondence", "TuckerThreeMode", "CarrollChangCP")
PARTITIONS = {
    "pearson": stats.chi2_partition,
    "information": stats.information_partition,
}
# Each tests the first two modes within the strata of the third.
CONDITIONAL = {
    "independence_test": lambda t, s: stats.independence_test(t, given=2, statistic=s),
    "compare_tests": lambda t, s: getattr(stats.compare_tests(t), s)["x0 x x1 | x2"],
    "NoInteractionFit": lambda t, s: NoInteractionFit([(0, 2), (1, 2)]).fit(t).test(s),
}
# With one stratum, so do these.
TESTS = CONDITIONAL | {
    "partition": lambda t, s: PARTITIONS[s](t)[0, 1],
    "ConditionalPredictor": lambda t, s: ConditionalPredictor().fit(t).test(s),
}
INERTIAS = {
    "ternary": lambda t: TernaryCorrespondence().fit(t).explained_inertia_,
    "tucker": lambda t: TuckerThreeMode().fit(t).explained_inertia_,
    "cp": lambda t: CarrollChangCP(1).fit(t).explained_inertia_,
    "forecast": lambda t: ConditionalPredictor().fit(t).observed_inertia_,
    "internal": lambda t: stats.internal_correlations(t, 0).singular_values[0] ** 2,
    "triplets": lambda t: stats.orthogonal_triplets(t).weights[0] ** 2,
}
CHI_SQUARES = [
    ([[4, 1], [0, 0], [1, 4]], 3.6),
    ([[6, 0], [2, 4]], 6),
    ([[3, 1], [1, 3]], 2),
    ([[300, 100], [100, 300]], 200),
    (np.array([[60000, 40000], [40000, 60000]], np.int32), 8000),
    (np.array([[150, 100], [100, 150]], np.uint8), 20),
]


def one_stratum(counts):
    return np.asarray(counts)[..., np.newaxis]


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(("counts", "expected"), CHI_SQUARES)
def test_chi_square_has_no_correction(test, counts, expected):
    result = TESTS[test](one_stratum(counts), "pearson")
    assert (result.statistic, result.dof) == (pytest.approx(expected), 1)


@pytest.mark.parametrize("inertia", INERTIAS)
@pytest.mark.parametrize(("counts", "expected"), CHI_SQUARES)
def test_inertia_is_chi_square_over_the_total(inertia, counts, expected):
    found = INERTIAS[inertia](one_stratum(counts))
    assert found == pytest.approx(expected / np.sum(counts))


@pytest.mark.parametrize("test", TESTS)
def test_information_and_small_pvalues(test):
    information = TESTS[test](one_stratum([[6, 0], [2, 4]]), "information")
    assert information.statistic == pytest.approx(7.638, abs=5e-4)
    extreme = TESTS[test](one_stratum([[50, 0], [0, 50]]), "pearson")
    assert extreme.pvalue == pytest.approx(1.52e-23, rel=5e-3, abs=0)


def test_strata_that_test_nothing_add_nothing():
    strata = np.dstack([[[4, 1], [1, 4]], [[3, 2], [0, 0]], [[0, 0], [0, 0]]])
    results = [test(strata, "information") for test in CONDITIONAL.values()]
    for result in [*results, stats.kullback_split(strata, 2).total]:
        assert (result.statistic, result.dof) == (pytest.approx(3.855, abs=5e-4), 1)


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("statistic", PARTITIONS)
def test_no_degrees_of_freedom(test, statistic):
    result = TESTS[test](one_stratum([[3, 2], [0, 0]]), statistic)
    assert (result.statistic, result.dof, result.pvalue) == (0, 0, 1)


def test_no_degrees_of_freedom_in_an_analysis_of_variance():
    table = WilkinsonANOVA().fit([["p", "s"], ["q", "s"]], [1, 5]).anova_
    assert [row.dof for row in table] == [1, 0]
    assert np.isnan([(row.statistic, row.pvalue) for row in table]).all()
    assert "nothing is tested" in repr(table)


@each(SUBJECTS)
def test_empty_levels_take_no_part(subject):
    declared = X.astype(
        {
            "a": pd.CategoricalDtype(["p", "empty", "q", "r"]),
            "b": pd.CategoricalDtype(["empty", "s", "t", "u"]),
            "c": pd.CategoricalDtype(["v", "w", "empty"]),
        }
    )
    assert ContingencyTable.from_records(declared).shape == (4, 4, 3)
    assert_same(subject.numbers(declared, Y, rows=X), subject.numbers(X, Y, rows=X))


@each(SUBJECTS)
@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.int64])
def test_weights_cannot_wrap(subject, dtype):
    weights = np.full(len(X), np.iinfo(dtype).max, dtype)
    assert_same(subject.numbers(X, Y, weights), subject.numbers(X, Y, weights * 1.0))


@pytest.mark.parametrize("varied", [np.s_[:2], np.s_[-2:]], ids=["first", "last"])
def test_rows_of_70_columns_stay_apart(varied):
    rows = np.zeros((4, 70), int)
    rows[:, varied] = [[0, 0], [0, 1], [1, 0], [1, 1]]
    frame = pd.DataFrame(rows).astype(pd.CategoricalDtype([0, 1]))
    table = ContingencyTable.from_records(frame)
    assert table.to_records()[1].tolist() == [1, 1, 1, 1]
    result = stats.independence_test(frame)
    assert (result.dof, result.dof_nominal) == (1, 2**70 - 71)
    assert len(set(GaloisClassifier().fit_predict(frame))) == 4
    assert_allclose(NoInteractionFit(1).fit(frame).expected().to_records()[1], [1] * 4)


def test_more_modes_than_an_array_can_have():
    records = np.pad(np.array([[0, 0], [0, 1], [1, 1], [1, 1]]), [(0, 0), (0, 68)])
    table = ContingencyTable.from_records(records)
    assert "total 4" in repr(table)
    for model in (TernaryCorrespondence(), CarrollChangCP(1)):
        assert model.fit(table).score(table) == pytest.approx(1 / 3)
    assert NoInteractionFit().fit(table).test().dof == 0
    for request in (table.to_array, lambda: TuckerThreeMode().fit(table)):
        with pytest.raises(ValueError, match=r"70 dimensions.* Use fewer"):
            request()


INDEPENDENT = np.einsum("i,j,k->ijk", [1, 3, 7], [0.1, 0.2, 0.9], [2, 11])
each_scale = pytest.mark.parametrize("scale", [1e-6, 1, 1e15])
NOT_DEVIATIONS = named("MultipleCorrespondence", "LatentClassCP")


@each_scale
@pytest.mark.filterwarnings("ignore:Tied singular values")
def test_an_independent_table_has_no_shared_axis_and_no_classes(scale):
    table = ContingencyTable.from_array(scale * INDEPENDENT)
    shared, classes = NOT_DEVIATIONS
    assert_allclose(shared.run(table).eigenvalues_, 1 / 3)
    assert_allclose(shared.given(correction="greenacre").run(table).eigenvalues_, 0)
    fitted = classes.given(alpha=0).run(table).score_samples(table)
    assert_allclose(np.exp(fitted), INDEPENDENT.ravel() / INDEPENDENT.sum(), rtol=1e-2)


@each([s for s in ESTIMATORS if s in TABLE_SUBJECTS and s not in NOT_DEVIATIONS])
@each_scale
def test_an_independent_table_has_no_axis(subject, scale):
    table = ContingencyTable.from_array(scale * INDEPENDENT)
    model = subject.run(table)
    assert_allclose(model.transform(table), 0, atol=1e-9)
    for inertia in getattr(model, "axis_inertia_", ()):
        assert_array_equal(inertia, 0)


def test_an_independent_table_has_no_term():
    counts = np.einsum("i,j,k->ijk", [1, 3, 7], [0.1, 0.2, 0.9], [2, 11])
    assert stats.orthogonal_triplets(counts).weights.size == 0
    assert stats.internal_correlations(counts, 0).labels == ("interaction",)


@each(SUBJECTS)
@pytest.mark.parametrize("constant", ["a", "b", "c", "ab", "abc"])
@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.SingleClassWarning")
def test_modes_with_one_level(subject, constant):
    data = X.assign(**dict.fromkeys(constant, "only"))
    for values in subject.numbers(data, Y, rows=data):
        assert np.isfinite(values).all()


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.DegeneracyWarning")
def test_cp_at_rank_3_rebuilds_a_2x2x2_table():
    counts = np.array([[[9, 2], [3, 7]], [[1, 8], [6, 4]]])
    assert_allclose(CarrollChangCP(3).fit(counts).reconstruct(), counts, atol=1e-3)


@each(DECOMPOSITIONS[:2])
def test_a_rank_per_mode_is_cut_with_a_warning(subject):
    with pytest.warns(RankWarning, match="'c' from 9 to [12]"):
        model = subject.given(n_components=[2, 2, 9]).run(X)
    assert model.n_components_[:2] == (2, 2)
    assert subject.given(n_components=10**9).run(
        X
    ).explained_inertia_ratio_ == pytest.approx(1)


@each([*DECOMPOSITIONS, *named("ConditionalPredictor")])
@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.RareLevelWarning")
def test_a_summary_points_out_an_axis_of_one_rare_level(subject):
    counts = np.pad(
        ContingencyTable.from_records(X).to_array() * 100, [(0, 1), (0, 1), (0, 0)]
    )
    assert "rare" not in subject.run(counts).summary()
    counts[3, 3, 0] = 1
    summary = subject.run(counts).summary()
    assert "Axis 1 is mostly the rare level 3, of mass 8.3e-05" in summary
    assert "min_frequency" in summary or "pool" in summary
