"""The design matrix of a model that may have linear terms.

The matrix consists of blocks. A margin's block has a column of zeros and ones for each
cell of the margin. A linear term's block has a column for each cell of its unscored
modes, and holds the product of its scores in place of the ones. Each row therefore has
one entry in each block.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy import sparse

from ..._core.grouping import cell_keys
from ..._typing import Floats, Ints, Shape
from .design_matrix import MAX_GRAM_WORK, MAX_RANK_SIZE, gram_rank
from .hierarchy import (
    Term,
    as_term,
    is_within,
    margins_and_linear,
    scored_modes,
    unscored_modes,
)

Scores = Mapping[int, Floats]


class ScoredDesign:
    """The blocks of a model's design matrix, and the scores that they use.

    Attributes
    ----------
    blocks
        The term of each block. The first `n_margins` of them are margins.
    shapes
        The shape of each block's coefficients. A scored mode has an axis of length 1.
    spans, size
        The columns of each block, and the number of all columns.
    scores, units
        The scores of each mode, standardised over its levels, and the standard
        deviation that they were divided by.
    """

    def __init__(self, terms: Sequence[Term], shape: Shape, scores: Scores) -> None:
        margins, linear = margins_and_linear(terms)
        self.n_margins = len(margins)
        self.blocks = [*margins, *_linear_blocks(margins, linear)]
        self.shapes = [
            tuple(1 if entry < 0 else shape[entry] for entry in block)
            for block in self.blocks
        ]
        self.spans = []
        self.size = 0
        for length in map(math.prod, self.shapes):
            self.spans.append(slice(self.size, self.size + length))
            self.size += length
        self.units = {mode: float(s.std()) or 1.0 for mode, s in scores.items()}
        self.scores = {m: (s - s.mean()) / self.units[m] for m, s in scores.items()}
        self._shape = shape

    def keys(self, term: Term, codes: Ints) -> Ints:
        """Return the position of each cell among the coefficients of a term."""
        modes = list(unscored_modes(term))
        return cell_keys(codes[modes], [self._shape[mode] for mode in modes])[0]

    def products(self, term: Term, codes: Ints) -> Floats:
        """Return the product of a term's scores at each cell. It is 1 for a margin."""
        values = np.ones(codes.shape[1])
        for mode in scored_modes(term):
            values *= self.scores[mode][codes[mode]]
        return values

    def unit(self, term: Term) -> float:
        """Return the divisor that converts a coefficient to the original scores."""
        return math.prod(self.units[mode] for mode in scored_modes(term))

    def matrix(self, codes: Ints) -> sparse.csr_array:
        """Return the rows of these cells. Each stores one entry for every block."""
        n_cells = codes.shape[1]
        columns = np.empty((n_cells, len(self.blocks)), dtype=np.intp)
        values = np.empty(columns.shape)
        for position, block in enumerate(self.blocks):
            columns[:, position] = self.keys(block, codes) + self.spans[position].start
            values[:, position] = self.products(block, codes)
        starts = np.arange(n_cells + 1) * len(self.blocks)
        parts = values.ravel(), columns.ravel(), starts
        return sparse.csr_array(parts, shape=(n_cells, self.size))

    def split(self, coefficients: Floats) -> dict[Term, Floats]:
        """Return an array for each block. Any further axes of the input come last."""
        return {
            block: coefficients[span].reshape(shape + coefficients.shape[1:])
            for block, shape, span in zip(
                self.blocks, self.shapes, self.spans, strict=True
            )
        }

    def suits_gram(self, n_cells: int) -> bool:
        """Tell whether X'X on this many cells is small enough to factorise."""
        work = n_cells * len(self.blocks) ** 2
        return self.size <= MAX_RANK_SIZE and work <= MAX_GRAM_WORK

    def rank(self, codes: Ints) -> int | None:
        """Return the rank on these cells, or None if that would take too long."""
        if not self.suits_gram(codes.shape[1]):
            return None
        matrix = self.matrix(codes)
        gram = (matrix.T @ matrix).toarray()
        # Counting the cells of a column, rather than adding up its squares, keeps a
        # score that is zero but for rounding from being scaled up.
        n_cells = np.bincount(matrix.indices, minlength=self.size)
        return gram_rank(gram, np.maximum(n_cells, 1))


def _linear_blocks(margins: Sequence[Term], linear: Sequence[Term]) -> list[Term]:
    """Return the blocks that span the linear terms and all that they contain.

    A block already spans the terms that lack some of its unscored modes. Those that
    lack a scored mode need blocks of their own, unless a margin contains them.
    """
    blocks = [
        as_term([*unscored_modes(term), *(~mode for mode in modes)])
        for term in linear
        for size in range(len(scored_modes(term)), 0, -1)
        for modes in combinations(scored_modes(term), size)
    ]
    return [block for block in dict.fromkeys(blocks) if not is_within([block], margins)]
