"""Least squares on factors with too many levels to factorise their tables.

The reduced equations are solved by conjugate gradients, and the rank comes from the
cells alone. Two cells that differ in one factor only force its two levels to be equal
in any alias, so those levels can be merged, which may let others merge (D. L. Weeks and
D. R. Williams, "A note on the determination of connectedness in an N-way cross
classification", Technometrics 6, 1964). What is left has the same aliases, and is
usually small enough to factorise. If it is not, the connected groups of each pair of
factors give some of the aliases, and the rank is an upper bound.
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

_TOLERANCE = 1e-12
_NULL_PIVOT = 1e-9
_MAX_ITERATIONS = 10_000
_MAX_ROUNDS = 50


class NotConvergedError(TermError):
    """The levels of the term are linked too weakly for conjugate gradients."""


@dataclass(frozen=True)
class IterativeSpan(Span):
    """A span with no Cholesky factor.

    `merged` is the span of the merged levels, if it has the same aliases, and `classes`
    gives the merged level of each level, factor by factor.
    """

    merged: Span | None = None
    classes: Sequence[Ints] = ()

    @classmethod
    def of(cls, design: Design, terms: Sequence[int]) -> Span:
        ordered = design.by_size(terms)
        factors = [term for term in ordered if design.multiplier(term) is None]
        if not factors:
            return Span.of(design, terms)
        small, classes = _merge_levels(design, factors)
        merged = None
        if sum(small.sizes[t] for t in _unabsorbed(small)) ** 2 <= design.max_cells:
            merged = Span.absorbing(small, [0, *_unabsorbed(small)])
            aliased = np.setdiff1d(np.arange(small.n_levels), merged.columns)
        else:
            aliased = _pairwise_aliases(small)
        # One level of each aliased class is held at 0, and the others are independent.
        members = np.empty(small.n_levels, dtype=np.intp)
        for term, block, codes in zip(factors, small.blocks, classes, strict=True):
            members[block][codes] = np.r_[design.blocks[term]]
        levels = np.r_[(np.empty(0, np.intp), *(design.blocks[t] for t in factors[1:]))]
        columns = np.setdiff1d(levels, members[aliased])
        span = cls._on(design, factors, columns, merged is not None, merged, classes)
        for term in ordered[len(factors) :]:
            span = span.extend(term)
        return span

    @classmethod
    def _on(
        cls, design: Design, terms: Sequence[int], columns: Ints, *rest: Any
    ) -> IterativeSpan:
        link = design.cosines[columns][:, design.blocks[terms[0]]]
        equal = design.unweighted
        plain = cls._on(equal, terms, columns, *rest) if equal else None
        return cls(design, tuple(terms), columns, np.empty((0, 0)), link, plain, *rest)

    def extend(self, term: int) -> IterativeSpan:
        """Add a term of a few slopes, at the cost of one solution for each."""
        plain, levels = self.unweighted or self, np.r_[self.design.blocks[term]]
        self.design.check_size(term, len(levels) * self.design.n_levels)
        rows = sparse.csr_array(plain.design.cosines[levels]).toarray()
        left = rows[:, levels] - rows @ plain.solve(rows.T)
        kept = levels[pivoted_cholesky(left, _NULL_PIVOT)[0]]
        columns = np.concatenate([self.columns, kept])
        merged = self.merged if len(kept) == len(levels) else None
        terms = (*self.terms, term)
        return self._on(self.design, terms, columns, self.exact, merged, self.classes)

    @cached_property
    def _equations(self) -> tuple[Any, Any]:
        """The reduced equations as an operator, and the inverse of their diagonal."""
        table = self.design.cosines[self.columns][:, self.columns]
        link, back = self.link, self.link.T
        diagonal = np.maximum(1 - (link * link).sum(axis=1), _TOLERANCE)
        operator = LinearOperator(
            table.shape, lambda x: table @ x - link @ (back @ x), dtype=float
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
    return [term for term in design.finest(range(len(design.codes))) if term]


def _components(levels: Ints, groups: Ints) -> Ints:
    """Number the sets of levels that are linked by the groups which they share."""
    n_levels = levels.max() + 1
    shape = (n_levels + groups.max() + 1,) * 2
    graph = sparse.coo_array(
        (np.ones(len(levels), bool), (levels, groups + n_levels)), shape
    )
    return connected_components(graph, directed=False)[1][:n_levels].astype(np.intp)


def _merge_levels(design: Design, factors: list[int]) -> tuple[Design, list[Ints]]:
    """Return the design of the merged levels, and the one to which each level went."""
    codes = np.array([design.codes[term] for term in factors])
    classes: list[Ints] = [np.arange(design.sizes[term]) for term in factors]
    for _ in range(_MAX_ROUNDS):
        before = codes.max(axis=1).sum()
        for own in range(len(factors)):
            others = np.delete(codes, own, axis=0)
            groups, _ = group_cells(others, (others.max(axis=1) + 1).tolist())
            merged = _components(codes[own], groups)
            codes[own], classes[own] = merged[codes[own]], merged[classes[own]]
        sizes = (codes.max(axis=1) + 1).tolist()
        codes = codes[:, group_cells(codes, sizes)[1]]
        if codes.max(axis=1).sum() == before:
            break
    return Design(tuple(codes), np.ones(codes.shape[1]), design.max_cells), classes


def _pairwise_aliases(design: Design) -> Ints:
    """Return, for each factor, a level of each group it forms with an earlier one."""
    aliased = []
    for term, codes in list(enumerate(design.codes))[1:]:
        groups = max(
            (_components(codes, old) for old in design.codes[:term]), key=np.max
        )
        aliased.append(
            np.unique(groups, return_index=True)[1] + design.blocks[term].start
        )
    return np.concatenate(aliased)
