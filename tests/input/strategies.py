"""Random tables and parameters. HUNT=500 draws that many, from a new seed."""

import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

QUICK = settings(
    max_examples=int(os.environ.get("HUNT", 15)),
    derandomize="HUNT" not in os.environ,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
HONEST_WARNINGS = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning",
    "ignore::skcontingency.exceptions.DegeneracyWarning",
    "ignore::skcontingency.exceptions.RareLevelWarning",
    "ignore::skcontingency.exceptions.SingleClassWarning",
    "ignore:.* level totals:skcontingency.exceptions.SuspiciousInputWarning",
)
SEEDS = st.integers(0, 2**32 - 1)

_DECOMPOSE = ["total", "interaction", "ratio", "raw"]
CHOICES = {
    "TernaryCorrespondence": {
        "coding": ["product", "juxtaposed"],
        "n_components": [1, 3],
    },
    "TuckerThreeMode": {
        "decompose": _DECOMPOSE,
        "solver": ["hooi", "hosvd"],
        "n_init": ["auto"],
    },
    "CarrollChangCP": {"decompose": _DECOMPOSE, "alpha": [0, 0.01], "n_init": ["auto"]},
    "NoInteractionFit": {"margins": [None, 1, 3], "alpha": [0, 0.5]},
    "ConditionalPredictor": {
        "combine": ["joint", "pairwise", "independent"],
        "alpha": [0, 1],
    },
    "WilkinsonANOVA": {"solver": ["auto", "reduced"]},
    "independence_test": {"statistic": ["pearson", "information", "cmh"]},
    "chi2_partition": {"max_order": [None, 2]},
    "information_partition": {"max_order": [None, 2]},
}


def variants(subject, **more):
    choices = CHOICES.get(subject.target.__name__, {}) | more
    params = {name: st.sampled_from(values) for name, values in choices.items()}
    return st.fixed_dictionaries(params).map(lambda drawn: subject.given(**drawn))


@st.composite
def arrays(draw, n_modes, counts, sparse=False):
    """Draw an array with zeros and modes of one level. `counts` fills a shape."""
    lengths, shares = [3, 2, 4, 1], [0.7, 0.3, 1]
    if sparse:  # large and empty enough for the kernels to work on occupied cells
        lengths, shares = [12, 15], [30 / 12**n_modes]
    shape = draw(st.tuples(*[st.sampled_from(lengths)] * n_modes))
    rng = np.random.default_rng(draw(SEEDS))
    occupied = rng.random(shape) < draw(st.sampled_from(shares))
    occupied.flat[rng.integers(occupied.size)] = True
    return counts(rng, shape) * occupied


@st.composite
def frequencies(draw):
    """Draw X, y and weights. Small counts make ties, and exact zeros of inertia."""
    most = draw(st.sampled_from([50, 2, 1]))
    counts = draw(arrays(3, lambda rng, shape: rng.integers(1, most + 1, shape)))
    X = pd.DataFrame(np.argwhere(counts), columns=list("abc"))
    y = np.random.default_rng(draw(SEEDS)).integers(3, size=len(X))
    return X, y, counts[counts > 0]
