"""Types II and III, covariates and marginal means agree with R's car and emmeans."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone

from skcontingency import WilkinsonANOVA
from skcontingency._anova.kernels.tukey import range_quantile, range_tail
from skcontingency.exceptions import DroppedRecordsWarning, SuspiciousInputWarning
from tests._anova.naive import (
    R_CASES,
    assert_means_match,
    assert_rows_match,
    grid,
    indicators,
    r_data,
    r_model,
)
from tests.stored import load, read_cases
from tests.stored.cases import fit

CASES = R_CASES["fixed"]


def by_columns(table):
    """R names a term's columns in the order of the covariates, then of the formula."""
    return table | {"rows": [name.replace("x:a", "a:x") for name in table["rows"]]}


@pytest.mark.parametrize("solver", ["auto", "iterative"])
@pytest.mark.parametrize("name", CASES)
def test_tables_and_means_are_those_of_r(name, solver):
    model = r_model(CASES[name], solver=solver)
    for kind, expected in CASES[name]["tables"].items():
        table = model.anova(int(kind))
        assert_rows_match([*table, table.residual], by_columns(expected))
    for term, expected in CASES[name]["means"].items():
        assert_means_match(model.means(term), expected)


@pytest.mark.parametrize("kind", [2, 3])
def test_the_order_of_terms_and_levels_does_not_matter(kind):
    X, y = r_data(CASES["factorial"])
    expected = r_model(CASES["factorial"]).anova(kind)
    X = X.assign(a=pd.Categorical(X.a, ["3", "1", "2"]), b=X.b.map(lambda b: -int(b)))
    terms = [row.columns[::-1] for row in reversed(expected.terms)]
    for row in WilkinsonANOVA(terms).fit(X, y).anova(kind):
        assert row.dof == expected[row.columns].dof
        assert row.sum_sq == pytest.approx(expected[row.columns].sum_sq)


def test_an_empty_cell_is_named():
    model = r_model(CASES["empty"])
    with pytest.raises(
        ValueError, match=r"of 'b' is undefined: .* b='2', c='1' is empty"
    ):
        model.anova(3)
    assert "estimated: '2'. For one, the cell b='2', c='1' is" in repr(model.means("b"))
    assert np.isnan(model.means("b:c").means).tolist() == [i == 2 for i in range(8)]


def test_a_difference_may_be_estimated_where_the_means_cannot():
    model = r_model(CASES["empty"])
    means, contrast = model.means("a"), np.array([1, -1, 0])
    assert np.isnan(means.means).all()
    found = means.pairwise()
    assert_allclose(found.differences[0], contrast @ model.effects_[0])
    assert_allclose(
        found.standard_errors[0] ** 2, contrast @ model.covariance(0) @ contrast
    )


def test_a_disconnected_design_compares_within_its_parts():
    X = np.r_[grid(2, 3), grid(2, 3) + 3]
    y = np.random.default_rng(0).normal(size=12)
    means = WilkinsonANOVA().fit(X, y).means(0)
    assert "disconnected" in means.notes[-1]
    expected = [
        y[:3].mean() - y[3:6].mean(),
        *[np.nan] * 4,
        y[6:9].mean() - y[9:].mean(),
    ]
    assert_allclose(means.pairwise("holm").differences, expected)
    assert "4 of the differences cannot be estimated" in repr(means.pairwise())


def test_nesting_by_labels_is_nesting_by_formula():
    X, y = r_data(CASES["nested"])
    formula = r_model(CASES["nested"])
    labels = WilkinsonANOVA("a + c + b").fit(X.assign(b=X.a + X.b), y)
    for kind in 2, 3:
        for one, two in zip(formula.anova(kind), labels.anova(kind), strict=True):
            assert (one.dof, one.sum_sq) == pytest.approx((two.dof, two.sum_sq))
    assert_means_match(labels.means("a"), CASES["nested"]["means"]["a"])


def test_one_factor_is_scipys_tukey_test():
    rng = np.random.default_rng(0)
    groups = [rng.normal(mean, size=size) for mean, size in [(0, 4), (1, 7), (2, 5)]]
    X = np.repeat(range(3), [4, 7, 5])[:, None]
    found = WilkinsonANOVA().fit(X, np.concatenate(groups)).means(0).pairwise()
    expected, upper = stats.tukey_hsd(*groups), np.triu_indices(3, 1)
    assert_allclose(found.pvalues, expected.pvalue[upper], rtol=1e-8)
    high = expected.confidence_interval(0.9).high[upper]
    assert_allclose(found.confidence_interval(0.9).high, high, rtol=1e-7)


@pytest.mark.parametrize("dof", [1, 2.5, 12, 3000])
def test_the_studentised_range(dof):
    q = np.array([0, 0.4, 3, 5.5, 9, 30, 1e4])
    two = 2 * stats.t.sf(q / np.sqrt(2), dof)
    assert_allclose(range_tail(q, 2, np.full(7, dof)), two, rtol=1e-8)
    for k in 5, 300:
        expected = stats.studentized_range.sf(q[2:5], k, dof)
        assert_allclose(range_tail(q[2:5], k, np.full(3, dof)), expected, 1e-6, 1e-9)
    assert_allclose(range_quantile(two[2], 2, np.array([dof])), 3)


def test_frames_keep_the_labels():
    X = pd.DataFrame(grid(3, 2, 2)[:, :2] * 10, columns=["dose", "mean"])
    y = pd.Series(np.arange(12.0) ** 2, name="height")
    means = pickle.loads(
        pickle.dumps(WilkinsonANOVA("dose*mean").fit(X, y).means((0, 1)))
    )
    assert means.response == "height"
    assert means.levels[1] == (0, 10)
    joined = X.assign(y=y).merge(means.to_frame("pandas"))
    assert_allclose(joined.mean_, joined.groupby(["dose", "mean"]).y.transform("mean"))
    first = means.pairwise(None).to_frame("polars").row(1, named=True)
    assert (first["dose_1"], first["dose_2"]) == (0, 10)


def test_an_exact_fit_has_no_error():
    X = grid(3, 4)
    found = WilkinsonANOVA().fit(X, X[:, 0] // 2).means(0).pairwise()
    assert_allclose(found.pvalues[1:], 0, atol=1e-200)
    assert_allclose(found.standard_errors, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.means("fscore"), "factors of the terms, which are 'fcategory'"),
        (lambda m: m.means("status"), "no column 'status'"),
        (lambda m: m.means(0).pairwise("sidak"), "adjust must be"),
        (lambda m: m.means(0).confidence_interval(95), "confidence_level"),
        (lambda m: m.anova("III"), "kind must be"),
    ],
)
def test_bad_questions(call, message):
    with pytest.raises(ValueError, match=message):
        call(r_model(CASES["Moore"]))


@pytest.mark.parametrize("solver", ["sweep", "reduced", "iterative"])
def test_covariates_match_dense_least_squares(solver):
    rng = np.random.default_rng(0)
    X = np.c_[grid(4, 3, 2)[:, :2], 1e6 + 50 * rng.normal(size=24)]
    y, weights = rng.normal(size=24), np.full(24, 2)
    model = WilkinsonANOVA(solver=solver, covariates=2).fit(X, y, weights)
    x = X[:, 2] - X[:, 2].mean()
    design = np.c_[x, indicators(X, 0), indicators(X, 1)[:, 1:]]
    coefficients = np.linalg.lstsq(design, y)[0]
    assert list(model.get_feature_names_out()) == ["x2", "x0", "x1"]
    assert_allclose(model.effects_[0], coefficients[0])
    assert_allclose(
        model.predict(X + np.array([0, 0, 9])),
        design @ coefficients + 9 * coefficients[0],
    )
    variance = np.linalg.inv(2 * design.T @ design)[0, 0]
    assert_allclose(model.covariance("x2", scale=1), variance)


@pytest.mark.parametrize("solver", ["reduced", "iterative"])
def test_a_covariate_that_a_factor_spans_takes_its_share_first(solver):
    X = grid(4, 3, 2)[:, :2]
    X, y = (
        np.c_[X, X[:, 0] ** 2, np.zeros(24)],
        np.random.default_rng(0).normal(size=24),
    )
    model = WilkinsonANOVA(solver=solver, covariates=[2, 3]).fit(X, y)
    assert [row.dof for row in model.anova_] == [1, 0, 2, 2]
    assert_allclose(model.effects_[0], np.polyfit(X[:, 2], y, 1)[0])
    assert_allclose(model.predict(X), WilkinsonANOVA([0, 1]).fit(X, y).predict(X))


def test_slopes_by_level_are_separate_regressions():
    X, y = r_data(CASES["slopes"])
    model = WilkinsonANOVA("a*x", covariates="x").fit(X, y)
    slopes = [np.polyfit(X.x[X.a == a], y[X.a == a], 1)[0] for a in "123"]
    assert_allclose(model.effects_[0] + model.effects_[2], slopes)
    assert "at its mean" in model.anova(3).notes[0]
    alone = WilkinsonANOVA("x", covariates="x").fit(X, y)
    assert alone.anova_[0].pvalue == pytest.approx(stats.linregress(X.x, y).pvalue)


def test_missing_covariates():
    X, y = r_data(CASES["Moore"])
    X.loc[0, "fscore"] = np.nan
    model = WilkinsonANOVA(covariates=["fscore"])
    with pytest.raises(ValueError, match=r"'fscore' has missing .* missing='drop'"):
        model.fit(X, y)
    with pytest.warns(DroppedRecordsWarning, match="fscore"):
        parts = model.set_params(missing="drop").fit_transform(X, y)
    assert parts[0, 0] == 0
    assert_allclose(parts[1:], model.fit_transform(X[1:], y[1:]))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"covariates": "a"}, "'a' must hold real numbers"),
        ({"covariates": "x", "blocks": "x"}, "forms no blocks"),
        ({"covariates": "x", "terms": "b + a:x"}, "must come before it"),
        ({"covariates": ["x", "z"], "terms": "x*z"}, "multiplies covariates"),
        ({"covariates": "x", "terms": "a*x", "shrinkage": 1}, "not shrunk"),
        (
            {"covariates": "dose", "terms": "a*dose"},
            "level's slope cannot be estimated",
        ),
    ],
)
def test_bad_covariates(params, message):
    X = pd.DataFrame(
        {"a": [*"pqr"] * 2, "b": "k", "x": range(6), "dose": [0, 1, 2] * 2}
    )
    with pytest.raises((TypeError, ValueError), match=message):
        WilkinsonANOVA(**params).fit(X.assign(z=X.x**2), np.arange(6))


def test_a_measurement_taken_for_a_factor_warns():
    X, y = r_data(CASES["Moore"])
    assert (X.fscore.nunique(), len(X)) == (31, 45)
    with pytest.warns(SuspiciousInputWarning, match=r"'fscore' looks .* covariates"):
        WilkinsonANOVA().fit(X, y)
    for labels in X.fscore.astype("category"), np.arange(45) // 3 * 7:
        WilkinsonANOVA().fit(X.assign(fscore=labels), y)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", ["anova-sweep", "anova-unbalanced"])
def test_a_model_of_the_first_release_answers_like_a_new_one(name):
    old, data = load(read_cases()[f"0.1.0-{name}"], "fresh")
    pair = [old, fit(clone(old), data)]
    for model in pair:
        assert model.strata_ == [model.anova_]
        assert not model.shrinkage_.any()
    for ask in (lambda m: m, lambda m: m.anova(2), lambda m: m.means("N").pairwise()):
        pd.testing.assert_frame_equal(*(ask(m).to_frame("pandas") for m in pair))
