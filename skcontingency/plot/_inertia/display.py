"""Plot the inertia by term or by axis, or the held-out score of each rank."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.stats import chi2

from ..._association.partition_result import PartitionResult
from ..._typing import Floats
from .._display import Display
from .._input import (
    WITH_AXES,
    check_choice,
    check_estimator_type,
    check_length,
    check_limit,
    describe_fit,
    inertia_name,
    names_with_axes,
)
from .._series import add_curve, dodged, frame_items
from .._style import (
    LABEL_STYLE,
    add_legend,
    add_legend_above,
    get_axes,
    ink,
    number,
    percent,
    series_color,
    short_text,
)
from .search_scores import read_search

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend
    from matplotlib.text import Annotation

_FIGSIZE = 6.0, 3.8
# The name of a term joins several modes, so it may be longer than other labels.
_MAX_CHARACTERS = 72
_SPARSE_NOTE = "Some expected counts are small, so the 95% limits are approximate."
_HIGHER_TERMS_NOTE = (
    "Beyond pairs, the marks assume that all the variables are independent. Strongly "
    "linked pairs can make such a term large with no interaction, so test it with "
    "NoInteractionFit."
)
# With more modes than this, a scree plot shows their mean in place of each curve.
_MAX_CURVES = 8


class Series(NamedTuple):
    """The checked arguments of a display. `values` has shape (n_series, n_items)."""

    values: Floats
    errors: Floats
    positions: Floats
    labels: list[str]
    names: list[str]
    item_name: str
    value_name: str
    dof: Floats
    scales: Floats
    chosen: list[int] | None


class Drawn(NamedTuple):
    """The artists that each of the drawing functions returns."""

    ax: Axes
    series: list[Any]
    labels: list[Annotation]
    legend: Legend | None


class InertiaDisplay(Display):
    """Plot of how much each term, axis or rank explains.

    *Inertia* is the amount of association in a table. Build the display with one of
    three methods:

    - :meth:`from_partition` shows which sets of variables hold the association.
    - :meth:`from_estimator` shows each axis's share of it, as a scree plot.
    - :meth:`from_search` shows the held-out score of each number of axes.

    Parameters
    ----------
    values : array-like of shape (n_items,) or (n_series, n_items)
        Statistics, shares or scores. NaN marks an item that a series does not have.
    labels : sequence of shape (n_items,)
        The terms, axes or ranks.
    kind : {"scree", "partition", "search"}, default="scree"
        "scree" draws shares as bars, or as curves if there are several series.
        "partition" draws one series as horizontal bars, each labelled with its share of
        the sum. "search" draws curves and marks the highest point.
    names : sequence of str, default=None
        The name of each series, for the legend.
    errors : array-like of the shape of `values`, default=None
        For a search, the half-lengths of the error bars.
    item_name : str, default=""
        The title of the axis of the items.
    value_name : str, default=""
        The title of the axis of the values.
    dof : array-like of shape (n_items,), default=None
        For a partition, the degrees of freedom of each term. They are used to mark the
        mean and the 95th percentile of its statistic under the null hypothesis.
    scales : array-like of shape (n_items,), default=None
        For a partition whose statistics are multiples of chi-square on `dof`, those
        multiples. By default they are 1.
    chosen : sequence of shape (n_series,), default=None
        For a search, the label to mark on each curve, in place of the highest point.
    note : str, default=""
        A caption, written under the plot.

    Attributes
    ----------
    series_ : list of matplotlib BarContainer or ErrorbarContainer
        The bars or the curve of each series.
    labels_ : list of matplotlib Annotation
        The labels of the items.
    legend_ : matplotlib Legend or None
        The legend, if there is one.
    note_ : matplotlib Text or None
        The caption, if there is one.
    ax_ : matplotlib Axes
        The axes of the plot.
    figure_ : matplotlib Figure
        The figure that holds the plot.

    See Also
    --------
    skcontingency.stats.chi2_partition : Split chi-square into terms.
    skcontingency.RankSearchCV : Score each number of axes by cross-validation.

    Examples
    --------
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> from skcontingency.plot import InertiaDisplay
    >>> from skcontingency.stats import chi2_partition
    >>> display = InertiaDisplay.from_partition(chi2_partition(load_hair_eye_color()))
    >>> display.labels[0], round(display.values[0], 2)
    ('hair x eye', 138.29)
    """

    def __init__(
        self,
        values: Any,
        labels: Sequence[Any],
        *,
        kind: str = "scree",
        names: Sequence[str] | None = None,
        errors: Any = None,
        item_name: str = "",
        value_name: str = "",
        dof: Any = None,
        scales: Any = None,
        chosen: Sequence[Any] | None = None,
        note: str = "",
    ) -> None:
        self.values = values
        self.labels = labels
        self.kind = kind
        self.names = names
        self.errors = errors
        self.item_name = item_name
        self.value_name = value_name
        self.dof = dof
        self.scales = scales
        self.chosen = chosen
        self.note = note

    @classmethod
    def from_partition(
        cls, partition: Any, *, max_terms: int | None = 15, ax: Axes | None = None
    ) -> InertiaDisplay:
        """Draw the terms of a partition, the largest first.

        Marks on each bar show the mean and the 95th percentile of the statistic if the
        term has no effect. A bar that does not exceed that percentile is grey.

        Parameters
        ----------
        partition : PartitionResult
            From ``chi2_partition``, ``information_partition`` or ``tau_partition``.
        max_terms : int or None, default=15
            The maximum number of terms to draw. Any further terms are added up in one
            bar.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.

        Returns
        -------
        display : InertiaDisplay
            The display, which holds the figure.
        """
        if not isinstance(partition, PartitionResult):
            raise TypeError(
                "from_partition draws the result of chi2_partition, "
                "information_partition or tau_partition, got "
                f"{type(partition).__name__}."
            )
        check_limit(max_terms, "max_terms")
        labels = [" x ".join(modes) for modes in partition]
        tests = list(partition.values())
        if partition.remainder is not None:
            tests.append(partition.remainder)
        # Each row holds a statistic, and its mean and variance if there is no effect.
        rows = np.column_stack(
            [[t.statistic for t in tests], _moments(partition, tests)]
        )
        order = np.argsort(-abs(rows[: len(labels), 0]), kind="stable")
        terms = [(labels[k], rows[k]) for k in order]
        rest = order[:0] if max_terms is None else order[max_terms:]
        if len(rest) > 1:
            terms[max_terms:] = [(f"{len(rest):,} other terms", rows[rest].sum(axis=0))]
        if partition.remainder is not None:
            terms.append(("remainder", rows[-1]))
        total = partition.total
        values, means, variances = np.array([row for _, row in terms]).T
        scales = np.divide(
            variances, 2 * means, out=np.ones(len(terms)), where=means > 0
        )
        name = "Chi-square" if total.method == "pearson" else "Information"
        if response := getattr(partition, "response", None):
            name = f"C statistic of tau for {response}"
        is_sparse = any(t.small_expected for t in (total, *partition.values()))
        notes = [_SPARSE_NOTE] if is_sparse else []
        if len(partition.names) > 2:
            notes.append(_HIGHER_TERMS_NOTE)
        return cls(
            values.tolist(),
            [label for label, _ in terms],
            kind="partition",
            value_name=f"{name} (total {number(total.statistic)})",
            dof=(means / scales).tolist(),
            scales=scales.tolist(),
            note="\n".join(notes),
        ).plot(ax)

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, ax: Axes | None = None
    ) -> InertiaDisplay:
        """Draw a scree plot: each fitted axis's share of the inertia, for each mode.

        Parameters
        ----------
        estimator : fitted decomposition or ConditionalPredictor
            Fit it with a generous `n_components` to see where the shares level off.
            With more than eight modes, the mean of their shares is drawn.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.

        Returns
        -------
        display : InertiaDisplay
            The display, which holds the figure.
        """
        check_estimator_type(estimator, cls.__name__, *WITH_AXES)
        shares = estimator.axis_inertia_ratio_
        values = np.full((len(shares), max(map(len, shares))), np.nan)
        if not values.size:
            raise ValueError(
                "The fit has no axis to draw. Refit with n_components above 0, on an "
                "observed table whose modes have two levels or more."
            )
        for row, known in zip(values, shares, strict=True):
            row[: len(known)] = known
        # If all the modes have the same shares, a single series is drawn.
        is_shared = np.allclose(values, values[0], rtol=1e-6, atol=1e-12)
        notes = describe_fit(estimator, range(len(shares)))
        if not is_shared and len(values) > _MAX_CURVES:
            notes.insert(0, f"The bars are means over the {len(values):,} variables.")
            values = np.nan_to_num(values).mean(axis=0, keepdims=True)
            is_shared = True
        return cls(
            values[:1] if is_shared else values,
            range(1, values.shape[1] + 1),
            names=None if is_shared else names_with_axes(estimator),
            item_name="Axis",
            value_name=f"Share of {inertia_name(estimator)}",
            note=" ".join(notes),
        ).plot(ax)

    @classmethod
    def from_search(
        cls,
        search: Any,
        *,
        param: str | None = None,
        metric: str | None = None,
        ax: Axes | None = None,
    ) -> InertiaDisplay:
        """Draw each rank's held-out score: its mean and standard deviation over folds.

        Parameters
        ----------
        search : fitted RankSearchCV, GridSearchCV or RandomizedSearchCV
            A RankSearchCV has its chosen rank marked. With ``per_mode=True`` each mode
            has a curve, and with ``rule="one_se"`` the bars are standard errors. In the
            other searches, each setting of the other parameters has a curve.
        param : str, default=None
            The parameter on the horizontal axis. By default it is `n_components`, even
            inside a Pipeline, or else the only parameter that varies.
        metric : str, default=None
            Which score, if the search has several. By default, that of `refit`.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.

        Returns
        -------
        display : InertiaDisplay
            The display, which holds the figure.
        """
        return cls(kind="search", **read_search(search, param, metric)).plot(ax)

    def plot(self, ax: Axes | None = None) -> InertiaDisplay:
        """Draw the values.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.

        Returns
        -------
        self : InertiaDisplay
            The display, which holds the figure.
        """
        check_choice(self.kind, "kind", _DRAWINGS)
        drawn = _DRAWINGS[self.kind](ax, self._series())
        self._use(drawn.ax, owns_figure=ax is None)
        _, self.series_, self.labels_, self.legend_ = drawn
        return self._finish()

    def _series(self) -> Series:
        """Check the arguments of the constructor, and convert them to arrays."""
        values = np.atleast_2d(np.asarray(self.values, dtype=float))
        errors = np.zeros_like(values)
        if self.errors is not None:
            errors = np.atleast_2d(np.asarray(self.errors, dtype=float))
        if values.ndim > 2 or errors.shape != values.shape or not values.size:
            raise ValueError(
                "values, and any errors, must have shape (n_items,) or (n_series, "
                f"n_items); got {values.shape} and {errors.shape}."
            )
        if self.kind == "partition" and len(values) > 1:
            raise ValueError(f"A partition is one series of values, got {len(values)}.")
        check_length(self.labels, values.shape[1], "labels", "value")
        names = []
        if self.names is not None:
            check_length(self.names, len(values), "names", "series")
            names = list(map(str, self.names))
        labels = [short_text(label, _MAX_CHARACTERS) for label in self.labels]
        positions = np.arange(len(labels), dtype=float)
        are_ranks = all(isinstance(x, Integral) for x in self.labels)
        if are_ranks and self.kind != "partition":
            positions = np.array(self.labels, dtype=float)
        titles = self.item_name, self.value_name
        dof = np.full(len(labels), np.nan) if self.dof is None else self.dof
        check_length(dof, len(labels), "dof", "value")
        dof = np.asarray(dof, dtype=float)
        scales = np.ones(len(labels)) if self.scales is None else self.scales
        check_length(scales, len(labels), "scales", "value")
        scales = np.asarray(scales, dtype=float)
        chosen = self._chosen_items(len(values))
        return Series(
            values, errors, positions, labels, names, *titles, dof, scales, chosen
        )

    def _chosen_items(self, n_series: int) -> list[int] | None:
        """Return the position among `labels` of each entry of `chosen`."""
        if self.chosen is None:
            return None
        check_length(self.chosen, n_series, "chosen", "series")
        labels = list(self.labels)
        for label in self.chosen:
            if label not in labels:
                raise ValueError(f"chosen holds {label!r}, which is not among labels.")
        return [labels.index(label) for label in self.chosen]


def _moments(partition: Any, tests: Sequence[Any]) -> Floats:
    """Return the mean and the variance of each statistic under the null hypothesis."""
    if known := getattr(partition, "null_moments", None):
        return np.array(known[: len(tests)])
    dofs = [float(min(test.dof, 10**300)) for test in tests]
    return np.outer(dofs, [1, 2])


def _draw_partition(ax: Axes | None, series: Series) -> Drawn:
    values = series.values[0]
    total = np.nansum(series.values)
    ax = get_axes(ax, (_FIGSIZE[0] - 0.4, min(1.2 + 0.28 * len(values), 12)))
    bounds = np.where(series.dof == 0, 0, series.scales * chi2.isf(0.05, series.dof))
    colors = [ink(0.3) if noise else series_color(0) for noise in values <= bounds]
    bars = ax.barh(series.positions, values, height=0.7, color=colors)
    low, high = np.nanmin(values, initial=0), np.nanmax(values, initial=0)
    # A term with many degrees of freedom can have marks far beyond every bar. They are
    # clipped, so that the bars stay readable.
    marks = np.minimum([series.scales * series.dof, bounds], 1.5 * high or np.inf)
    legend = None
    if not np.isnan(bounds).all():
        legend = _mark_chance(ax, series.positions, marks)
    ends = np.fmax(values.clip(min=0), marks[1])
    high = np.nanmax(ends, initial=0)
    if total:
        style = {"textcoords": "offset points", "va": "center", **LABEL_STYLE}
        for end, row, value in zip(ends, series.positions, values, strict=True):
            ax.annotate(percent(value / total), (end, row), (4, 0), **style)
    ax.set_xlim(1.05 * low, high + 0.14 * (high - low) or 1)
    ax.set_ylim(len(values) - 0.4, -0.6)
    if 1e4 <= high < 1e15:
        from matplotlib.ticker import EngFormatter

        ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    if low < 0:
        ax.axvline(0, color=ink(0.4), linewidth=0.8)
    return Drawn(ax, [bars], _frame(ax, series, axis=1), legend)


def _mark_chance(ax: Axes, rows: Floats, marks: Floats) -> Legend:
    """Mark the null distribution's mean and 95th percentile, and return the legend."""
    from matplotlib.patches import Patch

    ax.hlines(rows, marks[0], marks[1], color=ink(1), linewidth=1)
    (mean,) = ax.plot(marks[0], rows, "o", color=ink(1), markersize=3)
    (bound,) = ax.plot(marks[1], rows, "|", color=ink(1), markersize=8)
    texts = ["mean if no effect", "95% limit", "not significant"]
    return add_legend_above(ax, [mean, bound, Patch(facecolor=ink(0.3))], texts)


def _draw_scree(ax: Axes | None, series: Series) -> Drawn:
    ax = get_axes(ax, _FIGSIZE)
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    if len(series.values) == 1:
        drawn: list[Any] = [
            ax.bar(series.positions, series.values[0], color=series_color(0))
        ]
    else:
        drawn = _curves(ax, series, has_errors=False)
    top = float(np.nanmax(series.values, initial=0)) or 1
    ax.set_ylim(0, 1.05 * top)
    ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(PercentFormatter(1, 0 if top > 0.1 else None))
    labels = _frame(ax, series, axis=0)
    legend = add_legend(ax, drawn, series.names) if series.names else None
    return Drawn(ax, drawn, labels, legend)


def _draw_search(ax: Axes | None, series: Series) -> Drawn:
    ax = get_axes(ax, _FIGSIZE)
    values = series.values
    curves = _curves(ax, series, has_errors=True)
    names = list(series.names)
    handles = curves[: len(names)]
    if not np.isnan(values).all():
        marked, text = _marked_points(series)
        places = dodged(series.positions, len(values))
        ring: dict[str, Any] = {"mfc": "none", "mec": ink(0.8), "markersize": 13}
        handles += ax.plot(places[marked], values[marked], "o", **ring)
        names.append(text)
    ax.margins(y=0.08)
    labels = _frame(ax, series, axis=0)
    legend = add_legend(ax, handles, names, borderpad=0.7) if names else None
    return Drawn(ax, curves, labels, legend)


def _marked_points(series: Series) -> tuple[tuple[Any, Any], str]:
    """Return the curves and the items of the points to ring, and the legend's text."""
    if series.chosen is not None:
        labels = ", ".join(series.labels[item] for item in series.chosen)
        return (np.arange(len(series.chosen)), series.chosen), f"chosen: {labels}"
    # Among equal scores this picks the first item, which is the lowest rank.
    by_item = series.values.T
    item, curve = np.unravel_index(np.nanargmax(by_item), by_item.shape)
    return (curve, item), f"best: {series.labels[item]}"


def _curves(ax: Axes, series: Series, *, has_errors: bool) -> list[Any]:
    """Draw one curve for each series, leaving out its missing values."""
    places = dodged(series.positions, len(series.values))
    errors = series.errors if has_errors else None
    return [
        add_curve(
            ax,
            k,
            places[k, known],
            series.values[k, known],
            None if errors is None else errors[k, known],
        )
        for k, known in enumerate(~np.isnan(series.values))
    ]


def _frame(ax: Axes, series: Series, axis: int) -> list[Annotation]:
    tiers = [(series.positions, series.labels)]
    return frame_items(ax, axis, tiers, series.item_name, series.value_name)[0]


_DRAWINGS = {"scree": _draw_scree, "partition": _draw_partition, "search": _draw_search}
