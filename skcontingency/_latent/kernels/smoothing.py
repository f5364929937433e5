"""Choose alpha by how well the other records predict each record.

A record's posterior r_c is taken out of the fit's expected counts, which leaves it

    P(x) = sum_c w_c prod_m (n_lc - r_c + alpha w_c) / (n_c - r_c + alpha w_c L_m).

Nothing is refitted. A level that the record alone has is unseen, and tells nothing.
"""

from bisect import bisect_left

import numpy as np
from scipy.special import logsumexp

from .em import Cells, Run
from .mixture import TINY, indicator, joint

_GRID = np.geomspace(0.01, 100, 33)
# A record's pull on the others' posteriors stays in the fit, so the peak lies too low.
# On held-out records of six public frames, with 3 and 10 classes, this factor did as
# well as refitting in five folds. Without it, small samples lost up to 0.1 nats.
_OPTIMISM = 1.8
# Of more cells, an evenly spaced sample is enough.
_MAX_ENTRIES = 2**20


def best_alpha(cells: Cells, run: Run) -> float:
    rows, expected = cells.rows, cells.expect(run.logs, run.alpha)[1]
    chosen = slice(None, None, 1 + cells.codes.size * cells.rank // _MAX_ENTRIES)
    codes, counts = cells.codes[:, chosen], cells.counts[chosen]
    columns = codes + rows.starts[1:, None]
    Z = indicator(codes, rows.lengths.tolist())
    values, sums, _ = joint(Z, cells.tilted(run.logs, run.alpha)[0])
    removed = np.minimum(counts, cells.unit)
    own = values * (removed / sums)[:, None]
    shares = np.maximum((expected[0] - own) / cells.total, TINY)
    shares /= shares.sum(axis=1, keepdims=True)
    known = rows.is_level[columns] & (cells.level_counts[columns] > 1.001 * removed)
    # The other records of the level and of its mode, each over w_c.
    level = (expected[columns] - own).clip(0) / shares * known[..., None]
    mode = (rows.mode_sums(expected)[columns] - own).clip(0) / shares * known[..., None]
    lengths = np.where(known, rows.lengths[:, None], 1)[..., None]

    def log_likelihood(alpha: float) -> float:
        terms = np.log((level + alpha) / (mode + alpha * lengths)).sum(axis=0)
        return float(counts @ logsumexp(terms + np.log(shares), axis=1) / counts.sum())

    def is_past_peak(i: int) -> bool:
        return log_likelihood(grid[i + 1]) <= log_likelihood(grid[i]) + 1e-12

    grid = cells.unit * _GRID
    peak = bisect_left(range(len(grid) - 1), True, key=is_past_peak)
    return _OPTIMISM * float(grid[peak])
