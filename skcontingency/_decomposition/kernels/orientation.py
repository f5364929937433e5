"""Give the axes of Tucker's and of Carroll and Chang's model their signs."""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from ..._core.signs import joint_signs, product_signs
from ..._core.tensor import multi_product, outer, unfold
from ..._typing import Floats
from .cell_functions import CPModel, TuckerModel
from .deviations import Deviation

# Far above the error of an iterative fit.
_NO_COVARIANCE = 1e-4


def oriented_tucker(
    data: Deviation, vectors: Sequence[Floats], core: Floats, fixed: Collection[int]
) -> TuckerModel:
    """Return the model of unit vectors and their core, with its signs fixed."""
    loose = TuckerModel(data.standard(vectors), data, core)
    covariance = (
        partial(data.covariance, loose.factors)
        if data.shows_pairs
        else partial(_fitted_products, loose)
    )
    signs = joint_signs(loose.factors, data.order, covariance, _floor(data, core), fixed)
    factors = list(map(np.multiply, loose.factors, signs))
    return TuckerModel(factors, data, core * outer(signs).reshape(core.shape))


def oriented_cp(data: Deviation, vectors: Sequence[Floats], weights: Floats) -> CPModel:
    """Return the model of unit vectors and their weights, with its signs fixed."""
    factors = data.standard(vectors)
    means = [root @ u for root, u in zip(data.roots, vectors, strict=True)]
    covariance = partial(data.covariance, factors) if data.shows_pairs else None
    signs = product_signs(factors, means, data.order, covariance, _floor(data, weights))
    return CPModel(list(map(np.multiply, factors, signs)), data, weights)


def _floor(data: Deviation, coefficients: Floats) -> float:
    """Return the covariance that counts as none. That of two factors is at most 1."""
    size = float(np.linalg.norm(coefficients))
    return _NO_COVARIANCE * (min(1, size) if data.shows_pairs else size)


def _fitted_products(model: TuckerModel, a: int, b: int) -> Floats:
    """Return the core of two modes, with the others at their centroids."""
    core = model.core
    matrices = [model.centroid(mode)[:, None] for mode in range(core.ndim)]
    matrices[a], matrices[b] = np.eye(core.shape[a]), np.eye(core.shape[b])
    return unfold(multi_product(core, matrices), a)
