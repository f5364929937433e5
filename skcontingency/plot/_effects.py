"""Draw the lookup tables of an additive model."""

from __future__ import annotations

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

from .._core.stored import Stored
from .._core.text import label_text, quote
from .._typing import Floats, Ints
from ._display import Display
from ._heat_map import add_colorbar, add_heat_map
from ._series import frame_items
from ._style import ink, part_of, quieten, series_color, short_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANELS_PER_ROW = 3
_PANEL_INCHES = (3.9, 3.1)
# An ordered edge of a heat map gets at most this many labels.
_MAX_TICKS = 8
# A curve leaves out this share of the weight at each end, if those tails would
# otherwise take most of the axis.
_TAIL = 0.005
_SCALES = {
    "identity": "effect",
    "log": "effect on the log mean",
    "logit": "effect on the log odds",
    "softmax": "effect on the log probability",
}


@dataclass(frozen=True)
class EffectPanel(Stored):
    """One term. `levels` has a label for each effect, or for a pair a tuple of two.

    `is_ordered` has an entry for each of the `columns`. `edges` bounds the intervals of
    a single ordered column.
    """

    name: str
    columns: tuple[str, ...]
    is_ordered: tuple[bool, ...]
    levels: list[Any]
    effects: Floats
    weights: Floats
    edges: np.ndarray | None


class EffectDisplay(Display):
    """Plot of how each column moves the predictions of an additive model.

    Such a model predicts by adding up one *effect* from each *term*, which is a column
    or a pair of columns. A positive effect raises the prediction. Each term gets a
    panel, with sorted bars for categories, steps for numbers and dates, and a heat map
    for a pair. Build the display with :meth:`from_estimator`.

    Parameters
    ----------
    panels : list
        The terms to draw, as `from_estimator` prepares them.
    value_name : str, default="effect"
        The title of the scale of the effects.
    max_levels : int, default=15
        The maximum number of categories to show for a column. Those that contribute
        most are kept.
    note : str, default=""
        The caption.

    Attributes
    ----------
    artists_ : list of matplotlib artists
        The bars, the steps or the mesh of each panel.
    axes_ : list of matplotlib Axes
        The panels.
    ax_ : matplotlib Axes
        The first panel.
    figure_ : matplotlib Figure
        The figure that holds the panels.
    note_ : matplotlib Text or None
        The caption.

    See Also
    --------
    skcontingency.EffectRegressor : The model for a quantity.
    skcontingency.ConditionalPredictor : With ``auto()``, the model for classes.

    Examples
    --------
    >>> from skcontingency import EffectRegressor
    >>> from skcontingency.datasets import load_npk
    >>> from skcontingency.plot import EffectDisplay
    >>> model = EffectRegressor().fit(*load_npk())
    >>> display = EffectDisplay.from_estimator(model, "block")
    >>> len(display.artists_[0])
    6
    """

    def __init__(
        self,
        panels: Sequence[EffectPanel],
        *,
        value_name: str = "effect",
        max_levels: int = 15,
        note: str = "",
    ) -> None:
        self.panels = panels
        self.value_name = value_name
        self.max_levels = max_levels
        self.note = note

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        terms: Any = None,
        *,
        max_terms: int = 6,
        max_levels: int = 15,
        target: Any = None,
        ax: Any = None,
    ) -> EffectDisplay:
        """Draw the terms of a fitted model.

        Parameters
        ----------
        estimator : EffectRegressor, EffectEncoder or ConditionalPredictor
            A fitted model. A `ConditionalPredictor` must have ``combine="additive"``.
        terms : str, tuple of str, list of those, or None, default=None
            The terms, by their names in ``term_names_`` or as tuples of columns. None
            takes the most important ones.
        max_terms : int, default=6
            The number of terms to draw if `terms` is None.
        max_levels : int, default=15
            The maximum number of categories to show for a column. Those that contribute
            most are kept.
        target : label, default=None
            With more than two classes, the class whose effects are drawn. By default it
            is the one whose effects vary the most.
        ax : matplotlib Axes or list of Axes, default=None
            One Axes for each panel, or a single Axes whose area is divided among them.
            By default, a new figure is created.

        Returns
        -------
        display : EffectDisplay
            The display, which holds the figure.
        """
        check_is_fitted(estimator)
        if not hasattr(estimator, "term_names_"):
            raise ValueError(
                "EffectDisplay needs an EffectRegressor, an EffectEncoder, or a "
                "ConditionalPredictor with combine='additive', but got "
                f"{type(estimator).__name__} with no such terms."
            )
        check_scalar(max_terms, "max_terms", Integral, min_val=1)
        chosen, notes = _choose_terms(estimator, terms, max_terms)
        response, about = _choose_class(estimator, chosen, target)
        notes.append(
            f"The effects{about} are shrunken estimates, shown without errors."
        )
        return cls(
            _read_panels(estimator, chosen, response),
            value_name=_SCALES[estimator.link_],
            max_levels=max_levels,
            note=" ".join(notes),
        ).plot(ax)

    def plot(self, ax: Any = None) -> EffectDisplay:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes or list of Axes, default=None
            One Axes for each panel, or a single Axes whose area is divided among them.
            By default, a new figure is created.

        Returns
        -------
        display : EffectDisplay
            The display, which holds the figure.
        """
        check_scalar(self.max_levels, "max_levels", Integral, min_val=1)
        n_panels = len(self.panels)
        n_columns = 2 if n_panels == 4 else min(n_panels, _PANELS_PER_ROW)
        n_rows = math.ceil(n_panels / n_columns)
        size = (_PANEL_INCHES[0] * n_columns, _PANEL_INCHES[1] * n_rows)
        if n_panels == 1:
            size = (6.0, 4.2)
        places = [divmod(position, n_columns) for position in range(n_panels)]
        axes = self._start_panels(ax, size, (n_rows, n_columns), places)
        self.artists_ = []
        remarks = ["Each panel has its own scale."] if n_panels > 1 else []
        for own, panel in zip(axes, self.panels, strict=True):
            if panel.edges is not None:
                artist = self._draw_steps(own, panel, panel.edges, remarks)
            elif len(panel.columns) == 2:
                artist = self._draw_pair(own, panel, remarks)
            else:
                artist = self._draw_bars(own, panel)
            self.artists_.append(artist)
        return self._finish(" ".join(dict.fromkeys(remarks)))

    def _draw_bars(self, ax: Axes, panel: EffectPanel) -> Any:
        occupied = np.flatnonzero(panel.weights)
        squares = (panel.weights * panel.effects**2)[occupied]
        shown = occupied[_largest(squares, self.max_levels)]
        shown = shown[np.argsort(panel.effects[shown], kind="stable")]
        places = np.arange(len(shown))
        bars = ax.barh(places, panel.effects[shown], 0.7, color=series_color(0))
        ax.axvline(0, color=ink(0.4), linewidth=0.8)
        ax.set_ylim(-0.6, len(shown) - 0.4)
        texts = [short_text(panel.levels[level]) for level in shown]
        title = part_of(short_text(panel.name), len(shown), len(occupied))
        frame_items(ax, 1, [(places, texts)], title, self.value_name)
        return bars

    def _draw_steps(
        self, ax: Axes, panel: EffectPanel, edges: np.ndarray, remarks: list[str]
    ) -> Any:
        title = short_text(panel.name, 60)
        if edges.dtype.kind == "m":
            # Matplotlib has no axis for durations.
            edges = edges / np.timedelta64(1, "D")
            title += ", in days"
        n_intervals = len(edges) - 1
        effects = panel.effects[:n_intervals]
        weights = panel.weights[:n_intervals]
        heights = np.append(effects, effects[-1])
        (steps,) = ax.step(edges, heights, where="post", color=series_color(0))
        ax.axhline(0, color=ink(0.4), linewidth=0.8)
        if len(panel.effects) > n_intervals:
            missing = ax.axhline(
                panel.effects[-1], color=series_color(1), linestyle="--"
            )
            ax.legend([missing], ["missing"], frameon=False, fontsize="small")

        shares = np.cumsum(weights) / weights.sum()
        middles = edges[:-1] + np.diff(edges) / 2
        deciles = middles[np.searchsorted(shares, np.arange(1, 10) / 10)]
        bottom = np.full(len(deciles), 0.025)
        rug = ax.get_xaxis_transform()
        ax.plot(deciles, bottom, "|", color=ink(0.6), markersize=9, transform=rug)
        remarks.append("The marks under a curve are the deciles of the training data.")
        first, last = np.searchsorted(shares, [_TAIL, 1 - _TAIL])
        low, high = edges[max(first - 1, 0)], edges[min(last + 1, n_intervals - 1)]
        if last > first + 2 and 2 * (high - low) < edges[-1] - edges[0]:
            ax.set_xlim(low, high)
            remarks.append(f"The far tail of {short_text(panel.name)} is not shown.")

        if edges.dtype.kind == "M":
            from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

            locator = AutoDateLocator(minticks=3, maxticks=7)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        quieten(ax)
        ax.spines[["top", "right"]].set_visible(False)
        ax.set(xlabel=title, ylabel=self.value_name)
        return steps

    def _draw_pair(self, ax: Axes, panel: EffectPanel, remarks: list[str]) -> Any:
        from ._artists import label_edge

        edges = [self._edge(panel, side) for side in (0, 1)]
        (rows, row_levels, _), (columns, column_levels, _) = edges
        values = np.full((len(row_levels), len(column_levels)), np.nan)
        drawn = (rows >= 0) & (columns >= 0) & (panel.weights > 0)
        values[rows[drawn], columns[drawn]] = panel.effects[drawn]
        mesh = add_heat_map(ax, values)
        if panel.is_ordered[0]:
            # The values of an ordered column rise upwards, as on any vertical axis.
            ax.invert_yaxis()
        for side, (_, levels, total) in enumerate(edges):
            step = math.ceil(len(levels) / _MAX_TICKS) if panel.is_ordered[side] else 1
            places = range(0, len(levels), step)
            texts = [short_text(levels[place]) for place in places]
            if step > 1:
                texts = [short_text(_lower_end(levels[place])) for place in places]
            title = part_of(short_text(panel.columns[side]), len(levels), total)
            label_edge(ax, 1 - side, [(places, texts)], title)
        add_colorbar(ax, mesh, self.value_name)
        if np.isnan(values).any():
            remarks.append("Blank cells have no training data.")
        return mesh

    def _edge(self, panel: EffectPanel, side: int) -> tuple[Ints, list[Any], int]:
        """Lay out one column of a pair.

        Return each cell's place, which is -1 if it is hidden, the labels that are
        shown, and the number of all the labels.
        """
        numbers: dict[Any, int] = {}
        codes = np.array(
            [numbers.setdefault(x[side], len(numbers)) for x in panel.levels]
        )
        labels = list(numbers)
        shown: Ints = np.arange(len(labels))
        if not panel.is_ordered[side]:
            squares = np.bincount(codes, panel.weights * panel.effects**2)
            shown = _largest(squares, self.max_levels)
        places = np.full(len(labels), -1)
        places[shown] = np.arange(len(shown))
        return places[codes], [labels[code] for code in shown], len(labels)


def _lower_end(label: Any) -> Any:
    """Shorten the label of an interval, such as "[2, 5)", to its lower end."""
    if not isinstance(label, str):
        return label
    return label.removeprefix("[").removeprefix(">= ").partition(", ")[0]


def _largest(values: Any, count: int) -> Ints:
    """Return the positions of the largest values, in their own order."""
    return np.sort(np.argsort(-values, kind="stable")[:count])


def _term_columns(estimator: Any) -> list[tuple[str, ...]]:
    """Return the columns of each term. The single columns come first."""
    names = estimator.term_names_
    n_single = len(names) - len(estimator.interactions_)
    return [(name,) for name in names[:n_single]] + list(estimator.interactions_)


def _choose_terms(
    estimator: Any, terms: Any, max_terms: int
) -> tuple[list[int], list[str]]:
    """Return the positions of the terms to draw, and notes on those left out."""
    names = list(estimator.term_names_)
    if terms is None:
        importances = estimator.term_importances_
        ranked = np.argsort(-importances, kind="stable")
        ranked = ranked[importances[ranked] > 0].tolist()
        if not ranked:
            raise ValueError("No term of this model has an effect to draw.")
        if len(ranked) <= max_terms:
            return ranked, []
        note = f"These are the {max_terms} most important of {len(ranked)} terms."
        return ranked[:max_terms], [note]
    crossed = list(map(frozenset, _term_columns(estimator)))
    chosen = []
    for term in terms if isinstance(terms, list) and terms else [terms]:
        if isinstance(term, tuple) and frozenset(term) in crossed:
            chosen.append(crossed.index(frozenset(term)))
        elif term in names:
            chosen.append(names.index(term))
        else:
            raise ValueError(
                f"The model has no term {term!r}. Its terms are {quote(names, 20)}."
            )
    return chosen, []


def _choose_class(
    estimator: Any, chosen: Sequence[int], target: Any
) -> tuple[int | None, str]:
    """Return the position of the class to draw, if any, and words that name it."""
    classes = getattr(estimator, "classes_", None)
    if not np.ndim(estimator.intercept_):
        if target is not None:
            raise ValueError(
                "target chooses among more than two classes. Leave it out."
            )
        return None, "" if classes is None else f" on {label_text(classes[-1])}"
    labels = list(estimator.classes_.tolist())
    if target is None:
        weights = estimator.term_weights_
        squares = [weights[t] @ estimator.effects_[t] ** 2 for t in chosen]
        position = int(np.sum(squares, axis=0).argmax())
    elif target in labels:
        position = labels.index(target)
    else:
        raise ValueError(f"target must be one of {quote(labels)}, got {target!r}.")
    return (
        position,
        f" on {label_text(labels[position])}, one of {len(labels)} classes,",
    )


def _read_panels(
    estimator: Any, chosen: Sequence[int], response: int | None
) -> list[EffectPanel]:
    names = estimator.term_names_
    all_levels = estimator.term_levels_
    all_weights = estimator.term_weights_
    all_columns = _term_columns(estimator)
    panels = []
    for term in chosen:
        columns = all_columns[term]
        is_ordered = tuple(column in estimator.ordered_names_ for column in columns)
        levels = all_levels[term].tolist()
        effects = estimator.effects_[term]
        if response is not None:
            effects = effects[:, response]
        edges = None
        if is_ordered == (True,):
            edges = _edges(estimator.bin_edges_.get(columns[0]), levels)
        panels.append(
            EffectPanel(
                names[term],
                columns,
                is_ordered,
                levels,
                effects,
                all_weights[term],
                edges,
            )
        )
    return panels


def _edges(given: np.ndarray | None, levels: list[Any]) -> np.ndarray | None:
    """Return finite edges for the steps, or None if bars suit the levels better."""
    values = [level for level in levels if level is not None]
    if len(values) < 3:
        return None
    if given is None:
        # The column kept its values. Each step reaches halfway to its neighbours.
        if isinstance(values[0], datetime.datetime):
            values = [value.replace(tzinfo=None) for value in values]
        kinds = {datetime.timedelta: "m8[us]", datetime.date: "M8[us]"}
        dtype = next(
            (d for kind, d in kinds.items() if isinstance(values[0], kind)), "f8"
        )
        kept = np.array(values, dtype=dtype)
        gaps = np.diff(kept) / 2
        given = np.concatenate(
            [kept[:1] - gaps[0], kept[:-1] + gaps, kept[-1:] + gaps[-1]]
        )
    if given.dtype.kind in "mM":
        return given
    finite = given[np.isfinite(given)]
    if len(finite) < 2:
        return None
    margin = (finite[-1] - finite[0]) / len(finite)
    return np.nan_to_num(
        given, nan=finite[0], neginf=finite[0] - margin, posinf=finite[-1] + margin
    )
