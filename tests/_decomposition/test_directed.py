"""A response, and ordered modes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skcontingency import ContingencyTable, TernaryCorrespondence, TuckerThreeMode
from skcontingency.datasets import load_flies, load_hair_eye_color
from tests._decomposition import naive
from tests.reference import r_table
from tests.simulate import latent_class_table

# From dense formulas in R 4.2.2: the numerator of Marcotorchino's index with the first
# mode as response, and the mean product of the three linear polynomials.
R_VALUES = {
    "HairEyeColor": (0.0616573469497446, 0.0104495974060595),
    "UCBAdmissions": (0.212914001331509, -0.0602238984593863),
}
EVERY = [
    TernaryCorrespondence(),
    TernaryCorrespondence(coding="juxtaposed"),
    TuckerThreeMode(),
    TuckerThreeMode(solver="hosvd"),
]
every = pytest.mark.parametrize("estimator", EVERY, ids=str)


def polynomials(scores, weights):
    roots = np.sqrt(weights)[:, None]
    q, r = np.linalg.qr(np.vander(scores, increasing=True) * roots)
    return q * np.sign(np.diag(r)) / roots


def with_constant(model, mode):
    factors = model.factors_[mode]
    lacking = isinstance(model, TernaryCorrespondence)
    return factors, slice(lacking, lacking + factors.shape[1])


@every
@pytest.mark.parametrize("name", R_VALUES)
def test_figures_of_r(estimator, name):
    table, (numerator, linear) = r_table(name), R_VALUES[name]
    model = clone(estimator).set_params(response=0).fit(table)
    assert model.response_ == table.names[0]
    assert_allclose(model.total_inertia_, numerator)
    model = clone(estimator).set_params(ordered=table.names).fit(table)
    assert_allclose(model.core_[1, 1, 1], linear)


def test_the_non_symmetric_tucker_share_is_that_of_ca3variants():
    model = TuckerThreeMode(2, response="hair").fit(load_hair_eye_color())
    assert_allclose(model.explained_inertia_ratio_, 0.9302885, atol=1e-7)
    assert_allclose(model.factors_[0].T @ model.factors_[0], np.eye(2), atol=1e-12)


@every
@pytest.mark.parametrize("shrinkage", [0, 15])
@pytest.mark.parametrize("scores", [None, 1.5 ** np.arange(12)])
def test_ordered_factors_are_the_orthonormal_polynomials(estimator, scores, shrinkage):
    table = load_flies()
    model = clone(estimator).set_params(
        n_components=4, ordered={0: scores}, shrinkage=shrinkage
    )
    factors, degrees = with_constant(model.fit(table), 0)
    scores = np.arange(1.0, 13) if scores is None else scores
    weights = naive.metric(table.to_array(), shrinkage)[0]
    assert_allclose(factors, polynomials(scores, weights)[:, degrees], atol=1e-9)
    assert_allclose(model.ordered_[table.names[0]], scores)
    assert_allclose(model.score(table), model.explained_inertia_)


@pytest.mark.parametrize("kind", ["total", "interaction"])
@pytest.mark.parametrize("n_records", [300, 30_000])
@pytest.mark.filterwarnings("ignore:[0-9]+% of the records are alone")
def test_the_other_modes_fit_best_given_the_polynomials(n_records, kind):
    table = latent_class_table((25, 20, 15), 4, n_records)
    model = TuckerThreeMode(2, decompose=kind, ordered=0, shrinkage=30).fit(table)
    array = naive.in_metric(table.to_array(), kind, shrinkage=30)
    weights, first = naive.metric(table.to_array(), 30)[0], kind == "interaction"
    basis = polynomials(np.arange(len(weights)), weights)[:, first : first + 2]
    reduced = np.tensordot(basis.T * np.sqrt(weights), array, 1)
    assert model.explained_inertia_ >= naive.hooi(reduced, [2] * 3, 50) * (1 - 1e-9)
    assert_allclose(model.factors_[0], basis, atol=1e-9)
    assert_allclose(model.axis_inertia_[0], np.sum(model.core_**2, axis=(1, 2)))


@every
def test_every_degree_rebuilds_the_table_and_places_its_levels(estimator):
    table = latent_class_table((4, 5, 3), 9, 5000)
    model = clone(estimator).set_params(n_components=9, ordered=(0, 2), response=1)
    assert_allclose(model.fit(table).reconstruct(), table.to_array(), atol=1e-8)
    assert_allclose(model.project(table, 0), model.coordinates_[0], atol=1e-8)


def test_an_ordered_axis_has_the_inertia_of_the_profiles_along_it():
    table = load_flies()
    model = TernaryCorrespondence(3, ordered=0).fit(table)
    vectors = model.factors_[0] * np.sqrt(model.masses_[0])[:, None]
    along = vectors.T @ naive.coded(table.to_array(), 0, "product")
    assert_allclose(model.axis_inertia_[0], np.sum(along**2, axis=1))


@every
def test_an_empty_level_keeps_its_score_and_ties_limit_the_degree(estimator):
    counts = np.insert(load_hair_eye_color().to_array(), 1, 0, axis=0)
    model = clone(estimator).set_params(n_components=3, ordered=0)
    factors, degrees = with_constant(model.fit(ContingencyTable.from_array(counts)), 0)
    expected = polynomials(np.array([1.0, 3, 4, 5]), np.delete(model.masses_[0], 1))
    assert_allclose(np.delete(factors, 1, 0), expected[:, degrees])
    model.set_params(ordered={"hair": {"Black": 0, "Brown": 0, "Red": 1, "Blond": 1}})
    assert not model.fit(load_hair_eye_color()).factors_[0][:, 2].any()


@every
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"response": "c"}, "There is no mode 'c'"),
        ({"ordered": ["b", "b"]}, "given twice"),
        ({"ordered": {"b": [1, 2, 3]}}, "one for each of its 2 levels"),
        ({"ordered": "a"}, "missing='drop'"),
    ],
)
def test_bad_roles_are_refused(estimator, options, message):
    frame = pd.DataFrame({"a": ["x", None, "y", "x"], "b": ["u", "v", "u", "v"]})
    with pytest.raises(ValueError, match=message):
        clone(estimator).set_params(**options).fit(frame)
