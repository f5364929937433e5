"""Figures, colours, legends and notes, in the style that all the displays share.

Matplotlib is optional, so it is imported inside the functions that need it.
"""

from __future__ import annotations

import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._core.limits import size_text
from .._core.text import label_text
from .._typing import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend
    from matplotlib.lines import Line2D
    from matplotlib.text import Text

# Okabe and Ito's palette for colour-blind readers, without its yellow and black.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#808080")
# There is one more marker than colours, so a repeated colour gets a different marker.
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "p")
GREY = "#8C8C8C"
# These options show a user's text as typed, even if it contains dollar signs.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
LABEL_STYLE: dict[str, Any] = {**LITERAL, "fontsize": "small"}

# A longer label is shortened, so that it does not squeeze the plot.
_MAX_CHARACTERS = 40
# The default size of a panel already includes this much room for labels.
_LABEL_INCHES = 0.6


def new_figure(figsize: tuple[float, float]) -> Figure:
    """Create a figure, or explain how to install matplotlib if it is missing."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "skcontingency.plot needs matplotlib. Install the plot extra: "
            "pip install 'skcontingency[plot]'."
        ) from error
    return pyplot.figure(figsize=figsize, layout="constrained")


def get_axes(ax: Axes | None, figsize: tuple[float, float]) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    return new_figure(figsize).subplots() if ax is None else ax


def size_in_points(ax: Axes) -> np.ndarray:
    """Return the width and height that the axes may fill."""
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return in_points(ax, box.size)


def in_points(ax: Axes, pixels: Any) -> Floats:
    """Convert lengths from pixels to points (1/72 inch)."""
    return np.asarray(pixels) * 72 / ax.figure.dpi


def grow_for_labels(axes: Axes | Sequence[Axes]) -> None:
    """Enlarge the figure by the room that long labels along the panels' edges take."""
    panels: list[Any] = list(axes) if isinstance(axes, Sequence) else [axes]
    # Each column of panels needs the room of its widest labels, and each row likewise.
    widths: dict[int, float] = defaultdict(float)
    heights: dict[int, float] = defaultdict(float)
    for ax in panels:
        place = ax.get_subplotspec()
        column, row = place.colspan.start, place.rowspan.stop
        widths[column] = max(widths[column], ax.yaxis.labelpad / 72 - _LABEL_INCHES)
        heights[row] = max(heights[row], ax.xaxis.labelpad / 72 - _LABEL_INCHES)
    figure = panels[0].figure
    added = [sum(widths.values()), sum(heights.values())]
    figure.set_size_inches(figure.get_size_inches() + added)


def quieten(ax: Axes) -> None:
    """Draw the frame and the ticks in grey, and show the axis titles as typed."""
    ax.tick_params(labelsize="small", color=ink(0.4))
    ax.spines[:].set_color(ink(0.4))
    for axis in ax.xaxis, ax.yaxis:
        axis.label.set(**LITERAL)


def ink(share: float, color: Any = None) -> Any:
    """Blend a colour, by default the background colour, with the text colour.

    A `share` of 0 gives `color`, and 1 gives the text colour. Greys made this way suit
    both light and dark themes.
    """
    from matplotlib import colors, rcParams

    start = colors.to_rgba(rcParams["axes.facecolor"] if color is None else color)
    end = np.array(colors.to_rgb(rcParams["text.color"]))
    # A transparent background is taken to be the opposite of the text colour.
    paper = np.array(start[:3]) if start[3] else 1 - end
    return tuple(((1 - share) * paper + share * end).tolist())


def series_color(position: int) -> Any:
    """Return a colour of the palette, lightened on a dark background."""
    color = COLORS[position % len(COLORS)]
    is_dark_theme = sum(ink(0)) < sum(ink(1))
    return ink(0.3, color) if is_dark_theme else color


def series_style(position: int) -> dict[str, Any]:
    return {"color": series_color(position), "marker": MARKERS[position % len(MARKERS)]}


def text_color(position: int) -> Any:
    """Return a series' colour with more contrast, which thin letters need."""
    return ink(0.25, series_color(position))


def short_text(label: Any, limit: int = _MAX_CHARACTERS) -> str:
    """Return a label's text, with an ellipsis for its middle if it is too long."""
    text = label_text(label)
    half = limit // 2
    return text if len(text) <= limit else f"{text[:half]}…{text[1 - half :]}"


def distinct_texts(
    names: Sequence[str], levels: Sequence[Iterable[Any]]
) -> list[list[str]]:
    """Return the texts of each group's levels.

    A text that occurs in several groups is prefixed with the name of its group.
    """
    texts = [list(map(short_text, labels)) for labels in levels]
    uses = Counter(text for own in texts for text in set(own))
    return [
        [f"{short_text(name)}: {text}" if uses[text] > 1 else text for text in own]
        for name, own in zip(names, texts, strict=True)
    ]


def number(value: float) -> str:
    """Format a number to four significant digits, or in full from 1,000 upwards."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"


def describe_test(name: str, result: Any) -> str:
    """Return a sentence with a test's statistic, degrees of freedom and p-value."""
    size = f"{number(result.statistic)} on {size_text(result.dof)} dof"
    sentence = f"{name} {size}"
    if result.pvalue < 1e-4:
        sentence += ", p < 0.0001"
    elif not np.isnan(result.pvalue):
        sentence += f", p = {result.pvalue:.2g}"
    if result.small_expected:
        sentence += " (approximate, because some expected counts are small)"
    return f"{sentence}."


def add_note(ax: Axes, note: str, *, owns_figure: bool) -> Text | None:
    """Write a caption, wrapped to the available width, and return its artist.

    If the display created the figure (`owns_figure`), the figure grows and the caption
    goes at its bottom. Otherwise the caption goes under `ax`.
    """
    from matplotlib.font_manager import FontProperties
    from matplotlib.offsetbox import AnnotationBbox, TextArea

    if not note:
        return None
    figure: Any = ax.figure
    points = FontProperties(size="small").get_size_in_points()
    width = 72 * figure.get_figwidth() if owns_figure else size_in_points(ax)[0]
    # An average character is about 0.55 times as wide as the font size.
    length = max(int(width / (0.55 * points)), 20)
    wrapper = textwrap.TextWrapper(length, break_on_hyphens=False)
    lines = [x for line in note.splitlines() for x in wrapper.wrap(line)]
    text = "\n".join(lines)
    style = {**LABEL_STYLE, "color": ink(0.8)}
    if owns_figure:
        figure.set_figheight(figure.get_figheight() + 1.2 * points * len(lines) / 72)
        return cast("Text", figure.supxlabel(text, x=0.01, ha="left", **style))
    # The caption is anchored to the axis titles, so it follows them when they move.
    area = TextArea(text, textprops=style)
    under: Any = {"xycoords": (ax.yaxis.label, ax.xaxis.label), "frameon": False}
    shifted: Any = {"xybox": (0, -4), "boxcoords": "offset points"}
    ax.add_artist(
        AnnotationBbox(area, (0, 0), box_alignment=(0, 1), **under, **shifted)
    )
    return cast("Text", area.get_children()[0])


def percent(share: float) -> str:
    """Format a share as a percentage. A positive share is never shown as 0.0%."""
    return "<0.1%" if 0 < share < 0.0005 else f"{share:.1%}".replace("100.0", "100")


def add_legend(
    ax: Axes, handles: Sequence[Any], texts: Sequence[str], **options: Any
) -> Legend:
    """Add a legend whose entries show as typed, even with a leading underscore."""
    options = {
        "fontsize": "small",
        "title_fontsize": "small",
        "alignment": "left",
        "edgecolor": ink(0.15),
        "handletextpad": 0.5,
        **options,
    }
    # Matplotlib may skip an entry whose text starts with an underscore, so the real
    # texts are set afterwards.
    legend = ax.legend(handles, ["?"] * len(handles), **options)
    legend.get_title().set(**LITERAL)
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set(text=text, **LITERAL)
    return legend


def add_legend_above(ax: Axes, handles: Sequence[Any], texts: Sequence[str]) -> Legend:
    """Add a legend in one line above the axes, and keep any title above that."""
    # Matplotlib moves a title up for the label of a secondary axis, but not for a
    # legend, so an invisible secondary axis reserves the room. Its functions are given
    # because the default ones are lambdas, which cannot be pickled.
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
    """Return a title such as "Rows (20 of 300)", or just `name` if all are shown."""
    return name if shown == total else f"{name} ({shown:,}{which} of {total:,})"


def marker(**style: Any) -> Line2D:
    """Return a legend handle that shows a marker."""
    from matplotlib.lines import Line2D

    return Line2D([], [], **{"linestyle": "none", "markersize": 5.5, **style})
