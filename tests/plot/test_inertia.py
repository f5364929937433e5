import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

from skcontingency import (
    CarrollChangCP,
    ConditionalPredictor,
    RankSearchCV,
    TernaryCorrespondence,
    TuckerThreeMode,
    split_counts,
)
from skcontingency.datasets import load_flies, load_hair_eye_color, load_titanic
from skcontingency.plot import InertiaDisplay
from skcontingency.stats import chi2_partition, information_partition, tau_partition
from tests._search import planted

STUDENTS = load_hair_eye_color()


def texts(artists):
    return [artist.get_text() for artist in artists]


def bars(display):
    widths = [bar.get_width() for bar in display.series_[0]]
    return dict(zip(texts(display.labels_), widths, strict=True))


def curve(container):
    return container.lines[0].get_ydata().astype(float)


def search(estimator, grid, **options):
    X, counts, folds = split_counts(STUDENTS, n_splits=2)
    X = np.repeat(np.asarray(X), counts.astype(int), axis=0)
    X = np.random.default_rng(0).permutation(X)
    return GridSearchCV(estimator, grid, cv=len(folds), **options).fit(X)


def test_partition_shows_the_figures_of_the_thesis():
    display = InertiaDisplay.from_partition(information_partition(load_flies()))
    terms = bars(display)
    assert list(terms) == [
        "sex x state",
        "dose x sex",
        "dose x state",
        "dose x sex x state",
    ]
    assert_allclose(list(terms.values()), [593.58, 36.88, 29.46, -9.30], atol=0.015)
    assert {"91.2%", "-1.4%"} <= set(texts(display.ax_.texts))
    assert display.ax_.get_xlim()[0] < -9.3


def test_pooled_terms_and_the_remainder_keep_the_total():
    partition = chi2_partition(load_titanic(), max_order=2)
    terms = bars(InertiaDisplay.from_partition(partition, max_terms=2))
    assert list(terms)[2:] == ["4 other terms", "remainder"]
    assert sum(InertiaDisplay.from_partition(partition, max_terms=2).dof) == 25
    assert sum(terms.values()) == pytest.approx(partition.total.statistic)


def test_bars_that_chance_could_give_are_grey_and_marked():
    display = InertiaDisplay.from_partition(chi2_partition(STUDENTS))
    dofs = {"hair x eye": 9, "hair x sex": 3, "eye x sex": 3, "hair x eye x sex": 9}
    mean, limit = (line.get_xdata() for line in display.ax_.lines)
    assert list(mean) == [dofs[label] for label in display.labels]
    # From R: qchisq(0.95, c(3, 9)).
    assert_allclose(limit, np.where(mean == 3, 7.814728, 16.918978))
    for bar, bound in zip(display.series_[0], limit, strict=True):
        assert (np.ptp(bar.get_facecolor()[:3]) == 0) == (bar.get_width() < bound)
    assert display.values[0] > limit[0] and display.values[-1] < limit[-1]


def test_the_partition_of_tau_names_its_response():
    partition = tau_partition(STUDENTS, "hair")
    display = InertiaDisplay.from_partition(partition)
    assert display.ax_.get_xlabel().startswith("C statistic of tau for hair")
    assert bars(display) == {" x ".join(k): x.statistic for k, x in partition.items()}


def test_the_marks_of_tau_agree_with_its_pvalues():
    partition = tau_partition(STUDENTS, "hair")
    display = InertiaDisplay.from_partition(partition)
    pvalues = [partition[label.split(" x ")].pvalue for label in display.labels]
    scaled = np.divide(display.values, display.scales)
    assert chi2.sf(scaled, display.dof) == pytest.approx(pvalues)
    limits = display.scales * chi2.isf(0.05, display.dof)
    assert display.ax_.lines[1].get_xdata() == pytest.approx(limits)


def test_an_independent_table_has_empty_bars():
    display = InertiaDisplay.from_partition(chi2_partition(np.ones((2, 2, 2))))
    assert set(bars(display).values()) == {0}


@pytest.mark.parametrize("model", [TernaryCorrespondence(3), TuckerThreeMode(3)])
def test_scree_has_a_curve_per_mode(model):
    display = InertiaDisplay.from_estimator(model.fit(STUDENTS))
    for drawn, shares in zip(display.series_, model.axis_inertia_ratio_, strict=True):
        assert_allclose(curve(drawn), shares)
    assert texts(display.legend_.get_texts()) == ["hair", "eye", "sex"]
    assert texts(display.labels_) == ["1", "2", "3"]


@pytest.mark.parametrize("model", [CarrollChangCP(alpha=0.1), ConditionalPredictor(3)])
def test_scree_has_one_series_if_the_modes_share_their_axes(model):
    display = InertiaDisplay.from_estimator(model.fit(STUDENTS))
    (drawn,) = display.series_
    assert_allclose([bar.get_height() for bar in drawn], model.axis_inertia_ratio_[0])
    assert display.legend_ is None


def test_search_has_a_curve_per_other_setting_in_order_of_rank():
    grid = {"ca__n_components": [3, 1], "ca__coding": ["product", "juxtaposed"]}
    fitted = search(Pipeline([("ca", TernaryCorrespondence())]), grid)
    display, results = InertiaDisplay.from_search(fitted), fitted.cv_results_
    best = f"best: {fitted.best_params_['ca__n_components']}"
    names = texts(display.legend_.get_texts())
    assert names == ["coding=product", "coding=juxtaposed", best]
    for drawn, rows in zip(display.series_, [[1, 0], [3, 2]], strict=True):
        assert_allclose(curve(drawn), results["mean_test_score"][rows])
        lengths = np.ptp(drawn.lines[2][0].get_segments(), axis=1)[:, 1]
        assert_allclose(lengths / 2, results["std_test_score"][rows])
    assert display.ax_.get_xlabel() == "n_components"
    assert display.ax_.lines[-1].get_ydata() == [fitted.best_score_]


def test_search_over_ranks_per_mode_and_several_metrics():
    scoring = {"inertia": lambda m, X: m.score(X), "size": lambda m, X: m.core_.size}
    grid = {"n_components": [(2, 2, 1), (1, 1, 1)]}
    fitted = search(TernaryCorrespondence(), grid, scoring=scoring, refit=False)
    display = InertiaDisplay.from_search(fitted, metric="size")
    assert texts(display.labels_) == ["(2, 2, 1)", "(1, 1, 1)"]
    assert_allclose(curve(display.series_[0]), [18, 8])
    with pytest.raises(ValueError, match="'inertia', 'size'"):
        InertiaDisplay.from_search(fitted)
    with pytest.raises(ValueError, match=r"Set param to one of.*n_components"):
        InertiaDisplay.from_search(fitted, metric="size", param="rank")


def test_bad_input_is_explained():
    with pytest.raises(TypeError, match="chi2_partition"):
        InertiaDisplay.from_partition(STUDENTS)
    with pytest.raises(TypeError, match="that has been fitted"):
        InertiaDisplay.from_search(GridSearchCV(TuckerThreeMode(), {}))
    with pytest.raises(ValueError, match="no axis"):
        InertiaDisplay.from_estimator(ConditionalPredictor(0).fit(STUDENTS))
    with pytest.raises(ValueError, match="one entry per value"):
        InertiaDisplay([1, 2], ["a"]).plot()
    with pytest.raises(ValueError, match="kind must be one of"):
        InertiaDisplay([1], ["a"], kind="pie").plot()


def test_a_rank_search_marks_the_rank_that_its_rule_chose():
    fitted = RankSearchCV(TernaryCorrespondence(), rule="one_se")
    fitted.fit(planted.cp_table(3))
    display = InertiaDisplay.from_search(fitted)
    frame = fitted.to_frame("pandas")
    assert_allclose(display.series_[0].lines[0].get_xydata(), frame[["rank", "score"]])
    assert_allclose(display.errors, frame["standard_error"])
    assert_allclose(display.ax_.lines[-1].get_xydata(), [[3, fitted.best_score_]])
    assert display.legend_.get_texts()[-1].get_text() == "chosen: 3"
    with pytest.raises(ValueError, match="chosen holds 9, which is not among labels"):
        InertiaDisplay([1, 2], [1, 2], kind="search", chosen=[9]).plot()


def test_a_search_by_mode_has_a_curve_for_each_mode():
    table = planted.tucker_table((2, 3, 5))
    fitted = RankSearchCV(TernaryCorrespondence(), per_mode=True).fit(table)
    display = InertiaDisplay.from_search(fitted)
    scores = dict(fitted.to_frame("pandas")[["rank", "score"]].to_numpy())
    assert display.names == table.names
    by_rank = dict(zip(display.labels, display.values[1], strict=True))
    for rank in range(1, 6):
        assert by_rank[rank] == scores[2, rank, 5]
    assert display.legend_.get_texts()[-1].get_text() == "chosen: 2, 3, 5"


def test_a_partition_warns_about_terms_beyond_pairs():
    students = load_hair_eye_color()
    draw = InertiaDisplay.from_partition
    assert "test it with NoInteractionFit" in draw(chi2_partition(students)).note
    assert draw(chi2_partition(students.margin(0, 1))).note == ""


def test_the_scree_of_many_modes_is_their_mean():
    X = np.random.default_rng(0).integers(4, size=(300, 9))
    model = TernaryCorrespondence(3, decompose="pairs").fit(X)
    display = InertiaDisplay.from_estimator(model)
    heights = [bar.get_height() for bar in display.series_[0]]
    assert_allclose(heights, np.mean(model.axis_inertia_ratio_, axis=0))
    assert "means over the 9 variables" in display.note
