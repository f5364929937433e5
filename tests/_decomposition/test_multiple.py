import pickle
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, KFold

from skcontingency import (
    ContingencyTable,
    MultipleCorrespondence,
    TernaryCorrespondence,
    datasets,
)
from skcontingency.exceptions import RareLevelWarning
from tests._decomposition.naive import align_signs
from tests.checks import assert_passes_sklearn_checks
from tests.reference import r_table, recorded
from tests.simulate import latent_class_records

R = recorded("multiple_correspondence")
each_r_table = pytest.mark.parametrize("name", R)
RECORDS = {
    "dense": latent_class_records((6, 5, 4), 3, 2000),
    "sparse": latent_class_records((9, 8, 7, 6, 5, 2), 4, 900),
    "long": latent_class_records((350, 120, 5), 4, 4000, concentration=2),
}
each_fit = pytest.mark.parametrize(
    ("X", "shrinkage"),
    [
        pytest.param(X, tau, id=f"{k}-{tau}")
        for k, X in RECORDS.items()
        for tau in (0, 7)
    ],
)


def in_r_order(model, arrays):
    """R's mjca sorts each mode's levels."""
    pairs = zip(arrays, model.levels_, strict=True)
    return np.vstack([array[np.argsort(levels)] for array, levels in pairs])


def one_hot(model, X):
    return [column[:, None] == x for column, x in zip(X.T, model.levels_, strict=True)]


@pytest.mark.parametrize(
    "params", [{}, {"shrinkage": "auto"}, {"correction": "benzecri"}], ids=str
)
def test_sklearn_checks(params):
    assert_passes_sklearn_checks(MultipleCorrespondence(**params))


@each_r_table
def test_the_indicator_analysis_is_that_of_r(name):
    model, r = MultipleCorrespondence().fit(r_table(name)), R[name]
    assert_allclose(model.eigenvalues_, r["indicator"][:2])
    assert model.total_inertia_ == pytest.approx(sum(r["indicator"]))
    for key, ours in [
        ("standard", model.factors_),
        ("principal", model.coordinates_),
        ("contributions", model.contributions_),
        ("cos2", model.cos2_),
    ]:
        theirs = np.array(r[key])
        assert_allclose(
            align_signs(in_r_order(model, ours), theirs), theirs, atol=1e-10
        )


@pytest.mark.filterwarnings("ignore:Tied singular")
@each_r_table
def test_the_corrections_are_those_of_r(name):
    table, r = r_table(name), R[name]
    greenacre, benzecri = (
        MultipleCorrespondence(correction=x).fit(table)
        for x in ("greenacre", "benzecri")
    )
    adjusted = np.array(r["adjusted"])
    assert_allclose([greenacre.eigenvalues_, benzecri.eigenvalues_], [adjusted[:2]] * 2)
    assert_allclose(greenacre.axis_inertia_ratio_[0], r["adjusted_shares"][:2])
    assert_allclose(benzecri.axis_inertia_ratio_[1], adjusted[:2] / adjusted.sum())
    ours, theirs = (
        in_r_order(greenacre, greenacre.coordinates_),
        r["adjusted_principal"],
    )
    assert_allclose(align_signs(ours, np.array(theirs)), theirs, atol=1e-10)
    assert greenacre.score(table) == pytest.approx(greenacre.explained_inertia_)
    rows, counts = table.to_records()
    assert_allclose(counts @ greenacre.transform(rows) ** 2 / table.total, adjusted[:2])
    every = MultipleCorrespondence(99).fit(table)
    assert_allclose(every.eigenvalues_, r["indicator"])
    assert every.explained_inertia_ratio_ == pytest.approx(1)


@each_fit
def test_it_is_the_svd_of_the_indicator_matrix(X, shrinkage):
    model = MultipleCorrespondence(3, shrinkage=shrinkage).fit(X)
    Z = np.hstack(one_hot(model, X)).astype(float)
    weights = (Z.sum(axis=0) + shrinkage) / X.size
    standardised = (Z - Z.mean(axis=0)) / np.sqrt(weights * X.size * X.shape[1])
    left, values, right = np.linalg.svd(standardised, full_matrices=False)
    assert_allclose(model.eigenvalues_, values[:3] ** 2)
    assert model.total_inertia_ == pytest.approx(values @ values)
    factors, points = np.vstack(model.factors_), model.transform(X)
    expected = right[:3].T / np.sqrt(weights)[:, None]
    assert_allclose(factors, align_signs(expected, factors), atol=1e-8)
    expected = left[:, :3] * values[:3] * np.sqrt(len(X))
    assert_allclose(points, align_signs(expected, points), atol=1e-8)
    assert_allclose(np.vstack(model.contributions_), right[:3].T ** 2, atol=1e-9)


@each_fit
def test_the_score_and_greenacres_total_come_from_the_two_way_margins(X, shrinkage):
    model = MultipleCorrespondence(3, correction="greenacre", shrinkage=shrinkage).fit(
        X
    )
    pairs, new = list(permutations(range(X.shape[1]), 2)), X[::3]
    p, factors = model.masses_, model.factors_

    def deviations(records):
        Z = one_hot(model, records)
        return [Z[a].T / len(records) @ Z[b] - np.outer(p[a], p[b]) for a, b in pairs]

    def associations(records):
        terms = zip(pairs, deviations(records), strict=True)
        return np.mean(
            [np.diag(factors[a].T @ d @ factors[b]) for (a, b), d in terms], 0
        )

    w, r = [masses + shrinkage / len(X) for masses in p], associations(X).clip(0)
    terms = zip(pairs, deviations(X), strict=True)
    total = np.mean([np.sum(d**2 / np.outer(w[a], w[b])) for (a, b), d in terms])
    assert model.total_inertia_ == pytest.approx(total)
    assert_allclose(model.eigenvalues_, r**2, atol=1e-12)
    assert model.score(new) == pytest.approx(r @ (2 * associations(new) - r))


@each_fit
def test_a_fitted_level_is_projected_onto_itself(X, shrinkage):
    model = MultipleCorrespondence(shrinkage=shrinkage).fit(X)
    for mode, expected in enumerate(model.coordinates_):
        assert_allclose(model.project(X, mode), expected, atol=1e-8)


@pytest.mark.parametrize("shrinkage", [0, 7])
def test_a_stack_gives_its_slices_the_coordinates_of_the_first_mode(shrinkage):
    stack = ContingencyTable.from_records(RECORDS["dense"]).to_array()
    model = MultipleCorrespondence(correction="benzecri", shrinkage=shrinkage).fit(
        stack
    )
    assert_allclose(model.transform(stack), model.coordinates_[0])
    assert model.score(stack) == pytest.approx(model.explained_inertia_)


def test_two_modes_give_ordinary_correspondence_analysis():
    table = datasets.load_hair_eye_color().margin("hair", "eye")
    ours = MultipleCorrespondence(correction="greenacre").fit(table)
    simple = TernaryCorrespondence().fit(table)
    assert_allclose(ours.eigenvalues_, simple.singular_values_[0] ** 2)
    assert ours.total_inertia_ == pytest.approx(simple.total_inertia_)
    assert_allclose(ours.reconstruct(), simple.reconstruct())


def test_the_reconstruction_keeps_the_margins_and_nears_the_pairs():
    table = datasets.load_hair_eye_color()
    counts, fitted = table.to_array(), MultipleCorrespondence().fit(table).reconstruct()
    assert_allclose(fitted.sum(axis=(1, 2)), counts.sum(axis=(1, 2)))
    flat = np.outer(counts.sum(axis=(1, 2)), counts.sum(axis=(0, 2))) / 592
    errors = [
        np.sum((x - counts.sum(axis=2)) ** 2 / flat) for x in (fitted.sum(2), flat)
    ]
    assert errors[0] < errors[1] / 3


def test_a_new_level_sits_at_the_centroid():
    X = RECORDS["dense"]
    model = MultipleCorrespondence(shrinkage=50, handle_unknown="ignore").fit(X)
    mean = model.masses_[0] @ model.transform([[level, 0, 0] for level in range(6)])
    assert_allclose(model.transform([["new", 0, 0]]), [mean])


def test_a_search_recovers_the_planted_rank():
    records = latent_class_records((15, 12, 10, 8), 4, 6000, concentration=1)
    search = GridSearchCV(
        MultipleCorrespondence(), {"n_components": range(1, 8)}, cv=KFold(4)
    )
    assert search.fit(records).best_params_ == {"n_components": 3}


def test_rare_levels_that_take_an_axis_are_named_and_shrinkage_cures_it():
    X = datasets.load_bird_strikes()[0][:, [0, 1, 4]]
    with pytest.warns(RareLevelWarning, match=r'GUINEAFOWL.*shrinkage="auto"'):
        MultipleCorrespondence(4).fit(X)
    model = MultipleCorrespondence(4, shrinkage="auto", handle_unknown="ignore")
    assert model.fit(X[::2]).score(X[1::2]) > 0


@pytest.mark.parametrize(
    "name", ["flies", "french_accidents", "producers", "titanic", "ucb_admissions"]
)
def test_textbook_tables_fit_silently_and_show_their_labels(name):
    table = getattr(datasets, f"load_{name}")()
    model = pickle.loads(pickle.dumps(MultipleCorrespondence().fit(table)))
    frame = model.to_frame("pandas")
    assert frame["level"].tolist() == [x for levels in table.levels for x in levels]
    assert frame["contribution_1"].sum() == pytest.approx(1)
    assert f"{model.axis_inertia_ratio_[0][0]:.1%}" in model.summary()


def test_a_lazy_frame_is_counted_in_its_engine():
    table = datasets.load_titanic()
    lazy = table.to_frame("polars").lazy()
    model = MultipleCorrespondence().fit(lazy, sample_weight="count")
    assert_allclose(model.eigenvalues_, R["Titanic"]["indicator"][:2])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"n_components": 400, "max_cells": 10**5}, "400 axes.*Lower n_components"),
        ({"correction": "benzecri", "max_cells": 10**5}, "correction='greenacre'"),
        ({"max_cells": 2000}, "two-way margins of 3 modes"),
    ],
)
def test_what_is_too_large_is_refused(params, message):
    with pytest.raises(ValueError, match=message):
        MultipleCorrespondence(**params).fit(RECORDS["long"])


@pytest.mark.parametrize("name", RECORDS)
def test_the_two_way_margins_are_kept_for_the_maps(name):
    table = ContingencyTable.from_records(RECORDS[name])
    kept = MultipleCorrespondence(shrinkage=7).fit(table)._fitted.margin([2, 0])
    assert_allclose(kept.to_dense(), table.margin(2, 0).to_array())
