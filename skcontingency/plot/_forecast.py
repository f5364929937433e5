"""Arrows from where the forecast puts each level to where it is observed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._decomposition.ternary import TernaryCorrespondence
from .._forecast.conditional import ConditionalPredictor
from .._typing import Floats, Mode
from ..table._labels import default_names
from ._factor_groups import axis_shares
from ._forecast_drawing import ForecastDrawing, Moves
from ._map import axis_title, on_axes, read_components, read_modes, read_points
from ._style import check_estimator_type, check_length, check_limit, short_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ForecastDisplay:
    """An arrow from each level's forecast position to its observed one.

    A short arrow means that the explanatory variables account for the level's profile.
    With a single axis, as for a binary target, each level has a row of its own. Build
    it with :meth:`from_estimator`.

    Parameters
    ----------
    forecast, observed : list of array-like of shape (n_levels, 2)
        The positions, with one entry per mode.
    levels : list of sequences of shape (n_levels,)
        Their labels.
    names : sequence of str, default=None
        The modes.
    importance : list of array-like of shape (n_levels,), default=None
        Decides which levels are labelled. By default, the length of the arrow.
    shares : pair of float, default=None
        Each axis's share of the inertia.
    components : pair of int, default=(0, 1)
        Which axes these are, counted from 0.
    inertia_name : str, default="inertia"
        What the shares are shares of.

    Attributes
    ----------
    forecast_points_, observed_points_ : list of matplotlib PathCollection
        The hollow and the filled markers of each mode.
    arrows_ : list of matplotlib FancyArrowPatch
        Those of the labelled levels, in the order of `labels_`.
    trails_ : list of matplotlib LineCollection
        For each mode, the faint lines that stand for its other arrows.
    labels_ : list of matplotlib Annotation
        The most important first. One that finds no room is hidden.
    legend_ : matplotlib Legend
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure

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
    ) -> None:
        self.forecast = forecast
        self.observed = observed
        self.levels = levels
        self.names = names
        self.importance = importance
        self.shares = shares
        self.components = components
        self.inertia_name = inertia_name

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
        """Draw the profiles of the estimator's `forecast_` and `observed_`.

        Parameters
        ----------
        estimator : ConditionalPredictor
            Fitted with an observed table.
        modes : int, str or sequence of them, default=None
            The subject (0), the target (1), or by default both.
        components : pair of int, default=(0, 1)
            The horizontal and vertical axes, counted from 0.
        basis : {"observed", "residual"}, default="observed"
            Use the axes of the observed table's correspondence analysis, or the
            estimator's own, on which the arrows are its `coordinates_`.
        max_labels : int or None, default=20
            Label only this many levels: those whose arrows hold the most inertia.
        ax : matplotlib Axes, default=None
            By default, those of a new figure.

        Returns
        -------
        display : ForecastDisplay
        """
        check_estimator_type(estimator, cls.__name__, ConditionalPredictor)
        pair, names = read_components(components), estimator.names_[:2]
        shown = read_modes(modes, names)
        analysis = _analyse(estimator, basis, pair)
        forecast, observed, levels, importance = [], [], [], []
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
        return cls(
            forecast,
            observed,
            levels,
            names=[names[mode] for mode in shown],
            importance=importance,
            shares=axis_shares(analysis, 0, pair),
            components=pair,
            inertia_name=f"{basis} inertia",
        ).plot(ax, max_labels=max_labels)

    def plot(
        self, ax: Axes | None = None, *, max_labels: int | None = 20
    ) -> ForecastDisplay:
        """Draw the arrows.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            By default, those of a new figure.
        max_labels : int or None, default=20
            Label only this many levels, the most important. On a single axis, only
            they are drawn. None labels all.

        Returns
        -------
        self : ForecastDisplay
        """
        check_limit(max_labels, "max_labels")
        shares = (np.nan, np.nan) if self.shares is None else self.shares
        check_length(shares, 2, "shares", "axis")
        pairs = zip(read_components(self.components), shares, strict=True)
        titles = [axis_title(axis, share, self.inertia_name) for axis, share in pairs]
        drawing = ForecastDrawing(ax, self._moves(), max_labels)
        self.ax_, self.figure_ = drawing.ax, drawing.ax.figure
        self.forecast_points_, self.observed_points_ = drawing.add_points()
        self.arrows_, self.trails_ = drawing.add_arrows(), drawing.add_trails()
        self.labels_ = drawing.add_labels()
        self.legend_ = drawing.add_titles(titles)
        return self

    def _moves(self) -> list[Moves]:
        n_modes = len(self.forecast)
        for name in ("observed", "levels", "names", "importance"):
            if getattr(self, name) is not None:
                check_length(getattr(self, name), n_modes, name, "entry of forecast")
        moves = []
        for k, name in enumerate(
            default_names(n_modes) if self.names is None else self.names
        ):
            start = read_points(self.forecast[k], "Each entry of forecast")
            end = read_points(self.observed[k], "Each entry of observed")
            check_length(end, len(start), f"observed of {name!r}", "forecast level")
            check_length(self.levels[k], len(start), f"levels of {name!r}", "arrow")
            importance = np.hypot(*(end - start).T)
            if self.importance is not None:
                importance = np.asarray(self.importance[k], dtype=float)
            check_length(importance, len(start), f"importance of {name!r}", "arrow")
            texts = list(map(short_text, self.levels[k]))
            moves.append(Moves(short_text(name), texts, start, end, importance))
        return moves


def _analyse(estimator: Any, basis: str, components: tuple[int, int]) -> Any:
    """Return the fitted estimator whose axes are drawn."""
    if basis not in ("observed", "residual"):
        raise ValueError(f"basis is 'observed' or 'residual', got {basis!r}.")
    if estimator.observed_ is None:
        raise ValueError(
            "There is no observed table for the arrows to reach. Give fit_margins ij."
        )
    analysis, cure = estimator, "raise n_components, or use basis='observed'"
    if basis == "observed":
        analysis = TernaryCorrespondence(max(components) + 1).fit(estimator.observed_)
        cure = "or use basis='residual'"
    if np.isnan(axis_shares(analysis, 0, components)).all():
        raise ValueError(
            f"The {basis} table has no inertia on components {components}, counted "
            f"from 0. Choose lower components, {cure}."
        )
    return analysis


def _positions(table: Any, mode: int, factors: Floats) -> Floats:
    """Put each level that is not empty at the mean of the other mode's factors."""
    counts = table._counts.margin([mode, 1 - mode])
    present = counts.present[0]
    return (counts.to_matrix() @ factors)[present] / counts.totals[0][present, None]
