"""Plot an arrow from each level's forecast position to its observed position.

A level's profile is its distribution over the levels of the other mode. Its position is
the mean of that mode's factors, weighted by the profile.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from scipy.stats import chi2

from .._base.inference.result import ChiSquareResult
from .._base.plane import axis_shares, on_axes
from .._decomposition.ternary import TernaryCorrespondence
from .._forecast.conditional import ConditionalPredictor
from .._typing import Bools, Floats, Mode
from ..table._labels import default_names
from ._canvas import Canvas, axis_title, choose_labelled
from ._display import Display
from ._input import (
    check_estimator_type,
    check_length,
    check_limit,
    read_components,
    read_modes,
    read_points,
)
from ._style import (
    add_legend_above,
    describe_test,
    distinct_texts,
    ink,
    marker,
    part_of,
    series_color,
    series_style,
    short_text,
    text_color,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection

# The areas, in square points, of the markers of labelled and unlabelled levels.
_MARKER_AREA = 30
_FAINT_AREA = 7
# An arrow stops this many points short of the centre of each marker.
_MARKER_RADIUS = 3.0
# The significance level, and the style of a difference that is not significant.
_ALPHA = 0.05
_BY_CHANCE: dict[str, Any] = {"alpha": 0.5, "linestyle": (0, (3, 2.5)), "linewidth": 1}
# How the caption describes each way to combine several explanatory variables.
_COMBINATIONS = {
    "additive": ", whose effects add up on the logit scale",
    "pairwise": ", which are independent given either of the two",
    "independent": ", which are independent",
}


@dataclass(frozen=True)
class Moves:
    """The arrows of one mode, from the forecast (`start`) to the data (`end`)."""

    name: str
    texts: list[str]
    start: Floats
    end: Floats
    importance: Floats
    significant: Bools


class ForecastDisplay(Display):
    """Map of how far each category lies from what other variables would predict.

    A ``ConditionalPredictor`` *forecasts* the table of two variables (*modes*) from
    some explanatory variables. This map draws an arrow for each category (*level*),
    from its position in the forecast to its position in the observed table. A short
    arrow means that the explanatory variables account for that level.

    A difference that is not statistically significant is drawn as a faint dashed line.
    If there is a single axis, as for a binary target, each level gets its own row.
    Build the display with :meth:`from_estimator`.

    Parameters
    ----------
    forecast, observed : list of array-like of shape (n_levels, 2)
        The positions, with one entry per mode.
    levels : list of sequences of shape (n_levels,)
        The labels of the levels.
    names : sequence of str, default=None
        The names of the modes.
    importance : list of array-like of shape (n_levels,), default=None
        The priority of each level for a label. By default, it is the length of the
        arrow.
    shares : pair of float, default=None
        Each axis's share of the inertia, which is the amount of association.
    components : pair of int, default=(0, 1)
        Which axes these are, counted from 0.
    inertia_name : str, default="inertia"
        The name of the quantity that `shares` divides, for the axis titles.
    significant : list of array-like of bool, of shape (n_levels,), default=None
        Which differences are statistically significant. By default, all are.
    note : str, default=""
        A caption, written under the plot.

    Attributes
    ----------
    forecast_points_, observed_points_ : list of matplotlib PathCollection
        The hollow and the filled markers of each mode.
    arrows_ : list of matplotlib FancyArrowPatch
        The arrows of the labelled levels, in the order of `labels_`.
    trails_ : list of matplotlib LineCollection
        For each mode, the faint lines that stand for its other arrows.
    labels_ : list of matplotlib Annotation
        The labels of the levels, the most important first. One that finds no room is
        hidden.
    legend_ : matplotlib Legend
        The legend.
    note_ : matplotlib Text or None
        The caption. It names the explanatory variables, and gives the test of the
        forecast.
    ax_ : matplotlib Axes
        The axes of the plot.
    figure_ : matplotlib Figure
        The figure that holds the plot.

    See Also
    --------
    skcontingency.ConditionalPredictor : The estimator that computes the forecast.
    FactorMapDisplay : Draw only the differences, on the estimator's own axes.

    Examples
    --------
    >>> from skcontingency import ConditionalPredictor
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> from skcontingency.plot import ForecastDisplay
    >>> table = load_ucb_admissions().margin("gender", "admit", "dept")
    >>> display = ForecastDisplay.from_estimator(ConditionalPredictor().fit(table))
    >>> (display.forecast[0][:, 0] / display.observed[0][:, 0]).round(2)
    array([1.1, 1.1])
    """

    def __init__(
        self,
        forecast: Sequence[Any],
        observed: Sequence[Any],
        levels: Sequence[Sequence[Any]],
        *,
        names: Sequence[str] | None = None,
        importance: Sequence[Any] | None = None,
        shares: Any = None,
        components: Sequence[int] = (0, 1),
        inertia_name: str = "inertia",
        significant: Sequence[Any] | None = None,
        note: str = "",
    ) -> None:
        self.forecast = forecast
        self.observed = observed
        self.levels = levels
        self.names = names
        self.importance = importance
        self.shares = shares
        self.components = components
        self.inertia_name = inertia_name
        self.significant = significant
        self.note = note

    @classmethod
    def from_estimator(
        cls,
        estimator: ConditionalPredictor,
        *,
        modes: Mode | Iterable[Mode] | None = None,
        components: Sequence[int] = (0, 1),
        basis: str = "observed",
        max_labels: int | None = 20,
        ax: Axes | None = None,
    ) -> ForecastDisplay:
        """Draw the estimator's `forecast_` against its `observed_` table.

        Parameters
        ----------
        estimator : ConditionalPredictor
            A fitted estimator that has an observed table.
        modes : int, str or sequence of them, default=None
            Whose levels to draw: those of the subject (0), of the target (1) or, by
            default, of both.
        components : pair of int, default=(0, 1)
            The horizontal and vertical axes, counted from 0.
        basis : {"observed", "residual"}, default="observed"
            The axes of the map. ``"observed"`` takes them from the correspondence
            analysis of the observed table. ``"residual"`` takes the estimator's own
            axes, on which the arrows are its `coordinates_`.
        max_labels : int or None, default=20
            The maximum number of levels to label. They are ranked by their share of the
            records times the squared length of their arrow. None labels all.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.

        Returns
        -------
        display : ForecastDisplay
            The display, which holds the figure.
        """
        check_estimator_type(estimator, cls.__name__, ConditionalPredictor)
        pair = read_components(components)
        names = estimator.names_[:2]
        shown = read_modes(modes, names)
        analysis = _analyse(estimator, basis, pair)
        test = _test(estimator)
        total = cast(Any, estimator.observed_).total
        forecast, observed, levels, importance, significant = [], [], [], [], []
        for mode in shown:
            masses = estimator.masses_[mode]
            factors = on_axes(analysis.factors_[1 - mode], pair)
            start, end = (
                _positions(table, mode, factors)
                for table in (estimator.forecast_, estimator.observed_)
            )
            forecast.append(start)
            observed.append(end)
            levels.append(list(estimator.levels_[mode][masses > 0]))
            importance.append(masses[masses > 0] * np.sum((end - start) ** 2, axis=1))
            # The factors have unit variance. If the forecast is right, the arrow of a
            # level with n records has a variance of at most (1 - mass) / n on each
            # axis. This bounds n times its squared length by a chi-square quantile.
            n_axes = factors.any(axis=0).sum()
            limit = chi2.isf(_ALPHA, n_axes) * (1 - masses[masses > 0])
            is_long = total * importance[-1] > limit
            # No single level counts as significant unless the overall test is.
            significant.append(is_long & (test.pvalue <= _ALPHA))
        return cls(
            forecast,
            observed,
            levels,
            names=[names[mode] for mode in shown],
            importance=importance,
            shares=axis_shares(analysis, 0, pair),
            components=pair,
            inertia_name=f"{basis} inertia",
            significant=significant,
            note=_describe(estimator, test, significant),
        ).plot(ax, max_labels=max_labels)

    def plot(
        self, ax: Axes | None = None, *, max_labels: int | None = 20
    ) -> ForecastDisplay:
        """Draw the arrows.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.
        max_labels : int or None, default=20
            The maximum number of levels to label, in order of importance. On a single
            axis, the other levels are not drawn. None labels all.

        Returns
        -------
        self : ForecastDisplay
            The display, which holds the figure.
        """
        check_limit(max_labels, "max_labels")
        shares = (np.nan, np.nan) if self.shares is None else self.shares
        check_length(shares, 2, "shares", "axis")
        pairs = zip(read_components(self.components), shares, strict=True)
        titles = [axis_title(axis, share, self.inertia_name) for axis, share in pairs]
        modes = self._moves()
        chosen, labelled = choose_labelled([m.importance for m in modes], max_labels)
        is_flat = not any(xy[:, 1].any() for m in modes for xy in (m.start, m.end))
        if is_flat:
            modes = _in_lanes(modes, chosen, labelled)
        points = np.vstack([xy for m in modes for xy in (m.start, m.end)])
        points = points[~np.isnan(points[:, 1])]
        canvas = Canvas(ax, points, len(chosen) if is_flat else 0, 0.25)
        self._use(canvas.ax, owns_figure=ax is None)
        self._add_moves(canvas, modes, labelled, is_flat)
        self.arrows_ = [
            canvas.add_arrow(k, modes[k].start[i], modes[k].end[i], _MARKER_RADIUS)
            for k, i in chosen
        ]
        for arrow, (k, i) in zip(self.arrows_, chosen, strict=True):
            if not modes[k].significant[i]:
                arrow.set(arrowstyle="-", **_BY_CHANCE)
        labels = [(k, modes[k].texts[i], modes[k].end[i]) for k, i in chosen]
        handles = [marker(color=ink(0.7), marker="o", mfc=x) for x in ("none", None)]
        handles += [marker(**series_style(k)) for k in range(len(modes))]
        texts = ["forecast", "observed", *(moves.name for moves in modes)]
        self.ax_.set_xlabel(titles[0])
        if is_flat:
            self._name_lanes(labels)
            self.legend_ = add_legend_above(self.ax_, handles, texts)
        else:
            self.ax_.set_ylabel(titles[1])
            self.legend_ = canvas.add_legend(handles, texts)
            self.labels_ = [canvas.add_label(*label) for label in labels]
            n_unlabelled = sum(map(len, labelled)) - len(chosen)
            canvas.place_labels(self.labels_, points, n_unlabelled)
        return self._finish(grow=is_flat)

    def _add_moves(
        self, canvas: Canvas, modes: list[Moves], labelled: list[Bools], is_flat: bool
    ) -> None:
        """Draw the markers, and the faint lines of the unlabelled levels."""
        self.forecast_points_, self.observed_points_, self.trails_ = [], [], []
        for k, (moves, strong) in enumerate(zip(modes, labelled, strict=True)):
            areas = np.where(strong, _MARKER_AREA, _FAINT_AREA)
            # Only the labelled levels get a marker at their forecast position.
            start_areas = np.where(strong, _MARKER_AREA, 0)
            starts = canvas.add_points(k, moves.start, start_areas, strong, hollow=True)
            ends = canvas.add_points(k, moves.end, areas, strong, hollow=False)
            self.forecast_points_.append(starts)
            self.observed_points_.append(ends)
            self.trails_.append(_add_trails(self.ax_, k, moves, ~(strong | is_flat)))

    def _name_lanes(self, labels: list[tuple[int, str, Floats]]) -> None:
        """Write each level's label to the left of its row."""
        from ._artists import label_edge

        groups, texts, ends = zip(*labels, strict=True)
        (self.labels_,) = label_edge(self.ax_, 1, [(np.array(ends)[:, 1], texts)])
        for label, k in zip(self.labels_, groups, strict=True):
            label.set_color(text_color(k))

    def _moves(self) -> list[Moves]:
        """Check the arguments of the constructor, and group them by mode."""
        n_modes = len(self.forecast)
        for name in ("observed", "levels", "names", "importance", "significant"):
            if getattr(self, name) is not None:
                check_length(getattr(self, name), n_modes, name, "entry of forecast")
        names = default_names(n_modes) if self.names is None else self.names
        texts = distinct_texts(names, self.levels)
        moves = []
        for k, name in enumerate(names):
            start = read_points(self.forecast[k], "Each entry of forecast")
            end = read_points(self.observed[k], "Each entry of observed")
            check_length(end, len(start), f"observed of {name!r}", "forecast level")
            check_length(self.levels[k], len(start), f"levels of {name!r}", "arrow")
            importance = np.hypot(*(end - start).T)
            if self.importance is not None:
                importance = np.asarray(self.importance[k], dtype=float)
            check_length(importance, len(start), f"importance of {name!r}", "arrow")
            significant = np.ones(len(start), bool)
            if self.significant is not None:
                significant = np.asarray(self.significant[k], dtype=bool)
            check_length(significant, len(start), f"significant of {name!r}", "arrow")
            moves.append(
                Moves(short_text(name), texts[k], start, end, importance, significant)
            )
        return moves


def _analyse(estimator: Any, basis: str, components: tuple[int, int]) -> Any:
    """Return the fitted estimator whose axes are drawn."""
    if basis not in ("observed", "residual"):
        raise ValueError(f"basis must be 'observed' or 'residual', got {basis!r}.")
    if estimator.observed_ is None:
        raise ValueError(
            "There is no observed table to compare the forecast with. Pass it to "
            "fit_margins as the argument ij."
        )
    analysis = estimator
    cure = "raise n_components, or use basis='observed'"
    if basis == "observed":
        analysis = TernaryCorrespondence(max(components) + 1).fit(estimator.observed_)
        cure = "or use basis='residual'"
    if np.isnan(axis_shares(analysis, 0, components)).all():
        raise ValueError(
            f"The {basis} table has no inertia on components {components}, counted "
            f"from 0. Choose lower components, {cure}."
        )
    return analysis


def _test(estimator: ConditionalPredictor) -> ChiSquareResult:
    """Test the forecast, by the Cochran-Mantel-Haenszel (CMH) test if possible.

    CMH keeps its significance level in sparse strata. However, it applies only if the
    explanatory variables are used jointly, and it refuses a table that is too large.
    Pearson's test is used in those cases.
    """
    if not _combination(estimator):
        with suppress(ValueError):
            return estimator.test("cmh")
    return estimator.test("pearson")


def _combination(estimator: ConditionalPredictor) -> str:
    """Say how several explanatory variables were combined, unless it was jointly."""
    has_several = len(estimator.names_) > 3
    return _COMBINATIONS.get(estimator.combine, "") if has_several else ""


def _describe(
    estimator: ConditionalPredictor, test: ChiSquareResult, significant: list[Bools]
) -> str:
    """Return the caption: the forecast's assumption, its test and the line styles."""
    subject, target, *explanatory = map(short_text, estimator.names_)
    n_more = len(explanatory) - 5
    if n_more > 1:
        explanatory[5:] = [f"and {n_more} more"]
    statistic = (
        "Cochran-Mantel-Haenszel statistic" if test.method == "cmh" else "Chi-square"
    )
    sentences = [
        f"The forecast assumes that {subject} and {target} are linked only through "
        f"{', '.join(explanatory)}{_combination(estimator)}.",
        describe_test(statistic, test),
    ]
    if test.pvalue > _ALPHA:
        sentences.append(
            "The differences are not significant, so all lines are dashed."
        )
    elif not all(map(all, significant)):
        sentences.append("A dashed line is a difference within sampling error.")
    return "\n".join(sentences)


def _positions(table: Any, mode: int, factors: Floats) -> Floats:
    """Return the position of each non-empty level: its profile times the factors."""
    counts = np.moveaxis(table.to_array(), mode, 0)
    totals = counts.sum(axis=1)
    return (counts @ factors)[totals > 0] / totals[totals > 0, None]


def _in_lanes(
    modes: list[Moves], chosen: list[tuple[int, int]], labelled: list[Bools]
) -> list[Moves]:
    """Replace the y coordinates by row numbers, for a plot with a single axis.

    The labelled levels are sorted by mode, then by decreasing observed position. The
    other levels get NaN, and are not drawn.
    """
    lanes = [np.full(len(moves.texts), np.nan) for moves in modes]
    order = sorted(chosen, key=lambda x: (x[0], -modes[x[0]].end[x[1], 0]))
    for lane, (mode, level) in enumerate(order):
        lanes[mode][level] = lane
    return [
        replace(
            moves,
            name=part_of(moves.name, int(shown.sum()), len(shown)),
            start=np.column_stack([moves.start[:, 0], y]),
            end=np.column_stack([moves.end[:, 0], y]),
        )
        for moves, y, shown in zip(modes, lanes, labelled, strict=True)
    ]


def _add_trails(ax: Axes, group: int, moves: Moves, shown: Bools) -> LineCollection:
    """Draw thin lines without arrowheads for the levels in the mask `shown`."""
    from matplotlib.collections import LineCollection

    segments = list(np.stack([moves.start, moves.end], axis=1)[shown])
    color = series_color(group)
    trails = LineCollection(segments, colors=color, lw=0.5, alpha=0.2)
    ax.add_collection(trails, autolim=False)
    return trails
