"""The ridge penalty, which draws the effect of every level to 0."""

import numpy as np

from ..._typing import Floats, Ints
from ..counts import reciprocal
from .indicators import Indicators, Preconditioner, Tables
from .solver import Operator

# With more responses than this, each has its own diagonal preconditioner.
_MANY_RESPONSES = 16


class Ridge:
    """The penalty sum_t shrinkage_t |effects_t|^2. Its coefficients are the effects.

    If the information of the rows never changes, as with the squared error, the caller
    can give the `inverse` that it has computed already.
    """

    def __init__(
        self,
        design: Indicators,
        shrinkage: Floats,
        inverse: Preconditioner | None = None,
    ) -> None:
        self.ridge = design.spread(shrinkage)
        self._design = design
        self._shrinkage = shrinkage
        self._inverse = inverse

    def expand(self, coefficients: Floats) -> Floats:
        return coefficients

    def reduce(self, sums: Floats) -> Floats:
        return sums

    def precondition(self, information: Floats) -> Operator:
        if self._inverse is not None:
            return self._inverse
        if information.shape[1] > _MANY_RESPONSES:
            return self._diagonal_inverse(information)
        groups = self._groups(information)

        def apply(sums: Floats) -> Floats:
            effects = np.empty_like(sums)
            for responses, scale, inverse in groups:
                effects[:, responses] = inverse(sums[:, responses]) / scale
            return effects

        return apply

    def _diagonal_inverse(self, information: Floats) -> Operator:
        """Divide by the diagonal of the Hessian, and correct for the null moves.

        Among many classes, each is common in a few levels only. No matrix that they
        share is then close to a class's own block. See `Preconditioner` for the moves.
        """
        diagonal = self._design.sum_by_level(information) + self.ridge[:, np.newaxis]
        moves = self._design.null_moves(np.ones(len(self._shrinkage), dtype=bool))
        move_scales = reciprocal(abs(moves) @ self.ridge)[:, np.newaxis]
        return lambda sums: sums / diagonal + moves.T @ (moves @ sums * move_scales)

    def dof(self, information: Floats) -> Floats:
        """Return each level's effective degrees of freedom, summed over responses."""
        groups = self._groups(information)
        return np.sum([len(group) * inverse.dof() for group, _, inverse in groups], 0)

    def _groups(self, information: Floats) -> list[tuple[Ints, float, Preconditioner]]:
        """Approximate the inverse Hessian, for groups of responses that are alike.

        Each response's block of the Hessian is taken to be a multiple of one matrix
        Z'WZ. Return the responses of each group, their multiple and their inverse.
        """
        tables = Tables(self._design, information.mean(axis=1))
        scales = information.sum(axis=0) / tables.counts[0]
        # The multiples within a group differ by at most a factor of 4.
        labels = np.rint(np.log2(scales) / 2)
        groups: list[tuple[Ints, float, Preconditioner]] = []
        for label in np.unique(labels):
            responses = np.flatnonzero(labels == label)
            scale = float(scales[responses].mean())
            inverse = Preconditioner(tables, self._shrinkage / scale)
            groups.append((responses, scale, inverse))
        return groups
