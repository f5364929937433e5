import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from skcontingency import ContingencyTable, TuckerThreeMode
from skcontingency.exceptions import RankWarning
from tests._decomposition import naive
from tests.reference import R_TABLES, r_table
from tests.simulate import latent_class_records, latent_class_table

pytestmark = pytest.mark.filterwarnings(
    "ignore::skcontingency.exceptions.RareLevelWarning"
)

KINDS = ["total", "interaction", "ratio", "raw"]
TABLES = {
    "dense": lambda: latent_class_table((7, 5, 4), 3, 3000),
    "sparse": lambda: latent_class_table((40, 30, 20), 3, 900),
    "four modes": lambda: latent_class_table((14, 12, 10, 8), 3, 600),
    "seven modes": lambda: latent_class_table([3] * 7, 3, 90),
    "long mode": lambda: latent_class_table((700, 20, 10), 3, 5000),
}


@pytest.mark.parametrize("name", R_TABLES)
def test_defaults_reach_the_best_known_share(name):
    model = TuckerThreeMode().fit(r_table(name))
    share = R_TABLES[name]["tucker_rank_2_share"]
    assert_allclose(model.explained_inertia_ratio_, share, atol=1e-8)
    pearson = R_TABLES[name]["mutual_independence"]["pearson"]
    assert_allclose(model.total_inertia_ * r_table(name).total, pearson, rtol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", TABLES)
def test_hosvd_matches_dense_singular_vectors(name, kind):
    table = TABLES[name]()
    array = naive.standardised(table.to_array(), kind)
    model = TuckerThreeMode(2, solver="hosvd", decompose=kind).fit(table)
    pairs = zip(model.factors_, model.masses_, strict=True)
    vectors = [factors * np.sqrt(masses)[:, None] for factors, masses in pairs]
    for mode, expected in enumerate(naive.hosvd(array, model.n_components_)):
        assert_allclose(naive.align_signs(vectors[mode], expected), expected, atol=1e-8)
        rows = naive.unfold(array, mode)
        along = expected * np.linalg.norm(expected.T @ rows, axis=1)
        cos2 = along**2 / np.sum(rows**2, axis=1, keepdims=True)
        assert_allclose(model.cos2_[mode], cos2, atol=1e-8)
    assert_allclose(model.core_, naive.times(array, vectors), atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["dense", "sparse", "four modes"])
def test_hooi_matches_dense_alternation(name, kind):
    table = TABLES[name]()
    array = naive.standardised(table.to_array(), kind)
    model = TuckerThreeMode(2, decompose=kind, n_init=1).fit(table)
    assert model.converged_
    assert_allclose(np.sum(model.core_**2), naive.hooi(array, model.n_components_))
    for mode, inertia in enumerate(model.axis_inertia_):
        slabs = naive.unfold(model.core_, mode)
        assert_allclose(slabs @ slabs.T, np.diag(inertia), atol=1e-6 * inertia[0])
        assert inertia[0] >= inertia[1]


def test_default_rank_drops_to_one_beyond_twelve_modes():
    records = latent_class_records([3] * 13, 2, 50)
    assert TuckerThreeMode().fit(records).n_components_ == (1,) * 13


def test_raw_takes_negative_values():
    rng = np.random.default_rng(0)
    factors = [rng.standard_normal((2, length)) for length in (6, 5, 4)]
    array = naive.times(rng.standard_normal((2, 2, 2)), factors)
    model = TuckerThreeMode(decompose="raw").fit(array)
    assert_allclose(model.reconstruct(), array, atol=1e-10)
    assert_allclose(model.score(array), np.sum(array**2))
    with pytest.raises(ValueError, match="negative"):
        TuckerThreeMode().fit(array)


def test_a_rank_that_the_others_cannot_carry_is_cut():
    with pytest.warns(RankWarning, match="'Hair' from 4 to 2"):
        model = TuckerThreeMode((4, 2, 1)).fit(r_table("HairEyeColor"))
    assert model.core_.shape == (2, 2, 1)


def test_stopping_early_is_reported():
    with pytest.warns(ConvergenceWarning, match="1 iterations"):
        model = TuckerThreeMode(max_iter=1).fit(r_table("Accident"))
    assert (model.n_iter_, model.converged_) == (1, False)


def test_verbose_prints_progress(capsys):
    TuckerThreeMode(verbose=1, n_init=1).fit(r_table("Accident"))
    assert "[TuckerThreeMode] iteration 1: fit 0.7" in capsys.readouterr().out


def test_an_interaction_too_costly_is_refused():
    table = ContingencyTable.from_records(latent_class_records([3] * 30, 2, 20_000))
    with pytest.raises(ValueError, match="Take a margin of fewer modes"):
        TuckerThreeMode(decompose="interaction").fit(table)
