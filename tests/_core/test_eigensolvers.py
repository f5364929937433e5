import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skcontingency import TernaryCorrespondence
from skcontingency._core.eigensolvers import lanczos


def nearly_tied(size):
    values = 1 - np.linspace(0, 1, size) ** 3
    return sparse.diags_array(values).__matmul__, values


def test_nearly_tied_values_of_a_small_matrix_are_solved_densely():
    apply, expected = nearly_tied(500)
    values, _ = lanczos(apply, 500, 3, rough=False)
    assert_allclose(np.sort(values)[::-1], expected[:3], rtol=1e-13)


def test_those_of_a_large_one_are_approximate_and_say_so():
    apply, expected = nearly_tied(3500)
    with pytest.warns(ConvergenceWarning, match="too nearly tied"):
        values, vectors = lanczos(apply, 3500, 2, rough=False)
    assert_allclose(values, expected[:2], rtol=1e-3)
    assert_allclose(vectors.T @ vectors, np.eye(2), atol=1e-10)


@pytest.mark.parametrize(
    "spectrum",
    [
        np.linspace(1, 0, 600) ** 4,
        np.repeat([3.0, 2, 1, 0], [3, 1, 296, 300]),
        np.append([1, 1, 1e-6], np.zeros(597)),
    ],
    ids=["distinct", "repeated", "short of the rank"],
)
def test_eigenpairs_are_exact_and_the_same_in_every_run(spectrum):
    apply = sparse.diags_array(spectrum).__matmul__
    values, vectors = lanczos(apply, 600, 5, rough=False)
    assert_allclose(np.sort(values)[::-1][:5], spectrum[:5], atol=1e-13)
    assert_allclose(apply(vectors), vectors * values, atol=1e-13)
    assert_allclose(vectors.T @ vectors, np.eye(len(values)), atol=1e-9)
    assert (lanczos(apply, 600, 5, rough=False)[1] == vectors).all()


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.ContingencyWarning")
def test_refits_agree_when_lanczos_meets_an_invariant_subspace():
    rng = np.random.default_rng(0)
    X = np.c_[rng.zipf(1.3, (2, 4000)).T % 5000, rng.integers(4, size=4000)]
    first, *others = (TernaryCorrespondence().fit_transform(X) for _ in range(4))
    assert all((other == first).all() for other in others)
