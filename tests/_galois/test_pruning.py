"""GaloisClassifier with prune and min_support, and its probabilities."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets
from sklearn.calibration import CalibratedClassifierCV
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import cross_val_score
from sklearn.tree import DecisionTreeClassifier

from skcontingency import GaloisClassifier
from skcontingency.datasets import load_bird_strikes, load_words
from tests._galois.naive import holds, mixed_frame
from tests.checks import assert_passes_sklearn_checks

either = pytest.mark.parametrize("prune", [False, True])


def pruned(**parameters):
    return GaloisClassifier(prune=True, handle_unknown="ignore", **parameters)


def first_that_holds(X, rules):
    return np.argmax([holds(X, rule) for rule in rules], axis=0)


def planted(n_rows, noise, seed=0):
    """Two rules decide, among columns of which one is nearly an identifier."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.integers([3, 3, 4, 5, 500], size=(n_rows, 5))).astype(str)
    X.columns = list("abcde")
    y = ((X.a == "0") & (X.b == "1")) | (X.c == "2")
    return X, y.to_numpy() ^ (rng.random(n_rows) < noise)


@pytest.mark.slow
def test_sklearn_checks():
    assert_passes_sklearn_checks(GaloisClassifier(prune=True))


@pytest.mark.parametrize("seed", range(4))
def test_predict_applies_the_printed_list(seed):
    (X, y), (new, _) = mixed_frame(seed, 600), mixed_frame(seed + 10, 600)
    new.loc[:20, ["size", "count"]] *= 100
    model = pruned().fit(X, y)
    lines = model.summary(max_sets=1).splitlines()[2:]
    printed = [line.split(maxsplit=4) for line in lines]
    assert printed[-1][-1] == "(any other row)"
    rules = [row[-1].split(" and ") for row in printed[:-1]] + [[]]
    assert list(map(tuple, rules)) == model.rules_
    labels = np.array([row[1] for row in printed])
    assert_array_equal(model.predict(new), labels[first_that_holds(new, rules)])
    assert_array_equal(model.labels_, model.predict(X))


@pytest.mark.parametrize("seed", range(4))
def test_each_rule_is_a_closed_set_with_its_own_counts(seed):
    X, y = mixed_frame(seed, 600)
    model = pruned().fit(X, y)
    deciding, prior = first_that_holds(X, model.rules_), pd.get_dummies(y).mean()
    probabilities = model.predict_proba(X)
    for k, rule in enumerate(model.rules_):
        assert_array_equal(holds(X, rule), holds(X, model.intents_[k]))
        counts = pd.get_dummies(y)[deciding == k].sum()
        assert model.support_[k] == counts.sum()
        own = counts[model.intent_labels_[k]]
        assert model.confidence_[k] == pytest.approx(own / counts.sum())
        expected = (counts + prior) / (counts.sum() + 1)
        assert_allclose(probabilities[deciding == k][0], expected)


def test_planted_rules_are_found_in_noise():
    model = pruned().fit(*planted(3000, 0.2))
    assert sorted(model.rules_) == [(), ("a = 0", "b = 1"), ("c = 2",)]
    assert model.score(*planted(1000, 0, seed=1)) == 1


def test_noise_alone_gives_the_default_class():
    assert pruned().fit(*planted(3000, 0.5)).rules_ == [()]


def test_records_that_nearly_repeat_keep_their_many_rules():
    rng = np.random.default_rng(0)
    codes = rng.integers([200, 3], size=(4000, 2))
    X, y = codes.astype(str), rng.integers(3, size=200)[codes[:, 0]]
    model = pruned().fit(X[:3000], y[:3000])
    assert len(model.rules_) > 100
    assert model.score(X[3000:], y[3000:]) > 0.97


def test_repeated_records_do_not_lengthen_the_list():
    """Each of 360 combinations comes about ten times, and one column matters."""
    rng = np.random.default_rng(0)
    codes = rng.integers([2, 5, 6, 6], size=(3600, 4))
    y = rng.random(3600) < 0.4 + 0.2 * codes[:, 0]
    assert len(pruned().fit(codes.astype(str), y).rules_) <= 6


@pytest.mark.parametrize("name", ["iris", "wine", "breast_cancer"])
def test_about_as_accurate_as_a_tree_on_measurements(name):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    ours, tree = (
        cross_val_score(model, X, y).mean()
        for model in (pruned(), DecisionTreeClassifier(random_state=0))
    )
    assert ours > tree - 0.03


def test_bird_strikes_are_ranked_and_calibrated():
    X, y = load_bird_strikes()
    train, test = slice(0, None, 4), slice(1, None, 4)
    model = pruned().fit(X[train], y[train])
    assert len(model.rules_) <= 40
    assert roc_auc_score(y[test], model.predict_proba(X[test])[:, 1]) > 0.65
    prior = log_loss(y[test], np.full(len(y[test]), y[train].mean()))
    for fitted in model, CalibratedClassifierCV(pruned(), cv=2).fit(X[train], y[train]):
        assert log_loss(y[test], fitted.predict_proba(X[test])) < prior


@either
def test_probabilities_agree_with_predict(prune):
    (X, y), (new, _) = mixed_frame(0), mixed_frame(1)
    model = GaloisClassifier(prune=prune).fit(X, y)
    probabilities = model.predict_proba(new)
    assert probabilities.min() > 0
    assert_allclose(probabilities.sum(axis=1), 1)
    assert_array_equal(model.classes_[probabilities.argmax(axis=1)], model.predict(new))


def test_a_partition_has_no_probabilities():
    assert not hasattr(GaloisClassifier().fit(load_words()), "predict_proba")


@either
@pytest.mark.parametrize("least", [10, 60, 10_000])
def test_no_rule_has_less_than_min_support(prune, least):
    X, y = mixed_frame(0, 300)
    model = GaloisClassifier(prune=prune, min_support=least).fit(X, y)
    assert model.support_.min() >= min(least, len(y))
    assert model.score(X, y) >= pd.Series(y).value_counts(normalize=True).max()


def test_weights_count_rows_and_their_order_is_nothing():
    X, y = mixed_frame(0, 400)
    rng = np.random.default_rng(0)
    times = rng.integers(3, size=len(y))
    rows = rng.permutation(np.arange(len(y)).repeat(times))
    weighted = pruned().fit(X, y, sample_weight=times)
    repeated = pruned().fit(X.iloc[rows], y[rows])
    assert weighted.summary() == repeated.summary()
    assert_allclose(weighted.predict_proba(X), repeated.predict_proba(X))


@pytest.mark.parametrize("unit", [1e-6, 812.5])
def test_weights_that_are_not_whole_have_no_unit(unit):
    X, y = mixed_frame(0, 400)
    weighted = pruned().fit(X, y, sample_weight=np.full(len(y), unit))
    assert_allclose(weighted.predict_proba(X), pruned().fit(X, y).predict_proba(X))


def test_the_frame_lists_the_rules():
    model = pruned().fit(*planted(500, 0))
    frame = model.to_frame("pandas")
    assert frame["class"].tolist() == [True, True, False]
    assert sorted(frame.conditions) == ["", "a = 0 and b = 1", "c = 2"]
    assert frame.support.sum() == 500
