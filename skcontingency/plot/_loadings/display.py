"""Plot the components of a decomposition or of a latent class model as bars."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._decomposition.cp import CarrollChangCP
from ..._decomposition.multiple import MultipleCorrespondence
from ..._decomposition.ternary import TernaryCorrespondence
from ..._decomposition.tucker import TuckerThreeMode
from ..._latent.latent_class import LatentClassCP
from ..._typing import Bools, Floats, Mode
from ...table._labels import default_names
from .._display import Display
from .._input import check_estimator_type, check_length, check_limit
from .._series import frame_items
from .._style import LABEL_STYLE, LITERAL, ink, percent, series_color, short_text
from .components import read_loadings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.container import BarContainer
    from matplotlib.text import Annotation

_ESTIMATORS = (
    CarrollChangCP,
    TuckerThreeMode,
    LatentClassCP,
    MultipleCorrespondence,
    TernaryCorrespondence,
)
# These sizes are in inches: the width of a panel, the height of a bar's row, and the
# height that a panel needs besides its bars.
_PANEL_WIDTH = 2.0
_ROW_HEIGHT = 0.165
_PANEL_MARGIN = 0.5
# The name of an entry of the core joins several modes, so it may be long.
_MAX_CORE_CHARACTERS = 60


class Bars(NamedTuple):
    """The checked arguments of one mode."""

    name: str
    texts: list[str]
    values: Floats
    is_strong: Bools
    baseline: Floats | None


class LoadingsDisplay(Display):
    """Bar charts that show what each component or latent class consists of.

    Each column of panels is a component, and each row of panels is a variable (*mode*).
    Each bar belongs to a category (*level*). Its length, the *loading*, is the level's
    coordinate on the component, or its probability within a latent class.

    For Tucker's model, a last panel shows the largest entries of the *core*, which say
    how strongly the axes of different modes go together. Build the display with
    :meth:`from_estimator`.

    Parameters
    ----------
    loadings : list of array-like of shape (n_levels, n_components)
        The lengths of the bars, with one entry per mode. A column of NaN marks a
        component that the mode does not have.
    levels : list of sequences of shape (n_levels,)
        The labels of the levels.
    names : sequence of str, default=None
        The names of the modes.
    component_names : sequence of str, default=None
        The title of each column. By default "Component 1", "Component 2" and so on.
    is_strong : list of array-like of bool, default=None
        Which bars are drawn in full colour, in the shapes of `loadings`. The others are
        pale. By default, all are in full colour.
    baselines : list of array-like of shape (n_levels,), default=None
        A value to compare each level's bars with, which is marked by a tick. Use None
        for a mode that has none.
    core : array-like of shape (n_entries,), default=None
        The entries of a core, for a last panel.
    core_labels : sequence of shape (n_entries,), default=None
        The labels of those entries. By default, their positions.
    core_shares : array-like of shape (n_entries,), default=None
        A share to write beside each entry.
    core_name : str, default="Core"
        The title of the core's panel.
    value_name : str, default=""
        The title of the horizontal axis of the other panels.
    note : str, default=""
        A caption, written under the plot.

    Attributes
    ----------
    bars_ : list of lists of matplotlib BarContainer
        The bars of each mode and component.
    labels_ : list of lists of matplotlib Annotation
        The labels of each mode's levels.
    core_bars_ : matplotlib BarContainer or None
        The bars of the core.
    note_ : matplotlib Text or None
        The caption.
    axes_ : list of matplotlib Axes
        The panels, row by row, and then that of any core.
    ax_ : matplotlib Axes
        The first panel.
    figure_ : matplotlib Figure
        The figure that holds the panels.

    See Also
    --------
    FactorMapDisplay : Draw two components as a map.
    skcontingency.CarrollChangCP : Fit components that can be read one at a time.
    skcontingency.LatentClassCP : Fit latent classes.

    Examples
    --------
    >>> from skcontingency import LatentClassCP
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> from skcontingency.plot import LoadingsDisplay
    >>> model = LatentClassCP().fit(load_hair_eye_color())
    >>> display = LoadingsDisplay.from_estimator(model)
    >>> display.names, len(display.axes_)
    (['hair', 'eye', 'sex'], 6)
    """

    def __init__(
        self,
        loadings: Sequence[Any],
        levels: Sequence[Sequence[Any]],
        *,
        names: Sequence[str] | None = None,
        component_names: Sequence[str] | None = None,
        is_strong: Sequence[Any] | None = None,
        baselines: Sequence[Any] | None = None,
        core: Any = None,
        core_labels: Sequence[Any] | None = None,
        core_shares: Any = None,
        core_name: str = "Core",
        value_name: str = "",
        note: str = "",
    ) -> None:
        self.loadings = loadings
        self.levels = levels
        self.names = names
        self.component_names = component_names
        self.is_strong = is_strong
        self.baselines = baselines
        self.core = core
        self.core_labels = core_labels
        self.core_shares = core_shares
        self.core_name = core_name
        self.value_name = value_name
        self.note = note

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        components: int | Iterable[int] | None = None,
        modes: Mode | Iterable[Mode] | None = None,
        max_levels: int | None = 10,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> LoadingsDisplay:
        """Draw the components of a fitted estimator.

        Parameters
        ----------
        estimator : fitted decomposition or LatentClassCP
            A CarrollChangCP, TuckerThreeMode, LatentClassCP, MultipleCorrespondence or
            TernaryCorrespondence.
        components : int or sequence of int, default=None
            The components to show, counted from 0. By default, the first six.
        modes : int, str or sequence of them, default=None
            The modes to show. By default, the six that matter most to the components.
        max_levels : int or None, default=10
            The maximum number of levels to show for each mode. Those that contribute
            most to each component are kept, or those that set each latent class apart.
        ax : matplotlib Axes or sequence of them, default=None
            One Axes for each panel, or a single Axes whose area is divided among them.
            By default, a new figure is created.

        Returns
        -------
        display : LoadingsDisplay
            The display, which holds the figure.
        """
        check_estimator_type(estimator, cls.__name__, *_ESTIMATORS)
        check_limit(max_levels, "max_levels")
        return cls(**read_loadings(estimator, components, modes, max_levels)).plot(ax)

    def plot(self, ax: Axes | Sequence[Axes] | None = None) -> LoadingsDisplay:
        """Draw the panels.

        Parameters
        ----------
        ax : matplotlib Axes or sequence of them, default=None
            One Axes for each panel, or a single Axes whose area is divided among them.
            By default, a new figure is created.

        Returns
        -------
        self : LoadingsDisplay
            The display, which holds the figure.
        """
        modes = self._read_modes()
        n_columns = modes[0].values.shape[1]
        titles = self.component_names
        if titles is None:
            titles = [f"Component {k + 1}" for k in range(n_columns)]
        check_length(titles, n_columns, "component_names", "column of loadings")
        core = self._read_core()
        places: list[Any] = list(np.ndindex(len(modes), n_columns))
        n_bars = [len(mode.texts) for mode in modes]
        if len(core):
            places.append(np.s_[len(modes), :])
            n_bars.append(len(core))
        width = max(0.8 + _PANEL_WIDTH * n_columns, 5.5)
        height = 0.5 + _ROW_HEIGHT * sum(n_bars) + _PANEL_MARGIN * len(n_bars)
        shape = len(n_bars), n_columns
        axes = self._start_panels(
            ax, (width, height), shape, places, height_ratios=n_bars
        )
        self.bars_, self.labels_ = [], []
        for row, mode in enumerate(modes):
            panels = axes[row * n_columns : (row + 1) * n_columns]
            value_name = self.value_name if row == len(modes) - 1 else ""
            self.labels_.append(_frame_row(panels, mode, value_name))
            self.bars_.append([_add_bars(x, mode, k) for k, x in enumerate(panels)])
        for panel, title in zip(axes, titles, strict=False):
            # The padding leaves room for the name of the first mode.
            panel.set_title(title, fontsize="medium", pad=18, **LITERAL)
        self.core_bars_ = self._add_core(axes[-1], core) if len(core) else None
        return self._finish()

    def _add_core(self, ax: Axes, core: Floats) -> BarContainer:
        rows = np.arange(len(core))
        labels = rows if self.core_labels is None else self.core_labels
        texts = [short_text(label, _MAX_CORE_CHARACTERS) for label in labels]
        frame_items(ax, 1, [(rows, texts)], "", "Entry of the core")
        _add_heading(ax, self.core_name)
        bars = ax.barh(rows, core, height=0.72, color=_sign_colors(core))
        if self.core_shares is not None:
            shares = list(map(percent, self.core_shares))
            ax.bar_label(bars, shares, padding=3, **LABEL_STYLE)
        _set_scale(ax, core, len(core), margin=0.15)
        return bars

    def _read_core(self) -> Floats:
        """Check the arguments of the core, and return its entries."""
        core = np.ravel([] if self.core is None else self.core).astype(float)
        for name in ("core_labels", "core_shares"):
            if getattr(self, name) is not None:
                check_length(getattr(self, name), len(core), name, "entry of core")
        return core

    def _read_modes(self) -> list[Bars]:
        """Check the arguments of the modes, and group them by mode."""
        loadings = [np.asarray(values, dtype=float) for values in self.loadings]
        shapes = [values.shape for values in loadings]
        if not shapes or any(
            len(shape) != 2 or 0 in shape or shape[1:] != shapes[0][1:]
            for shape in shapes
        ):
            raise ValueError(
                "loadings must hold an array of shape (n_levels, n_components) for "
                f"each mode, all with the same n_components; got shapes {shapes}."
            )
        for name in ("levels", "names", "is_strong", "baselines"):
            if getattr(self, name) is not None:
                check_length(getattr(self, name), len(loadings), name, "mode")
        names = default_names(len(loadings)) if self.names is None else self.names
        modes = []
        for k, (name, values) in enumerate(zip(names, loadings, strict=True)):
            check_length(self.levels[k], len(values), f"levels of {name!r}", "row")
            is_strong = np.ones(values.shape, bool)
            if self.is_strong is not None:
                is_strong = np.asarray(self.is_strong[k], dtype=bool)
            if is_strong.shape != values.shape:
                raise ValueError(
                    f"is_strong of {name!r} must have the shape {values.shape} of its "
                    f"loadings, got {is_strong.shape}."
                )
            baseline = None if self.baselines is None else self.baselines[k]
            if baseline is not None:
                check_length(baseline, len(values), f"baselines of {name!r}", "row")
            texts = list(map(short_text, self.levels[k]))
            modes.append(Bars(str(name), texts, values, is_strong, baseline))
        return modes


def _frame_row(panels: list[Axes], mode: Bars, value_name: str) -> list[Annotation]:
    """Give a mode's panels one scale, and return the labels of the first panel."""
    rows = np.arange(len(mode.texts))
    shown = np.append(mode.values, [] if mode.baseline is None else mode.baseline)
    (labels,) = frame_items(panels[0], 1, [(rows, mode.texts)], "", value_name)
    for ax in panels[1:]:
        frame_items(ax, 1, [], "", value_name)
    for ax in panels:
        _set_scale(ax, shown, len(rows), margin=0.05)
    _add_heading(panels[0], mode.name)
    return labels


def _add_heading(ax: Axes, text: str) -> None:
    """Write the name of a row of panels above its first panel."""
    # A blank title makes the layout reserve the height. The heading itself is left out
    # of the layout, because it may be wider than the panel.
    ax.set_title(" ", loc="left", fontsize="small", pad=4)
    ax.annotate(
        text,
        (0, 1),
        (0, 3),
        xycoords="axes fraction",
        textcoords="offset points",
        fontweight="bold",
        in_layout=False,
        **LABEL_STYLE,
    )


def _set_scale(ax: Axes, values: Floats, n_rows: int, margin: float) -> None:
    """Show zero and all the values, with a margin as a fraction of their range."""
    finite = values[np.isfinite(values)]
    low, high = finite.min(initial=0), finite.max(initial=0)
    room = margin * (high - low) or 1
    ax.set_xlim(low - room if low < 0 else 0, high + room)
    ax.set_ylim(n_rows - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=4)
    ax.spines["left"].set_visible(False)
    ax.axvline(0, color=ink(0.4), linewidth=0.8, clip_on=False)


def _sign_colors(values: Floats) -> list[Any]:
    return [series_color(1 if value < 0 else 0) for value in values]


def _add_bars(ax: Axes, mode: Bars, component: int) -> BarContainer:
    values = mode.values[:, component]
    rows = np.arange(len(values))
    bars = ax.barh(rows, np.nan_to_num(values), height=0.72, color=_sign_colors(values))
    for bar, is_strong in zip(bars, mode.is_strong[:, component], strict=True):
        bar.set_alpha(1 if is_strong else 0.35)
    if np.isnan(values).all():
        centred: dict[str, Any] = {"ha": "center", "va": "center", "color": ink(0.55)}
        ax.text(
            0.5, 0.5, "no such axis", transform=ax.transAxes, **centred, **LABEL_STYLE
        )
    elif mode.baseline is not None:
        ax.vlines(mode.baseline, rows - 0.45, rows + 0.45, color=ink(1), linewidth=1.2)
    return bars
