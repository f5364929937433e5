"""Every estimator that chooses its smoothing reads weights by the same rule."""

import numpy as np
import pytest
from sklearn.base import is_classifier

from skcontingency.exceptions import SuspiciousInputWarning
from tests.input.subjects import ESTIMATORS, assert_same, each, output, survey

pytestmark = pytest.mark.filterwarnings(
    "ignore::skcontingency.exceptions.RareLevelWarning"
)

# The arguments that make each estimator choose its smoothing from the data.
SMOOTHING = {
    "TernaryCorrespondence": {"shrinkage": "auto"},
    "TuckerThreeMode": {"shrinkage": "auto"},
    "CarrollChangCP": {"shrinkage": "auto"},
    "MultipleCorrespondence": {"shrinkage": "auto"},
    "LatentClassCP": {"alpha": "auto"},
    "NoInteractionFit": {"margins": "auto", "alpha": "auto"},
    "ConditionalPredictor-y": {"combine": "additive", "alpha": "auto"},
    "EffectEncoder-y": {},
    "EffectRegressor-y": {},
    "GaloisClassifier-y": {"prune": True},
    "WilkinsonANOVA-y": {"shrinkage": "auto"},
}
# Without a target, GaloisClassifier finds a partition and smooths nothing.
SMOOTHED = [
    subject.given(**SMOOTHING[subject.name])
    for subject in ESTIMATORS
    if subject.name != "GaloisClassifier"
]
X, Y = survey(300)
COUNTS = 1.0 + np.random.default_rng(1).integers(4, size=len(X))
DAYS = 1.0 + np.random.default_rng(2).integers(365, size=len(X))


def answers(subject, weights, weight_type="auto"):
    """Return what a fit says about records: their features and predictions."""
    model = subject.given(weight_type=weight_type).run(X, Y, weights)
    found = [output(model, X), subject.score(model, X, Y)]
    return [*found, model.predict_proba(X)] if is_classifier(model) else found


@each(SMOOTHED)
def test_declared_importance_weights_have_no_unit(subject):
    in_days = answers(subject, DAYS, "importance")
    assert_same(answers(subject, DAYS / 365.25, "importance"), in_days, 1e-6)


@each(SMOOTHED)
def test_fractional_weights_have_no_unit(subject):
    in_years = answers(subject, DAYS / 365.25)
    assert_same(answers(subject, DAYS / DAYS.sum()), in_years, 1e-4)


@each(SMOOTHED)
def test_equal_weights_that_add_up_to_one_change_nothing(subject):
    shares = np.full(len(X), 1 / len(X))
    assert_same(answers(subject, shares), answers(subject, None), 1e-4)


@each(SMOOTHED)
def test_whole_weights_are_frequencies_unless_declared_otherwise(subject):
    guessed = answers(subject, DAYS)
    assert_same(answers(subject, DAYS, "frequency"), guessed)
    assert answers(subject, DAYS, "importance")[-1] != pytest.approx(guessed[-1])


@each(SMOOTHED)
def test_rounding_does_not_change_the_kind_of_weights(subject):
    rounded = np.r_[COUNTS[0] + 1e-6, COUNTS[1:]]
    assert_same(answers(subject, rounded), answers(subject, COUNTS), 1e-4)


@each(SMOOTHED)
def test_a_mixture_warns_until_its_kind_is_declared(subject):
    mixture = np.r_[2.5, COUNTS[1:]]
    with pytest.warns(SuspiciousInputWarning, match="ambiguous.*weight_type"):
        subject.run(X, Y, mixture)
    subject.given(weight_type="frequency").run(X, Y, mixture)


@each(SMOOTHED)
def test_an_unknown_kind_is_refused(subject):
    with pytest.raises(ValueError, match="weight_type"):
        subject.given(weight_type="survey").run(X, Y, COUNTS)
