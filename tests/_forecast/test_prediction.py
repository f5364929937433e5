"""The additive logit, automatic smoothing, cross-fitting, and the warnings."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold

from skcontingency import ConditionalPredictor, ContingencyTable
from skcontingency.datasets import load_bird_strikes, load_french_accidents
from skcontingency.exceptions import DroppedRecordsWarning, RareLevelWarning
from tests.checks import assert_passes_sklearn_checks


def sample(n_rows=2000, sizes=(8, 10, 5), n_classes=3, deviation=0.7):
    """Correlated columns, with normal effects on the logits."""
    rng = np.random.default_rng(0)
    u = np.where(
        rng.random((3, n_rows)) < 0.5, rng.random(n_rows), rng.random((3, n_rows))
    )
    X = pd.DataFrame((u.T * sizes).astype(int), columns=list("ikl"))
    logits = sum(rng.normal(0, deviation, (X[c].max() + 1, n_classes))[X[c]] for c in X)
    y = (softmax(logits, axis=1).cumsum(axis=1) < rng.random((n_rows, 1))).sum(axis=1)
    return X, y


def additive(*args, **params):
    return ConditionalPredictor(
        *args, **{"combine": "additive", "alpha": "auto"} | params
    )


def logistic(X, y, alpha):
    shares = np.bincount(y) / len(y)
    ridge = alpha * (1 - shares @ shares) / (len(shares) - 1)
    # With two classes, scikit-learn penalises the difference of their effects.
    model = LogisticRegression(
        C=(2 if len(shares) == 2 else 1) / ridge, tol=1e-10, solver="newton-cg"
    )
    design = pd.get_dummies(X.astype(str)).to_numpy(float)
    return model.fit(design, y).predict_proba(design)


@pytest.mark.parametrize(
    "model", [additive(), ConditionalPredictor(alpha="auto", cv=3)], ids=repr
)
@pytest.mark.slow
def test_sklearn_checks(model):
    assert_passes_sklearn_checks(model)


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("alpha", [0.1, 20])
def test_additive_is_a_penalised_logit_summed_over_the_subjects(n_classes, alpha):
    X, y = sample(n_classes=n_classes)
    without_subject = logistic(X[["k", "l"]], y, alpha)
    assert_allclose(
        additive(0, alpha=alpha).fit(X, y).predict_proba(X), without_subject, atol=1e-6
    )
    model = additive(alpha=alpha).fit(X, y)
    assert_allclose(model.predict_proba(X), logistic(X, y, alpha), atol=1e-6)
    forecast, observed = model.forecast_.to_array(), model.observed_.to_array()
    assert_allclose(
        forecast, pd.DataFrame(without_subject).groupby(X.i).sum(), rtol=1e-5
    )
    assert_allclose(forecast.sum(axis=0), observed.sum(axis=0), rtol=1e-9)
    assert model.test().statistic == pytest.approx(
        ((observed - forecast) ** 2 / forecast).sum()
    )
    assert model.forecast_inertia_ <= model.inertia_bound_
    assert model.converged_ and "combine" in model.summary()


def test_with_one_variable_and_no_penalty_additive_is_joint():
    table = load_french_accidents().margin("age", "mode", "gender")
    model, joint = additive(alpha=0).fit(table), ConditionalPredictor().fit(table)
    assert_allclose(model.forecast_.to_array(), joint.forecast_.to_array(), rtol=1e-7)
    assert_allclose(model.coordinates_[0], joint.coordinates_[0], atol=1e-7)


def test_a_repeated_column_does_not_count_twice():
    X, y = sample()
    once = additive(alpha=0).fit(X, y).predict_proba(X)
    X = X.assign(again=X.k)
    assert_allclose(additive(alpha=0).fit(X, y).predict_proba(X), once, atol=1e-5)


@pytest.mark.parametrize("n_classes", [2, 4])
def test_auto_finds_the_variance_of_the_effects(n_classes):
    X, y = sample(20_000, (300, 200, 30), n_classes, deviation=0.4)
    model, shares = additive().fit(X, y), np.bincount(y) / len(y)
    ridge = model.alpha_ * (1 - shares @ shares) / (n_classes - 1)
    assert ridge == pytest.approx(0.4**-2, rel=0.2)
    again = additive(alpha=model.alpha_).fit(X, y)
    assert_allclose(again.predict_proba(X), model.predict_proba(X), atol=1e-6)


def test_auto_finds_the_concentration_of_the_strata():
    rng = np.random.default_rng(0)
    k = rng.integers(1000, size=10_000)
    y = rng.random(10_000) < rng.beta(2, 6, 1000)[k]
    assert ConditionalPredictor(0, alpha="auto").fit(np.c_[k * 0, k], y).alpha_ == 8


@pytest.mark.filterwarnings("ignore:.*alone in their combination")
@pytest.mark.parametrize("combine", ["joint", "additive", "independent"])
def test_auto_beats_the_prior_on_bird_strikes(combine):
    X, y = load_bird_strikes()
    model = ConditionalPredictor(combine=combine, alpha="auto", handle_unknown="ignore")
    loss = log_loss(y[1::4], model.fit(X[::4], y[::4]).predict_proba(X[1::4]))
    assert loss < log_loss(y[1::4], np.full(len(y[1::4]), y[::4].mean()))


@pytest.mark.parametrize("combine", ["joint", "additive"])
def test_margins_give_the_same_fit_as_records(combine):
    X, y = sample()
    table = ContingencyTable.from_records(X.assign(j=y))
    margins = [table.margin(*modes) for modes in ("ikl", "jkl", "ij")]
    model = ConditionalPredictor(combine=combine, alpha="auto", handle_unknown="ignore")
    expected = model.fit(X, y).predict_proba(X)
    assert_allclose(model.fit_margins(*margins).predict_proba(X), expected, atol=1e-9)
    with pytest.raises(ValueError, match=f"'{combine}' needs ik and jk to cross"):
        model.fit_margins(*([table.margin(m, v) for v in "kl"] for m in "ij"))


def test_additive_at_the_edges():
    X, y = sample()
    model = additive(handle_unknown="ignore")
    assert_allclose(
        model.fit(X[["i"]], y).predict_proba(X[["i"]]),
        logistic(X[["i"]], y, model.alpha_),
        atol=1e-6,
    )
    assert (model.fit(X, y * 0).predict_proba(X) == 1).all()
    assert model.fit(X, y).predict_proba(X[:1] + 99).min() > 0.1
    assert model.fit(X, X.k % 2).score(X, X.k % 2) == 1
    small, tiny = (
        model.fit(X, y, np.full(len(y), unit)).predict_proba(X) for unit in (1e-4, 1e-9)
    )
    assert_allclose(small, tiny, atol=1e-6)
    assert log_loss(y, tiny) < 1.05 * log_loss(y, model.fit(X, y).predict_proba(X))
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert not additive(alpha=1, max_iter=1).fit(X, y).converged_


def test_rare_levels_are_reported_with_their_cure():
    X, y = load_bird_strikes()
    with pytest.warns(RareLevelWarning, match="of 'species'.*alpha='auto'"):
        ConditionalPredictor().fit(X, y)
    ConditionalPredictor(alpha=1).fit(X, y)
    ConditionalPredictor().fit(load_french_accidents().margin("age", "mode", "gender"))


@pytest.mark.parametrize("combine", ["joint", "additive"])
@pytest.mark.parametrize("n_classes", [2, 10])
def test_only_cross_fitting_keeps_noise_from_leaking(combine, n_classes):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.integers(n, size=1200) for n in (300, 3, 2)])
    y = rng.integers(n_classes, size=1200)
    model = ConditionalPredictor(1, combine=combine, alpha=1)

    def correlation():
        coordinates = model.fit_transform(X, y)
        return np.corrcoef(coordinates[:, 0], model.factors_[1][y, 0])[0, 1]

    with pytest.warns(RareLevelWarning, match="leaks the target.*cv=5"):
        assert correlation() > 0.4
    model.set_params(cv=5)
    assert abs(correlation()) < 0.15


def test_folds_give_the_coordinates_of_their_own_fit():
    X, y = sample(n_classes=2)
    X, weights, folds = X[["k", "i", "l"]], np.arange(len(y)) % 3, KFold(3)
    model = ConditionalPredictor(subject="i", alpha=1, cv=folds)
    crossed = model.fit_transform(X, y, weights)
    factors = model.factors_[1]
    for train, test in folds.split(X):
        model.fit(X.iloc[train], y[train], weights[train])
        sign = np.sign(np.vdot(model.factors_[1], factors))
        assert_allclose(crossed[test], sign * model.transform(X.iloc[test]), atol=1e-12)


def test_folds_agree_on_the_axes_even_if_one_lacks_a_class():
    X, y = sample(20_000, n_classes=4)
    y = np.append(y[1:], None)
    with pytest.warns(DroppedRecordsWarning):
        model = ConditionalPredictor(4, alpha=1, cv=5, missing="drop")
        crossed = model.fit_transform(X, np.append(9, y[1:]))
    assert_allclose(crossed, model.transform(X), atol=0.08)
    with pytest.raises(ValueError, match="only counts"):
        model.fit_transform(load_french_accidents())
