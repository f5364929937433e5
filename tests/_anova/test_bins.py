"""Numbers and dates are cut into intervals, except for covariates and blocks."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import TimeSeriesSplit

from skcontingency import WilkinsonANOVA
from skcontingency.exceptions import SuspiciousInputWarning
from tests.checks import assert_passes_sklearn_checks


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "age": rng.uniform(20, 80, 400),
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(400), "D"),
            "dose": rng.choice([0, 0.5, 2], 400),
            "town": rng.choice(list("pqr"), 400),
            "ward": np.arange(400) % 40,
        }
    )
    y = np.sin(X.age / 10) + X.dose + (X.town == "p") + 0.1 * rng.normal(size=400)
    return X, y


def test_auto_sets_the_recommended_arguments():
    expected = WilkinsonANOVA(
        "a", bins="auto", shrinkage="auto", handle_unknown="ignore"
    )
    assert WilkinsonANOVA.auto("a").get_params() == expected.get_params() | {"cv": 5}


def test_auto_passes_the_checks_of_scikit_learn():
    assert_passes_sklearn_checks(WilkinsonANOVA.auto())


def test_auto_predicts_from_a_frame_as_it_comes(data):
    X, y = data
    X.loc[::50, "age"] = np.nan
    model = WilkinsonANOVA.auto()
    assert model.fit_transform(X[:300], y[:300]).shape == (300, 5)
    assert list(model.bin_edges_) == ["age", "day", "ward"]
    assert len(model.levels_[0]) == 11
    assert model.levels_[2].tolist() == [0, 0.5, 2]
    assert model.score(X[300:], y[300:]) > 0.9
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))


def test_given_edges_equal_cutting_by_hand(data):
    X, y = data
    edges = [20, 35, 60, 80]
    model = WilkinsonANOVA("age*town", bins={"age": edges}, handle_unknown="error")
    model.fit(X, y)
    by_hand = X.assign(age=pd.cut(X.age, edges))
    expected = WilkinsonANOVA("age*town").fit(by_hand, y)
    assert list(model.bin_edges_) == ["age"]
    pd.testing.assert_frame_equal(
        *(m.anova_.to_frame("pandas") for m in (model, expected))
    )
    assert_allclose(model.means("age").means, expected.means("age").means)
    assert_allclose(model.predict(X), expected.predict(by_hand))
    # A value beyond the edges falls in the last interval.
    assert_allclose(model.predict(X.assign(age=200)), model.predict(X.assign(age=70)))


@pytest.mark.parametrize("bins", ["auto", 4, {"dose": None}])
def test_covariates_and_blocks_are_not_cut(data, bins):
    X, y = data
    params = {"terms": "dose + town", "blocks": "ward", "covariates": "age"}
    model = WilkinsonANOVA(bins=bins, **params).fit(X, y)
    expected = WilkinsonANOVA(**params).fit(X, y)
    assert not {"age", "ward", "day"} & set(model.bin_edges_)
    pd.testing.assert_frame_equal(
        *(m.anova_.to_frame("pandas") for m in (model, expected))
    )
    assert_allclose(model.predict(X), expected.predict(X))


def test_a_block_column_is_cut_if_it_is_named(data):
    model = WilkinsonANOVA("dose", blocks="age", bins={"age": 8}).fit(*data)
    stratum = model.strata_[0]
    assert stratum.residual.dof + stratum["dose"].dof == 7


def test_a_covariate_that_bins_names_is_refused(data):
    with pytest.raises(ValueError, match="'age' is in both covariates and bins"):
        WilkinsonANOVA("town", covariates="age", bins={"age": 3}).fit(*data)


def test_the_edges_come_from_the_rows_that_are_fitted(data):
    X, y = data
    weights = np.where(X.age < 50, 1, 0)
    model = WilkinsonANOVA("age", bins=4)
    expected = model.fit(X[X.age < 50], y[X.age < 50]).bin_edges_["age"]
    found = model.fit(X.assign(n=weights), y, "n").bin_edges_["age"]
    assert_allclose(found, expected)


def test_a_time_ordered_fold_learns_its_edges_from_its_past(data):
    X, y = data
    folds = TimeSeriesSplit(3)
    model = WilkinsonANOVA.auto("age + day + town", cv=folds)
    with pytest.warns(SuspiciousInputWarning, match="never holds out 100 of the 400"):
        found = model.fit_transform(X, y)
    for train, test in folds.split(X):
        past = WilkinsonANOVA.auto("age + day + town").fit(X.iloc[train], y[train])
        assert_allclose(found[test], past.transform(X.iloc[test]), atol=1e-10)
