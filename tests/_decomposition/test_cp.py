import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from skcontingency import CarrollChangCP
from skcontingency.exceptions import DegeneracyWarning
from tests._decomposition import naive
from tests.reference import R_TABLES, r_table
from tests.simulate import latent_class_table

pytestmark = pytest.mark.filterwarnings(
    "ignore::skcontingency.exceptions.RareLevelWarning"
)


def exact_array(shape, rank, seed=0):
    rng = np.random.default_rng(seed)
    factors = [rng.standard_normal((length, rank)) for length in shape]
    return naive.khatri_rao(factors).sum(axis=1).reshape(shape), factors


def border_array():
    """Rank 3, but a limit of arrays of rank 2, so no best fit of rank 2 exists."""
    array = np.zeros((2, 2, 2))
    array[0, 0, 1] = array[0, 1, 0] = array[1, 0, 0] = 1
    return array


@pytest.mark.parametrize("name", R_TABLES)
def test_rank_one_reaches_the_best_known_share(name):
    model = CarrollChangCP(n_components=1).fit(r_table(name))
    share = R_TABLES[name]["cp_rank_1_share"]
    assert_allclose(model.explained_inertia_ratio_, share, atol=1e-8)


@pytest.mark.parametrize("kind", ["total", "interaction", "ratio", "raw"])
@pytest.mark.parametrize(("shape", "n"), [((7, 6, 5), 9000), ((25, 20, 15), 400)])
def test_fit_is_a_least_squares_fit_of_the_dense_array(shape, n, kind):
    table = latent_class_table(shape, 4, n)
    array = naive.standardised(table.to_array(), kind)
    model = CarrollChangCP(decompose=kind).fit(table)
    pairs = zip(model.factors_, model.masses_, strict=True)
    vectors = [factors * np.sqrt(masses)[:, None] for factors, masses in pairs]
    for mode in range(3):
        design = naive.khatri_rao(vectors[:mode] + vectors[mode + 1 :])
        rows = naive.unfold(array, mode)
        best = np.linalg.lstsq(design, rows.T)[0].T
        scale = model.weights_[0]
        assert_allclose(vectors[mode] * model.weights_, best, atol=1e-4 * scale)
        cos2 = (rows @ design) ** 2 / np.sum(rows**2, axis=1, keepdims=True)
        assert_allclose(model.cos2_[mode], cos2, atol=1e-9)
    explained = model.explained_inertia_ + (kind == "ratio")
    assert explained >= naive.als(array, 2) * (1 - 1e-8)
    components = naive.khatri_rao(vectors)
    assert_allclose(model.congruence_, components.T @ components, atol=1e-12)


def test_planted_components_are_recovered_beyond_a_modes_length():
    array, planted = exact_array((9, 8, 3), 4)
    model = CarrollChangCP(4, decompose="raw", tol=1e-14).fit(array)
    norms = np.linalg.norm(naive.khatri_rao(planted), axis=0)
    assert_allclose(model.weights_, np.sort(norms)[::-1], rtol=1e-4)
    assert model.core_consistency() > 99.99


def test_components_that_an_exact_fit_does_not_need_are_zero():
    array, _ = exact_array((6, 5, 4), 2)
    model = CarrollChangCP(4, decompose="raw").fit(array)
    assert (model.weights_ > 0).tolist() == [True, True, False, False]
    assert not model.coordinates_[0][:, 2:].any()


def test_core_consistency_follows_its_definition():
    table = latent_class_table((7, 6, 5), 4, 9000)
    model = CarrollChangCP().fit(table)
    array = naive.standardised(table.to_array(), "total")
    pairs = zip(model.factors_, model.masses_, strict=True)
    a, b, c = (f * np.sqrt(m)[:, None] * np.cbrt(model.weights_) for f, m in pairs)
    core = np.linalg.lstsq(np.kron(a, np.kron(b, c)), array.ravel())[0]
    identity = np.array([1, 0, 0, 0, 0, 0, 0, 1])
    expected = 100 * (1 - np.sum((core - identity) ** 2) / 2)
    assert_allclose(model.core_consistency(), expected)


def test_degeneracy_warns_and_the_ridge_cures_it():
    with pytest.warns(DegeneracyWarning, match="Raise alpha"):
        model = CarrollChangCP(decompose="raw").fit(border_array())
    assert model.congruence_[0, 1] < -0.85
    assert np.isfinite(model.weights_).all()
    assert "cancel each other" in model.summary()
    ridged = CarrollChangCP(alpha=0.05, decompose="raw").fit(border_array())
    assert ridged.converged_
    assert ridged.congruence_[0, 1] > -0.85


def test_ridge_shrinks_a_single_weight_by_its_formula():
    table = r_table("HairEyeColor")
    plain, ridged = (CarrollChangCP(1, alpha=a).fit(table).weights_ for a in (0, 0.25))
    assert_allclose(ridged, plain / 1.25)


@pytest.mark.parametrize("rank", [2, 3, 5])
@pytest.mark.parametrize("name", R_TABLES)
def test_public_tables_never_raise_or_give_nan(name, rank):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        model = CarrollChangCP(rank, n_init=2, max_iter=200).fit(r_table(name))
    assert 0 < model.explained_inertia_ratio_ <= 1
    assert all(np.isfinite(values).all() for values in model.coordinates_)


def test_an_interaction_with_a_binary_mode_is_an_svd():
    table = r_table("HairEyeColor")
    model = CarrollChangCP(decompose="interaction").fit(table)
    array = naive.standardised(table.to_array(), "interaction")
    expected = np.linalg.svd(naive.unfold(array, 0), compute_uv=False)[:2]
    assert_allclose(model.weights_, expected)


def test_cos2_is_exact_in_a_fit_that_stopped_early():
    table = latent_class_table((6, 5, 4), 3, 2000)
    with pytest.warns(ConvergenceWarning):
        model = CarrollChangCP(2, n_init=1, max_iter=2).fit(table)
    array = naive.standardised(table.to_array(), "total")
    pairs = zip(model.factors_, model.masses_, strict=True)
    vectors = [factors * np.sqrt(masses)[:, None] for factors, masses in pairs]
    rows = naive.unfold(array, 0)
    squares = (rows @ naive.khatri_rao(vectors[1:])) ** 2
    assert_allclose(model.cos2_[0], squares / np.sum(rows**2, axis=1, keepdims=True))
