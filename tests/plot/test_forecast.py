import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcontingency import ConditionalPredictor, ContingencyTable, TernaryCorrespondence
from skcontingency.datasets import load_french_accidents, load_ucb_admissions
from skcontingency.plot import ForecastDisplay

draw = ForecastDisplay.from_estimator
ACCIDENTS = load_french_accidents().margin("age", "mode", "gender")
ADMISSIONS = load_ucb_admissions().margin("gender", "admit", "dept")


def offsets(collections):
    return [np.asarray(points.get_offsets()) for points in collections]


def test_the_forecast_is_supplementary_on_the_observed_map():
    model = ConditionalPredictor().fit(ACCIDENTS)
    display, analysis = draw(model), TernaryCorrespondence().fit(ACCIDENTS.margin(0, 1))
    starts, ends = offsets(display.forecast_points_), offsets(display.observed_points_)
    for mode in range(2):
        assert_allclose(ends[mode], analysis.coordinates_[mode])
        assert_allclose(starts[mode], analysis.project(model.forecast_, mode))
    share = analysis.axis_inertia_ratio_[0][0]
    assert display.ax_.get_xlabel() == f"Axis 1 ({share:.1%} of observed inertia)"


def test_on_the_residual_axes_the_arrows_are_the_coordinates():
    model = ConditionalPredictor().fit(ACCIDENTS)
    display = draw(model, basis="residual")
    starts, ends = offsets(display.forecast_points_), offsets(display.observed_points_)
    for mode in range(2):
        assert_allclose(ends[mode] - starts[mode], model.coordinates_[mode])


def test_arrows_point_from_the_forecast_to_the_labelled_observation():
    model = ConditionalPredictor().fit(ACCIDENTS)
    display = draw(model, modes="age", basis="residual", max_labels=2)
    order = np.argsort(-model.contributions_[0] @ model.axis_inertia_[0])
    for arrow, label, level in zip(
        display.arrows_, display.labels_, order[:2], strict=True
    ):
        assert label.get_text() == ACCIDENTS.levels[0][level]
        start, end = display.forecast[0][level], display.observed[0][level]
        assert_allclose(arrow._posA_posB, [start, end])
        assert_allclose(label.xy, end)
    assert len(display.trails_[0].get_segments()) == 3


def test_a_single_axis_gives_each_level_a_row():
    display = draw(ConditionalPredictor().fit(ADMISSIONS))
    rows = {label.get_text(): label.xy[1] for label in display.labels_}
    assert sorted(rows.values()) == [0, 1, 2, 3]
    ends = offsets(display.observed_points_)[0]
    assert_allclose(ends[:, 1], [rows[name] for name in ADMISSIONS.levels[0]])
    # On one axis, a position is the rate of admission, standardised.
    rates, mean = np.array([1198 / 2691, 557 / 1835]), 1755 / 4526
    assert_allclose(abs(ends[:, 0]), abs(rates - mean) / np.sqrt(mean * (1 - mean)))


def test_empty_levels_are_left_out_and_hidden_rows_are_counted():
    counts = np.random.default_rng(0).poisson(9, (30, 2, 3))
    counts[4] = 0
    model = ConditionalPredictor().fit(ContingencyTable.from_array(counts))
    display = draw(model, modes=0, max_labels=5)
    assert 4 not in display.levels[0]
    assert display.legend_.get_texts()[-1].get_text() == "x0 (5 of 29)"


def test_noise_is_not_drawn_as_arrows():
    display = draw(ConditionalPredictor().fit(ADMISSIONS))
    # From R: mantelhaen.test(UCBAdmissions, correct = FALSE).
    assert "Cochran-Mantel-Haenszel statistic 1.525 on 1 dof, p = 0.22." in display.note
    assert "gender and admit are linked only through dept" in display.note
    assert not np.concatenate(display.significant).any()
    assert all(arrow.get_linestyle() != "solid" for arrow in display.arrows_)


def test_only_the_levels_that_depart_have_arrows():
    counts = np.full((6, 2, 2), 500)
    counts[0], counts[1] = [[600], [400]], [[400], [600]]
    counts[2] = [[3], [1]]
    display = draw(
        ConditionalPredictor().fit(ContingencyTable.from_array(counts)), modes=0
    )
    assert display.significant[0].tolist() == [True, True, *[False] * 4]
    solid = [arrow.get_linestyle() == "solid" for arrow in display.arrows_]
    assert solid == [True, True, *[False] * 4]


def test_an_additive_forecast_is_tested_as_it_is_drawn():
    # Each record is alone in its stratum, where CMH can see nothing.
    k, m = np.divmod(np.arange(400), 20)
    subject = np.random.default_rng(0).integers(2, size=400)
    model = ConditionalPredictor(combine="additive", alpha=1)
    display = draw(model.fit(np.column_stack([subject, k, m]), subject))
    observed, forecast = model.observed_.to_array(), model.forecast_.to_array()
    assert (
        f"Chi-square {np.sum((observed - forecast) ** 2 / forecast):.4g}"
        in display.note
    )
    assert "x1, x2, whose effects add up" in display.note
    assert np.concatenate(display.significant).all()


def test_labels_that_both_modes_have_are_told_apart():
    counts = np.random.default_rng(0).poisson(30, (2, 2, 2))
    table = ContingencyTable.from_array(
        counts, names=list("abc"), levels=[["H", "L"]] * 3
    )
    texts = {x.get_text() for x in draw(ConditionalPredictor().fit(table)).labels_}
    assert texts == {"a: H", "a: L", "b: H", "b: L"}


def test_bad_requests_are_explained():
    margins = ADMISSIONS.margin(0, 2), ADMISSIONS.margin(1, 2)
    with pytest.raises(ValueError, match="no observed table"):
        draw(ConditionalPredictor().fit_margins(*margins))
    with pytest.raises(ValueError, match="raise n_components"):
        draw(ConditionalPredictor(0).fit(ADMISSIONS), basis="residual")
    with pytest.raises(ValueError, match="no mode 'dept'"):
        draw(ConditionalPredictor().fit(ADMISSIONS), modes="dept")
    with pytest.raises(ValueError, match="basis must be"):
        draw(ConditionalPredictor().fit(ADMISSIONS), basis="forecast")
    with pytest.raises(ValueError, match="one entry per forecast level"):
        ForecastDisplay([np.ones((2, 2))], [np.ones((3, 2))], ["ab"]).plot()
