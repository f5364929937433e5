"""decompose="pairs", against its definition, R and a planted signal."""

import pickle
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skcontingency import (
    CarrollChangCP,
    ContingencyTable,
    TernaryCorrespondence,
    TuckerThreeMode,
    bootstrap_axes,
)
from skcontingency._core.counts import Counts
from skcontingency._decomposition.kernels.pairs import margins, residuals
from skcontingency.datasets import load_hair_eye_color
from skcontingency.exceptions import DegeneracyWarning
from tests._decomposition import naive_pairs as naive
from tests.reference import recorded

SHAPE = (4, 5, 3, 6, 4)
ESTIMATORS = {
    "ternary": TernaryCorrespondence(decompose="pairs"),
    "hosvd": TuckerThreeMode(decompose="pairs", solver="hosvd"),
    "tucker": TuckerThreeMode(decompose="pairs", n_init=1, tol=1e-15),
    "cp": CarrollChangCP(decompose="pairs", n_init=1, tol=1e-15),
    "ridge": CarrollChangCP(decompose="pairs", n_init=1, tol=1e-15, alpha=0.05),
}
every = pytest.mark.parametrize("name", ESTIMATORS)
main_three = pytest.mark.parametrize("name", ["ternary", "tucker", "cp"])


def make(name, **params):
    return clone(ESTIMATORS[name]).set_params(**params)


def records(n_records, shape=SHAPE, seed=0, n_classes=3):
    """Each column copies a hidden class in half of the records, or else is noise."""
    rng = np.random.default_rng(seed)
    hidden = rng.choice(
        n_classes, n_records, p=[[0.4, 0.6], [0.2, 0.3, 0.5]][n_classes - 2]
    )
    noise = rng.integers(shape, size=(n_records, len(shape)))
    return np.where(rng.random(noise.shape) < 0.5, hidden[:, None], noise)


def dense(X, shape=SHAPE):
    counts = np.zeros(shape)
    np.add.at(counts, tuple(X.T), 1)
    return counts


def naive_fit(name, counts, shrinkage):
    if name in ("cp", "ridge"):
        return naive.cp(counts, shrinkage, 2, ESTIMATORS[name].alpha)
    return naive.tucker(counts, shrinkage, 2, 100 if name == "tucker" else 0)


@every
@pytest.mark.parametrize("shrinkage", [0, 15])
@pytest.mark.parametrize("n_records", [90, 2000], ids=["sparse", "dense"])
@pytest.mark.filterwarnings("ignore:A few records")
def test_the_fit_and_its_score_equal_the_definition(name, shrinkage, n_records):
    X = records(n_records, seed=3)
    new = records(300, seed=1)
    counts = dense(X)
    model = make(name, shrinkage=shrinkage).fit(X)
    S = naive.residuals(counts, shrinkage)
    fitted = naive_fit(name, counts, shrinkage)
    assert_allclose(model.total_inertia_, naive.score(S, S))
    assert_allclose(model.explained_inertia_, naive.score(fitted, S), rtol=1e-6)
    assert_allclose(model.score(X), model.explained_inertia_)
    held_out = naive.residuals(counts, shrinkage, dense(new))
    assert_allclose(model.score(new), naive.score(fitted, held_out), atol=1e-5)
    rebuilt = naive.residuals(counts, shrinkage, model.reconstruct())
    for pair in S:
        assert_allclose(rebuilt[pair], fitted[pair], atol=1e-5)


@every
@pytest.mark.parametrize("keeps_margins", [True, False])
def test_sparse_margins_and_records_give_the_same_fit(name, keeps_margins, monkeypatch):
    X = records(600, (40, 30, 3, 25))
    expected = make(name, shrinkage=30).fit(X)
    monkeypatch.setattr(margins, "_ALWAYS_DENSE_ENTRIES", 0)
    monkeypatch.setattr(margins, "_DENSE_ENTRIES_PER_CODE", 0)
    monkeypatch.setattr(residuals, "_DENSE_ENTRIES_PER_OCCUPIED", 0)
    if not keeps_margins:
        monkeypatch.setattr(residuals, "_ALWAYS_KEPT_ENTRIES", 0)
        monkeypatch.setattr(residuals, "_KEPT_ENTRIES_PER_CODE", 0)
    model = make(name, shrinkage=30).fit(X)
    assert_allclose(model.total_inertia_, expected.total_inertia_)
    assert_allclose(model.transform(X), expected.transform(X), atol=1e-5)
    assert_allclose(model.cos2_[0], expected.cos2_[0], atol=1e-5)
    assert_allclose(model.project(X, 1), expected.project(X, 1), atol=1e-5)


@pytest.mark.parametrize("rank", [2, 3])
def test_cp_is_the_joint_correspondence_analysis_of_r(rank):
    reference = recorded("joint_correspondence")
    X = [list(record) for record in reference["records"].split()]
    expected = reference["fits"][str(rank)]
    model = make("cp", n_components=rank).fit(X)
    assert_allclose(model.explained_inertia_ratio_, expected["explained"], atol=1e-7)
    assert_allclose(model.axis_inertia_[0], expected["inertias"], atol=1e-6)
    signs = np.sign(np.sum(np.vstack(model.factors_) * expected["standard"], axis=0))
    assert_allclose(np.vstack(model.factors_) * signs, expected["standard"], atol=1e-4)
    coordinates = np.vstack(model.coordinates_) * signs
    assert_allclose(coordinates, expected["principal"], atol=1e-5)


@main_three
@pytest.mark.parametrize("n_columns", [4, 12, 40, 200])
def test_a_planted_signal_is_recovered_at_any_width(name, n_columns):
    """The true factor contrasts levels 0 and 1, which copy the two hidden classes."""
    shape = (4,) * n_columns
    X = records(4000, shape, n_classes=2)
    model = type(ESTIMATORS[name]).auto(1, bins=None).fit(X)
    masses = 0.125 + np.array([0.2, 0.3, 0, 0])
    truth = np.array([1, -1, 0, 0]) / masses
    truth /= np.sqrt(masses @ truth**2)
    factors = np.hstack(model.factors_)
    cosines = masses * truth @ factors / np.sqrt(masses @ factors**2)
    assert abs(cosines).min() > 0.99
    # Associated levels of all the columns fall on the same side.
    assert len(set(np.sign(cosines))) == 1
    # The canonical correlation of two columns is var(class) * 0.5^2 * sum(1 / mass).
    correlation = 0.24 * 0.25 * np.sum(1 / masses[:2])
    n_pairs = n_columns * (n_columns - 1) / 2
    score = model.score(records(4000, shape, seed=1, n_classes=2))
    assert_allclose(score / n_pairs, correlation**2, rtol=0.15)


@pytest.mark.parametrize("shrinkage", [0, 15])
def test_ternary_has_the_axes_of_juxtaposed_coding(shrinkage):
    X = records(2000)
    model = make("ternary", shrinkage=shrinkage).fit(X)
    juxtaposed = TernaryCorrespondence(coding="juxtaposed", shrinkage=shrinkage).fit(X)
    assert_allclose(model.transform(X), juxtaposed.transform(X), atol=1e-9)
    assert_allclose(model.cos2_[1], juxtaposed.cos2_[1], atol=1e-9)


@main_three
def test_two_modes_give_ordinary_correspondence_analysis(name):
    table = load_hair_eye_color().margin("hair", "eye")
    model = make(name).fit(table)
    ordinary = TernaryCorrespondence().fit(table)
    assert_allclose(model.explained_inertia_, ordinary.explained_inertia_)
    assert_allclose(abs(model.coordinates_[0]), abs(ordinary.coordinates_[0]))
    assert_allclose(model.cos2_[1], ordinary.cos2_[1])


@pytest.mark.parametrize("name", ["ternary", "tucker"])
def test_each_pair_has_a_core(name):
    table = load_hair_eye_color()
    model = make(name).fit(table)
    assert list(model.core_) == list(combinations(table.names, 2))
    hair, eye, _ = model.factors_
    expected = hair.T @ naive.margin(table.to_array(), 0, 1) @ eye
    assert_allclose(model.core_["hair", "eye"], expected, atol=1e-12)
    assert_allclose(model.core_[1, 0], expected.T, atol=1e-12)
    squares = sum(np.sum(core**2) for core in model.core_.values())
    assert_allclose(squares, model.explained_inertia_)
    assert ("hair", "hair") not in model.core_
    with pytest.raises(KeyError, match="two different modes"):
        model.core_["hair"]


def test_one_ternary_fit_scores_every_lower_rank():
    X = records(2000)
    new = records(500, seed=1)
    fitted = make("ternary", n_components=3).fit(X)._fitted
    terms = fitted.score_terms(Counts.from_records(new.T, SHAPE))
    for rank in 1, 2:
        kept = np.hstack([np.arange(len(terms))[axes][:rank] for axes in fitted.axes])
        lower = make("ternary", n_components=rank).fit(X)
        assert_allclose(terms[np.ix_(kept, kept)].sum(), lower.score(new))


@every
def test_the_training_levels_project_onto_themselves(name):
    X = records(2000)
    model = make(name, shrinkage=15).fit(X)
    for mode in 0, 3:
        assert_allclose(model.project(X, mode), model.coordinates_[mode], atol=1e-6)
    stack = dense(X)
    model.fit(stack)
    assert_allclose(model.transform(stack), model.coordinates_[0], atol=1e-6)
    assert_allclose(model.score(stack), model.explained_inertia_, rtol=1e-6)


@main_three
def test_an_unseen_level_is_scored_as_spread_over_its_mode(name):
    model = make(name, shrinkage=15, handle_unknown="ignore").fit(records(2000))
    spread = [[level, 1, 2, 0, 1] for level in range(SHAPE[0])]
    expected = model.score(spread, sample_weight=model.masses_[0])
    assert_allclose(model.score([[9, 1, 2, 0, 1]]), expected)
    assert not model.transform([[9, 1, 2, 0, 1]])[0, :2].any()


@main_three
def test_weights_missing_values_and_order_do_not_matter(name):
    X = records(500)
    repeats = np.random.default_rng(0).integers(4, size=len(X))
    expected = make(name, shrinkage=15).fit(X.repeat(repeats, axis=0))
    with_gaps = np.where(X == 5, np.nan, X)
    model = make(name, shrinkage=15).fit(with_gaps[::-1], sample_weight=repeats[::-1])
    assert_allclose(model.transform(with_gaps), expected.transform(X), atol=1e-6)
    model.fit(X[:, ::-1], sample_weight=repeats * (1 + 1e-13))
    for ours, theirs in zip(model.factors_[::-1], expected.factors_, strict=True):
        assert_allclose(ours, theirs, atol=1e-5)


@main_three
def test_rounding_does_not_decide_the_sign_of_a_symmetric_factor(name):
    counts = np.array([[[9.0, 3], [3, 2]], [[2, 3], [3, 9]]]) * 10
    expected = make(name, n_components=1).fit(counts).factors_
    for seed in range(5):
        noise = np.random.default_rng(seed).normal(0, 1e-12, counts.shape)
        model = make(name, n_components=1, weight_type="frequency").fit(counts + noise)
        assert_allclose(model.factors_, expected, atol=1e-6)


@main_three
def test_the_size_of_the_model_does_not_follow_the_records(name):
    sizes = [
        len(pickle.dumps(make(name).fit(records(n, (4,) * 12)))) for n in (2000, 20_000)
    ]
    assert sizes[1] < 1.5 * sizes[0] < 150_000


@every
def test_a_table_without_association_has_no_axes(name):
    counts = np.einsum("i,j,k->ijk", [3.0, 5, 7], [2.0, 9, 4], [11.0, 6])
    for table in counts, counts[:1], counts[:1, :1]:
        model = make(name, n_components=3).fit(table)
        assert model.total_inertia_ == model.explained_inertia_ == 0
        assert not np.hstack([points.ravel() for points in model.coordinates_]).any()
        assert_allclose(model.reconstruct(), table)
        assert model.score(table) == 0


@pytest.mark.parametrize("name", ["ternary", "tucker"])
def test_an_ordered_mode_has_polynomial_axes(name):
    X = records(2000)
    model = make(name, ordered=[1]).fit(X)
    steps = np.diff(model.factors_[1][:, 0])
    assert steps[0] > 0
    assert_allclose(steps, steps[0])
    assert_allclose(model.score(X), model.explained_inertia_)
    assert model.explained_inertia_ < make(name).fit(X).explained_inertia_


@main_three
def test_the_bootstrap_equals_projecting_each_resample(name):
    table = load_hair_eye_color()
    model = make("ridge" if name == "cp" else name, shrinkage=15).fit(table)
    counts = table.to_array().ravel()
    draws = np.random.default_rng(0).multinomial(592, counts / counts.sum(), 30)
    points = [model.project(draw.reshape(table.shape), "eye")[:, 0] for draw in draws]
    result = bootstrap_axes(model, table, 30, n_refits=0, random_state=0)
    assert_allclose(result.covariances["eye"][:, 0, 0], np.var(points, axis=0, ddof=1))


def test_diverging_loadings_draw_a_warning_and_the_ridge_stops_them():
    """One component cannot fit two strong correlations and a third that is zero."""
    x, y, z = np.meshgrid(*[[-1, 1]] * 3, indexing="ij")
    table = ContingencyTable.from_array(100 + 45 * x * y + 40 * x * z)
    with pytest.warns(DegeneracyWarning, match="loadings of 'x0' on axis 1 diverge"):
        CarrollChangCP(1, decompose="pairs").fit(table)
    assert CarrollChangCP(1, decompose="pairs", alpha=0.01).fit(table).converged_


def test_arguments_that_make_no_sense_are_refused():
    table = load_hair_eye_color()
    for name in "ternary", "tucker":
        with pytest.raises(ValueError, match="so it has no response"):
            make(name, response="hair").fit(table)
        with pytest.raises(ValueError, match="5 axes over 10 levels need 50 cells"):
            make(name, max_cells=49).fit(table)
    with pytest.raises(ValueError, match="Core consistency needs components"):
        make("ridge").fit(table).core_consistency()
