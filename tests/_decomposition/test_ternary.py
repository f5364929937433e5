from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from skcontingency import ContingencyTable, TernaryCorrespondence
from skcontingency.exceptions import RankWarning
from tests._decomposition import naive
from tests.reference import R_TABLES, r_table
from tests.simulate import latent_class_records, latent_class_table

pytestmark = pytest.mark.filterwarnings(
    "ignore::skcontingency.exceptions.RareLevelWarning"
)

TABLES = {
    "dense": lambda: latent_class_table((7, 5, 4), 3, 3000),
    "sparse": lambda: latent_class_table((40, 30, 20), 3, 900),
    "four modes": lambda: latent_class_table((14, 12, 10, 8), 3, 600),
    "long mode": lambda: latent_class_table((900, 30, 20), 4, 6000),
}


@pytest.mark.parametrize("name", R_TABLES)
def test_singular_values_match_r(name):
    model = TernaryCorrespondence(n_components=3).fit(r_table(name))
    expected = R_TABLES[name]["ca_singular_values"]
    for values, from_r in zip(model.singular_values_, expected, strict=True):
        assert_allclose(values, from_r[:3], rtol=1e-12)


@pytest.mark.parametrize("coding", ["product", "juxtaposed"])
@pytest.mark.parametrize("name", TABLES)
def test_each_mode_is_an_ordinary_correspondence_analysis(name, coding):
    table = TABLES[name]()
    counts = table.to_array()
    model = TernaryCorrespondence(coding=coding).fit(table)
    for mode in range(counts.ndim):
        others = [m for m in range(counts.ndim) if m != mode]
        margins = [table.margin(mode, other).to_array() for other in others]
        matrix = (
            naive.unfold(counts, mode) if coding == "product" else np.hstack(margins)
        )
        values, factors = naive.correspondence(matrix)
        principal = factors * values
        assert_allclose(model.singular_values_[mode], values[:2], rtol=1e-10)
        aligned = naive.align_signs(model.coordinates_[mode], principal[:, :2])
        assert_allclose(aligned, principal[:, :2], atol=1e-8)
        cos2 = principal**2 / np.sum(principal**2, axis=1, keepdims=True)
        assert_allclose(model.cos2_[mode], cos2[:, :2], atol=1e-8)
        shares = values**2 / np.sum(values**2)
        assert_allclose(model.axis_inertia_ratio_[mode], shares[:2])
    bases = [np.column_stack([np.ones(len(f)), f]) for f in model.factors_]
    assert_allclose(model.core_, naive.times(counts / counts.sum(), bases), atol=1e-10)


@pytest.mark.parametrize("coding", ["product", "juxtaposed"])
@pytest.mark.parametrize("name", R_TABLES)
def test_faces_of_the_full_core_carry_lancasters_terms(name, coding):
    table = r_table(name)
    core = TernaryCorrespondence(99, coding=coding).fit(table).core_
    for key, statistic in R_TABLES[name]["lancaster"].items():
        modes = [int(mode) for mode in key.split(",")]
        face = core[
            tuple(slice(1, None) if m in modes else 0 for m in range(core.ndim))
        ]
        assert_allclose(table.total * np.sum(face**2), statistic, atol=1e-9)


def test_many_modes_need_no_core():
    records = latent_class_records([3] * 9, 2, 300)
    model = TernaryCorrespondence(max_cells=5000).fit(records)
    counts = ContingencyTable.from_records(records).to_array()
    # At full rank the fit is the table itself.
    assert_allclose(
        model.explained_inertia_, np.sum(naive.standardised(counts, "total") ** 2)
    )
    assert_allclose(model.score(records), model.explained_inertia_)
    with pytest.raises(ValueError, match="The core would have 19,683 cells"):
        model.core_  # noqa: B018


def test_pairs_of_cells_give_the_score_of_the_core():
    records = latent_class_records([4] * 9, 2, 400)
    train, test = records[:300], records[300:]
    model = TernaryCorrespondence().fit(train)
    bases = [np.column_stack([np.ones(len(f)), f]).T for f in model.factors_]
    ratio = naive.times(model.core_, bases)
    expected = 2 * ratio[tuple(test.T)].mean() - np.sum(model.core_**2) - 1
    assert_allclose(model.score(test), expected)


def test_repeated_singular_values_of_a_long_mode_are_all_found():
    rng = np.random.default_rng(0)
    block = rng.integers(6, size=30_000)
    records = np.column_stack(
        [block * n + rng.integers(n, size=len(block)) for n in (500, 20, 25)]
    )
    values = TernaryCorrespondence((6, 1, 1)).fit(records).singular_values_[0]
    assert_allclose(values[:5], 1)
    assert values[5] < 0.9


def test_associated_levels_fall_on_the_same_side():
    table = r_table("HairEyeColor")
    model = TernaryCorrespondence(n_components=1).fit(table)
    for a, b in combinations(range(2), 2):
        margin = table.margin(a, b).to_array()
        assert (model.factors_[a].T @ margin @ model.factors_[b]).item() > 0


def test_a_rank_per_mode_is_cut_with_a_warning():
    with pytest.warns(RankWarning, match="'Hair' from 9 to 3, 'Sex' from 2 to 1"):
        model = TernaryCorrespondence((9, 2, 2)).fit(r_table("HairEyeColor"))
    assert model.n_components_ == (3, 2, 1)


@pytest.mark.parametrize("n_records", [3000, 14_000, 17_000, 25_000])
def test_a_table_so_sparse_that_its_levels_fall_apart(n_records):
    table = latent_class_table((600, 400, 300), 3, n_records)
    model = TernaryCorrespondence((8, 1, 1)).fit(table)
    codes, counts = table.merge(1, 2)._counts.cells
    scaled = counts / np.sqrt(np.prod([np.bincount(c, counts)[c] for c in codes], 0))
    matrix = sparse.csr_array((scaled, tuple(codes)))
    inertia = (matrix @ matrix.T).toarray()
    values = np.linalg.eigvalsh(inertia)[::-1][1:9]
    assert_allclose(model.axis_inertia_[0], values, rtol=1e-10)
    vectors = model.factors_[0] * np.sqrt(model.masses_[0])[:, None]
    assert_allclose(inertia @ vectors, vectors * values, atol=1e-10)
    assert_allclose(vectors.T @ vectors, np.eye(8), atol=1e-10)
    assert_allclose(model.masses_[0] @ model.factors_[0], 0, atol=1e-10)
