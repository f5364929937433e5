"""Plot the levels of a fitted decomposition on two of its axes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils import check_scalar

from ..._base.plane import on_axes
from ..._base.rare_axes import find_rare_axes
from ..._core.text import quote
from ..._decomposition.bootstrap import BootstrapAxesResult
from ..._decomposition.multiple import MultipleCorrespondence
from ..._typing import Floats, Mode
from ...table._labels import default_names, find_mode, find_modes, label_array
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
    read_components,
    read_modes,
    read_points,
)
from .._style import percent, short_text
from .groups import Group, biplot_groups, mode_group, supplementary_groups
from .layout import choose_layout, panel_axes
from .panel import CONFIDENCE, STYLES, Panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# If all the modes would need more panels than this, only the leading ones are drawn.
_MAX_PANELS = 12
_N_LEADING = 9
_BIPLOT_NOTE = (
    "Compare how far the points lie in the direction of an arrow. Their distance from "
    "its head has no meaning."
)


class FactorMapDisplay(Display):
    """Map of the categories on two axes of a decomposition.

    Each point is a category (*level*) of a variable (*mode*). Two levels of the same
    mode lie close together if they occur with the same levels of the other modes. A
    level near the origin is close to average on these axes. The title of an axis gives
    its share of the *inertia*, which is the amount of association.

    The distance between levels of different modes has no meaning. If they share a map
    and lie on the same side of the origin, they are positively associated, unless the
    caption warns otherwise. In a biplot, the inner product of an arrow and a point is
    what matters.

    Build the display with :meth:`from_estimator`. Both axes have the same scale. If all
    the points lie on the horizontal axis, each group gets its own row.

    Parameters
    ----------
    coordinates : list of array-like of shape (n_levels, 2)
        The positions, with one entry per group of points, such as a mode.
    levels : list of sequences of shape (n_levels,)
        The labels of the levels.
    names : sequence of str, default=None
        The name of each group.
    shares : array-like of shape (n_groups, 2), default=None
        Each axis's share of each group's inertia, or NaN. Shares on which the groups
        agree are written in the axis titles, and others in the legend.
    importance : list of array-like of shape (n_levels,), default=None
        The priority of each level for a label. By default, it is the distance from the
        origin.
    styles : sequence of {"point", "hollow", "arrow"}, default=None
        How each group is drawn. By default, as points.
    components : pair of int, default=(0, 1)
        Which axes these are, counted from 0.
    inertia_name : str, default="inertia"
        The name of the quantity that `shares` divides, for the axis titles.
    covariances : list of array-like of shape (n_levels, 2, 2), default=None
        The covariances from which the 95% regions of the labelled levels are drawn. Use
        None for a group without regions, and NaN for a level without one.
    layout : {"overlay", "panels"}, default="overlay"
        Whether to draw all the groups on one map, or in separate panels.
    panels : sequence of int, default=None
        Groups with the same number share a panel. By default, each has its own.
    max_radius : float, default=None
        A point that is farther than this from the origin is drawn at this distance, in
        its true direction. Its label then says how many times farther it really is.
    note : str, default=""
        A caption, written under the plot.

    Attributes
    ----------
    points_ : list of matplotlib PathCollection
        The markers of each group.
    labels_ : list of matplotlib Annotation
        The labels of the levels, the most important first. They are placed each time
        the figure is drawn, and one that finds no room is hidden. A corner of the panel
        counts the levels that have no label.
    arrows_ : list of matplotlib FancyArrowPatch
        The arrows of a biplot.
    lines_ : list of matplotlib Line2D
        The line that joins the levels of each group in `connect`.
    regions_ : list of matplotlib PolyCollection
        The ellipses of each group that has covariances.
    legend_ : matplotlib Legend or None
        The legend of the groups. Panels have titles instead, unless they hold several
        groups.
    note_ : matplotlib Text or None
        The caption, if there is one.
    layout_ : {"overlay", "panels"}
        The layout that was drawn.
    axes_ : list of matplotlib Axes
        The panels, in the order of the groups. An overlay has one.
    ax_ : matplotlib Axes
        The first panel.
    figure_ : matplotlib Figure
        The figure that holds the plot.

    See Also
    --------
    LoadingsDisplay : Draw more than two axes, as bars.
    InertiaDisplay : Draw the importance of each axis.
    skcontingency.bootstrap_axes : Compute confidence regions for the map.

    Examples
    --------
    >>> from skcontingency import TernaryCorrespondence
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> from skcontingency.plot import FactorMapDisplay
    >>> model = TernaryCorrespondence().fit(load_hair_eye_color())
    >>> display = FactorMapDisplay.from_estimator(model, modes="hair")
    >>> display.ax_.get_xlabel()
    "Axis 1 (87.5% of the variable's inertia)"
    >>> display.labels_[0].get_text()
    'Blond'
    """

    def __init__(
        self,
        coordinates: Sequence[Any],
        levels: Sequence[Sequence[Any]],
        *,
        names: Sequence[str] | None = None,
        shares: Any = None,
        importance: Sequence[Any] | None = None,
        styles: Sequence[str] | None = None,
        components: Sequence[int] = (0, 1),
        inertia_name: str = "inertia",
        covariances: Sequence[Any] | None = None,
        layout: str = "overlay",
        panels: Sequence[int] | None = None,
        max_radius: float | None = None,
        note: str = "",
    ) -> None:
        self.coordinates = coordinates
        self.levels = levels
        self.names = names
        self.shares = shares
        self.importance = importance
        self.styles = styles
        self.components = components
        self.inertia_name = inertia_name
        self.covariances = covariances
        self.layout = layout
        self.panels = panels
        self.max_radius = max_radius
        self.note = note

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        modes: Mode | Iterable[Mode] | None = None,
        components: Sequence[int] = (0, 1),
        supplementary: Mapping[Mode, Any] | None = None,
        biplot: Mode | None = None,
        max_combinations: int = 200,
        max_labels: int | None = 30,
        connect: Mode | Iterable[Mode] = (),
        layout: str = "auto",
        regions: BootstrapAxesResult | None = None,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> FactorMapDisplay:
        """Draw the levels of a fitted estimator at their ``coordinates_``.

        Parameters
        ----------
        estimator : fitted decomposition or ConditionalPredictor
            A fitted `TernaryCorrespondence`, `MultipleCorrespondence`,
            `TuckerThreeMode`, `CarrollChangCP` or `ConditionalPredictor`.
        modes : int, str or sequence of them, default=None
            The modes to show, by default all. If that would make more than 12 panels,
            the 9 modes with the most inertia are shown. Empty levels have no position.
        components : pair of int, default=(0, 1)
            The horizontal and vertical axes, counted from 0. A mode that lacks one of
            them lies along the other.
        supplementary : dict of mode to table, default=None
            For each mode, a table of new levels that took no part in the fit. The
            estimator's ``project`` places them, and they are drawn hollow.
        biplot : int or str, default=None
            A mode to draw as arrows, in place of `modes`. The combinations of levels of
            the other modes are then the points. A point that lies far in the direction
            of an arrow occurs with that arrow's level more often than under
            independence. More exactly, their inner product is the fitted departure from
            independence along the two axes. With ``decompose="pairs"``, the points are
            single levels of the other modes.
        max_combinations : int, default=200
            The maximum number of combinations in a biplot. Those that contribute most
            are kept.
        max_labels : int or None, default=30
            Label only this many levels of a panel: those that contribute most, and
            those with many records. None labels all.
        connect : int, str or sequence of them, default=()
            Ordered modes, such as ages, whose levels are joined by a line.
        layout : {"auto", "overlay", "panels"}, default="auto"
            Whether the modes share one map or get a panel each. "auto" overlays them if
            `ax` is a single Axes, or if at most 3% of the strongly linked pairs of
            levels would be on the wrong side. A pair is strongly linked if its adjusted
            residual exceeds 4 in size. It is on the wrong side if the inner product of
            its points has the opposite sign to that residual. The caption of an overlay
            names the worst such pair, if its residual exceeds 3 in size.
        regions : result of ``bootstrap_axes``, default=None
            The sampling errors from which a 95% confidence ellipse is drawn around each
            labelled level.
        ax : matplotlib Axes or sequence of them, default=None
            The axes to draw on. By default, a new figure is created. For panels, give
            one Axes for each, or a single Axes whose area is divided among them.

        Returns
        -------
        display : FactorMapDisplay
            The display, which holds the figure.
        """
        check_estimator_type(estimator, cls.__name__, *WITH_AXES)
        check_scalar(max_combinations, "max_combinations", Integral, min_val=1)
        check_choice(layout, "layout", ("auto", "overlay", "panels"))
        pair = read_components(components)
        names = names_with_axes(estimator)
        shown = read_modes(modes if biplot is None else biplot, names)
        if regions is not None:
            _check_regions(estimator, regions)
        groups = [mode_group(estimator, mode, pair, regions) for mode in shown]
        if supplementary is not None:
            groups += supplementary_groups(estimator, supplementary, pair, shown)
        radius = None
        if biplot is not None:
            mode = find_mode(biplot, names)
            _check_biplot(estimator, mode, modes, supplementary or {}, layout)
            groups, radius = biplot_groups(
                estimator, mode, pair, max_combinations, groups
            )
        if not any(len(group.levels) for group in groups[: len(shown)]):
            raise _no_axis_error(estimator, shown, pair)
        layout, finding = choose_layout(estimator, shown, pair, layout, ax)
        remarks = [] if biplot is None else [_BIPLOT_NOTE]
        if radius is not None and not getattr(estimator, "shrinkage_", 1):
            remarks.append("A fit from auto() keeps rare levels from making the axes.")
        joined = [names[mode] for mode in find_modes(connect, names)]
        names_modes = modes is not None or supplementary or joined or np.iterable(ax)
        if layout == "panels" and len(groups) > _MAX_PANELS and not names_modes:
            shown = _leading_modes(estimator, pair)
            groups = [groups[mode] for mode in shown]
            remarks.append(
                f"Of the {len(names):,} variables, these {len(shown)} have the most "
                "inertia on the axes. Choose others with modes."
            )
        remarks += describe_fit(estimator, shown) + _describe_regions(groups)
        if regions is not None:
            remarks += regions.notes
        remarks += _describe_rare_axes(estimator, shown, pair)
        display = cls(
            [group.coordinates for group in groups],
            [list(group.levels) for group in groups],
            names=[group.name for group in groups],
            shares=np.array([group.shares for group in groups]),
            importance=[group.importance for group in groups],
            styles=[group.style for group in groups],
            components=pair,
            inertia_name=inertia_name(estimator),
            covariances=[group.covariances for group in groups],
            layout=layout,
            panels=[k if g.panel is None else g.panel for k, g in enumerate(groups)],
            max_radius=radius,
            note=" ".join([finding, *remarks]).strip(),
        )
        return display.plot(ax, max_labels=max_labels, connect=joined)

    def plot(
        self,
        ax: Axes | Sequence[Axes] | None = None,
        *,
        max_labels: int | None = 30,
        connect: Mode | Iterable[Mode] = (),
    ) -> FactorMapDisplay:
        """Draw the map.

        Parameters
        ----------
        ax : matplotlib Axes or sequence of them, default=None
            The axes to draw on. By default, a new figure is created. For panels, give
            one Axes for each, or a single Axes whose area is divided among them.
        max_labels : int or None, default=30
            Label only this many levels of a panel, the most important. None labels
            all.
        connect : int, str or sequence of them, default=()
            The groups whose levels are joined by a line, in order.

        Returns
        -------
        self : FactorMapDisplay
            The display, which holds the figure.
        """
        check_limit(max_labels, "max_labels", lowest=0)
        check_choice(self.layout, "layout", ("overlay", "panels"))
        if self.max_radius is not None and not self.max_radius > 0:
            raise ValueError(f"max_radius must be positive, got {self.max_radius!r}.")
        groups = self._groups()
        components = read_components(self.components)
        joined = find_modes(connect, [group.name for group in groups])
        panels = self._add_panels(ax, groups, max_labels)
        self.layout_ = self.layout
        self.axes_ = [panel.canvas.ax for panel in panels]
        self._use(self.axes_[0], owns_figure=ax is None)
        panel_of = dict(sorted((k, panel) for panel in panels for k in panel.points))
        # A group without points has no panel, so it gets an empty collection.
        self.points_ = [
            panel_of[k].points[k] if k in panel_of else self.ax_.scatter([], [])
            for k in range(len(groups))
        ]
        self.regions_ = [x.regions[k] for k, x in panel_of.items() if k in x.regions]
        self.arrows_ = [arrow for panel in panels for arrow in panel.arrows]
        self.lines_ = [panel_of[k].add_line(k) for k in joined if k in panel_of]
        alone = self.layout == "overlay"
        legends = [
            x.add_titles(components, self.inertia_name, is_alone=alone) for x in panels
        ]
        self.legend_ = next(filter(None, legends), None)
        labels = [pair for panel in panels for pair in panel.add_labels()]
        self.labels_ = [label for _, label in sorted(labels, key=lambda x: -x[0])]
        absent = [group.name for group in groups if not (alone or len(group.levels))]
        remarks = [_describe_distant(groups, self.max_radius)]
        if absent:
            remarks.append(f"Not on these axes: {', '.join(absent)}.")
        return self._finish(*remarks, grow=False)

    def _add_panels(
        self, ax: Any, groups: list[Group], max_labels: int | None
    ) -> list[Panel]:
        if self.layout == "overlay":
            if np.iterable(ax):
                raise ValueError("An overlay is drawn on one Axes, but ax has several.")
            return [Panel(ax, dict(enumerate(groups)), max_labels, self.max_radius)]
        members: dict[int | None, dict[int, Group]] = {}
        for k, group in enumerate(groups):
            if len(group.levels):
                members.setdefault(group.panel, {})[k] = group
        own = list(members.values()) or [dict(enumerate(groups))]
        axes = panel_axes(ax, [list(x.values()) for x in own], max_labels)
        pairs = zip(axes, own, strict=True)
        return [Panel(*pair, max_labels, self.max_radius) for pair in pairs]

    def _groups(self) -> list[Group]:
        """Check the arguments of the constructor, and build a Group from each entry."""
        points = [
            read_points(xy, "Each entry of coordinates") for xy in self.coordinates
        ]
        n_groups = len(points)
        # These are the defaults, in the order of the arguments of `_make_group`.
        columns: dict[str, Any] = {
            "names": default_names(n_groups),
            "levels": None,
            "coordinates": points,
            "importance": [np.hypot(*xy.T) for xy in points],
            "shares": np.full((n_groups, 2), np.nan),
            "styles": ["point"] * n_groups,
            "covariances": [None] * n_groups,
            "panels": range(n_groups),
        }
        for name in columns:
            if name != "coordinates" and getattr(self, name) is not None:
                columns[name] = getattr(self, name)
            check_length(columns[name], n_groups, name, "group of points")
        return [_make_group(*row) for row in zip(*columns.values(), strict=True)]


def _leading_modes(estimator: Any, components: tuple[int, int]) -> tuple[int, ...]:
    """Return the modes with the most inertia on the two axes, the largest first."""
    pairs = zip(estimator.contributions_, estimator.axis_inertia_, strict=True)
    inertias = np.array(
        [on_axes(c * inertia, components).sum() for c, inertia in pairs]
    )
    return tuple(np.argsort(-inertias, kind="stable")[:_N_LEADING].tolist())


def _describe_distant(groups: list[Group], radius: float | None) -> str:
    """Return a sentence on the points that are drawn nearer than they are, if any."""
    distances = np.hypot(*np.vstack([group.coordinates for group in groups]).T)
    n_distant = np.sum(distances > (radius or np.inf))
    if not n_distant:
        return ""
    return (
        f"The outermost levels ({n_distant:,}) are drawn nearer than they are, so that "
        "the others can be seen. A label such as \N{MULTIPLICATION SIGN}3.0 means 3 "
        "times as far, in the same direction."
    )


def _make_group(
    name: Any,
    levels: Any,
    points: Floats,
    importance: Any,
    shares: Any,
    style: str,
    covariances: Any,
    panel: int,
) -> Group:
    """Check the arguments of one group, and return the group."""
    check_length(levels, len(points), f"levels of {name!r}", "point")
    check_length(importance, len(points), f"importance of {name!r}", "point")
    check_length(shares, 2, f"shares of {name!r}", "axis")
    check_choice(style, "A style", STYLES)
    if covariances is not None:
        covariances = np.asarray(covariances, float)
        if covariances.shape != (len(points), 2, 2):
            raise ValueError(
                f"covariances of {name!r} must have shape {len(points), 2, 2}, got "
                f"{covariances.shape}."
            )
    importance, shares = np.asarray(importance, float), np.asarray(shares, float)
    labels = label_array(list(levels))
    return Group(
        str(name), labels, points, importance, shares, style, covariances, panel
    )


def _check_biplot(
    estimator: Any, mode: int, modes: Any, supplementary: Iterable[Mode], layout: str
) -> None:
    """Raise a ValueError if the other arguments rule out a biplot of `mode`."""
    names = estimator.names_
    if modes is not None:
        raise ValueError("A biplot shows every mode. Give biplot or modes, not both.")
    if isinstance(estimator, MultipleCorrespondence):
        raise ValueError(
            "MultipleCorrespondence does not model the cells of the table, so it has "
            "no biplot. Its map already has all the modes on shared axes: leave out "
            "biplot."
        )
    if layout == "panels":
        raise ValueError("A biplot is one picture. Leave out layout, or biplot.")
    if set(find_modes(supplementary, names)) - {mode}:
        raise ValueError(
            f"A biplot of {names[mode]!r} has only that mode's axes, so supplementary "
            f"levels must belong to that mode; got {quote(supplementary)}."
        )


def _no_axis_error(
    estimator: Any, modes: Sequence[int], components: tuple[int, int]
) -> ValueError:
    counts = {
        estimator.names_[mode]: int(np.count_nonzero(estimator.axis_inertia_[mode]))
        for mode in modes
    }
    return ValueError(
        f"There is nothing to draw on components {components}, counted from 0: the "
        f"numbers of axes with any inertia are {counts}. Choose lower components, or "
        "refit with a larger n_components."
    )


def _check_regions(estimator: Any, regions: Any) -> None:
    """Check that `regions` is a bootstrap of this very fit."""
    if not isinstance(regions, BootstrapAxesResult):
        raise TypeError(
            "regions takes the result of bootstrap_axes(estimator, table), got "
            f"{type(regions).__name__}."
        )
    if tuple(regions.names) != estimator.names_ or not all(
        fitted.shape == regions.coordinates[mode].shape
        and np.allclose(fitted, regions.coordinates[mode], atol=1e-4)
        for mode, fitted in enumerate(estimator.coordinates_)
    ):
        raise ValueError(
            "regions belongs to another fit. Call bootstrap_axes with this estimator."
        )


def _describe_regions(groups: list[Group]) -> list[str]:
    spreads = [group.covariances for group in groups if group.covariances is not None]
    if not spreads:
        return []
    n_unknown = np.isnan(np.vstack(spreads)).any(axis=(1, 2)).sum()
    sentences = [f"The ellipses are {CONFIDENCE:.0%} bootstrap regions."]
    if n_unknown:
        sentences.append(f"Number of levels too rare to have one: {n_unknown:,}.")
    return sentences


def _describe_rare_axes(
    estimator: Any, modes: Sequence[int], components: tuple[int, int]
) -> list[str]:
    """Return a sentence for the caption if a drawn axis is due to a few rare levels."""
    for mode in modes:
        found = next(find_rare_axes(estimator, mode, components), None)
        if found:
            name = short_text(estimator.names_[found.modes[0]])
            level = short_text(found.labels(estimator)[0])
            return [
                f"Axis {found.axis + 1} mostly reflects rare levels, such as {name} = "
                f"{level}, which together hold {percent(found.mass)} of the records."
            ]
    return []
