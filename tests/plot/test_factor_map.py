from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from skcontingency import (
    CarrollChangCP,
    ConditionalPredictor,
    ContingencyTable,
    TernaryCorrespondence,
    TuckerThreeMode,
)
from skcontingency.datasets import load_french_accidents, load_hair_eye_color
from skcontingency.plot import FactorMapDisplay
from tests._decomposition import naive

draw = FactorMapDisplay.from_estimator
STUDENTS, ACCIDENTS = load_hair_eye_color(), load_french_accidents()
RANDOM = ContingencyTable.from_array(
    np.random.default_rng(0).gamma(1, 20, (6, 5, 4, 3)).round() + 1, names=list("abcd")
)


def offsets(display):
    return [np.asarray(points.get_offsets()) for points in display.points_]


def legend_texts(display):
    return [text.get_text() for text in display.legend_.get_texts()]


def independence(counts):
    return counts.sum() * naive.outer(naive.masses(counts))


@pytest.mark.parametrize(
    "model",
    [
        TernaryCorrespondence(3),
        TuckerThreeMode(3, n_init=1),
        CarrollChangCP(3, alpha=0.1, n_init=1, tol=1e-6),
        ConditionalPredictor(3),
    ],
)
def test_points_and_labels_are_at_the_principal_coordinates(model):
    model.fit(RANDOM)
    display = draw(model, modes=["b", 0], components=(2, 0), layout="overlay")
    places = set()
    for points, mode in zip(offsets(display), [1, 0], strict=True):
        assert_allclose(points, model.coordinates_[mode][:, [2, 0]])
        for k, point in enumerate(points):
            is_shared = k < min(RANDOM.shape[:2])
            places.add((f"{RANDOM.names[mode]}: " * is_shared + str(k), *point))
    assert {(x.get_text(), *x.xy) for x in display.labels_} == places
    assert display.ax_.get_xlabel().startswith("Axis 3")
    assert display.ax_.get_ylabel().startswith("Axis 1")


def test_scale_and_tick_steps_are_equal_in_any_figure():
    display = draw(TernaryCorrespondence().fit(ACCIDENTS), layout="overlay")
    display.figure_.set_size_inches(11, 4)
    display.figure_.canvas.draw()
    ax = display.ax_
    across, up = np.diff(ax.transData.transform([[0, 0], [1, 1]]), axis=0)[0]
    assert across == pytest.approx(up)
    assert np.diff(ax.get_xticks())[0] == pytest.approx(np.diff(ax.get_yticks())[0])


def test_shares_that_differ_go_in_the_legend():
    display = draw(TernaryCorrespondence().fit(STUDENTS))
    assert (display.ax_.get_xlabel(), display.ax_.get_ylabel()) == ("Axis 1", "Axis 2")
    counts = STUDENTS.to_array()
    for mode, name in enumerate(["hair", "eye"]):
        flat = naive.unfold(counts, mode)
        expected = independence(flat)
        inertia = np.linalg.svd((flat - expected) / np.sqrt(expected))[1] ** 2
        first, second = inertia[:2] / inertia.sum()
        assert legend_texts(display)[mode] == f"{name} ({first:.1%}, {second:.1%})"
    assert legend_texts(display)[2] == "sex (100%, no axis 2)"
    assert not offsets(display)[2][:, 1].any()


def test_shares_that_agree_go_on_the_axes():
    display = draw(TernaryCorrespondence().fit(STUDENTS.margin("hair", "eye")))
    # From R: the svd of chisq.test's residuals for hair by eye.
    assert display.ax_.get_xlabel() == "Axis 1 (89.4% of inertia)"
    assert display.ax_.get_ylabel() == "Axis 2 (9.5% of inertia)"
    assert legend_texts(display) == ["hair", "eye"]


def test_a_mode_with_neither_axis_is_named_but_not_drawn():
    display = draw(
        TernaryCorrespondence(3).fit(STUDENTS), components=(1, 2), layout="overlay"
    )
    assert list(map(len, offsets(display))) == [4, 4, 0]
    assert legend_texts(display)[2] == "sex (not on these axes)"


def test_a_single_axis_gives_each_mode_a_row():
    model = TernaryCorrespondence(1).fit(STUDENTS)
    for row, points in enumerate(offsets(draw(model))):
        assert_allclose(points[:, 0], model.coordinates_[row][:, 0])
        assert set(points[:, 1]) == {row}


def test_empty_levels_have_no_position():
    counts = np.insert(STUDENTS.to_array(), 1, 0, axis=0)
    model = TuckerThreeMode().fit(ContingencyTable.from_array(counts))
    assert draw(model).levels[0] == [0, 2, 3, 4]
    assert draw(model, biplot=1).levels[1] == list(product([0, 2, 3, 4], [0, 1]))


def test_only_the_most_contributing_levels_are_labelled():
    counts = np.random.default_rng(1).poisson(3, (300, 6, 2))
    model = TernaryCorrespondence().fit(ContingencyTable.from_array(counts))
    display = draw(model, modes=0, max_labels=7)
    contributions = model.contributions_[0] @ model.axis_inertia_[0]
    labelled = [int(label.get_text()) for label in display.labels_]
    assert labelled == np.argsort(-contributions)[:7].tolist()
    assert len(offsets(display)[0]) == 300
    assert draw(model, max_labels=0).labels_ == []


def test_the_largest_level_is_labelled_although_it_is_average():
    counts = np.random.default_rng(1).poisson(20, (40, 6, 2))
    counts[7] = counts.sum(axis=0)[None] // 2
    counts[7] += 1
    model = TernaryCorrespondence().fit(ContingencyTable.from_array(counts))
    assert model.contributions_[0][7].max() < 1e-3
    assert "7" in [x.get_text() for x in draw(model, modes=0, max_labels=3).labels_]


def test_a_corner_counts_the_levels_without_a_label():
    points = np.random.default_rng(0).normal(size=(40, 2))
    names = [f"level {k}" for k in range(40)]
    display = FactorMapDisplay([points], [names]).plot(max_labels=35)
    counts = []
    for inches in (2, 12):
        display.figure_.set_size_inches(inches, inches)
        display.figure_.draw_without_rendering()
        counts.append(40 - sum(label.get_visible() for label in display.labels_))
        shown = [x.get_text() for x in display.ax_.texts if x.get_visible()]
        assert f"{counts[-1]} not labelled" in shown
    assert counts[0] > counts[1] == 5


def test_a_few_distant_levels_do_not_crush_a_biplot():
    counts = np.pad(10 * STUDENTS.to_array(), [(0, 1), (0, 1), (0, 0)])
    counts[-1, -1] = 20
    display = draw(
        TuckerThreeMode(n_init=1).fit(ContingencyTable.from_array(counts)), biplot=0
    )
    true, drawn = display.coordinates[1], np.array(display.points_[1].get_offsets())
    stretches = np.hypot(*true.T) / np.hypot(*drawn.T)
    assert_allclose(drawn * stretches[:, None], true, atol=1e-12)
    assert (stretches > 1.001).tolist() == [False] * 8 + [True] * 2
    labels = [label.get_text() for label in display.labels_]
    assert f"4:0 (\N{MULTIPLICATION SIGN}{stretches[8]:.1f})" in labels
    assert "drawn nearer" in display.note_.get_text()
    assert draw(TuckerThreeMode(n_init=1).fit(STUDENTS), biplot=0).max_radius is None


def test_of_many_panels_only_the_leading_ones_are_drawn():
    X = np.random.default_rng(0).integers(3, size=(300, 13))
    X[:, 12] = X[:, 11]
    model = TernaryCorrespondence(decompose="pairs").fit(X)
    display = draw(model, layout="panels", max_labels=0)
    assert len(display.axes_) == 9 and set(display.names[:2]) == {"x11", "x12"}
    assert "Of the 13 variables" in display.note
    assert len(draw(model, layout="panels", modes=range(13), max_labels=0).axes_) == 13


def test_a_weak_mode_still_has_some_labels():
    strong, weak = np.arange(1, 81).reshape(40, 2), np.full((3, 2), 0.1)
    display = FactorMapDisplay([strong, weak], [range(40), "xyz"]).plot(max_labels=8)
    texts = [label.get_text() for label in display.labels_]
    assert texts == ["39", "38", "37", "36", "35", "34", "x", "y"]


def test_connect_joins_the_levels_in_order():
    model = TernaryCorrespondence().fit(ACCIDENTS)
    (line,) = draw(model, modes=["mode", "age"], connect=0).lines_
    assert_allclose(line.get_xydata(), model.coordinates_[0])


def test_supplementary_levels_are_projected_and_named():
    model = TernaryCorrespondence().fit(STUDENTS)
    black, brown, _, blond = STUDENTS.to_array()
    shades = ContingencyTable.from_array(
        [black + brown, blond, 0 * blond],
        names=["shade", "eye", "sex"],
        levels=[["dark", "fair", "unused"], *STUDENTS.levels[1:]],
    ).margin("sex", "shade", "eye")
    display = draw(model, modes="hair", supplementary={"hair": shades})
    dark = np.average(model.coordinates_[0][:2], 0, model.masses_[0][:2])
    assert_allclose(offsets(display)[1], [dark, model.coordinates_[0][3]])
    assert display.levels[1] == ["dark", "fair"]
    assert legend_texts(display) == ["hair", "shade, supplementary"]
    assert not len(display.points_[1].get_facecolor())


def test_supplementary_slices_of_a_stack_share_the_scale_of_a_biplot():
    stack = STUDENTS.to_array()
    display = draw(TuckerThreeMode().fit(stack), biplot=0, supplementary={0: stack[:2]})
    assert_allclose(offsets(display)[2], offsets(display)[0][:2], atol=1e-5)


@pytest.mark.parametrize("mode", [0, 2])
@pytest.mark.parametrize(
    "model",
    [
        TuckerThreeMode((2, 3, 2, 2), n_init=1),
        TuckerThreeMode(2, solver="hosvd"),
        CarrollChangCP(2, alpha=0.1, n_init=1, tol=1e-6),
        TernaryCorrespondence((2, 3, 2, 1)),
        TernaryCorrespondence(2, coding="juxtaposed"),
    ],
)
def test_inner_products_of_a_biplot_are_the_fitted_deviation(model, mode):
    display = draw(model.fit(RANDOM), biplot=mode)
    deviation = naive.unfold(
        model.reconstruct() / independence(RANDOM.to_array()) - 1, mode
    )
    if isinstance(model, TernaryCorrespondence):
        deviation -= model.masses_[mode] @ deviation
    levels, combinations = offsets(display)
    assert_allclose(levels @ combinations.T, deviation, atol=1e-10)
    others = [labels for m, labels in enumerate(RANDOM.levels) if m != mode]
    assert display.levels[1] == list(product(*others))
    ratios = levels / model.coordinates_[mode]
    assert_allclose(ratios, ratios[0, 0])


@pytest.mark.parametrize("kind", [TernaryCorrespondence, TuckerThreeMode])
@pytest.mark.parametrize(
    ("params", "remark"),
    [
        ({"response": "hair"}, "with hair as the response"),
        ({"response": "eye"}, "with eye as the response"),
        ({"shrinkage": 40}, "pseudo-count of 40"),
        ({"ordered": "hair"}, "linear, quadratic"),
    ],
)
def test_a_biplot_in_another_metric_is_exact_and_says_which(kind, params, remark):
    model, counts = kind(**params).fit(STUDENTS), STUDENTS.to_array()
    weights = [x + params.get("shrinkage", 0) / 592 for x in naive.masses(counts)]
    if "response" in params:
        weights[STUDENTS.names.index(params["response"])] = np.ones(4)
    fitted, reference = model.reconstruct(), independence(counts)
    if kind is TernaryCorrespondence:
        reference = np.multiply.outer(model.masses_[0], fitted.sum(axis=0))
    deviation = (fitted - reference) / (592 * naive.outer(weights))
    display = draw(model, biplot="hair")
    levels, combinations = offsets(display)
    assert_allclose(levels @ combinations.T, naive.unfold(deviation, 0), atol=1e-10)
    assert remark in display.note


def test_biplots_of_all_the_axes_add_up_to_the_fit():
    model = TuckerThreeMode(3, n_init=1).fit(RANDOM)
    pairs = [offsets(draw(model, biplot="a", components=c)) for c in [(0, 1), (3, 2)]]
    deviation = naive.unfold(
        model.reconstruct() / independence(RANDOM.to_array()) - 1, 0
    )
    assert_allclose(sum(a @ b.T for a, b in pairs), deviation, atol=1e-10)


def test_biplot_of_a_conditional_analysis_gives_the_residual():
    model = ConditionalPredictor().fit(RANDOM.margin("a", "d", "b"))
    observed, forecast = model.observed_.to_array(), model.forecast_.to_array()
    levels, targets = offsets(draw(model, biplot="a"))
    assert_allclose(levels @ targets.T, (observed - forecast) / independence(observed))


def test_biplot_keeps_the_combinations_that_contribute_most():
    model = TuckerThreeMode(2, n_init=1).fit(RANDOM)
    expected = independence(RANDOM.to_array())
    inertia = ((model.reconstruct() - expected) ** 2 / expected).sum(axis=0)
    best = np.argwhere(inertia >= np.sort(inertia, axis=None)[-7])
    display = draw(model, biplot="a", max_combinations=7)
    assert display.levels[1] == list(map(tuple, best))
    assert legend_texts(display)[1] == "b:c:d, 7 of 60"


@pytest.mark.filterwarnings("ignore:[0-9]+% of the records are alone")
def test_biplot_never_forms_the_product_of_the_levels():
    X = np.random.default_rng(0).integers(6, size=(200, 20))
    model = CarrollChangCP(alpha=0.1, n_init=1, tol=1e-3).fit(X)
    display = draw(model, biplot=0, max_combinations=5)
    levels, combinations = offsets(display)
    for codes, point in zip(display.levels[1], combinations, strict=True):
        rows = [f[code] for f, code in zip(model.factors_[1:], codes, strict=True)]
        fitted = model.factors_[0] @ (model.weights_ * np.prod(rows, axis=0))
        assert_allclose(levels @ point, fitted, atol=1e-9 * abs(fitted).max())
    assert len(combinations) == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"components": (0, 0)}, "two different axes"),
        ({"components": (-1, 0)}, "counted from 0"),
        ({"components": 2}, "two different axes"),
        ({"components": (2, 3)}, "nothing to draw.*'hair': 2"),
        ({"components": (1, 2), "biplot": "sex"}, "nothing to draw.*'sex': 1"),
        ({"modes": []}, "modes is empty"),
        ({"modes": "age"}, "no mode 'age'"),
        ({"modes": "eye", "connect": "hair"}, "no mode 'hair'"),
        ({"modes": "eye", "biplot": "hair"}, "not both"),
        ({"biplot": "hair", "supplementary": {"eye": STUDENTS}}, "only that mode"),
        ({"layout": "grid"}, "layout must be one of"),
        ({"layout": "panels", "biplot": "hair"}, "one picture"),
        ({"max_labels": -1}, "max_labels"),
    ],
)
def test_bad_requests_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        draw(TernaryCorrespondence().fit(STUDENTS), **options)


def test_bad_estimators_and_points_are_explained():
    with pytest.raises(NotFittedError):
        draw(TuckerThreeMode())
    with pytest.raises(TypeError, match="For a Pipeline, pass that step"):
        draw(make_pipeline(TuckerThreeMode()))
    with pytest.raises(TypeError, match="must map a mode"):
        draw(TuckerThreeMode().fit(STUDENTS), supplementary=STUDENTS)
    with pytest.raises(ValueError, match="cannot place supplementary"):
        draw(ConditionalPredictor().fit(STUDENTS), supplementary={0: STUDENTS})
    with pytest.raises(ValueError, match="nothing to draw"):
        draw(TernaryCorrespondence().fit(np.ones((3, 3, 3))))
    with pytest.raises(ValueError, match="one entry per point"):
        FactorMapDisplay([[[0, 1]]], [["a", "b"]]).plot()
    with pytest.raises(ValueError, match="finite"):
        FactorMapDisplay([[[0, np.nan]]], [["a"]]).plot()
