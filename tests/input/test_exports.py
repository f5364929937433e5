"""Tables as people export them draw a warning that names the cause, or are refused.

Sex by vote is [[50, 30], [27, 53]], with a chi-square of 13.2436 on 1 in R.
"""

import io
import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from sklearn.compose import ColumnTransformer

from skcontingency import ContingencyTable
from skcontingency.exceptions import SimilarLabelsWarning, SuspiciousInputWarning
from skcontingency.stats import independence_test
from tests.input.subjects import (
    ESTIMATORS,
    SUBJECTS,
    TABLE_SUBJECTS,
    TRANSFORMERS,
    assert_same,
    each,
    named,
    output,
    relabel,
    survey,
)

from_array, from_records = ContingencyTable.from_array, ContingencyTable.from_records
X, Y = survey()
FREQUENCIES = X.value_counts().sort_index().reset_index(name="n")
SEX_VOTE = pytest.approx(13.2436, rel=1e-5)
READ_RECORDS = [s for s in SUBJECTS if s not in named("GaloisClassifier")]


def csv(text, **options):
    return pd.read_csv(io.StringIO(text.replace(" / ", "\n")), **options)


def told(call, *args, **kwargs):
    """Return all that is said of the input. A solver may also say that it is hard."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*args, **kwargs)
    return " ".join(
        str(w.message) for w in caught if w.category is SuspiciousInputWarning
    )


def told_by(subject, data, sample_weight=None):
    return told(subject.run, data, np.resize(Y, len(data)), sample_weight)


def with_rows(frame, *rows):
    return pd.DataFrame(
        [*frame.to_numpy(object).tolist(), *rows], columns=frame.columns
    )


@each(SUBJECTS)
def test_a_blank_row_or_a_footer(subject):
    blank = told_by(subject, with_rows(X, [None] * 3))
    assert re.search("1 row.* blank throughout.* position 120.*missing='drop'", blank)
    footer = told_by(subject, with_rows(X, ["Source: a poll", None, None]))
    assert "position 120 and holds 'Source: a poll'" in footer


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "\n"),
        ("", ",\n,\n"),
        (",\n", ""),
        ("", "160 rows,\n"),
        ("", '"",""\n" "," "\n'),
    ],
)
@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.SimilarLabelsWarning")
def test_blank_rows_beside_two_columns(before, after):
    text = "a,b\n" + before + "x,u\nx,v\ny,u\ny,v\n" * 40 + after
    assert "blank throughout" in told(independence_test, pl.read_csv(io.StringIO(text)))


@pytest.mark.parametrize("n_columns", [2, 3, 8])
@pytest.mark.parametrize("share", [0.01, 0.1, 0.3])
def test_values_missing_at_random_are_no_blank_rows(n_columns, share):
    rng = np.random.default_rng(0)
    values = rng.zipf(2, (2000, n_columns)).astype(float)
    values[rng.random(values.shape) < share] = np.nan
    assert told(from_records, values) == ""


def test_a_blank_row_among_missing_values():
    rng = np.random.default_rng(0)
    values = rng.choice([1, 2, np.nan], (300, 6), p=[0.45, 0.45, 0.1])
    values[100] = np.nan
    assert "position 100" in told(from_records, values)


@each(SUBJECTS)
def test_a_blank_row_with_a_blank_weight_can_be_dropped(subject):
    frame = with_rows(FREQUENCIES, [None] * 4, ["Source: a poll", None, None, None])
    y = np.resize(Y, len(frame))
    expected = subject.numbers(FREQUENCIES, y[:-2], "n")
    assert_same(subject.given(missing="drop").numbers(frame, y, "n"), expected)
    with pytest.raises(
        ValueError, match=r"'n' is NaN at position \d+, in a row .* blank"
    ):
        subject.run(frame, y, "n")
    frame.loc[0, "n"] = None
    with pytest.raises(ValueError, match=r"'n' is NaN \(nan\) at position 0"):
        subject.given(missing="drop").run(frame, y, "n")


@each(SUBJECTS)
def test_totals_in_long_form(subject):
    totals = FREQUENCIES.groupby(["a", "c"], as_index=False).n.sum().assign(b="Total")
    message = told_by(subject, pd.concat([FREQUENCIES, totals]), "n")
    assert re.search("totals the others: 'Total' of 'b'\\..*from_crosstab", message)


@each(TABLE_SUBJECTS)
def test_totals_in_a_stack(subject):
    counts = from_records(X).to_array()
    stack = np.concatenate([counts.sum(axis=1, keepdims=True), counts], axis=1)
    assert "totals the others: 0 of 'x1'." in told(subject.run, stack)


WIDE_TOTALS = {
    "first": (
        "sex,Total,no,yes / Total,160,77,83 / f,80,50,30 / m,80,27,53",
        "'Total' of 'sex', 'Total' of 'x1'",
    ),
    "between": ("sex,no,yes / f,50,30 / All,77,83 / m,27,53", "'All' of 'sex'"),
    "rounded": (
        "sex,no,yes,Total / f,50,30,81 / m,27,53,80 / Total,78,83,161",
        "'Total' of 'sex', 'Total' of 'x1'",
    ),
    "rounded to five": ("sex,no,yes / f,50,30 / m,25,55 / Sum,80,85", "'Sum' of 'sex'"),
    "shares": (
        "sex,no,yes / f,.31,.19 / m,.17,.33 / TOTAL,.49,.52",
        "'TOTAL' of 'sex'",
    ),
    "unlabelled": (
        "at,no,yes / UK,771,834 / North,502,301 / South,269,533",
        "'UK' of 'at'",
    ),
    "subtotals": (
        "at,no,yes / a,30,10 / b,15,25 / North total,45,35 / c,20,21 / d,12,28 / "
        "South total,32,49 / Grand total,77,84",
        "'North total' of 'at', 'South total' of 'at', 'Grand total' of 'at'",
    ),
    "unlabelled subtotals": (
        "at,no,yes / UK,773,845 / North,452,354 / a,301,103 / b,151,251 / "
        "South,321,491 / c,202,210 / d,119,281",
        "'UK' of 'at', 'North' of 'at', 'South' of 'at'",
    ),
    "of more than is shown": (
        "sex,no,yes / f,50,30 / m,27,53 / Total,90,99",
        "'Total' of 'sex' (roughly)",
    ),
}


@pytest.mark.parametrize("kind", WIDE_TOTALS)
def test_totals_of_a_crosstab_are_all_named(kind):
    text, names = WIDE_TOTALS[kind]
    assert f"totals the others: {names}. " in told(from_array, csv(text, index_col=0))


@pytest.mark.parametrize("south", [" / S,Total,32,48", ""], ids=["all", "one"])
def test_subtotals_in_some_strata(south):
    text = (
        "reg,sex,no,yes / N,f,30,10 / N,m,15,25 / N,Total,45,35 / S,f,20,20 / S,m,12,28"
    )
    wide = csv(text + south, index_col=[0, 1])
    assert "others: 'Total' of 'sex'. " in told(from_array, wide)
    long = wide.reset_index().melt(["reg", "sex"])
    assert "others: 'Total' of 'sex'. " in told(from_records, long, "value")


def test_a_grand_total_that_leaves_its_other_labels_blank():
    margins = pd.crosstab([X.a, X.b], X.c, margins=True)
    assert "others: 'All' of 'a', 'All' of 'c'. " in told(from_array, margins)
    long = with_rows(FREQUENCIES, ["Total", None, None, 120])
    assert "others: 'Total' of 'a'. " in told(from_records, long, "n")


def test_an_unlabelled_total_in_a_large_table():
    counts = np.random.default_rng(0).poisson(5, (40, 30, 20))
    counts[:, 7] = counts.sum(axis=1) - counts[:, 7]
    assert "others: 7 of 'x1'. " in told(from_array, counts)


@pytest.mark.parametrize(
    "text",
    [
        "eclipse,day,night / Total,21,19 / Partial,40,36 / Annular,27,30",
        "damage,car,van / Total loss,60,9 / Dent,41,25 / Scratch,12,33",
        "ate,cat,dog / All,25,60 / Some,30,14 / None of it,11,22",
        "genotype,f,m / AA,250,500 / Aa,500,1000 / aa_,250,500",
        "kind,p,q,r,s,t,u,v / a,1,1,1,1,1,1,2 / b,3,3,3,3,3,3,0 / c,4,4,4,4,4,4,2 / "
        "d,2,2,2,2,2,2,5",
        "grade,f,m / b,3,4 / a,1,2 / c,2,2 / d,9,1",
    ],
)
def test_a_label_or_a_coincidence_alone_is_no_total(text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SimilarLabelsWarning)
        assert told(from_array, csv(text, index_col=0)) == ""


SMALL = np.random.default_rng(0).poisson(2, (30, 6))
CROSSTABS = {
    "small counts": pd.DataFrame(SMALL, [f"doc{i}" for i in range(30)], list("abcdef")),
    "zeros": pd.DataFrame(np.diag([12, 7, 9]), columns=list("abc")),
    "fractions": csv("a,b,c / f,50.5,30.25 / m,27.5,53.75"),
    "a blank cell": csv("a,b,c / f,50, / m,27,53 / x,4,9"),
    "two label columns": csv("a,b,c,d / N,f,30,10 / N,m,15,25 / S,f,20,20 / S,m,12,28"),
    "merged cells": csv("a,b,c,d / N,f,3,1 / ,m,0,2 / S,f,2,2 / ,m,1,4"),
    "text": csv('a,b,c / f,"1,234",30 / m,<5,53 / x,44,9'),
}


@pytest.mark.parametrize("kind", CROSSTABS)
def test_each_kind_of_crosstab_read_as_records(kind):
    message = told(from_records, CROSSTABS[kind])
    assert re.search("looks like a crosstab.*from_crosstab", message)


@each(READ_RECORDS)
def test_a_crosstab_of_small_counts_read_as_records(subject):
    assert "looks like a crosstab" in told_by(
        subject, CROSSTABS["small counts"].iloc[:, :3]
    )


def test_ratings_with_named_rows_are_records():
    ratings = np.random.default_rng(0).integers(1, 6, (30, 6))
    assert told(from_records, CROSSTABS["small counts"] * 0 + ratings) == ""


@each(READ_RECORDS)
def test_a_count_column_of_text(subject):
    frame = csv('sex,vote,count / f,no,"1,234" / f,yes,30 / m,no,<5 / m,yes,700')
    assert re.search("'count' looks like counts.* text", told_by(subject, frame))


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
@pytest.mark.parametrize(
    "text",
    ["when,no,yes\n2019,50,30\n2020,27,53", "when,no,yes\n1,50,30\n2,27,53\n3,5,9"],
)
def test_a_label_column_read_as_counts(read, text):
    message = told(from_array, read(io.StringIO(text)))
    assert re.search("'when' looks like labels.*from_crosstab", message)


@each(SUBJECTS)
def test_a_measurement_with_few_rows(subject):
    values = np.resize(np.arange(31) * 3 + 40, 45)
    assert "'b'" in told_by(subject, X[:45].assign(b=values))


def test_a_replicated_or_declared_numeric_factor_is_no_measurement():
    assert told(from_records, X[:48].assign(b=np.arange(48) % 24)) == ""
    assert told(from_records, X[:45].assign(b=pd.Categorical(np.arange(45) % 31))) == ""


@each(SUBJECTS)
@pytest.mark.parametrize("missing", ["drop", "error"])
def test_text_for_missing(subject, missing):
    data = relabel(X, "b", ["", "NA", "u"])
    message = told_by(subject.given(missing=missing), data)
    assert f"missing={missing!r} does not apply to text" in message
    assert "'', 'NA' in 'b'" in message


def test_text_for_missing_in_a_table():
    table = from_records(relabel(X, "b", ["N/A", "t", "u"]))
    assert "'N/A' in 'b'" in told(independence_test, table, missing="drop")


@each(SUBJECTS)
def test_a_column_that_is_missing_throughout(subject):
    assert "Column 'b' is missing throughout" in told_by(subject, X.assign(b=None))


@pytest.mark.parametrize(
    "twin",
    ["Prof.", "Prof\u200b", "\ufeffProf", "Pr\xadof", "Prof\xa0", "prof .", "Prof\0"],
)
def test_labels_that_differ_by_a_full_stop_or_invisibly(twin):
    with pytest.warns(SimilarLabelsWarning, match=re.escape(repr(twin))):
        assert from_records([["Prof"], [twin]]).shape == (2,)


@each(SUBJECTS)
def test_an_integer_names_the_column_of_weights(subject):
    numbered, y = FREQUENCIES.set_axis(range(4), axis=1), Y[: len(FREQUENCIES)]
    expected = subject.numbers(FREQUENCIES, y, "n", rows=FREQUENCIES)
    assert_same(subject.numbers(numbered, y, 3, rows=numbered), expected)


def test_an_integer_that_is_no_label_weighs_every_row():
    frame = csv("f,no,50 / f,yes,30 / m,no,27 / m,yes,53", header=None)
    assert independence_test(frame, 0, 1, sample_weight=2).statistic == SEX_VOTE
    assert from_records(frame[[0, 1]], 2).total == 8


def test_a_position_that_is_the_label_of_another_column():
    frame = X.set_axis([1, 2, 3], axis=1)
    message = told(independence_test, frame, 1, 2)
    assert "that of the column '2'. For the column labelled 1, write '1'" in message
    expected = independence_test(X, "a", "b").statistic
    assert independence_test(frame, "1", "2").statistic == expected


@each(TRANSFORMERS)
def test_integer_labels_are_no_feature_names(subject):
    frame = X.assign(z=0)[["z", "a", "b", "c"]].set_axis(range(4), axis=1)
    columns = ColumnTransformer([("model", subject.make(), [1, 2, 3])])
    placed = columns.set_output(transform="pandas").fit_transform(
        frame, subject.y(X, Y)
    )
    model = columns.named_transformers_["model"]
    assert len(placed) == len(X)
    assert not hasattr(model, "feature_names_in_")
    with pytest.raises(ValueError, match="same order"):
        model.transform(frame[[2, 1, 3]])


@each(ESTIMATORS)
def test_unnamed_input_after_a_named_fit(subject):
    model = subject.run(X, Y)
    with pytest.warns(
        UserWarning, match="not have valid feature names.* 'a', 'b', 'c'"
    ):
        output(model, X.to_numpy())


VOTES = csv("sex,no,yes / f,50,30 / m,27,53", index_col=0)


@pytest.mark.parametrize(
    "source",
    [
        VOTES,
        VOTES.rename_axis(columns="vote"),
        VOTES.rename_axis(index=None),
        VOTES.rename_axis(columns="vote").stack(),
        xr.DataArray(VOTES.rename_axis(columns="vote")),
    ],
    ids=["csv", "named", "unnamed", "series", "xarray"],
)
def test_levels_reorder_the_labels_that_a_frame_carries(source):
    table = from_array(source, levels={"vote": ["yes", "no", "x"], "sex": ["m", "f"]})
    assert table.names == ("sex", "vote")
    assert table.to_array().tolist() == [[53, 27, 0], [30, 50, 0]]


def test_names_reorder_the_axes_that_a_frame_names():
    table = from_array(VOTES, names=["vote", "sex"])
    assert table["yes", "f"] == 30


def test_levels_that_rename_by_position():
    with pytest.warns(
        SuspiciousInputWarning, match=r"by position: \('f', 'F'\).*recode"
    ):
        assert from_array(VOTES, levels=[["F", "M"], ["no", "yes"]])["F", "no"] == 50
    with pytest.raises(ValueError, match="neither reorders nor renames"):
        from_array(VOTES, levels=[["m", "w"], ["no", "yes"]])
    bare = pd.DataFrame(VOTES.to_numpy())
    assert from_array(bare, levels=[[1, 0], ["no", "yes"]])[1, "no"] == 50


def test_the_frames_of_a_list_are_aligned():
    first = VOTES.rename_axis(columns="vote")
    frames = [first, first.iloc[::-1, ::-1], first.T, first.iloc[1:]]
    expected = [first, first, first, [[0, 0], [27, 53]]]
    assert_array_equal(from_array(frames).to_array(), expected)
    levels = {"wave": range(4), "sex": ["m", "f"], "vote": ["no", "yes"]}
    assert from_array(frames, levels=levels)[1, "f", "no"] == 50
    assert from_array([first.no, first.yes[::-1]]).to_array().tolist() == [
        [50, 27],
        [30, 53],
    ]
    with pytest.raises(ValueError, match="Frame 1 has the labels 'F', 'M'"):
        from_array([first, first.rename(index=str.upper)])


@each(SUBJECTS)
def test_an_error_shows_the_value_that_failed(subject):
    frame = csv("a,b,c,n / f,no,u,12 / f,yes,v,30 / m,no,v,<5 / m,yes,u,7")
    with pytest.raises(TypeError, match=r"'n' .* '<5' at position 2.*from_crosstab"):
        subject.run(frame, Y[:4], "n")
    frame.loc[3, "b"] = None
    with pytest.raises(
        ValueError, match="'b' has missing values, the first at position 3"
    ):
        subject.given(missing="error").run(frame[["a", "b", "c"]], Y[:4])


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (VOTES.reset_index(), "'f' in row 0 of column 'sex'"),
        (pl.DataFrame({"sex": ["f"], "no": [5]}), "'f' in row 0 of column 'sex'"),
        (csv("sex,no / f,50 / m,<5", index_col=0), "'<5' in row 'm' of column 'no'"),
        (
            csv("sex,no,yes / f,5,3 / m,2,5 / ,, / ,,", index_col=0),
            "several blank labels",
        ),
        (csv("sex,no,yes / f,5, / m,2,5", index_col=0), r"NaN .* \('f', 'yes'\)"),
    ],
)
def test_from_array_names_the_cell_and_points_to_from_crosstab(frame, message):
    with pytest.raises((TypeError, ValueError), match=f"{message}.*from_crosstab"):
        from_array(frame)
