import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcontingency._core.tensor import DenseTensor, FibredTensor


@pytest.mark.parametrize(
    ("shape", "long"),
    [((6, 500, 300), 0), ((500, 6, 300), 1), ((90, 40, 30, 5), 3), ((3, 4, 40_000), 1)],
)
def test_a_grid_of_many_fibres_is_contracted_as_the_dense_array(shape, long):
    rng = np.random.default_rng(0)
    array = rng.poisson(0.2, shape).astype(float)
    # Whole slabs without a cell.
    first = int(long == 0)
    np.moveaxis(array, first, 0)[: 2 * shape[first] // 3] = 0
    tensor = FibredTensor(np.array(array.nonzero()), array[array > 0], shape, long)
    factors = [rng.random((length, 3)) for length in shape]
    modes = list(range(len(shape)))
    for mode in modes:
        others = [other for other in modes if other != mode]
        matched = [part for m in others for part in (factors[m], [m, 9])]
        expected = np.einsum(array, modes, *matched, [mode, 9])
        assert_allclose(tensor.khatri_rao(factors, mode), expected)
        crossed = [part for m in others for part in (factors[m], [m, 10 + m])]
        kept = [mode, *(10 + m for m in others)]
        expected = np.einsum(array, modes, *crossed, kept, optimize=True)
        assert_allclose(
            tensor.kronecker(factors, mode), expected.reshape(shape[mode], -1)
        )


@pytest.mark.parametrize("sparse", [False, True])
def test_a_factor_updated_in_place_is_not_taken_for_the_old_one(sparse):
    rng = np.random.default_rng(0)
    array = rng.poisson(0.5, (5, 6, 40)).astype(float)
    cells = np.array(array.nonzero()), array[array > 0], array.shape
    tensor = FibredTensor(*cells, 2) if sparse else DenseTensor(array)
    factors = [rng.random((length, 2)) for length in array.shape]
    for _ in range(2):
        expected = np.einsum("ijk,jr,kr->ir", array, *factors[1:])
        assert_allclose(tensor.khatri_rao(factors, 0), expected)
        factors[2][:] = rng.random((40, 2))
