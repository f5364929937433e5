"""Least squares on factors that have too many levels for a Cholesky factorisation.

The reduced equations of `span` are solved by conjugate gradients. That does not give
the rank, which is found from the pattern of occupied cells in three steps:

1. If two cells differ in only one factor, every alias has equal values at those two
levels of it. So the levels can be merged without losing an alias. This may allow others
to merge, so it is repeated (D. L. Weeks and D. R. Williams, "A note on the
determination of connectedness in an N-way cross classification", Technometrics 6,
1964).
2. The merged design is usually small enough to factorise, which gives all its aliases.
3. If it is not, the connected components of pairs of factors give some of the aliases.
Others may be missed, so the rank is then an upper bound.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg

from ..._core.cholesky import pivoted_cholesky
from ..._core.grouping import group_cells
from ..._typing import Floats, Ints
from .span import Span
from .terms import Design, TermError

# Conjugate gradients stop at this residual, relative to the right-hand side.
_TOLERANCE = 1e-12
# This is larger than `span.NULL_PIVOT`, because iterative solutions are less accurate.
_NULL_PIVOT = 1e-9
# A solution that needs more iterations raises NotConvergedError.
_MAX_ITERATIONS = 10_000
# Levels are merged for at most this many rounds. Stopping early loses no alias, and
# only leaves the merged design larger.
_MAX_ROUNDS = 50


class NotConvergedError(TermError):
    """The levels of the term are linked too weakly for conjugate gradients."""


@dataclass(frozen=True)
class IterativeSpan(Span):
    """A span that solves its reduced equations by conjugate gradients.

    ``classes[i][level]`` is the merged level that a level of the i-th factor went into.
    `merged` is the span of the merged design. It is None if that was too large to
    factorise, or if a term of slopes has added aliases that it lacks.
    """

    merged: Span | None = None
    classes: Sequence[Ints] = ()

    @classmethod
    def of(cls, design: Design, terms: Sequence[int]) -> Span:
        ordered = design.solving_order(terms)
        factors = [term for term in ordered if design.multiplier(term) is None]
        if not factors:
            return Span.of(design, terms)
        small, classes = _merge_levels(design, factors)
        merged = None
        order = sum(small.sizes[term] for term in _unabsorbed(small))
        if order**2 <= design.max_cells:
            merged = Span.absorbing(small, [0, *_unabsorbed(small)])
            aliased = np.setdiff1d(np.arange(small.n_levels), merged.columns)
        else:
            aliased = _pairwise_aliases(small)
        # For each aliased merged level, one original level is fixed at zero. The
        # remaining levels are independent. `members` holds one original level of each
        # merged one.
        members = np.empty(small.n_levels, dtype=np.intp)
        for term, block, codes in zip(factors, small.blocks, classes, strict=True):
            members[block][codes] = np.r_[design.blocks[term]]
        unabsorbed = [design.blocks[term] for term in factors[1:]]
        levels = np.r_[(np.empty(0, np.intp), *unabsorbed)]
        columns = np.setdiff1d(levels, members[aliased])
        span = cls._on(design, factors, columns, merged is not None, merged, classes)
        # The terms of slopes come after the factors.
        for term in ordered[len(factors) :]:
            span = span.extend(term)
        return span

    @classmethod
    def _on(
        cls, design: Design, terms: Sequence[int], columns: Ints, *rest: Any
    ) -> IterativeSpan:
        """Build the span, and its unweighted copy, from known independent levels.

        `rest` holds the values of `exact`, `merged` and `classes`.
        """
        link = design.cosines[columns][:, design.blocks[terms[0]]]
        equal = design.unweighted
        plain = cls._on(equal, terms, columns, *rest) if equal else None
        return cls(design, tuple(terms), columns, np.empty((0, 0)), link, plain, *rest)

    def extend(self, term: int) -> IterativeSpan:
        """Add a term of slopes. Each of its levels costs one iterative solution."""
        plain = self.unweighted or self
        levels = np.r_[self.design.blocks[term]]
        self.design.check_size(term, len(levels) * self.design.n_levels)
        rows = sparse.csr_array(plain.design.cosines[levels]).toarray()
        # The rank of the information left after projecting out the span tells which of
        # the slopes are independent.
        left = rows[:, levels] - rows @ plain.solve(rows.T)
        kept = levels[pivoted_cholesky(left, _NULL_PIVOT)[0]]
        columns = np.concatenate([self.columns, kept])
        merged = self.merged if len(kept) == len(levels) else None
        terms = (*self.terms, term)
        return self._on(self.design, terms, columns, self.exact, merged, self.classes)

    @cached_property
    def _equations(self) -> tuple[Any, Any]:
        """The operator C - L L', and its inverse diagonal as a preconditioner."""
        table = self.design.cosines[self.columns][:, self.columns]
        link = self.link
        link_transposed = link.T
        diagonal = np.maximum(1 - (link * link).sum(axis=1), _TOLERANCE)
        operator = LinearOperator(
            table.shape, lambda x: table @ x - link @ (link_transposed @ x), dtype=float
        )
        return operator, sparse.diags_array(1 / diagonal)

    def solve_reduced(self, totals: Floats, noise: float) -> Floats:
        operator, inverse = self._equations
        solution = np.array(totals).reshape(len(totals), -1)
        for column in solution.T:
            column[:], failed = cg(
                operator,
                column.copy(),
                rtol=_TOLERANCE,
                atol=noise,
                maxiter=_MAX_ITERATIONS,
                M=inverse,
            )
            if failed:
                raise NotConvergedError(max(self.terms))
        return solution.reshape(totals.shape)

    def null_vectors(self, number: int, generator: np.random.Generator) -> Floats:
        if self.merged is None:
            return super().null_vectors(number, generator)
        # Draw aliases of the merged design, and give each original level the effect of
        # its merged level. This needs no iteration.
        small = self.merged.design
        aliases = replace(self.merged, terms=tuple(range(len(small.codes))))
        effects = aliases.null_vectors(number, generator)
        effects /= np.sqrt(small.masses)[:, np.newaxis]
        vectors = np.zeros((self.design.n_levels, number))
        for term, block, codes in zip(
            self.terms, small.blocks, self.classes, strict=False
        ):
            vectors[self.design.blocks[term]] = effects[block][codes]
        return vectors * np.sqrt(self.design.masses)[:, np.newaxis]


def _unabsorbed(design: Design) -> list[int]:
    """Return the finest terms, apart from term 0, which is to be absorbed."""
    return [term for term in design.finest(range(len(design.codes))) if term]


def _components(levels: Ints, groups: Ints) -> Ints:
    """Return the connected component of each level, given each cell's level and group.

    Two levels are connected if they occur in the same group.
    """
    # The graph is bipartite. Its first nodes are the levels, and the rest the groups.
    n_levels = levels.max() + 1
    shape = (n_levels + groups.max() + 1,) * 2
    graph = sparse.coo_array(
        (np.ones(len(levels), bool), (levels, groups + n_levels)), shape
    )
    return connected_components(graph, directed=False)[1][:n_levels].astype(np.intp)


def _merge_levels(design: Design, factors: list[int]) -> tuple[Design, list[Ints]]:
    """Merge the levels that every alias treats alike.

    Return the merged design, whose terms are the factors. Also return, for each factor,
    the merged level of each of its original levels.
    """
    codes = np.array([design.codes[term] for term in factors])
    classes: list[Ints] = [np.arange(design.sizes[term]) for term in factors]
    for _ in range(_MAX_ROUNDS):
        before = codes.max(axis=1).sum()
        for own in range(len(factors)):
            # Cells that agree in all the other factors form a group, and connect their
            # levels of this factor.
            others = np.delete(codes, own, axis=0)
            groups, _ = group_cells(others, (others.max(axis=1) + 1).tolist())
            merged = _components(codes[own], groups)
            codes[own] = merged[codes[own]]
            classes[own] = merged[classes[own]]
        # Merging makes some cells equal. Keep one of each.
        sizes = (codes.max(axis=1) + 1).tolist()
        codes = codes[:, group_cells(codes, sizes)[1]]
        if codes.max(axis=1).sum() == before:
            break
    return Design(tuple(codes), np.ones(codes.shape[1]), design.max_cells), classes


def _pairwise_aliases(design: Design) -> Ints:
    """Return stacked levels that are known to depend on the others.

    Each connected component of two factors gives an alias: add 1 to the effects of one
    factor in it, and subtract 1 from those of the other. Each factor is paired with the
    earlier one that gives the most components, and one level of each is returned.
    """
    aliased = []
    for term, codes in list(enumerate(design.codes))[1:]:
        groups = max(
            (_components(codes, old) for old in design.codes[:term]), key=np.max
        )
        aliased.append(
            np.unique(groups, return_index=True)[1] + design.blocks[term].start
        )
    return np.concatenate(aliased)
