"""Latent class analysis."""

import math
from collections.abc import Iterator
from itertools import compress
from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import (
    ITERATION_CONSTRAINTS,
    NON_NEGATIVE,
    POSITIVE_INTEGER,
    RANDOM_STATE,
    WEIGHT_TYPE,
    atomic_fit,
    report_progress,
    warn_not_converged,
)
from .._base.inference.notes import weight_notes
from .._base.ranked import RankedEstimator
from .._core.counts import MAX_DENSE_CELLS, Counts, on_all_levels
from .._core.grouping import blocks
from .._core.limits import (
    MAX_WORKING_CELLS,
    check_dense_size,
    check_output_size,
    check_size,
)
from .._core.report import Report
from .._core.seeding import make_generator
from .._core.tensor import expand
from .._core.weights import Weighting, weigh_cells
from .._sklearn import StrOptions, validate_params
from .._typing import Floats, Ints, Labels, Mode, Seed
from ..table._labelled_array import decode
from ..table._labels import extend_levels, find_mode, label_array, locate
from ..table._numbers import read_weights
from ..table._records import MISSING_RULES
from ..table._schema import encode_others
from .coding import Coding
from .kernels.em import OccupiedCells
from .kernels.fit import (
    affordable_starts,
    fit_classes,
    random_starts,
    smallest_count_scale,
)
from .kernels.mixture import UNSEEN, Mixture, ParameterRows, draw
from .kernels.warm import warm_starts
from .results import classes_frame, summarise_classes


class LatentClassCP(TransformerMixin, RankedEstimator):
    """Latent class analysis, which clusters records of categorical variables.

    Use it to segment records, to score how unusual they are, or to fill missing values.
    A *mode* is a categorical variable, and its *levels* are its values. The model
    assumes that each record belongs to one of a few hidden *classes*. Each class has
    its own probabilities for the levels of every mode, and within a class the modes are
    independent. The classes therefore account for all the association in the data.

    For a data frame with numbers or dates, use ``LatentClassCP.auto()``, which sets
    ``bins="auto"`` and ``handle_unknown="ignore"``.

    Parameters
    ----------
    n_components : int, default=2
        The number of classes. Choose it with `bic` or with `RankSearchCV`.
    alpha : float or "auto", default="auto"
        The smoothing. This many imaginary records are added to each level, so that no
        probability is 0. ``"auto"`` chooses it by approximate leave-one-out
        cross-validation, and 0 gives the maximum-likelihood fit.
    weight_type : {"auto", "frequency", "importance"}, default="auto"
        What `sample_weight` means. With ``"frequency"``, a row of weight 3 stands for
        three records. Use ``"importance"`` for survey weights or exposures. Each row is
        then one record, and the unit of the weights has no effect on any result.
        ``"auto"`` reads whole numbers as frequencies. It uses that reading only to
        choose `alpha`.
    bins : "auto", int, dict or None, default=None
        How to cut columns of numbers, dates and durations into intervals. With None,
        every distinct value is a level. ``"auto"`` cuts 5 intervals of about equal
        weight, and an int cuts that many. A dict maps a column to a number of
        intervals, to a list of edges, or to None to leave it uncut.
    n_init : int or "auto", default="auto"
        The number of random starts. Raise it to check that the classes are not a local
        optimum. Each start runs for 30 iterations, and the best one is then run to
        convergence. ``"auto"`` uses from 3 for a large table to 20 for a small one.
    warm_start : bool, default=False
        Whether `fit` continues from the last fit, in place of the `n_init` starts.
        Levels are matched by label. If `n_components` has risen, classes are split, and
        if it has fallen, the largest are kept. If the columns differ, the fit starts
        afresh.
    tol : float, default=1e-7
        The fit stops when three iterations in a row each raise the objective by less
        than this.
    max_iter : int, default=1000
        The maximum number of iterations of the final run.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the random starts.
    verbose : int, default=0
        1 prints every tenth iteration of the final run, and 2 prints every iteration.
    max_cells : int, default=2**25
        The fit raises an error if the factors would have more entries than this.
    missing : {"level", "marginalize", "drop", "error"}, default="level"
        What to do with a missing value. ``"level"`` treats it as one more level.
        ``"marginalize"`` uses the rest of its record, and assumes that the value is
        missing at random. ``"drop"`` leaves out its record, and ``"error"`` raises an
        error.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do when new data hold a level that `fit` never saw: give a warning, go
        on silently, or raise an error. Such a level has the probability 1 / n_levels in
        every class, so it does not affect the record's class.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        The share of the records in each class, largest first.
    factors_ : list of ndarray of shape (n_levels, n_components)
        One array for each mode, with the probability of each level within each class.
        Each column sums to 1.
    names_ : tuple of str
        The names of the modes, in the order of `factors_` and `levels_`.
    levels_ : list of ndarray of shape (n_levels,)
        The labels of each mode's levels.
    bin_edges_ : dict of str to ndarray
        The edges of the intervals of each column that `bins` cut, by the column's name.
    alpha_ : float
        The value of `alpha` that was used.
    history_ : ndarray of shape (n_iter_,)
        The objective after each iteration of the final run.
    n_iter_ : int
        The number of iterations of the final run. Those that chose the start and
        `alpha_` are not counted.
    converged_ : bool
        Whether the final run met `tol`.
    n_features_in_ : int
        The number of columns of `X` seen in `fit`. For an array of counts, it is the
        length of the second dimension.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of those columns. It is defined only if they have string names.
    dropped_weight_ : float
        The total weight of the records that ``missing="drop"`` left out.

    See Also
    --------
    CarrollChangCP : Fit components with signed scores, by least squares.
    NoInteractionFit : Model the same probabilities without hidden classes.
    skcontingency.plot.LoadingsDisplay : Draw the classes.

    Notes
    -----
    The model is a CP decomposition with non-negative factors. Let ``w_c`` be the share
    of class ``c``, and ``P_m`` the distribution of mode ``m``. A record ``x`` has the
    probability::

        P(x) = sum_c w_c prod_m P_m(x_m | c)

    The EM algorithm maximises the mean, over the N records, of::

        log sum_c w_c P(x | c) exp(alpha S_c / N)

    Here ``S_c`` is the sum of ``log P_m(l | c)`` over every level ``l`` of every mode.
    This adds `alpha` records to each level, shared among the classes in proportion to
    their sizes. With ``alpha=0``, the objective is the log-likelihood.

    References
    ----------
    L. A. Goodman, "Exploratory latent structure analysis using both identifiable and
    unidentifiable models", Biometrika 61, 1974.

    Examples
    --------
    >>> from skcontingency import LatentClassCP
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> students = load_hair_eye_color()
    >>> model = LatentClassCP().fit(students)
    >>> model.weights_.round(2)
    array([0.69, 0.31])
    >>> X, _ = students.to_records()
    >>> X[0].tolist(), model.predict(X[:1])
    (['Black', 'Brown', 'Male'], array([0]))
    """

    # Dropping a class leaves its records with no class that suits them. Splitting a
    # class gives a better start, so a search over the ranks goes upwards.
    _is_searched_downwards = False

    _parameter_constraints = {
        **RankedEstimator._parameter_constraints,
        **ITERATION_CONSTRAINTS,
        "n_components": [POSITIVE_INTEGER],
        "alpha": [StrOptions({"auto"}), NON_NEGATIVE],
        "weight_type": WEIGHT_TYPE,
        "n_init": [StrOptions({"auto"}), POSITIVE_INTEGER],
        "warm_start": ["boolean"],
        "random_state": RANDOM_STATE,
        "max_cells": [POSITIVE_INTEGER],
        "missing": [StrOptions({*MISSING_RULES, "marginalize"})],
    }

    def __init__(
        self,
        n_components: int = 2,
        *,
        alpha: float | str = "auto",
        weight_type: str = "auto",
        bins: Any = None,
        n_init: int | str = "auto",
        warm_start: bool = False,
        tol: float = 1e-7,
        max_iter: int = 1000,
        random_state: Seed = 0,
        verbose: int = 0,
        max_cells: int = MAX_WORKING_CELLS,
        missing: str = "level",
        handle_unknown: str = "warn",
    ) -> None:
        self.n_components = n_components
        self.alpha = alpha
        self.weight_type = weight_type
        self.bins = bins
        self.n_init = n_init
        self.warm_start = warm_start
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose
        self.max_cells = max_cells
        self.missing = missing
        self.handle_unknown = handle_unknown

    @property
    def _missing_rule(self) -> str:
        # A value to sum over is first read as a level. `Coding` then sets it apart.
        return "level" if self.missing == "marginalize" else self.missing

    @atomic_fit
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Any:
        """Find the classes.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            The data. Records are the rows of a data frame or array of shape (n_samples,
            n_modes), with a categorical variable in each column. A stack is an array of
            counts with three or more dimensions, whose slices along the first dimension
            are the samples.
        y : object, default=None
            Ignored. It is accepted so that the estimator can be used in a Pipeline.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weight of each record, or the name of the column that holds it. For a
            table it multiplies each occupied cell, and for a stack each slice.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._read_and_fit(X, sample_weight)
        return self

    def _read_training(self, X: Any, sample_weight: Any) -> tuple[Counts, float]:
        """Return the counts, and the weight of one record."""
        chooses_alpha = self.alpha == "auto"
        table, unit = self._read_weighted_table(
            X, sample_weight, self.weight_type, chooses_smoothing=chooses_alpha
        )
        if self.weight_type == "auto" and not chooses_alpha:
            unit = smallest_count_scale(table._counts.cells[1])
        self._schema, self._coding = Coding.of(
            self._schema, self.missing == "marginalize"
        )
        self._stack_unit = self._find_stack_unit(X)
        self.levels_ = list(map(label_array, self._coding.levels))
        return table._counts, unit

    def _fit_training(self, training: tuple[Counts, float], start: Self | None) -> None:
        counts, unit = training
        coding = self._coding
        rank = int(self.n_components)
        what = f"{rank:,} classes over {sum(coding.lengths):,} levels need"
        remedy = "Lower n_components or raise max_cells."
        check_size(rank * sum(coding.lengths), self.max_cells, what, remedy)

        codes, values = counts.cells
        rows = ParameterRows(coding.lengths)
        cells = OccupiedCells(coding.to_kernel(codes), values, rows, rank)
        run = fit_classes(
            cells,
            *self._starts(cells, counts, start),
            None if self.alpha == "auto" else float(self.alpha),
            self.tol,
            self.max_iter,
            self._report,
            unit=unit,
        )

        self._mixture = Mixture(coding.lengths, run.logs)
        self._total = cells.total
        # Declared importance weights have been rescaled to an effective sample size.
        is_rescaled = self.weight_type == "importance"
        subject = "Each of AIC and BIC"
        self._weight_notes = () if is_rescaled else weight_notes(values, subject)
        logs = self._mixture.log_probabilities(cells.codes)
        self._log_likelihood = float(cells.counts @ logs)
        self.weights_ = self._mixture.weights
        self.factors_ = list(map(on_all_levels, self._mixture.factors, coding.present))
        self.alpha_ = run.alpha
        self.history_ = np.array(run.history)
        self.n_iter_ = len(run.history)
        self.converged_ = run.converged
        if not run.converged:
            warn_not_converged(self)

    def _drop_data(self) -> None:
        """Do nothing, because a fit keeps only its parameters and its likelihood."""

    def _starts(
        self, cells: OccupiedCells, counts: Counts, start: Self | None
    ) -> tuple[Iterator[Floats], int]:
        """Return the starting parameters, and how many of them to try."""
        rng = make_generator(self.random_state)
        if start is not None:
            starts = warm_starts(cells, start._mixture, self._codes_in(start), rng)
            return iter(starts), len(starts)
        n_starts = affordable_starts(cells) if self.n_init == "auto" else self.n_init
        return random_starts(cells, counts.compact(), rng), int(n_starts)

    def _kernel_levels(self) -> list[Labels]:
        pairs = zip(self._coding.levels, self._coding.present, strict=True)
        return [tuple(compress(labels, present)) for labels, present in pairs]

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> Ints:
        """Find the classes, and return the most probable class of each sample.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            As in `fit`.
        y : object, default=None
            Ignored. It is accepted so that the estimator can be used in a Pipeline.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`.

        Returns
        -------
        classes : ndarray of shape (n_samples,)
            The same as ``fit(X, sample_weight=sample_weight).predict(X)``.
        """
        return self.fit(X, y, sample_weight).predict(X)

    def _find_stack_unit(self, X: Any) -> float:
        """Return the value that stands for one record in the cells of later stacks.

        The fit rescales importance weights. Later slices must be rescaled too, or the
        effect of `alpha_` on them would depend on their unit.
        """
        if not (self._schema.stacked and self.weight_type == "importance"):
            return 1.0
        counts, _ = self._schema.encode_stack(X, type(self).__name__, "ignore")
        return Weighting(counts.cells[1], "importance").unit

    def _report(self, n_iter: int, objective: float) -> None:
        if self.verbose > 1 or n_iter == 1 or n_iter % 10 == 0:
            report_progress(self, f"iteration {n_iter}: objective {objective:.10f}")

    def _codes(self, X: Any) -> Ints:
        return self._coding.to_kernel(self._encode(X))

    def _fold_in(self, X: Any) -> tuple[Floats, Floats]:
        """Return each slice's class shares and log-likelihood."""
        owner = type(self).__name__
        counts, _ = self._schema.encode_stack(X, owner, self.handle_unknown)
        codes, values = counts.cells
        check_output_size(len(values), len(self.weights_), "placing the slices' cells")
        slices = codes[0]
        # The first mode numbers the slices and is summed over, so any valid code will
        # do.
        known = self._coding.to_kernel(np.vstack([np.zeros_like(slices), codes[1:]]))
        return self._mixture.fold_in(
            known, slices, values / self._stack_unit, counts.shape[0], self.alpha_
        )

    def predict_proba(self, X: Any) -> Floats:
        """Return the probability that each record belongs to each class.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            The data. Pass a stack if the estimator was fitted on one, and otherwise
            records or a table. The samples of a table are its occupied cells.

        Returns
        -------
        proba : ndarray of shape (n_samples, n_components)
            Each row sums to 1. For a stack, a row holds the share of each class among
            the records of one slice.
        """
        check_is_fitted(self)
        if self._schema.stacked:
            return self._fold_in(X)[0]
        codes = self._codes(X)
        check_output_size(codes.shape[1], len(self.weights_), "classifying the records")
        return self._mixture.classify(codes)[0]

    def transform(self, X: Any) -> Floats:
        """Return the posterior probability of each class, as features.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            The data. Pass a stack if the estimator was fitted on one, and otherwise
            records or a table. The samples of a table are its occupied cells.

        Returns
        -------
        proba : ndarray of shape (n_samples, n_components)
            The values of `predict_proba`, in the container chosen by `set_output`.
        """
        return self.predict_proba(X)

    def predict(self, X: Any) -> Ints:
        """Return the most probable class, numbered from 0.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            As in `transform`.

        Returns
        -------
        classes : ndarray of shape (n_samples,)
            The position of each sample's class in `weights_`.
        """
        return self.predict_proba(X).argmax(axis=1)

    def score_samples(self, X: Any) -> Floats:
        """Return the log-probability of each record. A low value marks an unusual one.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            As in `transform`. For a stack, the records of each slice are scored
            together, under the slice's own class shares.

        Returns
        -------
        log_probability : ndarray of shape (n_samples,)
            The natural logarithm of each sample's probability.
        """
        check_is_fitted(self)
        if self._schema.stacked:
            return self._fold_in(X)[1]
        return self._mixture.log_probabilities(self._codes(X))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean of `score_samples`; higher is better.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            As in `transform`. The cells of a table are weighted by their counts.
        y : object, default=None
            Ignored. It is accepted so that the estimator can be used in a Pipeline.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weight of each sample, or the column that holds it.

        Returns
        -------
        score : float
            The weighted mean log-probability of the samples.
        """
        check_is_fitted(self)
        return self._score_held_out(self._read_held_out(X, sample_weight))

    def _read_held_out(self, X: Any, sample_weight: Any) -> tuple[Any, Any]:
        """Return the codes and weights of records. A stack is returned as it is."""
        if self._schema.stacked:
            return X, sample_weight
        return self._read_records(X, sample_weight)

    def _score_held_out(self, held_out: tuple[Any, Any]) -> float:
        samples, weights = held_out
        if self._schema.stacked:
            logs = self._fold_in(samples)[1]
            return float(np.average(logs, weights=read_weights(weights, len(logs))))
        logs = self._mixture.log_probabilities(samples)
        return float(weights @ logs) / float(weights.sum())

    def _read_records(self, X: Any, sample_weight: Any) -> tuple[Ints, Floats]:
        """Return the mixture's codes of the records to score, and their weights."""
        codes, weights = self._encode_to_score(X, sample_weight)
        if self.weight_type == "importance":
            weights = weigh_cells(weights, "importance").weights
        return self._coding.to_kernel(codes), weights

    def _criteria(self, X: Any, sample_weight: Any) -> tuple[float, float]:
        """Return the AIC and the BIC of `X`, or of the training data if it is None."""
        check_is_fitted(self)
        if X is None:
            log_likelihood = self._log_likelihood
            total = self._total
        else:
            codes, weights = self._read_records(X, sample_weight)
            log_likelihood = float(weights @ self._mixture.log_probabilities(codes))
            total = float(weights.sum())
        n_parameters = self._mixture.n_parameters
        aic = 2 * n_parameters - 2 * log_likelihood
        bic = math.log(total) * n_parameters - 2 * log_likelihood
        return aic, bic

    def aic(self, X: Any = None, *, sample_weight: Any = None) -> float:
        """Return Akaike's information criterion (AIC). Lower is better.

        Parameters
        ----------
        X : records or ContingencyTable, default=None
            The data to evaluate the model on. By default, they are the training data.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weight of each record of `X`, or the column that holds it.

        Returns
        -------
        aic : float
            ``-2 L + 2 k``, where L is the records' log-likelihood and k counts the free
            class shares and probabilities, whether or not the data determine them.
        """
        return self._criteria(X, sample_weight)[0]

    def bic(self, X: Any = None, *, sample_weight: Any = None) -> float:
        """Return the Bayesian information criterion (BIC). Lower is better.

        Parameters
        ----------
        X : records or ContingencyTable, default=None
            The data to evaluate the model on. By default, they are the training data.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weight of each record of `X`, or the column that holds it.

        Returns
        -------
        bic : float
            ``-2 L + k log(N)``, as in `aic`, where N is the total weight.
        """
        return self._criteria(X, sample_weight)[1]

    def reconstruct(self, X: Any = None, *, max_cells: int = MAX_DENSE_CELLS) -> Floats:
        """Return the fitted counts: the probabilities times the training total.

        Parameters
        ----------
        X : records or ContingencyTable, default=None
            The cells to evaluate, for which no dense table is formed. By default, the
            whole table is returned. A cell with a level that `fit` never saw has the
            count 0. With ``missing="marginalize"``, a missing value is summed over.
        max_cells : int, default=2**28
            An error is raised if the whole table would have more cells than this.

        Returns
        -------
        counts : ndarray of shape (n_samples,), or with one dimension per mode
            The fitted count of the cell of each row of `X`, or else of every cell, in
            the order of `levels_`.
        """
        check_is_fitted(self)
        if X is None:
            cure = "Pass the cells that you need as X, or raise max_cells."
            shape = list(map(len, self.factors_))
            check_dense_size(self.names_, shape, max_cells, cure=cure)
            first, *others = self.factors_
            return expand([first * self.weights_ * self._total, *others])
        codes = self._codes(X)
        unseen = np.array(self._mixture.lengths)[:, None] + UNSEEN
        counts = self._total * np.exp(self._mixture.log_probabilities(codes))
        return np.where((codes == unseen).any(axis=0), 0.0, counts)

    def conditional_proba(self, X: Any, mode: Mode) -> Floats:
        """Return the distribution of one mode, given each record's other levels.

        Parameters
        ----------
        X : records of shape (n_samples, n_modes) or (n_samples, n_modes - 1)
            The records. The column of `mode` is ignored, and may be left out.
        mode : str or int
            The name or position of the mode to predict.

        Returns
        -------
        proba : ndarray of shape (n_samples, n_levels)
            The probability of each level of the mode, in the order of its `levels_`.
        """
        check_is_fitted(self)
        mode = find_mode(mode, self.names_)
        owner = type(self).__name__
        codes = encode_others(X, mode, self._schema, owner, self.handle_unknown)
        check_output_size(codes.shape[1], len(self.levels_[mode]), "conditional_proba")
        classes = self._mixture.classify_without(self._coding.to_kernel(codes), mode)
        return classes[0] @ self.factors_[mode].T

    def impute(self, X: Any) -> np.ndarray:
        """Fill each missing value with its most probable level, given the record.

        Parameters
        ----------
        X : records of shape (n_samples, n_modes)
            The records to fill. They are not modified.

        Returns
        -------
        X : object ndarray of shape (n_samples, n_modes)
            The labels, which keep the modes' names when passed back to this package.
        """
        check_is_fitted(self)
        records = self._schema.read(X, type(self).__name__)
        encoded = self._schema.encode(records, self.handle_unknown)
        codes = self._coding.to_kernel(encoded)
        filled = records.codes
        levels = []
        for mode, column in enumerate(records.columns):
            known = tuple(self.levels_[mode])
            # Labels that fit never saw are kept, and are numbered after the known ones.
            levels.append(extend_levels(known, column.levels))
            filled[mode] = locate(column.levels, levels[mode])[column.codes]
            gaps = np.flatnonzero(column.is_missing())
            # With missing="level", the missing value is a level but must not be chosen.
            is_value = np.array([label is not None for label in known])
            factors = self.factors_[mode] * is_value[:, None]
            if gaps.size and not factors.any():
                raise ValueError(
                    f"Column {self.names_[mode]!r} had no value in fit, so it cannot "
                    "be filled. Fit on records in which it has some."
                )
            for part in blocks(len(gaps), max(factors.shape)):
                classes, _ = self._mixture.classify_without(codes[:, gaps[part]], mode)
                filled[mode, gaps[part]] = np.argmax(classes @ factors.T, axis=1)
        complete = [tuple(x for x in labels if x is not None) for labels in levels]
        return decode(filled, self.names_, complete)

    @validate_params(
        {"n_samples": [POSITIVE_INTEGER], "random_state": RANDOM_STATE},
        prefer_skip_nested_validation=True,
    )
    def sample(self, n_samples: int = 1, random_state: Seed = 0) -> np.ndarray:
        """Draw records from the model.

        Parameters
        ----------
        n_samples : int, default=1
            The number of records.
        random_state : int, RandomState, Generator or None, default=0
            The seed. Pass a generator, or None, to get new records on each call.

        Returns
        -------
        X : object ndarray of shape (n_samples, n_modes)
            The labels, which keep the modes' names when passed back to this package.
        """
        check_is_fitted(self)
        check_output_size(n_samples, len(self.names_), "sample")
        rng = make_generator(random_state)
        codes = draw(self.weights_, self.factors_, n_samples, rng)
        return decode(codes, self.names_, self._coding.levels)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns of `transform`: ``"class0"``, and so on.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the input columns. They are only checked against those seen in
            `fit`.

        Returns
        -------
        names : ndarray of str objects
            One name for each class.
        """
        self._input_names(input_features)
        return np.array([f"class{c}" for c in range(len(self.weights_))], dtype=object)

    def to_frame(self, backend: str | None = None) -> Any:
        """Return the classes as a data frame, with a row for each level and class.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            The library of the frame. By default, it is the first of these that is
            installed.

        Returns
        -------
        frame : data frame
            The columns are ``mode``, ``level``, ``class``, ``weight`` (the share of the
            class), ``probability`` (of the level, given the class) and ``posterior``
            (the probability of the class, given the level).
        """
        check_is_fitted(self)
        return classes_frame(self, backend)

    def summary(self, max_levels: int = 12) -> Report:
        """Describe the fit, and each class's distribution over each mode.

        Parameters
        ----------
        max_levels : int, default=12
            The maximum number of levels shown for a mode. Those that differ most
            between the classes are chosen.

        Returns
        -------
        summary : str
            Aligned text, which a notebook renders as tables.
        """
        check_is_fitted(self)
        return summarise_classes(self, self._log_likelihood, max_levels)
