"""Residuals and scores of the slices of a stack.

A stack is an array of counts whose first axis holds the samples. The fitted model is
raked to each slice's own margins, so it also applies to slices that it has not seen.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import xlogy
from sklearn.exceptions import ConvergenceWarning

from .._core.counts import MAX_DENSE_CELLS
from .._core.limits import check_dense_size
from .._typing import Floats
from .._warn import warn
from .kernels.hierarchy import scored_modes
from .kernels.residuals import residuals
from .kernels.slices import rake_slices
from .labelled_fit import LabelledModel


class Slices:
    """The weighted counts of a stack, restricted to the levels that the fit saw."""

    def __init__(
        self, fit: LabelledModel, X: Any, handle_unknown: str, sample_weight: Any = None
    ) -> None:
        if fit.problem.excluded:
            raise ValueError(
                "The cells in exclude belong to the slices of the training data, so "
                "new slices cannot be raked. Use residuals(), or fit a "
                "ContingencyTable."
            )
        schema = fit.schema
        if any(0 in scored_modes(term) for term in fit.problem.linear):
            raise ValueError(
                f"The scores of {schema.names[0]!r} belong to the slices of the "
                "training data, so new slices cannot be raked. Use residuals(), or fit "
                "a ContingencyTable."
            )
        counts, self._weights = schema.encode_stack(
            X, "NoInteractionFit", handle_unknown, sample_weight
        )
        shape = counts.shape
        cure = "Give fewer slices at a time."
        check_dense_size(schema.names, shape, MAX_DENSE_CELLS, "The slices", cure)
        pairs = zip(schema.seen[1:], shape[1:], strict=True)
        # A mode may have an extra last level for unknown labels, which is dropped.
        known = [np.append(seen, False)[:length] for seen, length in pairs]
        self._counts = counts.select([np.ones(shape[0], dtype=bool), *known]).to_dense()
        self._fit = fit

    def residuals(self) -> Floats:
        """Return the Pearson residuals, with a row for each slice."""
        schema = self._fit.schema
        features = np.zeros((len(self._counts), math.prod(schema.shape[1:])))
        kept = np.zeros(schema.shape[1:], dtype=bool)
        kept[np.ix_(*schema.seen[1:])] = True
        for rows, observed, expected in self._raked():
            features[rows, kept.ravel()] = residuals("pearson", observed, expected)
        return features

    def log_likelihoods(self) -> Floats:
        """Return the log-likelihood of each slice's records, given the slice."""
        logs = np.empty(len(self._counts))
        for rows, observed, expected in self._raked():
            totals = observed.sum(axis=1)
            logs[rows] = xlogy(observed, expected).sum(axis=1) - xlogy(totals, totals)
        return logs

    def score(self) -> float:
        return float(self.log_likelihoods().sum() / self._weights.sum())

    def _raked(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """Yield blocks of observed and expected counts, with one row per slice."""
        fit = self._fit
        converged = True
        raked = rake_slices(fit.model, fit.n_records, self._counts, fit.problem)
        for rows, expected, met in raked:
            converged &= met
            shape = len(expected), -1
            yield rows, self._counts[rows].reshape(shape), expected.reshape(shape)
        if not converged:
            warn(
                "NoInteractionFit could not rake every slice to its own margins in "
                f"{fit.problem.max_iter} iterations. Raise max_iter or tol.",
                ConvergenceWarning,
            )
