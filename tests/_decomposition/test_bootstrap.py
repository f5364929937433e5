import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chi2
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from skcontingency import (
    CarrollChangCP,
    ContingencyTable,
    MultipleCorrespondence,
    NoInteractionFit,
    TernaryCorrespondence,
    TuckerThreeMode,
    bootstrap_axes,
)
from skcontingency.datasets import load_bird_strikes, load_hair_eye_color

TABLE = load_hair_eye_color()
COUNTS = TABLE.to_array()
each_estimator = pytest.mark.parametrize(
    "estimator",
    [
        MultipleCorrespondence(),
        MultipleCorrespondence(correction="greenacre", shrinkage=10),
        TernaryCorrespondence(),
        TernaryCorrespondence(coding="juxtaposed", shrinkage=10),
        TuckerThreeMode(n_init=1, tol=1e-6),
        CarrollChangCP(alpha=0.05, n_init=1, tol=1e-6),
    ],
    ids=str,
)


@each_estimator
def test_covariances_are_those_of_the_projected_resamples(estimator):
    model, rng = clone(estimator).fit(COUNTS), np.random.default_rng(3)
    draws = rng.multinomial(592, COUNTS.ravel() / 592, 20).reshape(20, 4, 4, 2)
    result = bootstrap_axes(model, COUNTS, 20, n_refits=0, random_state=3)
    for mode, found in enumerate(result.covariances):
        placed = np.stack([model.project(draw, mode) for draw in draws], axis=-1)
        expected = [np.atleast_2d(np.cov(level)) for level in placed]
        assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(
    "estimator",
    [
        MultipleCorrespondence(),
        TernaryCorrespondence(),
        TernaryCorrespondence(decompose="pairs"),
        TernaryCorrespondence(response=1, ordered=0),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.ContingencyWarning")
@pytest.mark.parametrize("has_rare_level", [False, True])
def test_the_enlargement_is_that_of_a_naive_bootstrap(estimator, has_rare_level):
    counts = COUNTS.copy()
    if has_rare_level:
        # This level has one record, so a third of the draws lack it.
        counts[:, 1] = 0
        counts[0, 1, 0] = 1
    n = round(counts.sum())
    occupied = counts > 0
    draws = np.zeros((2 + 19, *counts.shape))
    draws[:, occupied] = np.random.default_rng(3).multinomial(
        n, counts[occupied] / n, 21
    )
    # Each level of the first mode has the same 8 cells. They are projected as levels.
    cells = np.eye(8).reshape(8, 4, 2)
    distances = np.zeros((19, 4))
    for number, draw in enumerate(draws[2:]):
        positions = clone(estimator).fit(draw).project(cells, 0)
        for level in range(4):
            drawn = draw[level].ravel()
            observed = counts[level].ravel()
            gap = (drawn / drawn.sum() - observed / observed.sum()) @ positions
            spread = np.cov(positions.T, aweights=drawn, ddof=0)
            spread += np.cov(positions.T, aweights=observed, ddof=0) / drawn.sum()
            distances[number, level] = drawn.sum() * gap @ np.linalg.solve(spread, gap)
    factors = np.maximum(distances.max(axis=0) / chi2.ppf(0.95, 2), 1)
    model = clone(estimator).fit(counts)
    enlarged, fixed = (
        bootstrap_axes(model, counts, 2, n_refits=n, random_state=3).covariances[0]
        for n in (19, 0)
    )
    assert factors.max() > 1
    assert_allclose(enlarged, factors[:, None, None] * fixed, rtol=1e-6)


@each_estimator
def test_refitting_leaves_the_estimator_as_it_was(estimator):
    model = clone(estimator).fit(TABLE)
    before = pickle.dumps(model)
    assert bootstrap_axes(model, TABLE, 5).n_refits == 5
    assert pickle.dumps(model) == before


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.DegeneracyWarning")
@pytest.mark.parametrize(
    "estimator",
    [MultipleCorrespondence(), TernaryCorrespondence(), TuckerThreeMode(n_init=1)],
    ids=str,
)
@pytest.mark.simulation
def test_regions_cover_the_population_profile_on_the_samples_axes(estimator):
    rng, inside = np.random.default_rng(0), []
    for _ in range(80):
        sample = rng.multinomial(592, COUNTS.ravel() / 592).reshape(COUNTS.shape)
        model = clone(estimator).fit(sample)
        result = bootstrap_axes(model, sample, n_refits=19, random_state=rng)
        for mode in (0, 1):
            gaps = model.project(COUNTS, mode) - result.coordinates[mode]
            inverses = np.linalg.inv(result.covariances[mode])
            inside.append(
                np.einsum("ip,ipq,iq->i", gaps, inverses, gaps) < chi2.ppf(0.95, 2)
            )
    assert 0.93 < np.mean(inside) < 0.98


def test_survey_weights_are_pointed_out():
    rng = np.random.default_rng(0)
    X, weights = rng.integers(2, size=(300, 3)), rng.uniform(500, 900, 300)
    table = ContingencyTable.from_records(X, weights)
    model = MultipleCorrespondence().fit(table)
    result = bootstrap_axes(model, table, 5)
    assert "region assumes frequencies" in repr(result)
    assert not bootstrap_axes(model, X, 5).notes
    model.set_params(weight_type="importance").fit(X, sample_weight=weights)
    assert not bootstrap_axes(model, X, 5, sample_weight=weights).notes


def test_every_form_of_input_gives_the_same_result():
    model = MultipleCorrespondence().fit(TABLE)
    expected = pickle.loads(pickle.dumps(bootstrap_axes(model, TABLE)))
    rows, counts = TABLE.to_records()
    for X, weights in [
        (rows.repeat(counts.astype(int), axis=0)[::-1], None),
        (TABLE.to_frame("polars").lazy(), "count"),
    ]:
        found = bootstrap_axes(model, X, sample_weight=weights)
        assert_array_equal(found.covariances["eye"], expected.covariances[1])
    bare = bootstrap_axes(model, COUNTS)
    assert_array_equal(bare.covariances["eye"], expected.covariances[1])


def test_levels_of_too_few_records_get_no_region():
    table = ContingencyTable.from_records(load_bird_strikes()[0][:3000])
    table = table.margin("species", "state", "sky")
    model = MultipleCorrespondence(shrinkage="auto").fit(table)
    spreads = bootstrap_axes(model, table, 30).covariances["species"][:, 0, 0]
    sizes = table.margin("species").to_array()
    assert_array_equal(np.isnan(spreads), (sizes > 0) & (sizes < 5))
    assert_array_equal(spreads > 0, sizes >= 5)


@each_estimator
def test_an_empty_level_changes_no_region(estimator):
    found, expected = (
        bootstrap_axes(clone(estimator).fit(counts), counts, 20).covariances
        for counts in (np.insert(COUNTS, 1, 0, axis=1), COUNTS)
    )
    assert_allclose(found[0], expected[0], atol=1e-6)
    assert_allclose(found[1], np.insert(expected[1], 1, 0, axis=0), atol=1e-6)


def test_the_frame_has_a_row_for_each_level():
    result = bootstrap_axes(TernaryCorrespondence().fit(TABLE), TABLE)
    frame = result.to_frame("pandas").set_index("mode")
    assert frame.loc["sex", "level"].tolist() == ["Male", "Female"]
    assert frame.loc["sex", "coordinate_2"].isna().all()
    assert_allclose(
        frame.loc["eye", "standard_error_2"] ** 2, result.covariances[1][:, 1, 1]
    )
    assert_allclose(frame.loc["eye", "covariance_1_2"], result.covariances[1][:, 0, 1])
    assert "Blond" in repr(result)


def test_what_cannot_be_resampled_is_refused():
    with pytest.raises(TypeError, match="needs a fitted decomposition"):
        bootstrap_axes(NoInteractionFit().fit(TABLE), TABLE)
    with pytest.raises(NotFittedError):
        bootstrap_axes(MultipleCorrespondence(), TABLE)
    with pytest.raises(ValueError, match="decompose='raw'"):
        bootstrap_axes(TuckerThreeMode(decompose="raw").fit(TABLE), TABLE)
    model = MultipleCorrespondence().fit(TABLE)
    with pytest.raises(ValueError, match="frequencies, not shares"):
        bootstrap_axes(model, TABLE, sample_weight=1 / 592)
    with pytest.raises(ValueError, match="now missing"):
        bootstrap_axes(model, TABLE.margin("hair", "eye"))
    with pytest.raises(ValueError, match=r"has shape \(3, 4, 2\)"):
        bootstrap_axes(model, COUNTS[:3])
