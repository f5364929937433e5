"""Enlarge bootstrap regions to allow for the fact that the axes were estimated.

The axes follow the sampling noise in the table. Along them, a level's error is larger
than it would be along axes that were chosen beforehand. The studentised bootstrap
measures how much larger:

1. Draw a table, and refit the axes to it.
2. Place each level on these axes twice: from the drawn counts, and from the observed
   counts, which play the part of the population.
3. Measure the gap between the two by the level's multinomial covariance in the draw.

With fixed axes, this squared distance would follow a chi-square distribution. The ratio
of its 95th percentile to that of chi-square is the factor for the level's covariance.

A level lies at the mean position of its records, up to an affine map such as shrinkage.
The distance does not depend on that map, so the positions of the records are enough.
"""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.stats import chi2
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from .._core.counts import Counts, reciprocal
from .._core.grouping import codes_among
from .._core.indicator import indicator_matrix
from .._typing import Floats, Ints
from ..exceptions import ContingencyWarning
from ..table._table import ContingencyTable
from .kernels.pairs.models import PairModel
from .multiple import MultipleCorrespondence

# A level with fewer records gets no covariance. The bootstrap would underestimate it: a
# level of one record has the same profile in every resample that contains it.
MIN_RECORDS = 5
_CONFIDENCE = 0.95
# A refit only has to find the axes to well within their sampling error.
_REFIT_TOL = 1e-4
# Directions in which a level's records vary less than this, relative to the records of
# the whole mode, hold only rounding errors.
_NO_VARIANCE = 1e-10


def inflation_factors(
    estimator: Any,
    codes: Ints,
    counts: Floats,
    n_refits: int,
    rng: np.random.Generator,
) -> list[Floats]:
    """Return the factor for the covariance of each level of each mode.

    `codes` and `counts` describe the occupied cells. No factor is below 1.
    """
    shape = estimator._schema.shape
    # A refit has no place for the levels that the estimator has never seen.
    known = (codes < np.array(shape)[:, np.newaxis]).all(axis=0)
    codes = codes[:, known]
    counts = counts[known]
    if not n_refits or counts.sum() < MIN_RECORDS:
        return [np.ones(length) for length in shape]

    distances = [np.full((n_refits, length), np.nan) for length in shape]
    by_level = [
        indicator_matrix([c], [0], n).T for c, n in zip(codes, shape, strict=True)
    ]
    refitted = _copy_to_refit(estimator)
    for number in range(n_refits):
        drawn = rng.multinomial(round(counts.sum()), counts / counts.sum())
        _refit(refitted, estimator, codes[:, drawn > 0], drawn[drawn > 0])
        for mode, positions in enumerate(_positions(refitted, codes, drawn)):
            distances[mode][number] = _squared_distances(
                positions, by_level[mode], drawn, counts
            )
    ranks = (points.shape[1] for points in estimator.coordinates_)
    return list(map(_factors, distances, ranks))


def _copy_to_refit(estimator: Any) -> Any:
    """Return a copy that fits tables of frequencies with the same smoothing."""
    changes = {
        "shrinkage": estimator.shrinkage_,
        "weight_type": "frequency",
        "bins": None,
        "missing": "level",
        "ordered": getattr(estimator, "ordered_", None),
        "tol": max(getattr(estimator, "tol", 0), _REFIT_TOL),
        "verbose": 0,
    }
    names = changes.keys() & estimator.get_params(deep=False).keys()
    return clone(estimator).set_params(**{name: changes[name] for name in names})


def _refit(refitted: Any, original: Any, codes: Ints, counts: Ints) -> None:
    """Fit `refitted` to a drawn table. An iterative fit starts from `original`."""
    schema = original._schema
    drawn = Counts.from_records(codes, schema.shape, counts.astype(float))
    table = ContingencyTable._of(drawn, schema.names, schema.levels)
    with warnings.catch_warnings():
        # The user has already had these warnings for the real table.
        warnings.simplefilter("ignore", ContingencyWarning)
        warnings.simplefilter("ignore", ConvergenceWarning)
        refitted._fit_training(refitted._read_training(table, None), original)


def _positions(estimator: Any, codes: Ints, drawn: Ints) -> Iterator[Floats]:
    """Yield, for each mode, where the records of each cell lie on its axes."""
    n_modes, n_cells = codes.shape
    # A level that is absent from the draw is unseen to the refitted estimator.
    pairs = zip(estimator._schema.seen, codes, strict=True)
    codes = np.array([np.where(seen[own], own, len(seen)) for seen, own in pairs])
    if isinstance(estimator, MultipleCorrespondence):
        yield from [estimator._summed_factors(codes)] * n_modes
    elif isinstance(estimator._fitted, PairModel):
        kernel_codes = np.array(list(map(codes_among, estimator._schema.seen, codes)))
        for mode in range(n_modes):
            yield estimator._fitted.positions(kernel_codes, mode)
    else:
        for mode in range(n_modes):
            # Each cell is placed as a new level. It is given the size of its own level,
            # so that the cells of one level are all shrunk alike.
            sizes = np.bincount(codes[mode], drawn)[codes[mode]].clip(min=1)
            apart = codes.astype(np.intp)
            apart[mode] = np.arange(n_cells)
            rows = estimator._count(apart, sizes, (mode, n_cells))
            yield estimator._fitted.place(rows, sizes, mode)


def _squared_distances(
    positions: Floats, by_level: Any, drawn: Ints, observed: Floats
) -> Floats:
    """Return each level's studentised error in a draw, or NaN if it is too rare.

    `by_level` is the sparse matrix that adds up the cells of each level.
    """
    if not positions.shape[1]:
        return np.full(by_level.shape[0], np.nan)
    positions = positions * reciprocal(np.sqrt(np.mean(positions**2, axis=0)))
    sizes, means, spreads = _moments(by_level, positions, drawn)
    _, true_means, true_spreads = _moments(by_level, positions, observed)
    # The few records of a rare level can coincide in a draw, and the distance would
    # then be infinite. One more record, with the observed spread, prevents that.
    spreads = spreads + true_spreads * reciprocal(sizes)[:, np.newaxis, np.newaxis]
    variances, directions = np.linalg.eigh(spreads)
    gaps = np.einsum("lp,lpq->lq", means - true_means, directions)
    precisions = reciprocal(np.where(variances > _NO_VARIANCE, variances, 0))
    distances = sizes * np.sum(gaps**2 * precisions, axis=1)
    return np.where(sizes >= MIN_RECORDS, distances, np.nan)


def _moments(by_level: Any, positions: Floats, counts: np.ndarray) -> Sequence[Floats]:
    """Return each level's size, and the mean and the covariance of its records."""
    sizes = by_level @ counts.astype(float)
    per_record = reciprocal(sizes)[:, np.newaxis]
    weighted = positions * counts[:, np.newaxis]
    means = by_level @ weighted * per_record
    products = [by_level @ (weighted * column[:, np.newaxis]) for column in positions.T]
    squares = np.stack(products, axis=-1) * per_record[..., np.newaxis]
    return sizes, means, squares - means[:, :, np.newaxis] * means[:, np.newaxis]


def _factors(distances: Floats, rank: int) -> Floats:
    """Compare each level's 95th percentile with that of chi-square."""
    factors = np.ones(distances.shape[1])
    measured = ~np.isnan(distances).all(axis=0)
    if rank and measured.any():
        # Weibull's rule takes the 95th of 99 values, which a further one exceeds with a
        # probability of exactly 5%.
        percentiles = np.nanquantile(
            distances[:, measured], _CONFIDENCE, axis=0, method="weibull"
        )
        factors[measured] = percentiles / chi2.ppf(_CONFIDENCE, rank)
    return factors.clip(min=1)
