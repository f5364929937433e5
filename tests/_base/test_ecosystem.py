"""The decompositions among scikit-learn's other tools, on real frames of strings."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcontingency import (
    CarrollChangCP,
    TernaryCorrespondence,
    TuckerThreeMode,
    split_counts,
)
from skcontingency.datasets import load_hair_eye_color, load_titanic
from tests.simulate import latent_class_records

ESTIMATORS = [TernaryCorrespondence(), TuckerThreeMode(), CarrollChangCP(alpha=0.05)]
each_estimator = pytest.mark.parametrize("estimator", ESTIMATORS, ids=str)
each_library = pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])


def frame_of(library, names, rows):
    return library.DataFrame(dict(zip(names, np.asarray(rows).T.tolist(), strict=True)))


def passengers(library):
    table = load_titanic()
    cells, counts = table.to_records()
    rows = np.random.default_rng(0).permutation(
        cells.repeat(counts.astype(int), axis=0)
    )
    return frame_of(library, table.names[:3], rows[:, :3]), rows[:, 3]


@each_estimator
@each_library
def test_coordinates_feed_a_classifier(estimator, library):
    X, survived = passengers(library)
    columns = ColumnTransformer([("axes", clone(estimator), ["sex", "class"])])
    pipeline = make_pipeline(columns, StandardScaler(), LogisticRegression())
    search = GridSearchCV(pipeline, {"columntransformer__axes__n_components": [1, 2]})
    # Predicting that all women and no men survived is right for 1,708 of 2,201.
    assert search.fit(X, survived).best_score_ > 0.77
    names = search.best_estimator_[:-1].get_feature_names_out()
    assert names[0] == "axes__sex_axis1"


@each_estimator
@each_library
def test_set_output_and_pickle(estimator, library):
    X, _ = passengers(library)
    model = clone(estimator).set_output(transform=library.__name__).fit(X)
    output = pickle.loads(pickle.dumps(model)).transform(X)
    assert isinstance(output, library.DataFrame)
    assert list(output.columns) == list(model.get_feature_names_out())
    assert list(output.columns)[:3] == ["class_axis1", "class_axis2", "sex_axis1"]
    rows = [list(model.levels_[0]).index(label) for label in X["class"]]
    assert_allclose(output.to_numpy()[:, :2], model.coordinates_[0][rows])


@each_estimator
@each_library
@pytest.mark.parametrize("routing", [False, True])
def test_grid_search_weights_both_fit_and_score(estimator, library, routing):
    table = load_hair_eye_color()
    rows, weights, cv = split_counts(table, n_splits=3)
    by_hand = [
        clone(estimator)
        .fit(rows[train], sample_weight=weights[train])
        .score(rows[test], sample_weight=weights[test])
        for train, test in cv
    ]
    with config_context(enable_metadata_routing=routing):
        model = clone(estimator)
        if routing:
            model.set_fit_request(sample_weight=True).set_score_request(
                sample_weight=True
            )
        search = GridSearchCV(model, {"n_components": [1, 2]}, cv=cv, n_jobs=2)
        search.fit(frame_of(library, table.names, rows), sample_weight=weights)
    assert_allclose(search.cv_results_["mean_test_score"][1], np.mean(by_hand), 1e-4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.DegeneracyWarning")
@pytest.mark.parametrize(
    ("estimator", "rank"),
    [
        # Four classes span the constant and three further axes in each mode.
        (TernaryCorrespondence(), 3),
        (TuckerThreeMode(n_init=1, tol=1e-8), 4),
        (CarrollChangCP(decompose="ratio", n_init=1, tol=1e-8), 4),
    ],
    ids=str,
)
def test_grid_search_recovers_the_rank_of_latent_classes(estimator, rank):
    records = latent_class_records((15, 12, 10), 4, 30_000, concentration=1)
    search = GridSearchCV(estimator, {"n_components": range(1, 8)}, cv=KFold(4))
    assert search.fit(records).best_params_ == {"n_components": rank}


@each_estimator
def test_a_stack_of_tables_feeds_a_classifier(estimator):
    rng = np.random.default_rng(0)
    # The classes share both margins, and differ only in their association.
    patterns = np.stack([np.eye(4) + 0.5, np.eye(4)[::-1] + 0.5]).reshape(2, -1)
    y = rng.integers(2, size=200)
    stack = rng.multinomial(80, patterns[y] / 12).reshape(-1, 4, 4)
    train, test, y_train, y_test = train_test_split(stack, y, random_state=0)
    pipeline = make_pipeline(clone(estimator), LogisticRegression())
    assert pipeline.fit(train, y_train).score(test, y_test) > 0.95
