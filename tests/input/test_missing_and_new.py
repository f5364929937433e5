"""Missing values, and levels that the fit never saw."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import KFold, cross_val_score

from skcontingency import ContingencyTable
from skcontingency.exceptions import DroppedRecordsWarning, UnknownLevelWarning
from tests.input.subjects import (
    CONTAINERS,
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
ABSENT = (X.a == "r").to_numpy()
HOLED = relabel(X, "a", ["p", "q", None])
NEW = relabel(X, "a", ["p", "q", "new"])


def test_every_spelling_of_missing_is_one_last_level():
    table = ContingencyTable.from_records(
        [[value] for value in ("p", None, "q", "q", np.nan, pd.NA)]
    )
    assert table.levels == (("p", "q", None),)
    assert table.to_array().tolist() == [1, 2, 3]


@each(SUBJECTS)
def test_missing_is_a_level_like_any_other(subject):
    spellings = [None, np.nan, pd.NA, pd.NaT, np.datetime64("NaT"), np.float32("nan")]
    mixed = X.astype(object)
    mixed.loc[ABSENT, "a"] = np.resize(np.array(spellings, object), ABSENT.sum())
    typed = [
        relabel(X, "a", [1, 2, None], dtype)
        for dtype in (float, "Int64", "int64[pyarrow]", "datetime64[s]")
    ]
    expected = subject.numbers(X, Y, rows=X)
    for data in (mixed, *typed, *(make(HOLED) for make in CONTAINERS.values())):
        assert_same(subject.numbers(data, Y, rows=data), expected)


@each(SUBJECTS)
def test_dropping_reports_the_weight(subject):
    weights = np.where(ABSENT, 2, 1)
    dropped = 2 * ABSENT.sum()
    with pytest.warns(DroppedRecordsWarning, match=f"weight of {dropped} .* in 'a'"):
        result = subject.given(missing="drop").run(HOLED, Y, weights)
    assert_same(subject.read(result), subject.numbers(X[~ABSENT], Y[~ABSENT]))
    if subject.is_estimator:
        assert result.dropped_weight_ == dropped


@each(ESTIMATORS)
def test_dropped_rows_are_transformed_but_not_scored(subject):
    model = subject.given(missing="drop").run(X[~ABSENT], Y[~ABSENT])
    placed = output(model, HOLED)
    assert len(placed) == len(X)
    assert np.isfinite(placed).all()
    with pytest.warns(DroppedRecordsWarning):
        score = subject.score(model, HOLED, Y)
    assert score == pytest.approx(subject.score(model, X[~ABSENT], Y[~ABSENT]))


@each(SUBJECTS)
def test_missing_values_can_be_refused(subject):
    strict, message = subject.given(missing="error"), "Column 'a' has missing .*='drop'"
    with pytest.raises(ValueError, match=message):
        strict.run(HOLED, Y)
    if subject.is_estimator:
        with pytest.raises(ValueError, match=message):
            output(strict.run(X, Y), HOLED)


@each(SUBJECTS)
def test_dropping_everything_is_refused(subject):
    with pytest.raises(ValueError, match="Every record has a missing value in 'b'"):
        subject.given(missing="drop").run(X.assign(b=None), Y)


@each(ESTIMATORS)
def test_a_new_level_warns_passes_or_fails(subject):
    model = subject.run(X, Y)
    with pytest.warns(UnknownLevelWarning, match="'new' in column 'a'") as caught:
        warned = output(model, NEW)
    assert len(caught) == 1
    assert_array_equal(output(model.set_params(handle_unknown="ignore"), NEW), warned)
    assert_array_equal(warned[~ABSENT], output(model, X)[~ABSENT])
    with pytest.raises(ValueError, match=r"'new' in column 'a'.*handle_unknown"):
        output(model.set_params(handle_unknown="error"), NEW)


# The output of these has no columns that belong to one mode.
JOINT = named(
    "GaloisClassifier", "NoInteractionFit", "LatentClassCP", "MultipleCorrespondence"
)


@each([s for s in ESTIMATORS if s not in JOINT])
def test_a_new_level_sits_at_the_centroid(subject):
    model = subject.given(handle_unknown="ignore").run(X, Y)
    own = [name.startswith("a") for name in output_names(model)]
    centroid = output(model, X)[:, own].mean(axis=0)
    assert_allclose(output(model, NEW[ABSENT])[0, own], centroid, atol=1e-12)


@each(named("NoInteractionFit"))
def test_a_new_level_gets_the_mean_probability_of_its_mode(subject):
    model = subject.given(handle_unknown="ignore").run(X)
    logs = model.score_samples([[level, "s", "v"] for level in ("new", "p", "q", "r")])
    assert np.exp(logs[0]) == pytest.approx(np.exp(logs[1:]).mean())


@each(ESTIMATORS)
@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.RareLevelWarning")
def test_a_level_that_occurs_once_scores_in_every_fold(subject):
    rare = X.copy()
    rare.loc[[0, 50, 51], ["a", "b", "c"]] = [list("1sv"), list("p2v"), list("345")]
    model = subject.given(handle_unknown="ignore").make()
    scores = cross_val_score(
        model, rare, subject.y(X, Y), cv=KFold(3), error_score="raise"
    )
    assert np.isfinite(scores).all()


@each(ESTIMATORS)
def test_any_rows_transform_as_in_the_whole(subject):
    model = subject.given(handle_unknown="ignore").run(X, Y)
    for method in ("transform", "predict", "predict_proba", "score_samples"):
        if apply := getattr(model, method, None):
            whole = apply(NEW)
            for rows in ([0], [7, 3, 3], np.flatnonzero(ABSENT)):
                assert_allclose(apply(NEW.iloc[rows]), whole[rows], atol=1e-12)
