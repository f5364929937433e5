import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import PoissonRegressor, Ridge
from sklearn.metrics import r2_score
from sklearn.preprocessing import OneHotEncoder

from skcontingency import EffectRegressor
from skcontingency._core.penalised import indicators
from tests.checks import assert_passes_sklearn_checks


def labels(n_rows=600):
    """Return correlated columns of labels, one of them long, and counts."""
    rng = np.random.default_rng(0)
    a = rng.integers(4, size=n_rows)
    b = (a + rng.integers(3, size=n_rows)) % 5
    c = rng.integers(40, size=n_rows)
    X = pd.DataFrame({"a": a, "b": b, "c": c}).astype(str)
    return X, rng.poisson(np.exp(0.3 * a - 0.2 * b + np.sin(c) / 2)) * 1.0


def mixed(n_rows=3000, seed=0):
    """Return a frame, a curve in x, and an interaction of z with the group."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(-2, 2, (n_rows, 3)), columns=["x", "z", "noise"])
    X["group"] = rng.choice(["p", "q", "r"], n_rows)
    slopes = X.group.map({"p": -0.5, "q": 0.0, "r": 0.5}).to_numpy(float)
    return X, np.sin(2 * X.x.to_numpy()), slopes * X.z.to_numpy()


def noise(n_rows, seed=1):
    return np.random.default_rng(seed).normal(size=n_rows)


@pytest.mark.parametrize("loss", ["squared_error", "poisson"])
def test_passes_sklearn_checks(loss):
    assert_passes_sklearn_checks(EffectRegressor.auto(loss=loss))


@pytest.mark.parametrize("block_entries", [2**20, 400])
def test_the_squared_error_at_a_fixed_penalty_is_ridge(block_entries, monkeypatch):
    monkeypatch.setattr(indicators, "_BLOCK_ENTRIES", block_entries)
    X, y = labels()
    weights = 1 + np.arange(len(y)) % 3
    dummies = OneHotEncoder(sparse_output=False).fit_transform(X)
    expected = Ridge(alpha=7).fit(dummies, y, weights).predict(dummies)
    model = EffectRegressor(None, shrinkage=7).fit(X, y, weights)
    assert_allclose(model.predict(X), expected, atol=1e-5)
    assert_allclose(model.shrinkage_, 7)


def test_the_poisson_loss_at_a_fixed_penalty_is_poisson_regression():
    X, y = labels()
    dummies = OneHotEncoder(sparse_output=False).fit_transform(X)
    # One record has the information mean(y), and scikit-learn averages the loss.
    peer = PoissonRegressor(alpha=7 * y.mean() / len(y), solver="newton-cholesky")
    expected = peer.set_params(tol=1e-12).fit(dummies, y).predict(dummies)
    model = EffectRegressor(None, "poisson", shrinkage=7).fit(X, y)
    assert_allclose(model.predict(X), expected, rtol=1e-6)


def test_a_smoothed_column_is_the_posterior_mean_of_a_random_walk_with_a_trend():
    rng = np.random.default_rng(0)
    x = rng.integers(12, size=200)
    y = np.sqrt(x) + rng.normal(size=200)

    def standardised(vectors):
        centred = vectors[x] - vectors[x].mean(axis=0)
        return centred / np.sqrt(centred.var(axis=0).sum())

    steps = standardised(np.tri(12, 11, -1))
    trend = 2 * standardised(np.arange(12.0)[:, None])
    kernel = (steps @ steps.T + trend @ trend.T) / 30
    expected = y.mean() + kernel @ np.linalg.solve(kernel + np.eye(200), y - y.mean())
    model = EffectRegressor(shrinkage=30).fit(x[:, None], y)
    assert_allclose(model.predict(x[:, None]), expected, atol=1e-6)


def test_the_shrinkage_of_one_column_is_the_ratio_of_its_variances():
    rng = np.random.default_rng(0)
    levels = np.repeat(np.arange(400), 10)
    y = rng.normal(0, 0.5, 400)[levels] + rng.normal(size=4000)
    model = EffectRegressor(bins=None).fit(levels[:, None], y)
    # In a balanced design, the estimates come from the analysis of variance.
    within = y.reshape(400, 10).var(axis=1, ddof=1).mean()
    between = y.reshape(400, 10).mean(axis=1).var(ddof=1) - within / 10
    # The candidates for the shrinkage are a factor of 1.41 apart.
    assert model.shrinkage_[0] == pytest.approx(within / between, rel=0.2)


def test_a_planted_curve_and_a_planted_interaction_are_recovered():
    X, curve, crossed = mixed()
    model = EffectRegressor().fit(X, curve + crossed + 0.5 * noise(len(X)))
    assert model.interactions_ == [("z", "group")]
    new, curve, crossed = mixed(1000, seed=2)
    found = dict(zip(model.term_names_, model.term_contributions(new).T, strict=True))
    assert np.std(found["x"] - curve) < 0.08
    assert np.std(found["z:group"] - crossed) < 0.08
    assert np.std(found["noise"]) < 0.02
    assert r2_score(curve + crossed, model.predict(new)) > 0.98


def test_an_interaction_of_two_long_columns_is_recovered():
    rng = np.random.default_rng(0)
    a, b = rng.integers(20, size=(2, 4000))
    truth = rng.normal(size=(20, 20))[a, b]
    X = pd.DataFrame({"a": a, "b": b}).astype(str)
    model = EffectRegressor().fit(X, truth + noise(4000))
    assert r2_score(truth, model.predict(X)) > 0.85


def test_noise_selects_next_to_no_pairs():
    n_pairs = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.normal(size=(600, 5)), columns=list("abcde"))
        for name, size in zip("fgh", (2, 6, 40), strict=True):
            X[name] = rng.integers(size, size=600).astype(str)
        n_pairs += len(EffectRegressor().fit(X, rng.normal(size=600)).interactions_)
    # There were 8 times 28 candidates.
    assert n_pairs <= 2


@pytest.mark.parametrize("loss", ["squared_error", "poisson"])
def test_contributions_add_up_to_predictions(loss):
    X, curve, crossed = mixed(1000)
    y = np.random.default_rng(0).poisson(np.exp(curve + crossed))
    model = EffectRegressor(loss=loss).fit(X, y)
    contributions = model.term_contributions(X)
    total = model.intercept_ + contributions.sum(axis=1)
    assert_allclose(np.exp(total) if loss == "poisson" else total, model.predict(X))
    assert_allclose(model.term_importances_, contributions.std(axis=0), atol=1e-12)
    assert model.predict(X).mean() == pytest.approx(y.mean())


def test_a_later_date_takes_the_effect_of_the_last_interval():
    days = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=900)})
    model = EffectRegressor().fit(days, np.arange(900) / 100 + 0.1 * noise(900))
    later = pd.DataFrame({"day": pd.to_datetime(["2023-01-01", "2030-01-01"])})
    assert_array_equal(model.predict(later), model.predict(days[-1:])[[0, 0]])
    assert model.predict(later)[0] == pytest.approx(9, abs=0.15)


def test_an_empty_interval_lies_between_its_neighbours():
    x = np.repeat([0.5, 1.5, 3.5], 50)[:, None]
    model = EffectRegressor(bins={0: [0, 1, 2, 3, 4]}).fit(x, x[:, 0] + noise(150) / 10)
    assert model.predict([[2.5]])[0] == pytest.approx(2.5, abs=0.1)


def test_a_missing_value_is_outside_the_order():
    x = np.linspace(0, 1, 1000)
    absent = np.arange(1000) % 10 == 0
    y = np.where(absent, -1, x) + noise(1000) / 10
    model = EffectRegressor().fit(np.where(absent, np.nan, x)[:, None], y)
    assert_allclose(model.predict([[np.nan], [0.99]]), [-1, 0.99], atol=0.06)


def test_numbers_that_are_only_identifiers_get_their_own_effects():
    rng = np.random.default_rng(0)
    shop = rng.integers(100, size=3000)
    truth = rng.normal(size=100)[shop]
    model = EffectRegressor().fit(shop[:, None], truth + noise(3000))
    assert r2_score(truth, model.predict(shop[:, None])) > 0.94


def test_whole_exposures_are_not_taken_for_frequencies():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.random(2000), "noise": rng.random(2000)})
    days = rng.integers(30, 365, size=2000)
    truth = np.exp(X.x.to_numpy()) / 100
    rates = rng.poisson(truth * days) / days
    in_days = EffectRegressor(loss="poisson").fit(X, rates, days).predict(X)
    in_years = EffectRegressor(loss="poisson").fit(X, rates * 365, days / 365)
    assert np.abs(np.log(in_days / truth)).mean() < 0.04
    assert_allclose(in_years.predict(X), 365 * in_days, rtol=1e-3)


def test_the_order_of_the_rows_changes_nothing():
    X, curve, crossed = mixed(800)
    y = curve + crossed + noise(800)
    backwards = EffectRegressor().fit(X[::-1], y[::-1])
    assert_array_equal(backwards.predict(X), EffectRegressor().fit(X, y).predict(X))


def test_listed_interactions_may_cross_three_columns():
    rng = np.random.default_rng(0)
    signs = rng.choice([-1, 1], (500, 3))
    model = EffectRegressor([(2, 0, 1)]).fit(signs, signs.prod(axis=1) + noise(500) / 5)
    assert model.term_names_[-1] == "x2:x0:x1"
    assert_allclose(model.predict(signs), signs.prod(axis=1), atol=0.1)


def test_the_summary_and_the_frame_list_the_terms_by_importance():
    X, curve, crossed = mixed(1000)
    model = EffectRegressor().fit(X, curve + 2 * crossed + noise(1000) / 5)
    frame = model.to_frame("pandas")
    assert frame.term.unique()[:2].tolist() == ["z:group", "x"]
    assert frame.groupby("term").weight.sum().eq(1000).all()
    assert frame.z[0].startswith("< ") and frame.group[0] == "p"
    assert len(model.to_frame("polars")) == len(frame)
    lines = str(model.summary()).splitlines()
    assert [line.split()[0] for line in lines[2:4]] == ["z:group", "x"]


def test_the_stored_model_does_not_grow_with_the_rows():
    sizes = []
    for n_rows in (2000, 8000):
        X, curve, _ = mixed(n_rows)
        model = EffectRegressor(None).fit(X, curve + noise(n_rows))
        sizes.append(len(pickle.dumps(model)))
    assert sizes[1] < 1.1 * sizes[0]
    assert_array_equal(model.without_data().predict(X), model.predict(X))


def test_verbose_reports_each_stage(capsys):
    X, curve, crossed = mixed(500)
    EffectRegressor(verbose=1).fit(X, curve + crossed)
    printed = capsys.readouterr().out
    assert "[EffectRegressor] round 1 of pairs" in printed and "finished" in printed


def test_negative_counts_are_refused():
    X, y = labels()
    with pytest.raises(ValueError, match="negative values, such as -1"):
        EffectRegressor(loss="poisson").fit(X, y - 1)
