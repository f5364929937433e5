"""What the displays share: the late import of matplotlib, colours and literal text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.text import label_text
from .._typing import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend
    from matplotlib.lines import Line2D

# Okabe and Ito's palette for colour-blind readers, without its yellow and black.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666")
# One more than the colours, so that the pairs do not repeat when the colours do.
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "p")
GREY = "#8C8C8C"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
LABEL_STYLE: dict[str, Any] = {**LITERAL, "fontsize": "small"}

_MAX_CHARACTERS = 40


def get_axes(ax: Axes | None, figsize: tuple[float, float]) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "skcontingency.plot needs matplotlib. Install the plot extra: "
            "pip install 'skcontingency[plot]'."
        ) from error
    return pyplot.subplots(figsize=figsize, layout="constrained")[1]


def size_in_points(ax: Axes) -> np.ndarray:
    """Return the width and height that the axes may fill."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return in_points(ax, box.size)


def in_points(ax: Axes, pixels: Any) -> Floats:
    return np.asarray(pixels) * 72 / ax.figure.dpi


def quieten(ax: Axes) -> None:
    """Make the frame and the ticks recede, and the titles of the axes literal."""
    ax.tick_params(labelsize="small", color="0.6")
    ax.spines[:].set_color("0.6")
    for axis in ax.xaxis, ax.yaxis:
        axis.label.set(**LITERAL)


def series_style(position: int) -> dict[str, Any]:
    return {
        "color": COLORS[position % len(COLORS)],
        "marker": MARKERS[position % len(MARKERS)],
    }


def text_color(color: str) -> Any:
    """Move a colour towards that of the text, since thin letters need more contrast."""
    from matplotlib import colors, rcParams

    ink = np.array(colors.to_rgb(rcParams["text.color"]))
    return tuple(0.75 * np.array(colors.to_rgb(color)) + 0.25 * ink)


def short_text(label: Any) -> str:
    """Return a label's text, without its middle if it would crowd out the plot."""
    text, half = label_text(label), _MAX_CHARACTERS // 2
    return text if len(text) <= _MAX_CHARACTERS else f"{text[:half]}…{text[1 - half :]}"


def percent(share: float) -> str:
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}".replace("100.0", "100")


def add_legend(
    ax: Axes, handles: Sequence[Any], texts: Sequence[str], **options: Any
) -> Legend:
    """Add a legend whose entries show as typed, even with a leading underscore."""
    options = {
        "fontsize": "small",
        "title_fontsize": "small",
        "alignment": "left",
        "edgecolor": "0.85",
        "handletextpad": 0.5,
        **options,
    }
    legend = ax.legend(handles, ["?"] * len(handles), **options)
    legend.get_title().set(**LITERAL)
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set(text=text, **LITERAL)
    return legend


def add_legend_above(ax: Axes, handles: Sequence[Any], texts: Sequence[str]) -> Legend:
    """Add a legend in one line above the axes, and keep any title above that."""
    # A title moves up for the label of a secondary axis, but not for a legend. The
    # axis's default functions are lambdas, which would not pickle.
    spacer = ax.secondary_xaxis("top", functions=(np.asarray, np.asarray))
    spacer.set_ticks([])
    spacer.spines[:].set_visible(False)
    spacer.set_xlabel(" ", labelpad=10)
    return add_legend(
        ax,
        handles,
        texts,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=len(texts),
        frameon=False,
        handlelength=1,
        borderaxespad=0.2,
    )


def part_of(name: str, shown: int, total: int, which: str = "") -> str:
    """Add to a title how much was left out, if anything was."""
    return name if shown == total else f"{name} ({shown:,}{which} of {total:,})"


def marker(**style: Any) -> Line2D:
    """Return what stands for a kind of point in a legend."""
    from matplotlib.lines import Line2D

    return Line2D([], [], **{"linestyle": "none", "markersize": 5.5, **style})
