"""A forest plot of the odds ratio in each stratum, with confidence intervals."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.inference.notes import frequency_cautions
from .._loglinear.odds_ratios import OddsRatioResult
from .._typing import Bools, Floats, Ints
from ._display import Display
from ._input import check_length, check_limit
from ._series import frame_items
from ._style import (
    LABEL_STYLE,
    describe_test,
    ink,
    part_of,
    series_color,
    short_text,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Annotation

# When rows must be left out, local ratios are dropped to keep this many strata.
_MIN_STRATA = 5
# Up to this many ratios that cannot be computed get a row. More are only counted.
_MAX_UNDETERMINED = 3
# The view is clipped to logarithms of this size, so that its limits do not overflow.
_MAX_LOG = 300.0
# Each entry gives the widest view, in powers of 10, for which its ticks are used.
_TICKS = [
    (0.6, (1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9)),
    (1.3, (1, 1.5, 2, 3, 5, 7)),
    (3.2, (1, 2, 5)),
    (np.inf, (1,)),
]


class OddsRatioDisplay(Display):
    """Forest plot of odds ratios and confidence intervals, on a logarithmic scale.

    Each row shows the ratio of one group of records (a *stratum*), and a diamond marks
    the common ratio of all the strata. An interval that does not hold 1 is evidence of
    an association.

    An arrowhead at the edge stands for 0 or infinity, and a ratio that cannot be
    computed is marked "undetermined". Build the display with :meth:`from_result`. If
    more than three ratios are undetermined, it leaves them out and says how many there
    are.

    Parameters
    ----------
    log_odds, low, high : array-like of shape (n_rows,)
        The logarithms of the ratios and of the ends of their intervals.
    labels : sequence of shape (n_rows,)
        The label of each row, usually its stratum.
    is_common : array-like of bool, of shape (n_rows,), default=None
        Which rows are common ratios. By default, none.
    groups : sequence of shape (n_rows,), default=None
        A heading for each run of rows, such as the levels of a local ratio.
    item_name : str, default=""
        The title of the axis of the rows.
    value_name : str, default="Odds ratio"
        The title of the axis of the ratios.
    note : str, default=""
        A caption, written under the plot.

    Attributes
    ----------
    points_, common_points_ : matplotlib PathCollection
        The finite ratios of the strata, and the common ones.
    intervals_ : matplotlib LineCollection
        The confidence intervals. An unbounded one stops at the edge of the axes.
    labels_, group_labels_ : list of matplotlib Annotation
        The labels of the rows, and the headings of their groups.
    note_ : matplotlib Text or None
        The caption, if there is one.
    ax_ : matplotlib Axes
        The axes of the plot.
    figure_ : matplotlib Figure
        The figure that holds the plot.

    See Also
    --------
    skcontingency.stats.odds_ratios : Compute the ratios that are drawn.

    Examples
    --------
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> from skcontingency.plot import OddsRatioDisplay
    >>> from skcontingency.stats import odds_ratios
    >>> result = odds_ratios(load_ucb_admissions(), "admit", "gender", given="dept")
    >>> OddsRatioDisplay.from_result(result).labels
    ['A', 'B', 'C', 'D', 'E', 'F', 'common']
    """

    def __init__(
        self,
        log_odds: Any,
        low: Any,
        high: Any,
        labels: Sequence[Any],
        *,
        is_common: Any = None,
        groups: Sequence[Any] | None = None,
        item_name: str = "",
        value_name: str = "Odds ratio",
        note: str = "",
    ) -> None:
        self.log_odds = log_odds
        self.low = low
        self.high = high
        self.labels = labels
        self.is_common = is_common
        self.groups = groups
        self.item_name = item_name
        self.value_name = value_name
        self.note = note

    @classmethod
    def from_result(
        cls,
        result: OddsRatioResult,
        *,
        confidence_level: float = 0.95,
        max_rows: int | None = 60,
        ax: Axes | None = None,
    ) -> OddsRatioDisplay:
        """Draw each stratum's odds ratio, then Mantel and Haenszel's common one.

        Parameters
        ----------
        result : OddsRatioResult
            The result of ``stats.odds_ratios``. If a variable has more than two levels,
            each local odds ratio (between adjacent levels) gets its own group of rows.
        confidence_level : float, default=0.95
            The confidence level of the intervals.
        max_rows : int or None, default=60
            The maximum number of rows to draw. If there are more, the plot keeps the
            strata with the smallest standard errors and, if necessary, only the most
            precise local ratios. The axis titles then say so. The common ratio always
            uses all the strata.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.

        Returns
        -------
        display : OddsRatioDisplay
            The display, which holds the figure.
        """
        if not isinstance(result, OddsRatioResult):
            raise TypeError(
                "from_result draws the result of odds_ratios(table, a, b, given), got "
                f"{type(result).__name__}."
            )
        check_limit(max_rows, "max_rows", lowest=2)
        if not result.log_odds.size:
            raise ValueError(f"There is nothing to draw. {result.notes[0]}")
        logs = _log_ratios(result, confidence_level)
        n_strata, n_local = len(result.strata), logs.shape[1]
        is_undetermined = np.isnan(logs[0])
        n_undetermined = int(is_undetermined[:, :n_strata].sum())
        is_wanted = np.ones(logs.shape[1:], bool)
        notes = []
        if n_undetermined > _MAX_UNDETERMINED and not is_undetermined.all():
            is_wanted = ~is_undetermined
            notes.append(
                f"Not shown: {n_undetermined:,} of the {n_strata * n_local:,} ratios "
                "are undetermined, because a row or a column of their stratum is empty."
            )
        ratios, strata = np.nonzero(_choose_rows(result, is_wanted, max_rows))
        which = " most precise" if len(ratios) < is_wanted.sum() else ""
        names = [*result.strata, "common"] if result.given else ["all"]
        is_common = strata == n_strata
        a, b = map(short_text, result.names)
        title = f"Odds ratio of {a} and {b}"
        groups = None
        if n_local > 1:
            title = f"Local odds ratios of {a} and {b}"
            title = part_of(title, len(set(ratios)), n_local, which)
            groups = _headings(result, ratios)
        n_shown = len(set(strata[~is_common]))
        log_odds, low, high = values = logs[:, ratios, strata]
        has_infinite = bool(np.isinf(values).any())
        notes.insert(0, _describe(result, confidence_level, has_infinite))
        return cls(
            log_odds,
            low,
            high,
            [names[stratum] for stratum in strata],
            is_common=is_common,
            groups=groups,
            item_name=part_of(":".join(result.given), n_shown, n_strata, which),
            value_name=title,
            note="\n".join(notes),
        ).plot(ax)

    def plot(self, ax: Axes | None = None) -> OddsRatioDisplay:
        """Draw the ratios.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.

        Returns
        -------
        self : OddsRatioDisplay
            The display, which holds the figure.
        """
        logs, is_common, groups = self._read()
        # Consecutive rows with the same heading form a group, and a gap follows it.
        runs = [len(list(run)) for _, run in groupby(groups)]
        rows = np.arange(len(groups)) + 0.7 * np.repeat(np.arange(len(runs)), runs)
        ax = self._start(ax, (6.0, min(1.0 + 0.22 * (rows[-1] + 1), 20)))
        edges = _add_scale(ax, logs)
        ax.set_ylim(rows[-1] + 0.7, -0.7)
        ratios, low, high = np.exp(logs.clip(*edges))
        known = ~np.isnan(low + high)
        row_colors = [series_color(1 if common else 0) for common in is_common]
        shades = [row_colors[row] for row in np.flatnonzero(known)]
        self.intervals_ = ax.hlines(
            rows[known], low[known], high[known], shades, lw=1.2
        )
        finite = np.isfinite(logs[0])
        self.points_, self.common_points_ = (
            ax.scatter(
                ratios[own], rows[own], area, color=color, marker=shape, zorder=3
            )
            for own, area, color, shape in [
                (finite & ~is_common, 22, series_color(0), "s"),
                (finite & is_common, 40, series_color(1), "D"),
            ]
        )
        _mark_unbounded(ax, logs, rows, np.exp(edges), row_colors)
        self.labels_, self.group_labels_ = self._add_labels(rows, runs, groups)
        return self._finish()

    def _add_labels(
        self, rows: Floats, runs: list[int], groups: list[str]
    ) -> list[list[Annotation]]:
        """Add and return the labels of the rows and the headings of the groups."""
        starts = np.cumsum(runs) - runs
        tiers = [(rows, list(map(short_text, self.labels)))]
        if self.groups is not None:
            middles = rows[starts] + (np.array(runs) - 1) / 2
            tiers.append((middles, [groups[k] for k in starts]))
        labels = frame_items(self.ax_, 1, tiers, self.item_name, self.value_name)
        if self.groups is None:
            return [labels[0], []]
        return labels

    def _read(self) -> tuple[Floats, Bools, list[str]]:
        """Check the arguments. Return the logarithms, `is_common` and the groups."""
        n_rows = len(self.log_odds)
        if not n_rows:
            raise ValueError("There is no ratio to draw. Give at least one.")
        for name in ("low", "high", "labels", "is_common", "groups"):
            if getattr(self, name) is not None:
                check_length(getattr(self, name), n_rows, name, "ratio")
        is_common = np.zeros(n_rows) if self.is_common is None else self.is_common
        groups = [""] * n_rows if self.groups is None else list(map(str, self.groups))
        logs = np.array([self.log_odds, self.low, self.high], dtype=float)
        return logs, np.asarray(is_common, dtype=bool), groups


def _log_ratios(result: OddsRatioResult, level: float) -> Floats:
    """Return the logarithms of the ratios, their lower ends and their upper ends.

    The shape is (3, n_local_ratios, n_strata). If there are several strata, the common
    ratio follows them on the last axis.
    """
    n_strata = len(result.strata)
    logs = np.array([result.log_odds, *result.confidence_interval(level)])
    logs = logs.reshape(3, n_strata, -1)
    if n_strata > 1:
        with np.errstate(divide="ignore"):
            common = np.log([result.common, *result.common_interval(level)])
        logs = np.append(logs, common.reshape(3, 1, -1), axis=1)
    return logs.transpose(0, 2, 1)


def _choose_rows(
    result: OddsRatioResult, is_wanted: Bools, max_rows: int | None
) -> Bools:
    """Keep the most precise of the wanted rows, in the layout of `_log_ratios`."""
    if max_rows is None or is_wanted.sum() <= max_rows:
        return is_wanted
    n_strata = len(result.strata)
    n_common = 1 if n_strata > 1 else 0
    errors = result.standard_errors.reshape(n_strata, -1).T
    precision = np.nan_to_num(errors**-2.0)
    usable = np.flatnonzero(is_wanted.any(axis=1))
    # Each local ratio may show this many strata.
    room = (
        max(max_rows // len(usable), min(_MIN_STRATA + n_common, max_rows)) - n_common
    )
    kept = np.zeros_like(is_wanted)
    n_rows = 0
    for ratio in usable[np.argsort(-precision[usable].sum(axis=1), kind="stable")]:
        strata = np.flatnonzero(is_wanted[ratio, :n_strata])
        strata = strata[np.argsort(-precision[ratio, strata], kind="stable")][:room]
        n_rows += len(strata) + n_common
        if n_rows > max_rows:
            break
        kept[ratio, strata] = True
        kept[ratio, n_strata:] = is_wanted[ratio, n_strata:]
    return kept


def _headings(result: OddsRatioResult, ratios: Ints) -> list[str]:
    """Return the heading of each local ratio, which names its two pairs of levels."""
    rows, columns = map(_steps, map(short_text, result.names), result.levels)
    places = zip(*np.divmod(ratios, len(columns)), strict=True)
    return [f"{rows[i]}\n{columns[j]}" for i, j in places]


def _steps(name: str, levels: Sequence[Any]) -> list[str]:
    """Return a heading for each pair of adjacent levels."""
    texts = [short_text(level, 24) for level in levels]
    return [f"{name}: {first} / {second}" for first, second in pairwise(texts)]


def _describe(result: OddsRatioResult, level: float, is_unbounded: bool) -> str:
    """Return the caption, which explains the direction of the ratios and the test."""
    a, b = (
        f"{n} = {short_text(x[0])}"
        for n, x in zip(result.names, result.levels, strict=True)
    )
    together = f"{a} is positively associated with {b}"
    if max(map(len, result.levels)) > 2:
        together = "the first levels of the two pairs are positively associated"
    lines = [
        f"The lines are {100 * level:g}% confidence intervals.",
        f"A ratio above 1 means that {together}.",
    ]
    if len(result.strata) > 1:
        test = result.homogeneity
        doubt = ", but the strata differ" if test.pvalue <= 1 - level else ""
        lines.append(f"The common ratio is the Mantel-Haenszel estimate{doubt}.")
        if test.dof:
            lines.append(describe_test("Test of equal ratios: chi-square", test))
    if is_unbounded:
        lines.append(
            "An arrow means 0 or infinity. Empty cells get no continuity correction."
        )
    lines += frequency_cautions(result.notes)
    return "\n".join(lines)


def _add_scale(ax: Axes, logs: Floats) -> Floats:
    """Set a log scale that includes 1 and all finite values. Return its log limits."""
    from matplotlib.ticker import LogLocator, NullFormatter

    finite = logs[np.isfinite(logs)].clip(-_MAX_LOG, _MAX_LOG)
    low, high = finite.min(initial=-0.1), finite.max(initial=0.1)
    # A side with an infinite value gets a wider margin, for its arrowhead.
    room = np.array([-1.0, 1.0]) * np.where(
        [np.isneginf(logs).any(), np.isposinf(logs).any()], 0.15, 0.05
    )
    edges = [low, high] + room * (high - low)
    ax.set(xscale="log", xlim=np.exp(edges))
    decades = np.ptp(edges) / np.log(10)
    steps = next(steps for most, steps in _TICKS if decades <= most)
    ax.xaxis.set_major_locator(LogLocator(subs=steps, numticks=8))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.tick_params(which="minor", length=0)
    ax.axvline(1, color=ink(0.55), linewidth=0.9, zorder=1)
    return edges


def _mark_unbounded(
    ax: Axes, logs: Floats, rows: Floats, edges: Floats, colors: list[Any]
) -> None:
    """Draw arrowheads at infinite ends, and mark the rows that have no ratio."""
    for end, edge, shape in zip(logs[1:], edges, "<>", strict=True):
        for k in np.flatnonzero(np.isinf(end)):
            ax.plot(edge, rows[k], shape, color=colors[k], markersize=5, clip_on=False)
    for row in rows[np.isnan(logs[0])]:
        ax.text(1, row, " undetermined", va="center", color=ink(0.55), **LABEL_STYLE)
