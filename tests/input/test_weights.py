"""Weights are frequencies, and bad ones are refused, as are bad shapes."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skcontingency import ContingencyTable, TernaryCorrespondence
from skcontingency.stats import independence_test
from tests.input.subjects import (
    CONTAINERS,
    ESTIMATORS,
    SUBJECTS,
    TABLE_SUBJECTS,
    TRANSFORMERS,
    assert_same,
    each,
    output,
    survey,
)

X, Y = survey()
WEIGHTS = np.arange(len(X)) % 4
REPEATED = X.loc[X.index.repeat(WEIGHTS)], Y.repeat(WEIGHTS)
COUNTED = X.assign(w=WEIGHTS)[["a", "w", "b", "c"]]


@pytest.mark.parametrize("scale", [1, 100, 0.25])
def test_weights_scale_the_test_but_not_the_inertia(scale):
    cells, weights = [[0, 0], [0, 1], [1, 0], [1, 1]], scale * np.array([3, 1, 1, 3])
    result = independence_test(cells, sample_weight=weights)
    model = TernaryCorrespondence().fit(cells, sample_weight=weights)
    assert (result.statistic, model.total_inertia_) == pytest.approx((2 * scale, 0.25))


@each(SUBJECTS)
def test_whole_weights_are_repeated_rows(subject):
    expected = subject.numbers(*REPEATED, rows=X)
    assert_same(subject.numbers(X, Y, WEIGHTS, rows=X), expected)


@each(SUBJECTS)
def test_a_row_of_no_weight_is_absent(subject):
    odd = X.copy()
    odd.loc[WEIGHTS == 0, ["a", "b"]] = ["P", None]
    strict = subject.given(missing="error")
    assert_same(strict.numbers(odd, Y, WEIGHTS, X), subject.numbers(*REPEATED, rows=X))
    if subject.is_estimator:
        model = strict.run(X, Y)
        expected = subject.score(model, *REPEATED)
        assert subject.score(model, odd, Y, WEIGHTS) == pytest.approx(expected)


@each(SUBJECTS)
def test_fractions_add_up(subject):
    twice, parts = pd.concat([X, X]), np.repeat([0.25, 0.75], len(X))
    assert_same(subject.numbers(twice, np.tile(Y, 2), parts), subject.numbers(X, Y))


@each(SUBJECTS)
def test_weights_go_by_position_in_any_container(subject):
    expected, backwards = subject.numbers(*REPEATED), X.index[::-1]
    for weights in (
        pd.Series(WEIGHTS, backwards, "Int64"),
        pl.Series(WEIGHTS),
        pa.array(WEIGHTS),
        WEIGHTS.tolist(),
    ):
        assert_same(subject.numbers(X, pd.Series(Y, backwards), weights), expected)


@each(SUBJECTS)
@pytest.mark.parametrize("container", ["pandas", "polars", "pyarrow"])
def test_weights_may_be_a_column(subject, container):
    frame = CONTAINERS[container](COUNTED)
    expected = subject.numbers(*REPEATED, rows=X)
    assert_same(subject.numbers(frame, Y, "w", rows=frame), expected)


@each(ESTIMATORS)
def test_the_weight_column_is_remembered_and_only_scores_read_it(subject):
    model = subject.run(COUNTED, Y, "w")
    assert model.feature_names_in_.tolist() == ["a", "b", "c"]
    for later in (X, COUNTED.assign(w=0), COUNTED.assign(w=None)):
        assert_array_equal(output(model, later), output(model, COUNTED))
    assert subject.score(model, COUNTED, Y) == pytest.approx(
        subject.score(model, *REPEATED)
    )
    assert subject.score(model, COUNTED, Y, np.ones(len(X))) == subject.score(
        model, X, Y
    )


@each(TRANSFORMERS)
def test_the_weight_column_passes_through_a_pipeline(subject):
    pipeline = make_pipeline(
        FunctionTransformer(feature_names_out="one-to-one"), subject.make()
    )
    weights = {f"{pipeline.steps[1][0]}__sample_weight": "w"}
    pipeline.set_output(transform="pandas")
    placed = pipeline.fit_transform(COUNTED, subject.y(X, Y), **weights)
    assert placed.columns.tolist() == pipeline.get_feature_names_out().tolist()


BAD_COUNTS = {"negative": -1, "NaN": np.nan, "infinite": np.inf}
BAD_WEIGHTS = {
    **{
        rf"sample_weight is {kind} .* at position 5": np.where(X.index == 5, bad, 1)
        for kind, bad in BAD_COUNTS.items()
    },
    "total of sample_weight is zero": np.zeros(len(X)),
    "total of sample_weight overflows": np.full(len(X), 1e308),
    r"shape \(119,\), but there are 120": np.ones(119),
    r"shape \(120, 2\)": np.ones((120, 2)),
    "must hold real numbers, but holds '1'": ["1"] * 120,
    "names the column 'Freq', but the columns are 'a'": "Freq",
}


@each(SUBJECTS)
def test_bad_weights_are_refused(subject):
    model = subject.run(X, Y)
    for message, weights in BAD_WEIGHTS.items():
        with pytest.raises((ValueError, TypeError), match=message):
            subject.run(X, Y, weights)
        if subject.is_estimator:
            with pytest.raises((ValueError, TypeError), match=message):
                subject.score(model, X, Y, weights)
    with pytest.raises(ValueError, match=r"column 'w' is negative \(-1\)"):
        subject.run(X.assign(w=WEIGHTS - 1), Y, "w")


@each(TABLE_SUBJECTS)
def test_bad_counts_are_refused(subject):
    stack = np.zeros((2, 2, 2))
    with pytest.raises(ValueError, match="total of the counts is zero"):
        subject.run(stack)
    for kind, stack[1, 0, 1] in BAD_COUNTS.items():
        with pytest.raises(ValueError, match=rf"is {kind} .* in cell \(1, 0, 1\)"):
            subject.run(stack)
    table = ContingencyTable.from_records(X)
    with pytest.raises(TypeError, match="names the column 'w', but X is not a data"):
        subject.run(table, sample_weight="w")
    with pytest.raises(ValueError, match="overflows"):
        subject.run(table, sample_weight=9e306)


@each(SUBJECTS)
def test_bad_shapes_are_refused(subject):
    twice = ["a", "b", "a"]
    for message, data in [
        ("Duplicate column name 'a'", X.set_axis(twice, axis=1)),
        ("Duplicate column name 'a'", pa.table([X.a, X.b, X.c], twice)),
        ("0 sample", X[:0]),
        ("0 feature", X[[]]),
        ("rows of equal length", [["p", "s", "v"], ["q", "t"]]),
        ("one column per mode", X.a),
    ]:
        with pytest.raises(ValueError, match=message):
            subject.run(data, Y)


@each([s for s in ESTIMATORS if s.takes_y])
def test_a_target_of_the_wrong_length_is_refused(subject):
    for call in (subject.make().fit, subject.run(X, Y).score):
        with pytest.raises(ValueError, match=r"119.*120|120.*119"):
            call(X, Y[1:])


@each(ESTIMATORS)
def test_other_columns_than_those_of_the_fit_are_refused(subject):
    model = subject.run(X, Y)
    for message, data in [
        ("same order", X[["b", "a", "c"]]),
        ("now missing:\n- c", X[["a", "b"]]),
        ("unseen at fit time:\n- d", X.assign(d="x")),
        ("has 2 features", X.to_numpy()[:, :2]),
    ]:
        with pytest.raises(ValueError, match=message):
            output(model, data)
