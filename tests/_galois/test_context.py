import numpy as np
import pytest
from scipy import sparse

from skcontingency._galois.kernels import context as galois_context
from skcontingency._galois.kernels import partition as galois_partition
from skcontingency._galois.kernels.context import Context, class_intents, extents
from tests._galois import naive


def make_context(flags, grades):
    flags = sparse.csr_array(flags.astype(np.int8))
    return Context(flags, grades, np.ones(len(grades)))


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(galois_context, "_OBJECTS_PER_BLOCK", 70)
    monkeypatch.setattr(galois_context, "_INTENTS_PER_BLOCK", 13)
    monkeypatch.setattr(galois_partition, "_MAX_PENDING_LINKS", 2)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(("n_flags", "n_scales"), [(7, 0), (0, 3), (5, 2)])
@pytest.mark.parametrize("n_objects", [1, 64, 65, 200])
def test_extents_match_a_direct_comparison(n_objects, n_flags, n_scales):
    rng = np.random.default_rng(0)
    flags = rng.random((n_objects, n_flags)) < 0.5
    grades = rng.integers(5, size=(n_scales, n_objects))
    context, table = make_context(flags, grades), np.hstack([flags, grades.T])
    expected = (table[np.newaxis] >= table[:, np.newaxis]).all(axis=2)
    for skipped in None, np.arange(n_objects):
        found = np.zeros(expected.shape, int)
        for pairs in extents(context, context, skipped):
            np.add.at(found, pairs, 1)
        np.testing.assert_array_equal(found, expected)
        np.fill_diagonal(expected, False)


def test_intents_of_classes_larger_than_a_byte_can_count():
    flags = np.ones((600, 3), bool)
    flags[5, 1] = flags[599, 2] = False
    context = make_context(flags, np.arange(600)[np.newaxis])
    intents = class_intents(context, np.arange(600) // 300)
    assert intents.flags.toarray().tolist() == [[1, 0, 1], [1, 1, 0]]
    assert intents.grades.tolist() == [[0, 300]]


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("seed", range(3))
def test_finest_partition_across_blocks(seed):
    table = naive.random_table(seed, 160, 20, 8)
    table[-30:] = table[:30] | np.eye(30, 20, dtype=bool)
    context = make_context(table, np.empty((0, 160), int))
    labels = galois_partition.finest_partition(context, np.arange(160))
    assert 1 < labels.max() < 159
    assert naive.classes(labels) == naive.finest(table)
