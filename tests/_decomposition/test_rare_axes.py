"""The warning, the summary and the map agree on which axes belong to rare levels."""

import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

from skcontingency import MultipleCorrespondence, TernaryCorrespondence, TuckerThreeMode
from skcontingency.datasets import load_hair_eye_color
from skcontingency.exceptions import RareLevelWarning
from skcontingency.plot import FactorMapDisplay


@pytest.mark.parametrize(
    "estimator", [TernaryCorrespondence, MultipleCorrespondence, TuckerThreeMode]
)
@pytest.mark.parametrize(
    ("multiple", "n_isolated", "is_rare"),
    [
        (1, 10, True),  # 1.7% of the records
        (1, 15, False),  # few records, but 2.5% of them all
        (100, 20, True),
        (100, 21, False),  # a tiny share, but more than 20 records
    ],
)
def test_one_rule_finds_an_axis_of_rare_levels(
    estimator, multiple, n_isolated, is_rare
):
    counts = load_hair_eye_color().to_array() * multiple
    counts = np.pad(counts, [(0, 1), (0, 1), (0, 0)])
    counts[-1, -1, 0] = n_isolated
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = estimator().fit(counts)
    display = FactorMapDisplay.from_estimator(model, ax=Figure().subplots())
    assert any(w.category is RareLevelWarning for w in caught) == is_rare
    assert ("is mostly" in model.summary()) == is_rare
    assert ("mostly reflects rare levels" in display.note) == is_rare
