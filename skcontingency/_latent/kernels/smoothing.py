"""Choose alpha by approximate leave-one-out cross-validation.

The notation is that of `em`, and mode m has L_m levels. To leave out a record, its
responsibilities r_c are subtracted from the expected counts of the fit. The other
records then give it the probability

    P(x) = sum_c w_c prod_m (n_lc - r_c + alpha w_c) / (n_c - r_c + alpha w_c L_m).

The model is not refitted. A level that occurs only in the record left out counts as
unseen. Its probability does not depend on alpha, so it is left out of the product.
"""

from bisect import bisect_left

import numpy as np
from scipy.special import logsumexp

from .em import EMRun, OccupiedCells
from .mixture import TINY, joint, mixture_indicator

# The candidates for alpha, in records. There are eight to each power of ten.
_GRID = np.geomspace(0.01, 100, 33)
# The best candidate is multiplied by this factor. It is too low, because a record that
# is left out has still influenced the responsibilities of the others. On held-out
# records of six public data sets, with 3 and 10 classes, the factor did as well as
# refitting in five folds. Without it, small samples lost up to 0.1 nats per record.
_OPTIMISM = 1.8
# If modes x cells x classes exceeds this, an evenly spaced sample of the cells is used.
_MAX_ENTRIES = 2**20


def best_alpha(cells: OccupiedCells, run: EMRun, unit: float) -> float:
    """Return the alpha that predicts left-out records best. A record weighs `unit`."""
    rows = cells.rows
    _, expected = cells.expect(run.logs, run.alpha)
    stride = 1 + cells.codes.size * cells.rank // _MAX_ENTRIES
    chosen = slice(None, None, stride)
    codes, counts = cells.codes[:, chosen], cells.counts[chosen]
    columns = codes + rows.starts[1:, None]
    Z = mixture_indicator(codes, rows.lengths.tolist())
    values, sums, _ = joint(Z, cells.tilted(run.logs, run.alpha)[0])
    # One record is left out of each cell, or the whole cell if it weighs less. `own` is
    # what that record added to the expected counts, and `shares` is w without it.
    removed = np.minimum(counts, unit)
    own = values * (removed / sums)[:, None]
    shares = np.maximum((expected[0] - own) / cells.total, TINY)
    shares /= shares.sum(axis=1, keepdims=True)
    # A level is known if other records have it too. The factor allows for rounding.
    known = rows.is_level[columns] & (cells.level_counts[columns] > 1.001 * removed)
    # These are (n_lc - r_c) / w_c and (n_c - r_c) / w_c, of shape (modes, cells,
    # classes). Where the level is not known they are 0 and the length is 1, so the
    # ratio is 1.
    level = (expected[columns] - own).clip(0) / shares * known[..., None]
    mode = (rows.mode_sums(expected)[columns] - own).clip(0) / shares * known[..., None]
    lengths = np.where(known, rows.lengths[:, None], 1)[..., None]

    def log_likelihood(alpha: float) -> float:
        terms = np.log((level + alpha) / (mode + alpha * lengths)).sum(axis=0)
        return float(counts @ logsumexp(terms + np.log(shares), axis=1) / counts.sum())

    def is_past_peak(i: int) -> bool:
        return log_likelihood(grid[i + 1]) <= log_likelihood(grid[i]) + 1e-12

    # The likelihood is assumed to have a single peak, which bisection finds.
    grid = unit * _GRID
    peak = bisect_left(range(len(grid) - 1), True, key=is_past_peak)
    return _OPTIMISM * float(grid[peak])
