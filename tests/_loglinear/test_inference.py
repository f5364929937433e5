"""Tests between models, standard errors and excluded cells, against R's glm."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import chisquare
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from skcontingency import ContingencyTable, NoInteractionFit
from skcontingency.datasets import load_hair_eye_color, load_titanic
from skcontingency.stats import compare_models
from tests._loglinear.naive import (
    R,
    may_saturate,
    naive_fit,
    pairs,
    poisson_counts,
    r_table,
    table,
)

each_public = pytest.mark.parametrize("entry", R["tables"].values(), ids=R["tables"])


def fit(data, margins=None, **parameters):
    return NoInteractionFit(margins, **parameters).fit(data)


def assert_coefficients(model, expected):
    """R names a coefficient like Hair1:Eye2, and has None where its error is huge."""
    terms = model.parameters()
    errors = terms.standard_errors
    for name, estimate, error in zip(
        *map(np.atleast_1d, expected.values()), strict=True
    ):
        if name == "(Intercept)":
            ours = terms.intercept, errors.intercept
        else:
            modes, codes = zip(*re.findall(r"([A-Za-z]+)(\d+)", name), strict=True)
            cell = tuple(int(code) - 1 for code in codes)
            ours = terms[modes][cell], errors[modes][cell]
        if error is None:
            assert np.isnan(ours[1]), name
        else:
            assert ours == approx((estimate, error), rel=1e-5, abs=1e-7), name


@each_public
def test_public_tables_agree_with_glm(entry):
    model = fit(r_table(entry), entry["terms"])
    result = model.test("information")
    assert (result.statistic, result.dof) == approx((entry["deviance"], entry["dof"]))
    assert_coefficients(model, entry["coefficients"])
    assert_allclose(model.to_frame().adjusted_residual, entry["adjusted"], atol=1e-6)


@each_public
@pytest.mark.parametrize("method", ["drop1", "add1"])
def test_single_terms_agree_with_glm(entry, method):
    tests = getattr(fit(r_table(entry), entry["terms"]), method)()
    rows = list(zip(*map(np.atleast_1d, entry[method].values()), strict=True))
    changes = dict(zip(map(frozenset, tests), tests.to_frame().aic_change, strict=True))
    assert len(tests) == len(rows)
    for term, statistic, dof, change in rows:
        modes = term.split(":")
        assert (tests[modes].statistic, tests[modes].dof) == approx((statistic, dof))
        assert changes[frozenset(modes)] == approx(change)


@may_saturate
@pytest.mark.parametrize("entry", R["sparse"], ids=range(len(R["sparse"])))
def test_random_sparse_tables_agree_with_glm(entry):
    counts = np.reshape(entry["counts"], entry["shape"])
    data = ContingencyTable.from_array(counts, names=list("abcd"[: counts.ndim]))
    models = [fit(data, expected["terms"]) for expected in entry["models"]]
    for model, expected in zip(models, entry["models"], strict=True):
        assert_allclose(model.to_frame().expected, expected["expected"], atol=1e-6)
        assert model.test().dof == expected["dof"]
        assert_coefficients(model, expected["coefficients"])
    result = compare_models(*models)
    smaller, larger = (expected["deviance"] for expected in entry["models"])
    assert_allclose(result.deviance, [smaller, larger], atol=1e-6)
    assert result[1].statistic == approx(smaller - larger, abs=1e-6)
    assert result[1].dof == entry["test_dof"]


@pytest.mark.parametrize("margins", [pairs(3), [(0, 1), (1, 2)]])
@pytest.mark.simulation
def test_intervals_cover_and_tests_keep_their_level(margins):
    truth = naive_fit(poisson_counts((2, 3, 2), 60) + 20, margins, n_cycles=50)
    true_terms, rng = fit(table(truth), margins).parameters(), np.random.default_rng(0)
    covered, rejected = [], []
    for _ in range(300):
        model = fit(table(rng.poisson(truth)), margins)
        terms = model.parameters()
        for key, value in true_terms.items():
            covered += [
                *(abs(terms[key] - value) < 1.96 * terms.standard_errors[key]).flat
            ]
        rejected += [test.pvalue < 0.05 for test in model.add1().values()]
    assert np.mean(covered) == approx(0.95, abs=0.015)
    assert np.mean(rejected) == approx(0.05, abs=0.03)


def test_what_zeros_leave_undetermined_is_nan_with_a_note():
    terms = fit(load_titanic()).parameters()
    errors = terms.standard_errors
    lost = [key for key in errors if np.isnan(errors[key]).all()]
    assert lost == [("class",), ("age",), ("class", "age")]
    assert "'class:age', 'class', 'age', 'intercept' undetermined" in errors.notes[0]
    assert errors.notes[0] in repr(errors)
    assert "undetermined" in repr(terms)
    assert terms.to_frame().standard_error.max() < 0.2
    assert pickle.loads(pickle.dumps(terms)).standard_errors == errors


def test_fits_without_standard_errors_say_why():
    data = load_hair_eye_color()
    with pytest.warns(ConvergenceWarning):
        early = fit(data, max_iter=1)
    for model, reason in [
        (fit(data, alpha=1), "smoothed"),
        (NoInteractionFit().fit_margins([data.margin(0)], data), "raked"),
        (early, "did not converge"),
        (fit(np.ones((70, 70, 2))), "too large"),
    ]:
        assert model.parameters().to_frame().standard_error.isna().all()
        assert reason in model.parameters().standard_errors.notes[0]


def test_a_zero_of_the_larger_fit_is_evidence_and_no_degree_of_freedom():
    tests = fit(load_titanic()).drop1()
    assert tests["age", "class"].dof == 3
    # With the crew's children gone, their class leaves one parameter fewer to add.
    added = fit(load_titanic()).add1()
    assert (added[0, 1, 2].dof, added[0, 1, 2].dof_nominal) == (2, 3)
    assert "than it would have on a full table (for 'class:sex:age'" in repr(added)


def test_terms_of_a_wide_model_are_tested_on_their_own_margins():
    X = np.random.default_rng(0).integers(3, size=(400, 40))
    chain = [(0, 1, 2), *((m, m + 1) for m in range(2, 39))]
    tests = fit(X, chain).drop1()
    for term, smaller in ((0, 1, 2), 2), ((20, 21), 1):
        expected = fit(X[:, term], smaller).test("information")
        assert tests[term].statistic == approx(expected.statistic)
        assert tests[term].dof == expected.dof
    with pytest.raises(ValueError, match=r"add1 may list.*compare_models"):
        fit(X, chain).add1()


def test_single_terms_at_the_ends_of_the_range():
    data = load_hair_eye_color()
    assert "has no term that can be tested" in repr(fit(data, 3).add1())
    assert len(fit(data, 0).drop1()) == 0
    expected = chisquare(data.margin("sex").to_array())
    for test in fit(data, 0).add1()["sex"], fit(data, 1).drop1()["sex"]:
        assert (test.statistic, test.dof) == approx((expected.statistic, 1), rel=1e-3)
    with pytest.raises(KeyError, match="'hair:eye'"):
        fit(data).drop1()["hair"]


def test_a_smoothed_fit_tests_its_terms_unsmoothed():
    plain, smoothed = (fit(load_hair_eye_color(), alpha=a).drop1() for a in (0, 5))
    assert smoothed[0, 1].statistic == approx(plain[0, 1].statistic)
    assert "alpha=0" in repr(smoothed)


def test_fits_are_compared_by_name_and_label_in_either_order():
    data = load_hair_eye_color()
    frame = data.to_frame("pandas").astype(dict.fromkeys(data.names, str)).iloc[:, ::-1]
    smaller = NoInteractionFit("hair*eye + sex").fit(frame, sample_weight="count")
    larger = fit(data)
    gap = smaller.test("information").statistic - larger.test("information").statistic
    result = compare_models(smaller, larger, smaller)
    for test in result[1:]:
        assert (test.statistic, test.dof) == approx((gap, 6))
    assert np.isnan(result[0].pvalue)
    assert result.dof == (15, 9, 15)
    assert_allclose(result.bic[:2], [smaller.bic(), larger.bic()])
    assert result.to_frame("polars").shape == (3, 8)


def test_fits_that_cannot_be_tested_get_a_reason():
    data, crew = load_titanic(), {"class": "Crew", "age": "Child"}
    for other, reason in [
        (fit(data, "class*age + sex + survived"), "not nested"),
        (fit(data + data), "different tables"),
        (fit(load_hair_eye_color()), "different tables"),
        (fit(data, alpha=1), "smoothed"),
        (fit(data, structural_zeros=crew), "structural zeros"),
    ]:
        result = compare_models(fit(data, "class*sex + age + survived"), other)
        assert np.isnan(result[1].pvalue)
        assert reason in result[1].notes[0]
        assert reason in repr(result)
    both = (fit(data, order, structural_zeros=crew) for order in (1, 2))
    assert compare_models(*both)[1].dof == 21 - 10


def test_what_is_no_pair_of_fits_is_refused():
    model = fit(load_titanic())
    with pytest.raises(ValueError, match="two fits or more"):
        compare_models(model)
    with pytest.raises(TypeError, match="got list"):
        compare_models([model, model])
    with pytest.raises(NotFittedError):
        compare_models(model, NoInteractionFit())
    raked = NoInteractionFit().fit_margins([load_titanic()])
    for call in raked.drop1, raked.add1, lambda: compare_models(model, raked):
        with pytest.raises(ValueError, match="needs the observed table"):
            call()


def test_quasi_independence_agrees_with_glm_off_the_diagonal():
    entry, diagonal = R["mobility"], np.eye(8, dtype=bool)
    data = r_table(entry)
    model = fit(data, 1, exclude=diagonal)
    result, expected = model.test("information"), model.expected().to_array()
    assert (result.statistic, result.dof) == approx((entry["deviance"], entry["dof"]))
    assert_allclose(expected[~diagonal], entry["expected"], rtol=1e-7)
    assert_allclose(expected[diagonal], data.to_array()[diagonal])
    assert_allclose(
        model.residuals("adjusted")[~diagonal], entry["adjusted"], atol=1e-6
    )
    assert not model.residuals("adjusted")[diagonal].any()
    assert_coefficients(model, entry["coefficients"])
    result = compare_models(fit(data, 0), fit(data, 1), model)
    deviances = entry["uniform"], entry["independence"], entry["deviance"]
    assert_allclose([test.statistic for test in result[1:]], -np.diff(deviances))
    assert [test.dof for test in result[1:]] == [14, 8]
    assert result.aic[1] - result.aic[2] == approx(result[2].statistic - 16)
    assert model.add1()[0, 1].dof == entry["dof"]


@pytest.mark.parametrize("alpha", [0, "auto"])
def test_a_fit_with_excluded_cells_is_a_distribution(alpha):
    data = load_titanic()
    model = fit(data, 1, exclude={"class": "Crew"}, alpha=alpha)
    X, counts = data.to_records()
    crew = X[:, 0] == "Crew"
    assert_allclose(np.exp(model.score_samples(X[crew])), counts[crew] / data.total)
    assert model.expected().total == approx(data.total)
    assert np.mean(model.sample(4000)[:, 0] == "Crew") == approx(885 / 2201, abs=0.03)
    assert np.isfinite(model.transform(X)).all()


def test_excluding_is_refused_where_it_has_no_meaning():
    with pytest.raises(ValueError, match="every record"):
        fit(table(np.eye(2)), exclude=np.eye(2, dtype=bool))
    with pytest.raises(ValueError, match="Each cell of exclude"):
        fit(load_titanic(), exclude=["Crew"])
    with pytest.raises(ValueError, match="margins do not give"):
        NoInteractionFit(exclude=[(0,)]).fit_margins([table([1, 2])])
    stack = poisson_counts((3, 3, 3)) + 1
    with pytest.raises(ValueError, match="new slices cannot be raked"):
        fit(stack, exclude=[(0, 0, 0)]).transform(stack)


@pytest.mark.parametrize("margins", [0, "1", [()]])
def test_no_margins_make_every_cell_equally_likely(margins):
    data = load_hair_eye_color()
    model, X = fit(data, margins, handle_unknown="ignore"), data.to_records()[0]
    new = pd.DataFrame([X[0], ["?", "?", "Male"]], columns=data.names)
    expected = chisquare(data.to_array().ravel())
    assert (model.test().statistic, model.test().dof) == approx(
        (expected.statistic, 31)
    )
    assert_allclose(model.score_samples(new), -np.log(32))
    assert model.parameters().intercept == approx(np.log(592 / 32))
    assert model.parameters().standard_errors.intercept == approx(592**-0.5)
    assert model.transform(X).shape == (32, len(model.get_feature_names_out()))
    assert len(set(map(tuple, model.sample(500)))) == 32
    assert_allclose(model.residuals("adjusted"), model.residuals() * (32 / 31) ** 0.5)
    assert fit(data, margins, alpha="auto").score(data) == approx(-np.log(32))


def test_formulas_keep_their_largest_terms():
    data = load_titanic()
    model = fit(data, "sex*class + age/survived")
    assert model.margins_ == [("class", "sex"), ("age", "survived")]
    assert fit(data, ".^2").margins_ == fit(data).margins_
    with pytest.raises(ValueError, match="deck"):
        fit(data, "sex * deck")


@pytest.mark.parametrize("dominant", [1e4, 1e6, 1e7, 1e8, 1e9, 1e12])
def test_the_adjusted_residual_of_a_dominant_cell(dominant):
    """In a 2 x 2 table, each is the root of chi-square: 333.33 in R for a million."""
    (a, b), (c, d) = counts = [[dominant, 10], [10, 5]]
    root = (a * d - b * c) * np.sqrt((a + b + c + d) / ((a + b) * (c + d)) ** 2)
    found = fit(table(counts), 1).residuals("adjusted")
    assert_allclose(found, [[root, -root], [-root, root]], rtol=1e-6)


def test_adjusted_residuals_of_a_large_table_follow_habermans_formula():
    counts = poisson_counts((300, 300)) * np.geomspace(1, 1e3, 300)
    rows, columns = (counts.sum(a, keepdims=True) / counts.sum() for a in (1, 0))
    expected = counts.sum() * rows * columns
    adjusted = (counts - expected) / np.sqrt(expected * (1 - rows) * (1 - columns))
    frame = fit(table(counts), 1).to_frame()
    assert_allclose(frame.adjusted_residual, adjusted.ravel(), rtol=1e-10)


@pytest.mark.parametrize("dominant", [1e6, 1e10])
def test_a_dominant_cell_without_a_closed_form(dominant):
    """With one degree of freedom, all adjusted residuals have the same size."""
    model = fit(np.array([[[dominant, 10], [12, 5]], [[9, 7], [3, 8]]]))
    root = model.test().statistic ** 0.5
    assert_allclose(abs(model.residuals("adjusted")), root, rtol=1e-5)


@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
def test_the_frame_has_every_cell_with_labels_in_their_own_types(backend):
    X = pd.DataFrame(
        {"dose": [1, 1, 2, 2, 2], "observed": [True, True, True, False, False]}
    )
    frame = fit(X, 1).to_frame(backend)
    frame = frame if backend == "pandas" else frame.to_pandas()
    assert frame.dose.tolist() == [1, 1, 2, 2]
    assert frame.observed.tolist() == [False, True] * 2
    assert frame.observed_.tolist() == [0, 2, 2, 1]
    assert_allclose(frame.expected, [0.8, 1.2, 1.2, 1.8])
    assert_allclose(
        frame.pearson_residual, (frame.observed_ - frame.expected) / frame.expected**0.5
    )


def test_the_frame_of_a_huge_table_lists_the_occupied_cells():
    X = np.random.default_rng(0).integers(4, size=(50, 30))
    frame = fit(X, 1).to_frame()
    assert frame.observed.tolist() == [1] * 50
    assert frame.adjusted_residual.isna().all()
    raked = NoInteractionFit().fit_margins({"a": {"x": 1, "y": 3}}).to_frame()
    assert raked.to_dict("list") == {"a": ["x", "y"], "expected": approx([1, 3])}
