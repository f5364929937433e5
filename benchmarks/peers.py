"""The peers' side of each job.

Imports are inside the functions, so that a peer's memory holds only its own packages.
Only the first run pays for them, and the best run is the one kept.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

Answer = Callable[[], Any]


def prince_ca(frame: Any) -> Answer:
    import pandas as pd
    import prince

    models = []
    for name in frame:
        others = [frame[other] for other in frame if other != name]
        crosstab = pd.crosstab(frame[name], others)
        models.append(prince.CA(n_components=2, random_state=0).fit(crosstab))
    return lambda: [model.eigenvalues_ for model in models]


def _standardise(counts: np.ndarray) -> np.ndarray:
    frequencies = counts / counts.sum()
    a, b, c = (np.sqrt(frequencies.sum(axis)) for axis in ((1, 2), (0, 2), (0, 1)))
    roots = a[:, None, None] * b[:, None] * c
    return frequencies / roots - roots


def _explained(array: np.ndarray, fitted: np.ndarray) -> float:
    return float(np.sum(array**2) - np.sum((array - fitted) ** 2))


def tensorly_tucker(counts: np.ndarray) -> Answer:
    import tensorly
    from tensorly.decomposition import tucker

    array = _standardise(counts)
    fit = tucker(array, [5, 5, 5], init="random", random_state=0)
    return lambda: _explained(array, tensorly.tucker_to_tensor(fit))


def tensorly_cp(counts: np.ndarray) -> Answer:
    import tensorly
    from tensorly.decomposition import parafac

    array = _standardise(counts)
    fit = parafac(array, 4, n_iter_max=15, init="random", tol=0, random_state=0)
    return lambda: _explained(array, tensorly.cp_to_tensor(fit))


def _pyttb(method: str, tensor: Any, rank: int, **options: Any) -> Callable[[], float]:
    import pyttb

    np.random.seed(0)  # noqa: NPY002 (pyttb draws its start from the global state)
    *_, report = getattr(pyttb, method)(tensor, rank, printitn=0, **options)
    return lambda: tensor.norm() ** 2 - report["normresidual"] ** 2


def _pyttb_dense(counts: np.ndarray) -> Any:
    import pyttb

    # The transpose is in the Fortran order that pyttb wants, which spares it a copy.
    return pyttb.tensor(_standardise(counts).T, copy=False)


def pyttb_tucker(counts: np.ndarray) -> Answer:
    return _pyttb("tucker_als", _pyttb_dense(counts), 5)


def pyttb_cp(counts: np.ndarray) -> Answer:
    return _pyttb("cp_als", _pyttb_dense(counts), 4, maxiters=15, stoptol=0)


def _pyttb_ratio(records: np.ndarray) -> Any:
    """Return the standardised ratio, which unlike the deviation is sparse."""
    import pyttb

    shape = tuple(records.max(axis=0) + 1)
    keys, counts = np.unique(np.ravel_multi_index(records.T, shape), return_counts=True)
    cells, values = np.unravel_index(keys, shape), counts / len(records)
    for column, codes in zip(records.T, cells, strict=True):
        values /= np.sqrt(np.bincount(column) / len(records))[codes]
    return pyttb.sptensor(np.column_stack(cells), values[:, None], shape)


def pyttb_sparse_cp(records: np.ndarray) -> Answer:
    fit = _pyttb("cp_als", _pyttb_ratio(records), 5, maxiters=20, stoptol=0)
    return lambda: fit() - 1


def pyttb_sparse_tucker(records: np.ndarray) -> Answer:
    fit = _pyttb("tucker_als", _pyttb_ratio(records), 5, maxiters=3, stoptol=0)
    return lambda: fit() - 1


def ipfn_fit(counts: np.ndarray) -> Answer:
    from ipfn.ipfn import ipfn

    margins = [counts.sum(axis) for axis in (2, 1, 0)]
    modes = [[0, 1], [0, 2], [1, 2]]
    fitted = ipfn(np.ones(counts.shape), margins, modes).iteration()
    return lambda: fitted


def statsmodels_anova(frame: Any) -> Answer:
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import anova_lm

    table = anova_lm(ols("y ~ a + b + c", frame).fit())
    return lambda: table["sum_sq"].to_numpy()


def concepts_partition(table: np.ndarray) -> Answer:
    """Close each class, merge those that overlap, and repeat until none does."""
    import concepts
    from scipy.cluster.hierarchy import DisjointSet

    objects = [f"o{number}" for number in range(table.shape[0])]
    attributes = [f"a{number}" for number in range(table.shape[1])]
    context = concepts.Context(objects, attributes, table.tolist())
    classes, before = DisjointSet(objects), None
    while classes.n_subsets != before:
        before = classes.n_subsets
        for members in classes.subsets():
            first, *others = context.extension(context.intension(members))
            for other in others:
                classes.merge(first, other)
            if classes.n_subsets == 1:
                break
    return lambda: [classes[name] for name in objects]
