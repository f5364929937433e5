"""The common odds ratio of 2 x 2 tables [[a, b], [c, d]], and its interval.

With n = a + b + c + d, R = ad / n, S = bc / n, P = (a + d) / n and Q = (b + c) / n:

    ratio = sum(R) / sum(S)                                 Mantel and Haenszel (1959)
    2 var(log ratio) = sum(PR) / sum(R)² + sum(QS) / sum(S)²
                       + sum(PS + QR) / (sum(R) sum(S))     Robins, Breslow, Greenland

For one table these are ad / bc and Woolf's 1/a + 1/b + 1/c + 1/d. Where a zero makes
the ratio 0 or infinite, so is one end of its interval. The other end solves Sato's
(1990) score equation, which needs no added count:

    (sum(R) - ratio sum(S))² = z² ratio sum((Q + 1/n) R + (P + 1/n) S)
"""

import numpy as np

from ..._core.counts import reciprocal
from ..._typing import Floats


class LocalOdds:
    """The log odds ratios of adjacent rows and columns, in a stack of tables.

    `log` and `standard_error` have shape (n_tables, I - 1, J - 1). With `pooled`, they
    describe the common ratios, and have shape (I - 1, J - 1).
    """

    def __init__(self, tables: Floats, *, pooled: bool) -> None:
        a, b = tables[:, :-1, :-1], tables[:, :-1, 1:]
        c, d = tables[:, 1:, :-1], tables[:, 1:, 1:]
        # The names follow the formulas above, and `unit` is 1 / n.
        unit = reciprocal(a + b + c + d)
        r = a * (d * unit)
        s = b * (c * unit)
        p = (a + d) * unit
        q = (b + c) * unit
        mixed = p * s + q * r
        score = (q + unit) * r + (p + unit) * s
        terms = [r, s, p * r, q * s, mixed, score]
        if pooled:
            terms = [term.sum(axis=0) for term in terms]
        r, s, pr, qs, mixed, score = terms
        with np.errstate(divide="ignore", invalid="ignore"):
            self.log = np.log(r / s)
            variance = (pr / r / r + mixed / r / s + qs / s / s) / 2
            self._log_score = np.log(score) - 2 * np.log(r + s)
        self.standard_error = np.where(np.isinf(self.log), np.inf, np.sqrt(variance))

    def interval(self, z: float) -> tuple[Floats, Floats]:
        """Return the ends of the log ratio's interval, for the normal quantile z."""
        margin = z * np.where(np.isinf(self.log), 0, self.standard_error)
        # If sum(R) is 0, the score equation gives ratio = z² score / sum(S)². If sum(S)
        # is 0, it gives the reciprocal, with sum(R) in place of sum(S).
        reach = 2 * np.log(z) + self._log_score
        low = np.where(self.log == np.inf, -reach, self.log - margin)
        return low, np.where(self.log == -np.inf, reach, self.log + margin)
