"""warm_start, reconstruct(X) and inverse_transform."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skcontingency import (
    CarrollChangCP,
    ContingencyTable,
    MultipleCorrespondence,
    TernaryCorrespondence,
    TuckerThreeMode,
)
from skcontingency.datasets import load_hair_eye_color
from tests._search import planted

pytestmark = pytest.mark.filterwarnings(
    "ignore::skcontingency.exceptions.RareLevelWarning",
    "ignore:ordered scores the levels of 'b' alphabetically",
)

ITERATIVE = [
    TuckerThreeMode(n_init=1),
    TuckerThreeMode(n_init=1, decompose="interaction", shrinkage=20),
    TuckerThreeMode(n_init=1, decompose="pairs", ordered=["b"]),
    CarrollChangCP(n_init=3, alpha=0.01),
    CarrollChangCP(n_init=1, decompose="pairs", alpha=0.01),
]
ALL = [
    *ITERATIVE,
    TuckerThreeMode(decompose="ratio", solver="hosvd"),
    TuckerThreeMode(decompose="raw", n_init=1),
    TernaryCorrespondence(),
    TernaryCorrespondence(shrinkage=20, response="a"),
    TernaryCorrespondence.auto(),
    MultipleCorrespondence(shrinkage=20),
]


def records():
    return planted.classes(5, n_rows=4000, n_columns=3)[0]


@pytest.mark.parametrize("first_rank", [1, 4, 6])
@pytest.mark.parametrize("estimator", ITERATIVE, ids=repr)
def test_a_warm_start_reaches_the_fit_of_the_new_rank(estimator, first_rank):
    X = records()
    cold = clone(estimator).set_params(n_components=4).fit(X)
    warm = clone(estimator).set_params(n_components=first_rank, warm_start=True).fit(X)
    warm.set_params(n_components=4).fit(X)
    assert warm.n_components_ == cold.n_components_
    assert warm.explained_inertia_ > 0.99 * cold.explained_inertia_
    assert warm.score(X) == pytest.approx(warm.explained_inertia_)


@pytest.mark.parametrize("estimator", ITERATIVE, ids=repr)
def test_a_warm_start_matches_levels_by_label(estimator):
    X = records()
    model = clone(estimator).set_params(n_components=3, warm_start=True).fit(X)
    explained = model.explained_inertia_
    # These levels are in another order, and one of them is new but has little weight.
    levels = ["new", *np.random.default_rng(0).permutation(np.unique(X.c))]
    X.loc[len(X)] = "k", "k", "new"
    X["c"] = pd.Categorical(X.c, levels)
    weights = np.append(np.ones(len(X) - 1), 1e-9)
    model.set_params(tol=1e-6, weight_type="frequency").fit(X, sample_weight=weights)
    assert model.levels_[2].tolist() == levels
    assert model.n_iter_ <= 2
    assert model.explained_inertia_ == pytest.approx(explained, rel=1e-5)


@pytest.mark.parametrize("estimator", ITERATIVE, ids=repr)
def test_a_warm_start_survives_losing_most_levels(estimator):
    X = records()
    model = clone(estimator).set_params(n_components=4, warm_start=True).fit(X)
    fewer = X[X.a < "n"].assign(c=lambda X: X.c + "!")
    cold = clone(estimator).set_params(n_components=2).fit(fewer)
    model.set_params(n_components=2).fit(fewer)
    assert model.explained_inertia_ == pytest.approx(cold.explained_inertia_, rel=1e-3)


def test_a_warm_start_on_other_columns_or_another_array_starts_afresh():
    X = records()
    model = TuckerThreeMode(warm_start=True, n_init=1).fit(X)
    for params, data in ({}, X[["c", "a"]]), ({"decompose": "pairs"}, X[["c", "a"]]):
        cold = clone(model.set_params(**params)).fit(data)
        assert (model.fit(data).factors_[0] == cold.factors_[0]).all()


@pytest.mark.parametrize("n_columns", [3, 5], ids=["dense", "sparse"])
@pytest.mark.parametrize("estimator", ALL, ids=repr)
def test_reconstruct_gives_the_cells_of_the_dense_table(estimator, n_columns):
    X, _ = planted.classes(3, n_rows=400, n_columns=n_columns, n_levels=6)
    X["b"] = pd.Categorical(X.b, ["empty", *np.unique(X.b)])
    model = clone(estimator).set_params(handle_unknown="ignore").fit(X)
    dense = model.reconstruct()
    codes = np.random.default_rng(0).integers(dense.shape, size=(300, n_columns)).T
    labels = map(np.take, model.levels_, codes)
    cells = pd.DataFrame(dict(zip(X, labels, strict=True)))
    assert_allclose(model.reconstruct(cells), dense[tuple(codes)], atol=1e-10)
    assert not model.reconstruct(cells.assign(a="unseen")).any()


def test_reconstruct_needs_no_dense_table():
    rng = np.random.default_rng(0)
    X = rng.integers(4, size=(60, 20))
    # With every axis, the fit is the table itself.
    model = TernaryCorrespondence(3).fit(X)
    with pytest.raises(ValueError, match="pass the cells that you need as X"):
        model.reconstruct()
    assert_allclose(model.reconstruct(X[:5]), 1)
    assert_allclose(model.reconstruct(3 - X[:5]), 0, atol=1e-9)


@pytest.mark.parametrize("estimator", ALL, ids=repr)
def test_inverse_transform_finds_the_nearest_levels(estimator):
    X = records()
    model = clone(estimator).fit(X)
    points = model.transform(X[:50])
    shared = isinstance(model, MultipleCorrespondence)
    if not shared:
        assert model.inverse_transform(points).tolist() == X[:50].to_numpy().tolist()
    points += np.random.default_rng(0).normal(size=points.shape) * points.std()
    found = model.inverse_transform(points)
    assert found.names == ("a", "b", "c")
    for mode, coordinates in enumerate(model.coordinates_):
        own = points if shared else points[:, 2 * mode : 2 * mode + 2]
        distances = np.linalg.norm(own[:, None] - coordinates, axis=2)
        assert (found[:, mode] == model.levels_[mode][distances.argmin(axis=1)]).all()


def test_inverse_transform_prefers_the_most_frequent_level_with_records():
    # The second level is empty, and the first and third have the same profile.
    counts = np.array([[10, 20], [0, 0], [30, 60], [50, 10]])
    model = TernaryCorrespondence(1).fit(ContingencyTable.from_array(counts))
    points = np.column_stack([model.coordinates_[0], np.zeros(4)])
    assert model.inverse_transform(points)[:, 0].tolist() == [2, 2, 2, 3]


def test_inverse_transform_refuses_what_it_cannot_invert():
    table = load_hair_eye_color()
    model = TernaryCorrespondence().fit(table)
    with pytest.raises(ValueError, match=r"has 4 columns, but the transform .* has 5"):
        model.inverse_transform(np.zeros((1, 4)))
    with pytest.raises(ValueError, match="NaN"):
        model.inverse_transform(np.full((1, 5), np.nan))
    with pytest.raises(ValueError, match="fitted on a stack"):
        model.fit(table.to_array()).inverse_transform(np.zeros((1, 2)))
