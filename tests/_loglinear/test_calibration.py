"""AIC, BIC, covariances and cautions: results that must not mislead."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.linalg import helmert
from scipy.special import xlogy

from skcontingency import ContingencyTable, NoInteractionFit
from skcontingency.datasets import load_titanic
from skcontingency.stats import compare_models, odds_ratios
from tests._loglinear.naive import (
    MODELS,
    may_saturate,
    naive_design,
    naive_fit,
    pairs,
    poisson_counts,
    table,
)

pytestmark = may_saturate


def n_parameters(model):
    """Recover k from the difference between BIC and AIC."""
    return (model.bic() - model.aic()) / (np.log(model.expected().total) - 2)


def test_adding_a_term_costs_a_parameter():
    data = table([[2, 0], [0, 2]])
    fits = [NoInteractionFit(order).fit(data) for order in (1, 2)]
    # This is the change that R's add1 reports.
    change = approx(-3.5452, abs=1e-4)
    assert fits[0].add1().to_frame("pandas").aic_change[0] == change
    assert -fits[1].drop1().to_frame("pandas").aic_change[0] == change
    assert np.diff(compare_models(*fits).aic)[0] == change


@pytest.mark.parametrize("name", MODELS)
def test_sampling_zeros_do_not_lower_the_number_of_parameters(name):
    shape, margins = MODELS[name]
    counts = poisson_counts(shape, mean=0.8, seed=1)
    model = NoInteractionFit(margins).fit(table(counts))
    rank = np.linalg.matrix_rank(naive_design(shape, margins))
    assert n_parameters(model) == approx(rank - 1)


@pytest.mark.parametrize(
    ("zeros", "k"), [(None, 18), ([{"class": "Crew", "age": "Child"}], 17)]
)
def test_criteria_of_the_titanic(zeros, k):
    counts = load_titanic().to_array()
    log_likelihood = xlogy(counts, naive_fit(counts, pairs(4)) / 2201).sum()
    model = NoInteractionFit(structural_zeros=zeros).fit(load_titanic())
    assert model.aic() == approx(-2 * log_likelihood + 2 * k)
    assert model.bic() == approx(-2 * log_likelihood + np.log(2201) * k)
    assert f"{k} free parameters" in model.summary()
    changes = model.drop1().to_frame("pandas").set_index("term")
    cost = changes.statistic - changes.aic_change
    assert cost["class:age"] == approx(2 * (k - 15))


def test_empty_levels_cost_nothing_and_empty_excluded_cells_cost_one_each():
    counts = poisson_counts((4, 4)) + 1
    padded = np.pad(counts, (0, 1))
    assert n_parameters(NoInteractionFit(2).fit(table(padded))) == approx(15)
    counts[0, 0] = 0
    quasi = NoInteractionFit(1, exclude=np.eye(4, dtype=bool)).fit(table(counts))
    assert n_parameters(quasi) == approx(6 + 4)


def test_a_table_too_large_to_list_says_that_its_count_ignores_structural_zeros():
    counts = np.eye(6) * 5
    model = NoInteractionFit(2, structural_zeros=[(0, 1)], max_cells=20)
    assert "35 free parameters" in model.fit(table(counts)).summary()
    assert "AIC and BIC ignore them" in model.summary()


def test_aic_does_not_prefer_the_saturated_model_on_noise():
    rng = np.random.default_rng(0)
    for counts in rng.multinomial(40, [1 / 64] * 64, 20).reshape(-1, 4, 4, 4):
        saturated, independent = (NoInteractionFit(n).fit(counts) for n in (3, 1))
        assert independent.aic() < saturated.aic()


@pytest.mark.simulation
@pytest.mark.parametrize("n_records", [40, 100, 1000])
def test_criteria_rarely_choose_interactions_on_noise(n_records):
    rng = np.random.default_rng(0)
    draws = rng.multinomial(n_records, [1 / 64] * 64, 200).reshape(-1, 4, 4, 4)
    wrong = []
    for counts in draws:
        fits = [NoInteractionFit(order).fit(counts) for order in (1, 2, 3)]
        wrong.append(
            [np.argmin([f.aic() for f in fits]), np.argmin([f.bic() for f in fits])]
        )
    aic_rate, bic_rate = np.mean(np.array(wrong) > 0, axis=0)
    # In large samples, AIC's rate is 0.002: that of a chi-square on 27 dof above 54.
    assert aic_rate < 0.05
    assert bic_rate == 0


@pytest.mark.simulation
def test_the_test_and_interval_of_a_linear_term_hold_their_level():
    rng = np.random.default_rng(0)
    p = np.outer([0.4, 0.3, 0.2, 0.1], [0.2, 0.5, 0.3])
    term = "linear(x0)", "linear(x1)"
    rejections = []
    for counts in rng.multinomial(200, p.ravel(), 600).reshape(-1, 4, 3):
        model = NoInteractionFit("x0 + x1 + linear(x0):linear(x1)").fit(table(counts))
        terms = model.parameters()
        z = terms[term] / terms.standard_errors[term]
        rejections.append([model.drop1()[term].pvalue < 0.05, abs(z) > 1.96])
    assert_allclose(np.mean(rejections, axis=0), 0.05, atol=0.025)


def naive_covariance(counts, margins, modes):
    """Apply the term's centring to the covariance of the fitted logarithms."""
    design = naive_design(counts.shape, margins)
    fitted = naive_fit(counts, margins).ravel()
    information = design.T @ (fitted[:, None] * design)
    of_logs = design @ np.linalg.pinv(information, rcond=1e-10) @ design.T
    centring = np.ones((1, 1))
    for mode, n in enumerate(counts.shape):
        own = helmert(n).T @ helmert(n) if mode in modes else np.full((1, n), 1 / n)
        centring = np.kron(centring, own)
    return centring @ of_logs @ centring.T


@pytest.mark.parametrize("name", MODELS)
def test_covariance_equals_the_inverse_information(name):
    shape, margins = MODELS[name]
    counts = poisson_counts(shape) + 1
    terms = NoInteractionFit(margins).fit(table(counts)).parameters()
    for names in terms:
        modes = [int(name[1:]) for name in names]
        expected = naive_covariance(counts, margins, modes)
        assert_allclose(terms.covariance(*names), expected, atol=1e-10)
        order = np.arange(len(expected)).reshape(terms[names].shape).T.ravel()
        reversed_ = terms.covariance(*modes[::-1])
        assert_allclose(reversed_, expected[np.ix_(order, order)], atol=1e-10)


@pytest.mark.parametrize("margins", [2, "class*age + class*sex + survived"])
def test_covariance_is_nan_where_the_standard_error_is(margins):
    terms = NoInteractionFit(margins).fit(load_titanic()).parameters()
    assert np.isnan(terms.covariance("class", "age")).all()
    for names in terms:
        variances = terms.standard_errors[names].ravel() ** 2
        assert_allclose(terms.covariance(names).diagonal(), variances)


def test_covariance_of_an_empty_level_and_refusals():
    counts = np.pad(poisson_counts((2, 2)) + 1, (0, 1))
    terms = NoInteractionFit(1).fit(table(counts)).parameters()
    assert np.isnan(terms.covariance(0)).sum(axis=0).tolist() == [1, 1, 3]
    with pytest.raises(KeyError, match="has no term"):
        terms.covariance(0, 1)
    smoothed = NoInteractionFit(alpha=1).fit(table(counts)).parameters()
    with pytest.raises(ValueError, match="smoothed or raked has no standard errors"):
        smoothed.covariance(0)
    assert "smoothed or raked has no standard errors" in repr(smoothed)


RESULTS = {
    "summary": lambda t: NoInteractionFit().fit(t).summary(),
    "test": lambda t: NoInteractionFit().fit(t).test(),
    "parameters": lambda t: NoInteractionFit().fit(t).parameters(),
    "linear": lambda t: NoInteractionFit("linear(x0):x1").fit(t).parameters(),
    "drop1": lambda t: NoInteractionFit().fit(t).drop1(),
    "add1": lambda t: NoInteractionFit().fit(t).add1(),
    "not nested": lambda t: compare_models(
        *(NoInteractionFit(formula).fit(t) for formula in ("x0*x1", "x1*x2"))
    ),
    "odds ratios": lambda t: odds_ratios(t, 0, 1, 2),
}


@pytest.mark.parametrize("name", RESULTS)
def test_survey_weights_are_pointed_out(name):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 3, (300, 3))
    weighted = ContingencyTable.from_records(X, rng.uniform(500, 900, 300))
    assert "assumes frequencies" in repr(RESULTS[name](weighted))
    assert "frequencies" not in repr(RESULTS[name](ContingencyTable.from_records(X)))
