"""Make each request that cannot fit, within 2 GB, and print how it ends as JSON.

Run it as ``python -m tests.input.oversized`` to see the time that each takes.
"""

import json
import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from skcontingency import (
    CarrollChangCP,
    ConditionalPredictor,
    ContingencyTable,
    EffectEncoder,
    GaloisClassifier,
    NoInteractionFit,
    TernaryCorrespondence,
    TuckerThreeMode,
    WilkinsonANOVA,
    split_counts,
    stats,
)


def records(n_rows, *shape):
    """A length of 0 makes a column of identifiers."""
    rng = np.random.default_rng(0)
    columns = [rng.integers(n, size=n_rows) if n else np.arange(n_rows) for n in shape]
    return np.column_stack(columns)


def declared():
    """Ten rows of four columns with 1,000 declared levels each."""
    frame = pd.DataFrame(records(10, *[1000] * 4), columns=list("abcd"))
    frame = frame.astype(pd.CategoricalDtype(range(1000)))
    return ContingencyTable.from_records(frame, np.arange(1, 11))


def fit(model, X, y=None):
    return partial(model.fit, X, y)


def identifiers():
    return records(20_000, 0, 0, 3)


def many(n_modes, n_rows=1000, length=3):
    return records(n_rows, *[length] * n_modes)


def many_classes():
    return ConditionalPredictor().fit(records(20_000, 3, 3), np.arange(20_000))


# What the message must say, and how to prepare the request.
REQUESTS = {
    "dense table": (r"\('a', 1000\).*to_records", lambda: declared().to_array),
    "reconstruction": (
        "Use transform",
        lambda: TuckerThreeMode().fit(declared()).reconstruct,
    ),
    "residuals": (
        "score_samples",
        lambda: NoInteractionFit().fit(declared()).residuals,
    ),
    "levels": (
        "from_records",
        lambda: partial(
            ContingencyTable.from_array,
            sparse.coo_array(([1], ([0], [0])), (10**9, 10**9)),
        ),
    ),
    "folds": ("Lower n_splits", lambda: partial(split_counts, identifiers(), 20_000)),
    "Tucker core": (
        "Lower n_components",
        lambda: fit(TuckerThreeMode(500), records(50_000, 900, 900, 900)),
    ),
    "Tucker sweeps": (
        "use CarrollChangCP",
        lambda: fit(TuckerThreeMode(2), many(22, 30_000)),
    ),
    "ternary core": (
        "Lower n_components",
        lambda: partial(getattr, TernaryCorrespondence().fit(many(40)), "core_"),
    ),
    "ternary factors": (
        "Lower n_components",
        lambda: fit(TernaryCorrespondence(10**6), identifiers()),
    ),
    "CP factors": ("Lower n_components", lambda: fit(CarrollChangCP(10**6), many(3))),
    "core consistency": (
        "fewer components",
        lambda: CarrollChangCP(n_init=1, max_iter=5).fit(many(40)).core_consistency,
    ),
    "interaction": (
        "fewer modes",
        lambda: partial(stats.internal_correlations, many(13, 40_000, 6), 0),
    ),
    "internal factors": (
        "Lower n_components",
        lambda: partial(stats.internal_correlations, identifiers(), 0, 10**6),
    ),
    "triplets": (
        "small n_terms",
        lambda: partial(stats.orthogonal_triplets, identifiers()),
    ),
    "support": ("decomposable", lambda: fit(NoInteractionFit(), many(40))),
    "support, just above": (
        "decomposable",
        lambda: fit(NoInteractionFit(), records(3000, *[2] * 17, 33)),
    ),
    "smoothed margins": (
        "alpha=0",
        lambda: fit(NoInteractionFit(alpha=1), records(30_000, 2000, 2000, 2000)),
    ),
    "margins": ("margins='auto'", lambda: fit(NoInteractionFit(20), many(40))),
    "intersections": (
        "smaller margins",
        lambda: NoInteractionFit(39).fit(many(40, 50)).test,
    ),
    "expected counts": (
        "score_samples",
        lambda: NoInteractionFit(1).fit(many(40)).expected,
    ),
    "terms": (
        "Use transform",
        lambda: NoInteractionFit().fit(identifiers()).parameters,
    ),
    "sample": (
        "fewer rows",
        lambda: partial(NoInteractionFit().fit(many(3)).sample, 10**10),
    ),
    "chi-square partition": (
        "40 modes.*max_order",
        lambda: partial(stats.chi2_partition, many(40)),
    ),
    "information partition": (
        "40 modes.*max_order",
        lambda: partial(stats.information_partition, many(40)),
    ),
    "CMH": (
        "Pool the rare",
        lambda: partial(
            stats.independence_test, identifiers(), given=2, statistic="cmh"
        ),
    ),
    "resampling": (
        "n_resamples=None",
        lambda: partial(
            stats.independence_test, np.full((2, 2, 2), 1e12), n_resamples=9
        ),
    ),
    "forecast": (
        "Pool the rare",
        lambda: fit(ConditionalPredictor(), identifiers(), np.arange(20_000)),
    ),
    "pairwise forecast": (
        "combine='independent'",
        lambda: fit(
            ConditionalPredictor(combine="pairwise"),
            records(30_000, 0, 0, 3),
            np.arange(30_000) % 3,
        ),
    ),
    "additive forecast": (
        "combine='independent'",
        lambda: fit(
            ConditionalPredictor(combine="additive"),
            records(20_000, 3, 0),
            np.arange(20_000),
        ),
    ),
    "encoded classes": (
        "target_type='continuous'",
        lambda: fit(EffectEncoder(), many(3, 20_000), np.arange(20_000)),
    ),
    "probabilities": (
        "fewer rows",
        lambda: partial(many_classes().predict_proba, records(20_000, 3, 3)),
    ),
    "ANOVA": (
        "group its rare",
        lambda: fit(
            WilkinsonANOVA(solver="reduced"),
            records(50_000, 9000, 9000),
            np.arange(50_000),
        ),
    ),
    "Galois columns": (
        "scaling='binary'",
        lambda: fit(GaloisClassifier(), 2 * sparse.eye_array(20_000)),
    ),
    "Galois classes": (
        "not an identifier",
        lambda: fit(GaloisClassifier(), identifiers(), np.arange(20_000)),
    ),
}


def outcome(name):
    request = REQUESTS[name][1]()
    start = time.perf_counter()
    try:
        request()
        ending = "Not refused"
    except (ValueError, MemoryError) as error:
        ending = f"{type(error).__name__}: {error}"
    print(f"{time.perf_counter() - start:6.2f} s  {name}", file=sys.stderr)
    return ending


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
    warnings.simplefilter("ignore")
    print(json.dumps({name: outcome(name) for name in REQUESTS}, indent=1))
