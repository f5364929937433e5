"""The additive logit of ConditionalPredictor, with intervals and pairs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, softmax
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import OneHotEncoder

from skcontingency import ConditionalPredictor
from tests.checks import assert_passes_sklearn_checks


def sample(n_classes, n_rows=2500, seed=0):
    """Return a frame, classes that depend on a curve and a pair, and their chances."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"s": rng.choice(list("uvw"), n_rows)})
    X["x"] = rng.uniform(-2, 2, n_rows)
    X["z"] = rng.uniform(-2, 2, n_rows)
    X["g"] = rng.choice(list("pq"), n_rows)
    logits = np.zeros((n_rows, n_classes))
    logits[:, 1] = np.sin(2 * X.x)
    logits[:, -1] += np.where(X.s == "u", X.z, -X.z / 2)
    y = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    return X, y, softmax(logits, axis=1)


@pytest.mark.slow
def test_auto_passes_sklearn_checks():
    assert_passes_sklearn_checks(ConditionalPredictor.auto())


@pytest.mark.parametrize("interactions", [None, []])
@pytest.mark.parametrize("n_classes", [2, 4])
def test_a_fixed_penalty_on_labels_is_logistic_regression(n_classes, interactions):
    X, y, _ = sample(n_classes, 600)
    X = X.round().astype(str)
    shares = np.bincount(y) / len(y)
    # This is the information of one record, for each logit that the peer fits.
    information = shares @ (1 - shares) / (2 if n_classes == 2 else n_classes - 1)
    dummies = OneHotEncoder(sparse_output=False).fit_transform(X)
    peer = LogisticRegression(C=1 / (9 * information), tol=1e-12, solver="newton-cg")
    model = ConditionalPredictor(combine="additive", alpha=9, interactions=interactions)
    expected = peer.fit(dummies, y).predict_proba(dummies)
    assert_allclose(model.fit(X, y).predict_proba(X), expected, atol=1e-6)


def test_the_preconditioner_for_many_classes_reaches_the_same_solution():
    rng = np.random.default_rng(0)
    X = rng.integers(4, size=(600, 2))
    y = (5 * X[:, 0] + rng.integers(8, size=600)) % 20
    shares = np.bincount(y) / len(y)
    ridge = 9 * (shares @ (1 - shares)) / 19
    dummies = OneHotEncoder(sparse_output=False).fit_transform(X)
    peer = LogisticRegression(C=1 / ridge, tol=1e-12, solver="newton-cg")
    model = ConditionalPredictor(combine="additive", alpha=9).fit(X, y)
    expected = peer.fit(dummies, y).predict_proba(dummies)
    assert_allclose(model.predict_proba(X), expected, atol=1e-6)


def test_a_listed_pair_with_no_penalty_is_the_saturated_model():
    X, y, _ = sample(3)
    X = X[["s", "g"]]
    model = ConditionalPredictor(combine="additive", interactions=[("g", "s")])
    expected = pd.get_dummies(y).groupby([X.s, X.g]).transform("mean")
    assert_allclose(model.fit(X, y).predict_proba(X), expected, atol=1e-6)
    assert model.interactions_ == [("g", "s")]


@pytest.mark.parametrize("n_classes", [2, 4])
def test_a_planted_curve_and_pair_are_recovered(n_classes):
    model = ConditionalPredictor.auto().fit(*sample(n_classes)[:2])
    assert model.interactions_ == [("s", "z")]
    new, _, chances = sample(n_classes, 500, seed=1)
    assert np.abs(model.predict_proba(new) - chances).mean() < 0.035


def test_many_classes_are_recovered():
    rng = np.random.default_rng(0)
    level = rng.integers(6, size=4000)
    x = rng.uniform(-1, 1, 4000)
    logits = rng.normal(size=(6, 30))[level] + np.outer(x, rng.normal(size=30))
    y = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    X = pd.DataFrame({"level": level.astype(str), "x": x})
    found = ConditionalPredictor.auto().fit(X, y).predict_proba(X)
    chances = softmax(logits, axis=1)
    assert np.sum(chances * np.log(chances / found), axis=1).mean() < 0.05


def test_the_prediction_does_not_depend_on_the_subject():
    X, y, _ = sample(3, 1000)
    first, other = (ConditionalPredictor.auto(subject=s).fit(X, y) for s in "sz")
    assert_array_equal(first.predict_proba(X), other.predict_proba(X))


def test_the_forecast_leaves_the_subject_out():
    X, y, _ = sample(3, 1000)
    X["s"] = np.where(y == 0, X.s, "u")
    model = ConditionalPredictor.auto().fit(X, y)
    others = X.drop(columns="s")
    chances = ConditionalPredictor.auto().fit(others, y).predict_proba(others)
    expected = pd.DataFrame(chances).groupby(X.s).sum()
    assert_allclose(model.forecast_.to_array(), expected, rtol=1e-8)
    assert_allclose(expected.sum(), np.bincount(y), rtol=1e-9)
    assert model.test().pvalue < 1e-10


def test_a_numeric_confounder_explains_the_subject_away():
    rng = np.random.default_rng(0)
    age = rng.normal(size=3000)
    X = pd.DataFrame({"retired": age + rng.normal(size=3000) > 0, "age": age})
    model = ConditionalPredictor.auto().fit(X, rng.random(3000) < expit(2 * age))
    assert model.explained_share_ == pytest.approx(1, abs=0.1)
    assert model.test().pvalue > 0.05


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("params", [{}, {"interactions": None, "bins": None}], ids=str)
def test_contributions_add_up_in_the_order_of_the_classes(n_classes, params):
    X, y, chances = sample(n_classes, 1000)
    X = X.round()
    # The declared order of the classes is not their sorted order.
    names = ["z", "m", "a"][:n_classes]
    target = pd.Series(pd.Categorical.from_codes(y, names))
    model = ConditionalPredictor.auto(subject="z", **params).fit(X, target)
    assert model.term_names_[:4].tolist() == list(X)
    total = model.intercept_ + model.term_contributions(X).sum(axis=1)
    found = model.predict_proba(X)
    if n_classes == 2:
        assert_allclose(expit(total), found[:, 1])
    else:
        assert_allclose(softmax(total, axis=1), found)
    assert np.corrcoef(found[:, -2], chances[:, 1])[0, 1] > 0.2


def test_auto_shows_the_terms_right_after_the_explained_share():
    X, y, _ = sample(2)
    model = ConditionalPredictor.auto().fit(X, y)
    share, terms, *_ = str(model.summary()).split("\n\n")
    assert share.startswith("Share of") and terms.startswith("Terms by importance")
    assert model.to_frame("pandas").term[0] == "s:z"
    assert model.to_frame("pandas", kind="axes")["mode"][0] == "s"


def test_without_data_keeps_only_the_tables():
    X, y, _ = sample(2, 6000)
    model = ConditionalPredictor.auto().fit(X, y)
    light = model.without_data()
    assert len(pickle.dumps(light)) < len(pickle.dumps(model)) / 5
    assert_array_equal(light.predict_proba(X), model.predict_proba(X))
    assert_array_equal(light.transform(X), model.transform(X))
    assert "Terms by importance" in light.summary()
    with pytest.raises(ValueError, match="test needs the training records"):
        light.test()


@pytest.mark.parametrize("combine", ["joint", "independent", "pairwise"])
def test_without_data_keeps_the_predictions_of_the_other_forecasts(combine):
    X, y, _ = sample(3, 500)
    model = ConditionalPredictor(combine=combine, alpha=1, bins=3).fit(X, y)
    assert_array_equal(model.without_data().predict_proba(X), model.predict_proba(X))


def test_only_the_additive_model_has_terms():
    X, y, _ = sample(2, 300)
    X = X[["s", "g"]]
    joint = ConditionalPredictor().fit(X, y)
    assert not hasattr(joint, "term_names_")
    with pytest.raises(AttributeError, match="combine='additive'"):
        joint.term_contributions(X)
    with pytest.raises(ValueError, match="Use combine='additive'"):
        ConditionalPredictor(interactions=[("s", "g")]).fit(X, y)
    with pytest.raises(ValueError, match="subject takes no part"):
        ConditionalPredictor.auto(0, interactions=[("s", "g")]).fit(X, y)
