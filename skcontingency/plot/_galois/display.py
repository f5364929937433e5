"""Plot a binary table with its rows sorted into their Galois classes.

A class's intent is the set of attributes that all its rows have. A closed set is the
set of all the rows that have some intent. A band is a run of adjacent rows of the plot
that belong to one class or rule.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._galois.classifier import GaloisClassifier
from ..._typing import Bools, Floats, Ints
from .._display import Display
from .._input import check_choice, check_estimator_type, check_length, check_limit
from .._series import upright_inches
from .._style import (
    COLORS,
    add_legend_above,
    ink,
    number,
    percent,
    short_text,
)
from .table import sorted_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The legend text and the colour of each of the three states of a cell.
_SHADES = {
    "absent": "#F4F4F4",
    "present": "#B0B0B0",
    "defines the class or rule": COLORS[0],
}
# With more rows than this, there is no room for their names.
_MAX_NAMED_ROWS = 40
# In a transposed plot, all the rows together get this width, in inches, before narrow
# bands are stretched to the width that their labels need.
_ROWS_INCHES = 4.5
_BAND_INCHES = 0.62
# There, a class's name is wrapped to this many letters of this width.
_BAND_LETTERS = 10
_LETTER_INCHES = 0.1


class GaloisDisplay(Display):
    """A plot of which rows have which attributes, grouped by class.

    Each class is a band of rows. Its intent, the set of attributes that all its rows
    have, is shown in blue. A table with many long attribute names is drawn transposed.
    :meth:`from_estimator` sorts the rows and the columns; the constructor draws them in
    the order given.

    Parameters
    ----------
    matrix : array-like of bool, of shape (n_rows, n_attributes)
        Whether each row has each attribute.
    classes : array-like of int, of shape (n_rows,)
        Each row's position in `intents`, or -1 if it has no class.
    intents : array-like of bool, of shape (n_classes, n_attributes)
        The attributes of each class.
    row_names, attribute_names, class_names : sequence, default=None
        The labels of the rows, attributes and classes. By default, their positions.
    row_title : str, default="Rows by class"
        The title of the axis of the rows.
    attribute_title : str, default="Attributes"
        The title of the axis of the attributes.
    sizes : array-like of shape (n_classes + 1,), default=None
        How many rows each class has, drawn or not, then how many have none. By default,
        the rows of `matrix` are counted.
    confidence : array-like of shape (n_classes,), default=None
        For each rule, the share of its training rows that have the class that it
        predicts. This is written after the rule's size.
    note : str, default=""
        A caption, written under the plot.

    Attributes
    ----------
    mesh_ : matplotlib QuadMesh
        The coloured cells. The value is 0 where a row lacks an attribute, 1 where it
        has it, and 2 where that attribute is in the intent of its class.
    boundaries_ : matplotlib LineCollection
        The lines between the bands: thick between classes, and thin and dashed between
        the rules of one class.
    row_labels_, attribute_labels_, class_labels_ : list of matplotlib Annotation
        The names of the rows, attributes and classes. Rows are named only if there are
        at most 40.
    size_labels_ : list of matplotlib Annotation
        The number of rows in each band, starting with the tallest band. Thin bands are
        stretched to make room for these labels.
    legend_ : matplotlib Legend
        The legend.
    note_ : matplotlib Text or None
        The caption, if there is one.
    ax_ : matplotlib Axes
        The axes of the plot.
    figure_ : matplotlib Figure
        The figure that holds the plot.

    See Also
    --------
    skcontingency.GaloisClassifier : The estimator that finds the classes or rules.

    Examples
    --------
    >>> from skcontingency import GaloisClassifier
    >>> from skcontingency.datasets import load_words
    >>> from skcontingency.plot import GaloisDisplay
    >>> words = load_words()
    >>> display = GaloisDisplay.from_estimator(GaloisClassifier().fit(words), words)
    >>> display.attribute_names[:2], display.intents[0].sum().item()
    (['J', 'N'], 2)
    """

    def __init__(
        self,
        matrix: Any,
        classes: Any,
        intents: Any,
        *,
        row_names: Sequence[Any] | None = None,
        attribute_names: Sequence[Any] | None = None,
        class_names: Sequence[Any] | None = None,
        row_title: str = "Rows by class",
        attribute_title: str = "Attributes",
        sizes: Any = None,
        confidence: Any = None,
        note: str = "",
    ) -> None:
        self.matrix = matrix
        self.classes = classes
        self.intents = intents
        self.row_names = row_names
        self.attribute_names = attribute_names
        self.class_names = class_names
        self.row_title = row_title
        self.attribute_title = attribute_title
        self.sizes = sizes
        self.confidence = confidence
        self.note = note

    @classmethod
    def from_estimator(
        cls,
        estimator: GaloisClassifier,
        X: Any,
        *,
        row_names: Sequence[Any] | None = None,
        max_classes: int | None = 20,
        max_rows: int | None = 300,
        max_attributes: int | None = 50,
        layout: str = "auto",
        ax: Axes | None = None,
    ) -> GaloisDisplay:
        """Group the rows by the estimator's clusters or rules, and draw them.

        The largest group comes first. The titles of the axes say how much the limits
        below leave out.

        Parameters
        ----------
        estimator : GaloisClassifier
            A fitted estimator. If it had a target, each rule is a band. A pruned list
            keeps its order, and its conditions are marked in place of the intents.
        X : array, sparse matrix, data frame or table of shape (n_samples, n_features)
            The rows to draw, which are usually the training rows. A new row is assigned
            as ``predict`` assigns it.
        row_names : sequence of shape (n_samples,), default=None
            The labels of the rows. By default, they are the levels of a table, the
            index of a frame, or the positions.
        max_classes : int or None, default=20
            The maximum number of classes or rules to show. The largest are kept.
        max_rows : int or None, default=300
            The maximum number of rows to draw. If there are more, an evenly spaced
            sample of each band is shown.
        max_attributes : int or None, default=50
            The maximum number of attributes to show. Those in the intents are kept
            first, and then the most frequent.
        layout : {"auto", "rows", "columns"}, default="auto"
            Whether the rows of the table are drawn as rows or as columns. With
            "columns", the names of the attributes are written horizontally at the left.
            "auto" chooses it if the rows are too many to name and the names of the
            attributes do not fit side by side.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.

        Returns
        -------
        display : GaloisDisplay
            The display, which holds the figure.
        """
        check_estimator_type(estimator, cls.__name__, GaloisClassifier)
        check_limit(max_classes, "max_classes")
        check_limit(max_rows, "max_rows")
        check_limit(max_attributes, "max_attributes")
        limits = max_classes, max_rows, max_attributes
        display = cls(**sorted_table(estimator, X, row_names, *limits))
        return display.plot(ax, layout=layout)

    def plot(self, ax: Axes | None = None, *, layout: str = "auto") -> GaloisDisplay:
        """Draw the table.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.
        layout : {"auto", "rows", "columns"}, default="auto"
            Whether the rows of the table are drawn as rows or as columns. With
            "columns", the names of the attributes are written horizontally at the left.
            "auto" chooses it if the rows are too many to name and the names of the
            attributes do not fit side by side.

        Returns
        -------
        self : GaloisDisplay
            The display, which holds the figure.
        """
        check_choice(layout, "layout", ("auto", "rows", "columns"))
        matrix, classes, intents = self._read()
        n_rows, n_attributes = matrix.shape
        rows = self._texts("row_names", n_rows, "row")
        attributes = self._texts("attribute_names", n_attributes, "column")
        names = [*self._texts("class_names", len(intents), "intent"), "no class"]
        sizes = self._size_texts(classes, len(intents))
        width = float(np.clip(2.5 + 0.25 * n_attributes, 5.5, 10))
        is_transposed = layout == "columns"
        if layout == "auto" and n_rows > _MAX_NAMED_ROWS:
            is_transposed = upright_inches(attributes) > width - 1
        # A band starts wherever the class changes. No class is -2, so row 0 starts one.
        starts = np.flatnonzero(np.diff(classes, prepend=-2))
        if is_transposed:
            # A vertical band is narrow, so its labels are broken into lines.
            names = list(map(_wrap, names))
            sizes = [size.replace(", ", "\n") for size in sizes]
            n_letters = max(len(x) for k in set(classes) for x in names[k].split("\n"))
            least_inches = max(
                _BAND_INCHES, _LETTER_INCHES * min(n_letters, _BAND_LETTERS)
            )
            edges = _row_edges(starts, n_rows, n_rows * least_inches / _ROWS_INCHES)
            width = min(1 + _ROWS_INCHES * edges[-1] / n_rows, 22)
            ax = self._start(ax, (width, 1.5 + 0.16 * n_attributes))
        else:
            least = n_rows / max(_MAX_NAMED_ROWS, len(starts))
            edges = _row_edges(starts, n_rows, least)
            ax = self._start(ax, (width, min(0.25, 5.5 / n_rows) * edges[-1] + 1.4))
        # The class -1 selects the added last row, which is an empty intent.
        in_intent = np.vstack([intents, np.zeros(n_attributes, bool)])[classes]
        states = matrix * (1 + in_intent)
        self.mesh_, self.legend_ = _add_cells(ax, states, edges, is_transposed)
        row_classes = [names[k] for k in classes]
        draw_lines = ax.vlines if is_transposed else ax.hlines
        self.boundaries_ = draw_lines(edges[starts[1:]], 0, n_attributes, "0.1")
        _style_boundaries(self.boundaries_, [row_classes[row] for row in starts])

        from .._artists import Tier, label_edge

        rows = rows if n_rows <= _MAX_NAMED_ROWS else []
        middles, sets = _bands(classes.tolist(), edges)
        tiers = [
            Tier(((edges[:-1] + edges[1:]) / 2)[: len(rows)], rows),
            # A size that cannot stay by its band is hidden.
            Tier(middles, [sizes[k] for k in sets], max_shift=0),
            Tier(*_bands(row_classes, edges)),
        ]
        row_axis, attribute_axis = (0, 1) if is_transposed else (1, 0)
        self.row_labels_, self.size_labels_, self.class_labels_ = label_edge(
            ax, row_axis, tiers, self.row_title
        )
        for label in self.size_labels_:
            label.set_color(ink(0.65))
        tier = Tier(np.arange(n_attributes) + 0.5, attributes)
        (self.attribute_labels_,) = label_edge(
            ax, attribute_axis, [tier], self.attribute_title
        )
        return self._finish()

    def _size_texts(self, classes: Ints, n_classes: int) -> list[str]:
        """Return a text for each class, then for the rows that have none."""
        sizes = self.sizes
        if sizes is None:
            # The modulo moves the class -1 to the last position.
            sizes = np.bincount(classes % (n_classes + 1), minlength=n_classes + 1)
        check_length(sizes, n_classes + 1, "sizes", "intent, and one for no class")
        texts = [f"n = {number(size)}" for size in sizes]
        if self.confidence is not None:
            check_length(self.confidence, n_classes, "confidence", "intent")
            for k, share in enumerate(self.confidence):
                texts[k] += f", {percent(share)}"
        return texts

    def _read(self) -> tuple[Bools, Ints, Bools]:
        """Check and return `matrix`, `classes` and `intents` as arrays."""
        matrix, intents = np.asarray(self.matrix, bool), np.asarray(self.intents, bool)
        classes = np.asarray(self.classes)
        if matrix.ndim != 2 or not matrix.size or intents.shape[1:] != matrix.shape[1:]:
            raise ValueError(
                "matrix and intents must have two dimensions and the same columns, at "
                f"least one; got shapes {matrix.shape} and {intents.shape}."
            )
        check_length(classes, len(matrix), "classes", "row")
        if not np.isin(classes, np.arange(-1, len(intents))).all():
            raise ValueError(
                f"classes must be positions in intents, 0 to {len(intents) - 1}, or -1."
            )
        return matrix, classes.astype(np.intp), intents

    def _texts(self, name: str, length: int, per: str) -> list[str]:
        """Return the labels in the argument `name`, or positions if it is None."""
        labels = range(length) if getattr(self, name) is None else getattr(self, name)
        check_length(labels, length, name, per)
        return list(map(short_text, labels))


def _row_edges(starts: Ints, n_rows: int, least: float) -> Floats:
    """Return the coordinates of the edges of the rows, given where the bands start.

    A row has size 1, unless its band must be stretched to the size `least`, which
    makes room for its labels.
    """
    lengths = np.diff(starts, append=n_rows)
    return np.append(0, np.repeat(np.maximum(least / lengths, 1), lengths).cumsum())


def _wrap(name: str) -> str:
    """Break a name into short lines, after a colon, a space or an underscore."""
    lines = [""]
    for word in re.split(r"(?<=[ _])", name):
        is_full = len(lines[-1] + word.strip()) > _BAND_LETTERS
        if lines[-1] and (is_full or lines[-1].endswith(": ")):
            lines.append("")
        lines[-1] += word
    return "\n".join(line.strip() for line in lines)


def _style_boundaries(boundaries: Any, band_names: list[str]) -> None:
    """Make a line thick between two classes, and dashed between rules of one class."""
    separates_classes = [first != second for first, second in pairwise(band_names)]
    if separates_classes:
        boundaries.set_linewidth([1.8 if x else 0.6 for x in separates_classes])
        boundaries.set_linestyle(["-" if x else "--" for x in separates_classes])


def _bands(row_classes: list[Any], edges: Floats) -> tuple[Floats, list[Any]]:
    """Return the middle and the name of each run of rows, the longest first."""
    runs = [(name, len(list(run))) for name, run in groupby(row_classes)]
    sizes = np.array([size for _, size in runs])
    order, ends = np.argsort(-sizes, kind="stable"), np.cumsum(sizes)
    middles = (edges[ends - sizes] + edges[ends]) / 2
    return middles[order], [runs[k][0] for k in order]


def _add_cells(
    ax: Axes, states: Ints, edges: Floats, is_transposed: bool
) -> tuple[Any, Any]:
    """Draw the cells in the colours of their states. Return the mesh and the legend."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    n_rows, n_columns = states.shape
    cmap = ListedColormap(list(_SHADES.values()))
    colors: dict[str, Any] = {"cmap": cmap, "vmin": 0, "vmax": 2}
    if is_transposed:
        mesh = ax.pcolormesh(edges, range(n_columns + 1), states.T, **colors)
        ax.set(xlim=(0, edges[-1]), ylim=(n_columns, 0))
    else:
        mesh = ax.pcolormesh(range(n_columns + 1), edges, states, **colors)
        ax.set(xlim=(0, n_columns), ylim=(edges[-1], 0))
    between_rows: Any = ax.vlines if is_transposed else ax.hlines
    between_columns: Any = ax.hlines if is_transposed else ax.vlines
    if n_rows <= _MAX_NAMED_ROWS:
        between_rows(edges[1:-1], 0, n_columns, "white", linewidth=1)
    if n_columns <= 100:
        between_columns(range(1, n_columns), 0, edges[-1], "white", linewidth=1)
    ax.spines[:].set_color(ink(0.85))
    handles = [Patch(facecolor=color, edgecolor="0.7") for color in _SHADES.values()]
    return mesh, add_legend_above(ax, handles[::-1], list(_SHADES)[::-1])
