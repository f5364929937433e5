"""The rule for the weight of one record."""

import numpy as np
import pytest

from skcontingency._core.weights import are_whole, weigh_cells, weigh_rows
from skcontingency.exceptions import SuspiciousInputWarning

REPEATED_ROWS = np.array([np.arange(40) % 2, np.arange(40) % 5])
DISTINCT_ROWS = np.indices((2, 4, 5)).reshape(3, -1)


def weigh(weights, rows=REPEATED_ROWS, weight_type="auto"):
    return weigh_rows(np.asarray(weights), rows, weight_type, warn_if_ambiguous=True)


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ([3, 1, 0], True),
        ([3 + 1e-6, 1, 1e-12], True),
        (np.float32([0.1, 0.7]) * 10, True),
        ([3, 1.5], False),
        ([1e-5, 2e-5], False),
    ],
)
def test_whole_numbers_are_recognised_despite_rounding(weights, expected):
    assert are_whole(np.asarray(weights, float)) is expected


def test_importance_weights_have_kishs_effective_size():
    weights = np.random.default_rng(0).lognormal(size=40)
    effective_size = weights.sum() ** 2 / np.sum(weights**2)
    found = weigh(weights)
    assert found.kind == "importance"
    assert found.weights is weights
    assert weights.sum() / found.unit == pytest.approx(effective_size)
    declared = weigh(weights, weight_type="importance")
    assert declared.weights.sum() == pytest.approx(effective_size)
    assert declared.unit == pytest.approx(1)


@pytest.mark.parametrize("unit", [1, 1e-4])
def test_a_frame_that_lists_each_cell_once_is_read_as_its_table(unit):
    counts = unit * np.linspace(1, 100, 40)
    assert weigh(counts, DISTINCT_ROWS).unit == pytest.approx(unit)
    assert weigh_cells(counts, "auto").unit == pytest.approx(unit)


def test_rows_of_a_wide_frame_are_records_although_none_repeats():
    rng = np.random.default_rng(0)
    assert weigh(rng.random(40), rng.integers(5, size=(20, 40))).kind == "importance"


def test_counts_with_a_few_fractions_warn_but_class_weights_do_not():
    with pytest.warns(SuspiciousInputWarning, match="39 of its 40.*such as 2.5"):
        weigh(np.r_[2.5, 1 + np.arange(39) % 7])
    assert weigh(np.where(np.arange(40) < 3, 7.3, 1)).kind == "importance"
