"""The checks of arguments that the statistical functions share."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sklearn.utils import check_scalar

from .._core.divergence import STATISTICS
from .._core.text import quote
from .._sklearn import StrOptions, validate_params
from .._typing import Floats, Labels
from .._warn import warn
from ..exceptions import SuspiciousInputWarning
from ..table._labels import find_modes, locate, to_label
from ..table._numbers import read_numbers
from ..table._records import MISSING_RULES
from ..table._table import ContingencyTable

Function = TypeVar("Function", bound=Callable[..., Any])

ORDERED = [str, Integral, Iterable, None]
# Other names by which a user may ask for a statistic.
_STATISTIC_ALIASES = {
    "likelihood-ratio": "information",
    "likelihood_ratio": "information",
}
STATISTIC_NAMES = (*STATISTICS, *_STATISTIC_ALIASES)


def read_statistic(name: str) -> str:
    """Return the name of a statistic as the kernels and the results spell it."""
    return _STATISTIC_ALIASES.get(name, name)


def validated(**constraints: list[Any]) -> Callable[[Function], Function]:
    """Return a decorator that validates the given parameters, and also `missing`."""
    constraints["missing"] = [StrOptions(set(MISSING_RULES))]
    return validate_params(constraints, prefer_skip_nested_validation=True)


class ConfidenceInterval(NamedTuple):
    """The two ends of a confidence interval, or of each of an array of intervals.

    It is a named tuple, so you can unpack it as ``low, high = interval``.

    Attributes
    ----------
    low : float or ndarray
        The lower end.
    high : float or ndarray
        The upper end.

    See Also
    --------
    OddsRatioResult.confidence_interval : The intervals of log odds ratios.
    MeansResult.confidence_interval : The intervals of marginal means.

    Examples
    --------
    >>> import numpy as np
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> from skcontingency.stats import odds_ratios
    >>> result = odds_ratios(load_ucb_admissions(), "admit", "gender")
    >>> interval = result.confidence_interval()  # of the log odds ratio
    >>> np.exp(interval.low).round(2), np.exp(interval.high).round(2)
    (array([1.62]), array([2.09]))
    """

    low: Any
    high: Any


def upper_quantile(confidence_level: float) -> float:
    """Return the probability below the upper end of a two-sided interval."""
    if not 0 < check_scalar(confidence_level, "confidence_level", Real) < 1:
        raise ValueError(
            f"confidence_level must lie between 0 and 1, as 0.95 does, got "
            f"{confidence_level!r}."
        )
    return (1 + confidence_level) / 2


def read_per_level(given: Any, levels: Labels, what: str, absent: float) -> Floats:
    """Read one number for each level.

    A sequence gives them in the order of the levels. A dict or a Series gives them by
    label, and the levels that it leaves out get the value `absent`.
    """
    if hasattr(given, "items"):
        by_label = dict(given.items())
        given = [absent] * len(levels)
        labels = [to_label(label) for label in by_label]
        codes = locate(labels, levels)
        for label, code, value in zip(labels, codes, by_label.values(), strict=True):
            if code == len(levels):
                raise ValueError(
                    f"{what} name {label!r}, but its levels are {quote(levels)}. "
                    "Correct the label, or declare the level in the table."
                )
            given[code] = value
    values = read_numbers(given, what)
    if values.shape != (len(levels),):
        raise ValueError(
            f"{what} have shape {values.shape}. Give one for each of its "
            f"{len(levels)} levels: {quote(levels)}."
        )
    return values


def read_scores(ordered: Any, table: ContingencyTable) -> dict[int, Floats]:
    """Return the scores of the levels of each ordered mode: 1, 2, ... or as given."""
    modes = find_modes(() if ordered is None else ordered, table.names)
    given = ordered.values() if isinstance(ordered, Mapping) else [None] * len(modes)
    found = {}
    for mode, scores in zip(modes, given, strict=True):
        what = f"The scores of {table.names[mode]!r}"
        levels = table.levels[mode]
        if scores is None:
            _warn_if_alphabetical(table, mode)
            scores = [np.nan if x is None else k for k, x in enumerate(levels, start=1)]
        scores = read_per_level(scores, levels, what, np.nan)
        present = table._counts.present[mode]
        unscored = np.flatnonzero(present & ~np.isfinite(scores))
        if len(unscored):
            code = unscored[0]
            raise ValueError(
                f"{what} leave out {levels[code]!r}, which occurs. Give it a finite "
                "score in ordered={mode: scores}"
                + (", or use missing='drop'." if levels[code] is None else ".")
            )
        found[mode] = np.nan_to_num(scores, posinf=0, neginf=0)
    return found


def _warn_if_alphabetical(table: ContingencyTable, mode: int) -> None:
    """Warn if a mode's levels are in their order only because text is sorted."""
    name = table.names[mode]
    if name not in table._undeclared:
        return
    labels = [label for label in table.levels[mode] if label is not None]
    # The order of two levels only sets the sign of their contrast.
    is_text = len(labels) > 2 and all(isinstance(label, str) for label in labels)
    if is_text and labels == sorted(labels):
        warn(
            f"ordered scores the levels of {name!r} alphabetically, because no order "
            f"was declared: {quote(labels)}. Make the column an ordered categorical, "
            f"or give the scores, as in ordered={{{name!r}: {{level: score, ...}}}}.",
            SuspiciousInputWarning,
        )
