"""The kinds of weights, the criteria on given data, and the exported results."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcontingency import ContingencyTable, NoInteractionFit, rake, stats
from skcontingency.datasets import load_ucb_admissions
from skcontingency.exceptions import SuspiciousInputWarning

N_ROWS = 3000


def linked_columns():
    rng = np.random.default_rng(1)
    hidden = rng.integers(3, size=N_ROWS)
    return pd.DataFrame(
        {
            name: np.where(
                rng.random(N_ROWS) < 0.6, hidden, rng.integers(8, size=N_ROWS)
            )
            for name in "abc"
        }
    )


def exposure_in_days():
    return np.random.default_rng(2).integers(1, 366, size=N_ROWS).astype(float)


def test_weights_that_add_up_to_one_do_not_erase_the_model():
    X = linked_columns()
    plain = NoInteractionFit("auto", alpha="auto").fit(X)
    weighted = NoInteractionFit("auto", alpha="auto")
    weighted.fit(X, sample_weight=np.full(N_ROWS, 1 / N_ROWS))
    assert weighted.margins_ == plain.margins_ != [("a",), ("b",), ("c",)]
    assert weighted.score(X) == pytest.approx(plain.score(X))
    assert weighted.alpha_ == pytest.approx(plain.alpha_ / N_ROWS)
    assert weighted.expected().total == pytest.approx(1)


@pytest.mark.parametrize("weight", [1e-7, 0.1, 0.7, 7.3001])
@pytest.mark.parametrize(("margins", "alpha"), [("auto", 0), ("a*b + b*c", "auto")])
def test_equal_weights_give_the_unweighted_model(weight, margins, alpha):
    X = linked_columns()
    X.loc[:4, "a"] = [10, 11, 12, 13, 14]  # levels that have a single record
    new = pd.DataFrame({"a": 10, "b": range(8), "c": range(8)})
    plain = NoInteractionFit(margins, alpha).fit(X)
    weighted = NoInteractionFit(margins, alpha)
    weighted.fit(X, sample_weight=np.full(N_ROWS, weight))
    assert_allclose(weighted.score_samples(new), plain.score_samples(new))


@pytest.mark.parametrize(("margins", "alpha"), [("auto", "auto"), (2, 0.5), (2, 0)])
def test_importance_weights_in_days_and_in_years_give_the_same_model(margins, alpha):
    X = linked_columns()
    days = exposure_in_days()
    in_days, in_years = (
        NoInteractionFit(margins, alpha, weight_type="importance").fit(X, None, weights)
        for weights in (days, days / 365.25)
    )
    assert in_days.margins_ == in_years.margins_
    assert in_days.alpha_ == pytest.approx(in_years.alpha_)
    assert_allclose(in_days.score_samples(X), in_years.score_samples(X))
    assert in_days.expected().total == pytest.approx(days.sum() ** 2 / (days @ days))
    assert in_days.bic(X, sample_weight=days / 7) == pytest.approx(in_years.bic())


def test_declared_frequencies_are_taken_literally():
    model = NoInteractionFit("auto", alpha="auto", weight_type="frequency")
    model.fit(linked_columns(), sample_weight=np.full(N_ROWS, 1 / N_ROWS))
    # One record in all is no evidence of any association.
    assert model.margins_ == [("a",), ("b",), ("c",)]


def test_ambiguous_weights_warn_only_if_the_fit_depends_on_their_kind():
    X = linked_columns()
    weights = exposure_in_days()
    weights[0] = 0.5
    NoInteractionFit().fit(X, sample_weight=weights)
    with pytest.warns(SuspiciousInputWarning, match="weight_type"):
        NoInteractionFit("auto").fit(X, sample_weight=weights)


@pytest.mark.parametrize(
    ("weight_type", "alpha"),
    [("auto", "auto"), ("importance", "auto"), ("importance", 0.5)],
)
def test_smoothed_margins_do_not_depend_on_their_unit(weight_type, alpha):
    X = linked_columns()
    scores = []
    for scale in 1e-4, 1e-6:
        margins = [pd.crosstab(X.a, X.b) * scale, pd.crosstab(X.b, X.c) * scale]
        model = NoInteractionFit(alpha=alpha, weight_type=weight_type)
        model.fit_margins(margins)
        assert model.expected().total == pytest.approx(N_ROWS * scale)
        scores.append(model.score_samples(X))
    assert_allclose(*scores)


def test_criteria_of_new_records_follow_their_definition():
    X = linked_columns()
    train, new = X[:2000], X[2000:]
    weights = np.arange(len(new)) % 3
    model = NoInteractionFit(1).fit(train)
    logs = sum(np.log(new[c].map(train[c].value_counts(normalize=True))) for c in "abc")
    n_parameters = 3 * 7
    assert model.aic(new) == pytest.approx(-2 * logs.sum() + 2 * n_parameters)
    assert model.bic(new, sample_weight=weights) == pytest.approx(
        -2 * (weights @ logs) + n_parameters * math.log(weights.sum())
    )


@pytest.mark.parametrize("form", ["records", "table", "stack"])
@pytest.mark.parametrize("alpha", [0, 1])
def test_criteria_default_to_the_training_data(form, alpha):
    X = linked_columns()
    table = ContingencyTable.from_records(X)
    data = {"records": X, "table": table, "stack": table.to_array()}[form]
    model = NoInteractionFit(alpha=alpha).fit(data)
    assert model.aic(data) == pytest.approx(model.aic())
    assert model.bic(data) == pytest.approx(model.bic())


def test_criteria_of_given_data_work_after_fit_margins():
    X = linked_columns()
    margins = [pd.crosstab(X.a, X.b), pd.crosstab(X.b, X.c)]
    expected = NoInteractionFit("a*b + b*c").fit(X).bic()
    assert NoInteractionFit().fit_margins(margins).bic(X) == pytest.approx(expected)


def test_criteria_refuse_weights_without_data_and_other_slices():
    stack = load_ucb_admissions().to_array().T
    model = NoInteractionFit().fit(stack)
    with pytest.raises(ValueError, match="aic was given sample_weight without X"):
        model.aic(sample_weight=np.ones(6))
    with pytest.raises(ValueError, match=r"bic needs the 6 slices .* X has 2"):
        model.bic(stack[:2])


def test_every_result_class_is_exported():
    table = load_ucb_admissions()
    model = NoInteractionFit().fit(table)
    results = {
        "LogLinearTerms": model.parameters(),
        "TermStandardErrors": model.parameters().standard_errors,
        "TermTests": model.drop1(),
        "ModelComparison": stats.compare_models(model, model),
        "OddsRatioResult": stats.odds_ratios(table, "admit", "gender"),
        "ConfidenceInterval": stats.odds_ratios(table, 0, 1).common_interval(),
        "RakingResult": rake(table, {"gender": {"Male": 0.5, "Female": 0.5}}),
    }
    for name, result in results.items():
        assert name in stats.__all__
        assert type(result) is getattr(stats, name)
