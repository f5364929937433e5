import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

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
