"""Classes defined by what their members, and only they, have in common."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, cast

import numpy as np
from sklearn.base import ClassifierMixin, TransformerMixin
from sklearn.utils import Tags, check_scalar
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._base.classes import class_labels
from .._base.common import ContingencyEstimator
from .._base.estimator import (
    POSITIVE_INTEGER,
    WEIGHT_TYPE,
    AutoMixin,
    LevelEstimator,
    atomic_fit,
    input_names,
    report_progress,
)
from .._core.counts import MAX_DENSE_CELLS
from .._core.frames import Coded, make_frame
from .._core.limits import check_dense_size
from .._core.removed import PerRowAttribute
from .._core.report import Report
from .._sklearn import Interval, StrOptions
from .._typing import Floats, Ints
from ..table._labels import locate
from ..table._records import weights_to_score
from .fit import Partition, Step, fit_partition, fit_rules
from .input import Training, read_target, read_training
from .kernels.context import Context, class_intents
from .kernels.matching import assign, explained_shares
from .kernels.rules import Rules
from .memorisation import warn_if_memorised
from .scales import SCALINGS
from .stripped import StrippedPartition, keep_only_bounds, warn_of_single_records
from .summary import partition_grid, rules_grid
from .weights import warns_of_positional_weights, weigh_training


class GaloisClassifier(
    ClassifierMixin, TransformerMixin, AutoMixin, ContingencyEstimator
):
    """Find clusters or classification rules that are defined by shared attributes.

    An *attribute* is something that a row has or lacks, such as ``colour = red`` or
    ``age <= 30``. The *intent* of a group of rows is the set of attributes that they
    all have. The group is a *closed set* if no other row has all those attributes, so
    that the intent defines the group exactly.

    **Without a target,** `fit` clusters the rows. It finds the finest partition into
    closed sets, and needs neither a distance nor a number of clusters.

    **With a target,** `fit` covers each class with closed sets, which can be read as
    rules. By default the rules are pure and fit every training row, which suits
    clear-cut classes. For an ordinary data frame, use ``GaloisClassifier.auto()``. It
    finds a short list of rules in which the first that holds decides. It sets
    ``prune=True``, ``scaling="mixed"`` and ``handle_unknown="ignore"``.

    Parameters
    ----------
    n_clusters : int, default=None
        The maximum number of clusters, without a target. The clusters with the largest
        common intent are merged until at most this many are left. By default, none are
        merged.
    max_removed : int, default=0
        The maximum number of records to leave out, without a target. Raise it if a few
        records link clusters that would otherwise be separate.
    scaling : {"auto", "mixed", "binary", "nominal", "interval"}, default="auto"
        How a column is turned into attributes.

        - ``"binary"`` makes one attribute, which a row has if its value is not zero.
        - ``"nominal"`` makes one for each distinct value (*level*).
        - ``"interval"`` makes one for each range of values.
        - ``"auto"`` reads 0/1 and Boolean columns as binary, and other numbers as
          intervals. All other columns are nominal, including declared categories.
        - ``"mixed"`` is like ``"auto"``, but reads dates and durations as intervals.
    max_impurity : float in [0, 1), default=0
        With a target, the largest share of a rule's rows that may be of other classes.
        With `prune`, a rule that is this pure is not split further.
    prune : bool, default=False
        With a target, find a short ordered list that ends in a default class, in place
        of pure rules for every row. Use it when the classes overlap. Without it, `fit`
        warns if the rules do little more than memorise the rows.
    min_support : int, default=1
        With a target, the smallest number of training records that a rule must cover,
        as `support_` counts them. Raise it to get fewer and broader rules.
    weight_type : {"auto", "frequency", "importance"}, default="auto"
        What `sample_weight` means. With ``"frequency"``, a row of weight 3 stands for
        three records. With ``"importance"``, each row is one record and the unit of
        the weights has no effect. They are rescaled so that a typical record weighs 1,
        and `support_` and `min_support` are on that scale. ``"auto"`` reads whole
        numbers and the cells of a table as frequencies, and other weights as
        importance weights, but does not rescale them. The number of records affects
        pruning, `predict_proba` and `max_removed`.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value. ``"level"`` treats it as an attribute,
        ``"drop"`` leaves its row out of `fit`, and ``"error"`` raises an error.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do when new data hold a level that `fit` never saw: give a warning, go
        on silently, or raise an error. Such a value has none of its column's
        attributes.
    max_cells : int, default=2**28
        The largest number of cells in a dense array. It limits the output of
        `transform` and `predict_proba`, the columns of a matrix that are not binary,
        and the pairs of classes that `n_clusters` compares.
    verbose : int, default=0
        If positive, print the progress of the fit.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        The class that each training row is given. A row that was removed, dropped or
        of zero weight has -1, or None with a target.
    classes_ : ndarray of shape (n_classes,)
        The target's classes, or 0, 1, ... without one.
    intents_ : list of n_sets tuples of str
        The attributes of each closed set.
    rules_ : list of n_sets tuples of str
        With a target, a minimal set of conditions that selects the same training rows
        as each intent. With `prune`, `predict` applies exactly these rules in order,
        and the last has no condition.
    intent_labels_ : ndarray of shape (n_sets,)
        The class or cluster of each closed set.
    support_ : ndarray of shape (n_sets,)
        The total weight of the training rows in each closed set. With `prune`, only the
        rows that no earlier rule takes are counted.
    confidence_ : ndarray of shape (n_sets,)
        The share of each set's support that belongs to the set's class.
    steps_ : list of lists of (rows, intent)
        The sets after each step of the algorithm, which closes and merges in turn. The
        steps come after any removal of rows, and before the merges that `n_clusters`
        asks for. The list is empty with a target.
    removed_ : ndarray of shape (n_removed,)
        The positions of the rows that `max_removed` left out.
    attribute_names_ : ndarray of shape (n_attributes,)
        The names of the binary and nominal attributes, and then of the intervals that
        occur in some intent.
    dropped_weight_ : float
        The weight that ``missing="drop"`` left out.
    names_ : tuple of str
        The names of the columns.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of those columns. It is defined only if they have string names.

    See Also
    --------
    galois_concepts : List every closed set.
    galois_partitions : List every partition into closed sets.
    skcontingency.plot.GaloisDisplay : Draw the rows and their attributes by class.
    sklearn.tree.DecisionTreeClassifier : Find rules that form a tree.

    Notes
    -----
    The *closure* of a group is the set of all the rows that have its intent. The
    partition is found by replacing each cluster with its closure and merging those that
    overlap, until nothing changes (Degenne, Flament and Vergès, 1978). Pure rules are a
    greedy cover of each class by closed sets that hold at most `max_impurity` of the
    other classes.

    With ``prune=True``, rules are added greedily to lower Gini's impurity, for as long
    as that helps on held-out rows. Let ``n_k`` be the weight of the rows that rule
    ``k`` decides, and ``n_kc`` that of class ``c`` among them. The impurity is::

        sum_k (n_k - sum_c n_kc^2 / n_k)

    References
    ----------
    A. Degenne, C. Flament and P. Vergès (1978), "Approche galoisienne en
    classification", Statistique et Analyse des Données 1.

    Examples
    --------
    Nine words are clustered by the people, A to N, who used them. Cluster 1 holds
    exactly the words that both J and N used:

    >>> from skcontingency import GaloisClassifier
    >>> from skcontingency.datasets import load_words
    >>> model = GaloisClassifier().fit(load_words())
    >>> model.labels_
    array([0, 1, 1, 3, 2, 1, 0, 1, 1])
    >>> model.intents_[:2]
    [('A', 'B', 'D', 'H'), ('J', 'N')]

    With a target, the closed sets are rules:

    >>> X = [["red", 1.0], ["red", 2.0], ["red", 7.0], ["blue", 2.0]]
    >>> GaloisClassifier().fit(X, ["yes", "yes", "no", "no"]).rules_[0]
    ('x0 = red', 'x1 <= 2')
    """

    labels_: Any = PerRowAttribute()
    removed_: Any = PerRowAttribute()

    _auto_params = {"prune": True, "scaling": "mixed"}
    _parameter_constraints: dict[str, list[Any]] = {
        **LevelEstimator._parameter_constraints,
        "n_clusters": [POSITIVE_INTEGER, None],
        "max_removed": [Interval(Integral, 0, None, closed="left")],
        "scaling": [StrOptions(set(SCALINGS))],
        "max_impurity": [Interval(Real, 0, 1, closed="left")],
        "prune": ["boolean"],
        "min_support": [POSITIVE_INTEGER],
        "weight_type": WEIGHT_TYPE,
        "max_cells": [POSITIVE_INTEGER],
        "verbose": ["verbose"],
    }

    def __init__(
        self,
        n_clusters: int | None = None,
        max_removed: int = 0,
        scaling: str = "auto",
        max_impurity: float = 0,
        *,
        prune: bool = False,
        min_support: int = 1,
        weight_type: str = "auto",
        missing: str = "level",
        handle_unknown: str = "warn",
        max_cells: int = MAX_DENSE_CELLS,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.max_removed = max_removed
        self.scaling = scaling
        self.max_impurity = max_impurity
        self.prune = prune
        self.min_support = min_support
        self.weight_type = weight_type
        self.missing = missing
        self.handle_unknown = handle_unknown
        self.max_cells = max_cells
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = False
        inputs = tags.input_tags
        inputs.categorical = inputs.string = inputs.allow_nan = inputs.sparse = True
        return tags

    @warns_of_positional_weights
    @atomic_fit
    def fit(
        self, X: Any, y: Any = None, partition: Any = None, sample_weight: Any = None
    ) -> GaloisClassifier:
        """Find the clusters or, if `y` is given, the rules.

        Parameters
        ----------
        X : array, sparse matrix, data frame or table of shape (n_samples, n_features)
            The rows and their columns. A `ContingencyTable` must be two-way, and is
            read as a matrix.
        y : array-like of shape (n_samples,), default=None
            The classes to find rules for.
        partition : array-like of shape (n_samples,), default=None
            Without `y`, a label for each row. Rows with the same label stay in one
            class. By default each row starts alone. Pass it by keyword: a third
            positional argument that looks like weights gives a warning.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weight of each row, or the name of the column that holds it. See
            `weight_type`.

        Returns
        -------
        self : GaloisClassifier
            The fitted estimator.
        """
        if y is not None and partition is not None:
            raise ValueError(
                "Give y, to find rules for its classes, or partition, to merge its "
                "classes until they are closed, but not both. If the third argument "
                "holds weights, pass it as sample_weight=... instead."
            )
        training = read_training(
            X, partition, sample_weight, self.scaling, self.missing, self.max_cells
        )
        self._attributes = training.attributes
        self.names_ = training.attributes.names
        self.n_features_in_ = len(self.names_)
        if training.attributes.named:
            self.feature_names_in_ = np.array(self.names_, dtype=object)
        self.dropped_weight_ = training.dropped_weight
        if y is None:
            self._fit_partition(training)
        else:
            self._fit_rules(training, y)
        return self

    def _fit_partition(self, training: Training) -> None:
        weighting = weigh_training(
            training, None, self.weight_type, warn_if_ambiguous=self.max_removed > 0
        )
        training = replace(training, weights=weighting.weights)
        found = fit_partition(
            training,
            weighting,
            self.n_clusters,
            self.max_removed,
            self.max_cells,
            self._report,
        )
        self._found: Partition | Rules = found
        self._intents = class_intents(found.context, found.labels)
        # A new row that has several intents goes to the largest of them.
        self._order = np.argsort(-self._intents.sizes, kind="stable")
        self.classes_ = self.intent_labels_ = np.arange(len(self._intents))
        self.labels_ = found.to_rows(found.labels)
        self.removed_ = np.flatnonzero((self.labels_ < 0) & training.usable)
        # Removed rows have the label -1, so they fall in bin 0, which is left out.
        shifted = self.labels_[training.usable] + 1
        self.support_: Floats = np.bincount(shifted, training.weights)[1:].astype(float)
        self.confidence_: Floats = np.ones(len(self._intents))

    def _fit_rules(self, training: Training, y: Any) -> None:
        self.classes_, codes = read_target(y, training.usable)
        weighting = weigh_training(
            training, codes, self.weight_type, warn_if_ambiguous=True
        )
        rules, sets = fit_rules(
            training,
            codes,
            weighting,
            prune=self.prune,
            min_support=self.min_support,
            max_impurity=self.max_impurity,
            max_cells=self.max_cells,
            report=self._report,
        )
        warn_if_memorised(rules)
        self._found = rules
        self._intents = rules.intents
        self._order = np.arange(len(rules.intents))
        self.intent_labels_ = self.classes_[rules.classes]
        self.support_ = rules.support
        self.confidence_ = rules.confidence
        labels = self.intent_labels_[sets]
        self.labels_ = labels[training.objects]
        if not training.usable.all():
            self.labels_ = np.full(len(training.usable), None)
            self.labels_[training.usable] = labels[training.objects]
        self.removed_ = np.empty(0, np.intp)

    def _drop_data(self) -> None:
        del self.labels_, self.removed_
        found = self._found
        if isinstance(found, Rules) and found.pruned:
            self._attributes, rules = keep_only_bounds(self._attributes, found)
            self._found = rules
            self._intents = rules.intents
        elif isinstance(found, Partition):
            self._found = StrippedPartition()
        warn_of_single_records(self.support_)

    def _report(self, progress: str) -> None:
        report_progress(self, progress)

    # The names of attributes are built on first use, because there can be millions.
    @cached_property
    def intents_(self) -> list[tuple[str, ...]]:
        """The attributes of each closed set."""
        check_is_fitted(self)
        return self._attributes.describe(self._intents)

    @cached_property
    def rules_(self) -> list[tuple[str, ...]]:
        """The conditions of each rule. This needs a fit with a target."""
        check_is_fitted(self)
        if isinstance(self._found, Partition):
            raise AttributeError(
                "rules_ needs a fit with y. After a fit without y, use intents_."
            )
        return self._attributes.describe(self._found.conditions, self._found.pruned)

    @cached_property
    def steps_(self) -> list[Step]:
        """The rows and the intent of each set, after each closing and each merging."""
        check_is_fitted(self)
        found = self._found
        return found.steps(self.max_cells) if isinstance(found, Partition) else []

    @cached_property
    def attribute_names_(self) -> np.ndarray:
        """The names that intents are made of."""
        check_is_fitted(self)
        return np.array(self._attributes.attribute_names(self._intents), dtype=object)

    def _encode(self, X: Any) -> Context:
        check_is_fitted(self)
        objects = self._attributes.read(X, type(self).__name__, self.max_cells)
        return self._attributes.encode(objects, self.handle_unknown)

    @property
    def _applied(self) -> Context:
        """The attributes that put a row in each closed set."""
        return self._found.applied if isinstance(self._found, Rules) else self._intents

    def _assign(self, context: Context) -> Ints:
        """Return the position of each row's closed set."""
        return assign(self._applied, context, self._order)

    @warns_of_positional_weights
    def fit_predict(
        self, X: Any, y: Any = None, partition: Any = None, sample_weight: Any = None
    ) -> np.ndarray:
        """Find the closed sets, and return the class of each training row.

        Parameters
        ----------
        X : array, sparse matrix, data frame or table of shape (n_samples, n_features)
            The rows and their columns, as in `fit`.
        y : array-like of shape (n_samples,), default=None
            The classes to find rules for.
        partition : array-like of shape (n_samples,), default=None
            Without `y`, labels of rows that must stay in one class, as in `fit`.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weight of each row, or the name of the column that holds it.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The same as `labels_`.
        """
        return self.fit(X, y, partition=partition, sample_weight=sample_weight).labels_

    def predict(self, X: Any) -> np.ndarray:
        """Return the class of the closed set that each row belongs to.

        A row belongs to a set if it has every attribute of the set's intent. If it
        belongs to several, the first rule decides or, without a target, the largest
        intent. If it belongs to none, it goes to the set whose intent it matches best.
        With `prune`, the first of `rules_` that holds decides, and the last always
        holds.

        Parameters
        ----------
        X : array, sparse matrix, data frame or table of shape (n_samples, n_features)
            The rows to classify.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
            The class of each row.
        """
        sets = self._assign(self._encode(X))
        return self.intent_labels_[sets]

    def _may_have_rules(self) -> bool:
        if isinstance(getattr(self, "_found", None), Partition):
            raise AttributeError("predict_proba needs a fit with y.")
        return True

    @available_if(_may_have_rules)
    def predict_proba(self, X: Any) -> Floats:
        """Return the probability of each class, from the rule that decides each row.

        The probabilities are the shares of the classes among the training rows that the
        rule decides. One record is added to each rule, divided among the classes by
        their overall shares, so no probability is 0. Without `prune`, the rules are
        chosen to be pure, and their probabilities are too confident.

        Parameters
        ----------
        X : array, sparse matrix, data frame or table of shape (n_samples, n_features)
            The rows to classify.

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_classes)
            The largest in each row belongs to the class that `predict` gives.
        """
        context = self._encode(X)
        self._check_output("predict_proba", len(context), "classes", len(self.classes_))
        return cast(Rules, self._found).probabilities[self._assign(context)]

    def _check_output(self, method: str, n_rows: int, what: str, length: int) -> None:
        check_dense_size(
            ("rows", what),
            (n_rows, length),
            self.max_cells,
            f"The output of {method}",
            f"Use predict, give {method} fewer rows at a time, or raise max_cells.",
        )

    def transform(self, X: Any) -> Floats:
        """Return the share of each closed set's intent that each row has.

        With `prune`, it is the share of each rule's conditions.

        Parameters
        ----------
        X : array, sparse matrix, data frame or table of shape (n_samples, n_features)
            The rows to transform.

        Returns
        -------
        shares : ndarray of shape (n_samples, n_sets)
            The shares, which are 1 where the row belongs to the set.
        """
        context = self._encode(X)
        self._check_output("transform", len(context), "closed sets", len(self._intents))
        return self._attributes.shares(self._applied, context)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the accuracy or, without `y`, how well the intents describe the rows.

        Parameters
        ----------
        X : array, sparse matrix, data frame or table of shape (n_samples, n_features)
            The rows to score.
        y : array-like of shape (n_samples,), default=None
            The true class of each row.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`. Only the rows that `fit` would keep are scored.

        Returns
        -------
        score : float
            With `y`, the accuracy. Without it, the mean share of a row's attributes
            that are in the intent of its closed set. That share favours fine
            partitions, so it cannot be used to choose `n_clusters`.
        """
        check_is_fitted(self)
        attributes = self._attributes
        sample_weight = weights_to_score(X, sample_weight, attributes.weight_column)
        given = attributes.read(X, type(self).__name__, self.max_cells, sample_weight)
        kept, usable = given.clean(self.missing)
        context = attributes.encode(kept, self.handle_unknown)
        sets = self._assign(context)
        if y is None:
            if getattr(self._found, "pruned", False) and len(context.grades):
                # This score ranks a number among all the values of its column.
                self._require_data("score without y")
            scores = explained_shares(self._intents.take(sets), context)
        else:
            classes, codes = read_target(y, usable)
            claimed = locate(class_labels(self.intent_labels_), class_labels(classes))
            scores = (claimed[sets] == codes).astype(float)
        return float(np.average(scores, weights=kept.records.weights))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Name the columns of `transform`, by the position of each closed set.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the input columns. They are only checked against those seen in
            `fit`.

        Returns
        -------
        names : ndarray of shape (n_sets,)
            The names ``galoisclassifier0``, ``galoisclassifier1``, and so on.
        """
        check_is_fitted(self)
        input_names(self, input_features, self._attributes.weight_column)
        prefix = type(self).__name__.lower()
        return np.array([f"{prefix}{k}" for k in range(len(self._intents))], object)

    def summary(
        self, max_sets: int | None = 30, *, feature_names: Any = None
    ) -> Report:
        """Return the classes with their intents, or the rules in words.

        Parameters
        ----------
        max_sets : int or None, default=30
            How many closed sets to show, those with the most support. None shows all.
            A pruned list is always shown whole.
        feature_names : array-like of shape (n_features,), default=None
            Names to print for the columns, such as a vectorizer's vocabulary.

        Returns
        -------
        report : str
            Text, which a notebook renders as a table.
        """
        check_is_fitted(self)
        if max_sets is not None:
            check_scalar(max_sets, "max_sets", Integral, min_val=1)
        found = self._found
        attributes = self._attributes
        if feature_names is not None:
            attributes = attributes.rename(feature_names)
        if isinstance(found, Partition):
            partition = None if self._is_without_data else found
            grid = partition_grid(
                partition, attributes, self._intents, self.support_, max_sets
            )
        else:
            grid = rules_grid(found, attributes, self.classes_, max_sets)
        return Report.of(grid)

    def to_frame(self, backend: str | None = None) -> Any:
        """Return the closed sets as a data frame, with one row for each.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            The library of the frame. By default, it is the first of these that is
            installed.

        Returns
        -------
        frame : data frame
            The columns are ``class``, ``support`` and ``intent``. With a target, there
            are also ``rule`` (its position), ``confidence`` and ``conditions``.
        """
        check_is_fitted(self)
        found = self._found
        numbers = np.arange(len(self._intents))
        columns: dict[str, Any] = {"class": numbers, "support": self.support_.copy()}
        if isinstance(found, Rules):
            columns = {"rule": numbers} | columns
            columns["class"] = Coded(class_labels(self.classes_), found.classes)
            columns["confidence"] = self.confidence_.copy()
            columns["conditions"] = list(map(" and ".join, self.rules_))
        columns["intent"] = list(map(" and ".join, self.intents_))
        return make_frame(columns, backend)
