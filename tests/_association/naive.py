"""Dense textbook formulas, and tables to try them on."""

from functools import reduce

import numpy as np

from skcontingency import ContingencyTable
from tests.reference import recorded


def divergence(statistic, observed, expected):
    if statistic == "pearson":
        inside = expected > 0
        return ((observed - expected)[inside] ** 2 / expected[inside]).sum()
    seen = observed > 0
    return 2 * (observed[seen] * np.log(observed[seen] / expected[seen])).sum()


def margin(array, modes):
    return np.einsum(array, range(array.ndim), list(modes))


def independent(array):
    shares = [margin(array, [mode]) / array.sum() for mode in range(array.ndim)]
    return array.sum() * reduce(np.multiply.outer, shares)


def random_counts(shape, density, seed=0):
    rng = np.random.default_rng(seed)
    return rng.integers(1, 9, shape) * (rng.random(shape) < density).astype(float)


def table_of(counts):
    return ContingencyTable.from_array(np.asarray(counts))


def r_cases():
    """Return R's values by name, each with its table: see data/r/association.R."""
    return {
        name: case | {"table": table_of(np.reshape(case["counts"], case["shape"]))}
        for name, case in recorded("association")["tables"].items()
    }
