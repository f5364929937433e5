import pickle
from functools import reduce

import numpy as np
import pytest

from skcontingency.datasets import load_hair_eye_color
from skcontingency.stats import tau_partition
from tests._association import naive

R = naive.r_cases()


def test_values_from_ca3variants():
    """R's CA3variants 3.3.1, on HairEyeColor with hair as the response."""
    result = pickle.loads(pickle.dumps(tau_partition(load_hair_eye_color(), "hair")))
    printed = [0.05020563, 0.00327129, 0.00064604, 0.00753439, 0.06165735]
    frame = result.to_frame("pandas")
    np.testing.assert_allclose(frame["numerator"], printed, atol=5e-9)
    assert result.total.statistic == pytest.approx(162.45406, abs=5e-6)
    assert list(frame["dof"]) == [9, 3, 3, 9, 24]
    assert result.index == pytest.approx(162.45406 / 591 / 3)
    assert result.index == pytest.approx(result.numerator / result.denominator)
    assert result.response == "hair"


@pytest.mark.parametrize(
    ("name", "value"),
    [("UCBAdmissions", 0.212914001331509), ("CoalMiners", 0.142457225814595)],
)
def test_numerators_from_the_dense_formula_in_r(name, value):
    assert tau_partition(R[name]["table"], 0).numerator == pytest.approx(value, 1e-12)


@pytest.mark.parametrize(
    ("shape", "density"), [((3, 4, 2, 3), 1), ((14, 12, 13), 0.04)]
)
@pytest.mark.parametrize("response", [0, 2])
def test_terms_are_the_orthogonal_parts_of_the_deviation(shape, density, response):
    counts = naive.random_counts(shape, density)
    f, modes = counts / counts.sum(), range(len(shape))
    masses = [naive.margin(f, [mode]) for mode in modes]
    masses[response] = np.ones(shape[response])
    metric = reduce(np.multiply.outer, masses)
    deviation = (f - naive.independent(f)) / metric
    result = tau_partition(counts, response)
    for names, found in zip(result, result.to_frame()["numerator"], strict=False):
        part = deviation
        for mode in modes:
            mean = np.average(part, mode, masses[mode], keepdims=True)
            part = part - mean if f"x{mode}" in names else mean
        assert found == pytest.approx((metric * part**2).sum())
    assert result.numerator == pytest.approx((metric * deviation**2).sum())
    cut = tau_partition(counts, response, max_order=2)
    beyond = sum(term.statistic for names, term in result.items() if len(names) > 2)
    assert cut.remainder.statistic == pytest.approx(beyond)


def test_two_modes_give_goodman_and_kruskals_tau_even_from_shares():
    f = load_hair_eye_color().margin("eye", "hair").to_array() / 592
    before = 1 - (f.sum(axis=1) ** 2).sum()
    after = 1 - (f**2 / f.sum(axis=0)).sum()
    assert tau_partition(naive.table_of(f), 0).index == pytest.approx(
        1 - after / before
    )


def test_a_constant_response_has_nothing_to_explain():
    result = tau_partition(naive.random_counts((1, 3, 3), 1), 0)
    assert (result.index, result.total.pvalue) == (0, 1)
