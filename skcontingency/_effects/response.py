"""Prepare a target and its weights for a link, and score predictions of it."""

from dataclasses import dataclass

import numpy as np

from .._base.supervised import SupervisedRows, scale_for_squares
from .._core.penalised.additive import Response
from .._core.weights import Weighting, are_whole
from .._typing import Floats


@dataclass(frozen=True)
class _Exposures(Weighting):
    """The weights of rates.

    The variance of a rate is inversely proportional to its exposure. Each row thus
    counts as a whole record, however unequal the exposures are.
    """

    @property
    def unit(self) -> float:
        return float(self.weights.mean())


def check_target(y: Floats, link: str, setting: str) -> None:
    """Refuse a y outside the range of a link. `setting` names the user's argument."""
    if link == "log" and y.min() < 0:
        raise ValueError(
            f"{setting} is for counts and rates, but y has negative values, such as "
            f"{y.min():g}. Fit a quantity of either sign on the identity scale."
        )
    if link == "logit" and (y.min() < 0 or y.max() > 1):
        raise ValueError(
            f"{setting} needs classes or proportions, but y runs from {y.min():g} to "
            f"{y.max():g}. Use link='identity', or link='log' for counts."
        )


def weigh_target(
    rows: SupervisedRows[Floats],
    link: str,
    weight_type: str,
    *,
    warn_if_ambiguous: bool,
) -> Weighting:
    """Decide which kind of weights the rows have.

    With the log link, a y with fractions is a rate, and its weights are exposures. They
    are often whole numbers, such as days, but they do not count independent records.
    """
    may_be_exposures = rows.features.weights is not None and weight_type != "frequency"
    if link == "log" and may_be_exposures and not are_whole(rows.target):
        if weight_type == "auto":
            return _Exposures(rows.features.row_weights, "importance")
        weights = rows.features.row_weights
        return _Exposures(weights / weights.mean(), "importance")
    return rows.weigh(weight_type, warn_if_ambiguous=warn_if_ambiguous)


def response_of(y: Floats, weighting: Weighting, n_responses: int = 1) -> Response:
    """Return the target with weights that count records, as the solver expects."""
    weights = weighting.weights / weighting.unit
    return Response(y, weights, weighting.records, n_responses)


def explained_share(observed: Floats, predicted: Floats, weights: Floats) -> float:
    """Return R², with the squares summed over the columns of the responses."""
    shares = weights / weights.sum()
    # Working from the first row makes the mean of a constant exact.
    deviations = observed - observed[0]
    deviations -= shares @ deviations
    scale = scale_for_squares(deviations)
    error = np.sum(shares @ ((observed - predicted) / scale) ** 2)
    variance = np.sum(shares @ (deviations / scale) ** 2)
    if not variance:
        return 0.0 if error else 1.0
    return float(1 - error / variance)
