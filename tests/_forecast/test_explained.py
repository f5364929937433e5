"""The explained share, the rates, and the opening of the summary."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcontingency import ConditionalPredictor, ContingencyTable
from skcontingency.datasets import load_french_accidents, load_ucb_admissions

ADMISSIONS = load_ucb_admissions().margin("gender", "admit", "dept")


def fit(counts):
    return ConditionalPredictor().fit(ContingencyTable.from_array(counts))


def naive_tables(counts):
    forecast = np.einsum(
        "ik,jk,k->ij", counts.sum(1), counts.sum(0), 1 / counts.sum((0, 1))
    )
    return counts.sum(2), forecast


def rates(table):
    return table / table.sum(axis=1, keepdims=True)


def test_in_a_two_by_two_table_the_share_is_the_ratio_of_the_gaps():
    model = ConditionalPredictor().fit(ADMISSIONS)
    observed, forecast = (
        np.diff(rates(x)[:, 0]) for x in naive_tables(ADMISSIONS.to_array())
    )
    share = (forecast / observed).item()
    assert model.explained_share_ == pytest.approx(share)
    lines = model.summary().splitlines()
    assert lines[0] == f"Share of the association explained: {share:.1%}"
    assert "through dept" in lines[1] and "above 100%" in lines[2]
    row = ["Female", "Admitted", "1835", "0.3878", "0.3035"]
    assert row in [line.split()[:5] for line in lines]


def test_the_share_is_the_slope_of_the_forecast_on_the_observed_deviations():
    counts = load_french_accidents().margin("age", "mode", "gender").to_array()
    observed, forecast = naive_tables(counts)
    expected = np.outer(observed.sum(1), observed.sum(0)) / counts.sum()
    x, y = (((t - expected) / np.sqrt(expected)).ravel() for t in (observed, forecast))
    slope = np.linalg.lstsq(x[:, None], y)[0].item()
    assert fit(counts).explained_share_ == pytest.approx(slope)
    with_empty_levels = np.pad(counts, [(1, 0), (0, 1), (0, 0)])
    assert fit(with_empty_levels).explained_share_ == pytest.approx(slope)


def test_conditional_independence_explains_everything():
    counts = np.einsum("ik,jk->ijk", [[9, 1], [2, 8], [5, 5]], [[7, 1], [3, 9]])
    assert fit(counts).explained_share_ == pytest.approx(1)
    assert "above 100%" not in fit(counts).summary()


def test_a_forecast_against_the_data_has_a_negative_share():
    # The first subject has the higher rate, but is more often in the low-rate stratum.
    model = fit(np.dstack([[[40, 0], [20, 40]], [[30, 30], [0, 40]]]))
    # The observed rates are 0.7 and 0.2, and the forecast ones 0.42 and 0.48.
    assert model.explained_share_ == pytest.approx(-0.06 / 0.5)
    assert "A negative share" in model.summary()


def test_the_summary_says_when_there_is_little_to_explain():
    independent = fit(np.full((2, 2, 2), 10))
    assert independent.explained_share_ is None
    assert "are independent" in independent.summary()
    assert "is not significant" in fit(ADMISSIONS.to_array() // 50).summary()
    # Chi-square is 4 on one degree of freedom.
    assert "about 25% of" in fit(np.dstack([[[15, 10], [10, 15]]] * 2)).summary()


def test_the_frame_has_both_rates_of_every_cell():
    frame = ConditionalPredictor().fit(ADMISSIONS).rates_frame("pandas")
    observed, forecast = naive_tables(ADMISSIONS.to_array())
    assert frame["gender"].tolist() == ["Male", "Male", "Female", "Female"]
    assert frame["admit"].tolist() == ["Admitted", "Rejected"] * 2
    assert_allclose(frame["total"], [2691, 2691, 1835, 1835])
    assert_allclose(frame["overall"], np.tile([1755, 2771], 2) / 4526)
    assert_allclose(frame["observed"], rates(observed).ravel())
    assert_allclose(frame["forecast"], rates(forecast).ravel())
    assert_allclose(frame["difference"], frame["observed"] - frame["forecast"])


def test_without_an_observed_table_there_are_only_forecast_rates():
    margins = ADMISSIONS.margin("gender", "dept"), ADMISSIONS.margin("admit", "dept")
    model = ConditionalPredictor().fit_margins(*margins)
    frame = model.rates_frame("pandas")
    assert model.explained_share_ is None and frame["observed"].isna().all()
    forecast = naive_tables(ADMISSIONS.to_array())[1]
    assert_allclose(frame["forecast"], rates(forecast).ravel())
    assert not hasattr(ConditionalPredictor(), "explained_share_")
