"""A fit happens whole or not at all, and its warnings point at the caller."""

import ast
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning, NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline

import skcontingency
from skcontingency import ContingencyTable, exceptions
from tests.input.subjects import (
    ESTIMATORS,
    SUBJECTS,
    assert_same,
    each,
    named,
    output,
    output_names,
    relabel,
    survey,
)

X, Y = survey()
OTHER = relabel(X, "b", [1, 2, 3]).to_numpy()[:60, [1, 2]]
SIMILAR = relabel(X, "a", ["p", "P", None])


def use(subject, model, data):
    """Call everything, so that whatever is computed on demand is there."""
    shown = [str(model.summary()), output_names(model).tolist()]
    fitted = [name for name in dir(model) if name.endswith("_") and name[0] != "_"]
    shown += [(name, repr(getattr(model, name, None))) for name in fitted]
    return (
        shown,
        output(model, data).tolist(),
        subject.score(model, data, Y[: len(data)]),
    )


def interrupt(self, name, value):
    if name in ("n_iter_", "term_levels_", "removed_", "cos2_", "effects_"):
        raise KeyboardInterrupt
    object.__setattr__(self, name, value)


@each(ESTIMATORS)
@pytest.mark.parametrize("fitted", [False, True])
def test_a_failed_fit_changes_nothing(subject, fitted, monkeypatch):
    model = subject.run(X, Y) if fitted else subject.make()
    expected = use(subject, model, X) if fitted else None
    before, y = dict(vars(model)), subject.y(X, Y[:60])
    with pytest.raises(ValueError, match="negative"):
        model.fit(OTHER, y, sample_weight=-np.ones(60))
    with pytest.raises(exceptions.SimilarLabelsWarning):
        model.fit(SIMILAR[:60], y)
    # The last results of a fit are set after nearly all the others.
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(type(model), "__setattr__", interrupt, raising=False)
        model.fit(OTHER, y)
    assert vars(model).keys() == before.keys()
    assert all(vars(model)[name] is value for name, value in before.items())
    if fitted:
        assert use(subject, model, X) == expected
    else:
        with pytest.raises(NotFittedError):
            output(model, X)


@each(named("NoInteractionFit", "ConditionalPredictor"))
def test_a_failed_fit_of_margins_changes_nothing(subject):
    model, table = subject.run(X, Y), ContingencyTable.from_records(X)
    expected = use(subject, model, X)
    margins = [table.margin(*pair) for pair in ("ac", "bc", "ab")]
    limit = model.max_cells
    with pytest.raises(ValueError, match="max_cells"):
        model.set_params(max_cells=1, alpha=1)
        model.fit_margins(*(margins if subject.takes_y else [margins]))
    assert use(subject, model.set_params(max_cells=limit, alpha=0), X) == expected


@each(ESTIMATORS)
def test_a_refit_forgets_the_old_columns(subject):
    model = subject.run(X.assign(w=2), Y, "w")
    use(subject, model, X)
    model.fit(OTHER, subject.y(X, Y[:60]))
    assert not hasattr(model, "feature_names_in_")
    assert use(subject, model, OTHER) == use(subject, subject.run(OTHER, Y[:60]), OTHER)
    renamed = X.rename(columns={"c": "w"})
    model.fit(renamed, subject.y(X, Y))
    restored = pickle.loads(pickle.dumps(model))
    assert_same([output(restored, renamed)], [output(subject.run(X, Y), X)])


def assert_points_here(action, category):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    assert category in {warning.category for warning in caught}
    assert {warning.filename for warning in caught} == {__file__}


@each(SUBJECTS)
def test_warnings_about_input_point_at_the_caller(subject):
    def call(data, **params):
        if not subject.is_estimator:
            return lambda: subject.target(data, **subject.params, **params)
        steps = [("model", subject.given(**params).make())]
        if hasattr(subject.target, "transform"):
            steps.append(("last", None))
        pipeline = Pipeline(steps)
        return lambda: pipeline.fit(data, subject.y(X, Y[: len(data)]))

    assert_points_here(call(SIMILAR), exceptions.SimilarLabelsWarning)
    assert_points_here(call(SIMILAR, missing="drop"), exceptions.DroppedRecordsWarning)
    identified = X[:30].assign(c=range(30))
    assert_points_here(call(identified), exceptions.SuspiciousInputWarning)


@each(ESTIMATORS)
def test_warnings_in_cross_validation_point_at_the_caller(subject):
    rare, model = X.assign(a=["once", *X.a[1:]]), subject.make()
    assert_points_here(
        lambda: cross_val_score(model, rare, subject.y(X, Y), cv=2),
        exceptions.UnknownLevelWarning,
    )


# Its best approximation of rank 2 does not exist.
DEGENERATE = np.array([[[0, 1], [1, 0]], [[1, 0], [0, 0]]])


@pytest.mark.parametrize(
    ("name", "params", "data", "category"),
    [
        ("TernaryCorrespondence", {"n_components": [9] * 3}, X, exceptions.RankWarning),
        ("TuckerThreeMode", {"max_iter": 1}, X, ConvergenceWarning),
        ("CarrollChangCP", {"max_iter": 1}, X, ConvergenceWarning),
        (
            "CarrollChangCP",
            {"decompose": "raw", "n_init": 3},
            DEGENERATE,
            exceptions.DegeneracyWarning,
        ),
        ("NoInteractionFit", {"max_iter": 1}, X, ConvergenceWarning),
        ("GaloisClassifier", {}, [[0, 0], [0, 1]], exceptions.SingleClassWarning),
    ],
)
def test_warnings_about_fits_point_at_the_caller(name, params, data, category):
    model = getattr(skcontingency, name)(**params)
    assert_points_here(lambda: model.fit(data), category)


def test_every_warning_in_the_source_has_a_class_of_its_own():
    categories = {
        ast.unparse(node.args[-1])
        for path in Path(skcontingency.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).split(".")[-1] == "warn"
        and path.name != "_warn.py"
    }
    # What scikit-learn also warns of, such as absent feature names, keeps its class.
    # So does a warning of a fold that the search over ranks passes on.
    borrowed = {
        "ConvergenceWarning",
        "FitFailedWarning",
        "UserWarning",
        "notice.category",
    }
    assert categories - borrowed == set(exceptions.__all__) - {"ContingencyWarning"}
    for name in exceptions.__all__:
        assert issubclass(getattr(exceptions, name), exceptions.ContingencyWarning)
