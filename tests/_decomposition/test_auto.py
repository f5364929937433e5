"""The decompositions on an ordinary data frame: auto(), bins and the warnings."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from skcontingency import (
    CarrollChangCP,
    MultipleCorrespondence,
    TernaryCorrespondence,
    TuckerThreeMode,
    bootstrap_axes,
)
from skcontingency.datasets import load_hair_eye_color
from skcontingency.exceptions import RareLevelWarning
from skcontingency.plot import FactorMapDisplay, InertiaDisplay
from tests.checks import assert_passes_sklearn_checks

THREE = [TernaryCorrespondence, TuckerThreeMode, CarrollChangCP]
each_of_three = pytest.mark.parametrize("estimator", THREE)
each_of_four = pytest.mark.parametrize("estimator", [*THREE, MultipleCorrespondence])


def frame(n_rows=1500, seed=0):
    """Return text, numbers and dates that share a cause, with gaps and a rare level."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=n_rows) + rng.normal(size=(12, n_rows))
    X = pd.DataFrame(
        {
            f"answer{k}": np.array(list("abcde"))[
                np.digitize(row, [-1.5, -0.5, 0.5, 1.5])
            ]
            for k, row in enumerate(values[2:])
        }
    )
    X["income"] = np.where(rng.random(n_rows) < 0.05, np.nan, np.exp(values[0]))
    X["joined"] = pd.Timestamp("2020") + pd.to_timedelta(values[1] * 100, "D")
    X["flag"] = np.where(np.arange(n_rows) < 4, "rare", "usual")
    return X


@each_of_four
@pytest.mark.slow
def test_auto_passes_the_checks_of_scikit_learn(estimator):
    assert_passes_sklearn_checks(estimator.auto())


@each_of_four
def test_auto_reads_a_mixed_frame_without_a_warning(estimator):
    model = estimator.auto().fit(frame())
    new = frame(seed=1).assign(flag="never seen")
    assert set(model.bin_edges_) == {"income", "joined"}
    assert np.isfinite(model.transform(new)).all()
    assert model.score(new) > 0.8 * model.score(frame())
    assert len(model.to_frame()) == sum(map(len, model.levels_))
    assert "income" in model.summary()


@each_of_four
def test_binned_columns_are_projected_resampled_and_drawn(estimator):
    X = frame()
    model = estimator.auto().fit(X)
    for name in "answer0", "income", "joined":
        expected = model.coordinates_[model.names_.index(name)]
        assert_allclose(model.project(X, name), expected, atol=1e-4)
    regions = bootstrap_axes(model, X, 20)
    assert 0 < regions.covariances["income"][0, 0, 0] < 0.01
    display = FactorMapDisplay.from_estimator(
        model,
        modes=["income", "answer0"],
        regions=regions,
        supplementary={"income": X[:500]},
        ax=Figure().subplots(),
    )
    assert display.levels[0] == display.levels[2]
    scree = InertiaDisplay.from_estimator(model, ax=Figure().subplots())
    assert scree.ax_.has_data()


@each_of_three
def test_a_biplot_of_the_pairs_shows_the_fitted_margins(estimator):
    table = load_hair_eye_color()
    model = estimator.auto(
        shrinkage=0, **({"alpha": 0.01} if estimator is CarrollChangCP else {})
    )
    model.fit(table)
    display = FactorMapDisplay.from_estimator(
        model, biplot="hair", ax=Figure().subplots()
    )
    arrows, points = display.coordinates
    fitted = model.reconstruct().sum(axis=2) / table.total
    assert display.levels[1][:4] == [("eye", level) for level in table.levels[1]]
    assert_allclose(arrows @ points[:4].T, fitted / np.outer(*model.masses_[:2]) - 1)


def test_an_overlay_of_the_pairs_is_checked_as_that_of_the_whole_table():
    X = frame().filter(like="answer")
    notes = [
        FactorMapDisplay.from_estimator(model.fit(X), ax=Figure().subplots()).note
        for model in (
            TernaryCorrespondence(1, decompose="pairs"),
            TernaryCorrespondence(1, coding="juxtaposed"),
        )
    ]
    assert "wrong side" in notes[0]
    assert notes[0] == notes[1]


@each_of_three
@pytest.mark.parametrize("shrinkage", [0, "auto"])
def test_a_fit_of_a_whole_sparse_table_warns_and_names_auto(estimator, shrinkage):
    X = frame(400).iloc[:, :7]
    pattern = rf"records are alone in their .* {estimator.__name__}\.auto\(\)"
    with pytest.warns(RareLevelWarning, match=pattern):
        estimator(1, shrinkage=shrinkage).fit(X)
    # The same cells hold no lone record if each row stands for 30.
    estimator(1, shrinkage="auto").fit(X, sample_weight=np.full(len(X), 30))


def test_shrunken_pairs_still_warn_if_rare_levels_make_the_main_axes():
    counts = np.ones((3, 3, 2)) * 500
    counts[2] = counts[:, 2] = 0
    counts[2, 2, 0] = 15
    with pytest.warns(RareLevelWarning, match="A few records contribute half"):
        TernaryCorrespondence.auto(1).fit(counts)


def test_refusals_of_size_name_auto():
    X = frame().drop(columns=["income", "joined"])
    with pytest.raises(ValueError, match=r"TuckerThreeMode\.auto\(\)"):
        TuckerThreeMode(5, max_cells=10**6).fit(X)
    wide = np.random.default_rng(0).integers(10, size=(1000, 400))
    for estimator in THREE:
        with pytest.raises(ValueError, match=r"auto\(\)"):
            estimator().fit(wide)
