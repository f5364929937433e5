"""The search as an estimator: its checks, warnings, errors and output."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline

from skcontingency import (
    CarrollChangCP,
    ContingencyTable,
    LatentClassCP,
    RankSearchCV,
    TernaryCorrespondence,
    TuckerThreeMode,
)
from skcontingency.datasets import load_hair_eye_color
from skcontingency.exceptions import (
    RankWarning,
    RareLevelWarning,
    SuspiciousInputWarning,
    UnknownLevelWarning,
)
from tests._search import planted
from tests.checks import assert_passes_sklearn_checks


@pytest.mark.parametrize(
    "search",
    [
        RankSearchCV(TernaryCorrespondence()),
        RankSearchCV.auto(TernaryCorrespondence.auto(), cv=2),
        RankSearchCV(LatentClassCP(n_init=1), [1, 2], cv=2),
    ],
    ids=repr,
)
def test_sklearn_checks(search):
    assert_passes_sklearn_checks(search)


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_each_distinct_warning_is_given_once(n_jobs):
    X, _ = planted.classes(3, n_rows=600, n_columns=3, n_levels=6)
    for row in range(12):
        X.loc[row] = f"rare {row}"
    search = RankSearchCV(TuckerThreeMode(n_init=1), [1, 2, 3], n_jobs=n_jobs)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        search.fit(X)
    caught = [each for each in caught if each.category is not RankWarning]
    assert [each.category for each in caught] == [RareLevelWarning, UnknownLevelWarning]
    assert str(caught[0].message).startswith("A few records")
    assert str(caught[1].message).startswith("During cross-validation: Levels not seen")
    assert {each.filename for each in caught} == {__file__}


def test_it_says_when_the_best_rank_is_the_highest_tried():
    table = planted.tucker_table((2, 3, 5))
    with pytest.warns(RankWarning, match="best rank, 3, is the highest that was tried"):
        RankSearchCV(TernaryCorrespondence(), [1, 2, 3]).fit(table)
    with pytest.warns(RankWarning, match=r"\(2, 3, 4\), is the highest .* some mode"):
        RankSearchCV(TernaryCorrespondence(), range(1, 5), per_mode=True).fit(table)


def test_it_does_not_ask_for_axes_that_do_not_exist():
    table = planted.tucker_table((2, 2, 2), shape=(3, 3, 3))
    assert RankSearchCV(TernaryCorrespondence(), [1, 2]).fit(table).best_rank_ == 2
    search = RankSearchCV(TernaryCorrespondence()).fit(table)
    assert search.best_rank_ == 2
    assert search.cv_results_["param_n_components"].tolist() == [1, 2]
    search = RankSearchCV(TuckerThreeMode(n_init=1), [1, 3, 4]).fit(table)
    assert search.best_rank_ == 3
    assert search.cv_results_["rank_test_score"].tolist() == [3, 1, 1]


@pytest.mark.parametrize("solver", ["hooi", "hosvd"])
def test_a_rank_that_is_too_large_ends_the_search(solver):
    # Rank 3 needs arrays of 12 x 3 x 3 entries, and rank 4 of 12 x 4 x 4.
    estimator = TuckerThreeMode(solver=solver, n_init=1, max_cells=108)
    with pytest.warns(
        FitFailedWarning, match="scored: 4. .* raise max_cells"
    ) as caught:
        search = RankSearchCV(estimator).fit(planted.cp_table(5))
    assert len(caught) == 1
    assert search.best_rank_ == 3
    assert np.isnan(search.cv_results_["mean_test_score"][3:]).all()


def test_proportions_draw_a_warning():
    shares = ContingencyTable.from_array(load_hair_eye_color().to_array() / 592)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        RankSearchCV(TernaryCorrespondence(), [1]).fit(shares)
    (message,) = (x.message for x in caught if x.category is SuspiciousInputWarning)
    assert "look like proportions" in str(message)


def test_progress_is_printed_only_on_request(capsys):
    search = RankSearchCV(TernaryCorrespondence(), [1, 2], cv=2)
    search.fit(load_hair_eye_color())
    assert not capsys.readouterr().out
    search.set_params(verbose=1).fit(load_hair_eye_color())
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].startswith("[RankSearchCV] fold 2/2: ranks 1 to 2 in")
    assert lines[2] == f"[RankSearchCV] rank 1: mean score {search.best_score_:.6g}"
    assert lines[4:] == ["[RankSearchCV] fitting rank 1 to all the data"]
    search.set_params(verbose=2).fit(load_hair_eye_color())
    assert "fold 1/2, rank 2: score" in capsys.readouterr().out


def test_it_has_the_methods_of_its_estimator():
    X, _ = planted.classes(2, n_rows=300, n_columns=3, n_levels=4)
    search = RankSearchCV(TernaryCorrespondence(), [2])
    assert not hasattr(search, "predict")
    points = search.set_output(transform="pandas").fit_transform(X)
    best = TernaryCorrespondence(2).fit(X)
    assert list(points) == list(best.get_feature_names_out())
    assert_allclose(points, best.transform(X))
    assert (search.inverse_transform(points) == X).all(axis=None)
    classes = RankSearchCV(LatentClassCP(), [2], cv=2).fit(X)
    assert (classes.predict(X) == LatentClassCP().fit_predict(X)).all()
    classifier = RankSearchCV(make_pipeline(best, LogisticRegression()))
    assert hasattr(classifier, "decision_function")
    assert not hasattr(classifier, "transform")


def test_summary_and_frame_list_the_scores():
    search = RankSearchCV(TernaryCorrespondence(), [1, 2]).fit(load_hair_eye_color())
    folds = [search.cv_results_[f"split{k}_test_score"] for k in range(5)]
    frame = search.to_frame("pandas")
    assert frame["rank"].tolist() == [1, 2]
    assert_allclose(frame["score"], np.mean(folds, axis=0))
    assert_allclose(frame["standard_error"], np.std(folds, axis=0, ddof=1) / 5**0.5)
    assert f"{search.best_score_:.4f}" in search.summary()
    assert search.summary().endswith("Rank 1 has the highest score.")


@pytest.mark.parametrize("container", [pl.DataFrame, pa.table])
def test_a_column_of_weights_works_in_any_frame(container):
    X, y = planted.classes(3, n_rows=300, n_columns=3, n_levels=6)
    columns = {name: X[name].tolist() for name in X} | {"n": [1, 2, 5] * 100}
    search = RankSearchCV(make_pipeline(TernaryCorrespondence(), Ridge()), [2])
    expected = search.fit(X, y, columns["n"]).best_score_
    assert search.fit(container(columns), y, "n").best_score_ == pytest.approx(expected)
    assert search.predict(container(columns)).shape == (300,)


def test_weights_need_no_requests_under_metadata_routing():
    X, y = planted.classes(3, n_rows=300, n_columns=3, n_levels=6)
    weights = np.linspace(0.5, 2, len(y))
    search = RankSearchCV(make_pipeline(TernaryCorrespondence(), Ridge()), [2])
    expected = search.fit(X, y, weights).score(X, y, weights)
    with config_context(enable_metadata_routing=True):
        assert search.fit(X, y, weights).score(X, y, weights) == expected


def test_a_stored_search_rebuilds_its_scorer():
    X, y = planted.classes(3, n_rows=300)
    pipeline = make_pipeline(TernaryCorrespondence.auto(), LogisticRegression())
    search = RankSearchCV(pipeline, [2], scoring="neg_log_loss", cv=2)
    assert not hasattr(search, "scorer_")
    stored = pickle.dumps(search.fit(X, y))
    assert b"_scorer" not in stored
    loss = log_loss(y, search.predict_proba(X))
    assert pickle.loads(stored).score(X, y) == pytest.approx(-loss)


def test_a_stored_search_keeps_no_folds():
    X, _ = planted.classes(3, n_columns=3)
    search = RankSearchCV(TernaryCorrespondence.auto(), [2]).fit(X)
    stored = pickle.dumps(search)
    assert_allclose(pickle.loads(stored).transform(X), search.transform(X))
    assert len(stored) < len(pickle.dumps(search.best_estimator_)) + 3000


TERNARY = TernaryCorrespondence()
HIDDEN = make_column_transformer((TERNARY, ["a", "b"]))


@pytest.mark.parametrize(
    ("params", "weights", "message"),
    [
        ({"estimator": Ridge()}, None, "this Ridge has none"),
        ({"estimator": make_pipeline(TERNARY, LatentClassCP())}, None, "has 2 ranks"),
        ({"estimator": TuckerThreeMode(tol=-1)}, None, "'tol' parameter"),
        ({"estimator": TuckerThreeMode(decompose="raw")}, None, "are not counts"),
        ({"estimator": TuckerThreeMode(max_cells=1)}, None, "raise max_cells"),
        ({"estimator": CarrollChangCP(), "per_mode": True}, None, "has one rank"),
        (
            {"estimator": make_pipeline(HIDDEN, Ridge()), "per_mode": True},
            None,
            "inside",
        ),
        (
            {"estimator": make_pipeline(TERNARY, KNeighborsClassifier())},
            np.ones(300),
            "KNeighborsClassifier has no such argument",
        ),
        ({"ranks": []}, None, "ranks is empty"),
        ({"ranks": 3}, None, "'ranks' parameter"),
        ({"ranks": [0, 1]}, None, "positive integers or tuples, got 0"),
        ({"ranks": [1.5]}, None, "got 1.5"),
        ({"ranks": [1, (1, 1, 1)]}, None, "all integers, or all tuples"),
        ({"ranks": [(1, 1)]}, None, "has 2 entries, but there are 3 modes"),
        ({"ranks": [(1, 1, 1)], "per_mode": True}, None, "positive integers, got"),
        ({"cv": []}, None, "cv gave no folds"),
        ({"cv": 10**8}, None, "The folds would have .* Lower cv"),
        ({}, np.full(300, 1e18), "Divide the counts by a constant"),
        ({"cv": 301}, None, "cannot fill 301 folds"),
        ({"cv": KFold(2)}, "n", "names the column 'n'"),
        ({"cv": KFold(2)}, -np.ones(300), "negative"),
        ({"scoring": lambda *args: np.nan}, None, "Every rank scored NaN"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(params, weights, message):
    X, y = planted.classes(3, n_rows=300, n_columns=3, n_levels=6)
    search = RankSearchCV(TERNARY, [2]).fit(X)
    best = search.best_estimator_
    with pytest.raises((TypeError, ValueError), match=message):
        search.set_params(**params).fit(X, y, weights)
    assert search.best_estimator_ is best


def test_a_table_has_no_rows_for_a_splitter():
    with pytest.raises(ValueError, match="has no rows for a splitter"):
        RankSearchCV(TERNARY, cv=KFold()).fit(load_hair_eye_color())


def test_the_order_of_the_records_does_not_matter():
    X, _ = planted.classes(3, n_columns=3, n_levels=6)
    search = RankSearchCV(TERNARY)
    expected = search.fit(X).cv_results_["mean_test_score"]
    ordered = pd.DataFrame(X.sort_values(list(X)))
    assert_allclose(search.fit(ordered).cv_results_["mean_test_score"], expected)
