"""Input that is probably a mistake draws one warning, and ordinary input none."""

import unicodedata
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris
from sklearn.preprocessing import KBinsDiscretizer

from skcontingency import ConditionalPredictor, ContingencyTable, datasets
from skcontingency.exceptions import SimilarLabelsWarning, SuspiciousInputWarning
from tests.input.subjects import SUBJECTS, assert_same, each, named, relabel, survey

X, Y = survey()
FREQUENCIES = X.value_counts().reset_index(name="Freq")
# To GaloisClassifier, numbers in rows of objects are ordinary attributes.
READ_RECORDS = [s for s in SUBJECTS if s not in named("GaloisClassifier")]


def lint(subject, data, sample_weight=None):
    """Return what is said of the input. A solver may also say that it is hard."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        subject.run(data, np.resize(Y, len(data)), sample_weight)
    kinds = SimilarLabelsWarning, SuspiciousInputWarning
    return [str(w.message) for w in caught if w.category in kinds]


@each(SUBJECTS)
@pytest.mark.parametrize(
    "pair",
    [("Male", "male "), (1, "1"), (unicodedata.normalize("NFD", "é"), "é")],
    ids=["case", "type", "accent"],
)
def test_similar_labels_stay_distinct(subject, pair):
    similar = relabel(relabel(X, "a", [*pair, "ü"]), "c", pair)
    with pytest.warns(SimilarLabelsWarning) as caught:
        found = subject.numbers(similar, Y)
    assert len(caught) == 1
    for column in "ac":
        assert f"{pair[0]!r}, {pair[1]!r} in {column!r}" in str(caught[0].message)
    assert_same(found, subject.numbers(X, Y))


@each(SUBJECTS)
@pytest.mark.parametrize(
    ("values", "kind"),
    [
        (np.sqrt(np.arange(40) + 0.5), "continuous"),
        ([f"id{n}" for n in range(40)], "like an identifier"),
    ],
)
def test_measurements_and_identifiers(subject, values, kind):
    (message,) = lint(subject, X[:40].assign(b=values))
    assert f"column 'b' looks {kind}" in message
    assert "KBinsDiscretizer" in message


@each(READ_RECORDS)
@pytest.mark.parametrize("name", ["Freq", "n", "patients"])
def test_a_column_of_counts(subject, name):
    frame = X[["a", "b"]].value_counts().reset_index(name=name)
    (message,) = lint(subject, frame)
    assert f"Column {name!r} looks like counts" in message
    assert "sample_weight" in message


@each(READ_RECORDS)
@pytest.mark.parametrize("bare", [False, True])
def test_a_crosstab(subject, bare):
    crosstab = pd.crosstab([X.a], X.b) * 10 + np.arange(9).reshape(3, 3)
    (message,) = lint(subject, crosstab.to_numpy() if bare else crosstab)
    assert "from_array" in message


@pytest.mark.parametrize(
    "totals", [np.s_[:, :-1], np.s_[:-1, :]], ids=["row", "column"]
)
def test_a_last_level_that_totals_the_others(totals):
    with pytest.warns(
        SuspiciousInputWarning, match="totals the others: 'All' of '.'\\."
    ):
        ContingencyTable.from_array(pd.crosstab(X.a, X.b, margins=True).iloc[totals])


def binned(n_bins):
    bins = KBinsDiscretizer(n_bins, encode="ordinal", strategy="uniform")
    return bins.fit_transform(load_iris().data[:, :3])


ORDINARY = {
    "integer codes": lambda: np.random.default_rng(0).integers(5, size=(60, 3)),
    "a few rows": lambda: np.array([[0, 1, 2], [1, 0, 2], [2, 1, 0], [0, 2, 1]]),
    "a full factorial": lambda: np.indices((2, 3, 4)).reshape(3, -1).T,
    "a Latin square": lambda: [[i, j, (i + j) % 4] for i in range(4) for j in range(4)],
    "years and ages": lambda: (
        np.random.default_rng(0).integers(3, size=(30, 3)) + np.array([2020, 18, 100])
    ),
    "a factor named N": lambda: relabel(X, "b", [0, 30, 60], int).rename(
        columns={"b": "N"}
    ),
    "offset codes": lambda: np.arange(36).reshape(3, 12).T % [17, 13, 25] + 5,
    "a few bins": lambda: binned(3),
    "many bins": lambda: binned(25),
}


@each(SUBJECTS)
@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_records_draw_no_warning(subject, kind):
    assert lint(subject, ORDINARY[kind]()) == []


@each(SUBJECTS)
def test_a_frequency_frame_with_its_weights_draws_no_warning(subject):
    assert lint(subject, FREQUENCIES, "Freq") == []
    assert lint(subject, FREQUENCIES[["a", "b", "c"]], FREQUENCIES.Freq) == []
    one_row_per_level = X[:30].assign(a=[f"town{n}" for n in range(30)])
    assert lint(subject, one_row_per_level, np.full(30, 50)) == []


@pytest.mark.parametrize(
    "name", sorted(set(datasets.__all__) - {"load_npk", "load_bird_strikes"})
)
def test_the_bundled_tables_draw_no_warning(name):
    table = getattr(datasets, name)()
    assert ContingencyTable.from_records(table.to_frame(), "count") == table


def test_explanatory_columns_that_identify_the_records():
    wide = np.random.default_rng(0).integers(3, size=(len(Y), 12))
    with pytest.warns(SuspiciousInputWarning, match="alone .* combine='independent'"):
        ConditionalPredictor().fit(wide, Y)
    ConditionalPredictor(combine="independent").fit(wide, Y)
    ConditionalPredictor().fit(wide, Y, np.full(len(Y), 5))
