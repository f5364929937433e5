"""linear() in formulas: the models of ordered levels."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skcontingency import ContingencyTable, NoInteractionFit, WilkinsonANOVA
from skcontingency._loglinear.kernels import scored_fit
from skcontingency.stats import compare_models
from tests._loglinear.naive import every_cell, may_saturate, poisson_counts, r_table
from tests.reference import recorded

R = recorded("ordered_loglinear")
CASES = R["housing"] + R["random"]
HOUSING = r_table(R["housing"][0])
UNIFORM = "a + b + c + linear(a):linear(b)"


def table(counts):
    return ContingencyTable.from_array(counts, names=list("abc")[: np.ndim(counts)])


def records(shape):
    return pd.DataFrame(every_cell(shape), columns=list("abc"))


def fit(formula, counts, **parameters):
    return NoInteractionFit(formula, **parameters).fit(table(counts))


def fit_case(case, formula="terms"):
    return NoInteractionFit(case[formula], ordered=case["scores"]).fit(r_table(case))


@may_saturate
@pytest.mark.parametrize("case", CASES)
def test_fit_and_tests_equal_glm(case):
    model = fit_case(case)
    smaller = fit_case(case, "smaller")
    assert model.converged_
    expected = model.expected().to_array().ravel()
    assert_allclose(expected, case["expected"], atol=1e-7)
    result = model.test("information")
    assert result.statistic == approx(case["deviance"], abs=1e-6)
    assert result.dof == case["dof"]
    assert result.dof_nominal == len(expected) - case["n_parameters"]
    term = tuple(case["term"])
    tests = model.drop1()[term], smaller.add1()[term], compare_models(smaller, model)[1]
    for test in tests:
        assert test.statistic == approx(case["lrt"], abs=1e-6)
        assert test.dof == case["lrt_dof"]
    assert smaller.aic() - model.aic() == approx(case["aic_change"], abs=1e-6)


@pytest.mark.parametrize("case", [case for case in CASES if "adjusted" in case])
def test_parameters_and_residuals_equal_glm(case):
    model = fit_case(case)
    adjusted = np.array(case["adjusted"], dtype=float)
    # R divides by zero in a cell that the model fixes.
    free = ~np.isclose(case["expected"], case["counts"])
    assert_allclose(
        model.residuals("adjusted").ravel()[free], adjusted[free], atol=1e-5
    )
    if "linear(a)*b + a*linear(b)" in case["terms"]:
        # These terms overlap, and R resolves that differently.
        return
    terms = model.parameters()
    values = terms[tuple(case["term"])]
    # R leaves out the last level of each mode, and its first index varies fastest.
    positions = np.arange(values.size).reshape(values.shape)
    kept = np.ravel(positions[(slice(-1),) * values.ndim], order="F")
    assert_allclose(values.ravel()[kept], case["coefficients"], atol=1e-7)
    covariance = terms.covariance(*case["term"])
    assert_allclose(covariance[np.ix_(kept, kept)], case["covariance"], atol=1e-6)
    errors = terms.standard_errors[tuple(case["term"])]
    assert_allclose(errors.ravel() ** 2, covariance.diagonal())


def test_housing_with_the_default_scores():
    model = NoInteractionFit(R["housing"][0]["terms"]).fit(HOUSING)
    result = model.test("information")
    assert (result.statistic, result.dof) == (approx(41.36015), 37)
    terms = model.parameters()
    assert terms["linear(Infl)", "linear(Sat)"] == approx(0.40762001)
    assert terms.standard_errors["linear(Sat)", "linear(Infl)"] == approx(0.04088378)
    assert "linear(Sat):linear(Infl) 0.4076 0.0409" in " ".join(repr(terms).split())
    row = terms.to_frame("pandas").set_index("term").loc["linear(Sat):linear(Infl)"]
    assert row.standard_error == approx(0.04088378)
    assert_array_equal(model.ordered_["Sat"], [1, 2, 3])
    assert "Scores of Sat: Low = 1, Medium = 2, High = 3" in model.summary()


@may_saturate
@pytest.mark.parametrize("case", R["random"][:10] + R["random"][-20:])
def test_terms_add_up_to_the_fit_and_are_the_features(case):
    model = fit_case(case)
    terms = model.parameters()
    X = pd.DataFrame(every_cell(r_table(case).shape), columns=list("abc"))
    values = {}
    for names in terms:
        cells = tuple(X[name] for name in names if name in X)
        value = np.broadcast_to(terms[names][cells], len(X))
        for name, scores in case["scores"].items():
            if f"linear({name})" in names:
                value = value * (scores - np.mean(scores))[X[name]]
        values[":".join(names)] = value
    expected = np.array(case["expected"])
    positive = expected > 0
    total = terms.intercept + sum(values.values())
    assert_allclose(np.exp(total[positive]), expected[positive], atol=1e-7)
    features = model.transform((X + 1).astype(str))
    assert np.isfinite(features).all()
    for name, column in zip(model.get_feature_names_out(), features.T, strict=True):
        assert_allclose(column[positive], values[name][positive], atol=1e-9)


def test_the_origin_and_unit_of_the_scores_change_only_the_slope():
    counts = poisson_counts((4, 3, 2))
    formula = "a + b + c + linear(a):linear(b):c"
    plain = fit(formula, counts)
    years = fit(formula, counts, ordered={"a": 1e9 + 1e6 * np.arange(4)})
    assert_allclose(years.expected().to_array(), plain.expected().to_array())
    key = "linear(a)", "linear(b)", "c"
    assert_allclose(years.parameters()[key] * 1e6, plain.parameters()[key])
    assert compare_models(plain, years)[1].dof == 0


def test_scores_of_two_levels_and_absorbed_terms_give_the_usual_model():
    counts = poisson_counts((2, 4, 3))
    usual = fit("a*b + c", counts)
    for formula in (
        "linear(a):b + c",
        "a*b + c + linear(a):linear(b)",
        "a:linear(a):b + c",
    ):
        model = fit(formula, counts)
        assert_allclose(model.expected().to_array(), usual.expected().to_array())
        assert model.aic() == approx(usual.aic())
        assert compare_models(usual, model)[1].pvalue == 1


def test_drop1_and_add1_list_the_neighbouring_models():
    counts = poisson_counts((3, 4, 2))
    model = fit(UNIFORM, counts)
    assert list(map(":".join, model.drop1())) == ["c", "linear(a):linear(b)"]
    assert set(map(":".join, model.add1())) == {
        *("linear(a):b", "a:linear(b)", "a:b"),
        *("linear(a):c", "a:c", "linear(b):c", "b:c"),
    }
    assert list(map(":".join, fit(1, counts).add1())) == ["a:b", "a:c", "b:c"]


def test_models_with_other_scores_are_nested_only_in_the_full_term():
    counts = poisson_counts((4, 3, 2))
    uneven = fit(UNIFORM, counts, ordered={"a": [0, 1, 2, 9]})
    result = compare_models(uneven, fit("a + c + linear(a):b", counts))
    assert "not nested" in result[1].notes[0]
    assert compare_models(uneven, fit("b + c + a:linear(b)", counts))[1].dof == 2


def test_compare_models_matches_scores_by_name_and_label():
    counts = poisson_counts((4, 3, 2))
    scores = {"a": {0: 0, 1: 1, 2: 2, 3: 9}}
    larger = fit("a + c + linear(a):b", counts, ordered=scores)
    shuffled = table(counts).select({"a": [2, 0, 3, 1]}).margin("c", "b", "a")
    smaller = NoInteractionFit(UNIFORM, ordered=scores).fit(shuffled)
    result = compare_models(smaller, larger)
    assert result[1].dof == 1
    assert result[1].statistic == approx(result.deviance[0] - result.deviance[1])


def test_scores_probabilities_and_samples_follow_the_fit():
    counts = poisson_counts((4, 3, 2))
    model = fit("linear(a):b + c", counts)
    p = model.expected().to_array() / counts.sum()
    X = records(p.shape)
    assert_allclose(model.score_samples(X), np.log(p.ravel()))
    given = (p / p.sum(axis=0)).reshape(4, -1).T
    assert_allclose(model.conditional_proba(X[:6], "a"), given)
    drawn = ContingencyTable.from_records(model.sample(20_000)).to_array()
    assert_allclose(drawn / 20_000, p, atol=0.01)
    assert_allclose(model.to_frame("pandas").expected, p.ravel() * counts.sum())
    unseen = X[:1].assign(a=99)
    model.set_params(handle_unknown="ignore")
    assert model.score_samples(unseen) == approx(np.log(p[:, 0, 0].mean()))
    assert model.transform(unseen)[0, -1] == 0


def test_a_stored_model_and_its_results_answer_alike():
    counts = poisson_counts((4, 3, 2))
    model = fit(UNIFORM, counts, ordered={"a": [0, 1, 2, 9]})
    X = records(counts.shape)
    features = model.transform(X)
    for copy in pickle.loads(pickle.dumps(model)), clone(model).fit(table(counts)):
        assert_array_equal(copy.transform(X), features)
        assert copy.summary() == model.summary()
    for result in model.parameters(), model.drop1():
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_an_empty_level_keeps_its_place_among_the_scores():
    counts = poisson_counts((4, 3, 2))
    counts[1] = 0
    without = fit(UNIFORM, counts[[0, 2, 3]], ordered={"a": [1, 3, 4]})
    assert fit(UNIFORM, counts).aic() == approx(without.aic())


def test_excluding_the_diagonal_gives_quasi_uniform_association():
    counts = poisson_counts((5, 5)) + 1
    diagonal = np.eye(5, dtype=bool)
    formula = "a + b + linear(a):linear(b)"
    model = fit(formula, counts, exclude=diagonal)
    zeros = fit(formula, counts * ~diagonal, structural_zeros=diagonal)
    expected = model.expected().to_array()
    assert_allclose(expected, zeros.expected().to_array() + counts * diagonal)
    products = np.outer(range(5), range(5))
    assert (expected * products).sum() == approx((counts * products).sum())
    assert model.test().dof == zeros.test().dof == 10
    assert_allclose(model.residuals("adjusted"), zeros.residuals("adjusted"), atol=1e-9)
    key = "linear(a)", "linear(b)"
    assert_allclose(
        model.parameters().covariance(key), zeros.parameters().covariance(key)
    )
    assert compare_models(fit(formula, counts), model)[1].dof == 5


def test_smoothing_adds_records_evenly():
    counts = poisson_counts((4, 3, 2), mean=1.0)
    # The largest margin has 4 cells, so 4 * 1.5 records are spread over 24 cells.
    padded = fit(UNIFORM, counts + 0.25).expected().to_array()
    smoothed = fit(UNIFORM, counts, alpha=1.5).expected().to_array()
    assert_allclose(smoothed / counts.sum(), padded / padded.sum())


def test_alpha_auto_is_near_the_best_leave_one_out_value():
    counts = poisson_counts((4, 3, 2), mean=3.0) * np.array([1, 1, 2, 4])[:, None, None]

    def left_out_score(alpha):
        score = 0
        for cell in np.argwhere(counts):
            rest = counts.copy()
            rest[tuple(cell)] -= 1
            expected = fit(UNIFORM, rest, alpha=alpha).expected().to_array()
            score += counts[tuple(cell)] * np.log(expected[tuple(cell)])
        return score

    alpha = fit(UNIFORM, counts, alpha="auto").alpha_
    assert left_out_score(alpha) > max(map(left_out_score, [alpha / 10, alpha * 10]))


@may_saturate
def test_perfect_association_is_fitted_on_the_boundary():
    counts = np.diag([3.0, 4, 5])
    model = fit("a + b + linear(a):linear(b)", counts)
    assert_allclose(model.expected().to_array(), counts)
    assert model.converged_
    assert np.isnan(model.parameters().standard_errors["linear(a)", "linear(b)"])


def test_a_very_strong_association_is_recovered():
    grid = np.arange(30.0)
    counts = 1000 * np.exp(-0.3 * np.subtract.outer(grid, grid) ** 2)
    terms = fit("a + b + linear(a):linear(b)", counts.round(9)).parameters()
    assert terms["linear(a)", "linear(b)"] == approx(0.6)
    assert np.isfinite(terms.standard_errors["linear(a)", "linear(b)"])


@may_saturate
@pytest.mark.parametrize("case", R["random"][:10] + R["random"][-10:])
def test_conjugate_gradients_give_the_same_fit(case, monkeypatch):
    monkeypatch.setattr(scored_fit, "_MAX_FACTORISED", 0)
    model = fit_case(case)
    assert_allclose(model.expected().to_array().ravel(), case["expected"], atol=1e-7)
    assert model.test().dof == case["dof"]


@pytest.mark.parametrize("term", ["linear(x1):linear(x2)", "x0:linear(x1):linear(x2)"])
def test_training_slices_of_a_stack_get_their_residuals(term):
    stack = poisson_counts((5, 3, 4)) + 1
    model = NoInteractionFit(f"x0*x1 + x0*x2 + {term}").fit(stack)
    assert_allclose(model.transform(stack), model.residuals().reshape(5, -1), atol=1e-7)


def test_slices_with_scores_of_their_own_cannot_be_raked():
    stack = poisson_counts((5, 3, 4))
    model = NoInteractionFit("x0 + x2 + linear(x0):x1").fit(stack)
    with pytest.raises(ValueError, match="scores of 'x0' belong to the slices"):
        model.transform(stack)


def test_intervals_are_scored_in_order():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.uniform(0, 200, 300), "b": rng.integers(0, 2, 300)})
    model = NoInteractionFit("a + linear(a):b", bins={"a": [0, 9, 50, 100, 200]}).fit(X)
    by_hand = clone(model).set_params(bins=None)
    by_hand.fit(X.assign(a=np.digitize(X.a, [9, 50, 100])))
    assert model.aic() == approx(by_hand.aic())


def test_too_few_iterations_warn():
    with pytest.warns(ConvergenceWarning, match="did not converge in 1 iter"):
        model = fit(UNIFORM, poisson_counts((4, 3, 2)), max_iter=1)
    assert not model.converged_


@pytest.mark.parametrize(
    ("formula", "parameters", "message"),
    [
        ("linear(a + b)", {}, r"linear\(\) takes one column"),
        ("linear(a", {}, r"linear\(\) takes one column"),
        ("linear(", {}, "A column or a bracket is expected"),
        ("linear(z)", {}, "There is no column 'z'"),
        (UNIFORM, {"ordered": {"a": [1, 2]}}, "Give one for each of its 4 levels"),
        (UNIFORM, {"ordered": {"b": [2, 2, 2]}}, "scores of 'b' are all 2"),
        (UNIFORM, {"max_cells": 10}, r"do without linear\(\)"),
    ],
)
def test_bad_input_is_refused(formula, parameters, message):
    with pytest.raises(ValueError, match=message):
        fit(formula, poisson_counts((4, 3, 2)), **parameters)


def test_linear_is_refused_where_it_does_not_apply():
    with pytest.raises(ValueError, match=r"cannot fit linear\(\)"):
        NoInteractionFit(UNIFORM).fit_margins({"a": {0: 2, 1: 3}, "b": {0: 1, 1: 4}})
    with pytest.raises(ValueError, match="Functions are not evaluated"):
        WilkinsonANOVA("linear(a)").fit(records((2, 2, 2)), np.arange(8.0))


def test_a_column_may_be_called_linear():
    counts = poisson_counts((4, 3))
    named = ContingencyTable.from_array(counts, names=["linear", "b"])
    model = NoInteractionFit("linear + linear(linear):b").fit(named)
    assert model.aic() == approx(fit("a + linear(a):b", counts).aic())
