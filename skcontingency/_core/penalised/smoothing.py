"""The penalty that gives the effects of each term a prior covariance.

The effects of a term are the sum of one or more *components*. A component is B v, where
B is a fixed basis and v has a ridge penalty. Its prior covariance is thus proportional
to B B'. The module `priors` builds the bases.

A term's cells may come in groups, such as the levels of a long column of labels. Each
group then has its own coefficients on the same basis.
"""

from collections.abc import Sequence

import numpy as np

from ..._typing import Bools, Floats
from .indicators import Indicators
from .marginal import MarginalLikelihood
from .solver import Operator


class Component:
    """A basis, its ridge and its latest coefficients.

    `basis` has a row for each cell of a group. The coefficients have the shape
    (n_groups, n_vectors, n_responses). `informative` marks the groups that may be used
    to estimate the ridge. An infinite ridge leaves the component out.
    """

    def __init__(self, basis: Floats, informative: Bools, n_responses: int) -> None:
        self.basis = basis
        self.informative = informative
        shape = len(informative), basis.shape[1], n_responses
        self.coefficients: Floats = np.zeros(shape)
        self.ridge = np.inf
        self.is_fixed = False
        self._squares = basis**2

    @property
    def is_active(self) -> bool:
        return self.ridge < np.inf

    def expand(self, coefficients: Floats) -> Floats:
        """Return the effect of each cell."""
        return _multiply(self.basis, coefficients)

    def reduce(self, sums: Floats) -> Floats:
        """Turn sums by cell into sums by coefficient."""
        return _multiply(self.basis.T, sums)

    def diagonal(self, information: Floats) -> Floats:
        """Return the information of each coefficient, from that of each cell."""
        return _multiply(self._squares.T, information)

    def best_ridge(
        self, scores: Floats, information: Floats, likelihood: MarginalLikelihood
    ) -> tuple[float, float]:
        """Return the greatest gain and its ridge, from sums by coefficient."""
        used = np.repeat(self.informative, self.basis.shape[1])
        return likelihood.best(scores[used], information[used])

    def choose_ridge(
        self, scores: Floats, information: Floats, likelihood: MarginalLikelihood
    ) -> None:
        """Estimate the ridge from the score and the information of each cell."""
        if self.is_fixed:
            return
        information = self.diagonal(information)
        # Adding back the component's own fit gives its scores at coefficients of 0.
        own = information * self.coefficients.reshape(len(information), -1)
        _, self.ridge = self.best_ridge(
            self.reduce(scores) + own, information, likelihood
        )
        if not self.is_active:
            self.coefficients = np.zeros_like(self.coefficients)

    def diagonalise(self, information: Floats) -> None:
        """Rotate the basis so that the information of the coefficients is diagonal.

        A rotation changes neither the prior nor the effects. One rotation serves all
        the groups and responses, so it is exact only for their sum.
        """
        if self.basis.shape[1] < 2:
            return
        by_cell = information.sum(axis=1).reshape(-1, len(self.basis)).sum(axis=0)
        weighted = self.basis * np.sqrt(by_cell)[:, np.newaxis]
        _, rotation = np.linalg.eigh(weighted.T @ weighted)
        self.basis = self.basis @ rotation
        self.coefficients = rotation.T @ self.coefficients
        self._squares = self.basis**2


def _multiply(matrix: Floats, values: Floats) -> Floats:
    """Multiply each group's block of `values` by a matrix, and stack the results."""
    n_responses = values.shape[-1]
    if matrix.size == 1:
        return matrix[0, 0] * values.reshape(-1, n_responses)
    if n_responses == 1:
        # One product of two matrices is much faster than a product for each group.
        return (values.reshape(-1, matrix.shape[1]) @ matrix.T).reshape(-1, 1)
    blocks = values.reshape(-1, matrix.shape[1], n_responses)
    return (matrix @ blocks).reshape(-1, n_responses)


class Smoothing:
    """The penalty of the active components. `components` has a list for each term."""

    def __init__(
        self, design: Indicators, components: Sequence[Sequence[Component]]
    ) -> None:
        self._design = design
        # Each part is a component, its term's effects and its own coefficients.
        self._parts: list[tuple[Component, slice, slice]] = []
        ridges = [np.zeros(1)]
        start = 1
        for term, own in enumerate(components):
            for component in own:
                if component.is_active:
                    size = component.coefficients[..., 0].size
                    place = slice(start, start + size)
                    self._parts.append((component, design.span(term), place))
                    ridges.append(np.full(size, component.ridge))
                    start += size
        self.ridge: Floats = np.concatenate(ridges)

    def gather(self, intercept: Floats) -> Floats:
        """Stack the intercept and the components' coefficients, for the solver."""
        parts = [c.coefficients.reshape(-1, len(intercept)) for c, _, _ in self._parts]
        return np.vstack([intercept, *parts])

    def scatter(self, coefficients: Floats) -> Floats:
        """Give the components their coefficients, and return the intercept."""
        for component, _, place in self._parts:
            shape = component.coefficients.shape
            component.coefficients = coefficients[place].reshape(shape)
        return coefficients[0]

    def expand(self, coefficients: Floats) -> Floats:
        effects = np.zeros((self._design.starts[-1], coefficients.shape[1]))
        effects[0] = coefficients[0]
        for component, cells, place in self._parts:
            effects[cells] += component.expand(coefficients[place])
        return effects

    def reduce(self, sums: Floats) -> Floats:
        parts = [component.reduce(sums[cells]) for component, cells, _ in self._parts]
        return np.concatenate([sums[:1], *parts])

    def precondition(self, information: Floats) -> Operator:
        by_cell = self._design.sum_by_level(information)
        parts = [c.diagonal(by_cell[cells]) for c, cells, _ in self._parts]
        diagonal = np.concatenate([by_cell[:1], *parts]) + self.ridge[:, np.newaxis]
        return lambda sums: sums / diagonal
