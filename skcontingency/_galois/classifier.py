"""Classes defined by what their members, and only they, have in common."""

from __future__ import annotations

from functools import cached_property
from numbers import Integral, Real
from typing import Any, cast

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils import Tags, check_scalar
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._base.classes import class_labels
from .._base.estimator import (
    POSITIVE_INTEGER,
    LevelEstimator,
    atomic_fit,
    input_names,
    report_progress,
)
from .._core.counts import MAX_DENSE_CELLS
from .._core.frames import Coded, make_frame
from .._core.limits import check_dense_size
from .._core.report import Report
from .._core.stored import Stored
from .._sklearn import Interval, StrOptions
from .._typing import Floats, Ints
from ..table._labels import locate
from ..table._records import weights_to_score
from .fit import Partition, Step, fit_partition, fit_rules
from .input import Training, read_target, read_training
from .kernels.context import Context, class_intents
from .kernels.matching import assign, explained_shares
from .kernels.rules import Rules
from .scales import SCALINGS
from .summary import partition_grid, rules_grid


class GaloisClassifier(ClassifierMixin, TransformerMixin, Stored, BaseEstimator):
    """Classes whose members, and no other rows, share a set of attributes.

    The *intent* of some rows is what they all have. They are a *closed set* if no
    other row has it. Without a target, `fit` finds the finest partition into closed
    sets (Degenne, Flament and Vergès, 1978). With one, it covers each class with
    closed sets, which read as rules.

    The closure of a set A is extent(intent(A)), where the *extent* of some attributes
    is the rows that have them all. The partition is the fixed point of closing each
    class and merging those that overlap. The rules are a greedy cover of each class by
    closed sets that hold at most `max_impurity` of the other classes.

    With ``prune=True``, the rules are a short list in which the first that holds
    decides. With n_kc the weight of class c among the rows that rule k decides, rules
    are added greedily to lower ``sum_k (n_k - sum_c n_kc**2 / n_k)``, for as long as
    that helps on held-out rows.

    Parameters
    ----------
    n_clusters : int, default=None
        Without a target, merge the classes with the largest common intent until at
        most this many are left.
    max_removed : int, default=0
        Without a target, remove up to this many rows that bridge classes.
    scaling : {"auto", "binary", "nominal", "interval"}, default="auto"
        How a column becomes attributes. ``"binary"``: one, which a row has if its
        value is not zero. ``"nominal"``: one per level. ``"interval"``: one per range
        of values. ``"auto"`` reads 0/1 and boolean columns as binary, other numbers
        as intervals, and the rest, declared categories included, as nominal.
    max_impurity : float in [0, 1), default=0
        With a target, the share of rows of other classes that a rule may take in.
        With `prune`, a rule that is this pure is not refined.
    prune : bool, default=False
        With a target, find a short ordered list that ends in a default class, in place
        of pure rules for every row. Use it when the classes overlap.
    min_support : int, default=1
        With a target, the least `support_` of a rule. 1 sets no limit.
    missing : {"level", "drop", "error"}, default="level"
        Whether being missing is an attribute, leaves the row out of `fit`, or fails.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to say of a level that `fit` never saw. Such a value has none of its
        column's attributes.
    max_cells : int, default=2**28
        The limit on the output of `transform` and `predict_proba`, on the dense form of
        a matrix's columns that are not binary, and on the pairs of classes that
        `n_clusters` compares.
    verbose : int, default=0
        Print progress.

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
        With a target, conditions that select the same training rows as the intent,
        with none to spare. With `prune`, `predict` applies exactly these, in order, and
        the last is empty.
    intent_labels_, support_ : ndarray of shape (n_sets,)
        The class of each closed set, and the weight of its training rows. With `prune`,
        only the rows that no earlier rule takes count.
    confidence_ : ndarray of shape (n_sets,)
        The share of the support that has the set's class.
    steps_ : list of lists of (rows, intent)
        The sets after each step of the paper's algorithm, which closes and merges by
        turns: after any removal, before `n_clusters`. Empty with a target.
    removed_ : ndarray of shape (n_removed,)
        The positions of the bridging rows.
    attribute_names_ : ndarray of shape (n_attributes,)
        The binary and nominal attributes, then the intervals that some intent holds.
    dropped_weight_ : float
        The weight that ``missing="drop"`` left out.
    names_ : tuple of str
        The names of the columns.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Only if `X` named its columns.

    See Also
    --------
    galois_concepts : Every closed set.
    galois_partitions : Every partition into closed sets.
    sklearn.tree.DecisionTreeClassifier : Rules that form a tree.

    References
    ----------
    A. Degenne, C. Flament and P. Vergès (1978), "Approche galoisienne en
    classification", Statistique et Analyse des Données 1.

    Examples
    --------
    >>> from skcontingency import GaloisClassifier
    >>> from skcontingency.datasets import load_words
    >>> model = GaloisClassifier().fit(load_words())
    >>> model.labels_
    array([0, 1, 1, 3, 2, 1, 0, 1, 1])
    >>> model.intents_[:2]
    [('A', 'B', 'D', 'H'), ('J', 'N')]
    >>> X = [["red", 1.0], ["red", 2.0], ["red", 7.0], ["blue", 2.0]]
    >>> GaloisClassifier().fit(X, ["yes", "yes", "no", "no"]).rules_[0]
    ('x0 = red', 'x1 <= 2')
    """

    _parameter_constraints: dict[str, list[Any]] = {
        **LevelEstimator._parameter_constraints,
        "n_clusters": [POSITIVE_INTEGER, None],
        "max_removed": [Interval(Integral, 0, None, closed="left")],
        "scaling": [StrOptions(set(SCALINGS))],
        "max_impurity": [Interval(Real, 0, 1, closed="left")],
        "prune": ["boolean"],
        "min_support": [POSITIVE_INTEGER],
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

    @atomic_fit
    def fit(
        self, X: Any, y: Any = None, partition: Any = None, sample_weight: Any = None
    ) -> GaloisClassifier:
        """Find the closed sets.

        Parameters
        ----------
        X : array, sparse matrix, data frame or table of shape (n_samples, n_features)
            One row per object. A `ContingencyTable` has two modes: objects, columns.
        y : array-like of shape (n_samples,), default=None
            The classes to find rules for.
        partition : array-like of shape (n_samples,), default=None
            Without `y`, classes to keep together. By default each row starts alone.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            How many times each row counts, or the column that holds it.

        Returns
        -------
        self : GaloisClassifier
        """
        if y is not None and partition is not None:
            raise ValueError(
                "Give y, to find rules for its classes, or partition, to merge its "
                "classes until they are closed, but not both."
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
        found = fit_partition(
            training, self.n_clusters, self.max_removed, self.max_cells, self._report
        )
        self._found: Partition | Rules = found
        self._intents = class_intents(found.context, found.labels)
        self._order = np.argsort(-self._intents.sizes, kind="stable")
        self.classes_ = self.intent_labels_ = np.arange(len(self._intents))
        self.labels_ = found.to_rows(found.labels)
        self.removed_ = np.flatnonzero((self.labels_ < 0) & training.usable)
        shifted = self.labels_[training.usable] + 1
        self.support_: Floats = np.bincount(shifted, training.weights)[1:].astype(float)
        self.confidence_: Floats = np.ones(len(self._intents))

    def _fit_rules(self, training: Training, y: Any) -> None:
        self.classes_, codes = read_target(y, training.usable)
        settings = self.prune, self.min_support, self.max_impurity, self.max_cells
        rules, sets = fit_rules(training, codes, *settings, self._report)
        self._found = rules
        self._intents, self._order = rules.intents, np.arange(len(rules.intents))
        self.intent_labels_ = self.classes_[rules.classes]
        self.support_, self.confidence_ = rules.support, rules.confidence
        labels = self.intent_labels_[sets]
        self.labels_ = labels[training.objects]
        if not training.usable.all():
            self.labels_ = np.full(len(training.usable), None)
            self.labels_[training.usable] = labels[training.objects]
        self.removed_ = np.empty(0, np.intp)

    def _report(self, progress: str) -> None:
        report_progress(self, progress)

    # Names are spelled out on first use: there can be millions.
    @cached_property
    def intents_(self) -> list[tuple[str, ...]]:
        """The attributes of each closed set."""
        check_is_fitted(self)
        return self._attributes.describe(self._intents)

    @cached_property
    def rules_(self) -> list[tuple[str, ...]]:
        """The conditions that are needed of each intent. Only with a target."""
        check_is_fitted(self)
        if isinstance(self._found, Partition):
            raise AttributeError("rules_ needs a fit with y. Without, read intents_.")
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

    def fit_predict(
        self, X: Any, y: Any = None, partition: Any = None, sample_weight: Any = None
    ) -> np.ndarray:
        """Fit, with the arguments of `fit`, and return `labels_`.

        Returns
        -------
        labels : ndarray of shape (n_samples,)
        """
        return self.fit(X, y, partition, sample_weight).labels_

    def predict(self, X: Any) -> np.ndarray:
        """Give each row the class of a set whose intent it has, else of the nearest.

        Among several, the first rule decides, or without a target the largest intent.
        With `prune`, the first of `rules_` that holds decides; the last always holds.

        Parameters
        ----------
        X : array, sparse matrix, data frame or table of shape (n_samples, n_features)

        Returns
        -------
        labels : ndarray of shape (n_samples,)
        """
        sets = self._assign(self._encode(X))
        return self.intent_labels_[sets]

    def _may_have_rules(self) -> bool:
        if isinstance(getattr(self, "_found", None), Partition):
            raise AttributeError("predict_proba needs a fit with y.")
        return True

    @available_if(_may_have_rules)
    def predict_proba(self, X: Any) -> Floats:
        """Return the classes' shares in the training rows that a row's rule decides.

        One record, shared as the classes are, is added to each rule, so no probability
        is 0. Without `prune`, the rules are chosen to be pure and so are too confident.

        Parameters
        ----------
        X : array, sparse matrix, data frame or table of shape (n_samples, n_features)

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_classes)
            The largest in each row is that of the class that `predict` gives.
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

        Returns
        -------
        shares : ndarray of shape (n_samples, n_sets)
            1 where the row belongs to the set.
        """
        context = self._encode(X)
        self._check_output("transform", len(context), "closed sets", len(self._intents))
        return self._attributes.shares(self._applied, context)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the accuracy or, with no `y`, how much of each row its intent holds.

        Parameters
        ----------
        X : array, sparse matrix, data frame or table of shape (n_samples, n_features)
        y : array-like of shape (n_samples,), default=None
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`. Only the rows that `fit` would keep are scored.

        Returns
        -------
        score : float
            With no `y`, the mean share of a row's attributes that are in the intent
            of its closed set. It favours fine partitions.
        """
        check_is_fitted(self)
        attributes = self._attributes
        sample_weight = weights_to_score(X, sample_weight, attributes.weight_column)
        given = attributes.read(X, type(self).__name__, self.max_cells, sample_weight)
        kept, usable = given.clean(self.missing)
        context = attributes.encode(kept, self.handle_unknown)
        sets = self._assign(context)
        if y is None:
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
            Only checked against the names seen in `fit`.

        Returns
        -------
        names : ndarray of shape (n_sets,)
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
        found, attributes = self._found, self._attributes
        if feature_names is not None:
            attributes = attributes.rename(feature_names)
        if isinstance(found, Partition):
            grid = partition_grid(
                found, attributes, self._intents, self.support_, max_sets
            )
        else:
            grid = rules_grid(found, attributes, self.classes_, max_sets)
        return Report.of(grid)

    def to_frame(self, backend: str | None = None) -> Any:
        """Return the closed sets as a data frame, one a row.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            By default, the first of these that is installed.

        Returns
        -------
        frame : data frame
            ``class``, ``support`` and ``intent``. With a target, also ``rule`` (its
            position), ``confidence`` and ``conditions``.
        """
        check_is_fitted(self)
        found, numbers = self._found, np.arange(len(self._intents))
        columns: dict[str, Any] = {"class": numbers, "support": self.support_.copy()}
        if isinstance(found, Rules):
            columns = {"rule": numbers} | columns
            columns["class"] = Coded(class_labels(self.classes_), found.classes)
            columns["confidence"] = self.confidence_.copy()
            columns["conditions"] = list(map(" and ".join, self.rules_))
        columns["intent"] = list(map(" and ".join, self.intents_))
        return make_frame(columns, backend)
