from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy.stats import power_divergence

from skcontingency._core.divergence import (
    divergence,
    empty_expectation,
    has_small_expected,
    information_terms,
)


@pytest.mark.parametrize(("statistic", "power"), [("pearson", 1), ("information", 0)])
def test_all_cells_and_occupied_cells_agree_with_scipy(statistic, power):
    observed = np.array([6.0, 0, 2, 4, 0, 9])
    expected = np.array([4.0, 2, 4, 2, 1, 8])
    reference = power_divergence(observed, expected, lambda_=power).statistic
    assert divergence(statistic, observed, expected) == pytest.approx(reference)
    seen = observed > 0
    empty = empty_expectation(expected[seen], 21, 6)
    found = divergence(statistic, observed[seen], expected[seen], empty)
    assert found == pytest.approx(reference)


@pytest.mark.parametrize("statistic", ["pearson", "information"])
def test_cells_outside_the_model(statistic):
    assert divergence(statistic, np.array([0.0, 3]), np.array([0.0, 3])) == 0
    assert divergence(statistic, np.array([1.0, 2]), np.array([0.0, 3])) == np.inf


@pytest.mark.parametrize("expected", [1e-6, 7.0, 1e15])
@pytest.mark.parametrize("gap", [1e-13, -1e-8, 1e-3, 0.04, -0.04, 0.05, -0.999, 1e6])
def test_information_keeps_its_digits(expected, gap):
    observed = expected * (1 + gap)
    with localcontext() as context:
        context.prec = 80
        n, m = Decimal(observed), Decimal(expected)
        exact = float(2 * (n * (n / m).ln() - n + m))
    found = information_terms(np.array([observed]), np.array([expected]))
    np.testing.assert_allclose(found, exact, rtol=1e-12)


def test_a_full_table_has_no_empty_expectation():
    assert empty_expectation(np.full(3, 1e15 / 3), 1e15 + 1, 3) == 0


@pytest.mark.parametrize(
    ("expected", "n_empty", "empty", "small"),
    [
        ([5, 5, 5, 5 - 1e-14], 0, 0, False),
        ([1, 9, 9, 9, 9, 0], 0, 0, False),
        ([0.9, *[9] * 20], 0, 0, True),
        ([4, 9, 9, 9], 0, 0, True),
        ([9, 9, 9, 9], 1, 2, False),
        ([9, 9, 9, 9], 2, 4, True),
        ([9, 9, 9, 9], 1, 0.5, True),
        ([9, 9, 9, 9], 10**400, 3, True),
    ],
)
def test_cochran_rule(expected, n_empty, empty, small):
    assert has_small_expected(np.array(expected, float), n_empty, float(empty)) is small
