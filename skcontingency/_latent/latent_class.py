"""Latent class analysis."""

import math
from typing import Any

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import (
    ITERATION_CONSTRAINTS,
    NON_NEGATIVE,
    POSITIVE_INTEGER,
    RANDOM_STATE,
    TableEstimator,
    atomic_fit,
    report_progress,
    warn_not_converged,
)
from .._core.counts import on_all_levels
from .._core.grouping import blocks
from .._core.limits import MAX_WORKING_CELLS, check_output_size, check_size
from .._core.report import Report
from .._core.seeding import make_generator
from .._sklearn import StrOptions, validate_params
from .._typing import Floats, Ints, Mode, Seed
from ..table._labelled_array import decode
from ..table._labels import extend_levels, find_mode, label_array, locate
from ..table._numbers import read_weights
from ..table._records import MISSING_RULES
from ..table._schema import encode_others
from .coding import Coding
from .kernels.em import Cells
from .kernels.fit import affordable_starts, fit_classes, random_starts
from .kernels.mixture import Mixture, Rows, draw
from .results import classes_frame, summarise_classes


class LatentClassCP(TransformerMixin, TableEstimator):
    """A mixture of classes within which the modes are independent.

    It is CP with non-negative factors, fitted by likelihood::

        P(x) = sum_c w_c prod_m P_m(x_m | c)

    EM on the occupied cells maximises the mean over the N records of::

        log sum_c w_c P(x | c) exp(alpha S_c / N)

    where S_c sums log P_m(l | c) over every level of every mode. That adds `alpha`
    pseudo-records to each level, shared among the classes by size. With ``alpha=0`` it
    is the log-likelihood.

    Parameters
    ----------
    n_components : int, default=2
        The number of classes.
    alpha : float or "auto", default="auto"
        The pseudo-records of each level. ``"auto"`` chooses them by how well the other
        records predict each record.
    n_init : int or "auto", default="auto"
        The random starts. Each runs for 30 iterations, and the best is finished.
        ``"auto"`` takes 20 for a small table, down to 3 for a large one.
    tol : float, default=1e-7
        Stop when three iterations in a row each raise the objective by less.
    max_iter : int, default=1000
        The most iterations of the run that is finished.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the starts.
    verbose : int, default=0
        1 prints every tenth iteration of the run that is finished, and 2 every one.
    max_cells : int, default=2**25
        Refuse factors with more entries.
    missing : {"level", "marginalize", "drop", "error"}, default="level"
        Whether a missing value is a level, is summed over, removes its record, or is
        refused. Summing over it assumes that it is missing at random.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do about a level that `fit` never saw. It gets the mean probability of
        its mode's levels in every class, so it tells nothing of the class.

    Attributes
    ----------
    weights_ : ndarray of shape (n_components,)
        The share of each class, largest first.
    factors_ : list of ndarray of shape (n_levels, n_components)
        Each class's distribution over each mode. Columns sum to 1.
    names_ : tuple of str
        The modes.
    levels_ : list of ndarray of shape (n_levels,)
        Each mode's labels.
    alpha_ : float
        The smoothing that was used.
    history_ : ndarray of shape (n_iter_,)
        The objective after each iteration of the run that was finished.
    n_iter_ : int
        The iterations of that run, after those that chose the start and `alpha_`.
    converged_ : bool
        Whether it met `tol`.
    dropped_weight_ : float
        The weight of the records that ``missing="drop"`` left out.

    See Also
    --------
    CarrollChangCP : The same form with signed factors, fitted by least squares.
    NoInteractionFit : A model of the same probabilities that has no hidden variable.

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

    _parameter_constraints = {
        **TableEstimator._parameter_constraints,
        **ITERATION_CONSTRAINTS,
        "n_components": [POSITIVE_INTEGER],
        "alpha": [StrOptions({"auto"}), NON_NEGATIVE],
        "n_init": [StrOptions({"auto"}), POSITIVE_INTEGER],
        "random_state": RANDOM_STATE,
        "max_cells": [POSITIVE_INTEGER],
        "missing": [StrOptions({*MISSING_RULES, "marginalize"})],
    }

    def __init__(
        self,
        n_components: int = 2,
        *,
        alpha: float | str = "auto",
        n_init: int | str = "auto",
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
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose
        self.max_cells = max_cells
        self.missing = missing
        self.handle_unknown = handle_unknown

    @property
    def _missing_rule(self) -> str:
        return "level" if self.missing == "marginalize" else self.missing

    @atomic_fit
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Any:
        """Find the classes.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            Records have shape (n_samples, n_modes), one categorical column per mode.
            A stack is an array of counts with 3 or more dimensions.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The count of each record, or the column that holds it. For a table or a
            stack, it multiplies each occupied cell or each slice.

        Returns
        -------
        self : object
        """
        counts = self._read_fit_table(X, sample_weight)._counts
        self._schema, coding = Coding.of(self._schema, self.missing == "marginalize")
        rank, rows = int(self.n_components), Rows(coding.lengths)
        what = f"{rank:,} classes over {sum(coding.lengths):,} levels need"
        cure = "Lower n_components or raise max_cells."
        check_size(rank * sum(coding.lengths), self.max_cells, what, cure)
        cells = Cells(coding.to_kernel(counts.cells[0]), counts.cells[1], rows, rank)
        alpha = None if self.alpha == "auto" else float(self.alpha)
        rng = make_generator(self.random_state)
        starts = random_starts(cells, counts.compact(), rng)
        n_starts = affordable_starts(cells) if self.n_init == "auto" else self.n_init
        run = fit_classes(
            cells, starts, int(n_starts), alpha, self.tol, self.max_iter, self._report
        )
        self._coding, self._mixture = coding, Mixture(coding.lengths, run.logs)
        self._total = cells.total
        logs = self._mixture.log_probabilities(cells.codes)
        self._log_likelihood = float(cells.counts @ logs)
        self.levels_ = list(map(label_array, coding.levels))
        self.weights_ = self._mixture.weights
        self.factors_ = list(map(on_all_levels, self._mixture.factors, coding.present))
        self.alpha_, self.history_ = run.alpha, np.array(run.history)
        self.n_iter_, self.converged_ = len(run.history), run.converged
        if not run.converged:
            warn_not_converged(self)
        return self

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
        known = self._coding.to_kernel(np.vstack([0 * codes[0], codes[1:]]))
        return self._mixture.fold_in(
            known, codes[0], values, counts.shape[0], self.alpha_
        )

    def transform(self, X: Any) -> Floats:
        """Return the probability of each class.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            A stack if the estimator was fitted on one, else records or a table.

        Returns
        -------
        proba : ndarray of shape (n_samples, n_components)
            For a stack, the share of each class among the records of each slice.
        """
        check_is_fitted(self)
        if self._schema.stacked:
            return self._fold_in(X)[0]
        codes = self._codes(X)
        check_output_size(codes.shape[1], len(self.weights_), "transform")
        return self._mixture.classify(codes)[0]

    def predict(self, X: Any) -> Ints:
        """Return the most probable class, numbered from 0.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            As in `transform`.

        Returns
        -------
        classes : ndarray of shape (n_samples,)
        """
        return np.asarray(self.transform(X)).argmax(axis=1)

    def score_samples(self, X: Any) -> Floats:
        """Return the log-probability of each record, or of each slice's records.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            As in `transform`. Each slice is scored under its own class shares.

        Returns
        -------
        log_probability : ndarray of shape (n_samples,)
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
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The count of each sample, or the column that holds it.

        Returns
        -------
        score : float
        """
        check_is_fitted(self)
        if self._schema.stacked:
            logs = self._fold_in(X)[1]
            return float(
                np.average(logs, weights=read_weights(sample_weight, len(logs)))
            )
        log_likelihood, total = self._evidence(X, sample_weight)
        return log_likelihood / total

    def _evidence(self, X: Any, sample_weight: Any) -> tuple[float, float]:
        """Return the log-likelihood of records, and their number."""
        codes, weights = self._encode_to_score(X, sample_weight)
        logs = self._mixture.log_probabilities(self._coding.to_kernel(codes))
        return float(weights @ logs), float(weights.sum())

    def _criteria(self, X: Any, sample_weight: Any) -> tuple[float, float]:
        check_is_fitted(self)
        trained = self._log_likelihood, self._total
        logs, total = trained if X is None else self._evidence(X, sample_weight)
        k = self._mixture.n_parameters
        return 2 * k - 2 * logs, math.log(total) * k - 2 * logs

    def aic(self, X: Any = None, *, sample_weight: Any = None) -> float:
        """Return Akaike's criterion; lower is better.

        Parameters
        ----------
        X : records or ContingencyTable, default=None
            By default, the training data.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The count of each record of `X`, or the column that holds it.

        Returns
        -------
        aic : float
            ``-2 L + 2 k``, where L is the records' log-likelihood and k counts the free
            class shares and probabilities, whether or not the data determine them.
        """
        return self._criteria(X, sample_weight)[0]

    def bic(self, X: Any = None, *, sample_weight: Any = None) -> float:
        """Return the Bayesian criterion; lower is better.

        Parameters
        ----------
        X : records or ContingencyTable, default=None
            By default, the training data.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The count of each record of `X`, or the column that holds it.

        Returns
        -------
        bic : float
            ``-2 L + k log(N)``, as in `aic`, where N is the total count.
        """
        return self._criteria(X, sample_weight)[1]

    def conditional_proba(self, X: Any, mode: Mode) -> Floats:
        """Return the distribution of one mode, given each record's other levels.

        Parameters
        ----------
        X : records of shape (n_samples, n_modes) or (n_samples, n_modes - 1)
            The column of `mode` is ignored, and may be left out.
        mode : str or int
            The mode to predict.

        Returns
        -------
        proba : ndarray of shape (n_samples, n_levels)
            In the order of that mode's `levels_`.
        """
        check_is_fitted(self)
        mode, owner = find_mode(mode, self.names_), type(self).__name__
        codes = encode_others(X, mode, self._schema, owner, self.handle_unknown)
        check_output_size(codes.shape[1], len(self.levels_[mode]), "conditional_proba")
        classes = self._mixture.classify_without(self._coding.to_kernel(codes), mode)
        return classes[0] @ self.factors_[mode].T

    def impute(self, X: Any) -> np.ndarray:
        """Fill each missing value with its most probable level, given the record.

        Parameters
        ----------
        X : records of shape (n_samples, n_modes)
            Left as they are.

        Returns
        -------
        X : object ndarray of shape (n_samples, n_modes)
            The labels, which keep the modes' names when passed back to this package.
        """
        check_is_fitted(self)
        records = self._schema.read(X, type(self).__name__)
        encoded = self._schema.encode(records, self.handle_unknown)
        codes, filled, levels = self._coding.to_kernel(encoded), records.codes, []
        for mode, column in enumerate(records.columns):
            known = tuple(self.levels_[mode])
            levels.append(extend_levels(known, column.levels))
            filled[mode] = locate(column.levels, levels[mode])[column.codes]
            gaps = np.flatnonzero(column.is_missing())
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
            Seeds the draw. Pass a generator, or None, for new records on each call.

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
            Only checked against the names seen in `fit`.

        Returns
        -------
        names : ndarray of str objects
        """
        self._input_names(input_features)
        return np.array([f"class{c}" for c in range(len(self.weights_))], dtype=object)

    def to_frame(self, backend: str | None = None) -> Any:
        """Return a row for each level and class, with labels in their own types.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            By default, the first of these that is installed.

        Returns
        -------
        frame : data frame
            With the columns mode, level, class, weight (the class's share), probability
            (of the level in the class) and posterior (of the class, given the level).
        """
        check_is_fitted(self)
        return classes_frame(self, backend)

    def summary(self, max_levels: int = 12) -> Report:
        """Describe the fit, and each class's distribution over each mode.

        Parameters
        ----------
        max_levels : int, default=12
            Of a longer mode, show only the levels that best tell the classes apart.

        Returns
        -------
        summary : str
            Aligned text, which a notebook renders as tables.
        """
        check_is_fitted(self)
        return summarise_classes(self, self._log_likelihood, max_levels)
