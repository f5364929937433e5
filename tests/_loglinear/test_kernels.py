"""The pieces of a log-linear fit, each against brute force."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skcontingency._core.counts import Counts
from skcontingency._loglinear.kernels import design_matrix as design
from skcontingency._loglinear.kernels import facial_set
from skcontingency._loglinear.kernels.decomposable import count_positive, perfect_order
from skcontingency._loglinear.kernels.join import TooManyCellsError, join
from skcontingency._loglinear.kernels.potentials import Potential
from tests._loglinear.naive import (
    naive_design,
    naive_face,
    pairs,
    poisson_counts,
    sum_to,
)


def margins_of(counts, margins):
    whole = Counts.from_dense(counts)
    return [Potential.of(modes, whole.margin(modes)) for modes in margins]


def allowed_cells(counts, margins):
    allowed = np.ones(counts.shape, dtype=bool)
    for modes in margins:
        allowed &= sum_to(counts, modes) > 0
    return np.array(np.nonzero(allowed))


@pytest.mark.parametrize(
    ("shape", "mean", "margins"),
    [
        ((5, 4, 6, 3), 0.1, pairs(4)),
        ((5, 4, 6, 3), 0.1, [(0, 1, 2), (0, 3)]),
        ((5, 4, 6, 3), 0.1, [(1, 3)]),
        ((20, 30, 25, 20), 0.004, pairs(4)),
    ],
)
def test_join_finds_the_cells_that_every_margin_allows(shape, mean, margins):
    counts = poisson_counts(shape, mean)
    expected, potentials = allowed_cells(counts, margins), margins_of(counts, margins)
    assert_array_equal(join(potentials, shape, counts.size), expected)
    with pytest.raises(TooManyCellsError):
        join(potentials, shape, expected.shape[1] - 1)


@pytest.mark.parametrize(
    ("margins", "decomposable"),
    [
        ([(0, 1), (2, 3), (1, 2), (4,)], True),
        ([(0, 1, 2), (0, 1, 3), (1, 2, 4), (0, 2, 5)], True),
        (pairs(3), False),
        ([(0, 1), (1, 2), (2, 3), (0, 3)], False),
        ([(0, 1, 3), (1, 2, 4), (0, 2, 5)], False),
    ],
)
def test_decomposable_models_are_known_in_any_order(margins, decomposable):
    counts = poisson_counts((3,) * (1 + max(map(max, margins))), 0.05)
    for shuffled in permutations(margins):
        order = perfect_order(shuffled)
        assert (order is not None) == decomposable
        if decomposable:
            potentials = margins_of(counts, [shuffled[position] for position in order])
            size = allowed_cells(counts, margins).shape[1]
            assert count_positive(potentials, counts.shape) == size


@pytest.mark.parametrize("share", [0.05, 0.2, 0.4, 0.9])
@pytest.mark.parametrize(
    ("shape", "margins"),
    [((6, 7, 5), pairs(3)), ((3,) * 5, pairs(5)), ((6, 7, 5), [(0, 1)])],
)
def test_design_rank(shape, margins, share):
    chosen = np.random.default_rng(0).random(shape) < share
    potentials = margins_of(chosen * 1.0, margins)
    columns = design.design_columns(potentials, np.array(np.nonzero(chosen)))
    dense = naive_design(shape, margins)
    assert design.design_rank(columns) == np.linalg.matrix_rank(dense[chosen.ravel()])
    assert design.nominal_rank(margins, shape) == np.linalg.matrix_rank(dense)


def test_beyond_the_limit_the_marks_include_the_face(monkeypatch):
    counts = np.ones((4, 4, 4))
    counts[:2, :2, :2] = counts[2:, 2:, 2:] = 0
    cells = allowed_cells(counts, pairs(3))
    columns = design.design_columns(margins_of(counts, pairs(3)), cells)
    occupied, face = counts.ravel() > 0, naive_face(counts, pairs(3)).ravel()
    inside, exact = facial_set.facial_set(columns, occupied)
    assert exact
    assert_array_equal(inside, face)
    assert face.sum() == 48
    monkeypatch.setattr(facial_set, "_MAX_PROGRAM_CELLS", 10)
    inside, exact = facial_set.facial_set(columns, occupied)
    assert not exact
    assert inside[face].all()
