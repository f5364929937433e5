"""The map of the levels on two axes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils import check_scalar

from ..._core.text import quote
from ..._typing import Floats, Mode
from ...table._labels import default_names, find_mode, find_modes, label_array
from .._canvas import Canvas, axis_title, choose_labelled
from .._input import (
    WITH_AXES,
    check_estimator_type,
    check_length,
    check_limit,
    inertia_name,
    names_with_axes,
    read_components,
    read_modes,
    read_points,
)
from .._style import marker, percent, series_style, short_text
from .groups import Group, biplot_groups, mode_group, supplementary_groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend

# How each style shows in the legend.
_STYLES: dict[str, dict[str, Any]] = {
    "point": {},
    "hollow": {"markerfacecolor": "none"},
    "arrow": {"linestyle": "-", "marker": "none"},
}
# Marker areas that look alike, since a square fills more of its box than a triangle.
_AREAS = {"o": 44, "s": 38, "^": 54, "D": 32, "v": 54}


class FactorMapDisplay:
    """The levels of one or more modes on two axes, at equal scale.

    Build it with :meth:`from_estimator`. Distances may be read within a mode only. In a
    biplot, read inner products. If all the points lie on the horizontal axis, each
    group has a row of its own.

    Parameters
    ----------
    coordinates : list of array-like of shape (n_levels, 2)
        One entry per group of points, such as a mode.
    levels : list of sequences of shape (n_levels,)
        Their labels.
    names : sequence of str, default=None
        The name of each group.
    shares : array-like of shape (n_groups, 2), default=None
        Each axis's share of each group's inertia, or NaN. Shares on which the groups
        agree go on the axes, and others in the legend.
    importance : list of array-like of shape (n_levels,), default=None
        Decides which levels are labelled. By default, the distance from the origin.
    styles : sequence of {"point", "hollow", "arrow"}, default=None
        How each group is drawn. By default, as points.
    components : pair of int, default=(0, 1)
        Which axes these are, counted from 0.
    inertia_name : str, default="inertia"
        What the shares are shares of.

    Attributes
    ----------
    points_ : list of matplotlib PathCollection
        The markers of each group.
    labels_ : list of matplotlib Annotation
        The most important first. They are placed each time the figure is drawn, and
        one that finds no room is hidden.
    arrows_ : list of matplotlib FancyArrowPatch
        Those of a biplot.
    lines_ : list of matplotlib Line2D
        One for each group in `connect`.
    legend_ : matplotlib Legend or None
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure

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
    ) -> None:
        self.coordinates = coordinates
        self.levels = levels
        self.names = names
        self.shares = shares
        self.importance = importance
        self.styles = styles
        self.components = components
        self.inertia_name = inertia_name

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
        ax: Axes | None = None,
    ) -> FactorMapDisplay:
        """Draw the principal coordinates of a fitted estimator.

        Parameters
        ----------
        estimator : fitted decomposition or ConditionalPredictor
            A TernaryCorrespondence, TuckerThreeMode or CarrollChangCP.
        modes : int, str or sequence of them, default=None
            The modes to show, by default all. Empty levels have no position.
        components : pair of int, default=(0, 1)
            The horizontal and vertical axes, counted from 0. A mode that lacks one of
            them lies along the other.
        supplementary : dict of mode to table, default=None
            New levels for the estimator's ``project`` to place, drawn hollow.
        biplot : int or str, default=None
            In place of `modes`, draw this mode as arrows, and the combinations of the
            others as points. Their inner products are the fitted deviation along the
            two axes.
        max_combinations : int, default=200
            In a biplot, draw only this many combinations: those that contribute most.
        max_labels : int or None, default=30
            Label only this many levels: those that contribute most. None labels all.
        connect : int, str or sequence of them, default=()
            Ordered modes, such as ages, whose levels are joined by a line.
        ax : matplotlib Axes, default=None
            By default, those of a new figure.

        Returns
        -------
        display : FactorMapDisplay
        """
        check_estimator_type(estimator, cls.__name__, *WITH_AXES)
        check_scalar(max_combinations, "max_combinations", Integral, min_val=1)
        pair, names = read_components(components), names_with_axes(estimator)
        extra = []
        if supplementary is not None:
            extra = supplementary_groups(estimator, supplementary, pair)
        if biplot is None:
            shown = read_modes(modes, names)
            groups = [mode_group(estimator, mode, pair) for mode in shown] + extra
        else:
            shown = (find_mode(biplot, names),)
            _check_biplot(shown[0], modes, supplementary or {}, names)
            groups = biplot_groups(estimator, shown[0], pair, max_combinations, extra)
        if not any(len(group.levels) for group in groups[: len(shown)]):
            raise _no_axis_error(estimator, shown, pair)
        display = cls(
            [group.coordinates for group in groups],
            [list(group.levels) for group in groups],
            names=[group.name for group in groups],
            shares=np.array([group.shares for group in groups]),
            importance=[group.importance for group in groups],
            styles=[group.style for group in groups],
            components=pair,
            inertia_name=inertia_name(estimator),
        )
        joined = [names[mode] for mode in find_modes(connect, names)]
        return display.plot(ax, max_labels=max_labels, connect=joined)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        max_labels: int | None = 30,
        connect: Mode | Iterable[Mode] = (),
    ) -> FactorMapDisplay:
        """Draw the map.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            By default, those of a new figure.
        max_labels : int or None, default=30
            Label only this many levels, the most important. None labels all.
        connect : int, str or sequence of them, default=()
            The groups whose levels are joined by a line, in order.

        Returns
        -------
        self : FactorMapDisplay
        """
        check_limit(max_labels, "max_labels", lowest=0)
        groups = self._groups()
        components = read_components(self.components)
        joined = find_modes(connect, [group.name for group in groups])
        chosen, labelled = choose_labelled([g.importance for g in groups], max_labels)
        is_flat = not any(group.coordinates[:, 1].any() for group in groups)
        points = [
            g.coordinates + np.array([0, k * is_flat]) for k, g in enumerate(groups)
        ]
        canvas = Canvas(ax, np.vstack(points), len(groups) * is_flat, 0.7)
        self.ax_, self.figure_ = canvas.ax, canvas.ax.figure
        self.points_, self.arrows_, self.labels_ = [], [], []
        for k, group in enumerate(groups):
            # If some levels have labels, those without are small and faint.
            is_arrow, is_hollow = group.style == "arrow", group.style == "hollow"
            strong = labelled[k] | (not chosen and not is_arrow)
            area = 0 if is_arrow else _AREAS.get(series_style(k)["marker"], 50)
            areas = np.where(strong, area, 11)
            self.points_.append(
                canvas.add_points(k, points[k], areas, strong, is_hollow)
            )
        size = "medium" if len(chosen) <= 16 else "small"
        for k, level in chosen:
            end, text = points[k][level], short_text(groups[k].levels[level])
            if groups[k].style == "arrow":
                self.arrows_.append(canvas.add_arrow(k, end * [0, is_flat], end))
            slant = "italic" if groups[k].style == "hollow" else "normal"
            self.labels_.append(
                canvas.add_label(k, text, end, style=slant, fontsize=size)
            )
        self.lines_ = [canvas.add_line(k, points[k]) for k in joined]
        shown = components[: 1 if is_flat else 2]
        self.legend_ = _add_titles(canvas, groups, shown, self.inertia_name)
        canvas.place_labels(self.labels_, np.vstack(points)[~np.concatenate(labelled)])
        return self

    def _groups(self) -> list[Group]:
        points = [
            read_points(xy, "Each entry of coordinates") for xy in self.coordinates
        ]
        n_groups = len(points)
        columns: dict[str, Any] = {
            "names": default_names(n_groups),
            "levels": None,
            "coordinates": points,
            "importance": [np.hypot(*xy.T) for xy in points],
            "shares": np.full((n_groups, 2), np.nan),
            "styles": ["point"] * n_groups,
        }
        for name in ("names", "levels", "importance", "shares", "styles"):
            if getattr(self, name) is not None:
                columns[name] = getattr(self, name)
            check_length(columns[name], n_groups, name, "group of points")
        return [_checked(*row) for row in zip(*columns.values(), strict=True)]


def _checked(
    name: Any, levels: Any, points: Floats, importance: Any, shares: Any, style: str
) -> Group:
    check_length(levels, len(points), f"levels of {name!r}", "point")
    check_length(importance, len(points), f"importance of {name!r}", "point")
    check_length(shares, 2, f"shares of {name!r}", "axis")
    if style not in _STYLES:
        raise ValueError(f"A style is one of {quote(_STYLES)}, got {style!r}.")
    importance, shares = np.asarray(importance, float), np.asarray(shares, float)
    return Group(
        str(name), label_array(list(levels)), points, importance, shares, style
    )


def _check_biplot(
    mode: int, modes: Any, supplementary: Iterable[Mode], names: Sequence[str]
) -> None:
    if modes is not None:
        raise ValueError("A biplot shows every mode. Give biplot or modes, not both.")
    if set(find_modes(supplementary, names)) - {mode}:
        raise ValueError(
            f"A biplot of {names[mode]!r} has only that mode's axes, so supplementary "
            f"levels must be of it too; got {quote(supplementary)}."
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


def _add_titles(
    canvas: Canvas, groups: list[Group], components: tuple[int, ...], of: str
) -> Legend | None:
    """Name the axes and the groups, and give each share where it is true."""
    from .._artists import label_edge

    ax, shares = canvas.ax, np.array([g.shares for g in groups if _has_shares(g)])
    agree = all(len(set(map(percent, column))) == 1 for column in shares.T)
    common = shares[0] if agree and len(shares) else [np.nan, np.nan]
    ax.set_xlabel(axis_title(components[0], common[0], of))
    texts = [_entry(group, () if agree else components) for group in groups]
    if len(components) == 1:
        label_edge(ax, 1, [(np.arange(len(texts)), texts)])
        ax.hlines(range(len(texts)), *ax.get_xlim(), "0.9", lw=0.7, zorder=0)
        if not agree:
            ax.set_xlabel(f"{ax.get_xlabel()} (at left, share of {of})")
        return None
    ax.set_ylabel(axis_title(components[1], common[1], of))
    title = f"Share of {of}\non axes {components[0] + 1} and {components[1] + 1}"
    handles = [
        marker(**series_style(k) | _STYLES[g.style]) for k, g in enumerate(groups)
    ]
    return canvas.add_legend(
        handles, texts, title=None if agree else title, ncols=1 + len(texts) // 26
    )


def _has_shares(group: Group) -> bool:
    return not np.isnan(group.shares).all()


def _entry(group: Group, components: tuple[int, ...]) -> str:
    """Return a group's name, with the shares of the given axes."""
    if not len(group.levels):
        return f"{short_text(group.name)} (not on these axes)"
    if not components or not _has_shares(group):
        return short_text(group.name)
    shares = (
        f"no axis {axis + 1}" if np.isnan(share) else percent(share)
        for axis, share in zip(components, group.shares, strict=False)
    )
    return f"{short_text(group.name)} ({', '.join(shares)})"
