"""The variances and covariances of a fit's terms, or the reason why it has none."""

import numpy as np

from .._core.text import quote
from .._typing import Floats
from .input import term_names
from .kernels.fitted_product import CLOSED_FORM
from .kernels.hierarchy import Term
from .kernels.join import TooManyCellsError
from .kernels.potentials import listed_in
from .kernels.scored_design import ScoredDesign
from .kernels.terms import (
    Arrays,
    closed_form_covariance,
    closed_form_variances,
    covariance_roots,
)
from .labelled_fit import LabelledModel

_TOO_LARGE = (
    "The model is too large for standard errors. Merge levels, or choose margins that "
    "form a decomposable model."
)


class UnavailableError(ValueError):
    """A fit has no standard errors. The message says why."""


def term_variances(fit: LabelledModel) -> tuple[Arrays, tuple[str, ...]]:
    """Return the variances of the terms, and notes on them.

    If the variances cannot be computed, the mapping is empty and a note says why.
    """
    try:
        _check_has_errors(fit)
        if fit.model.solver == CLOSED_FORM:
            variances = closed_form_variances(fit.model.margins, fit.total)
        else:
            variances = {t: (root**2).sum(axis=-1) for t, root in _roots(fit).items()}
    except UnavailableError as error:
        return {}, (str(error),)
    notes = fit.notes_on_input
    # The cautions about the input are worded for tests, but apply to errors too.
    notes = tuple(note.replace("The p-value", "Each standard error") for note in notes)
    order = sorted(variances, key=lambda term: (-len(term), term))
    undetermined = [
        ":".join(term_names(term, fit.schema.names)) or "intercept"
        for term in order
        if np.isnan(variances[term]).any()
    ]
    if undetermined:
        notes += (
            f"Zeros leave values of {quote(undetermined, 8)} undetermined, so their "
            "standard errors are NaN. Merge rare levels, or drop the term.",
        )
    return variances, notes


def term_covariance(fit: LabelledModel, term: Term) -> Floats:
    """Return a term's covariance, with the axes of the term and then the same again."""
    _check_has_errors(fit)
    if fit.model.solver == CLOSED_FORM:
        return closed_form_covariance(fit.model.margins, fit.total, term)
    root = _roots(fit)[term]
    return np.tensordot(root, root, axes=(-1, -1))


def _check_has_errors(fit: LabelledModel) -> None:
    if fit.problem.alpha or fit.problem.seed is not None:
        raise UnavailableError(
            "A fit that is smoothed or raked has no standard errors."
        )
    if not fit.converged:
        raise UnavailableError(
            "The fit did not converge, so it has no standard errors."
        )


def _roots(fit: LabelledModel) -> Arrays:
    """Return the `covariance_roots` of a model that has no closed form."""
    model = fit.model
    design = ScoredDesign(fit.terms, model.shape, fit.problem.scores)
    if not design.suits_gram(model.n_positive) or not model.boundary_checked:
        raise UnavailableError(_TOO_LARGE)
    try:
        cells = model.positive_cells()
        cells = cells.take(~listed_in(fit.problem.excluded, cells.cells))
        return covariance_roots(design, cells.with_values(fit.total * cells.values))
    except TooManyCellsError:
        raise UnavailableError(_TOO_LARGE) from None
    except np.linalg.LinAlgError:
        message = "The counts span too wide a range for standard errors."
        raise UnavailableError(message) from None
