"""How much of the observed association a forecast explains, as a share and as rates."""

from typing import Any

import numpy as np
from scipy.stats import chi2

from .._core.counts import reciprocal
from .._core.frames import Coded, join_columns, make_frame
from .._core.report import Grid
from .._core.text import label_text
from .._typing import Floats

# The summary mentions sampling noise if it is at least this share of the chi-square.
_NOTABLE_NOISE = 0.1
# The summary names at most this many explanatory variables in a sentence.
_MAX_NAMES = 4


def explained_share(estimator: Any) -> float | None:
    """Return the share of the observed association that the forecast reproduces.

    With f the observed frequencies, f' the forecast and q the product of the margins,
    it is the projection of f' - q on f - q, in the chi-square metric::

        sum (f' - q) (f - q) / q  /  sum (f - q)^2 / q
    """
    if estimator.observed_ is None or not estimator.observed_inertia_:
        return None
    observed, forecast = _deviations(estimator)
    return float(np.vdot(forecast, observed) / np.vdot(observed, observed))


def _deviations(estimator: Any) -> list[Floats]:
    """Return (f - q) / sqrt(q) for the observed table, and then for the forecast."""
    independent = np.outer(*estimator.masses_)
    scales = reciprocal(np.sqrt(independent))
    return [
        (table.to_array() / table.total - independent) * scales
        for table in (estimator.observed_, estimator.forecast_)
    ]


def _rates(table: Any) -> Floats:
    """Return P(target | subject). It is NaN for a subject that has no records."""
    counts = table.to_array()
    totals = counts.sum(axis=1, keepdims=True)
    return counts / np.where(totals > 0, totals, np.nan)


def rates_frame(estimator: Any, backend: str | None) -> Any:
    """Return a frame with a row for each level of the subject and of the target."""
    table = estimator.forecast_
    forecast = _rates(table)
    observed = np.full(table.shape, np.nan)
    if estimator.observed_ is not None:
        observed = _rates(estimator.observed_)
    rows, columns = codes = np.indices(table.shape).reshape(2, -1)
    labels = dict(zip(table.names, map(Coded, table.levels, codes), strict=True))
    values = join_columns(
        labels,
        total=estimator.masses_[0][rows] * table.total,
        overall=estimator.masses_[1][columns],
        observed=observed.ravel(),
        forecast=forecast.ravel(),
        difference=(observed - forecast).ravel(),
    )
    return make_frame(values, backend)


def share_grid(estimator: Any) -> Grid:
    """Return the opening section of the summary, which states the share in words."""
    title = "Share of the association explained"
    subject, target, *given = estimator.names_
    link = f"the association of {subject} with {target}"
    share = estimator.explained_share_
    if share is None:
        return Grid(
            f"{title}: none", notes=[f"{subject} and {target} are independent."]
        )
    through = ", ".join(given) or "no other variable"
    if len(given) > _MAX_NAMES:
        through = f"{len(given):,} other variables"
    notes = [f"The forecast through {through} reproduces {share:.1%} of {link}."]
    # The share is rounded as it is printed.
    if round(share, 3) > 1:
        notes.append(
            "A share above 100% means that the forecast is stronger than the observed "
            "association."
        )
    elif round(share, 3) < 0:
        notes.append(
            "A negative share means that the forecast runs against the observed "
            "association."
        )
    return Grid(f"{title}: {share:.1%}", notes=notes + _noise_notes(estimator))


def _noise_notes(estimator: Any) -> list[str]:
    """Warn if sampling noise is much of the association that the share divides."""
    n_rows, n_columns = map(np.count_nonzero, estimator.masses_)
    dof = (n_rows - 1) * (n_columns - 1)
    if estimator._n_records is None:
        return []
    statistic = estimator._n_records * estimator.observed_inertia_
    if statistic < chi2.isf(0.05, dof):
        return [
            "The observed association is not significant, so the share says little."
        ]
    # Under independence, the mean of chi-square is its degrees of freedom.
    noise = dof / statistic
    if noise < _NOTABLE_NOISE:
        return []
    return [f"Sampling noise alone gives about {noise:.0%} of the observed chi-square."]


def rates_grid(estimator: Any, max_rows: int) -> Grid:
    """Tabulate the rates that differ most from the overall rate or the forecast."""
    subject, target = estimator.names_[:2]
    masses, overall = estimator.masses_
    observed, forecast = _deviations(estimator)
    importance = np.maximum(abs(observed), abs(observed - forecast))
    classes = np.flatnonzero(overall)
    if len(classes) == 2:
        # The two rates add up to 1, so only that of the rarer class is shown.
        classes = classes[[np.argmin(overall[classes])]]
    cells = np.argwhere((masses > 0)[:, None] & np.isin(range(len(overall)), classes))
    order = np.argsort(-importance[tuple(cells.T)], kind="stable")
    rates = _rates(estimator.observed_), _rates(estimator.forecast_)
    totals = estimator.observed_.to_array().sum(axis=1)
    rows = [
        [
            label_text(estimator.levels_[0][i]),
            label_text(estimator.levels_[1][j]),
            totals[i],
            overall[j],
            rates[0][i, j],
            rates[1][i, j],
        ]
        for i, j in cells[np.sort(order[:max_rows])]
    ]
    notes = []
    if len(cells) > max_rows:
        n_hidden = len(cells) - max_rows
        notes.append(f"... and {n_hidden:,} more, which rates_frame() lists")
    header = [subject, target, "total", "overall", "observed", "forecast"]
    title = f"Observed and forecast rates of {target}, by {subject}"
    return Grid(title, header, rows, notes, pvalues=())
