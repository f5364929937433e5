"""Marginal means with their intervals, and interaction plots."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._anova.wilkinson import WilkinsonANOVA
from .._typing import Floats
from ._display import Display
from ._input import check_estimator_type, check_length
from ._series import add_curve, dodged, frame_items
from ._style import add_legend, part_of, short_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More lines than this cannot be told apart.
_MAX_SERIES = 24
# More labels than this do not fit along the horizontal axis.
_MAX_TICKS = 120
_INTERVALS = (
    "The bars are {:g}% confidence intervals. Their overlap does not test a difference."
)
_NO_INTERVALS = "There are no intervals: no degrees of freedom are left for error."
_PARALLEL = "The lines must be parallel, because no term of the model has both factors."


class MeansDisplay(Display):
    """The means of one factor with their intervals, or of two as an interaction plot.

    Parallel lines mean no interaction. A mean that cannot be estimated leaves a gap.
    Build it with :meth:`from_estimator`.

    Parameters
    ----------
    means, low, high : array-like of shape (n_levels,) or (n_levels, n_series)
        The means, and the ends of their intervals. With two dimensions, the means of
        each series are joined.
    levels : sequence of shape (n_levels,)
        The labels along the horizontal axis.
    series : sequence of shape (n_series,), default=None
        The labels of the lines, for the legend.
    item_name, series_name, value_name : str, default=""
        The titles of the horizontal axis, the legend and the vertical axis.
    note : str, default=""
        A caption, written under the plot.

    Attributes
    ----------
    series_ : list of matplotlib ErrorbarContainer
        The markers, line and error bars of each series.
    labels_ : list of matplotlib Annotation
        The labels of the levels. At most 120 are drawn, evenly spaced.
    legend_ : matplotlib Legend or None
    note_ : matplotlib Text or None
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure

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
        ax: Axes | None = None,
    ) -> MeansDisplay:
        """Draw the estimator's ``means(term)``.

        Parameters
        ----------
        estimator : WilkinsonANOVA
            A fitted model.
        term : str, int or sequence of them
            One factor, or two, as in ``"N:V"``. The first runs along the horizontal
            axis, and each level of the second has a line.
        confidence_level : float, default=0.95
            The confidence level of each mean's interval.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.

        Returns
        -------
        display : MeansDisplay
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
        ).plot(ax)

    def plot(self, ax: Axes | None = None) -> MeansDisplay:
        """Draw the means.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.

        Returns
        -------
        self : MeansDisplay
        """
        means, low, high = self._read()
        n_series, n_levels = means.shape
        positions = np.arange(n_levels, dtype=float)
        texts = list(map(short_text, self.levels))
        width = _width(texts)
        if self.series is not None:
            width += 1  # an inch for the legend
        ax = self._start(ax, (width, max(3.8, 0.8 + 0.19 * n_series)))
        self.legend_ = None
        errors = np.stack([means - low, high - means], axis=1)
        line = "-" if np.ndim(self.means) == 2 else "none"
        self.series_ = [
            add_curve(ax, k, x, means[k], errors[k], linestyle=line)
            for k, x in enumerate(dodged(positions, n_series, share=0.025))
        ]
        ax.set_xlim(-0.5, n_levels - 0.5)
        if self.series is not None:
            entries = list(map(short_text, self.series))
            beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
            self.legend_ = add_legend(
                ax, self.series_, entries, title=self.series_name, **beside
            )
        shown = slice(None, None, math.ceil(n_levels / _MAX_TICKS))
        tiers = [(positions[shown], texts[shown])]
        title = part_of(self.item_name, len(texts[shown]), n_levels, " named")
        (self.labels_,) = frame_items(ax, 0, tiers, title, self.value_name, _MAX_TICKS)
        return self._finish()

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


def _width(texts: Sequence[str]) -> float:
    """Return a figure width, in inches, that has room for the labels.

    The labels stay horizontal if that needs at most 9 inches, and are otherwise
    rotated.
    """
    upright = 1.2 + 0.075 * len(texts) * max(map(len, texts))
    sideways = 2 + 0.14 * min(len(texts), _MAX_TICKS)
    return max(5.5, sideways, upright if upright <= 9 else 0)
