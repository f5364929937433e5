"""The warnings of skcontingency.

Each cause has its own class, so that it can be filtered separately. A solver that stops
before it has converged uses scikit-learn's ``ConvergenceWarning``.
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
    """Base class of the package's own warnings.

    Filter on this class to silence all of them, or to turn them all into errors.

    See Also
    --------
    warnings.filterwarnings : Silence a class of warnings, or turn it into an error.

    Examples
    --------
    Stop at any doubt about the data, here two spellings of one city:

    >>> import warnings
    >>> from skcontingency import ContingencyTable
    >>> records = [["Paris", "yes"], ["paris", "no"]]
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ContingencyWarning)
    ...     try:
    ...         table = ContingencyTable.from_records(records)
    ...     except ContingencyWarning as error:
    ...         print(type(error).__name__)
    SimilarLabelsWarning
    """


class DegeneracyWarning(ContingencyWarning):
    """Two components of a CP decomposition largely cancel each other.

    This happens when the table has no best approximation of the requested rank. The two
    components then grow large with opposite signs, and neither can be interpreted
    alone. Raise the ridge penalty `alpha`, or lower `n_components`.

    With ``decompose="pairs"``, the warning can also mean that the scores of one
    variable grow without bound. The remedy is the same.

    See Also
    --------
    skcontingency.CarrollChangCP : The estimator that gives this warning.

    Examples
    --------
    The congruence of the two components is close to -1:

    >>> import warnings
    >>> import numpy as np
    >>> from skcontingency import CarrollChangCP
    >>> counts = np.array([[[0, 1], [1, 0]], [[1, 0], [0, 0]]])
    >>> model = CarrollChangCP(2, decompose="raw", random_state=0)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     model = model.fit(counts)
    >>> [warning.category.__name__ for warning in caught]
    ['DegeneracyWarning']
    >>> print(model.congruence_[0, 1].round(1))
    -1.0
    """


class DroppedRecordsWarning(ContingencyWarning):
    """Part of the input was left out of the table.

    With ``missing="drop"``, records that have a missing value are left out. Use
    ``missing="level"`` to keep them. `ContingencyTable.from_crosstab` also uses this
    warning to list what it left out, such as totals. If the loss is what you intended,
    filter the warning.

    See Also
    --------
    skcontingency.ContingencyTable.from_records : Count records, with ``missing``.
    skcontingency.ContingencyTable.from_crosstab : Read an exported table.

    Examples
    --------
    Only two of these three records are counted:

    >>> import warnings
    >>> from skcontingency import ContingencyTable
    >>> records = [["Paris", "yes"], ["Lyon", "no"], ["Paris", None]]
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     table = ContingencyTable.from_records(records, missing="drop")
    >>> [warning.category.__name__ for warning in caught]
    ['DroppedRecordsWarning']
    >>> table.total
    2.0
    """


class RankWarning(ContingencyWarning):
    """More axes were requested for a variable than it has, or a search tried too few.

    The number of categories (*levels*) of a variable (*mode*) limits its number of
    axes. The fit uses the axes that exist, and reports their number in `n_components_`.
    Lower that mode's entry of `n_components`, or give a single integer, which is only
    an upper limit.

    `RankSearchCV` gives this warning if the best number of axes (the *rank*) is the
    highest that it tried. A higher rank may then be better still, so extend `ranks`.

    See Also
    --------
    skcontingency.RankSearchCV : Choose the number of axes by cross-validation.

    Examples
    --------
    The third mode, sex, has two levels and so only one axis:

    >>> import warnings
    >>> from skcontingency import TernaryCorrespondence
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> model = TernaryCorrespondence(n_components=[2, 2, 5])
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     model = model.fit(load_hair_eye_color())
    >>> [warning.category.__name__ for warning in caught]
    ['RankWarning']
    >>> model.n_components_
    (2, 2, 1)
    """


class RareLevelWarning(ContingencyWarning):
    """A result depends on very few records.

    Categories (*levels*) or combinations that occur only a few times can dominate the
    axes of a decomposition, or give extreme fitted probabilities. Such a result would
    not hold on new data. Create the estimator with its ``auto()`` method, set its
    `shrinkage` or `alpha` to ``"auto"``, or merge the rare levels with
    `ContingencyTable.pool`. The message says which of these applies.

    See Also
    --------
    skcontingency.ContingencyTable.pool : Merge the rare levels of a table.

    Examples
    --------
    One record among 1,001 has levels of its own, and takes the whole first axis:

    >>> import warnings
    >>> import numpy as np
    >>> from skcontingency import ContingencyTable, TernaryCorrespondence
    >>> counts = np.array([[300, 200, 0], [200, 300, 0], [0, 0, 1]])
    >>> table = ContingencyTable.from_array(counts)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     model = TernaryCorrespondence().fit(table)
    >>> [warning.category.__name__ for warning in caught]
    ['RareLevelWarning']
    >>> model.contributions_[0][:, 0].round(2)
    array([0., 0., 1.])
    """


class SimilarLabelsWarning(ContingencyWarning):
    """Some labels of a column look like different spellings of one level.

    They differ only in case, spacing, the encoding of accents, type, a final full stop
    or invisible characters. They are kept as separate levels. If they mean the same
    thing, recode them before fitting.

    See Also
    --------
    skcontingency.ContingencyTable.recode : Rename or merge the levels of a table.

    Examples
    --------
    One city is counted as two:

    >>> import warnings
    >>> from skcontingency import ContingencyTable
    >>> records = [["Paris", "yes"], ["paris", "no"]]
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     table = ContingencyTable.from_records(records)
    >>> [warning.category.__name__ for warning in caught]
    ['SimilarLabelsWarning']
    >>> table.levels[0]
    ('Paris', 'paris')
    """


class SingleClassWarning(ContingencyWarning):
    """`GaloisClassifier` put all the rows in one class.

    Often a few rows force the classes to merge, because they have no attribute or
    because they link otherwise separate groups. The message names such rows. Leave them
    out, raise `max_removed`, or use ``scaling="nominal"`` so that a zero counts as an
    attribute. If the cause is `n_clusters`, raise it or leave it as None.

    See Also
    --------
    skcontingency.GaloisClassifier : The estimator that gives this warning.

    Examples
    --------
    The last row has no attribute. Without it, there are two classes:

    >>> import warnings
    >>> from skcontingency import GaloisClassifier
    >>> X = [[1, 0], [0, 1], [0, 0]]
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     model = GaloisClassifier().fit(X)
    >>> [warning.category.__name__ for warning in caught]
    ['SingleClassWarning']
    >>> model.labels_
    array([0, 0, 0])
    >>> GaloisClassifier().fit(X[:2]).labels_
    array([0, 1])
    """


class SuspiciousInputWarning(ContingencyWarning):
    """The input is valid, but probably does not mean what was intended.

    For example, a column that is read as categorical looks like measurements,
    identifiers or counts, or a level looks like the total of the others. The message
    says what was found and what to change. Usually you should bin the measurements,
    leave out the identifiers and totals, or pass the counts as `sample_weight`.

    See Also
    --------
    SimilarLabelsWarning : The warning about different spellings of one label.

    Examples
    --------
    Each of 200 measurements becomes a separate level:

    >>> import warnings
    >>> from skcontingency import ContingencyTable
    >>> records = [[i / 7, i % 2] for i in range(200)]
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     table = ContingencyTable.from_records(records)
    >>> [warning.category.__name__ for warning in caught]
    ['SuspiciousInputWarning']
    >>> table.shape
    (200, 2)
    """


class UnknownLevelWarning(ContingencyWarning):
    """The data contain a category (a *level*) that was not seen in ``fit``.

    The model knows nothing about such a level, and generally treats it as the average
    of the known levels of its column. Check its spelling. If new levels are expected,
    set ``handle_unknown="ignore"``. To reject them, set ``handle_unknown="error"``.

    See Also
    --------
    RareLevelWarning : The warning about levels that were seen only a few times.

    Examples
    --------
    The unknown city is placed at the origin of its axis, between the known cities:

    >>> import warnings
    >>> from skcontingency import TernaryCorrespondence
    >>> X = [["Lyon", "no"], ["Lyon", "yes"], ["Paris", "yes"], ["Paris", "yes"]]
    >>> model = TernaryCorrespondence().fit(X * 10)
    >>> new = [["Lyon", "yes"], ["Nice", "yes"], ["Paris", "yes"]]
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     coordinates = model.transform(new)
    >>> [warning.category.__name__ for warning in caught]
    ['UnknownLevelWarning']
    >>> coordinates[:, 0].round(2)
    array([ 0.58,  0.  , -0.58])
    """
