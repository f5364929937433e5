import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcontingency._core import tensor as module
from skcontingency._core.tensor import (
    DenseTensor,
    GridTensor,
    SparseTensor,
    TreeTensor,
    sparse_tensor,
)
from tests._decomposition import naive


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
    tensor = GridTensor(np.array(array.nonzero()), array[array > 0], shape, long)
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
    tensor = GridTensor(*cells, 2) if sparse else DenseTensor(array)
    factors = [rng.random((length, 2)) for length in array.shape]
    for _ in range(2):
        expected = np.einsum("ijk,jr,kr->ir", array, *factors[1:])
        assert_allclose(tensor.khatri_rao(factors, 0), expected)
        factors[2][:] = rng.random((40, 2))


@pytest.mark.parametrize("form", ["cells", "tree", "tree too wide to hold"])
@pytest.mark.parametrize(
    "shape", [(9, 400, 8), (4, 7, 300, 3, 5), (200, 3, 2, 4, 3, 2)]
)
def test_sparse_contractions_are_those_of_the_dense_array(shape, form, monkeypatch):
    rng = np.random.default_rng(0)
    array = rng.poisson(0.5, shape).astype(float)
    array[1] = array[:, :, 0] = 0
    cells = np.array(array.nonzero()), array[array > 0], shape
    tensor = SparseTensor(*cells) if form == "cells" else sparse_tensor(*cells)
    assert isinstance(tensor, TreeTensor) == (form != "cells")
    if form == "tree too wide to hold":
        monkeypatch.setattr(module, "_MAX_GRID_CELLS", 1)
    for lowest in 1, 2, 2:
        ranks = [lowest + mode % 3 for mode in range(len(shape))]
        factors = list(map(rng.random, zip(shape, ranks, strict=True)))
        columns, core = [rng.random((n, 2)) for n in shape], rng.random(ranks)
        assert_allclose(tensor.core(factors), naive.times(array, factors))
        for mode, length in enumerate(shape):
            kept = [*factors[:mode], np.eye(length), *factors[mode + 1 :]]
            crossed = naive.unfold(naive.times(array, kept), mode)
            assert_allclose(tensor.kronecker(factors, mode), crossed)
            expected = crossed @ naive.unfold(core, mode).T
            assert_allclose(tensor.against(core, factors, mode), expected)
            matched = naive.khatri_rao(columns[:mode] + columns[mode + 1 :])
            expected = naive.unfold(array, mode) @ matched
            assert_allclose(tensor.khatri_rao(columns, mode), expected)


def test_wide_rows_are_crossed_level_by_level():
    rng = np.random.default_rng(0)
    array = rng.poisson(0.2, (12, 9, 8, 7, 8)).astype(float)
    array[3] = 0
    tensor = SparseTensor(np.array(array.nonzero()), array[array > 0], array.shape)
    factors = [rng.random((length, 7)) for length in array.shape]
    for mode, length in enumerate(array.shape):
        kept = [*factors[:mode], np.eye(length), *factors[mode + 1 :]]
        crossed = naive.unfold(naive.times(array, kept), mode)
        assert_allclose(tensor.kronecker(factors, mode), crossed)


@pytest.mark.parametrize("width", [1, 4, 9])
def test_a_dense_array_is_multiplied_slice_by_slice(width):
    rng = np.random.default_rng(0)
    array, matrix = rng.random((5, 70, 80)), rng.random((80, width))
    expected = np.einsum("ijk,kr->ijr", array, matrix)
    assert_allclose(module.mode_product(array, matrix, 2), expected)


@pytest.mark.parametrize(
    ("shape", "ranks"),
    [((5, 60, 70), (4, 35, 40)), ((40, 30, 6, 50), (9, 8, 5, 14))],
)
def test_a_large_core_is_contracted_level_by_level(shape, ranks):
    rng = np.random.default_rng(0)
    array = rng.poisson(2000 / np.prod(shape), shape).astype(float)
    array[1] = 0
    tensor = SparseTensor(np.array(array.nonzero()), array[array > 0], shape)
    assert tensor._pivot(ranks) is not None
    factors = list(map(rng.random, zip(shape, ranks, strict=True)))
    core = rng.random(ranks)
    assert_allclose(tensor.core(factors), naive.times(array, factors))
    for mode, length in enumerate(shape):
        kept = [*factors[:mode], np.eye(length), *factors[mode + 1 :]]
        crossed = naive.unfold(naive.times(array, kept), mode)
        expected = crossed @ naive.unfold(core, mode).T
        assert_allclose(tensor.against(core, factors, mode), expected)
