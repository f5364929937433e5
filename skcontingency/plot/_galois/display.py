"""The 0/1 table sorted into its Galois classes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._galois.classifier import GaloisClassifier
from ..._typing import Bools, Floats, Ints
from .._display import Display
from .._input import check_estimator_type, check_length, check_limit
from .._style import (
    COLORS,
    add_legend_above,
    get_axes,
    grow_for_labels,
    ink,
    number,
    short_text,
)
from .table import sorted_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHADES = {
    "lacks it": "#F4F4F4",
    "has it": "#B0B0B0",
    "in the intent of its class": COLORS[0],
}
_MAX_NAMED_ROWS = 40
# A size that cannot stay by its band is hidden.
_SIZE_SHIFT = 0.0


class GaloisDisplay(Display):
    """Which rows have which attributes, with each class's intent marked.

    A class is a band of rows, and its intent is the columns that are blue across it.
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
        Their labels. By default, their positions.
    row_title, attribute_title : str, default="Rows by class", "Attributes"
        The titles of the two axes.
    sizes : array-like of shape (n_classes + 1,), default=None
        How many rows each class has, drawn or not, then how many have none. By default,
        the rows of `matrix` are counted.

    Attributes
    ----------
    mesh_ : matplotlib QuadMesh
        0 where a row lacks an attribute, 1 where it has it, and 2 where that attribute
        is in the intent of its class.
    boundaries_ : matplotlib LineCollection
        The lines between the bands: thick between classes, and thin and dashed between
        the rules of one class.
    row_labels_, attribute_labels_, class_labels_ : list of matplotlib Annotation
        Rows are named only if there are at most 40.
    size_labels_ : list of matplotlib Annotation
        The rows of each band, the tallest first. Thin bands may hide theirs.
    legend_ : matplotlib Legend
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure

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
        ax: Axes | None = None,
    ) -> GaloisDisplay:
        """Sort rows into the estimator's closed sets, the largest first, and draw them.

        The titles of the axes say how much the limits below leave out.

        Parameters
        ----------
        estimator : GaloisClassifier
            Fitted with or without a target. With one, each rule is a band.
        X : array, sparse matrix, data frame or table of shape (n_samples, n_features)
            Usually the training rows. Others go to the set that ``predict`` uses.
        row_names : sequence of shape (n_samples,), default=None
            By default, the levels of a table, the index of a frame, or the positions.
        max_classes : int or None, default=20
            Show only the largest closed sets.
        max_rows : int or None, default=300
            Of more rows, show an even sample of each set.
        max_attributes : int or None, default=50
            Show the attributes of the intents first, then the most frequent.
        ax : matplotlib Axes, default=None
            By default, those of a new figure.

        Returns
        -------
        display : GaloisDisplay
        """
        check_estimator_type(estimator, cls.__name__, GaloisClassifier)
        check_limit(max_classes, "max_classes")
        check_limit(max_rows, "max_rows")
        check_limit(max_attributes, "max_attributes")
        limits = max_classes, max_rows, max_attributes
        return cls(**sorted_table(estimator, X, row_names, *limits)).plot(ax)

    def plot(self, ax: Axes | None = None) -> GaloisDisplay:
        """Draw the table.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            By default, those of a new figure.

        Returns
        -------
        self : GaloisDisplay
        """
        matrix, classes, intents = self._read()
        n_rows, n_attributes = matrix.shape
        rows = self._texts("row_names", n_rows, "row")
        attributes = self._texts("attribute_names", n_attributes, "column")
        names = [*self._texts("class_names", len(intents), "intent"), "no class"]
        width = np.clip(2.5 + 0.25 * n_attributes, 5.5, 10)
        owns_figure = ax is None
        ax = get_axes(ax, (width, min(0.25 * n_rows, 5.5) + 1.4))
        self.ax_, self.figure_ = ax, ax.figure
        in_intent = np.vstack([intents, np.zeros(n_attributes, bool)])[classes]
        self.mesh_, self.legend_ = _add_cells(ax, matrix * (1 + in_intent))
        starts = np.flatnonzero(np.diff(classes, prepend=-2))
        row_classes = [names[k] for k in classes]
        is_class = [row_classes[row - 1] != row_classes[row] for row in starts[1:]]
        self.boundaries_ = ax.hlines(starts[1:], 0, n_attributes, "0.1")
        if is_class:
            self.boundaries_.set_linewidth([1.8 if x else 0.6 for x in is_class])
            self.boundaries_.set_linestyle(["-" if x else "--" for x in is_class])

        from .._artists import label_edge

        rows = rows if n_rows <= _MAX_NAMED_ROWS else []
        middles, sets = _bands(classes.tolist())
        sizes = self._sizes(classes, len(intents))
        tiers = [
            (np.arange(len(rows)) + 0.5, rows),
            (
                middles,
                [f"n = {number(sizes[k])}" for k in sets],
                None,
                None,
                _SIZE_SHIFT,
            ),
            _bands(row_classes),
        ]
        self.row_labels_, self.size_labels_, self.class_labels_ = label_edge(
            ax, 1, tiers, self.row_title
        )
        for label in self.size_labels_:
            label.set_color(ink(0.65))
        (self.attribute_labels_,) = label_edge(
            ax, 0, [(np.arange(n_attributes) + 0.5, attributes)], self.attribute_title
        )
        if owns_figure:
            grow_for_labels(ax)
        return self

    def _sizes(self, classes: Ints, n_classes: int) -> Floats:
        if self.sizes is None:
            return np.bincount(classes % (n_classes + 1)).astype(float)
        check_length(self.sizes, n_classes + 1, "sizes", "intent, and one for no class")
        return np.asarray(self.sizes, dtype=float)

    def _read(self) -> tuple[Bools, Ints, Bools]:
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
        labels = range(length) if getattr(self, name) is None else getattr(self, name)
        check_length(labels, length, name, per)
        return list(map(short_text, labels))


def _bands(row_classes: list[Any]) -> tuple[Floats, list[Any]]:
    """Return the middle and the name of each run of rows, the longest first."""
    runs = [(name, len(list(run))) for name, run in groupby(row_classes)]
    sizes = np.array([size for _, size in runs])
    order = np.argsort(-sizes, kind="stable")
    return (np.cumsum(sizes) - sizes / 2)[order], [runs[k][0] for k in order]


def _add_cells(ax: Axes, states: Ints) -> tuple[Any, Any]:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    (n_rows, n_columns), cmap = states.shape, ListedColormap(list(_SHADES.values()))
    mesh = ax.pcolormesh(states, cmap=cmap, vmin=0, vmax=2)
    if n_rows <= _MAX_NAMED_ROWS:
        ax.hlines(range(1, n_rows), 0, n_columns, "white", linewidth=1)
    if n_columns <= 100:
        ax.vlines(range(1, n_columns), 0, n_rows, "white", linewidth=1)
    ax.set(xlim=(0, n_columns), ylim=(n_rows, 0))
    ax.spines[:].set_color(ink(0.85))
    handles = [Patch(facecolor=color, edgecolor="0.7") for color in _SHADES.values()]
    return mesh, add_legend_above(ax, handles[::-1], list(_SHADES)[::-1])
