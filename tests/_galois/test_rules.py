"""GaloisClassifier with a target."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeClassifier

from skcontingency import GaloisClassifier
from skcontingency.datasets import load_titanic
from tests._galois.naive import holds, mixed_frame
from tests.checks import assert_passes_sklearn_checks


def test_sklearn_checks():
    assert_passes_sklearn_checks(GaloisClassifier())


@pytest.mark.parametrize("name", ["iris", "wine", "breast_cancer", "digits"])
@pytest.mark.parametrize("cv", [5, StratifiedKFold(5, shuffle=True, random_state=0)])
def test_at_least_as_accurate_as_an_unpruned_tree(name, cv):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    ours, tree = (
        cross_val_score(model, X, y, cv=cv).mean()
        for model in (GaloisClassifier(), DecisionTreeClassifier(random_state=0))
    )
    assert ours >= tree


@pytest.mark.parametrize("max_impurity", [0, 0.2])
@pytest.mark.parametrize("seed", range(2))
def test_rules_mean_what_they_say(seed, max_impurity):
    X, y = mixed_frame(seed, 90)
    # With no row equal to another or contained in it, every rule can be pure.
    X = X[~X.drop(columns="flag").duplicated()]
    y = y[X.index]
    model = GaloisClassifier(max_impurity=max_impurity).fit(X, y)
    covered, members = np.zeros(len(X), bool), model.transform(X) == 1
    for k, rule in enumerate(model.rules_):
        rows, own = holds(X, rule), y == model.intent_labels_[k]
        np.testing.assert_array_equal(rows, holds(X, model.intents_[k]))
        np.testing.assert_array_equal(rows, members[:, k])
        assert model.support_[k] == rows.sum()
        assert model.confidence_[k] == pytest.approx(own[rows].mean())
        assert model.confidence_[k] >= 1 - max_impurity - 1e-12
        for spare in rule:
            assert holds(X, set(rule) - {spare}).sum() > rows.sum()
        covered |= rows & own
    assert covered.all()
    np.testing.assert_array_equal(
        model.predict(X), model.intent_labels_[members.argmax(axis=1)]
    )
    assert (model.confidence_.min() < 1) == (max_impurity > 0)


def test_attribute_matrix_agrees_with_the_names():
    X, y = mixed_frame(0, 40)
    model = GaloisClassifier().fit(X, y)
    names = model.attribute_names_.tolist()
    assert set(names) >= {name for intent in model.intents_ for name in intent}
    expected = np.column_stack([holds(X, [name]) for name in names])
    matrix = model._attributes.attribute_matrix(model._intents, model._encode(X))
    np.testing.assert_array_equal(matrix.toarray(), expected)


@pytest.mark.parametrize("seed", range(10))
def test_nested_and_identical_rows_get_their_majority(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.random((150, 5)) < 0.5, rng.integers(3, size=150)
    model = GaloisClassifier().fit(X, y)
    np.testing.assert_array_equal(model.labels_, model.predict(X))
    for row, label in zip(X, model.labels_, strict=True):
        votes = np.bincount(y[(row == X).all(axis=1)], minlength=3)
        assert votes[label] == votes.max()


def test_weights_equal_repeated_rows():
    X, counts = load_titanic().to_records()
    long = np.repeat(np.asarray(X), counts.astype(int), axis=0)
    repeated = GaloisClassifier().fit(long[:, :3], long[:, 3])
    weighted = GaloisClassifier().fit(X[:, :3], X[:, 3], sample_weight=counts)
    assert weighted.summary() == repeated.summary()
    # 141 of the 145 women and girls in first class survived.
    rule = weighted.rules_.index(("x0 = 1st", "x1 = Female"))
    assert weighted.support_[rule] == 145
    assert weighted.confidence_[rule] == pytest.approx(141 / 145)


def test_summary_in_words():
    X = pd.DataFrame({"age": [20, 30, 40, None], "<b>": ["$5", "$5", "$9", "$9"]})
    model = GaloisClassifier().fit(X, ["no", "yes", "yes", "<i>"])
    lines = [" ".join(line.split()[1:]) for line in model.summary().splitlines()[2:]]
    assert lines == ["yes 2 1 age >= 30", "<i> 1 1 age is missing", "no 1 1 age <= 20"]
    assert "<i>" not in model.summary()._repr_html_()
    assert "Not shown: 1 more" in model.summary(2)
    with pytest.raises(ValueError, match="max_sets"):
        model.summary(0)
    with pytest.raises(ValueError, match="1 feature names for 2 columns"):
        model.summary(feature_names=["a"])


def test_text_pipeline():
    texts = ["cheap pills now", "cheap loans", "meeting now", "the meeting notes"]
    pipeline = make_pipeline(CountVectorizer(binary=True), GaloisClassifier())
    pipeline.fit(texts, ["spam", "spam", "ham", "ham"])
    assert pipeline.predict(["so cheap", "a meeting"]).tolist() == ["spam", "ham"]
    report = pipeline[-1].summary(feature_names=pipeline[0].get_feature_names_out())
    assert [line.split()[-1] for line in report.splitlines()[2:]] == [
        "cheap",
        "meeting",
    ]


def test_grid_search_over_rules_as_features():
    X, y = mixed_frame(0)
    pipeline = make_pipeline(GaloisClassifier(), LogisticRegression())
    pipeline.set_output(transform="pandas")
    grid = {"galoisclassifier__max_impurity": [0, 0.2]}
    search = GridSearchCV(pipeline, grid, cv=3, error_score="raise").fit(X, y)
    assert search.best_score_ > 0.75
    model = pickle.loads(pickle.dumps(search.best_estimator_[0]))
    assert list(model.transform(X)) == list(model.get_feature_names_out())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": ["a", None, "b"]}, "y is missing .* at position 1"),
        ({"y": [1, "a", 1]}, "mixes text"),
        ({"y": [0, 1]}, "X has 3 rows"),
        ({"y": [0.5, 1.5, 2.1]}, "continuous"),
        ({"y": [0, 1, 1], "partition": [0, 1, 1]}, "not both"),
        ({"partition": [0, np.nan, 1]}, "partition is missing"),
        ({"sample_weight": [1, -1, 1]}, "negative"),
    ],
)
def test_a_failed_fit_changes_nothing(arguments, message):
    X, y = mixed_frame(0, 30)
    model = GaloisClassifier().fit(X, y)
    with pytest.raises(ValueError, match=message):
        model.fit(np.eye(3), **arguments)
    assert model.summary() == GaloisClassifier().fit(X, y).summary()


def test_a_refit_forgets_the_last():
    model = GaloisClassifier()
    with pytest.raises(NotFittedError):
        _ = model.intents_
    model.fit(*mixed_frame(0, 30))
    assert model.intents_ and model.rules_ and model.steps_ == []
    model.fit(np.eye(2))
    assert model.intents_ == [("x0",), ("x1",)]
    assert not hasattr(model, "rules_")
    assert not hasattr(model, "feature_names_in_")


def test_verbose_prints_progress(capsys):
    GaloisClassifier().fit(np.eye(2), [0, 1])
    assert not capsys.readouterr().out
    GaloisClassifier(verbose=1).fit(np.eye(2), [0, 1])
    assert "2 rules, 0 distinct rows to cover" in capsys.readouterr().out


@pytest.mark.parametrize("supervised", [True, False])
def test_names_are_not_stored_and_come_back(supervised):
    X, y = datasets.load_iris(return_X_y=True)
    model = GaloisClassifier().fit(X, y if supervised else None)
    size = len(pickle.dumps(model))
    names = ["intents_", "steps_", "attribute_names_"] + ["rules_"] * supervised
    before = [list(getattr(model, name)) for name in names]
    model.transform(X)
    assert len(pickle.dumps(model)) == size
    copy = pickle.loads(pickle.dumps(model))
    assert not set(names) & set(vars(copy))
    assert [list(getattr(copy, name)) for name in names] == before
