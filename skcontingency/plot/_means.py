"""Marginal means with their intervals, and interaction plots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._anova.wilkinson import WilkinsonANOVA
from .._typing import Floats, Ints
from ._display import Display
from ._input import check_choice, check_estimator_type, check_length, check_limit
from ._series import add_curve, dodged, frame_items, is_numeric, upright_inches
from ._style import add_legend, number, part_of, short_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More lines than this cannot be told apart.
_MAX_SERIES = 24
# More labels than this do not fit along the horizontal axis.
_MAX_TICKS = 120
# A figure is widened up to this many inches, so that its labels need not be rotated.
_MAX_INCHES = 9
_INTERVALS = (
    "The bars are {:g}% confidence intervals. Their overlap does not test a difference."
)
_NO_INTERVALS = "There are no intervals: no degrees of freedom are left for error."
_PARALLEL = "The lines must be parallel, because no term of the model has both factors."


class MeansDisplay(Display):
    """Plot of the mean response for each category, with confidence intervals.

    A *factor* is a categorical column, and its *levels* are its values. With two
    factors, this is an interaction plot, with one line for each level of the second.
    Parallel lines mean that there is no interaction.

    A mean that cannot be estimated leaves a gap. Many or long labels are drawn as rows,
    sorted by their means. Build the display with :meth:`from_estimator`.

    Parameters
    ----------
    means, low, high : array-like of shape (n_levels,) or (n_levels, n_series)
        The means, and the ends of their intervals. With two dimensions, the means of
        each series are joined.
    levels : sequence of shape (n_levels,)
        The labels of the levels.
    series : sequence of shape (n_series,), default=None
        The labels of the lines, for the legend.
    item_name, series_name, value_name : str, default=""
        The titles of the levels, the legend and the means.
    note : str, default=""
        A caption, written under the plot.

    Attributes
    ----------
    series_ : list of matplotlib ErrorbarContainer
        The markers, line and error bars of each series.
    labels_ : list of matplotlib Annotation
        The labels of the levels, in the order drawn. Along the horizontal axis, at most
        120 are drawn, evenly spaced.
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
    skcontingency.WilkinsonANOVA.means : Compute the means that are drawn.

    Examples
    --------
    >>> from skcontingency import WilkinsonANOVA
    >>> from skcontingency.datasets import load_npk
    >>> from skcontingency.plot import MeansDisplay
    >>> model = WilkinsonANOVA("block + N*K").fit(*load_npk())
    >>> MeansDisplay.from_estimator(model, "N").means.round(2)
    array([52.07, 57.68])
    """

    def __init__(
        self,
        means: Any,
        low: Any,
        high: Any,
        levels: Sequence[Any],
        *,
        series: Sequence[Any] | None = None,
        item_name: str = "",
        series_name: str = "",
        value_name: str = "",
        note: str = "",
    ) -> None:
        self.means = means
        self.low = low
        self.high = high
        self.levels = levels
        self.series = series
        self.item_name = item_name
        self.series_name = series_name
        self.value_name = value_name
        self.note = note

    @classmethod
    def from_estimator(
        cls,
        estimator: WilkinsonANOVA,
        term: Any,
        *,
        confidence_level: float = 0.95,
        layout: str = "auto",
        max_rows: int | None = 50,
        ax: Axes | None = None,
    ) -> MeansDisplay:
        """Draw the estimator's ``means(term)``.

        Parameters
        ----------
        estimator : WilkinsonANOVA
            A fitted model.
        term : str, int or sequence of them
            One factor, or two, as in ``"N:V"``. The levels of the first run along an
            axis, and each level of the second has a line.
        confidence_level : float, default=0.95
            The confidence level of each mean's interval.
        layout : {"auto", "columns", "rows"}, default="auto"
            "columns" puts the levels along the horizontal axis, in their own order.
            "rows" gives each level a row, from the highest mean to the lowest. "auto"
            uses rows if the labels do not fit side by side, unless they are numbers,
            dates or intervals.
        max_rows : int or None, default=50
            The maximum number of rows to draw. The levels with the shortest intervals
            are kept, and the axis title says how many there are in all.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.

        Returns
        -------
        display : MeansDisplay
            The display, which holds the figure.
        """
        check_estimator_type(estimator, cls.__name__, WilkinsonANOVA)
        result = estimator.means(term)
        names = result.names
        shape = list(map(len, result.factor_levels))
        if len(names) > 2:
            raise ValueError(
                f"MeansDisplay draws one factor or two, got {len(names)}. Print "
                "estimator.means(term) to see the means of more factors."
            )
        if len(names) == 2 and shape[1] > _MAX_SERIES:
            raise ValueError(
                f"{names[1]!r} has {shape[1]:,} levels, and more than {_MAX_SERIES} "
                "lines cannot be told apart. Name the factor with more levels first."
            )
        if np.isnan(result.means).all():
            raise ValueError(f"There is no mean to draw. {' '.join(result.notes)}")
        low, high = result.confidence_interval(confidence_level)
        notes = [_NO_INTERVALS]
        if not np.isnan(low).all():
            notes = [_INTERVALS.format(100 * confidence_level)]
        if len(names) == 2 and not _has_interaction(estimator, names):
            notes.append(_PARALLEL)
        return cls(
            result.means.reshape(shape),
            low.reshape(shape),
            high.reshape(shape),
            list(result.factor_levels[0]),
            series=list(result.factor_levels[1]) if len(names) == 2 else None,
            item_name=names[0],
            series_name="".join(names[1:]),
            value_name=f"Marginal mean of {result.response}",
            note="\n".join([*notes, *result.notes]),
        ).plot(ax, layout=layout, max_rows=max_rows)

    def plot(
        self, ax: Axes | None = None, *, layout: str = "auto", max_rows: int | None = 50
    ) -> MeansDisplay:
        """Draw the means.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.
        layout : {"auto", "columns", "rows"}, default="auto"
            "columns" puts the levels along the horizontal axis, in their own order.
            "rows" gives each level a row, from the highest mean to the lowest. "auto"
            uses rows if the labels do not fit side by side, unless they are numbers,
            dates or intervals.
        max_rows : int or None, default=50
            The maximum number of rows to draw. The levels with the shortest intervals
            are kept, and the axis title says how many there are in all.

        Returns
        -------
        self : MeansDisplay
            The display, which holds the figure.
        """
        check_choice(layout, "layout", ("auto", "columns", "rows"))
        check_limit(max_rows, "max_rows")
        means, low, high = self._read()
        errors = np.stack([means - low, high - means], axis=1)
        texts = list(map(short_text, self.levels))
        if layout == "auto":
            fits = 1.2 + upright_inches(texts) <= _MAX_INCHES
            layout = "columns" if fits or is_numeric(self.levels) else "rows"
        if layout == "rows":
            remarks = self._draw_rows(ax, means, errors, texts, max_rows)
        else:
            remarks = []
            self._draw_columns(ax, means, errors, texts)
        self.legend_ = None
        if self.series is not None:
            entries = list(map(short_text, self.series))
            beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
            self.legend_ = add_legend(
                self.ax_, self.series_, entries, title=self.series_name, **beside
            )
        return self._finish(*remarks)

    def _start_with_legend(self, ax: Axes | None, width: float, height: float) -> Axes:
        """Return the axes, in a figure that also has room for any legend."""
        if self.series is not None:
            entries = [self.series_name, *map(short_text, self.series)]
            width += max(1, 0.4 + 0.07 * max(map(len, entries)))
            height = max(height, 0.6 + 0.19 * len(entries))
        return self._start(ax, (width, height))

    def _draw_columns(
        self, ax: Axes | None, means: Floats, errors: Floats, texts: list[str]
    ) -> None:
        n_series, n_levels = means.shape
        ax = self._start_with_legend(ax, _width(texts), 3.8)
        positions = np.arange(n_levels, dtype=float)
        line = "-" if np.ndim(self.means) == 2 else "none"
        self.series_ = [
            add_curve(ax, k, x, means[k], errors[k], linestyle=line)
            for k, x in enumerate(dodged(positions, n_series, share=0.025))
        ]
        ax.set_xlim(-0.5, n_levels - 0.5)
        shown = slice(None, None, math.ceil(n_levels / _MAX_TICKS))
        tiers = [(positions[shown], texts[shown])]
        title = part_of(self.item_name, len(texts[shown]), n_levels, " named")
        (self.labels_,) = frame_items(ax, 0, tiers, title, self.value_name, _MAX_TICKS)

    def _draw_rows(
        self,
        ax: Axes | None,
        means: Floats,
        errors: Floats,
        texts: list[str],
        max_rows: int | None,
    ) -> list[str]:
        """Draw a row for each level, and return sentences for the caption."""
        n_series, n_levels = means.shape
        averages = _averages(means)
        shown = _choose_rows(averages, _averages(errors.sum(axis=1)), max_rows)
        row_height = 0.17 if n_series == 1 else 0.24
        ax = self._start_with_legend(ax, 5.5, 1.0 + row_height * len(shown))
        rows = np.arange(len(shown), dtype=float)
        line = "-" if np.ndim(self.means) == 2 else "none"
        style: dict[str, Any] = {"linestyle": line, "linewidth": 0.6, "capsize": 0}
        self.series_ = [
            add_curve(
                ax, k, means[k, shown], y, None, xerr=errors[k][:, shown], **style
            )
            for k, y in enumerate(dodged(rows, n_series, share=0.025))
        ]
        ax.set_ylim(len(shown) - 0.4, -0.6)
        title = part_of(self.item_name, len(shown), n_levels, " most precise")
        tiers = [(rows, [texts[level] for level in shown])]
        (self.labels_,) = frame_items(ax, 1, tiers, title, self.value_name)
        hidden = np.delete(averages, shown)
        hidden = hidden[~np.isnan(hidden)]
        if not len(hidden):
            return []
        return [
            f"The levels that are not shown have means from {number(hidden.min())} to "
            f"{number(hidden.max())}."
        ]

    def _read(self) -> Floats:
        """Check and stack `means`, `low` and `high` as (3, n_series, n_levels)."""
        shapes = [np.shape(x) for x in (self.means, self.low, self.high)]
        if len(set(shapes)) > 1 or len(shapes[0]) not in (1, 2) or 0 in shapes[0]:
            raise ValueError(
                "means, low and high must all have the shape (n_levels,) or "
                f"(n_levels, n_series); got {shapes}."
            )
        values = np.array([self.means, self.low, self.high], dtype=float)
        values = np.atleast_3d(values).transpose(0, 2, 1)
        if np.any((values[1] > values[0]) | (values[2] < values[0])):
            raise ValueError("Each mean must lie between its low and its high.")
        check_length(self.levels, values.shape[2], "levels", "row of means")
        if self.series is not None:
            check_length(self.series, values.shape[1], "series", "column of means")
        return values


def _has_interaction(estimator: WilkinsonANOVA, names: Sequence[str]) -> bool:
    return any(set(names) <= set(term.columns) for term in estimator.anova_)


def _averages(values: Floats) -> Floats:
    """Average each level's values over the series. A level with none gets NaN."""
    return np.ma.masked_invalid(values).mean(axis=0).filled(np.nan)


def _choose_rows(means: Floats, widths: Floats, limit: int | None) -> Ints:
    """Return the levels with the shortest intervals, from the highest mean down."""
    # In a balanced design all the widths are equal, up to rounding errors. The means
    # that are farthest from the median are then kept. NaN sorts last.
    distances = abs(means - np.ma.median(np.ma.masked_invalid(means)))
    kept = np.lexsort([-np.asarray(distances), widths.astype(np.float32)])[:limit]
    return kept[np.argsort(-means[kept], kind="stable")]


def _width(texts: Sequence[str]) -> float:
    """Return a figure width, in inches, that has room for the labels.

    The labels stay horizontal if that needs at most 9 inches, and are otherwise
    rotated.
    """
    upright = 1.2 + upright_inches(texts)
    sideways = 2 + 0.14 * min(len(texts), _MAX_TICKS)
    return max(5.5, sideways, upright if upright <= _MAX_INCHES else 0)
