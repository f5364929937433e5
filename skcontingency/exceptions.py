"""The warnings of skcontingency, one class per cause, so that each can be filtered.

Solvers that stop early use scikit-learn's ``ConvergenceWarning``.
"""

__all__ = [
    "ContingencyWarning",
    "DegeneracyWarning",
    "DroppedRecordsWarning",
    "RankWarning",
    "RareLevelWarning",
    "SimilarLabelsWarning",
    "SingleClassWarning",
    "SuspiciousInputWarning",
    "UnknownLevelWarning",
]


class ContingencyWarning(UserWarning):
    """Base class of the package's warnings.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ContingencyWarning)
    """


class DegeneracyWarning(ContingencyWarning):
    """Two CP components largely cancel each other, so neither can be read.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", DegeneracyWarning)
    """


class DroppedRecordsWarning(ContingencyWarning):
    """Records with a missing value were left out, as ``missing="drop"`` asks.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", DroppedRecordsWarning)
    """


class RankWarning(ContingencyWarning):
    """More axes were asked of a mode than it has.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", RankWarning)
    """


class RareLevelWarning(ContingencyWarning):
    """A few records decide the result. The message names them, and the cure.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", RareLevelWarning)
    """


class SimilarLabelsWarning(ContingencyWarning):
    """Distinct levels differ only in case, spacing, accent encoding or type.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", SimilarLabelsWarning)
    """


class SingleClassWarning(ContingencyWarning):
    """The Galois partition has one class.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", SingleClassWarning)
    """


class SuspiciousInputWarning(ContingencyWarning):
    """The input looks like measurements, identifiers, counts or totals.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", SuspiciousInputWarning)
    """


class UnknownLevelWarning(ContingencyWarning):
    """A level that ``fit`` never saw was averaged over its mode.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", UnknownLevelWarning)
    """
