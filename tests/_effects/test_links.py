"""EffectEncoder with a link, with intervals, and without its total."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.model_selection import TimeSeriesSplit

from skcontingency import ConditionalPredictor, EffectEncoder, EffectRegressor
from skcontingency._effects import encoder as encoder_module
from tests.checks import assert_passes_sklearn_checks

RNG = np.random.default_rng(0)
X = pd.DataFrame({"x": RNG.normal(size=2000), "g": RNG.choice(list("abcd"), 2000)})
ETA = X.x.to_numpy() + (X.g == "a").to_numpy()
BINARY = RNG.random(2000) < expit(ETA)
THREE = np.digitize(ETA + RNG.logistic(size=2000), [-0.5, 1])
COUNTS = RNG.poisson(np.exp(ETA / 2))


@pytest.mark.parametrize("params", [{}, {"link": "log", "total": False}], ids=str)
def test_passes_sklearn_checks(params):
    assert_passes_sklearn_checks(EffectEncoder.auto(**params))


def test_the_logit_recovers_the_log_odds():
    model = EffectEncoder.auto().fit(X, BINARY)
    assert model.link_ == "logit"
    assert np.abs(model.intercept_ + model.transform(X)[:, -1] - ETA).mean() < 0.15


def test_the_total_is_the_prediction_of_the_model_with_that_link():
    counts = EffectEncoder.auto(link="log").fit(X, COUNTS)
    predicted = EffectRegressor(loss="poisson").fit(X, COUNTS).predict(X)
    assert_allclose(np.exp(counts.intercept_ + counts.transform(X)[:, -1]), predicted)
    classes = EffectEncoder.auto().fit(X, THREE)
    terms = ConditionalPredictor.auto().fit(X, THREE).term_contributions(X)
    assert_allclose(classes.transform(X)[:, -3:], terms.sum(axis=1), atol=1e-8)


@pytest.mark.parametrize("params", [{}, {"link": "auto", "bins": "auto"}], ids=str)
def test_total_false_leaves_out_only_the_total(params):
    rounded = X.round()
    whole = EffectEncoder(**params).fit_transform(rounded, THREE)
    model = EffectEncoder(total=False, **params)
    assert_array_equal(model.fit_transform(rounded, THREE), whole[:, :-3])
    assert model.get_feature_names_out()[-1] == "g_2"
    assert model.transform(rounded).shape == (2000, 6)


def test_cross_fitting_does_not_leak_through_a_link():
    rng = np.random.default_rng(1)
    user = rng.integers(500, size=2000)
    chance = expit(rng.normal(size=500))[user]
    y = rng.random(2000) < chance
    frame = pd.DataFrame({"user": user.astype(str)})
    model = EffectEncoder.auto()
    crossed = model.fit_transform(frame, y)[:, 0]
    assert abs(np.corrcoef(crossed, y - chance)[0, 1]) < 0.06
    assert np.corrcoef(model.transform(frame)[:, 0], y - chance)[0, 1] > 0.3


def test_a_new_month_takes_the_effect_of_the_last():
    months = pd.date_range("2020-01-01", periods=24, freq="MS")
    frame = pd.DataFrame({"month": months.repeat(30)})
    y = np.arange(720) // 30 + np.random.default_rng(0).normal(size=720)
    model = EffectEncoder.auto(cv=TimeSeriesSplit(3))
    with pytest.warns(match="never holds out"):
        folds = model.fit_transform(frame, y)
    # The last fold has seen 18 months, whose mean is 8.5 and whose last is 17.
    assert_allclose(folds[-180:, -1], 17 - 8.5, atol=0.5)
    new = pd.DataFrame({"month": pd.to_datetime(["2022-03-01"])})
    assert model.intercept_ + model.transform(new)[0, -1] == pytest.approx(23, abs=0.5)


def test_separated_classes_get_the_empirical_logit():
    frame = pd.DataFrame({"g": list("ab") * 50})
    model = EffectEncoder.auto().fit(frame, frame.g == "b")
    assert_allclose(model.effects_[0], [-np.log(201), np.log(201)], rtol=1e-3)


def test_a_large_output_is_refused_before_the_fit(monkeypatch):
    def fit_too_soon(*args):
        raise AssertionError("The fit began.")

    monkeypatch.setattr(encoder_module, "RidgeEncoding", fit_too_soon)
    wide = np.zeros((20_000, 20), dtype=int)
    with pytest.raises(ValueError, match=r"output of fit_transform.*fewer rows"):
        EffectEncoder(target_type="multiclass").fit_transform(
            wide, np.arange(20_000) % 1000
        )


@pytest.mark.parametrize(
    ("params", "y", "message"),
    [
        ({"link": "log"}, ETA, "negative values"),
        ({"link": "logit"}, ETA, "classes or proportions"),
        ({"link": "log", "target_type": "binary"}, BINARY, "link='logit' for classes"),
    ],
)
def test_a_target_that_does_not_suit_the_link_is_refused(params, y, message):
    with pytest.raises(ValueError, match=message):
        EffectEncoder.auto(**params).fit(X, y)
